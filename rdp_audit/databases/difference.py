"""How the two databases of a pair differ, for a report."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from os.path import basename
from typing import Any, Literal

import numpy as np

from rdp_audit.databases.distance import named_tables, row_hashes, unmatched
from rdp_audit.databases.table import FLAT, Table, table_of
from rdp_audit.errors import InputError

_MAX_GROUPS = 32  # The limit holds for the shared rows, and again for each database's own.

Holder = Literal["both", "x", "x_prime"]


@dataclass(frozen=True)
class RowGroup:
    """Rows that stand together and are equal but for their ids."""

    held_by: Holder
    times: int
    values: Mapping[Any, Any] | None
    """By column, which is "" in a plain list. Ids that count up are given as a range."""
    note: str = ""
    """In place of the values, such as "rows 0 to 49 of sales.csv"."""


@dataclass(frozen=True)
class Difference:
    what: str
    """Such as "one record" or "one user with 5 orders"."""
    noun: str
    """Such as "record" or "user"."""
    holder: Holder | None
    """The database that has it; None if it is replaced or changed."""
    tables: Mapping[str, tuple[RowGroup, ...]]
    """By the table's name, which is "" for a single table."""
    files: tuple[str, ...] = ()
    """The user's files from which the report shows a value, here or in its description."""


def difference(
    x: Any,
    x_prime: Any,
    unit: Any = None,
    ids: Collection[Any] = (),
    files: Iterable[str] = (),
) -> Difference | None:
    """Describe two opened databases, or give None if they are not made of records.

    `unit` names the column or the table of users, and `ids` the columns that hold keys. Rows from
    a file are given by number, never by value.
    """
    try:
        first, second = named_tables(x), named_tables(x_prime)
        if not (first and second):
            first, second = _one_table(x), _one_table(x_prime)
        groups, counts = {}, {}
        for name, table in first.items():
            changed = _changed_rows(table, second[name])
            counts[name] = int(changed[0].sum()), int(changed[1].sum())
            groups[name] = tuple(_groups((table, second[name]), changed, {unit, *ids}))
    except (InputError, KeyError, TypeError, ValueError):
        return None
    only_x, only_x_prime = (sum(both[which] for both in counts.values()) for which in (0, 1))
    if not only_x + only_x_prime:
        return None
    holder: Any = None if only_x and only_x_prime else "x" if only_x else "x_prime"
    rows = {name: max(both) for name, both in counts.items() if any(both)}
    return Difference(*_words(rows, unit), holder, groups, tuple(files))


def _one_table(database: Any) -> Mapping[str, Table]:
    if isinstance(database, tuple) and all(isinstance(each, np.ndarray) for each in database):
        database = dict(enumerate(database))  # such as (X, y)
    return {FLAT: table_of(database).without_index()}


def _words(rows: Mapping[str, int], unit: Any) -> tuple[str, str]:
    """What differs, and the noun for it."""
    if unit is None:
        tables = " and ".join(name for name in rows if name != FLAT)
        records = _counted(sum(rows.values()), "record")
        return f"{records} of {tables}" if tables else records, "record"
    noun = _singular(re.sub(r"[_ ]?(id|key)$", "", str(unit), flags=re.IGNORECASE) or "user")
    held = [
        _counted(count, _singular(name) or "row", name or "rows")
        for name, count in rows.items()
        if name != unit
    ]
    subject = _counted(rows.get(unit, 1), noun)
    return f"{subject} with {' and '.join(held)}" if held else subject, noun


def _counted(count: int, noun: str, plural: str = "") -> str:
    if count == 1:
        return f"one {noun}"
    return f"{count:,} {noun + 's' if plural in ('', noun) else plural}"


def _singular(name: str) -> str:
    for ending, single in (("ies", "y"), ("sses", "ss"), ("ss", "ss"), ("us", "us"), ("s", "")):
        if name.endswith(ending):
            return name.removesuffix(ending) + single
    return "person" if name == "people" else name


def _changed_rows(first: Table, second: Table) -> tuple[np.ndarray, np.ndarray]:
    """A mask for each table. Tables of one length are compared row against row."""
    hashes = row_hashes(first.columns), row_hashes(second.columns)
    if len(first) == len(second):
        return (hashes[0] != hashes[1],) * 2
    masks = np.zeros(len(first), bool), np.zeros(len(second), bool)
    masks[0][unmatched(*hashes)] = masks[1][unmatched(*hashes[::-1])] = True
    return masks


def _groups(
    tables: tuple[Table, Table], changed: tuple[np.ndarray, np.ndarray], ids: Collection[Any]
) -> Iterator[RowGroup]:
    """In the order of the rows, where a row of x_prime follows the one that it replaces."""
    found: list[tuple[int, RowGroup]] = []
    kinds: list[tuple[Holder, Table, np.ndarray]] = [
        ("both", tables[0], ~changed[0]),
        ("x", tables[0], changed[0]),
        ("x_prime", tables[1], changed[1]),
    ]
    for held_by, table, mask in kinds:
        bounds = _group_bounds(table, mask, ids)
        for start, stop in bounds[:_MAX_GROUPS].tolist():
            found.append((start, _group(held_by, table, start, stop, ids)))
        if left := int(np.diff(bounds[_MAX_GROUPS:]).sum()):
            found.append((len(table), RowGroup(held_by, left, None, "more rows")))
    return (group for _, group in sorted(found, key=lambda item: item[0]))


def _group_bounds(table: Table, mask: np.ndarray, ids: Collection[Any]) -> np.ndarray:
    """The start and stop of each group among the masked rows."""
    values = {name: column for name, column in table.columns.items() if name not in ids}
    labels = row_hashes(values) if values else np.zeros(len(table), np.uint64)
    for span in table.spans:
        if span.column is None:  # Consecutive rows of a file get one label, whatever they hold.
            size = len(span.rows)
            labels[span.start : span.start + size] = np.array(span.rows) - np.arange(size)
    edges = (labels[1:] != labels[:-1]) | (mask[1:] != mask[:-1])
    bounds = [place for s in table.spans for place in (s.start, s.start + len(s.rows))]
    cuts = np.unique(np.concatenate([[0, len(table), *bounds], np.flatnonzero(edges) + 1]))
    return np.column_stack([cuts[:-1], cuts[1:]])[mask[cuts[:-1]]]


def _group(held_by: Holder, table: Table, start: int, stop: int, ids: Collection[Any]) -> RowGroup:
    spans = {s.column: s for s in table.spans if s.start <= start < s.start + len(s.rows)}
    if span := spans.get(None):
        first, last = (int(span.rows[row - span.start]) for row in (start, stop - 1))
        rows = f"row {first:,}" if first == last else f"rows {first:,} to {last:,}"
        return RowGroup(held_by, stop - start, None, f"{rows} of {basename(span.file)}")
    values: dict[Any, Any] = {}
    for name, column in table.columns.items():
        ends = column[[start, stop - 1]].tolist()
        if name in spans:
            values[name] = f"(from {basename(spans[name].file)})"
        elif name not in ids or (column[start:stop] == column[start]).all():
            values[name] = ends[0]
        elif column.dtype.kind in "iu":
            values[name] = range(int(column[start:stop].min()), int(column[start:stop].max()) + 1)
        else:
            values[name] = f"{ends[0]} to {ends[1]}"
    return RowGroup(held_by, stop - start, values)
