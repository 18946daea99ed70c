"""Read a database file. Unlike outputs, its values keep their types."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.files.alignment import find_column
from rdp_audit.files.cells import NO_KEY, as_dates
from rdp_audit.files.readers import open_file
from rdp_audit.files.records import as_fields
from rdp_audit.files.source import FileColumn, FileSource, ReadOptions, check_options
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
    """Read a database file. `reading` takes the keys of `spec.reading.Reading`.

    With `dates`, Parquet's dates and those in ISO text arrive as `datetime.date` or
    `datetime.datetime`. Without it they arrive as text.
    """
    options = ReadOptions(**reading, database=True, dates=dates)
    source, content = open_file(path, options, [])
    check_options(options, source)
    if source.guessed_encoding:
        source.warn("it is not UTF-8 and was read as Windows-1252; save it as UTF-8")
    if source.is_typed:
        source, content = _chosen_columns(source, content, options)
    else:
        source, content = read_typed(content, options)
    table: dict[str, np.ndarray] | np.ndarray
    if isinstance(content, dict):
        parse_dates = dates and source.is_text
        table = {key: _as_array(column, parse_dates) for key, column in content.items()}
        if parse_dates:
            _warn_of_other_dates(source, table)
        if len(lengths := set(map(len, table.values()))) != 1:
            raise InputError(f"{path} needs columns of one length")
        read = source.describe(lengths.pop(), list(table))
    else:
        table = _as_array(content, dates)
        read = source.describe(len(table), [None] * np.array(table[:1].tolist(), object).size)
    return LoadedDatabase(table, tuple(source.warnings), read)


def _warn_of_other_dates(source: FileSource, table: dict[str, np.ndarray]) -> None:
    for key, column in table.items():
        if len(column) and isinstance(first := column[0], str) and _OTHER_DATE.match(first):
            source.warn(f"column {key!r} was read as text; write its dates as YYYY-MM-DD")


def _chosen_columns(
    source: FileSource, content: Any, options: ReadOptions
) -> tuple[FileSource, Any]:
    """The chosen columns of JSON, NumPy or Parquet: a dict, or rows if they have no names."""
    if isinstance(content, list):
        content = as_fields(source.name, content) or content
    elif not isinstance(content, dict):
        array = content[:]
        content = {key: array[key] for key in array.dtype.names} if array.dtype.names else array
    if not options.column:
        return source, content
    if isinstance(content, dict):
        names = list(content)
        chosen = [names[find_column(source.name, names, key)] for key in options.column]
        source = replace(source, columns=tuple(map(FileColumn, names)))
        return source, {key: content[key] for key in chosen}
    rows = _as_array(content, dates=False)
    rows = rows if rows.ndim > 1 else rows[:, None]
    places = [find_column(source.name, [None] * rows.shape[1], key) for key in options.column]
    return source, rows[:, places if len(places) > 1 else places[0]]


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
