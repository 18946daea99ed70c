"""The one way from outputs to bins, for the search and the measurement alike.

It has two steps. A `Reader` puts each output's values in fixed columns, and projects a very wide
output onto a few numbers. `Bins` then partition what the reader gives. The steps are fitted apart
so that wide outputs need not be kept whole once the projection is fixed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rdp_audit.estimators.bins.classifier import Sides
from rdp_audit.estimators.bins.paired import Contrast, contrast
from rdp_audit.estimators.bins.partition import Bins, fit_bins
from rdp_audit.estimators.bins.wide import WIDE, Projection, fit_projection
from rdp_audit.outputs.arranging import ColumnMap
from rdp_audit.outputs.columns import fit_columns
from rdp_audit.outputs.table import Array, Outputs

Records = Sequence[Mapping[Any, Any]]
"""The records in which two databases differ, each from a column's name to its value."""


@dataclass(frozen=True, eq=False)
class Reader:
    """A fixed function from an output to a short row in which each column has one meaning."""

    columns: ColumnMap
    projection: Projection | None = None
    shift: Contrast | None = None
    """What outputs drawn on shared seeds say of those columns, if the seeds lined up."""

    def __call__(self, outputs: Outputs) -> Outputs:
        arranged = self.columns(outputs)
        return self.projection(arranged) if self.projection else arranged


@dataclass(frozen=True, eq=False)
class Binning:
    """A partition of all possible outputs. An output's bin depends on that output alone."""

    reader: Reader
    bins: Bins

    def count(self, outputs: Outputs) -> Array:
        return self.bins.count(self.reader(outputs))

    def locate(self, outputs: Outputs) -> Array:
        return self.bins.locate(self.reader(outputs))


def fit_reader(
    p: Outputs, q: Outputs, *, shared: Sides | None = None, records: Records = ()
) -> Reader:
    """`shared` are further outputs, where row i of both databases was drawn on one seed."""
    columns = fit_columns(p, q)

    def compare(sides: Sides) -> tuple[Contrast, list[Outputs]]:
        rows = min(map(len, sides))
        arranged = [columns(side[:rows]).with_width(columns.width) for side in sides]
        return contrast(list(arranged[0].numbers), list(arranged[1].numbers)), arranged

    found, arranged = compare(shared) if shared and columns.width > 1 else (None, [])
    if columns.width <= WIDE or min(len(p), len(q)) < 2:
        return Reader(columns, None, found if found and found.lined_up else None)
    if not (found and found.lined_up):
        found, arranged = compare((p, q))
    projection = fit_projection(found, arranged[:1], arranged[1:])
    return Reader(columns, projection, projection.vouched(found))


def fit_binning(
    reader: Reader, p: Outputs, q: Outputs, *, float_bits: bool, trees: bool = False
) -> tuple[Binning, tuple[Array, Array]]:
    """Fit bins to outputs that have passed through `reader`.

    Also returns the counts of those rows that the bins were not tuned to tell apart.
    """
    bins, held_out = fit_bins(p, q, float_bits=float_bits, trees=trees, paired=reader.shift)
    return Binning(reader, bins), (bins.count_read(held_out[0]), bins.count_read(held_out[1]))
