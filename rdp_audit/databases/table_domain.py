"""The rows that one table of a described database may hold."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rdp_audit.databases.column_types import ColumnType
from rdp_audit.databases.columns import ColumnDomain, IdColumn, ReferenceDomain, same_nan
from rdp_audit.databases.runs import Cycle, Record
from rdp_audit.databases.table import Table

_MAX_LOOKUP = 128


@dataclass(frozen=True, eq=False)
class TableDomain:
    """One table's sizes, columns and base, and its role among the other tables."""

    name: str
    least: int = 0
    most: int = 0
    """The fewest and the most rows that it may have."""
    columns: tuple[ColumnDomain, ...] = ()
    """The columns whose values the search chooses. A record has a cell for each."""
    key: IdColumn | None = None
    ids: tuple[IdColumn, ...] = ()
    """Other unique columns of the base, and those of a base that never gets new rows."""
    order: tuple[Any, ...] = ()
    """The names of all of these, as the mechanism gets them."""
    may_change: int = 0
    """The most rows of it in which neighbours differ."""
    user_rows: int | None = None
    """The most rows that each made-up user has, where the sizes leave room for such a limit."""
    is_unit: bool = False
    is_parent: bool = False
    """Whether a table refers to it."""
    is_hidden: bool = False
    """The users of a single table with a `unit` column, which the mechanism does not get."""
    base: Table | None = None
    source: Mapping[str, Any] | None = None
    """`from_file` and the keys that say how the base is read."""
    given_keys: int = 0
    """How many keys come from files: from its base, or else from the bases that refer to it."""
    key_sources: tuple[Mapping[str, Any], ...] = ()
    """The columns that hold those keys, as a compact table names them."""

    @property
    def base_size(self) -> int:
        return 0 if self.base is None else len(self.base)

    @property
    def is_made_up_for_keys(self) -> bool:
        """Whether it has no base, but needs a row for each key that other tables' bases hold."""
        return self.base is None and self.given_keys > 0

    @property
    def keeps_base(self) -> bool:
        """Whether the shared rows are the whole base, since `size` allows hardly any fewer."""
        return self.base is not None and self.base_size - self.least <= self.may_change

    @cached_property
    def lookup_size(self) -> int:
        """Its size where other tables only look values up in it: a row for each combination."""
        kinds = math.prod(column.count for column in self.columns if column.is_discrete)
        made_up = min(max(min(kinds, _MAX_LOOKUP), self.least, 2), self.most)
        return self.base_size or self.given_keys or made_up

    @cached_property
    def max_new_rows(self) -> float:
        """How many rows can be made up before a key or an id would repeat."""
        counts = [column.count for column in self.ids]
        if self.key:
            counts.append(self.key.count + (self.given_keys if self.base is None else 0))
        return min(counts, default=math.inf)

    @cached_property
    def references(self) -> dict[int, ReferenceDomain]:
        """The columns that point to other tables, by their place in a record."""
        return {i: c for i, c in enumerate(self.columns) if isinstance(c, ReferenceDomain)}

    @cached_property
    def owning(self) -> dict[int, ReferenceDomain]:
        """The references through which a row belongs to a user."""
        return {i: column for i, column in self.references.items() if column.is_owning}

    @cached_property
    def types(self) -> dict[Any, ColumnType]:
        columns: list[Any] = [*self.columns, *self.ids, *filter(None, [self.key])]
        types = {column.name: column.type for column in columns}
        return {name: types[name] for name in self.order}

    @cached_property
    def low(self) -> Record:
        return tuple(column.low for column in self.columns)

    @cached_property
    def middle(self) -> Record:
        return tuple(column.middle for column in self.columns)

    @cached_property
    def high(self) -> Record:
        return tuple(column.high for column in self.columns)

    def opposite(self, record: Record) -> Record:
        return self.high if record == self.low else self.low

    def random(self, rng: np.random.Generator) -> Record:
        return tuple(column.random(rng) for column in self.columns)

    def record_at(self, record: Record, row: int) -> Record:
        """One row of a run, with a value in place of each Cycle."""
        return tuple(
            column.nth(cell.place(row)) if isinstance(cell, Cycle) else cell
            for column, cell in zip(self.columns, record, strict=True)
        )

    def base_value(self, column: ColumnDomain, row: int) -> Any:
        assert self.base is not None
        entries = self.base.columns[column.name][row : row + 1].ravel().tolist()
        return tuple(map(same_nan, entries)) if column.shape else column.cast(entries[0])
