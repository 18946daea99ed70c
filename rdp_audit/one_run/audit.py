"""Audit the canaries' scores from a single run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from rdp_audit.errors import InputError
from rdp_audit.estimators.one_run import Floor, Guess, floor_of, largest_refuted, mark
from rdp_audit.findings.bounds import furthest_parameter, highest_bounds
from rdp_audit.one_run.scores import Canaries, read_canaries
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound, PairResult, Parameter
from rdp_audit.spec.budget import allocate
from rdp_audit.spec.curves import Approximate, Family, RenyiTable
from rdp_audit.spec.model import DEFAULT_CONFIDENCE, Spec
from rdp_audit.spec.settings import Settings

_UNFAIR_SHARE = 0.02  # of the error, for fair coins that are taken for unfair ones


@dataclass(frozen=True)
class _Finding:
    bound: float = 0.0
    reach: float = 0.0
    guess: Guess | None = None


@dataclass(frozen=True)
class _Run:
    canaries: Canaries
    guesses: Sequence[Guess]
    alpha: float
    """Shared by the guesses. It covers every curve at once, so the orders do not divide it."""

    def search(
        self, floor_at: Callable[[float], Floor], claim: float | None, near: _Finding
    ) -> _Finding:
        size, perfect = len(self.canaries.coins), [replace(g, correct=g.made) for g in self.guesses]
        find = partial(
            largest_refuted, floor_at, canaries=size, alpha=self.alpha, claim=claim or 0.0
        )
        bound, guess = find(self.guesses, near=near.bound)
        return _Finding(bound, max(bound, find(perfect, near=near.reach)[0]), guess)


def audit_one_run(settings: Settings) -> Report:
    spec, pairs = settings.spec, settings.pairs
    _refuse_what_needs_many_runs(spec)
    confidence = spec.confidence or DEFAULT_CONFIDENCE
    # Several pairs may be several ways to score the same run.
    budget = allocate(len(pairs), 1, independent=False, alpha=spec.alpha, confidence=confidence)
    results, warnings = [], list(settings.warnings)
    for index, pair in enumerate(pairs):
        canaries = read_canaries(settings, pair, index, budget.alpha * _UNFAIR_SHARE)
        guesses = mark(canaries.coins, canaries.unscored)
        run = _Run(canaries, guesses, budget.alpha * (1 - _UNFAIR_SHARE))
        bounds = _bounds(run, spec, index, round(1 - budget.alpha, 15))
        results.append(
            PairResult(
                inputs=settings.inputs(pair),
                samples=canaries.counts,
                bounds=bounds,
                histogram=canaries.histogram(),
                read=canaries.read,
                parameter=_parameter(run, spec, bounds, index),
                rates=canaries.rates(),
            )
        )
        prefix = f"pair {index}: " if len(pairs) > 1 else ""
        warnings += [prefix + warning for warning in canaries.warnings]
    if spec.chooses_orders:
        shown = _telling_orders(highest_bounds(results, budget.confidence))
        results = [
            replace(result, bounds=tuple(b for b in result.bounds if b.order in shown))
            for result in results
        ]
    return Report(
        method="one_run",
        seed=settings.seed,
        confidence=budget.confidence,
        bounds=highest_bounds(results, budget.confidence),
        pairs=tuple(results),
        warnings=tuple(warnings),
        settings=settings.resolved(),
        delta=spec.delta,
        parameter=furthest_parameter(results),
    )


def _refuse_what_needs_many_runs(spec: Spec) -> None:
    if spec.mechanism is not None:
        raise InputError(
            "one_run takes no mechanism: run it once yourself, and give the scores of the included "
            "canaries as p and those of the excluded ones as q"
        )
    beyond = {
        "direction forward: it bounds the larger of the two directions": spec.direction != "both",
        "method plugin, which needs independent samples": spec.method == "plugin",
        "stop_early: it draws no samples": spec.stop_early,
        "float_bits: it only ranks the scores": spec.float_bits,
    }
    for what, asked in beyond.items():
        if asked:
            raise InputError(f"one_run cannot do {what}")


# The searches of one claim visit the same values, and a table costs more than a test.
@lru_cache(maxsize=256)
def _order_floor(order: float, delta: float, divergence: float) -> Floor:
    curve = Approximate(divergence, delta) if math.isinf(order) else RenyiTable({order: divergence})
    return floor_of(curve.ceiling)


@lru_cache(maxsize=256)
def _family_floor(claim: Family, value: float) -> Floor:
    return floor_of(replace(claim, **{claim.parameter: value}).ceiling)  # type: ignore[type-var]


def _bounds(run: _Run, spec: Spec, index: int, confidence: float) -> tuple[Bound, ...]:
    bounds, found = [], _Finding()
    for order in spec.audited_orders:
        claim = spec.claim_at(order)
        found = run.search(partial(_order_floor, order, spec.delta or 0.0), claim, near=found)
        bounds.append(
            Bound(
                order=order,
                lower_bound=found.bound,
                confidence=confidence,
                pair=index,
                direction="forward",
                claim=claim,
                violated=claim is not None and found.bound > claim,
                plugin=None,
                evidence=run.canaries.evidence(found.guess) if found.guess else None,
                reach=found.reach,
            )
        )
    return tuple(bounds)


def _parameter(run: _Run, spec: Spec, bounds: Sequence[Bound], index: int) -> Parameter | None:
    """From the family's whole trade-off curves, which say more than any one order."""
    curve = spec.claim.curve if spec.claim else None
    if not isinstance(curve, Family):
        return None

    def turn(value: float) -> float:
        """Between the parameter and a number that grows with the leak, either way."""
        return value if curve.higher_leaks_more else 1 / value if value else math.inf

    claim = turn(curve.value)
    found = run.search(lambda leak: _family_floor(curve, turn(leak)), claim, _Finding())
    rows = [bound for bound in bounds if bound.claim is not None]
    # A row may be at an order that the family's ceiling leaves out.
    bound = max([found.bound, *(turn(curve.solve(b.order, b.lower_bound)) for b in rows)])
    return Parameter(
        name=curve.parameter,
        claim=curve.value,
        bound=turn(bound),
        violated=bound > claim,
        reach=turn(max(bound, found.reach)),
        pair=index,
    )


def _telling_orders(bounds: Sequence[Bound]) -> set[float]:
    """The two orders that come closest to the claim, and the one that could go furthest past it."""

    def share(value: float | None, bound: Bound) -> float:
        return (value or 0.0) / max(bound.claim or 0.0, 1e-300)

    by_reach = sorted(bounds, key=lambda bound: -share(bound.reach, bound))
    by_bound = sorted(by_reach, key=lambda bound: -share(bound.lower_bound, bound))
    return {bound.order for bound in (*by_bound[:2], by_reach[0])}
