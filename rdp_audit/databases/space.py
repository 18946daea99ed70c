"""The databases that `neighbors` describes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rdp_audit.databases.column_types import ColumnType
from rdp_audit.databases.columns import Column, Serial
from rdp_audit.databases.difference import ForeignKey, Relation, Roles, moves_entries
from rdp_audit.databases.table import FLAT, Table

OWNER = ("owner",)
"""The name of a column that no table holds, for rows with several owners, such as messages.

Its cell names the one reference that points to the user who differs. With None they all do.
"""

_MAX_UNIQUE_VALUES = 2_000  # Each is found by a search among the values that are left.


@dataclass(frozen=True, eq=False)
class Reference:
    parent: int
    """The index of the table that it points to."""
    is_owning: bool
    """Whether a row belongs to the user that its parent belongs to. If not, it is a look-up."""
    is_unique: bool
    base_targets: np.ndarray | None = None
    """For each row of the base, the number of the row that it points to; -1 for a missing value."""


@dataclass(frozen=True, eq=False)
class Base:
    """The rows that a table starts from. They are made up if only other tables' bases need them."""

    size: int
    table: Table | None = None
    source: Mapping[str, Any] | None = None
    """`from_file` and the keys that say how to read it."""
    keys: Sequence[Any] = ()
    """Those of its rows, if files hold them."""
    key_sources: tuple[Mapping[str, Any], ...] = ()
    """The columns that hold those keys, as a `fill` names them."""
    key_type: ColumnType | None = None
    """The type that a frame gave them in another table."""


@dataclass(frozen=True, eq=False)
class TableSpace:
    name: str
    types: Mapping[Any, ColumnType]
    """Of all its columns, in the order in which the mechanism gets them."""
    least: int
    most: int
    """The fewest and the most rows that it may have."""
    user_rows: int
    """The most rows of it that one user has. Neighbours never differ in a table with 0."""
    columns: tuple[Column, ...] = ()
    """Those whose values a plan chooses."""
    key: Any = None
    new_keys: Serial | None = None
    references: Mapping[Any, Reference] = field(default_factory=dict)
    base: Base | None = None
    is_parent: bool = False
    """Whether a table refers to it."""
    is_hidden: bool = False
    """The users of a single table with a `unit` column, which the mechanism does not get."""
    asks_for_empty: bool = False
    """Whether the spec's `size` names 0."""

    @property
    def base_size(self) -> int:
        return self.base.size if self.base else 0

    @property
    def base_may_be_cut(self) -> bool:
        """Whether its last rows can give way, which they cannot if other rows may point to them."""
        return bool(self.base and self.user_rows and not self.is_parent)

    @cached_property
    def owning(self) -> tuple[Reference, ...]:
        return tuple(each for each in self.references.values() if each.is_owning)

    @cached_property
    def max_new_rows(self) -> int:
        """How many rows can be made up before a unique value would repeat."""
        if self.base and self.base.source and not self.user_rows:
            return 0
        serials = [self.new_keys, *(column.serial for column in self.columns)]
        free = [c.count - len(c.taken) for c in self.columns if c.taken is not None]
        limits = [
            *(each.count for each in serials if each),
            *(min(n, _MAX_UNIQUE_VALUES) for n in free),
        ]
        return int(min([self.most, *limits]))


@dataclass(frozen=True, eq=False)
class Space:
    """A plain list or a single table is a space with one table, whose name is FLAT.

    The users of its `unit` column are a second, hidden table that the column refers to.
    """

    relation: Relation
    tables: tuple[TableSpace, ...]
    """Each comes after those that it refers to."""
    unit: int | None = None
    """The index of the table of users."""
    answers: tuple[Any, ...] = ()
    """The query answers to start from, if the spec gives some."""
    outside: bool = False
    has_types: bool = False
    """Whether the spec gives keys, types or dates, so that a file's dates are read as dates."""
    shown_files: tuple[str, ...] = ()
    """The bases of which a pair may show a value."""
    warnings: tuple[str, ...] = ()
    read: tuple[str, ...] = ()
    """How each base file was read."""
    sides: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)
    """The results of `sides.sides`, which a search asks for in every round."""
    _base_rows: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)
    """The results of `base_rows_of`."""

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """Those of all tables. A block of users has a cell for each."""
        return tuple(column for table in self.tables for column in table.columns)

    @cached_property
    def visible(self) -> dict[int, TableSpace]:
        """The tables that the mechanism gets, by their index."""
        return {index: table for index, table in enumerate(self.tables) if not table.is_hidden}

    @property
    def types(self) -> dict[str, Mapping[Any, ColumnType]]:
        return {table.name: table.types for table in self.visible.values()}

    @property
    def most(self) -> int:
        """The most rows of any table."""
        return max(table.most for table in self.visible.values())

    @property
    def is_flat(self) -> bool:
        return list(self.tables[-1].types) == [FLAT]

    @property
    def moves_entries(self) -> bool:
        return moves_entries(self.relation)

    @property
    def adds_rows(self) -> bool:
        """Whether x_prime lacks the user who differs. Otherwise both have the same size."""
        return self.relation == "add_remove"

    @cached_property
    def has_numbered_rows(self) -> bool:
        """Whether a key, an id or a reference depends on the number of its row."""
        serials = any(column.serial for column in self.columns)
        return serials or any(table.key is not None or table.references for table in self.tables)

    @cached_property
    def has_unique_columns(self) -> bool:
        return any(column.taken is not None for column in self.columns)

    @cached_property
    def largest_users(self) -> tuple[tuple[int, ...], ...]:
        """The most rows by table of each kind of user who may differ. Without a unit it is one."""
        if self.unit is not None:
            return (tuple(table.user_rows for table in self.tables),)
        private = [index for index, table in enumerate(self.tables) if table.user_rows]
        return tuple(self.one_row(index) for index in private)

    def root_of(self, rows: Sequence[int]) -> int:
        """The table whose one row stands for a user with so many rows in each table."""
        return list(rows).index(1) if self.unit is None else self.unit

    def one_row(self, index: int) -> tuple[int, ...]:
        """The rows in each table of a user who is one row of this table."""
        return tuple(int(each == index) for each in range(len(self.tables)))

    def base_rows_of(self, index: int, row: int) -> tuple[np.ndarray, ...]:
        """For each table, the rows of its base that belong to this row of a base."""
        if (index, row) not in self._base_rows:
            found: list[np.ndarray] = []
            for i, table in enumerate(self.tables):
                belongs = np.zeros(table.base_size, bool)
                for each in table.owning if table.base else ():
                    belongs |= np.isin(np.asarray(each.base_targets), found[each.parent])
                found.append(np.array([row]) if i == index else np.flatnonzero(belongs))
            self._base_rows[index, row] = tuple(found)
        return self._base_rows[index, row]

    def base_owners(self, index: int) -> np.ndarray:
        """For each row of a base, its user's row by its first owning reference; -1 for none."""
        table = self.tables[index]
        if not table.owning:
            return np.arange(table.base_size)
        above = np.append(self.base_owners(table.owning[0].parent), -1)
        return above[table.owning[0].base_targets]

    @cached_property
    def roles(self) -> Roles:
        owners = {
            table.name: [
                ForeignKey(name, self.tables[each.parent].name, self.tables[each.parent].key)
                for name, each in table.references.items()
                if each.is_owning
            ]
            for table in self.tables
        }
        ids = [each.column for references in owners.values() for each in references]
        ids += [table.key for table in self.tables if table.user_rows and table.key is not None]
        ids += [column.name for column in self.columns if column.serial]
        unit = None if self.unit is None else self.tables[self.unit].name
        return Roles(unit, owners, tuple(ids))

    def without_empty(self) -> "Space":
        """The same with at least one row in each table."""
        tables = (t if t.is_hidden else replace(t, least=max(t.least, 1)) for t in self.tables)
        return replace(self, tables=tuple(tables))
