"""The spec's `time`: a number of seconds, or text such as 30s, 10m and 1h30m."""

import math
import re
from datetime import timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

from rdp_audit.spec.fields import to_number

_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    "ms": 0.001,
}
_PART = r"(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)\s*"


def to_seconds(value: Any) -> float:
    text = value.lower().lstrip() if isinstance(value, str) else ""
    try:
        if isinstance(value, timedelta):
            seconds = value.total_seconds()
        elif re.fullmatch(f"({_PART})+", text):
            seconds = sum(float(count) * _UNITS[unit] for count, unit in re.findall(_PART, text))
        else:
            seconds = to_number(value)
    except (KeyError, ValueError):
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise ValueError(
            f"must be a positive number of seconds, or a time such as 30s, 10m or 2h, "
            f"not {value!r:.60}"
        )
    return seconds


Duration = Annotated[
    float, BeforeValidator(to_seconds), WithJsonSchema({"type": ["number", "string"]})
]
