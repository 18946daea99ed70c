"""The end of an audit's time. Whatever may wait or work for long asks it."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")

_LONGEST_WAIT = 3600.0


class TimeUp(BaseException):
    """It is no Exception, so that a mechanism's own handlers let it through."""


class Deadline:
    def __init__(self, seconds: float = math.inf) -> None:
        self._end = time.monotonic() + seconds

    @property
    def is_set(self) -> bool:
        return self._end < math.inf

    @contextmanager
    def postponed(self, seconds: float) -> Iterator[None]:
        """Allow so many more seconds inside the `with` block."""
        end, self._end = self._end, self._end + seconds
        try:
            yield
        finally:
            self._end = end

    def check(self) -> None:
        if time.monotonic() >= self._end:
            raise TimeUp

    def result(self, future: "Future[T]") -> T:
        """Wait for a future, until the time is up."""
        while not future.done():
            self.check()
            wait([future], min(self._end - time.monotonic(), _LONGEST_WAIT))
        return future.result()

    def call(self, work: Callable[[], T]) -> T:
        """Do work that cannot look at the clock, and abandon it when the time is up.

        It runs on a thread. A signal would stop it sooner, but could leave an import half done.
        """
        if not self.is_set:
            return work()
        future: Future[T] = Future()

        def run() -> None:
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

        self.check()
        threading.Thread(target=run, daemon=True).start()
        return self.result(future)
