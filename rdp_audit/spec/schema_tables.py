"""From a schema to the space of databases that a search draws from.

Tables are settled in an order in which each comes after those that it refers to, since a reference
takes its type and its values from the other table's key.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rdp_audit.databases.bases import is_per_user, new_ids
from rdp_audit.databases.column_types import ColumnType, as_array, is_present
from rdp_audit.databases.columns import Column, Serial
from rdp_audit.databases.padding import lookup_size
from rdp_audit.databases.parts import MAX_VALUES, distinct, file_name
from rdp_audit.databases.space import OWNER, Base, Reference, Space, TableSpace
from rdp_audit.databases.table import FLAT
from rdp_audit.errors import InputError
from rdp_audit.spec.database_files import DatabaseFiles
from rdp_audit.spec.schema import Schema, checked_order, naming, read_bases, with_hidden_users
from rdp_audit.spec.schema_columns import given_values, id_type, to_column

DEFAULT_SIZE = 10
_PLACES = ColumnType(np.dtype(int))


def to_space(schema: Schema, spec_folder: Path) -> Space:
    schema = with_hidden_users(schema)
    order, files = checked_order(schema), DatabaseFiles(dates=schema.has_types)
    bases = read_bases(schema, files, spec_folder)
    for name in reversed(order):
        if base := _with_keys(schema, name, bases):
            bases[name] = base
    space = Space(
        schema.relation,
        tables=(),
        unit=None if schema.unit_table is None else order.index(schema.unit_table),
        outside=schema.outside,
        has_types=schema.has_types,
        warnings=tuple(files.warnings),
        read=tuple(files.read),
    )
    for name in order:
        with naming(FLAT if schema.is_hidden(name) else name):
            space = _with_table(space, schema, name, bases)
    space = replace(space, shown_files=tuple(dict.fromkeys(_shown_files(space))))
    return _with_answers(space) if space.moves_entries else space


def _with_keys(schema: Schema, name: str, bases: Mapping[str, Base]) -> Base | None:
    """A table's base with the columns that hold its keys. Other bases may need a made-up one."""
    section, base = schema.tables[name], bases.get(name)
    if base:
        if section.key is None:
            return base
        source = {**(base.source or {}), "take": section.key}
        return replace(base, keys=_keys([(base, section.key)]), key_sources=(source,))
    holders = [
        (child, column)
        for child_name, child in bases.items()
        for column, parent in schema.references(child_name).items()
        if parent == name
    ]
    given = [(child, column) for child, column in holders if child.source]
    if keys := _keys(given):
        sources = [{**(child.source or {}), "take": column} for child, column in given]
        return Base(
            len(keys), key_sources=tuple(sources), keys=keys, key_type=given_values(*given[0])[1]
        )
    if len(given) == len(holders):
        return None
    size = max(child.size for child, _ in holders if not child.source)
    return Base(size if section.size is None else max(min(size, np.max(section.size) - 1), 1))


def _keys(holders: Sequence[tuple[Base, str]]) -> list[Any]:
    return list(distinct(base.table.columns[column] for base, column in holders if base.table))


def _with_table(space: Space, schema: Schema, name: str, bases: Mapping[str, Base]) -> Space:
    section, base, index = schema.tables[name], bases.get(name), len(space.tables)
    parents = {table.name: place for place, table in enumerate(space.tables)}
    references = {
        column: _reference(space, parents[parent], base, column, column == section.key)
        for column, parent in schema.references(name).items()
    }
    table = _sized(
        schema, space, TableSpace(name, {}, 0, 0, 0, (), section.key, None, references, base)
    )
    named = dict.fromkeys([*filter(None, [section.key]), *(section.columns or ())])
    types, columns, new_keys = {}, [], None
    for each in base.table.columns if base and base.table else named:
        if each in references:
            parent = space.tables[references[each].parent]
            types[each] = _reference_type(parent, base, each)
            if not (references[each].is_owning or references[each].is_unique):
                rows = parent.base_size or lookup_size(parent, table.user_rows)
                columns.append(Column(each, _PLACES, ends=(0, rows - 1)))
        elif each == section.key:
            new_keys, types[each] = _key(table)
        else:
            columns.append(to_column(schema, name, each, base, table.most))
            types[each] = columns[-1].type
    if len(table.owning) > 1:
        owning = tuple(each for each in references if references[each].is_owning)
        columns.append(Column(OWNER, ColumnType(np.dtype(object)), unlisted=owning))
    row_width = sum(math.prod(column.type.shape) for column in columns)
    if not table.is_hidden and table.most * row_width > MAX_VALUES:
        raise InputError(f"a database would hold more than {MAX_VALUES:,} values")
    table = replace(table, types=types, new_keys=new_keys)
    space = replace(space, tables=(*space.tables, table))
    chosen = (
        replace(c, table=index, per_user=_is_per_user(space, c))
        for c in columns
        if table.max_new_rows or table.user_rows
    )
    return replace(space, tables=(*space.tables[:-1], replace(table, columns=tuple(chosen))))


def _is_per_user(space: Space, column: Column) -> bool:
    """Whether the base of the latest table never varies it within a user."""
    table = space.tables[-1]
    if len(table.owning) != 1 or (given := given_values(table.base, column.name)[0]) is None:
        return False
    return is_per_user(given, space.base_owners(len(space.tables) - 1))


def _key(table: TableSpace) -> tuple[Serial, ColumnType]:
    """The keys of new rows, and the type of all."""
    base = table.base
    if not (base and base.keys):
        return Serial(), _PLACES
    given, preferred = given_values(base, table.key)
    given = as_array(base.keys) if given is None else given
    serial = new_ids(given)
    return serial, id_type([given], preferred or base.key_type, serial, table.most - base.size)


def _reference(
    space: Space, parent: int, base: Base | None, column: str, is_key: bool
) -> Reference:
    above = space.tables[parent]
    reference = Reference(parent, parent == space.unit or bool(above.owning), is_key)
    if base is None:
        return reference
    if (given := given_values(base, column)[0]) is None:
        return replace(reference, base_targets=np.arange(base.size) % above.base_size)
    numbers = {key: number for number, key in enumerate(above.base.keys if above.base else ())}
    values = given.tolist()
    targets = np.fromiter((numbers.get(value, -1) for value in values), np.int32)
    for row in np.flatnonzero(targets < 0).tolist():
        if is_present(values[row]):
            raise InputError(
                f"row {row:,} of base (counted from 0) has a '{column}' that is not a key of "
                f"'{above.name}'"
            )
    return replace(reference, base_targets=targets)


def _reference_type(parent: TableSpace, base: Base | None, column: str) -> ColumnType:
    """It must hold any key of the other table, and the last that may be made up for it."""
    given, preferred = given_values(base, column)
    if given is None:
        return replace(parent.types[parent.key], is_index=False)
    keys = as_array(parent.base.keys) if parent.base else None
    return id_type([given, keys], preferred, parent.new_keys, parent.most - parent.base_size)


def _sized(schema: Schema, space: Space, table: TableSpace) -> TableSpace:
    """With its fewest and most rows, how many of them a user has, and its role."""
    name, given, adds = table.name, table.base_size, space.adds_rows
    section, is_real = schema.tables[name], bool(table.base and table.base.source)
    if schema.unit is not None and table.owning:
        has_one = any(each.is_unique and each.parent == space.unit for each in table.owning)
        rows = 1 if has_one else schema.unit.rows
    else:
        rows = 0 if schema.is_fixed(name) else 1
    size = section.size or DEFAULT_SIZE
    least, most = size if isinstance(size, tuple) else (0 if adds else size, size)
    if given and (section.size is None or (is_real and not rows)):
        leeway = rows if adds else 0
        least, most = max(given - leeway, 0), given + leeway
    if adds and rows and least == most:
        raise InputError(
            "add_remove changes the size; give size as [fewest, most] with fewest below most"
        )
    if is_real and least > given:
        raise InputError(f"size asks for {least:,} records, but base has {given:,}")
    is_parent = any(name in schema.references(child).values() for child in schema.tables)
    if is_parent and given > most:
        raise InputError(
            f"size allows {most:,} rows, but the base files need all of its {given:,} keys"
        )
    return replace(
        table,
        least=least if adds or schema.is_hidden(name) else max(least, 1),
        most=most,
        user_rows=rows,
        is_parent=is_parent,
        is_hidden=schema.is_hidden(name),
        asks_for_empty=isinstance(section.size, tuple) and not least and not schema.is_hidden(name),
    )


def _with_answers(space: Space) -> Space:
    """A base of query answers is no set of rows to keep, but the levels to start from."""
    (table,) = space.tables
    if not (table.base and table.base.table):
        return space
    answers = tuple(map(table.columns[0].cast, table.base.table.tolist()))
    return replace(space, tables=(replace(table, base=None),), answers=answers)


def _shown_files(space: Space) -> Iterator[str]:
    """The bases of which a pair may show a number, or a category in its types."""
    for table in space.tables:
        if table.base is None:
            continue
        if table.base.source and (space.moves_entries or any(map(_shows_base, table.columns))):
            yield file_name(table.base.source)
        if table.new_keys and table.new_keys.shows_base and table.most > table.base_size:
            yield from map(file_name, table.base.key_sources)


def _shows_base(column: Column) -> bool:
    if column.serial:
        return column.serial.shows_base
    named = column.type.categories if column.type.declared else None
    is_made_up = column.template is not None or (column.source is not None and not column.unlisted)
    return (column.is_inferred and not is_made_up) or not all(map(column.has, named or ()))
