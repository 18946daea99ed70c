"""Number the rows of a proposed pair, and find the row that each reference points to.

A row's number stands for its key. Rows of the base keep their numbers and new rows follow them, so
a row that both databases hold has the same key in both.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rdp_audit.databases.columns import ReferenceDomain
from rdp_audit.databases.runs import Candidate, Cycle, Link, RowRun, count_rows
from rdp_audit.databases.table_domain import TableDomain


class Targets(NamedTuple):
    """The rows that a run points to. Row j points to `numbers[(skip + j) // every]`, wrapping."""

    numbers: range
    every: int = 1
    skip: int = 0

    def of_rows(self, times: int) -> np.ndarray:
        turns = (self.skip + np.arange(times)) // self.every % len(self.numbers)
        return self.numbers.start + turns * self.numbers.step


def row_numbers(table: TableDomain, runs: Sequence[RowRun]) -> list[range]:
    """For each run. A row that replaces one of the base takes over its number."""
    # New rows get one range of numbers for the shared ones and another for the changed ones.
    # Whichever kind comes first in the table gets the lower range.
    new = [run for run in runs if not run.has_base_rows]
    starts = {False: table.base_size, True: table.base_size}
    if new:
        starts[not new[0].changed] += count_rows(new, new[0].changed)
    numbers, position = [], 0
    for run in runs:
        if run.has_base_rows:
            numbers.append(run.x_prime if isinstance(run.x_prime, range) else run.x)
        elif table.is_made_up_for_keys:  # Other tables' bases rely on the positions.
            numbers.append(range(position, position + run.times))
        else:
            numbers.append(range(starts[run.changed], starts[run.changed] + run.times))
            starts[run.changed] += run.times
        position += run.times
    return numbers


def targets(
    tables: Sequence[TableDomain], pair: Candidate, index: int, place: int, database: int
) -> Iterator[Targets | None]:
    """For each run of a table, where the reference at this place of its record points.

    None stands for a run with no record in this database, or with no row to point to.
    """
    column = tables[index].references[place]
    choices = _number_ranges(tables[column.parent], pair.tables[column.parent])
    next_row = {False: 0, True: 0}
    for run in pair.tables[index]:
        if (record := run.record(database)) is None:
            yield None
            continue
        cell = record[place]
        ranges = choices[points_to_change(column, run, cell)]
        if not ranges:
            yield None
        elif isinstance(cell, Cycle):
            numbers, start = _locate(ranges, cell.place(0) % column.count)
            yield Targets(
                numbers[start % cell.stride :: cell.stride],
                cell.every,
                start // cell.stride * cell.every + cell.skip % cell.every,
            )
        elif cell.row is not None:
            numbers, start = _locate(ranges, cell.row)
            yield Targets(numbers[start : start + 1])
        else:
            numbers, start = _locate(ranges, next_row[run.changed])
            next_row[run.changed] += math.ceil(run.times / cell.every)
            yield Targets(numbers, cell.every, start * cell.every)


def points_to_change(column: ReferenceDomain, run: RowRun, cell: Link | Cycle) -> bool:
    """Whether the reference points to a changed row, and not to a shared one."""
    is_users_own = run.changed and column.is_owning
    return not is_users_own if isinstance(cell, Link) and cell.across else is_users_own


def _number_ranges(table: TableDomain, runs: Sequence[RowRun]) -> dict[bool, list[range]]:
    """The numbers of the changed rows and of the shared ones. No range mixes given and new keys."""
    found: dict[bool, list[range]] = {False: [], True: []}
    for run, numbers in zip(runs, row_numbers(table, runs), strict=True):
        ranges, given = found[run.changed], max(table.given_keys - numbers.start, 0)
        for part in filter(None, (numbers[:given], numbers[given:])):
            if ranges and ranges[-1].stop == part.start != table.given_keys:
                part = range(ranges.pop().start, part.stop)
            ranges.append(part)
    return found


def _locate(ranges: list[range], place: int) -> tuple[range, int]:
    """The range that holds the row at this place, and its place in that range."""
    place %= sum(map(len, ranges))
    for numbers in ranges:
        if place < len(numbers):
            break
        place -= len(numbers)
    return numbers, place
