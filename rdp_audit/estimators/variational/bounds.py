"""The variational bound, fed one block of bin counts at a time.

A `Bettor` holds everything that is known of one question. `score_block` gives new bettors and
changes none, so an audit that is interrupted keeps those of its last whole block.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rdp_audit.estimators.bins.ratio import RatioFit
from rdp_audit.estimators.variational import betting
from rdp_audit.estimators.variational.gaussian import GaussianQuestion, gaussian_bets
from rdp_audit.estimators.variational.renyi import Past, renyi_bets
from rdp_audit.estimators.variational.steps import split_into_steps
from rdp_audit.estimators.variational.witness import RenyiQuestion
from rdp_audit.outputs.stacked import Array

Counts = tuple[Array, Array]
"""How many outputs of each database fell in each bin."""
Key = tuple[float, bool]
"""An order, and whether the direction is reversed."""
Question = RenyiQuestion | GaussianQuestion

_LOOK_AHEAD = 4, 64  # Without a firm end, bets are tuned to these multiples of the samples so far.


@dataclass(frozen=True)
class Horizon:
    """How many samples of each database are to be scored. It steers tightness alone."""

    planned: tuple[int, int]
    left: tuple[int, int]
    """Those that are still to come, the next block included."""
    sequential: bool
    """Whether sampling may stop well before that."""
    provisional: bool = False
    """Whether later blocks are likely to have better bins."""


@dataclass(frozen=True)
class Bettor:
    """The bets on one question so far. Its bound is valid after any block."""

    grid: Array
    """The candidate values, fixed before any sample is scored."""
    claim: float | None
    alpha: float = 0.0
    """All that has been deposited, which is the chance that the bound exceeds the truth."""
    outcomes: tuple[betting.Outcome, ...] = ()
    scored: tuple[int, int] = (0, 0)
    log_wealth: float = -math.inf
    """The log wealth against the first candidate above the claim."""
    endless_log_wealth: float = -math.inf
    """That of a second bettor against the same value, who never stops. It gives the p-value."""
    endless_peak: float = -math.inf

    def lower_bound(self) -> float:
        return betting.lower_bound(self.outcomes, self.grid)

    def refutes(self) -> bool:
        """Whether the bound is above the claim. It is quick when it is not."""
        return self.claim is not None and self.log_wealth >= 0 and self.lower_bound() > self.claim

    def standard_score(self, blocks: int = 0) -> float:
        """By how many standard errors the last `blocks`, or all, lie above the claim."""
        value = float(np.clip(self.claim or 0, self.grid[0], self.grid[-1]))
        return betting.standard_score(self.outcomes[-blocks:], value)

    def after(self, outcome: betting.Outcome, sizes: tuple[int, int]) -> "Bettor":
        bettor = replace(
            self,
            alpha=self.alpha + outcome.deposit,
            outcomes=(*self.outcomes, outcome),
            scored=(self.scored[0] + sizes[0], self.scored[1] + sizes[1]),
        )
        if self.claim is None or not len(above := self.grid[self.grid > self.claim][:1]):
            return bettor
        path = betting.play_without_horizon(outcome, float(above[0]), self.endless_log_wealth)
        return replace(
            bettor,
            log_wealth=float(betting.play(outcome, above, np.array([self.log_wealth]))[0]),
            endless_log_wealth=float(path[-1]),
            endless_peak=max(self.endless_peak, float(path.max())),
        )


def score_block(
    bettors: Mapping[Question, Bettor],
    deposits: Mapping[Question, float],
    past: Past,
    block: Counts,
    horizon: Horizon,
    rng: np.random.Generator,
) -> dict[Question, Bettor]:
    """Choose bets from the past alone, then settle them on the block.

    `deposits` are parts of α that the bettors get now, also chosen from the past alone. `rng` must
    be independent of the samples.
    """
    aims = aimed_sizes(past.fit, horizon)
    bets: dict[Question, list[betting.Bet]] = {}
    for question, bettor in bettors.items():
        alpha = bettor.alpha + deposits.get(question, 0.0)
        if isinstance(question, GaussianQuestion):
            bets[question] = [bet for n in aims for bet in gaussian_bets(past.fit, n, alpha)]
        else:
            claim = bettor.claim if horizon.sequential else None
            bets[question] = renyi_bets(question, past, aims, alpha, claim)

    sizes = int(block[0].sum()), int(block[1].sum())
    left, planned = sum(horizon.left), sum(horizon.planned)
    steps = split_into_steps(block, (left / planned, (left - sum(sizes)) / planned), rng)
    scored = {}
    for question, bettor in bettors.items():
        deposit, stage = deposits.get(question, 0.0), (horizon.sequential, horizon.provisional)
        scored[question] = bettor.after(
            betting.settle(bets[question], steps, left, deposit, *stage), sizes
        )
    return scored


def aimed_sizes(fit: RatioFit, horizon: Horizon) -> list[Array]:
    """The sample sizes that bets are tuned to, ascending. More samples favour rarer events."""
    if not horizon.sequential:
        return [np.array(horizon.planned)]
    near, far = (np.minimum(np.multiply(fit.sizes, n), horizon.planned) for n in _LOOK_AHEAD)
    return [near] if (near == far).all() else [near, far]
