"""Lay out a table of any library, or a list of records, as rows and columns.

Each row gets a label, so that its values can be followed when rows move, come and go. A table too
long for that is read column by column, at array speed.
"""

import datetime
from collections.abc import Sequence
from enum import Enum
from itertools import takewhile
from operator import itemgetter
from typing import Any

import numpy as np

from rdp_audit.outputs.layout import InOrder, Keyed, Rows, label_order
from rdp_audit.outputs.omissions import ORDER_IS_READ, Omissions
from rdp_audit.outputs.scalars import NUMBERS, ReadingRules, reading, to_labels, to_scalar

INDEX = "(index)"
"""The name of a frame's index where it is read as a column."""

_MAX_LABELS = 4096
_MAX_CELLS = 2**16
_MAX_NAMED_COLUMNS = 256
_TEXT = (str, Enum, datetime.date)

_COLUMNS_IN_ORDER = reading(frozenset())  # Columns without names always keep their order.

CellRows = Sequence[Sequence[Any]]


def is_long(shape: tuple[int, ...]) -> bool:
    return max(shape) > _MAX_LABELS or (len(shape) > 1 and shape[0] * shape[1] > _MAX_CELLS)


def short_table(names: Sequence[Any], rows: CellRows, how: ReadingRules) -> Keyed | Rows:
    """Rows without an index, labelled by their text, by a column of integers, or not at all."""
    if not rows:
        return Keyed("column", names, [[]] * len(names))
    if keys := text_keys(rows, names, how):
        return Rows(list(map(itemgetter(*keys), rows)), names, rows, keys, labels_are_values=True)
    # Where order is ignored, no column is the first.
    candidates = _key_order(names, how)[: None if how.sorts else 1] if len(names) > 1 else []
    for column in candidates:
        labels = [row[column] for row in rows]
        if all(type(x) in NUMBERS and x % 1 == 0 for x in labels) and len(set(labels)) == len(rows):
            # These may be noisy counts and no keys, so they stay among the values too.
            return Rows(labels, names, rows, labels_are_values=True)
    return Rows((), names, rows)


def table_of_dicts(items: Sequence[Any], how: ReadingRules) -> Keyed | Rows | None:
    """Dicts with the same keys as a table; None for any other items."""
    names = list(items[0]) if type(items[0]) is dict else []
    if len(names) < 2 or any(type(item) is not dict for item in items):
        return None
    if any(item.keys() != set(names) if how.sorts else list(item) != names for item in items):
        return None
    return short_table(names, [[item[name] for name in names] for item in items], how)


def table_of_tuples(items: Sequence[Any], how: ReadingRules, unread: Omissions) -> Any:
    """Tuples or lists such as (key, count) as a table without column names; else None.

    Some columns must hold text and some not, which is what tells a row from any other sequence.
    """
    width = len(items[0])
    if any(len(item) != width for item in items):
        return None
    if how.sorts and width == 2:  # A key and its value may come in either order.
        items = [sorted(pair, key=lambda cell: not isinstance(cell, _TEXT)) for pair in items]
    if not 0 < sum(_is_text(items, column) for column in range(width)) < width:
        return None
    if how.sorts and width > 2:
        unread.add(ORDER_IS_READ)
    keys = text_keys(items, range(width), _COLUMNS_IN_ORDER)
    if not keys:
        return [InOrder(row) for row in items]
    rest = [column for column in range(width) if column not in keys]
    values = [row[rest[0]] if len(rest) == 1 else InOrder([row[i] for i in rest]) for row in items]
    return Keyed("row", list(map(itemgetter(*keys), items)), values, labels_are_values=True)


def long_table(names: Sequence[Any], columns: list[Any], index: Any, how: ReadingRules) -> Keyed:
    """Columns of equal length, as arrays or lists. `index` is one more column, or None."""
    columns = list(map(_as_array, columns))
    index = index if how.labels else None
    if how.sorts:
        labels = to_labels(names, how)
        order = sorted(range(len(names)), key=lambda i: label_order(labels[i]))
        names, columns = [names[i] for i in order], [columns[i] for i in order]
        keys = columns if index is None else [index, *columns]
        rows = np.lexsort([_sortable(key, how) for key in reversed(keys)] or [np.zeros(0)])
        columns = [column[rows] for column in columns]
        index = None if index is None else index[rows]
    noun, parts = "column", [InOrder(column) for column in columns]
    if len(names) > _MAX_NAMED_COLUMNS and all(column.dtype != object for column in columns):
        parts = [InOrder(np.stack(columns, axis=1)), InOrder(names if how.labels else [])]
        noun, names = "table's", ["values", "columns"]
    if index is not None and not np.array_equal(index, np.arange(len(index))):
        names, parts = [*names, INDEX], [*parts, InOrder(index)]
    return Keyed(noun, names, parts)


def _as_array(column: Any) -> np.ndarray:
    return column if isinstance(column, np.ndarray) else np.fromiter(column, object, len(column))


def _sortable(column: np.ndarray, how: ReadingRules) -> np.ndarray:
    """An array that orders the cells by their values alone, whatever type stores them."""
    if column.dtype != object:
        return column
    if NUMBERS.issuperset(map(type, column)):
        return column.astype(float)
    texts = [x if type(x) is str else repr((to_scalar(x, how), x)) for x in column]
    ranks = {text: rank for rank, text in enumerate(sorted(set(texts)))}
    return np.array([ranks[text] for text in texts])


def _key_order(names: Sequence[Any], how: ReadingRules) -> list[int]:
    """The order in which columns are tried as keys, which must not show an ignored order."""
    if how.order:
        return list(range(len(names)))
    return sorted(range(len(names)), key=lambda i: str(names[i])) if how.labels else []


def text_keys(rows: CellRows, names: Sequence[Any], how: ReadingRules) -> list[int]:
    """The columns of text that tell the rows apart; none if they cannot."""
    texts = [i for i in _key_order(names, how) if _is_text(rows, i)]
    # Neighbouring columns of text are one key, even where a part of it would do for these rows.
    run = list(takewhile(lambda i: i - texts[0] == texts.index(i), texts))
    for keys in (run, texts) if how.order else (texts,):
        if keys and len(set(map(itemgetter(*keys), rows))) == len(rows):
            return keys
    return []


def _is_text(rows: CellRows, column: int) -> bool:
    """Whether the column holds text, and else only missing values."""
    found = False
    for row in rows:
        if isinstance(cell := row[column], _TEXT):
            found = True
        elif cell is not None and not (isinstance(cell, float) and cell != cell):
            return False
    return found
