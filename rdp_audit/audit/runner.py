"""Set an audit up, run its loop, and make a report of whatever was reached."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from rdp_audit.audit.favourites import PairSearch
from rdp_audit.audit.loop import Loop
from rdp_audit.audit.opening import budget_for, open_listed, open_source
from rdp_audit.audit.pair_audit import PairAudit
from rdp_audit.audit.progress import SILENT, Progress
from rdp_audit.errors import Inconclusive, MechanismError
from rdp_audit.findings.assemble import assemble_report
from rdp_audit.mechanisms.interface import Mechanism, UserCode
from rdp_audit.report.outcome import outcome
from rdp_audit.report.public import Report
from rdp_audit.report.results import Stopped
from rdp_audit.sampling.drawn import SearchSampler
from rdp_audit.sampling.hanging import HangWatch
from rdp_audit.sampling.jobs import Chunk, Runner
from rdp_audit.sampling.repeats import NotIndependent
from rdp_audit.sampling.runners import open_runner
from rdp_audit.sampling.seeds import Stage, Stream
from rdp_audit.spec.budget import Budget
from rdp_audit.spec.fields import worker_count
from rdp_audit.spec.pairs import Pair
from rdp_audit.spec.settings import Settings
from rdp_audit.workers.deadline import Deadline

_RESERVE, _MAX_RESERVE = 0.05, 1.0  # The report gets this share of `time`, up to a second.
_WITHHELD = (
    "the samples refuted the claim just as the time ran out, too late to check that they are "
    "independent. The last block was left out; run the audit again with more `time`"
)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C came, and `report` holds the bounds reached so far."""

    def __init__(self, report: Report) -> None:
        super().__init__()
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
        report = _audit_samples(settings, worker_count(workers), scheduler, progress)
    ended = outcome(report)
    if ended.kind == "interrupted":
        raise Interrupted(report)
    if ended.kind == "inconclusive":
        raise Inconclusive(f"strict: {ended.error}", report)
    return report


def _audit_samples(
    settings: Settings, workers: int | None, scheduler: str | None, progress: Progress
) -> Report:
    spec, seconds = settings.spec, settings.spec.time or math.inf
    deadline = Deadline(seconds - min(_RESERVE * seconds, _MAX_RESERVE))
    mechanism = settings.mechanism(local=scheduler is None)
    if mechanism is None and scheduler is not None:
        settings = settings.warn(
            "sample files are read on this machine, so the scheduler was not used"
        )
    outputs = spec.samples * (2 * len(settings.pairs) + (8 if spec.neighbors else 0))
    with open_runner(mechanism, outputs, workers, scheduler, deadline) as runner:
        hangs = HangWatch(runner)
        is_user_code = isinstance(mechanism, UserCode)
        watched = _reporting(hangs if is_user_code else runner, is_user_code, progress)
        loop, budget = _set_up(settings, mechanism, watched, deadline, progress)
        progress.begin("Sampling", loop.planned_outputs, spec.time)
        stopped, failure = _run(loop, deadline, progress)
    is_withheld = stopped == "time" and any(pair.is_withheld for pair in loop.pairs)
    withheld = _WITHHELD if is_withheld else None
    for warning in filter(None, (hangs.warning, withheld)):
        settings = settings.warn(warning)
    report = replace(_report(settings, mechanism, loop, budget, stopped), withheld=withheld)
    if failure:
        failure.report = report
        raise failure
    return report


def _set_up(
    settings: Settings,
    mechanism: Mechanism | None,
    runner: Runner,
    deadline: Deadline,
    progress: Progress,
) -> tuple[Loop, Budget]:
    spec, has_search = settings.spec, settings.space is not None
    sources = open_listed(settings, mechanism, runner)
    budget = budget_for(settings)
    listed = [PairAudit(source, spec, budget, deadline, progress) for source in sources]
    if not (has_search and mechanism):
        return Loop(spec, listed, None), budget

    from rdp_audit.search import search_pairs

    def open_favourite(pair: Pair, number: int, share: float) -> PairAudit:
        source = open_source(settings, mechanism, pair, len(listed) + number, runner)
        return PairAudit(source, spec, budget, deadline, progress, share)

    stream = Stream(settings.seed, (Stage.SCREEN.value,))
    sampler = SearchSampler(mechanism, spec.samples, stream, runner)
    search = PairSearch(spec, search_pairs(settings, sampler), sampler, open_favourite)
    return Loop(spec, listed, search), budget


def _run(
    loop: Loop, deadline: Deadline, progress: Progress
) -> tuple[Stopped | None, MechanismError | None]:
    """Why the loop ended, and the failure if the audit had a bound to show by then."""
    try:
        return loop.run(deadline, progress), None
    except KeyboardInterrupt:
        return "interrupted", None
    except NotIndependent:
        raise
    except MechanismError as failure:
        if not loop.has_bound:
            raise
        return "failed", failure


def _report(
    settings: Settings,
    mechanism: Mechanism | None,
    loop: Loop,
    budget: Budget,
    stopped: Stopped | None,
) -> Report:
    # Pairs are started in their order, so those that were never reached are the last ones.
    reached = [pair for pair in loop.listed if pair.outputs] or loop.listed[:1]
    measured = [pair.result() for pair in reached]
    search = None
    if loop.search and (loop.search.outputs or not measured):
        measured.append(loop.search.result())
        search = loop.search.proposal.summary
    if stopped in ("refuted", "time", "failed"):
        for pair in loop.pairs:
            pair.test_independence()
    if stopped == "time":
        if len(reached) < len(loop.listed):
            settings = settings.warn(f"the time ran out before pair {len(reached)} was tried")
        if loop.search and search is None:
            settings = settings.warn("the time ran out before the search began")
    if settings.spec.is_timed:
        repeated = settings.spec.model_copy(update={"time": None, "stop_after": loop.turns})
        settings = replace(settings, spec=repeated)
    return assemble_report(settings, mechanism, measured, budget, search, stopped)


def _reporting(runner: Runner, is_user_code: bool, progress: Progress) -> Runner:
    """The same runner, which also tells `progress` of every chunk."""

    def run(jobs: Iterable[Any]) -> Iterator[list[Chunk]]:
        for chunks in runner(jobs):
            for chunk in chunks:
                calls = 1 if chunk.from_one_call else chunk.size
                progress.advance(chunk.size, calls if is_user_code else 0, chunk.seconds)
            yield chunks

    return run
