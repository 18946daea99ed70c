"""Put the report together from the pairs that were measured."""

from collections.abc import Sequence
from functools import partial

from rdp_audit.findings.bounds import (
    furthest_parameter,
    highest_bounds,
    measurement_warnings,
    pair_result,
)
from rdp_audit.findings.measurement import MeasuredPair
from rdp_audit.findings.truth import exact_divergence
from rdp_audit.findings.unread import unread_parts
from rdp_audit.report.public import Report
from rdp_audit.report.results import Search, Stopped
from rdp_audit.sampling.drawn import Mechanism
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
    spec, results = settings.spec, []
    warnings, unread = list(settings.warnings), list[str]()
    for index, each in enumerate(measured):
        results.append(
            pair_result(
                each.measurement,
                spec,
                index=index,
                inputs=settings.inputs(each.pair),
                alpha=each.alpha,
                truth=partial(exact_divergence, mechanism, each.pair, settings=settings),
                read=each.read,
            )
        )
        unread += unread_parts(each.measurement, spec)
        prefix = f"pair {index}: " if len(spec.pairs or ()) > 1 else ""
        own = *each.warnings, *measurement_warnings(each.measurement, spec)
        warnings += [prefix + warning for warning in own]
    return Report(
        method=spec.method,
        seed=settings.seed,
        confidence=budget.confidence,
        bounds=highest_bounds(results, budget.order_confidence),
        pairs=tuple(results),
        warnings=tuple(warnings),
        settings=settings.resolved(),
        delta=spec.delta,
        search=search,
        stopped=stopped,
        parameter=furthest_parameter(results),
        unread=tuple(unread),
    )
