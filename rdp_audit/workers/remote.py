"""What runs on a Dask worker."""

import threading
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rdp_audit.errors import InputError, MechanismError
from rdp_audit.workers.processes import WorkerPool
from rdp_audit.workers.serialize import LruCache, Packed, Unpacker

_POLL_SECONDS = 1.0
ANSWER_SECONDS = 10.0
_SILENCES = 3  # The client counts as gone when so many polls in a row fail.


class Workspace:
    """What one audit has on this machine. It lasts no longer than the audit's client."""

    def __init__(self, parent: str) -> None:
        # Dask's threads share one interpreter and its generators, so users' code gets processes.
        self.pool = WorkerPool()
        self.unpacker = Unpacker()
        self.kept: LruCache[Any] = LruCache()
        """What one job has built and later jobs may use again."""
        self.closed = threading.Event()
        self._parent = parent
        self._folder: TemporaryDirectory[str] | None = None
        self._lock = threading.Lock()

    def folder(self, files: Mapping[str, bytes], executable: frozenset[str]) -> str:
        """Where the audit's shipped files are."""
        with self._lock:
            if self.closed.is_set():
                raise MechanismError("the audit has ended")
            if self._folder is None:
                self._folder = TemporaryDirectory(prefix="rdp-audit-", dir=self._parent)
                for name, content in files.items():
                    path = Path(self._folder.name, name)
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(content)
                    path.chmod(0o700 if name in executable else 0o600)
            return self._folder.name

    def close(self) -> None:
        self.closed.set()
        self.pool.close()
        with self._lock:
            if self._folder:
                self._folder.cleanup()


_audits: dict[str, Workspace] = {}
_finished: set[str] = set()
_lock = threading.Lock()


def run_job(client: str, body: bytes, names: str, *pickles: bytes) -> Any:
    """Our errors come back as values, or Dask would log each as a crash of its own."""
    try:
        workspace = _workspace(client)
        packed = Packed(body, dict(zip(names.split(), pickles, strict=True)))
        return workspace.unpacker.unpack(packed)(workspace)
    except (InputError, MechanismError) as error:
        return error


def finish(client: str) -> None:
    with _lock:
        _finished.add(client)
        workspace = _audits.pop(client, None)
    if workspace:
        workspace.close()


def _workspace(client: str) -> Workspace:
    from distributed import get_worker

    with _lock:
        if client in _finished:  # A late job must not start processes that nothing would end.
            raise MechanismError("the audit has ended")
        if client not in _audits:
            worker = get_worker()
            # Dask clears its own folder, even after this worker is killed.
            _audits[client] = Workspace(worker.local_directory)
            arguments = worker, client, _audits[client].closed
            threading.Thread(target=_watch_client, args=arguments, daemon=True).start()
        return _audits[client]


def _watch_client(worker: Any, client: str, closed: threading.Event) -> None:
    """Clean up after a client that was killed, and so never said that it had finished."""
    from distributed import Client

    def is_connected(name: str, dask_scheduler: Any) -> bool:
        return name in dask_scheduler.clients

    own, silences = None, 0
    while silences < _SILENCES and not closed.wait(_POLL_SECONDS):
        try:
            own = own or Client(
                worker.scheduler.address,
                security=worker.security,
                timeout=ANSWER_SECONDS,
                set_as_default=False,
            )
            silences = 0 if own.run_on_scheduler(is_connected, client) else _SILENCES
        except Exception:  # The scheduler may be gone too.
            silences += 1
    finish(client)
    if own:
        own.close(timeout=ANSWER_SECONDS)
