"""A proposed pair of databases, as runs of rows.

The two databases are held row against row, and equal rows are held once with a count. A pair of a
million rows is then a few small objects, which are cheap to hash, compare and edit.

A record holds no keys, and its references are not yet tied to a row. Both are worked out from
positions when the pair is built, so that no edit can leave a key that repeats.

A run is either shared, and then the same in both databases, or changed, and then part of the one
record or user that differs. Throughout this folder `database` is 0 for x and 1 for x_prime.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

Record = tuple[Any, ...]
"""For each column that the search chooses: a value, a Cycle or a Link."""

_MAX_FULL_LADDER = 16


@dataclass(frozen=True)
class Cycle:
    """In a record: the rows of the run go through the column's values in turn."""

    every: int = 1
    """How many consecutive rows have the same value."""
    stride: int = 1
    """How far it moves among the column's values each time."""
    skip: int = 0
    """How many rows of the cycle come before the run."""

    def place(self, row: int) -> int:
        """Which of the column's values this row of the run has."""
        return (self.skip + row) // self.every * self.stride


@dataclass(frozen=True)
class Link:
    """In a record: which row of another table a reference points to.

    The rows of the user who differs point to that user's rows, and all others to shared rows.
    """

    row: int | None = None
    """Its place among those rows. With None, they are taken in turn."""
    every: int = 1
    """How many consecutive rows point to the same one."""
    across: bool = False
    """Point from the user to a shared row instead, or from a shared row to the one that differs."""


class RowRun(NamedTuple):
    """In each database a record, None for no rows, or a range of the base's rows."""

    x: Any
    x_prime: Any
    times: int = 1
    changed: bool = True
    """Whether the rows belong to the record or user that differs, even if they are equal."""

    def cut(self, start: int, stop: int) -> "RowRun":
        """Rows `start` to `stop`. Only a run of records can grow past its end."""

        def part(rows: Any) -> Any:
            if isinstance(rows, range):
                return rows[start:stop]
            return rows and tuple(
                Cycle(cell.every, cell.stride, cell.skip + start)
                if isinstance(cell, Cycle)
                else cell
                for cell in rows
            )

        both = part(self.x), part(self.x_prime)
        sizes = [len(rows) for rows in both if isinstance(rows, range)]
        return RowRun(*both, min([max(stop - start, 0), *sizes]), self.changed)

    def record(self, database: int) -> Record | None:
        """None where this database has no rows here, or rows of the base."""
        rows = self.x_prime if database else self.x
        return rows if type(rows) is tuple else None

    @property
    def records(self) -> list[Record]:
        return [rows for rows in self[:2] if type(rows) is tuple]

    @property
    def has_base_rows(self) -> bool:
        return isinstance(self.x, range) or isinstance(self.x_prime, range)


def shared(record: Record, times: int = 1) -> RowRun:
    return RowRun(record, record, times, changed=False)


def from_base(start: int, stop: int) -> RowRun:
    return RowRun(range(start, stop), range(start, stop), stop - start, changed=False)


@dataclass(frozen=True)
class Candidate:
    """A pair of databases that the search may try."""

    tables: tuple[tuple[RowRun, ...], ...]
    """The runs of each table, in the order of the domain's tables."""

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self.tables)

    def all_runs(self) -> Iterator[RowRun]:
        return (run for runs in self.tables for run in runs)

    def with_table(self, index: int, runs: Iterable[RowRun]) -> "Candidate":
        return pair_of([*self.tables[:index], runs, *self.tables[index + 1 :]])


def pair_of(tables: Iterable[Iterable[RowRun]]) -> Candidate:
    return Candidate(tuple(map(joined, tables)))


def joined(runs: Iterable[RowRun]) -> tuple[RowRun, ...]:
    """Without empty runs, and with runs that continue each other as one."""
    kept: list[RowRun] = []
    for run in runs:
        if run.times <= 0 or run[:2] == (None, None):
            continue
        if kept and kept[-1].changed == run.changed and (both := _continued(kept[-1], run)):
            kept[-1] = both
        else:
            kept.append(run)
    return tuple(kept)


def _continued(first: RowRun, second: RowRun) -> RowRun | None:
    """Both as one run, if `second` is what `first` would hold if it were longer."""

    def grown(rows: Any) -> Any:
        return range(rows.start, rows.stop + second.times) if isinstance(rows, range) else rows

    both = RowRun(grown(first.x), grown(first.x_prime), first.times + second.times, first.changed)
    return both if both.cut(first.times, both.times) == second else None


def count_rows(runs: Iterable[RowRun], changed: bool | None = None) -> int:
    """All of them, or only those that are changed, or only those that are not."""
    return sum(run.times for run in runs if changed in (None, run.changed))


def size_in(runs: Iterable[RowRun], database: int) -> int:
    return sum(run.times for run in runs if run[database] is not None)


def split(runs: Sequence[RowRun], place: int) -> tuple[list[RowRun], list[RowRun]]:
    """The first `place` rows, and the rest."""
    before, after = [], []
    for run in runs:
        head = min(max(place, 0), run.times)
        place -= run.times
        if head:
            before.append(run.cut(0, head))
        if head < run.times:
            after.append(run.cut(head, run.times))
    return before, after


def rows_between(runs: Sequence[RowRun], start: int, stop: int) -> list[RowRun]:
    return split(split(runs, stop)[0], start)[1]


def insert(runs: Sequence[RowRun], place: int, new: Sequence[RowRun]) -> list[RowRun]:
    before, after = split(runs, place)
    return [*before, *new, *after]


def changed_and_shared(runs: Sequence[RowRun]) -> tuple[list[RowRun], list[RowRun]]:
    return [run for run in runs if run.changed], [run for run in runs if not run.changed]


def with_cell(record: Record, index: int, value: Any) -> Record:
    return (*record[:index], value, *record[index + 1 :])


def ladder(low: int, high: int) -> list[int]:
    """Every number between the two if they are few; else the first few, then ever larger steps."""
    if high - low <= _MAX_FULL_LADDER:
        return list(range(low, high + 1))
    steps = np.geomspace(1, high - low, 11).round().astype(int).tolist()
    return sorted({low, low + 2, *(low + step for step in steps)})
