"""Count continuous outputs on a grid, for kernel density estimates in constant memory.

Linear binning shares each output among the grid points around it, in proportion to their nearness.
Such counts add across chunks, and convolving them with a kernel approximates the estimate from the
raw outputs. Bandwidths need more resolution, so each axis is also counted alone on a finer grid.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from rdp_audit.estimators.robust import centres_and_spreads, finite_sorted, quantiles
from rdp_audit.outputs.stacked import NUMBER, Array, Outputs

_FINE_POINTS = 3500  # Bandwidths are chosen on about this many points an axis.
_MAX_SPREADS = 20  # Heavy tails are cut here. Mass left outside only lowers the bound.


@dataclass(frozen=True)
class GridCounts:
    """Linearly binned outputs. Those outside the grid count in `size` alone."""

    size: int
    unreadable: int
    """Outputs that are not finite numbers."""
    marginals: Array
    """(dimensions, fine points)."""
    joint: Array | None
    """The counts over all axes. None in one dimension, where they follow from the marginal."""

    def __add__(self, other: GridCounts) -> GridCounts:
        joint = None if self.joint is None else self.joint + other.joint
        unreadable = self.unreadable + other.unreadable
        return GridCounts(
            self.size + other.size, unreadable, self.marginals + other.marginals, joint
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """The histogram of continuous outputs. Its extent is fixed from training data."""

    width: int
    columns: Array
    """The columns that vary; the others tell nothing."""
    origin: Array | None
    low: Array
    span: Array
    spread: Array
    points: int
    point_masses: bool = False
    """The training data had point masses, and `kind: continuous` overrode the refusal."""

    @property
    def fine_points(self) -> int:
        return (self.points - 1) * math.ceil(_FINE_POINTS / self.points) + 1

    def tally(self, outputs: Outputs) -> GridCounts:
        if self.width == 1 and self.origin is None and outputs.is_plain_column:
            return self._tally_sorted(outputs.sorted_column)
        fitted = outputs.with_width(self.width)
        values = fitted.floats(self.origin)[:, self.columns]
        weights = np.ones(len(values)) if outputs.weights is None else outputs.weights
        readable = np.isfinite(values).all(axis=1)
        readable &= (outputs.all_tags()[:, self.width :] != NUMBER).all(axis=1)
        with np.errstate(over="ignore"):
            unit = (values - self.low) / self.span
        inside = readable & ((unit >= 0) & (unit < 1)).all(axis=1)
        unit, kept = unit[inside], weights[inside]
        marginals = np.array([_bin(axis[:, None], kept, self.fine_points) for axis in unit.T])
        joint = _bin(unit, kept, self.points) if len(self.columns) > 1 else None
        return GridCounts(outputs.size, int(weights[~readable].sum()), marginals, joint)

    def joint(self, binned: GridCounts) -> Array:
        if binned.joint is not None:
            return binned.joint
        # The fine grid nests in the coarse one, so binning twice equals binning once.
        unit = np.linspace(0, 1, self.fine_points)[:, None]
        return _bin(unit, binned.marginals[0], self.points)

    def _tally_sorted(self, ordered: Array) -> GridCounts:
        """The same binning from sorted values: a count and a sum for each gap between points."""
        low, step = self.low[0], self.span[0] / (self.fine_points - 1)
        places = np.arange(self.fine_points)
        starts = np.searchsorted(ordered, low + step * places)
        counts = np.diff(starts)
        filled = np.flatnonzero(counts)
        inside = ordered[starts[0] : starts[-1]] - low
        upper = np.zeros(len(counts))
        sums = np.add.reduceat(inside, starts[filled] - starts[0])
        upper[filled] = np.clip(sums / step - filled * counts[filled], 0, counts[filled])
        marginal = np.append(counts - upper, 0) + np.append(0, upper)
        first, last = np.searchsorted(ordered, [np.finfo(float).min, np.inf])
        return GridCounts(len(ordered), len(ordered) - int(last - first), marginal[None], None)


def fit_grid(p: Outputs, q: Outputs, columns: Array, origin: Array | None, points: int) -> Grid:
    """Span both samples' bulk and as much again of their tails, whatever the outliers."""
    lows, highs, spreads = np.empty((3, 2, len(columns)))
    for (sample, outputs), (axis, column) in product(enumerate((p, q)), enumerate(columns)):
        ordered = finite_sorted(outputs.floats(origin)[:, column])
        (centre,), (spread,) = centres_and_spreads(ordered[None])
        reach = 2 * np.abs(quantiles(ordered, [0.001, 0.999]) - centre)
        below, above = np.clip(reach, 5 * spread, _MAX_SPREADS * spread)
        lows[sample, axis], highs[sample, axis] = centre - below, centre + above
        spreads[sample, axis] = spread
    low = lows.min(axis=0)
    return Grid(
        p.width, columns, origin, low, highs.max(axis=0) - low, spreads.mean(axis=0), points
    )


def _bin(unit: Array, weights: Array, points: int) -> Array:
    """Share each row, in [0, 1] on every axis, among the corners of its grid box."""
    dimensions = unit.shape[1]
    scaled = unit * (points - 1)
    box = np.minimum(scaled.astype(np.intp), points - 2)
    upper = scaled - box
    strides = points ** np.arange(dimensions)[::-1]
    flat = box @ strides
    counts = np.zeros(points**dimensions)
    for corner in product((0, 1), repeat=dimensions):
        share = weights * np.where(corner, upper, 1 - upper).prod(axis=1)
        counts += np.bincount(flat + strides @ corner, share, len(counts))
    return counts.reshape((points,) * dimensions)
