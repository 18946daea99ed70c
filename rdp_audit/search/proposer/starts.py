"""The plans that a search starts from, the likeliest to leak first.

Filters, joins and GROUP BY act only where values coincide or differ in the right way, which
random rows rarely do. So even random plans are built from a few users who are repeated.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, product
from typing import Any

import numpy as np

from rdp_audit.databases.columns import Column
from rdp_audit.databases.fitting import busiest_user
from rdp_audit.databases.plans import AS_IN_BASE, Cells, Cycle, Plan, Users, highest, lowest
from rdp_audit.databases.space import Space
from rdp_audit.search.proposer.answers import answer_starts
from rdp_audit.search.proposer.blocks import fitted, in_turn, many_keys, pick, shapes

_SEVERAL = 9  # The others in a database that is small, but not the smallest.
_COPIES = (6, 12, 3, 24, 1, 9, 17, 34, 48, 68, 96)
_RANDOM_PLANS, _RANDOM_BASE_USERS = 48, 16
_RARE_CATEGORIES = 3


def starts(space: Space, rng: np.random.Generator) -> Iterator[Plan]:
    """Several families in turn, so that a search which can afford few plans sees some of each."""
    if space.moves_entries:
        return answer_starts(space, rng)
    first = in_turn(_first_plans(space, rows) for rows in space.largest_users)
    families = [
        fitted(space, family)
        for rows in space.largest_users
        for family in (
            _base_users(space, rows, rng),
            _extremes(space, rows),
            _each_value(space, rows),
            _copies(space, rows),
            (_random_plan(space, rows, rng) for _ in range(_RANDOM_PLANS)),
        )
    ]
    return fitted(space, chain(first, in_turn(families)))


def among(
    space: Space, one: Users, records: Sequence[Cells], extra: int = 0, at: int | None = None
) -> Plan:
    """The one among `extra` more users than the smallest database has, in blocks of these cells.

    Tables that the one has no rows in get as many, unless they only serve to look values up.
    """
    kinds = [shapes(space, space.largest_users[0] if space.unit is not None else one.rows)[-1]]
    kinds += [
        space.one_row(i) for i, t in enumerate(space.tables) if not (kinds[0][i] or t.is_parent)
    ]
    others = []
    for rows in kinds:
        tables = [table for table, n in zip(space.tables, rows, strict=True) if n]
        size = max(min(table.least + extra, table.most) - table.base_size for table in tables)
        ends = np.linspace(0, size, len(records) + 1).round().astype(int).tolist()
        others += [Users(ends[i + 1] - ends[i], rows, cells) for i, cells in enumerate(records)]
    return Plan(tuple(others), one, at=at, base_rows=extra + max(t.least for t in space.tables))


def _first_plans(space: Space, rows: Sequence[int]) -> Iterator[Plan]:
    """Gross leaks show on these. The smallest database is where dividing by a size hurts most."""
    high, many, low = highest(space), many_keys(space, rows), lowest(space)
    inner = tuple(column.inner if column.is_real else column.high for column in space.columns)
    for cells, shape in product(
        (high, many, low, inner), shapes(space, rows)[:-1] or [tuple(rows)]
    ):
        yield among(space, Users(1, shape, cells), [low])
    for cells, at in ((high, 0), (many, None)):
        yield among(space, Users(1, tuple(rows), cells), [low], _SEVERAL, at)
    if space.unit in space.visible:  # A join drops a user who has no rows in the other tables.
        yield among(space, Users(1, space.one_row(space.root_of(rows)), high), [low])


def _extremes(space: Space, rows: Sequence[int]) -> Iterator[Plan]:
    """A user at the ends of the ranges, first or last among few or many who are alike or not."""
    high, many, low = highest(space), many_keys(space, rows), lowest(space)
    middle = tuple(column.middle for column in space.columns)
    ones = [Users(1, tuple(rows), cells) for cells in (high, low, many)]
    for place, column in enumerate(space.columns):
        ones.append(ones[0].with_cell(place, Cycle(rows[column.table])))
    ones += [Users(1, shapes(space, rows)[-1], cells) for cells in (high, low)]
    backgrounds = [low], [high], [middle], [low, high] * 6
    return in_turn(
        (among(space, one, records, extra, at) for records, one in product(backgrounds, ones))
        for extra, at in ((_SEVERAL, 0), (space.most, None), (_SEVERAL, None), (1, None), (0, 0))
    )


def _each_value(space: Space, rows: Sequence[int]) -> Iterator[Plan]:
    """Each value of each column, beside users who lack it and beside users who have it too."""
    high, low = highest(space), lowest(space)
    columns = [column for column in space.columns if rows[column.table]]
    values = list(in_turn([(column, value) for value in column.levels] for column in columns))
    for extra, usuals in ((1, (high, many_keys(space, rows))), (_SEVERAL, [low]), (0, [high])):
        for (column, value), usual in product(values, usuals):
            cells = _having(space, usual, column, value)
            yield among(space, Users(1, tuple(rows), cells), [high if cells == low else low], extra)
    for column, value in values:
        cells = _having(space, high, column, value)
        yield among(space, Users(1, tuple(rows), cells), [cells], _SEVERAL)
        yield among(space, Users(1, tuple(rows), cells), [high], at=0)._replace(instead=high)


def _having(space: Space, cells: Cells, column: Column, value: Any) -> Cells:
    """Columns of the same name get the value in every table, since they are often joined."""
    return tuple(
        value
        if each is column or (each.name == column.name and takes(each, value, column))
        else cell
        for each, cell in zip(space.columns, cells, strict=True)
    )


def takes(column: Column, value: Any, other: Column) -> bool:
    """Whether a cell of the other column can be a cell of this one as it is."""
    if column.type.shape or isinstance(value, tuple | Cycle) or value is AS_IN_BASE:
        return False
    if other.source and value not in column.categories:
        return False  # A base's text or date would be written out in the pair.
    return type(value) is type(column.high) and column.has(value)


def _copies(space: Space, rows: Sequence[int]) -> Iterator[Plan]:
    """A user with many group keys, each of which a given number of others have too.

    A threshold on a key's count is likeliest to be crossed where the others bring it close.
    """
    for copies in _COPIES:
        keys = tuple(
            min(n, max(t.most // (copies + 1), 1)) for n, t in zip(rows, space.tables, strict=True)
        )
        one = Users(1, keys, many_keys(space, keys))
        yield Plan((one._replace(size=copies),), one)


def _base_users(space: Space, rows: Sequence[int], rng: np.random.Generator) -> Iterator[Plan]:
    """A base without one of its users, or with other values in that user's rows.

    First come the user with most rows and those with a rare or extreme value, and then any.
    """
    root = space.root_of(rows)
    if not (size := min(space.tables[root].base_size, space.tables[root].most)):
        return
    based = [
        column for column in space.columns if rows[column.table] and space.tables[column.table].base
    ]
    unusual = in_turn(space.base_owners(c.table)[_unusual_rows(space, c)].tolist() for c in based)
    any_users = [0, size - 1, *rng.integers(size, size=_RANDOM_BASE_USERS).tolist()]
    users = [user for user in dict.fromkeys([*unusual, *any_users]) if user >= 0]
    if space.unit is not None:
        users.insert(0, busiest_user(space, root))
    for cells, user in product((highest(space), lowest(space), many_keys(space, rows)), users):
        both = zip(space.columns, cells, strict=True)
        own = tuple(AS_IN_BASE if column in based else cell for column, cell in both)
        yield Plan((), Users(1, tuple(rows), own, origin=(root, user)), instead=cells)


def _unusual_rows(space: Space, column: Column) -> list[int]:
    """Rows of the base with the column's rarest categories, or its highest or lowest number."""
    table = space.tables[column.table]
    if not (table.base and table.base.table) or column.name in table.references:
        return []
    values = table.base.table.columns.get(column.name, np.empty(0))[: table.most]
    if column.categories and not column.type.shape:
        listed = values.tolist()
        rarest = Counter(listed).most_common()[::-1][:_RARE_CATEGORIES]
        return [listed.index(value) for value, _ in rarest if value == value]  # NaN has no index.
    if column.ends and column.step in (None, 1):
        numbers = np.nan_to_num(values.astype(float)).reshape(len(values), -1).sum(axis=1)
        return [int(numbers.argmax()), int(numbers.argmin())]
    return []


def _random_plan(space: Space, largest: Sequence[int], rng: np.random.Generator) -> Plan:
    one = random_users(space, largest, rng)._replace(size=1)
    others = tuple(random_users(space, largest, rng, one) for _ in range(pick(rng, 1, 1, 2, 3, 6)))
    instead = random_users(space, largest, rng, one).cells
    return Plan(others, one, instead, pick(rng, 0, 1, None), random_size(space, rng))


def random_users(
    space: Space, largest: Sequence[int], rng: np.random.Generator, like: Users | None = None
) -> Users:
    """With `like`, they may share its cells, so that their rows meet in a group or a join."""
    rows = pick(rng, tuple(largest), *shapes(space, largest))
    if like and space.unit is None:
        rows = pick(rng, rows, space.one_row(int(rng.integers(len(space.tables)))))
    cells = tuple(random_cell(column, rows[column.table], rng) for column in space.columns)
    if like:
        cells = pick(rng, cells, cells, like.cells, lowest(space), highest(space))
    return Users(pick(rng, 1, *[random_size(space, rng)] * 2), rows, cells)


def random_size(space: Space, rng: np.random.Generator) -> int:
    return round(math.exp(rng.uniform(0, math.log(space.most))))


def random_cell(column: Column, rows: int, rng: np.random.Generator) -> Any:
    cycles = [Cycle(pick(rng, rows, int(rng.integers(rows)) + 1))] if rows > 1 else []
    levels = [pick(rng, *column.levels)] * 2
    return pick(
        rng, column.high, column.low, column.random(rng), column.random(rng), *levels, *cycles
    )
