"""Choose where jobs run: on threads, in worker processes, in this process or on a cluster."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from operator import methodcaller

from rdp_audit.mechanisms.interface import DrawMode, Mechanism, UserCode
from rdp_audit.sampling.jobs import Chunk, DrawJob, Runner
from rdp_audit.workers.deadline import Deadline
from rdp_audit.workers.threads import available_cores, serial_then_parallel

_FEW_OUTPUTS = 300_000


def open_runner(
    mechanism: Mechanism | None,
    outputs: int,
    workers: int | None,
    scheduler: str | None,
    deadline: Deadline,
) -> AbstractContextManager[Runner]:
    """`outputs` is about how many will be needed. `mechanism` is None for sample files."""
    count, is_large = workers or available_cores(), outputs > _FEW_OUTPUTS
    if mechanism is not None and scheduler is not None:
        return _on_cluster(mechanism, scheduler, deadline)
    if not isinstance(mechanism, UserCode):  # NumPy releases the GIL, so threads are enough.
        run = methodcaller("run")
        return serial_then_parallel(run, run, count, deadline, at_once=is_large and count > 1)
    if mechanism.function is not None:
        return _here_then_in_processes(mechanism, count, deadline)
    at_once = deadline.is_set or (count > 1 and (is_large or workers is not None))
    return _in_processes(count, deadline, at_once)


@contextmanager
def _in_processes(workers: int, deadline: Deadline, at_once: bool) -> Iterator[Runner]:
    from rdp_audit.sampling.isolation import run_in_process
    from rdp_audit.workers.processes import WorkerPool

    with WorkerPool() as pool:
        run = partial(run_in_process, pool)
        with serial_then_parallel(run, run, workers, deadline, at_once=at_once) as runner:
            yield runner


@contextmanager
def _here_then_in_processes(
    mechanism: UserCode, workers: int, deadline: Deadline
) -> Iterator[Runner]:
    """A callable starts in its caller's process, and moves to workers if it does the same there."""
    from rdp_audit.sampling.isolation import picklable, run_here, run_in_process
    from rdp_audit.workers.processes import WorkerPool

    def may_move(job: DrawJob, seconds: float) -> bool:
        # The order of a set differs there, and so does whatever the caller has patched or set up.
        size = int(min(max(0.1 * job.size / seconds, 2), 16))
        trial = replace(job, size=size, mode=DrawMode.PLAIN, reduce=None)
        try:
            remote = _keys(deadline.call(partial(there, trial)))
        except Exception:  # Pickling and unpickling run users' code, which may raise anything.
            return False
        local = _keys(here(trial))
        return local == remote or local != _keys(here(trial))  # No seed may repeat it anywhere.

    def run(jobs: Iterable[DrawJob]) -> Iterator[list[Chunk]]:
        if (first := next(jobs := iter(jobs), None)) is None:
            return iter(())
        # Only this process knows which of the callable's caches were empty at the start.
        stays = first.mode is DrawMode.RELOADED
        return map(here, chain([first], jobs)) if stays else runner(chain([first], jobs))

    with WorkerPool() as pool, picklable(mechanism.function):
        here, there = partial(run_here, deadline), partial(run_in_process, pool)
        with serial_then_parallel(
            here, there, workers, deadline, at_once=False, may_switch=may_move
        ) as runner:
            yield run


def _keys(chunks: list[Chunk]) -> bytes:
    return chunks[0].content.keys().tobytes()


@contextmanager
def _on_cluster(mechanism: Mechanism, scheduler: str, deadline: Deadline) -> Iterator[Runner]:
    from rdp_audit.mechanisms.shipping import gather
    from rdp_audit.sampling.isolation import picklable, run_on_cluster
    from rdp_audit.workers.cluster import cluster_runner

    code = mechanism if isinstance(mechanism, UserCode) else None
    shipment = gather(code) if code else None
    with picklable(code and code.function), cluster_runner(scheduler, deadline) as run:
        yield lambda jobs: run(
            (partial(run_on_cluster, job, shipment), (*job.shared_objects, shipment))
            for job in jobs
        )
