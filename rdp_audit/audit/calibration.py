"""Repeat audits whose truth is known, to measure tightness and the overshoot rate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from rdp_audit.audit.counting import BinCounter, Phase
from rdp_audit.audit.loop import Loop
from rdp_audit.audit.opening import Source, budget_for
from rdp_audit.audit.pair_audit import PairAudit
from rdp_audit.audit.progress import SILENT, Progress
from rdp_audit.errors import InputError, MechanismError
from rdp_audit.findings.truth import exact_divergence, largest
from rdp_audit.mechanisms.builtin.base import Builtin, Law
from rdp_audit.mechanisms.interface import Mechanism, UserCode
from rdp_audit.outputs.stacked import Outputs
from rdp_audit.report.results import Calibration, CalibrationCase
from rdp_audit.sampling.drawn import MechanismSampler
from rdp_audit.sampling.jobs import Chunk, Reduce, Runner
from rdp_audit.sampling.sampler import Sizes
from rdp_audit.sampling.seeds import Stage, Stream
from rdp_audit.spec.pairs import OpenedPair
from rdp_audit.spec.settings import Settings
from rdp_audit.workers import Heartbeat
from rdp_audit.workers.deadline import Deadline
from rdp_audit.workers.processes import WorkerDied, WorkerPool, WorkerTimeout
from rdp_audit.workers.threads import available_cores, in_order, threads

Bounds = dict[tuple[float, str], float]
"""One run's bound for each order and method."""

_SECONDS_TO_FIT = 120.0  # This is added to the time limit, for the fits between calls.


class _ExactCounts(MechanismSampler):
    """Real outputs while the bins learn, and then counts from the exact law at almost no cost."""

    def __init__(self, laws: Sequence[Law], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._laws, self._rng = laws, np.random.default_rng(self._seeds.stream.child(2).at(1))

    def chunks(self, blocks: Sequence[Sizes], reduce: Reduce) -> Iterator[Chunk]:
        if not (isinstance(reduce, BinCounter) and reduce.phase is Phase.FROZEN):
            yield from super().chunks(blocks, reduce)
            return
        for block, sizes in enumerate(blocks):
            for side, (support, mass) in enumerate(self._laws):
                counts = self._rng.multinomial(sizes[side], mass)
                outputs = Outputs(support[counts > 0], weights=counts[counts > 0])
                yield Chunk(side, block, sizes[side], reduce(outputs), outputs.width)


@dataclass(frozen=True)
class Trial:
    """One spec, ready to be audited again and again on fresh samples."""

    settings: Settings
    mechanism: Mechanism
    seed: int
    index: int
    exact_counts: bool

    @cached_property
    def opened(self) -> list[OpenedPair]:
        return [self.settings.open(pair) for pair in self.settings.pairs]

    @cached_property
    def laws(self) -> list[list[Law]]:
        return [[self._law(database) for database in pair.databases] for pair in self.opened]

    def run(self, number: int, heartbeat: Heartbeat) -> Bounds:
        spec, budget, highest = self.settings.spec, budget_for(self.settings), Bounds()
        for index, pair in enumerate(self.settings.pairs):
            stream = Stream(self.seed, (Stage.CALIBRATE.value, self.index, number, index))
            sampler = self._sampler(index, stream, lambda jobs: (j.run(heartbeat) for j in jobs))
            source = Source(pair, sampler, stream, difference=self.opened[index].difference)
            audit = PairAudit(source, spec, budget, Deadline(), SILENT)
            Loop(spec, [audit], None).run(Deadline(), SILENT)
            measured = audit.result().measurement
            assert measured is not None
            own = {key: answer.bound for key, answer in measured.answers.items()}
            plugin = {key: bound.lower_bound for key, bound in measured.plugin.bounds.items()}
            for method, bounds in {spec.method: own, "plugin": plugin}.items():
                for (order, _), bound in bounds.items():
                    highest[order, method] = max(bound, highest.get((order, method), 0.0))
        return highest

    def _sampler(self, index: int, stream: Stream, runner: Runner) -> MechanismSampler:
        arguments = (
            self.mechanism,
            self.opened[index].databases,
            self.settings.spec.samples,
            stream,
            runner,
        )
        if self.exact_counts:
            return _ExactCounts(self.laws[index], *arguments)
        return MechanismSampler(*arguments)

    def _law(self, database: object) -> Law:
        mechanism = self.mechanism
        law = mechanism.law(mechanism.records(database)) if isinstance(mechanism, Builtin) else None
        if law is None:
            raise InputError(
                "--exact-counts needs a built-in whose output law is known on this pair"
            )
        return law


def calibrate(
    specs: Mapping[str, Settings],
    *,
    runs: int,
    exact_counts: bool = False,
    workers: int | None = None,
    progress: Progress = SILENT,
) -> Calibration:
    """Every run goes through the loop of a real audit. The first spec's seed serves for all."""
    seed = next(iter(specs.values())).seed
    trials = {}
    for index, (name, settings) in enumerate(specs.items()):
        mechanism = settings.mechanism()
        if mechanism is None or settings.spec.neighbors or settings.spec.one_run:
            raise InputError(f"{name}: calibrate needs a mechanism and fixed pairs, to draw afresh")
        if settings.spec.is_timed:
            raise InputError(
                f"{name}: calibrate needs `samples` and no `time`, so that runs are alike"
            )
        trial = Trial(settings, mechanism, seed, index, exact_counts)
        trials[name] = trial, _truths(name, trial)
        if exact_counts:
            trial.laws  # noqa: B018  (computed once, here, and refused early if unknown)
    cases: list[CalibrationCase] = []
    count = workers or available_cores()
    with WorkerPool() as pool, threads(count) as callers:
        for name, (trial, truths) in trials.items():
            progress.begin(f"Calibrating {name}", runs)
            jobs = (partial(_run_in_worker, pool, trial, number) for number in range(runs))
            results = []
            for bounds in in_order(jobs, callers.submit, 4 * count):
                results.append(bounds)
                progress.advance(1)
            cases += _cases(name, trial.settings, truths, results)
    return Calibration(seed, exact_counts, tuple(cases))


def summarise(
    bounds: Sequence[float],
    truth: float,
    *,
    name: str,
    order: float,
    method: str,
    samples: int,
    alpha: float,
) -> CalibrationCase:
    from scipy.special import betaincinv

    runs, over = len(bounds), sum(bound > truth for bound in bounds)
    median = float(np.median(bounds))
    low = float(betaincinv(over, runs - over + 1, 0.025)) if over else 0.0
    high = float(betaincinv(over + 1, runs - over, 0.975)) if over < runs else 1.0
    ratio = median / truth if 0 < truth < math.inf else None
    return CalibrationCase(
        name=name,
        order=order,
        method=method,
        samples=samples,
        alpha=alpha,
        truth=truth,
        runs=runs,
        median_bound=median,
        median_ratio=ratio,
        overshoots=over,
        overshoot_rate=over / runs,
        overshoot_interval=(low, high),
        bounds=tuple(bounds),
    )


def _run_in_worker(pool: WorkerPool, trial: Trial, number: int) -> Bounds:
    code = trial.mechanism
    limit = code.timeout + _SECONDS_TO_FIT if isinstance(code, UserCode) else math.inf
    try:
        return pool.call(partial(trial.run, number), limit)
    except WorkerTimeout:
        raise MechanismError(f"a calibration run timed out after {limit:g} s") from None
    except WorkerDied as death:
        raise MechanismError(f"a calibration worker died ({death})") from None


def _truths(name: str, trial: Trial) -> dict[float, float]:
    settings, truths = trial.settings, {}
    for order in settings.spec.audited_orders:
        exact = [
            exact_divergence(trial.mechanism, pair, order, settings) for pair in settings.pairs
        ]
        truth = (settings.spec.truth or {}).get(order, largest(exact))
        if truth is None:
            raise InputError(
                f"{name}: the true divergence at order {order:g} is not known; calibrate needs a "
                "built-in mechanism, or the value under `truth` in the spec"
            )
        truths[order] = truth
    return truths


def _cases(
    name: str, settings: Settings, truths: Mapping[float, float], results: Sequence[Bounds]
) -> list[CalibrationCase]:
    alpha = round(1 - budget_for(settings).order_confidence, 12)
    samples = settings.spec.samples
    return [
        summarise(
            bounds, truth, name=name, order=order, method=method, samples=samples, alpha=alpha
        )
        for order, truth in truths.items()
        for method in ("variational", "plugin")
        if (bounds := [run[order, method] for run in results if (order, method) in run])
    ]
