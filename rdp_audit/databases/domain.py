"""The databases that a search may try.

The code that proposes a pair states only what it cares about. `Domain.admitted` adds the shared
rows that sizes and references need, and then lets the pair through only if `adjacency` accepts it.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from rdp_audit.databases.adjacency import Relation, is_valid, moves_entries
from rdp_audit.databases.column_types import ColumnType
from rdp_audit.databases.links import points_to_change
from rdp_audit.databases.parts import file_name
from rdp_audit.databases.runs import (
    Candidate,
    Cycle,
    Link,
    Record,
    RowRun,
    changed_and_shared,
    count_rows,
    insert,
    joined,
    shared,
    size_in,
)
from rdp_audit.databases.table import FLAT
from rdp_audit.databases.table_domain import TableDomain


@dataclass(frozen=True, eq=False)
class Domain:
    """A plain list or a single table is a domain with one table, whose name is FLAT.

    The users of its `unit` column are a second, hidden table that the column refers to.
    """

    relation: Relation
    tables: tuple[TableDomain, ...]
    """Each comes after those that it refers to."""
    has_types: bool = False
    """Whether the spec gives keys, types or dates. A written pair must then name its types."""
    warnings: tuple[str, ...] = ()
    read: tuple[str, ...] = ()
    """How each base file was read."""

    @cached_property
    def visible(self) -> dict[int, TableDomain]:
        """The tables that the mechanism gets, by their index."""
        return {index: table for index, table in enumerate(self.tables) if not table.is_hidden}

    @property
    def unit(self) -> Any:
        """The name of the unit's table or column, if there is one."""
        return next((table.name for table in self.tables if table.is_unit), None)

    @property
    def most(self) -> int:
        """The most rows of any table."""
        return max(table.most for table in self.visible.values())

    @property
    def is_flat(self) -> bool:
        return self.tables[-1].order == (FLAT,)

    @property
    def moves_entries(self) -> bool:
        return moves_entries(self.relation)

    @property
    def adds_rows(self) -> bool:
        """Whether one database lacks the changed rows. Otherwise both have the same size."""
        return self.relation == "add_remove"

    @cached_property
    def changes(self) -> list[tuple[int, ...]]:
        """Each group of tables that change together: the unit's and its dependents, or any one."""
        private = [index for index, table in enumerate(self.tables) if table.may_change]
        return [tuple(private)] if self.unit is not None else [(index,) for index in private]

    @property
    def types(self) -> dict[str, dict[Any, ColumnType]]:
        return {table.name: table.types for table in self.visible.values()}

    @property
    def id_columns(self) -> tuple[Any, ...]:
        """The names of keys, of other made-up ids, and of references to users' rows."""
        columns: list[Any] = [
            c for t in self.tables if t.may_change for c in (t.key, *t.ids, *t.owning.values())
        ]
        return tuple(column.name for column in columns if column)

    @property
    def owners(self) -> dict[str, tuple[Any, str, Any]]:
        """For each table that depends on the unit: its reference, and that table's name and key."""
        found = {}
        for table in self.tables:
            if len(table.owning) == 1:
                (column,) = table.owning.values()
                parent = self.tables[column.parent]
                found[table.name] = column.name, parent.name, parent.key and parent.key.name
        return found

    @property
    def shown_files(self) -> tuple[str, ...]:
        """The bases of which a pair or the description of the search may show a value."""
        sources = []
        for table in self.tables:
            shown = [column.shows_base for column in table.columns]
            shown += [column.is_inferred for column in table.ids]
            if table.source and (self.moves_entries or any(shown)):
                sources.append(table.source)
            if table.key and table.key.is_inferred:
                sources += table.key_sources
        return tuple(dict.fromkeys(map(file_name, sources)))

    def without_empty(self) -> "Domain":
        """The same with at least one row in each table."""
        tables = (t if t.is_hidden else replace(t, least=max(t.least, 1)) for t in self.tables)
        return replace(self, tables=tuple(tables))

    def admitted(self, proposals: Iterable[Candidate]) -> Iterator[Candidate]:
        """Complete each proposal, and yield each once that is adjacent and fits the description."""
        seen = set()
        for proposal in proposals:
            if proposal not in self._checked:
                pair = self.completed(proposal)
                if pair not in self._checked:
                    self._checked[pair] = (
                        pair if is_valid(self.tables, self.relation, pair) else None
                    )
                self._checked[proposal] = self._checked[pair]
            if (found := self._checked[proposal]) is not None and found not in seen:
                seen.add(found)
                yield found

    @cached_property
    def _checked(self) -> dict[Candidate, Candidate | None]:
        """A search proposes the same pairs many times."""
        return {}

    @cached_property
    def recipes(self) -> dict[Candidate, Any]:
        """The results of `building.recipes`, which a search asks for in every round."""
        return {}

    def completed(self, pair: Candidate) -> Candidate:
        """With the shared rows that sizes and references call for, and in one canonical form."""
        tables, wanted = list(pair.tables), [0] * len(self.tables)
        for index, table in reversed(list(enumerate(self.tables))):
            runs = _padded(table, tables[index], wanted[index])
            tables[index] = joined(_canonical(table, joined(runs)))
            for place, column in table.references.items():
                need = max(_rows_pointed_to(table, tables[index], place, d) for d in (0, 1))
                wanted[column.parent] = max(wanted[column.parent], need)
        return Candidate(tuple(tables))


def _padded(table: TableDomain, runs: Sequence[RowRun], wanted: int) -> Sequence[RowRun]:
    """With at least `wanted` shared rows, if there is room. Hidden users get exactly that many."""
    if table.base is not None:
        return runs
    if table.is_hidden and not table.given_keys:
        return insert(
            [shared((), wanted)],
            0 if runs and runs[0].changed else wanted,
            changed_and_shared(runs)[0],
        )
    sizes = size_in(runs, 0), size_in(runs, 1)
    missing = max(
        table.least - min(sizes),
        table.given_keys - max(sizes),
        min(wanted - count_rows(runs, changed=False), table.most - max(sizes)),
    )
    return [*runs, shared(table.low, missing)]


def _rows_pointed_to(table: TableDomain, runs: Sequence[RowRun], place: int, database: int) -> int:
    """How many shared rows of the parent table this reference needs."""
    column, needed, in_turn = table.references[place], 0, 0
    for run in runs:
        record = run.record(database)
        cell = None if record is None else record[place]
        if cell is None or points_to_change(column, run, cell):
            continue
        needed = 1
        if column.is_owning and isinstance(cell, Link) and cell.row is None:
            in_turn += math.ceil(run.times / cell.every)
    return max(needed, in_turn)


def _canonical(table: TableDomain, runs: Sequence[RowRun]) -> Iterator[RowRun]:
    """A Cycle that has one value becomes that value. A per-user column keeps its first value."""
    firsts: dict[tuple[int, int], Any] = {}

    def settled(record: Record, times: int, database: int) -> Record:
        cells = list(record)
        for place, (column, cell) in enumerate(zip(table.columns, record, strict=True)):
            if isinstance(cell, Cycle) and (
                column.per_user or column.count == 1 or cell.place(0) == cell.place(times - 1)
            ):
                cells[place] = column.nth(cell.place(0))
            if column.per_user:
                cells[place] = firsts.setdefault((database, place), cells[place])
        return tuple(cells)

    for run in runs:
        x, x_prime = (
            settled(rows, run.times, database) if type(rows) is tuple else rows
            for database, rows in enumerate(run[:2])
        )
        yield RowRun(x, x_prime, run.times, run.changed)
