"""Say what an audit that refuted nothing could have seen, and what would see more."""

from rdp_audit.limits import MAX_SAMPLES
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound
from rdp_audit.report.text import exact, grouped, number
from rdp_audit.report.verdict import quantity

_MANY_ORDERS = 8
_FEW_SAMPLES = 300  # With fewer, even half the claimed noise may pass at a high confidence.
_AUTO_HINT = "With `orders: auto` (--lambda auto), the same samples may show more."


def power_lines(report: Report) -> list[str]:
    if report.verdict != "not_refuted":
        return []
    hint = [_AUTO_HINT] if _auto_would_help(report) else []
    if report.out_of_reach:
        return [f"This audit could not have refuted the claim: {_beyond_reach(report)}.", *hint]
    lines, within = doubts(report), _within_reach(report)
    beyond = [
        exact(b.order) for b in report.bounds if b.claim is not None and b.reach and b not in within
    ]
    if beyond and report.settings.get("orders") != "auto":
        orders = ", ".join(beyond) if len(beyond) < _MANY_ORDERS else f"{beyond[0]} and others"
        lines.append(
            f"At order {orders} the claim is beyond what this many {_noun(report)} can reach."
        )
    return lines + hint


def doubts(report: Report) -> list[str]:
    """Reasons to look again at a pass, although the audit could have refuted the claim."""
    lines = []
    hints = [each.samples_needed for each in (*_within_reach(report), report.parameter) if each]
    if needed := min(filter(None, hints), default=None):
        lines.append(
            "The samples lean above the claim, which suggests a violation that the bound cannot "
            f"yet show. About {_amount(report, needed)} would settle it."
        )
    if report.stopped == "time" and (samples := _most_samples(report)) < _FEW_SAMPLES:
        lines.append(
            f"The time allowed only {samples:,} samples for each database, which shows gross leaks "
            "alone. Give it more `time`, or let one call return many outputs."
        )
    return lines


def _within_reach(report: Report) -> list[Bound]:
    return [b for b in report.bounds if b.claim is not None and (b.reach or 0) > b.claim]


def why_inconclusive(report: Report) -> str | None:
    """Why "not refuted" means too little here, if it does."""
    if report.verdict == "violated":
        return None
    if report.out_of_reach:
        return f"this audit could not have refuted the claim: {_beyond_reach(report)}"
    return f"part of the output went unread: {report.unread[0]}" if report.unread else None


def strict_failure(report: Report) -> str | None:
    """The error that `strict` makes of an inconclusive audit."""
    reason = why_inconclusive(report)
    return reason and f"strict: {reason}"


def _beyond_reach(report: Report) -> str:
    if not _most_samples(report):
        return "it ended before it had any samples"
    claimed = [bound for bound in report.bounds if bound.claim is not None]
    nearest = min(claimed, key=lambda bound: (bound.claim or 0) - (bound.reach or 0))
    reach, claim = nearest.reach or 0, nearest.claim or 0
    limit = f"no bound on {quantity(report, nearest.order)} could exceed"
    parameter = report.parameter
    if parameter and (parameter.name == "mu" or report.method == "one_run"):
        reach, claim = parameter.reach or 0, parameter.claim
        verb = "fall below" if parameter.is_noise else "exceed"
        limit = f"no bound on {parameter.symbol} could {verb}"
    text = (
        f"with this many {_noun(report)} {limit} {number(reach)}, and the claim is {number(claim)}"
    )
    options = [each.samples_needed for each in (*claimed, report.parameter) if each]
    needed = min(filter(None, options), default=None)
    if needed and needed <= MAX_SAMPLES:
        return f"{text}. Even a total leak needs about {_amount(report, needed)}"
    if report.method == "one_run":
        return f"{text}. It needs more canaries"
    if not needed and report.stopped:
        return text
    return f"{text}. No feasible number of samples reaches it"


def more_effort(report: Report) -> str:
    """What the user would raise to get a larger audit."""
    if report.stopped != "time" and "p" in report.pairs[0].inputs:
        return f"more {_noun(report)}"
    if not _is_timed(report):
        return "more `samples`"
    return "more `time` and a higher cap on `samples`" if _is_capped(report) else "more `time`"


def effort_keys(report: Report) -> str:
    """The keys of the spec that set the size of this audit of a mechanism."""
    if not _is_timed(report):
        return "`samples`"
    return "`time` and `samples`" if _is_capped(report) else "`time`"


def _is_timed(report: Report) -> bool:
    # A report's settings hold `stop_after` in the place of the spec's `time`.
    return report.stopped == "time" or "stop_after" in report.settings


def _is_capped(report: Report) -> bool:
    """Whether a timed audit drew all that `samples` allows, so that time alone would not help."""
    return report.stopped is None and "samples" in report.settings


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


def _auto_would_help(report: Report) -> bool:
    """Many orders dilute the confidence, and a curve may be weakest outside the orders given."""
    settings, parameter = report.settings, report.parameter
    if settings.get("orders") == "auto" or report.method != "variational":
        return False
    if not _most_samples(report):
        return False
    claimed = sum(bound.claim is not None for bound in report.bounds)
    return claimed >= _MANY_ORDERS or bool(parameter and parameter.name != "mu")
