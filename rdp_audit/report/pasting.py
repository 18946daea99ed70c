"""A pair of databases as YAML or Python that reads back exactly, in a few short lines."""

import math
from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from typing import Any

from rdp_audit.report.results import PairResult, Search
from rdp_audit.report.text import flow

_WIDTH = 80
_LONGEST_PIECE = 40  # A longer list or dict may be cut between its items.


def pair_entry(pair: PairResult, search: Search | None) -> dict[str, Any]:
    """An entry of a spec's `pairs`, with what it takes to count the two as neighbours."""
    entry = dict(pair.to_paste or pair.inputs)
    if search and search.unit is not None:
        entry.setdefault("unit", search.unit)
    if search and search.relation in ("each_within_one", "one_within_one"):
        entry.setdefault("relation", search.relation)
    return entry


def as_yaml(entry: Mapping[str, Any]) -> str:
    if len(whole := f"- {flow(entry)}") <= _WIDTH:
        return whole
    lines = [line for key, item in entry.items() for line in wrapped(item, f"  {key}: ", "    ")]
    return "-" + "\n".join(lines)[1:]


def as_python(entry: Mapping[str, Any]) -> str:
    return "\n".join(wrapped([entry], "pairs=", "  ", partial(flow, scalar=_python_scalar)))


def wrapped(value: Any, start: str, indent: str, write: Callable[[Any], str] = flow) -> list[str]:
    """`value` after `start`, in lines that are each as full as they can be.

    Python and YAML's flow style share their brackets, so only `write` differs between them.
    """
    first, *pieces = _pieces(value, write)
    lines = [start + first]
    for piece in pieces:
        if len(lines[-1]) + len(piece) < _WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(indent + piece)
    return lines


def _pieces(value: Any, write: Callable[[Any], str]) -> list[str]:
    """The text of a value, cut at the spaces where a line may end."""
    value = value.tolist() if hasattr(value, "tolist") else value
    whole = write(value)
    if len(whole) <= _LONGEST_PIECE or not isinstance(value, Mapping | list | tuple):
        return [whole]
    if isinstance(value, Mapping):
        brackets, items = "{}", [(f"{write(key)}: ", item) for key, item in value.items()]
    else:
        brackets, items = "[]", [("", item) for item in value]
    pieces: list[str] = []
    for prefix, item in items:
        own = _pieces(item, write)
        own[0] = prefix + own[0]
        pieces += [*own[:-1], f"{own[-1]},"]
    pieces[0] = brackets[0] + pieces[0]
    return [*pieces[:-1], pieces[-1][:-1] + brackets[1]]


def _python_scalar(value: Any) -> str:
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    return repr(value.isoformat() if isinstance(value, date) else value)
