"""Run jobs on dask.distributed. Dask reruns those of a worker that dies."""

import logging
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from rdp_audit.errors import InputError, MechanismError, require_extra
from rdp_audit.workers import remote
from rdp_audit.workers.deadline import Deadline
from rdp_audit.workers.remote import ANSWER_SECONDS
from rdp_audit.workers.serialize import LruCache, Packer
from rdp_audit.workers.threads import in_order

RemoteJob = tuple[Callable[[remote.Workspace], Any], Iterable[Any]]
"""What to run, and the objects in it that other jobs share."""

NO_WORKER_SECONDS = 30.0
_POLL_SECONDS = 0.25
_FETCH_SECONDS = 300.0
_LARGE_BYTES = 2**18


@contextmanager
def cluster_runner(
    address: str, deadline: Deadline
) -> Iterator[Callable[[Iterable[RemoteJob]], Iterator[Any]]]:
    require_extra("distributed", "dask", "--scheduler")
    packer, stored = Packer(), LruCache[Any]()
    with _connected(address) as client:

        def upload(name: str, data: bytes) -> Any:
            if len(data) < _LARGE_BYTES:
                return data
            # A task can be run again if the worker that holds it dies, and a scatter cannot.
            with warnings.catch_warnings(action="ignore"):  # Dask warns of a large graph.
                return stored.get(name, lambda: client.submit(bytes, data, key=f"shared-{name}"))

        def submit(job: RemoteJob) -> Any:
            # It goes as bytes, or Dask would walk the job's fields and take a tuple for a call.
            deadline.check()
            packed = packer.pack(*job)
            with _cluster_errors(address):
                pickles = [upload(*each) for each in packed.shared.items()]
                names = " ".join(packed.shared)
                return client.submit(
                    remote.run_job, client.id, packed.body, names, *pickles, pure=False
                )

        def run(jobs: Iterable[RemoteJob]) -> Iterator[Any]:
            with _cluster_errors(address):
                window = max(8, 4 * _threads(client))
            return in_order(jobs, submit, window, partial(_wait, client, address, deadline))

        try:
            yield run
        finally:
            with suppress(Exception):  # The cluster may be what failed.
                client.run(remote.finish, client.id, callback_timeout=3, on_error="ignore")


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    from distributed import Client

    # Dask logs tracebacks for what we report in one message.
    levels = {
        log: log.level for log in map(logging.getLogger, ("distributed", "distributed.client"))
    }
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        try:
            client = Client(address, timeout=ANSWER_SECONDS, set_as_default=False)
        except ValueError as error:
            raise InputError(f"'{address}' is not a scheduler address: {error}") from None
        except Exception:
            raise MechanismError(
                f"the scheduler at {address} did not answer within {ANSWER_SECONDS:g} s"
            ) from None
        try:
            yield client
        finally:
            with suppress(Exception):
                client.close(timeout=2)
    finally:
        for log, level in levels.items():
            log.setLevel(level)


@contextmanager
def _cluster_errors(address: str) -> Iterator[None]:
    from asyncio import CancelledError

    try:
        yield
    except (InputError, MechanismError):
        raise
    except TimeoutError:
        raise MechanismError(f"the scheduler at {address} stopped answering") from None
    except (Exception, CancelledError) as error:
        raise MechanismError(
            f"the scheduler at {address} or its workers failed: {type(error).__name__}: {error}"
        ) from None


def _threads(client: Any) -> int:
    return sum(client.sync(client.scheduler.ncores, callback_timeout=ANSWER_SECONDS).values())


def _wait(client: Any, address: str, deadline: Deadline, future: Any) -> Any:
    """Wait as long as the scheduler answers and has a worker."""

    async def fetch() -> Any:
        return await future

    last_worker = time.monotonic()
    with _cluster_errors(address):
        while not future.done():
            deadline.check()
            with suppress(TimeoutError):
                future.exception(timeout=_POLL_SECONDS)
                break
            if _threads(client):
                last_worker = time.monotonic()
            elif time.monotonic() - last_worker > NO_WORKER_SECONDS:
                raise MechanismError(
                    f"the scheduler at {address} has had no worker for {NO_WORKER_SECONDS:g} s"
                )
        # Fetching may mean running it again, if its worker has just died.
        result = client.sync(fetch, callback_timeout=_FETCH_SECONDS)
    if isinstance(result, Exception):
        raise result
    return result
