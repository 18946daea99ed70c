"""The compact form of a table: rows of a file, and records with how often they repeat.

    {from_file: sales.csv, add: [rows], remove: [row numbers]}
    {parts: [{record: 5, times: 1000}, {from_file: sales.csv, rows: [0, 50]}]}

docs/databases.md lists the keys.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from rdp_audit.common.limits import MAX_DATABASE_SIZE
from rdp_audit.databases.column_types import as_array, is_present, objects
from rdp_audit.databases.table import FLAT, FileSpan, Table, table_of
from rdp_audit.errors import InputError

TableReader = Callable[[Mapping[str, Any]], Table]
"""Reads `from_file`. The other keys of its argument say how."""

_VALUE_KEYS = ("record", "fill", "shapes")
_ROW_KEYS = ("rows", "add", "remove", "take", *_VALUE_KEYS)
_RECORD_KEYS = ("times", "count_up", "every", *_VALUE_KEYS)
_FILL_KEYS = ("values", "start", "step", "count", "text", "distinct", "rows", "every", "skip")
MAX_VALUES = 10**8
NOT_SHOWN = "<not shown: "
_DISTINCT: WeakKeyDictionary[Table, dict[Any, tuple[np.ndarray, np.ndarray]]] = WeakKeyDictionary()


class InMemory:
    """A value that reports show only as a summary. `report.settings` can still be run again."""

    def __init__(self, value: Any, summary: str) -> None:
        self.value, self.summary = value, summary

    def __repr__(self) -> str:
        return f"{NOT_SHOWN}{self.summary}>"


def unwrap(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(NOT_SHOWN):
        raise InputError(f"the report left out this database, {value:.80}; give it again")
    return value.value if isinstance(value, InMemory) else value


def file_name(source: Mapping[str, Any]) -> str:
    name = source["from_file"]
    if isinstance(name, InMemory):
        return name.summary
    return name if type(name) is str else "a table"


def is_compact(database: Any) -> bool:
    """Whether it has one of the forms above. Any other dict is a database as it stands."""
    if not isinstance(database, Mapping):
        return False
    parts = database.get("parts")
    listed = len(database) == 1 and isinstance(parts, list) and all(map(_is_part, parts))
    return listed or "from_file" in database


def _is_part(part: Any) -> bool:
    return isinstance(part, Mapping) and ("record" in part or "from_file" in part)


def pieces_of(table: Any, read: TableReader) -> list[Table]:
    """The runs of rows that a table is made of, whether it is written compactly or not."""
    if not is_compact(table):
        return [table_of(table)]
    pieces = []
    for part in table.get("parts", [table]):
        pieces += _file_rows(part, read) if "from_file" in part else [_repeated(part, read)]
    return pieces


def distinct(columns: Iterable[np.ndarray]) -> dict[Any, int]:
    """The values that are not missing, in their order, each with the first row that holds it."""
    rows: dict[Any, int] = {}
    for column in columns:
        for row, value in enumerate(column.tolist()):
            rows.setdefault(value, row)
    return {value: row for value, row in rows.items() if is_present(value)}


def _source(part: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in part.items() if key not in _ROW_KEYS}


def _check_keys(part: Mapping[str, Any], known: tuple[str, ...]) -> None:
    if unknown := [key for key in part if key not in known]:
        raise InputError(f"unknown key '{unknown[0]}'; choose from: {', '.join(sorted(known))}")


def _row_range(part: Mapping[str, Any], size: int) -> range:
    match part.get("rows", [0, size]):
        case [int(start), int(stop)] if 0 <= start <= stop <= size:
            return range(start, stop)
        case rows:
            raise InputError(f"rows must be [start, stop] within 0 and {size:,}, not {rows!r:.60}")


def _file_rows(part: Mapping[str, Any], read: TableReader) -> list[Table]:
    table = read(_source(part))
    rows = _row_range(part, len(table))

    def piece(numbers: Any) -> Table:
        which = slice(numbers.start, numbers.stop) if isinstance(numbers, range) else numbers
        return replace(table.select(which), spans=(FileSpan(0, numbers, file_name(part)),))

    added = table_of(_listed(part.get("add", [])))
    if "record" in part:
        return [_overwritten(piece(rows), part, read), added]
    if "remove" not in part:
        return [piece(rows), added]
    kept = np.zeros(len(table), bool)
    kept[rows.start : rows.stop] = True
    for row in _listed(part["remove"]):
        kept[_find(row, table.columns, kept)] = False
    # New rows take the place of the first that was removed, so that no other row moves.
    place = next(iter(np.flatnonzero(~kept[rows.start : rows.stop])), len(rows))
    left = np.flatnonzero(kept)
    return [piece(left[:place]), added, piece(left[place:])]


def _overwritten(rows: Table, part: Mapping[str, Any], read: TableReader) -> Table:
    """Rows of a file in which some columns have the values of the part's record."""
    if "remove" in part:
        raise InputError("beside from_file, give either record or remove")
    new = _repeated(
        {key: part[key] for key in _VALUE_KEYS if key in part} | {"times": len(rows)}, read
    )
    kept = [rows.spans[0]._replace(column=name) for name in rows.columns if name not in new.columns]
    types = {name: each for name, each in rows.types.items() if name not in new.columns}
    return Table({**rows.columns, **new.columns}, types, (*kept, *new.spans))


def _listed(rows: Any) -> list[Any]:
    return list(rows) if isinstance(rows, list | tuple) else [rows]


def _find(row: Any, columns: Mapping[Any, np.ndarray], kept: np.ndarray) -> Any:
    """A row by its number; the first that equals a whole record; all that match part of one."""
    if type(row) is int and 0 <= row < len(kept):
        return row
    if not isinstance(row, Mapping) or not row or not set(row) <= set(columns):
        raise InputError(
            f"remove takes row numbers from 0 to {len(kept) - 1:,}, or values of the file's "
            f"columns such as {{user: 7}}, not {row!r:.60}"
        )
    if any(np.shape(value) not in ((), columns[name].shape[1:]) for name, value in row.items()):
        raise InputError(f"remove takes one value for each column, not {row!r:.60}")
    matches = [
        (columns[name] == value).reshape(len(kept), -1).all(1) for name, value in row.items()
    ]
    found = np.flatnonzero(np.all([kept, *matches], axis=0))
    if not len(found):
        raise InputError(f"remove: no row of the file has {row!r:.60}")
    return found[0] if len(row) == len(columns) else found


def _repeated(part: Mapping[str, Any], read: TableReader) -> Table:
    _check_keys(part, _RECORD_KEYS)
    record, shapes, times = part["record"], part.get("shapes", {}), _count(part, "times")
    spans = []
    try:
        row = dict(record) if isinstance(record, Mapping) else {FLAT: record}
        if times * sum(math.prod(shape) for shape in shapes.values()) > MAX_VALUES:
            raise ValueError(f"it has more than {MAX_VALUES:,} values")
        row |= {name: np.resize(row[name], shape) for name, shape in shapes.items()}
        columns = {name: np.repeat(one, times, 0) for name, one in table_of([row]).columns.items()}
        if (ids := part.get("count_up")) is not None:
            columns[ids] = columns[ids] + np.arange(times) // _count(part, "every")
        for name, fill in part.get("fill", {}).items():
            if name in shapes and "values" in fill:
                fill = {**fill, "values": [np.resize(v, shapes[name]) for v in fill["values"]]}
            columns[name], span = _filled(fill, times, read)
            if span:
                spans.append(span._replace(column=name))
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"cannot build the part {dict(part)!r:.100}: {error!r}") from None
    return Table(columns, spans=tuple(spans))


def _filled(
    fill: Mapping[str, Any], times: int, read: TableReader
) -> tuple[np.ndarray, FileSpan | None]:
    """A column that goes through some items in turn, and the rows of a file that they come from."""
    _check_keys(fill, _FILL_KEYS)
    turns = (int(fill.get("skip", 0)) + np.arange(times)) // _count(fill, "every")
    if "start" in fill:
        turns = turns % _count(fill, "count") if "count" in fill else turns
        numbers = fill["start"] + fill.get("step", 1) * turns
        if "text" not in fill:
            return numbers, None
        return objects(fill["text"].replace("{}", str(n)) for n in numbers.tolist()), None
    if "values" in fill:
        return as_array(list(fill["values"])).take(turns, axis=0, mode="wrap"), None
    sources = _listed(fill["distinct"])
    items, rows = _distinct_items([(read(_source(each)), each["take"]) for each in sources])
    chosen = _row_range(fill, len(items))[:: fill.get("step", 1)]
    places = chosen[0] + chosen.step * (turns % len(chosen))
    return items[places], FileSpan(0, rows[places].tolist(), file_name(sources[0]))


def _distinct_items(columns: list[tuple[Table, Any]]) -> tuple[np.ndarray, np.ndarray]:
    """`distinct` as two arrays. A search asks for them with every database that it builds."""
    known, key = _DISTINCT.setdefault(columns[0][0], {}), (columns[0][1], *columns[1:])
    if key not in known:
        found = distinct(table.columns[name] for table, name in columns)
        known[key] = as_array(list(found)), np.array(list(found.values()))
    return known[key]


def _count(part: Mapping[str, Any], key: str) -> int:
    value = part.get(key, 1)
    if not (isinstance(value, int | float) and 1 <= value <= MAX_DATABASE_SIZE and value % 1 == 0):
        raise InputError(f"{key} must be a whole number from 1 to {MAX_DATABASE_SIZE:,}")
    return int(value)
