"""Find the state that a user's callable can reach: random generators and caches.

Generators must be seeded, or every worker would draw the same stream from its copy. Caches must be
emptied for a while to see whether the callable reuses its noise. Both searches follow closures,
defaults, globals and attributes. Both stop at a fixed number of objects, since one global can lead
to a whole library.
"""

import os
import random
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_CONTAINERS = frozenset({list, dict, set, deque})
_DEPTH = 4
_MAX_ITEMS = 64  # Only so many items of one container are followed.
_MAX_OBJECTS = 2_000


class Held(NamedTuple):
    """What lies within a few steps of a function and its params."""

    generators: list[Any]
    """In one order on every worker. Workers start from copies of one module, so a generator made at
    import would give each of them the same stream."""
    containers: list[Any]
    """An output that holds one of these after it has grown holds a log of earlier calls."""


def held_by(function: Any, params: list[Any]) -> Held:
    kinds = (*_GENERATORS, getattr(sys.modules.get("torch"), "Generator", random.Random))
    roots, held, seen = [*params, *_reachable(function)], Held([], []), set()
    for _ in range(_DEPTH):
        inner = []
        for value in roots:
            if id(value) in seen or isinstance(value, random.SystemRandom):
                continue
            seen.add(id(value))
            if type(value) in _CONTAINERS:
                held.containers.append(value)
            if isinstance(value, kinds):
                held.generators.append(value)
            else:
                inner += _contents(value)
        roots = inner[:_MAX_OBJECTS]
    return held


class Caches:
    """The places where a callable could keep a draw, as they were before its first call.

    This serves callables passed from Python. Code from a file is simply loaded again.
    """

    def __init__(self, function: Any) -> None:
        self._memoized: list[Any] = []
        self._containers: list[Any] = []
        self._bindings: list[tuple[Any, str, Any]] = []
        self._objects: list[tuple[dict[str, Any], set[str]]] = []
        home = getattr(getattr(function, "func", function), "__module__", None)
        waiting = [function]
        seen: dict[int, Any] = {}
        while waiting and len(seen) < _MAX_OBJECTS:
            if id(value := waiting.pop()) not in seen:
                seen[id(value)] = value
                waiting += self._visit(value, home)

    @contextmanager
    def emptied(self) -> Iterator[bool]:
        """Restore the first state inside the `with` block. Yields whether anything had changed."""
        with ExitStack() as restore:
            full = [each for each in self._containers if len(each)]
            for container in full:
                refill = container.extend if isinstance(container, list) else container.update
                restore.callback(refill, container.copy())
                restore.callback(container.clear)
                container.clear()
            changed = [
                (at, name, old) for at, name, old in self._bindings if _get(at, name) is not old
            ]
            for owner, name, old in changed:
                restore.callback(_put, owner, name, _get(owner, name))
                _put(owner, name, old)
            added = [(each, name) for each, had in self._objects for name in each.keys() - had]
            for attributes, name in added:
                restore.callback(_put, attributes, name, attributes.pop(name))
            memoized = [each for each in self._memoized if each.cache_info().currsize]
            for each in memoized:
                each.cache_clear()
            yield bool(full or changed or added or memoized)

    def _visit(self, value: Any, home: str | None) -> list[Any]:
        """Record the places in `value` and return what to visit next, within the module `home`."""
        bindings: list[tuple[Any, str]] = []
        inner: list[Any] = []
        if isinstance(value, dict | list | set) and len(value) == 0:
            self._containers.append(value)
        elif isinstance(value, dict):
            bindings = [(value, key) for key in islice(value, _MAX_ITEMS)]
        elif isinstance(value, partial):
            inner = [value.func, *value.args, *value.keywords.values()]
        elif isinstance(value, MethodType):
            inner = [value.__self__, value.__func__]
        elif isinstance(value, ModuleType) or getattr(value, "__module__", None) != home:
            pass
        elif isinstance(value, type):
            bindings = [(value, name) for name in vars(value) if not name.startswith("__")]
            inner = [vars(value).get("__call__"), *value.__bases__]
        elif hasattr(type(value), "cache_clear"):
            self._memoized.append(value)
        elif isinstance(attributes := getattr(value, "__dict__", None), dict):
            self._objects.append((attributes, set(attributes)))
            bindings, inner = [(attributes, name) for name in attributes], [type(value)]
            if isinstance(value, FunctionType):
                names = _names(value.__code__) & value.__globals__.keys()
                bindings += [(value.__globals__, name) for name in names]
                bindings += [(cell, "cell_contents") for cell in value.__closure__ or ()]
                inner = _defaults(value)
        self._bindings += [(*each, _get(*each)) for each in bindings]
        return inner + [_get(*each) for each in bindings]


def _get(owner: Any, name: str) -> Any:
    if isinstance(owner, type):
        return vars(owner).get(name)
    with suppress(ValueError):  # a closure's cell that is not assigned yet
        return owner.get(name) if isinstance(owner, dict) else getattr(owner, name)


def _put(owner: Any, name: str, value: Any) -> None:
    if isinstance(owner, dict):
        owner[name] = value
    else:
        setattr(owner, name, value)


def _names(code: CodeType) -> set[str]:
    nested = [_names(each) for each in code.co_consts if isinstance(each, CodeType)]
    return set(code.co_names).union(*nested)


def _defaults(function: FunctionType) -> list[Any]:
    return [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]


def _contents(value: Any) -> list[Any]:
    if isinstance(value, ModuleType | type | FunctionType):
        return []
    if isinstance(value, MethodType | BuiltinMethodType):
        return [value.__self__]
    if isinstance(value, list | tuple | dict):
        return list(islice(value.values() if isinstance(value, dict) else value, _MAX_ITEMS))
    attributes = getattr(value, "__dict__", None) if type(value).__dictoffset__ else None
    return list(attributes.values()) if isinstance(attributes, dict) else []


def _reachable(function: Any) -> list[Any]:
    """What a callable holds: its object, defaults, closure and module."""
    if isinstance(function, partial):
        return [*function.args, *function.keywords.values(), *_reachable(function.func)]
    if isinstance(function, MethodType):
        return [function.__self__, *_reachable(function.__func__)]
    if not isinstance(function, FunctionType):
        call = type(function).__call__
        return [function, *(_reachable(call) if isinstance(call, FunctionType) else [])]
    closure = [_get(cell, "cell_contents") for cell in function.__closure__ or ()]
    # The globals that it names come first, since a pickled function carries only those.
    names = [*sorted(_names(function.__code__)), *function.__globals__]
    module = [function.__globals__.get(name) for name in names if not name.startswith("__")]
    return [
        *_defaults(function),
        *closure,
        *module,
        *_in_sibling_modules(function.__globals__, module),
    ]


def _in_sibling_modules(home: dict[str, Any], values: list[Any]) -> list[Any]:
    """The generators of the modules that define `values`, if they are in the folder of `home`."""
    folder = os.path.dirname(home.get("__file__") or "")
    namespaces = [vars(each) for each in values if type(each) is ModuleType]
    namespaces += [each.__globals__ for each in values if isinstance(each, FunctionType)]
    return [
        value
        for namespace in {id(each): each for each in namespaces if each is not home}.values()
        if folder and os.path.dirname(namespace.get("__file__") or "") == folder
        for value in list(namespace.values())
        if isinstance(value, _GENERATORS)
    ]
