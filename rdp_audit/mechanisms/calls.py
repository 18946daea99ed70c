"""Call a user's function for one chunk, read what it returns, and explain any failure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from operator import length_hint
from time import perf_counter
from typing import Any

import numpy as np

from rdp_audit.common.copying import copy_data, same_data
from rdp_audit.databases.table import Database
from rdp_audit.errors import InputError, MechanismError
from rdp_audit.mechanisms.interface import ERROR_PREFIX, UserCode, failure, unusable, wrong_count
from rdp_audit.mechanisms.loading import describe_exception
from rdp_audit.mechanisms.seeding import Seeder
from rdp_audit.outputs.batches import WrongCount, encode_batch, flatten_only_output
from rdp_audit.outputs.content import OutputRaised
from rdp_audit.outputs.encoding import encode_flat
from rdp_audit.outputs.flattening import flatten
from rdp_audit.outputs.scalars import ReadingRules
from rdp_audit.outputs.stacked import Outputs
from rdp_audit.outputs.tree import Token
from rdp_audit.workers import Heartbeat

_SAME_SEED_CALLS = 256
_MIN_TURNS = 3
_AS_ROWS = "The table arrived as a list of dicts; `receives: pandas` or `polars` gives a frame."
_HINTS = {
    "'list' object has no attribute": _AS_ROWS,
    "list indices must be integers": _AS_ROWS,
    ".dt accessor": "Dates from a spec or a text file arrive as text; use `pd.to_datetime`.",
}


@dataclass
class Calls:
    """A user's function, bound to one database and ready to be called."""

    mechanism: UserCode
    database: Any
    call: Callable[[Any, int, Mapping[str, Any]], Any]
    fresh_database: Callable[[], Any]
    mutable: Mapping[str, Any]
    """The params of which each call gets a copy."""
    is_batch: bool
    seeder: Seeder
    heartbeat: Heartbeat
    how: ReadingRules
    _given: Any = None
    """The latest call's database. A lazy result needs its connection until it has been read."""

    def draw(self, size: int, *, seed_each_call: bool) -> Outputs:
        """With `seed_each_call`, a call's random numbers do not depend on earlier calls."""
        started, calls = perf_counter(), 1 if self.mechanism.draws_batches else size
        if self.mechanism.draws_batches:
            outputs = self._batch(size)
        else:
            rows = []
            for index in range(size):
                if seed_each_call:
                    self.seeder.start_call(index)
                rows.append(self._one(copy_data(self.mutable) if self.mutable else {}))
            outputs = self._read(encode_flat, rows)
        if outputs.path_ids is None:
            return outputs
        seconds = (perf_counter() - started) / calls
        return replace(outputs, metadata=replace(outputs.metadata, call_seconds=seconds))

    def draw_keeping_params(self, size: int) -> Outputs | None:
        """Outputs with one copy of params for all calls, if that state is a source of noise.

        It is one if the outputs go up and down although every call has the same seed. Code that
        only uses its params as working space settles, drifts one way, or fails on the second call.
        """
        state, same_seed = copy_data(self.mutable), []
        for _ in range(min(size, _SAME_SEED_CALLS)):
            before = copy_data(state)
            self.seeder.start_call(0)
            same_seed.append(self._one(state))
            if same_data(before, state):
                return None
        if not _oscillates(encode_flat(same_seed)):
            return None
        return encode_flat([self._one(state) for _ in range(size)])

    def _batch(self, size: int) -> Outputs:
        asked = size
        batch = _unsqueezed(self._run(asked, copy_data(self.mutable)), asked)
        if _is_square_tuple(batch, size):
            # Its items could be outputs or fields. Asking for one more output tells which.
            asked += 1
            batch = self._run(asked, copy_data(self.mutable))
        outputs = self._read(encode_batch, batch, asked, self.how, size=asked)
        return outputs if asked == size else outputs[:size]

    def _one(self, copies: Mapping[str, Any]) -> Any:
        output = self._run(1, copies)
        if self.is_batch and not isinstance(output, Token):
            return self._read(flatten_only_output, _unsqueezed(output, 1), self.how)
        return self._read(flatten, output, self.how)

    def _run(self, size: int, copies: Mapping[str, Any]) -> Any:
        self._given = self.fresh_database()
        self.heartbeat()
        try:
            return self.call(self._given, size, copies)
        except (Exception, SystemExit) as error:
            return self._as_output(error)

    def _as_output(self, error: BaseException) -> Token:
        """The mechanism's error as an outcome. It is a failure unless errors are outputs."""
        if self.mechanism.errors_are_outputs and isinstance(error, Exception):
            return Token(ERROR_PREFIX + type(error).__name__, _message(error))
        raise raised(self.mechanism, self.database, error) from error

    def _read(self, convert: Callable[..., Any], *arguments: Any, size: int = 1) -> Any:
        try:
            return convert(*arguments)
        except InputError as error:
            raise unusable(self.mechanism, self.database, error) from None
        except WrongCount as wrong:
            raise wrong_count(self.mechanism, self.database, wrong.got, size) from None
        except (OutputRaised, SystemExit) as error:  # A lazy output runs as it is read.
            return flatten(self._as_output(error.__cause__ or error), self.how)
        except Exception as error:
            raise failure(
                self.mechanism,
                self.database,
                "ran without error, but rdp-audit could not read what it returned",
                f"Reading it failed with {type(error).__name__}: {_message(error)[:300]}\n"
                "Return numbers, strings, or lists, dicts and arrays of these.",
            ) from error


def raised(mechanism: UserCode, database: Any, error: BaseException) -> MechanismError:
    if isinstance(error, SystemExit):
        return failure(mechanism, database, f"called sys.exit({error.code!r})")
    detail = describe_exception(error)
    if isinstance(database, Database) and not any(t.is_flat for t in database.tables.values()):
        detail += next((f"\n{hint}" for sign, hint in _HINTS.items() if sign in detail), "")
    return failure(mechanism, database, "raised an error", detail)


def _unsqueezed(batch: Any, size: int) -> Any:
    """SciPy's samplers, and np.squeeze, drop the first axis of a batch of one."""
    if size == 1 and isinstance(batch, np.ndarray) and batch.size > 1 and len(batch) != 1:
        return batch[None]
    return batch


def _is_square_tuple(batch: Any, size: int) -> bool:
    if type(batch) is not tuple or len(batch) != size:
        return False
    return any(length_hint(item, -1) == size for item in batch)


def _message(error: Exception) -> str:
    """The text of an error, with any attributes that it carries and the error that caused it."""
    try:
        cause = error.__cause__ or error.__context__
        parts = str(error), vars(error), cause and f"(from {cause!r})"
        return " ".join(str(part) for part in parts if part).strip()
    except Exception:  # its __str__ is the user's code too
        return ""


def _oscillates(outputs: Outputs) -> bool:
    """Whether some entry changes direction several times."""
    values = outputs.floats()
    values = np.where(np.isfinite(values), values, outputs.all_tags().astype(float))
    steps = np.sign(np.diff(values, axis=0))
    for column in np.flatnonzero((steps > 0).any(axis=0) & (steps < 0).any(axis=0)):
        moves = steps[steps[:, column] != 0, column]
        if np.count_nonzero(moves[1:] != moves[:-1]) >= _MIN_TURNS:
            return True
    return False
