"""The column that every format is read into, whether the file holds samples or a database."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rdp_audit.files.cells import Cells


@dataclass(frozen=True, eq=False)
class FileColumn:
    name: str | None = None
    values: Any = None
    """One for each row, in an array, a list or `Cells`. None if only a sample's table has them."""
    float_bits: int | None = None
    """The size of the binary float type that the column is stored in."""
    decimals: int | None = None
    """How many decimals its text is padded to with zeros."""
    reread: Callable[[], Cells] | None = None
    """Gives the cells of text that was read straight into numbers."""

    @property
    def cells(self) -> Cells | None:
        """How its values were written, if it holds text."""
        return self.values if isinstance(self.values, Cells) else None

    @property
    def is_nested(self) -> bool:
        """Whether a row may hold several values."""
        if not isinstance(self.values, list):
            return self.values.ndim > 1 or bool(self.values.dtype.names)
        kinds = set(map(type, self.values))
        return any(issubclass(kind, list | tuple | dict | np.ndarray) for kind in kinds)


def bare_column(rows: Any) -> tuple[FileColumn, ...]:
    """An array or a list of whole rows, as the one column of its file."""
    return (FileColumn(None, rows),)


def is_bare(columns: Sequence[FileColumn]) -> bool:
    return len(columns) == 1 and columns[0].name is None


def named_columns(fields: Iterable[tuple[Any, Any]]) -> tuple[FileColumn, ...]:
    """A column for each key and its values."""
    named: dict[str, FileColumn] = {}
    for key, values in fields:
        name = str(key)
        while name in named:  # A repeated name keeps its column; matching ignores the spaces.
            name += " "
        named[name] = FileColumn(name, values)
    return tuple(named.values())
