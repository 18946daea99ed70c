"""Fit log(p/q) on bin counts.

A logistic model in the bins' order, grown one term at a time by penalised likelihood, then
each bin's own frequency as far as the data bear it out. Nothing here affects validity: a poor
fit only loosens the bound.
"""

from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.robust import standardise
from rdp_audit.outputs.stacked import Array

_MAX_LOGIT = 25.0
_MAX_TERMS = 14
_GROUP_WIDTH = 0.04  # In normal scores. Ordered bins closer than this share a fitted value.
_HALF_KNOTS = np.array([0.06, 0.13, 0.25, 0.45, 0.7, 1.0, 1.4, 1.9, 2.5, 3.2, 9.0])
_KNOTS = np.concatenate([-_HALF_KNOTS[::-1], [0.0], _HALF_KNOTS])
_RAMP_LOW, _RAMP_HIGH = (_KNOTS[index] for index in np.triu_indices(len(_KNOTS), 1))
# The deviance a term must explain. A term picked from hundreds pays about 2·log(their number).
_LINE_PENALTY, _CURVE_PENALTY, _SEARCH_PENALTY = 1.0, 5.0, 11.0
# Two outputs far beyond the other database's range pay this, so that they are not smoothed away.
_OUTLIER_PENALTY = 1.5
_MIN_SAMPLES_FOR_RANGE = 24
# How far a bin's share may stray from the model: beta priors to mix over, in pseudo-counts.
_CONCENTRATIONS = np.array([1e6, 1e5, 1e4, 1e3, 100, 20, 5, 0.7])[:, None]
# Thousands of thin bins can also reveal which log ratios are common among them.
_SHIFTS = np.array([0, 0.25, -0.25, 0.5, -0.5, 0.8, -0.8, 1.2, -1.2, 1.8, -1.8, 3, -3])[:, None]
_MANY_THIN_BINS = 1000
_RIDGE = 0.02  # It keeps coefficients finite where one database has no outputs.


@dataclass(frozen=True)
class RatioFit:
    """Smoothed bin probabilities and their log ratio, with the sample sizes behind them."""

    log_ratio: Array
    p: Array
    q: Array
    sizes: tuple[int, int]

    @property
    def separation(self) -> float:
        """The chi-square of the fitted difference: its size in standard errors, squared."""
        return min(self.sizes) * float(((self.p - self.q) ** 2 / (self.p + self.q + 1e-300)).sum())

    def reversed(self) -> "RatioFit":
        return RatioFit(-self.log_ratio, self.q, self.p, self.sizes[::-1])


def fit_ratio(p_counts: Array, q_counts: Array, positions: Array) -> RatioFit:
    """`positions` orders the bins, with NaN for a bin that has no place in the order."""
    sizes = int(p_counts.sum()), int(q_counts.sum())
    totals = (p_counts + q_counts).astype(float)
    no_leak = np.log(sizes[0] / sizes[1])
    logits = np.full(len(totals), no_leak)
    ordered = ~np.isnan(positions)
    if totals[ordered].any():
        places, of_p, of_q = positions[ordered], p_counts[ordered], q_counts[ordered]
        far = _far_beyond(places, of_p, of_q) + _far_beyond(places, of_q, of_p)
        group, *columns = _group(places, totals[ordered], far)
        hits, trials = np.bincount(group, of_p), np.bincount(group, totals[ordered])
        logits[ordered] = _grow_model(hits, trials, *_terms(*columns))[group]
    share = _shrink(p_counts, totals, _expit(logits))
    p, q = totals * share, totals * (1 - share)
    log_ratio = np.log(share) - np.log1p(-share) - no_leak
    return RatioFit(log_ratio, p / p.sum(), q / q.sum(), sizes)


def _far_beyond(positions: Array, counts: Array, others: Array) -> Array:
    """1 for bins far above the range of `others`, and −1 far below it, where `counts` has outputs.

    Far means half as far again from the median as the extreme is. Few samples show no range.
    """
    far = np.zeros(len(positions))
    if others.sum() < _MIN_SAMPLES_FOR_RANGE:
        return far
    ranking = np.argsort(positions)
    totals = np.cumsum(others[ranking])
    low, middle, high = positions[ranking[np.searchsorted(totals, [1, totals[-1] / 2, totals[-1]])]]
    with np.errstate(over="ignore"):
        above, below = positions > high + (high - middle) / 2, positions < low - (middle - low) / 2
    if counts[above].any():
        far[above] = 1
    if counts[below].any():
        far[below] = -1
    return far


def _group(positions: Array, totals: Array, far: Array) -> tuple[Array, Array, Array, Array]:
    """Each bin's group, and each group's normal score, standardised position and `far`."""
    places, place = np.unique(positions, return_inverse=True)
    mass = np.bincount(place, totals)
    rank = (np.cumsum(mass) - mass / 2 + 0.5) / (mass.sum() + 1)
    scores = 4.91 * (rank**0.14 - (1 - rank) ** 0.14)  # Tukey's approximation to Φ⁻¹
    low, centre, high = np.interp([0.16, 0.5, 0.84], rank, places)
    values = standardise(places, centre, (high - low) / 2 or 1.0, 8)
    far = np.sign(np.bincount(place, far))
    # An empty bin goes with the nearest filled one, so a gap between the databases is split.
    filled = np.flatnonzero(mass)
    nearest = filled[np.searchsorted(places[filled[:-1]] / 2 + places[filled[1:]] / 2, places)]
    _, group = np.unique(np.round(scores[nearest] / _GROUP_WIDTH) + far / 4, return_inverse=True)
    weight = mass + 1e-9

    def mean(of: Array) -> Array:
        return np.bincount(group, weight * of) / np.bincount(group, weight)

    return group[place], mean(scores), mean(values), mean(far)


def _terms(scores: Array, values: Array, far: Array) -> tuple[Array, Array]:
    """Candidate terms, one a row, and their penalties: lines, parabolas, ramps, steps, spikes."""
    smooth = np.array([scores, values, scores**2, values**2, far > 0, far < 0])
    low, high = _RAMP_LOW[:, None], _RAMP_HIGH[:, None]
    ramps = (np.clip(scores, low, high) - low) / np.minimum(high - low, 1)
    terms = np.concatenate([smooth, ramps, np.tri(len(scores)), np.eye(len(scores))])
    penalties = np.full(len(terms), _SEARCH_PENALTY)
    penalties[:4] = _LINE_PENALTY, _CURVE_PENALTY, _CURVE_PENALTY, _SEARCH_PENALTY
    penalties[4:6] = _OUTLIER_PENALTY
    return terms, penalties


def _grow_model(hits: Array, trials: Array, terms: Array, penalties: Array) -> Array:
    """Forward selection by the score test. Returns the logits."""
    squares = terms**2
    design = np.ones((1, len(hits)))
    coefficients = _logistic(design, np.zeros(1), hits, trials)
    logits = coefficients @ design
    for _ in range(_MAX_TERMS):
        share = _expit(logits)
        weight = trials * share * (1 - share)
        overlap = terms @ (design * weight).T
        projection = overlap @ np.linalg.inv(_information(design, weight))
        unexplained = np.maximum(squares @ weight - (projection * overlap).sum(axis=1), 0)
        residual = hits - trials * share
        slope = terms @ residual - projection @ (design @ residual)
        worth = slope**2 / (unexplained + 0.05) - penalties
        best = int(np.argmax(worth))
        if worth[best] <= 0:
            break
        penalties[:2] = np.maximum(penalties[:2], _CURVE_PENALTY)  # Only a first line is cheap.
        design = np.vstack([design, terms[best]])
        coefficients = _logistic(design, np.append(coefficients, 0), hits, trials)
        logits = coefficients @ design
    return logits


def _information(design: Array, weight: Array) -> Array:
    return (design * weight) @ design.T + _RIDGE * np.eye(len(design))


def _logistic(design: Array, coefficients: Array, hits: Array, trials: Array) -> Array:
    """Newton's method for a ridge logistic regression, halving steps that overshoot."""

    def loss(at: Array) -> float:
        logits = at @ design
        return trials @ np.logaddexp(0, logits) - hits @ logits + _RIDGE * (at @ at) / 2

    current = loss(coefficients)
    for _ in range(30):
        share = _expit(coefficients @ design)
        gradient = design @ (hits - trials * share) - _RIDGE * coefficients
        step = np.linalg.solve(_information(design, trials * share * (1 - share)), gradient)
        if gradient @ step < 1e-3:
            break
        for _ in range(20):
            if (lower := loss(coefficients + step)) < current:
                break
            step /= 2
        else:
            break
        coefficients, current = coefficients + step, lower
    return coefficients


def _shrink(hits: Array, trials: Array, share: Array) -> Array:
    """Empirical Bayes: move each bin's share toward its own frequency, if the misfit is real."""
    seen = trials > 0
    hits, trials, model = hits[seen], trials[seen], share[seen]
    misses = trials - hits
    # Each bin's share is the model's, or that shifted by a common amount, or drawn around it.
    shifts = _SHIFTS if np.count_nonzero(trials < 100) > _MANY_THIN_BINS else _SHIFTS[:1]
    points = _expit(np.log(model) - np.log1p(-model) + shifts)
    log_likelihood = np.vstack(
        [
            hits * np.log(points) + misses * np.log1p(-points),
            _log_rising(_CONCENTRATIONS * model, hits)
            + _log_rising(_CONCENTRATIONS * (1 - model), misses)
            - _log_rising(_CONCENTRATIONS, trials),
        ]
    )
    means = np.vstack([points, (hits + _CONCENTRATIONS * model) / (trials + _CONCENTRATIONS)])
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=0))
    # The prior favours a model that fits, so that noise alone moves nothing.
    prior = np.append(4 + min(len(trials), 400) / 8, np.full(len(means) - 1, 0.02))
    mixture = prior + 1
    for _ in range(25 if len(shifts) == 1 else 100):
        mixture = mixture * (likelihood @ (1 / (mixture @ likelihood))) + prior
    moved = share.copy()
    moved[seen] = mixture @ (likelihood * means) / (mixture @ likelihood)
    return np.clip(moved, 1e-12, 1 - 1e-12)


def _log_rising(start: Array, steps: Array) -> Array:
    """log Γ(start + steps) − log Γ(start), by Stirling's series: SciPy is slow to import."""

    def log_gamma(x: Array) -> Array:
        return (x + 1.5) * np.log(x + 2) - x + 1 / (12 * x + 24) - np.log(x * (x + 1))

    return log_gamma(start + steps) - log_gamma(start)


def _expit(logits: Array) -> Array:
    return 1 / (1 + np.exp(-np.clip(logits, -_MAX_LOGIT, _MAX_LOGIT)))
