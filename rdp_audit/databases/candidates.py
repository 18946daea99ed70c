"""The pairs that a search starts from, the likeliest to leak first.

Filters, joins and GROUP BY act only where values coincide or differ in the right way, which
random rows rarely do. So most pairs are built from a few records that are repeated or cycled.
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, combinations_with_replacement, islice, product
from typing import Any

import numpy as np

from rdp_audit.databases.answers import answer_pairs
from rdp_audit.databases.composing import (
    RecordChoice,
    ValueGrid,
    changeable_rows,
    changed_run,
    combined_values,
    highest,
    in_turn,
    lowest,
    one_user,
    repeated_to_fit,
    single_values,
    spread,
    spread_record,
    with_shared_rows,
)
from rdp_audit.databases.domain import Domain
from rdp_audit.databases.removals import removals
from rdp_audit.databases.runs import Candidate, Record, RowRun, insert, ladder, pair_of, shared
from rdp_audit.databases.table_domain import TableDomain

_RANDOM_PAIRS = 16
_MAX_RUNS = 12
_MAX_COMBINATIONS = 256
_OTHERS_FOR_A_KEY = (6, 12, 3, 24, 1, 9, 17, 34, 48, 68, 96)
_SEVERAL = 9  # The shared rows of a database that is small, but not the smallest.


def starting_pairs(domain: Domain, rng: np.random.Generator) -> Iterator[Candidate]:
    """Several families in turn, so that a search which can afford few pairs sees some of each."""
    if domain.moves_entries:
        return domain.admitted(in_turn(map(domain.admitted, answer_pairs(domain, rng))))
    first = in_turn(_first_pairs(domain, changing) for changing in domain.changes)
    families = [
        family
        for changing in domain.changes
        for family in (
            _extremes(domain, changing),
            _each_value(domain, changing),
            _shared_keys(domain, changing),
            _sizes(domain, changing),
            _random(domain, changing, rng),
            removals(domain, changing, rng),
            _combinations(domain, changing),
        )
    ]
    return domain.admitted(chain(first, in_turn(map(domain.admitted, families))))


def every_pair(domain: Domain, most: int, *, ordered: bool) -> list[Candidate] | None:
    """All adjacent pairs, if they take at most `most` databases; else None.

    Unless `ordered`, the rows that both databases share come in one order only.
    """
    table = domain.tables[0]
    listed = [column.all_values or () for column in table.columns]
    kinds = math.prod(map(len, listed))
    if (
        len(domain.tables) > 1
        or table.base is not None
        or not 0 < kinds <= most
        or table.most > most
    ):
        return None
    sizes = range(table.least, table.most + 1)
    if sum(kinds**n if ordered else math.comb(n + kinds - 1, n) for n in sizes) > most:
        return None
    records = list(product(*listed))

    def databases(size: int) -> Iterable[tuple[Record, ...]]:
        if ordered:
            return product(records, repeat=size)
        return combinations_with_replacement(records, size)

    def pairs(size: int) -> Iterator[Candidate]:
        if domain.relation == "each_within_one":
            for x, x_prime in product(databases(size), repeat=2):
                yield pair_of([[RowRun(a, b, 1, a != b) for a, b in zip(x, x_prime, strict=True)]])
            return
        others = [None] if domain.adds_rows else records
        for rest, new, old in product(databases(size - 1), records, others):
            for place in range(size) if ordered else [size - 1]:
                yield pair_of([insert(list(map(shared, rest)), place, [RowRun(new, old)])])

    return list(domain.admitted(pair for size in sizes if size for pair in pairs(size)))


def _middle(table: TableDomain) -> Record:
    return table.middle


def _many_keys(table: TableDomain, rows: int | None = None, every: int = 1) -> Record:
    """Different in every column that rows may be grouped by, with real numbers at their highest."""
    return tuple(
        replace(spread(column, rows or table.may_change), every=every)
        if column.is_discrete or column.template is not None
        else column.high
        for column in table.columns
    )


def _blocks_of(*choices: RecordChoice) -> Callable[[TableDomain], list[Record]]:
    """The `others` of `with_shared_rows`, for shared rows that are blocks of these records."""
    return lambda table: [choose(table) for choose in choices]


def _first_pairs(domain: Domain, changing: Sequence[int]) -> Iterator[Candidate]:
    """Gross leaks show on these. The smallest database is where dividing by a size hurts most."""
    for choose in (highest, _many_keys, lowest):
        pair = with_shared_rows(domain, one_user(domain, changing, choose))
        yield pair
        yield repeated_to_fit(domain, pair, 0, 1, branches=1)
    for choose in (highest, _many_keys):
        yield with_shared_rows(domain, one_user(domain, changing, choose), extra=_SEVERAL)


def _users(domain: Domain, changing: Sequence[int]) -> Iterator[tuple[RecordChoice, int | None]]:
    """The record of the user who differs, and its number of rows, where that is not the most."""
    yield from ((choose, None) for choose in (highest, lowest, _many_keys))
    yield partial(spread_record, is_spread=lambda column: True), None
    for index in changing:
        for one in domain.tables[index].columns:
            yield partial(spread_record, is_spread=partial(operator.is_, one)), None
    yield from ((choose, 1) for choose in (highest, lowest))


def _extremes(domain: Domain, changing: Sequence[int]) -> Iterator[Candidate]:
    """A user at the ends of the ranges, first or last among rows that are alike or unlike."""
    backgrounds = [
        (lowest,),
        (highest,),
        (_middle,),
        (lowest, highest) * (_MAX_RUNS // 2),
        (_many_keys,),
    ]
    users = _users(domain, changing)
    for at, others, (choose, rows), extra in product((1, 0), backgrounds, users, (0, _SEVERAL)):
        # The ends take turns, so that both are among the first pairs.
        at = 1 - at if extra and others == (highest,) else at
        yield with_shared_rows(
            domain, one_user(domain, changing, choose, rows), _blocks_of(*others), extra, at
        )


def _each_value(domain: Domain, changing: Sequence[int]) -> Iterator[Candidate]:
    """Each value of each column, beside rows that lack it and beside rows that have it too."""
    columns = [column for index in changing for column in domain.tables[index].columns]
    values = list(in_turn([(c.name, v) for v in (*c.extras, *c.levels)] for c in columns))

    def having(name: Any, value: Any, usual: RecordChoice) -> RecordChoice:
        """Columns of the same name get the value in every table, since they are often joined."""
        return lambda table: tuple(
            value if column.name == name and column.admits(value) else cell
            for column, cell in zip(table.columns, usual(table), strict=True)
        )

    for extra, usual in ((1, highest), (_SEVERAL, lowest), (0, highest)):
        for name, value in values:
            odd = having(name, value, usual)
            change = one_user(domain, changing, odd)
            yield with_shared_rows(domain, change, lambda t: [t.opposite(odd(t))], extra)  # noqa: B023
    for name, value in values:
        odd = having(name, value, highest)
        yield with_shared_rows(domain, one_user(domain, changing, odd), _blocks_of(odd), _SEVERAL)
    if domain.relation != "replace":
        return
    for (name, value), usual in product(values, (highest, _middle)):
        change = one_user(domain, changing, having(name, value, usual), 1, old=usual)
        yield with_shared_rows(domain, change, _blocks_of(usual), at=0)


def _shared_keys(domain: Domain, changing: Sequence[int]) -> Iterator[Candidate]:
    """A user with many group keys, each of which a given number of other rows have too.

    A threshold on a key's count is likeliest to be crossed where the others bring it close.
    """
    largest = max((domain.tables[index] for index in changing), key=lambda table: table.may_change)
    for others in _OTHERS_FOR_A_KEY:
        keys = min(changeable_rows(domain, largest), largest.most // (others + 1))
        if keys > 1:
            change = one_user(domain, changing, partial(_many_keys, rows=keys), keys)
            rest = _blocks_of(partial(_many_keys, rows=keys, every=others))
            yield with_shared_rows(
                domain, change, rest, extra=max(keys * others - largest.least, 0)
            )


def _sizes(domain: Domain, changing: Sequence[int]) -> Iterator[Candidate]:
    """The largest database first, then sizes from the smallest up."""
    extras = ladder(0, max(table.most - table.least for table in domain.visible.values()))
    for choose, others in (*product((highest, lowest), repeat=2), (_many_keys, _many_keys)):
        for extra in (extras[-1], *extras):
            yield with_shared_rows(
                domain, one_user(domain, changing, choose), _blocks_of(others), extra
            )


def _random(
    domain: Domain, changing: Sequence[int], rng: np.random.Generator
) -> Iterator[Candidate]:
    def corner(table: TableDomain) -> Record:
        return tuple((column.low, column.high)[rng.integers(2)] for column in table.columns)

    def others(table: TableDomain) -> list[Record]:
        return [table.random(rng) for _ in range(_MAX_RUNS)]

    def changed_row(table: TableDomain, at_corner: bool) -> RowRun:
        record = corner(table) if at_corner else table.random(rng)
        return changed_run(domain, table, record, 1, corner(table))

    for turn in range(_RANDOM_PAIRS):
        change = {}
        for index in changing:
            table = domain.tables[index]
            rows = min(changeable_rows(domain, table), _MAX_RUNS)
            change[index] = [changed_row(table, at_corner=turn % 2 == 0) for _ in range(rows)]
        extra = round(math.exp(rng.uniform(0, math.log(domain.most)))) - 1
        yield with_shared_rows(domain, change, others, extra, rng.random())


def _combinations(domain: Domain, changing: Sequence[int]) -> Iterator[Candidate]:
    """Against the smallest database: users who each hold many combinations of values, then one."""
    tables = [domain.tables[index] for index in changing]
    grids = [*combined_values(tables), single_values(tables)]

    def users(grid: ValueGrid, rows: int) -> Iterator[Candidate]:
        # The unit's own row has one value, so a user cannot reach past the next change in it.
        own = [c for t in tables for c in t.columns if t.is_unit or c.per_user]
        block = min([grid.length, *(grid.cycles[c].every for c in own if c in grid.cycles)])
        for first in range(0, grid.length, max(block, 1)):
            for start in range(first, first + block, rows):
                change = one_user(
                    domain, changing, partial(grid.record, start=start), min(rows, block)
                )
                yield repeated_to_fit(domain, with_shared_rows(domain, change), 0, 1)

    most = max(changeable_rows(domain, table) for table in tables)
    for rows in dict.fromkeys((max(most, 1), 1)):
        yield from islice(in_turn(users(grid, rows) for grid in grids), _MAX_COMBINATIONS)
