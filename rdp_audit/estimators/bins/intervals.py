"""Cut the real line into bins, from training values.

Bin i holds edges[i − 1] ≤ value < edges[i]. A point mass v gets the edges v and the next float.
"""

import math

import numpy as np

from rdp_audit.estimators.bins.selecting import commonest
from rdp_audit.estimators.robust import finite_sorted, quantiles
from rdp_audit.outputs.stacked import Array

MAX_POINT_MASSES = 2048


def _normal_levels(step: float) -> Array:
    """Quantile levels evenly spaced in normal scores, so finer in the tails."""
    return np.array([0.5 * math.erfc(-z / math.sqrt(2)) for z in np.arange(-5.2, 5.21, step)])


_POOLED_LEVELS = _normal_levels(0.08)
_SIDE_LEVELS = _normal_levels(0.4)
# Bins past each database's extremes, in units of its outermost spacing: a rare leak far out
# must not share a bin with the ordinary tail. They avoid the points of a lattice.
_OUTWARD = np.array([0.15, 0.3, 0.6, 1.2, 2.5, 5, 10, 100, 1e4]) * math.pi / 3


def fit_edges(p: Array, q: Array, points: Array | None = None) -> Array:
    """Ascending edges. −inf, +inf and NaN, in the last bin, each have a bin of their own.

    So does each value that recurs, and each of `points`.
    """
    sides = [side for side in (finite_sorted(p), finite_sorted(q)) if len(side)]
    edges = [np.array([np.finfo(float).min, np.inf])]
    if sides:
        pooled = np.sort(np.concatenate(sides))
        masses = np.append(_point_masses(pooled), [] if points is None else points)
        tops = np.array([side[-1] for side in sides])
        edges += [quantiles(side, _SIDE_LEVELS) for side in sides]
        edges += [quantiles(pooled, _POOLED_LEVELS), masses, *map(_beyond, sides)]
        bottom = max(side[0] for side in sides)
        if bottom > tops.min():  # The databases do not overlap, so split the gap between them.
            edges.append(np.array([tops.min() + (bottom - tops.min()) * math.pi / 6]))
        edges.append(np.nextafter(np.concatenate([masses, tops]), np.inf))
    return np.append(np.unique(np.concatenate(edges)), np.nan)


def count_sorted(edges: Array, ordered: Array) -> Array:
    """Bin counts of sorted values. Sorting first is five times faster than locating each."""
    return np.diff(np.searchsorted(ordered, edges), prepend=0, append=len(ordered))


def locate(edges: Array, values: Array) -> Array:
    return np.searchsorted(edges, values, side="right")


def midpoints(edges: Array) -> Array:
    """A value for each bin; NaN for the three bins that hold no finite number."""
    inner = edges[1:-2]
    if not len(inner):
        return np.array([np.nan, 0.0, np.nan, np.nan])
    middle = np.where(is_point(edges)[2:-3], inner[:-1], inner[:-1] / 2 + inner[1:] / 2)
    return np.concatenate([[np.nan, inner[0]], middle, [inner[-1], np.nan, np.nan]])


def is_point(edges: Array) -> Array:
    """Which bins hold a single finite value."""
    return np.concatenate([[False], np.nextafter(edges[:-1], np.inf) == edges[1:], [False]])


def _point_masses(ordered: Array) -> Array:
    values, repeats = np.unique(ordered[1:][ordered[1:] == ordered[:-1]], return_counts=True)
    return values[commonest(repeats, MAX_POINT_MASSES, at_least=1)]


def _beyond(ordered: Array) -> Array:
    inward = min(8, len(ordered) - 1)
    fallback = ordered[-1] - ordered[0] or abs(ordered[0]) or 1.0
    below = ordered[0] - (ordered[inward] - ordered[0] or fallback) * _OUTWARD
    above = ordered[-1] + (ordered[-1] - ordered[-1 - inward] or fallback) * _OUTWARD
    return np.concatenate([below, above])
