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
_CODE = (FunctionType, type, ModuleType)
_METHODS = (MethodType, BuiltinMethodType, staticmethod, classmethod, property)
_NOT_THE_USERS = sys.stdlib_module_names | {"rdp_audit"}
_COLLECTIONS = (dict, list, tuple, deque, partial)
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
    values = {id(slot.value): slot.value for slot in walk(function, params)}
    # These come last, since a pickled function carries only the globals that it names.
    if unnamed := [each for each in _module_data(function, values) if id(each) not in values]:
        slots = walk(None, unnamed, follows=lambda slot: not slot.is_global)
        values |= {id(slot.value): slot.value for slot in slots}
    held = Held([], [value for value in values.values() if type(value) in _GROWING])
    for value in values.values():
        try:
            if isinstance(value, kinds) and _can_be_seeded(value):
                held.generators.append(value)
        except Exception:  # A proxy with no target fails when asked for its class.
            continue
    return held


def _can_be_seeded(generator: Any) -> bool:
    is_mock = _module_of(type(generator)) == "unittest.mock"
    return not (is_mock or isinstance(generator, random.SystemRandom))


def _module_data(function: Any, values: dict[int, Any]) -> Iterator[Any]:
    """What code could reach without naming it, as through `globals()` or `getattr`.

    That is the data of the callable's module, and the generators of the user's other modules.
    """
    home, call = home_of(function), type(function).__call__
    met = [each.__globals__ for each in values.values() if type(each) is FunctionType]
    met += [vars(each) for each in values.values() if type(each) is ModuleType]
    for namespace in {id(each): each for each in met}.values():
        if (module := namespace.get("__name__")) == home:
            named = (v for name, v in list(namespace.items()) if not str(name).startswith("__"))
            yield from (each for each in named if not issubclass(type(each), _CODE))
        elif _is_own(home, module):
            yield from _generators_in(namespace)
    if type(call) is FunctionType:  # It may be inherited from an installed class.
        yield from _generators_in(call.__globals__)


def _generators_in(namespace: dict[str, Any]) -> list[Any]:
    return [each for each in list(namespace.values()) if issubclass(type(each), _GENERATORS)]


def walk(
    function: Any,
    params: Iterable[Any] = (),
    follows: Callable[[Slot], bool] = lambda slot: True,
    max_depth: float = _DEPTH,
) -> Iterator[Slot]:
    """The slots that `follows` accepts, the nearest first. A value's own slots come only once."""
    is_own, seen = partial(_is_own, home_of(function)), set[int]()
    waiting = deque((Slot(value), 0) for value in (*params, function))
    while waiting:
        slot, depth = waiting.popleft()
        yield slot
        value = slot.value
        try:
            if type(value) in _ATOMS or id(value) in seen or len(seen) >= _MAX_OBJECTS:
                continue
            if issubclass(type(value), (FunctionType, type)) and is_own(_module_of(value)):
                depth = 0
            if depth <= max_depth:
                seen.add(id(value))
                waiting += ((each, depth + 1) for each in _slots(value, is_own) if follows(each))
        except Exception:  # Looking into an object can run its code, which may raise anything.
            continue


def home_of(function: Any) -> str | None:
    """The name of the module that defines a callable."""
    with suppress(Exception):
        function = getattr(function, "func", function)
    return _module_of(function)


def _module_of(value: Any) -> str | None:
    """Its `__module__`, which is "" where a class has put something other than a name there."""
    name = getattr(value, "__module__", None)
    return name if name is None or isinstance(name, str) else ""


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
        items = [*islice(kind.items(value), _MAX_ITEMS)]  # An attribute may hide the method.
        yield from (Slot(item, value, key) for key, item in items)
    elif issubclass(kind, (list, tuple, deque)):
        yield from map(Slot, [*islice(value, _MAX_ITEMS)])
    elif issubclass(kind, partial):
        yield from map(Slot, (value.func, *value.args, *value.keywords.values()))
    elif issubclass(kind, _METHODS):
        yield from (Slot(getattr(value, name, None)) for name in ("__self__", "__func__", "fget"))
    elif issubclass(kind, type):
        yield from _class_slots(value) if is_own(_module_of(value)) else ()
    elif not issubclass(kind, ModuleType):
        yield from _object_slots(value)
        if kind is FunctionType:
            yield from _function_slots(value, is_own)
    if issubclass(kind, _COLLECTIONS) and kind not in _COLLECTIONS and is_own(_module_of(kind)):
        yield from _object_slots(value)  # A subclass has attributes and methods too.


def _class_slots(owner: type) -> Iterator[Slot]:
    module = _module_of(owner)
    for name, member in list(vars(owner).items()):
        if type(member) is FunctionType or not str(name).startswith("__"):
            yield Slot(member, owner, name, module, is_global=True)
    yield from (Slot(base, module=module, is_global=True) for base in owner.__bases__)


def _object_slots(value: Any) -> Iterator[Slot]:
    kind, attributes = type(value), instance_dict(value) or {}
    # A decorator's object takes the module of the function that it wraps.
    module = _module_of(value if kind is FunctionType or "__module__" in attributes else kind)
    yield from (Slot(item, attributes, name, module) for name, item in list(attributes.items()))
    yield Slot(kind, module=module, is_global=True)
    names = getattr(kind, "__slots__", ())
    for name in [names] if isinstance(names, str) else names:
        with suppress(AttributeError):  # It is not assigned yet.
            yield Slot(object.__getattribute__(value, name), module=module)


def _function_slots(function: FunctionType, is_own: Callable[[str | None], bool]) -> Iterator[Slot]:
    module = _module_of(function)
    defaults = (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
    yield from (Slot(value, module=module) for value in defaults)
    cells = [Slot(cell_contents(c), c, "cell_contents", module) for c in function.__closure__ or ()]
    yield from cells
    # A name may stand for a global, or for an attribute of a module that the function holds.
    held = [*defaults, *(slot.value for slot in cells)]
    namespaces = [function.__globals__, *(vars(each) for each in held if type(each) is ModuleType)]
    for namespace in namespaces:
        home = namespace.get("__name__")
        if namespace is function.__globals__ and home != module and is_own(module):
            home = module  # A wrapper's globals count as those of the function that it wraps.
        if not is_own(home):
            continue
        for name in filter(namespace.__contains__, _names(function.__code__)):
            yield Slot(value := namespace[name], namespace, name, home, is_global=True)
            if type(value) is ModuleType and all(vars(value) is not each for each in namespaces):
                namespaces.append(vars(value))


@lru_cache(maxsize=_MAX_OBJECTS)
def _names(code: CodeType) -> tuple[str, ...]:
    nested = [_names(each) for each in code.co_consts if isinstance(each, CodeType)]
    return tuple(sorted(set(code.co_names).union(*nested)))


def _is_own(home: str | None, module: str | None) -> bool:
    """Whether a module is in the package of `home`, or is not installed.

    A module that this process lacks came with a pickled function, and so is the user's.
    """
    package = str(module or "").partition(".")[0]
    if package == (home or "").partition(".")[0]:
        return True
    if not package or package in _NOT_THE_USERS:
        return False
    file = str((instance_dict(sys.modules.get(str(module))) or {}).get("__file__"))
    return "site-packages" not in file and "dist-packages" not in file
