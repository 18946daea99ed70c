"""How an audit ended. The exit code, `check`, JUnit and the headline all come from this value."""

import math
from typing import Literal, NamedTuple

from rdp_audit.common.limits import MAX_SAMPLES
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound
from rdp_audit.report.text import at_least, at_most, exact, grouped

OutcomeKind = Literal[
    "violated", "not_refuted", "no_claim", "inconclusive", "interrupted", "failed"
]

_FEW_SAMPLES = 300  # With fewer, even half the claimed noise may pass at a high confidence.
_CUT_SHORT = {
    "interrupted": "the audit was interrupted",
    "failed": "the mechanism failed before the audit's end",
}


class Outcome(NamedTuple):
    kind: OutcomeKind
    """The report's verdict, unless the audit was cut short, or `strict` rejects its result."""
    error: str | None = None
    """Why the kind is no verdict, as a clause."""
    doubts: tuple[str, ...] = ()
    """Why a pass may mean little, as clauses, beyond what the report's warnings say."""
    warnings: tuple[str, ...] = ()
    """The warnings of the report that make a pass mean little, as clauses."""


def outcome(report: Report) -> Outcome:
    if report.stopped == "interrupted" or report.stopped == "failed":
        return Outcome(report.stopped, _CUT_SHORT[report.stopped])
    if report.verdict == "violated":
        return Outcome("violated")
    unread = (f"part of the output went unread: {each}" for each in report.unread[:1])
    warnings = (*filter(None, [report.withheld]), *unread)
    beyond = (_beyond_reach(report),) if report.out_of_reach else ()
    if report.settings.get("strict") and (flaws := (*warnings, *beyond)):
        return Outcome("inconclusive", flaws[0])
    if report.verdict == "no_claim" or beyond:
        return Outcome(report.verdict, None, beyond, warnings)
    doubts = tuple(filter(None, (_leaning(report), _few_samples(report))))
    return Outcome(report.verdict, None, doubts, warnings)


def quantity(report: Report, order: float) -> str:
    """A short name for what is bounded at this order."""
    if math.isfinite(order):
        return f"order {exact(order)}"
    return f"ε at δ = {exact(report.delta)}" if report.delta else "ε"


def claimed_bounds(report: Report) -> list[Bound]:
    return [bound for bound in report.bounds if bound.claim is not None]


def within_reach(report: Report) -> list[Bound]:
    return [b for b in report.bounds if b.claim is not None and (b.reach or 0) > b.claim]


def more_effort(report: Report) -> str:
    """What the user would raise to get a larger audit."""
    if report.stopped != "time" and "p" in report.pairs[0].inputs:
        return f"more {_noun(report)}"
    # A report's settings hold `stop_after` in the place of the spec's `time`.
    if report.stopped != "time" and "stop_after" not in report.settings:
        return "more `samples`"
    is_capped = report.stopped is None and "samples" in report.settings
    return "more `time` and a higher cap on `samples`" if is_capped else "more `time`"


def _fewest_needed(report: Report, bounds: list[Bound]) -> int | None:
    needed = [each.samples_needed for each in (*bounds, report.parameter) if each]
    return min(filter(None, needed), default=None)


def _leaning(report: Report) -> str | None:
    if needed := _fewest_needed(report, within_reach(report)):
        return f"the samples lean above the claim; about {_amount(report, needed)} would settle it"
    return None


def _few_samples(report: Report) -> str | None:
    if (samples := _most_samples(report)) >= _FEW_SAMPLES:
        return None
    few = f"the audit had only {samples:,} {_noun(report)} for each database"
    return f"{few}, which shows gross leaks alone; use {more_effort(report)}"


def _beyond_reach(report: Report) -> str:
    start = "this audit could not have refuted the claim"
    if not _most_samples(report):
        return f"{start}: it ended before it had any samples"
    claimed = claimed_bounds(report)
    nearest = min(claimed, key=lambda bound: (bound.claim or 0) - (bound.reach or 0))
    limit = f"{quantity(report, nearest.order)} could exceed {at_most(nearest.reach or 0)}"
    parameter = report.parameter
    if parameter and (parameter.name == "mu" or report.method == "one_run"):
        reach = parameter.reach or 0
        limit = f"{parameter.symbol} could exceed {at_most(reach)}"
        if parameter.is_noise:
            limit = f"{parameter.symbol} could fall below {at_least(reach)}"
    text = f"{start}: with this many {_noun(report)} no bound on {limit}"
    needed = _fewest_needed(report, claimed)
    if needed and needed <= MAX_SAMPLES:
        return f"{text}. Even a total leak needs about {_amount(report, needed)}"
    if report.method == "one_run":
        return f"{text}. It needs more canaries"
    if not needed and report.stopped:
        return f"{text}. It needs {more_effort(report)}"
    return f"{text}. No feasible number of samples reaches it"


def _amount(report: Report, samples: int) -> str:
    """A number of samples, and the time that it takes if it was the clock that limited them."""
    text = f"{samples:,} samples for each database"
    drawn = _most_samples(report)
    if report.stopped != "time" or not 0 < drawn < samples:
        return text
    return f"{text} (roughly {grouped(max(samples / drawn, 2), 2)} times the `time`)"


def _most_samples(report: Report) -> int:
    """The samples for each database of the pair that got the most."""
    return max(min(pair.samples) for pair in report.pairs)


def _noun(report: Report) -> str:
    """What the samples of this audit are called."""
    return "canaries" if report.method == "one_run" else "samples"
