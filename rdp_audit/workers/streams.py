"""Where users' code prints. A reader that has left must not make that code fail."""

import os
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Any


def relay_to_stderr() -> tuple[int, threading.Thread]:
    """A descriptor that always takes writes, and the thread that passes them on until it closes."""
    reader, writer = os.pipe()

    def relay() -> None:
        while data := os.read(reader, 2**16):
            with suppress(OSError):
                while data:
                    data = data[os.write(2, data) :]
        os.close(reader)

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    return writer, thread


class _IgnoringErrors:
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: Any) -> int:
        with suppress(OSError):
            self._stream.write(text)
        return len(text)

    def writelines(self, lines: Iterable[Any]) -> None:
        for line in lines:
            self.write(line)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    @property
    def buffer(self) -> Any:
        return _IgnoringErrors(self._stream.buffer)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def ignoring_errors(stream: Any) -> Any:
    """A stream that always takes writes, for code that runs in this process."""
    return stream and _IgnoringErrors(stream)
