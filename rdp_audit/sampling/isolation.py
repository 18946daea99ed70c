"""Run one job of users' code under its time limit, and keep what it prints off stdout."""

import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import replace
from importlib.machinery import PathFinder
from typing import Any, cast

import cloudpickle

from rdp_audit.errors import InputError, MechanismError
from rdp_audit.mechanisms.holdings import home_of
from rdp_audit.mechanisms.interface import DrawMode, UserCode, failure, timed_out
from rdp_audit.mechanisms.shipping import Shipment
from rdp_audit.sampling.jobs import Chunk, DrawJob
from rdp_audit.workers.deadline import Deadline
from rdp_audit.workers.processes import WorkerDied, WorkerPool, WorkerTimeout
from rdp_audit.workers.remote import Workspace
from rdp_audit.workers.streams import ignoring_errors

_TICK_SECONDS = 0.25
_MISSING = re.compile(r"ModuleNotFoundError|FileNotFoundError|No such file|is not installed")
_SHIP_HINT = (
    "\nThis ran on a Dask worker, which gets only the mechanism's file and what that plainly "
    "imports from its folder. List other files and folders under `mechanism.ship`, and install "
    "libraries on the workers."
)


class _Overdue(BaseException):
    """It is no Exception, so that the mechanism's own handlers let it through."""


def run_in_process(pool: WorkerPool, job: DrawJob) -> list[Chunk]:
    """In a worker process, where nothing that the code does can end or mislead this one."""
    code = cast(UserCode, job.mechanism)
    if job.mode is DrawMode.RELOADED:  # Installed libraries are not reloaded, but may cache too.
        pool.start_second_worker()
    try:
        return pool.call(job.run, code.timeout, job.shared_objects)
    except WorkerTimeout:
        raise timed_out(code, job.database, job.size) from None
    except WorkerDied as death:
        raise failure(code, job.database, f"was running when its worker died ({death})") from None


def run_on_cluster(job: DrawJob, shipment: Shipment | None, workspace: Workspace) -> list[Chunk]:
    """On a cluster's worker. Users' code is loaded from where the shipment is unpacked."""
    if not isinstance(code := job.mechanism, UserCode):
        return job.run()
    if shipment:
        root = workspace.folder(shipment.files, shipment.executable)
        job = replace(job, mechanism=workspace.kept.get(0, lambda: shipment.relocated(code, root)))
    try:
        return run_in_process(workspace.pool, job)
    except (InputError, MechanismError) as error:
        hint = _SHIP_HINT if _MISSING.search(str(error)) else ""
        raise type(error)(f"{error}{hint}") from None


def run_here(deadline: Deadline, job: DrawJob) -> list[Chunk]:
    """In this process, for a callable that was handed to the Python functions."""
    code, last_beat = cast(UserCode, job.mechanism), time.monotonic()
    interruptions = _Interruptions()

    def heartbeat() -> None:
        nonlocal last_beat
        last_beat = time.monotonic()
        interruptions.raise_again()
        deadline.check()

    def cut_off() -> None:
        if (waited := time.monotonic() - last_beat) > code.timeout:
            raise _Overdue
        if waited > _TICK_SECONDS:  # A quick call ends cleanly, at the next heartbeat.
            deadline.check()

    try:
        with interruptions.watching(cut_off), redirect_stdout(ignoring_errors(sys.stderr)):
            return job.run(heartbeat)
    except _Overdue:
        raise timed_out(code, job.database, job.size) from None


@contextmanager
def picklable(function: Any) -> Iterator[None]:
    """Send a function's code itself where a worker could not import it, as in test modules."""
    name = home_of(function) or "__main__"
    if (
        not getattr(module := sys.modules.get(name), "__file__", None)
        or name in ("__main__", *cloudpickle.list_registry_pickle_by_value())
        or PathFinder.find_spec(name.partition(".")[0])
    ):
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


class _Interruptions:
    """Ends a call by a signal, and remembers the exception that the signal's handler raised.

    SQLite and DuckDB turn that exception into an error of their own, and the mechanism may catch
    it. Either would then count as something that the mechanism did, so it is raised again.
    """

    def __init__(self) -> None:
        self._raised: BaseException | None = None

    def raise_again(self) -> None:
        if self._raised:
            raise self._raised from None

    @contextmanager
    def watching(self, on_tick: Callable[[], None]) -> Iterator[None]:
        """Watch for Ctrl-C and call `on_tick` regularly, as far as signals are ours to use."""
        with ExitStack() as undo:
            undo.callback(self.raise_again)
            if os.name == "posix" and threading.current_thread() is threading.main_thread():
                if callable(on_ctrl_c := signal.getsignal(signal.SIGINT)):
                    self._handle(signal.SIGINT, on_ctrl_c, undo)
                if not signal.getitimer(signal.ITIMER_REAL)[0]:
                    self._handle(signal.SIGALRM, lambda *_: on_tick(), undo)
                    undo.callback(signal.setitimer, signal.ITIMER_REAL, 0)
                    signal.setitimer(signal.ITIMER_REAL, _TICK_SECONDS, _TICK_SECONDS)
            yield

    def _handle(self, number: int, handler: Callable[..., Any], undo: ExitStack) -> None:
        def remembering(*arguments: Any) -> None:
            try:
                handler(*arguments)
            except BaseException as error:
                self._raised = error
                raise

        undo.callback(signal.signal, number, signal.signal(number, remembering))
