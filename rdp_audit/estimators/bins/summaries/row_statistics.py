"""Statistics of a table that do not depend on the order of its rows.

Each takes the tables of several outputs as one `Bag`, and gives a few numbers for each output.
Numbers are put on a grid before they are added, so sums are exact: neither the order of the rows
nor the batch can change a last bit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from rdp_audit.estimators.bins.selecting import look_up
from rdp_audit.estimators.bins.summaries.rows import Bag
from rdp_audit.outputs.metadata import Title
from rdp_audit.outputs.stacked import Array, Outputs, show_number

_GRID = 2.0**12  # Steps in one standard deviation.
_LIMIT = 30  # In standard deviations. Numbers further out are clipped.
_MISMATCH = 4.0  # The squared distance between two different categories.
_CLOSE = 0.1  # In standard deviations: a number this close to the record's counts as the same.


class RowStatistic(Protocol):
    def titles(self) -> Iterator[Title]:
        """One for each number, to be placed by the caller."""

    def __call__(self, bag: Bag) -> Array:
        """(outputs, numbers)."""


def _title(name: str, if_true: str = "") -> Title:
    """A yes or no has a clause for the evidence, such as "a row has region = W"."""
    return Title(0, name, if_true, "summary")


def _share_title(condition: str) -> Title:
    return _title(f"the share of rows with {condition}")


def _presence_title(condition: str) -> Title:
    return _title(f"whether a row has {condition}", f"a row has {condition}")


@dataclass(frozen=True, eq=False)
class BagColumn:
    """One column of a table, with the scale of its numbers."""

    index: int
    name: str
    centre: float
    spread: float
    is_numeric: bool
    """Whether it holds more than two different numbers."""

    def scale(self, numbers: Array) -> Array:
        with np.errstate(over="ignore"):
            scaled = np.clip((numbers - self.centre) / self.spread, -_LIMIT, _LIMIT)
        return _on_grid(scaled)

    def scaled(self, bag: Bag) -> Array:
        return self.scale(bag.numbers[self.index])

    def deviations(self, bag: Bag) -> tuple[Array, Array]:
        """Each output's scaled mean, and each row's distance from it; 0 for a missing number."""
        scaled = self.scaled(bag)
        means = bag.mean(np.nan_to_num(scaled)) / np.maximum(bag.mean(~np.isnan(scaled)), 1e-12)
        return means, np.nan_to_num(scaled - _on_grid(means)[bag.owners])


def _on_grid(values: Array) -> Array:
    return np.rint(values * _GRID) / _GRID


@dataclass(frozen=True, eq=False)
class Levels:
    """Sorts the cells of a column into some values, then intervals, then all the rest."""

    column: BagColumn
    keys: Array
    """The keys of the values, ascending."""
    shown: Sequence[str]
    cuts: Array

    def __len__(self) -> int:
        intervals = len(self.cuts) + 1 if len(self.cuts) else 0
        return len(self.keys) + intervals + 1

    def conditions(self) -> list[str]:
        name, cuts = self.column.name, [show_number(cut, digits=4) for cut in self.cuts.tolist()]
        found = [f"{name} = {value}" for value in self.shown]
        if cuts:
            found.append(f"{name} ≤ {cuts[0]}")
            found += [f"{low} < {name} ≤ {high}" for low, high in pairwise(cuts)]
            found.append(f"{name} > {cuts[-1]}")
        return [*found, f"a rare or missing value for {name}"]

    def codes(self, bag: Bag) -> Array:
        """Each row's level, as an index into `conditions`."""
        codes = np.full(len(bag.rows), len(self) - 1)
        if len(self.cuts):
            numbers = bag.numbers[self.column.index]
            interval = sum((numbers > cut for cut in self.cuts), np.zeros(len(numbers), np.int8))
            codes = np.where(np.isnan(numbers), codes, interval.astype(int) + len(self.keys))
        if len(self.keys):
            value, is_known = look_up(self.keys, bag.keys[self.column.index])
            codes = np.where(is_known, value, codes)
        return codes


@dataclass(frozen=True)
class RowCount:
    def titles(self) -> Iterator[Title]:
        yield _title("the number of rows")

    def __call__(self, bag: Bag) -> Array:
        return bag.lengths[:, None]


@dataclass(frozen=True, eq=False)
class Shares:
    """The share of rows at some combinations of levels, of one column or of several."""

    levels: Sequence[Levels]
    kept: Array
    """The combinations whose share is given, as flat indices."""
    sometimes: Array
    """The combinations for which it is also said whether any row has them."""

    def titles(self) -> Iterator[Title]:
        conditions = [each.conditions() for each in self.levels]
        for chosen, title in ((self.kept, _share_title), (self.sometimes, _presence_title)):
            for codes in zip(*np.unravel_index(chosen, list(map(len, self.levels))), strict=True):
                parts = (each[code] for each, code in zip(conditions, codes, strict=True))
                yield title(" and ".join(parts))

    def __call__(self, bag: Bag) -> Array:
        shares = joint_shares(bag, self.levels, [each.codes(bag) for each in self.levels])
        return np.hstack([shares[:, self.kept], shares[:, self.sometimes] > 0])


def joint_shares(bag: Bag, levels: Sequence[Levels], codes: Sequence[Array]) -> Array:
    combined, size = codes[0], len(levels[0])
    for each, more in zip(levels[1:], codes[1:], strict=True):
        combined, size = combined * len(each) + more, size * len(each)
    return bag.shares(combined, size)


@dataclass(frozen=True, eq=False)
class NumberSummary:
    column: BagColumn

    def titles(self) -> Iterator[Title]:
        for what in ("mean", "standard deviation", "lowest value", "highest value"):
            yield _title(f"the {what} of {self.column.name}")

    def __call__(self, bag: Bag) -> Array:
        column, numbers = self.column, bag.numbers[self.column.index]
        means, deviations = column.deviations(bag)
        mean = column.centre + column.spread * means
        deviation = column.spread * np.sqrt(bag.mean(deviations**2))
        return np.column_stack([mean, deviation, bag.lowest(numbers), -bag.lowest(-numbers)])


@dataclass(frozen=True, eq=False)
class Correlation:
    first: BagColumn
    second: BagColumn

    def titles(self) -> Iterator[Title]:
        yield _title(f"the correlation of {self.first.name} and {self.second.name}")

    def __call__(self, bag: Bag) -> Array:
        return correlate(bag, self.first.deviations(bag)[1], self.second.deviations(bag)[1])


def correlate(bag: Bag, first: Array, second: Array) -> Array:
    scale = np.sqrt(bag.mean(first**2) * bag.mean(second**2))
    return (bag.mean(first * second) / np.maximum(scale, 1e-12))[:, None]


@dataclass(frozen=True, eq=False)
class Nearness:
    """How near the rows come to one given row."""

    columns: Sequence[BagColumn]
    target: Outputs
    """One row, with an entry for each of `columns`."""
    unnamed: frozenset[int] = frozenset()
    """The entries that no output held. They may come from a user's file, so titles omit them."""

    def _condition(self, entry: int) -> str:
        column = self.columns[entry]
        if entry in self.unnamed:
            return f"{column.name} as in the record that differs"
        is_rough = column.is_numeric and np.isfinite(self.target.floats()[0, entry])
        cell = show_cell(self.target, 0, entry, digits=3)
        return f"{column.name} {'near' if is_rough else '='} {cell}"

    def titles(self) -> Iterator[Title]:
        conditions = [self._condition(entry) for entry in range(len(self.columns))]
        shown = conditions if len(conditions) <= 6 else [*conditions[:6], "..."]
        row = f"({', '.join(shown)})"
        yield from map(_presence_title, conditions)
        yield from map(_share_title, conditions)
        yield _presence_title(f"about the values {row}")
        yield _title(f"the distance from {row} to the nearest row")
        yield _title(f"the density of rows around {row}")
        yield _title(f"the number of values from {row} that occur")

    def __call__(self, bag: Bag) -> Array:
        squares, shares = np.zeros(len(bag.rows)), []
        numbers, keys = self.target.floats()[0], self.target.entry_keys()[0]
        for column, number, key in zip(self.columns, numbers, keys, strict=True):
            if column.is_numeric and np.isfinite(number):
                square = np.fmin((column.scaled(bag) - column.scale(number)) ** 2, 4 * _MISMATCH)
            else:
                square = np.where(bag.keys[column.index] == key, 0.0, _MISMATCH)
            squares += square
            shares.append(bag.mean(square <= _CLOSE**2))
        nearest, present = np.sqrt(bag.lowest(squares)), np.array(shares) > 0
        density = bag.mean(_on_grid(1 / (1 + squares) ** 2))
        is_copied = nearest <= _CLOSE * np.sqrt(len(self.columns))
        return np.column_stack([*present, *shares, is_copied, nearest, density, present.sum(0)])


def show_cell(rows: Outputs, row: int, column: int, digits: int = 10) -> str:
    """A cell as in "region = W": a single word needs no quotes."""
    shown = rows.show_entry(row, column, digits)
    return shown[1:-1] if shown[0] == "'" and shown[1:-1].isidentifier() else shown
