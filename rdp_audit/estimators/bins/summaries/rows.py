"""Gather the rows that one table has in each of many outputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rdp_audit.outputs.paths import TableCells
from rdp_audit.outputs.stacked import ABSENT, Array, Outputs
from rdp_audit.outputs.tree import Label
from rdp_audit.outputs.vocabulary import join_ranges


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


def gather_rows(
    outputs: Outputs, tables: Sequence[TableCells | None], index: Array, columns: Sequence[Label]
) -> Bag:
    """Output i has the table at `index[i]`. One without a table has no rows."""
    # For each table and column: its first cell and the step to the next, which is 0 if it has none.
    runs = np.zeros((2, len(tables), len(columns)), int)
    for number, table in enumerate(tables):
        cells = dict(table.columns) if table else {}
        for column, name in enumerate(columns):
            if name in cells:
                runs[:, number, column] = cells[name].start, cells[name].step
    lengths = np.array([table.rows if table else 0 for table in tables], int)[index]
    owners = np.repeat(np.arange(len(outputs)), lengths)
    starts, steps = runs[:, index[owners]]
    where = owners[:, None], starts + steps * join_ranges(np.zeros_like(lengths), lengths)[:, None]
    numbers = outputs.numbers[where].astype(np.float64)
    if outputs.tags is None and steps.all():
        return Bag(Outputs(numbers, names=outputs.names), lengths)
    tags = outputs.all_tags()[where]
    numbers[steps == 0], tags[steps == 0] = np.nan, ABSENT
    return Bag(Outputs(numbers, tags, names=outputs.names), lengths)
