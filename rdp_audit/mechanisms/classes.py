"""A class, or a method of one, as a mechanism: build the instance, and give what to call."""

import dataclasses
import inspect
import sys
import typing
from collections.abc import Callable, Mapping
from contextlib import suppress
from enum import Enum
from functools import partial, reduce
from types import FunctionType, UnionType
from typing import Any

import numpy as np

from rdp_audit.errors import InputError, did_you_mean
from rdp_audit.mechanisms.signature import RNG_NAMES, copy_data, parameters

_USUAL_METHODS = ("__call__", "m")  # DP-Auditorium's and DP-Sniper's
_Kind = inspect.Parameter


@dataclasses.dataclass(frozen=True)
class Method:
    """A method that has no instance yet."""

    owner: type
    name: str

    def prepare(
        self, init: Mapping[str, Any], params: Mapping[str, Any], rng: np.random.Generator
    ) -> tuple[Callable[[], Any], dict[str, Any]]:
        """A call that builds the instance, and the params that are left for the method."""
        taken = {each.name for each in parameters(getattr(self.owner, self.name))}
        wanted = {each.name: each for each in parameters(self.owner)}
        takes_any = any(each.kind == _Kind.VAR_KEYWORD for each in wanted.values())
        moved = {
            name: value
            for name, value in params.items()
            if name not in init and (name in wanted or (takes_any and name not in taken))
        }
        left = {key: value for key, value in params.items() if key in taken or key not in moved}
        if not _takes_any(getattr(self.owner, self.name)):
            for name in left.keys() - taken - wanted.keys():
                known = [each for each in (*wanted, *sorted(taken)) if each != "self"]
                raise InputError(
                    f"neither {self.owner.__name__} nor its method {self.name} has a parameter "
                    f"'{name}'; {did_you_mean(name, known)}"
                )
        rngs = {name: rng for name in RNG_NAMES if name in wanted}
        return _constructor(self.owner, {**rngs, **copy_data({**moved, **init})}), left


def as_method(target: Any, holder: Any = None, name: str = "") -> Method | None:
    """None where `target` can be called as it is. `holder` has it as its attribute `name`."""
    if isinstance(target, type):
        return _usual_method(target)
    if holder is None and isinstance(target, FunctionType):
        holder, name = _defining_class(target), target.__name__
    if not isinstance(holder, type) or inspect.ismethod(target) or not callable(target):
        return None
    is_static = isinstance(inspect.getattr_static(holder, name, None), staticmethod)
    return None if is_static else Method(holder, name)


def _usual_method(owner: type) -> Method | None:
    members = {name: value for each in owner.__mro__[-2::-1] for name, value in vars(each).items()}
    public = [name for name, v in members.items() if name[0] != "_" and isinstance(v, FunctionType)]
    # A torch module's __call__ hides the signature of its forward.
    for name in ("forward",) * hasattr(owner, "state_dict") + _USUAL_METHODS:
        if name in members:
            return Method(owner, name)
    if len(public) > 1:
        raise InputError(
            f"name the method of {owner.__name__} to call, as {owner.__name__}.{public[0]}; "
            f"it has: {', '.join(public)}"
        )
    return Method(owner, public[0]) if public else None


def _defining_class(function: FunctionType) -> Any:
    if function.__code__.co_varnames[:1] != ("self",):
        return None
    *path, _ = function.__qualname__.split(".")
    try:
        return reduce(getattr, path, sys.modules.get(function.__module__))
    except AttributeError:
        raise InputError(
            f"{function.__qualname__} is a method of a local class; give that of an instance"
        ) from None


def _takes_any(function: Any) -> bool:
    return any(each.kind == _Kind.VAR_KEYWORD for each in parameters(function))


def _constructor(owner: type, arguments: Mapping[str, Any]) -> Callable[[], Any]:
    """Checks the arguments now; the user's code runs only when the result is called."""
    variadic = _Kind.VAR_POSITIONAL, _Kind.VAR_KEYWORD
    named = {each.name: each for each in parameters(owner) if each.kind not in variadic}
    for name in arguments:
        if name not in named and not _takes_any(owner):
            hint = f"; {did_you_mean(name, named)}" if named else ""
            raise InputError(f"the class {owner.__name__} takes no argument '{name}'{hint}")
    for name, each in named.items():
        if each.default is _Kind.empty and name not in arguments:
            raise InputError(f"the class {owner.__name__} needs '{name}'; give it under init")
    hints = {name: each.annotation for name, each in named.items()}
    with suppress(Exception):  # annotations are users' code, and may name what is not imported
        hints |= typing.get_type_hints(inspect.getattr_static(owner, "__init__"))
    makers = {name: _maker(value, hints.get(name)) for name, value in arguments.items()}

    def construct() -> Any:
        keywords = {name: make() for name, make in makers.items()}
        first = [each for each in named.values() if each.kind == _Kind.POSITIONAL_ONLY]
        return owner(*[keywords.pop(each.name, each.default) for each in first], **keywords)

    return construct


def _maker(value: Any, hint: Any) -> Callable[[], Any]:
    """YAML has no objects: a mapping stands for an annotated dataclass, a name for an enum."""
    is_union = typing.get_origin(hint) in (typing.Union, UnionType)
    for kind in typing.get_args(hint) if is_union else [hint]:
        if not isinstance(kind, type) or issubclass(type(value), kind):
            continue
        if dataclasses.is_dataclass(kind) and isinstance(value, dict):
            return _constructor(kind, value)
        if issubclass(kind, Enum) and isinstance(value, str | int):
            return partial(kind, _member(kind, value))
    return lambda: value


def _member(kind: type[Enum], value: str | int) -> Enum:
    for name, member in kind.__members__.items():
        if value in (name, member.value):
            return member
    raise InputError(
        f"{kind.__name__} has no member {value!r}; {did_you_mean(str(value), kind.__members__)}"
    )
