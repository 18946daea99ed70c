"""Compare many databases by the means of the reader's columns.

Bins need dozens of outputs to show anything, since they only count. Three outputs are enough to see
that a column moved by a hundred times its noise, or that a key came or went. So the search ranks
databases by these means until it can afford bins, and follows them along chains of databases.
No bound rests on them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.binning import fit_reader
from rdp_audit.estimators.bins.comparison import Comparison, errors_by_chance
from rdp_audit.outputs.stacked import Array, Outputs, concatenate

_PRIOR_ROWS = 2  # The pooled variance counts as this many outputs of each database.
_MAX_INDICATORS = 1000
_ROUNDING = 1e-6  # Fractions that differ by this share or less may differ by rounding alone.
_LOG_NOISE_VARIANCE = 2.0  # The log of a continuous noise varies by about this, whatever its scale.


@dataclass(frozen=True, eq=False)
class ColumnMeans:
    """One row for each database, and one column for each thing that is averaged."""

    values: Array
    """The outputs themselves, by database, seed and column, without the columns for the noise."""
    means: Array
    variances: Array
    """Of a single output."""
    margin: float
    """How many standard deviations chance can put between two means of independent outputs."""
    unshared: Array
    """For each column, the part of that margin that is left on shared seeds, from 0 to 1."""

    @property
    def rows(self) -> int:
        return self.values.shape[1]

    def compare(self, first: int | Array, second: int | Array) -> Comparison:
        """Of two databases, or of two equally long lists of databases."""
        means, variances = (x[np.array([first, second])] for x in (self.means, self.variances))
        return Comparison(np.full(means.shape, self.rows), means, variances)

    def one_sided(self, first: int, second: int) -> Array:
        """For each column where one database never varies, how often the other one differs."""
        both = self.values[[first, second]]
        constant = (np.ptp(both, axis=1) == 0).any(axis=0)
        counts = (~np.isclose(both[0], both[1], _ROUNDING, _ROUNDING**2)).sum(axis=0)
        return counts[constant & (counts > 0)]

    @property
    def typical_unshared(self) -> float:
        """Over the columns that have any noise."""
        noisy = self.unshared[: self.values.shape[2]][np.ptp(self.values, axis=1).any(axis=0)]
        return float(noisy.mean()) if len(noisy) else 0.0

    @property
    def differ(self) -> bool:
        """Whether any two of the databases clearly give different outputs."""
        ranges = np.ptp(self.means, axis=0) / np.sqrt(self.variances.max(axis=0))
        # A few outputs can look as if their seeds lined up.
        unshared = self.unshared if (len(self.means) - 1) * (self.rows - 1) >= 20 else 1
        return bool((ranges > 2 * self.margin * unshared + _ROUNDING).any())


def column_means(batches: Sequence[Outputs], reference: Outputs) -> ColumnMeans:
    """`batches` are equally long, and were drawn on the same seeds.

    On shared seeds all of them may show too little noise by the same accident. `reference` holds
    outputs of any one database on other seeds, which guard against that.
    """
    half, rows = (len(batches) + 1) // 2, len(batches[0])
    groups = concatenate(batches[:half]), concatenate([*batches[half:], reference])
    reader = fit_reader(*groups)
    table = _as_numbers(concatenate([reader(group) for group in groups]))
    values = table[: -len(reference)].reshape(len(batches), rows, -1)
    usual = table[None, -len(reference) :]

    # Noise that vanishes is only a sure sign where outputs do not repeat by chance.
    fractional = (np.floor(table) < table).any(axis=0)
    continuous = fractional & _has_no_ties(values) & _has_no_ties(usual)
    variance = _pooled_variance(values, usual)
    continuous &= variance > 0
    rounding = (
        _ROUNDING * (np.abs(values).max(axis=(0, 1)) + _ROUNDING) * (fractional & ~continuous)
    )
    least_noise = np.sqrt(variance) * np.where(continuous, 1e-9, 1) + rounding + 1e-100
    values, usual = (_with_log_noise(each, least_noise) for each in (values, usual))
    floor = np.concatenate([rounding**2 + 1e-200, np.full(len(rounding), _LOG_NOISE_VARIANCE)])

    means, own = values.mean(axis=1), values.var(axis=1, ddof=1)
    pooled = _pooled_variance(values, usual)
    variances = ((rows - 1) * own + _PRIOR_ROWS * pooled) / (rows - 1 + _PRIOR_ROWS)
    # Whatever all databases have in common on one seed cancels from their differences.
    width = len(rounding)
    noise = (values - means[:, None])[..., :width]
    residual = noise.var(axis=0, ddof=int(len(batches) > 1)).sum(axis=0) / (rows - 1)
    unshared = np.sqrt(np.minimum(residual / (own.mean(axis=0)[:width] + 1e-200), 1))
    return ColumnMeans(
        values[..., :width],
        means,
        np.maximum(variances, floor),
        margin=(1.7 + errors_by_chance(len(floor))) * math.sqrt(2 / rows),
        unshared=np.tile(unshared, 2),
    )


def _as_numbers(read: Outputs) -> Array:
    """The columns, and indicators: of a whole number, and of each word, NaN or gap that recurs.

    Whole-number noise leaves a fraction as it was, however wide the noise is.
    """
    values = read.floats(read.origin())
    finite = np.isfinite(values)
    values = np.where(finite, values, 0).clip(-1e40, 1e40)
    is_whole = np.abs(values - values.round()) < _ROUNDING
    tells = (is_whole & finite).any(axis=0) & ~is_whole.all(axis=0)
    keys, indicators = None if finite.all() else read.entry_keys(), list(is_whole[:, tells].T)
    for column in np.flatnonzero(~finite.all(axis=0)):
        assert keys is not None
        present = finite[:, column]
        if present.any():  # A typical value in the gaps adds no noise to the column.
            values[~present, column] = np.quantile(values[present, column], 0.5, method="lower")
        distinct, counts = np.unique(keys[~present, column], return_counts=True)
        indicators += [keys[:, column] == key for key in distinct[counts > 1][:_MAX_INDICATORS]]
    return np.column_stack([values, *indicators[:_MAX_INDICATORS]])


def _has_no_ties(values: Array) -> Array:
    """For each column, whether every database's values are all different or all the same."""
    ties = np.diff(np.sort(values, axis=1), axis=1) == 0
    return (ties.all(axis=1) | ~ties.any(axis=1)).all(axis=0)


def _with_log_noise(values: Array, least: Array) -> Array:
    """Adds columns whose means follow the scale of the noise, and which heavy tails leave alone."""
    steps = np.abs(values - np.roll(values, 1, axis=1))
    return np.concatenate([values, np.log1p(steps / least)], axis=2)


def _pooled_variance(values: Array, usual: Array) -> Array:
    variances = values.var(axis=1, ddof=1)
    # One database with enormous noise must not hide what the others show.
    median = np.median(variances, axis=0)
    typical = np.minimum(variances.mean(axis=0), np.where(median > 0, 10 * median, np.inf))
    return np.maximum(typical, usual[0].var(axis=0, ddof=1))
