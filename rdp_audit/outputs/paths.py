"""The path to each part of an output, and where in the output's row its values lie.

A path is the keys, fields and positions that lead to a part. All that an output shows besides its
values is in which paths it has, in their order, and in the *form* of each: a shape, a class, a
text's wording. Outputs that agree in these share one `Paths`, so later work is done once for all.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple, TypeAlias, cast

from rdp_audit.outputs.tree import UNNAMED, Label, Shape, sort_key

Step: TypeAlias = tuple[str, Label, int]
"""A noun, a label, and how many earlier parts had the same label."""
Path: TypeAlias = tuple[Step, ...]

SINGLE_VALUE, LIST = "a single value", "a list"  # These are the commonest forms.
MAX_TABLE_COLUMNS = 64
_FEW_ROWS = 4
_MAX_TRANSPOSED = 2**14


class Part(NamedTuple):
    path: Path
    form: str
    start: int
    shape: Shape | None
    """That of its values, which lie from `start` on; None for a container of other parts."""

    @property
    def size(self) -> int:
        return 0 if self.shape is None else math.prod(self.shape)


class TableCells(NamedTuple):
    """Where the cells of one table lie."""

    path: Path
    rows: int
    columns: tuple[tuple[Label, range], ...]
    keys: tuple[Step, ...] = ()
    """The columns that tell the rows apart."""
    labels: Sequence[Label] | None = None
    """Each row's label, as `table_recognition.row_keys` gives them."""
    row_noun: str = "row"


class Paths(NamedTuple):
    parts: tuple[Part, ...]
    """Each part comes after its container, and after its earlier siblings."""
    tables: tuple[TableCells, ...] = ()

    def without(self, paths: Set[Path]) -> "Paths":
        """Leave out the parts at these paths, and the columns of tables that they begin."""
        starts = {part.start for part in self.parts if part.path in paths}
        tables = []
        for table in self.tables:
            if columns := tuple(each for each in table.columns if each[1].start not in starts):
                tables.append(table._replace(columns=columns))
        return Paths(tuple(part for part in self.parts if part.path not in paths), tuple(tables))

    def with_arrays_as_tables(self) -> dict[Path, TableCells]:
        """Its tables, and the lists and arrays outside them, which may be tables too."""
        found = {table.path: table for table in self.tables}
        arrays = [part for part in self.parts if part.shape]
        for part in arrays:
            if not any(part.path[:depth] in found for depth in range(len(part.path))):
                found |= {table.path: table for table in _array_as_tables(part)}
        return found

    def by_row(self, table_paths: Set[Path]) -> Sequence[Part]:
        """Its parts, with the cells of these tables under their rows' labels and not by column."""
        parts: Sequence[Part] = self.parts
        for table in self.tables:
            if table.path in table_paths and table.labels is not None:
                parts = _by_row(parts, table, table.labels)
        return parts


def values_part(path: Path, start: int, shape: Shape) -> Part:
    if len(shape) > 1:
        return Part(path, f"an array of shape {shape}", start, shape)
    return Part(path, LIST if shape else SINGLE_VALUE, start, shape)


def steps(noun: str, labels: Sequence[Label]) -> list[Step]:
    if len(set(labels)) == len(labels):
        return [(noun, label, 0) for label in labels]
    seen, found = Counter[Label](), []
    for label in labels:
        found.append((noun, label, seen[label]))
        seen[label] += 1
    return found


def name_of(path: Path) -> str:
    """Such as "the key 'mean' of entry 2". It is empty for the output itself."""
    names = []
    for noun, label, repeat in reversed(path):
        if label not in UNNAMED:
            name = f"entry {label}" if noun == "entry" else f"the {noun} {label!r}"
            names.append(f"{name} (repeat {repeat})" if repeat else name)
    return " of ".join(names)


def short_name_of(path: Path) -> str:
    return ".".join(f"{label}{'+' * repeat}" for _, label, repeat in path if label not in UNNAMED)


def interleaved(names: Sequence[Label], start: int, rows: int) -> tuple[tuple[Label, range], ...]:
    """The columns of cells that lie row after row."""
    stop = start + rows * len(names)
    return tuple((name, range(start + i, stop, len(names))) for i, name in enumerate(names))


def _array_as_tables(part: Part) -> Iterator[TableCells]:
    path, start, shape = part.path, part.start, part.shape or ()
    if len(shape) == 3 and shape[0] <= _FEW_ROWS:  # A tuple of tables has this shape.
        for i in range(shape[0]):
            inner = (*path, ("entry", i, 0)), start + i * math.prod(shape[1:]), shape[1:]
            yield from _array_as_tables(values_part(*inner))
    elif len(shape) <= 2:
        rows, width = (*shape, 1)[:2]
        # A tuple of columns is far wider than long. So are a layer's weights, which are too many.
        is_wide = width > MAX_TABLE_COLUMNS or (rows <= _FEW_ROWS and width > 4 * rows)
        if not is_wide or not rows:
            names = range(min(width, MAX_TABLE_COLUMNS))
            yield TableCells(path, rows, interleaved(names, start, rows))
        elif rows <= MAX_TABLE_COLUMNS and part.size <= _MAX_TRANSPOSED:
            runs = [range(start + i * width, start + (i + 1) * width) for i in range(rows)]
            yield TableCells(path, width, tuple(enumerate(runs)))


def _by_row(parts: Sequence[Part], table: TableCells, labels: Sequence[Label]) -> list[Part]:
    depth = len(table.path)
    outside, inside = list[Part](), list[Part]()
    for part in parts:
        is_inside = len(part.path) > depth and part.path[:depth] == table.path
        (inside if is_inside else outside).append(part)
    # The columns stay as empty parts, which keep their names and their order.
    for part in inside:
        if len(part.path) == depth + 1:
            form = "a column of keys" if part.path[depth] in table.keys else "a column"
            outside.append(Part(part.path, form, 0, None))
    rows = [(*table.path, step) for step in steps(table.row_noun, labels)]
    outside += [Part(row, "a row", 0, None) for row in rows]
    for path, form, start, shape in sorted(inside, key=lambda part: sort_key(part.path[depth])):
        column = path[depth]
        if column in table.keys:
            continue
        if len(path) > depth + 1:  # This is inside a nested cell, whose step gives its row.
            row = rows[cast(int, path[depth + 1][1])]
            outside.append(Part((*row, column, *path[depth + 2 :]), form, start, shape))
        elif shape is not None:
            _, form, _, shape = values_part((), 0, shape[1:])
            size = math.prod(shape or ())
            outside += [
                Part((*row, column), form, start + i * size, shape) for i, row in enumerate(rows)
            ]
    return outside
