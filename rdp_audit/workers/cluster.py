"""Run the same tasks on dask.distributed. Dask reruns those of a worker that dies."""

import logging
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rdp_audit.errors import InputError, MechanismError, require_extra
from rdp_audit.workers import remote
from rdp_audit.workers.serialize import Packer, Recent
from rdp_audit.workers.threads import in_order

Job = tuple[Callable[[remote.Workspace], Any], Iterable[Any]]
"""What to run, and the objects in it that other jobs share."""

ANSWER_SECONDS = 10.0
NO_WORKER_SECONDS = 30.0
_POLL_SECONDS = 1.0
_FETCH_SECONDS = 300.0
_LARGE_BYTES = 2**18


@contextmanager
def cluster_executor(address: str) -> Iterator[Callable[[Iterable[Job]], Iterator[Any]]]:
    require_extra("distributed", "dask", "--scheduler")
    packer, stored = Packer(), Recent[Any]()
    with _connected(address) as client:

        def parcel(name: str, data: bytes) -> Any:
            if len(data) < _LARGE_BYTES:
                return data
            # A task and no scatter, so that it outlives the worker that holds it.
            with warnings.catch_warnings(action="ignore"):  # of a large graph
                return stored.get(name, lambda: client.submit(bytes, data, key=f"parcel-{name}"))

        def submit(job: Job) -> Any:
            # As bytes, or Dask would walk the task's fields and take a tuple for a call.
            packed = packer.pack(*job)
            with _cluster_errors(address):
                parcels = [parcel(*each) for each in packed.parcels.items()]
                names = " ".join(packed.parcels)
                return client.submit(
                    remote.run_task, client.id, packed.body, names, *parcels, pure=False
                )

        def execute(tasks: Iterable[Job]) -> Iterator[Any]:
            with _cluster_errors(address):
                window = max(8, 4 * _threads(client))
            return in_order(tasks, submit, window, lambda future: _wait(client, future, address))

        try:
            yield execute
        finally:
            with suppress(Exception):  # the cluster may be what failed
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


def _wait(client: Any, future: Any, address: str) -> Any:
    """Wait as long as the scheduler answers and has a worker."""

    async def fetch() -> Any:
        return await future

    last_worker = time.monotonic()
    with _cluster_errors(address):
        while not future.done():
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
