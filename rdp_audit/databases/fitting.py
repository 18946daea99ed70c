"""Fit a plan to the described sizes. Every proposed plan passes through `fit`.

The one who differs gets room first, then the bases, and then the others in their order. Tables that
are still too short are padded. Equal pairs come out as equal plans, as far as that is cheap to see.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rdp_audit.databases.padding import padding, placed
from rdp_audit.databases.plans import Cells, Plan, Users, highest, joined, lowest, settled
from rdp_audit.databases.sides import Side, kept_rows, new_rows, shared_references, sides, sizes
from rdp_audit.databases.space import Space, TableSpace


def fit(space: Space, plan: Plan) -> Plan | None:
    """None if no two different databases of this plan fit the description."""
    if (one := _differing(space, plan.one)) is None:
        return None
    instead = _instead(space, one, plan.instead) if space.relation == "replace" else None
    kept = kept_rows(space, one, plan.base_rows)
    room = _room(space, kept, one)
    before = joined(_trimmed(space, plan.others[: plan.place], room))
    after = joined(_trimmed(space, plan.others[plan.place :], room))
    more, is_crowded = padding(space, kept, one, (*before, *after), room)
    if is_crowded and (before or after):  # Without the others there is more room for users.
        return fit(space, plan._replace(others=(), at=None if plan.at is None else 0))
    if plan.at is None:
        before = joined([*before, *more])
    else:
        after = joined([*after, *more])
    leads = plan.at == 0 and any(kept) and not one.origin
    at = len(before) if after or leads else None
    cut = [n for n, table in zip(kept, space.tables, strict=True) if table.base_may_be_cut]
    fitted = Plan((*before, *after), one, instead, at, max(cut, default=0))
    return fitted if _is_described(space, fitted) else None


def _differing(space: Space, one: Users) -> Users | None:
    """With no more rows than fit. Where no new user fits, one of the base takes the part."""
    root = space.root_of(one.rows)
    most = [_most_new(space, table) for table in space.tables]
    if not (one.origin or most[root]) and space.tables[root].base:
        one = one._replace(origin=(root, busiest_user(space, root)))
    rows = list(map(min, one.rows, most))
    rows[root] = min(most[root], 1)
    if one.origin:
        for index, given in enumerate(space.base_rows_of(*one.origin)):
            rows[index] = len(given) if space.tables[index].base else rows[index]
        if any(n > table.user_rows for n, table in zip(rows, space.tables, strict=True)):
            return None
    if not rows[root]:
        return None
    return settled(space, one._replace(size=1, rows=tuple(rows)), is_one=True)


def _most_new(space: Space, table: TableSpace) -> int:
    """How many new rows of the table the one may have."""
    stays = max(table.base_size if table.is_parent else 0, table.least if space.adds_rows else 0)
    return min(table.user_rows, table.most - stays, table.max_new_rows)


def busiest_user(space: Space, root: int) -> int:
    """The last of the base's users who have most rows, among those who have few enough."""
    size = min(space.tables[root].base_size, space.tables[root].most)
    total = np.zeros(size)
    for index, table in enumerate(space.tables):
        if table.base and table.owning:
            rows = np.bincount(space.base_owners(index) + 1, minlength=size + 1)[1:]
            total += np.where(rows <= table.user_rows, rows, -np.inf)
    return size - 1 - int(total[::-1].argmax())


def _instead(space: Space, one: Users, cells: Cells | None) -> Cells:
    """Without a choice that differs from the one, it is the opposite extreme."""
    for each in filter(None, (cells, lowest(space), highest(space))):
        if (found := settled(space, one._replace(cells=each), is_one=True).cells) != one.cells:
            return found
    return one.cells


def _room(space: Space, kept: Sequence[int], one: Users) -> list[int]:
    """For each table, how many rows the others may have."""
    room = []
    for index, table in enumerate(space.tables):
        most = min(table.most - kept[index], table.max_new_rows)
        for reference in () if table.base else table.owning:
            if users := space.tables[reference.parent].base_size:
                # The base's users keep to the limit on rows too, if the size allows it.
                each = table.user_rows if reference.parent == space.unit else 1
                most = min(most, max(users * each, table.least + table.user_rows))
        room.append(most - new_rows(space, one, index))
    return room


def _trimmed(space: Space, blocks: Sequence[Users], room: list[int]) -> Iterator[Users]:
    """As much of each block as fits. What it takes is subtracted from `room`."""
    for block in blocks:
        rows = [
            0 if table.base and free <= 0 else min(n, max(table.user_rows, 1))
            for n, table, free in zip(block.rows, space.tables, room, strict=True)
        ]
        block = settled(space, block._replace(rows=tuple(rows), origin=None))
        if any(block.rows[index] for index in space.visible):
            fitting = (free // n for n, free in zip(block.rows, room, strict=True) if n)
            size = min(block.size, *fitting)
            if size > 0:
                yield placed(space, block._replace(size=size), room)


def _is_described(space: Space, plan: Plan) -> bool:
    """Whether the databases differ, have allowed sizes, and every reference finds a row."""
    both, one = sides(space, plan), plan.one
    if both[0] == both[1] or not any(one.rows[index] for index in space.visible):
        return False
    if one.origin and not _may_differ(space, one.origin, both[0].kept):
        return False
    if not all(_finds_rows(space, side) for side in both):
        return False
    return all(
        table.least <= size <= table.most
        for side in both
        for table, size in zip(space.tables, sizes(space, side), strict=True)
    )


def _finds_rows(space: Space, side: Side) -> bool:
    """Whether each reference has a row to point to, and a unique one a row to itself."""
    for block in side.blocks:
        for index, reference in shared_references(space, block):
            needed: float = 1
            if reference.is_unique:
                needed = sum(each.size * each.rows[index] for each in side.blocks)
                is_free = not reference.is_owning or space.tables[reference.parent].base
                needed = needed if is_free and not space.tables[index].base else math.inf
            if len(side.targets[reference.parent]) < needed:
                return False
    return True


def _may_differ(space: Space, origin: tuple[int, int], kept: Sequence[int]) -> bool:
    """Whether the pair has all rows of this user of a base, and no other row needs them."""
    own = space.base_rows_of(*origin)
    if any((rows >= size).any() for rows, size in zip(own, kept, strict=True)):
        return False
    return not space.adds_rows or not any(
        each.parent == origin[0] and not each.is_owning and np.any(each.base_targets == origin[1])
        for table in space.tables
        for each in table.references.values()
    )
