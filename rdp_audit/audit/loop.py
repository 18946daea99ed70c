"""The audit as one loop: choose a pair, draw a block, score it, and learn from it.

The clock decides where the loop stops, and nothing else. So a longer audit continues a shorter one,
and the number of turns is enough to repeat an audit that had a time limit.
"""

from collections.abc import Sequence

from rdp_audit.audit.favourites import PairSearch
from rdp_audit.audit.pair_audit import PairAudit
from rdp_audit.audit.progress import Progress
from rdp_audit.report.results import Stopped
from rdp_audit.report.text import at_least
from rdp_audit.spec.model import Spec
from rdp_audit.workers.deadline import Deadline, TimeUp

_HEAD_START = 400  # Each listed pair gets this many outputs before the search gets any.


class Loop:
    def __init__(self, spec: Spec, listed: Sequence[PairAudit], search: PairSearch | None) -> None:
        self.spec, self.listed, self.search = spec, listed, search
        self.turns = 0
        """How many took effect. A turn that is cut short does so only if it refuted the claim."""

    def run(self, deadline: Deadline, progress: Progress) -> Stopped | None:
        """Returns why it stopped before the samples were spent, if it did."""
        try:
            while turn := self._choose():
                if self.turns == self.spec.stop_after:
                    raise TimeUp
                deadline.check()
                stage = "Searching" if turn is self.search else "Sampling"
                progress.show("Confirming" if self._refuted else stage, self._bound_so_far)
                self._take(turn)
        except TimeUp:
            return "refuted" if self._refuted else "time"
        return "refuted" if self._refuted else None

    def _take(self, turn: PairAudit | PairSearch) -> None:
        was_refuted = isinstance(turn, PairAudit) and turn.is_refuted
        try:
            turn.take_turn()
        except TimeUp:
            # A refuting block can stand although its check was cut short.
            if isinstance(turn, PairAudit) and turn.is_refuted and not was_refuted:
                self.turns += 1
            raise
        self.turns += 1

    @property
    def _refuted(self) -> PairAudit | None:
        """The pair that ends the audit under `stop_early`, once its refutation is confirmed."""
        return next((pair for pair in self.pairs if pair.is_refuted and self.spec.stop_early), None)

    def _choose(self) -> PairAudit | PairSearch | None:
        """Whatever has cost least so far; in an audit of a fixed size, one after another."""
        if refuted := self._refuted:
            return None if refuted.is_confirmed else refuted
        listed = [pair for pair in self.listed if not pair.is_done]
        found = self.search.choose() if self.search else None
        if not (listed and self.spec.is_sequential):
            return listed[0] if listed else found
        cheapest = min(listed, key=lambda pair: pair.cost)
        if self.search and found and self.search.outputs + _HEAD_START < cheapest.cost:
            return found
        return cheapest

    @property
    def pairs(self) -> list[PairAudit]:
        """The listed pairs, and the search's present favourite."""
        favourite = self.search and self.search.favourite
        return [*self.listed, favourite] if favourite else [*self.listed]

    @property
    def has_bound(self) -> bool:
        earlier = self.search is not None and self.search.has_bound
        return earlier or any(pair.bettors or pair.is_done for pair in self.pairs)

    @property
    def planned_outputs(self) -> int:
        outputs = sum(pair.planned_outputs for pair in self.listed)
        if self.search:
            outputs += (self.search.proposal.summary.budget or 0) + 2 * self.spec.samples
        return outputs

    def _bound_so_far(self) -> str:
        bettors = [(q, bettor) for pair in self.pairs for q, bettor in pair.bettors.items()]
        if not bettors:
            return ""
        question, bettor = max(bettors, key=lambda each: each[1].standard_score())
        claim = "" if bettor.claim is None else f" against the claimed {bettor.claim:.3g}"
        return f"{question.symbol} ≥ {at_least(bettor.lower_bound(), 3)}{claim}"
