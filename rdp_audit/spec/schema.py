"""The tables under `neighbors`, how they refer to each other, and their bases.

A single table and a plain list are first rewritten as a schema of tables, so that only one case
remains.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from rdp_audit.common.limits import MAX_DATABASE_SIZE
from rdp_audit.databases.column_types import is_present
from rdp_audit.databases.difference import Relation, moves_entries
from rdp_audit.databases.space import Base
from rdp_audit.databases.table import FLAT, Table
from rdp_audit.errors import InputError, did_you_mean
from rdp_audit.spec.database_files import DatabaseFiles
from rdp_audit.spec.table_keys import ColumnSection, TableSection, UnitSection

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


def read_bases(schema: Schema, files: DatabaseFiles, spec_folder: Path) -> dict[str, Base]:
    bases = {}
    for name, section in schema.tables.items():
        if section.base is not None:
            source = {
                "from_file": section.located_base(spec_folder, name),
                **section.reading_keys(),
            }
            with naming(name):
                table = _checked_base(schema, section, files(source))
            bases[name] = Base(len(table), table, source)
    return bases


@contextmanager
def naming(table: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"in the table '{table}', {error}" if table else str(error)) from None


def with_hidden_users(schema: Schema) -> Schema:
    """A single table's `unit` column refers to a table of users that the mechanism does not get."""
    if schema.unit is None or (name := schema.unit.column) is None:
        return schema
    table = schema.tables[FLAT]
    columns = {name: ColumnSection.model_construct(references=name), **(table.columns or {})}
    users = TableSection.model_construct(key=name, size=(0, 2 * MAX_DATABASE_SIZE))
    return replace(
        schema, tables={name: users, FLAT: table.model_copy(update={"columns": columns})}
    )


def checked_order(schema: Schema) -> list[str]:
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
            hint = (
                "it names no columns, so give it a header row and set `header: true`"
                if base.is_flat
                else did_you_mean(name, map(str, base.columns))
            )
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
