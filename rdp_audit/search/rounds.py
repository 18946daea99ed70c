"""The search's plan: start wide, vary the best, race them, and shrink the winner.

Each stage gets a share of the budget. No pair is dropped for good: every round takes those whose
latest score leaves the most hope.
"""

from collections.abc import Iterable, Sequence
from itertools import chain, islice, zip_longest

import numpy as np

from rdp_audit.databases.building import Side, sides
from rdp_audit.databases.domain import Candidate
from rdp_audit.databases.paths import paths
from rdp_audit.databases.varying import complexity, simplifications, variations
from rdp_audit.search.scoring import Score
from rdp_audit.search.screen import MIN_ROWS, Screen
from rdp_audit.search.steps import find_steps, probes

OPENING = 0.26
_BISECTING = 0.12
_GENERATIONS = ((0.08, 10, 10), (0.09, 6, 8), (0.1, 4, 6), (0.1, 3, 4))  # share, old, new pairs
_RACES = ((0.1, 4), (0.08, 2))  # share, pairs
_SHRINKING, _SHRINK_TRIES = 0.07, 16
_MAX_OPENING_ROWS, _MAX_BISECTING_ROWS, _MAX_SHRINKING_ROWS = 2**15, 512, 2**14
_GLANCING, _GLANCE = 0.15, 16  # share, and the pairs of a first glance
_CLEAR = 1.5  # a score that leaves the final bound room to spare


def affordable(screen: Screen, pairs: Iterable[Candidate], databases: int) -> list[Candidate]:
    """The first pairs, and any later ones that together take no more than so many databases."""
    taken, needed = [], set[Side]()
    for pair in pairs:
        if len(wanted := needed | {*sides(screen.domain, pair)}) <= max(databases, 2):
            taken.append(pair)
            needed = wanted
    return taken


def glance(screen: Screen, pairs: Sequence[Candidate]) -> Candidate | None:
    """Under `stop_early`: a pair that refutes the claim on a few outputs, if there is one."""
    rows = 2 * MIN_ROWS
    if found := _gross(screen, pairs[:_GLANCE], rows):
        return found
    first = True
    while screen.spent + rows * screen.cost(pairs) < _GLANCING * screen.budget:
        steps = bisect(screen, rows) if first else []
        if found := _gross(screen, [*steps, *pairs[_GLANCE * first :]], rows):
            return found
        rows, first = 8 * rows, False
    return None


def _gross(screen: Screen, pairs: Sequence[Candidate], rows: int) -> Candidate | None:
    """The best of these, if a longer look on other seeds bears it out."""
    for factor, kept in ((1, 2), (4, 1), (16, 1)):
        screen.begin(factor * rows)
        if not (pairs := _ranked(screen.look(pairs))[:kept]):
            break
        if factor > 1 and refutes(screen, pairs[0]):
            return pairs[0]
        if screen.scores[pairs[0]].hope < (_CLEAR if factor > 1 else 1):
            break
    return None


def bisect(screen: Screen, rows: float | None = None) -> list[Candidate]:
    chains = paths(screen.domain)
    if not chains:
        return []
    rows = rows or _BISECTING * screen.budget / sum(map(probes, chains))
    screen.begin(min(rows, _MAX_BISECTING_ROWS))
    limit = screen.spent + 2 * _BISECTING * screen.budget
    return [pair for path in chains if screen.spent < limit for pair in find_steps(screen, path)]


def climb(
    screen: Screen, pairs: Sequence[Candidate], rng: np.random.Generator | None, hurry: bool
) -> Candidate:
    """The best of these and, given `rng`, of their variations."""
    leader = _round(screen, pairs, OPENING, _MAX_OPENING_ROWS)[0]
    for done, (share, old, new) in enumerate(_GENERATIONS):
        parents = _hopeful(screen, leader, old)
        young = _offspring(screen, parents, new, rng) if rng else []
        leader = _round(screen, [*parents, *young], share)[0]
        if refutes(screen, leader) and (hurry or done):
            return leader
    for share, size in _RACES:
        rivals = _hopeful(screen, leader, size)
        if len(rivals) < 2 or screen.scores[rivals[1]].hope <= screen.scores[leader].sure:
            break
        leader = _round(screen, rivals, share)[0]
    return leader


def shrink(screen: Screen, pair: Candidate, hurry: bool) -> Candidate:
    """A simpler pair that scores as well, on the same seeds and then on others."""
    if next(simplifications(screen.domain, pair), None) is None:
        return pair
    allowed = min(screen.left, _SHRINKING * screen.budget)
    # In a hurry the last round was a small one, and showed the leak.
    rows = screen.rows / 4 if hurry else _MAX_SHRINKING_ROWS
    screen.begin(min(rows, 0.6 * allowed / _SHRINK_TRIES))
    tolerance = 0.9 if refutes(screen, pair) else 0.99
    if (target := screen.look([pair]).get(pair)) is None:
        return pair
    smaller, tried, limit = pair, {pair}, screen.spent + _SHRINK_TRIES * screen.rows
    while screen.spent < limit and len(tried) <= 2 * _SHRINK_TRIES:
        trial = next((p for p in simplifications(screen.domain, smaller) if p not in tried), None)
        if trial is None:
            break
        tried.add(trial)
        if (found := screen.look([trial]).get(trial)) and found.sure >= tolerance * target.sure:
            smaller = trial
    if smaller == pair:
        return pair
    screen.begin(min(screen.left / 4, (2 if hurry else 16) * screen.rows))
    check = screen.look([pair, smaller])
    if len(check) < 2:
        return pair
    # A pair that refutes with room to spare may give up a little of it for being simple.
    tolerance = 0.8 if refutes(screen, smaller) else 0.99
    return smaller if check[smaller].sure >= tolerance * check[pair].sure else pair


def refutes(screen: Screen, pair: Candidate) -> bool:
    return screen.goal.claimed and pair in screen.scores and screen.scores[pair].sure > _CLEAR


def _round(
    screen: Screen, pairs: Sequence[Candidate], share: float, most: float = np.inf
) -> list[Candidate]:
    """These pairs from the best down; as they came if the budget is spent."""
    allowed = min(share * screen.budget, screen.left - _SHRINKING * screen.budget)
    screen.begin(min(allowed / screen.cost(pairs), most))
    affordable_pairs = affordable(screen, pairs, int(max(allowed, 0) // screen.rows))
    return _ranked(screen.look(affordable_pairs)) or list(pairs)


def _ranked(scores: dict[Candidate, Score]) -> list[Candidate]:
    return sorted(scores, key=lambda pair: (-round(scores[pair].sure, 9), complexity(pair)))


def _hopeful(screen: Screen, leader: Candidate, count: int) -> list[Candidate]:
    """The leader, and the likeliest to beat it. Pairs that score exactly alike count as one."""
    alike: dict[Score, Candidate] = {}
    for pair in (leader, *_ranked(screen.scores)):
        if pair in screen.scores:
            alike.setdefault(screen.scores[pair], pair)
    others = sorted(alike.items(), key=lambda item: -(item[0].sure + item[0].hope))
    return list(dict.fromkeys([leader, *(pair for _, pair in others)]))[:count]


def _offspring(
    screen: Screen, parents: Sequence[Candidate], count: int, rng: np.random.Generator
) -> list[Candidate]:
    """Half of them come from the leader."""
    families = [variations(screen.domain, p, rng) for p in (parents[0], *parents[:3])]
    mixed = chain.from_iterable(zip_longest(*families))
    return list(islice((pair for pair in mixed if pair and pair not in screen.scores), count))
