"""One pair's part of the loop: draw a block, score it, and learn from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rdp_audit.audit import schedule
from rdp_audit.audit.counting import Tally
from rdp_audit.audit.learning import Learned, needs_refit, refit, shared_rows_wanted
from rdp_audit.audit.opening import Source
from rdp_audit.audit.questions import claim_on, deposits_due
from rdp_audit.audit.summary import p_value, summarise
from rdp_audit.estimators.variational.betting import candidates
from rdp_audit.estimators.variational.bounds import Bettor, Horizon, Question, score_block
from rdp_audit.findings.measurement import MeasuredPair, Measurement
from rdp_audit.mechanisms.external import UserCode
from rdp_audit.sampling.drawn import MechanismSampler
from rdp_audit.sampling.independence import IndependenceCheck
from rdp_audit.sampling.jobs import Chunk
from rdp_audit.sampling.sampler import Sizes
from rdp_audit.spec.budget import Budget
from rdp_audit.spec.model import Spec
from rdp_audit.workers.deadline import Deadline, TimeUp

_FINEST_GRID = 10**7  # In a sequential audit, candidates are spaced for at most so many samples.
_FAIR_TRIAL = 40  # Until it has had this many samples, a pair counts as promising.
_RECENT_CHUNKS = 48
_GRACE = 0.07  # A violation may be confirmed in this share of `time` past the deadline.
_NOT_REPEATED = (
    "the seed does not repeat the outputs, as when the code makes its own generator or asks the "
    "operating system for noise. The bound still holds, but a rerun can give another result; to "
    "repeat an audit, draw noise from an `rng` parameter (for a command, from its `seed`)"
)


@dataclass(frozen=True)
class _State:
    """It is replaced whole at the end of a turn, so an interruption leaves the last one intact."""

    learned: Learned = field(default_factory=Learned)
    bettors: Mapping[Question, Bettor] = field(default_factory=dict)
    planned: Sizes = (0, 0)
    """How many samples were left to score after the first block."""
    scored_with: int = 0
    """How many outputs had been seen before the latest scored block."""
    warnings: tuple[str, ...] = ()


class PairAudit:
    def __init__(
        self, source: Source, spec: Spec, budget: Budget, deadline: Deadline, share: float = 1.0
    ) -> None:
        """`share` is the part of one pair's α that this one gets."""
        self.pair, self._source, self._sampler = source.pair, source, source.sampler
        self.planned_outputs = sum(source.sampler.sizes)
        self.is_refuted = self.ran_out_while_confirming = False
        self._spec, self._budget, self._alpha = spec, budget, budget.alpha * share
        self._deadline, self._samples = deadline, min(source.sampler.sizes)
        self._rng = np.random.default_rng(source.stream.child(2).at(0))
        self._grid = candidates(
            min(self._samples, _FINEST_GRID) if spec.is_sequential else self._samples
        )
        self._state, self._blocks = _State(), iter(list[tuple[Tally, Tally]]())
        self._summary: tuple[_State, Measurement | None] | None = None
        self._check: IndependenceCheck | None = None
        sampler = source.sampler
        if isinstance(sampler, MechanismSampler) and isinstance(sampler.mechanism, UserCode):
            self._check = IndependenceCheck(sampler, sampler.mechanism)

    @property
    def bettors(self) -> Mapping[Question, Bettor]:
        return self._state.bettors

    @property
    def outputs(self) -> int:
        return self.planned_outputs - sum(self._left(self._state.learned))

    @property
    def is_done(self) -> bool:
        return not min(self._left(self._state.learned))

    @property
    def is_promising(self) -> bool:
        """Whether more samples look likely to refute the claim."""
        claimed = [bettor for bettor in self.bettors.values() if bettor.claim is not None]
        return self._state.learned.seen < _FAIR_TRIAL or any(
            bettor.standard_score(blocks=8) > 1 for bettor in claimed
        )

    def take_turn(self) -> None:
        before = self._state
        learned = self._learn(before.learned)
        sampler, wanted = self._sampler, shared_rows_wanted(learned, self._spec, self._samples)
        if wanted and isinstance(sampler, MechanismSampler):
            learned = self._learn(learned.with_shared(sampler.on_shared_seeds(wanted)))
            self._state = replace(before, learned=learned)
            return
        p, q = self._draw(learned)
        state = replace(before, learned=learned)
        state = self._score(state, p, q) if learned.seen else self._start(state, p, q)
        self._state = replace(state, learned=learned.with_block(p, q))
        try:
            self._check_verdict()
        except TimeUp:
            # An accusation that has not been checked is not made.
            self._state, self.is_refuted = before, False
            raise

    def result(self) -> MeasuredPair:
        source, state = self._source, self._state
        return MeasuredPair(
            source.pair,
            self._measurement(),
            self._budget.alpha,
            (*source.warnings, *state.warnings),
            source.read,
            p_value(state.bettors, self._budget),
            source.difference,
        )

    def test_independence(self) -> None:
        """The test that needs no further call, for when the time is up."""
        if self._check:
            self._check.test()

    def _learn(self, learned: Learned) -> Learned:
        if not needs_refit(learned, self._spec, self._samples):
            return learned
        if self._check:
            self._check.forget_counts()
        records = self._source.records
        return self._deadline.call(partial(refit, learned, self._spec, self._samples, records))

    def _draw(self, learned: Learned) -> tuple[Tally, Tally]:
        if (block := next(self._blocks, None)) is None:
            self._blocks = self._sampler.blocks(
                [*self._plan(learned)], learned.counter, self._watch
            )
            block = next(self._blocks)
        if self._check and learned.counter.keeps == "outputs":
            for side, tally in enumerate(block):
                self._check.see_block(side, tally.rows)
        return block

    def _plan(self, learned: Learned) -> Iterator[Sizes]:
        """The next block; or all the rest, once bins are frozen and no call could be wasted."""
        sampler, spec, seen, left = self._sampler, self._spec, learned.seen, self._left(learned)
        if not learned.is_frozen:
            size = schedule.first_block(sampler, spec)
            if seen:
                size = schedule.next_block(sampler, spec, seen, learned.goal)
            # Of a far larger file, only so many rows are worth keeping in memory.
            p, q = schedule.for_both(size, left)
            yield min(p, 4 * size), min(q, 4 * size)
            return
        while min(left):
            size = schedule.next_block(sampler, spec, seen, seen + min(left))
            yield (block := schedule.for_both(size, left))
            if spec.is_sequential and isinstance(sampler, MechanismSampler):
                return
            seen, left = seen + size, (left[0] - block[0], left[1] - block[1])

    def _watch(self, chunk: Chunk) -> None:
        if self._check and len(chunk.content.counts):
            self._check.see_counts(chunk.side, chunk.content.counts)

    def _start(self, state: _State, p: Tally, q: Tally) -> _State:
        """The first block is not scored, since nothing has been learned to score it with."""
        repeats = self._check is None or self._check.repeats(p.rows[0])
        planned = self._sampler.sizes[0] - p.size, self._sampler.sizes[1] - q.size
        return replace(state, planned=planned, warnings=() if repeats else (_NOT_REPEATED,))

    def _score(self, state: _State, p: Tally, q: Tally) -> _State:
        """`state` must not have seen the block."""
        spec, learned = self._spec, state.learned
        if spec.method == "plugin":
            return state
        past, horizon = (
            learned.past(),
            Horizon(state.planned, self._left(learned), spec.is_sequential),
        )
        due = deposits_due(spec, self._alpha, state.scored_with, learned.seen, past.fit, horizon)
        bettors = {question: Bettor(self._grid, claim_on(question, spec)) for question in due}
        bettors = score_block(
            {**bettors, **state.bettors}, due, past, (p.counts, q.counts), horizon, self._rng
        )
        return replace(state, bettors=bettors, scored_with=learned.seen)

    def _check_verdict(self) -> None:
        """Note a refutation, and have the outputs checked for independence before it stands."""
        if self.is_refuted:
            return
        if self.is_done:
            measurement = self._measurement()
            self.is_refuted = measurement is not None and measurement.is_violated
        elif self._spec.is_sequential:
            self.is_refuted = any(bettor.refutes() for bettor in self.bettors.values())
        learned = self._state.learned
        if not (self._check and (binning := learned.counter.binning)):
            return
        if self.is_refuted:
            self._deadline.postpone(_GRACE * (self._spec.time or 0))
            self.ran_out_while_confirming = True
            kept = [total.rows * (learned.counter.keeps == "outputs") for total in learned.totals]
            training = [[binning.count(each) for each in rows[-_RECENT_CHUNKS:]] for rows in kept]
            self._check.confirm(binning.count, learned.seen, training)
            self.ran_out_while_confirming = False
        elif self.is_done:
            self._check.conclude(binning.count, learned.seen)

    def _measurement(self) -> Measurement | None:
        state = self._state
        if self._summary is None or self._summary[0] is not state:
            found = summarise(state.learned, state.bettors, self._spec, self._alpha, self.is_done)
            self._summary = state, found
        return self._summary[1]

    def _left(self, learned: Learned) -> Sizes:
        (p, q), sizes = learned.totals, self._sampler.sizes
        return sizes[0] - p.size - learned.shared_rows, sizes[1] - q.size - learned.shared_rows
