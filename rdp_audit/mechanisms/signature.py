"""Call a user's function by what its signature asks for."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rdp_audit.errors import InputError, did_you_mean

RNG_NAMES = ("rng", "prng")
_SIZE_NAMES = ("size", "n_samples", "num_samples")
_CONTAINERS = (list, dict, set, bytearray, np.ndarray)
_Kind = inspect.Parameter


@dataclass(frozen=True)
class Convention:
    """Which parameter gets what."""

    database: str
    rngs: tuple[str, ...]
    sizes: tuple[str, ...]
    positional: Mapping[str, Any]
    """Parameters that must go by position, with their defaults."""

    @property
    def is_batch(self) -> bool:
        return bool(self.sizes)

    def bind(
        self, function: Callable[..., Any], params: Mapping[str, Any], rng: np.random.Generator
    ) -> Callable[[Any, int, Mapping[str, Any]], Any]:
        """A function of the database, the batch size, and copies of the `mutable` params."""
        fixed = {**self.positional, **params, **dict.fromkeys(self.rngs, rng)}

        def call(database: Any, size: int, copies: Mapping[str, Any]) -> Any:
            keywords = {**fixed, **copies, self.database: database}
            for name in self.sizes:
                keywords[name] = size
            return function(*[keywords.pop(name) for name in self.positional], **keywords)

        return call


def read_convention(
    function: Any, params: Mapping[str, Any], label: str, batch: bool | None = None
) -> Convention:
    """With `batch` false, a parameter such as `size` is the function's own."""
    if not callable(function):
        raise InputError(f"the mechanism {label} is not a function or a callable object")
    everything = parameters(function)
    named = [each for each in everything if each.kind != _Kind.VAR_KEYWORD]
    rngs = tuple(each.name for each in named if each.name in RNG_NAMES)
    sizes = tuple(each.name for each in named if each.name in _SIZE_NAMES)
    database = next((each for each in named if each.name not in rngs + sizes), None)
    if database is None:
        raise InputError(f"the mechanism {label} has no parameter to take the database")
    if batch and not sizes:
        raise InputError(f"batch is true, but {label} has none of {', '.join(_SIZE_NAMES)}")
    if batch is False:
        sizes = ()
    ours = (database.name, *rngs, *sizes)
    rest = [each for each in named if each.name not in ours and each.kind != _Kind.VAR_POSITIONAL]
    names = [each.name for each in rest]
    for name in params:
        if name in ours:
            hint = "; if it is not the number of outputs, set `batch: false`" * (name in sizes)
            raise InputError(f"params cannot set '{name}' of {label}: rdp-audit fills it in{hint}")
        if name not in names and len(named) == len(everything):
            hint = f"; {did_you_mean(name, names)}" if names else ""
            raise InputError(f"the mechanism {label} has no parameter '{name}'{hint}")
    for each in rest:
        if each.default is _Kind.empty and each.name not in params:
            raise InputError(f"the mechanism {label} needs '{each.name}'; give it under params")
    if database.kind == _Kind.VAR_POSITIONAL:
        by_position = named[: named.index(database) + 1]
    else:
        by_position = [each for each in named if each.kind == _Kind.POSITIONAL_ONLY]
    return Convention(database.name, rngs, sizes, {each.name: each.default for each in by_position})


def parameters(function: Any) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # some compiled functions have no signature
        return [_Kind("args", _Kind.VAR_POSITIONAL), _Kind("kwargs", _Kind.VAR_KEYWORD)]


def mutable(params: Mapping[str, Any]) -> dict[str, Any]:
    """The params of which each call gets its own copy."""
    return {name: value for name, value in params.items() if isinstance(value, _CONTAINERS)}


def copy_data(value: Any) -> Any:
    """Copy containers, but no other object: each copy of a generator would draw the same noise."""
    if type(value) is list:
        return [copy_data(item) for item in value]
    if type(value) is dict:
        return {key: copy_data(item) for key, item in value.items()}
    return value.copy() if isinstance(value, set | bytearray | np.ndarray) else value


def same_data(first: Any, second: Any) -> bool:
    """Whether two results of `copy_data` still hold the same."""
    if first is second or type(first) is not type(second):
        return first is second
    if isinstance(first, dict):
        return list(first) == list(second) and same_data([*first.values()], [*second.values()])
    if isinstance(first, list):
        return len(first) == len(second) and all(map(same_data, first, second))
    if isinstance(first, np.ndarray):
        return first.tobytes() == second.tobytes()
    return isinstance(first, set | bytearray | str | int | float) and first == second
