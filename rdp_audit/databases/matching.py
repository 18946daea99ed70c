"""Give the databases of a listed pair the same types, and keep the form that the user gave them.

This module only finds the values that stand in the same place. `column_types` chooses their type.
"""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from rdp_audit.common.frames import is_instance, library_of
from rdp_audit.databases.column_types import as_array, is_number, joint_type, objects, stored
from rdp_audit.databases.convert import pandas_series, polars_series
from rdp_audit.databases.table import FLAT, assemble, is_labelled, joint_types, table_of


def one_type(databases: list[Any]) -> list[Any]:
    """Lists of numbers become arrays. Everything else keeps its form."""
    if all(isinstance(each, list | np.ndarray) for each in databases):
        plain = [isinstance(each, list) and all(map(is_number, each)) for each in databases]
        if all(plain) or any(isinstance(each, np.ndarray) for each in databases):
            return _arrays(databases)
        if any(numbers and each for numbers, each in zip(plain, databases, strict=True)):
            return list(map(objects, _match_items(databases)))
    return _match(databases, top=True)


def _match(values: Sequence[Any], top: bool = False) -> list[Any]:
    """Values that stand in the same place of different records, in one type.

    At the `top` they are whole databases, or their columns, so that a list is one of records.
    """
    matched = list(values)
    groups: dict[Any, list[int]] = {}
    for index, value in enumerate(values):
        groups.setdefault(_form(value), []).append(index)
    for form, places in groups.items():
        group = [values[index] for index in places]
        if form == "list" and top:  # its items are records, whose position says nothing
            group = _match_items(group)
        elif form in ("list", "tuple"):
            group = _sequences(group, top)
        elif form == "dict":
            group = _dicts(group, top)
        elif form is not None:
            group = _MATCHERS[form](group)
        for index, value in zip(places, group, strict=True):
            matched[index] = value
    return matched


def _form(value: Any) -> str | None:
    if type(value) in (bool, int, float, Decimal) or isinstance(value, np.number | np.bool_):
        return "number"
    if type(value) in (list, tuple, dict):
        return type(value).__name__
    if isinstance(value, np.ndarray):
        return "array"
    return library_of(value) if is_labelled(value) or is_instance(value, "Tensor") else None


def _numbers(values: list[Any]) -> list[Any]:
    if len(set(map(type, values))) == 1:
        return values
    column = as_array(values)
    return stored(column, joint_type([column])).tolist()


def _match_items(lists: list[Any]) -> list[Any]:
    items = iter(_match([item for each in lists for item in each]))
    return [type(each)(next(items) for _ in each) for each in lists]


def _sequences(values: list[Any], top: bool) -> list[Any]:
    """Sequences of one length are rows, with a type for each position. Others share one type."""
    if len(set(map(len, values))) > 1 or not values[0] or (top and is_number(values[0][0])):
        return _match_items(values)
    columns = [_match(column, top) for column in zip(*values, strict=True)]
    return [type(values[0])(row) for row in zip(*columns, strict=True)]


def _dicts(values: list[Any], top: bool) -> list[Any]:
    """Rows get one order of keys too, since a frame built from them takes its columns from it."""
    keys = dict.fromkeys(key for value in values for key in value)
    matched: list[dict[Any, Any]] = [dict(value) if top else {} for value in values]
    for key in keys:
        places = [index for index, value in enumerate(values) if key in value]
        column = _match([values[index][key] for index in places], top)
        for index, item in zip(places, column, strict=True):
            matched[index][key] = item
    return matched


def _arrays(values: list[Any]) -> list[Any]:
    try:
        arrays = [value if isinstance(value, np.ndarray) else _from_list(value) for value in values]
        filled = [array for array in arrays if array.size] or arrays
        if all(array.dtype.kind in "biuf" and array.size for array in filled):
            dtype = joint_type(array.ravel() for array in filled).dtype
        else:  # NumPy's own types of text and of dates stay, but must not swallow numbers.
            are_numbers = {array.dtype.kind in "biufc" for array in filled}
            dtype = np.result_type(*filled) if len(are_numbers) == 1 else np.dtype(object)
    except (TypeError, ValueError):  # They are ragged, or have no type in common.
        return [objects(value) for value in values]
    empty = (0, *filled[0].shape[1:])
    return [
        (array.reshape(empty) if array.shape == (0,) else array).astype(dtype, copy=False)
        for array in arrays
    ]


def _from_list(values: list[Any]) -> np.ndarray:
    return as_array(values) if all(map(is_number, values)) else np.array(values)


def _frames(values: list[Any]) -> list[Any]:
    """pandas or polars frames, or their series. A frame with no columns takes the others'."""
    if len({len(value.shape) for value in values}) > 1:
        return values
    if len(values[0].shape) == 1:
        return _series(values)
    filled = [frame for frame in values if len(frame.columns)] or values
    names = list(filled[0].columns)
    if len(set(names)) < len(names) or any(set(frame.columns) != set(names) for frame in filled):
        return values
    values = [frame if len(frame.columns) else filled[0].head(0) for frame in values]
    columns = [_series([frame[name] for frame in values]) for name in names]
    if library_of(values[0]) == "polars":
        return [frame.select(*own) for frame, *own in zip(values, *columns, strict=True)]
    frames = [frame.reindex(columns=filled[0].columns) for frame in values]
    for name, matched in zip(names, columns, strict=True):
        for frame, column in zip(frames, matched, strict=True):
            frame[name] = column
    return frames


def _series(values: list[Any]) -> list[Any]:
    if all(value.dtype == values[0].dtype for value in values):
        return values
    tables = list(map(table_of, values))
    types = joint_types(tables)
    columns = [assemble([table], types).columns[FLAT] for table in tables]
    return [
        polars_series(value.name, column, types[FLAT])
        if library_of(value) == "polars"
        else pandas_series(column, types[FLAT]).set_axis(value.index).rename(value.name)
        for value, column in zip(values, columns, strict=True)
    ]


def _tensors(values: list[Any]) -> list[Any]:
    import torch

    dtype = next((value for value in values if value.numel()), values[0]).dtype
    for value in values:
        dtype = torch.promote_types(dtype, value.dtype) if value.numel() else dtype
    return [value.to(dtype) for value in values]


_MATCHERS = {
    "number": _numbers,
    "array": _arrays,
    "pandas": _frames,
    "polars": _frames,
    "torch": _tensors,
}
