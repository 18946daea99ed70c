"""What users' Python functions and commands share."""

from enum import Enum, auto
from typing import Any, Protocol

import numpy as np

from rdp_audit.databases.convert import describe
from rdp_audit.errors import InputError, MechanismError, PastLimit
from rdp_audit.outputs.table import Outputs
from rdp_audit.workers import Heartbeat


class Manner(Enum):
    """How a chunk is drawn. Only PLAIN outputs may be scored."""

    PLAIN = auto()
    SHARED = auto()
    """To line up with the other database's chunk of the same seed."""
    FRESH = auto()
    """By code that has forgotten what it cached."""
    CARRIED = auto()
    """With one copy of `params` for all calls."""


class External(Protocol):
    @property
    def label(self) -> str: ...

    @property
    def timeout(self) -> float: ...

    @property
    def errors_are_outputs(self) -> bool: ...

    @property
    def ignore(self) -> frozenset[str]: ...

    @property
    def draws_batches(self) -> bool:
        """Whether one call gives a whole chunk. Known in a process that has drawn one."""

    @property
    def checks(self) -> tuple[Manner, ...]:
        """The manners that could show a dependence which plain chunks hide."""

    def draw(
        self,
        database: Any,
        size: int,
        seed: np.random.SeedSequence,
        heartbeat: Heartbeat,
        manner: Manner = Manner.PLAIN,
    ) -> Outputs | None:
        """None from one of the `checks` that has nothing to show."""


def failure(mechanism: External, database: Any, what: str, detail: str = "") -> MechanismError:
    """An error that names the mechanism and the database, then gives the mechanism's own words."""
    message = f"the mechanism {mechanism.label} {what} on the database {describe(database)}"
    return MechanismError(f"{message}:\n{detail}" if detail else message)


def unusable(mechanism: External, database: Any, error: InputError) -> Exception:
    if isinstance(error, PastLimit):
        return InputError(f"the mechanism {mechanism.label}: {error}")
    return failure(mechanism, database, "gave an unusable output", str(error))


def timed_out(mechanism: External, database: Any, size: int) -> MechanismError:
    return failure(
        mechanism,
        database,
        f"timed out after {mechanism.timeout:g} s",
        f"One call was for up to {size:,} outputs. If that really takes so long, raise `timeout` "
        "under `mechanism` in the spec, or lower `samples`.",
    )


def wrong_count(mechanism: External, database: Any, got: int | str, size: int) -> MechanismError:
    def outputs(count: int) -> str:
        return f"{count:,} output{'s' * (count != 1)}"

    got = outputs(got) if isinstance(got, int) else got
    return failure(
        mechanism,
        database,
        f"returned {got} when asked for {outputs(size)}",
        "If it gives one output a call, set `batch: false` under `mechanism`.",
    )
