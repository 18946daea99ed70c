"""Single values of every type, as a number, a string, None or a `Token`."""

import dataclasses
import datetime
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from enum import Enum
from functools import lru_cache
from numbers import Integral, Real
from pathlib import PurePath
from typing import Any
from uuid import UUID

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.outputs.tree import PLAIN, Label, Token, Wrapped

NOTHING: Any = object()
"""Stands for no value at all, since None is one."""

DATE = "a date"  # the form of a number of seconds since 1970
MISSING = "(missing)"  # the label of None and NaN

_LABEL_DIGITS = 12  # labels a few ulps apart are one label
_EPOCH = datetime.datetime(1970, 1, 1)


@dataclasses.dataclass(frozen=True)
class ReadingRules:
    """Which parts of an output count."""

    order: bool
    labels: bool
    shape: bool
    stored: bool
    """From a sample file, whose writer chose its order and shapes. Its text is never parsed."""
    batched: bool
    """From a batch, whose container may have converted a value to suit the others."""
    sorts: bool
    """Whether sequences and rows are sorted, which is how a mechanism's order is ignored."""
    held_sizes: Mapping[int, int] = dataclasses.field(default_factory=dict)
    """By id, the size that each container which the mechanism holds had before it was called."""


@lru_cache
def reading(ignore: frozenset[str] | None) -> ReadingRules:
    """How to read the outputs of a mechanism that ignores these parts; None for a sample file."""
    if ignore is None:
        return ReadingRules(
            order=False, labels=True, shape=False, stored=True, batched=False, sorts=False
        )
    order, labels, shape = (part not in ignore for part in ("order", "labels", "shape"))
    return ReadingRules(order, labels, shape, stored=False, batched=False, sorts=not order)


def to_scalar(value: Any, how: ReadingRules) -> Any:
    """A plain value, a `Token` or a `Wrapped` one; NOTHING for anything else."""
    if type(value) in PLAIN or isinstance(value, Token):
        return value
    if isinstance(value, Enum):
        # An array of IntEnum members holds integers, unless a None stands beside them.
        mixed_in = how.batched and isinstance(value, int | float | str)
        return to_scalar(value.value, how) if mixed_in else Token(str(value))
    if value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, np.datetime64 | np.timedelta64 | datetime.date | datetime.timedelta):
        return _time(value, how)
    if isinstance(value, Integral | np.bool_):
        return int(value)
    if isinstance(value, Real | Decimal):
        return float(value)
    if isinstance(value, complex | np.complexfloating) and how.batched and not value.imag:
        return float(value.real)  # one complex number makes its whole batch complex
    if isinstance(value, str):
        return str.__str__(value)  # A subclass may print something other than what it holds.
    if isinstance(value, UUID | PurePath) or type(value).__name__ in ("Interval", "Period"):
        return str(value)
    return value.isoformat() if isinstance(value, datetime.time) else NOTHING


def _time(value: Any, how: ReadingRules) -> Any:
    """Seconds, since a container picks one unit for all that it holds."""
    if isinstance(value, np.generic):
        if np.isnat(value):
            return None
        if how.stored:
            return to_scalar(value.item(), how)
        if isinstance(value, np.timedelta64):
            return float(value.astype("m8[us]").astype(np.int64)) / 1e6
        moment = value.astype("M8[us]")
        return _date(float(moment.astype(np.int64)) / 1e6, str(moment).replace("T", " "))
    if isinstance(value, datetime.timedelta):
        return value // datetime.timedelta(microseconds=1) / 1e6
    if how.stored:
        return value.isoformat()
    if not isinstance(value, datetime.datetime):
        value = datetime.datetime.combine(value, datetime.time())
    since = value.replace(tzinfo=None) - _EPOCH - (value.utcoffset() or datetime.timedelta())
    return _date(_time(since, how), str(value))


def _date(seconds: float, text: str) -> Wrapped:
    """A day or an hour can be the key of a row, and the reading of a clock cannot."""
    label = text.replace(".000000", "").removesuffix(" 00:00:00")
    return Wrapped(DATE, seconds, label if seconds.is_integer() else None)


def to_labels(labels: Sequence[Any], how: ReadingRules) -> tuple[Label, ...]:
    if how.stored:
        return tuple(map(str, labels))
    if set(map(type, labels)) <= {str, int}:
        return tuple(labels)
    return tuple(_label(label, how) for label in labels)


def _label(label: Any, how: ReadingRules) -> Label:
    if isinstance(label, tuple):
        return to_labels(label, how)
    if isinstance(label, frozenset):
        return tuple(sorted(to_labels(list(label), how), key=repr))
    if isinstance(label, bytes):
        return label.decode("latin-1")
    value = to_scalar(label, how)
    if value is NOTHING:
        if dataclasses.is_dataclass(label):
            return to_labels([getattr(label, f.name) for f in dataclasses.fields(label)], how)
        raise InputError(
            f"cannot read a key of type {type(label).__name__}; use strings or numbers"
        )
    if isinstance(value, Wrapped):
        return value.label or str(label)
    if isinstance(value, Token):
        return value.name
    if value is None:
        return MISSING
    return value if isinstance(value, str) else number_label(value)


def number_label(number: float) -> Label:
    """The same for 1, 1.0 and True."""
    if isinstance(number, float):
        if not math.isfinite(number):
            return MISSING if math.isnan(number) else str(number)
        if not number.is_integer():
            number = float(f"{number:.{_LABEL_DIGITS}g}")
    return int(number) if number == int(number) else number
