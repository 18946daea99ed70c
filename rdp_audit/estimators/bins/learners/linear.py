"""Weighted sums of the features, by Fisher's discriminant.

A sparse rule wins when few entries move, and a dense one when many move a little. An independent
rule ignores correlations, which few rows would estimate badly.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from rdp_audit.estimators.bins.comparison import errors_by_chance
from rdp_audit.estimators.bins.learners.rule import (
    MOST_NAMED,
    PLAIN,
    SIZE,
    Features,
    Namer,
    Rule,
    Training,
    derived_training,
    leading_names,
    rule_on_entries,
    signs,
    weighted_sum,
)
from rdp_audit.outputs.stacked import Array

# For each database. The means need more rows than the correlations, and use them all.
_VALUES_FOR_CORRELATIONS, _ROWS_FOR_CORRELATIONS = 2**22, 21_000
_MAX_CORRELATED = 1_200
_MAX_ADDITIVE = 256
_SHORTLIST = 96
_MAX_STEPS = 24
_CLEAR = 5  # In standard errors.
_TRACE = 1e-3
_TOTALS = (
    "the mean of the entries",
    "how many entries are above their median",
    "the squared norm of the entries",
    "the absolute size of the entries",
    "the largest entry",
    "the smallest entry",
)


def fisher(training: Training, *, shape: int = PLAIN, correlated: bool = False) -> Rule | None:
    """On every column in one shape."""
    chosen = np.flatnonzero(training.features.shapes == shape)
    return _discriminant(training, chosen, training.comparison.shift[chosen], correlated)


def known_shift(training: Training, *, shape: int = PLAIN, correlated: bool = False) -> Rule | None:
    """Along the shift that shared seeds have shown, which the training rows would only blur."""
    if not (known := training.known):
        return None
    features = training.features
    chosen = np.flatnonzero((features.shapes == shape) & (features.columns < training.entries))
    shift = (known.shift if correlated else known.direction)[features.columns[chosen]]
    rule = _discriminant(training, chosen, shift, correlated)
    return replace(rule, is_settled=known.is_settled) if rule else None


def additive(training: Training) -> Rule:
    """On the features that differ most, in all shapes, so that each entry gets its own curve."""
    chosen = _most_moved(training, min(_MAX_ADDITIVE, max(training.rows // 4, 1)))
    correlation = _correlation(training, chosen)
    correlation += (2 * len(chosen) / training.rows) ** 2 * np.eye(len(chosen))
    return _rule(training, chosen, np.linalg.solve(correlation, _effects(training)[chosen]))


def stepwise(training: Training) -> Rule:
    """On a few features, added one at a time while each explains more than chance would.

    After each step, `left` and `left_effects` are the correlations and the effects that the chosen
    features leave unexplained.
    """
    noise = 1 / len(training.p) + 1 / len(training.q)
    penalty = (errors_by_chance(len(training.features)) ** 2 + 3) * noise
    # No effect is over 2, so with a penalty over 4 a second feature could not pay.
    shortlist = _most_moved(training, 1 if penalty > 4 else _SHORTLIST)
    correlation, effects = _correlation(training, shortlist), _effects(training)[shortlist]
    left, left_effects, steps = correlation.copy(), effects.copy(), list[int]()
    while len(steps) < _MAX_STEPS:
        worth = left_effects**2 / (np.abs(left.diagonal()) + 1e-2)
        best = int(np.argmax(worth.round(9)))
        if steps and worth[best] < penalty:
            break
        steps.append(best)
        slope = left[best] / left[best, best]
        left_effects -= slope * left_effects[best]
        left -= np.outer(slope, left[best])
    steps.sort()
    weights = np.linalg.solve(correlation[np.ix_(steps, steps)], effects[steps])
    return _rule(training, shortlist[steps], weights)


def totals(training: Training) -> Rule | None:
    """On sums over all entries, for a change that is the same in each and too small in any."""
    if training.entries < 2:
        return None
    grain = float(np.median(training.grain[: training.entries]))
    rule = stepwise(derived_training(training, entry_totals, grain, graded=False))
    return rule_on_entries(training, entry_totals, rule, rule.describe(_TOTALS.__getitem__))


def entry_totals(x: Array) -> Array:
    """The columns follow `_TOTALS`."""
    x = np.ascontiguousarray(x)
    sums = [each.sum(axis=1) / math.sqrt(x.shape[1]) for each in (x, signs(x), x**2, np.abs(x))]
    return np.column_stack([*sums, x.max(axis=1), x.min(axis=1)])


def _deviations(training: Training) -> Array:
    """Each feature's, or infinity for a constant, which thereby gets no weight."""
    deviation = training.comparison.deviation
    return np.where(deviation > 1e-9, deviation, np.inf)


def _effects(training: Training) -> Array:
    """Each feature's shift, in standard deviations."""
    return training.comparison.shift / _deviations(training)


def _most_moved(training: Training, most: int) -> Array:
    # The effects are rounded, so that among equivalent features the plainest wins.
    return np.sort(np.argsort(-np.abs(_effects(training)).round(9), kind="stable")[:most])


def _discriminant(training: Training, chosen: Array, shift: Array, correlated: bool) -> Rule | None:
    if not len(chosen) or (correlated and len(chosen) > min(_MAX_CORRELATED, training.rows / 2)):
        return None
    weights = shift / _deviations(training)[chosen]
    if correlated:
        weights = np.linalg.solve(_correlation(training, chosen), weights)
    return _rule(training, chosen, weights)


def _correlation(training: Training, chosen: Array) -> Array:
    features, deviations = training.features[chosen], _deviations(training)[chosen]
    centre = training.comparison.mean.mean(axis=0)[chosen]
    most = min(_ROWS_FOR_CORRELATIONS, _VALUES_FOR_CORRELATIONS // len(chosen))
    matrix = np.zeros((len(chosen), len(chosen)))
    for side in (training.p, training.q):
        table = features(side[:most])
        table -= centre
        matrix += table.T @ table / (2 * len(table))
    matrix /= np.outer(deviations, deviations)
    # Without the ridge, a sum that is constant but for rounding errors would magnify them.
    ridge = 1e-9 + (training.grain[features.columns] / deviations) ** 2
    # A rare feature may be missing from these rows, but its variance is 1 all the same.
    np.fill_diagonal(matrix, np.where(matrix.diagonal() < 0.5, 1, matrix.diagonal()) + ridge)
    return matrix


def _rule(training: Training, chosen: Array, weights: Array) -> Rule:
    """`weights` are those of the chosen features in units of their standard deviations."""
    # A rule on signs or on a yes or no gives many rows one score, among which a strong leak still
    # grows. A trace of the columns that clearly moved keeps those rows in order.
    is_clear = (np.abs(training.comparison.errors) > _CLEAR) & (training.features.shapes == PLAIN)
    trace = _effects(training) * is_clear
    every = _TRACE * np.abs(weights).max() * trace / (np.abs(trace).max() or 1)
    every[chosen] += weights
    chosen = np.union1d(chosen, np.flatnonzero(is_clear))
    features, weights = training.features[chosen], every[chosen]
    columns, places = np.unique(features.columns, return_inverse=True)
    raw = weights / _deviations(training)[chosen]
    score = partial(_score, Features(features.shapes, places), raw)
    return Rule(columns, score, partial(_describe, features, weights))


def _score(features: Features, weights: Array, table: Array) -> Array:
    return weighted_sum(weights, features(table))


def _describe(features: Features, weights: Array, name: Namer) -> str:
    def feature_name(index: int) -> str:
        is_size = features.shapes[index] == SIZE
        return f"{'the size of ' if is_size else ''}{name(int(features.columns[index]))}"

    names = leading_names(weights, feature_name)
    if len(names) <= MOST_NAMED:
        return f"a linear rule on {' and '.join(names)}"
    return f"a linear rule on {names[0]}, {names[1]} and many others"
