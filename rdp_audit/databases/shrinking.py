"""Simpler pairs, so that a search can cut its winner down to the rows that matter.

As in delta debugging, large cuts come first: all shared rows, then halves, quarters and so on. The
search keeps the first that leaks as much, and starts again from it.
"""

from collections.abc import Iterator, Sequence

from rdp_audit.databases.composing import without_shared_rows
from rdp_audit.databases.domain import Domain
from rdp_audit.databases.runs import (
    Candidate,
    Cycle,
    Link,
    RowRun,
    changed_and_shared,
    count_rows,
    pair_of,
    rows_between,
    shared,
    size_in,
    with_cell,
)
from rdp_audit.databases.table_domain import TableDomain

_MAX_COMPARED = 1024  # Up to this many rows are compared one by one with those that differ.


def simplifications(domain: Domain, pair: Candidate) -> Iterator[Candidate]:
    """Pairs of lower `complexity`, the boldest first."""
    limit = complexity(pair)
    return (each for each in domain.admitted(_simpler(domain, pair)) if complexity(each) < limit)


def complexity(pair: Candidate) -> tuple[int, ...]:
    """Rows, changed rows, distinct records and runs, to be compared in that order."""
    runs = list(pair.all_runs())
    varying = {run for run in runs for r in run.records if any(isinstance(c, Cycle) for c in r)}
    records = len({record for run in runs for record in run.records}) + count_rows(varying)
    return count_rows(runs), count_rows(runs, changed=True), records, len(runs)


def _simpler(domain: Domain, pair: Candidate) -> Iterator[Candidate]:
    tables = list(enumerate(zip(domain.tables, pair.tables, strict=True)))
    if not domain.moves_entries:
        yield without_shared_rows(domain, pair)
        yield pair_of(_related(table, runs) for _, (table, runs) in tables)
        yield from (_one_parent(domain, pair, index) for index, (t, _) in tables if t.is_parent)
    for share in (1, 7 / 8, 1 / 2, 1 / 4, 1 / 8, 0):
        for from_end in (False, True):
            cuts = [_dropped(domain, table, runs, share, from_end) for _, (table, runs) in tables]
            yield pair_of(cuts)
            yield from (pair.with_table(index, cuts[index]) for index in domain.visible)
    for index in domain.visible:
        table, runs = domain.tables[index], pair.tables[index]
        yield from (pair.with_table(index, each) for each in _simpler_runs(table, runs))


def _related(table: TableDomain, runs: Sequence[RowRun]) -> Sequence[RowRun]:
    """Only the shared rows that have a category, date or text in common with a changed row."""
    changed, others = changed_and_shared(runs)
    if not changed or count_rows(runs) > _MAX_COMPARED or not all(run.records for run in others):
        return runs
    keys = [
        place
        for place, column in enumerate(table.columns)
        if place not in table.references and (column.is_discrete or column.template)
    ]

    def values(run: RowRun) -> set[tuple[int, object]]:
        rows = (table.record_at(r, row) for r in run.records for row in range(run.times))
        return {(place, row[place]) for row in rows for place in keys}

    own = set().union(*map(values, changed))
    singles = (run.cut(row, row + 1) for run in runs for row in range(run.times))
    kept = [run for run in singles if run.changed or values(run) & own]
    others = [shared(table.record_at(run.x, 0)) for run in kept if not run.changed]
    return [*changed, *others] if runs[0].changed else [*others, *changed]


def _one_parent(domain: Domain, pair: Candidate, index: int) -> Candidate:
    """Of a table that values are looked up in, only the row that a changed row points to."""
    rows = [
        cell.row
        for table, runs in zip(domain.tables, pair.tables, strict=True)
        for place, column in table.references.items()
        for run in changed_and_shared(runs)[0]
        for cell in (record[place] for record in run.records)
        if column.parent == index and isinstance(cell, Link) and cell.row is not None
    ]
    changed, others = changed_and_shared(pair.tables[index])
    if changed or not (rows and others):
        return pair
    # A reference wraps around, so all of them now point to the one row that is left.
    row = rows[0] % count_rows(others)
    return pair.with_table(index, rows_between(others, row, row + 1))


def _dropped(
    domain: Domain, table: TableDomain, runs: Sequence[RowRun], share: float, from_end: bool
) -> list[RowRun]:
    """Without a share of the rows that can be spared, or without one, at the start or the end."""
    if table.keeps_base and not domain.moves_entries:
        return list(runs)
    any_row = domain.relation == "each_within_one"
    droppable = count_rows(runs, changed=None if any_row else False)
    spare = min(min(size_in(runs, 0), size_in(runs, 1)) - table.least, droppable)
    rows, left = min(max(int(share * spare), 1), spare), []
    for run in reversed(runs) if from_end else runs:
        gone = min(rows, run.times) if any_row or not run.changed else 0
        left.append(run.cut(0, run.times - gone) if from_end else run.cut(gone, run.times))
        rows -= gone
    return left[::-1] if from_end else left


def _simpler_runs(table: TableDomain, runs: Sequence[RowRun]) -> Iterator[list[RowRun]]:
    """All shared rows become one record, or one run becomes shorter or has fewer values."""
    kept = [table.record_at(run.x, 0) for run in changed_and_shared(runs)[1] if run.records]
    for record in dict.fromkeys([kept[0], table.low, kept[-1]] if kept else []):
        yield [run if run.changed else shared(record, run.times) for run in runs]
    for index, run in enumerate(runs):
        if table.keeps_base and not run.records:
            continue
        size, half = run.times, run.times // 2
        for start, stop in ((0, 0), (0, half), (size - half, size), (0, size - 1), (1, size)):
            gone = size - (stop - start)
            # Where the relation keeps the size, rows that no longer differ stay as they are in x.
            back = run._replace(x_prime=run.x, changed=False).cut(0, gone)
            new = [run.cut(start, stop), *([back] if run.changed and None not in run[:2] else [])]
            yield [*runs[:index], *new, *runs[index + 1 :]]
            if not run.changed and run.records:  # Where the size is fixed, rows can only be reset.
                yield [*runs[:index], new[0], shared(table.low, gone), *runs[index + 1 :]]
        for place, column in enumerate(table.columns):
            x, x_prime = (
                with_cell(rows, place, column.high)
                if type(rows) is tuple and isinstance(rows[place], Cycle)
                else rows
                for rows in run[:2]
            )
            yield [*runs[:index], run._replace(x=x, x_prime=x_prime), *runs[index + 1 :]]
