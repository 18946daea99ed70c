"""Which passes a search makes, and when it changes its favourite."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rdp_audit.databases.runs import Candidate
from rdp_audit.search.passes import full_pass, quick_pass
from rdp_audit.search.screen import Screen
from rdp_audit.search.shrinking import shrink
from rdp_audit.spec.model import Spec

_PAIRS_WORTH = 6  # The budget is the samples of this many pairs.
_MODEL_WIDTH, _MODEL_PAIRS_WORTH = 1_000, 3  # Outputs this wide are models, and slow to make.
_MIN_BUDGET, _MAX_BUDGET = 1_500, 25_000_000
_QUICK_PASS, _GROWTH = 260, 4
_SHRINKING, _MIN_SHRINKING = 0.07, 60  # Shrinking has this share of a pass, or so many outputs.
_DUEL = 0.1  # This share of a pass compares its winner with the favourite.
_MARGIN = 1.05  # A challenger must score this many times what the favourite does.


class Choice(NamedTuple):
    pair: Candidate
    swapped: bool = False
    """Whether x and x_prime change places, for an audit of one direction."""
    ready: bool = False


def budget(screen: Screen, spec: Spec) -> int:
    """The most outputs that a search draws."""
    worth = _MODEL_PAIRS_WORTH if screen.width >= _MODEL_WIDTH else _PAIRS_WORTH
    return min(max(2 * worth * spec.samples, _MIN_BUDGET), _MAX_BUDGET)


def choices(
    screen: Screen, spec: Spec, starts: Sequence[Candidate], rng: np.random.Generator
) -> Iterator[Choice]:
    """The best pair after every round. The last one is ready."""
    stop_early = spec.stop_early and screen.goal.claimed
    favourite, winner = None, starts[0]

    def chosen(pair: Candidate, *, ready: bool) -> Choice:
        score = screen.scores[pair]
        return Choice(pair, spec.direction == "forward" and score.backward > score.forward, ready)

    for allowed, is_last in _pass_sizes(screen, spec):
        # An audit that may stop at any moment measures on about as many outputs as it has had.
        samples = spec.samples if is_last else min(spec.samples, _GROWTH * allowed)
        screen.goal = replace(screen.goal, samples=samples)
        for_shrinking, for_duel = max(_SHRINKING * allowed, _MIN_SHRINKING), _DUEL * allowed
        left = allowed - for_shrinking - (for_duel if favourite else 0)
        end = screen.spent + left
        if allowed <= _QUICK_PASS:
            leaders = quick_pass(screen, starts, left)
        else:
            leaders = full_pass(screen, [winner, *starts], left, rng, stop_early=stop_early)
        for winner in leaders:
            yield favourite or chosen(winner, ready=False)
        if not (spec.is_sequential or is_last):
            continue
        if not (favourite and winner == favourite.pair):
            # A pass that ended early has found a clear leak, and leaves more tries for shrinking.
            for_shrinking += min(max(end - screen.spent, 0), 2 * for_shrinking)
            winner = shrink(screen, winner, for_shrinking, stop_early=stop_early)
        challenger = chosen(winner, ready=True)
        if not favourite or _beats(screen, spec, challenger, favourite, for_duel):
            favourite = challenger
        yield favourite


def _pass_sizes(screen: Screen, spec: Spec) -> Iterator[tuple[int, bool]]:
    """The outputs allowed to each pass, and whether it is the last. That one has what is left."""
    total, size = budget(screen, spec), _QUICK_PASS
    if spec.is_sequential:
        while _GROWTH * size <= total - screen.spent:
            yield size, False
            size *= _GROWTH
    elif size <= total / 10:  # It is cheap, and gives an interrupted audit a pair worth showing.
        yield size, False
    yield total - screen.spent, True


def _beats(
    screen: Screen, spec: Spec, challenger: Choice, favourite: Choice, allowed: float
) -> bool:
    """Whether fresh seeds show the challenger to be better by more than their noise."""
    if challenger == favourite:
        return False
    screen.begin(allowed / 4)
    scores = screen.look([challenger.pair, favourite.pair])

    def value(choice: Choice) -> float:
        score = scores[choice.pair]
        if spec.direction != "forward":
            return score.low
        return score.backward if choice.swapped else score.forward

    old = scores[favourite.pair]
    return value(challenger) > _MARGIN * (value(favourite) + (old.high - old.low) / 2)
