"""How two groups of rows differ, column by column.

The learners, the summaries, the search and the findings all ask which column moved, and whether
it moved by more than chance. No bound rests on the answer.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rdp_audit.estimators.bins.selecting import pieces
from rdp_audit.outputs.stacked import Array


@dataclass(frozen=True, eq=False)
class Comparison:
    """Each array has a row for each of the two groups, and a column for each column."""

    size: Array
    """How many values are not NaN."""
    mean: Array
    variance: Array
    """The mean squared distance from the mean. It is exactly 0 for a constant."""

    @cached_property
    def shift(self) -> Array:
        return self.mean[0] - self.mean[1]

    @cached_property
    def noise(self) -> Array:
        """The standard deviation within a group."""
        return np.sqrt(self.variance.mean(axis=0))

    @cached_property
    def deviation(self) -> Array:
        """The standard deviation of an even mixture of the two groups."""
        return np.hypot(self.noise, self.shift / 2)

    @cached_property
    def errors(self) -> Array:
        """The shift in standard errors, if both groups had one law.

        It suits a yes or no, which may not vary within a group, and grows no further than the
        square root of the number of rows.
        """
        shares = self.size / self.size.sum(axis=0)
        pooled = (shares * self.variance).sum(axis=0) + shares.prod(axis=0) * self.shift**2
        return _over(self.shift, np.sqrt(pooled * (1 / self.size).sum(axis=0)))

    @cached_property
    def welch_errors(self) -> Array:
        """The shift in standard errors, from each group's own noise. It is 0 without noise."""
        return _over(self.shift, np.sqrt(_over(self.variance, self.size - 1).sum(axis=0)))


def compare(
    p: Array,
    q: Array,
    through: Callable[[Array], Array] = np.asarray,
    weights: tuple[Array, Array] | tuple[None, None] = (None, None),
) -> Comparison:
    """Compare the columns of two tables, or those that `through` makes of each row.

    NaN is left out. `weights` say how many outputs each row stands for.
    """
    both = _moments(p, through, weights[0]), _moments(q, through, weights[1])
    return Comparison(*np.stack(both, axis=1))


def compare_counts(counts: Array, sizes: Sequence[int] | Array) -> Comparison:
    """Compare columns of 0 and 1, given how many ones each group has in each."""
    size = np.broadcast_to(np.reshape(sizes, (2, -1)), counts.shape)
    shares = counts / size
    return Comparison(size, shares, np.maximum(shares * (1 - shares), 0))


def errors_by_chance(columns: int) -> float:
    """About the most standard errors that chance puts between two groups, among so many columns."""
    return math.sqrt(2 * math.log(max(columns, 1)))


def clearly_differ(counts: Array, sizes: Sequence[int] | Array) -> Array:
    """Which of some items one group has more often than chance would explain."""
    return np.abs(compare_counts(counts, sizes).errors) > errors_by_chance(counts.shape[1])


def worth_a_column(counts: Array, sizes: Sequence[int] | Array, most: int) -> Array:
    """Of items that each group has so often, those that clearly differ and then the commonest.

    Only items that recur are chosen, and their indices come in ascending order.
    """
    totals = counts.sum(axis=0)
    ranking = np.lexsort((-totals, ~clearly_differ(counts, sizes)))
    return np.sort(ranking[totals[ranking] > 1][:most])


def _moments(rows: Array, through: Callable[[Array], Array], weights: Array | None) -> Array:
    """The size, the mean and the variance of each column."""
    sums: Array = np.zeros((3, 1))
    origin: Array | None = None
    for piece in pieces(*rows.shape):
        table = through(rows[piece])
        each = np.ones(len(table)) if weights is None else weights[piece]
        # Measured from a value of its own, a column on a large offset keeps its precision.
        origin = table[0].astype(float) if origin is None else origin
        moved = table - origin
        size, first = np.full(len(origin), each.sum()), each @ moved
        if np.isnan(first).any():
            origin = np.where(np.isnan(origin), np.fmin.reduce(table), origin)
            size, moved = each @ ~np.isnan(table), np.nan_to_num(table - origin)
            first = each @ moved
        sums = sums + np.array([size, first, each @ np.square(moved, out=moved)])
    offset, square = _over(sums[1:], sums[0])
    return np.array([sums[0], origin + offset, np.maximum(square - offset**2, 0)])


def _over(top: Array, bottom: Array) -> Array:
    """The quotient, or 0 where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.inf)
