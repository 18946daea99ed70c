"""The program that a worker process runs: read a job, run it, write the result.

Messages are length-prefixed pickles on the pipes that were its stdin and stdout. An empty one
is a heartbeat.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import time
from typing import IO

from rdp_audit.workers.serialize import Unpacker

_HEARTBEAT_SECONDS = 0.1


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8, "little"))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    header = pipe.read(8)
    message = pipe.read(length := int.from_bytes(header, "little"))
    if len(header) < 8 or len(message) < length:
        raise EOFError
    return message


def serve() -> None:
    # The mechanism gets an empty stdin, and whatever it prints goes to stderr.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    _die_with_parent(int(sys.argv[1]))
    del sys.argv[1:]
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    unpacker, last_beat = Unpacker(), 0.0

    def heartbeat() -> None:
        nonlocal last_beat
        if time.monotonic() - last_beat > _HEARTBEAT_SECONDS:
            send(replies, b"")
            last_beat = time.monotonic()

    while True:
        request, last_beat = inbox.get(), 0.0
        try:
            reply = pickle.dumps((True, unpacker.unpack(pickle.loads(request))(heartbeat)))
        except BaseException as error:
            ours = type(error).__module__.startswith("rdp_audit")
            reply = pickle.dumps((False, error if ours else RuntimeError(repr(error))))
        send(replies, reply)


def _die_with_parent(pipe: int) -> None:
    """Have Linux end our process group when the pipe closes. `_listen` would need the GIL."""
    if sys.platform == "linux":
        import fcntl

        fcntl.fcntl(pipe, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(pipe, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[bytes]") -> None:
    try:
        while True:
            inbox.put(receive(requests))
    finally:
        # The parent is gone, however it went: end now, along with any command still running.
        if hasattr(os, "killpg"):
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(0)
