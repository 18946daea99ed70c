"""Find the tables in outputs, and gather their rows.

An output arrives flat, with a layout that says how it was nested. A table is any part of that
layout with rows and columns: a data frame, a list of records, a two-dimensional array, equally
long columns, or a plain list, which has one column. Its path is the labels that lead to it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rdp_audit.outputs.arranging import join_ranges
from rdp_audit.outputs.encoding import encode
from rdp_audit.outputs.layout import Group, Label, Layout, Shape, size_of
from rdp_audit.outputs.slots import Step, layouts_of, steps_of, unwrap
from rdp_audit.outputs.table import ABSENT, Array, Outputs

MAX_COLUMNS = 64
_MAX_TRANSPOSED = 2**14
_MAX_STACKED = 4  # An array of three dimensions is read as tables if it stacks so few.
_NO_CELL, _FIRST_LABEL = -1, -2

TablePath = tuple[Step, ...]


@dataclass(frozen=True, eq=False)
class CellMap:
    """Where the cells of one table lie among the values of its output."""

    columns: tuple[Label, ...]
    sources: Array
    """(rows, columns): a value's position, or −1 for no cell, or −2 − i for `labels[i]`."""
    labels: Sequence[Label] = ()
    """Cells that tell the rows apart are in the layout, as row labels, and not among the values."""


@dataclass(frozen=True, eq=False)
class Bag:
    """The rows that one table has in each of several outputs."""

    rows: Outputs
    lengths: Array
    """How many of the rows, in order, belong to each output."""

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def owners(self) -> Array:
        """For each row, the index of the output that it belongs to."""
        return np.repeat(np.arange(len(self)), self.lengths)

    @cached_property
    def keys(self) -> Array:
        """(columns, rows): a 64-bit key for each cell, equal where the cells are."""
        return np.ascontiguousarray(self.rows.entry_keys().T)

    @cached_property
    def numbers(self) -> Array:
        """(columns, rows), with NaN for whatever is not a finite number."""
        values = np.ascontiguousarray(self.rows.floats().T)
        return np.where(np.isfinite(values), values, np.nan)

    def mean(self, values: Array) -> Array:
        """Each output's mean of one value a row; 0 where it has no rows."""
        return np.bincount(self.owners, values, len(self)) / np.maximum(self.lengths, 1)

    def lowest(self, values: Array) -> Array:
        """Each output's least value; NaN where it has none."""
        found, filled = np.full(len(self), np.nan), self.lengths > 0
        found[filled] = np.fmin.reduceat(values, (np.cumsum(self.lengths) - self.lengths)[filled])
        return found

    def shares(self, codes: Array, size: int) -> Array:
        """(outputs, size): the share of each output's rows that have each code."""
        counts = np.bincount(self.owners * size + codes, minlength=len(self) * size)
        return counts.reshape(len(self), size) / np.maximum(self.lengths, 1)[:, None]


def find_tables(outputs: Outputs) -> tuple[list[dict[TablePath, CellMap]], Array]:
    """The tables of each different layout, and each output's index among the layouts."""
    layouts, layout_index = layouts_of(outputs)
    return [dict(_tables_in(layout, (), 0)) for layout in layouts], layout_index


def gather_rows(
    outputs: Outputs, maps: Sequence[CellMap | None], layout_index: Array, columns: Sequence[Label]
) -> Bag:
    """`maps` has one entry for each layout. An output without the table has no rows."""
    blocks, labels = [], list[Label]()
    for cells in maps:
        block = np.full((len(cells.sources) if cells else 0, len(columns)), _NO_CELL)
        if cells:
            for column, name in enumerate(columns):
                if name in cells.columns:
                    block[:, column] = cells.sources[:, cells.columns.index(name)]
            block[block < _NO_CELL] -= len(labels)
            labels += cells.labels
        blocks.append(block)
    sizes = np.array([len(block) for block in blocks], int)
    lengths, starts = sizes[layout_index], (np.cumsum(sizes) - sizes)[layout_index]
    owners = np.repeat(np.arange(len(outputs)), lengths)
    sources = np.concatenate(blocks)[join_ranges(starts, lengths)]
    return Bag(_cells_at(outputs, owners, sources, labels), lengths)


def _cells_at(outputs: Outputs, owners: Array, sources: Array, labels: list[Label]) -> Outputs:
    where = owners[:, None], np.clip(sources, 0, outputs.width - 1)
    rows = Outputs(outputs.numbers[where].astype(np.float64), names=outputs.names)
    if outputs.tags is None and (sources >= 0).all():
        return rows
    tags = outputs.all_tags()[where]
    rows.numbers[sources < 0], tags[sources < 0] = np.nan, ABSENT
    if labels:
        values = encode([str(x) if isinstance(x, tuple) else x for x in labels])
        labelled = sources < _NO_CELL
        index = _FIRST_LABEL - sources[labelled]
        rows.numbers[labelled] = values.floats()[index, 0]
        tags[labelled] = values.all_tags()[index, 0]
        rows = replace(rows, names={**rows.names, **values.names})
    return replace(rows, tags=tags)


def _tables_in(layout: Layout, path: TablePath, start: int) -> Iterator[tuple[TablePath, CellMap]]:
    content = unwrap(layout)[1]
    if not isinstance(content, Group):
        if len(content) == 3 and content[0] <= _MAX_STACKED:
            content = Group("entry", tuple(range(content[0])), (content[1:],) * content[0])
        else:
            if cells := _array(content, start):
                yield path, cells
            return
    if cells := _records(content, start) or _columns(content, start):
        yield path, cells
        # What looks like a few records may be a tuple of tables.
        if content.noun != "entry" or len(content.parts) > _MAX_STACKED:
            return
    for step, part in zip(steps_of(content), content.parts, strict=True):
        if part != ():
            yield from _tables_in(part, (*path, step), start)
        start += size_of(part)


def _array(shape: Shape, start: int) -> CellMap | None:
    if len(shape) not in (1, 2) or (len(shape) == 2 and min(shape) > MAX_COLUMNS):
        return None
    sources = start + np.arange(math.prod(shape)).reshape((*shape, 1)[:2])
    if sources.shape[1] > MAX_COLUMNS:  # A tuple of long columns has this shape.
        if sources.size > _MAX_TRANSPOSED:  # So has a layer's weights, which is slow to read so.
            return None
        sources = sources.T
    return CellMap(tuple(range(sources.shape[1])), sources)


def _columns(group: Group, start: int) -> CellMap | None:
    """Equally long lists or arrays side by side, such as features and their labels."""
    shapes = [unwrap(part)[1] for part in group.parts]
    if len(shapes) < 2 or any(isinstance(s, Group) or len(s) not in (1, 2) for s in shapes):
        return None
    names, blocks = list[Label](), []
    for label, shape in zip(group.labels, shapes, strict=True):
        assert not isinstance(shape, Group)
        rows, width = (*shape, 1)[:2]
        if rows != shapes[0][0] or len(names) + width > MAX_COLUMNS:
            return None
        names += _entry_names(label, width)
        blocks.append(start + np.arange(rows * width).reshape(rows, width))
        start += rows * width
    return CellMap(tuple(names), np.hstack(blocks))


def _records(group: Group, start: int) -> CellMap | None:
    """The rows of a data frame, or a list of short records."""
    if group.noun != "row" and group.labels != tuple(range(len(group.labels))):
        return None
    # Most rows share a layout, so each different one is opened once.
    kinds: dict[Layout, int] = {}
    kind = np.array([kinds.setdefault(part, len(kinds)) for part in group.parts], int)
    fields = [found for part in kinds if (found := _fields(part))]
    if not fields or len(fields) < len(kinds):
        return None
    columns = list(dict.fromkeys(name for each in fields for name in each))[:MAX_COLUMNS]
    offsets = np.array([[each.get(name, _NO_CELL) for name in columns] for each in fields])[kind]
    sizes = np.array([size_of(part) for part in kinds])[kind]
    sources = np.where(offsets < 0, _NO_CELL, offsets + (start + np.cumsum(sizes) - sizes)[:, None])
    # The columns whose values became the rows' labels get those labels back as cells.
    keys = [columns.index(name) for name in columns if fields[0].get(name) == _NO_CELL]
    labels = [label if isinstance(label, tuple) else (label,) for label in group.labels]
    if not keys and isinstance(labels[0][0], str):
        # These labels were an index, or the leading entries of tuples.
        keys = list(range(len(labels[0])))
        columns = [*keys, *(x + len(keys) if isinstance(x, int) else x for x in columns)]
        sources = np.pad(sources, ((0, 0), (len(keys), 0)), constant_values=_NO_CELL)
    if not keys or set(map(len, labels)) != {len(keys)}:
        return CellMap(tuple(columns), sources)
    sources[:, keys] = _FIRST_LABEL - np.arange(len(labels) * len(keys)).reshape(-1, len(keys))
    return CellMap(tuple(columns), sources, [x for label in labels for x in label])


def _fields(record: Layout) -> dict[Label, int]:
    """Where each value of a record lies, or −1 if it became the row's label; empty if no record."""
    content = unwrap(record)[1]
    if not isinstance(content, Group):
        size = math.prod(content)
        return {i: i for i in range(size)} if len(content) < 2 and size <= MAX_COLUMNS else {}
    if content.noun == "row":
        return {}
    fields, offset = dict[Label, int](), 0
    for label, part in zip(content.labels, content.parts, strict=True):
        size = size_of(part)
        if not size:
            fields[label] = _NO_CELL
        elif size <= MAX_COLUMNS:
            fields |= {name: offset + i for i, name in enumerate(_entry_names(label, size))}
        offset += size
    return fields


def _entry_names(label: Label, size: int) -> list[Label]:
    name = label if isinstance(label, str) else f"column {label}"
    return [label] if size == 1 else [f"{name}[{i}]" for i in range(size)]
