"""The progress bar. It appears on a terminal only, and only once the work proves long."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rdp_audit.cli.exits import complain
from rdp_audit.progress import SILENT, Progress

_DELAY = 0.7
_TIME_TO_JUDGE, _LONG = 15, 300  # seconds


class _Bar(Progress):
    def __init__(self) -> None:
        # A timer, not the next result, opens it: one chunk of a slow mechanism can take minutes.
        self.timer = threading.Timer(_DELAY, self._open)
        self._lock = threading.Lock()
        self._stage, self._total, self._done = "Reading", 1, 0
        self.display: Any = None

    def begin(self, stage: str, outputs: int) -> None:
        with self._lock:
            self._stage, self._total, self._done = stage, outputs, 0
            if self.display:
                self.display.reset(self._task, description=stage, total=outputs)

    def advance(self, outputs: int) -> None:
        with self._lock:
            self._done += outputs
            if self.display:
                self.display.update(self._task, completed=self._done)

    def _open(self) -> None:
        from rich import progress
        from rich.console import Console

        display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        with self._lock:
            self._task = display.add_task(self._stage, total=self._total, completed=self._done)
            self.display = display
            display.start()


class _Notice(Progress):
    """Where no bar is drawn, says once that a stage will take long."""

    def __init__(self) -> None:
        self._said = False
        self.begin("Reading", 0)

    def begin(self, stage: str, outputs: int) -> None:
        self._total, self._done, self._started = outputs, 0, time.monotonic()

    def advance(self, outputs: int) -> None:
        self._done += outputs
        spent = time.monotonic() - self._started
        left = spent * (self._total / max(self._done, 1) - 1)
        if spent > _TIME_TO_JUDGE and left > _LONG and not self._said:
            self._said = True
            complain("note", f"about {left / 60:,.0f} more minutes; fewer `samples` take less")


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Progress]:
    if quiet or not sys.stderr.isatty() or os.environ.get("NO_COLOR"):
        yield SILENT if quiet else _Notice()
        return
    bar = _Bar()
    bar.timer.start()
    try:
        yield bar
    finally:
        bar.timer.cancel()
        bar.timer.join()
        if bar.display:
            bar.display.stop()
