"""The wording and number formats that every format shares. Plain text, standard library only."""

import math
from dataclasses import replace
from typing import Any

from rdp_audit.report.databases import databases_text, paste_text
from rdp_audit.report.power import power_lines
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound, Calibration, PairResult
from rdp_audit.report.searching import search_lines
from rdp_audit.report.text import (
    confidence_text,
    digits_apart,
    exact,
    number,
    percent,
    plain,
    shorten,
)

VERDICTS = {"violated": "Claim violated", "not_refuted": "Not refuted", "no_claim": "No claim"}

_NAME_WIDTH = 200
_ORDERS_LISTED = 6


def beside_claim(value: float, bound: Bound) -> str:
    """A number from `bound`, with the digits it takes to tell the bound from its claim."""
    return number(value, digits_apart(bound.lower_bound, bound.claim))


def sides(pair: PairResult) -> tuple[str, str]:
    """What the spec calls the pair's two sides."""
    return ("p", "q") if "p" in pair.inputs else ("x", "x_prime")


def pair_text(pair: PairResult) -> str:
    """The pair's files or databases, shortened."""
    first, second = (pair.inputs[side] for side in sides(pair))
    if "p" in pair.inputs:
        return f"p = {_name(first)} and q = {_name(second)}"
    return databases_text(first, second)


def _name(value: Any) -> str:
    return shorten(plain(str(value)), _NAME_WIDTH)


def samples_text(pair: PairResult) -> str:
    first, second = pair.samples
    return f"{first:,} samples a side" if first == second else f"{first:,} and {second:,} samples"


def pair_lines(report: Report) -> list[str]:
    """The key to the pair numbers, which count from 0 as in the JSON report."""
    return [
        f"Pair {index}: {pair_text(pair)}; {samples_text(pair)}"
        for index, pair in enumerate(report.pairs)
    ]


def subject(report: Report) -> str:
    """What was audited: the mechanism's name, or the files."""
    mechanism = report.settings.get("mechanism") or {}
    name = mechanism.get("name") or mechanism.get("python") or mechanism.get("command")
    if isinstance(name, list | tuple):
        name = " ".join(map(str, name))
    if name:
        return _name(getattr(name, "__name__", name))
    inputs = report.pairs[0].inputs
    if len(report.pairs) == 1 and "p" in inputs:
        return f"{_name(inputs['p'])} against {_name(inputs['q'])}"
    return "sample files" if "p" in inputs else "a mechanism"


def title(report: Report) -> str:
    return f"Audit of {subject(report)}"


def worst_bound(report: Report) -> Bound:
    """The bound furthest above its claim, else the closest to it, else the largest."""
    bounds, parameter = report.bounds, report.parameter
    if parameter and parameter.violated and not any(bound.violated for bound in bounds):
        bounds = report.pairs[parameter.pair].bounds  # the curve's own test refuted this pair
    return max(
        bounds,
        key=lambda b: (b.violated, b.claim is not None, _share_of_claim(b), b.lower_bound),
    )


def _share_of_claim(bound: Bound) -> float:
    if bound.claim is None or bound.lower_bound <= 0:
        return 0.0
    return bound.lower_bound / bound.claim if bound.claim else math.inf


def pasteable_pair(report: Report) -> str | None:
    """The pair that a search found, as an entry of a spec's `pairs`. It may span lines."""
    if report.search is None:
        return None
    return paste_text(report.pairs[worst_bound(report).pair].inputs, report.search)


def finding(report: Report, bound: Bound) -> str:
    """One bound against its claim, as a clause."""
    quantity = "the divergence"
    if math.isinf(bound.order):
        quantity = f"epsilon at delta = {exact(report.delta)}" if report.delta else "epsilon"
    value = beside_claim(bound.lower_bound, bound)
    text = f"at order {exact(bound.order)}, {quantity} is at least {value}"
    if bound.claim is None:
        return text
    claim = f"the claimed {beside_claim(bound.claim, bound)}"
    share = _share_of_claim(bound)
    if not bound.violated:
        return f"{text}, {percent(share)} of {claim}" if share else f"{text}, against {claim}"
    if 1.1 <= share < 1000:
        return f"{text}, {number(share, 3)} times {claim}"
    return f"{text}, above {claim}"


def parameter_finding(report: Report) -> str:
    """The parameter against its claim, as a clause."""
    parameter = report.parameter
    assert parameter is not None
    digits = digits_apart(parameter.bound, parameter.claim, 3)
    bound, claim = number(parameter.bound, digits), number(parameter.claim, max(digits, 4))
    if not parameter.is_noise:
        return f"{parameter.symbol} is at least {bound}, against the claimed {claim}"
    if not parameter.violated and math.isfinite(parameter.bound):
        return f"the noise multiplier is at most {bound}, which leaves room for the claimed {claim}"
    if math.isinf(parameter.bound):
        return f"these samples put no limit on the noise multiplier, against the claimed {claim}"
    return (
        f"it behaves as if the noise multiplier were at most {bound}, against the claimed {claim}"
    )


def explanation(report: Report, bound: Bound) -> list[str]:
    """Where a bound comes from and, if it breaks the claim, what gave the mechanism away."""
    pair = report.pairs[bound.pair]
    first, second = (side if "p" in pair.inputs else f"A({side})" for side in sides(pair))
    if bound.direction == "reverse":
        first, second = second, first
    which = f"Pair {bound.pair}" if len(report.pairs) > 1 else "Pair"
    lines = [f"{which}: {pair_text(pair)}."]
    # One run, and μ, bound the larger of the two directions without telling which it is.
    if report.method != "one_run" and not (report.parameter and report.parameter.name == "mu"):
        lines.append(f"Direction: {bound.direction}, D({first} || {second}).")
    refuted = bound.violated or bool(report.parameter and report.parameter.violated)
    if refuted and (evidence := bound.evidence):
        rates = (
            f"{side} produced {hits:,} of {total:,} ({percent(hits / max(total, 1))})"
            for side, hits, total in zip(
                sides(pair), evidence.counts, evidence.samples, strict=True
            )
        )
        region = shorten(plain(evidence.region), 2 * _NAME_WIDTH)
        lines.append(f"What gave it away: {region}. There {' and '.join(rates)}.")
    return lines


def conclusion(report: Report) -> list[str]:
    """What the audit found, one paragraph an entry. The first gives the verdict."""
    worst = worst_bound(report)
    lines = [_verdict(report, worst), *power_lines(report), *explanation(report, worst)]
    lines += [plain(line) for pair in report.pairs for line in pair.read]
    if report.search and (pasteable := pasteable_pair(report)):
        lines += [*search_lines(report.search, refuted=report.verdict == "violated"), pasteable]
    return lines + small_print(report, worst)


def _verdict(report: Report, worst: Bound) -> str:
    said, parameter = finding(report, worst), report.parameter
    if parameter and (parameter.name != "rho" or report.settings.get("orders") == "auto"):
        said = parameter_finding(report)
    elif report.out_of_reach:  # a share of the claim would read as a near miss or a wide margin
        said = finding(report, replace(worst, claim=None))
    text = f"{VERDICTS[report.verdict]}: {said}."
    if report.verdict == "violated" and worst.evidence and worst.evidence.error:
        text = (
            f"{VERDICTS['violated']} by an error, which the mechanism raises more often on one "
            f"database: {shorten(plain(worst.evidence.error), 2 * _NAME_WIDTH)}. If that only "
            f"rejects input that the claim does not cover, change the pair. Counting it, {said}."
        )
    if parameter and said == parameter_finding(report):
        return text
    if parameter:
        text += f" So {parameter_finding(report)}."
    others = [exact(b.order) for b in report.bounds if b.violated and b.order != worst.order]
    if len(others) > _ORDERS_LISTED:
        text += f" It is also violated at {len(others)} other orders."
    elif others:
        text += f" It is also violated at order{'s' * (len(others) > 1)} {', '.join(others)}."
    elif report.verdict == "not_refuted" and sum(b.claim is not None for b in report.bounds) > 1:
        text += " No order came closer."
    elif report.verdict == "no_claim" and worst.lower_bound > 0:
        text += " No privacy claim below that can hold."
    elif report.verdict == "no_claim":
        text += " These samples do not tell the two sides apart."
    return text


def small_print(report: Report, bound: Bound) -> list[str]:
    """What a reader must know before relying on a bound."""
    lines = []
    if not (bound.violated or (report.parameter and report.parameter.violated)):
        lines.append(
            "A lower bound can refute a claim and never prove it: "
            "other pairs or more samples may show a larger leak."
        )
    if report.delta and math.isfinite(bound.order):  # at order inf, the finding says it
        lines.append(f"At order inf the bound is on epsilon at delta = {exact(report.delta)}.")
    if report.method == "plugin":
        lines.append(
            "The plug-in's bound is only asymptotic: "
            "it can exceed the truth more often than its confidence says."
        )
    if report.stopped == "refuted":
        lines.append("Sampling stopped early, as soon as the claim was refuted.")
    elif report.stopped == "interrupted":
        lines.append("Sampling was interrupted: the bounds rest on the samples drawn until then.")
    return [*lines, _provenance(report, bound)]


def _provenance(report: Report, bound: Bound) -> str:
    confidence = confidence_text(report.confidence)
    if len(report.bounds) > 1 and bound.confidence > report.confidence:
        alone = f"{confidence_text(bound.confidence)} for order {exact(bound.order)} alone"
        confidence += f" for all bounds at once ({alone})"
    samples = samples_text(report.pairs[bound.pair])
    if report.method == "one_run":
        samples = "{:,} canaries included and {:,} excluded".format(
            *report.pairs[bound.pair].samples
        )
    return f"Confidence {confidence}; {samples}; method {report.method}; seed {report.seed}."


def document(report: Report) -> str:
    return "\n".join([*conclusion(report), *(f"Warning: {each}" for each in report.warnings)])


def calibration_notes(calibration: Calibration) -> list[str]:
    """How to read a calibration, and how it was made."""
    source = (
        "The counts after the pilot were drawn from the exact law"
        if calibration.exact_counts
        else "Every run drew real samples"
    )
    return [
        "Ratio is bound / truth: the nearer to 1, the tighter. Overshoot is the share of runs "
        "whose bound exceeded the truth, which alpha should limit.",
        f"{source}; seed {calibration.seed}.",
    ]
