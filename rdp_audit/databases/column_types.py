"""The type of a column. `joint_type` is the one place that decides it.

A type is chosen for a whole pair or a whole search, never for one database. Otherwise a mechanism
could tell the databases apart by their types, and correct code would be accused.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from decimal import MAX_PREC, Context, Decimal
from typing import Any

import numpy as np

from rdp_audit.common.limits import EXACT_IN_FLOAT
from rdp_audit.errors import InputError

_NUMBERS = (int, float, np.number, np.bool_)
_OBJECT = np.dtype(object)
_EXACT = Context(prec=MAX_PREC)
# The types of objects that a spec can name. A datetime is a date too, so it comes first.
_NAMED: dict[str, Any] = {
    "text": "",
    "datetime": datetime(2000, 1, 1),
    "date": date(2000, 1, 1),
    "decimal": Decimal(0),
    "bytes": b"",
}


@dataclass(frozen=True, eq=False)
class ColumnType:
    dtype: np.dtype
    shape: tuple[int, ...] = ()
    nullable: bool = False
    """Whether None may stand among its numbers."""
    example: Any = None
    """A value, if all are objects of one kind. It has their time zone or their decimal places."""
    has_large_integers: bool = False
    """Whether it holds integers alone, of which a float would round some."""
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


def decimal_places(value: Decimal) -> int:
    return max(-int(value.as_tuple().exponent), 0)


def joint_type(columns: Iterable[np.ndarray], preferred: ColumnType | None = None) -> ColumnType:
    """The one type that holds all these values. It is the `preferred` one where that can."""
    filled = [converted(column, preferred) for column in columns if len(column)]
    found = _type_of_values(filled)
    if preferred is None:
        return found
    kept = replace(
        preferred,
        nullable=preferred.nullable or found.nullable,
        has_large_integers=preferred.dtype.kind != "f"
        and (preferred.has_large_integers or found.has_large_integers),
    )
    if preferred.categories is not None:
        values = (v for column in filled for v in set(column.ravel().tolist()) if is_present(v))
        new = sorted(set(values) - set(preferred.categories), key=repr)
        kept = replace(kept, categories=(*preferred.categories, *new))
    if not all(_fits(column, preferred) for column in filled):
        return replace(found, categories=kept.categories, is_index=kept.is_index)
    if preferred.example is None or found.example is None:
        return kept
    # A name says nothing of a time zone or of decimal places, so the values do.
    is_named = any(preferred.example is example for example in _NAMED.values())
    example = found.example if is_named else _example([preferred.example, found.example])
    return replace(kept, example=example)


def _type_of_values(columns: Sequence[np.ndarray]) -> ColumnType:
    shapes = {column.shape[1:] for column in columns}
    if len(shapes) > 1:
        raise InputError(f"the entries of a column differ in shape: {sorted(shapes)}")
    shape = next(iter(shapes), ())
    arrays = [column for column in columns if column.dtype != object]
    loose = [value for column in columns if column.dtype == object for value in column.flat]
    present = [value for value in loose if value is not None]
    if all(issubclass(each, _NUMBERS) for each in set(map(type, present))):
        found = _type_of_numbers([*arrays, *filter(len, [as_array(present)])])
        return replace(found, shape=shape, nullable=len(present) < len(loose))
    numbers = [value for array in arrays for value in np.unique(array).tolist()]
    return ColumnType(_OBJECT, shape, example=_example([*present, *numbers]))


def _type_of_numbers(arrays: Sequence[np.ndarray]) -> ColumnType:
    arrays = [array for array in arrays if array.size]
    dtype = np.result_type(*arrays) if arrays else np.dtype(float)
    if not arrays or not all(map(_holds_integers, arrays)):
        return ColumnType(dtype)
    low, high = min(int(a.min()) for a in arrays), max(int(a.max()) for a in arrays)
    if dtype.kind in "fO":  # NumPy takes signed and unsigned integers together for floats.
        fitting = (
            t for t in (np.int64, np.uint64) if np.iinfo(t).min <= low <= high <= np.iinfo(t).max
        )
        dtype = np.dtype(next(fitting, object))
    return ColumnType(dtype, has_large_integers=max(-low, high) > EXACT_IN_FLOAT)


def _holds_integers(array: np.ndarray) -> bool:
    if array.dtype != object:
        return array.dtype.kind in "biu"
    return all(isinstance(value, int | np.integer) for value in array.flat)


def as_array(values: Sequence[Any]) -> np.ndarray:
    """Numbers, or lists of one length of them, as an array of numbers. Others stay objects."""
    if not any(isinstance(value, str | bytes) for value in values[:1]):
        with suppress(ValueError):  # The values are lists of different lengths.
            array = np.array(values)
            is_rounded = array.dtype.kind == "f" and array.size and _holds_integers(objects(values))
            if array.dtype.kind in "biufc" and not is_rounded:
                return array
    return objects(values)


def _example(values: Sequence[Any]) -> Any:
    """A value that stands for them all, or None if they are of several kinds."""
    kinds = set(map(type, values))

    def all_are(*wanted: Any) -> bool:
        return all(issubclass(kind, wanted) for kind in kinds)

    if all_are(str) or all_are(bytes):
        return "" if all_are(str) else b""
    if all_are(Decimal, *_NUMBERS):
        finite = (each for each in map(_as_decimal, values) if each.is_finite())
        return Decimal(0).scaleb(-max(map(decimal_places, finite), default=0))
    if all_are(date):
        moments = [value for value in values if isinstance(value, datetime)]
        return (moments or values)[0] if len({m.tzinfo is None for m in moments}) < 2 else None
    return values[0] if all_are(time) or all_are(timedelta) else None


def _fits(column: np.ndarray, preferred: ColumnType) -> bool:
    """Whether the preferred type holds these values. A declared float may round them."""
    if column.dtype == object and column.ndim == 1:
        column = column[[value is not None for value in column]]
    if not len(column):
        return True
    found = _type_of_values([column])
    if found.shape != preferred.shape:
        return False
    if preferred.dtype == object:
        return preferred.example is None or _holds_objects(preferred, found, column)
    if found.dtype == object and not isinstance(found.example, Decimal):
        return False
    if preferred.dtype.kind == "f" and preferred.declared:
        return True
    if found.dtype.kind in "fO" and preferred.dtype.kind != "f" and not preferred.declared:
        return False
    numbers = column.astype(found.dtype, copy=False)
    with np.errstate(invalid="ignore", over="ignore"):
        narrowed = numbers.astype(preferred.dtype)
        return bool(((narrowed == numbers) | ((narrowed != narrowed) & (numbers != numbers))).all())


def _holds_objects(preferred: ColumnType, found: ColumnType, column: np.ndarray) -> bool:
    """Whether these values can join those of the type without changing its example."""
    if preferred.declared and preferred.like is None:
        return type_name(replace(preferred, categories=None)) == type_name(found)
    if isinstance(preferred.example, Decimal) and not _has_digits_for(preferred, column):
        return False
    values = [preferred.example, *(column.flat if found.example is None else [found.example])]
    return repr(_example(values)) == repr(preferred.example)


def _has_digits_for(decimals: ColumnType, column: np.ndarray) -> bool:
    """Arrow and polars give a frame's decimals a limited number of digits."""
    dtype = getattr(decimals.like, "dtype", None)
    digits = getattr(getattr(dtype, "pyarrow_dtype", dtype), "precision", None)
    if digits is None:
        return True
    limit = 10 ** (digits - decimal_places(decimals.example))
    return all(
        abs(value) < limit for value in column.flat if isinstance(value, (Decimal, *_NUMBERS))
    )


def converted(column: np.ndarray, wanted: ColumnType | None) -> np.ndarray:
    """The values as objects of a declared type. One that cannot be converted stays as it is."""
    if wanted is None or not wanted.declared:
        return column
    return _column_in_kind(column, wanted.example)


def _column_in_kind(column: np.ndarray, example: Any) -> np.ndarray:
    if example is None or column.ndim > 1:
        return column
    if set(map(type, column)) <= {type(example), type(None)} and not isinstance(example, Decimal):
        return column
    return objects(in_kind(each, example) if is_present(each) else None for each in column.tolist())


def in_kind(value: Any, example: Any) -> Any:
    """The value as text, bytes, a Decimal or a date, like the example; else as it is."""
    with suppress(ArithmeticError, TypeError, ValueError):
        if isinstance(example, str):
            return str(value)
        if isinstance(example, bytes) and isinstance(value, str):
            return bytes.fromhex(value)
        if isinstance(example, Decimal):
            # Adding a zero gives every value its places, which would else tell rows apart.
            number = _as_decimal(value)
            is_short = decimal_places(number) < decimal_places(example)
            return _EXACT.add(number, example) if is_short else number
        if isinstance(example, date) and isinstance(value, str | date):
            return _as_date(value, example)
    return value


def _as_decimal(value: Any) -> Decimal:
    is_whole = is_number(value) and float(value).is_integer()
    return Decimal(int(value) if is_whole else str(value))


def _as_date(value: str | date, example: date) -> date:
    moment = value if isinstance(value, datetime) else datetime.fromisoformat(str(value))
    if not isinstance(example, datetime):
        return moment.date() if moment.time() == time() and moment.tzinfo is None else moment
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=example.tzinfo)
    if type(example) in (type(moment), datetime):
        return moment
    # Arithmetic keeps the example's class, such as that of pandas' timestamps.
    return example + (moment - example)


def stored(column: np.ndarray, column_type: ColumnType) -> np.ndarray:
    """The values in a type that `joint_type` chose for them."""
    if column_type.is_text and not column_type.declared:
        return column.astype(object, copy=False)
    if column_type.dtype == object:
        return _column_in_kind(column, column_type.example).astype(object, copy=False)
    if not column_type.nullable:
        return column.astype(column_type.dtype, copy=False)
    gaps = np.equal(column, np.array(None))
    values = np.where(gaps, 0, column).astype(column_type.dtype).astype(object)
    values[gaps] = None
    return values


def declared_type(written: Any) -> ColumnType:
    """From one of our names, the name of a NumPy type, or {categories: [...]}."""
    if isinstance(written, Mapping) and isinstance(written.get("categories"), list):
        with suppress(TypeError):  # A list is no category.
            categories = tuple(dict.fromkeys(written["categories"]))
            return replace(joint_type([objects(categories)]), categories=categories, declared=True)
    if written == "category":
        raise InputError("a pair gives the type category with its values, as {categories: [a, b]}")
    if written in (*_NAMED, "object"):
        return ColumnType(_OBJECT, example=_NAMED.get(written), declared=True)
    with suppress(TypeError, SyntaxError):
        if isinstance(written, str) and np.dtype(written).kind in "biuf":
            return ColumnType(np.dtype(written), declared=True)
    raise InputError(
        f"unknown type {written!r:.60}; choose from category, {', '.join(_NAMED)}, or a NumPy "
        "type of numbers such as float32"
    )


def type_name(column_type: ColumnType) -> Any:
    """The inverse of `declared_type`."""
    if column_type.categories is not None and column_type.declared:
        return {"categories": list(column_type.categories)}
    names = (name for name, each in _NAMED.items() if isinstance(column_type.example, type(each)))
    return next(names, column_type.dtype.name)


def as_text(value: Any) -> Any:
    """A value that JSON and YAML lack, as the text that its declared type turns back."""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.hex()
    return str(value) if isinstance(value, Decimal) else value
