"""The errors that reach users. Each message names its cause and needs no traceback."""

from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad usage, spec or file (exit 2)."""


class PastLimit(InputError):
    """A mechanism's output is larger than we read: bad input, and no failure of the mechanism."""


class MechanismError(RuntimeError):
    """The mechanism or a worker failed (exit 3)."""

    report: Any = None
    """The `Report` of what the audit had reached by then, if it had reached anything."""


class ClaimViolated(AssertionError):
    """Raised by `assert_private` and `Report.check` when the claim is refuted."""

    def __init__(self, message: str = "", report: Any = None) -> None:
        super().__init__(message)
        self.report = report
        """The `Report` that refutes the claim."""


class Inconclusive(InputError, AssertionError):
    """`strict` was set, and "not refuted" would mean too little (exit 2, or a failed test)."""

    def __init__(self, message: str, report: Any = None) -> None:
        super().__init__(message)
        self.report = report
        """The `Report` of the audit."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the closest choice, or all of them."""
    from difflib import get_close_matches

    known = list(choices)
    close = get_close_matches(word, known, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from: {', '.join(known)}"


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Refuse early, with the install command, when an optional dependency is missing."""
    from importlib import import_module

    try:
        import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module}, from the extra rdp-audit[{extra}]. "
            f'In a checkout of rdp-audit, run: pip install ".[{extra}]"'
        ) from None
