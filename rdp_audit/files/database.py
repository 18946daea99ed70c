"""Read a database file. Unlike outputs, its values keep their types."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.files.alignment import find_column, pick_columns
from rdp_audit.files.cells import NO_KEY, as_dates
from rdp_audit.files.column import FileColumn, bare_column, is_bare, named_columns
from rdp_audit.files.readers import open_file
from rdp_audit.files.records import fields_of
from rdp_audit.files.source import FileSource, ReadOptions, check_options
from rdp_audit.files.text.typed import read_typed

_OTHER_DATE = re.compile(r"\d\d?[-./ ](\d\d?|[A-Za-z]{3})[-./ ]\d{4}\b|\d{4}[./]\d\d[./]\d\d\b")


@dataclass(frozen=True)
class LoadedDatabase:
    table: dict[str, np.ndarray] | np.ndarray
    """Columns by name, or one array if the file names none.

    A column is int64, float64 (NaN where missing), bool or str. With missing values, dates or
    mixed types, it holds Python objects and None.
    """
    warnings: tuple[str, ...]
    read: str
    """A line for the report that says how the file was read."""


def load_database(path: Path, *, dates: bool = False, **reading: Any) -> LoadedDatabase:
    """Read a database file. `reading` takes the keys of `spec.reading_keys.Reading`.

    With `dates`, Parquet's dates and those in ISO text arrive as `datetime.date` or
    `datetime.datetime`. Without it they arrive as text.
    """
    options = ReadOptions(**reading, database=True, dates=dates)
    source, columns = _read_columns(path, options)
    if is_bare(columns):
        rows = _as_array(columns[0].values, dates)
        width = np.array(rows[:1].tolist(), object).size  # A row may be one list object.
        read = source.describe(len(rows), [None] * width)
        return LoadedDatabase(rows, tuple(source.warnings), read)
    parse_dates = dates and source.is_text
    table = {str(column.name): _as_array(column.values, parse_dates) for column in columns}
    if parse_dates:
        _warn_of_other_dates(source, table)
    if len(lengths := set(map(len, table.values()))) != 1:
        raise InputError(f"{path} needs columns of one length")
    read = source.describe(lengths.pop(), list(table))
    return LoadedDatabase(table, tuple(source.warnings), read)


def _read_columns(path: Path, options: ReadOptions) -> tuple[FileSource, tuple[FileColumn, ...]]:
    opened = open_file(path, options, [])
    source = opened if isinstance(opened, FileSource) else opened.source
    check_options(options, source)
    if source.guessed_encoding:
        source.warn("it is not UTF-8 and was read as Windows-1252; save it as UTF-8")
    if not isinstance(opened, FileSource):
        return read_typed(opened, options)
    source = replace(source, columns=_split_records(source))
    return source, _chosen_columns(source, options.column)


def _warn_of_other_dates(source: FileSource, table: dict[str, np.ndarray]) -> None:
    for key, column in table.items():
        if len(column) and isinstance(first := column[0], str) and _OTHER_DATE.match(first):
            source.warn(f"column {key!r} was read as text; write its dates as YYYY-MM-DD")


def _split_records(source: FileSource) -> tuple[FileColumn, ...]:
    """The columns of JSON, NumPy or Parquet, with one for each field where rows are records."""
    if not is_bare(source.columns):
        return source.columns
    rows = source.columns[0].values
    if isinstance(rows, list):
        return fields_of(source.name, rows) or source.columns
    array = rows[:]
    return named_columns((key, array[key]) for key in array.dtype.names or ()) or bare_column(array)


def _chosen_columns(source: FileSource, keys: Sequence[str | int]) -> tuple[FileColumn, ...]:
    if not (keys and is_bare(source.columns)):
        return pick_columns(source.name, source.columns, keys)
    rows = _as_array(source.columns[0].values, dates=False)
    rows = rows if rows.ndim > 1 else rows[:, None]
    places = [find_column(source.name, [None] * rows.shape[1], key) for key in keys]
    return bare_column(rows[:, places if len(places) > 1 else places[0]])


def _as_array(values: Any, dates: bool) -> np.ndarray:
    if not isinstance(values, list):
        return values
    values = [None if value is NO_KEY else value for value in values]
    values = as_dates(values) if dates else values
    kinds = set(map(type, values))
    with suppress(ValueError, OverflowError):  # lists of different lengths, or huge integers
        if float in kinds and kinds <= {float, int, type(None)}:
            return np.array(values, np.float64)
        if kinds in ({int}, {bool}, {str}):
            return np.array(values, np.int64 if kinds == {int} else None)
        if kinds == {list} and (table := np.array(values)).dtype.kind in "bif":
            return table
    return np.fromiter(values, object, len(values))
