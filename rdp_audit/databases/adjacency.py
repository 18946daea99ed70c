"""The check that a proposed pair is adjacent, and that both databases fit their description.

A bound on any other pair would accuse correct code. Every proposal ends here, so the code that
proposes pairs may be as loose as it likes without putting a verdict at risk.

Sizes and values are checked on the runs, without building the rows. References are checked row by
row, on arrays that hold each row's state: absent, shared or changed. A table comes after those
that it refers to, so one pass can carry states and users from each parent row to its children.
"""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any, Literal

import numpy as np

from rdp_audit.databases.column_types import is_number
from rdp_audit.databases.columns import ColumnDomain
from rdp_audit.databases.links import row_numbers, targets
from rdp_audit.databases.runs import Candidate, Cycle, RowRun, count_rows, size_in
from rdp_audit.databases.table_domain import TableDomain

Relation = Literal["replace", "add_remove", "each_within_one", "one_within_one"]

_ABSENT, _SHARED, _CHANGED, _NO_VALUE = range(4)
_MAX_UNIQUE_VALUES = 10_000  # Each is found by a search among the values that the base leaves.


def moves_entries(relation: str | None) -> bool:
    """Whether the relation is between lists of query answers, and not between sets of records."""
    return relation in ("each_within_one", "one_within_one")


def is_valid(tables: Sequence[TableDomain], relation: Relation, pair: Candidate) -> bool:
    both = list(zip(tables, pair.tables, strict=True))
    return (
        all(_fits(table, runs) for table, runs in both)
        and _is_one_change(tables, relation, pair)
        and all(_references_hold(tables, pair, database) for database in (0, 1))
        and any(_differs(tables, pair, index) for index in range(len(tables)))
    )


def _fits(table: TableDomain, runs: Sequence[RowRun]) -> bool:
    """Whether the table's sizes and values are as described, in both databases."""
    if not all(table.least <= size_in(runs, database) <= table.most for database in (0, 1)):
        return False
    if count_rows(run for run in runs if run.records) > table.max_new_rows:
        return False
    records = {record for run in runs for record in run.records}
    return (table.base is None or _keeps_base(table, runs)) and all(
        isinstance(cell, Cycle) or column.admits(cell)
        for record in records
        for column, cell in zip(table.columns, record, strict=True)
    )


def _keeps_base(table: TableDomain, runs: Sequence[RowRun]) -> bool:
    """Whether no row of the base comes twice, and its unique and per-user columns stay so."""
    numbers = sorted(row_numbers(table, runs), key=lambda rows: rows.start)
    if any(first.stop > second.start for first, second in pairwise(numbers)):
        return False
    new = [run for run in runs if run.records]
    # New rows that are shared would alter a public table, or give a real user made-up rows.
    if (table.owning or not table.may_change) and count_rows(new, changed=False):
        return False
    for (place, column), database in product(enumerate(table.columns), (0, 1)):
        if place in table.references or not (column.per_user or column.is_unique):
            continue
        cells = [record[place] for run in new if (record := run.record(database)) is not None]
        if column.per_user and not _is_one_value(cells, runs, database):
            return False
        if column.is_unique and not _can_stay_unique(table, column, cells, count_rows(new)):
            return False
    return True


def _is_one_value(cells: list[Any], runs: Sequence[RowRun], database: int) -> bool:
    """Whether the user's new rows agree on a value, with no row of the base left to differ."""
    varies = len(set(cells)) > 1 or any(isinstance(cell, Cycle) for cell in cells)
    has_base_rows = any(run.changed and isinstance(run[database], range) for run in runs)
    return not (varies or (cells and has_base_rows))


def _can_stay_unique(table: TableDomain, column: ColumnDomain, cells: list[Any], rows: int) -> bool:
    """Building moves a repeated value to a free one, except for values that the user listed."""
    free = min(column.count - table.base_size, _MAX_UNIQUE_VALUES)
    repeats = rows > 1 and any(cell in column.extras and cell is not None for cell in cells)
    return rows <= free and not repeats


def _is_one_change(tables: Sequence[TableDomain], relation: Relation, pair: Candidate) -> bool:
    """Whether one user or one table changes, in no more rows than it may, as the relation says."""
    if any(run.x != run.x_prime for run in pair.all_runs() if not run.changed):
        return False
    counts = [count_rows(runs, changed=True) for runs in pair.tables]
    if any(count > table.may_change for table, count in zip(tables, counts, strict=True)):
        return False
    units = [count for table, count in zip(tables, counts, strict=True) if table.is_unit]
    if units and units != [1]:
        return False
    if not units and np.count_nonzero(counts) != 1:
        return False
    changes = [run for run in pair.all_runs() if run.changed]
    if relation == "add_remove":
        return any(all(run[database] is None for run in changes) for database in (0, 1))
    if any(run.x is None or run.x_prime is None for run in changes):
        return False
    return relation == "replace" or all(_within_one(*run.x, *run.x_prime) for run in changes)


def _within_one(first: Any, second: Any) -> bool:
    return is_number(first) and is_number(second) and abs(first - second) <= 1


def _references_hold(tables: Sequence[TableDomain], pair: Candidate, database: int) -> bool:
    """Every reference finds its row, and the changed rows are exactly those of the changed user."""
    if not any(table.references for table in tables):
        return True
    states: list[np.ndarray] = []
    users: list[np.ndarray] = []
    for index, (table, runs) in enumerate(zip(tables, pair.tables, strict=True)):
        numbers = row_numbers(table, runs)
        # One more entry at the end answers for -1, which is a missing value.
        size = max([table.given_keys, table.base_size, *(rows.stop for rows in numbers)]) + 1
        state = np.full(size, _ABSENT, np.int8)
        for run, rows in zip(runs, numbers, strict=True):
            if run[database] is not None:
                state[rows.start : rows.stop] = _CHANGED if run.changed else _SHARED
        present = state != _ABSENT
        state[-1] = _NO_VALUE
        user = np.arange(size, dtype=np.int32) if table.is_unit else np.full(size, -1, np.int32)
        user[-1] = -1
        owned = np.zeros(size, bool)
        for place, column in table.references.items():
            parents = _parents(tables, pair, index, place, database, size)
            if parents is None:
                return False
            parent_states = states[column.parent][parents]
            if (present & (parent_states == _ABSENT)).any():
                return False
            if column.is_unique and _most_repeats(parents[present]) > 1:
                return False
            if column.is_owning:
                owned |= parent_states == _CHANGED
                if place == min(table.owning):
                    user = users[column.parent][parents]
        if table.owning and (present & (owned != (state == _CHANGED))).any():
            return False
        if table.user_rows and _most_repeats(user[present]) > table.user_rows:
            return False
        states.append(state)
        users.append(user)
    return True


def _most_repeats(numbers: np.ndarray) -> int:
    """How often the commonest row number occurs. -1 is a missing value, and does not count."""
    return int(np.bincount(numbers + 1)[1:].max(initial=0))


def _parents(
    tables: Sequence[TableDomain], pair: Candidate, index: int, place: int, database: int, size: int
) -> np.ndarray | None:
    """By row number, the row that a reference points to. None if some row has none to point to."""
    table, runs = tables[index], pair.tables[index]
    parents = np.full(size, -1, np.int32)
    if (given := table.references[place].base_targets) is not None:
        parents[: len(given)] = given
    found = targets(tables, pair, index, place, database)
    for run, rows, target in zip(runs, row_numbers(table, runs), found, strict=True):
        if target is not None:
            parents[rows.start : rows.stop] = target.of_rows(run.times)
        elif run.record(database) is not None:
            return None
    return parents


def _differs(tables: Sequence[TableDomain], pair: Candidate, index: int) -> bool:
    """Whether this table is not the same in both databases, so that the pair is worth drawing."""
    table, runs = tables[index], pair.tables[index]
    changes = [run for run in runs if run.changed]
    if table.is_hidden or not changes:
        return False
    if any(run.x is None or run.x_prime is None for run in changes):
        return True
    has_ids = any(not column.type.is_index for column in table.ids)
    for run in changes:
        if has_ids and len(run.records) == 1:  # A row of the base gets made-up ids.
            return True
        for row in {0, run.times - 1}:
            if _values(table, run.x, row) != _values(table, run.x_prime, row):
                return True
    size = max(table.base_size, *(rows.stop for rows in row_numbers(table, runs)))
    return any(
        not np.array_equal(*(_parents(tables, pair, index, place, d, size) for d in (0, 1)))  # type: ignore[arg-type]
        for place in table.references
    )


def _values(table: TableDomain, rows: Any, row: int) -> list[Any]:
    """The values of one row of a run, without its references and its index."""
    places = [
        place
        for place, column in enumerate(table.columns)
        if place not in table.references and not column.type.is_index
    ]
    if isinstance(rows, range):
        return [table.base_value(table.columns[place], rows[row]) for place in places]
    record = table.record_at(rows, row)
    return [record[place] for place in places]
