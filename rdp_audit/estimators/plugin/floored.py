"""The plug-in bound from two density estimates (Kutta, Askin and Dunsche, section III).

Where the estimate of q is near 0 the ratio p/q is mostly noise, so q is raised smoothly to a floor
τ. That can only lower the divergence. The smoothness lets the delta method give a standard error.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from rdp_audit.outputs.stacked import Array


@dataclass(frozen=True)
class Densities:
    """Estimates of p and q on shared points, each standing for a volume of `step`."""

    p: Array
    q: Array
    sizes: tuple[int, int]
    step: float = 1.0
    roughness: tuple[float, float] = (1.0, 1.0)
    """The variance of an estimate f is about roughness·f/n: 1 for relative frequencies."""

    def reversed(self) -> "Densities":
        return Densities(self.q, self.p, self.sizes[::-1], self.step, self.roughness[::-1])


@dataclass(frozen=True)
class FlooredBound:
    estimate: float
    lower_bound: float
    standard_error: float
    bias: float
    """What noise in the density estimates adds to the estimate. The paper's theory ignores it."""


def floored_bound(
    densities: Densities, order: float, *, alpha: float, floor: float, sharpness: float
) -> FlooredBound:
    """D_λ(p‖q_τ) and its asymptotic lower bound, where q_τ = log(e^(βq) + e^(βτ))/β.

    `floor` is τ and `sharpness` is β. With r = p/q_τ and π = dq_τ/dq:

        M = ∫ r^λ q_τ
        V_p = λ²(∫ r^(2λ−2) p − M²),   V_q = (λ−1)²(∫ π² r^(2λ) q − (∫ π r^λ q)²)
        bound = [log M + Φ⁻¹(α)·√(V_p/n_p + V_q/n_q)/M] / (λ−1)
    """
    present = densities.p > 0
    if not present.any():
        return FlooredBound(0.0, 0.0, 0.0, 0.0)
    p, q, step = densities.p[present], densities.q[present], densities.step
    (p_size, q_size), (p_rough, q_rough) = densities.sizes, densities.roughness
    floored = np.maximum(q, floor) + np.log1p(np.exp(-sharpness * np.abs(q - floor))) / sharpness
    slope = np.exp(-np.logaddexp(0, sharpness * (floor - q)))
    log_terms = order * np.log(p) + (1 - order) * np.log(floored) + math.log(step)
    log_moment = float(np.logaddexp.reduce(log_terms))
    # Each point's share of M. Written in these, the variances over M² cannot overflow.
    share = np.exp(log_terms - log_moment)
    log_slope = slope / floored  # the derivative of log q_τ by q
    p_variance = order**2 * (np.sum(share**2 / p) / step - 1)
    q_variance = (order - 1) ** 2 * (
        np.sum((share * log_slope) ** 2 * q) / step - (share * log_slope @ q) ** 2
    )
    error = math.sqrt(max(float(p_variance / p_size + q_variance / q_size), 0)) / (order - 1)
    noise = p_rough / np.maximum(p_size * p, p_rough) + q_rough * log_slope**2 * q / q_size
    estimate = log_moment / (order - 1)
    bound = estimate + NormalDist().inv_cdf(alpha) * error
    return FlooredBound(
        max(estimate, 0.0), max(bound, 0.0), error, order / 2 * float(share @ noise)
    )
