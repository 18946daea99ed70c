"""One pair's part of the loop: draw a block, score it, and learn from it.

A first refutation can rest on twenty calls, and has just enough evidence. So it is *confirmed*: the
outputs are checked for independence, and sampling goes on until the p-value rules chance out, for
at most as many samples again. The p-value holds at any stopping time, so that costs no confidence.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rdp_audit.audit.counting import Tally
from rdp_audit.audit.learning import Learned, needs_refit, refit, shared_rows_wanted
from rdp_audit.audit.opening import Source
from rdp_audit.audit.progress import Progress
from rdp_audit.audit.questions import claim_on, deposits_due
from rdp_audit.audit.schedule import next_blocks
from rdp_audit.audit.summary import measure, p_value
from rdp_audit.estimators.variational.betting import candidates
from rdp_audit.estimators.variational.bounds import Bettor, Horizon, Question, score_block
from rdp_audit.findings.measurement import MeasuredPair, Measurement
from rdp_audit.mechanisms.interface import UserCode
from rdp_audit.outputs.stacked import Outputs
from rdp_audit.report.results import may_be_chance
from rdp_audit.sampling.drawn import MechanismSampler
from rdp_audit.sampling.independence import IndependenceCheck
from rdp_audit.sampling.jobs import Chunk
from rdp_audit.sampling.sampler import Sizes
from rdp_audit.spec.budget import Budget
from rdp_audit.spec.model import Spec
from rdp_audit.workers.deadline import Deadline, TimeUp

_FINEST_GRID = 10**7  # In a sequential audit, candidates are spaced for at most so many samples.
_FAIR_TRIAL = 40  # Until it has had this many samples, a pair counts as promising.
_PROMISING = 6  # A pair that looks like refuting the claim gets this many times the outputs.
_RECENT_CHUNKS = 48
_GRACE = 0.07  # The check of independence may take this share of `time` past the deadline.
_UNCHECKED = (
    "the violation is not confirmed: the audit ended before its outputs were fully checked for "
    "independence, which the bound needs"
)
_UNFINISHED = (
    "the violation is not confirmed: the audit ended while it was drawing more samples to rule "
    "chance out"
)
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
    seen_at_last_score: int = 0
    """How many outputs had been seen before the latest scored block."""
    replay: tuple[Outputs, Outputs] | None = None
    """The first outputs and the same once more on their seed, if the two differ."""
    refuted_at: int | None = None
    """How many samples of each database had been drawn when the claim first fell."""
    is_checked: bool = False
    """Whether the check of independence that follows a refutation ran to its end."""
    final: Measurement | None = None
    """Set once every sample has been drawn."""


class PairAudit:
    def __init__(
        self,
        source: Source,
        spec: Spec,
        budget: Budget,
        deadline: Deadline,
        progress: Progress,
        share: float = 1.0,
    ) -> None:
        """`share` is the part of one pair's α that this one gets."""
        self.pair, self._source, self._sampler = source.pair, source, source.sampler
        self.planned_outputs = sum(source.sampler.sizes)
        self.is_withheld = False
        """Whether a refuting block was dropped, since its check was cut short while in doubt."""
        self._spec, self._budget, self._alpha = spec, budget, budget.alpha * share
        self._deadline, self._progress = deadline, progress
        self._samples = min(source.sampler.sizes)
        self._rng = np.random.default_rng(source.stream.child(2).at(0))
        self._grid = candidates(
            min(self._samples, _FINEST_GRID) if spec.is_sequential else self._samples
        )
        self._state = _State()
        self._cost = self._state, 0.0
        self._blocks: Iterator[tuple[Tally, Tally]] = iter(())
        self._check: IndependenceCheck | None = None
        sampler = source.sampler
        if isinstance(sampler, MechanismSampler) and isinstance(sampler.mechanism, UserCode):
            self._check = IndependenceCheck(sampler, sampler.mechanism)

    @property
    def bettors(self) -> Mapping[Question, Bettor]:
        return self._state.bettors

    @property
    def is_refuted(self) -> bool:
        return self._state.refuted_at is not None

    @property
    def is_confirmed(self) -> bool:
        if not self._state.is_checked:
            return False
        chance = min(p_value(self.bettors, self._budget), 1 - self._budget.confidence)
        return self.is_done or self._left_to_confirm() <= 0 or not may_be_chance(chance)

    @property
    def outputs(self) -> int:
        """How many it has drawn, of both databases together."""
        return self.planned_outputs - sum(self._left(self._state.learned))

    @property
    def is_done(self) -> bool:
        return not min(self._left(self._state.learned))

    @property
    def cost(self) -> float:
        """Its outputs, as the loop counts them in sharing turns. Promising ones count for less."""
        state = self._state
        if self._cost[0] is not state:
            claimed = [bettor for bettor in state.bettors.values() if bettor.claim is not None]
            is_promising = state.learned.seen < _FAIR_TRIAL or any(
                bettor.standard_score(blocks=8) > 1 for bettor in claimed
            )
            self._cost = state, self.outputs / (_PROMISING if is_promising else 1)
        return self._cost[1]

    def take_turn(self) -> None:
        state = replace(self._state, learned=self._learn(self._state.learned))
        sampler, learned = self._sampler, state.learned
        wanted = shared_rows_wanted(learned, self._spec, self._samples)
        if 0 < wanted <= self._most_to_draw() and isinstance(sampler, MechanismSampler):
            learned = learned.with_shared(sampler.on_shared_seeds(wanted))
            self._state = replace(state, learned=self._learn(learned))
            return
        p, q = self._draw(learned)
        state = self._score(state, p, q) if learned.seen else self._start(state, p, q)
        self._judge(replace(state, learned=learned.with_block(p, q)))

    def result(self) -> MeasuredPair:
        source, state = self._source, self._state
        measurement = state.final or self._measure(state, is_done=False)
        warnings: tuple[str, ...] = () if self._seed_repeats() else (_NOT_REPEATED,)
        if measurement and measurement.is_violated and not self.is_confirmed:
            if state.is_checked:
                warnings += (_UNFINISHED,)
            elif self._check:
                warnings += (_UNCHECKED,)
        return MeasuredPair(
            source.pair,
            measurement,
            self._budget.alpha,
            (*source.warnings, *warnings),
            source.read,
            p_value(state.bettors, self._budget),
            source.difference,
        )

    def test_independence(self) -> None:
        """The test that needs no further call, for an audit that stopped before its end."""
        if self._check:
            self._check.test()

    def _learn(self, learned: Learned) -> Learned:
        if not needs_refit(learned, self._spec, self._samples):
            return learned
        difference = self._source.difference
        records = difference.records if difference else ()
        learned = self._deadline.call(partial(refit, learned, self._spec, self._samples, records))
        if self._check:
            self._check.forget_counts()
        return learned

    def _draw(self, learned: Learned) -> tuple[Tally, Tally]:
        if (block := next(self._blocks, None)) is None:
            if learned.is_frozen:  # Blocks keep in step with the counts that the bets rest on.
                seen, goal = max(int(learned.held_out.sum(axis=1).min()), 1), None
            else:
                seen, goal = learned.seen, learned.goal
            left, most = self._left(learned), self._most_to_draw()
            sizes = next_blocks(self._sampler, self._spec, seen, left, goal, most)
            self._blocks = self._sampler.blocks(sizes, learned.counter, self._watch)
            block = next(self._blocks)
        if self._check and learned.is_growing:
            for side, tally in enumerate(block):
                self._check.see_block(side, tally.rows)
        return block

    def _watch(self, chunk: Chunk) -> None:
        if self._check and len(chunk.content.counts):
            self._check.see_counts(chunk.side, chunk.content.counts)

    def _start(self, state: _State, p: Tally, q: Tally) -> _State:
        """The first block is not scored, since nothing has been learned to score it with."""
        planned = self._sampler.sizes[0] - p.size, self._sampler.sizes[1] - q.size
        if self._check and isinstance(self._sampler, MechanismSampler):
            again = self._sampler.first_again(len(p.rows[0]))
            first = p.rows[0][: len(again)]
            if not np.array_equal(first.keys(), again.keys()):
                state = replace(state, replay=(first, again))
        return replace(state, planned=planned)

    def _seed_repeats(self) -> bool:
        """Clocks that go unread do not count, and only later outputs show which those are."""
        replay, binning = self._state.replay, self._state.learned.counter.binning
        if replay is None or binning is None or not binning.reader.vocabulary.clocks:
            return replay is None
        first, again = map(binning.reader.vocabulary, replay)
        return np.array_equal(first.keys(), again.keys())

    def _score(self, state: _State, p: Tally, q: Tally) -> _State:
        """`state` must not have seen the block."""
        spec, learned = self._spec, state.learned
        if spec.method == "plugin":
            return state
        past, is_provisional = learned.past(), learned.has_classifier and not learned.is_frozen
        horizon = Horizon(state.planned, self._left(learned), spec.is_sequential, is_provisional)
        due = deposits_due(
            spec, self._alpha, state.seen_at_last_score, learned.seen, past.fit, horizon
        )
        bettors = {question: Bettor(self._grid, claim_on(question, spec)) for question in due}
        bettors = score_block(
            {**bettors, **state.bettors}, due, past, (p.counts, q.counts), horizon, self._rng
        )
        return replace(state, bettors=bettors, seen_at_last_score=learned.seen)

    def _judge(self, state: _State) -> None:
        """End the turn with `state`, unless it refutes the claim on outputs that are in doubt."""
        learned, is_done = state.learned, not min(self._left(state.learned))
        if is_done:
            state = replace(state, final=self._measure(state, is_done=True))
        if not self.is_refuted and self._refutes(state):
            self._accuse(replace(state, refuted_at=learned.drawn))
            return
        if is_done and self._check and (binning := learned.counter.binning):
            with suppress(TimeUp):  # This check protects no accusation, so it may be cut short.
                self._check.conclude(binning.count, learned.seen)
        self._state = state

    def _refutes(self, state: _State) -> bool:
        if state.final:
            return state.final.is_violated
        return self._spec.is_sequential and any(each.refutes() for each in state.bettors.values())

    def _accuse(self, state: _State) -> None:
        """Check independence. If that is cut short, the refutation stands unless it had doubts."""
        check, learned = self._check, state.learned
        if check and (binning := learned.counter.binning):
            recent = [rows[-_RECENT_CHUNKS:] for rows in learned.training_outputs]
            training = [[binning.count(chunk) for chunk in rows] for rows in recent]
            self._progress.show("Confirming")
            try:
                with self._deadline.postponed(_GRACE * (self._spec.time or 0)):
                    check.confirm(binning.count, learned.seen, training)
            except (TimeUp, KeyboardInterrupt):
                self.is_withheld = check.has_doubts
                if not self.is_withheld:
                    self._state = state
                raise
        self._state = replace(state, is_checked=True)

    def _left_to_confirm(self) -> int:
        return 2 * (self._state.refuted_at or 0) - self._state.learned.drawn

    def _most_to_draw(self) -> int:
        is_confirming = self.is_refuted and self._spec.stop_early
        return self._left_to_confirm() if is_confirming else self._samples

    def _measure(self, state: _State, *, is_done: bool) -> Measurement | None:
        return measure(state.learned, state.bettors, self._spec, self._alpha, is_done)

    def _left(self, learned: Learned) -> Sizes:
        (p, q), sizes = learned.totals, self._sampler.sizes
        return sizes[0] - p.size - learned.shared_rows, sizes[1] - q.size - learned.shared_rows
