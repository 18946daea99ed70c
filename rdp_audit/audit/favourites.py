"""Share an audit between the search and the measurement of the pairs that it proposes.

The search reports no bound, so it costs no confidence. Each of its favourites is measured on fresh
samples, and the k-th gets 1/(k(k+1)) of the search's α. One that is chosen as the search ends
gets all that is left, 1/k. These shares add up to at most 1.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from rdp_audit.audit.pair_audit import PairAudit
from rdp_audit.findings.measurement import MeasuredPair
from rdp_audit.sampling.drawn import SearchSampler
from rdp_audit.spec.model import Spec
from rdp_audit.spec.pairs import Pair

if TYPE_CHECKING:
    from rdp_audit.search import Proposal

_NOTHING_MOVED = (
    "no record that the search tried changed the output visibly, so a pass means little. Check "
    "that `neighbors` describes records that the mechanism uses, such as the values that its "
    "filters keep"
)


class PairSearch:
    def __init__(
        self,
        spec: Spec,
        proposals: Iterator["Proposal"],
        sampler: SearchSampler,
        open_pair: Callable[[Pair, int, float], PairAudit],
    ) -> None:
        """`open_pair` takes a pair, its number among the favourites, and its share of α."""
        self.proposal = next(proposals)
        self.favourite: PairAudit | None = None
        self._spec, self._proposals, self._sampler, self._open = spec, proposals, sampler, open_pair
        self._has_ended = False
        self._earlier: list[MeasuredPair] = []

    @property
    def outputs(self) -> int:
        """Those of the search and of all its favourites."""
        earlier = sum(each.outputs for each in self._earlier)
        return self._sampler.outputs + earlier + (self.favourite.outputs if self.favourite else 0)

    @property
    def has_bound(self) -> bool:
        return any(each.measurement for each in self._earlier)

    def choose(self) -> "PairAudit | PairSearch | None":
        """The favourite until it has cost as much as the search, and then the search."""
        favourite = self.favourite
        if favourite is None or favourite.is_done:
            return None if self._has_ended else self
        return favourite if self._has_ended or favourite.cost < self._sampler.outputs else self

    def take_turn(self) -> None:
        """One round of the search."""
        proposal = next(self._proposals, None)
        self._has_ended = proposal is None
        self.proposal = proposal or self.proposal
        if self.favourite and self.favourite.pair is self.proposal.pair:
            return
        if self._has_ended or (self.proposal.ready and self._spec.is_sequential):
            earlier = [*self._earlier, self.favourite.result()] if self.favourite else []
            k = len(earlier) + 1
            share = 1 / k if self._has_ended else 1 / (k * (k + 1))
            self._earlier, self.favourite = earlier, self._open(self.proposal.pair, k - 1, share)

    def result(self) -> MeasuredPair:
        """The favourite whose bound came nearest to the claim, or else the best pair so far."""
        latest = self.favourite or self._open(self.proposal.pair, 0, 1.0)
        best = max(
            [*self._earlier, latest.result()],
            key=lambda each: (each.measurement.merit if each.measurement else -1, each.outputs),
        )
        # The measurement, with its many more samples, may have seen what the search did not.
        has_moved = best.measurement is not None and best.measurement.merit > 0
        warnings = self.proposal.warnings
        if self.proposal.ready and not (has_moved or self.proposal.has_moved):
            warnings += (_NOTHING_MOVED,)
        return replace(best, warnings=(*warnings, *best.warnings))
