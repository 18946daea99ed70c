"""The true divergence, where a built-in knows it. Estimators never see it."""

import numpy as np

from rdp_audit.mechanisms.builtin.base import Builtin
from rdp_audit.mechanisms.interface import Mechanism
from rdp_audit.spec.pairs import Pair
from rdp_audit.spec.settings import Settings


def exact_divergence(
    mechanism: Mechanism | None, pair: Pair, order: float, settings: Settings
) -> float | None:
    """The true value of what the pair's bound is a bound on, where it is known."""
    if not isinstance(mechanism, Builtin) or (settings.spec.delta and order == float("inf")):
        return None
    x, x_prime = map(mechanism.records, settings.open(pair).databases)
    ways = [(x, x_prime), (x_prime, x)] if settings.spec.direction == "both" else [(x, x_prime)]
    try:
        with np.errstate(over="raise", invalid="raise"):
            return largest([mechanism.divergence(*way, order) for way in ways])
    except ArithmeticError:  # records or parameters at the edge of what a float holds
        return None


def largest(values: list[float | None]) -> float | None:
    """The maximum, which is unknown if any value is."""
    known = [value for value in values if value is not None]
    return max(known) if len(known) == len(values) else None
