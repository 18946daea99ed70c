"""Turn one pair's measurement into its entry in the report, and its warnings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rdp_audit.findings.changes import find_changes
from rdp_audit.findings.evidence import EvidenceFinder
from rdp_audit.findings.histogram import BinView, gather_bars
from rdp_audit.findings.measurement import Answer, MeasuredPair, Measurement
from rdp_audit.findings.truth import exact_divergence, largest
from rdp_audit.mechanisms.interface import Mechanism
from rdp_audit.report.pair_wording import database_names
from rdp_audit.report.results import Bound, PairResult, Parameter, PluginBound
from rdp_audit.spec.curves import Family
from rdp_audit.spec.found_pair import FoundPair
from rdp_audit.spec.model import Spec
from rdp_audit.spec.settings import Settings


def pair_result(
    pair: MeasuredPair, index: int, settings: Settings, mechanism: Mechanism | None
) -> PairResult:
    spec, inputs = settings.spec, settings.inputs(pair.pair)
    measured, difference = pair.measurement, pair.difference
    confidence = round(1 - pair.alpha, 15)
    to_paste = pair.pair.to_paste(settings.folder) if isinstance(pair.pair, FoundPair) else None
    result = partial(PairResult, inputs, read=pair.read, difference=difference, to_paste=to_paste)
    if measured is None:
        bounds = _no_bounds(spec, index, confidence)
        return result((0, 0), bounds, parameter=_parameter(spec, bounds, None, index))
    samples = int(measured.counts[0].sum()), int(measured.counts[1].sum())
    view = BinView(measured.bins, measured.counts, measured.examples, measured.unseen)
    bars = gather_bars(view)
    evidence = EvidenceFinder(view, bars)

    def bound(order: float) -> Bound:
        directions = {key: answer for key, answer in measured.answers.items() if key[0] == order}
        key = max(directions, key=lambda key: directions[key].bound)
        value, claim, plugin = directions[key].bound, spec.claim_at(order), measured.plugin
        shown = plugin.bounds.get(key)
        if spec.method != "plugin" and key in plugin.misleading:
            shown = None
        return Bound(
            order=order,
            lower_bound=value,
            confidence=confidence,
            pair=index,
            direction="reverse" if key[1] else "forward",
            claim=claim,
            violated=claim is not None and value > claim,
            plugin=PluginBound(shown.estimate, shown.lower_bound) if shown else None,
            truth=exact_divergence(mechanism, pair.pair, order, settings),
            evidence=evidence.find(key, spec.delta or 0.0) if value > 0 else None,
            **_reach_and_samples_needed(list(directions.values()), claim),
        )

    bounds = tuple(map(bound, sorted({order for order, _ in measured.answers})))
    parameter = _parameter(spec, bounds, measured.mu, index)
    refuted = any(each and each.violated for each in (*bounds, parameter))
    names = database_names(inputs, difference)
    return result(
        samples=samples,
        bounds=bounds,
        plugin=measured.plugin.details,
        histogram=bars.histogram,
        parameter=parameter,
        rates=_rates(measured),
        changes=find_changes(measured.examples, names) if refuted else (),
    )


def _no_bounds(spec: Spec, index: int, confidence: float) -> tuple[Bound, ...]:
    """For a pair whose audit ended before it had samples to score."""
    orders = spec.audited_orders[: 1 if spec.chooses_orders else None]
    return tuple(
        Bound(order, 0.0, confidence, index, "forward", spec.claim_at(order), False, None, reach=0)
        for order in orders
    )


def _reach_and_samples_needed(directions: Sequence[Answer], claim: float | None) -> dict[str, Any]:
    """An order's reach and the samples that it needs: the best of its directions."""
    reaches = [each.reach for each in directions if each.reach is not None]
    if not reaches or claim is None or any(each.bound > claim for each in directions):
        return {"reach": max(reaches, default=None)}
    # Where one direction could reach the claim, what the other would need is beside the point.
    within = [each for each in directions if (each.reach or 0) > claim] or directions
    needed = [each.samples_needed for each in within if each.samples_needed]
    return {"reach": max(reaches), "samples_needed": min(needed, default=None)}


def _parameter(
    spec: Spec, bounds: Sequence[Bound], mu: Answer | None, index: int
) -> Parameter | None:
    """What the bounds say of the parameter, if the claim is one curve of a family."""
    curve = spec.claim.curve if spec.claim else None
    if not isinstance(curve, Family):
        return None
    furthest = max if curve.higher_leaks_more else min
    rows = [bound for bound in bounds if bound.claim is not None]
    value, direction = furthest((curve.solve(b.order, b.lower_bound), b.direction) for b in rows)
    reaches = [curve.solve(b.order, b.reach) for b in rows if b.reach is not None]
    violated, needed = any(bound.violated for bound in rows), None
    if mu:
        value, violated = max(value, mu.bound), violated or mu.bound > curve.value
        reaches, needed = [*reaches, mu.reach or 0.0], None if violated else mu.samples_needed
    reach = furthest(reaches, default=None)
    return Parameter(curve.parameter, curve.value, value, violated, reach, index, direction, needed)


def _rates(measured: Measurement) -> tuple[tuple[float, float], ...]:
    """The trade-off curve of the tests that say P on the bins of highest fitted p/q."""
    if measured.log_ratio is None:
        return ()
    ranking = np.argsort(-measured.log_ratio, kind="stable")
    true_positives, false_positives = (
        np.cumsum(each[ranking]) / each.sum() for each in measured.counts
    )
    # Evenly spaced in log odds, since both ends are drawn on log axes.
    both = np.clip((true_positives + false_positives) / 2, 1e-15, 1 - 1e-15)
    kept = np.unique(np.round(20 * np.log(both / (1 - both))), return_index=True)[1]
    return tuple(zip(false_positives[kept].tolist(), true_positives[kept].tolist(), strict=True))


def highest_bounds(results: Sequence[PairResult], confidence: float) -> tuple[Bound, ...]:
    """The maximum over the pairs at each order."""
    bounds = [bound for result in results for bound in result.bounds]
    orders = sorted({bound.order for bound in bounds})
    return tuple(_maximum([b for b in bounds if b.order == order], confidence) for order in orders)


def _maximum(bounds: Sequence[Bound], confidence: float) -> Bound:
    highest = max(bounds, key=lambda bound: bound.lower_bound)
    reach = largest([bound.reach for bound in bounds])
    # What the pairs with the most samples need: they alone may be able to reach the claim.
    needed = [b.samples_needed for b in bounds if b.samples_needed and b.reach == reach]
    return replace(
        highest,
        confidence=confidence,
        truth=largest([bound.truth for bound in bounds]),
        reach=reach,
        samples_needed=None if highest.violated else min(needed, default=None),
    )


def furthest_parameter(results: Sequence[PairResult]) -> Parameter | None:
    return max(
        (result.parameter for result in results if result.parameter),
        key=lambda each: (each.violated, -each.bound if each.is_noise else each.bound),
        default=None,
    )


def _bias_decides(measured: Measurement, spec: Spec) -> bool:
    """Whether a plug-in bound is above its claim by no more than noise inflates it."""
    return any(
        bound.lower_bound - bound.bias <= claim < bound.lower_bound
        for (order, _), bound in measured.plugin.bounds.items()
        if (claim := spec.claim_at(order)) is not None
    )


def plugin_warnings(measured: Measurement, spec: Spec) -> list[str]:
    if spec.method != "plugin":
        return []
    warnings = []
    if measured.plugin.thin or _bias_decides(measured, spec):
        discrete = (measured.plugin.details or {}).get("kind") == "discrete"
        remedy = ", `kind: continuous` for rounded numbers," if discrete else ""
        warnings.append(
            f"the {'categories' if discrete else 'grid cells'} are thinly filled, which inflates "
            "the plug-in bound: it may lie above the truth, so do not trust a violation. Use the "
            f"variational method{remedy} or more samples"
        )
    if measured.plugin.forced_over_point_masses:
        warnings.append(
            "the outputs have point masses, which the plug-in's theory of continuous outputs does "
            "not cover; the variational method does"
        )
    return warnings
