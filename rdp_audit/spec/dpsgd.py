"""The `dpsgd` claim, and the conversion of an accountant object to the keys of a claim.

A converted claim must never be stricter than its source, or correct code would be accused. So we
convert only accountants whose meaning we know, by their recorded steps, and refuse the rest.
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from rdp_audit.common import limits
from rdp_audit.errors import require_extra
from rdp_audit.spec.curves import Family
from rdp_audit.spec.dpsgd_curve import ORDERS, DpSgd, quietly
from rdp_audit.spec.fields import Number, Positive, Section, count_between

Phase = tuple[float, float, int]
"""Noise multiplier, sample rate and steps, as in the history of an Opacus accountant."""

_NO_STEPS = (
    "the accountant has recorded no steps, so it claims nothing yet. Pass it after a training "
    "run, or give dpsgd: {noise_multiplier, sample_rate, steps}"
)
_NO_PRIVACY = "the accountant claims no privacy (a step has no noise), so nothing can refute it"
_GIVE_EPSILON = "claim {epsilon: accountant.get_epsilon(delta), delta: delta} instead"
_RELATIONS = {"ADD_OR_REMOVE_ONE": "add_remove", "REPLACE_ONE": "replace"}


class DpSgdSection(Section):
    """DP-SGD with Poisson sampling, where one record is added or removed."""

    noise_multiplier: Positive
    sample_rate: Annotated[Number, Field(gt=0, le=1)]
    steps: Annotated[int, *count_between(1, 10**9)]

    @model_validator(mode="after")
    def _has_extra(self) -> Self:
        require_extra("dp_accounting", "dpsgd", "a dpsgd claim")
        return self

    def curve(self) -> Family:
        return DpSgd(self.noise_multiplier, self.sample_rate, self.steps)


def from_accountant(claim: Any, *, searched: bool = False) -> Any:
    """The keys of `claim` for an accountant object. Anything else is returned as it is.

    `searched` says that the pairs will come from `neighbors`, and not from the user.
    """
    if _comes_from(claim, "opacus"):
        return _from_phases(_opacus_history(claim))
    if not _comes_from(claim, "dp_accounting"):
        return claim
    accountant = _as_accountant(claim)
    relation = _RELATIONS.get(accountant.neighboring_relation.name)
    phases = _phases(accountant.ledger)
    if relation is None and searched:
        raise ValueError(
            "the accountant covers replacing a record by a special one (REPLACE_SPECIAL), which "
            "neighbors cannot describe; list such databases under pairs"
        )
    if phases is not None and relation == "add_remove":
        return _from_phases(phases)
    if phases == []:
        raise ValueError(_NO_STEPS)
    table = _table(*_renyi_curve(accountant))
    return {**table, "relation": relation} if relation else table


def is_accountant(claim: Any) -> bool:
    """Whether `from_accountant` would try to convert it."""
    return _comes_from(claim, "opacus") or _comes_from(claim, "dp_accounting")


def _comes_from(value: Any, package: str) -> bool:
    """Decided without importing the package, which for Opacus would import torch."""
    return any(kind.__module__.partition(".")[0] == package for kind in type(value).__mro__)


def _opacus_history(claim: Any) -> list[Phase]:
    from opacus import PrivacyEngine, accountants

    accountant = claim.accountant if isinstance(claim, PrivacyEngine) else claim
    if not isinstance(accountant, accountants.IAccountant):
        raise ValueError(f"a {type(claim).__name__} is no accountant; pass engine.accountant")
    known = accountants.RDPAccountant, accountants.PRVAccountant, accountants.GaussianAccountant
    _refuse_unknown(accountant, known)
    return list(accountant.history)


def _refuse_unknown(accountant: Any, known: Iterable[Any]) -> None:
    """A class that computes ε in its own way may mean something else by the same steps."""
    if all(type(accountant).get_epsilon is not kind.get_epsilon for kind in known):
        raise ValueError(
            f"a {type(accountant).__name__} computes epsilon in its own way, so its steps cannot "
            f"be converted; {_GIVE_EPSILON}"
        )


def _as_accountant(claim: Any) -> Any:
    """An event names no relation, so it gets the first one under which it has a curve."""
    import dp_accounting as dp

    if isinstance(claim, dp.PrivacyAccountant):
        _refuse_unknown(claim, (dp.rdp.RdpAccountant, dp.pld.PLDAccountant))
        return claim
    if isinstance(claim, dp.DpEvent):
        return _replay(claim, dp.NeighboringRelation)
    raise ValueError(f"a {type(claim).__name__} is neither a DpEvent nor an accountant")


def _renyi_curve(accountant: Any) -> tuple[Iterable[float], Iterable[float]]:
    """The orders and their divergences. A PLD accountant has none, so its events are replayed."""
    import dp_accounting as dp

    if not isinstance(accountant, dp.rdp.RdpAccountant):
        accountant = _replay(accountant.ledger, [accountant.neighboring_relation])
    return accountant.orders, accountant.rdp


def _replay(event: Any, relations: Iterable[Any]) -> Any:
    """An RdpAccountant that holds the event, under the first relation that supports it."""
    import dp_accounting as dp

    for relation in relations:
        accountant = dp.rdp.RdpAccountant(ORDERS, relation)
        if accountant.supports(event):
            replaced = relation is dp.NeighboringRelation.REPLACE_ONE
            with quietly():
                return accountant.compose(_with_double_shift(event) if replaced else event)
    raise ValueError(f"dp-accounting has no Rényi curve for {event!r:.200}; {_GIVE_EPSILON}")


def _with_double_shift(event: Any) -> Any:
    """The event with half of its Gaussian noise, which is the same as twice the shift.

    Replacing a record can move a clipped sum by twice the clipping norm. A PLDAccountant allows
    for that, but an RdpAccountant assumes a shift of one norm under every relation.
    """
    import dp_accounting as dp

    match event:
        case dp.GaussianDpEvent():
            return dp.GaussianDpEvent(event.noise_multiplier / 2)
        case dp.SelfComposedDpEvent():
            return dp.SelfComposedDpEvent(_with_double_shift(event.event), event.count)
        case dp.ComposedDpEvent():
            return dp.ComposedDpEvent([_with_double_shift(part) for part in event.events])
    return event


def _phases(event: Any) -> list[Phase] | None:
    """The event as steps of DP-SGD, or None if it holds anything but (sampled) Gaussian noise."""
    import dp_accounting as dp

    match event:
        case dp.NoOpDpEvent():
            return []
        case dp.GaussianDpEvent():
            return [(event.noise_multiplier, 1.0, 1)]
        case dp.PoissonSampledDpEvent(event=dp.GaussianDpEvent()):
            return [(event.event.noise_multiplier, event.sampling_probability, 1)]
        case dp.SelfComposedDpEvent() if (inner := _phases(event.event)) is not None:
            return [(noise, rate, steps * event.count) for noise, rate, steps in inner]
        case dp.ComposedDpEvent() if None not in (parts := list(map(_phases, event.events))):
            return [phase for part in parts for phase in part or ()]
    return None


def _from_phases(history: Iterable[Phase]) -> dict[str, Any]:
    """A `dpsgd` claim if all steps are alike, and otherwise the sum of their Rényi curves."""
    totals: Counter[tuple[float, float]] = Counter()
    for noise, rate, steps in history:
        if steps and rate:
            totals[float(noise), float(rate)] += int(steps)
    if not totals:
        raise ValueError(_NO_STEPS)
    for noise, rate in totals:
        if noise == 0:
            raise ValueError(_NO_PRIVACY)
        if not (0 < noise < math.inf and 0 < rate <= 1):
            raise ValueError(
                f"the accountant holds a step with noise multiplier {noise:g} and sample rate "
                f"{rate:g}; the first must be positive and the second at most 1"
            )
    if len(totals) == 1:
        [((noise, rate), steps)] = totals.items()
        return {"dpsgd": {"noise_multiplier": noise, "sample_rate": rate, "steps": steps}}
    require_extra("dp_accounting", "dpsgd", "an accountant as the claim")
    curves = [DpSgd(noise, rate, steps) for (noise, rate), steps in totals.items()]
    divergences = [sum(curve.divergence(order) for curve in curves) for order in ORDERS]
    return {**_table(ORDERS, divergences), "relation": "add_remove"}


def _table(orders: Iterable[float], values: Iterable[float]) -> dict[str, Any]:
    """An `rdp` claim. Leaving out orders can only make it weaker."""
    rows = sorted(
        (float(order), max(float(value), 0.0))
        for order, value in zip(orders, values, strict=True)
        if math.isfinite(value) and limits.MIN_ORDER <= order <= limits.MAX_FINITE_ORDER
    )
    if not rows:
        raise ValueError("the accountant claims no privacy at any order, so nothing can refute it")
    return {"rdp": dict(rows[:: math.ceil(len(rows) / limits.MAX_ORDERS)])}
