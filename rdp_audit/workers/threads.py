"""Run jobs on threads. Results come back in the jobs' order, whatever the number of threads."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from rdp_audit.workers.deadline import Deadline

T = TypeVar("T")
R = TypeVar("R")

_SMALL_AUDIT_SECONDS = 1.0


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_order(
    items: Iterable[T],
    submit: Callable[[T], "Future[R]"],
    window: int,
    result: Callable[["Future[R]"], R] = lambda future: future.result(),
) -> Iterator[R]:
    """Keep `window` items in flight, so that memory stays flat however many there are."""
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(submit(item))
            if len(pending) >= window:
                yield result(pending.popleft())
        while pending:
            yield result(pending.popleft())
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def threads(workers: int) -> Iterator[ThreadPoolExecutor]:
    """A thread pool that starts its threads on demand and does not wait for queued work."""
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def serial_then_parallel(
    serial: Callable[[T], R],
    parallel: Callable[[T], R],
    workers: int,
    deadline: Deadline,
    *,
    at_once: bool,
    may_switch: Callable[[T, float], bool] = lambda job, seconds: True,
) -> Iterator[Callable[[Iterable[T]], Iterator[R]]]:
    """Run jobs one at a time until the audit proves large, and then on `workers` threads.

    A small audit would spend longer on starting workers than they save. With `at_once`, every job
    goes to the threads. `may_switch` is asked once, with the last serial job and its seconds.
    """
    spent, is_parallel = 0.0, at_once

    def run(jobs: Iterable[T]) -> Iterator[R]:
        nonlocal spent, is_parallel
        jobs = iter(jobs)
        while not is_parallel:
            if (job := next(jobs, None)) is None:
                return
            deadline.check()
            started, was_small = time.monotonic(), spent < _SMALL_AUDIT_SECONDS
            result = serial(job)
            spent += (seconds := time.monotonic() - started)
            yield result
            if workers > 1 and was_small and spent >= _SMALL_AUDIT_SECONDS:
                is_parallel = may_switch(job, seconds)
        yield from in_order(jobs, submit, 4 * workers, deadline.result)

    def submit(job: T) -> "Future[R]":
        deadline.check()
        return pool.submit(parallel, job)

    with threads(workers) as pool:
        yield run
