"""Bisect along chains of adjacent databases, to where the outputs change abruptly.

A chain adds one record a step: the same one, to find a size at which behaviour changes, or a
different one each time, to test a hundred values as a group. A sum grows with every record, so
distance alone says nothing. What counts is how far a stretch of the chain departs from the trend
beside it. The stretch that departs most, over all chains, is halved next. A smooth bend fades as
it is halved, and a jump stays until it is one step long.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rdp_audit.databases.plans import Plan
from rdp_audit.outputs.stacked import Array, Outputs
from rdp_audit.search.means import ColumnMeans
from rdp_audit.search.proposer.blocks import ladder
from rdp_audit.search.proposer.chains import Chain
from rdp_audit.search.screen import Screen

_ABRUPT = 0.1  # A smaller departure, in standard deviations of an output, is not followed.
_STEEP = 2.0  # A trend of more standard deviations a step is followed too.
_STEPS_KEPT = 3  # This many jumps are enough from one chain.
_AT_ONCE = 2  # So many stretches are halved together, to keep two workers busy.
_MIN_ROWS, _MAX_ROWS = 2, 256
_MAX_KEPT = 2**22  # This limits the values that are in memory at once.
_PROBES_A_CHAIN = 16  # A chain takes about this many databases.


class Stretch(NamedTuple):
    surprise: float
    chain: int
    start: int
    stop: int

    @property
    def rank(self) -> tuple[float, int]:
        """Among equal jumps the shortest stretch comes first, so that one is pinned down."""
        return -round(self.surprise, 6), self.stop - self.start


@dataclass
class _Probes:
    """The outputs drawn so far along one chain, by their place in it."""

    chain: Chain
    outputs: dict[int, Outputs] = field(default_factory=dict)
    asked: set[int] = field(default_factory=set)


def find_jumps(screen: Screen, chains: Sequence[Chain], allowed: float) -> list[Plan]:
    """The plans at the most abrupt changes, the likeliest first, for about `allowed` outputs."""
    if not chains:
        return []
    probes = _PROBES_A_CHAIN * len(chains)
    most = min(_MAX_ROWS, _MAX_KEPT / (probes * screen.width))
    screen.begin(min(allowed / (2 * probes), most), fewest=_MIN_ROWS)
    affordable = min(allowed // screen.rows, 3 * probes, max(3 * probes * most / screen.rows, 32))
    limit = screen.spent + affordable * screen.rows
    # A short chain can have every place drawn, which also finds a jump that the next step undoes.
    thorough = affordable >= 1.5 * probes
    drawn = [_Probes(chain) for chain in chains[: max(int(affordable // 10), 1)]]
    wanted = [(i, at) for i, each in enumerate(drawn) for at in _first_places(each.chain, thorough)]
    stretches: dict[int, list[Stretch]] = {}
    while wanted:
        _probe(screen, [(drawn[index], place) for index, place in wanted])
        for index in {index for index, _ in wanted}:
            stretches[index] = _stretches(screen, index, drawn[index].outputs)
        ranked = sorted((s for each in stretches.values() for s in each), key=lambda s: s.rank)
        halves = [(s.chain, (s.start + s.stop) // 2) for s in ranked]
        wanted = [(i, at) for i, at in halves if at not in drawn[i].asked][:_AT_ONCE]
        if screen.spent >= limit:
            break
    jumps = [drawn[s.chain].chain.suspects(s.start) for s in ranked if s.stop - s.start == 1]
    return list(dict.fromkeys(plan for suspects in jumps for plan in suspects))


def _first_places(chain: Chain, thorough: bool) -> list[int]:
    quarters = {chain.steps * quarter // 4 for quarter in range(5)}
    return sorted(quarters.union(ladder(0, chain.steps) if thorough else ()))


def _probe(screen: Screen, wanted: Sequence[tuple[_Probes, int]]) -> None:
    databases = [probes.chain.database(place) for probes, place in wanted]
    drawn = screen.draw([database for database in databases if database is not None])
    for (probes, place), database in zip(wanted, databases, strict=True):
        probes.asked.add(place)
        if database is not None:
            probes.outputs[place] = drawn[database]


def _stretches(screen: Screen, chain: int, outputs: dict[int, Outputs]) -> list[Stretch]:
    """The few most surprising stretches between neighbouring probes."""
    places = sorted(outputs)
    if len(places) < 2:
        return []
    surprise = _surprise(np.diff(places), screen.means([outputs[place] for place in places]))
    found = [
        Stretch(float(each), chain, start, stop)
        for each, (start, stop) in zip(surprise, pairwise(places), strict=True)
        if each > _ABRUPT
    ]
    return sorted(found, key=lambda stretch: stretch.rank)[:_STEPS_KEPT]


def _surprise(lengths: Array, table: ColumnMeans) -> Array:
    """For each stretch, the part of its change that no neighbour's slope, nor chance, explains."""
    starts, lengths = np.arange(len(lengths)), lengths[:, None]
    steps = table.compare(starts + 1, starts)
    changes, deviation = steps.shift, steps.noise
    chance = table.margin * table.unshared
    plain = np.abs(changes) / deviation - chance
    # A lone stretch has no trend to follow. Any other is not compared with a slope of 0, because a
    # jump against the trend cancels it over some length.
    unexplained = plain if len(lengths) == 1 else np.full(changes.shape, np.inf)
    for here, there in ((slice(1, None), slice(-1)), (slice(-1), slice(1, None))):
        scale = lengths[here] / lengths[there]
        miss = np.abs(changes[here] - scale * changes[there]) / deviation[here]
        unexplained[here] = np.minimum(unexplained[here], miss - chance * np.hypot(1, scale))
    # However even a steep trend is, one of its steps is at least as large as their average.
    steep = plain / lengths - _STEEP
    return np.minimum(np.maximum(unexplained, steep).max(axis=1), 1e6)
