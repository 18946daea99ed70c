"""The one interface of a mechanism, and the errors that name one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from rdp_audit.databases.convert import describe
from rdp_audit.errors import InputError, MechanismError, PastLimit
from rdp_audit.outputs.stacked import Outputs
from rdp_audit.workers import Heartbeat

# With `errors_are_outputs`, a failure is an output whose name starts with one of these.
ERROR_PREFIX, EXIT_PREFIX = "the error ", "the exit status "
FAILURES = (ERROR_PREFIX, EXIT_PREFIX)


class DrawMode(Enum):
    """How outputs are drawn. Only PLAIN ones may be scored."""

    PLAIN = auto()
    SHARED = auto()
    """Each call gets the random numbers that it would get on any other database."""
    RELOADED = auto()
    """By code that has forgotten what it cached."""
    KEEPING_PARAMS = auto()
    """With one copy of `params` for all calls."""


class Mechanism(ABC):
    """A randomized program: a database, a size and a seed in, and that many outputs out."""

    @abstractmethod
    def draw(
        self,
        database: Any,
        size: int,
        seed: np.random.SeedSequence,
        heartbeat: Heartbeat,
        mode: DrawMode = DrawMode.PLAIN,
    ) -> Outputs | None:
        """It gives None only in a mode of the independence check that has nothing to show."""

    @property
    def draws_batches(self) -> bool:
        """Whether one call gives all `size` outputs. It is known in a process that has drawn."""
        return True

    @property
    def is_costly_to_start(self) -> bool:
        """Whether a batch takes long however small it is, so that few large ones are better."""
        return False


@dataclass(frozen=True, kw_only=True)
class UserCode(Mechanism):
    """A user's function or command. It may hang, crash or ignore our seeds, so it is watched."""

    params: Mapping[str, Any]
    errors_are_outputs: bool
    timeout: float
    ignore: frozenset[str] = frozenset()
    batch: bool | None = None
    folder: str = "."
    ship: tuple[str, ...] = ()
    """More files for a cluster's workers, relative to `folder`."""

    @property
    @abstractmethod
    def label(self) -> str:
        """What messages call it."""

    @property
    def function(self) -> Callable[..., Any] | None:
        """The callable itself, if it was handed over in this process and not named."""
        return None

    @property
    def check_modes(self) -> tuple[DrawMode, ...]:
        """The modes that could show a dependence between outputs which plain draws hide."""
        return ()


def failure(mechanism: UserCode, database: Any, what: str, detail: str = "") -> MechanismError:
    """An error that names the mechanism and the database, then gives the mechanism's own words."""
    message = f"the mechanism {mechanism.label} {what} on the database {describe(database)}"
    return MechanismError(f"{message}:\n{detail}" if detail else message)


def unusable(mechanism: UserCode, database: Any, error: InputError) -> Exception:
    if isinstance(error, PastLimit):
        return InputError(f"the mechanism {mechanism.label}: {error}")
    return failure(mechanism, database, "gave an unusable output", str(error))


def timed_out(mechanism: UserCode, database: Any, size: int) -> MechanismError:
    return failure(
        mechanism,
        database,
        f"timed out after {mechanism.timeout:g} s",
        f"One call was for up to {size:,} outputs. If that really takes so long, raise `timeout` "
        "under `mechanism` in the spec, or lower `samples`.",
    )


def wrong_count(mechanism: UserCode, database: Any, got: int | str, size: int) -> MechanismError:
    def outputs(count: int) -> str:
        return "1 output" if count == 1 else f"{count:,} outputs"

    got = outputs(got) if isinstance(got, int) else got
    return failure(
        mechanism,
        database,
        f"returned {got} when asked for {outputs(size)}",
        "If it gives one output a call, set `batch: false` under `mechanism`.",
    )
