"""Hand a database to users' code. Its types are settled by then, and nothing here infers one."""

from collections.abc import Callable, Iterable
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from types import NoneType
from typing import Any, Literal

import numpy as np

from rdp_audit.common.copying import copy_data
from rdp_audit.common.frames import library_of
from rdp_audit.databases.column_types import ColumnType, objects
from rdp_audit.databases.connections import duckdb_connector, sqlite_connector
from rdp_audit.databases.table import FLAT, Database, Table
from rdp_audit.errors import InputError

Receives = Literal["rows", "pandas", "polars", "arrays", "sqlite", "duckdb"]
SQL_ENGINES = ("sqlite", "duckdb")
_ATOMS = (NoneType, str, bytes, date, Decimal, int, float, np.number, np.bool_)


def copier(database: Any, receives: Receives) -> Callable[[], Any]:
    """Return a function that gives a fresh copy of the database, in the form asked for."""
    if not isinstance(database, Database):
        return _copier_as_is(database)
    if receives in SQL_ENGINES:
        return (sqlite_connector if receives == "sqlite" else duckdb_connector)(database)
    copiers = {name: _table_copier(table, receives) for name, table in database.tables.items()}
    return _together(copiers)


def _together(copiers: dict[Any, Callable[[], Any]]) -> Callable[[], Any]:
    """A dict of copies, or the copy itself of a table or a column that has no name."""
    if list(copiers) == [FLAT]:
        return copiers[FLAT]
    return lambda: {name: copy() for name, copy in copiers.items()}


def _table_copier(table: Table, receives: Receives) -> Callable[[], Any]:
    if receives == "pandas":
        return partial(copy_data, _to_pandas(table))
    table = table.without_index()
    if receives == "polars":
        return _to_polars(table).clone
    if receives == "rows" and not table.is_flat:
        return _copier_as_is(table.tolist())
    if receives == "rows":
        values = table.columns[FLAT]
        return _copier_as_is(values.tolist() if table.types[FLAT].is_text else values)
    arrays = {name: _array(column, table.types[name]) for name, column in table.columns.items()}
    copiers = {name: _copier_as_is(array) for name, array in arrays.items()}
    return _together(copiers)


def as_json_data(database: Any) -> Any:
    """For a command. Several tables become an object with a list of rows under each name."""
    if isinstance(database, Database):
        return database.without_index().tolist()
    return database.tolist() if isinstance(database, np.ndarray) else database


def describe(database: Any) -> str:
    """A short text for an error message. It holds no value from a user's file."""
    small = isinstance(database, np.ndarray) and database.size <= 1000
    shown = repr(database.tolist() if small else database)
    if len(shown) > 400:
        shown = f"{shown[:300]} ... {shown[-95:]}"
    return shown


def _copier_as_is(database: Any) -> Callable[[], Any]:
    """Rows are checked once here, since checking them in each call may cost more than the call."""
    if type(database) is np.ndarray and (database.dtype != object or _are_atoms(database.flat)):
        return database.copy
    if type(database) is list and all(type(row) is dict for row in database):
        keys = {key for row in database for key in row}
        nested = [key for key in keys if not _are_atoms(row.get(key) for row in database)]
        if not nested:
            return lambda: [row.copy() for row in database]
        if all(_is_vector(row.get(key)) for row in database for key in nested):
            return lambda: [row | {key: row[key].copy() for key in nested} for row in database]
    return partial(copy_data, database, objects=True)


def _are_atoms(values: Iterable[Any]) -> bool:
    """Whether none of them can be changed in place."""
    return all(issubclass(kind, _ATOMS) for kind in set(map(type, values)))


def _is_vector(value: Any) -> bool:
    return type(value) is list and set(map(type, value)) <= {int, float, bool}


def _array(column: np.ndarray, column_type: ColumnType) -> np.ndarray:
    """NumPy's numbers have no None, so a column that may hold it is floats, if those are exact."""
    example = column_type.example
    if column_type.declared and isinstance(example, date):
        if not isinstance(example, datetime):
            return _as_datetimes(column, "datetime64[D]")
        if example.tzinfo is None:
            return _as_datetimes(column, "datetime64[us]")
    if column_type.nullable and column_type.dtype != object and not column_type.has_large_integers:
        return column.astype(column_type.dtype if column_type.dtype.kind == "f" else float)
    return column


def _as_datetimes(column: np.ndarray, dtype: str) -> np.ndarray:
    """NumPy takes microseconds for each date, so every different one is converted only once."""
    places: dict[Any, int] = {}
    index = np.fromiter((places.setdefault(value, len(places)) for value in column), np.intp)
    return objects(places).astype(dtype)[index]


def pandas_series(column: np.ndarray, column_type: ColumnType) -> Any:
    import pandas as pd

    like: Any = column_type.like if library_of(column_type.like) == "pandas" else None
    if column_type.shape:
        return pd.Series(list(_array(column, column_type)), dtype=object)
    if column_type.categories is not None and (like is not None or column_type.like is None):
        same = like is not None and len(like.dtype.categories) == len(column_type.categories)
        ordered = like is not None and like.dtype.ordered
        dtype = like.dtype if same else pd.CategoricalDtype(column_type.categories, ordered)
        return pd.Series(column.tolist(), dtype=dtype)
    if like is not None and not (isinstance(like.dtype, np.dtype) and like.dtype.kind in "biuf"):
        return pd.Series(column, dtype=like.dtype)  # Text, dates, or pandas' own such as Int64.
    if column_type.nullable and column_type.dtype == bool:
        return pd.Series(column, dtype="boolean")
    if column_type.nullable and column_type.has_large_integers and column_type.dtype != object:
        return pd.Series(column.tolist(), dtype=pd.array(np.zeros(0, column_type.dtype)).dtype)
    array, example = _array(column, column_type), column_type.example
    if array.dtype == object and example is not None:
        return pd.Series(array, dtype=pd.Series([example]).dtype)
    return pd.Series(array, dtype=array.dtype if array.dtype.kind != "M" else "datetime64[us]")


def _to_pandas(table: Table) -> Any:
    import pandas as pd

    series = {name: pandas_series(table.columns[name], each) for name, each in table.types.items()}
    if table.is_flat:
        return series[FLAT]
    levels = {name: each for name, each in table.types.items() if each.is_index}
    frame = pd.DataFrame(series)
    if not levels:
        return frame
    names = [name if each.like is None else each.like.name for name, each in levels.items()]
    return frame.set_index(list(levels)).rename_axis(names)


def polars_series(name: Any, column: np.ndarray, column_type: ColumnType) -> Any:
    import polars as pl

    like = column_type.like if library_of(column_type.like) == "polars" else None
    is_enum = column_type.categories is not None and column_type.is_text
    if is_enum and (like is not None or column_type.like is None):
        dtype: Any = pl.Enum(column_type.categories or ())
    elif like is not None:
        dtype = like.dtype
    elif column_type.example is not None:
        dtype = pl.Series([column_type.example]).dtype
    elif column.dtype != object:
        return pl.Series(str(name), column)
    elif column_type.dtype == object:
        dtype = pl.Object
    else:
        dtype = pl.Series(np.zeros(0, column_type.dtype)).dtype
    try:
        return pl.Series(str(name), column.tolist(), dtype)
    except (TypeError, pl.exceptions.PolarsError):  # Such as a decimal that is infinite.
        raise InputError(f"polars cannot hold a value of the column '{name}' as {dtype}") from None


def _to_polars(table: Table) -> Any:
    import polars as pl

    series = [polars_series(name, each, table.types[name]) for name, each in table.columns.items()]
    return series[0] if table.is_flat else pl.DataFrame(series)
