"""Read the columns of Python values: those of JSON, Parquet, pandas and lists."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, groupby, zip_longest
from typing import Any

import numpy as np

from rdp_audit.common.frames import is_instance, library_of
from rdp_audit.common.limits import MAX_DIMENSIONS
from rdp_audit.errors import InputError
from rdp_audit.files.alignment import pick_columns
from rdp_audit.files.arrays import float_bits, from_array
from rdp_audit.files.cells import NO_KEY, CellsBuilder
from rdp_audit.files.column import FileColumn, bare_column, is_bare, named_columns
from rdp_audit.files.sample import take
from rdp_audit.files.source import COLUMN, FileSource, check_cells, check_shape
from rdp_audit.outputs.encoding import encode_flat
from rdp_audit.outputs.flattening import Output, flatten
from rdp_audit.outputs.scalars import reading
from rdp_audit.outputs.stacked import ABSENT
from rdp_audit.outputs.stored import MemoryTable, OutputTable
from rdp_audit.outputs.tree import NUMBERS, PLAIN


def is_pandas(data: object) -> bool:
    return library_of(data) == "pandas" and is_instance(data, "DataFrame", "Series")


def from_memory(name: str, data: Any) -> tuple[FileColumn, ...]:
    """The columns of samples that are handed to the Python API."""
    if is_pandas(data):
        series = data.items() if data.ndim == 2 else [(data.name or 0, data)]
        return named_columns((key, _values(one)) for key, one in series)
    if hasattr(data, "__array__"):
        array = np.atleast_1d(np.asanyarray(data))
        if np.ma.isMaskedArray(array) or not (array.dtype.kind in "biufUS" or array.dtype.names):
            return bare_column(array.tolist())
        return bare_column(np.asarray(array))
    if isinstance(data, Iterable) and not isinstance(data, Mapping | bytes | set | frozenset):
        return bare_column(list(data))
    raise InputError(
        f"{name} is of type {type(data).__name__}; pass a path, an array, a list of outputs, "
        "or a pandas Series or DataFrame"
    )


def _values(series: Any) -> Any:
    array = series.to_numpy()  # a nullable integer column turns into floats, which may round it
    return array if array.dtype.kind == series.dtype.kind in "biuf" else series.tolist()


def fields_of(name: str, rows: list[Any]) -> tuple[FileColumn, ...]:
    """The columns of rows that are all records; none for other rows."""
    if not all(isinstance(row, dict) for row in rows):
        return ()
    keys = dict.fromkeys(chain.from_iterable(rows))
    check_cells(name, len(rows), len(keys) or 1)
    return named_columns((key, [row.get(key, NO_KEY) for row in rows]) for key in keys)


def spread(source: FileSource, wanted: Sequence[str | int], verbatim: bool) -> FileSource:
    """Give each value of a sample's rows a column of its own, however deep it is nested.

    With `verbatim`, values mean what they do from a mechanism, and text is never parsed.
    """
    if not is_bare(source.columns):
        return _spread_fields(source, wanted, verbatim)
    rows = source.columns[0].values
    if not isinstance(rows, list):
        return from_array(source, rows, verbatim)
    fields = fields_of(source.name, rows) if wanted or not verbatim else ()
    if fields and (wanted or not any(field.is_nested for field in fields)):
        return _spread_fields(replace(source, columns=fields), wanted, verbatim)
    return from_rows(source, rows, verbatim)


def _spread_fields(source: FileSource, wanted: Sequence[str | int], verbatim: bool) -> FileSource:
    fields = source.columns
    check_cells(source.name, 0, len(fields))
    if any(field.is_nested for field in fields):
        # A field that holds sequences spreads over several columns, so fields are picked here.
        if len(fields) > 1 or all(key == fields[0].name for key in wanted):
            fields = pick_columns(source.name, fields, wanted)
            source = replace(source, columns=fields, picked=bool(wanted))
        if len({len(field.values) for field in fields}) > 1:
            raise InputError(
                f"{source.name} has fields of different lengths; pick one with {COLUMN}"
            )
    if any(isinstance(field.values, list) and field.is_nested for field in fields):
        rows = fields[0].values
        if len(fields) > 1:
            rows = [{field.name: field.values[i] for field in fields} for i in range(len(rows))]
        return spread(replace(source, columns=bare_column(rows)), (), verbatim)
    parts = {field.name: _spread_field(source, field.values, verbatim) for field in fields}
    places = [(key, at) for key, part in parts.items() for at in range(len(part.columns))]
    columns = tuple(
        replace(column, name=column.name or key) if len(part.columns) == 1 else column
        for key, part in parts.items()
        for column in part.columns
    )

    def load(positions: Sequence[int]) -> list[OutputTable]:
        runs = groupby((places[i] for i in positions), lambda place: place[0])
        return [table for key, run in runs for table in parts[key].load([at for _, at in run])]

    return replace(source, columns=columns, load=load)


def _spread_field(source: FileSource, values: Any, verbatim: bool) -> FileSource:
    if not isinstance(values, list):
        return from_array(source, values, verbatim)
    column = FileColumn(float_bits=_common_float_bits(values))
    return replace(
        source, columns=(column,), load=lambda _: from_rows(source, values, verbatim).load([0])
    )


def from_rows(
    source: FileSource, rows: list[Any], verbatim: bool, ignore: frozenset[str] | None = None
) -> FileSource:
    """`ignore` is as for `encode`: without it, the order of keys and the shapes are a writer's."""
    name, column = source.name, FileColumn(float_bits=_common_float_bits(rows))
    source = replace(source, holds_sequences=True)
    check_shape(name, len(rows), 1)
    try:
        if verbatim or not set(map(type, rows)) <= {*PLAIN, bytes, type(NO_KEY)}:
            rows = [x if x is NO_KEY else flatten(x, reading(ignore)) for x in rows]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if not (sizes := [row.size for row in rows if type(row) is Output]) and not verbatim:
        return replace(source, columns=(column,), load=lambda _: [_table(name, rows)])
    check_cells(name, len(rows), max([1, *sizes]), MAX_DIMENSIONS)  # One long row pads the others.
    rows = [None if row is NO_KEY else row for row in rows]
    outputs = encode_flat(rows)

    def load(positions: Sequence[int]) -> list[OutputTable]:
        chosen = take(outputs, positions)
        if verbatim or chosen.tags is None or chosen.tags.max() <= ABSENT:
            return [MemoryTable(chosen)]
        # Text among the values is parsed column by column, and an empty table keeps the paths.
        check_cells(name, len(rows), len(positions))
        cells = list(zip_longest(*map(_leaves, rows), fillvalue=()))
        paths = replace(chosen, numbers=chosen.numbers[:, :0], tags=None, excess=None, names={})
        return [MemoryTable(paths), *(_table(name, cells[i]) for i in positions)]

    return replace(source, columns=(column,) * outputs.width, load=load)


def _leaves(row: Any) -> list[Any]:
    leaves = row.values if type(row) is Output else [row]
    return [x for leaf in leaves for x in (leaf.tolist() if hasattr(leaf, "tolist") else [leaf])]


def _table(name: str, values: Sequence[Any]) -> OutputTable:
    kinds = set(map(type, values))
    if kinds <= NUMBERS:
        return MemoryTable(encode_flat(values))
    if kinds <= NUMBERS | {type(None)} and all(value == value for value in values):
        return MemoryTable(encode_flat([math.nan if value is None else value for value in values]))
    builder = CellsBuilder(name)
    for at in range(0, len(values), 2**16):
        builder.add([value if value == value else math.nan for value in values[at : at + 2**16]])
    return builder.finish()


def _common_float_bits(values: list[Any]) -> int | None:
    """The float type of a list of NumPy scalars or arrays."""
    dtype = getattr(values[0], "dtype", None) if values else None
    if isinstance(dtype, np.dtype) and all(getattr(x, "dtype", "O") == dtype for x in values):
        return float_bits(dtype)
    return None
