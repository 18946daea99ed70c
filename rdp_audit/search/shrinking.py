"""Cut a pair down to the rows that matter, so that a person can see why it leaks."""

import math

from rdp_audit.databases.runs import Candidate
from rdp_audit.databases.shrinking import complexity, simplifications
from rdp_audit.search.screen import Screen

_SHORT = 10  # A pair of so many rows can be read at a glance.
_VISIBLE = 0.4  # A round shows a leak if it finds this share of the pair's earlier score.
_TRIES_PLANNED, _MAX_TRIES = 16, 100
_SMALL_ROUNDS, _MAX_ROWS = (6, 24, 200, 1600), 2**14


def shrink(screen: Screen, pair: Candidate, allowed: float, *, stop_early: bool) -> Candidate:
    """A simpler pair that scores about as well, first on the same seeds and then on others."""
    end, refuted, known = screen.spent + allowed, screen.refutes(pair), screen.scores[pair]
    # A short pair is easy to read, so it is not worth the risk of losing a weak leak.
    is_short = complexity(pair)[0] <= _SHORT and not refuted
    if is_short or next(simplifications(screen.domain, pair), None) is None:
        return pair
    # A pair that refutes with room to spare may give up some of it for being simple.
    tolerance = (0.6 if stop_early else 0.9) if refuted else 0.99
    most = min(0.6 * allowed / _TRIES_PLANNED, _MAX_ROWS)
    # The fewer outputs the leak needs to show, the more tries there are.
    for rows in [*(rows for rows in _SMALL_ROUNDS if refuted and rows < most / 2), most]:
        screen.begin(rows)
        target = screen.look([pair])[pair]
        if screen.refutes(pair):
            break

    # If so few outputs hardly show the leak, a higher score is luck, and only the same one counts.
    ceiling = math.inf if target.low > _VISIBLE * known.low else 1.01 * target.low

    smaller, tried = pair, {pair}
    limit = end - max(0.3 * allowed, 4 * screen.rows)
    while screen.spent < limit and len(tried) <= _MAX_TRIES:
        trial = next((p for p in simplifications(screen.domain, smaller) if p not in tried), None)
        if trial is None:
            break
        tried.add(trial)
        if tolerance * target.low <= screen.look([trial])[trial].low <= ceiling:
            smaller = trial
    if smaller == pair:
        return pair

    more = min((end - screen.spent) / 4, (2 if refuted and stop_early else 16) * screen.rows)
    screen.begin(more)
    check = screen.look([pair, smaller])
    tolerance = min(tolerance, 0.8) if screen.refutes(smaller) else 0.99
    return smaller if check[smaller].low >= tolerance * check[pair].low else pair
