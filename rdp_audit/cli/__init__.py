"""The command line: flags in, exit code out."""

import gc
import os
import signal
import sys
from collections.abc import Sequence

from rdp_audit.cli.exits import BAD_INPUT, FAILED, INTERRUPTED, OK, VIOLATED, Finished, complain
from rdp_audit.cli.stdio import install
from rdp_audit.errors import InputError, MechanismError


def execute(arguments: Sequence[str]) -> int:
    """Run one command and return its exit code. Only a refuted claim gives 1."""
    try:
        from rdp_audit.cli.commands import app

        app(list(arguments), prog_name="rdp-audit", obj=list(arguments))
    except Finished as finished:
        return finished.code
    except SystemExit as exit:  # Typer's own: after --help or a usage error
        return exit.code if isinstance(exit.code, int) and exit.code != VIOLATED else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    except (InputError, MechanismError) as error:
        complain("error", str(error))
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except Exception as error:
        if os.environ.get("RDP_AUDIT_DEBUG"):
            sys.excepthook(type(error), error, error.__traceback__)
        complain("error", f"rdp-audit failed: {error!r}. Set RDP_AUDIT_DEBUG=1 to see where.")
        return FAILED
    return OK


def main() -> None:
    # Chunks are what runs in parallel; BLAS's own threads would only spin against them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)  # imports make many objects and little garbage
    # A CI job that is cancelled ends as Ctrl-C does, with its workers stopped.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    stdout = install("stdout")
    install("stderr")
    code = execute(sys.argv[1:])
    sys.stdout.flush()
    if stdout.loss:
        complain("error", f"cannot write to stdout: {stdout.loss}")
        code = FAILED if code in (OK, VIOLATED) else code
    sys.stderr.flush()
    os._exit(code)  # files are closed and workers ended; do not wait for abandoned chunks
