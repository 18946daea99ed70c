"""A database in a file. Unlike outputs, its values keep their types."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.files.opening import open_file
from rdp_audit.files.records import as_fields
from rdp_audit.files.source import Fields, Origin
from rdp_audit.files.survey import NEAR_NUMBER
from rdp_audit.files.text.delimited import read_delimited
from rdp_audit.files.values import NO_KEY, Cells, is_label

_CODE = re.compile(r"\s*(\+[0-9]{7}|0[0-9]+\s*$)")  # a telephone number or a postcode
_TRUTH = {"true": True, "false": False}


def read_database(path: Path) -> dict[str, np.ndarray] | np.ndarray:
    """Columns by name, or one array if the file names none.

    A column is int64, float64 (NaN where missing), bool or str. With missing values or mixed
    types, it holds Python objects and None.
    """
    origin, content = open_file(path, None)
    if not origin.is_typed:
        source = read_delimited(content, None, None)
        # Words in a first row name the columns, unless they are those of a list of labels.
        first, *rest = (row.cells for row in content.head)
        if source.columns[0].name is None and all(map(is_label, first)) and first not in rest:
            source = read_delimited(content, None, True)
        # An unnamed column is the index that pandas or R added.
        columns = [(x.name, x.reread()) for x in source.columns if x.reread and x.name != ""]
        content = Fields((str(name), _parsed(source.origin, cells)) for name, cells in columns)
        if source.columns[0].name is None:
            rows = list(zip(*(values for _, values in content), strict=True))
            return _typed([row[0] if len(row) == 1 else list(row) for row in rows])
    elif not isinstance(content, list):
        array = content[:]
        return {key: array[key] for key in array.dtype.names} if array.dtype.names else array
    elif not isinstance(content, Fields):
        if not (fields := as_fields(origin.name, content)):
            return _typed(content)
        content = fields
    table = {key: _typed(x) if isinstance(x, list) else x for key, x in content}
    if len(table) < len(content) or len(set(map(len, table.values()))) > 1:
        raise InputError(f"{path} needs columns of one length, each with a name of its own")
    return table


def _parsed(origin: Origin, cells: Cells) -> list[Any]:
    """Words make the whole column text, in which NA may be Namibia."""
    words = np.array([isinstance(value, str) for value in cells.meanings])[cells.codes]
    if words.any() and any(type(value) is float and value == value for value in cells.meanings):
        word = repr(cells.meanings[cells.codes[row := int(words.argmax())]])
        if words.sum() <= max(1, len(words) // 20) or NEAR_NUMBER.fullmatch(word):
            raise InputError(
                f"{origin.name}, {origin.locate(row)}: {word} is not a number, but its column "
                "holds numbers; write a plain number, or save the table as JSON or Parquet"
            )
    if words.any() or any(map(_CODE.match, cells.written)):
        padded = all(text[:1].isspace() or not text for text in cells.written)
        values = [(text.strip() if padded else text) or None for text in cells.written]
    else:
        values = [
            _TRUTH.get(text.strip().lower(), value) if value == value else None
            for text, value in zip(cells.written, cells.meanings, strict=True)
        ]
    return [values[code] for code in cells.codes.tolist()]


def _typed(values: list[Any]) -> np.ndarray:
    values = [None if value is NO_KEY else value for value in values]
    kinds = set(map(type, values))
    with suppress(ValueError, OverflowError):  # lists of different lengths, or huge integers
        if float in kinds and kinds <= {float, int, type(None)}:
            return np.array(values, np.float64)
        if kinds in ({int}, {bool}, {str}):
            return np.array(values, np.int64 if kinds == {int} else None)
        if kinds == {list} and (table := np.array(values)).dtype.kind in "bif":
            return table
    return np.fromiter(values, object, len(values))


@dataclass(frozen=True)
class LoadedDatabase:
    table: dict[str, np.ndarray] | np.ndarray
    """Columns by name, or one array if the file names none."""
    warnings: tuple[str, ...]
    read: str
    """A line for the report that says how the file was read."""


def load_database(path: Path, *, dates: bool = False, **reading: Any) -> LoadedDatabase:
    """Read a database file. `reading` takes the keys of `spec.reading.Reading`."""
    table = read_database(path)
    rows = len(next(iter(table.values())) if isinstance(table, dict) else table)
    return LoadedDatabase(table, (), f"{path}: {rows:,} rows")
