"""Open a database in SQLite or DuckDB. Each call gets a connection that it may change or close."""

import json
from collections.abc import Callable
from contextlib import closing
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import numpy as np

from rdp_audit.databases.column_types import ColumnType, decimal_places, is_number
from rdp_audit.databases.table import FLAT, Database, Table
from rdp_audit.errors import InputError, require_extra

_SQLITE_TYPES = {"b": "BOOLEAN", "i": "INTEGER", "u": "INTEGER", "f": "REAL"}
_SQLITE_OBJECTS = {datetime: "TIMESTAMP", date: "DATE", str: "TEXT", bytes: "BLOB", Decimal: "REAL"}
_DECIMAL_DIGITS = 38  # DuckDB has no wider numbers.
_STEPS_BETWEEN_SIGNALS = 100_000  # About a millisecond of SQLite's work.


def _sql_tables(database: Database) -> dict[str, Table]:
    """A single table is called data, and the column of a plain list is called value."""
    return {name or "data": table for name, table in database.without_index().tables.items()}


def _column_name(name: Any) -> str:
    return "value" if name == FLAT else str(name)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def sqlite_connector(database: Database) -> Callable[[], Any]:
    """The tables are loaded once. Each connection starts from a copy of their bytes."""
    import sqlite3

    with closing(sqlite3.connect(":memory:")) as template:
        for name, table in _sql_tables(database).items():
            columns = ", ".join(
                f"{_quoted(_column_name(column))} {_sqlite_type(table.types[column])}"
                for column in table.columns
            )
            rows = zip(*map(_sqlite_values, table.columns.values()), strict=True)
            places = ", ".join("?" * len(table.columns))
            try:
                template.execute(f"create table {_quoted(name)} ({columns})")
                template.executemany(f"insert into {_quoted(name)} values ({places})", rows)
            except (sqlite3.Error, OverflowError) as error:
                raise InputError(f"SQLite cannot hold the table '{name}': {error}") from None
        template.commit()
        image = template.serialize()

    def connect() -> Any:
        connection = sqlite3.connect(":memory:")
        connection.deserialize(image)
        # Python handles signals only in Python code, so without this no clock could end a query.
        connection.set_progress_handler(lambda: None, _STEPS_BETWEEN_SIGNALS)
        return connection

    return connect


def _sqlite_type(column_type: ColumnType) -> str:
    if column_type.shape:
        return "TEXT"
    names = (sql for kind, sql in _SQLITE_OBJECTS.items() if isinstance(column_type.example, kind))
    return next(names, _SQLITE_TYPES.get(column_type.dtype.kind, ""))


def _sqlite_values(column: np.ndarray) -> list[Any]:
    """SQLite has no dates, vectors or decimals. It reads them as ISO text, JSON and floats."""
    if column.ndim > 1:
        return list(map(json.dumps, column.tolist()))
    return list(map(_sqlite_value, column.tolist()))


def _sqlite_value(value: Any) -> Any:
    if value is None or is_number(value) or isinstance(value, bytes):
        return value
    return float(value) if isinstance(value, Decimal) else str(value)


def duckdb_connector(database: Database) -> Callable[[], Any]:
    """Each connection has an engine of its own, although starting one takes about 25 ms.

    A shared engine would be quicker, but its default database, its settings and its functions are
    open to every cursor, so one call could change what the next one sees.
    """
    require_extra("duckdb", "duckdb", "receives: duckdb")
    require_extra("pyarrow", "duckdb", "receives: duckdb")
    import duckdb

    try:
        tables = {name: _to_arrow(table) for name, table in _sql_tables(database).items()}
    except (TypeError, ValueError) as error:  # Such as a decimal that is infinite.
        raise InputError(f"DuckDB cannot hold a value of the database: {error}") from None

    def connect() -> Any:
        # With more threads, the order of rows and the rounding of sums would vary between calls.
        connection = duckdb.connect(config={"threads": 1})
        for name, table in tables.items():
            try:
                connection.from_arrow(table).create(_quoted(name))
            except duckdb.Error as error:
                raise InputError(f"DuckDB cannot hold the table '{name}': {error}") from None
        return connection

    return connect


def _to_arrow(table: Table) -> Any:
    import pyarrow as pa

    def array(column: np.ndarray, column_type: ColumnType) -> Any:
        values = column.tolist()
        example = column_type.example
        if isinstance(example, Decimal):
            entry = pa.decimal128(_DECIMAL_DIGITS, decimal_places(example))
        elif example is not None:
            entry = pa.scalar(example).type
        elif column_type.dtype == object and column_type.has_large_integers:
            entry = pa.decimal128(_DECIMAL_DIGITS)
        elif column_type.dtype == object:  # SQL has no column of mixed types.
            return pa.array([None if v is None else str(v) for v in values], pa.string())
        else:
            entry = pa.from_numpy_dtype(column_type.dtype)
        for _ in column_type.shape:
            entry = pa.list_(entry)
        return pa.array(values, entry)

    return pa.table(
        {_column_name(name): array(each, table.types[name]) for name, each in table.columns.items()}
    )
