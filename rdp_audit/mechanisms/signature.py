"""Call a user's function by what its signature asks for."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from inspect import Parameter
from typing import Any

import numpy as np

from rdp_audit.common.copying import copy_data
from rdp_audit.errors import InputError, did_you_mean

RNG_NAMES = ("rng", "prng")
_SIZE_NAMES = ("size", "n_samples", "num_samples")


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
        name, sizes = self.database, self.sizes
        if self.positional:
            function = partial(_pass_by_position, function, tuple(self.positional))

        def call(database: Any, size: int, copies: Mapping[str, Any]) -> Any:
            keywords = {**fixed, **copies, name: database}
            for each in sizes:
                keywords[each] = size
            return function(**keywords)

        return call


def _pass_by_position(function: Any, names: tuple[str, ...], /, **keywords: Any) -> Any:
    return function(*[keywords.pop(name) for name in names], **keywords)


def read_convention(
    function: Any, params: Mapping[str, Any], label: str, batch: bool | None = None
) -> Convention:
    """With `batch` false, a parameter such as `size` is the function's own."""
    if not callable(function):
        raise InputError(f"the mechanism {label} is not a function or a callable object")
    everything = parameters(function)
    named = [each for each in everything if each.kind != Parameter.VAR_KEYWORD]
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
    rest = [
        each for each in named if each.name not in ours and each.kind != Parameter.VAR_POSITIONAL
    ]
    _check_params(params, ours, rest, takes_any_keyword=len(named) < len(everything), label=label)
    if database.kind == Parameter.VAR_POSITIONAL:
        by_position = named[: named.index(database) + 1]
    else:
        by_position = [each for each in named if each.kind == Parameter.POSITIONAL_ONLY]
    return Convention(database.name, rngs, sizes, {each.name: each.default for each in by_position})


def _check_params(
    params: Mapping[str, Any],
    ours: tuple[str, ...],
    rest: list[Parameter],
    takes_any_keyword: bool,
    label: str,
) -> None:
    """`params` must set none that we fill in (`ours`), and all of the `rest` that need it."""
    names = [each.name for each in rest]
    for name in params:
        if name in ours:
            hint = "; if it is not the number of outputs, set `batch: false`"
            hint = hint if name in _SIZE_NAMES else ""
            raise InputError(f"params cannot set '{name}' of {label}: rdp-audit fills it in{hint}")
        if name not in names and not takes_any_keyword:
            hint = f"; {did_you_mean(name, names)}" if names else ""
            raise InputError(f"the mechanism {label} has no parameter '{name}'{hint}")
    for each in rest:
        if each.default is Parameter.empty and each.name not in params:
            raise InputError(f"the mechanism {label} needs '{each.name}'; give it under params")


def parameters(function: Any) -> list[Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # some compiled functions have no signature
        return [
            Parameter("args", Parameter.VAR_POSITIONAL),
            Parameter("kwargs", Parameter.VAR_KEYWORD),
        ]


def mutable(params: Mapping[str, Any]) -> dict[str, Any]:
    """The params of which each call gets its own copy."""
    return {name: value for name, value in params.items() if copy_data(value) is not value}
