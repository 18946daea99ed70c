"""Find the worst pair among those that `neighbors` describes.

The search proposes pairs, and the audit measures them on fresh samples. So nothing here can make a
bound wrong: a poor search only proposes a weaker pair.

It works in rounds. A round draws a few outputs of many databases, all on the same seeds so that
noise cancels, and scores the pairs that they form (`screen`, `scoring`). The `proposer` gives each
pair as a plan. Rounds make up a `race`, which tries the likeliest plans, bisects along chains of
databases (`bisecting`), and mutates the best. Its winner is cut down to the rows that matter
(`shrinking`).

An audit of a fixed size makes a small race and one with the whole budget. One that may stop at any
moment makes races of growing size, and has a favourite after each (`choices`). Every new favourite
costs the audit a share of its confidence, so a challenger must clearly beat the favourite on fresh
seeds. No clock is read here, so that a longer audit continues a shorter one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from rdp_audit.databases.plans import Plan
from rdp_audit.databases.sides import sides, sizes
from rdp_audit.databases.space import Space
from rdp_audit.errors import InputError, MechanismError
from rdp_audit.report.results import Search
from rdp_audit.sampling.drawn import SearchSampler
from rdp_audit.sampling.seeds import Stage, Stream
from rdp_audit.search.choices import Choice, budget, choices
from rdp_audit.search.coverage import not_searched, searched
from rdp_audit.search.proposer.starts import starts
from rdp_audit.search.scoring import Goal
from rdp_audit.search.screen import Screen
from rdp_audit.spec.found_pair import FoundPair, found_pair
from rdp_audit.spec.model import Spec
from rdp_audit.spec.pairs import Pair
from rdp_audit.spec.settings import Settings

__all__ = ["Proposal", "search_pairs"]

_MAX_STARTS = 600


@dataclass(frozen=True)
class Proposal:
    pair: Pair
    """The best so far. It is the same object for as long as the favourite stays the same."""
    summary: Search
    warnings: tuple[str, ...]
    ready: bool
    """Whether the pair is worth measuring now, at the price of a share of alpha."""
    has_moved: bool = False
    """Whether any record that was tried changed the output visibly."""


def search_pairs(settings: Settings, sampler: SearchSampler) -> Iterator[Proposal]:
    """Yields the best pair so far: once before anything is drawn, and then after every round."""
    spec = settings.spec
    assert settings.space is not None
    rng = np.random.default_rng(Stream(settings.seed, (Stage.CANDIDATES.value,)).at(0))
    screen = Screen(settings.space, Goal.of(spec), sampler)
    plans = _starts(screen.space, rng)

    def propose(pair: Pair, warnings: tuple[str, ...], *, ready: bool) -> Proposal:
        summary = _summary(screen, spec, list(screen.scores) or plans[:1])
        return Proposal(pair, summary, warnings, ready, screen.moved)

    yield propose(_found(screen.space, Choice(plans[0])), (), ready=False)
    screen.start(sides(screen.space, plans[0])[0])
    if warnings := _try_empty(screen, plans[0]):
        plans = _starts(screen.space, rng)
        yield propose(_found(screen.space, Choice(plans[0])), warnings, ready=False)
    shown = None
    for choice in choices(screen, spec, plans, rng):
        if choice[:2] != shown:
            shown, pair = choice[:2], _found(screen.space, choice)
        yield propose(pair, warnings, ready=choice.ready)


def _starts(space: Space, rng: np.random.Generator) -> list[Plan]:
    if plans := list(islice(starts(space, rng), _MAX_STARTS)):
        return plans
    raise InputError("neighbors: no two different databases fit this description")


def _try_empty(screen: Screen, smallest: Plan) -> tuple[str, ...]:
    """Much code refuses an empty table. Unless `size` asks for one, go on without it and warn."""
    space, database = screen.space, sides(screen.space, smallest)[1]
    rows = sizes(space, database)
    empty = [table for index, table in space.visible.items() if not rows[index]]
    if not empty:
        return ()
    try:
        screen.begin(2, fewest=2)
        screen.draw([database])
    except MechanismError as error:
        remedy = f"To leave the empty table out, set size: [1, {max(empty[0].most, 2)}]"
        if space.is_flat or any(table.asks_for_empty or table.most < 2 for table in empty):
            raise MechanismError(f"{error}\n{remedy} under neighbors.") from error.__cause__
        screen.space = space.without_empty()
        return (
            "the mechanism fails on the empty table, which was left out of the search. That "
            "failure is itself a leak if the claim covers the empty table; set on_error: output "
            f"to count it. {remedy}",
        )
    return ()


def _found(space: Space, choice: Choice) -> FoundPair:
    x, x_prime = sides(space, choice.plan)
    return found_pair(space, (x_prime, x) if choice.swapped else (x, x_prime))


def _summary(screen: Screen, spec: Spec, tried: list[Plan]) -> Search:
    return Search(
        candidates=len(screen.scores),
        rounds=screen.rounds,
        samples=screen.spent,
        budget=budget(screen, spec),
        searched=searched(screen.space, tried),
        briefly=searched(screen.space, tried, columns=False),
        not_searched=not_searched(screen.space),
        relation=screen.space.relation,
        unit=screen.space.roles.unit,
    )
