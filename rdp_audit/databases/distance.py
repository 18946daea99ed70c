"""How far apart two databases are, in any form that a mechanism can receive.

Each record is reduced to a 64-bit hash, so that a million rows are compared as two arrays.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rdp_audit.databases.adjacency import moves_entries
from rdp_audit.databases.column_types import is_number
from rdp_audit.databases.table import FLAT, Table, Tables, is_labelled, table_of
from rdp_audit.errors import InputError
from rdp_audit.frames import library_of

_MAX_RECORDS = 16
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def differing_records(x: Any, x_prime: Any) -> list[Mapping[Any, Any]]:
    """Up to 16 records that one database has and the other lacks; none if the form is unknown.

    A record maps each column's name, or its position, to a value.
    """
    if (tables := named_tables(x)) and (others := named_tables(x_prime)):
        found = [differing_records(table, others.get(name)) for name, table in tables.items()]
        each = max(_MAX_RECORDS // max(sum(map(bool, found)), 1), 1)
        return [record for records in found for record in records[:each]]
    first, second = _hashes(x), _hashes(x_prime)
    if first is None or second is None:
        return []
    extra = [unmatched(first, second), unmatched(second, first)]
    if len(first) == len(second) and not len(extra[0]):  # the same records in another order
        extra = [np.flatnonzero(first != second)] * 2
    each = _MAX_RECORDS // (2 if len(extra[0]) and len(extra[1]) else 1)
    return [
        _record(database, row)
        for database, rows in zip((x, x_prime), extra, strict=True)
        for row in rows[:each].tolist()
    ]


def too_far_apart(
    x: Any, x_prime: Any, relation: str | None, unit: Any, owners: Mapping[str, Any] | None = None
) -> str | None:
    """Why the two do not look adjacent, as a clause. `owners` is that of a schema's `Domain`."""
    if unit is not None and (tables := named_tables(x)) and (others := named_tables(x_prime)):
        apart = _users_apart_by_table(tables, others, unit, owners or {})
        return f"differ in the data of {apart:,} rows of '{unit}'" if apart > 1 else None
    if unit is not None:
        apart = _users_apart_by_column(x, x_prime, unit)
        return f"differ in the rows of {apart:,} values of '{unit}'" if apart > 1 else None
    if moves_entries(relation):
        try:
            first, second = np.asarray(x, float), np.asarray(x_prime, float)
        except (TypeError, ValueError):
            raise InputError(f"the relation {relation} needs lists of numbers") from None
        if first.shape != second.shape:
            return f"differ in length, which {relation} does not allow"
        with np.errstate(invalid="ignore"):
            moves = np.where(np.isnan(first) == np.isnan(second), abs(first - second), np.inf)
        if (moves > 1 + 1e-9).any():
            return f"differ by {np.nanmax(moves):g} in an entry, where {relation} allows 1"
        if relation == "each_within_one":
            return None
    if (apart := _records_apart(x, x_prime) or 0) > 1:
        return f"differ in {apart:,} records, and adjacent databases usually differ in one"
    if relation == "replace" and relation_between(x, x_prime) == "add_remove":
        return "have different sizes, unlike replace"
    if relation == "add_remove" and relation_between(x, x_prime) == "replace":
        return "have one size, unlike add_remove"
    return None


def relation_between(x: Any, x_prime: Any) -> str | None:
    """replace or add_remove, by their sizes; None unless both hold records."""
    first, second = _hashes(x), _hashes(x_prime)
    if first is None or second is None:
        return None
    return "replace" if len(first) == len(second) else "add_remove"


def _records_apart(x: Any, x_prime: Any) -> int | None:
    """How many records were replaced, added or removed; None unless both hold records."""
    first, second = _hashes(x), _hashes(x_prime)
    if first is None or second is None:
        return None
    if len(first) == len(second):
        return int((first != second).sum())
    return max(len(unmatched(first, second)), len(unmatched(second, first)))


def unmatched(hashes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The positions left over when each of `others` cancels one equal hash, the earliest first."""
    order = np.argsort(hashes, kind="stable")
    mine, theirs = hashes[order], np.sort(others)
    earlier_copies = np.arange(len(mine)) - np.searchsorted(mine, mine)
    matches = np.searchsorted(theirs, mine, "right") - np.searchsorted(theirs, mine)
    return np.sort(order[earlier_copies >= matches])


def named_tables(database: Any) -> Mapping[str, Table] | None:
    """The tables of a database that has several, be it opened or a dict of lists of rows."""
    if isinstance(database, Tables):
        return {name: table.without_index() for name, table in database.named.items()}
    if isinstance(database, Mapping) and all(map(_is_table, database.values())):
        return {name: table_of(rows).without_index() for name, rows in database.items()}
    return None


def _is_table(rows: Any) -> bool:
    is_list = isinstance(rows, list) and all(isinstance(row, Mapping) for row in rows)
    return is_list or (is_labelled(rows) and len(rows.shape) == 2)


def _users_apart_by_table(
    x: Mapping[str, Table], x_prime: Mapping[str, Table], unit: str, owners: Mapping[str, Any]
) -> int:
    """Follow the references of the rows that differ. Without any, only the unit's table counts."""
    if unit not in x or unit not in x_prime:  # It may name a column that the tables share.
        both: list[Any] = [(x.get(name, []), x_prime.get(name, [])) for name in {**x, **x_prime}]
        having = [pair for pair in both if any(unit in table_of(each).columns for each in pair)]
        return max((_users_apart_by_column(a, b, unit) for a, b in having or both), default=0)
    keys = {parent: key for _, parent, key in owners.values()}
    if unit not in keys:
        return _records_apart(x[unit], x_prime[unit]) or 0
    users = set()
    for mine, theirs in ((x, x_prime), (x_prime, x)):
        for name in (unit, *owners):
            rows = unmatched(row_hashes(mine[name].columns), row_hashes(theirs[name].columns))
            while name in owners:
                column, parent, key = owners[name]
                if column not in mine[name].columns or key not in mine[parent].columns:
                    raise InputError(
                        f"the pair needs the columns {name}.{column} and {parent}.{key}"
                    )
                wanted = _value_hashes(mine[name].columns[column][rows])
                rows = np.flatnonzero(np.isin(_value_hashes(mine[parent].columns[key]), wanted))
                name = parent
            if name == unit and keys[unit] in mine[unit].columns:
                users |= set(mine[unit].columns[keys[unit]][rows].tolist())
    return len(users)


def _users_apart_by_column(x: Any, x_prime: Any, unit: Any) -> int:
    tables = [table_of(database).columns for database in (x, x_prime)]
    if any(columns and unit not in columns for columns in tables):
        raise InputError(f"the unit '{unit}' is not a column of the pair")
    rows = [row_hashes(columns) for columns in tables]
    users = [
        _value_hashes(columns[unit][unmatched(mine, theirs)])
        for columns, mine, theirs in zip(tables, rows, rows[::-1], strict=True)
        if columns
    ]
    return len(np.unique(np.concatenate(users))) if users else 0


def _columns(database: Any) -> Mapping[Any, Any] | None:
    """Sequences of one length with an item for each record, or None if there are no records."""
    if isinstance(database, Table):
        return database.without_index().columns
    if is_labelled(database):
        repeats = len(database.shape) > 1 and len(set(database.columns)) < database.shape[1]
        return None if repeats else _columns(table_of(database))
    if library_of(database) == "torch":
        database = database.detach().cpu().numpy() if hasattr(database, "detach") else None
    if isinstance(database, Mapping | tuple):
        named = database if isinstance(database, Mapping) else dict(enumerate(database))
        parts = {name: _columns(part) for name, part in named.items()}
        sizes = {len(next(iter(part.values()), ())) for part in parts.values() if part is not None}
        if None not in parts.values() and len(sizes) <= 1:  # such as (X, y)
            return {
                name if len(part) == 1 else (name, inner): column
                for name, part in parts.items()
                if part
                for inner, column in part.items()
            }
    if isinstance(database, list | tuple) or (isinstance(database, np.ndarray) and database.ndim):
        return {FLAT: database}
    return None


def _hashes(database: Any) -> np.ndarray | None:
    if tables := named_tables(database):
        hashes = [row_hashes(tables[name].columns) + _value_hashes([name]) for name in tables]
        return np.concatenate(hashes)
    columns = _columns(database)
    return None if columns is None else row_hashes(columns)


def row_hashes(columns: Mapping[Any, Any]) -> np.ndarray:
    """A hash of each row, whatever the order of the columns."""
    total = np.zeros(len(next(iter(columns.values()), ())), np.uint64)
    for name in sorted(columns, key=str):
        total = _mixed(total + _value_hashes(columns[name]))
    return total


def _value_hashes(values: Any) -> np.ndarray:
    """Equal numbers have one hash whatever their types, and so have all NaNs."""
    if not (isinstance(values, np.ndarray) and values.dtype.kind in "biuf"):
        return np.fromiter(map(_hash, values), np.int64, len(values)).view(np.uint64)
    if values.dtype.kind in "iu" and values.size and np.abs(values).max() > 2**53:
        return _value_hashes(values.tolist())
    bits = np.where(np.isnan(values), np.nan, values.astype(float) + 0.0).view(np.uint64)
    if bits.ndim == 1 or not len(bits):
        return bits.ravel()
    entries = bits.reshape(len(bits), -1)
    places = _mixed(np.arange(entries.shape[1], dtype=np.uint64))
    return _mixed(entries + places).sum(axis=1)


def _hash(value: Any) -> int:
    if isinstance(value, str):
        return hash(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return hash(tuple(map(_hash, value)))
    if isinstance(value, Mapping):
        return hash(frozenset((key, _hash(item)) for key, item in value.items()))
    if is_number(value) and not (isinstance(value, int) and abs(value) > 2**53):
        return int(np.float64(value + 0.0 if value == value else np.nan).view(np.int64))
    return hash((repr(value),))


def _mixed(bits: np.ndarray) -> np.ndarray:
    bits = (bits ^ (bits >> np.uint64(32))) * _MIXER
    return (bits ^ (bits >> np.uint64(29))) * _MIXER


def _record(database: Any, row: int) -> Mapping[Any, Any]:
    values = {name: column[row] for name, column in (_columns(database) or {}).items()}
    values = {
        name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in values.items()
    }
    if list(values) != [FLAT]:
        return values
    value = values[FLAT]
    if isinstance(value, Mapping):
        return value
    return dict(enumerate(value if isinstance(value, list | tuple) else [value]))
