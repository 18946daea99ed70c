"""Put the report together from the pairs that were measured."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from rdp_audit.findings.measurement import MeasuredPair
from rdp_audit.findings.pair_result import (
    furthest_parameter,
    highest_bounds,
    pair_result,
    plugin_warnings,
)
from rdp_audit.findings.sharing import sharing_notice
from rdp_audit.findings.unread import output_warnings, unread_parts
from rdp_audit.mechanisms.interface import Mechanism
from rdp_audit.report.public import Report
from rdp_audit.report.results import PairResult, Search, Stopped
from rdp_audit.report.row_wording import row_tables
from rdp_audit.report.tables import as_text
from rdp_audit.spec.budget import Budget
from rdp_audit.spec.settings import Settings


def assemble_report(
    settings: Settings,
    mechanism: Mechanism | None,
    measured: Sequence[MeasuredPair],
    budget: Budget,
    search: Search | None,
    stopped: Stopped | None,
) -> Report:
    """The report of an audit that drew or read samples."""
    spec, results = settings.spec, []
    warnings, unread = list[str](), list[str]()
    for index, each in enumerate(measured):
        results.append(pair_result(each, index, settings, mechanism))
        own = list(each.warnings)
        if measurement := each.measurement:
            own += measurement.warnings
            parts = unread_parts(measurement, spec)
            own += [*output_warnings(measurement), *parts, *plugin_warnings(measurement, spec)]
            unread += parts
        prefix = f"pair {index}: " if max(len(measured), len(spec.pairs or ())) > 1 else ""
        warnings += [prefix + warning for warning in own]
    return build_report(
        settings,
        results,
        budget,
        warnings=warnings,
        p_value=min(each.p_value for each in measured),
        search=search,
        stopped=stopped,
        unread=unread,
    )


def build_report(
    settings: Settings,
    results: Sequence[PairResult],
    budget: Budget,
    *,
    warnings: Sequence[str],
    p_value: float = 1.0,
    search: Search | None = None,
    stopped: Stopped | None = None,
    unread: Sequence[str] = (),
) -> Report:
    """The one place where a `Report` is made. `p_value` already allows for the number of pairs."""
    spec = settings.spec
    if search and (found := results[-1].difference):
        search = replace(search, table=tuple(chain(*map(as_text, row_tables(found)))))
    report = Report(
        method="one_run" if spec.one_run else spec.method,
        seed=settings.seed,
        confidence=budget.confidence,
        bounds=highest_bounds(results, budget.order_confidence),
        pairs=tuple(results),
        warnings=(*settings.warnings, *warnings),
        settings=settings.resolved(),
        delta=spec.delta,
        search=search,
        stopped=stopped,
        parameter=furthest_parameter(results),
        spec_name=str(settings.path) if settings.path else None,
        ceiling=spec.claim.curve.ceiling if spec.claim else None,
        unread=tuple(unread),
        notice=sharing_notice(settings, results),
    )
    if report.verdict != "violated":
        return report
    # Under the claim, any violation has a chance of at most 1 − confidence, which caps the
    # p-value. It is rounded so that 1 − 0.95 reads 0.05.
    return replace(report, p_value=min(p_value, float(f"{1 - budget.confidence:.9g}") or p_value))
