"""Use a class, or a method of one, as a mechanism, by building an instance from the spec."""

import dataclasses
import inspect
import sys
import typing
from collections.abc import Callable, Mapping
from contextlib import suppress
from enum import Enum
from functools import partial, reduce
from inspect import Parameter
from types import FunctionType, UnionType
from typing import Any

import numpy as np

from rdp_audit.common.copying import copy_data
from rdp_audit.errors import InputError, did_you_mean
from rdp_audit.mechanisms.signature import RNG_NAMES, parameters

_USUAL_METHODS = ("__call__", "m")  # as DP-Auditorium and DP-Sniper name them


@dataclasses.dataclass(frozen=True)
class UnboundMethod:
    """A method that has no instance yet."""

    owner: type
    name: str

    def prepare(
        self, init: Mapping[str, Any], params: Mapping[str, Any], rng: np.random.Generator
    ) -> tuple[Callable[[], Any], dict[str, Any]]:
        """A call that builds the instance, and the params that are left for the method."""
        of_method = {each.name for each in parameters(getattr(self.owner, self.name))}
        of_class = {each.name: each for each in parameters(self.owner)}
        takes_any = _takes_any(self.owner)
        for_class = {
            name: value
            for name, value in params.items()
            if name not in init and (name in of_class or (takes_any and name not in of_method))
        }
        for_method = {
            key: value for key, value in params.items() if key in of_method or key not in for_class
        }
        if not _takes_any(getattr(self.owner, self.name)):
            for name in for_method.keys() - of_method - of_class.keys():
                known = [each for each in (*of_class, *sorted(of_method)) if each != "self"]
                raise InputError(
                    f"neither {self.owner.__name__} nor its method {self.name} has a parameter "
                    f"'{name}'; {did_you_mean(name, known)}"
                )
        rngs = {name: rng for name in RNG_NAMES if name in of_class}
        return _constructor(self.owner, {**rngs, **copy_data({**for_class, **init})}), for_method


def as_method(target: Any, holder: Any = None, name: str = "") -> UnboundMethod | None:
    """The method that `target` stands for, or None if it can be called without an instance.

    `holder`, if known, is the module or class that has `target` as its attribute `name`.
    """
    if isinstance(target, type):
        return _usual_method(target)
    if holder is None and isinstance(target, FunctionType):
        holder, name = _defining_class(target), target.__name__
    if not isinstance(holder, type) or inspect.ismethod(target) or not callable(target):
        return None
    is_static = isinstance(inspect.getattr_static(holder, name, None), staticmethod)
    return None if is_static else UnboundMethod(holder, name)


def _usual_method(owner: type) -> UnboundMethod | None:
    # The bases come first, without `object`, so that a subclass overrides them.
    members = {name: value for each in owner.__mro__[-2::-1] for name, value in vars(each).items()}
    public = [name for name, v in members.items() if name[0] != "_" and isinstance(v, FunctionType)]
    # A torch module's __call__ hides the signature of its forward.
    is_torch_module = hasattr(owner, "state_dict")
    for name in ("forward", *_USUAL_METHODS) if is_torch_module else _USUAL_METHODS:
        if name in members:
            return UnboundMethod(owner, name)
    if len(public) > 1:
        raise InputError(
            f"name the method of {owner.__name__} to call, as {owner.__name__}.{public[0]}; "
            f"it has: {', '.join(public)}"
        )
    return UnboundMethod(owner, public[0]) if public else None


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
    return any(each.kind == Parameter.VAR_KEYWORD for each in parameters(function))


def _constructor(owner: type, arguments: Mapping[str, Any]) -> Callable[[], Any]:
    """A call that builds `owner`. The arguments are checked now, before any user's code runs."""
    variadic = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD
    named = {each.name: each for each in parameters(owner) if each.kind not in variadic}
    for name in arguments:
        if name not in named and not _takes_any(owner):
            hint = f"; {did_you_mean(name, named)}" if named else ""
            raise InputError(f"the class {owner.__name__} takes no argument '{name}'{hint}")
    for name, each in named.items():
        if each.default is Parameter.empty and name not in arguments:
            raise InputError(f"the class {owner.__name__} needs '{name}'; give it under init")
    hints = {name: each.annotation for name, each in named.items()}
    with suppress(Exception):  # annotations are users' code, and may name what is not imported
        hints |= typing.get_type_hints(inspect.getattr_static(owner, "__init__"))
    factories = {name: _factory(value, hints.get(name)) for name, value in arguments.items()}

    def construct() -> Any:
        keywords = {name: make() for name, make in factories.items()}
        first = [each for each in named.values() if each.kind == Parameter.POSITIONAL_ONLY]
        return owner(*[keywords.pop(each.name, each.default) for each in first], **keywords)

    return construct


def _factory(value: Any, hint: Any) -> Callable[[], Any]:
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
