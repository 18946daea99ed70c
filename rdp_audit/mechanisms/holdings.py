"""Walk over what a user's callable holds.

The walk goes through defaults, closures, attributes and containers, and through the globals that
the user's own functions name, so it follows the functions that they call. It serves seeding, the
emptying of caches, and the name of an audit in JUnit. Its order is the same in every process, also
for a pickled copy of the callable. One global can lead to a whole library, so it leaves out the
namespaces of installed code, and its depth and length are limited.
"""

import random
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

_DEPTH = 4  # So many steps are taken from the last function or class of the user's.
_MAX_ITEMS = 64  # Only so many items of one container are followed.
_MAX_OBJECTS = 4_000
_ATOMS = frozenset({int, float, bool, str, bytes, type(None), np.ndarray})
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_NOT_THE_USERS = sys.stdlib_module_names | {"rdp_audit"}
_GROWING = frozenset({list, dict, set, deque})


class Slot(NamedTuple):
    """A place that holds a value."""

    value: Any
    owner: Any = None
    """The dict, class or closure's cell in which it can be replaced; None if it cannot."""
    name: Any = None
    module: str | None = None
    """The module that defines its holder. None for a container, a partial or a bound method."""
    is_global: bool = False
    """Whether it belongs to a module or a class, and not to the callable."""


class Held(NamedTuple):
    generators: list[Any]
    """Workers start from copies of one module, so a generator made at import would give each of
    them the same stream unless it is seeded."""
    containers: list[Any]
    """An output that holds one of these after it has grown holds a log of earlier calls."""


def held_by(function: Any, params: Iterable[Any]) -> Held:
    kinds = (*_GENERATORS, getattr(sys.modules.get("torch"), "Generator", random.Random))
    values = {id(slot.value): slot.value for slot in walk(function, params)}.values()
    return Held(
        [v for v in values if isinstance(v, kinds) and not isinstance(v, random.SystemRandom)],
        [value for value in values if type(value) in _GROWING],
    )


def walk(
    function: Any, params: Iterable[Any] = (), follows: Callable[[Slot], bool] = lambda slot: True
) -> Iterator[Slot]:
    """The slots that `follows` accepts, the nearest first. A value's own slots come only once."""
    package, seen = (home_of(function) or "").partition(".")[0], set[int]()

    def is_own(module: str | None) -> bool:
        return (module or "").partition(".")[0] == package or not _is_installed(module)

    waiting = deque((Slot(value), 0) for value in (*params, function))
    while waiting and len(seen) < _MAX_OBJECTS:
        slot, depth = waiting.popleft()
        yield slot
        if type(value := slot.value) in _ATOMS or id(value) in seen:
            continue
        if isinstance(value, FunctionType | type) and is_own(value.__module__):
            depth = 0
        if depth <= _DEPTH:
            seen.add(id(value))
            waiting += ((each, depth + 1) for each in _slots(value, is_own) if follows(each))


def home_of(function: Any) -> str | None:
    """The name of the module that defines a callable."""
    return getattr(getattr(function, "func", function), "__module__", None)


def instance_dict(value: Any) -> dict[str, Any] | None:
    """An object's own `__dict__`. A proxy's `__getattr__` is not asked for one."""
    attributes = getattr(value, "__dict__", None) if type(value).__dictoffset__ else None
    return attributes if isinstance(attributes, dict) else None


def cell_contents(cell: Any) -> Any:
    with suppress(ValueError):  # The variable is not assigned yet.
        return cell.cell_contents


def _slots(value: Any, is_own: Callable[[str | None], bool]) -> Iterator[Slot]:
    kind = type(value)
    if issubclass(kind, dict):
        yield from (Slot(item, value, key) for key, item in [*islice(value.items(), _MAX_ITEMS)])
    elif issubclass(kind, list | tuple | deque):
        yield from map(Slot, [*islice(value, _MAX_ITEMS)])
    elif issubclass(kind, partial):
        yield from map(Slot, (value.func, *value.args, *value.keywords.values()))
    elif issubclass(kind, MethodType | BuiltinMethodType | staticmethod | classmethod | property):
        yield from (Slot(getattr(value, name, None)) for name in ("__self__", "__func__", "fget"))
    elif issubclass(kind, type):
        yield from _class_slots(value) if is_own(value.__module__) else ()
    elif not issubclass(kind, ModuleType):
        yield from _object_slots(value)
        if kind is FunctionType:
            yield from _function_slots(value, is_own)


def _class_slots(owner: type) -> Iterator[Slot]:
    for name, member in list(vars(owner).items()):
        if isinstance(member, FunctionType) or not name.startswith("__"):
            yield Slot(member, owner, name, owner.__module__, is_global=True)
    yield from (Slot(base, module=owner.__module__, is_global=True) for base in owner.__bases__)


def _object_slots(value: Any) -> Iterator[Slot]:
    kind, attributes = type(value), instance_dict(value) or {}
    module = value.__module__ if kind is FunctionType else kind.__module__
    yield from (Slot(item, attributes, name, module) for name, item in list(attributes.items()))
    for name in getattr(kind, "__slots__", ()):
        with suppress(AttributeError):  # It is not assigned yet.
            yield Slot(object.__getattribute__(value, name), module=module)
    yield Slot(kind, module=module, is_global=True)


def _function_slots(function: FunctionType, is_own: Callable[[str | None], bool]) -> Iterator[Slot]:
    module = function.__module__
    defaults = (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
    yield from (Slot(value, module=module) for value in defaults)
    cells = [Slot(cell_contents(c), c, "cell_contents", module) for c in function.__closure__ or ()]
    yield from cells
    # A name may stand for a global, or for an attribute of a module that the function holds.
    held = [*defaults, *(slot.value for slot in cells)]
    namespaces = [function.__globals__, *(vars(each) for each in held if type(each) is ModuleType)]
    for namespace in namespaces:
        if not is_own(home := namespace.get("__name__")):
            continue
        for name in filter(namespace.__contains__, _names(function.__code__)):
            yield Slot(value := namespace[name], namespace, name, home, is_global=True)
            if type(value) is ModuleType and all(vars(value) is not each for each in namespaces):
                namespaces.append(vars(value))


@lru_cache(maxsize=_MAX_OBJECTS)
def _names(code: CodeType) -> tuple[str, ...]:
    nested = [_names(each) for each in code.co_consts if isinstance(each, CodeType)]
    return tuple(sorted(set(code.co_names).union(*nested)))


def _is_installed(name: str | None) -> bool:
    """A module that this process lacks came with a pickled function, and so is the user's."""
    if (name or "builtins").partition(".")[0] in _NOT_THE_USERS:
        return True
    file = str((instance_dict(sys.modules.get(name or "")) or {}).get("__file__"))
    return "site-packages" in file or "dist-packages" in file
