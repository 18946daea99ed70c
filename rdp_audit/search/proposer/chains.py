"""Chains of adjacent databases, along which a search can bisect.

The two ends of a chain differ in many users at once. If any one of them moves the output in an
unusual way, comparing the ends shows it, and halving the chain finds it in a few more databases.
A chain is one block of users, cut after so many of them. In a sweep each user has other values than
the one before. In the other chains all are alike, which finds a jump in behaviour at some size.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, islice, product

from rdp_audit.databases.fitting import fit
from rdp_audit.databases.plans import (
    AS_IN_BASE,
    Plan,
    Users,
    highest,
    lowest,
    sweep_combined,
    sweep_each,
    sweep_length,
    swept,
)
from rdp_audit.databases.sides import Side, sides
from rdp_audit.databases.space import Space
from rdp_audit.search.proposer.answers import answer_plan, answers
from rdp_audit.search.proposer.blocks import fitted, shapes
from rdp_audit.search.proposer.mutations import strongest
from rdp_audit.search.proposer.simpler import alone

_INNER_CATEGORIES = 3
_FIRST_SWEEPS, _MAX_SWEEPS = 3, 36
_MAX_COMBINED, _MAX_COMBINED_IN_TWO = 1024, 16_384


@dataclass(frozen=True)
class Chain:
    """Databases 0 to `steps`. The plan `step(k)` has database k + 1 as x, and k as x_prime."""

    space: Space
    steps: int
    step: Callable[[int], Plan | None]
    is_sweep: bool = False

    def database(self, place: int) -> Side | None:
        """None where the description does not admit it."""
        plan = next(fitted(self.space, [self.step(min(place, self.steps - 1))]), None)
        if plan is None:
            return None
        x, x_prime = sides(self.space, plan)
        return x_prime if place < self.steps else x

    def suspects(self, place: int) -> list[Plan]:
        """The plan at this step. In a sweep, its user alone and at full strength comes first."""
        plan = self.step(place)
        stronger = strongest(self.space, alone(plan)) if plan and self.is_sweep else ()
        return list(fitted(self.space, [*stronger, plan]))


def chains(space: Space) -> list[Chain]:
    """The most useful first."""
    if space.moves_entries:
        low, high = space.columns[0].ends or (0, 0)
        if high - low < 3:
            return []
        return [Chain(space, int(high - low), partial(_next_level, space))]
    sweeps = [
        chain for rows in space.largest_users for chain in islice(_sweeps(space, rows), _MAX_SWEEPS)
    ]
    growing = [chain for rows in space.largest_users for chain in _growing(space, rows)]
    found = [*sweeps[:_FIRST_SWEEPS], *growing, *sweeps[_FIRST_SWEEPS:_MAX_SWEEPS]]
    return [chain for chain in found if chain.steps > 2]


def _capacity(space: Space, rows: Sequence[int]) -> int:
    """How many new users with so many rows fit in one database."""
    fitting = []
    for table, n in zip(space.tables, rows, strict=True):
        if n:
            taken = max(table.least if space.adds_rows else 0, table.base_size)
            fitting.append(min(table.most - taken, table.max_new_rows) // n)
    return min(fitting)


def _sweeps(space: Space, largest: Sequence[int]) -> Iterator[Chain]:
    """Through every value of every column, and every combination, or else those of each two."""
    columns = [column for column in space.columns if largest[column.table]]
    combined = [whole := sweep_combined(columns)]
    if sweep_length(whole) > _MAX_COMBINED:
        combined = sorted(map(sweep_combined, combinations(list(whole)[:16], 2)), key=sweep_length)
    grids = [sweep_each(columns), *(each for each in combined if len(each) > 1)]
    if len(space.visible) > 1 and len(grids) == 2:  # A join filters on several columns at once.
        grids.reverse()
    for cycles in grids:
        length = sweep_length(cycles)
        # Users get more rows, which makes their effect clearer, only while one chain holds all.
        options = [tuple(min(n, most) for n in largest) for most in (max(largest), 4, 2, 1)]
        rows = next((each for each in options if _capacity(space, each) >= length), options[-1])
        steps = min(_capacity(space, rows), length)
        if steps <= 2 or length > _MAX_COMBINED_IN_TWO:
            continue
        for start in range(0, length, steps):
            start = min(start, length - steps)
            block = Users(length, rows, swept(space, cycles)).cut(start, start + steps)
            yield _chain(space, block, is_sweep=True)


def _growing(space: Space, largest: Sequence[int]) -> Iterator[Chain]:
    """Chains that add copies of an extreme user, or of a category whose count may pass a limit.

    A single table with a base grows by the base's own rows instead.
    """
    table = space.tables[0]
    if len(space.tables) == 1 and table.base and space.adds_rows:
        yield Chain(
            space, min(table.base_size, table.most) - table.least, partial(_next_base_row, space)
        )
    records = [highest(space), lowest(space)]
    for place in range(1, _INNER_CATEGORIES + 1):
        records.append(
            tuple(c.nth(place) if place < len(c.categories) else c.high for c in space.columns)
        )
    # Users with one row go furthest in a count of users, and those with most rows in a sum.
    both = dict.fromkeys([shapes(space, largest)[-1], tuple(largest)])
    for cells, rows in product(dict.fromkeys(records), both):
        if space.adds_rows or cells != lowest(space):
            yield _chain(space, Users(_capacity(space, rows), rows, cells))


def _chain(space: Space, block: Users, *, is_sweep: bool = False) -> Chain:
    """Under replace, each step gives the block's values to one more of as many lowest users."""
    low = block._replace(cells=lowest(space))
    smallest = fit(space, Plan((), block.cut(0, 1))) if space.adds_rows else None
    padding = smallest.others if smallest else ()

    def step(place: int) -> Plan:
        before = (*padding, block.cut(0, place))
        after = () if space.adds_rows else (low.cut(place + 1, block.size),)
        return Plan((*before, *after), block.cut(place, place + 1), low.cells, len(before))

    return Chain(space, block.size, step, is_sweep)


def _next_base_row(space: Space, place: int) -> Plan:
    """The first rows of the base, with and without the next one."""
    row = space.tables[0].least + place
    one = Users(1, (1,), (AS_IN_BASE,) * len(space.columns), origin=(0, row))
    return Plan((), one, base_rows=0)


def _next_level(space: Space, place: int) -> Plan | None:
    """Answers that stand `place` above the lowest value, against the same one higher."""
    size = space.most if space.relation == "each_within_one" else 1
    low = space.columns[0].low
    return answer_plan([answers(size, low + place + 1, -1), answers(space.most - size, low)])
