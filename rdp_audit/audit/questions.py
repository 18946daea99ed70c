"""Which bounds one pair is asked for, and how they share its α.

α is paid to the bettors in instalments, each chosen from earlier blocks alone. As a rule there is
one, before the first scored block. `orders: auto` keeps most of it back until the samples show
which order is likeliest to refute the claim. The instalments add up to at most α.
"""

from collections import defaultdict

from rdp_audit.estimators.bins.ratio import RatioFit
from rdp_audit.estimators.variational.bounds import Horizon, Key, Question, aimed_sizes
from rdp_audit.estimators.variational.gaussian import GaussianQuestion
from rdp_audit.estimators.variational.orders import best_order, default_orders
from rdp_audit.estimators.variational.witness import RenyiQuestion
from rdp_audit.spec.model import Spec

_CURVE_SHARE = 0.8  # Under `auto`, a `gdp` claim's own curve says more than its orders do.
_DEFAULT_ORDERS_SHARE = 0.3
_EARLY_SAMPLES = 1_000
# In a sequential audit: after how many samples an order is chosen, and its part of what is left.
_SEQUENTIAL_CHOICES = ((16, 0.3), (128, 0.3), (1_024, 0.25), (16_384, 0.15))


def first_deposits(spec: Spec, alpha: float, samples: int) -> dict[Question, float]:
    """`alpha` is the error of one of the spec's `shares`."""
    if not spec.chooses_orders:
        ways = _directions(spec)
        shares = {(order, way): 1 / len(ways) for order in spec.audited_orders for way in ways}
        deposits, for_curve = _deposits(spec, shares, alpha), alpha
    else:
        samples = min(samples, _EARLY_SAMPLES) if spec.is_sequential else samples
        shares = default_orders(_claims(spec), _directions(spec), samples)
        deposits = _deposits(spec, shares, _for_orders(spec, alpha) * _DEFAULT_ORDERS_SHARE)
        for_curve = _CURVE_SHARE * alpha
    return {**deposits, GaussianQuestion(): for_curve} if _claims_gdp(spec) else deposits


def deposits_due(
    spec: Spec, alpha: float, before: int, seen: int, fit: RatioFit, horizon: Horizon
) -> dict[Question, float]:
    """What falls due with `seen` samples, when the last block was scored with `before`, or 0."""
    samples, due = min(horizon.planned), defaultdict[Question, float](float)
    if not before:
        due.update(first_deposits(spec, alpha, samples))
    choices = _SEQUENTIAL_CHOICES if spec.is_sequential else ((max(samples // 10, 1), 1.0),)
    share = sum(part for start, part in choices if before < start <= seen)
    if spec.chooses_orders and share:
        amount = share * _for_orders(spec, alpha) * (1 - _DEFAULT_ORDERS_SHARE)
        sizes = aimed_sizes(fit, horizon)[0]
        shares = best_order(_claims(spec), _directions(spec), fit, sizes, amount)
        for question, deposit in _deposits(spec, shares, amount).items():
            due[question] += deposit
    return dict(due)


def claim_on(question: Question, spec: Spec) -> float | None:
    if isinstance(question, GaussianQuestion):
        return spec.claim.gdp if spec.claim else None
    return spec.claim_at(question.order)


def _deposits(spec: Spec, shares: dict[Key, float], alpha: float) -> dict[Question, float]:
    return {
        RenyiQuestion(order, spec.delta or 0.0, reverse): alpha * share
        for (order, reverse), share in shares.items()
    }


def _for_orders(spec: Spec, alpha: float) -> float:
    return alpha * (1 - _CURVE_SHARE) if _claims_gdp(spec) else alpha


def _claims_gdp(spec: Spec) -> bool:
    return spec.claim is not None and spec.claim.gdp is not None


def _claims(spec: Spec) -> dict[float, float]:
    return {o: claim for o in spec.audited_orders if (claim := spec.claim_at(o)) is not None}


def _directions(spec: Spec) -> tuple[bool, ...]:
    return (False, True) if spec.direction == "both" else (False,)
