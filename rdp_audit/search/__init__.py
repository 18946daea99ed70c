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
makes passes of growing size, and has a favourite after each (`plan`). Every new favourite costs the
audit a share of its confidence, so a challenger must clearly beat the favourite on fresh seeds. No
clock is read here, so that a longer audit continues a shorter one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from rdp_audit.databases.building import empty_database, recipes
from rdp_audit.databases.candidates import starting_pairs
from rdp_audit.databases.domain import Domain
from rdp_audit.databases.runs import Candidate
from rdp_audit.databases.varying import mirrored
from rdp_audit.errors import InputError, MechanismError
from rdp_audit.report.searching import Search
from rdp_audit.sampling.seeds import Stage, Stream
from rdp_audit.search.coverage import coverage
from rdp_audit.search.plan import Choice, budget, choices
from rdp_audit.search.scoring import Goal
from rdp_audit.search.screen import Draw, Screen
from rdp_audit.spec.model import Spec
from rdp_audit.spec.neighbors import Neighbors
from rdp_audit.spec.pairs import FoundPair, Pair, found_pair
from rdp_audit.spec.settings import Settings

__all__ = ["Draw", "Proposal", "search_pairs"]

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


def search_pairs(settings: Settings, draw: Draw) -> Iterator[Proposal]:
    """Yields the best pair so far: once before anything is drawn, and then after every round."""
    spec, neighbors = settings.spec, settings.spec.neighbors
    assert neighbors is not None and settings.domain is not None
    rng = np.random.default_rng(Stream(settings.seed, (Stage.CANDIDATES.value,)).at(0))
    screen = Screen(settings.domain, Goal.of(spec), draw)
    starts = _starts(screen.domain, rng)

    def propose(pair: Pair, warnings: tuple[str, ...], *, ready: bool) -> Proposal:
        summary = _summary(screen, spec, list(screen.scores) or starts[:1])
        return Proposal(pair, summary, warnings, ready, screen.moved)

    yield propose(_found(screen.domain, Choice(starts[0])), (), ready=False)
    screen.start(recipes(screen.domain, starts[0])[0])
    if warnings := _try_empty(screen, neighbors):
        starts = _starts(screen.domain, rng)
        yield propose(_found(screen.domain, Choice(starts[0])), warnings, ready=False)
    shown = None
    for choice in choices(screen, spec, starts, rng):
        if choice[:2] != shown:
            shown, pair = choice[:2], _found(screen.domain, choice)
        yield propose(pair, warnings, ready=choice.ready)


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
        screen.begin(2, fewest=2)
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


def _found(domain: Domain, choice: Choice) -> FoundPair:
    (pair,) = domain.admitted([mirrored(choice.pair) if choice.swapped else choice.pair])
    return found_pair(domain, pair)


def _summary(screen: Screen, spec: Spec, tried: list[Candidate]) -> Search:
    searched, not_searched = coverage(screen.domain, tried, screen.complete)
    return Search(
        candidates=len(screen.scores),
        rounds=screen.rounds,
        samples=screen.spent,
        budget=budget(screen, spec),
        searched=searched,
        not_searched=not_searched,
        relation=screen.domain.relation,
        unit=screen.domain.unit,
    )
