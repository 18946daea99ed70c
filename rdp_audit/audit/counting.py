"""Everything that is kept of a chunk of outputs: counts for both estimators, which add."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from rdp_audit.estimators.bins.partition import Bins
from rdp_audit.estimators.bins.wide import Projection
from rdp_audit.estimators.plugin.frequencies import Frequencies
from rdp_audit.estimators.plugin.grid import Grid
from rdp_audit.outputs.arranging import ColumnMap
from rdp_audit.outputs.table import Array, Outputs


@dataclass(frozen=True)
class Tally:
    cells: Array
    plugin: Any
    """What the plug-in's reader counted; None without one."""
    unseen: Outputs | None = None
    """The first output that fell in the last cell, for the evidence."""

    def __add__(self, other: Tally) -> Tally:
        plugin = None if self.plugin is None else self.plugin + other.plugin
        return Tally(self.cells + other.cells, plugin, self.unseen or other.unseen)

    @property
    def size(self) -> int:
        return int(self.cells.sum())


@dataclass(frozen=True)
class Counting:
    columns: ColumnMap
    cells: Bins
    reader: Frequencies | Grid | None

    def tally(self, outputs: Outputs) -> Tally:
        outputs = self.columns(outputs)
        read = self.cells.read(outputs)
        counts, unseen = self.cells.count_read(read), None
        if counts[-1]:
            row = int(self.cells.locate_read(read).argmax())
            unseen = outputs[row : row + 1].head()
        return Tally(counts, self.reader and self.reader.tally(read), unseen)


@dataclass(frozen=True)
class Reducing:
    """What is kept of a wide pilot's chunks: a few numbers for each output."""

    columns: ColumnMap
    projection: Projection

    def tally(self, outputs: Outputs) -> Outputs:
        return self.projection(self.columns(outputs))
