"""The two databases of a plan, each as a side: all that `writing` needs, in a form that hashes.

Plans that have a database in common tend to give it equal sides, so that a search draws it once.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from rdp_audit.databases.column_types import is_number
from rdp_audit.databases.columns import Column
from rdp_audit.databases.plans import AS_IN_BASE, Plan, Users, joined
from rdp_audit.databases.space import OWNER, Reference, Space


class Side(NamedTuple):
    """Rows are numbered in each table: first the base's, then those of the blocks in order."""

    blocks: tuple[Users, ...]
    kept: tuple[int, ...]
    """For each table, how many rows of its base."""
    targets: tuple[range, ...]
    """For each table, the rows that a reference may point to if it points out of its user."""
    at: int | None = None
    """The index of the one's block, unless that can pass for any other."""
    lacks_one: bool = False
    """Whether the one's rows are left out. Their numbers stay unused, so that no key shifts."""
    leads: bool = False
    """Whether the one's rows stand before the base's."""


def sides(space: Space, plan: Plan) -> tuple[Side, Side]:
    """x and x_prime."""
    if plan not in space.sides:
        space.sides[plan] = _sides(space, plan)
    return space.sides[plan]


def _sides(space: Space, plan: Plan) -> tuple[Side, Side]:
    kept = kept_rows(space, plan.one, plan.base_rows)
    if space.moves_entries:
        return _answers(space, plan, kept, 0), _answers(space, plan, kept, 1)
    targets = [_targets(space, plan, index) for index in range(len(space.tables))]
    x = _side(space, plan, kept, targets, lacks_one=False)
    if plan.instead is not None:
        plan = plan._replace(one=plan.one._replace(cells=plan.instead))
    return x, _side(space, plan, kept, targets, lacks_one=space.adds_rows)


def _side(
    space: Space, plan: Plan, kept: tuple[int, ...], targets: Sequence[range], *, lacks_one: bool
) -> Side:
    one, blocks, at = plan.one, plan.blocks, plan.place
    leads = plan.at == 0 and any(kept) and not one.origin
    if one.origin:
        is_idle = not lacks_one and _is_as_in_base(space, one)
    else:
        is_idle = lacks_one and (at == len(plan.others) or not space.has_numbered_rows)
    if is_idle:
        side = Side(joined(plan.others), kept, ())
    elif one.origin or lacks_one or leads or space.has_unique_columns:
        side = Side(blocks, kept, (), at, lacks_one, leads)
    else:
        side = Side(joined(blocks), kept, ())
    used = {each.parent for block in side.blocks for _, each in shared_references(space, block)}
    needed = (rows if index in used else range(0) for index, rows in enumerate(targets))
    return side._replace(targets=tuple(needed))


def _is_as_in_base(space: Space, user: Users) -> bool:
    if any(new_rows(space, user, index) for index in range(len(space.tables))):
        return False
    cells = zip(space.columns, user.cells, strict=True)
    return all(cell is AS_IN_BASE for column, cell in cells if user.rows[column.table])


def new_rows(space: Space, block: Users, index: int) -> int:
    """How many made-up rows of a table each user of the block has."""
    return 0 if block.origin and space.tables[index].base else block.rows[index]


def total_new_rows(space: Space, blocks: Iterable[Users], index: int) -> int:
    return sum(block.size * new_rows(space, block, index) for block in blocks)


def kept_rows(space: Space, one: Users, wanted: int) -> tuple[int, ...]:
    """For each table, how many rows of its base the pair holds."""
    kept = []
    for index, table in enumerate(space.tables):
        size, new = table.base_size, new_rows(space, one, index)
        if table.base_may_be_cut:
            fewest = table.least - new + (one.rows[index] if space.adds_rows else 0)
            if one.origin:
                fewest = max(fewest, 1 + space.base_rows_of(*one.origin)[index].max(initial=-1))
            is_whole = size - table.least <= table.user_rows
            size = min(size, table.most - new, size if is_whole else max(wanted, fewest))
        kept.append(int(size))
    return tuple(kept)


def sizes(space: Space, side: Side) -> list[int]:
    """How many rows each table has."""
    found = []
    for index, kept in enumerate(side.kept):
        size = kept + total_new_rows(space, side.blocks, index)
        found.append(size - (side.blocks[side.at or 0].rows[index] if side.lacks_one else 0))
    return found


def points_to_own(space: Space, block: Users, index: int, name: Any) -> bool:
    """Whether this reference of a table points to a row of the same user."""
    reference = space.tables[index].references[name]
    cells = zip(space.columns, block.cells, strict=True)
    owner = next((cell for c, cell in cells if c.table == index and c.name is OWNER), None)
    has_own = reference.is_owning and block.rows[reference.parent] > 0
    return has_own and owner in (None, name, AS_IN_BASE)


def shared_references(space: Space, block: Users) -> Iterator[tuple[int, Reference]]:
    """The block's references that point to rows of both databases, each with its table's index."""
    for index, table in enumerate(space.tables):
        if not block.rows[index]:
            continue
        for name, reference in table.references.items():
            is_lookup = not (reference.is_owning or reference.is_unique)
            is_written = is_lookup or new_rows(space, block, index)
            if is_written and not points_to_own(space, block, index, name):
                yield index, reference


def _targets(space: Space, plan: Plan, index: int) -> range:
    """The longest run of a table's rows that do not go with the one. A base's rows come first."""
    table, one = space.tables[index], plan.one
    if not table.is_parent:
        return range(0)
    if table.base:
        size = table.base_size
        own = space.base_rows_of(*one.origin)[index].tolist() if one.origin else []
        gaps = [(row, row + 1) for row in own]
    else:
        size = sum(block.size * block.rows[index] for block in plan.blocks)
        first = sum(block.size * block.rows[index] for block in plan.others[: plan.place])
        gaps = [(first, first + one.rows[index])] if one.rows[index] else []
    if space.unit is None and not space.adds_rows:  # A replaced row keeps its key.
        gaps = []
    starts, stops = [0, *(stop for _, stop in gaps)], [*(start for start, _ in gaps), size]
    return max(map(range, starts, stops), key=len)


def _answers(space: Space, plan: Plan, kept: tuple[int, ...], which: int) -> Side:
    """A list of query answers: x if `which` is 0, and x_prime if it is 1."""
    (column,) = space.columns
    blocks = (
        Users(block.size, block.rows, (_moved(column, block.cells[0], block.move)[which],))
        for block in plan.blocks
    )
    return Side(joined(blocks), kept, (range(0),))


def _moved(column: Column, value: Any, sign: int) -> tuple[Any, Any]:
    """An answer in x and in x_prime. It ends at `value` if it has more room to move that way."""

    def furthest(direction: int) -> Any:
        end = value + direction
        if abs(end - value) > 1:  # Rounding must not carry a float past its neighbour's reach.
            end = math.nextafter(end, value)
        options = filter(is_number, (end, column.low, column.high, *column.extras))
        near = (
            each for each in options if 0 < direction * (each - value) <= 1 and column.has(each)
        )
        return column.cast(max(near, key=lambda each: direction * each, default=value))

    if not (sign and is_number(value)):
        return value, value
    ahead, behind = furthest(sign), furthest(-sign)
    has_room = abs(ahead - value) >= min(abs(behind - value), 1 - 1e-9)
    return (value, ahead) if has_room else (behind, value)
