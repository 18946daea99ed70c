"""From the tables under `neighbors`, and their bases, to the domain that a search draws from.

A single table and a plain list are first rewritten as a schema of tables, so that only one case
remains. Tables are then settled in an order in which each comes after those that it refers to,
since a reference takes its type and its values from the other table's key.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

import numpy as np

from rdp_audit.databases.adjacency import Relation, moves_entries
from rdp_audit.databases.bases import id_column, is_per_user
from rdp_audit.databases.column_types import is_present, joint_type, objects
from rdp_audit.databases.columns import ColumnDomain, IdColumn, ReferenceDomain
from rdp_audit.databases.domain import Domain
from rdp_audit.databases.parts import MAX_VALUES, distinct
from rdp_audit.databases.table import FLAT, Table
from rdp_audit.databases.table_domain import TableDomain
from rdp_audit.errors import InputError, did_you_mean
from rdp_audit.limits import MAX_DATABASE_SIZE
from rdp_audit.spec.database_files import DatabaseFiles
from rdp_audit.spec.schema_columns import column_domain
from rdp_audit.spec.tables import ColumnSection, TableSection, UnitSection

DEFAULT_SIZE = 10
_MAX_BASE_ANSWERS = 10_000


@dataclass(frozen=True)
class Schema:
    """The keys under `neighbors`, with a single table or a list named FLAT among `tables`."""

    relation: Relation
    tables: Mapping[str, TableSection]
    unit: UnitSection | None
    outside: bool
    has_types: bool

    @property
    def unit_table(self) -> str | None:
        return (self.unit.table or self.unit.column) if self.unit else None

    def references(self, name: str) -> dict[str, str]:
        """The table that each reference of this table points to."""
        columns = self.tables[name].columns or {}
        return {
            key: each.references for key, each in columns.items() if each.references is not None
        }

    def is_hidden(self, name: str) -> bool:
        return self.unit is not None and self.unit.column == name

    def is_fixed(self, name: str) -> bool:
        """Whether the table is the same in all neighbours."""
        if self.unit is None:
            return self.tables[name].public
        return name != self.unit_table and not self.depends_on_unit(name)

    def depends_on_unit(self, name: str) -> bool:
        parents = self.references(name).values()
        return any(parent == self.unit_table or self.depends_on_unit(parent) for parent in parents)


@dataclass(frozen=True)
class _Base:
    table: Table
    source: dict[str, Any]


def to_domain(schema: Schema, spec_folder: Path) -> Domain:
    schema = _with_hidden_users(schema)
    order = _checked_order(schema)
    files, bases = DatabaseFiles(dates=schema.has_types), {}
    for name, section in schema.tables.items():
        if section.base is not None:
            source = {
                "from_file": section.located_base(spec_folder, name),
                **section.reading_keys(),
            }
            with _naming(name):
                bases[name] = _Base(_checked_base(schema, section, files(source)), source)
    tables: dict[str, TableDomain] = {}
    for name in order:
        with _naming(FLAT if schema.is_hidden(name) else name):
            tables[name] = _table_domain(schema, name, bases, tables)
    warnings, read = tuple(files.warnings), tuple(files.read)
    return Domain(schema.relation, tuple(tables.values()), schema.has_types, warnings, read)


@contextmanager
def _naming(table: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"in the table '{table}', {error}" if table else str(error)) from None


def _with_hidden_users(schema: Schema) -> Schema:
    """A single table's `unit` column refers to a table of users that the mechanism does not get."""
    if schema.unit is None or (name := schema.unit.column) is None:
        return schema
    table = schema.tables[FLAT]
    columns = {name: ColumnSection.model_construct(references=name), **(table.columns or {})}
    users = TableSection.model_construct(key=name, size=(0, 2 * MAX_DATABASE_SIZE))
    return replace(
        schema, tables={name: users, FLAT: table.model_copy(update={"columns": columns})}
    )


def _checked_order(schema: Schema) -> list[str]:
    """The tables, each after those that it refers to."""
    tables, unit = schema.tables, schema.unit_table
    if unit is not None and unit not in tables:
        raise InputError(f"unit: there is no table '{unit}'; {did_you_mean(unit, tables)}")
    for name, section in tables.items():
        if not (section.columns or section.key) and section.base is None:
            raise InputError(f"the table '{name}' needs columns, a key or a base")
        for column, parent in schema.references(name).items():
            full_name = f"{name}.{column}" if name else column
            what = f"{full_name} references '{parent}'"
            if parent not in tables:
                hint = did_you_mean(parent, tables) if name else "describe it under tables"
                raise InputError(f"{what}, which is not a table; {hint}")
            if tables[parent].key is None:
                raise InputError(f"{what}, which has no key; name its unique column under key")
            onward = schema.references(parent).get(tables[parent].key or "")
            if onward and parent != name:
                raise InputError(f"{what}, whose key is a reference itself; refer to '{onward}'")
    sorter = TopologicalSorter({name: schema.references(name).values() for name in tables})
    try:
        order = list(sorter.static_order())
    except CycleError as error:
        cycle = " -> ".join(reversed(error.args[1]))
        raise InputError(
            f"the references form a cycle ({cycle}); describe one of them as a plain column"
        ) from None
    for name in order:
        if tables[name].public and (name == unit or schema.depends_on_unit(name)):
            raise InputError(f"the table '{name}' holds the rows of a user, so it cannot be public")
    if all(table.public for table in tables.values()):
        raise InputError("every table is public, so no two databases differ")
    return order


def _checked_base(schema: Schema, section: TableSection, base: Table) -> Table:
    described, moves = section.columns or {}, moves_entries(schema.relation)
    if not len(base):
        raise InputError("base has no rows")
    if not base.is_flat and (FLAT in described or moves):
        raise InputError(f"base is a table, but range and {schema.relation} need lists")
    for name in (*described, *filter(None, [section.key])):
        if name not in base.columns:
            hint = did_you_mean(name, map(str, base.columns))
            raise InputError(f"base has no column '{name}'; {hint}")
    users = schema.unit.column if schema.unit else None
    for name in filter(None, [section.key, users]):
        if not all(map(is_present, base.columns[name].tolist())):
            raise InputError(f"some rows of base have no '{name}'")
    if section.key and len(set(base.columns[section.key].tolist())) < len(base):
        raise InputError(f"the key '{section.key}' is not unique in base")
    if list(base.columns) == [users]:
        raise InputError("base needs a column beside the unit's")
    if moves and len(base) > _MAX_BASE_ANSWERS:
        raise InputError(f"base may hold {_MAX_BASE_ANSWERS:,} answers at most")
    if moves and base.columns[FLAT].dtype.kind == "f":  # float32 would round a move past 1.
        return Table({FLAT: base.columns[FLAT].astype(float)})
    return base


def _key_columns(schema: Schema, name: str, bases: Mapping[str, _Base]) -> list[tuple[_Base, str]]:
    """Where files hold the table's keys: in its own base, or else in those that refer to it."""
    if name in bases:
        return [(bases[name], key) for key in filter(None, [schema.tables[name].key])]
    return [
        (base, column)
        for child, base in bases.items()
        for column, parent in schema.references(child).items()
        if parent == name
    ]


def _given_keys(holders: list[tuple[_Base, str]]) -> np.ndarray:
    return distinct(base.table.columns[column] for base, column in holders)


def _table_domain(
    schema: Schema, name: str, bases: Mapping[str, _Base], earlier: Mapping[str, TableDomain]
) -> TableDomain:
    section, base = schema.tables[name], bases[name].table if name in bases else None
    named = dict.fromkeys([*filter(None, [section.key]), *(section.columns or ())])
    order = tuple(named if base is None else base.columns)
    columns = list(_columns(schema, name, order, bases, earlier))
    holders = _key_columns(schema, name, bases)
    keys, key = _given_keys(holders), None
    if section.key is not None and section.key not in schema.references(name):
        preferred = holders[0][0].table.types.get(holders[0][1]) if holders else None
        key = id_column(section.key, keys if len(keys) else None, preferred)
        if base is not None and schema.is_fixed(name):
            key = IdColumn(section.key, joint_type([keys], preferred))
    table = TableDomain(
        name,
        columns=tuple(column for column in columns if isinstance(column, ColumnDomain)),
        key=key,
        ids=tuple(column for column in columns if isinstance(column, IdColumn)),
        order=order,
        is_unit=name == schema.unit_table,
        is_parent=any(name in schema.references(child).values() for child in schema.tables),
        is_hidden=schema.is_hidden(name),
        base=base,
        source=bases[name].source if name in bases else None,
        given_keys=len(keys),
        key_sources=tuple({**each.source, "take": column} for each, column in holders),
    )
    return _sized(schema, _with_per_user_columns(table, earlier), earlier)


def _columns(
    schema: Schema,
    name: str,
    order: tuple[Any, ...],
    bases: Mapping[str, _Base],
    earlier: Mapping[str, TableDomain],
) -> Iterator[ColumnDomain | IdColumn]:
    """All but the key."""
    section = schema.tables[name]
    for column in order:
        if column in schema.references(name):
            yield _reference(schema, name, column, bases, earlier)
        elif column != section.key:
            yield column_domain(
                column,
                (section.columns or {}).get(column),
                bases[name].table if name in bases else None,
                relation=schema.relation,
                outside=schema.outside,
                has_types=schema.has_types,
                is_fixed=schema.is_fixed(name),
            )


def _with_per_user_columns(table: TableDomain, earlier: Mapping[str, TableDomain]) -> TableDomain:
    """Mark the columns of the base that never vary within one user, so that new rows keep to it."""
    if table.base is None or len(table.owning) != 1:
        return table
    # Follow the references up to the user, or as far as the files name the rows.
    users, above = np.arange(table.base_size), table
    while above.base is not None and len(above.owning) == 1:
        (reference,) = above.owning.values()
        assert reference.base_targets is not None
        users = np.where(users < 0, -1, reference.base_targets[users])
        above = list(earlier.values())[reference.parent]
    columns = (
        replace(c, per_user=True) if c.given is not None and is_per_user(c.given, users) else c
        for c in table.columns
    )
    return replace(table, columns=tuple(columns))


def _reference(
    schema: Schema,
    name: str,
    column: str,
    bases: Mapping[str, _Base],
    earlier: Mapping[str, TableDomain],
) -> ReferenceDomain:
    parent = earlier[schema.references(name)[column]]
    assert parent.key is not None
    is_owning = parent.is_unit or bool(parent.owning)
    column_type, base_targets = replace(parent.key.type, is_index=False), None
    if name in bases:
        given = bases[name].table.columns[column]
        keys = _given_keys(_key_columns(schema, parent.name, bases)).tolist()
        numbers, values = {key: number for number, key in enumerate(keys)}, given.tolist()
        base_targets = np.fromiter((numbers.get(value, -1) for value in values), np.int32)
        for row in np.flatnonzero(base_targets < 0).tolist():
            if is_present(values[row]):
                raise InputError(
                    f"row {row:,} of base (counted from 0) has a '{column}' that is not a key of "
                    f"'{parent.name}'"
                )
        # The column must hold any key of the other table, and the last that may be made up for it.
        preferred, possible = bases[name].table.types.get(column), [given, objects(keys)]
        if parent.most > parent.given_keys:
            preferred = id_column(column, given, preferred).type
            new_keys = min(parent.most - parent.given_keys, 1 if parent.is_hidden else parent.most)
            possible.append(objects([parent.key.template or parent.key.first + new_keys]))
        column_type = joint_type(possible, preferred)
    return ReferenceDomain(
        column,
        preferred=column_type,
        is_unique=column == schema.tables[name].key,
        parent=list(earlier).index(parent.name),
        is_owning=is_owning,
        parent_rows=schema.unit.rows if schema.unit and is_owning else parent.lookup_size,
        base_targets=base_targets,
    )


def _sized(schema: Schema, table: TableDomain, earlier: Mapping[str, TableDomain]) -> TableDomain:
    """With its fewest and most rows, and how many of them neighbours may differ in."""
    section, adds = schema.tables[table.name], schema.relation == "add_remove"
    if schema.unit is not None and table.owning:
        has_one = any(
            c.is_unique and list(earlier.values())[c.parent].is_unit for c in table.owning.values()
        )
        rows = 1 if has_one else schema.unit.rows
    else:
        rows = 0 if schema.is_fixed(table.name) else 1
    given = max(table.base_size, table.given_keys)
    size = section.size or DEFAULT_SIZE
    least, most = size if isinstance(size, tuple) else (0 if adds else size, size)
    if given and (section.size is None or (table.base is not None and not rows)):
        leeway = rows if adds else 0
        least, most = max(given - leeway, 0), given + leeway
    if adds and rows and least == most:
        raise InputError(
            "add_remove changes the size; give size as [fewest, most] with fewest below most"
        )
    if least > table.base_size > 0:
        raise InputError(f"size asks for {least:,} records, but base has {table.base_size:,}")
    if table.is_parent and given > most:
        raise InputError(
            f"size allows {most:,} rows, but the base files need all of its {given:,} keys"
        )
    if not table.is_hidden and most * sum(math.prod(c.shape) for c in table.columns) > MAX_VALUES:
        raise InputError(f"a database would hold more than {MAX_VALUES:,} values")
    # Other users keep to the same limit, unless that would leave the table short of its size.
    users = earlier.get(schema.unit_table or "")
    has_room = users and table.owning and max(least, given) <= rows * (users.most - 1)
    return replace(
        table,
        least=least if adds or table.is_hidden else max(least, 1),
        most=most,
        may_change=most if schema.relation == "each_within_one" else rows,
        user_rows=rows if has_room and table.base is None else None,
    )
