"""Field types of the spec: numbers as people type them."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    WithJsonSchema,
    WrapValidator,
)

from rdp_audit.common.limits import MAX_FINITE_ORDER, MAX_WORKERS, MIN_ORDER
from rdp_audit.errors import InputError

_INFINITY = re.compile(r"\+?\.?inf(inity)?|∞", re.IGNORECASE)
_NUMBER_TEXT = {
    "type": "string",
    "pattern": r"^[-+]?([0-9_.]+([eE][-+]?[0-9]+)?|\.?[iI]nf(inity)?)$",
}
NON_FINITE = ("inf", "-inf", "nan")
"""A JSON report spells these numbers as text, and its settings must run again."""


class Section(BaseModel):
    """A part of the spec. Unknown keys are errors."""

    # Validators are built on first use, so that start-up pays for the outermost model only.
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def raise_first(problems: Mapping[str, Any]) -> None:
    """Raise the first message whose condition holds."""
    for message, found in problems.items():
        if found:
            raise ValueError(message)


def to_number(value: Any) -> float:
    if isinstance(value, str) and _INFINITY.fullmatch(value.strip()):
        return math.inf
    if not isinstance(value, bool):
        with suppress(TypeError, ValueError, OverflowError):
            if not math.isnan(number := float(value)):
                return number
    raise ValueError(f"must be a number, not {value!r:.60}")


def to_integer(value: Any) -> int:
    if isinstance(value, str):
        with suppress(ValueError):
            return int(value)
    if hasattr(value, "__index__") and not isinstance(value, bool):
        return int(value)
    if not to_number(value).is_integer():
        raise ValueError(f"must be a whole number, not {value!r:.60}")
    return int(to_number(value))


def to_order(value: Any) -> float:
    order = to_number(value)
    if order <= 1:
        raise ValueError(f"an order (lambda) must be above 1, not {order:g}")
    if order < MIN_ORDER:
        raise ValueError(f"the lowest order that can be computed reliably is {MIN_ORDER}")
    if MAX_FINITE_ORDER < order < math.inf:
        raise ValueError(f"the limit for an order is {MAX_FINITE_ORDER:g}; beyond it, use inf")
    return order


def between(low: int, high: int) -> Callable[[Any], int]:
    """A validator of whole numbers from `low` to `high`."""

    def convert(value: Any) -> int:
        number = to_integer(value)
        if number < low:
            raise ValueError(f"must be at least {low:,}, not {number:,}")
        if number > high:
            raise ValueError(f"is past the limit of {high:,}")
        return number

    return convert


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Check a setting that is no key of the spec, as `between` checks a key."""
    try:
        return between(low, high)(value)
    except ValueError as error:
        raise InputError(f"{name} {error}") from None


def worker_count(workers: Any) -> int | None:
    return None if workers is None else whole_number("workers", workers, 1, MAX_WORKERS)


def to_positive(value: Any) -> float:
    if not 1e-100 <= (number := to_number(value)) <= 1e100:
        raise ValueError(f"must be a positive number from 1e-100 to 1e100, not {number:g}")
    return number


def _probability(value: Any) -> float:
    if not 0 < (number := to_number(value)) < 1:
        raise ValueError(f"must lie strictly between 0 and 1, not {number:g}")
    return number


def as_list(value: Any) -> Any:
    """One item where a list is expected means a list of one."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple | range | set) else [value]


def number_schema(**limits: float) -> WithJsonSchema:
    """Editors follow YAML 1.2, which reads 5_000_000 and inf as strings."""
    return WithJsonSchema({"anyOf": [{"type": "number", **limits}, _NUMBER_TEXT]})


def count_between(low: int, high: int) -> tuple[BeforeValidator, WithJsonSchema]:
    """The check and the schema of a key that holds a whole number."""
    return BeforeValidator(between(low, high)), number_schema(minimum=low)


def one_or_many(item: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [item, {"type": "array", "items": item, "minItems": 1}]})


Number = Annotated[float, BeforeValidator(to_number), number_schema()]
Positive = Annotated[float, BeforeValidator(to_positive), number_schema(exclusiveMinimum=0)]
Probability = Annotated[
    float, BeforeValidator(_probability), number_schema(exclusiveMinimum=0, exclusiveMaximum=1)
]
_ORDER_SCHEMA = number_schema(exclusiveMinimum=1)
Order = Annotated[float, BeforeValidator(to_order), _ORDER_SCHEMA]
AUTO = "auto"


def _orders(value: Any, validate: Callable[[Any], list[float]]) -> list[float] | str:
    listed = as_list(value)
    if not any(isinstance(each, str) and each == AUTO for each in listed):
        return validate(listed)
    if len(listed) > 1:
        raise ValueError("give either auto or numbers, not both")
    return AUTO


Orders = Annotated[
    list[Order],
    WrapValidator(_orders),
    PlainSerializer(lambda orders: orders),
    one_or_many({"anyOf": [_ORDER_SCHEMA.json_schema, {"const": AUTO}]}),
]
"""A list of orders, or AUTO."""
TEXT = WithJsonSchema({"type": "string"})
