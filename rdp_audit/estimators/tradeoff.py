"""Trade-off curves: how well a claim lets any test tell two adjacent databases apart.

A test that answers "P" on some event has the true positive rate P(event) and the false positive
rate Q(event). A claim's *ceiling* is the highest true positive rate that it allows at each false
positive rate. Claims cover both directions, so a ceiling is concave and symmetric about the
anti-diagonal.
"""

import math
from collections.abc import Mapping

import numpy as np

from rdp_audit.outputs.stacked import Array

_BISECTIONS = 60


def gaussian_ceiling(rates: Array, mu: float) -> Array:
    """Φ(Φ⁻¹(rate) + μ), which defines μ-GDP (Dong, Roth and Su 2022)."""
    from scipy.special import ndtr, ndtri

    return ndtr(ndtri(rates) + mu)


def epsilon_ceiling(rates: Array, epsilon: float, delta: float = 0.0) -> Array:
    """(ε, δ)-DP, applied to the event and to its complement."""
    factor = math.exp(min(epsilon, 700))
    return np.minimum(np.minimum(factor * rates + delta, 1 - (1 - delta - rates) / factor), 1)


def renyi_ceiling(rates: Array, claims: Mapping[float, float]) -> Array:
    """The ceiling of D_λ ≤ claims[λ] in both directions, found by bisection and rounded up.

    A test's answer is a function of the output, so its two Bernoulli laws obey the claim too.
    """
    rates = np.asarray(rates, float)
    orders = np.array([order for order in claims if math.isfinite(order)])[:, None]
    limits = np.array([claims[order] for order in orders[:, 0]])[:, None]
    low, high = rates.ravel(), np.ones(rates.size)
    for _ in range(_BISECTIONS if len(orders) else 0):
        middle = (low + high) / 2
        divergence = np.maximum(
            _bernoulli_divergence(middle, rates.ravel(), orders),
            _bernoulli_divergence(rates.ravel(), middle, orders),
        )
        beyond = (divergence > limits + 1e-12 * orders / (orders - 1)).any(axis=0)
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    ceiling = high.reshape(rates.shape)
    if math.inf in claims:
        return np.minimum(ceiling, epsilon_ceiling(rates, claims[math.inf]))
    return ceiling


def _bernoulli_divergence(p: Array, q: Array, orders: Array) -> Array:
    """D_λ(Bernoulli(p) ‖ Bernoulli(q)), with one row for each order."""
    with np.errstate(divide="ignore", invalid="ignore"):
        heads, tails = (
            np.where(a > 0, orders * np.log(a) + (1 - orders) * np.log(b), -np.inf)
            for a, b in ((p, q), (1 - p, 1 - q))
        )
    return np.logaddexp(heads, tails) / (orders - 1)
