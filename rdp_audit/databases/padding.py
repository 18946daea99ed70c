"""The users and rows that a plan needs beside its own, to reach each table's least size."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rdp_audit.databases.plans import Users, lowest, settled, sweep_combined, sweep_length, varied
from rdp_audit.databases.sides import shared_references, total_new_rows
from rdp_audit.databases.space import Space, TableSpace

_MAX_LOOKUP = 128


def padding(
    space: Space, kept: Sequence[int], one: Users, others: Sequence[Users], room: list[int]
) -> tuple[list[Users], bool]:
    """The blocks to add, and whether a lack of room gave some user too many rows."""
    missing = []
    for index, table in enumerate(space.tables):
        in_x = kept[index] + total_new_rows(space, (one, *others), index)
        in_x_prime = in_x - one.rows[index] if space.adds_rows else in_x
        missing.append(max(table.least - in_x_prime, 0))
    users = [] if space.unit is None else _users(space, missing, room)
    users = [placed(space, block, room) for block in users]
    limit = space.largest_users[0]
    is_crowded = any(not any(block.rows) or np.greater(block.rows, limit).any() for block in users)
    return users + _unowned_rows(space, kept, missing, one, [*others, *users], room), is_crowded


def placed(space: Space, block: Users, room: list[int]) -> Users:
    """The block in its settled form. Its rows are subtracted from `room`."""
    block = settled(space, block)
    for index, rows in enumerate(block.rows):
        room[index] -= block.size * rows
    return block


def lookup_size(table: TableSpace, user_rows: int) -> int:
    """The size of a table that others look values up in.

    It has a row for each combination of its values, and for each row of one user to differ in.
    """
    combinations = min(sweep_length(sweep_combined(table.columns)), _MAX_LOOKUP)
    return min(max(combinations, user_rows, table.least, 2), table.most)


def _users(space: Space, missing: Sequence[int], room: Sequence[int]) -> list[Users]:
    """Users with the missing rows of all their tables, as few each as there is room for."""
    totals = [n if table.user_rows else 0 for n, table in zip(missing, space.tables, strict=True)]
    for index, table in reversed(list(enumerate(space.tables))):
        for parent in (each.parent for each in table.owning if not space.tables[each.parent].base):
            totals[parent] = max(totals[parent], min(totals[index], room[parent]))
    # A table's rows go evenly to its holders, who are the first users with a row in each parent.
    blocks, holders = [], list(totals)
    for index, table in enumerate(space.tables):
        holders[index] = min([totals[index], *(holders[each.parent] for each in table.owning)])
        if totals[index] and not holders[index]:  # They go to the users of a base, if there is one.
            blocks.append(Users(totals[index], space.one_row(index), lowest(space)))
    tables = list(zip(totals, holders, strict=True))
    edges = {0, *holders, *(total % users for total, users in tables if users)}
    for start, stop in pairwise(sorted(edges)):
        rows = (len(range(start, total, users)) if start < users else 0 for total, users in tables)
        blocks.append(Users(stop - start, tuple(rows), lowest(space)))
    return blocks


def _unowned_rows(
    space: Space,
    kept: Sequence[int],
    missing: Sequence[int],
    one: Users,
    others: Sequence[Users],
    room: list[int],
) -> list[Users]:
    """The missing rows of tables that belong to no unit, and rows for look-ups to find.

    Children come first, since their rows need rows of their parents.
    """
    added: list[Users] = []
    for index, table in reversed(list(enumerate(space.tables))):
        if table.owning or index == space.unit:
            continue
        pointing = [
            (reference, block.size * block.rows[child])
            for block in (one, *others, *added)
            for child, reference in shared_references(space, block)
            if reference.parent == index
        ]
        shared = kept[index] + sum(block.size * block.rows[index] for block in others)
        unique = sum(rows for reference, rows in pointing if reference.is_unique)
        size = max(missing[index], unique - shared)
        if pointing and not shared:
            size = max(size, lookup_size(table, max(t.user_rows for t in space.tables)))
        if (size := min(size, room[index])) > 0:
            alike = Users(size, space.one_row(index), lowest(space))
            added.append(placed(space, varied(space, index, size) if pointing else alike, room))
    return added
