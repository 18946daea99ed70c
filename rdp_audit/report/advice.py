"""How far to trust a violation, and what to do after an audit."""

import math

from rdp_audit.report.power import effort_keys, more_effort
from rdp_audit.report.public import Report
from rdp_audit.report.results import ChangeKind
from rdp_audit.report.text import number, plain
from rdp_audit.report.verdict import CUT_SHORT, is_narrow, worst_bound

_RARE = 1e-4
_BEYOND_DOUBT = 1e-9

_REMEDIES: dict[ChangeKind, str] = {
    "presence": "Take keys and labels from a fixed, public list, or release one only when its "
    "noisy count passes a threshold.",
    "missing": "Return the same entries on every database, and replace missing or infinite "
    "values before you clip them.",
    "no_noise": "Add noise to that value, or do not release it.",
    "shared_noise": "Draw fresh noise for each value.",
    "shift": "Scale the noise to the most that one {unit} can move the output. Check that values "
    "are clipped, that each person's rows are capped, also after any join, and that the budget is "
    "split among all the values released.",
    "spread": "Look for a noise scale or a divisor that depends on the data, such as the true "
    "number of rows.",
    "rows": "Check that no row of the output is copied from the data, that empty cells get noise "
    "too, and that the budget is split among all the columns and statistics that the table is "
    "built from.",
    "correlation": "Look for noise that is shaped, scaled or shared by a rule that depends on the "
    "data.",
}


def certainty(report: Report) -> str | None:
    """How often chance alone gives a violation like this one."""
    if report.method == "plugin":
        return "the plug-in's bound is only asymptotic, so confirm this with the default method."
    if (chance := report.p_value) is None:
        return None
    if chance < _BEYOND_DOUBT:
        return (
            "this is not chance. A correct mechanism looks so bad in under 1 in a billion audits."
        )
    # Rounded down to two digits, so that chance never sounds rarer than it is.
    step = 10 ** max(math.floor(math.log10(1.000001 / chance)) - 1, 0)
    audits = int(1.000001 / chance / step) * step
    share = f"1 in {audits:,}" if audits > 1 else f"{chance:.0%} of"
    often = f"a correct mechanism looks so bad in up to {share} audits (p = {number(chance, 2)})"
    degree = "not very" if is_narrow(report) else "fairly" if chance > _RARE else "very"
    return f"{degree}. By chance alone, {often}."


def next_step(report: Report) -> str | None:
    if report.verdict == "violated":
        if not is_narrow(report):
            return _how_to_fix(report)
        # An audit that stops early can leave even a large leak looking narrow.
        fix = f" If it is real: {_how_to_fix(report)}" if report.stopped == "refuted" else ""
        return _how_to_settle(report) + fix
    if report.stopped in CUT_SHORT:
        return "Run the audit to its end before you rely on it."
    if report.verdict == "no_claim":
        return None
    if report.out_of_reach:
        return f"Audit again with {more_effort(report)}."
    listed = report.search is None and "x" in report.pairs[0].inputs
    search = ", or describe the data under `neighbors` so that a search tries other databases"
    return f"To look harder, use {more_effort(report)}{search if listed else ''}."


def _how_to_settle(report: Report) -> str:
    if report.method == "one_run":
        again = "repeat the run once with new coins and more canaries"
    elif "p" in report.pairs[0].inputs:
        again = "audit fresh samples once, ten times as many if you can"
    elif report.stopped == "refuted":
        again = "audit once more with a new `seed`"
    else:
        again = f"audit once more with a new `seed` and ten times the {effort_keys(report)}"
    return (
        f"To settle it, {again}, at `confidence: 0.9999`. A real leak shows again, and chance "
        "does not. Keep that confidence for an audit that runs every day."
    )


def _how_to_fix(report: Report) -> str:
    if report.method == "one_run":
        return (
            "Check that each example's gradient is clipped, that the noise is added at the claimed "
            "scale, and that the claim counts every step at the true sampling rate."
        )
    worst = worst_bound(report)
    if worst.evidence and worst.evidence.error:
        return (
            "Handle that input without raising. If the error only rejects input that the claim "
            "does not cover, change the pair."
        )
    pair = report.pairs[worst.pair]
    if not pair.changes:
        return (
            "Find where the code makes those outputs. Look for a branch or a noise scale that "
            "depends on the data. Keys, order, length and rounding are released too."
        )
    unit = plain(pair.difference.noun) if pair.difference else "record"
    return " ".join(_REMEDIES[change.kind] for change in pair.changes[:2]).format(unit=unit)
