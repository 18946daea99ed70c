"""The pieces that proposed pairs are put together from: a change, and the rows around it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations, zip_longest
from typing import Any, NamedTuple

import numpy as np

from rdp_audit.databases.columns import ColumnDomain
from rdp_audit.databases.domain import Domain
from rdp_audit.databases.runs import (
    Candidate,
    Cycle,
    Link,
    Record,
    RowRun,
    changed_and_shared,
    count_rows,
    from_base,
    insert,
    pair_of,
    rows_between,
    shared,
    split,
)
from rdp_audit.databases.table_domain import TableDomain

ChangedRows = Mapping[int, Sequence[RowRun]]
"""The rows that differ, by the index of their table."""
RecordChoice = Callable[[TableDomain], Record]
"""A rule that picks a record for any table, so that one pattern serves a whole schema."""

_MAX_SWEPT = 1024  # A column with at most this many values is gone through in full.
_SAMPLED = 64  # Any other column gets this many.
_MAX_COMBINATIONS = 16_384


def highest(table: TableDomain) -> Record:
    return table.high


def lowest(table: TableDomain) -> Record:
    return table.low


def in_turn(families: Iterable[Iterable[Any]]) -> Iterator[Any]:
    """The first item of each family, then the second of each, and so on."""
    return (each for turn in zip_longest(*families) for each in turn if each is not None)


class ValueGrid(NamedTuple):
    """A sequence of combinations of values. Columns with no Cycle keep their highest value."""

    cycles: Mapping[ColumnDomain, Cycle]
    length: int

    def record(self, table: TableDomain, start: int = 0, repeat: int = 1) -> Record:
        """For a run that begins at combination `start`, and has each in `repeat` rows."""
        return tuple(
            Cycle(cycle.every * repeat, cycle.stride, start * repeat)
            if (cycle := self.cycles.get(column))
            else column.high
            for column in table.columns
        )


def single_values(tables: Sequence[TableDomain]) -> ValueGrid:
    """Every value of every column. The columns all move at once, to keep the sequence short."""
    columns = [column for table in tables for column in table.columns if column.count > 1]
    lengths = [c.count if c.is_discrete and c.count <= _MAX_SWEPT else _SAMPLED for c in columns]
    cycles = {c: spread(c, length) for c, length in zip(columns, lengths, strict=True)}
    return ValueGrid(cycles, max(lengths, default=0))


def combined_values(tables: Sequence[TableDomain]) -> list[ValueGrid]:
    """Every combination of the columns that a query could filter on, or else of each two."""
    columns = [
        column
        for table in tables
        for column in table.columns
        if column.is_discrete and 1 < column.count <= _MAX_SWEPT
    ]
    if len(columns) < 2:
        return []
    if (whole := _product(columns)).length <= _MAX_SWEPT:
        return [whole]
    grids = sorted(map(_product, combinations(columns[:16], 2)), key=lambda grid: grid.length)
    return [grid for grid in grids if grid.length <= _MAX_COMBINATIONS]


def _product(columns: Sequence[ColumnDomain]) -> ValueGrid:
    """The last column moves fastest."""
    counts = [column.count for column in columns]
    cycles = {column: Cycle(math.prod(counts[i + 1 :])) for i, column in enumerate(columns)}
    return ValueGrid(cycles, math.prod(counts))


def spread(column: ColumnDomain, rows: int) -> Cycle:
    """As many distinct values as the rows can hold, from one end of a range to the other."""
    return Cycle(stride=max((column.count - 1) // max(rows - 1, 1), 1) if column.ends else 1)


def spread_record(table: TableDomain, is_spread: Callable[[ColumnDomain], bool]) -> Record:
    return tuple(
        spread(column, table.may_change) if is_spread(column) else column.high
        for column in table.columns
    )


def varied_record(table: TableDomain) -> Record:
    """For a table that others look values up in. Its rows are as different as they can be."""
    grids = [grid for grid in combined_values([table]) if grid.length <= table.lookup_size]
    return (grids[-1] if grids else single_values([table])).record(table)


def changeable_rows(domain: Domain, table: TableDomain) -> int:
    """How many rows of the table can differ."""
    if not domain.adds_rows:
        return min(table.may_change, table.most)
    kept = max(table.least, table.given_keys) if table.is_parent else table.least
    return min(table.may_change, table.most - kept)


def changed_run(
    domain: Domain, table: TableDomain, record: Record, times: int, old: Record | None = None
) -> RowRun:
    """Rows that x has, and that x_prime lacks or has as `old`."""
    if domain.adds_rows:
        return RowRun(record, None, times)
    return RowRun(record, table.opposite(record) if old is None else old, times)


def one_user(
    domain: Domain,
    changing: Sequence[int],
    choose: RecordChoice,
    rows: int | None = None,
    old: RecordChoice | None = None,
) -> ChangedRows:
    """A change with one record in each of these tables, in `rows` rows or as many as fit."""
    change = {}
    for index in changing:
        table = domain.tables[index]
        times = min(rows or table.most, changeable_rows(domain, table))
        change[index] = [changed_run(domain, table, choose(table), times, old and old(table))]
    return change


def with_shared_rows(
    domain: Domain,
    change: ChangedRows,
    others: Callable[[TableDomain], Sequence[Record]] = lambda table: [table.low],
    extra: int = 0,
    at: float = 1,
) -> Candidate:
    """The change among `extra` more shared rows than each table needs, at a share `at` of the way.

    The shared rows are the base's, or else equal blocks of the records that `others` gives.
    """
    tables = []
    for index, table in enumerate(domain.tables):
        changed = change.get(index, ())
        rest = shared_rows(domain, index, change, others(table), extra)
        # The first places of such a table belong to the keys that other tables' bases hold.
        share = 1 if table.is_made_up_for_keys else at
        tables.append(insert(rest, round(share * count_rows(rest)), changed))
    return pair_of(tables)


def shared_rows(
    domain: Domain, index: int, change: ChangedRows, records: Sequence[Record], extra: int
) -> list[RowRun]:
    """The rows of one table that both databases hold beside the change."""
    table, changed = domain.tables[index], count_rows(change.get(index, ()))
    fewest = table.least if domain.adds_rows else table.least - changed
    size = min(max(fewest, 0) + extra, table.most - changed)
    if table.base is not None:
        is_whole = table.is_parent or table.keeps_base
        return [from_base(0, min(table.base_size, table.most - changed if is_whole else size))]
    if table.given_keys or (table.is_parent and index not in change):
        size = max(size, table.given_keys if index in change else table.lookup_size)
        records = [varied_record(table)]
    if domain.unit is None and domain.relation == "replace":
        # A replaced row has most effect on a join when every row points to it.
        joins = [place for place, column in table.references.items() if column.parent in change]
        records = [
            tuple(Link(across=True) if place in joins else c for place, c in enumerate(record))
            for record in records
        ]
    ends = np.linspace(0, size, len(records) + 1).round().astype(int).tolist()
    return [shared(record, ends[i + 1] - ends[i]) for i, record in enumerate(records)]


def repeated_to_fit(
    domain: Domain, pair: Candidate, start: float, stop: float, branches: int | None = None
) -> Candidate:
    """Keep the changed rows between two shares of the way, and repeat them as often as they fit.

    At least one row is kept, so a `stop` of 0 singles out the row at `start`.
    `branches` limits the rows in tables between the unit's and the last, such as a user's orders
    where orders have items. Shared rows give way where the table is full.
    """
    for index, (table, runs) in enumerate(zip(domain.tables, pair.tables, strict=True)):
        changed, rest = changed_and_shared(runs)
        if not changed or any(run.has_base_rows for run in changed):
            continue
        rows = count_rows(changed)
        first = int(start * rows)
        kept = rows_between(changed, first, max(math.ceil(stop * rows), first + 1))
        wanted = min(
            changeable_rows(domain, table), branches if branches and table.is_parent else table.most
        )
        factor = max(wanted // count_rows(kept), 1)
        kept = split([_repeated(run, factor) for run in kept], wanted)[0]
        rest = split(rest, table.most - count_rows(kept))[0]
        pair = pair.with_table(index, [*kept, *rest] if runs[0].changed else [*rest, *kept])
    return pair


def _repeated(run: RowRun, factor: int) -> RowRun:
    x, x_prime = (
        record
        and tuple(
            Cycle(c.every * factor, c.stride, c.skip * factor) if isinstance(c, Cycle) else c
            for c in record
        )
        for record in run[:2]
    )
    return RowRun(x, x_prime, run.times * factor)


def without_shared_rows(domain: Domain, pair: Candidate) -> Candidate:
    """The same change in the smallest database. Files, and tables that it refers to, stay."""
    return pair_of(
        runs
        if table.given_keys
        or table.base is not None
        or (table.is_parent and not changed_and_shared(runs)[0])
        else changed_and_shared(runs)[0]
        for table, runs in zip(domain.tables, pair.tables, strict=True)
    )


def strongest(domain: Domain, pair: Candidate) -> Iterator[Candidate]:
    """The same change with as many rows as a user may have, in each way of arranging them."""
    for branches in (None, 1, 2):
        yield repeated_to_fit(domain, without_shared_rows(domain, pair), 0, 1, branches)
