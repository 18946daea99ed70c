"""Exact Rényi divergences, in log space, at any real order above 1 and at infinity."""

import math

import numpy as np

from rdp_audit.outputs.stacked import Array

_MAX_NODES = 4_000_000


def gaussian(shift: float, order: float) -> float:
    """N(shift, 1) against N(0, 1)."""
    return order * shift**2 / 2 if shift else 0.0


def laplace(shift: float, order: float) -> float:
    """Laplace(shift, 1) against Laplace(0, 1) (Mironov 2017, proposition 6)."""
    shift = abs(shift)
    if math.isinf(order) or not shift:
        return shift
    terms = math.log(order) + (order - 1) * shift, math.log(order - 1) - order * shift
    return float(np.logaddexp(*terms) - math.log(2 * order - 1)) / (order - 1)


def discrete(log_p: Array, log_q: Array, order: float) -> float:
    """The divergence of two discrete distributions that give every point some mass."""
    if np.array_equal(log_p, log_q):
        return 0.0
    if math.isinf(order):
        return float(np.max(log_p - log_q))
    return float(np.logaddexp.reduce(log_p + (order - 1) * (log_p - log_q))) / (order - 1)


def subsampled_gaussian(shift: float, rate: float, order: float, *, reverse: bool) -> float | None:
    """(1 − rate)·N(0, 1) + rate·N(shift, 1) against N(0, 1). None past the quadrature's reach."""
    shift = abs(shift)
    if math.isinf(order):
        return -math.log1p(-rate) if reverse else math.inf
    # The integrand peaks between 0 and ±order·shift. It is analytic and decays fast, so the
    # trapezoid rule is exact to rounding.
    reach, step = 14 + order * shift, 0.05 / max(1.0, shift, shift * math.sqrt(order) / 4)
    if reach / step > _MAX_NODES:
        return None
    z = np.arange(-reach, reach, step)
    log_mass = -(z**2) / 2 + math.log(step / math.sqrt(2 * math.pi))
    return _mixture(log_mass, shift * z - shift**2 / 2, rate, order, reverse)


def subsampled_laplace(shift: float, rate: float, order: float, *, reverse: bool) -> float | None:
    """The same with Laplace(·, 1), whose ratio is constant outside [0, shift]."""
    shift = abs(shift)
    panels = 4 if math.isinf(order) else 4 + math.ceil(order * shift)
    if panels * 16 > _MAX_NODES:
        return None
    nodes, weights = np.polynomial.legendre.leggauss(16)
    z = ((np.arange(panels)[:, None] + (nodes + 1) / 2) * shift / panels).ravel()
    inner = np.log(np.tile(weights, panels) * shift / (2 * panels)) - z
    log_mass = np.concatenate([[0.0], inner, [-shift]]) - math.log(2)
    return _mixture(
        log_mass, np.concatenate([[-shift], 2 * z - shift, [shift]]), rate, order, reverse
    )


def _mixture(log_q: Array, log_ratio: Array, rate: float, order: float, reverse: bool) -> float:
    log_p = log_q + np.logaddexp(math.log1p(-rate), math.log(rate) + log_ratio)
    return discrete(log_q, log_p, order) if reverse else discrete(log_p, log_q, order)


def log_count_law(log_one: Array, log_zero: Array) -> Array:
    """The log probability of each number of ones among independent bits."""
    law = np.zeros(1)
    for one, zero in zip(log_one, log_zero, strict=True):
        law = np.logaddexp(np.append(law + zero, -np.inf), np.append(-np.inf, law + one))
    return law
