"""A rule for a change of variance along any direction, which includes a change of correlation.

Take the generalised eigenvectors of the two databases' covariances. Along each, the variances are
1 + θ under P and 1 − θ under Q, and under Gaussian noise the log ratio is a weighted sum of squares
along them. Sampling alone spreads the θ over a known range, so after the first, only directions
beyond that range are used. A linear rule on all products of entries would find the same, but would
need rows in proportion to the square of the width.
"""

from functools import partial

import numpy as np

from rdp_audit.estimators.bins.learners.rule import (
    MOST_NAMED,
    Namer,
    Rule,
    Training,
    leading_names,
    weighted_sum,
)
from rdp_audit.outputs.stacked import Array

_MAX_WIDTH = 512
_MIN_ROWS = 12
_MAX_VALUES = 1_000_000  # For each database.
_MAX_DIRECTIONS = 16
_MAX_CONTRAST = 0.99


def variance(training: Training) -> Rule | None:
    width = training.entries
    p, q = training.of_entries(_MAX_VALUES)
    if not 1 < width <= _MAX_WIDTH or min(len(p), len(q)) < max(width, _MIN_ROWS):
        return None
    of_p, of_q = np.cov(p, rowvar=False), np.cov(q, rowvar=False)
    pooled, noise = (of_p + of_q) / 2, 1 / len(p) + 1 / len(q)
    # Few rows make some directions look narrow by chance, and rounding errors alone move others.
    # The ridge keeps both from being magnified.
    ridge = 1e-9 + _shrinkage(pooled, noise) + (16 * training.grain[:width]) ** 2
    variances, axes = np.linalg.eigh(pooled + np.diag(ridge))
    whiten = axes / np.sqrt(np.maximum(variances, 1e-9))
    contrasts, rotation = np.linalg.eigh(whiten.T @ (of_p - of_q) @ whiten / 2)
    share = min(width * noise / 4, 0.5)
    # This is the edge of Wachter's law, plus room for the scatter of its largest eigenvalue.
    chance = 2 * np.sqrt(share * (1 - share)) * (1 + 0.5 * width ** (-2 / 3))
    beyond = np.count_nonzero(np.abs(contrasts) > chance)
    chosen = np.argsort(-np.abs(contrasts))[: np.clip(beyond, 1, _MAX_DIRECTIONS)]
    directions, means = (whiten @ rotation).T, (p.mean(axis=0), q.mean(axis=0))
    contrasts = np.clip(contrasts[chosen], -_MAX_CONTRAST, _MAX_CONTRAST)
    # The means may differ too. James and Stein's factor leaves out a shift that is only noise.
    shift = directions @ (means[0] - means[1])
    slopes = shift * max(1 - 2 * width * noise / (shift @ shift + 1e-30), 0)
    slopes[chosen] = shift[chosen] / (1 - contrasts**2)
    weights = contrasts / (1 - contrasts**2)
    score = partial(_score, np.mean(means, 0), slopes @ directions, directions[chosen], weights)
    return Rule(np.arange(width), score, partial(_describe, directions[chosen[0]]))


def _shrinkage(covariance: Array, noise: float) -> Array:
    """A ridge for each entry. As in Ledoit and Wolf's, it fades where the correlations are real."""
    width, variances = len(covariance), covariance.diagonal()
    squares = covariance**2 / (np.outer(variances, variances) + 1e-100)
    by_chance = width * (width - 1) * noise / 4
    share = by_chance / max(squares.sum() - squares.trace(), by_chance)
    return share * (width * noise) ** 2 * variances


def _describe(direction: Array, name: Namer) -> str:
    names = leading_names(direction, name)
    if len(names) > MOST_NAMED:
        return "the spread of the entries along the directions in which it changes"
    return f"the {'joint ' if len(names) > 1 else ''}spread of {' and '.join(names)}"


def _score(centre: Array, slopes: Array, directions: Array, weights: Array, table: Array) -> Array:
    table = table - centre
    total = weighted_sum(slopes, table)
    for direction, weight in zip(directions, weights, strict=True):
        total += weight * weighted_sum(direction, table) ** 2
    # The root keeps a few huge squares from outweighing all the other rows.
    return np.sign(total) * np.sqrt(np.abs(total))
