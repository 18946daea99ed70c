"""Run an audit: pairs × orders × directions, within the confidence budget."""

from dataclasses import replace

from rdp_audit.audit.drawn_pair import open_drawn
from rdp_audit.audit.measure import dealing_seed, measure
from rdp_audit.audit.stored_pair import open_stored, share_samples
from rdp_audit.errors import InputError
from rdp_audit.findings.assemble import assemble_report
from rdp_audit.findings.measurement import MeasuredPair
from rdp_audit.progress import SILENT, Progress
from rdp_audit.report.power import strict_failure
from rdp_audit.report.public import Report
from rdp_audit.report.results import Search, Stopped
from rdp_audit.sampling.chunks import OpenPair
from rdp_audit.sampling.drawn import Mechanism
from rdp_audit.sampling.executors import Executor, open_executor
from rdp_audit.sampling.sampler import PairSampler
from rdp_audit.spec.budget import Budget, allocate
from rdp_audit.spec.fields import worker_count
from rdp_audit.spec.model import DEFAULT_CONFIDENCE
from rdp_audit.spec.pairs import Pair
from rdp_audit.spec.settings import Settings


class Interrupted(KeyboardInterrupt):
    """Ctrl-C came, and `report` holds the bounds reached so far."""

    def __init__(self, report: Report) -> None:
        super().__init__()
        self.report = report


class Inconclusive(InputError):
    """`strict` was set, and "not refuted" would mean too little. `report` holds the result."""

    def __init__(self, message: str, report: Report) -> None:
        super().__init__(message)
        self.report = report


def audit(
    settings: Settings,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> Report:
    spec = settings.spec
    if spec.one_run:
        from rdp_audit.one_run.audit import audit_one_run

        report = audit_one_run(settings)
    else:
        report = _audit_samples(settings, workers, scheduler, progress)
    report = replace(
        report,
        spec_name=str(settings.path) if settings.path else None,
        ceiling=spec.claim.curve.ceiling if spec.claim else None,
    )
    if report.stopped == "interrupted":
        raise Interrupted(report)
    if spec.strict and (failure := strict_failure(report)):
        raise Inconclusive(failure, report)
    return report


def _audit_samples(
    settings: Settings, workers: int | None, scheduler: str | None, progress: Progress
) -> Report:
    spec = settings.spec
    mechanism = settings.mechanism(local=scheduler is None)
    if mechanism is None and scheduler is not None:
        note = "sample files are read on this machine, so the scheduler was not used"
        settings = replace(settings, warnings=(*settings.warnings, note))

    def open_all(pairs: list[Pair]) -> list[OpenPair]:
        if mechanism is None:
            return [open_stored(settings, pair, index) for index, pair in enumerate(pairs)]
        return [open_drawn(settings, mechanism, pair, index) for index, pair in enumerate(pairs)]

    # Every pair is opened before any is measured, so that a bad one stops the audit at once.
    pairs, search = [] if spec.neighbors else settings.pairs, None
    opened = open_all(pairs)
    outputs = sum(source.size for pair in opened for source in pair.sources) or 8 * spec.samples
    with open_executor(mechanism, outputs, worker_count(workers), scheduler) as executor:
        if spec.neighbors and mechanism:
            from rdp_audit.search import find_pairs

            pairs, search = find_pairs(settings, spec.neighbors, mechanism, executor, progress)
            opened = open_all(pairs)
        return _measure_all(settings, mechanism, pairs, opened, search, executor, progress)


def budget_for(settings: Settings, pairs: int) -> Budget:
    spec = settings.spec
    return allocate(
        pairs,
        spec.shares,
        independent=pairs == 1 or not share_samples(settings),
        alpha=spec.alpha,
        confidence=spec.confidence or DEFAULT_CONFIDENCE,
    )


def _measure_all(
    settings: Settings,
    mechanism: Mechanism | None,
    pairs: list[Pair],
    opened: list[OpenPair],
    search: Search | None,
    executor: Executor,
    progress: Progress,
) -> Report:
    spec, budget = settings.spec, budget_for(settings, len(pairs))
    progress.begin("Sampling", sum(source.size for pair in opened for source in pair.sources))
    measured: list[MeasuredPair] = []
    stopped: Stopped | None = None
    try:
        for index, (pair, ready) in enumerate(zip(pairs, opened, strict=True)):
            sampler = PairSampler(ready.sources, executor, progress.advance)
            result = measure(sampler, spec, budget.alpha, seed=dealing_seed(settings.seed, index))
            measured.append(MeasuredPair(pair, result, budget.alpha, ready.warnings, ready.read))
            if stopped := result.stopped:
                break
    except KeyboardInterrupt:
        if not measured:
            raise
        stopped = "interrupted"
    return assemble_report(settings, mechanism, measured, budget, search, stopped)
