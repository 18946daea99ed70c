"""The pairs that a search starts from, the likeliest to leak first.

Filters, joins and GROUP BY act only where values coincide or differ in the right way, which
random rows rarely do. So most pairs are built from a few records that are repeated or cycled.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, combinations_with_replacement, islice, product, zip_longest
from typing import Any

import numpy as np

from rdp_audit.databases.answers import answer_pairs
from rdp_audit.databases.columns import ColumnDomain
from rdp_audit.databases.composing import (
    RecordChoice,
    ValueGrid,
    combined_values,
    differing,
    one_user,
    room,
    single_values,
    spread,
    spread_record,
    stretched,
    surrounded,
)
from rdp_audit.databases.domain import Domain
from rdp_audit.databases.removals import removals
from rdp_audit.databases.runs import Candidate, Record, RowRun, insert, ladder, pair_of, shared
from rdp_audit.databases.tables import TableDomain

_RANDOM_PAIRS = 16
_MAX_RUNS = 12
_MAX_COMBINATIONS = 256
_OTHERS_FOR_A_KEY = (6, 12, 3, 24, 1, 9, 17, 34, 48, 68, 96)
_SEVERAL = 9  # shared rows

Places = Sequence[int]
"""Of the tables that change together."""


def starting_pairs(domain: Domain, rng: np.random.Generator) -> Iterator[Candidate]:
    """Several families in turn, so that a search which can afford few pairs sees some of each."""
    if domain.moves_entries:
        return domain.admitted(_in_turn(map(domain.admitted, answer_pairs(domain, rng))))
    first = _in_turn(_first_pairs(domain, places) for places in domain.changes)
    families = [
        family
        for places in domain.changes
        for family in (
            _extremes(domain, places),
            _odd_records(domain, places),
            _shared_keys(domain, places),
            _sizes(domain, places),
            _random(domain, places, rng),
            removals(domain, places, rng),
            _combinations(domain, places),
        )
    ]
    return domain.admitted(chain(first, _in_turn(map(domain.admitted, families))))


def every_pair(domain: Domain, most: int, *, ordered: bool) -> list[Candidate] | None:
    """All adjacent pairs, if they take at most `most` databases; else None.

    Unless `ordered`, the rows that both databases share come in one order only.
    """
    table = domain.tables[0]
    listed = [column.everything or () for column in table.columns]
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
        others = [None] if domain.relation == "add_remove" else records
        for rest, new, old in product(databases(size - 1), records, others):
            for place in range(size) if ordered else [size - 1]:
                yield pair_of([insert(list(map(shared, rest)), place, [RowRun(new, old)])])

    return list(domain.admitted(pair for size in sizes if size for pair in pairs(size)))


def _in_turn(families: Iterable[Iterable[Any]]) -> Iterator[Any]:
    return (each for turn in zip_longest(*families) for each in turn if each is not None)


def _high(table: TableDomain) -> Record:
    return table.high


def _low(table: TableDomain) -> Record:
    return table.low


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


def _only(*choices: RecordChoice) -> Any:
    """For `surrounded`: shared rows that are blocks of these."""
    return lambda table: [choose(table) for choose in choices]


def _first_pairs(domain: Domain, places: Places) -> Iterator[Candidate]:
    """Gross leaks show on these. The smallest database is where dividing by a size hurts most."""
    for extra in (0, _SEVERAL):
        for choose in (_high, _many_keys, _low)[: 2 if extra else 3]:
            pair = surrounded(domain, one_user(domain, places, choose), extra=extra)
            yield pair
            if not extra:
                yield stretched(domain, pair, 0, 1, branches=1)


def _users(domain: Domain, places: Places) -> Iterator[tuple[RecordChoice, int | None]]:
    """The record of the user who differs, and its number of rows, where that is not the most."""
    yield from ((choose, None) for choose in (_high, _low, _many_keys))
    yield partial(spread_record, is_spread=lambda column: True), None
    for index in places:
        for one in domain.tables[index].columns:
            yield partial(spread_record, is_spread=partial(_is_same, one)), None
    yield from ((choose, 1) for choose in (_high, _low))


def _is_same(first: ColumnDomain, second: ColumnDomain) -> bool:
    return first is second


def _extremes(domain: Domain, places: Places) -> Iterator[Candidate]:
    backgrounds = [(_low,), (_high,), (_middle,), (_low, _high) * (_MAX_RUNS // 2), (_many_keys,)]
    users = _users(domain, places)
    for at, others, (choose, rows), extra in product((1, 0), backgrounds, users, (0, _SEVERAL)):
        # The ends take turns, so that both are among the first pairs.
        at = 1 - at if extra and others == (_high,) else at
        yield surrounded(domain, one_user(domain, places, choose, rows), _only(*others), extra, at)


def _odd_records(domain: Domain, places: Places) -> Iterator[Candidate]:
    """Each value of each column, beside rows that lack it and beside rows that have it too."""
    columns = [column for index in places for column in domain.tables[index].columns]
    values = list(_in_turn([(c.name, v) for v in (*c.extras, *c.levels)] for c in columns))

    def having(name: Any, value: Any, usual: RecordChoice) -> RecordChoice:
        """Columns of the same name get the value in every table, since they are often joined."""
        return lambda table: tuple(
            value if column.name == name and column.admits(value) else cell
            for column, cell in zip(table.columns, usual(table), strict=True)
        )

    for extra, usual in ((1, _high), (_SEVERAL, _low), (0, _high)):
        for name, value in values:
            odd = having(name, value, usual)
            change = one_user(domain, places, odd)
            yield surrounded(domain, change, lambda t: [t.opposite(odd(t))], extra)  # noqa: B023
    for name, value in values:
        odd = having(name, value, _high)
        yield surrounded(domain, one_user(domain, places, odd), _only(odd), _SEVERAL)
    for (name, value), usual in product(
        values if domain.relation == "replace" else (), (_high, _middle)
    ):
        change = one_user(domain, places, having(name, value, usual), 1, old=usual)
        yield surrounded(domain, change, _only(usual), at=0)


def _shared_keys(domain: Domain, places: Places) -> Iterator[Candidate]:
    """A user with many keys, each of which so many others have too.

    A threshold on a key's count is likeliest to be crossed where the others bring it close.
    """
    largest = max((domain.tables[index] for index in places), key=lambda table: table.may_change)
    for others in _OTHERS_FOR_A_KEY:
        keys = min(room(domain, largest), largest.most // (others + 1))
        if keys > 1:
            change = one_user(domain, places, partial(_many_keys, rows=keys), keys)
            rest = _only(partial(_many_keys, rows=keys, every=others))
            yield surrounded(domain, change, rest, extra=max(keys * others - largest.least, 0))


def _sizes(domain: Domain, places: Places) -> Iterator[Candidate]:
    extras = ladder(0, max(table.most - table.least for table in domain.visible.values()))
    for choose, others in (*product((_high, _low), repeat=2), (_many_keys, _many_keys)):
        for extra in (extras[-1], *extras):
            yield surrounded(domain, one_user(domain, places, choose), _only(others), extra)


def _random(domain: Domain, places: Places, rng: np.random.Generator) -> Iterator[Candidate]:
    def corner(table: TableDomain) -> Record:
        return tuple((column.low, column.high)[rng.integers(2)] for column in table.columns)

    def others(table: TableDomain) -> list[Record]:
        return [table.random(rng) for _ in range(_MAX_RUNS)]

    for turn in range(_RANDOM_PAIRS):
        change = {
            index: [
                differing(
                    domain,
                    table,
                    table.random(rng) if turn % 2 else corner(table),
                    1,
                    corner(table),
                )
                for _ in range(min(room(domain, table), _MAX_RUNS))
            ]
            for index, table in enumerate(domain.tables)
            if index in places
        }
        extra = round(math.exp(rng.uniform(0, math.log(domain.most)))) - 1
        yield surrounded(domain, change, others, extra, rng.random())


def _combinations(domain: Domain, places: Places) -> Iterator[Candidate]:
    """Against the smallest database: users who each hold many combinations of values, then one."""
    tables = [domain.tables[index] for index in places]
    grids = [*combined_values(tables), single_values(tables)]

    def users(grid: ValueGrid, rows: int) -> Iterator[Candidate]:
        # The unit's own row has one value, so a user cannot reach past the next change in it.
        own = [c for t in tables for c in t.columns if t.is_unit or c.per_user]
        block = min([grid.length, *(grid.cycles[c].every for c in own if c in grid.cycles)])
        for first in range(0, grid.length, max(block, 1)):
            for start in range(first, first + block, rows):
                change = one_user(
                    domain, places, partial(grid.record, start=start), min(rows, block)
                )
                yield stretched(domain, surrounded(domain, change), 0, 1)

    most = max(room(domain, table) for table in tables)
    for rows in dict.fromkeys((max(most, 1), 1)):
        yield from islice(_in_turn(users(grid, rows) for grid in grids), _MAX_COMBINATIONS)
