"""What workers keep of a chunk of outputs: counts, which add, and the rows that are to train."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from rdp_audit.estimators.bins.binning import Binning
from rdp_audit.estimators.plugin.frequencies import Frequencies
from rdp_audit.estimators.plugin.grid import Grid
from rdp_audit.outputs.stacked import Array, Outputs


class Phase(Enum):
    """How far the learning has come. It decides which rows are kept to train on."""

    GROWING = auto()
    """The reader and the bins are refitted, so outputs are kept as the mechanism gave them."""
    PROJECTED = auto()
    """The reader of a wide output is fixed, so outputs are kept as it gives them."""
    FROZEN = auto()
    """The bins are fixed too, and nothing is kept."""


@dataclass(frozen=True)
class Tally:
    size: int
    counts: Array
    """How many outputs fell in each bin."""
    rows: tuple[Outputs, ...] = ()
    """The outputs of each chunk, while they are needed for training."""
    plugin: Any = None
    """The counts in the plug-in estimator's histogram, if it has one."""
    unseen: Outputs | None = None
    """The first output of a kind that the bins were not fitted to, for the report."""

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.size + other.size,
            self.counts + other.counts,
            self.rows + other.rows,
            None if self.plugin is None else self.plugin + other.plugin,
            self.unseen or other.unseen,
        )


@dataclass(frozen=True, eq=False)
class BinCounter:
    binning: Binning | None = None
    """None before anything has been learned."""
    phase: Phase = Phase.GROWING
    histogram: Frequencies | Grid | None = None

    def __call__(self, outputs: Outputs) -> Tally:
        if self.binning is None:
            return Tally(outputs.size, np.zeros(0, np.int64), (outputs,))
        read = self.binning.reader(outputs)
        return self.tally_read(read, (outputs,))

    def tally_read(self, read: Outputs, given: tuple[Outputs, ...]) -> Tally:
        """`read` is what the reader made of the chunks that the mechanism has `given`."""
        assert self.binning is not None
        bins = self.binning.bins
        rounded = bins.read(read)
        counts, unseen = bins.count_read(rounded), None
        if counts[-1]:
            row = int(bins.locate_read(rounded).argmax())
            unseen = read[row : row + 1].head()
        plugin = self.histogram and self.histogram.tally(rounded)
        rows = {Phase.GROWING: given, Phase.PROJECTED: (read,), Phase.FROZEN: ()}[self.phase]
        return Tally(read.size, counts, rows, plugin, unseen)
