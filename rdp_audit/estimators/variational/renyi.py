"""Bets against a value of the Rényi divergence, or of ε at order infinity."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from rdp_audit.estimators.bins.ratio import RatioFit
from rdp_audit.estimators.variational.betting import Bet, Line, place_bet
from rdp_audit.estimators.variational.witness import Question, choose_witness
from rdp_audit.outputs.table import Array

_LOOK_AHEAD = 4  # when hurrying, aim at this many times the samples seen so far
_LONG_SHOTS = (1.3, 2.0)  # times the bound that the witness is predicted to give
_FREE, _FEW_CELLS = 2, 16  # among few cells, a long shot may pick so many without being doubted
_TILTS = (0, -1, 1, -2.2, 2)  # in standard errors


def renyi_bets(
    question: Question, fit: RatioFit, past: Array, horizon: Array, hurry: float | None
) -> list[Bet]:
    """`past` holds both sides' counts, and `hurry` a claim worth refuting early."""
    if question.reverse:
        fit, past, horizon = fit.reversed(), past[::-1], horizon[::-1]
    witness, predicted = None, 0.0
    if hurry is not None:
        soon = np.minimum(np.multiply(fit.sizes, _LOOK_AHEAD), horizon)
        witness, predicted = choose_witness(fit, question, soon)
    if witness is None or not predicted > (hurry or 0):
        witness, predicted = choose_witness(fit, question, horizon)
    if math.isinf(question.order):
        safe = max(predicted, 4 / math.sqrt(min(horizon)))
        return [witness_bet(witness, fit, question), *_long_shots(question, fit, past, safe)]
    # The fit's shape is surer than its steepness, and the best steepness against a value is the
    # one that would make that value true. So each value chooses among a few.
    doubt = 1 / math.sqrt(fit.separation + 8)
    return [witness_bet(witness ** math.exp(tilt * doubt), fit, question) for tilt in _TILTS]


def witness_bet(witness: Array, fit: RatioFit, question: Question) -> Bet:
    """u = g^(λ−1) and v = g^λ, for a witness g in [0, 1]."""
    payoffs = np.array([witness ** (question.order - 1), -(witness**question.order)])
    return place_bet(payoffs, partial(_holder_line, question), fit, question.reverse)


def _holder_line(question: Question, mean: float) -> Line:
    """Equation (2): Hölder's inequality, made linear where E_P[u] is `mean`."""
    exponent, tangent = question.exponent, max(mean, 1e-100 ** min(1.0, question.order - 1))
    price = exponent * tangent ** (1 - 1 / exponent)
    offset = (1 - exponent) * tangent + question.slack
    return lambda values: (price * np.exp(values), np.full(len(values), offset))


def _long_shots(question: Question, fit: RatioFit, past: Array, safe: float) -> Iterator[Bet]:
    """Bets on the cells whose own frequencies beat the fit.

    A value far above `safe` can be rejected only if a few such cells really leak more than their
    neighbours, so its bettor loses nothing by believing that before the fit does.
    """
    totals, no_leak = past.sum(axis=0), math.log(fit.sizes[0] / fit.sizes[1])
    own, noise = np.log((past[0] + 0.5) / (past[1] + 0.5)) - no_leak, (1 / (past + 0.5)).sum(axis=0)
    free = _FREE * min(1, _FEW_CELLS / np.count_nonzero(totals))
    for level in np.multiply(_LONG_SHOTS, safe):
        trust = 1 / (1 + noise / (1.5 * level) ** 2)
        log_ratio = fit.log_ratio + trust * (own - fit.log_ratio)
        weights = np.maximum(log_ratio - level, 0) * (totals > 0)
        if not weights.any():
            continue
        p = totals / (1 + np.exp(-log_ratio - no_leak))
        q = totals / (1 + np.exp(log_ratio + no_leak))
        believed = RatioFit(log_ratio, p / p.sum(), q / q.sum(), fit.sizes, fit.gain)
        # As in Mallows's Cp, each cell that was picked by its own counts flatters the forecast.
        picked = max(trust[weights > 0].sum() - free, 0)
        luck = picked / weights.max() * (1 / fit.sizes[0] + math.exp(level) / fit.sizes[1])
        payoffs = np.array([weights, -weights]) / weights.max()
        yield place_bet(payoffs, partial(_holder_line, question), believed, question.reverse, luck)
