"""Pairs of query answers, whose entries move by at most 1.

The patterns extend those of StatDP (Ding et al. 2018) and DP-Sniper (Bichsel et al. 2021).
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, product
from typing import Any

import numpy as np

from rdp_audit.databases.column_types import is_number
from rdp_audit.databases.domain import Domain
from rdp_audit.databases.runs import (
    Candidate,
    RowRun,
    count_rows,
    ladder,
    pair_of,
    shared,
    split,
)
from rdp_audit.databases.table_domain import TableDomain

_RANDOM_PAIRS = 6
_MAX_RUNS = 32

Signs = list[tuple[int, int]]
"""A direction, and for how many entries it holds."""


def pick(options: Sequence[Any], rng: np.random.Generator) -> Any:
    return options[int(rng.integers(len(options)))]


def moved(table: TableDomain, value: Any, sign: int, times: int = 1) -> RowRun:
    """Entries that move as far as they may, starting further in where the range has no room."""
    (column,) = table.columns
    if not (sign and is_number(value) and column.ends):
        return shared((value,), times)
    low, high = column.ends
    if not low <= value <= high:
        low, high = -math.inf, math.inf
    end = min(max(value + sign, low), high)
    start = value if end == value + sign else min(max(end - sign, low), high)
    if abs(end - start) > 1:  # Rounding must not carry a float past its neighbour's reach.
        end = math.nextafter(end, start)
    x, x_prime = (column.cast(start),), (column.cast(end),)
    return RowRun(x, x_prime, times, changed=x != x_prime)


def answer_pairs(domain: Domain, rng: np.random.Generator) -> list[Iterator[Candidate]]:
    """Families of starting pairs."""
    (table,) = domain.tables
    size, (column,) = min(table.base_size or table.most, table.most), table.columns
    middle = [shared(table.middle, size)]
    if table.base is not None:
        values = (table.base_value(column, row) for row in range(size))
        middle = [shared((value,), len(list(same))) for value, same in groupby(values)]

    def at_level(records: Iterable[Any], sizes: Iterable[int]) -> Iterator[Candidate]:
        for length, record in product(sizes, records):
            for signs in _patterns(domain, length)[:4]:
                yield _move(table, [shared(record, length)], signs)

    def odd_entries() -> Iterator[Candidate]:
        lows = shared(table.low, size - 1)
        for value, sign in product(column.extras, (-1, 1)):
            # The relation may be unable to move such an entry. Then both databases have it.
            rest = [moved(table, column.low, sign), shared(table.low, size - 2)][: size - 1]
            yield pair_of([[shared((value,)), *rest]])
            yield pair_of([[moved(table, value, sign), lows]])
            if is_number(value):
                yield pair_of([[RowRun((value,), (column.cast(value - sign),)), *rest]])
            for end in (table.low, table.high):
                yield pair_of([[RowRun((value,), end), lows]])

    def random() -> Iterator[Candidate]:
        lengths = np.diff(np.linspace(0, size, min(size, _MAX_RUNS) + 1).astype(int)).tolist()
        for _ in range(_RANDOM_PAIRS):
            runs = [shared(table.random(rng), length) for length in lengths]
            signs = [(int(rng.choice([-1, 1])), length) for length in lengths]
            if domain.relation == "one_within_one":
                signs = [(0, int(rng.integers(size))), (signs[0][0], 1)]
            yield _move(table, runs, signs)

    patterns = [_move(table, middle, signs) for signs in _patterns(domain, size)]
    return [
        iter(patterns[::2]),
        iter(patterns[1::2]),
        at_level((table.low, table.high), [size]),
        at_level([table.middle], ladder(table.least, table.most)[:-1]),
        odd_entries(),
        random(),
    ]


def _patterns(domain: Domain, size: int) -> list[Signs]:
    """Which entries go up and which go down. Each pattern is followed by its negative."""
    spread = np.linspace(0, size - 1, min(size, 10)).round().astype(int).tolist()
    places = list(dict.fromkeys([size - 1, size // 2, *spread[::-1]]))
    patterns = [[(0, place), (1, 1)] for place in (0, *places)]
    if domain.relation == "each_within_one":
        patterns = [
            [(1, size)],
            *([(1, place), (-1, size - place)] for place in places if place),
            [((-1) ** index, 1) for index in range(min(size, _MAX_RUNS))],
            *patterns[:2],
        ]
    return [[(sign * flip, n) for sign, n in signs] for signs in patterns for flip in (1, -1)]


def _move(table: TableDomain, runs: list[RowRun], signs: Signs) -> Candidate:
    """Entries past the last sign stay as they are."""
    directions = np.repeat(*np.array([*signs, (0, table.most)]).T)
    for place in np.cumsum([length for _, length in signs]).tolist():
        before, after = split(runs, place)  # No run may span two signs.
        runs = [*before, *after]
    starts = np.cumsum([0, *(run.times for run in runs)])
    moves = zip(runs, starts, strict=False)
    return pair_of([[moved(table, run.x[0], int(directions[at]), run.times) for run, at in moves]])


def _random_slice(runs: Sequence[RowRun], rng: np.random.Generator) -> tuple[list[RowRun], ...]:
    """The entries before, inside and after a random slice: one entry, a head or a tail.

    Slices often begin or end at the edge of a run.
    """
    size = count_rows(runs)
    edges = np.cumsum([run.times for run in runs]).tolist()
    near = pick(edges, rng) - int(rng.integers(2))
    place = min(int(pick([near, rng.integers(size)], rng)), size - 1)
    start, stop = pick([(place, place + 1), (0, max(place, 1)), (place, size)], rng)
    before, rest = split(runs, start)
    return before, *split(rest, stop - start)


def _sign(run: RowRun) -> int:
    if not run.changed:
        return 0
    return 1 if run.x_prime > run.x else -1


def _new_level(
    table: TableDomain, runs: Sequence[RowRun], rng: np.random.Generator
) -> list[RowRun]:
    before, inside, after = _random_slice(runs, rng)
    (column,) = table.columns
    value = pick(column.levels, rng) if rng.random() < 0.75 else column.random(rng)
    return [*before, *(moved(table, value, _sign(run), run.times) for run in inside), *after]


def _new_direction(
    table: TableDomain, runs: Sequence[RowRun], rng: np.random.Generator
) -> list[RowRun]:
    before, inside, after = _random_slice(runs, rng)
    sign = pick([-1, 1], rng)
    if table.may_change == 1:
        before, after = ([shared(run.x, run.times) for run in part] for part in (before, after))
    return [*before, *(moved(table, run.x[0], sign, run.times) for run in inside), *after]


ANSWER_MOVES = (_new_level, _new_level, _new_direction, _new_direction)
"""Random edits of a pair of answers."""
