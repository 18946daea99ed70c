"""Show an audit's progress: the cost of a call, the time left, and the bound so far."""

import math
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rdp_audit.audit.progress import SILENT, Progress
from rdp_audit.cli.exits import complain

_DELAY = 0.7  # A quick audit shows no bar.
_LONG_AUDIT = 600
_SECONDS_TO_JUDGE, _RECENT_SECONDS = 1.0, 5.0
_BOUND_EVERY = 2.0


class _Pace(Progress):
    """Estimates the time left, and says once if it is long. It draws no bar."""

    def __init__(self) -> None:
        self._has_warned = False
        self.begin("Reading", 1)

    def begin(self, stage: str, outputs: int, seconds: float | None = None) -> None:
        self.stage, self._total, self._done = stage, outputs, 0
        self._started, self._limit = time.monotonic(), seconds
        self._recent: deque[tuple[float, int]] = deque()
        self._quickest_call, self.call_seconds = math.inf, 0.0
        self._cost_is_per_output = True

    def advance(self, outputs: int, calls: int = 0, seconds: float = 0.0) -> None:
        now, self._done = time.monotonic(), self._done + outputs
        # The rate is measured from the first result on, since that one waited for imports.
        self._recent.append((now, self._done))
        while len(self._recent) > 4 and now - self._recent[1][0] > _RECENT_SECONDS:
            self._recent.popleft()
        if calls:
            self.call_seconds = seconds / calls
            self._quickest_call = min(self._quickest_call, self.call_seconds)
            # Batches grow, so their rate means little until a larger one has taken longer.
            self._cost_is_per_output = (
                calls > 1 or self.call_seconds > 2 * self._quickest_call > 0.02
            )
        left = self.seconds_left()
        # Reading files reports no seconds. Its rate says little, since early passes keep few rows.
        if seconds and self._limit is None and (left or 0) > _LONG_AUDIT and not self._has_warned:
            self._has_warned = True
            cost = f"at {_duration(self.call_seconds)} a call, " if self.call_seconds else ""
            self.note(
                f"{cost}this will take up to about {_duration(left or 0)}. Give --time, such as "
                "--time 5m, for a verdict within that time; Ctrl-C shows the bound so far"
            )

    def note(self, message: str) -> None:
        complain("note", message)

    def seconds_left(self) -> float | None:
        left = math.inf if self._limit is None else self._limit - (time.monotonic() - self._started)
        if len(self._recent) > 3 and self._cost_is_per_output:
            (then, before), (now, done) = self._recent[0], self._recent[-1]
            if now - then > _SECONDS_TO_JUDGE:
                left = min(left, (self._total - done) * (now - then) / (done - before))
        return max(left, 0) if left < math.inf else None

    def share_done(self) -> float:
        by_time = (time.monotonic() - self._started) / (self._limit or math.inf)
        return min(max(self._done / max(self._total, 1), by_time), 1)


class _Bar(_Pace):
    def __init__(self) -> None:
        super().__init__()
        # A timer opens the bar, since the first result of a slow mechanism can take minutes.
        self.timer = threading.Timer(_DELAY, self._open)
        self.display: Any = None
        self._bound, self._next_bound = "", 0.0

    def show(self, stage: str, bound: Callable[[], str] | None = None) -> None:
        self.stage = stage
        if bound and self.display and (started := time.monotonic()) > self._next_bound:
            self._bound = bound()
            self._next_bound = started + max(_BOUND_EVERY, 20 * (time.monotonic() - started))

    def note(self, message: str) -> None:
        if self.display:
            self.display.console.print(f"note: {message}", markup=False, highlight=False)
        else:
            super().note(message)

    def _open(self) -> None:
        from rich.console import Console
        from rich.live import Live

        console = Console(stderr=True)
        self.display = Live(
            console=console, get_renderable=self._line, transient=True, redirect_stdout=False
        )
        self.display.start()

    def _line(self) -> Any:
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        left = self.seconds_left()
        facts = [
            f"{_duration(self.call_seconds)} a call" if self.call_seconds else "",
            "" if left is None else f"{_duration(left)} left",
            self._bound,
        ]
        line = Table.grid(padding=(0, 1))
        bar = ProgressBar(1, self.share_done(), width=12)
        line.add_row(Text(self.stage), bar, Text(", ".join(filter(None, facts))))
        return line


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.2g} s" if seconds >= 0.01 else f"{1000 * seconds:.2g} ms"


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Progress]:
    if quiet or not sys.stderr.isatty() or os.environ.get("NO_COLOR"):
        yield SILENT if quiet else _Pace()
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
