"""A program in any language as a mechanism: one JSON request in, one JSON value a line out."""

import json
import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from rdp_audit.databases.convert import as_json_data
from rdp_audit.errors import InputError
from rdp_audit.mechanisms.interface import (
    EXIT_PREFIX,
    DrawMode,
    UserCode,
    failure,
    unusable,
    wrong_count,
)
from rdp_audit.mechanisms.seeding import small_seeds
from rdp_audit.outputs.encoding import encode
from rdp_audit.outputs.stacked import Outputs
from rdp_audit.outputs.tree import Token
from rdp_audit.workers import Heartbeat

_STRING_OR_INFINITY = re.compile(r'"(?:[^"\\]|\\.)*"|(Infinity)')


@dataclass(frozen=True)
class CommandMechanism(UserCode):
    """It runs inside a worker process, whose time limit ends the program and its children."""

    arguments: tuple[str, ...]

    @property
    def label(self) -> str:
        return f"`{' '.join(self.arguments)}`"

    @property
    def draws_batches(self) -> bool:
        # One failure would stand for a whole batch, and outputs must be independent.
        return self.batch is not False and not self.errors_are_outputs

    @property
    def is_costly_to_start(self) -> bool:
        return self.draws_batches

    def draw(
        self,
        database: Any,
        size: int,
        seed: np.random.SeedSequence,
        heartbeat: Heartbeat,
        mode: DrawMode = DrawMode.PLAIN,
    ) -> Outputs:
        sizes = [size] if self.draws_batches else [1] * size
        data, seeds, outputs = _to_json(as_json_data(database)), small_seeds(seed), []
        for index, batch in enumerate(sizes):
            heartbeat()
            # The database may be large, so its JSON is made once and spliced into each request.
            rest = _to_json({"size": batch, "seed": seeds(index), "params": self.params})
            outputs += self._run(f'{{"database": {data}, {rest[1:]}\n', database, batch)
        try:
            return encode(outputs, self.ignore)
        except InputError as error:
            raise unusable(self, database, error) from None

    def _run(self, request: str, database: Any, size: int) -> list[Any]:
        try:
            done = subprocess.run(
                self.arguments,
                input=request.encode(),
                capture_output=True,
                # A cluster's worker may not have the folder.
                cwd=self.folder if os.path.isdir(self.folder) else None,
            )
        except OSError as error:
            raise failure(self, database, "could not start", str(error)) from None
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip()[-2000:]
            if self.errors_are_outputs:
                last_line = said.rpartition("\n")[2][:300]
                return [Token(f"{EXIT_PREFIX}{done.returncode}", last_line)]
            raise failure(self, database, f"ended with exit status {done.returncode}", said)
        lines = [line for line in done.stdout.splitlines() if line.strip()]
        outputs = self._parse(lines, database)
        if len(outputs) != size:
            raise wrong_count(self, database, len(outputs), size)
        return outputs

    def _parse(self, lines: list[bytes], database: Any) -> list[Any]:
        try:
            if len(outputs := json.loads(b"[" + b",".join(lines) + b"]")) == len(lines):
                return outputs  # This is five times faster than a line at a time.
        except (ValueError, RecursionError):
            pass
        outputs = []
        for number, line in enumerate(lines, 1):
            try:
                outputs.append(json.loads(line))
            except (ValueError, RecursionError):
                detail = (
                    f"line {number}: {line[:200].decode(errors='replace')}\n"
                    'Write values such as 1.5, true, null, "text" or [1, 2]; log to stderr.'
                )
                raise failure(self, database, "printed a line that is not JSON", detail) from None
        return outputs


def check_program(arguments: Sequence[str], folder: Path) -> None:
    program = arguments[0]
    if shutil.which(os.path.join(folder, program) if os.path.dirname(program) else program):
        return
    cause = "no such program"
    if (folder / program).is_file():
        cause = "it is not executable" if os.path.dirname(program) else f"write ./{program}"
    raise InputError(f"cannot run the command '{program}': {cause}")


def _plain(value: Any) -> Any:
    """What JSON has in place of a value that it lacks."""
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, bytes):
        return value.hex()
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _to_json(value: Any) -> str:
    text = json.dumps(value, default=_plain)
    if "Infinity" not in text:
        return text
    # JSON has no infinity, but parsers read this number as one.
    return _STRING_OR_INFINITY.sub(lambda match: "1e999" if match[1] else match[0], text)
