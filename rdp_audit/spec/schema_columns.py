"""From a column's keys under `neighbors`, and its base, to the values that a search may give it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from rdp_audit.databases.bases import check_base, check_numbers, inferred, kept_unique, made_up_text
from rdp_audit.databases.column_types import (
    ColumnType,
    converted,
    declared_type,
    in_kind,
    is_number,
    joint_type,
    objects,
    type_name,
)
from rdp_audit.databases.columns import Column, Serial
from rdp_audit.databases.difference import moves_entries
from rdp_audit.databases.space import Base
from rdp_audit.databases.table import FLAT
from rdp_audit.errors import InputError
from rdp_audit.spec.schema import Schema
from rdp_audit.spec.table_keys import ColumnSection

_CENTURY = timedelta(days=36_525)
_CENT = Decimal("0.01")


def to_column(schema: Schema, table: str, name: Any, base: Base | None, most: int) -> Column:
    """`most` is the most rows that the table may have."""
    section = (schema.tables[table].columns or {}).get(name) or ColumnSection.model_construct()
    given, of_frame = given_values(base, name)
    if given is not None and section.range and is_number(section.range[0]) and not schema.outside:
        check_numbers(name, given, section.values or ())
    preferred = _preferred(section, given, of_frame, schema.has_types)
    column = _described(name, section, given, preferred)
    is_described = bool(column.ends or column.categories)
    if not is_described:
        if given is not None and schema.is_fixed(table):
            return column  # The table gets no new rows.
        if section.type == "text":
            column = made_up_text(column, objects([]) if given is None else given)
        elif given is None or not (base and base.source):
            raise InputError(f"the column '{name}' needs either range or categories")
        else:
            source = {**base.source, "take": name}
            column = inferred(column, given, source, are_answers=moves_entries(schema.relation))
    if column.serial:
        return replace(column, type=id_type([given], preferred, column.serial, most))
    if schema.outside:
        column = replace(column, unlisted=(*column.unlisted, *_outside_values(column)))
    column = _typed(column, given, preferred)
    if (declared := section.declared()) and not column.type.declared:
        raise InputError(f"the column '{name}' has values that {type_name(declared)} cannot hold")
    if given is None:
        return column
    given = converted(given, preferred)
    check_base(column, given, check_values=is_described and not schema.outside)
    return kept_unique(column, given)


def given_values(base: Base | None, name: Any) -> tuple[np.ndarray | None, ColumnType | None]:
    """A column of a base, and the type that its frame gave it."""
    if base is None or base.table is None:
        return None, None
    return base.table.columns[name], base.table.types.get(name)


def id_type(
    given: list[np.ndarray | None], preferred: ColumnType | None, serial: Serial | None, new: int
) -> ColumnType:
    """The type for these ids, and for so many new ones."""
    columns = [each for each in given if each is not None]
    if serial is None or min(new, serial.count) <= 0:
        return joint_type(columns, preferred)
    if preferred is not None and preferred.categories is not None:
        preferred = replace(preferred, categories=None, like=None)  # New ids are not among them.
    found = joint_type(columns, preferred)
    last: Any = serial.first + int(min(new, serial.count)) - 1
    if serial.template:
        last = in_kind(serial.template.replace("{}", str(serial.first)), found.example)
    if preferred is None and found.dtype.kind in "iu":
        preferred = found
    return joint_type([*columns, objects([last])], preferred)


def _preferred(
    section: ColumnSection, given: np.ndarray | None, of_frame: ColumnType | None, has_types: bool
) -> ColumnType | None:
    """The declared type comes first, then that of the base's frame."""
    found = of_frame or (joint_type([given]) if given is not None else None)
    if declared := section.declared():
        if given is not None and section.type is None:  # A range of days holds timestamps too.
            examples = found and found.example, joint_type([given], declared).example
            if any(isinstance(each, datetime) for each in examples):
                declared = declared_type("datetime")
        # A frame that holds dates or decimals keeps its own type for them.
        is_kept = isinstance(declared.example, date | Decimal)
        if of_frame and is_kept and isinstance(of_frame.example, type(declared.example)):
            return replace(of_frame, declared=True)
        return replace(declared, is_index=bool(of_frame and of_frame.is_index))
    if of_frame or found is None:
        return of_frame
    if found.dtype.kind == "f":  # A model's float32 stays, unless rounding could leave the range.
        return ColumnType(found.dtype)
    if not (has_types and isinstance(found.example, date)):
        return None
    # Categories that are written as text stay text, although the file's reader saw dates.
    is_text = any(isinstance(each, str) for each in section.categories or ())
    return declared_type("text") if is_text else replace(found, declared=True)


def _described(
    name: Any, section: ColumnSection, given: np.ndarray | None, preferred: ColumnType | None
) -> Column:
    """With the values that the spec gives, and for now in the type of the base alone."""
    found = _entry_type([] if given is None else [given], preferred)
    shape = tuple(section.shape or (() if given is None else given.shape[1:]))
    if shape and section.type == "decimal":
        raise InputError(f"the column '{name}' has a shape, which type: decimal cannot have")

    def in_type(values: Any) -> tuple[Any, ...]:
        wanted = replace(found, declared=True) if isinstance(found.example, Decimal) else preferred
        return tuple(dict.fromkeys(converted(objects(values or ()), wanted).tolist()))

    return Column(
        name,
        replace(found, shape=shape),
        ends=_ends(section, found, has_base=given is not None),
        categories=in_type(section.categories),
        listed=in_type(section.values),
    )


def _typed(column: Column, given: np.ndarray | None, preferred: ColumnType | None) -> Column:
    """In the one type that holds the base's values and all of its own."""
    own: Sequence[Any] = column.ends or column.categories or [column.template]
    if given is None and column.is_real and isinstance(column.type.example, Decimal):
        own = [*own, _CENT]  # Round ends alone would give it no decimal places.
    values = objects([*own, *column.listed, *column.unlisted])
    found = _entry_type([values] if given is None else [given, values], preferred)
    return replace(column, type=replace(found, shape=column.type.shape))


def _entry_type(columns: list[np.ndarray], preferred: ColumnType | None) -> ColumnType:
    """The type of a vector column's entries, or of any other column's values."""
    return joint_type(map(np.ravel, columns), preferred and replace(preferred, shape=()))


def _ends(
    section: ColumnSection, column_type: ColumnType, has_base: bool
) -> tuple[Any, Any] | None:
    """In the column's type. Rounding to a narrow float must not carry an end out of the range."""
    if section.range is None:
        return None
    (low, high), example = section.range, column_type.example
    if isinstance(low, date):
        low, high = in_kind(low, example), in_kind(high, example)
        if not (has_base and isinstance(example, datetime)):
            return low, high
        if example.tzinfo is None:  # The base has no zone, so it is taken to be in the range's.
            return low.replace(tzinfo=None), high.replace(tzinfo=None)
        return low.astimezone(example.tzinfo), high.astimezone(example.tzinfo)
    dtype = np.result_type(low, high) if section.type in (None, "decimal") else column_type.dtype
    if dtype.kind not in "iuf":
        raise InputError(f"a range of numbers does not fit type: {section.type}")
    if dtype.kind != "f":
        return (int(low), int(high)) if low % 1 == high % 1 == 0 else (float(low), float(high))
    are_integers = isinstance(low, int) and isinstance(high, int)
    if are_integers and max(-low, high) < 2 ** np.finfo(dtype).nmant:  # The float holds each one.
        return low, high
    with np.errstate(over="ignore"):
        first, last = dtype.type(low), dtype.type(high)
    first = first if float(first) >= low else np.nextafter(first, last)
    last = last if float(last) <= high else np.nextafter(last, first)
    return float(first), float(last)


def _outside_values(column: Column) -> list[Any]:
    """What `outside` adds. A declared type rules out the values that it cannot hold."""
    kind, categories = column.type, column.categories
    missing = [] if column.name == FLAT or kind.shape else [None]
    if column.ends is not None:
        return _outside_range(*column.ends, kind, missing)
    if column.template is not None:
        return ["", *missing]
    if all(isinstance(each, bool) for each in categories):
        return missing
    if kind.declared and kind.categories is not None:
        return missing
    if all(map(is_number, categories)):  # None would turn a column of codes into floats.
        return [max(categories) + 1, min(categories) - 1]
    if column.extremes and isinstance(kind.example, date):
        first, last = (in_kind(each, kind.example) for each in column.extremes)
        return _outside_range(first, last, kind, missing)
    if not any(isinstance(each, str) for each in categories):
        return missing
    unlisted = "unlisted"
    while unlisted in categories:
        unlisted += "_"
    return [unlisted, *missing]


def _outside_range(low: Any, high: Any, kind: ColumnType, missing: list[None]) -> list[Any]:
    if isinstance(low, date):  # From New Year, so that it does not give away the date itself.
        earlier = [low.replace(month=1, day=1) - _CENTURY] if low.year > 102 else []
        later = [high.replace(month=1, day=1) + _CENTURY] if high.year < 9898 else []
        return [*earlier, *later, *missing]
    if kind.dtype.kind in "iu" and (kind.declared or kind.has_large_integers):
        return [int(np.iinfo(kind.dtype).max), int(np.iinfo(kind.dtype).min)]
    reach = 100 * max(high - low, abs(low), abs(high), 1)
    far = [float(high + reach), float(low - reach)]
    if isinstance(kind.example, Decimal):
        return [*map(round, far), *missing]
    return [*far, 1e18, math.nan, math.inf, -math.inf, *missing]
