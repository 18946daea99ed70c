"""Repeat audits whose truth is known, to measure tightness and the overshoot rate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from rdp_audit.audit.measure import dealing_seed, measure
from rdp_audit.audit.runner import budget_for
from rdp_audit.errors import InputError, MechanismError
from rdp_audit.findings.truth import exact_divergence, largest
from rdp_audit.mechanisms.builtin.base import Builtin, Law
from rdp_audit.progress import SILENT, Progress
from rdp_audit.report.results import Calibration, CalibrationCase
from rdp_audit.sampling.chunks import Source
from rdp_audit.sampling.drawn import LawSource, Mechanism, draw_pair
from rdp_audit.sampling.sampler import PairSampler
from rdp_audit.sampling.seeds import Stage, Stream
from rdp_audit.spec.settings import Settings
from rdp_audit.workers import Heartbeat
from rdp_audit.workers.processes import WorkerDied, WorkerPool, WorkerTimeout
from rdp_audit.workers.threads import available_cores, in_order, threads

Bounds = dict[tuple[float, str], float]
"""One run's bound for each order and method."""

_SECONDS_TO_FIT = 120.0  # on top of the mechanism's time limit: a classifier trains between calls


@dataclass(frozen=True)
class Trial:
    """One spec, ready to be audited again and again on fresh samples."""

    settings: Settings
    mechanism: Mechanism
    seed: int
    index: int
    exact_counts: bool

    @cached_property
    def databases(self) -> list[tuple[Any, Any]]:
        return [self.settings.databases(pair) for pair in self.settings.pairs]

    @cached_property
    def laws(self) -> list[list[Law]]:
        return [[self._law(database) for database in pair] for pair in self.databases]

    def run(self, number: int, heartbeat: Heartbeat) -> Bounds:
        spec, pairs = self.settings.spec, self.settings.pairs
        alpha = budget_for(self.settings, len(pairs)).alpha
        highest: Bounds = {}
        for index in range(len(pairs)):
            sampler = PairSampler(
                self._sources(number, index),
                lambda tasks: (task.run(heartbeat) for task in tasks),
                lambda outputs: None,
            )
            seed = dealing_seed(self.seed, self.index, number, index, stage=Stage.CALIBRATE)
            measured = measure(sampler, spec, alpha, seed=seed)
            paper = {key: bound.lower_bound for key, bound in measured.plugin.bounds.items()}
            for method, bounds in {spec.method: measured.bounds, "plugin": paper}.items():
                for (order, _), bound in bounds.items():
                    highest[order, method] = max(bound, highest.get((order, method), 0.0))
        return highest

    def _sources(self, number: int, index: int) -> tuple[Source, Source]:
        pair, samples = self.databases[index], self.settings.spec.samples
        key = Stage.CALIBRATE.value, self.index, number, index
        if not (self.exact_counts and isinstance(self.mechanism, Builtin)):
            return draw_pair(self.mechanism, pair, samples, self.seed, key)
        p, q = (
            LawSource(self.mechanism, database, samples, Stream(self.seed, (*key, side)), law)
            for side, (database, law) in enumerate(zip(pair, self.laws[index], strict=True))
        )
        return p, q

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
    """Every run takes the road of `audit`. The first spec's seed serves for all."""
    seed = next(iter(specs.values())).seed
    trials = {}
    for index, (name, settings) in enumerate(specs.items()):
        mechanism = settings.mechanism()
        if mechanism is None or settings.spec.neighbors or settings.spec.one_run:
            raise InputError(f"{name}: calibrate needs a mechanism and fixed pairs, to draw afresh")
        trial = Trial(settings, mechanism, seed, index, exact_counts)
        trials[name] = trial, _truths(name, trial)
        if exact_counts:
            trial.laws  # noqa: B018  (computed once, here, and refused early if unknown)
    cases: list[CalibrationCase] = []
    count, pool = workers or available_cores(), WorkerPool()
    try:
        with threads(count) as callers:
            for name, (trial, truths) in trials.items():
                progress.begin(f"Calibrating {name}", runs)
                jobs = (partial(_run_in_worker, pool, trial, number) for number in range(runs))
                results = []
                for bounds in in_order(jobs, callers.submit, 4 * count):
                    results.append(bounds)
                    progress.advance(1)
                cases += _cases(name, trial.settings, truths, results)
    finally:
        pool.close()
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
        name,
        order,
        method,
        samples,
        alpha,
        truth,
        runs,
        median,
        ratio,
        over,
        over / runs,
        (low, high),
        tuple(bounds),
    )


def _run_in_worker(pool: WorkerPool, trial: Trial, number: int) -> Bounds:
    limit = getattr(trial.mechanism, "timeout", math.inf) + _SECONDS_TO_FIT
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
    alpha = round(1 - budget_for(settings, len(settings.pairs)).order_confidence, 12)
    samples = settings.spec.samples
    return [
        summarise(
            bounds, truth, name=name, order=order, method=method, samples=samples, alpha=alpha
        )
        for order, truth in truths.items()
        for method in ("variational", "plugin")
        if (bounds := [run[order, method] for run in results if (order, method) in run])
    ]
