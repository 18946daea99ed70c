"""Plans near a given one, for a search to climb by."""

from collections.abc import Iterator, Sequence

import numpy as np

from rdp_audit.databases.plans import Cycle, Plan, Users
from rdp_audit.databases.space import Space
from rdp_audit.search.proposer.answers import answer_plan
from rdp_audit.search.proposer.blocks import fitted, in_turn, pick, shapes, split
from rdp_audit.search.proposer.starts import random_cell, random_size, random_users, takes

_ATTEMPTS = 200
_MAX_SINGLED_OUT = 32


def mutations(space: Space, plan: Plan, rng: np.random.Generator) -> Iterator[Plan]:
    """Random edits, in turn with those that rearrange the rows of the one."""
    edits = _ANSWER_EDITS if space.moves_entries else _RECORD_EDITS
    random = (pick(rng, *edits)(space, plan, rng) for _ in range(_ATTEMPTS))
    found = in_turn([fitted(space, _rearranged(space, plan)), fitted(space, random)])
    return (each for each in found if each != plan)


def strongest(space: Space, plan: Plan) -> Iterator[Plan]:
    """The one with as many rows as a user may have, in each way of arranging them."""
    rows = space.largest_users[0] if space.unit is not None else plan.one.rows
    for shape in shapes(space, rows)[:2]:
        yield plan._replace(one=plan.one._replace(rows=shape))


def _rearranged(space: Space, plan: Plan) -> Iterator[Plan]:
    """The one with more rows, or with them in more groups, in fewer, or all like a single one.

    A cap may hold in each group and not over all, and only some of the rows may move the output.
    """
    if space.unit is None:
        return
    yield from strongest(space, plan)
    cells = list(zip(space.columns, plan.one.cells, strict=True))
    for place, (column, _) in enumerate(cells):
        if plan.one.rows[column.table] > 1 and not column.is_real:
            yield plan._replace(one=plan.one.with_cell(place, Cycle(plan.one.rows[column.table])))
    fewer = (Cycle((c.length + 1) // 2) if isinstance(c, Cycle) else c for c in plan.one.cells)
    yield plan._replace(one=plan.one._replace(cells=tuple(fewer)))
    if plan.one.has_cycle:
        for row in range(min(max(plan.one.rows), _MAX_SINGLED_OUT)):
            single = (cell.value(c, row) if isinstance(cell, Cycle) else cell for c, cell in cells)
            yield plan._replace(one=plan.one._replace(cells=tuple(single)))


def _with_new_cell(space: Space, plan: Plan, block: Users, rng: np.random.Generator) -> Users:
    """In one column: any value, or one that the plan has elsewhere, so that rows meet."""
    places = [place for place, column in enumerate(space.columns) if block.rows[column.table]]
    if not places:
        return block
    place = pick(rng, *places)
    column = space.columns[place]
    cell = random_cell(column, block.rows[column.table], rng)
    elsewhere = zip(space.columns, pick(rng, *plan.blocks).cells, strict=True)
    met = [value for other, value in elsewhere if takes(column, value, other)]
    return block.with_cell(place, pick(rng, cell, cell, cell, pick(rng, *met or [cell])))


def _edit_one(space: Space, plan: Plan, rng: np.random.Generator) -> Plan:
    if plan.instead is not None and rng.random() < 0.5:
        other = plan.one._replace(cells=plan.instead)
        return plan._replace(instead=_with_new_cell(space, plan, other, rng).cells)
    return plan._replace(one=_with_new_cell(space, plan, plan.one, rng))


def _edit_rows(space: Space, plan: Plan, rng: np.random.Generator) -> Plan:
    """The one gets more or fewer rows in a table."""
    rows = list(plan.one.rows)
    index = int(rng.integers(len(rows)))
    rows[index] = pick(rng, rows[index] + 1, rows[index] // 2, space.tables[index].user_rows)
    if space.unit is None:
        return plan
    return plan._replace(one=plan.one._replace(rows=tuple(rows)))


def with_block(plan: Plan, index: int, new: Sequence[Users]) -> Plan:
    """With these blocks in place of one of the others."""
    at = plan.at + len(new) - 1 if plan.at is not None and index < plan.at else plan.at
    return plan._replace(others=(*plan.others[:index], *new, *plan.others[index + 1 :]), at=at)


def _edit_others(space: Space, plan: Plan, rng: np.random.Generator) -> Plan:
    """Some users of a block get another value, or become like the one."""
    if not plan.others:
        return _add_block(space, plan, rng)
    index = int(rng.integers(len(plan.others)))
    block = plan.others[index]
    size = pick(rng, 1, block.size, int(rng.integers(block.size)) + 1)
    new = pick(rng, _with_new_cell(space, plan, block, rng), block._replace(cells=plan.one.cells))
    both = [new.cut(0, size), block.cut(size, block.size)]
    return with_block(plan, index, pick(rng, both, both[::-1]))


def _resize(space: Space, plan: Plan, rng: np.random.Generator) -> Plan:
    if not plan.others:
        if plan.base_rows:
            return plan._replace(base_rows=random_size(space, rng))
        return _add_block(space, plan, rng)
    index = int(rng.integers(len(plan.others)))
    size = plan.others[index].size
    size = pick(rng, size + 1, size - 1, size * 2, size // 2, space.most, 0)
    return with_block(plan, index, [plan.others[index]._replace(size=size)])


def _add_block(space: Space, plan: Plan, rng: np.random.Generator) -> Plan:
    """It comes first, so that it gets room before the other blocks."""
    new = random_users(space, plan.one.rows, rng, plan.one)
    return plan._replace(others=(new, *plan.others), at=plan.at and plan.at + 1)


def _move_one(space: Space, plan: Plan, rng: np.random.Generator) -> Plan:
    """To the start, to the end, or anywhere between."""
    users = sum(block.size for block in plan.others)
    before, after = split(plan.others, pick(rng, 0, users, int(rng.integers(users + 1))))
    return plan._replace(others=(*before, *after), at=len(before))


def _slice(plan: Plan, rng: np.random.Generator) -> tuple[list[Users], list[Users], list[Users]]:
    """The answers before, inside and after a random slice: one entry, a head or a tail.

    Slices often begin or end at the edge of a block.
    """
    edges = np.cumsum([block.size for block in plan.blocks]).tolist()
    size, near = edges[-1], pick(rng, *edges) - pick(rng, 0, 1)
    place = min(pick(rng, near, int(rng.integers(size))), size - 1)
    start, stop = pick(rng, (place, place + 1), (0, max(place, 1)), (place, size))
    before, rest = split(plan.blocks, start)
    return before, *split(rest, stop - start)


def _new_level(space: Space, plan: Plan, rng: np.random.Generator) -> Plan | None:
    before, inside, after = _slice(plan, rng)
    value = random_cell(space.columns[0], 1, rng)
    return answer_plan([*before, *(block._replace(cells=(value,)) for block in inside), *after])


def _new_direction(space: Space, plan: Plan, rng: np.random.Generator) -> Plan | None:
    before, inside, after = _slice(plan, rng)
    move = pick(rng, -1, 1)
    if space.relation == "one_within_one":
        before = [block._replace(move=0) for block in before]
    return answer_plan([*before, *(block._replace(move=move) for block in inside), *after])


# An edit that is listed several times is chosen so much more often.
_RECORD_EDITS = [_edit_one] * 3 + [_edit_rows, _edit_others, _resize, _add_block, _move_one]
_ANSWER_EDITS = [_new_level] * 2 + [_new_direction] * 2 + [_resize]
