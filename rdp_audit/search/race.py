"""Race plans against each other by successive halving.

The first rounds are wide and draw few outputs of each database. Later ones keep ever fewer plans,
add mutations of the best, and draw more. No plan is dropped for good: each round takes those whose
latest score leaves most hope. A small race can afford its first rounds only, and those are enough
for a gross leak.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from rdp_audit.databases.plans import Plan, complexity
from rdp_audit.databases.sides import Side, sides
from rdp_audit.search.bisecting import find_jumps
from rdp_audit.search.proposer.blocks import in_turn
from rdp_audit.search.proposer.chains import chains
from rdp_audit.search.proposer.mutations import mutations
from rdp_audit.search.scoring import Score
from rdp_audit.search.screen import Screen

PlanScores = dict[Plan, Score]


class Round(NamedTuple):
    share: float
    """Of the outputs that the race has left."""
    known: int | None = None
    """How many plans it looks at again. A wide round has None: the best quarter, and new starts."""
    new: int = 0
    """How many mutations it adds."""
    bisects: bool = False


_ROUNDS = (
    Round(0.15),
    Round(0.2, bisects=True),
    Round(0.14, 10, 10),
    Round(0.19, 6, 8),
    Round(0.26, 4, 6),
    Round(0.35, 3, 4),
    Round(0.55, 4),
    Round(1.0, 2),
)
_ROUNDS_FOR_A_BOUND = 3
_FEWEST_OUTPUTS = 30  # A round has at least so many, or all that are left.
_BISECTING = 0.25  # Chains get this share of a race.
_FEWEST_FOR_BISECTING = 100  # In a small race they get so many outputs, or half of it.
_BREADTH, _MAX_DATABASES = 1.8, 200  # A wide round's databases grow as the root of its outputs.
_MAX_WIDE_ROWS = 2**15
_CONFIRMING_ROWS = 6
_SLACK = 0.12  # A plainer plan may score lower by this share, at a million samples or fewer.


def race(
    screen: Screen,
    starts: Sequence[Plan],
    allowed: float,
    rng: np.random.Generator,
    *,
    stop_early: bool,
) -> Iterator[Plan]:
    """The leader after every round. The race ends sooner once it clearly refutes the claim."""
    end, leader, fewest_rows = screen.spent + allowed, starts[0], screen.fewest_rows
    scores: PlanScores = {}
    patterns: list[Plan] = []
    for number, (share, known, new, bisects) in enumerate(_ROUNDS):
        is_wide, left = known is None, end - screen.spent
        # A small race skips some rounds, and so has more outputs for its last ones.
        if scores and (left < 4 * fewest_rows or (new and share * left < _FEWEST_OUTPUTS)):
            continue
        plans = _rivals(scores, leader, patterns, known or len(scores) // 4 + 1) if scores else []
        if not (is_wide or new) and all(scores[p].high <= scores[leader].low for p in plans[1:]):
            return
        if is_wide:
            for_chains = max(_BISECTING * allowed, min(_FEWEST_FOR_BISECTING, allowed / 2))
            jumps = find_jumps(screen, chains(screen.space), for_chains) if bisects else []
            plans[1:1] = [*jumps, *(plan for plan in starts if plan not in scores)]
        else:
            plans += _offspring(screen, plans, scores, new, rng)
        left = end - screen.spent
        outputs = max(share * left, min(_FEWEST_OUTPUTS, left))
        # A shorter look than the last wide one would only forget what that one showed.
        most = min(outputs / fewest_rows, _BREADTH * math.sqrt(outputs), _MAX_DATABASES)
        plans, databases = _affordable(screen, plans, round(most))
        screen.begin(min(outputs / databases, _MAX_WIDE_ROWS if is_wide else math.inf))
        latest = screen.look(plans)
        scores |= latest
        if is_wide:
            patterns, fewest_rows, latest = list(scores), screen.rows, scores
        leader = _leader(screen, latest, patterns)
        if screen.goal.claimed and scores[leader].low > 1 and screen.rows < _CONFIRMING_ROWS:
            screen.begin(_CONFIRMING_ROWS)
            scores |= screen.look([leader])
        yield leader
        # Without `stop_early` the size of the bound matters too, which earns some rounds more.
        if screen.refutes(leader) and (stop_early or number >= _ROUNDS_FOR_A_BOUND):
            return


def _affordable(screen: Screen, plans: Iterable[Plan], databases: int) -> tuple[list[Plan], int]:
    """The first plans, and any later ones that together take no more than so many databases."""
    taken, needed = [], set[Side]()
    for plan in dict.fromkeys(plans):
        more = set(sides(screen.space, plan)) - needed
        if len(needed) + len(more) <= max(databases, 2):
            taken.append(plan)
            needed |= more
    return taken, len(needed)


def _ranked(scores: PlanScores) -> list[Plan]:
    """From the best down, and the simpler first among equals."""
    return sorted(scores, key=lambda plan: (-round(scores[plan].low, 9), complexity(plan)))


def _leader(screen: Screen, scores: PlanScores, patterns: Sequence[Plan]) -> Plan:
    """The best plan, or a plainer one of the wide rounds that scores nearly as well.

    On a vector the measurement must learn the leak without shared seeds. It learns that of a plain
    pattern best, and the fewer samples it has, the more that matters.
    """
    best = _ranked(scores)[0]
    slack = min(_SLACK, _SLACK * (1e6 / screen.goal.samples) ** 0.5) if screen.width > 1 else 0
    least = (1 - slack) * scores[best].low
    close = [plan for plan in patterns if plan in scores and scores[plan].low >= least]
    return min([best, *close], key=complexity)


def _rivals(scores: PlanScores, leader: Plan, patterns: Sequence[Plan], count: int) -> list[Plan]:
    """The leader, and the likeliest to beat it. Plans that score exactly alike count as one.

    Among many mutations one gets lucky, and must not displace a better pattern for good. So the
    plainest plan of the wide rounds stays in, until the samples show that it is worse.
    """
    alike: dict[Score, Plan] = {}
    for plan in (leader, *_ranked(scores)):
        alike.setdefault(scores[plan], plan)
    hopeful = sorted(alike.values(), key=lambda plan: -scores[plan].hope)
    likeliest = dict.fromkeys(in_turn([alike.values(), hopeful]))
    lead = scores[leader].low
    close = [p for p in patterns if scores[p].high >= lead and scores[p].low >= lead / 2]
    plainest = sorted(close, key=complexity)[:1]
    others = [plan for plan in likeliest if plan != leader][: count - 1]
    return list(dict.fromkeys([leader, *plainest, *others]))


def _offspring(
    screen: Screen, parents: Sequence[Plan], tried: PlanScores, count: int, rng: np.random.Generator
) -> list[Plan]:
    """New mutations of the first three parents. Half of them come from the first."""
    mixed = in_turn(mutations(screen.space, plan, rng) for plan in (parents[0], *parents[:3]))
    young: list[Plan] = []
    for plan in islice((each for each in mixed if each not in tried and each not in young), count):
        young.append(plan)
    return young
