"""The rows of a pair's table in a few groups, for a report. A file's rows are given by number."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from os.path import basename
from typing import Any, Literal

import numpy as np

from rdp_audit.databases.row_hashes import row_hashes
from rdp_audit.databases.table import FileSpan, Table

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


def row_groups(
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
            values[name] = _from_file(spans[name], start, stop)
        elif name not in ids or (column[start:stop] == column[start]).all():
            values[name] = ends[0]
        elif column.dtype.kind in "iu":
            values[name] = range(int(column[start:stop].min()), int(column[start:stop].max()) + 1)
        else:
            values[name] = f"{ends[0]} to {ends[1]}"
    return RowGroup(held_by, stop - start, values)


def _from_file(span: FileSpan, start: int, stop: int) -> str:
    first, last = span.rows[start - span.start], span.rows[stop - 1 - span.start]
    return f"(as in row {first:,})" if first == last else f"(from {basename(span.file)})"
