"""Find the worst pair among those that `neighbors` describes.

The search proposes pairs, and the audit measures them on fresh samples. So nothing here can make a
bound wrong: a poor search only proposes a weaker pair.

It works in rounds. A round draws a few outputs of many databases, all on the same seeds so that
noise cancels, and scores the pairs that they form (`screen`, `scoring`). Rounds make up passes:

1. A quick pass of about 200 outputs tries the likeliest pairs and bisects along chains of
   databases (`bisecting`). That is enough for a gross leak.
2. A full pass does the same more widely, then varies the best pairs and races them (`passes`).
3. The winner of each pass is cut down to the rows that matter (`shrinking`).

An audit of a fixed size makes one full pass with the whole budget. One that may stop at any moment
makes passes of growing size, and has a favourite after each. Every new favourite costs the audit a
share of its confidence, so a challenger must clearly beat the favourite on fresh seeds. No clock
is read here, so that a longer audit continues a shorter one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from rdp_audit.databases.building import empty_database, sides
from rdp_audit.databases.candidates import starting_pairs
from rdp_audit.databases.domain import Candidate, Domain
from rdp_audit.databases.varying import mirrored
from rdp_audit.errors import InputError, MechanismError
from rdp_audit.report.searching import NOTHING_MOVED, Search
from rdp_audit.sampling.seeds import Stage, Stream
from rdp_audit.search.coverage import coverage
from rdp_audit.search.passes import full_pass, quick_pass
from rdp_audit.search.scoring import Goal
from rdp_audit.search.screen import Draw, Screen
from rdp_audit.search.shrinking import shrink
from rdp_audit.spec.model import Spec
from rdp_audit.spec.neighbors import Neighbors
from rdp_audit.spec.pairs import FoundPair, Pair, found_pair
from rdp_audit.spec.settings import Settings

__all__ = ["Draw", "Proposal", "search_pairs"]

_MAX_STARTS = 600
_PAIRS_WORTH = 6  # The budget is the samples of this many pairs.
_MODEL_WIDTH, _MODEL_PAIRS_WORTH = 1_000, 3  # Outputs this wide are models, and slow to make.
_MIN_BUDGET, _MAX_BUDGET = 1_500, 25_000_000
_QUICK_PASS, _GROWTH = 260, 4
_SHRINKING, _MIN_SHRINKING = 0.07, 60  # Shrinking has this share of a pass, or so many outputs.
_DUEL = 0.1
_MARGIN = 1.05  # A challenger must score this many times what the favourite does.


@dataclass(frozen=True)
class Proposal:
    pair: Pair
    """The best so far. It is the same object for as long as the favourite stays the same."""
    summary: Search
    warnings: tuple[str, ...]
    ready: bool
    """Whether the pair is worth measuring now, at the price of a share of alpha."""


class _Choice(NamedTuple):
    pair: Candidate
    swapped: bool = False
    """Whether x and x_prime change places, for an audit of one direction."""
    ready: bool = False


def search_pairs(settings: Settings, draw: Draw) -> Iterator[Proposal]:
    """Yields the best pair so far: once before anything is drawn, and then after every round."""
    spec, neighbors = settings.spec, settings.spec.neighbors
    assert neighbors is not None
    rng = np.random.default_rng(Stream(settings.seed, (Stage.CANDIDATES.value,)).at(0))
    receives = spec.mechanism.receives if spec.mechanism else "rows"
    screen = Screen(neighbors.domain(settings.folder, receives), Goal.of(spec), draw)
    starts = _starts(screen.domain, rng)

    def propose(pair: Pair, warnings: tuple[str, ...], *, ready: bool) -> Proposal:
        warnings += (NOTHING_MOVED,) * (ready and not screen.moved)
        summary = _summary(screen, spec, list(screen.scores) or starts[:1])
        return Proposal(pair, summary, warnings, ready)

    yield propose(_found(screen.domain, _Choice(starts[0])), (), ready=False)
    screen.start(sides(screen.domain, starts[0])[0])
    if warnings := _try_empty(screen, neighbors):
        starts = _starts(screen.domain, rng)
        yield propose(_found(screen.domain, _Choice(starts[0])), warnings, ready=False)
    shown = None
    for choice in _choices(screen, spec, starts, rng):
        if choice[:2] != shown:
            shown, pair = choice[:2], _found(screen.domain, choice)
        yield propose(pair, warnings, ready=choice.ready)


def _choices(
    screen: Screen, spec: Spec, starts: list[Candidate], rng: np.random.Generator
) -> Iterator[_Choice]:
    anytime = spec.is_sequential
    stop_early = spec.stop_early and screen.goal.claimed
    favourite, winner = None, starts[0]

    def chosen(pair: Candidate, *, ready: bool) -> _Choice:
        score = screen.scores[pair]
        return _Choice(pair, spec.direction == "forward" and score.backward > score.forward, ready)

    for allowed, is_last in _pass_sizes(screen, _budget(screen, spec), anytime=anytime):
        # An audit that may stop at any moment will measure on about as many outputs as it has had.
        samples = spec.samples if is_last else min(spec.samples, round(_GROWTH * allowed))
        screen.goal = replace(screen.goal, samples=samples)
        for_shrinking, for_duel = max(_SHRINKING * allowed, _MIN_SHRINKING), _DUEL * allowed
        left = allowed - for_shrinking - (for_duel if favourite else 0)
        if allowed <= _QUICK_PASS:
            leaders = quick_pass(screen, starts, left)
        else:
            leaders = full_pass(screen, [winner, *starts], left, rng, stop_early=stop_early)
        for winner in leaders:
            yield favourite or chosen(winner, ready=False)
        if not (anytime or is_last):
            continue
        if not (favourite and winner == favourite.pair):
            winner = shrink(screen, winner, for_shrinking, stop_early=stop_early)
        challenger = chosen(winner, ready=True)
        if not favourite or _beats(screen, spec, challenger, favourite, for_duel):
            favourite = challenger
        yield favourite


def _pass_sizes(screen: Screen, budget: int, *, anytime: bool) -> Iterator[tuple[float, bool]]:
    """The outputs allowed to each pass, and whether it is the last. That one has what is left."""
    size = _QUICK_PASS
    # A pass must leave the last one most of the budget.
    while size * (_GROWTH if anytime else 2 * _GROWTH) <= budget - screen.spent:
        yield size, False
        if not anytime:
            break
        size *= _GROWTH
    yield budget - screen.spent, True


def _budget(screen: Screen, spec: Spec) -> int:
    worth = _MODEL_PAIRS_WORTH if screen.width >= _MODEL_WIDTH else _PAIRS_WORTH
    return min(max(2 * worth * spec.samples, _MIN_BUDGET), _MAX_BUDGET)


def _beats(
    screen: Screen, spec: Spec, challenger: _Choice, favourite: _Choice, allowed: float
) -> bool:
    """Whether fresh seeds show the challenger to be better by more than their noise."""
    if challenger == favourite:
        return False
    pairs = [challenger.pair, favourite.pair]
    screen.begin(max(min(allowed / 4, screen.goal.samples), screen.fewest_rows))
    scores = screen.look(pairs)
    new, old = (scores[pair] for pair in pairs)
    if spec.direction == "forward" and favourite.swapped != (old.backward > old.forward):
        return new.low > _MARGIN * min(old.forward, old.backward) + (old.high - old.low) / 2
    return new.low > _MARGIN * (old.low + old.high) / 2


def _starts(domain: Domain, rng: np.random.Generator) -> list[Candidate]:
    if starts := list(islice(starting_pairs(domain, rng), _MAX_STARTS)):
        return starts
    raise InputError("neighbors: no two different databases fit this description")


def _try_empty(screen: Screen, neighbors: Neighbors) -> tuple[str, ...]:
    """Much code refuses an empty table. Unless `size` asks for one, go on without it and warn."""
    domain = screen.domain
    if (empty := empty_database(domain)) is None:
        return ()
    try:
        screen.begin(screen.fewest_rows)
        screen.draw([empty])
    except MechanismError as error:
        remedy = f"To leave the empty database out, set size: [1, {max(domain.most, 2)}]"
        if domain.is_flat or isinstance(neighbors.size, tuple) or domain.most < 2:
            raise MechanismError(f"{error}\n{remedy} under neighbors.") from error.__cause__
        screen.domain = domain.without_empty()
        return (
            "the mechanism fails on the empty table, which was left out of the search. That "
            "failure is itself a leak if the claim covers the empty table; set on_error: output "
            f"to count it. {remedy}",
        )
    return ()


def _found(domain: Domain, choice: _Choice) -> FoundPair:
    (pair,) = domain.admitted([mirrored(choice.pair) if choice.swapped else choice.pair])
    return found_pair(domain, pair)


def _summary(screen: Screen, spec: Spec, tried: list[Candidate]) -> Search:
    searched, not_searched = coverage(screen.domain, tried, screen.complete)
    return Search(
        candidates=len(screen.scores),
        rounds=screen.rounds,
        samples=screen.spent,
        budget=_budget(screen, spec),
        searched=searched,
        not_searched=not_searched,
        relation=screen.domain.relation,
        unit=screen.domain.unit,
    )
