"""Copy the data that a call receives, so that what one call changes never reaches the next.

`deepcopy` alone will not do. It shares the axes of a pandas frame and the lists in its cells, and
it copies random generators, after which every call would draw the same noise.
"""

import gc
from collections.abc import Mapping, MutableMapping, MutableSequence, MutableSet, Sequence, Set
from copy import deepcopy
from operator import is_
from types import SimpleNamespace
from typing import Any

import numpy as np

from rdp_audit.common.frames import is_instance, library_of

_ATOMS = frozenset({int, float, bool, str, bytes, type(None)})
_CONTAINERS = (MutableMapping, MutableSequence, MutableSet, tuple, np.ndarray, SimpleNamespace)


def copy_data(value: Any, *, objects: bool = False) -> Any:
    """A copy of every container, array and frame in `value`, subclasses included.

    Other objects are shared with the original, unless `objects` is true.
    """
    kind = type(value)
    if kind in _ATOMS:
        return value
    if kind is list or kind is tuple:
        if _ATOMS.issuperset(map(type, value)):
            return value[:]
        items = [copy_data(item, objects=objects) for item in value]
        return value if kind is tuple and all(map(is_, items, value)) else kind(items)
    if kind is dict:
        if _ATOMS.issuperset(map(type, value.values())):
            return value.copy()
        return {key: copy_data(item, objects=objects) for key, item in value.items()}
    if kind is np.ndarray:
        return _copy_array(value, objects)
    library = library_of(value)
    if library == "pandas" and is_instance(value, "NDFrame"):
        return _copy_pandas(value, objects)
    if library == "pandas" and is_instance(value, "Index"):
        return value.copy(deep=True)
    if isinstance(value, _CONTAINERS):
        return _copy_container(value, objects)
    return deepcopy(value) if objects or _is_library_array(value) else value


def same_data(first: Any, second: Any) -> bool:
    """Whether two results of `copy_data` still hold the same. In doubt, they do not."""
    if first is second or type(first) is not type(second):
        return first is second
    if isinstance(first, Set | str | bytes | bytearray | int | float):
        return first == second
    if isinstance(first, SimpleNamespace):
        return same_data(vars(first), vars(second))
    if isinstance(first, Mapping):
        return list(first) == list(second) and same_data([*first.values()], [*second.values()])
    if isinstance(first, Sequence):
        return len(first) == len(second) and all(map(same_data, first, second))
    if isinstance(first, np.ndarray):
        return first.tobytes() == second.tobytes()
    return is_instance(first, "DataFrame", "Series", "Index") and first.equals(second)


def _is_library_array(value: Any) -> bool:
    if is_instance(value, "Tensor") and library_of(value) == "torch":
        return not value.requires_grad  # An optimizer refers to such a tensor, and not to its copy.
    return is_instance(value, "DataFrame", "Series", "ExtensionArray", "sparray", "spmatrix")


def _copy_array(array: np.ndarray, objects: bool) -> np.ndarray:
    if array.dtype != object or _ATOMS.issuperset(map(type, array.flat)):
        return array.copy()
    items = (copy_data(item, objects=objects) for item in array.flat)
    return np.fromiter(items, object, array.size).reshape(array.shape)


def _copy_container(value: Any, objects: bool) -> Any:
    """Let `deepcopy` rebuild the container, around parts that are copied by our own rule."""
    parts = [*gc.get_referents(value), *getattr(value, "__dict__", {}).values()]
    memo = {id(part): copy_data(part, objects=objects) for part in parts}
    try:
        return deepcopy(value, memo)
    except (TypeError, NotImplementedError):  # A frozen subclass refuses to be filled.
        return value


def _copy_pandas(value: Any, objects: bool) -> Any:
    copied = value.copy()
    copied.index = value.index.copy(deep=True)
    if value.ndim == 1:
        if value.dtype == object:
            copied.iloc[:] = _copy_array(value.to_numpy(), objects)
    else:
        copied.columns = value.columns.copy(deep=True)
        for place, dtype in enumerate(value.dtypes.tolist()):
            if dtype == np.dtype(object):
                copied.isetitem(place, _copy_pandas(value.iloc[:, place], objects))
    # `copy` drops the attributes that a user has set, or shares them if a subclass lists them.
    for name, attribute in vars(value).items():
        if not name.startswith("_") or (name in value._metadata and name != "_name"):
            vars(copied)[name] = copy_data(attribute, objects=objects)
    return copied
