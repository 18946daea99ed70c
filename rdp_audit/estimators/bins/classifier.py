"""Reduce vector outputs to one score, by the candidate that does best on held-out rows.

Each group of columns gets its best linear rule, and the best group is kept, so that a few useful
summaries are not drowned by a thousand cells. Costlier candidates are then fitted on that group
alone, and only where a cheap test shows that they have something to add.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rdp_audit.estimators.bins.candidates import FOLDS, ScoreCandidate, Scorer, Sides, beats
from rdp_audit.estimators.bins.covariance import fit_variance_score
from rdp_audit.estimators.bins.features import fit_features
from rdp_audit.estimators.bins.linear import LinearFit, fit_linear
from rdp_audit.estimators.bins.paired import Contrast
from rdp_audit.estimators.bins.quick import fit_quick_score
from rdp_audit.estimators.bins.selecting import columns_of
from rdp_audit.estimators.bins.trees import fit_trees
from rdp_audit.estimators.bins.unmixing import Unmixed, fit_unmixing
from rdp_audit.outputs.table import Array, Outputs, concatenate

_MIN_ROWS_FOR_TREES = 500
_MARGIN = 4  # In deviance. A costlier rule is also noisier, so it must win clearly.


@dataclass(frozen=True)
class FitOptions:
    """What is known apart from the training rows, and how much effort to spend."""

    float_bits: bool = False
    trees: bool = False
    quick: bool = False
    """Fit one linear rule, to rows that the databases drew on shared seeds."""
    paired: Contrast | None = None
    """What shared seeds say of the output's own columns."""
    summaries: Sequence[int] = ()
    """The sizes of the groups of summaries that come before the output's own columns."""


@dataclass(frozen=True, eq=False)
class GroupScore:
    """A score on some of the columns."""

    columns: range
    inner: Scorer

    @property
    def about(self) -> str:
        return self.inner.about

    def __call__(self, outputs: Outputs) -> Array:
        return self.inner(_take(outputs, self.columns))


def fit_score(training: Sides, grain: Array, options: FitOptions) -> ScoreCandidate:
    """`grain` says about how far rounding errors reach in each column."""
    name = max(training, key=lambda side: side.width).column_name
    if options.quick:
        names, bits = list(map(name, range(len(grain)))), options.float_bits
        features = fit_features(concatenate(training), names, grain, float_bits=bits)
        return fit_quick_score(features, training)
    ends = np.cumsum([0, *options.summaries]).tolist()
    own = range(ends[-1], len(grain))

    def fit_group(columns: range) -> tuple[range, Sides, LinearFit]:
        rows = _take(training[0], columns), _take(training[1], columns)
        bits, paired = (options.float_bits, options.paired) if columns is own else (False, None)
        names = [name(column) for column in columns]
        features = fit_features(concatenate(rows), names, grain[columns], float_bits=bits)
        return columns, rows, fit_linear(features, rows, paired)

    # The output's own columns come last: of two equal rules, one on a summary is easier to read.
    fits = map(fit_group, [*map(range, ends, ends[1:]), own])
    columns, rows, linear = next(fits)
    for other_columns, other_rows, other in fits:
        if beats(other.candidate, linear.candidate, margin=0):
            columns, rows, linear = other_columns, other_rows, other
    best = _improve(linear, rows, options.trees)
    return replace(best, score=GroupScore(columns, best.score)) if options.summaries else best


def _improve(linear: LinearFit, rows: Sides, trees: bool) -> ScoreCandidate:
    best, features = linear.candidate, linear.moments.features
    if features.binary:
        # Linear rules on two-valued entries and their products left nothing for the others to find.
        return best
    held_out = rows[0][: len(rows[0]) // FOLDS], rows[1][: len(rows[1]) // FOLDS]
    rest = rows[0][len(held_out[0]) :], rows[1][len(held_out[1]) :]
    if (variance := fit_variance_score(features, rows)) and beats(variance, best, _MARGIN):
        best = variance
    if unmixing := fit_unmixing(features, *rest):
        sources = unmixing(rows[0]), unmixing(rows[1])
        plain = fit_features(concatenate(sources), *unmixing.columns, float_bits=False)
        inner = fit_linear(plain, sources, None)
        if beats(inner.candidate, best, _MARGIN):
            best = replace(inner.candidate, score=Unmixed(unmixing, inner.score))
    if trees and min(map(len, rest)) >= _MIN_ROWS_FOR_TREES:
        forest = fit_trees(linear.moments, linear.score, *rest)
        challenger = ScoreCandidate(forest, (forest(held_out[0]), forest(held_out[1])))
        if beats(challenger, best, _MARGIN):
            best = challenger
    return best


def _take(outputs: Outputs, columns: range) -> Outputs:
    return outputs if columns == range(outputs.width) else columns_of(outputs, columns)
