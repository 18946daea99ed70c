"""The values that one column of a described database may take."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rdp_audit.databases.column_types import ColumnType, is_number, joint_type, objects
from rdp_audit.databases.runs import Link
from rdp_audit.databases.table import FLAT
from rdp_audit.limits import MAX_DATABASE_SIZE

if TYPE_CHECKING:
    from numpy.random import Generator

_MAX_LISTED = 64  # Up to this many categories are each tried.
_FEW = 16  # So is each value of a range that has no more than this.
_REAL_STEPS = 1024  # A range of real numbers is cut into this many steps.
_TEXT_POOL = 3  # Random texts come from so few that rows often share one.
_PERIOD = 32  # A vector repeats a pattern no longer than this, so that a report can show it.


@dataclass(frozen=True, eq=False)
class ColumnDomain:
    """A range, a list of categories, or made-up text.

    A value of a vector column is a tuple: a pattern, repeated until it fills the shape.
    """

    name: Any
    ends: tuple[Any, Any] | None = None
    categories: tuple[Any, ...] = ()
    template: str | None = None
    """Made-up text, with {} for a number."""
    values: tuple[Any, ...] = ()
    """Further values that the user listed."""
    shape: tuple[int, ...] = ()
    outside: bool = False
    """Whether to try values outside the description too."""
    preferred: ColumnType | None = None
    """The type that the spec declares, or that the base's frame has."""
    given: np.ndarray | None = None
    """This column of the base."""
    is_inferred: bool = False
    """Whether the ends or the categories are values of the base."""
    is_unique: bool = False
    per_user: bool = False
    """Whether all rows of one user have the same value."""

    @cached_property
    def type(self) -> ColumnType:
        usual = self.ends or self.categories or [self.template]
        entries = objects([*usual, *self.values, *self._outside_values])
        given = [] if self.given is None else [self.given.ravel()]
        preferred = self.preferred
        if preferred is None and given and given[0].dtype.kind == "f":
            # A model's float32 stays, unless rounding could carry a value out of its range.
            preferred = ColumnType(given[0].dtype)
        found = joint_type([entries, *given], preferred and replace(preferred, shape=()))
        return replace(found, shape=self.shape)

    @property
    def shows_base(self) -> bool:
        """Whether a report may show values of the base, as this column's values or in its type."""
        named = self.type.categories if self.type.declared else None
        return self.is_inferred or not self._listed.issuperset(named or ())

    @cached_property
    def step(self) -> Any:
        """The gap between consecutive values of a range. None for real numbers or no range."""
        if self.ends is None or isinstance(self.ends[0], float):
            return None
        if not isinstance(self.ends[0], date):
            return 1
        timed = any(isinstance(end, datetime) and end.time() != time() for end in self.ends)
        return timedelta(seconds=1) if timed else timedelta(days=1)

    @property
    def is_discrete(self) -> bool:
        """Whether a query could pick out one of its values."""
        return not self.shape and (self.step is not None or bool(self.categories))

    @cached_property
    def count(self) -> int:
        """How many values `nth` goes through."""
        if self.shape:
            return 1
        if self.ends is None:
            return len(self.categories) or MAX_DATABASE_SIZE
        return (self.ends[1] - self.ends[0]) // self.step + 1 if self.step else _REAL_STEPS + 1

    def nth(self, place: int) -> Any:
        """The values in their natural order. After the last they start again."""
        return self.high if self.shape else self.cast(self._entry(place % self.count))

    def _entry(self, place: int) -> Any:
        if self.template is not None:
            return self.template.replace("{}", str(place + 1))
        if self.ends is None:
            return self.categories[place]
        low, high = self.ends
        if self.step:
            return low + self.step * place
        return min(low + (high - low) * place / _REAL_STEPS, high)

    def cast(self, entry: Any) -> Any:
        """A number in the column's type; for a vector column, the vector full of it."""
        return (self._in_type(entry),) if self.shape else self._in_type(entry)

    def _in_type(self, entry: Any) -> Any:
        dtype = self.type.dtype
        if is_number(entry) and dtype.kind in "iuf":
            with np.errstate(over="ignore"):
                entry = dtype.type(entry).item() if dtype.kind == "f" else int(entry)
        return same_nan(entry)

    @cached_property
    def low(self) -> Any:
        return self.cast(self._entry(0))

    @cached_property
    def high(self) -> Any:
        return self.cast((self.ends or self.categories or [self._entry(1)])[-1])

    @cached_property
    def middle(self) -> Any:
        if self.ends is None:
            return self.low
        low, high = self.ends
        return self.cast(
            low + self.step * ((high - low) // self.step // 2) if self.step else (low + high) / 2
        )

    @cached_property
    def levels(self) -> tuple[Any, ...]:
        """The values most worth trying: all of them, if they are few."""
        inside = [self.high, self.low, self.middle]
        if self.ends is None:
            inside += map(self.cast, self.categories[:_MAX_LISTED])
        else:
            low, high = self.ends
            if is_number(low) and low < 0 < high:
                inside.append(self.cast(0))
            if self.step and high - low < self.step * _FEW:
                inside += (self.cast(self._entry(i)) for i in range((high - low) // self.step))
        if math.prod(self.shape) > 1:
            # These join tuples: alternating ends, and one high entry among middle ones.
            inside += [self.high + self.low, self.high + self.middle * (self._period - 1)]
        return tuple(dict.fromkeys([*inside, *self.extras]))

    @cached_property
    def extras(self) -> tuple[Any, ...]:
        """The values to try beyond the range or the categories."""
        return tuple(map(self.cast, (*self.values, *self._outside_values)))

    @property
    def all_values(self) -> tuple[Any, ...] | None:
        """Every value, if there are few."""
        few = self.count <= (_MAX_LISTED if self.categories else _FEW)
        return self.levels if few and self.is_discrete else None

    def random(self, rng: Generator) -> Any:
        if not self.shape:
            return self._random_entry(rng)
        corner = rng.random() < 0.5
        return tuple(
            (self.low, self.high)[rng.integers(2)][0] if corner else self._random_entry(rng)[0]
            for _ in range(self._period)
        )

    def admits(self, value: Any) -> bool:
        if self.shape:
            return type(value) is tuple and all(map(self.has, value))
        return self.has(value)

    def has(self, entry: Any) -> bool:
        """Whether the description allows this number, text or date."""
        if entry in self._listed:
            return True
        if self.ends is None:
            return self.template is not None and isinstance(entry, str)
        low, high = self.ends
        if isinstance(low, date):
            return type(entry) is type(low) and low <= entry <= high
        return is_number(entry) and low <= entry <= high and not (self.step and entry % 1)

    def unused(self, value: Any, taken: set[Any]) -> Any:
        """For a unique column: the value, or the next free one inward. It is added to `taken`."""
        if value in self.extras:
            return value
        place = (value - self.ends[0]) // self.step if self.ends else self.categories.index(value)
        direction = 1 if place < self.count // 2 else -1
        while value in taken or value in self._used:
            value = self.nth(place := place + direction)
        taken.add(value)
        return value

    @cached_property
    def _used(self) -> frozenset[Any]:
        return frozenset(() if self.given is None else self.given.tolist())

    @cached_property
    def _listed(self) -> frozenset[Any]:
        extras = [entry for each in self.extras for entry in (each if self.shape else [each])]
        # A declared float32 rounds categories such as 0.1.
        rounded = [self._in_type(each) for each in self.categories]
        return frozenset(map(same_nan, (*self.categories, *rounded, *self.values, *extras)))

    @property
    def _period(self) -> int:
        return min(math.prod(self.shape), _PERIOD)

    def _random_entry(self, rng: Generator) -> Any:
        if self.ends is None:
            return self.cast(self._entry(int(rng.integers(len(self.categories) or _TEXT_POOL))))
        if self.step:
            places = (self.ends[1] - self.ends[0]) // self.step + 1
            return self.cast(self._entry(int(rng.integers(places))))
        return self.cast(self._entry(int(rng.integers(64)) * _REAL_STEPS // 64))

    @cached_property
    def _outside_values(self) -> list[Any]:
        """What `outside` adds. A declared type rules out the values that it cannot hold."""
        if not self.outside:
            return []
        missing = [] if self.name == FLAT or self.shape else [None]
        declared = self.preferred if self.preferred and self.preferred.declared else None
        if self.ends is not None:
            low, high = self.ends
            if isinstance(low, date):
                century = timedelta(days=36_525)
                earlier = [low - century] if low.year > 101 else []
                later = [high + century] if high.year < 9898 else []
                return [*earlier, *later, *missing]
            if declared and declared.dtype.kind in "iu":
                return [int(np.iinfo(declared.dtype).max), int(np.iinfo(declared.dtype).min)]
            reach = 100 * max(high - low, abs(low), abs(high), 1)
            far = [float(high + reach), float(low - reach), 1e18]
            return [*far, math.nan, math.inf, -math.inf, *missing]
        if self.template is not None:
            return ["", *missing]
        if all(isinstance(each, bool) for each in self.categories):
            return missing
        if declared and declared.categories is not None:
            return missing
        if all(map(is_number, self.categories)):  # None would turn a column of codes into floats.
            return [max(self.categories) + 1, min(self.categories) - 1]
        if not any(isinstance(each, str) for each in self.categories):
            return missing
        unlisted = "unlisted"
        while unlisted in self.categories:
            unlisted += "_"
        return [unlisted, *missing]


@dataclass(frozen=True, eq=False, kw_only=True)
class ReferenceDomain(ColumnDomain):
    """A column that holds keys of another table. Its values are Links."""

    parent: int
    """The index of that table in the domain."""
    is_owning: bool
    """Whether a row belongs to the user that the row it points to belongs to."""
    parent_rows: int
    """How many rows of that table are worth pointing to, or how many may point to one user."""
    base_targets: np.ndarray | None = None
    """For each row of the base, the number of the row it points to; -1 for a missing value."""

    @cached_property
    def type(self) -> ColumnType:
        assert self.preferred is not None
        return self.preferred

    @cached_property
    def count(self) -> int:
        return 1 if self.is_owning else self.parent_rows

    @property
    def is_discrete(self) -> bool:
        return True

    def nth(self, place: int) -> Link:
        return Link() if self.is_owning else Link(place % self.count)

    @cached_property
    def low(self) -> Link:
        return self.nth(0)

    @cached_property
    def high(self) -> Link:
        return self.nth(-1)

    @cached_property
    def middle(self) -> Link:
        return Link()

    @cached_property
    def levels(self) -> tuple[Link, ...]:
        links = [self.high, self.low, Link(), Link(0), Link(across=True), Link(0, across=True)]
        if self.is_owning:
            links.append(Link(every=self.parent_rows))
        return tuple(dict.fromkeys([*links, *map(self.nth, range(min(self.count, _FEW)))]))

    @property
    def all_values(self) -> None:
        return None

    def random(self, rng: Generator) -> Link:
        if self.is_owning:
            return Link(every=(1, self.parent_rows)[rng.integers(2)])
        return self.nth(int(rng.integers(self.count)))

    def has(self, entry: Any) -> bool:
        return isinstance(entry, Link)


@dataclass(frozen=True, eq=False)
class IdColumn:
    """A column of unique values that the search makes up, such as a table's key."""

    name: Any
    type: ColumnType
    first: int = 1
    template: str | None = None
    """For text, with {} for the number."""
    is_inferred: bool = False
    """Whether `first` follows the largest value of a base, and so gives that away."""

    @property
    def count(self) -> float:
        """How many values can be made up before a narrow type of integers overflows."""
        dtype = self.type.dtype
        return int(np.iinfo(dtype).max) - self.first + 1 if dtype.kind in "iu" else math.inf


def same_nan(value: Any) -> Any:
    """One object for every NaN, so that records which hold it compare equal."""
    return math.nan if isinstance(value, float) and value != value else value
