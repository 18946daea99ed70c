"""Choose the witness g, the function of an output that a bet is on.

The true ratio p/q would attain the divergence, but its largest values are too rare to measure. So
g is the fitted ratio, clipped at the level whose predicted bound is highest: the divergence that
the clipped ratio attains, less the width of a confidence bound on it.
"""

import math
from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.ratio import RatioFit
from rdp_audit.outputs.stacked import Array

_EXTRA_LEVELS = 100
WIDTH = 1.3  # A bound lies about √(WIDTH·log(1/α)) standard errors below its estimate.
_STEEPEST = 1e7  # It stands in for order infinity while predicting.


@dataclass(frozen=True)
class RenyiQuestion:
    """One bound to compute: D_order(P‖Q), or at order infinity the ε that goes with `delta`."""

    order: float
    delta: float = 0.0
    reverse: bool = False
    """Whether the second database plays P."""

    def __post_init__(self) -> None:
        if not (self.order > 1 and self.delta >= 0):
            raise ValueError(f"no such bound: {self}")

    @property
    def key(self) -> tuple[float, bool]:
        return self.order, self.reverse

    @property
    def symbol(self) -> str:
        return "ε" if math.isinf(self.order) else f"ε({self.order:g})"

    @property
    def exponent(self) -> float:
        """κ = (λ − 1)/λ."""
        return 1 - 1 / self.order

    @property
    def slack(self) -> float:
        """δ, which only order infinity allows."""
        return self.delta if math.isinf(self.order) else 0.0


def choose_witness(
    fit: RatioFit, question: RenyiQuestion, sizes: Array, alpha: float
) -> tuple[Array, float]:
    """g in [0, 1] for each bin, and the bound it is predicted to give on `sizes` samples."""
    # The best clip may lie between two bins' ratios, as when one rare bin towers over the rest.
    between = np.linspace(max(fit.log_ratio.min(), -1), fit.log_ratio.max(), _EXTRA_LEVELS)
    levels = np.concatenate([fit.log_ratio, between])
    ranking = np.argsort(levels)
    levels, p, q = (
        levels[ranking],
        *(np.pad(m, (0, _EXTRA_LEVELS))[ranking] for m in (fit.p, fit.q)),
    )
    order = min(question.order, _STEEPEST)
    gain, gain_variance = _clipped_moments(p, levels * (order - 1))
    cost, cost_variance = _clipped_moments(q, levels * order)
    # One sample is taken off, since the best-looking bins owe part of their count to luck.
    luck = gain_variance / np.maximum(gain, 1e-100) / fit.sizes[0]
    gain = np.maximum(gain - question.slack - luck, 1e-50)
    cost = cost + 0.5 / sizes[1]
    threshold, exponent = -math.log(alpha), question.exponent
    gain_error = np.sqrt(WIDTH * threshold * gain_variance / sizes[0]) / gain
    cost_error = np.sqrt(WIDTH * threshold * cost_variance / sizes[1]) + 1.7 * threshold / sizes[1]
    width = np.hypot(
        gain_error * (1 + gain_error + gain_error**2) / exponent, np.log1p(cost_error / cost)
    )
    predicted = np.log(gain) / exponent - np.log(cost) - width
    # A clip at the lowest level makes g constant, which could never win.
    predicted[levels == levels[0]] = -np.inf
    best = int(np.argmax(predicted))
    return np.exp(np.minimum(fit.log_ratio - levels[best], 0)), float(predicted[best])


def _clipped_moments(mass: Array, logs: Array) -> tuple[Array, Array]:
    """Mean and variance of min(1, exp(logs − logs[k])) for every k; `logs` ascends."""
    above = np.append(np.cumsum(mass[:0:-1])[::-1], 0)
    log_mass = np.log(np.maximum(mass, 1e-300))
    mean, square = (
        above + np.exp(np.logaddexp.accumulate(log_mass + power * logs) - power * logs)
        for power in (1, 2)
    )
    return mean, np.maximum(square - mean**2, 0)
