"""The chosen columns of a file. Changes to them are applied to each piece as it is read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from rdp_audit.files.column import FileColumn
from rdp_audit.files.source import FileSource
from rdp_audit.outputs.stacked import Outputs, join_columns
from rdp_audit.outputs.stored import OutputTable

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
    table: OutputTable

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
        return pieces_of(self.table, self.table.rows)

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


def pieces_of(table: OutputTable, rows: int) -> Iterator[tuple[int, Outputs]]:
    """The first `rows` rows in pieces of bounded size, each with the number of its first row."""
    step = max(1, _PIECE_CELLS // table.width)
    for start in range(0, rows, step):
        yield start, table.read(start, min(start + step, rows))


def take(outputs: Outputs, positions: Sequence[int]) -> Outputs:
    """Some of the columns. The paths, which describe whole rows, stay only with all of them."""
    is_whole = list(positions) == list(range(outputs.width))
    return outputs if is_whole else outputs.take_columns(positions)


def side_by_side(tables: Sequence[OutputTable]) -> OutputTable:
    def read(start: int, stop: int) -> Outputs:
        return join_columns([table.read(start, stop) for table in tables])

    width = sum(table.width for table in tables)
    return tables[0] if len(tables) == 1 else LazyTable(tables[0].rows, width, read)
