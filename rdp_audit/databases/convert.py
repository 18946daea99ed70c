"""Hand a database to users' code. Its types are settled by then, and nothing here infers one."""

import pickle
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any, Literal

import numpy as np

from rdp_audit.databases.table import FLAT, Kind, Table, is_number, library

Receives = Literal["rows", "pandas", "polars", "arrays"]


def copier(database: Any, receives: Receives) -> Callable[[], Any]:
    """Gives a fresh copy for each call, in the form that the function asked for."""
    if not isinstance(database, Table):
        return _copier_as_is(database)
    if receives == "pandas":
        frame = _to_pandas(database)
        if any(kind.shape for kind in database.kinds.values()):  # `copy` would share the vectors
            return partial(pickle.loads, pickle.dumps(frame))
        return frame.copy
    if receives == "polars":
        return _to_polars(database).clone
    if receives == "rows" and not database.is_flat:
        return _copier_as_is(database.tolist())
    if receives == "rows":
        values = database.columns[FLAT]
        return _copier_as_is(values.tolist() if database.kinds[FLAT].text else values)
    arrays = {name: _array(database, name) for name in database.columns}
    if database.is_flat:
        return arrays[FLAT].copy
    return lambda: {name: array.copy() for name, array in arrays.items()}


def as_json_data(database: Any) -> Any:
    """For a command."""
    return database.tolist() if isinstance(database, np.ndarray | Table) else database


def describe(database: Any) -> str:
    """A short text for an error message."""
    small = isinstance(database, np.ndarray) and database.size <= 1000
    shown = repr(database.tolist() if small else database)
    if len(shown) > 400:
        shown = f"{shown[:300]} ... {shown[-95:]}"
    return shown


def _copier_as_is(database: Any) -> Callable[[], Any]:
    """`deepcopy`, but for the common forms, where it would cost more than the mechanism."""
    if isinstance(database, np.ndarray) and database.dtype != object:
        return database.copy
    if type(database) is list and all(type(row) is dict for row in database):
        nested = {key for row in database for key, value in row.items() if not _is_atom(value)}
        if not nested:
            return lambda: [row.copy() for row in database]
        if all(_is_vector(row.get(key)) for row in database for key in nested):
            return lambda: [row | {key: row[key].copy() for key in nested} for row in database]
    return lambda: deepcopy(database)


def _is_atom(value: Any) -> bool:
    return value is None or isinstance(value, str) or is_number(value)


def _is_vector(value: Any) -> bool:
    return type(value) is list and set(map(type, value)) <= {int, float, bool}


def _array(table: Table, name: Any) -> np.ndarray:
    """NumPy's numbers have no None, so a column that may hold it is floats throughout."""
    column = table.columns[name]
    return column.astype(float) if table.kinds[name].nullable else column


def _to_pandas(table: Table) -> Any:
    import pandas as pd

    def series(name: Any, kind: Kind) -> Any:
        if kind.shape:
            return pd.Series(list(_array(table, name)), dtype=object)
        if library(kind.like) == "pandas":
            return pd.Series(table.columns[name].tolist(), dtype=kind.like.dtype)
        if kind.nullable and kind.dtype == bool:
            return pd.Series(table.columns[name], dtype="boolean")
        array, example = _array(table, name), "" if kind.text else kind.moment
        return pd.Series(
            array, dtype=array.dtype if example is None else pd.Series([example]).dtype
        )

    columns = {name: series(name, kind) for name, kind in table.kinds.items()}
    return columns[FLAT] if table.is_flat else pd.DataFrame(columns)


def _to_polars(table: Table) -> Any:
    import polars as pl

    def series(name: Any, kind: Kind) -> Any:
        column = table.columns[name]
        if library(kind.like) == "polars":
            return pl.Series(str(name), column.tolist(), kind.like.dtype)
        if kind.moment is not None:
            return pl.Series(str(name), column.tolist(), pl.Series([kind.moment]).dtype)
        if column.dtype != object:
            return pl.Series(str(name), column)
        dtype = pl.String if kind.text else pl.Series(np.zeros(0, kind.dtype)).dtype
        return pl.Series(str(name), column.tolist(), pl.Object if _is_mixed(kind) else dtype)

    columns = [series(name, kind) for name, kind in table.kinds.items()]
    return columns[0] if table.is_flat else pl.DataFrame(columns)


def _is_mixed(kind: Kind) -> bool:
    return kind.dtype == object and not kind.text
