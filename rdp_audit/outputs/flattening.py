"""Flatten one output: its values in one row, and the path to each of its parts."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.outputs.ignoring import without_ignored
from rdp_audit.outputs.notes import Notes
from rdp_audit.outputs.paths import (
    LIST,
    MAX_TABLE_COLUMNS,
    SINGLE_VALUE,
    Part,
    Path,
    Paths,
    TableCells,
    interleaved,
    steps,
    values_part,
)
from rdp_audit.outputs.reading import TreeReader
from rdp_audit.outputs.scalars import ReadingRules, reading
from rdp_audit.outputs.table_recognition import column_names, row_keys
from rdp_audit.outputs.tree import (
    NUMBERS,
    SINGLE,
    Label,
    Node,
    Table,
    Tree,
    Values,
    Wrapped,
    check_width,
    length,
    listed,
)

_LONG = 256  # An array of more numbers stays an array among the values.


class Output(NamedTuple):
    """One output, read. It shares no memory with the original."""

    values: list[Any]
    """Single values, and flat arrays of numbers."""
    size: int
    """How many values that makes."""
    paths: Paths | None
    """None for a single value or a flat list, which are in their columns already."""
    notes: Notes


def flatten(output: Any, how: ReadingRules) -> Any:
    """A single value as itself, and any other output as an `Output`."""
    if type(output) in NUMBERS:
        return output
    reader = TreeReader(how)
    try:
        tree = reader.read(output)
        if not (how.order and how.labels and how.shape):
            tree = without_ignored(tree, how, reader.notes)
        if how.batched and type(tree) is Values and tree.shape == (0,):
            tree = math.nan  # Padding would make it [NaN], which is NaN in a batch.
        if type(tree) in SINGLE and not reader.notes:
            return tree
        if type(tree) is Node and tree.labels and SINGLE.issuperset(map(type, tree.parts)):
            paths = _paths_of_record(tree.noun, tree.labels)
            return Output(list(tree.parts), len(tree.parts), paths, reader.notes)
        row = _Row(how)
        row.add(tree, ())
    except RecursionError:
        raise InputError("an output is nested too deeply, or holds itself") from None
    check_width(row.size)
    shape = tree.shape if type(tree) is Values else None
    # Code that serves batches often unwraps a list of one, so there it is a single value.
    is_flat = type(tree) in SINGLE or (shape == (row.size,) and (how.batched or row.size != 1))
    found = None if is_flat else Paths(tuple(row.parts), tuple(row.tables))
    return Output(row.values, row.size, found, reader.notes)


class _Row:
    """The values and parts of one output so far."""

    def __init__(self, how: ReadingRules) -> None:
        self.values: list[Any] = []
        self.size = 0
        self.parts: list[Part] = []
        self.tables: list[TableCells] = []
        self._how = how

    def add(self, tree: Tree, path: Path) -> None:
        kind = type(tree)
        if kind in SINGLE:
            self.parts.append(Part(path, SINGLE_VALUE, self.size, ()))
            self.values.append(tree)
            self.size += 1
        elif kind is Values:
            self.parts.append(values_part(path, self.size, tree.shape))
            is_long = type(tree.items) is np.ndarray and len(tree.items) > _LONG
            self.values += [tree.items] if is_long else listed(tree.items)
            self.size += len(tree.items)
        elif kind is Wrapped:
            first = len(self.parts)
            self.add(tree.inner, path)
            inner = self.parts[first]
            form = tree.form if type(tree.inner) in SINGLE else f"{tree.form} ({inner.form})"
            self.parts[first] = inner._replace(form=form)
        elif kind is Table:
            self._add_table(tree, path)
        elif tree.labels is None:
            self._add_list(tree, path)
        else:
            self.parts.append(Part(path, f"labelled {tree.noun}s", self.size, None))
            for step, part in zip(steps(tree.noun, tree.labels), tree.parts, strict=True):
                self.add(part, (*path, step))

    def _add_list(self, node: Node, path: Path) -> None:
        """A list of small items of one size, such as dates, can be read as a bag of rows too."""
        start, tables, sizes = self.size, len(self.tables), set()
        self.parts.append(Part(path, LIST, start, None))
        for position, part in enumerate(node.parts):
            before = self.size
            self.add(part, (*path, ("entry", position, 0)))
            sizes.add(self.size - before)
        if len(sizes) == 1 and len(self.tables) == tables and 0 < max(sizes) <= MAX_TABLE_COLUMNS:
            names = getattr(node.parts[0], "labels", None) or ()
            names = names if len(names) == max(sizes) else range(max(sizes))
            rows = len(node.parts)
            self.tables.append(TableCells(path, rows, interleaved(names, start, rows)))

    def _add_table(self, table: Table, path: Path) -> None:
        form = "a table with an index" if table.index_levels else "a table"
        self.parts.append(Part(path, form, self.size, None))
        if not table.columns:
            return
        rows, tables = length(table.columns[0]) or 0, len(self.tables)
        column_steps = steps(table.column_noun, column_names(table))
        cells: list[tuple[Label, range]] = []
        for step, column in zip(column_steps, table.columns, strict=True):
            start = self.size
            self.add(column, (*path, step))
            cells += interleaved(_entry_names(step[1], self.size - start, rows), start, rows)
        keys, labels = row_keys(table, self._how)
        key_steps = tuple(column_steps[key] for key in keys)
        found = TableCells(path, rows, tuple(cells), key_steps, labels, table.row_noun)
        self.tables[tables:] = [found]  # What its cells hold is no table of its own.


@lru_cache(maxsize=1024)
def _paths_of_record(noun: str, labels: Sequence[Label]) -> Paths:
    """For labelled single values, which are the commonest output after a number."""
    row = _Row(reading(frozenset()))
    row.add(Node(noun, labels, [0] * len(labels)), ())
    return Paths(tuple(row.parts))


def _entry_names(name: Label, size: int, rows: int) -> Sequence[Label]:
    """A column whose cells are short vectors counts as one column for each of their entries."""
    if size == rows:
        return [name]
    width, rest = divmod(size, max(rows, 1))
    stem = name if isinstance(name, str) else f"column {name}"
    return [] if rest or width > MAX_TABLE_COLUMNS else [f"{stem}[{i}]" for i in range(width)]
