"""The curves of DP-SGD, from dp-accounting. Every value is rounded toward a weaker claim."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from rdp_audit.estimators.tradeoff import epsilon_ceiling, gaussian_ceiling
from rdp_audit.outputs.stacked import Array
from rdp_audit.spec.curves import Family

# With sampling the divergence jumps at some order, so these lie closer than other claims need.
ORDERS = (1.25, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0, 64.0, 256.0)
_HIGHEST_SUMMED_ORDER = 10_000  # the accountant adds one term for each whole number up to it
_BEYOND_ANY_AUDIT = 30.0  # a divergence that would take e^30 samples to show
_NOISE_RANGE = 1e-4, 1e8
_MOST_LOSSES = 2_000_000


@dataclass(frozen=True)
class DpSgd(Family):
    """Gaussian noise on Poisson samples, composed over `steps`; one record is added or removed."""

    parameter = "noise_multiplier"
    higher_leaks_more = False
    noise_multiplier: float
    sample_rate: float
    steps: int

    def at(self, order: float) -> float | None:
        return None if math.isinf(order) else self.divergence(order)

    @property
    def value(self) -> float:
        return self.noise_multiplier

    @property
    def useful_orders(self) -> Sequence[float]:
        return [o for o in ORDERS if o <= 2 or self.divergence(o) < _BEYOND_ANY_AUDIT]

    def solve(self, order: float, divergence: float) -> float:
        if divergence <= 0 or math.isinf(order):
            return math.inf
        if self.sample_rate == 1:
            return math.sqrt(self.steps * order / (2 * divergence))

        def too_private(noise: float) -> bool:
            return replace(self, noise_multiplier=noise).divergence(order) < divergence

        # The bisection starts at the claimed noise, so that its answer agrees with the verdict.
        low = high = self.noise_multiplier
        while too_private(low):
            low, high = low / 2, low
            if low < _NOISE_RANGE[0]:
                return high
        while not too_private(high):
            low, high = high, high * 2
            if high > _NOISE_RANGE[1]:
                return math.inf
        while high > low * 1.0001 or (high == self.noise_multiplier and high > low * (1 + 1e-12)):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if too_private(middle) else (middle, high)
        return high

    def ceiling(self, rates: Array) -> Array:
        """The lowest of several valid ceilings, since none is the best at every rate."""
        unsampled = gaussian_ceiling(rates, math.sqrt(self.steps) / self.noise_multiplier)
        if self.sample_rate == 1:
            return unsampled
        ever_sampled = -math.expm1(self.steps * math.log1p(-self.sample_rate))
        ceiling = np.minimum(unsampled, epsilon_ceiling(rates, 0.0, ever_sampled))
        profile = _privacy_profile(self)
        if not profile:
            return np.minimum(ceiling, super().ceiling(rates))
        for epsilon, delta in profile:
            ceiling = np.minimum(ceiling, epsilon_ceiling(rates, epsilon, delta))
        return ceiling

    def divergence(self, order: float) -> float:
        return self.steps * _one_step(self.noise_multiplier, self.sample_rate, order)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence dp-accounting, which logs each order that it gives up on, through the root logger."""
    logger, handler = logging.getLogger("absl"), logging.NullHandler()
    was_disabled, logger.disabled = logger.disabled, True
    logging.root.addHandler(handler)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        logging.root.removeHandler(handler)
        logger.disabled = was_disabled


@lru_cache(maxsize=4096)
def _one_step(noise: float, rate: float, order: float) -> float:
    """An upper bound on the divergence of one step.

    The divergence grows with the order and with the rate. Where dp-accounting fails, its value for
    a higher order or rate is therefore a valid answer.
    """
    import dp_accounting as dp

    if order > _HIGHEST_SUMMED_ORDER:
        rate = 1.0
    # The series for a fractional order may fail to converge, or converge to a loose value.
    orders = [order] if rate == 1 else sorted({order, float(math.ceil(order))})
    event = dp.PoissonSampledDpEvent(rate, dp.GaussianDpEvent(noise))
    with quietly():
        values = dp.rdp.RdpAccountant(orders).compose(event).rdp
    return max(float(np.nanmin([*values, order / (2 * noise * noise)])), 0.0)


@lru_cache(maxsize=16)
def _privacy_profile(claim: DpSgd) -> tuple[tuple[float, float], ...]:
    """Pairs (ε, δ) that hold in both directions, from the privacy loss distribution.

    That distribution is computed on a grid, which must be fine beside one step's loss and yet hold
    the loss of all steps in memory. Where no grid does both, there are no pairs.
    """
    from dp_accounting.pld.privacy_loss_distribution import from_gaussian_mechanism

    noise, rate, steps = claim.noise_multiplier, claim.sample_rate, claim.steps
    if not 0.1 <= noise <= 1e4:
        return ()
    # `span` is the range of one step's privacy loss over ten standard deviations of the noise, and
    # `spread` is roughly its standard deviation.
    edge = 10 / noise + 0.5 / noise**2
    span = math.log1p(rate * math.expm1(edge)) - math.log1p(rate * math.expm1(-edge))
    spread = min(rate * math.sqrt(math.expm1(noise**-2)), math.sqrt(rate) * span / 4)
    interval = min(max(spread / 10, span / 20_000), span / 1_500)
    if interval < 1e-7 or steps * (spread + interval) ** 2 / (span * interval) > _MOST_LOSSES:
        return ()
    total = min(spread * math.sqrt(steps), 4.0)
    epsilons = np.union1d(np.linspace(0, 8 * total, 400), np.geomspace(total / 100, 32, 400))
    with quietly():
        step: Any = from_gaussian_mechanism(
            noise, sampling_prob=rate, value_discretization_interval=interval
        )
        deltas = step.self_compose(steps).get_delta_for_epsilon(epsilons)
    # The grid rounds toward a weaker claim. The Fourier transform may round either way.
    deltas = np.maximum(deltas, 0) + 1e-12 + 1e-14 * steps
    return tuple((e, d) for e, d in zip(epsilons.tolist(), deltas.tolist(), strict=True) if d < 1)
