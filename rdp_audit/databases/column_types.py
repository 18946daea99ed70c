"""The type of a column.

A type is chosen for a whole pair or a whole search, never for one database. Otherwise a mechanism
could tell the databases apart by their types, and correct code would be accused.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

from rdp_audit.errors import InputError

_NUMBERS = (int, float, np.number, np.bool_)
_OBJECT = np.dtype(object)
_DATE_EXAMPLES = {"date": date(2000, 1, 1), "datetime": datetime(2000, 1, 1)}


@dataclass(frozen=True, eq=False)
class ColumnType:
    dtype: np.dtype
    shape: tuple[int, ...] = ()
    nullable: bool = False
    """Whether None may stand among its numbers."""
    example: Any = None
    """A value, if all are text or all are dates or times. A library can tell their type from it."""
    categories: tuple[Any, ...] | None = None
    """The values of a pandas Categorical or a polars Enum."""
    like: Any = None
    """An empty pandas or polars series of the type that the user's own frame had."""
    is_index: bool = False
    """Whether the column is a level of a pandas index."""
    declared: bool = False
    """Whether the spec names the type. Values are then converted to it."""

    @property
    def is_text(self) -> bool:
        return isinstance(self.example, str)

    @property
    def storage(self) -> np.dtype:
        return _OBJECT if self.nullable else self.dtype


def is_number(value: Any) -> bool:
    return isinstance(value, _NUMBERS)


def is_present(value: Any) -> bool:
    return value is not None and value == value


def objects(values: Iterable[Any]) -> np.ndarray:
    return np.fromiter(values, object)


def common_dtype(arrays: Sequence[np.ndarray]) -> np.dtype:
    """The dtype that holds them all. An empty array takes the type of the others."""
    filled = [array for array in arrays if array.size] or arrays
    if len({array.dtype.kind in "biufc" for array in filled}) > 1:
        return _OBJECT  # NumPy would turn the numbers into text
    return np.result_type(*(array.dtype for array in filled)) if filled else np.dtype(float)


def joint_type(columns: Iterable[np.ndarray], preferred: ColumnType | None = None) -> ColumnType:
    """The one type that holds all these values. It is the `preferred` one where that can."""
    filled = [converted(column, preferred) for column in columns if len(column)]
    found = _type_of_values(filled)
    if preferred is None:
        return found
    kept = replace(preferred, nullable=preferred.nullable or found.nullable)
    if preferred.categories is not None:
        values = (v for column in filled for v in set(column.ravel().tolist()) if is_present(v))
        new = sorted(set(values) - set(preferred.categories), key=repr)
        kept = replace(kept, categories=(*preferred.categories, *new))
    if all(_fits(column, preferred) for column in filled):
        return kept
    return replace(found, categories=kept.categories, is_index=kept.is_index)


def _type_of_values(columns: Sequence[np.ndarray]) -> ColumnType:
    shapes = {column.shape[1:] for column in columns}
    if len(shapes) > 1:
        raise InputError(f"the entries of a column differ in shape: {sorted(shapes)}")
    shape = next(iter(shapes), ())
    loose = [column for column in columns if column.dtype == object]
    numeric = [column for column in columns if column.dtype != object]
    types = {kind for column in loose for kind in map(type, column.flat)}
    present = types - {type(None)}
    if all(issubclass(each, _NUMBERS) for each in present):
        numeric += [np.array([v for v in column.flat if v is not None]) for column in loose]
        dtype = common_dtype([column for column in numeric if column.size])
        return ColumnType(dtype, shape, nullable=type(None) in types)
    example: Any = None
    if not numeric and all(issubclass(each, str) for each in present):
        example = ""
    elif not numeric and all(issubclass(each, date | time | timedelta) for each in present):
        example = next(value for column in loose for value in column.flat if value is not None)
    return ColumnType(_OBJECT, shape, example=example)


def _fits(column: np.ndarray, preferred: ColumnType) -> bool:
    """Whether the preferred type holds these values. A declared float may round them."""
    if column.dtype == object:
        column = column[[value is not None for value in column]] if column.ndim == 1 else column
    if not len(column):
        return True
    found = _type_of_values([column])
    if found.shape != preferred.shape:
        return False
    if object in (found.dtype, preferred.dtype):
        alike = type(found.example) is type(preferred.example)
        return preferred.dtype == object and (alike or preferred.example is None)
    if preferred.dtype.kind == "f" and preferred.declared:
        return True
    if found.dtype.kind == "f" and preferred.dtype.kind != "f" and not preferred.declared:
        return False
    numbers = column.astype(found.dtype, copy=False)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.array_equal(numbers.astype(preferred.dtype), numbers, equal_nan=True)


def converted(column: np.ndarray, wanted: ColumnType | None) -> np.ndarray:
    """Text as dates, or anything as text, where a declared type asks for it."""
    if wanted is None or not wanted.declared or wanted.example is None or column.ndim > 1:
        return column
    target = type(wanted.example)
    if set(map(type, column)) <= {target, type(None)}:
        return column
    return objects(_as(target, value) if is_present(value) else None for value in column.tolist())


def _as(target: type, value: Any) -> Any:
    """The value as it is if it cannot be converted."""
    if target is str:
        return str(value)
    try:
        moment = datetime.fromisoformat(str(value)) if isinstance(value, str | date) else value
        return moment.date() if target is date and moment.time() == time() else moment
    except (AttributeError, ValueError):
        return value


def stored(column: np.ndarray, column_type: ColumnType) -> np.ndarray:
    """The values in a type that `joint_type` chose for them."""
    column = converted(column, column_type)
    if not column_type.nullable or column_type.dtype == object:
        return column.astype(column_type.dtype, copy=False)
    gaps = np.equal(column, np.array(None))
    values = np.where(gaps, 0, column).astype(column_type.dtype).astype(object)
    values[gaps] = None
    return values


def declared_type(written: Any) -> ColumnType:
    """From text, date, datetime, the name of a NumPy type, or {categories: [...]}."""
    if isinstance(written, Mapping) and isinstance(written.get("categories"), list):
        categories = tuple(dict.fromkeys(written["categories"]))
        return replace(joint_type([objects(categories)]), categories=categories, declared=True)
    if written in ("text", "date", "datetime", "object"):
        example = "" if written == "text" else _DATE_EXAMPLES.get(written)
        return ColumnType(_OBJECT, example=example, declared=True)
    try:
        if isinstance(written, str) and np.dtype(written).kind in "biuf":
            return ColumnType(np.dtype(written), declared=True)
    except (TypeError, SyntaxError):
        pass
    raise InputError(
        f"unknown type {written!r:.60}; choose from text, category, date, datetime, or a NumPy "
        "type of numbers such as float32"
    )


def type_name(column_type: ColumnType) -> Any:
    """The inverse of `declared_type`."""
    if column_type.categories is not None and column_type.declared:
        return {"categories": list(column_type.categories)}
    if isinstance(column_type.example, date):
        return "datetime" if isinstance(column_type.example, datetime) else "date"
    return "text" if column_type.is_text else column_type.dtype.name
