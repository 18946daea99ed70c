"""The verdict in words: what was audited, and what happened."""

import math
from typing import Any

from rdp_audit.report.databases import cause_text, database_names
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound, PairResult, may_be_chance
from rdp_audit.report.text import digits_apart, exact, grouped, number, plain, shorten

VERDICTS = {"violated": "Claim violated", "not_refuted": "Not refuted", "no_claim": "No claim"}
CUT_SHORT = {
    "interrupted": "The audit was interrupted",
    "failed": "The mechanism failed before the audit's end",
}

_NAME_WIDTH = 200
_ORDERS_LISTED = 6


def subject(report: Report) -> str:
    """What was audited: the mechanism's name, or the files."""
    mechanism = report.settings.get("mechanism") or {}
    name = mechanism.get("name") or mechanism.get("python") or mechanism.get("command")
    if isinstance(name, list | tuple):
        name = " ".join(map(str, name))
    if name:
        return _name(getattr(name, "__name__", name))
    inputs = report.pairs[0].inputs
    if "p" not in inputs:
        return "a mechanism"
    if len(report.pairs) > 1:
        return "sample files"
    if inputs["p"] == inputs["q"] == "<array>":
        return "one run" if report.method == "one_run" else "two samples"
    return f"{_name(inputs['p'])} against {_name(inputs['q'])}"


def _name(value: Any) -> str:
    return shorten(plain(str(value)), _NAME_WIDTH)


def title(report: Report) -> str:
    return f"Audit of {subject(report)}"


def short_verdict(report: Report) -> str:
    """For the title of a page or a picture."""
    text = VERDICTS[report.verdict]
    if report.stopped in CUT_SHORT:
        return f"{text} ({report.stopped})"
    return f"{text} (narrowly)" if is_narrow(report) else text


def is_narrow(report: Report) -> bool:
    return report.method != "plugin" and may_be_chance(report.p_value or 0)


def worst_bound(report: Report) -> Bound:
    """The bound furthest above its claim, else the closest to it, else the largest."""
    bounds, parameter = report.bounds, report.parameter
    if parameter and parameter.violated and not any(bound.violated for bound in bounds):
        bounds = report.pairs[parameter.pair].bounds  # the curve's own test refuted this pair
    return max(
        bounds,
        key=lambda b: (b.violated, b.claim is not None, _share_of_claim(b), b.lower_bound),
    )


def worst_pair(report: Report) -> PairResult:
    return report.pairs[worst_bound(report).pair]


def _share_of_claim(bound: Bound) -> float:
    if bound.claim is None or bound.lower_bound <= 0:
        return 0.0
    return bound.lower_bound / bound.claim if bound.claim else math.inf


def headline(report: Report) -> str:
    """The verdict and what happened, in words that need no statistics."""
    worst = worst_bound(report)
    if report.verdict == "violated":
        text = _violation(report, worst)
    elif report.out_of_reach:
        text = "Not refuted: this audit was too small to tell."
    elif report.verdict == "not_refuted":
        text = (
            "Not refuted: this audit found no leak beyond the claim. It does not prove the claim."
        )
    else:
        text = f"No claim: {finding(report, worst)}."
        if worst.lower_bound > 0:
            text += " No privacy claim below that can hold."
        else:
            text += " These samples do not tell the two databases apart."
    if report.stopped == "refuted":
        text += (
            " Sampling stopped early at this point, so the leak may be far larger; "
            "`stop_early: false` measures it."
        )
    if is_narrow(report):
        text += " The evidence is narrow, and may be chance."
    if report.stopped in CUT_SHORT:
        text += f" {CUT_SHORT[report.stopped]}, so this rests on the samples drawn until then."
    return text


def _violation(report: Report, worst: Bound) -> str:
    if worst.evidence and worst.evidence.error:
        return (
            "Claim violated by an error, which the mechanism raises more often on one database: "
            f"{shorten(plain(worst.evidence.error), 2 * _NAME_WIDTH)}."
        )
    pair, reverse = report.pairs[worst.pair], worst.direction == "reverse"
    cause, outputs = cause_text(pair.difference, reverse), "outputs"
    if report.method == "one_run":
        cause, outputs = "including or excluding a test record (a canary)", "scores"
    first, second = database_names(pair.inputs, pair.difference)
    often, seldom = (second, first) if reverse else (first, second)
    if not (math.isinf(worst.order) and worst.violated):
        if cause:
            return f"Claim violated: {cause} changed the {outputs} more than the claim allows."
        return (
            f"Claim violated: the outputs {often} and {seldom} differ more than the claim allows."
        )

    found, allowed = _factors(worst)
    factor = f"at least {found} times"
    if cause:
        # A change always leads from x to x_prime, as the table of rows has it.
        is_rarer = pair.difference and not pair.difference.holder and not reverse
        happened = f"{cause} made some {outputs} {factor} {'rarer' if is_rarer else 'likelier'}"
    else:
        happened = f"some outputs are {factor} likelier {often} than {seldom}"
    slack = f", apart from a chance of δ = {number(report.delta)}" if report.delta else ""
    return f"Claim violated: {happened}; ε = {number(worst.claim or 0)} allows {allowed}{slack}."


def _factors(bound: Bound) -> tuple[str, str]:
    """e^ε for the bound and for its claim. A reader can picture a ratio of chances, and not ε."""
    found, allowed = (math.exp(min(each, 700)) for each in (bound.lower_bound, bound.claim or 0))
    digits = digits_apart(found, allowed, digits_apart(allowed, 1, 2))
    return grouped(found, digits), grouped(allowed, digits)


def bound_text(report: Report) -> str:
    """The bound against the claim, as one or more sentences after a colon."""
    worst, parameter = worst_bound(report), report.parameter
    if parameter and (parameter.name != "rho" or report.settings.get("orders") == "auto"):
        return f"{parameter_finding(report)}."
    text = f"{finding(report, worst)}."
    if math.isinf(worst.order) and worst.violated:
        text += (
            f" As a ratio of chances (e^ε) that is {_factors(worst)[0]}, after allowing for "
            "sampling error."
        )
    if parameter:
        text += f" So {parameter_finding(report)}."
    others = [exact(b.order) for b in report.bounds if b.violated and b.order != worst.order]
    if len(others) > _ORDERS_LISTED:
        text += f" The claim is also violated at {len(others)} other orders."
    elif others:
        noun = "orders" if len(others) > 1 else "order"
        text += f" The claim is also violated at {noun} {', '.join(others)}."
    return text


def beside_claim(value: float, bound: Bound) -> str:
    """A number from `bound`, with the digits it takes to tell the bound from its claim."""
    return number(value, digits_apart(bound.lower_bound, bound.claim))


def quantity(report: Report, order: float) -> str:
    """A short name for what is bounded at this order."""
    if math.isfinite(order):
        return f"order {exact(order)}"
    return f"ε at δ = {exact(report.delta)}" if report.delta else "pure ε"


def finding(report: Report, bound: Bound) -> str:
    """One bound against its claim, as a clause.

    A bound below its claim is never given as a share of it, which would read as room to spare.
    """
    name = quantity(report, bound.order)
    if math.isfinite(bound.order):
        name = f"at {name}, the Rényi divergence"
    text = f"{name} is at least {beside_claim(bound.lower_bound, bound)}"
    if bound.claim is None:
        return text
    claim = f"the claimed {beside_claim(bound.claim, bound)}"
    if not bound.violated:
        return f"{text}, against {claim}"
    if 1.1 <= (share := _share_of_claim(bound)) < 1000:
        return f"{text}, {number(share, 3)} times {claim}"
    return f"{text}, above {claim}"


def parameter_finding(report: Report) -> str:
    """The parameter against its claim, as a clause."""
    parameter = report.parameter
    assert parameter is not None
    digits = digits_apart(parameter.bound, parameter.claim, 3)
    bound, claim = number(parameter.bound, digits), number(parameter.claim, max(digits, 4))
    against = f"against the claimed {claim}"
    if not parameter.is_noise:
        name = "the Gaussian DP parameter μ" if parameter.name == "mu" else parameter.symbol
        return f"{name} is at least {bound}, {against}"
    if math.isinf(parameter.bound):
        return f"these samples put no limit on the noise multiplier, {against}"
    if parameter.violated:
        return f"it behaves as if the noise multiplier were at most {bound}, {against}"
    return f"the noise multiplier is at most {bound}, {against}"
