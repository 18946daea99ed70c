"""Which bounds one pair is asked for, and how they share its α."""

from rdp_audit.estimators.bins.ratio import fit_ratio
from rdp_audit.estimators.variational.bounds import AnyQuestion, Counts
from rdp_audit.estimators.variational.gaussian import GaussianQuestion
from rdp_audit.estimators.variational.orders import choose_orders
from rdp_audit.estimators.variational.witness import Question
from rdp_audit.outputs.table import Array
from rdp_audit.spec.model import Spec

_CURVE_SHARE = 0.8  # under `auto`: a `gdp` claim's own curve says more than its orders do


def ask(
    spec: Spec, alpha: float, pilot: Counts, positions: Array, horizon: tuple[int, int]
) -> dict[AnyQuestion, float | None]:
    """Each question with its claim. `alpha` is the error of one of the spec's `shares`."""
    directions = (False, True) if spec.direction == "both" else (False,)
    mu = spec.claim.gdp if spec.claim else None
    claims = {order: spec.claim_at(order) for order in spec.audited_orders}
    curve_alpha = alpha
    if spec.chooses_orders:
        if mu is not None:
            curve_alpha, alpha = _CURVE_SHARE * alpha, (1 - _CURVE_SHARE) * alpha
        known = {order: claim for order, claim in claims.items() if claim is not None}
        shares = choose_orders(known, directions, fit_ratio(*pilot, positions), horizon, alpha)
    else:
        shares = {(order, way): 1 / len(directions) for order in claims for way in directions}
    questions: dict[AnyQuestion, float | None] = {
        Question(order, alpha * share, spec.delta or 0.0, reverse): claims[order]
        for (order, reverse), share in shares.items()
    }
    return questions if mu is None else {**questions, GaussianQuestion(curve_alpha): mu}
