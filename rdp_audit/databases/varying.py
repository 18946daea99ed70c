"""Pairs near a given one, for a search to climb by."""

from collections.abc import Iterator, Sequence

import numpy as np

from rdp_audit.databases.answers import ANSWER_MOVES, pick
from rdp_audit.databases.composing import in_turn, repeated_to_fit, spread, strongest
from rdp_audit.databases.domain import Domain
from rdp_audit.databases.runs import (
    Candidate,
    Record,
    RowRun,
    changed_and_shared,
    count_rows,
    insert,
    pair_of,
    shared,
    size_in,
    with_cell,
)
from rdp_audit.databases.table_domain import TableDomain

_ATTEMPTS = 200
_MAX_SINGLED_OUT = 32

Runs = Sequence[RowRun]


def variations(domain: Domain, pair: Candidate, rng: np.random.Generator) -> Iterator[Candidate]:
    """Random edits, in turn with those that concentrate the user who differs on fewer records."""
    moves = (*ANSWER_MOVES, _new_size) if domain.moves_entries else _RECORD_MOVES

    def edited() -> Candidate:
        filled = [index for index, runs in enumerate(pair.tables) if runs]
        visible = [index for index in filled if index in domain.visible]
        index = pick(visible if rng.random() < 0.95 else filled, rng)
        if rng.random() < 0.15 and not domain.moves_entries:
            return _coinciding(domain, pair, index, rng)
        return pair.with_table(
            index, pick(moves, rng)(domain.tables[index], pair.tables[index], rng)
        )

    planned = () if domain.unit is None else _concentrated(domain, pair)
    random = (edited() for _ in range(_ATTEMPTS))
    found = in_turn([domain.admitted(planned), domain.admitted(random)])
    return domain.admitted(each for each in found if each != pair)


def mirrored(pair: Candidate) -> Candidate:
    """With x and x_prime exchanged."""
    return pair_of(
        (run._replace(x=run.x_prime, x_prime=run.x) for run in runs) for runs in pair.tables
    )


def _concentrated(domain: Domain, pair: Candidate) -> Iterator[Candidate]:
    """If only some of a user's records move the output, more rows of those move it further."""
    yield repeated_to_fit(domain, pair, 0, 1)
    yield from (repeated_to_fit(domain, pair, start, start + 0.5) for start in (0, 0.5))
    yield from strongest(domain, pair)
    rows = min(max(count_rows(runs, changed=True) for runs in pair.tables), _MAX_SINGLED_OUT)
    yield from (repeated_to_fit(domain, pair, (row + 0.5) / rows, 0) for row in range(rows))


def _edited(table: TableDomain, record: Record, rows: int, rng: np.random.Generator) -> Record:
    """With another value in one column, or with a different one in each of its rows."""
    if not record:
        return record
    place = int(rng.integers(len(record)))
    column, draw = table.columns[place], rng.random()
    if draw < 0.15 and rows > 1:
        return with_cell(record, place, spread(column, rows))
    return with_cell(record, place, pick(column.levels, rng) if draw < 0.75 else column.random(rng))


def _swapped(runs: Runs, old: RowRun, new: list[RowRun]) -> list[RowRun]:
    index = runs.index(old)
    return [*runs[:index], *new, *runs[index + 1 :]]


def _new_value(table: TableDomain, runs: Runs, rng: np.random.Generator) -> Runs:
    """One or all of the rows of a changed run get another value."""
    if not (changes := [run for run in changed_and_shared(runs)[0] if run.records]):
        return _new_background(table, runs, rng)
    run = pick(changes, rng)
    field = pick([name for name in ("x", "x_prime") if type(getattr(run, name)) is tuple], rng)
    times = pick([1, run.times], rng)
    new = run.cut(run.times - times, run.times)
    new = new._replace(**{field: _edited(table, getattr(new, field), times, rng)})
    return _swapped(runs, run, [run.cut(0, run.times - times), new])


def _new_background(table: TableDomain, runs: Runs, rng: np.random.Generator) -> Runs:
    """Some shared rows become another record, or a copy of one that differs."""
    changes, others = changed_and_shared(runs)
    if not others:
        return runs
    run = pick(others, rng)
    times = pick([1, run.times, int(rng.integers(run.times)) + 1], rng) if run.records else 1
    record = _edited(table, run.x if run.records else table.random(rng), times, rng)
    copies = [record for change in changes for record in change.records]
    record = pick([record, pick(copies or [record], rng)], rng)
    both = [run.cut(0, run.times - times), shared(record, times)]
    return _swapped(runs, run, both[:: pick([1, -1], rng)])


def _new_place(table: TableDomain, runs: Runs, rng: np.random.Generator) -> Runs:
    """The changed rows move to the start, to the end, or anywhere between."""
    changes, others = changed_and_shared(runs)
    rows = count_rows(others)
    return insert(others, pick([0, rows, int(rng.integers(rows + 1))], rng), changes)


def _new_size(table: TableDomain, runs: Runs, rng: np.random.Generator) -> Runs:
    """A run grows or shrinks, or new shared rows come before it."""
    run = pick(runs, rng)
    free = table.most - max(size_in(runs, 0), size_in(runs, 1))
    if rng.random() < 0.3:
        record = pick([table.low, table.high, *run.records[:1]], rng)
        return _swapped(runs, run, [shared(record, pick([1, 2, free], rng)), run])
    sizes = [run.times + 1, run.times - 1, run.times * 2, run.times // 2, run.times + free, 0]
    return _swapped(runs, run, [run.cut(0, pick(sizes, rng))])


def _new_row(table: TableDomain, runs: Runs, rng: np.random.Generator) -> Runs:
    """One more row for the user who differs."""
    changes = [run for run in changed_and_shared(runs)[0] if not run.has_base_rows]
    if not changes:
        return runs
    run = pick(changes, rng)
    x, x_prime = (record and _edited(table, record, 1, rng) for record in run[:2])
    return _swapped(runs, run, [run, RowRun(x, x_prime)])


def _coinciding(domain: Domain, pair: Candidate, index: int, rng: np.random.Generator) -> Candidate:
    """One run takes a value from any row of any table, so that rows meet in a join or a group."""
    table, runs = domain.tables[index], pair.tables[index]
    editable = [run for run in runs if run.records]
    if not (editable and table.columns):
        return pair
    run, place = pick(editable, rng), int(rng.integers(len(table.columns)))
    values = [
        value
        for source, others in zip(domain.tables, pair.tables, strict=True)
        for other in others
        for record in (other.records if other is not run else ())
        for value in source.record_at(record, int(rng.integers(other.times)))
        if table.columns[place].admits(value)
    ]
    if not values:
        return pair
    field = "x" if type(run.x) is tuple else "x_prime"
    record = with_cell(getattr(run, field), place, pick(values, rng))
    new = run._replace(**{field: record}) if run.changed else shared(record, run.times)
    return pair.with_table(index, _swapped(runs, run, [new]))


_RECORD_MOVES = (_new_value, _new_value, _new_background, _new_place, _new_size, _new_row)
