"""Bets against a value of the Rényi divergence, or of ε at order infinity.

Several bets are offered for each block, and each candidate value takes the one that looks best
against it. Any witness gives a fair bet, so the choice affects tightness alone.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rdp_audit.estimators.bins.ratio import RatioFit
from rdp_audit.estimators.variational.betting import HIGHEST, Bet, Line, place_bet
from rdp_audit.estimators.variational.witness import RenyiQuestion, choose_witness
from rdp_audit.outputs.stacked import Array

_POWERS = (0, -1, 1, -2.2, 2)  # The logs of the witness's powers, in standard errors.
_RARE_LEVELS = (1.3, 2.0)  # Multiples of the bound that the witness is predicted to give.
_FREE_PICKS, _FEW_BINS = 2, 16  # Among few bins, picking this many adds no optimism.
_FAR = 0.4  # An outlier lies beyond the other database's range by this share of that range.
# At orders near 1 a bet's edge is a tiny part of its payoffs, which rounding must not decide.
_ROUNDING_MARGIN = 1e-13


@dataclass(frozen=True)
class Past:
    """What earlier samples say of the bins."""

    counts: Array
    """By database, then bin."""
    positions: Array
    """Each bin's place on the line of values or scores, or NaN."""
    fit: RatioFit

    def reversed(self) -> "Past":
        return Past(self.counts[::-1], self.positions, self.fit.reversed())


def renyi_bets(
    question: RenyiQuestion, past: Past, aims: Sequence[Array], alpha: float, claim: float | None
) -> list[Bet]:
    """`aims` are the sample sizes to tune a witness to, and `claim` a value to reject early."""
    if question.reverse:
        past, aims = past.reversed(), [sizes[::-1] for sizes in aims]
    fit, is_pure = past.fit, math.isinf(question.order)
    # The fit's shape is surer than its steepness, and the best steepness against a value is the
    # one that would make that value true. So each value chooses among a few powers.
    error = 1 / math.sqrt(fit.separation + 8)
    powers = [1.0] if is_pure else [math.exp(power * error) for power in _POWERS]
    bets = []
    for sizes in aims:
        witness, predicted = choose_witness(fit, question, sizes, alpha)
        bets += [witness_bet(witness**power, fit, question) for power in powers]
    if is_pure:
        bets += _rare_bin_bets(question, past, max(predicted, 4 / math.sqrt(min(aims[-1]))))
    if is_pure and claim is not None:
        bets += _fastest_bets(question, fit, claim)
    return [*bets, *_outlier_bets(question, past)]


def witness_bet(witness: Array, fit: RatioFit, question: RenyiQuestion) -> Bet:
    """u = g^(λ−1) and v = g^λ, for a witness g in [0, 1]."""
    payoffs = np.array([witness ** (question.order - 1), -(witness**question.order)])
    return place_bet(payoffs, partial(_holder_line, question), fit, question.reverse)


def _holder_line(question: RenyiQuestion, mean: float) -> Line:
    """Equation (2): Hölder's inequality, made linear where E_P[u] is `mean`."""
    exponent, tangent = question.exponent, max(mean, 1e-100 ** min(1.0, question.order - 1))
    price = exponent * tangent ** (1 - 1 / exponent) * (1 + _ROUNDING_MARGIN)
    offset = (1 - exponent + _ROUNDING_MARGIN) * tangent + question.slack
    return lambda values: (price * np.exp(values), np.full(len(values), offset))


def _fastest_bets(question: RenyiQuestion, fit: RatioFit, claim: float) -> Iterator[Bet]:
    """The bet of fastest expected growth against a pure ε: each bin's own Kelly stake."""
    ratio, price = np.exp(fit.log_ratio), math.exp(min(claim, HIGHEST))
    stakes = np.maximum(ratio - price, 0) / (ratio + price**2)
    if stakes.any():
        payoffs = np.array([stakes, -stakes]) / stakes.max()
        yield place_bet(payoffs, partial(_holder_line, question), fit, question.reverse)


def _outlier_bets(question: RenyiQuestion, past: Past) -> Iterator[Bet]:
    """A bet on everything far beyond Q's range, once P has been there.

    The fit needs many outliers to believe in them. This bet loses only if Q goes there too.
    """
    (p, q), positions = past.counts, past.positions
    reached = positions[(q > 0) & ~np.isnan(positions)]
    if len(reached) < 2:
        return
    with np.errstate(over="ignore", invalid="ignore"):
        margin = _FAR * (reached.max() - reached.min())
        far = (positions < reached.min() - margin) | (positions > reached.max() + margin)
    if p[far].any():
        observed = RatioFit(past.fit.log_ratio, p / p.sum(), q / q.sum(), past.fit.sizes)
        yield witness_bet(far.astype(float), observed, question)


def _rare_bin_bets(question: RenyiQuestion, past: Past, safe: float) -> Iterator[Bet]:
    """Bets on the bins whose own frequencies lie above the fit.

    A value far above `safe` can be rejected only if a few such bins really leak more than their
    neighbours, so its bettor loses nothing by believing that before the fit does.
    """
    counts, fit = past.counts, past.fit
    totals, no_leak = counts.sum(axis=0), math.log(fit.sizes[0] / fit.sizes[1])
    own = np.log((counts[0] + 0.5) / (counts[1] + 0.5)) - no_leak
    noise = (1 / (counts + 0.5)).sum(axis=0)
    free = _FREE_PICKS * min(1, _FEW_BINS / np.count_nonzero(totals))
    for level in np.multiply(_RARE_LEVELS, safe):
        trust = 1 / (1 + noise / (1.5 * level) ** 2)
        log_ratio = fit.log_ratio + trust * (own - fit.log_ratio)
        weights = np.maximum(log_ratio - level, 0) * (totals > 0)
        if not weights.any():
            continue
        p = totals / (1 + np.exp(-log_ratio - no_leak))
        q = totals / (1 + np.exp(log_ratio + no_leak))
        believed = RatioFit(log_ratio, p / p.sum(), q / q.sum(), fit.sizes)
        # As in Mallows's Cp, each bin that was picked by its own counts flatters the forecast.
        picked = max(trust[weights > 0].sum() - free, 0)
        optimism = picked / weights.max() * (1 / fit.sizes[0] + math.exp(level) / fit.sizes[1])
        payoffs = np.array([weights, -weights]) / weights.max()
        line = partial(_holder_line, question)
        yield place_bet(payoffs, line, believed, question.reverse, optimism)
