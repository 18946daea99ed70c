"""The confidence budget: how one pair's error at one order adds up over a report."""

import math
from dataclasses import dataclass

from rdp_audit.errors import InputError


@dataclass(frozen=True)
class Budget:
    alpha: float
    """The error of one pair at one order, both directions together."""
    order_confidence: float
    """Of one order's maximum over the pairs."""
    confidence: float
    """Of every bound at once."""
    total: float
    """The errors of all pairs at all orders, added up."""


def allocate(
    pairs: int, orders: int, *, independent: bool, alpha: float | None, confidence: float
) -> Budget:
    """From `alpha` if it is given, else from `confidence`.

    A pair's orders share samples, so their errors add. Independent pairs multiply their
    confidences; pairs that share samples add their errors too.
    """

    def combined(error: float) -> float:
        return (1 - error) ** pairs if independent else 1 - pairs * error

    if alpha is None:
        error = (
            -math.expm1(math.log(confidence) / pairs) if independent else (1 - confidence) / pairs
        )
        alpha = min(error / orders, math.nextafter(1, 0))
        return Budget(alpha, combined(alpha), confidence, alpha * orders * pairs)
    if alpha * orders * (1 if independent else pairs) >= 1:
        raise InputError(
            f"alpha {alpha:g} over {orders} orders and {pairs} pair(s) leaves no confidence; "
            "lower it, or give confidence instead"
        )
    # Rounded, so that 0.95³ reads 0.857375.
    of_order, of_all = round(combined(alpha), 15), round(combined(orders * alpha), 15)
    return Budget(alpha, of_order, of_all, alpha * orders * pairs)
