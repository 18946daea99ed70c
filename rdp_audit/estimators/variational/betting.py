"""The confidence bound: bet against each value of a quantity, step by step.

docs/methods.md proves it, and its numbered equations are cited here. A `Bet` is made before its
block is seen; `settle` is the only function that reads the block.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.ratio import RatioFit
from rdp_audit.outputs.table import Array

_HIGHEST = 40  # no sample size can certify more
_STRIDE = 64

Line = Callable[[Array], tuple[Array, Array]]
"""For each value, the price k and offset b of equation (1): E_P[u] − k·E_Q[v] − b ≤ 0."""


@dataclass(frozen=True)
class Forecast:
    """What earlier samples predict of the payoffs. Each array holds P's figure, then Q's."""

    line: Line
    centres: Array
    depths: Array
    """At least the centre less the lowest payoff."""
    variances: Array
    trained_on: Array
    luck: float = 0.0
    """How much of the predicted edge comes from fitting noise."""


@dataclass(frozen=True)
class Bet:
    payoffs: Array
    """For each cell: u on P's side, then −v on Q's."""
    forecast: Forecast
    reverse: bool
    """Whether the second sample plays P."""


@dataclass(frozen=True)
class Outcome:
    """A block's settled bets. The arrays are indexed by side, then step, then bet."""

    forecasts: tuple[Forecast, ...]
    sizes: Array
    means: Array
    squares: Array
    """The sum of squares about the centre."""
    shares: Array
    """Each step's share of the samples that were still to come."""


def candidates(samples: int) -> Array:
    """The values under test, fixed by the planned size. A bound is rounded down to one of them.

    They lie a small part of a standard error apart, but no closer than 0.1%.
    """
    step = 5e-4
    scale = 0.07 / step / math.sqrt(samples)
    return (scale * np.sinh(np.arange(step, math.asinh(math.sqrt(_HIGHEST) / scale), step))) ** 2


def place_bet(
    payoffs: Array,
    line_at: Callable[[float], Line],
    fit: RatioFit,
    reverse: bool,
    luck: float = 0.0,
) -> Bet:
    """`line_at` takes P's predicted mean payoff, where the line should touch."""
    masses, trained_on = np.array([fit.p, fit.q]), np.array(fit.sizes)
    low, high = payoffs.min(axis=1), payoffs.max(axis=1)
    # Half a sample at each extreme: a cell that was empty so far need not stay so.
    doubt = 0.5 / (trained_on + 1)
    centres = (1 - 2 * doubt) * (masses * payoffs).sum(axis=1) + doubt * (low + high)
    spread = (masses * (payoffs - centres[:, None]) ** 2).sum(axis=1)
    variances = spread + doubt * (high - low) ** 2 + 1e-24
    depths = np.maximum(centres - low, 1e-12)
    forecast = Forecast(line_at(float(centres[0])), centres, depths, variances, trained_on, luck)
    return Bet(payoffs, forecast, reverse)


def settle(bets: Sequence[Bet], steps: Array, samples_left: int) -> Outcome:
    """`steps` holds counts by side, step and cell. `samples_left` includes them."""
    totals = steps.sum(axis=2)

    def score(bet: Bet) -> Array:
        order = slice(None, None, -1 if bet.reverse else 1)
        deviations = bet.payoffs - bet.forecast.centres[:, None]
        sums = steps[order] @ np.stack([bet.payoffs, deviations**2], axis=2)
        return np.array([totals[order], sums[..., 0] / totals[order], sums[..., 1]])

    sizes, means, squares = np.stack([score(bet) for bet in bets], axis=-1)
    both = totals.sum(axis=0)
    shares = both / np.maximum(samples_left - (np.cumsum(both) - both), both)
    return Outcome(tuple(bet.forecast for bet in bets), sizes, means, squares, shares)


def lower_bound(outcomes: Sequence[Outcome], alpha: float, grid: Array) -> float:
    """The largest candidate that is rejected along with every smaller one, else 0."""

    def first_standing(values: Array) -> int:
        return int(np.argmin(np.append(rejected(outcomes, alpha, values), False)))

    # Every value below the bound must be tried. A sparse first pass spares those above it.
    first = first_standing(grid[: _STRIDE * first_standing(grid[::_STRIDE])])
    return float(grid[first - 1]) if first else 0.0


def rejected(outcomes: Sequence[Outcome], alpha: float, values: Array) -> Array:
    """For each value: did the wealth from betting against it ever reach 1/α?"""
    standing = np.arange(len(values))
    missing = np.full(len(values), -np.log(alpha))
    for outcome in outcomes:
        if len(standing):
            missing = play(outcome, values[standing], missing)
            if not np.isfinite(missing).all():  # it must never read as a rejection
                raise FloatingPointError("a bettor's wealth is not a finite number")
            standing, missing = standing[missing > 0], missing[missing > 0]
    verdicts = np.ones(len(values), bool)
    verdicts[standing] = False
    return verdicts


def play(outcome: Outcome, values: Array, missing: Array) -> Array:
    """The log wealth that each value's bettor still misses after a block, given that before it.

    A bettor who misses none stakes no more, so Ville's inequality is used at every step.
    """
    plan = _plan(outcome.forecasts, values)
    gains = _gains(outcome, plan)
    sizes, squares = outcome.sizes[..., plan.bets], outcome.squares[..., plan.bets]
    per_sample = plan.weights[:, None] / sizes
    exposures, charges = per_sample * plan.depths[:, None], per_sample**2 * squares
    variances = (per_sample * (plan.weights * plan.variances)[:, None]).sum(axis=0)
    # Aimed to win just what is missing by the planned end, as in STaR-bets (Voráček and Orabona
    # 2025). They stake √(2·missing); with short last steps, a little less does better.
    # Kelly's stake is best for an early rejection.
    aims = plan.hope * 1.2 * np.sqrt(outcome.shares[:, None] / variances)
    kellys, limits = plan.sure_edge / variances, 1.001 * exposures.max(axis=0)
    for step in range(len(gains)):
        left = np.maximum(missing, 0)
        wanted = np.maximum(aims[step] * left**0.58, kellys[step])
        # A sample's stake times its depth stays below 1 on both sides, as equation (3) needs.
        stake = (left > 0) * wanted / (1 + wanted * limits[step])
        charge = _curvature(stake * exposures[:, step]) * charges[:, step]
        missing = missing - stake * (gains[step] - stake * (charge[0] + charge[1]))
    return missing


def standard_score(outcomes: Sequence[Outcome], value: float) -> float:
    """By how many standard errors the samples lie above `value`. A guide with no guarantee."""
    total = precision = 0.0
    for outcome in outcomes:
        plan = _plan(outcome.forecasts, np.array([value]))
        weights = (plan.weights**2 * plan.variances)[:, None]
        variances = (weights / outcome.sizes[..., plan.bets]).sum(axis=0)
        # Each sample counts alike, whatever the scale of its block's payoffs.
        sizes = outcome.sizes[0][:, plan.bets]
        total += (np.sqrt(sizes / variances) * _gains(outcome, plan)).sum()
        precision += sizes.sum()
    return float(total / np.sqrt(precision)) if outcomes else 0.0


@dataclass(frozen=True)
class _Plan:
    """For each value: which bet to make on a block, and that bet's forecast."""

    bets: Array
    weights: Array
    """Of each side's mean payoff: 1, then the price."""
    offsets: Array
    depths: Array
    variances: Array
    hope: Array
    """From 0 to 1: how much of the aimed stake to risk."""
    sure_edge: Array


def _plan(forecasts: Sequence[Forecast], values: Array) -> _Plan:
    """It reads the forecasts alone, never the block."""
    prices, offsets = np.array([each.line(values) for each in forecasts]).transpose(1, 0, 2)
    centres, depths, variances, trained_on = np.array(
        [[each.centres, each.depths, each.variances, each.trained_on] for each in forecasts]
    ).transpose(1, 2, 0)[..., None]
    edges = centres[0] + prices * centres[1] - offsets - [[each.luck] for each in forecasts]
    errors = np.sqrt(variances[0] / trained_on[0] + prices**2 * variances[1] / trained_on[1])
    scores = edges / errors
    bets = np.argmax(scores, axis=0)
    chosen = bets, np.arange(len(values))
    return _Plan(
        bets,
        np.array([np.ones(len(values)), prices[chosen]]),
        offsets[chosen],
        depths[:, bets, 0],
        variances[:, bets, 0],
        # Sit out values that the bet clearly cannot beat, or weak early blocks would drown the
        # strong later ones.
        hope=np.clip((scores[chosen] + 3) / 1.5, 0, 1),
        sure_edge=0.7 * (edges - 1.5 * errors)[chosen],
    )


def _gains(outcome: Outcome, plan: _Plan) -> Array:
    """The left side of equation (1) on each step's samples, for each value."""
    means = outcome.means[..., plan.bets]
    return means[0] + plan.weights[1] * means[1] - plan.offsets


def _curvature(x: Array) -> Array:
    """At least ψ(x)/x², where ψ(x) = −log(1 − x) − x. It rises with x, and cancels near 0."""
    x = np.maximum(x, 1e-4)
    return (-np.log1p(-x) - x) / (x * x)
