"""The values that a search may give one column."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from rdp_audit.common.limits import MAX_DATABASE_SIZE
from rdp_audit.databases.column_types import ColumnType, decimal_places, in_kind, is_number

_MAX_LISTED = 64  # Up to this many categories are each tried.
_FEW = 16  # So is each value of a range that has no more than this.
_REAL_STEPS = 1024  # A range of real numbers is cut into this many steps.
_OFF_GRID = 0.382  # Inner values lie this part of a step higher, since round ends give round steps.
_DIGITS = 6  # Of the range's width. They tell the steps apart, and are still easy to read.
_TEXT_POOL = 3  # Random texts come from so few that rows often share one.
_PERIOD = 32  # A vector repeats a pattern no longer than this, so that a report can show it.


@dataclass(frozen=True)
class Serial:
    """Made-up ids, one for each new row."""

    first: int = 1
    template: str | None = None
    """For text, with {} for the number."""
    count: float = math.inf
    """How many there are before a narrow type of integers overflows."""
    shows_base: bool = False
    """Whether `first` follows the largest value of a base, and so gives that away."""


@dataclass(frozen=True, eq=False)
class Column:
    """A range, a list of categories, made-up text, or made-up ids.

    Its values have an order, and `nth` gives the one at a place. A value of a vector column is a
    tuple: a pattern, repeated until it fills the shape.
    """

    name: Any
    type: ColumnType
    table: int = 0
    """The index of its table in the space."""
    ends: tuple[Any, Any] | None = None
    categories: tuple[Any, ...] = ()
    template: str | None = None
    """Made-up text, with {} for a number."""
    serial: Serial | None = None
    listed: tuple[Any, ...] = ()
    """Further values that the user listed."""
    unlisted: tuple[Any, ...] = ()
    """Further values of ours, such as those that `outside` asks for."""
    extremes: tuple[Any, Any] | None = None
    """The lowest and the highest category, if they are not the first and the last."""
    is_inferred: bool = False
    """Whether the base, and not the spec, gave its values."""
    source: Mapping[str, Any] | None = None
    """If the categories are private: the column of a file whose distinct values they are."""
    taken: frozenset[Any] | None = None
    """If no value may occur twice: those that the base holds."""
    per_user: bool = False
    """Whether all rows of one user have the same value."""

    @cached_property
    def step(self) -> Any:
        """The gap between consecutive values of a range. None for real numbers or no range."""
        if self.ends is None or isinstance(self.ends[0], float | Decimal):
            return None
        if not isinstance(self.ends[0], date):
            return 1
        timed = any(isinstance(end, datetime) and end.time() != time() for end in self.ends)
        return timedelta(seconds=1) if timed else timedelta(days=1)

    @property
    def is_real(self) -> bool:
        """Whether it holds measurements or vectors, of which no query picks out one value."""
        return bool(self.type.shape) or (self.ends is not None and self.step is None)

    @cached_property
    def count(self) -> int:
        """How many places there are."""
        if self.ends is not None:
            return (self.ends[1] - self.ends[0]) // self.step + 1 if self.step else _REAL_STEPS + 1
        return MAX_DATABASE_SIZE if self.template else max(len(self.categories), 1)

    def nth(self, place: int) -> Any:
        """After the last place they start again."""
        return self.cast(self._entry(place % self.count))

    def _entry(self, place: int) -> Any:
        if self.template is not None:
            return self.template.replace("{}", str(place + 1))
        if self.ends is None:
            return self.categories[place] if self.categories else None
        low, high = self.ends
        if self.step:
            return low + self.step * place
        if place in (0, _REAL_STEPS) or low == high:
            return high if place else low
        width = float(high - low)
        if 2 * place == _REAL_STEPS:
            return float(low) + width / 2
        value = float(low) + width * (place + _OFF_GRID) / _REAL_STEPS
        digits = max(_DIGITS - math.ceil(math.log10(width)), 3)
        return min(max(round(value, digits), low), high)

    def cast(self, entry: Any) -> Any:
        """A value in the column's type; for a vector column, the vector full of it."""
        dtype, example = self.type.dtype, self.type.example
        if is_number(entry) and dtype.kind in "iuf":
            with np.errstate(over="ignore"):
                entry = dtype.type(entry).item() if dtype.kind == "f" else int(entry)
        elif is_number(entry) and isinstance(example, Decimal) and math.isfinite(entry):
            entry = Decimal(f"{entry:.{decimal_places(example)}f}")
        if isinstance(entry, float) and entry != entry:
            entry = math.nan  # With one object for every NaN, plans that hold it compare equal.
        return (entry,) if self.type.shape else entry

    @cached_property
    def low(self) -> Any:
        return self.cast(self.extremes[0]) if self.extremes else self.nth(0)

    @cached_property
    def high(self) -> Any:
        if self.template is not None:
            return self.nth(1)
        return self.cast((self.extremes or self.ends or self.categories or [None])[-1])

    @cached_property
    def middle(self) -> Any:
        return self.nth((self.count - 1) // 2) if self.ends else self.low

    @cached_property
    def inner(self) -> Any:
        """A value near the highest that is no end of a range, and no whole number of a real one."""
        return self.nth(self.count * 7 // 8) if self.ends else self.nth(1)

    @cached_property
    def extras(self) -> tuple[Any, ...]:
        """The values to try beyond the range or the categories."""
        return tuple(dict.fromkeys(map(self.cast, (*self.listed, *self.unlisted))))

    @cached_property
    def levels(self) -> tuple[Any, ...]:
        """The values most worth trying: all of them, if they are few."""
        inside = [self.high, self.low, self.middle]
        if self.ends and not isinstance(self.ends[0], date) and self.ends[0] < 0 < self.ends[1]:
            inside.append(self.cast(0))
        if self.categories or self.count <= _FEW:
            inside += map(self.nth, range(min(self.count, _MAX_LISTED)))
        if self._period > 1:
            # These join tuples: alternating ends, and one high entry among middle ones.
            patterns = self.high + self.low, self.high + self.middle * (self._period - 1)
            inside += map(self._shortest, patterns)
        return tuple(dict.fromkeys([*self.extras, *inside]))

    def random(self, rng: np.random.Generator) -> Any:
        places = _TEXT_POOL if self.template else self.count
        if not self.type.shape:
            return self.nth(int(rng.integers(places)))
        if rng.random() < 0.5:  # The places 0 and -1 are the ends, so this vector is a corner.
            chosen = -rng.integers(2, size=self._period)
        else:
            chosen = rng.integers(places, size=self._period)
        return self._shortest(tuple(self.nth(place)[0] for place in chosen.tolist()))

    def _shortest(self, pattern: tuple[Any, ...]) -> tuple[Any, ...]:
        """The shortest pattern that gives the same vector, so that equal vectors compare equal."""
        size = min(math.prod(self.type.shape), 2 * _PERIOD)
        heads = (pattern[:length] for length in range(1, len(pattern) + 1))
        return next(head for head in heads if (head * size)[:size] == (pattern * size)[:size])

    def has(self, entry: Any) -> bool:
        """Whether the description allows this number, text or date."""
        if entry in self._named:
            return True
        if self.ends is None:
            return self.template is not None and isinstance(entry, str)
        low, high = self.ends
        if isinstance(low, date) and isinstance(entry, date):
            entry = in_kind(entry, low)
            if isinstance(entry, datetime) and self.step == timedelta(days=1):
                entry = entry.replace(hour=0, minute=0, second=0, microsecond=0)
        elif isinstance(entry, Decimal) and not isinstance(low, Decimal):
            entry = float(entry)
        try:
            return low <= entry <= high and not (self.step == 1 and entry % 1)
        except (TypeError, ArithmeticError):
            return False

    def unused(self, value: Any, used: set[Any]) -> Any:
        """For a unique column: the value, or the next free one inward. It is added to `used`."""
        assert self.taken is not None
        if value in self.extras and (value is None or value not in used | self.taken):
            used.add(value)
            return value
        value = self.high if value in self.extras else value
        place = (value - self.ends[0]) // self.step if self.ends else self.categories.index(value)
        direction = 1 if place < self.count // 2 else -1
        while value in used or value in self.taken:
            value = self.nth(place := place + direction)
        used.add(value)
        return value

    @cached_property
    def _named(self) -> frozenset[Any]:
        # A declared float32 rounds categories such as 0.1.
        values = [*self.extras, *map(self.cast, self.categories)]
        entries = [each[0] for each in values] if self.type.shape else values
        return frozenset((*self.categories, *self.listed, *entries))

    @property
    def _period(self) -> int:
        return min(math.prod(self.type.shape), _PERIOD)
