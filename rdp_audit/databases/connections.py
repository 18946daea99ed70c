"""Open a database in SQLite or DuckDB. Each call gets a connection that it may change or close."""

import json
from collections.abc import Callable
from contextlib import closing
from datetime import date, datetime
from itertools import count
from typing import Any

import numpy as np

from rdp_audit.databases.column_types import ColumnType, is_number
from rdp_audit.databases.table import FLAT, Table, Tables, by_name
from rdp_audit.errors import InputError, require_extra

_SQLITE_TYPES = {"b": "BOOLEAN", "i": "INTEGER", "u": "INTEGER", "f": "REAL"}
_CALLS_BEFORE_SHARING = 4  # By then, new engines have cost as much as comparing two does.
_DUCKDB_STATE = """
    select list(name || value order by name) from duckdb_settings() union all
    select list(database_name order by database_name) from duckdb_databases() union all
    select [count(*)::text] from duckdb_functions()"""


def _sql_tables(database: Table | Tables) -> dict[str, Table]:
    """A single table is called data, and the column of a plain list is called value."""
    return {name or "data": table.without_index() for name, table in by_name(database).items()}


def _column_name(name: Any) -> str:
    return "value" if name == FLAT else str(name)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def sqlite_connector(database: Table | Tables) -> Callable[[], Any]:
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
        return connection

    return connect


def _sqlite_type(column_type: ColumnType) -> str:
    if isinstance(column_type.example, date):
        return "TIMESTAMP" if isinstance(column_type.example, datetime) else "DATE"
    if column_type.is_text or column_type.shape:
        return "TEXT"
    return _SQLITE_TYPES.get(column_type.dtype.kind, "")


def _sqlite_values(column: np.ndarray) -> list[Any]:
    """SQLite has neither dates nor vectors. Its functions read them as ISO text and as JSON."""
    if column.ndim > 1:
        return list(map(json.dumps, column.tolist()))
    return [
        value if value is None or is_number(value) or isinstance(value, bytes) else str(value)
        for value in column.tolist()
    ]


class DuckDbConnector:
    """Starting DuckDB takes about 25 ms, and copying small tables inside it about 3 ms.

    So the first few calls get an engine each, and later ones share one, in which each gets its own
    copy of the tables. Settings, attached databases and Python functions belong to a whole engine.
    If the mechanism is seen to change any of those, it goes on getting a new engine for each call.
    """

    def __init__(self, database: Table | Tables) -> None:
        require_extra("duckdb", "duckdb", "receives: duckdb")
        require_extra("pyarrow", "duckdb", "receives: duckdb")
        self._tables = {name: _to_arrow(table) for name, table in _sql_tables(database).items()}
        self._calls = count()
        self._engine: Any = None
        self._is_shared = False

    def __call__(self) -> Any:
        call = next(self._calls)
        if not self._is_shared:
            used, self._engine = self._engine, self._start()
            self._is_shared = call == _CALLS_BEFORE_SHARING and _same_state(used, self._engine)
        connection = self._engine.cursor()
        if self._is_shared:
            connection.execute(
                f"detach database if exists call{call - 1}; attach ':memory:' as call{call}; "
                f"copy from database memory to call{call}; use call{call}"
            )
        return connection

    def _start(self) -> Any:
        import duckdb

        # With more threads, the order of rows and the rounding of sums would vary between calls.
        engine = duckdb.connect(config={"threads": 1})
        for name, table in self._tables.items():
            try:
                engine.from_arrow(table).create(_quoted(name))
            except duckdb.Error as error:
                raise InputError(f"DuckDB cannot hold the table '{name}': {error}") from None
        return engine


def _same_state(used: Any, fresh: Any) -> bool:
    import duckdb

    try:
        return used.execute(_DUCKDB_STATE).fetchall() == fresh.execute(_DUCKDB_STATE).fetchall()
    except duckdb.Error:  # A call has left its engine unusable.
        return False


def _to_arrow(table: Table) -> Any:
    import pyarrow as pa

    def array(column: np.ndarray, column_type: ColumnType) -> Any:
        values = column.tolist()
        if column_type.example is not None:
            entry = pa.scalar(column_type.example).type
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
