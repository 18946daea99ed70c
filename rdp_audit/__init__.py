"""Check differential-privacy claims from a mechanism's outputs alone."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rdp_audit.errors import ClaimViolated, InputError, MechanismError
from rdp_audit.version import VERSION as __version__

if TYPE_CHECKING:
    from rdp_audit.api import assert_private, audit_one_run, estimate, run
    from rdp_audit.report.public import Report

__all__ = [
    "ClaimViolated",
    "InputError",
    "MechanismError",
    "Report",
    "__version__",
    "assert_private",
    "audit_one_run",
    "estimate",
    "run",
]

# Loaded on first use, so that `--help` and worker processes start quickly.
_HOMES = {
    **dict.fromkeys(["assert_private", "audit_one_run", "estimate", "run"], "api"),
    "Report": "report.public",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rdp_audit' has no attribute '{name}'")
    return getattr(import_module(f"rdp_audit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
