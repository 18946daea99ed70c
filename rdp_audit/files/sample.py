"""The chosen columns of a file. Changes to them are applied to each piece as it is read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rdp_audit.files.source import FileColumn, FileSource
from rdp_audit.outputs.stored import Table
from rdp_audit.outputs.table import Array, Outputs

_PIECE_CELLS = 2**18


@dataclass(frozen=True)
class LazyTable:
    rows: int
    width: int
    fetch: Callable[[int, int], Outputs]
    """Called with 0 <= start < stop <= rows."""

    def read(self, start: int, stop: int) -> Outputs:
        stop = min(stop, self.rows)
        return self.fetch(start, stop) if start < stop else self.fetch(0, 1)[:0]


@dataclass(frozen=True)
class FileSample:
    source: FileSource
    columns: tuple[FileColumn, ...]
    table: Table

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def column_names(self) -> list[str | None]:
        return [column.name for column in self.columns]

    def title(self, position: int) -> str:
        """A column as messages call it."""
        name = self.columns[position].name
        return f"column '{name}'" if name else f"column {position}"

    def pieces(self) -> Iterator[tuple[int, Outputs]]:
        """All rows in pieces of bounded size, each with the number of its first row."""
        step = max(1, _PIECE_CELLS // self.table.width)
        for start in range(0, self.table.rows, step):
            yield start, self.table.read(start, min(start + step, self.table.rows))

    def mapped(self, change: Callable[[Outputs, int], Outputs]) -> Self:
        """Apply `change` to every piece that is read, with the number of its first row."""

        def fetch(start: int, stop: int) -> Outputs:
            return change(self.table.read(start, stop), start)

        return replace(self, table=LazyTable(self.table.rows, len(self.columns), fetch))

    def select(self, positions: Sequence[int]) -> Self:
        if list(positions) == list(range(len(self.columns))):
            return self
        columns = tuple(self.columns[position] for position in positions)
        return replace(self, columns=columns).mapped(lambda piece, _: take(piece, positions))


def take(outputs: Outputs, positions: Sequence[int]) -> Outputs:
    if list(positions) == list(range(outputs.width)):
        return outputs

    def pick(part: Array | None) -> Array | None:
        return None if part is None else part[:, positions]

    numbers = outputs.numbers[:, positions]  # the layout, which is of whole rows, is left out
    return Outputs(numbers, pick(outputs.tags), pick(outputs.excess), outputs.names)


def side_by_side(tables: Sequence[Table]) -> Table:
    def read(start: int, stop: int) -> Outputs:
        parts = [table.read(start, stop) for table in tables]
        tags = excess = None
        if any(part.tags is not None for part in parts):
            tags = np.hstack([part.all_tags() for part in parts])
        if any(part.excess is not None for part in parts):
            excess = np.hstack(
                [np.zeros(x.numbers.shape) if x.excess is None else x.excess for x in parts]
            )
        names = {tag: name for part in parts for tag, name in part.names.items()}
        numbers = np.hstack([part.numbers for part in parts])
        return replace(parts[0], numbers=numbers, tags=tags, excess=excess, names=names)

    if len(tables) == 1:
        return tables[0]
    return LazyTable(tables[0].rows, sum(table.width for table in tables), read)
