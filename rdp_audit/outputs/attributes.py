"""The attributes of any object: which it has, and which of them are safe to read.

Whoever receives an object can see all its attributes, so each is read or named in a warning. The
bounds assume that outputs are independent, and a clock, a serial number, or a helper that lives on
between calls (a generator, a ledger) would tell the two databases' runs apart although the
mechanism is correct. Those get the warning. What decides is the attribute alone and never the
time at which it is read, so that equal outputs are always read alike.
"""

import dataclasses
import datetime
import re
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from functools import lru_cache
from types import BuiltinFunctionType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from rdp_audit.frames import is_instance, library_of
from rdp_audit.outputs.omissions import Omissions
from rdp_audit.outputs.scalars import NO_SCALAR, PLAIN, Token, reading, to_scalar

# Libraries whose containers we read through their public interface, each with the public
# attributes in which it keeps the same content or its own bookkeeping.
_STORAGE = {
    **dict.fromkeys(("numpy", "polars", "pyarrow", "xarray", "jax", "jaxlib", "tensorflow"), ""),
    **dict.fromkeys(("fractions", "pathlib", "uuid"), ""),
    "collections": "data _metadata",  # torch notes its versions on a state_dict
    "pandas": "sortorder str cat dt plot sparse",
    "scipy": "data indices indptr coords offsets rows dtype maxprint has_canonical_format",
    # Gradients, and what Opacus computes them from, are not part of a model.
    "opacus": "batch_first loss_reduction force_functorch hooks_enabled grad_accumulation_hook "
    "grad_accumulation_allowed trainable_parameters max_grad_norm use_ghost_clipping",
    "torch": "training activations max_batch_len autograd_grad_sample_hooks grad_sample "
    "summed_grad _forward_counter _current_grad_sample _norm_sample",
}
_TIMING = re.compile(
    r"(^|_)(times?|timings?|timestamp|stamp|clock|elapsed|duration|runtime|latency|took|seconds"
    r"|secs?|ms|ns|started|finished|created|at|t0)(_|$)"
)
_SERIAL = re.compile(
    r"(^|_)(serial|seq|sequence|counter|calls?|pid|uid)(_|$)|^_*id_*$"
    r"|(run|request|job|release|query|result)_(id|no|number)"
)
_TODAY = time.time() // 86_400 * 86_400
_WEEK = 7 * 86_400
_TICKS_A_SECOND = (1, 1e3, 1e6, 1e9)
_CLOCK_OR_ADDRESS_TEXT = re.compile(rf"{time.gmtime().tm_year}\D.*\d\d:\d\d|0x[0-9a-f]{{9,}}")
_COMPILED_TYPE = 1 << 8  # Py_TPFLAGS_IMMUTABLETYPE, which no class written in Python has
_MAX_NESTING = 32

_CLOCK = "since it looks like a clock, an id or an address, which differ between runs anyway"
_HELPER = "since it is an object such as a generator or a ledger, which may outlive the call"
_SKIPPED: Any = object()


def attributes_of(value: Any) -> dict[str, Any]:
    """What `value` holds in its `__dict__` and its slots, apart from a library's own storage."""
    slots, storage, _ = _inspect(value.__class__)
    found = dict(getattr(value, "__dict__", ()))
    for slot in slots:
        with suppress(AttributeError):  # The slot was never set.
            held = slot.__get__(value)
            if not slot.__name__.startswith("__pydantic"):
                found[slot.__name__] = held
            elif isinstance(held, dict):  # These are the extra and the private attributes.
                found |= held
    return {name: held for name, held in found.items() if name not in storage} if found else found


def declared_fields(value: Any) -> Sequence[str] | None:
    """The fields of a dataclass, a named tuple, or a class of attrs or pydantic; else None."""
    return _inspect(value.__class__)[2]


def readable(
    owner: Any, attributes: Mapping[str, Any], unread: Omissions, *, declared: bool = False
) -> dict[str, Any]:
    """The attributes that are safe to read, with a warning for each of the others.

    A `declared` field is meant as a result, so its name is never held against it.
    """
    kept = {}
    for name, value in attributes.items():
        reasons: set[str] = set()
        if (value := _screen(value, "" if declared else name, reasons, 0)) is not _SKIPPED:
            kept[name] = value
        unread.update(_warning(owner, name, reason) for reason in reasons)
    return kept


def name_unread(owner: Any, reason: str, unread: Omissions) -> None:
    """Warn of every attribute of `owner`."""
    unread.update(_warning(owner, name, reason) for name in attributes_of(owner))


def check_factory(mapping: defaultdict[Any, Any], unread: Omissions) -> None:
    """Warn if its default comes from a function that holds values of its own."""
    if mapping.default_factory and _code_name(mapping.default_factory) is None:
        unread.add(_warning(mapping, "default_factory", _HELPER))


def is_estimator(value: Any) -> bool:
    """By scikit-learn's convention, which other libraries follow."""
    return hasattr(type(value), "get_params") and hasattr(value, "__dict__")


@lru_cache(maxsize=1024)
def is_users_class(kind: type) -> bool:
    """Whether it is neither compiled nor one of the libraries' containers."""
    package = str(kind.__module__).partition(".")[0]
    return package not in _STORAGE and not kind.__flags__ & _COMPILED_TYPE


def is_compiled(value: Any) -> bool:
    """Whether it may have state that is in no attribute, as a function or a lock does."""
    bases = type(value).__mro__[:-1]
    return not bases or any(
        base.__flags__ & _COMPILED_TYPE
        or isinstance(vars(base).get("__new__"), BuiltinFunctionType)
        for base in bases
    )


def _warning(owner: Any, name: str, reason: str) -> str:
    return (
        f"the attribute {name!r} of {type(owner).__name__} went unread, in whole or in part, "
        f"{reason}. If it is released and depends on the data, return its values in a dict; "
        "else delete it from the output"
    )


def _screen(value: Any, name: str, reasons: set[str], depth: int) -> Any:
    """`value` without the parts that are unsafe to read, for each of which it adds a reason.

    `name` is empty inside a declared field, which is judged by its value alone.
    """
    kind = type(value)
    if identifies_the_run(value, name):
        reasons.add(_CLOCK)
        return _SKIPPED
    if kind in PLAIN or depth > _MAX_NESTING:
        return value
    if kind is dict:
        screened = {
            key: _screen(item, name and f"{name}_{key}", reasons, depth + 1)
            for key, item in value.items()
        }
        return {key: item for key, item in screened.items() if item is not _SKIPPED}
    is_object_array = kind is np.ndarray and value.dtype == object and value.ndim
    if kind is list or kind is tuple or is_object_array:
        if not name and PLAIN.issuperset(map(type, value)):
            return value
        items = (_screen(item, name, reasons, depth + 1) for item in value)
        return (tuple if kind is tuple else list)(item for item in items if item is not _SKIPPED)
    if (code := _code_name(value)) is not None:
        return Token(code)
    if _is_data(value) or (not name and isinstance(value, Iterator)):
        return value
    # diffprivlib gives every model its global ledger, which lists budgets and never data.
    if (kind.__module__, kind.__name__) != ("diffprivlib.accountant", "BudgetAccountant"):
        reasons.add(_HELPER)
    return _SKIPPED


def identifies_the_run(value: Any, name: str) -> bool:
    """Whether it looks like a clock, a measured duration, a serial number or a memory address."""
    if isinstance(value, str):
        return bool(_CLOCK_OR_ADDRESS_TEXT.search(value))
    if isinstance(value, datetime.datetime):
        return abs((value.date() - datetime.date.fromtimestamp(_TODAY)).days) <= 7
    if isinstance(value, datetime.timedelta):
        return bool(value.microseconds and _is_named(_TIMING, name))
    if isinstance(value, np.ndarray):
        return value.dtype.kind == "f" and _is_named(_TIMING, name) and _is_measured(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    if 1e9 < value < 1e19 and any(abs(value / unit - _TODAY) < _WEEK for unit in _TICKS_A_SECOND):
        return True
    if isinstance(value, float):
        return _is_named(_TIMING, name) and _is_measured(value)
    is_address = bool(name) and 2**46 <= value < 2**48 and value % 8 == 0
    return is_address or _is_named(_SERIAL, name) or (value > 1000 and _is_named(_TIMING, name))


@lru_cache(maxsize=4096)
def _is_named(pattern: re.Pattern[str], name: str) -> bool:
    return bool(pattern.search(name.lower()))


def _is_measured(seconds: Any) -> bool:
    """A stopwatch gives no negative number, and hardly ever a round one."""
    return bool(np.all(seconds >= 0) and np.any(np.round(seconds, 6) != seconds))


def _code_name(value: Any) -> str | None:
    """The name of a class, a module or the like, which is all that it holds; else None."""
    if isinstance(value, FunctionType):
        holds_values = value.__closure__ or value.__defaults__ or value.__kwdefaults__
        return None if holds_values and "<" in value.__qualname__ else value.__qualname__
    if isinstance(value, BuiltinFunctionType):
        return value.__name__ if isinstance(value.__self__, ModuleType | None) else None
    if isinstance(value, type | ModuleType | np.ufunc | type(np.mean)):
        return value.__name__
    if isinstance(value, slice | np.dtype) or type(value).__module__ == "typing":
        return str(value)
    return None


def _is_data(value: Any) -> bool:
    """A value, a container, a model, or an object that only holds attributes."""
    kind = type(value)
    if isinstance(value, Mapping | Sequence | Set | complex) or hasattr(kind, "__array__"):
        return True
    if to_scalar(value, reading(None)) is not NO_SCALAR or declared_fields(value) is not None:
        return True
    if is_estimator(value) or is_instance(value, "Tree", "Module", "sparray", "spmatrix", "Table"):
        return True
    if is_compiled(value) or isinstance(value, Iterator):
        return kind.__name__ == "SimpleNamespace"
    # An object with public methods is taken for a helper, which may change between calls.
    return library_of(value) == "sklearn" or not any(
        isinstance(member, FunctionType) and not name.startswith("_")
        for base in kind.__mro__
        for name, member in vars(base).items()
    )


@lru_cache(maxsize=1024)
def _inspect(kind: type) -> tuple[list[Any], frozenset[str], Sequence[str] | None]:
    """A class's own slots, the names of its libraries' storage, and its declared fields."""
    slots: list[Any] = []
    storage = {"__module__", "__orig_class__"}
    for base in kind.__mro__:
        if (package := str(base.__module__).partition(".")[0]) in _STORAGE:
            storage.update(_STORAGE[package].split(), _private_names(base, kind))
            storage.update(vars(base).get("__constants__", ()))  # The sizes of a torch layer.
        elif "__slots__" in vars(base):
            slots += [x for x in vars(base).values() if isinstance(x, MemberDescriptorType)]
    # A library stores nothing under the name of one of its methods or properties.
    private = {name for name in storage if name.startswith("_")}
    storage -= {x for x in private if isinstance(getattr(kind, x, None), property | FunctionType)}
    return slots, frozenset(storage), _fields_of(kind)


def _fields_of(kind: Any) -> Sequence[str] | None:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    if hasattr(kind, "__attrs_attrs__"):
        return [field.name for field in kind.__attrs_attrs__]
    fields = getattr(kind, "_fields" if issubclass(kind, tuple) else "__pydantic_fields__", None)
    return None if fields is None else list(fields)


def _private_names(base: type, kind: type) -> set[str]:
    """The private names that a library's class mentions. These change between its versions."""
    if (listed := getattr(kind, "_internal_names_set", None)) is not None:  # A frame or a Series.
        return {x for x in (*listed, "_attrs", "_name") if x.startswith("_")}
    names = set(vars(base))
    for member in vars(base).values():
        function = getattr(member, "fget", None) or getattr(member, "__wrapped__", member)
        if isinstance(function, FunctionType):
            names.update(function.__code__.co_names)
            names.update(x for x in function.__code__.co_consts if isinstance(x, str))
    return {name for name in names if name.startswith("_")}
