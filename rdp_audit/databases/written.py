"""A hand-written pair: as the mechanism gets it, and as a report holds it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rdp_audit.databases.convert import Receives
from rdp_audit.databases.matching import one_type
from rdp_audit.databases.parts import Held, Reader, is_compact, pieces_of, unwrap
from rdp_audit.databases.table import (
    Columns,
    assemble,
    is_number,
    joint_kind,
    joint_kinds,
    length,
    library,
)
from rdp_audit.errors import InputError

_MAX_SHOWN = 10_000  # values
_MAX_PARTS = 100


def open_pair(x: Any, x_prime: Any, receives: Receives, read: Reader) -> tuple[Any, Any]:
    """Both sides in one type."""
    sides = unwrap(x), unwrap(x_prime)
    frames = [library(side) in ("pandas", "polars") for side in sides]
    as_given = receives == "rows" or all(library(side) == receives for side in sides)
    if as_given and not any(map(is_compact, sides)):
        # A plain list beside a data frame, such as [], takes the frame's form.
        if frames[0] != frames[1] and isinstance(sides[frames[0]], list):
            form = type(sides[frames[1]])
            sides = tuple(s if frame else form(s) for s, frame in zip(sides, frames, strict=True))
        return one_type(*sides)
    first, second = (pieces_of(side, read) for side in sides)
    kinds = joint_kinds([*first, *second])
    if all(is_compact(side) and "from_file" in side for side in sides):
        _refuse_text_beside_numbers([max(pieces[::2], key=length) for pieces in (first, second)])
    return assemble(first, kinds), assemble(second, kinds)


def _refuse_text_beside_numbers(files: list[Columns]) -> None:
    """One word in a file turns its whole column into text, and so every row into a difference."""
    for name in files[0]:
        if len({joint_kind([file[name]]).text for file in files if length(file)}) > 1:
            raise InputError(f"the column '{name}' is text in one file and numbers in the other")


def shown(database: Any) -> Any:
    """As it is if small; else as runs of equal numbers, or as a summary."""
    if isinstance(database, Held) or (values := count_values(database)) <= _MAX_SHOWN:
        return database
    plain = isinstance(database, list) and all(map(is_number, database))
    if plain or (isinstance(database, np.ndarray) and database.dtype in (np.int64, np.float64)):
        array = np.asarray(database)
        starts = np.flatnonzero(np.append(True, array.ravel()[1:] != array.ravel()[:-1]))
        if array.ndim == 1 and len(starts) <= _MAX_PARTS:
            runs = zip(array[starts].tolist(), np.diff(starts, append=values).tolist(), strict=True)
            return {"parts": [{"record": record, "times": times} for record, times in runs]}
    shape = getattr(database, "shape", ())
    size = " x ".join(f"{extent:,}" for extent in shape) or f"{values:,}"
    return Held(database, f"{type(database).__name__} of {size} values")


def count_values(value: Any) -> int:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        flat = set(map(type, value)) <= {int, float, bool, str}
        return len(value) if flat else sum(map(count_values, value))
    return math.prod(getattr(value, "shape", ()))
