"""Values of one column that recur in the training data, each with its variants a few ulps away.

Sorted values that lie within rounding error of the next form a run. A short run is one value that
was computed in several ways. A long one is real noise, in which only a point mass counts.
"""

from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.rounding.tolerance import Tolerance, is_residue
from rdp_audit.outputs.stacked import Array

_MAX_VALUES = 2**16
_MAX_LONE_VALUES = 4096
_MAX_VARIANTS_OF_ZERO = 64


@dataclass(frozen=True, eq=False)
class RecurringValues:
    """Numbers from low[i] to high[i] are read as values[i]. All three ascend."""

    low: Array
    high: Array
    values: Array

    def find(self, numbers: Array) -> tuple[Array, Array]:
        """The index of the value nearest each number, and whether it is in reach."""
        nearest = np.searchsorted(self.low, numbers, side="right") - 1
        return nearest, (nearest >= 0) & (numbers <= self.high[nearest])

    def snap(self, numbers: Array, otherwise: Array) -> Array:
        nearest, reached = self.find(numbers)
        return np.where(reached, self.values[nearest], otherwise)


def fit_recurring(
    values: Array, counts: Array, tolerance: Tolerance, *, keep_lone: bool
) -> RecurringValues | None:
    """None for a continuous column, unless `keep_lone` asks for values seen once too."""
    reach = tolerance.at(values)
    if not keep_lone and counts.max() == 1 and (values[1:] - reach[1:] > values[:-1]).all():
        return None
    starts, lengths, tight = _runs(values, reach)
    if not tight.all():
        # Real noise has filled these stretches. Only a point mass in one counts as recurring.
        usual = np.add.reduceat(counts, starts) / lengths
        kept = np.repeat(tight, lengths) | (counts > 4 * np.repeat(usual, lengths) + 4)
        if not kept.any():
            return None
        values, counts, reach = values[kept], counts[kept], reach[kept]
        starts, lengths, tight = _runs(values, reach)
    totals = np.where(tight, np.add.reduceat(counts, starts), 0)
    has_masses = totals.max() > 3 or totals[totals > 1].sum() > 0.01 * counts.sum()
    if not (has_masses or keep_lone) or not tight.any():
        return None
    priority = totals.copy()
    priority[[0, -1]] *= 2  # The extremes get narrow bins, where a last bit would show.
    chosen = np.flatnonzero(priority >= (1 if len(starts) <= _MAX_LONE_VALUES else 2))
    if not len(chosen):
        return None
    chosen = np.sort(chosen[np.argsort(-priority[chosen], kind="stable")[:_MAX_VALUES]])
    # A run is known by a whole number if it has one, else by its commonest value.
    run = np.repeat(np.arange(len(starts)), lengths)
    known_by = np.lexsort((-counts, np.floor(values) < values, run))[starts[chosen]]
    first, last = starts[chosen], (starts + lengths - 1)[chosen]
    with np.errstate(over="ignore"):
        low, high = values[first] - reach[first], values[last] + reach[last]
    return RecurringValues(low, np.minimum(high, np.finfo(float).max), values[known_by])


def _runs(values: Array, reach: Array) -> tuple[Array, Array, Array]:
    """Runs of values each within reach of the next, and which are tight enough to be one value."""
    with np.errstate(over="ignore"):
        starts = np.flatnonzero(np.append(True, np.diff(values) > reach[1:]))
    lengths = np.diff(starts, append=len(values))
    tight = values[starts + lengths - 1] - values[starts] <= 2 * reach[starts]
    # Many different tiny values beside large ones are real, as p-values are.
    for run in np.flatnonzero(
        (lengths > _MAX_VARIANTS_OF_ZERO) & (values[starts] <= reach[starts])
    ):
        members = values[starts[run] : starts[run] + lengths[run]]
        if members[-1] >= -reach[starts[run]]:
            tight[run] &= is_residue(members, constant=False)
    return starts, lengths, tight


def bits_differ(recurring: RecurringValues, values: Array, counts: Array, p: Array) -> bool:
    """Whether the database decides which variant of a value comes out.

    `counts` are those of `values` in both samples together, and `p` is one of the samples.
    """
    index, reached = recurring.find(values)
    if not (np.diff(index[reached]) == 0).any():
        return False
    in_p = np.bincount(np.searchsorted(values, p), minlength=len(values))[reached]
    index, counts = index[reached], counts[reached]
    totals = np.bincount(index, counts)
    share = np.bincount(index, in_p) / np.maximum(totals, 1)
    variance, variants = share * (1 - share), np.bincount(index)
    # On a fine lattice most values occur twice. By chance, half of those are of one database.
    couples = (totals == 2) & (variants == 2)
    across = 2 * np.count_nonzero(variance[couples]) - couples.sum()
    if across > 3.5 * np.sqrt(couples.sum()):
        return True
    usable = (totals > 2) & (variance > 0)
    squares = np.bincount(index, (in_p - counts * share[index]) ** 2 / counts)
    chi_square = np.sum((squares * (totals - 1))[usable] / (variance * totals)[usable])
    freedom = np.sum(variants[usable] - 1)
    return bool(chi_square > freedom + 5 * np.sqrt(2 * freedom) + 8)
