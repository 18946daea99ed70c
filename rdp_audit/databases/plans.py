"""A pair of databases as a plan: some users, and the one who differs.

x holds the others and the one. x_prime holds the same others, and lacks the one or has other values
in the one's rows. Like users are held once with their number, so a pair of a million rows is a few
small objects. A plan holds no keys. They come from positions when it is written, and a user's rows
point to that user's own rows or to rows that both databases hold. So no edit of a plan can make a
pair that is not adjacent, and `fitting` has only the sizes left to see to.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from rdp_audit.common.limits import MAX_DATABASE_SIZE
from rdp_audit.databases.columns import Column
from rdp_audit.databases.space import OWNER, Space

Cells = tuple[Any, ...]
"""For each column of a space: a value, a Cycle, or AS_IN_BASE."""

AS_IN_BASE = ...
"""In a user of the base: the column keeps its values."""

_MAX_SWEPT = 1024  # A column with at most this many values is gone through in full.
_SAMPLED = 64  # Any other column gets this many.


@dataclass(frozen=True)
class Cycle:
    """A cell that takes `length` of its column's values in turn, spread over a range."""

    length: int
    every: int = 0
    """How many consecutive users share a value. With 0, it changes with each row of a user."""
    skip: int = 0
    """How many users of the cycle come before the block."""

    def places(self, column: Column) -> range:
        stride = (column.count - 1) // max(self.length - 1, 1) if column.ends else 1
        return range(0, self.length * max(stride, 1), max(stride, 1))

    def value(self, column: Column, turn: int) -> Any:
        """Of the block's user with this number, or of a user's row."""
        step = (self.skip + turn) // max(self.every, 1)
        return column.nth(self.places(column)[step % self.length])


class Users(NamedTuple):
    """A block of like users. Without a unit, a user is one row of one table."""

    size: int
    rows: tuple[int, ...]
    """How many rows each has in each table."""
    cells: Cells
    move: int = 0
    """Among query answers: whether they are higher (1) or lower (-1) in x_prime."""
    origin: tuple[int, int] | None = None
    """For a user of the base, the table and the row that stand for the user."""

    def cut(self, start: int, stop: int) -> "Users":
        """Users `start` to `stop` of the block, which may reach past its end."""
        cells = (
            replace(cell, skip=cell.skip + start)
            if isinstance(cell, Cycle) and cell.every
            else cell
            for cell in self.cells
        )
        return self._replace(size=stop - start, cells=tuple(cells))

    def with_cell(self, place: int, cell: Any) -> "Users":
        return self._replace(cells=(*self.cells[:place], cell, *self.cells[place + 1 :]))

    @property
    def has_cycle(self) -> bool:
        return any(isinstance(cell, Cycle) for cell in self.cells)


class Plan(NamedTuple):
    others: tuple[Users, ...]
    one: Users
    instead: Cells | None = None
    """Under replace, the one's cells in x_prime."""
    at: int | None = None
    """How many blocks come before the one; None for all. With 0 the base follows the one too."""
    base_rows: int = MAX_DATABASE_SIZE
    """How many of a base's first rows are kept, where `size` leaves a choice."""

    @property
    def place(self) -> int:
        """The index of the one among `blocks`."""
        return len(self.others) if self.at is None else self.at

    @property
    def blocks(self) -> tuple[Users, ...]:
        return (*self.others[: self.place], self.one, *self.others[self.place :])


def joined(blocks: Iterable[Users]) -> tuple[Users, ...]:
    """Without empty blocks, and with consecutive blocks of like users as one."""
    kept: list[Users] = []
    for block in blocks:
        if kept and kept[-1][1:] == block[1:] and not block.has_cycle:
            kept[-1] = block._replace(size=kept[-1].size + block.size)
        elif block.size > 0:
            kept.append(block)
    return tuple(kept)


def settled(space: Space, block: Users, *, is_one: bool = False) -> Users:
    """With rows only where they can belong to the user, and in one form for equal users."""
    rows = list(block.rows)
    for index, table in enumerate(space.tables):
        if block.origin and table.base:
            continue
        for reference in table.owning:
            above = rows[reference.parent]
            # Other users' rows may belong to users of a base, unless they have a base too.
            if not above and (is_one or table.base or not space.tables[reference.parent].base):
                rows[index] = 0
            elif reference.is_unique and above:
                rows[index] = min(rows[index], 1) if rows[index] < above or block.origin else above
    block = block._replace(rows=tuple(rows))
    cells = [
        None if column.name is OWNER and not is_one else _settled_cell(space, block, column, cell)
        for column, cell in zip(space.columns, block.cells, strict=True)
    ]
    moves = is_one or space.relation == "each_within_one"
    return block._replace(cells=tuple(cells), move=block.move if moves else 0)


def _settled_cell(space: Space, block: Users, column: Column, cell: object) -> object:
    """A cycle that gives one value becomes that value."""
    rows = block.rows[column.table]
    if not rows or (cell is AS_IN_BASE and not (block.origin and space.tables[column.table].base)):
        return column.low
    if not isinstance(cell, Cycle):
        return cell
    if cell.every:
        is_constant = cell.skip // cell.every == (cell.skip + block.size - 1) // cell.every
        return cell.value(column, 0) if is_constant else cell
    length = min(cell.length, column.count, 1 if column.per_user else rows)
    return Cycle(length) if length > 1 else column.low


def lowest(space: Space) -> Cells:
    return tuple(column.low for column in space.columns)


def highest(space: Space) -> Cells:
    return tuple(column.high for column in space.columns)


def sweep_each(columns: Sequence[Column]) -> dict[Column, Cycle]:
    """Users who have every value of every column. All columns move at once, to need few users."""
    return {c: Cycle(c.count if _is_few(c) else _SAMPLED, 1) for c in columns if c.count > 1}


def sweep_combined(columns: Sequence[Column]) -> dict[Column, Cycle]:
    """Users who have every combination of the values that a query could filter on."""
    few = [column for column in columns if _is_few(column)]
    counts = [column.count for column in few]
    return {c: Cycle(c.count, math.prod(counts[i + 1 :])) for i, c in enumerate(few)}


def sweep_length(cycles: dict[Column, Cycle]) -> int:
    return max((cycle.length * cycle.every for cycle in cycles.values()), default=1)


def swept(space: Space, cycles: dict[Column, Cycle]) -> Cells:
    """Columns without a cycle keep their highest value."""
    return tuple(cycles.get(column, column.high) for column in space.columns)


def varied(space: Space, index: int, size: int) -> Users:
    """Rows of one table that are as different as they can be, for others to look values up in."""
    columns = space.tables[index].columns
    cycles = sweep_combined(columns)
    if sweep_length(cycles) > size:
        cycles = {}
    return Users(size, space.one_row(index), swept(space, sweep_each(columns) | cycles))


def _is_few(column: Column) -> bool:
    return not column.is_real and 1 < column.count <= _MAX_SWEPT


def complexity(plan: Plan) -> tuple[int, ...]:
    """Rows, rows that differ, kinds of user and blocks, to be compared in that order."""
    rows = [block.size * sum(block.rows) for block in plan.blocks]
    moved = sum(block.size for block in plan.others if block.move)
    kinds = len({block.cells for block in plan.blocks})
    kinds += sum(n for block, n in zip(plan.blocks, rows, strict=True) if block.has_cycle)
    return sum(rows) + plan.base_rows, sum(plan.one.rows) + moved, kinds, len(joined(plan.blocks))
