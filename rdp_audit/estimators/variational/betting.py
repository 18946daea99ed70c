"""A confidence bound by betting: reject each value of a quantity by winning against it.

For each candidate value d, a bettor plays a game that is at best fair if the quantity is at most d.
It rejects d once its wealth has grown from α to 1, which a fair game allows with probability α
(Ville's inequality). The bound is the largest value that is rejected along with all smaller ones.

The invariant is that a `Bet` and its stake are chosen before the samples that settle it are read.
`settle` is the only function that reads a block. Any centres and wanted stakes give a valid bound,
but the depths, the gains and `log_growth` are the proof's own, so change them only with it.
A normal approximation would be simpler, and fails on the rare outputs where leaks tend to be.

docs/methods.md has the proof, and its numbered equations are cited here.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.ratio import RatioFit
from rdp_audit.outputs.stacked import Array

HIGHEST = 40  # No sample size can certify a larger value.
_STRIDE = 64
# STaR-bets stake √(2·missing). With short last steps, this factor and power do a little better.
_AIM, _AIM_POWER = 1.2, 0.58

Line = Callable[[Array], tuple[Array, Array]]
"""For each value, the price k and offset b of equation (1): E_P[u] − k·E_Q[v] − b ≤ 0."""


@dataclass(frozen=True)
class Forecast:
    """What earlier samples predict of a bet's payoffs. Each array holds P's figure, then Q's."""

    line: Line
    centres: Array
    depths: Array
    """At least the centre less the lowest payoff."""
    variances: Array
    trained_on: Array
    optimism: float = 0.0
    """How much of the predicted edge comes from fitting noise."""


@dataclass(frozen=True)
class Bet:
    payoffs: Array
    """For each bin: u for an output of P, then −v for an output of Q."""
    forecast: Forecast
    reverse: bool
    """Whether the second database plays P."""


@dataclass(frozen=True)
class Outcome:
    """A block's settled bets. The arrays are indexed by database, then step, then bet."""

    forecasts: tuple[Forecast, ...]
    sizes: Array
    means: Array
    squares: Array
    """The sum of squares about the centre."""
    shares: Array
    """Each step's share of the samples that were still to come."""
    deposit: float
    """The part of α that was added to the wealth just before the block."""
    sequential: bool
    """Whether sampling may stop well before the planned end."""
    provisional: bool
    """Whether later blocks are likely to have better bins."""


def candidates(samples: int) -> Array:
    """The values under test, fixed by the planned size. A bound is rounded down to one of them.

    They lie a small part of a standard error apart, but no closer than 0.1%.
    """
    step = 5e-4
    scale = 0.07 / step / math.sqrt(samples)
    return (scale * np.sinh(np.arange(step, math.asinh(math.sqrt(HIGHEST) / scale), step))) ** 2


def place_bet(
    payoffs: Array,
    line_at: Callable[[float], Line],
    fit: RatioFit,
    reverse: bool,
    optimism: float = 0.0,
) -> Bet:
    """`line_at` takes P's predicted mean payoff, where the line should touch."""
    masses, trained_on = np.array([fit.p, fit.q]), np.array(fit.sizes)
    low, high = payoffs.min(axis=1), payoffs.max(axis=1)
    # Half a sample is added at each extreme, since a bin that was empty so far need not stay so.
    prior = 0.5 / (trained_on + 1)
    centres = (1 - 2 * prior) * (masses * payoffs).sum(axis=1) + prior * (low + high)
    spread = (masses * (payoffs - centres[:, None]) ** 2).sum(axis=1)
    variances = spread + prior * (high - low) ** 2 + 1e-24
    depths = np.maximum(centres - low, 1e-12)
    line = line_at(float(centres[0]))
    return Bet(payoffs, Forecast(line, centres, depths, variances, trained_on, optimism), reverse)


def settle(
    bets: Sequence[Bet],
    steps: Array,
    samples_left: int,
    deposit: float,
    sequential: bool,
    provisional: bool = False,
) -> Outcome:
    """`steps` holds counts by database, step and bin. `samples_left` includes them."""
    totals = steps.sum(axis=2)

    def score(bet: Bet) -> Array:
        order = slice(None, None, -1 if bet.reverse else 1)
        deviations = bet.payoffs - bet.forecast.centres[:, None]
        sums = steps[order] @ np.stack([bet.payoffs, deviations**2], axis=2)
        return np.array([totals[order], sums[..., 0] / totals[order], sums[..., 1]])

    sizes, means, squares = np.stack([score(bet) for bet in bets], axis=-1)
    both = totals.sum(axis=0)
    shares = both / np.maximum(samples_left - (np.cumsum(both) - both), both)
    forecasts = tuple(bet.forecast for bet in bets)
    return Outcome(forecasts, sizes, means, squares, shares, deposit, sequential, provisional)


def lower_bound(outcomes: Sequence[Outcome], grid: Array) -> float:
    """The largest candidate that is rejected along with every smaller one, else 0."""

    def first_standing(values: Array) -> int:
        return int(np.argmin(np.append(rejected(outcomes, values), False)))

    # Every value below the bound must be tried. A sparse first pass spares those above it.
    first = first_standing(grid[: _STRIDE * first_standing(grid[::_STRIDE])])
    return float(grid[first - 1]) if first else 0.0


def rejected(outcomes: Sequence[Outcome], values: Array) -> Array:
    """For each value, whether the wealth from betting against it ever reached 1."""
    standing, log_wealth = np.arange(len(values)), np.full(len(values), -np.inf)
    for outcome in outcomes:
        if len(standing):
            log_wealth = play(outcome, values[standing], log_wealth)
            standing, log_wealth = standing[log_wealth < 0], log_wealth[log_wealth < 0]
    verdicts = np.ones(len(values), bool)
    verdicts[standing] = False
    return verdicts


def play(outcome: Outcome, values: Array, log_wealth: Array) -> Array:
    """Each value's log wealth after a block, given that before it.

    A bettor who has reached 1 stakes no more, so Ville's inequality is used at every step.
    """
    game, log_wealth = _game(outcome, values), _with_deposit(log_wealth, outcome)
    # Stakes are aimed to win just what is missing by the planned end, as in STaR-bets (Voráček
    # and Orabona 2025).
    # A value is sat out as the bet's edge falls from 1.5 to 3 standard errors below 0, or weak
    # early blocks would cost much.
    # While the bins still improve, waiting is cheap, so it must have an edge above about 0.
    lowest = -0.5 if outcome.provisional else -3
    hope = np.clip((game.edges / game.errors - lowest) / 1.5, 0, 1)
    aims = hope * _AIM * np.sqrt(outcome.shares[:, None] / game.variances)
    kelly = game.kelly_stakes(eager=outcome.sequential)
    for step in range(len(aims)):
        missing = np.maximum(-log_wealth, 0)
        wanted = np.maximum(aims[step] * missing**_AIM_POWER, kelly[step])
        log_wealth = log_wealth + game.log_growth(step, wanted * (missing > 0))
    return _finite(log_wealth)


def play_without_horizon(outcome: Outcome, value: float, log_wealth: float) -> Array:
    """The log wealth, after each step, of a bettor who never stops. It gives the p-value."""
    game = _game(outcome, np.array([value]))
    growth = game.log_growth(slice(None), np.maximum(game.kelly_stakes(eager=True), 0))
    return _finite(_with_deposit(np.array(log_wealth), outcome) + np.cumsum(growth))


def standard_score(outcomes: Sequence[Outcome], value: float) -> float:
    """By how many standard errors the samples lie above `value`. A guide with no guarantee."""
    total = samples = 0.0
    for outcome in outcomes:
        game, sizes = _game(outcome, np.array([value])), outcome.sizes[0, :, :1]
        # Each sample counts alike, whatever the scale of its block's payoffs.
        total += (np.sqrt(sizes / game.variances) * game.gains).sum()
        samples += sizes.sum()
    return float(total / np.sqrt(samples)) if outcomes else 0.0


@dataclass(frozen=True)
class _Game:
    """One block, as each value's bettor meets it. The last axes are the step and the value."""

    edges: Array
    """The predicted gain of the bet that each value chose."""
    errors: Array
    """The standard error of that prediction."""
    trained_on: float
    """How many samples of each database it rests on."""
    variances: Array
    """The predicted variance of each step's gain."""
    exposures: Array
    """For each database: what one sample can lose, for a total stake of 1."""
    gains: Array
    """The left side of equation (1) on each step's samples. No stake may depend on it."""
    squares: Array
    """For each database: the squared deviations of equation (3). No stake may depend on them."""

    def kelly_stakes(self, *, eager: bool) -> Array:
        """The stakes of fastest expected growth, which are best for an early rejection.

        The edge is only estimated, so some standard errors are taken off it. An eager bettor trusts
        it at first, and less as samples grow, or its losses on noise would add up without end.
        """
        if not eager:
            return 0.7 * (self.edges - 1.5 * self.errors) / self.variances
        caution = min(max(math.log10(self.trained_on / 200) / 2, 0), 1)
        return (self.edges - caution * self.errors) / self.variances

    def log_growth(self, step: int | slice, wanted: Array) -> Array:
        """Equation (3), with the stake lowered so that no sample can lose all of the wealth."""
        exposures = self.exposures[:, step]
        stake = wanted / (1 + 1.001 * wanted * np.maximum(exposures[0], exposures[1]))
        charge = _curvature(stake * exposures) * self.squares[:, step]
        return stake * (self.gains[step] - stake * (charge[0] + charge[1]))


def _game(outcome: Outcome, values: Array) -> _Game:
    """Each value takes the bet whose forecast edge is the most standard errors above 0."""
    forecasts = outcome.forecasts
    prices, offsets = np.array([each.line(values) for each in forecasts]).transpose(1, 0, 2)
    centres, depths, variances, trained_on = np.array(
        [[each.centres, each.depths, each.variances, each.trained_on] for each in forecasts]
    ).transpose(1, 2, 0)[..., None]
    edges = centres[0] + prices * centres[1] - offsets - [[each.optimism] for each in forecasts]
    errors = np.sqrt(variances[0] / trained_on[0] + prices**2 * variances[1] / trained_on[1])
    bets = np.argmax(edges / errors, axis=0)
    chosen = bets, np.arange(len(values))

    weights, means = np.array([np.ones(len(values)), prices[chosen]]), outcome.means[..., bets]
    per_sample = weights[:, None] / outcome.sizes[..., bets]
    return _Game(
        edges=edges[chosen],
        errors=errors[chosen],
        trained_on=float(trained_on.min()),
        variances=(per_sample * (weights * variances[:, bets, 0])[:, None]).sum(axis=0),
        exposures=per_sample * depths[:, None, bets, 0],
        gains=means[0] + weights[1] * means[1] - offsets[chosen],
        squares=per_sample**2 * outcome.squares[..., bets],
    )


def _with_deposit(log_wealth: Array, outcome: Outcome) -> Array:
    return np.logaddexp(log_wealth, math.log(outcome.deposit)) if outcome.deposit else log_wealth


def _finite(log_wealth: Array) -> Array:
    if not np.isfinite(log_wealth).all():  # A NaN must never read as a rejection.
        raise FloatingPointError("a bettor's wealth is not a finite number")
    return log_wealth


def _curvature(x: Array) -> Array:
    """At least ψ(x)/x², where ψ(x) = −log(1 − x) − x. It rises with x, and cancels near 0."""
    x = np.maximum(x, 1e-4)
    return (-np.log1p(-x) - x) / (x * x)
