"""Bets against a value of μ, the parameter of Gaussian DP (Dong, Roth and Su 2022).

μ-GDP says Φ⁻¹(P(S)) − Φ⁻¹(Q(S)) ≤ μ for every event S. Complements turn that into the same for
Q against P, so one bettor covers both directions. The curve is concave, so each of its tangents is
a linear inequality that a bet can test, and so is any weighted sum of them.
"""

import math
from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.ratio import RatioFit
from rdp_audit.estimators.variational.betting import Bet, Line, place_bet
from rdp_audit.estimators.variational.witness import WIDTH
from rdp_audit.outputs.stacked import Array

_SPACING = 0.15  # The events on offer lie this far apart, in normal scores.
_BLURS = (0.3, 0.6, 1.0)  # The widths of the mixtures of events, in normal scores.


@dataclass(frozen=True)
class GaussianQuestion:
    """One bound to compute: the smallest μ for which the pair is μ-GDP."""

    symbol = "μ"


def gaussian_bets(fit: RatioFit, sizes: Array, alpha: float) -> list[Bet]:
    """A weighted sum of the curve's tangents at nested events: the bins of highest p/q."""
    from scipy.special import ndtri

    ranking = np.argsort(-fit.log_ratio, kind="stable")
    trained_on = np.array(fit.sizes)[:, None]
    masses = np.cumsum([fit.p[ranking], fit.q[ranking]], axis=1)
    masses = (np.minimum(masses, 1) * trained_on + 0.5) / (trained_on + 1)
    scores = ndtri(masses)
    ends = _spaced(scores)
    masses, scores = masses[:, ends], scores[:, ends]
    densities = np.exp(-(scores**2) / 2)
    mix, predicted = _best_mix(masses, scores, densities, sizes, trained_on, alpha)

    # Each tangent touches the curve of the predicted bound, at the point that is likeliest to be
    # the event's own.
    mu, errors = max(predicted, 0.0), masses * (1 - masses) / densities**2 / sizes[:, None]
    touch = scores[1] + (scores[0] - scores[1] - mu) * errors[1] / errors.sum(axis=0)
    used = mix > 1e-3 * mix.max()
    epsilons = (-mu * touch - mu**2 / 2)[used]
    weights = (mix * np.exp((touch + mu) ** 2 / 2))[used]
    weights /= weights.sum()
    steps = np.zeros((2, len(ranking)))
    steps[:, ends[used]] = weights, -weights * np.exp(epsilons)
    payoffs = np.empty_like(steps)
    payoffs[:, ranking] = np.cumsum(steps[:, ::-1], axis=1)[:, ::-1]
    return [place_bet(payoffs, lambda _: _tangents(weights, epsilons), fit, reverse=False)]


def gaussian_delta(mu: Array, epsilon: Array) -> Array:
    """The most that P(S) − e^ε·Q(S) may be under μ-GDP, for any real ε."""
    from scipy.special import ndtr

    return ndtr(mu / 2 - epsilon / mu) - np.exp(epsilon) * ndtr(-mu / 2 - epsilon / mu)


def _tangents(weights: Array, epsilons: Array) -> Line:
    def line(values: Array) -> tuple[Array, Array]:
        offsets = (gaussian_delta(values[:, None], epsilons) * weights).sum(axis=1)
        return np.ones(len(values)), offsets + 1e-15  # Rounding in δ must not decide a bet.

    return line


def _spaced(scores: Array) -> Array:
    """The last bin of a few events: the best separated one in each stretch of the curve."""
    stretch = np.round(scores.mean(axis=0) / _SPACING)
    ranked = np.lexsort([scores[1] - scores[0], stretch])
    return np.sort(ranked[np.unique(stretch[ranked], return_index=True)[1]])


def _best_mix(
    masses: Array, scores: Array, densities: Array, sizes: Array, trained_on: Array, alpha: float
) -> tuple[Array, float]:
    """The events' weights, and the bound that they are predicted to give.

    One event serves a curve with a corner. Several average away noise where the curve is smooth.
    """
    places = scores.mean(axis=0)
    blurred = [np.exp(-(((places - places[:, None]) / blur) ** 2) / 2) for blur in _BLURS]
    mixes = np.concatenate([np.eye(len(places)), *blurred])
    mixes /= mixes.sum(axis=1, keepdims=True)
    first, second = masses[:, :, None], masses[:, None]
    covariances = 2 * np.pi * (np.minimum(first, second) - first * second)
    covariances /= densities[:, :, None] * densities[:, None]
    variances = ((mixes @ covariances) * mixes).sum(axis=2)
    width = np.sqrt(-WIDTH * math.log(alpha) * (variances / sizes[:, None]).sum(axis=0))
    predicted = mixes @ (scores[0] - scores[1]) - width
    # The best-looking events owe part of their counts to luck.
    best = int(np.argmax(predicted - 0.5 * np.sqrt((variances / trained_on).sum(axis=0))))
    return mixes[best], float(predicted[best])
