"""Exit codes, and messages on stderr."""

import sys
from contextlib import suppress

OK, VIOLATED, BAD_INPUT, FAILED, INTERRUPTED = 0, 1, 2, 3, 130
EXIT_CODES = {
    "not_refuted": OK,
    "no_claim": OK,
    "violated": VIOLATED,
    "inconclusive": BAD_INPUT,
    "failed": FAILED,
    "interrupted": INTERRUPTED,
}
"""By the kind of an audit's outcome."""


class Finished(BaseException):
    """Carries a command's exit code past Typer, which exits 1 for reasons of its own."""

    def __init__(self, code: int) -> None:
        self.code = code


def complain(level: str, message: str) -> None:
    from rdp_audit.report.text import plain

    with suppress(OSError):
        print(f"{level}:", "\n".join(map(plain, message.split("\n"))), file=sys.stderr)
