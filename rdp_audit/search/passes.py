"""One pass of the search: start wide, vary the best pairs, and race them.

Both kinds of pass yield their leader after every round, and keep within the outputs that they are
allowed. No pair is dropped for good: each round takes those whose latest score leaves most hope.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest

import numpy as np

from rdp_audit.databases.building import Recipe, recipes
from rdp_audit.databases.candidates import every_pair
from rdp_audit.databases.chains import propose_chains
from rdp_audit.databases.runs import Candidate
from rdp_audit.databases.shrinking import complexity
from rdp_audit.databases.varying import variations
from rdp_audit.search.bisecting import find_jumps
from rdp_audit.search.scoring import Score
from rdp_audit.search.screen import Screen

PairScores = dict[Candidate, Score]

_SLACK = 0.12  # A plainer pair may score lower by this share, at a million samples or fewer.
_WAVE = 10  # A quick pass draws this many databases at a time.
_CONFIRMING_ROWS = 6
_BISECTING = 0.25  # This is the most that chains get of a full pass.
_OPENING = 0.3  # The first round of a full pass gets this share.
_MAX_OPENING_ROWS = 2**15
_MAX_DATABASES, _MAX_PAIRS = 200, 800
# Each later round has a share of what is left, a number of known pairs and a number of new ones.
_ROUNDS = ((0.14, 10, 10), (0.19, 6, 8), (0.26, 4, 6), (0.35, 3, 4), (0.55, 4, 0), (1.0, 2, 0))


def quick_pass(screen: Screen, starts: Sequence[Candidate], allowed: float) -> Iterator[Candidate]:
    """Look for a gross leak, on about three outputs of each database."""
    end, rows = screen.spent + allowed, screen.fewest_rows
    reserve = 6 * _CONFIRMING_ROWS  # This is kept for a second look at the best pairs.

    def waves() -> Iterator[Sequence[Candidate]]:
        yield starts
        for_chains = min(allowed / 2, end - screen.spent - reserve)
        yield find_jumps(screen, propose_chains(screen.domain), for_chains)
        while untried := [pair for pair in starts if pair not in screen.scores]:
            yield untried

    for pairs in waves():
        room = min(_WAVE, (end - screen.spent - reserve) // rows)
        if screen.scores and room < 2:
            break
        if not pairs:
            continue
        best = _ranked(_look(screen, _affordable(screen, pairs, int(room)), rows))[0]
        if screen.scores[best].low > 1 and screen.goal.claimed:
            _look(screen, [best], _CONFIRMING_ROWS)
            if screen.refutes(best):
                yield best
                return
        yield _ranked(screen.scores)[0]
    finalists = _affordable(screen, _ranked(screen.scores)[:3], 4)
    yield _ranked(_look(screen, finalists, (end - screen.spent) / 4))[0]


def full_pass(
    screen: Screen,
    starts: Sequence[Candidate],
    allowed: float,
    rng: np.random.Generator,
    *,
    stop_early: bool,
) -> Iterator[Candidate]:
    """Look for the worst pair. It ends sooner once the leader clearly refutes the claim."""
    end = screen.spent + allowed
    pairs, complete = _opening_pairs(screen, starts, _OPENING * allowed)
    if not complete:
        jumps = find_jumps(screen, propose_chains(screen.domain), _BISECTING * allowed)
        pairs = [*_affordable(screen, jumps, len(screen.databases(pairs)) // 3), *pairs]
    rows = min(_OPENING * allowed / len(screen.databases(pairs)), _MAX_OPENING_ROWS)
    scores = _look(screen, list(dict.fromkeys(pairs)), rows)
    screen.complete |= complete
    patterns, opening_rows = list(scores), screen.rows
    leader = _leader(screen, scores, patterns)
    yield leader
    for done, (share, known, new) in enumerate(_ROUNDS):
        # Without `stop_early` the size of the bound matters too, which earns one more round.
        if screen.refutes(leader) and done > (0 if stop_early else 1):
            return
        rivals = _rivals(scores, leader, patterns, known)
        if not new and all(scores[pair].high <= scores[leader].low for pair in rivals[1:]):
            return
        rivals += [] if complete else _offspring(screen, rivals, scores, new, rng)
        outputs = share * (end - screen.spent)
        # A shorter look than the first would only forget what that one showed.
        rivals = _affordable(screen, rivals, int(outputs // opening_rows))
        latest = _look(screen, rivals, outputs / len(screen.databases(rivals)))
        scores |= latest
        yield (leader := _leader(screen, latest, patterns))


def _opening_pairs(
    screen: Screen, starts: Sequence[Candidate], outputs: float
) -> tuple[list[Candidate], bool]:
    """The pairs of the first round, and whether they are all that there are."""
    listable = int(min(outputs / 16, _MAX_DATABASES))
    everything = every_pair(screen.domain, listable, ordered=True)
    if everything and len(everything) <= _MAX_PAIRS:
        return everything, True
    # With a small budget, more databases are worth more than more outputs of each.
    few = min(outputs / max(screen.fewest_rows, 6), 48)
    databases = int(max(few, min(outputs / 48, _MAX_DATABASES)))
    unordered = every_pair(screen.domain, databases // 2, ordered=False) or []
    unordered = unordered if len(unordered) <= _MAX_DATABASES else []
    first = _affordable(screen, starts, databases - len(screen.databases(unordered)))
    return [*first, *unordered], False


def _affordable(screen: Screen, pairs: Iterable[Candidate], databases: int) -> list[Candidate]:
    """The first pairs, and any later ones that together take no more than so many databases."""
    taken, needed = [], set[Recipe]()
    for pair in pairs:
        if len(wanted := needed | {*recipes(screen.domain, pair)}) <= max(databases, 2):
            taken.append(pair)
            needed = wanted
    return taken


def _look(screen: Screen, pairs: Sequence[Candidate], rows: float) -> PairScores:
    """Score these pairs in a round of their own."""
    screen.begin(rows)
    return screen.look(pairs)


def _ranked(scores: PairScores) -> list[Candidate]:
    """From the best down, and the simpler first among equals."""
    return sorted(scores, key=lambda pair: (-round(scores[pair].low, 9), complexity(pair)))


def _leader(screen: Screen, scores: PairScores, patterns: Sequence[Candidate]) -> Candidate:
    """The best pair, or a plainer one of the opening round that scores nearly as well.

    On a vector the measurement must learn the leak without shared seeds. It learns that of a plain
    pattern best, and the fewer samples it has, the more that matters.
    """
    best = _ranked(scores)[0]
    slack = min(_SLACK, _SLACK * (1e6 / screen.goal.samples) ** 0.5) * (screen.width > 1)
    least = (1 - slack) * scores[best].low
    close = [pair for pair in patterns if pair in scores and scores[pair].low >= least]
    return min([best, *close], key=complexity)


def _rivals(
    scores: PairScores, leader: Candidate, patterns: Sequence[Candidate], count: int
) -> list[Candidate]:
    """The leader, and the likeliest to beat it. Pairs that score exactly alike count as one.

    Among many variations one gets lucky, and must not displace a better pattern for good. So the
    plainest pair of the opening round stays in, until the samples show that it is worse.
    """
    alike: dict[Score, Candidate] = {}
    for pair in (leader, *_ranked(scores)):
        alike.setdefault(scores[pair], pair)
    hopeful = sorted(alike.values(), key=lambda pair: -scores[pair].hope)
    lead = scores[leader].low
    close = [p for p in patterns if scores[p].high >= lead and scores[p].low >= lead / 2]
    plainest = sorted(close, key=complexity)[:1]
    others = [pair for pair in hopeful if pair != leader][: count - 1]
    return list(dict.fromkeys([leader, *plainest, *others]))


def _offspring(
    screen: Screen,
    parents: Sequence[Candidate],
    tried: PairScores,
    count: int,
    rng: np.random.Generator,
) -> list[Candidate]:
    """New variations of the first three parents. Half of them come from the first."""
    families = [variations(screen.domain, pair, rng) for pair in (parents[0], *parents[:3])]
    young: list[Candidate] = []
    mixed = chain.from_iterable(zip_longest(*families))
    for pair in islice((p for p in mixed if p and p not in tried and p not in young), count):
        young.append(pair)
    return young
