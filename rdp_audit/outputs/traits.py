"""Note how a value is stored: its dtype, its class, the array behind a view and the like.

A caller can see these traits, but few releases include them, so scoring them would accuse correct
code. Each becomes a `Remark`, and the report warns if the remarks differ by database.
"""

import datetime
import json
from collections import deque
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from types import CellType, FunctionType
from typing import Any

import numpy as np

from rdp_audit.frames import is_frame, is_instance, library_of
from rdp_audit.outputs.attributes import identifies_the_run, is_users_class
from rdp_audit.outputs.omissions import Omissions, compared_only, telltale

_MAX_BEHIND_A_VIEW = 256
_DATA = (str, int, float, type(None), list, tuple, dict, set, frozenset, np.generic, np.ndarray)


def note_traits(value: Any, unread: Omissions) -> None:
    """Add a remark to `unread` for each trait of an object."""
    kind = value.__class__
    if isinstance(value, datetime.datetime):
        unread.add(compared_only("the time zones in the outputs", "", str(value.tzinfo)))
    elif isinstance(value, deque):
        unread.add(compared_only("the `maxlen` of deques in the outputs", "", str(value.maxlen)))
    elif isinstance(value, np.ma.MaskedArray) and value.ndim:
        unread.add(compared_only("the fill values of masked arrays", "", str(value.fill_value)))
    elif isinstance(value, Decimal):
        unread.add(telltale("the decimal places of the outputs", str(value.as_tuple().exponent)))
    elif is_frame(value) or is_instance(value, "Series"):
        unread.add(telltale("the dtypes of the tables in the outputs", _column_types(value)))
    elif hasattr(kind, "__pydantic_fields_set__"):
        given = _as_json(value.model_fields_set)
        unread.add(telltale(f"the `model_fields_set` of {kind.__name__}", given))
    for name, held in _held_by_class(kind):
        if not identifies_the_run(held, name):
            what = f"the values of {name!r}, which the class {kind.__name__} holds,"
            unread.add(telltale(what, _as_json(held)))


def note_array_traits(array: np.ndarray, unread: Omissions) -> None:
    """Add remarks on its dtype, and on the values that a view hides."""
    dtype, base = array.dtype, array.base
    metadata = _as_json(dict(dtype.metadata)) if dtype.metadata else ""
    unread.add(telltale("the dtypes of the arrays in the outputs", dtype.str + metadata))
    if not isinstance(base, np.ndarray) or base.size <= array.size:
        return
    if dtype.kind in "biuf" and base.dtype == dtype:
        shown = set(array.flat[:_MAX_BEHIND_A_VIEW].tolist())
        hidden = [x for x in base.flat[:_MAX_BEHIND_A_VIEW].tolist() if x not in shown and x == x]
        what = "the values behind a view of an array (its `.base`, which `.copy()` drops)"
        unread.add(telltale(what, str(hash(frozenset(hidden)))))


def _column_types(table: Any) -> str:
    """Sorted and without their parameters, either of which may show an order that is ignored."""
    if is_instance(table, "Series"):
        types = [table.dtype]
    elif library_of(table) == "polars":
        types = table.collect_schema().dtypes()
    else:
        types = table.dtypes if library_of(table) == "pandas" else table.schema.types
    return " ".join(sorted(str(each).partition("(")[0] for each in types))


def _held_by_class(kind: type) -> list[tuple[str, Any]]:
    """The values that an instance reaches through its class, as they are now."""
    names, cells = _class_data(kind)
    held = [(name, getattr(kind, name, None)) for name in names]
    for name, cell in cells:
        with suppress(ValueError):  # The variable was never set.
            held.append((name, cell.cell_contents))
    return held


@lru_cache(maxsize=1024)
def _class_data(kind: type) -> tuple[list[str], list[tuple[str, CellType]]]:
    """The names of a class's data attributes, and the variables that its methods enclose.

    The variables stand in for what properties return. A property is never called, since it may
    draw noise or spend a budget.
    """
    names = []
    cells: list[tuple[str, CellType]] = []
    for base in filter(is_users_class, kind.__mro__):
        for name, member in vars(base).items():
            function = member.fget if isinstance(member, property) else member
            if name.startswith("__"):
                continue
            if isinstance(member, _DATA):
                names.append(name)
            elif isinstance(function, FunctionType) and "<locals>" in base.__qualname__:
                cells += zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return names, cells


def _as_json(value: Any) -> str:
    """The plain data in `value`. Unlike a repr, it is the same in every process."""

    def plain(other: Any) -> Any:
        if isinstance(other, set | frozenset):
            return sorted(map(_as_json, other))
        is_array = isinstance(other, np.ndarray | np.generic) or is_instance(other, "NDFrame")
        return np.asarray(other).tolist() if is_array else None

    try:
        return json.dumps(value, default=plain, skipkeys=True)
    except (ValueError, RecursionError):  # It holds itself.
        return ""
