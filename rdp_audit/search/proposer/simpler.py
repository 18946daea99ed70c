"""Simpler plans, so that a search can cut its winner down to the rows that matter.

As in delta debugging, large cuts come first: all the others, then blocks, then parts of blocks. The
search keeps the first plan that leaks as much, and starts again from it.
"""

from collections.abc import Iterator

from rdp_audit.databases.plans import Cycle, Plan, Users, complexity, lowest
from rdp_audit.databases.space import Space
from rdp_audit.search.proposer.blocks import fitted, shapes, split
from rdp_audit.search.proposer.mutations import with_block

_MAX_BLOCKS = 16


def simpler(space: Space, plan: Plan) -> Iterator[Plan]:
    """Plans of lower `complexity`, the boldest first."""
    limit = complexity(plan)
    return (each for each in fitted(space, _cuts(space, plan)) if complexity(each) < limit)


def alone(plan: Plan) -> Plan:
    """The one in the smallest database."""
    return plan._replace(others=(), at=plan.at and 0, base_rows=0)


def _cuts(space: Space, plan: Plan) -> Iterator[Plan]:
    yield alone(plan)
    users = sum(block.size for block in plan.others)
    for kept in (1, users // 8, users // 2, users * 3 // 4, users - 1):
        yield plan._replace(others=tuple(split(plan.others, kept)[0]))
        yield _without_first(plan, users - kept)
    yield from (plan._replace(base_rows=plan.base_rows * eighths // 8) for eighths in (1, 4, 7))
    for index, block in enumerate(plan.others[:_MAX_BLOCKS]):
        yield from (with_block(plan, index, [each]) for each in _simpler_users(space, block))
    for one in _simpler_users(space, plan.one):
        if one.size:
            yield plan._replace(one=one)


def _without_first(plan: Plan, users: int) -> Plan:
    """Without the first so many of the others."""
    others = split(plan.others, users)[1]
    gone = len(plan.others) - len(others)
    return plan._replace(others=tuple(others), at=plan.at and max(plan.at - gone, 0))


def _simpler_users(space: Space, block: Users) -> Iterator[Users]:
    """Fewer of them, with fewer rows, or with fewer different values."""
    half = block.size // 2
    for start, stop in ((0, 0), (0, half), (half, block.size), (0, block.size - 1)):
        yield block.cut(start, stop)
    yield from (block._replace(rows=rows) for rows in shapes(space, block.rows)[:0:-1])
    yield block._replace(rows=tuple((rows + 1) // 2 for rows in block.rows))
    yield block._replace(rows=tuple(rows - 1 if rows > 1 else rows for rows in block.rows))
    yield block._replace(cells=lowest(space))
    yield block._replace(move=0)
    for place, (column, cell) in enumerate(zip(space.columns, block.cells, strict=True)):
        if isinstance(cell, Cycle):
            yield block.with_cell(place, column.high)
