"""Find the rows in a JSON document. Where two layouts fit it, an option must say which is meant."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rdp_audit.common.limits import EXACT_IN_FLOAT
from rdp_audit.errors import InputError
from rdp_audit.files.column import FileColumn, bare_column, named_columns
from rdp_audit.files.source import COLUMN, FileSource, ReadOptions, check_cells, option, quote

_FEW = 20  # Fewer rows than this are unlikely to be a sample.
_MANY = 100  # So many rows may well be one.
_PATH = option("json_path")


def find_table(
    source: FileSource, document: Any, options: ReadOptions
) -> tuple[tuple[FileColumn, ...], str]:
    """The columns of a document, and the name of its layout."""
    orient = options.orient
    if not isinstance(document, dict):
        return bare_column(document if isinstance(document, list) else [document]), ""
    if orient == "counts":
        return bare_column(_from_tally(source.name, document)), "a tally"
    if orient == "index":
        return bare_column(list(document.values())), "rows by key"
    if isinstance(document.get("data"), list) and (rows := _pandas_rows(document)) is not None:
        return bare_column(rows), "pandas' split or table layout"
    if orient not in (None, "columns"):
        raise InputError(f"{source.name} is not laid out as {option('orient', orient)} says")
    if orient:  # Columns of one value each are read as a single column.
        by_row = not any(isinstance(value, list | dict) for value in document.values())
    else:
        by_row = _is_index(document) and _is_by_row(source, document)
    if by_row:
        return bare_column(list(document.values())), "rows by key"
    return _columns(source, document, options), "columns by key"


def _is_index(value: Any) -> bool:
    """Whether an object is keyed by row numbers, as pandas writes by default."""
    return isinstance(value, dict) and bool(value) and all(map(str.isdecimal, value))


def _is_by_row(source: FileSource, document: dict[str, Any]) -> bool:
    """Whether numbered keys count rows. pandas numbers unnamed columns too."""
    values = list(document.values())
    lists = all(isinstance(value, list) for value in values)
    if not lists and not all(map(_is_index, values)):
        _check_not_tally(source, document)
        return True
    outer, inner = len(values), max(map(len, values))
    message = (
        f"{source.name} may hold {outer:,} outputs of {inner:,} values or {inner:,} outputs of "
        f"{outer:,}; set {option('orient', 'index')} for the first or "
        f"{option('orient', 'columns')} for the second"
    )
    # Rows by number are the default for a Series of lists, and columns for a DataFrame.
    by_row = outer > inner or (lists and (outer >= _FEW or len(set(map(len, values))) > 1))
    usual = outer > inner if lists else not by_row
    if min(outer, inner) < (_MANY if usual else _FEW):
        return by_row
    if not usual:
        raise InputError(message)
    source.warnings.append(f"{message}. It was read as the {'first' if by_row else 'second'}")
    return by_row


def _check_not_tally(source: FileSource, numbered: dict[str, Any]) -> None:
    """Refuse or warn where numbers under numbered keys may be counts of outputs.

    Unlike outputs, counts tend to be few, to add up to a round number or to follow a curve.
    """
    if not all(type(value) is int and 0 <= value < EXACT_IN_FLOAT for value in numbered.values()):
        return
    counts = np.array([numbered[key] for key in sorted(numbered, key=lambda x: (len(x), x))], float)
    total, centred = counts.sum(), counts - counts.mean()
    curved = centred[1:] @ centred[:-1] > 5 / np.sqrt(len(counts)) * (centred @ centred)
    round_total = total % 1000 == 0 and centred.any()
    message = (
        f"{source.name} may be a tally of {total:,.0f} outputs or {len(counts):,} outputs under "
        f"row numbers; set {option('orient', 'counts')} for the first or "
        f"{option('orient', 'index')} for the second"
    )
    if counts.max() > 1 and (len(counts) < _MANY <= total or curved or round_total):
        raise InputError(message)
    if len(counts) < 500 < total:
        source.warnings.append(f"{message}. It was read as the second")


def _from_tally(name: str, tally: dict[str, Any]) -> list[Any]:
    if len(tally) == 1 and isinstance(inner := next(iter(tally.values())), dict):
        tally = inner
    for key, count in tally.items():
        if type(count) not in (int, float) or not 0 <= count < EXACT_IN_FLOAT or count % 1:
            raise InputError(
                f"{name}: {quote(key)} has no count of outputs, as {option('orient', 'counts')} "
                f"needs; if the tally lies deeper, name it with {_PATH}"
            )
    counts = list(map(int, tally.values()))
    check_cells(name, sum(counts), 1)
    # The rows are shuffled, since in sorted order those of two files would look dependent.
    rows = np.random.default_rng(counts).permutation(np.repeat(np.arange(len(counts)), counts))
    return np.array(list(tally), object)[rows].tolist()


def _columns(
    source: FileSource, document: dict[str, Any], options: ReadOptions
) -> tuple[FileColumn, ...]:
    name, wanted, orient = source.name, options.column, options.orient
    columns = {
        key: value
        for key, value in document.items()
        if isinstance(value, list) or _is_index(value) or (orient and isinstance(value, dict))
    }
    beside = {key: value for key, value in document.items() if key not in columns}
    deeper = dict(_arrays(beside))
    longest = max(map(len, columns.values()), default=0)
    if not columns and not deeper:
        raise InputError(
            f"{name} is one JSON object with no array in it; save an array of outputs, or set "
            f"{option('orient', 'counts')} for a tally, {option('orient', 'index')} for rows by "
            f"key or {option('orient', 'columns')} for columns by key"
        )
    # Beside settings, an array is as likely to be a database or a setting as a column.
    other_arrays = any(size >= min(_MANY, longest / 10) for size in deeper.values())
    short = longest < _MANY and any(isinstance(x, dict) and _is_tally(x) for x in beside.values())
    uneven = len(set(map(len, columns.values()))) > 1
    unclear = other_arrays or short or uneven or (beside and len(columns) > 1)
    if not columns or (unclear and not wanted):
        sizes = {key: len(value) for key, value in columns.items()} | deeper
        listed = ", ".join(f"{key} ({size:,} values)" for key, size in list(sizes.items())[:12])
        raise InputError(
            f"{name} does not say where its outputs are; it holds {listed}. Name them with "
            f"{_PATH}, or several at its top level with {COLUMN}"
        )
    indexes = [value for value in columns.values() if isinstance(value, dict)]
    if len(indexes) == 1 == len(columns) and not orient:
        _check_not_tally(source, indexes[0])
    if not wanted and (others := [path for path, size in deeper.items() if size >= _FEW]):
        source.warn(f"{others[0]} was left out; if it holds the outputs, set {_PATH}")
    if len(set(map(tuple, indexes))) > 1 and len(wanted) != 1:
        raise InputError(f"{name} has columns with different row keys; pick one with {COLUMN}")
    return named_columns(
        (key, x if isinstance(x, list) else list(x.values())) for key, x in columns.items()
    )


def _is_tally(value: dict[str, Any]) -> bool:
    return all(type(count) is int for count in value.values()) and sum(value.values()) >= _MANY


def _arrays(document: dict[str, Any], depth: int = 8) -> Iterator[tuple[str, int]]:
    """The path and length of each array in nested objects."""
    for key, value in document.items():
        if isinstance(value, list) or _is_index(value):
            yield key, len(value)
        elif isinstance(value, dict) and depth:
            yield from ((f"{key}.{path}", size) for path, size in _arrays(value, depth - 1))


def _pandas_rows(document: dict[str, Any]) -> list[Any] | None:
    """The rows of pandas' "split" and "table" layouts, without their index."""
    data = document["data"]
    match document:
        case {"columns": list(keys)} if all(
            isinstance(row, list) and len(row) == len(keys) for row in data
        ) and len(set(map(str, keys))) == len(keys):
            return [dict(zip(map(str, keys), row, strict=True)) for row in data]
        case {"index": list()} if document.keys() <= {"name", "columns", "index", "data"}:
            return data
        case {"schema": {"primaryKey": ["index"]}} if all(isinstance(row, dict) for row in data):
            return [{key: value for key, value in row.items() if key != "index"} for row in data]
        case {"schema": {"fields": list()}}:
            return data
    return None
