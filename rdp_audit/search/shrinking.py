"""Cut a plan down to the rows that matter, so that a person can see why it leaks.

A simpler plan is kept unless the outputs show that it leaks less. Asking it to score as well would
fail half the time by noise alone, and the audit would then report users who do not matter.
"""

import math
from collections.abc import Iterator

from rdp_audit.databases.plans import Plan, complexity
from rdp_audit.search.proposer.simpler import simpler
from rdp_audit.search.scoring import Score
from rdp_audit.search.screen import Screen

_SEEN = 0.5  # A race that gave a plan this share of the claim has seen a leak in it.
_VISIBLE = 0.4  # A round shows that leak if it finds this share of the plan's earlier score.
_NEARLY, _AMPLE = 0.95, 2.5  # A simpler plan needs this share of the score, or so many claims.
_TRIES, _TRIES_IF_REFUTED, _MAX_TRIES = 4, 16, 100
_SMALL_ROUNDS, _MAX_ROWS = (6, 24, 200, 1600), 2**14


def shrink(screen: Screen, plan: Plan, allowed: float, *, stop_early: bool) -> Plan:
    """A simpler plan that scores about as well, first on the same seeds and then on others."""
    end, refuted, known = screen.spent + allowed, screen.refutes(plan), screen.scores[plan]
    rows_in_race = screen.rows
    tolerance = 0.6 if stop_early else 0.9

    def trials(start: Plan) -> Iterator[Plan]:
        """A leak that may be weak is risked only for fewer other users."""
        found = simpler(screen.space, start)
        rows = complexity(start)[0]
        return (t for t in found if refuted or (t.one == start.one and complexity(t)[0] < rows))

    def leaks_as_much(trial: Score, target: Score) -> bool:
        noise = screen.unshared * (target.high - target.low)
        if screen.rows < rows_in_race and not refuted:
            if known.low > _SEEN and target.low < _VISIBLE * known.low:
                return trial == target  # So few outputs hardly show the leak that the race saw.
            noise /= 2
        # Only a score with room to spare may give up more than a little for being simple.
        spare = max(tolerance * target.hope, _AMPLE) if refuted else math.inf
        return trial.hope >= min(_NEARLY * target.hope, spare, target.hope - noise)

    if next(trials(plan), None) is None:
        return plan
    most = min(0.6 * allowed / (_TRIES_IF_REFUTED if refuted else _TRIES), _MAX_ROWS)
    # The fewer outputs the leak needs to show, the more tries there are.
    for rows in [*(rows for rows in _SMALL_ROUNDS if refuted and rows < most / 2), most]:
        screen.begin(rows)
        target = screen.look([plan])[plan]
        if screen.refutes(plan):
            break

    smaller, tried = plan, {plan}
    limit = end - max(0.3 * allowed, 4 * screen.rows) if refuted else end
    while screen.spent + 2 * screen.rows <= limit and len(tried) <= _MAX_TRIES:
        if (trial := next((each for each in trials(smaller) if each not in tried), None)) is None:
            break
        tried.add(trial)
        if leaks_as_much(screen.look([trial])[trial], target):
            smaller = trial
    if smaller == plan or not refuted:
        return smaller

    screen.begin(min((end - screen.spent) / 4, (2 if stop_early else 16) * screen.rows))
    check = screen.look([plan, smaller])
    return smaller if leaks_as_much(check[smaller], check[plan]) else plan
