"""A pair of databases as YAML or Python that reads back exactly, in lines of a readable length."""

import math
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

from rdp_audit.report.results import PairResult
from rdp_audit.report.searching import Search
from rdp_audit.report.text import flow

_WIDTH = 88


def pair_entry(pair: PairResult, search: Search | None) -> dict[str, Any]:
    """An entry of a spec's `pairs`, with what it takes to count the two as neighbours."""
    entry = dict(pair.to_paste or pair.inputs)
    if search and search.unit is not None:
        entry.setdefault("unit", search.unit)
    if search and search.relation in ("each_within_one", "one_within_one"):
        entry.setdefault("relation", search.relation)
    return entry


def as_yaml(entry: Mapping[str, Any]) -> str:
    if len(whole := f"- {flow(entry)}") < _WIDTH:
        return whole
    lines = [line for key, item in entry.items() for line in wrapped(item, f"  {key}: ", "    ")]
    return "-" + "\n".join(lines)[1:]


def as_python(entry: Mapping[str, Any]) -> str:
    return "\n".join(wrapped([entry], "pairs=", "", _python))


def wrapped(value: Any, start: str, indent: str, write: Callable[[Any], str] = flow) -> list[str]:
    """`value` after `start`: on one line if it fits, else with its items on lines of their own.

    Python and YAML's flow style share their brackets, so only `write` differs between them.
    """
    value = value.tolist() if hasattr(value, "tolist") else value
    whole = start + write(value)
    if len(whole) < _WIDTH or not isinstance(value, Mapping | list | tuple) or not value:
        return [whole]
    inner = f"{indent}  "
    if isinstance(value, Mapping):
        brackets, items = "{}", [(f"{inner}{write(key)}: ", item) for key, item in value.items()]
    else:
        brackets, items = "[]", [(inner, item) for item in value]
    fill = brackets == "[]" and not any(isinstance(item, Mapping | list | tuple) for item in value)
    lines: list[str] = []
    for prefix, item in items:
        *head, last = wrapped(item, prefix, inner, write)
        if fill and lines and len(joined := f"{lines[-1]} {last.lstrip()},") <= _WIDTH:
            lines[-1] = joined
        else:
            lines += [*head, f"{last},"]
    return [start + brackets[0], *lines, indent + brackets[1]]


def _python(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_python(k)}: {_python(item)}" for k, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_python, value)) + "]"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    return repr(value.isoformat() if isinstance(value, date) else value)
