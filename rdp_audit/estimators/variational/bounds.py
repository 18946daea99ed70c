"""The variational bound, fed one block of cell counts at a time."""

from collections.abc import Iterable, Mapping

import numpy as np

from rdp_audit.estimators.bins.ratio import RatioFit, fit_ratio
from rdp_audit.estimators.variational import betting
from rdp_audit.estimators.variational.gaussian import GaussianQuestion, gaussian_bets
from rdp_audit.estimators.variational.renyi import renyi_bets
from rdp_audit.estimators.variational.steps import deal
from rdp_audit.estimators.variational.witness import Question
from rdp_audit.outputs.table import Array

Counts = tuple[Array, Array]
Key = tuple[float, bool]
"""An order, and whether the direction is reversed."""
AnyQuestion = Question | GaussianQuestion


class VariationalBounds:
    """Bounds that are valid after any block, for several questions at once.

    `pilot` trains the first witness and is never scored. `horizon` is how many samples are
    planned for each side after it. `hurry` holds claims worth refuting early. All three steer
    tightness alone. `rng` must be independent of the samples.
    """

    def __init__(
        self,
        questions: Iterable[AnyQuestion],
        positions: Array,
        pilot: Counts,
        horizon: tuple[int, int],
        hurry: Mapping[AnyQuestion, float],
        rng: np.random.Generator,
    ) -> None:
        self._positions, self._hurry, self._rng = positions, hurry, rng
        self._horizon, self._left = np.array(horizon), sum(horizon)
        self._outcomes: dict[AnyQuestion, list[betting.Outcome]] = {q: [] for q in questions}
        self._past, self.grid = np.array(pilot), betting.candidates(min(horizon))
        self.fit: RatioFit | None = None
        """The one behind the latest bets."""

    def add_block(self, block: Counts) -> None:
        """Bet from the past, settle on the block, then let it be past."""
        self.fit = fit_ratio(self._past[0], self._past[1], self._positions)
        bets = {question: self._bets(question, self.fit) for question in self._outcomes}
        size = int(block[0].sum() + block[1].sum())
        planned = int(self._horizon.sum())
        steps = deal(block, (self._left / planned, (self._left - size) / planned), self._rng)
        for question, outcomes in self._outcomes.items():
            outcomes.append(betting.settle(bets[question], steps, self._left))
        self._past, self._left = self._past + block, self._left - size

    def lower_bound(self, question: AnyQuestion) -> float:
        return betting.lower_bound(self._outcomes[question], question.alpha, self.grid)

    def exceeds(self, question: AnyQuestion, claim: float) -> bool:
        """Whether `lower_bound` is above `claim`; quick when it is not."""
        next_above = self.grid[claim < self.grid][:1]
        likely = betting.rejected(self._outcomes[question], question.alpha, next_above).any()
        return bool(likely) and self.lower_bound(question) > claim

    def standard_score(self, question: AnyQuestion, claim: float) -> float:
        """By how many standard errors the samples lie above `claim`."""
        value = float(np.clip(claim, self.grid[0], self.grid[-1]))
        return betting.standard_score(self._outcomes[question], value)

    def _bets(self, question: AnyQuestion, fit: RatioFit) -> list[betting.Bet]:
        if isinstance(question, GaussianQuestion):
            return gaussian_bets(question, fit, self._horizon)
        return renyi_bets(question, fit, self._past, self._horizon, self._hurry.get(question))
