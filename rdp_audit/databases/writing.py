"""From a plan to its two databases.

A side is first written in the compact form of a spec and then read back, so a pair that is pasted
into a spec holds exactly the rows that the search tried. A block becomes one part of each table.
Keys, texts and dates of a base are written as places in their file, and never as themselves.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rdp_audit.databases.columns import Column
from rdp_audit.databases.fills import Fill, Part, at_places, numbered, one_value, written_part
from rdp_audit.databases.parts import pieces_of
from rdp_audit.databases.plans import AS_IN_BASE, Cycle, Users, varied
from rdp_audit.databases.sides import Side, new_rows, points_to_own, total_new_rows
from rdp_audit.databases.space import OWNER, Space, TableSpace
from rdp_audit.databases.table import Database, Table, assemble


def compact_tables(space: Space, side: Side) -> dict[str, Any]:
    """The database as a spec takes it, by table."""
    return {
        table.name: {"parts": _TableWriter(space, side, index).parts()}
        for index, table in space.visible.items()
    }


def build(space: Space, side: Side) -> Database:
    """The database, in the types of the whole search."""

    def read(source: Mapping[str, Any]) -> Table:
        bases = (table.base for table in space.tables if table.base)
        return next(base.table for base in bases if base.table and base.source == source)

    written = compact_tables(space, side)
    return Database(
        {name: assemble(pieces_of(each, read), space.types[name]) for name, each in written.items()}
    )


@dataclass
class _TableWriter:
    space: Space
    side: Side
    index: int
    _used: dict[Any, set[Any]] = field(default_factory=dict)
    """The values that each unique column has given out."""

    @property
    def table(self) -> TableSpace:
        return self.space.tables[self.index]

    def parts(self) -> list[Part]:
        side, count = self.side, len(self.side.blocks)
        # The others choose their unique values first, so that both databases agree on them.
        order = sorted(range(count), key=lambda place: place == side.at)
        written = {place: self._block_part(place) for place in order}
        parts = [written[place] for place in range(count)]
        parts.insert(1 if side.leads else 0, self._base_parts())
        return [part for some in parts for part in some]

    def _first_row(self, place: int, index: int) -> int:
        """The number of the block's first row in a table."""
        if not self.space.has_numbered_rows:
            return 0
        before = total_new_rows(self.space, self.side.blocks[:place], index)
        return self.space.tables[index].base_size + before

    def _block_part(self, place: int) -> list[Part]:
        block = self.side.blocks[place]
        times = block.size * new_rows(self.space, block, self.index)
        if not times or (self.side.lacks_one and place == self.side.at):
            return []
        first = self._first_row(place, self.index)
        fills = self._values(block, range(first, first + times), 0)
        for name, reference in self.table.references.items():
            if points_to_own(self.space, block, self.index, name):
                fills[name] = self._own_parents(place, reference.parent)
            elif name not in fills:
                in_turn = Fill(self.side.targets[reference.parent], skip=first)
                fills[name] = self._keys(reference.parent, in_turn)
        if self.table.new_keys:
            fills[self.table.key] = self._keys(self.index, Fill(range(first, first + times)))
        return [written_part(self.table.types, fills, times)]

    def _own_parents(self, place: int, parent: int) -> Fill:
        """Each user's rows go evenly to that user's rows in the parent table."""
        block = self.side.blocks[place]
        if block.origin and self.space.tables[parent].base:
            first = int(self.space.base_rows_of(*block.origin)[parent][0])
            return self._keys(parent, Fill(range(first, first + 1)))
        first = self._first_row(place, parent)
        rows, above = block.rows[self.index], block.rows[parent]
        groups = math.gcd(rows, above)
        numbers = range(first, first + block.size * above, above // groups)
        return self._keys(parent, Fill(numbers, every=rows // groups))

    def _keys(self, index: int, rows: Fill) -> Fill:
        """The keys of the rows with these numbers."""
        table, numbers = self.space.tables[index], rows.items
        assert isinstance(numbers, range) and table.new_keys
        sources = table.base.key_sources if table.base else ()
        if sources and numbers.start < table.base_size:
            return rows._replace(sources=sources)
        return numbered(table.new_keys, rows, table.base_size if sources else 0)

    def _values(self, block: Users, numbers: range, skip: int) -> dict[Any, Fill]:
        """The columns that the block's cells give to the rows with these numbers.

        `skip` of the block's rows come before them.
        """
        fills = {}
        for column, cell in zip(self.space.columns, block.cells, strict=True):
            if column.table != self.index or column.name is OWNER or cell is AS_IN_BASE:
                continue
            if isinstance(cell, Cycle):
                rows = block.rows[self.index] if cell.every else 1
                cell = Fill(cell.places(column), max(cell.every, 1) * rows, cell.skip * rows + skip)
            fills[column.name] = self._fill(column, cell, numbers)
        return fills

    def _fill(self, column: Column, cell: Any, numbers: range) -> Fill:
        """`cell` is one value, or a Fill of places among the column's values."""
        if column.serial:
            return numbered(column.serial, Fill(numbers), self.table.base_size)
        if reference := self.table.references.get(column.name):
            return self._looked_up(reference.parent, column, cell)
        times, is_fill = len(numbers), isinstance(cell, Fill)
        if column.taken is not None:
            used = self._used.setdefault(column.name, set())
            wanted = map(column.nth, cell.each_row(times)) if is_fill else [cell] * times
            return Fill([column.unused(value, used) for value in wanted])
        return at_places(column, cell.trimmed(times)) if is_fill else one_value(column, cell)

    def _looked_up(self, parent: int, column: Column, cell: Fill | int) -> Fill:
        """A look-up's values are places among the parent's rows, and its highest is the last."""
        rows = self.side.targets[parent]
        if isinstance(cell, Fill):
            return self._keys(parent, cell._replace(items=rows[: len(cell.items)]))
        place = len(rows) - 1 if cell == column.high else cell % len(rows)
        return self._keys(parent, Fill(rows[place : place + 1]))

    def _base_parts(self) -> list[Part]:
        """The base's rows, of which those of the one may be left out or have other values."""
        side, kept = self.side, self.side.kept[self.index]
        one = None if side.at is None else side.blocks[side.at]
        if not (one and one.origin):
            return self._base_rows(range(kept))
        own = self.space.base_rows_of(*one.origin)[self.index].tolist()
        parts, start = [], 0
        for turn, row in enumerate(own):
            # Its made-up ids follow those of all new rows.
            number = self._first_row(len(side.blocks), self.index) + turn
            fills = {} if side.lacks_one else self._values(one, range(number, number + 1), turn)
            if fills or side.lacks_one:
                parts += self._base_rows(range(start, row))
                if fills:
                    parts += self._base_rows(range(row, row + 1), fills)
                start = row + 1
        return parts + self._base_rows(range(start, kept))

    def _base_rows(self, rows: range, new: Mapping[Any, Fill] | None = None) -> list[Part]:
        """These rows of the base, with any `new` values. A base without a file is made up here."""
        table, base = self.table, self.table.base
        if not (rows and base):
            return []
        if base.source:
            values = written_part(table.types, new, 1) if new else {}
            return [{**base.source, "rows": [rows.start, rows.stop], **values}]
        block = varied(self.space, self.index, base.size).cut(rows.start, rows.stop)
        cells = zip(self.space.columns, block.cells, strict=True)
        own = (AS_IN_BASE if column.name in table.references else cell for column, cell in cells)
        fills = self._values(block._replace(cells=tuple(own)), rows, 0)
        for name, reference in table.references.items():
            parents = range(self.space.tables[reference.parent].base_size)
            fills[name] = self._keys(reference.parent, Fill(parents, 1, rows.start))
        fills[table.key] = self._keys(self.index, Fill(rows))
        return [written_part(table.types, {**fills, **(new or {})}, len(rows))]
