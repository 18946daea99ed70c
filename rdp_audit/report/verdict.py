"""The verdict in words: what was audited, and what happened."""

import math
from typing import Any

from rdp_audit.report.outcome import outcome, quantity
from rdp_audit.report.pair_wording import cause_text, database_names
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound, PairResult, Parameter, may_be_chance
from rdp_audit.report.text import (
    at_least,
    beside_claim,
    digits_apart,
    exact,
    grouped,
    listing,
    number,
    plain,
    sentence,
    shorten,
)

VERDICTS = {"violated": "Claim violated", "not_refuted": "Not refuted", "no_claim": "No claim"}

_NAME_WIDTH, _ERROR_WIDTH = 200, 150
_ORDERS_LISTED = 4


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
    text, ended = VERDICTS[report.verdict], outcome(report)
    if ended.error:
        return f"{text} ({ended.kind})"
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


def headline(report: Report) -> list[str]:
    """The verdict and what happened, in sentences that need no statistics."""
    worst, ended = worst_bound(report), outcome(report)
    if ended.kind == "inconclusive":
        return [f"Inconclusive: {plain(ended.error or '')}.", "With `strict`, that is an error."]
    if report.verdict == "violated":
        said = _violation(report, worst)
        if is_narrow(report):
            said.append("The evidence is narrow, and may be chance.")
    elif report.out_of_reach:
        said = ["Not refuted: this audit was too small to tell."]
    elif report.verdict == "not_refuted":
        said = [f"Not refuted: {main_finding(report)}.", "That does not prove the claim."]
    else:
        meaning = "These samples do not tell the two databases apart."
        if worst.lower_bound > 0:
            meaning = "No privacy claim below that can hold."
        said = [f"No claim: {finding(report, worst)}.", meaning]
    if ended.error:
        said.append(sentence(f"{ended.error}, so this rests on the samples drawn until then"))
    return said


def _violation(report: Report, worst: Bound) -> list[str]:
    if worst.evidence and worst.evidence.error:
        error = shorten(plain(worst.evidence.error), _ERROR_WIDTH)
        return [f"Claim violated by an error that is commoner on one database: {error}."]
    pair, reverse = report.pairs[worst.pair], worst.direction == "reverse"
    cause, outputs = cause_text(pair.difference, reverse), "outputs"
    if report.method == "one_run":
        cause, outputs = "including or excluding a test record (a canary)", "scores"
    first, second = database_names(pair.inputs, pair.difference)
    often, seldom = (second, first) if reverse else (first, second)
    if not (math.isinf(worst.order) and worst.violated):
        happened = f"the outputs {often} and {seldom} differ"
        if cause:
            happened = f"{cause} changed the {outputs}"
        return [f"Claim violated: {happened} more than the claim allows."]

    found, allowed = _factors(worst)
    factor = f"at least {found} times"
    if cause:
        # A change always leads from x to x_prime, as the table of rows has it.
        is_rarer = pair.difference and not pair.difference.holder and not reverse
        happened = f"{cause} made some {outputs} {factor} {'rarer' if is_rarer else 'likelier'}"
    else:
        happened = f"some outputs are {factor} likelier {often} than {seldom}"
    slack = f", apart from a chance of δ = {number(report.delta)}" if report.delta else ""
    return [
        f"Claim violated: {happened}.",
        f"ε = {number(worst.claim or 0)} allows {allowed}{slack}.",
    ]


def _factors(bound: Bound) -> tuple[str, str]:
    """e^ε for the bound and for its claim. A reader can picture a ratio of chances, and not ε."""
    found, allowed = (math.exp(min(each, 700)) for each in (bound.lower_bound, bound.claim or 0))
    for digits in range(digits_apart(allowed, 1, 2), 18):
        if (shown := float(at_least(found, digits))) > float(number(allowed, digits)):
            break
    return grouped(shown, digits), grouped(allowed, digits)


def main_finding(report: Report) -> str:
    """The bound that says most about the claim, against that claim, as a clause."""
    if report.parameter and (report.parameter.violated or report.verdict != "violated"):
        return parameter_finding(report.parameter)
    return finding(report, worst_bound(report))


def bound_text(report: Report) -> str:
    """Of a violation. A claim that the headline gives is not given again."""
    worst = worst_bound(report)
    is_in_headline = (
        math.isinf(worst.order) and worst.violated and not (worst.evidence and worst.evidence.error)
    )
    if is_in_headline:
        value, _ = beside_claim(worst.lower_bound, worst.claim, 3)
        text = f"ε ≥ {value}."
    else:
        text = sentence(main_finding(report))
    others = [exact(b.order) for b in report.bounds if b.violated and b.order != worst.order]
    if not others or report.parameter:
        return text
    orders = f"order {listing(others)}"
    if len(others) > _ORDERS_LISTED:
        orders = f"{len(others)} other orders"
    return f"{text} The claim also fails at {orders}."


def finding(report: Report, bound: Bound) -> str:
    """One bound against its claim, as a clause.

    A bound below its claim is never given as a share of it, which would read as room to spare.
    """
    value, claim = beside_claim(bound.lower_bound, bound.claim, 3)
    text = f"ε ≥ {value} at δ = {exact(report.delta)}" if report.delta else f"ε ≥ {value}"
    if math.isfinite(bound.order):
        text = f"at {quantity(report, bound.order)}, the Rényi divergence is at least {value}"
    return text if bound.claim is None else f"{text}, against the claimed {claim}"


def parameter_finding(parameter: Parameter) -> str:
    """The parameter against its claim, as a clause."""
    bound, claim = beside_claim(parameter.bound, parameter.claim, 3, is_upper=parameter.is_noise)
    against = f"against the claimed {claim}"
    if not parameter.is_noise:
        return f"{parameter.symbol} ≥ {bound}, {against}"
    if math.isinf(parameter.bound):
        return f"the samples put no limit on the noise multiplier, {against}"
    return f"the noise acts like a multiplier of at most {bound}, {against}"
