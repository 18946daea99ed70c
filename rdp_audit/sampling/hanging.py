"""Notice a call that hangs until the audit's time is up, which is sooner than its `timeout`."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from rdp_audit.databases.convert import describe
from rdp_audit.sampling.jobs import Chunk, DrawJob, Runner
from rdp_audit.workers.deadline import TimeUp

_SHORTEST_HANG = 0.5  # A busy machine can delay any call by less than this many seconds.
_TIMES_THE_USUAL = 10


class HangWatch:
    """A runner that times the wait for each job. It works alike wherever the jobs run."""

    def __init__(self, runner: Runner) -> None:
        self.warning: str | None = None
        self._runner = runner
        self._longest = self._seconds_an_output = 0.0

    def __call__(self, jobs: Iterable[Any]) -> Iterator[list[Chunk]]:
        pending: deque[DrawJob] = deque()

        def started() -> Iterator[DrawJob]:
            for job in jobs:
                pending.append(job)
                yield job

        since = time.monotonic()
        try:
            for chunks in self._runner(started()):
                pending.popleft()
                for chunk in chunks:
                    self._longest = max(self._longest, chunk.seconds)
                    self._seconds_an_output = chunk.seconds / chunk.size
                yield chunks
                since = time.monotonic()
        except TimeUp:
            if pending:  # Results come in order, so the wait was for the oldest job.
                self._judge(pending[0], time.monotonic() - since)
            raise

    def _judge(self, job: DrawJob, waited: float) -> None:
        usual = max(self._longest, self._seconds_an_output * job.size)
        if waited > max(_SHORTEST_HANG, _TIMES_THE_USUAL * usual):
            earlier = "Earlier calls were far quicker" if usual else "No call had returned before"
            self.warning = (
                f"the time ran out after a wait of {waited:.1f} s for a call on the database "
                f"{describe(job.database)}. {earlier}, so it may hang there, which would be a leak "
                "too. A `timeout` under `mechanism` that is shorter than `time` makes that an error"
            )
