"""Which races a search makes, and when it changes its favourite."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rdp_audit.databases.plans import Plan
from rdp_audit.search.race import race
from rdp_audit.search.screen import Screen
from rdp_audit.search.shrinking import shrink
from rdp_audit.spec.model import Spec

_PAIRS_WORTH = 6  # The budget is the samples of this many pairs.
_MODEL_WIDTH, _MODEL_PAIRS_WORTH = 1_000, 3  # Outputs this wide are models, and slow to make.
_MIN_BUDGET, _MAX_BUDGET = 1_500, 25_000_000
_FIRST_RACE, _GROWTH = 260, 4
_SHRINKING, _MIN_SHRINKING = 0.07, 60  # Shrinking has this share of a race, or so many outputs.
_DUEL = 0.1  # This share of a race compares its winner with the favourite.
_MARGIN = 1.05  # A challenger must score this many times what the favourite does.


class Choice(NamedTuple):
    plan: Plan
    swapped: bool = False
    """Whether x and x_prime change places, for an audit of one direction."""
    ready: bool = False


def budget(screen: Screen, spec: Spec) -> int:
    """The most outputs that a search draws."""
    worth = _MODEL_PAIRS_WORTH if screen.width >= _MODEL_WIDTH else _PAIRS_WORTH
    return min(max(2 * worth * spec.samples, _MIN_BUDGET), _MAX_BUDGET)


def choices(
    screen: Screen, spec: Spec, starts: Sequence[Plan], rng: np.random.Generator
) -> Iterator[Choice]:
    """The best plan after every round. The last one is ready."""
    stop_early = spec.stop_early and screen.goal.claimed
    favourite, winner = None, starts[0]

    def chosen(plan: Plan, *, ready: bool) -> Choice:
        score = screen.scores[plan]
        return Choice(plan, spec.direction == "forward" and score.backward > score.forward, ready)

    for allowed, is_last in _race_sizes(screen, spec):
        # An audit that may stop at any moment measures on about as many outputs as it has had.
        samples = spec.samples if is_last else min(spec.samples, _GROWTH * allowed)
        screen.goal = replace(screen.goal, samples=samples)
        for_shrinking, for_duel = max(_SHRINKING * allowed, _MIN_SHRINKING), _DUEL * allowed
        left = allowed - for_shrinking - (for_duel if favourite else 0)
        end = screen.spent + left
        leaders = race(screen, [winner, *starts], left, rng, stop_early=stop_early)
        for winner in leaders:
            yield favourite or chosen(winner, ready=False)
        if not (spec.is_sequential or is_last):
            continue
        shrunk = winner
        if not (favourite and winner == favourite.plan):
            # A race that ended early has found a clear leak, and leaves more tries for shrinking.
            for_shrinking += min(max(end - screen.spent, 0), 2 * for_shrinking)
            shrunk = shrink(screen, winner, for_shrinking, stop_early=stop_early)
        challenger = chosen(shrunk, ready=True)
        if not favourite or _beats(screen, spec, challenger, favourite, for_duel):
            favourite = challenger
        yield favourite


def _race_sizes(screen: Screen, spec: Spec) -> Iterator[tuple[int, bool]]:
    """The outputs allowed to each race, and whether it is the last. That one has what is left."""
    total, size = budget(screen, spec), _FIRST_RACE
    if spec.is_sequential:
        while _GROWTH * size <= total - screen.spent:
            yield size, False
            # Each race starts a command about as often, however large it is.
            size *= _GROWTH**2 if screen.sampler.saves_starts else _GROWTH
    elif size <= total / 10:  # It is cheap, and gives an interrupted audit a plan worth showing.
        yield size, False
    yield total - screen.spent, True


def _beats(
    screen: Screen, spec: Spec, challenger: Choice, favourite: Choice, allowed: float
) -> bool:
    """Whether fresh seeds show the challenger to be better by more than their noise."""
    if challenger == favourite:
        return False
    screen.begin(allowed / 4)
    scores = screen.look([challenger.plan, favourite.plan])

    def value(choice: Choice) -> float:
        score = scores[choice.plan]
        low = score.low
        if spec.direction == "forward":
            low = score.backward if choice.swapped else score.forward
        return low + score.hope - score.low

    old = scores[favourite.plan]
    noise = 1.5 * screen.unshared * (old.high - old.low)
    return value(challenger) > _MARGIN * value(favourite) + noise
