"""Worker processes for users' code.

A general pool will not do here: a hung call must be killed alone, with its children; a death must
be traced to its database; and the processes must start inside Dask's daemonic workers too.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar

from rdp_audit.workers import Heartbeat
from rdp_audit.workers.child import receive, send
from rdp_audit.workers.serialize import LruCache, Packed, Packer
from rdp_audit.workers.streams import relay_to_stderr

T = TypeVar("T")

_START = (
    "import sys; sys.path[:] = sys.argv[2:]; from rdp_audit.workers.child import serve; serve()"
)
_LOADING_SECONDS = 30.0  # This is added to the time limit, for imports before a job's first call.
_HEARTBEAT_LAG = 0.2  # A worker skips heartbeats that follow each other closely.
_FLUSH_SECONDS = 1.0
# There is one process for each core, so a library's own threads would only compete.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerTimeout(Exception):
    """No heartbeat came within the time limit, and the worker was killed."""


class WorkerDied(Exception):
    """The argument says how."""


class WorkerPool:
    """Starts a process whenever a caller finds none idle, so callers' threads set the number."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._all: list[_Worker] = []
        self._closed = False
        self._packer = Packer()

    def call(self, job: Callable[[Heartbeat], T], timeout: float, shared: Iterable[Any] = ()) -> T:
        """Each worker is sent the objects in `shared` once, however many jobs hold them."""
        packed = self._packer.pack(job, shared)
        with self._lock:
            if self._closed:
                raise WorkerDied("the audit has ended")
            if not self._idle:
                self._start()
            worker = self._idle.pop()
        succeeded, value = pickle.loads(worker.exchange(worker.request(packed), timeout))
        if not succeeded:
            worker.kill()  # It may not hold what it was sent.
            raise value
        with self._lock:
            self._idle.append(worker)
        return value

    def start_second_worker(self) -> None:
        """If one process has done everything so far, give the next call to another."""
        with self._lock:
            if len(self._all) == 1 and not self._closed:
                self._start()

    def _start(self) -> None:
        self._all.append(_Worker())
        self._idle.append(self._all[-1])

    def __enter__(self) -> "WorkerPool":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            workers, self._all = self._all, []
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.release()


class _Worker:
    def __init__(self) -> None:
        # Nothing is ever written to this pipe. It closes when we end, however that happens.
        theirs, self._death_pipe = os.pipe()
        printed, self._relay = relay_to_stderr()
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, str(theirs), *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=printed,
                pass_fds=[theirs] if os.name == "posix" else [],
                # The hash seed is fixed, so that a set has one order in every worker.
                env={**_ONE_THREAD, **os.environ, "PYTHONHASHSEED": _hash_seed()},
                # Ctrl-C then reaches us alone, and one signal ends the worker with its children.
                start_new_session=True,
            )
        finally:
            os.close(theirs)
            os.close(printed)
        self._received: LruCache[None] = LruCache()
        self._deadline = 0.0
        self._expired = self._killed = False

    def request(self, packed: Packed) -> bytes:
        """Leave out what the worker has. `_received` mirrors the cache of its `Unpacker`."""
        pickles = {}
        for name, data in packed.shared.items():
            pickles[name] = b"" if name in self._received else data
            self._received.get(name, lambda: None)
        return pickle.dumps(Packed(packed.body, pickles))

    def exchange(self, request: bytes, timeout: float) -> bytes:
        assert self._process.stdin and self._process.stdout
        self._deadline = time.monotonic() + timeout + _LOADING_SECONDS
        done = threading.Event()
        threading.Thread(target=self._watch, args=(done,), daemon=True).start()
        try:
            send(self._process.stdin, request)
            while not (reply := receive(self._process.stdout)):
                self._deadline = time.monotonic() + timeout + _HEARTBEAT_LAG
            return reply
        except (EOFError, OSError, ValueError):
            self.kill()
            if self._expired:
                raise WorkerTimeout from None
            status = self._process.wait()
            how = f"signal: {signal.strsignal(-status)}" if status < 0 else f"exit status {status}"
            raise WorkerDied(how) from None
        finally:
            done.set()

    def _watch(self, done: threading.Event) -> None:
        while not done.wait(0.1):
            self._expired = time.monotonic() > self._deadline
            # A dead worker's forked child could hold the pipe open for ever.
            if self._expired or self._process.poll() is not None:
                self.kill()
                return

    def kill(self) -> None:
        if not self._killed:
            self._killed = True
            with suppress(OSError):
                if hasattr(os, "killpg"):
                    os.killpg(self._process.pid, signal.SIGKILL)
                self._process.kill()

    def release(self) -> None:
        with suppress(OSError), self._process:  # This waits for it, and closes the pipes.
            pass
        os.close(self._death_pipe)
        self._relay.join(_FLUSH_SECONDS)


def _hash_seed() -> str:
    given = os.environ.get("PYTHONHASHSEED", "")
    return given if given.isdigit() else "0"
