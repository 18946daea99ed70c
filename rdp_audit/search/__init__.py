"""Find the worst pair among those that `neighbors` describes.

Screening draws from seeds of its own and reports no bound, so it costs no confidence.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from rdp_audit.databases.building import build, compared, sides, written
from rdp_audit.databases.candidates import every_pair, starting_pairs
from rdp_audit.databases.domain import Candidate
from rdp_audit.databases.varying import mirrored
from rdp_audit.errors import InputError, MechanismError
from rdp_audit.progress import Progress
from rdp_audit.report.databases import comparison
from rdp_audit.report.searching import Search
from rdp_audit.sampling.drawn import Mechanism
from rdp_audit.sampling.executors import Executor
from rdp_audit.sampling.seeds import Stage, Stream
from rdp_audit.search import rounds
from rdp_audit.search.coverage import coverage
from rdp_audit.search.screen import MIN_ROWS, Screen
from rdp_audit.spec.neighbors import Neighbors
from rdp_audit.spec.pairs import FoundPair, Pair
from rdp_audit.spec.settings import Settings

_MAX_DATABASES = 100
_MAX_LISTED = 200
_ROWS_WANTED = 3 * MIN_ROWS


def find_pairs(
    settings: Settings,
    neighbors: Neighbors,
    mechanism: Mechanism,
    executor: Executor,
    progress: Progress,
) -> tuple[list[Pair], Search]:
    """The pair to measure, and how it was found."""
    spec, domain = settings.spec, neighbors.domain(settings.folder)
    rng = np.random.default_rng(Stream(settings.seed, (Stage.CANDIDATES.value,)).at(0))
    starts = list(islice(starting_pairs(domain, rng), 4 * _MAX_DATABASES))
    if not starts:
        raise InputError("neighbors: no two different databases fit this description")
    screen = Screen(settings, domain, mechanism, executor, progress)
    progress.begin("Searching", screen.budget)
    screen.draw(sides(domain, starts[0])[:1])  # the width of an output bounds every later round
    warnings = _try_empty(screen, neighbors) if domain.least == 0 else ()
    domain = screen.domain
    starts = list(islice(starting_pairs(domain, rng), 4 * _MAX_DATABASES)) if warnings else starts
    pairs, complete = _opening(screen, starts)
    hurry = spec.stop_early and screen.goal.claimed
    best = rounds.glance(screen, pairs) if hurry else None
    if best is None:
        steps = [] if complete else rounds.bisect(screen)
        best = rounds.climb(screen, [*steps, *pairs], None if complete else rng, hurry)
    best = rounds.shrink(screen, best, hurry and rounds.refutes(screen, best))
    if spec.direction == "forward" and screen.scores[best].reverse:
        best = mirrored(best)
    (best,) = domain.admitted([best])
    x, x_prime = written(domain, best)
    tables = tuple(build(domain, side) for side in sides(domain, best))
    searched, unsearched = coverage(
        domain, list(screen.scores), complete and len(screen.scores) >= len(pairs)
    )
    search = Search(
        len(screen.scores),
        screen.rounds,
        screen.spent,
        screen.budget,
        searched,
        unsearched,
        domain.relation,
        domain.unit,
        comparison(compared(domain, best)),
    )
    return [
        FoundPair.model_construct(x=x, x_prime=x_prime, tables=tables, warnings=warnings)
    ], search


def _try_empty(screen: Screen, neighbors: Neighbors) -> tuple[str, ...]:
    """Much code refuses an empty table. Unless `size` asks for one, go on without it and warn."""
    domain = screen.domain
    try:
        screen.draw([()])
    except MechanismError as error:
        remedy = f"To leave the empty database out, set size: [1, {max(domain.most, 2)}]"
        if domain.is_flat or isinstance(neighbors.size, tuple) or domain.most < 2:
            raise MechanismError(f"{error}\n{remedy} under neighbors.") from error.__cause__
        screen.domain = replace(domain, least=1)
        return (
            "the mechanism fails on the empty table, which was left out of the search. That "
            "failure is itself a leak if the claim covers the empty table; set on_error: output "
            f"to count it. {remedy}",
        )
    return ()


def _opening(screen: Screen, starts: list[Candidate]) -> tuple[list[Candidate], bool]:
    """The pairs of the first round, and whether they are all that there are."""
    outputs = rounds.OPENING * screen.budget
    listable = int(min(0.9 * outputs / MIN_ROWS, _MAX_LISTED))
    everything = every_pair(screen.domain, listable, ordered=True)
    if everything and len(everything) <= 4 * _MAX_LISTED:
        return everything, True
    # With a small budget, fewer outputs a database buy more than fewer databases would.
    databases = int(max(min(outputs / _ROWS_WANTED, _MAX_DATABASES), min(listable, 48)))
    unordered = every_pair(screen.domain, databases, ordered=False) or []
    unordered = unordered if len(unordered) <= _MAX_LISTED else []
    first = rounds.affordable(screen, starts, databases // 2 if unordered else databases)
    return list(dict.fromkeys([*first, *unordered])), False
