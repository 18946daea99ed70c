"""From a column's keys under `neighbors`, and its base, to the values that a search may give it."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from rdp_audit.databases.adjacency import Relation, moves_entries
from rdp_audit.databases.bases import check_base, id_column, inferred, is_unique, text_template
from rdp_audit.databases.column_types import (
    ColumnType,
    converted,
    declared_type,
    joint_type,
    objects,
    type_name,
)
from rdp_audit.databases.columns import ColumnDomain, IdColumn
from rdp_audit.databases.table import Table
from rdp_audit.errors import InputError
from rdp_audit.spec.tables import ColumnSection

_FEW_CODES = 10  # Integers with no more distinct values than this are categories.


def column_domain(
    name: Any,
    section: ColumnSection | None,
    base: Table | None,
    *,
    relation: Relation,
    outside: bool,
    has_types: bool,
    is_fixed: bool,
) -> ColumnDomain | IdColumn:
    """`is_fixed` says that the table never changes, so that a base needs no values for new rows."""
    section = section or ColumnSection.model_construct()
    given = None if base is None else base.columns[name]
    preferred = _preferred(section, given, base.types.get(name) if base else None, has_types)
    given = None if given is None else converted(given, preferred)
    values, categories = (
        tuple(dict.fromkeys(converted(objects(listed or ()), preferred).tolist()))
        for listed in (section.values, section.categories)
    )
    shape = tuple(section.shape or (() if given is None else given.shape[1:]))
    ends = _ends(section, preferred)
    column = ColumnDomain(name, ends, categories, None, values, shape, outside, preferred, given)
    found: ColumnDomain | IdColumn = column
    if is_fixed and given is not None and not (ends or categories):
        return IdColumn(name, joint_type([given], preferred))
    if section.type == "text" and not (ends or categories):
        if given is not None and is_unique(name, given):
            return id_column(name, given, preferred)
        found = replace(column, template=text_template(given, "text"))
    elif not (ends or categories):
        if given is None:
            raise InputError(f"the column '{name}' needs either range or categories")
        found = inferred(column, codes=0 if moves_entries(relation) else _FEW_CODES)
    elif given is not None:
        check_base(column)
    if isinstance(found, IdColumn):
        return found
    if (declared := section.declared()) and not found.type.declared:
        raise InputError(f"the column '{name}' has values that {type_name(declared)} cannot hold")
    # A column can stay unique only if it has values that the base leaves free.
    if given is not None and found.is_discrete and found.count > len(given):
        return replace(found, is_unique=is_unique(name, given))
    return found


def _preferred(
    section: ColumnSection, given: np.ndarray | None, of_frame: ColumnType | None, has_types: bool
) -> ColumnType | None:
    """The declared type comes first, then that of the base's frame."""
    if declared := section.declared():
        if of_frame and type(of_frame.example) is not str and isinstance(declared.example, date):
            # A frame that holds dates keeps its own type for them.
            same = isinstance(of_frame.example, type(declared.example))
            return replace(of_frame, declared=True) if same else declared
        return replace(declared, is_index=bool(of_frame and of_frame.is_index))
    if of_frame or given is None or not has_types or given.dtype != object:
        return of_frame
    found = joint_type([given])
    if not isinstance(found.example, date):
        return None
    # Categories that are written as text stay text, although the file's reader saw dates.
    is_text = any(isinstance(each, str) for each in section.categories or ())
    return declared_type("text") if is_text else replace(found, declared=True)


def _ends(section: ColumnSection, preferred: ColumnType | None) -> tuple[Any, Any] | None:
    """In the column's type. Rounding to a narrow float must not carry an end out of the range."""
    if section.range is None:
        return None
    low, high = section.range
    if isinstance(low, date):
        low, high = converted(objects([low, high]), preferred)
        return low, high
    dtype = preferred.dtype if preferred and section.type else np.result_type(low, high)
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
