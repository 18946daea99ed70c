"""stdout and stderr, such that a reader may leave early but no other loss goes unnoticed."""

import errno
import io
import os
import select
import sys
from typing import Any


class GuardedStream(io.RawIOBase):
    """Writes everything or records why not. It never raises, so the other reports get written."""

    def __init__(self, raw: Any) -> None:
        self._raw = raw
        self.error: OSError | None = None

    @property
    def loss(self) -> str | None:
        """Why output was lost. A closed pipe is the reader's choice, as with `head`."""
        if self.error is None or isinstance(self.error, BrokenPipeError):
            return None
        return self.error.strerror

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while rest and not self.error:
                if self._raw is None:
                    raise OSError(errno.EBADF, "it is closed")
                if (written := self._raw.write(rest)) is None:  # a full non-blocking pipe
                    select.select([], [self._raw], [])
                rest = rest[written or 0 :]
        except OSError as error:
            self.error = error
        return len(data)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return super().fileno() if self._raw is None else self._raw.fileno()

    def isatty(self) -> bool:
        return self._raw is not None and self._raw.isatty()


def install(name: str) -> GuardedStream:
    """Put a `GuardedStream` under sys.stdout or sys.stderr."""
    stream = getattr(sys, name)
    if stream is None:
        # Fill the closed descriptors, or a file or a worker's pipe would take their numbers.
        while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
            os.set_inheritable(spare, True)
        os.close(spare)
    guarded = GuardedStream(stream and getattr(stream.buffer, "raw", stream.buffer))
    encoding = stream.encoding if stream else "utf-8"
    text = io.TextIOWrapper(
        io.BufferedWriter(guarded), encoding, "backslashreplace", line_buffering=True
    )
    setattr(sys, name, text)
    return guarded
