"""Audit a claim from the scores that a single training run gave its canaries."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from rdp_audit.errors import InputError
from rdp_audit.estimators.one_run import (
    Floor,
    Guess,
    count_correct,
    floor_of,
    largest_refuted,
    p_value,
    plan,
)
from rdp_audit.findings.assemble import build_report
from rdp_audit.findings.pair_result import highest_bounds
from rdp_audit.one_run.scores import Canaries, read_canaries
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound, PairResult, Parameter
from rdp_audit.spec.budget import allocate
from rdp_audit.spec.curves import Approximate, Family, RenyiTable
from rdp_audit.spec.model import DEFAULT_CONFIDENCE, Spec
from rdp_audit.spec.settings import Settings

_UNFAIR_SHARE = 0.02  # This part of α covers fair coins that we take for unfair ones.


@dataclass(frozen=True)
class _Refuted:
    """The largest leak that the guesses refute, and the guess that does so."""

    bound: float = 0.0
    reach: float = 0.0
    """The bound if every guess had been right."""
    guess: Guess | None = None


@dataclass(frozen=True)
class _GuessedRun:
    canaries: Canaries
    guesses: Sequence[Guess]
    alpha: float
    """The guesses share it. It covers every curve at once, so the orders need not divide it."""

    def refute(
        self, floor_at: Callable[[float], Floor], claim: float | None, near: _Refuted
    ) -> _Refuted:
        """`near` is the result for a similar curve, from which the search starts."""
        size = len(self.canaries.coins)
        perfect = [replace(guess, correct=guess.made) for guess in self.guesses]
        find = partial(
            largest_refuted, floor_at, canaries=size, alpha=self.alpha, claim=claim or 0.0
        )
        bound, guess = find(self.guesses, near=near.bound)
        return _Refuted(bound, max(bound, find(perfect, near=near.reach)[0]), guess)

    def p_value(self, claim: Floor) -> float:
        """The smallest α at which this run would have refuted the claim."""
        chance = p_value(claim, self.guesses, len(self.canaries.coins)) / (1 - _UNFAIR_SHARE)
        # The proof does not cover a run that was cut down, so its split must be as rare as this.
        return max(chance, self.canaries.chance_of_cut / _UNFAIR_SHARE)


def audit_one_run(settings: Settings) -> Report:
    """Each pair holds the scores of the included canaries as p, and of the excluded ones as q."""
    spec, pairs = settings.spec, settings.pairs
    refuse_what_needs_many_runs(spec)
    confidence = spec.confidence or DEFAULT_CONFIDENCE
    # Several pairs may be several ways to score the same run.
    budget = allocate(len(pairs), 1, independent=False, alpha=spec.alpha, confidence=confidence)
    claim = floor_of(spec.claim.curve.ceiling) if spec.claim else None
    results, warnings, least_p = [], [], 1.0
    for index, pair in enumerate(pairs):
        canaries = read_canaries(settings, pair, index, budget.alpha * _UNFAIR_SHARE)
        alpha = budget.alpha * (1 - _UNFAIR_SHARE)
        guesses = plan(len(canaries.coins), claim, alpha)
        run = _GuessedRun(
            canaries, count_correct(guesses, canaries.coins, canaries.unscored), alpha
        )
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
        if claim:
            least_p = min(least_p, len(pairs) * run.p_value(claim))
        prefix = f"pair {index}: " if len(pairs) > 1 else ""
        warnings += [prefix + warning for warning in canaries.warnings]
    if spec.chooses_orders:
        shown = _orders_to_show(highest_bounds(results, budget.confidence))
        results = [
            replace(result, bounds=tuple(b for b in result.bounds if b.order in shown))
            for result in results
        ]
    return build_report(settings, results, budget, warnings=warnings, p_value=least_p)


def refuse_what_needs_many_runs(spec: Spec) -> None:
    if spec.mechanism is not None:
        raise InputError(
            "one_run takes no mechanism: run it once yourself, and give the scores of the included "
            "canaries as p and those of the excluded ones as q"
        )
    unsupported = {
        "direction forward: it bounds the larger of the two directions": spec.direction != "both",
        "method plugin, which needs independent samples": spec.method == "plugin",
        "stop_early: it draws no samples": spec.stop_early,
        "float_bits: it only ranks the scores": spec.float_bits,
    }
    for what, asked in unsupported.items():
        if asked:
            raise InputError(f"one_run cannot do {what}")


# The bisections for one claim visit the same values, and a floor costs more to build than to test.
@lru_cache(maxsize=256)
def _order_floor(order: float, delta: float, divergence: float) -> Floor:
    curve = Approximate(divergence, delta) if math.isinf(order) else RenyiTable({order: divergence})
    return floor_of(curve.ceiling)


@lru_cache(maxsize=256)
def _family_floor(claim: Family, value: float) -> Floor:
    return floor_of(replace(claim, **{claim.parameter: value}).ceiling)  # type: ignore[type-var]


def _bounds(run: _GuessedRun, spec: Spec, index: int, confidence: float) -> tuple[Bound, ...]:
    bounds, found = [], _Refuted()
    for order in spec.audited_orders:
        claim = spec.claim_at(order)
        found = run.refute(partial(_order_floor, order, spec.delta or 0.0), claim, near=found)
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


def _parameter(
    run: _GuessedRun, spec: Spec, bounds: Sequence[Bound], index: int
) -> Parameter | None:
    """A bound on μ, ρ or the noise, from whole trade-off curves, which say more than one order."""
    curve = spec.claim.curve if spec.claim else None
    if not isinstance(curve, Family):
        return None

    def as_leak(value: float) -> float:
        """Convert the parameter to a number that grows with the leak, or back again."""
        if curve.higher_leaks_more:
            return value
        return 1 / value if value else math.inf

    claim = as_leak(curve.value)
    found = run.refute(lambda leak: _family_floor(curve, as_leak(leak)), claim, _Refuted())
    rows = [bound for bound in bounds if bound.claim is not None]
    # A row may be at an order that the family's ceiling leaves out.
    bound = max([found.bound, *(as_leak(curve.solve(b.order, b.lower_bound)) for b in rows)])
    return Parameter(
        name=curve.parameter,
        claim=curve.value,
        bound=as_leak(bound),
        violated=bound > claim,
        reach=as_leak(max(bound, found.reach)),
        pair=index,
    )


def _orders_to_show(bounds: Sequence[Bound]) -> set[float]:
    """The two orders that come closest to the claim, and the one that could go furthest past it."""

    def share(value: float | None, bound: Bound) -> float:
        return (value or 0.0) / max(bound.claim or 0.0, 1e-300)

    by_reach = sorted(bounds, key=lambda bound: -share(bound.reach, bound))
    by_bound = sorted(by_reach, key=lambda bound: -share(bound.lower_bound, bound))
    return {bound.order for bound in (*by_bound[:2], by_reach[0])}
