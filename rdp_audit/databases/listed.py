"""A pair that the spec lists: as the mechanism gets it, and as a report holds it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rdp_audit.common.frames import library_of
from rdp_audit.databases.column_types import ColumnType, is_number, joint_type
from rdp_audit.databases.convert import Receives
from rdp_audit.databases.matching import one_type
from rdp_audit.databases.parts import InMemory, TableReader, is_compact, pieces_of, unwrap
from rdp_audit.databases.table import FLAT, Database, Table, assemble, is_labelled, joint_types
from rdp_audit.errors import InputError

_MAX_SHOWN_VALUES = 10_000
_MAX_PARTS = 100

DatabaseTypes = Mapping[str, Mapping[Any, ColumnType]]
"""By table and column."""


def open_pair(
    x: Any, x_prime: Any, receives: Receives, read: TableReader, types: DatabaseTypes | None = None
) -> tuple[Any, Any]:
    """Both databases with the same types, which are `types` wherever the values fit those."""
    pair = [unwrap(x), unwrap(x_prime)]
    has_several = (FLAT not in types) if types else has_tables(x, x_prime, receives)
    if has_several:
        if not all(isinstance(database, Mapping) for database in pair):
            raise InputError("x and x_prime must each give the rows under each table's name")
        names = list(types or {**pair[0], **pair[1]})
        if unknown := [name for database in pair for name in database if name not in names]:
            raise InputError(f"there is no table '{unknown[0]}'; the tables are {', '.join(names)}")
        written = {name: [unwrap(each.get(name, [])) for each in pair] for name in names}
    elif not types and _arrives_as_given(pair, receives):
        frame: Any = next(filter(is_labelled, pair), None)
        # A plain list beside a data frame, such as [], takes the frame's form.
        if frame is not None:
            pair = [type(frame)(each) if isinstance(each, list) else each for each in pair]
        x, x_prime = one_type(pair)
        return x, x_prime
    else:
        written = {FLAT: pair}
    tables = {
        name: _open_table(both, read, (types or {}).get(name)) for name, both in written.items()
    }
    first, second = ({name: both[which] for name, both in tables.items()} for which in (0, 1))
    return Database(first), Database(second)


def has_tables(x: Any, x_prime: Any, receives: Receives) -> bool:
    """Whether the databases map names to tables, and not to columns or other values."""
    pair = unwrap(x), unwrap(x_prime)
    if not all(isinstance(each, Mapping) and not is_compact(each) for each in pair):
        return False
    values = [unwrap(value) for database in pair for value in database.values()]
    return any(map(is_compact, values)) or (receives != "rows" and any(map(_holds_rows, values)))


def _holds_rows(value: Any) -> bool:
    if is_labelled(value):
        return len(value.shape) == 2
    first = value[0] if isinstance(value, list) and value else value
    return isinstance(first, Mapping)


def _arrives_as_given(pair: list[Any], receives: Receives) -> bool:
    in_form = receives == "rows" or all(library_of(database) == receives for database in pair)
    return in_form and not any(map(is_compact, pair))


def _open_table(
    both: list[Any], read: TableReader, preferred: Mapping[Any, ColumnType] | None
) -> tuple[Table, Table]:
    first, second = (pieces_of(table, read) for table in both)
    types = joint_types([*first, *second], preferred)
    if not preferred and all(is_compact(table) and "from_file" in table for table in both):
        # Rows under `add` are the second piece, so the others come from the file.
        _refuse_text_beside_numbers([max(pieces[::2], key=len) for pieces in (first, second)])
    return assemble(first, types), assemble(second, types)


def _refuse_text_beside_numbers(files: list[Table]) -> None:
    """One word in a file turns its whole column into text, and so every row into a difference."""
    for name in files[0].columns:
        if len({joint_type([file.columns[name]]).is_text for file in files if len(file)}) > 1:
            raise InputError(f"the column '{name}' is text in one file and numbers in the other")


def shown(database: Any) -> Any:
    """A small database as it is, and a large one as runs of equal numbers or as a summary."""
    if isinstance(database, InMemory) or (values := count_values(database)) <= _MAX_SHOWN_VALUES:
        return database
    plain = isinstance(database, list) and all(map(is_number, database))
    if plain or (isinstance(database, np.ndarray) and database.dtype in (np.int64, np.float64)):
        array = np.asarray(database)
        starts = np.flatnonzero(np.append(True, array.ravel()[1:] != array.ravel()[:-1]))
        if array.ndim == 1 and len(starts) <= _MAX_PARTS:
            runs = zip(array[starts].tolist(), np.diff(starts, append=values).tolist(), strict=True)
            return {"parts": [{"record": record, "times": times} for record, times in runs]}
    shape = getattr(database, "shape", ())
    size = " x ".join(f"{extent:,}" for extent in shape) or f"{values:,}"
    return InMemory(database, f"{type(database).__name__} of {size} values")


def count_values(value: Any) -> int:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        flat = set(map(type, value)) <= {int, float, bool, str}
        return len(value) if flat else sum(map(count_values, value))
    return math.prod(getattr(value, "shape", ()))
