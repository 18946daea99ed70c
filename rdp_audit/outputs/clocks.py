"""Find the attributes of output objects that are clocks, counters or timings.

These differ between the two databases' runs although the mechanism is correct, so they go unread.
No single value says that an attribute is one: a total can lie near the Unix time. So they are
judged by how they behave from call to call, in outputs that are not scored afterwards. A wrong
guess can hide a leak, which gets a warning, and cannot make a bound wrong.
"""

import re
import time
from collections import defaultdict
from collections.abc import Sequence, Set
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rdp_audit.outputs.paths import Path, name_of
from rdp_audit.outputs.stacked import NUMBER, Array, Outputs
from rdp_audit.outputs.tree import UNNAMED

CALLS_FOR_CLOCKS = 48
_ENTRIES = 4  # So many of the first values of an attribute are looked at.
_TIMING = re.compile(
    r"(^|_)(times?|timings?|elapsed|duration|runtime|latency|took|seconds|secs?|[mun]s)(_|$)"
)
_SERIAL = re.compile(r"(^|_)(serial|seq|id|pid|uid|address)(_|$)")
_UNITS = {"ms": 1e3, "us": 1e6, "ns": 1e9}
_DAY = 86_400


class _Snapshot(NamedTuple):
    """One call's value of an attribute. These compare in this order, so a growing log rises."""

    size: int
    form: str
    number: float
    text: str
    """Empty for a number."""


def find_clocks(p: Outputs, q: Outputs, *, in_turns: bool = True) -> frozenset[Path]:
    """Each sample must be in the order of its calls. `in_turns` says that the two alternated."""
    first, second = _snapshots(p[:CALLS_FOR_CLOCKS]), _snapshots(q[:CALLS_FOR_CLOCKS])
    call_seconds = max(p.metadata.call_seconds, q.metadata.call_seconds)
    found = set()
    for path, entry in first.keys() | second.keys():
        sides = [side for side in (first[path, entry], second[path, entry]) if side]
        if (
            _drifts(sides)
            or _is_slow_clock(sides, in_turns)
            or _is_timing(path, sides, call_seconds)
        ):
            found.add(path)
    return frozenset(found)


def without_clocks(outputs: Outputs, clocks: Set[Path]) -> Outputs:
    """Their values stay in the rows, but no path leads to them."""
    if not clocks:
        return outputs
    # A clock in every record of a list gets one warning, and not one for each row.
    names = {name_of(tuple(step for step in path if step[0] != "entry")) for path in clocks}
    warnings = {
        f"{name} went unread, since it behaves like a clock, a counter or a timing, which "
        "differ between runs anyway. If it is released and depends on the data, return it in a "
        "dict; else delete it from the output"
        for name in names
    }
    paths = {key: each.without(clocks) for key, each in outputs.metadata.paths.items()}
    unread = outputs.metadata.unread | warnings
    return replace(outputs, metadata=replace(outputs.metadata, paths=paths, unread=unread))


def outside_objects(outputs: Outputs) -> Array:
    """The numbers, with NaN for those that `find_clocks` looks after."""
    if outputs.path_ids is None:
        return outputs.floats()
    distinct, index = outputs.distinct_paths()
    is_inside = np.zeros((len(distinct), outputs.width), bool)
    for row, paths in zip(is_inside, distinct, strict=True):
        for part in paths.parts:
            row[part.start : part.start + part.size] = bool(_attribute_steps(part.path))
    return np.where(is_inside[index], np.nan, outputs.floats())


def _attribute_steps(path: Path) -> Path:
    """The end of the path, from its last attribute on; empty if it has none."""
    for depth in reversed(range(len(path))):
        noun, label, _ = path[depth]
        if noun in ("field", "attribute") and label not in UNNAMED:
            return path[depth:]
    return ()


def _snapshots(outputs: Outputs) -> defaultdict[tuple[Path, int], list[_Snapshot]]:
    snapshots: defaultdict[tuple[Path, int], list[_Snapshot]] = defaultdict(list)
    if outputs.path_ids is None:
        return snapshots
    distinct, index = outputs.distinct_paths()
    for_each = [[x for x in paths.parts if _attribute_steps(x.path)] for paths in distinct]
    for row, number in enumerate(index.tolist()):
        for part in for_each[number]:
            for entry in range(min(part.size, _ENTRIES)):
                cell = row, part.start + entry
                tag = NUMBER if outputs.tags is None else int(outputs.tags[cell])
                value = (0.0, outputs.names[tag]) if tag else (float(outputs.numbers[cell]), "")
                snapshots[part.path, entry].append(_Snapshot(part.size, part.form, *value))
    return snapshots


def _moves(sides: Sequence[Sequence[_Snapshot]]) -> tuple[int, int]:
    """How often the value rises from one call to the next, and how often it falls."""
    pairs = [pair for side in sides for pair in pairwise(side)]
    return sum(a < b for a, b in pairs), sum(a > b for a, b in pairs)


def _drifts(sides: Sequence[Sequence[_Snapshot]]) -> bool:
    """Whether it moves one way. Two workers may each count by themselves, so not always.

    Among m moves of independent values, rises less falls have a variance of about m/3.
    """
    fewer, more = sorted(_moves(sides))
    moves = fewer + more
    return moves >= 10 and fewer < moves / 5 and (more - fewer) ** 2 > 4.5**2 * moves / 3


def _is_slow_clock(sides: Sequence[Sequence[_Snapshot]], in_turns: bool) -> bool:
    """Whether it tells the time, but has hardly ticked yet. Both databases then read it alike."""
    if not all(_is_now(side[0]) for side in sides) or 4 * sum(_moves(sides)) > sum(map(len, sides)):
        return False
    return not in_turns or max(map(min, sides)) <= min(map(max, sides))


def _is_now(snapshot: _Snapshot) -> bool:
    now, (_, form, number, text) = time.time(), snapshot
    # A day's margin allows for a time without a zone. A date alone changes too seldom to matter.
    if any(abs(number / unit - now) < _DAY for unit in (1, *_UNITS.values())):
        return number % _DAY != 0
    # The year may have been taken out of the wording, as a number.
    has_year = str(time.gmtime(now).tm_year) in form + text or "#" in form
    return has_year and bool(re.search(r"\d\d:\d\d:\d\d", form + text))


def _is_timing(path: Path, sides: Sequence[Sequence[_Snapshot]], call_seconds: float) -> bool:
    """Whether it is a measured duration or an id, which behave like noise and need a name to match.

    A declared field is meant as a result, so it must also be no longer than the call that made it.
    """
    steps = _attribute_steps(path)
    name = "_".join(str(label) for _, label, _ in steps).lower()
    is_timing, is_serial = _TIMING.search(name), _SERIAL.search(name)
    if not (is_timing or is_serial):
        return False
    values = np.array([each.number for side in sides for each in side])
    if not 0 <= values.min() < values.max():
        return False
    unit = max(_UNITS.get(word, 1) for word in name.split("_"))
    if is_timing and np.median(values) <= 2 * call_seconds * unit:
        return True
    if steps[0][0] == "field":
        return False
    is_whole = (values % 1 == 0).all()
    # A stopwatch hardly ever gives a round number.
    is_measured = values.min() > 1000 if is_whole else (values.round(3) != values).any()
    return bool(is_timing and is_measured) or bool(is_serial and is_whole)
