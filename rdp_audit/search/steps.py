"""Bisect along a chain of adjacent databases to where the outputs change abruptly.

A sum grows with every record, so distance alone says nothing. What counts is how far a stretch of
the chain departs from the trend on either side of it.
"""

import numpy as np

from rdp_audit.databases.domain import Candidate
from rdp_audit.databases.editing import ladder
from rdp_audit.databases.paths import Path
from rdp_audit.outputs.table import Array, Outputs
from rdp_audit.search.screen import Screen

_ENTRIES = 16
_BUCKETS = 7
_ABRUPT = 0.1  # in standard deviations of an output
_STEPS_KEPT = 3


def probes(path: Path) -> int:
    """The most databases that `find_steps` draws."""
    return min(path.steps + 1, len(ladder(0, path.steps)) + 3 * path.steps.bit_length() // 2)


def find_steps(screen: Screen, path: Path) -> list[Candidate]:
    """The pairs at the most abrupt changes that it could pin down."""
    seen: dict[int, Array] = {}

    def probe(places: list[int]) -> bool:
        databases = {place: side for place in places if (side := path.database(place)) is not None}
        drawn = screen.draw(list(databases.values()))
        new = {place: _summary(drawn[side]) for place, side in databases.items() if side in drawn}
        seen.update(new)
        return bool(new)

    probe(ladder(0, path.steps))
    found: list[int] = []
    while len(seen) > 1:
        places = np.array(sorted(seen))
        surprise = _surprise(places, np.array([seen[place] for place in places]), screen.rows)
        ranked = [i for i in np.argsort(-surprise, kind="stable") if surprise[i] > _ABRUPT]
        found = [int(places[i]) for i in ranked if places[i + 1] - places[i] == 1]
        open_ends = [i for i in ranked if places[i + 1] - places[i] > 1]
        if not open_ends or len(seen) >= probes(path):
            break
        if not probe([int(places[open_ends[0]] + places[open_ends[0] + 1]) // 2]):
            break
    return list(screen.domain.admitted(map(path.step, found[:_STEPS_KEPT])))


def _summary(outputs: Outputs) -> Array:
    """Statistics of one database's outputs, and under each the spread of a single output."""
    values = outputs.floats()
    finite = np.isfinite(values)
    values = np.where(finite, values, 0).clip(-1e100, 1e100)
    shown = np.linspace(0, outputs.width - 1, _ENTRIES).astype(int)
    lines = np.column_stack([values[:, shown], values.mean(axis=1)])
    spreads = lines.std(axis=0)
    overall = np.sqrt(values.var(axis=0).mean())
    # Which strings, errors and values that are not finite occur.
    marks = ((outputs.all_tags() + ~finite) % np.uint64(1009)).sum(axis=1) % _BUCKETS
    shares = np.bincount(marks.astype(int), minlength=_BUCKETS) / len(outputs)
    centres = [*lines.mean(axis=0), *np.log(np.append(spreads, overall) + 1e-300), *shares]
    units = [*spreads, *[1.0] * len(spreads), outputs.width**-0.25, *[0.5] * _BUCKETS]
    return np.array([centres, units])


def _surprise(places: Array, summaries: Array, rows: int) -> Array:
    """For each stretch, the part of its change that no neighbour's slope, nor chance, explains."""
    centres, units = summaries[:, 0], summaries[:, 1]
    lengths = np.diff(places)[:, None]
    changes = np.diff(centres, axis=0)
    unit = np.maximum(units[1:], units[:-1]) + 1e-9 * np.abs(centres[1:]) + 1e-200
    chance = 3 * np.sqrt(2 / rows)
    # Not against a slope of 0 too: a jump against the trend cancels it over some length.
    unexplained = np.abs(changes) / unit - chance if len(lengths) == 1 else unit + np.inf
    for here, there in ((slice(1, None), slice(-1)), (slice(-1), slice(1, None))):
        scale = lengths[here] / lengths[there]
        miss = np.abs(changes[here] - scale * changes[there]) / unit[here]
        unexplained[here] = np.minimum(unexplained[here], miss - chance)
    return unexplained.max(axis=1)
