"""Recognise a table in any of its forms, and find the keys that tell its rows apart.

A library's frame says that it is a table. Records, rows and columns in built-in containers are
recognised here, before anything is sorted, and all become one `Table`.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import chain, takewhile
from typing import Any

import numpy as np

from rdp_audit.outputs.notes import Caveat, Notes
from rdp_audit.outputs.paths import MAX_TABLE_COLUMNS
from rdp_audit.outputs.scalars import MISSING, ReadingRules, number_label
from rdp_audit.outputs.tree import (
    COLUMNS,
    NUMBERS,
    SINGLE,
    VALUES,
    Label,
    Node,
    Table,
    Token,
    Tree,
    Values,
    Wrapped,
    entries,
    is_numeric,
    length,
    listed,
    sequence,
)

_NO_CELL = Token("absent")
_MAX_KEYED_ROWS = 4096


def list_or_table(
    source: Collection[Any], parts: list[Tree], how: ReadingRules, notes: Notes
) -> Tree:
    """The tree of a list, a tuple or a set, given those of its items."""
    if how.stored or SINGLE.issuperset(map(type, parts)):
        return sequence(parts)
    if table := _from_records(parts, how) or _from_lists(source, parts, how, notes):
        return table
    if isinstance(source, tuple) and not SINGLE.isdisjoint(map(type, parts)):
        # A tuple may hold columns beside other things, as in (keys, counts, epsilon).
        parts = labelled_or_table(Node("entry", range(len(parts)), parts), how, notes).parts
    return sequence(parts)


def labelled_or_table(node: Node, how: ReadingRules, notes: Notes) -> Tree:
    """The tree of a dict or an object. Its equally long lists are the columns of a table."""
    if SINGLE.issuperset(map(type, node.parts)) or not (how.shape or how.sorts):
        return node
    if how.sorts and (numbered := _without_row_numbers(node, how)):
        return numbered
    columns = list(map(_as_column, node.parts))
    lengths = list(map(length, columns))
    rows, count = max(Counter(lengths).items(), key=lambda each: (each[0] is not None, each[1]))
    if rows is None or count < 2:
        return node
    labels, places = list(node.labels or ()), [i for i, n in enumerate(lengths) if n == rows]
    # Beside other parts, lists of numbers may be equally long by accident, as a model's are.
    if count < len(lengths) and not (how.sorts or any(is_text(columns[i]) for i in places)):
        return node
    if how.sorts and rows > 1:
        notes.add(Caveat.LISTS_ARE_COLUMNS)
    table = Table([labels[i] for i in places], [columns[i] for i in places], column_noun=node.noun)
    if count == len(lengths):
        return table
    parts = list(node.parts)
    labels[places[0]], parts[places[0]] = COLUMNS, table
    kept = [i for i in range(len(parts)) if i not in places[1:]]
    return Node(node.noun, tuple(labels[i] for i in kept), [parts[i] for i in kept])


def _without_row_numbers(node: Node, how: ReadingRules) -> Table | None:
    """A dict of dicts in which the outer or the inner keys number the rows, as an index does.

    Those numbers are the rows' order, unless no column of text says what the rows are.
    """
    table = None
    if _is_numbered(node):
        table = _from_records(node.parts, how)
    elif all(map(_is_numbered, node.parts)) and len({part.labels for part in node.parts}) == 1:
        columns = [sequence(part.parts) for part in node.parts]
        table = Table(list(node.labels or ()), columns, column_noun=node.noun)
    return table if type(table) is Table and any(map(is_text, table.columns)) else None


def _is_numbered(tree: Tree) -> bool:
    """Whether it is a dict with the keys 0, 1, 2 and so on, in any order. JSON makes them text."""
    if type(tree) is not Node or tree.noun != "key" or not tree.labels:
        return False
    return set(map(str, tree.labels)) == set(map(str, range(len(tree.labels))))


def _as_column(tree: Tree) -> Tree:
    """A Series is its values here, if its index only counts them."""
    series = tree.inner if type(tree) is Wrapped and tree.form.startswith("named ") else tree
    if type(series) is Table and series.row_noun == "key":
        *index, values = series.columns
        if all(entries(level) == list(range(length(values) or 0)) for level in index):
            return values
    return series if length(series) is not None else tree


def _from_records(parts: Sequence[Tree], how: ReadingRules) -> Tree | None:
    """Dicts, or objects of one class, with mostly the same keys."""
    forms = {part.form if type(part) is Wrapped else None for part in parts}
    records = [part.inner if type(part) is Wrapped else part for part in parts]
    if len(forms) > 1 or not all(type(x) is Node and x.labels for x in records):
        return None
    keys = dict.fromkeys(record.labels for record in records)
    names: list[Label] = list(dict.fromkeys(chain.from_iterable(keys)))
    if len(names) > 2 * min(map(len, keys)) or any(len(set(x)) < len(x) for x in keys):
        return None
    if len(keys) == 1:
        columns = list(zip(*(record.parts for record in records), strict=True))
    else:
        rows = [dict(zip(record.labels, record.parts, strict=True)) for record in records]
        columns = [tuple(row.get(name, _NO_CELL) for row in rows) for name in names]
        if how.order:  # The order of each record's keys is released too.
            names.append("(keys)")
            columns.append(tuple(Token(repr(record.labels)) for record in records))
    noun = "column" if records[0].noun == "key" else records[0].noun
    table = Table(names, list(map(sequence, columns)), column_noun=noun)
    return table if (form := forms.pop()) is None else Wrapped(form, table)


def _from_lists(
    source: Collection[Any], parts: list[Tree], how: ReadingRules, notes: Notes
) -> Tree | None:
    """Equally long lists, as rows or as columns. Text beside numbers shows which they are.

    Otherwise they are an array, unless that would make an ignored order count. Then Python's custom
    decides: a table is a list of tuples, or a tuple of lists.
    """
    lists, kinds = list(map(_as_column, parts)), set(map(type, source))
    if len(lengths := set(map(length, lists))) > 1 or None in lengths:
        return None
    is_tuple_of_lists = isinstance(source, tuple) and tuple not in kinds and len(lists) > 1
    may_be_rows = len(kinds) == 1 and not is_tuple_of_lists
    if may_be_rows and (rows := _rows(lists, how.sorts and kinds == {tuple}, how, notes)):
        return rows
    return _columns(lists, is_tuple_of_lists, how, notes)


def _rows(lists: list[Tree], by_custom: bool, how: ReadingRules, notes: Notes) -> Tree | None:
    """The lists as a table's rows, if `by_custom` or if only some of their columns are text."""
    if not by_custom and all(map(is_numeric, lists)):
        return None
    rows = list(map(entries, lists))
    if how.sorts and len(rows[0]) == 2:  # A key and its value may come in either order.
        rows = [
            sorted(row, key=lambda cell: type(cell) not in (str, Token, Wrapped)) for row in rows
        ]
    columns = list(map(sequence, zip(*rows, strict=True)))
    texts = list(map(is_text, columns))
    if len(columns) < 2 or all(texts) or not (any(texts) or by_custom):
        return None
    if how.sorts and len(columns) > 2:
        notes.add(Caveat.ORDER_IS_READ)
    if how.labels and _are_named_arrays(columns):
        return Node("row", tuple(entries(columns[0])), entries(columns[1]))
    return Table(None, columns)


def _are_named_arrays(columns: list[Tree]) -> bool:
    """Whether each row is a name and an array, as in a torch model's `named_parameters()`.

    The arrays differ in shape and some are long, so they are read as the values of a dict.
    """
    if len(columns) != 2 or type(columns[1]) is not Node:
        return False
    names, cells = map(entries, columns)
    is_wide = any(type(x) is Values and len(x.items) > MAX_TABLE_COLUMNS for x in cells)
    return is_wide and set(map(type, names)) == {str}


def _columns(lists: list[Tree], by_custom: bool, how: ReadingRules, notes: Notes) -> Table | None:
    texts = list(map(is_text, lists))
    # Features and their labels have different shapes, and so are no array.
    by_custom = by_custom and (how.sorts or (how.shape and type(sequence(lists)) is Node))
    if not (by_custom or (any(texts) and not all(texts))):
        return None
    if how.sorts:
        notes.add(Caveat.LISTS_ARE_COLUMNS)
    return Table(None, lists, column_noun="entry")


def column_names(table: Table) -> Sequence[Label]:
    """Columns without names go by position, but the second of a key and its value needs none."""
    if table.names is not None:
        return table.names
    is_pair = table.column_noun == "column" and list(map(is_text, table.columns)) == [True, False]
    return (0, VALUES) if is_pair else range(len(table.columns))


def is_text(column: Tree) -> bool:
    """Whether a column holds labels or dates, and else only missing values."""
    if type(column) is Values and (type(column.items) is np.ndarray or len(column.shape) > 1):
        return False
    kinds = set(map(type, cells := entries(column)))
    if kinds.isdisjoint((str, Token, Wrapped)):
        return False
    return kinds == {str} or None not in map(_text_label, cells)


def _text_label(cell: Tree) -> str | None:
    kind = type(cell)
    if kind is Wrapped:
        return cell.label
    if kind is Token:
        return cell.name
    if cell is None or (kind in NUMBERS and cell != cell):
        return MISSING
    return cell if kind is str else None


def row_keys(table: Table, how: ReadingRules) -> tuple[Sequence[int], Sequence[Label] | None]:
    """The columns that tell the rows apart, and each row's label.

    The labels are None if the columns that could have been keys repeat themselves. They are the
    rows' positions if there are no such columns.
    """
    columns, rows = table.columns, length(table.columns[0]) or 0
    if len(columns) < 2 or not 0 < rows <= _MAX_KEYED_ROWS:
        return (), range(rows)
    texts = [i for i, column in enumerate(columns) if is_text(column)]
    # Neighbouring columns of text are one key, even where a part of it would do for these rows.
    run = list(takewhile(lambda i: i - texts[0] == texts.index(i), texts)) if how.order else []
    # Lists of whole numbers side by side are more often counts than keys.
    tried = range(len(columns) if how.sorts else 1) if table.column_noun == "column" else ()
    whole = ([i] for i in tried if _is_whole(columns[i]))
    candidates = list(filter(None, [range(table.index_levels), run, texts, *whole]))
    for keys in candidates:
        cells = [_labels(columns[i]) for i in keys]
        labels = tuple(cells[0] if len(keys) == 1 else zip(*cells, strict=True))
        if len(set(labels)) == rows and not any(None in each for each in cells):
            return keys, labels
    return (), None if candidates else range(rows)


def _is_whole(column: Tree) -> bool:
    if type(column) is not Values or len(column.shape) > 1:
        return False
    return all(type(cell) in NUMBERS and cell % 1 == 0 for cell in listed(column.items))


def _labels(column: Tree) -> Sequence[Any]:
    """None for a cell that cannot be a label. A number is one whatever type stores it."""
    cells = entries(column)
    if set(map(type, cells)) in ({str}, {int}):
        return cells
    return [number_label(cell) if type(cell) in NUMBERS else _text_label(cell) for cell in cells]
