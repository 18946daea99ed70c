"""Outputs that are too rare for a learner: those beyond the range that a database has shown.

A few outliers, or a key under one database only, refute a claim but move no mean. So every column
of the matrix has two *fences* for each database, and a rare label is an outlier in its indicator's
column. Where training rows of one database cross a fence of the other, such outputs get a bin of
their own. An output beyond the fences of both goes to the last bin. Later counts then show whether
any of them leaks.
"""

from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.matrix import Matrix
from rdp_audit.outputs.stacked import Array

_BLOCKS = 8
_MARGIN, _LEAST_MARGIN = 2.5, 3.0
_MAX_VALUES = 2**21  # For each database.
_MAX_CROSSINGS = 32
_COMMON = 32  # A fence that so many rows crossed gets a band of some width, not a single score.
_SET_ASIDE = 0.15  # This share of the outputs may lose their score to what could be chance.
_MOST_UNLIKE = 0.05  # If more outputs than this would be new, the last bin would hide a leak.
_WAYS = np.array([1, -1])


@dataclass(frozen=True, eq=False)
class Crossings:
    """The fences that training rows of the other database crossed, the most surprising first."""

    columns: Array
    ways: Array
    """1 for an upper fence, and −1 for a lower one."""
    limits: Array
    """The fence, times its way."""
    by_p: Array
    is_common: Array
    by_chance: Array
    """How many fences chance alone would let so many rows cross."""

    def first(self, table: Array) -> Array:
        """For each row, the first of these fences that it crosses, or −1."""
        if not len(self.columns):
            return np.full(len(table), -1)
        crosses = table.take(self.columns, axis=1) * self.ways > self.limits
        return np.where(crosses.any(axis=1), crosses.argmax(axis=1), -1)


@dataclass(frozen=True, eq=False)
class Bands:
    """A range of scores for each crossed fence, beyond the rule's own from `low` to `high`."""

    low: float
    high: float
    starts: Array
    widths: Array
    """Where many outputs cross a fence, the rule still orders them, over so wide a band."""

    def __call__(self, scores: Array, fence: Array) -> Array:
        """`fence` is the one that each row crosses, or −1, which leaves its score as it is."""
        rows, placed = np.flatnonzero(fence >= 0), scores.copy()
        order = ((scores[rows] - self.low) / (self.high - self.low)).clip(0, 1)
        placed[rows] = self.starts[fence[rows]] + self.widths[fence[rows]] * order
        return placed


def fit_bands(crossings: Crossings, scores: Array) -> Bands:
    """They lie above the scores if P crossed and below if Q did, with the surest outermost."""
    low = scores.min()
    span = np.ptp(scores) or 1.0
    steps = span * (1 - np.arange(len(crossings.columns)) / (2 * _MAX_CROSSINGS))
    starts = np.where(crossings.by_p, low + span + steps, low - steps)
    widths = np.where(crossings.is_common, span / (4 * _MAX_CROSSINGS), 0)
    return Bands(low, low + span, starts, widths)


def fit_fences(p: Array, q: Array, matrix: Matrix) -> tuple[Crossings, Array]:
    """The crossings, and the limits of all that was seen in the columns before the indicators."""
    p, q = (side[: max(_MAX_VALUES // matrix.width, 1000)] for side in (p, q))
    rows, watched = len(p) + len(q), matrix.first_indicator
    least = np.maximum(np.where(matrix.is_graded, _LEAST_MARGIN, 0), matrix.grain)
    fences = np.array([_fences(p, least), _fences(q, least)])
    # These are indexed by the database whose rows cross, the way, and the column.
    limits = fences[::-1]
    counts = np.array([_count_beyond(p, limits[0]), _count_beyond(q, limits[1])])
    side, way, column = crossed = np.nonzero(counts)
    counts, shares = counts[crossed], np.array([len(p), len(q)])[side] / rows
    ranking = np.argsort(counts * np.log(shares), kind="stable")[:_MAX_CROSSINGS]
    by_chance = 2 * len(counts) * shares**counts
    # A fence that was picked for its few crossings likely has more, so it counts one more.
    set_aside = np.cumsum(np.where(by_chance > 0.01, counts + 1, 0)[ranking])
    kept = ranking[set_aside <= _SET_ASIDE * rows]
    crossings = Crossings(
        columns=column[kept],
        ways=_WAYS[way[kept]],
        limits=limits[crossed][kept],
        by_p=side[kept] == 0,
        is_common=counts[kept] >= _COMMON,
        by_chance=by_chance[kept],
    )
    # Good and Turing: what occurs once is about as common as what is yet to be seen.
    new = (np.count_nonzero((counts == 1) & (column < watched)) + 1) / rows
    return crossings, fences.max(axis=0)[:, : watched if new <= _MOST_UNLIKE else 0]


def is_beyond(table: Array, limits: Array) -> Array:
    """Which rows cross any of the limits that `fit_fences` gave."""
    table = table[:, : limits.shape[1]]
    outside = (table > limits[0]) | (table < -limits[1])
    return outside.any(axis=1) if outside.any() else np.zeros(len(table), bool)


def _fences(table: Array, least: Array) -> Array:
    """The upper fence of each column, and the lower one negated.

    The margin is a multiple of how much the extremes of a few blocks of rows disagree. So it is
    wide for a heavy tail or for few rows, and 0 for a yes or no that is constant or common.
    """
    blocks = np.array_split(table, min(_BLOCKS, len(table)))
    extremes = np.array([[block.max(axis=0), -block.min(axis=0)] for block in blocks])
    return extremes.max(axis=0) + np.maximum(_MARGIN * np.ptp(extremes, axis=0), least)


def _count_beyond(table: Array, limits: Array) -> Array:
    return np.count_nonzero([table > limits[0], table < -limits[1]], axis=1)
