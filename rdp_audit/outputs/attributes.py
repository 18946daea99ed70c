"""The attributes of any object: which it has, and which of them are not data.

Whoever receives an object can see all its attributes, so each is read or named in a warning. Those
that are named here are tools, such as a random generator or a logger. Clocks and timings are data
like any other until many outputs show what they are, which is the job of `clocks`.
"""

import dataclasses
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from types import (
    BuiltinFunctionType,
    FunctionType,
    MemberDescriptorType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from rdp_audit.outputs.scalars import NOTHING

# Libraries whose containers we read through their public interface, each with the attributes in
# which it keeps the same content or its own bookkeeping. "_*" stands for all private ones of the
# library's own classes, where those change between its versions.
_STORAGE = {
    **dict.fromkeys(("numpy", "pyarrow", "xarray", "jax", "jaxlib", "tensorflow"), "_*"),
    **dict.fromkeys(("fractions", "pathlib", "uuid", "tempfile"), "_*"),
    "collections": "data _metadata",  # torch notes its versions on a state_dict
    "pandas": "_* sortorder str cat dt plot sparse _attrs _name",
    "polars": "_df _s _ldf",
    "scipy": "data indices indptr coords offsets rows dtype maxprint has_canonical_format _shape "
    "_dict _has_canonical_format _has_sorted_indices",
    # Gradients, and what Opacus computes them from, are not part of a model.
    "opacus": "_* batch_first loss_reduction force_functorch hooks_enabled grad_accumulation_hook "
    "grad_accumulation_allowed trainable_parameters max_grad_norm use_ghost_clipping",
    "torch": "_* training activations max_batch_len autograd_grad_sample_hooks grad_sample "
    "summed_grad _forward_counter _current_grad_sample _norm_sample _flat_weight_refs",
}
_COMPILED_TYPE = 1 << 8  # Py_TPFLAGS_IMMUTABLETYPE, which no class written in Python has


def attributes_of(value: Any) -> dict[str, Any]:
    """What `value` holds in its `__dict__` and its slots, apart from a library's own storage."""
    slots, storage, hides_private = _inspect(value.__class__)
    found = dict(getattr(value, "__dict__", ()))
    for slot in slots:
        with suppress(AttributeError):  # The slot was never set.
            held = slot.__get__(value)
            if not slot.__name__.startswith("__pydantic"):
                found[slot.__name__] = held
            elif isinstance(held, dict):  # These are the extra and the private attributes.
                found |= held
    names = (name for name in found if not (name in storage or (hides_private and name[0] == "_")))
    return {name: found[name] for name in sorted(names)}


def declared_fields(value: Any) -> dict[str, Any] | None:
    """Those of a dataclass, a named tuple, a namespace or a class of attrs or pydantic, if set."""
    if isinstance(value, SimpleNamespace):
        return dict(vars(value))
    if (names := _field_names(value.__class__)) is None:
        return None
    return {name: held for name in names if (held := getattr(value, name, NOTHING)) is not NOTHING}


def is_estimator(value: Any) -> bool:
    """By scikit-learn's convention, which other libraries follow."""
    return hasattr(type(value), "get_params") and hasattr(value, "__dict__")


def is_compiled(value: Any) -> bool:
    """Whether it may have state that is in no attribute, as a function or a lock does."""
    bases = type(value).__mro__[:-1]
    return not bases or any(
        base.__flags__ & _COMPILED_TYPE
        or isinstance(vars(base).get("__new__"), BuiltinFunctionType)
        for base in bases
    )


def code_name(value: Any) -> str | None:
    """The name of a class, a module or the like, which is all that it holds; else None."""
    if isinstance(value, FunctionType):
        holds_values = value.__closure__ or value.__defaults__ or value.__kwdefaults__
        return None if holds_values and "<" in value.__qualname__ else value.__qualname__
    if isinstance(value, BuiltinFunctionType):
        return value.__name__ if isinstance(value.__self__, ModuleType | None) else None
    if isinstance(value, type | ModuleType | np.ufunc | type(np.mean)):
        return value.__name__
    kind = type(value)
    # diffprivlib gives every model its global ledger, which lists budgets and never data.
    if (kind.__module__, kind.__name__) == ("diffprivlib.accountant", "BudgetAccountant"):
        return kind.__name__
    is_notation = isinstance(value, slice | np.dtype) or kind.__module__ == "typing"
    return str(value) if is_notation else None


def is_tool(value: Any, *, is_declared: bool) -> bool:
    """Whether an object that has only attributes does work, where others hold a result.

    A declared field is meant as a result, so there a library's object counts as one.
    """
    kind, package = type(value), _package(type(value))
    if declared_fields(value) is not None or is_estimator(value):
        return False
    members = (member for base in kind.__mro__ for member in vars(base).items())
    has_methods = any(isinstance(each, FunctionType) and name[0] != "_" for name, each in members)
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    is_installed = "-packages" in file and package != "sklearn" and not is_declared
    return is_compiled(value) or (
        has_methods and (is_installed or package in sys.stdlib_module_names)
    )


def unread_attribute(owner: Any, name: str, reason: str) -> str:
    return (
        f"the attribute {name!r} of {type(owner).__name__} went unread, in whole or in part, since "
        f"{reason}. If it is released and depends on the data, return its values in a dict; else "
        "delete it from the output"
    )


def unread_attributes(owner: Any, reason: str) -> list[str]:
    return [unread_attribute(owner, name, reason) for name in attributes_of(owner)]


@lru_cache(maxsize=1024)
def _inspect(kind: type) -> tuple[list[Any], frozenset[str], bool]:
    """A class's own slots, the names of its libraries' storage, and whether "_*" applies."""
    slots: list[Any] = []
    listed = getattr(kind, "_internal_names_set", ())  # pandas lists those of a frame.
    storage = {"__module__", "__orig_class__", *listed}
    for base in kind.__mro__:
        if (package := _package(base)) in _STORAGE:
            storage.update(_STORAGE[package].split())
            storage.update(vars(base).get("__constants__", ()))  # The sizes of a torch layer.
            if (package, base.__name__) == ("torch", "Module"):
                storage.update(vars(base()))
        elif "__slots__" in vars(base):
            slots += [x for x in vars(base).values() if isinstance(x, MemberDescriptorType)]
    return slots, frozenset(storage), "_*" in _STORAGE.get(_package(kind), "") and not listed


def _package(kind: type) -> str:
    return str(kind.__module__).partition(".")[0]


@lru_cache(maxsize=1024)
def _field_names(kind: Any) -> Sequence[str] | None:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    if hasattr(kind, "__attrs_attrs__"):
        return [field.name for field in kind.__attrs_attrs__]
    fields = getattr(kind, "_fields" if issubclass(kind, tuple) else "__pydantic_fields__", None)
    return None if fields is None else list(fields)
