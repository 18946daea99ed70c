"""Evidence that chunks of counts vary more than chunks of independent outputs can.

Given the counts of the first i chunks together, chunk i of independent outputs is a uniform sample
from them without replacement. The moment generating function of any sum over that sample is at most
that of a sample with replacement (Hoeffding 1963). So each chunk gives a bet of mean at
most 1, however small the chunk or rare the bin, and the bets multiply. The evidence exceeds x with
probability at most 1/x. docs/methods.md has the argument.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from rdp_audit.outputs.stacked import Array

# Bins are pooled into groups whose edges are evenly spaced in normal scores, so tails stay apart.
_NORMAL_EDGES = np.arange(-3.75, 3.8, 0.5)
_LEVELS = np.array([NormalDist().cdf(z) for z in _NORMAL_EDGES])
_NORMAL_SCORES = np.append(_NORMAL_EDGES - 0.25, 4.0)

# A bet is on a chunk lying this many standard errors out.
_OUT = np.array([0.5, 1, 1.5, 2, 3, 5, 8, 13, 21, 34])
_SHIFTS = np.concatenate([-_OUT[::-1], [0], _OUT])
_EXTRA_VARIANCES = np.array([0.25, 1, 4, 50])
_MAX_EXPONENT = 50.0


def _mixtures() -> Array:
    """For each extra variance, a near-normal law of the shifts that leaves room for outliers."""
    weights = np.exp(-(_SHIFTS[:, None] ** 2) / (2 * _EXTRA_VARIANCES))
    weights *= np.gradient(_SHIFTS)[:, None]
    weights = weights / weights.sum(axis=0) + 1e-4
    return weights / weights.sum(axis=0)


_MIXTURES = _mixtures()


class Dispersion(NamedTuple):
    log_e: float
    """The log of an e-value against independence."""
    hint: float
    """The log payoff of the luckiest broad bet. It proves nothing, and is 0 if none was placed."""
    side: int
    """The database whose chunks vary more."""


def measure_dispersion(tables: tuple[Array, Array]) -> Dispersion:
    """The evidence in both databases' chunks.

    Each table has a row of bin counts for each of one database's chunks. What is bet on may
    depend on the tables' totals, and on nothing else in them.
    """
    totals = [table.sum(axis=0) for table in tables]
    pooled = totals[0] + totals[1]
    # The pseudo-counts keep thin bins near the middle.
    ratio = np.log((totals[0] + 2.0) / (totals[1] + 2.0))
    broad, narrow = [], []
    for order, is_ratio in ((np.arange(len(pooled)), False), (np.argsort(ratio), True)):
        members, normal = _groups(pooled, order)
        grouped = [table @ members for table in tables]
        scores = [normal, normal**2]
        if is_ratio:  # This is the direction in which the bound is read.
            scores[1] = (pooled * ratio) @ members / (pooled @ members)
        for score in scores:
            broad.append([_bets(table, score).sum(axis=0) for table in grouped])
        by_group = np.stack([_group_by_group(table) for table in grouped], axis=1)
        broad.append(by_group.sum(axis=0))
        narrow += list(by_group)
    # The axes are the test, the database and the extra variance.
    families = [np.array(family) for family in (broad, narrow) if family]
    return Dispersion(
        _log_mean(np.array([_log_mean(family.sum(axis=1)) for family in families])),
        float(families[0].sum(axis=1).max()),
        int(np.argmax(np.concatenate(families).max(axis=(0, 2)))),
    )


def _groups(pooled: Array, order: Array) -> tuple[Array, Array]:
    """Which bin lies in which of the occupied groups, and the groups' normal scores."""
    order = order[pooled[order] > 0]
    middles = (np.cumsum(pooled[order]) - pooled[order] / 2) / pooled.sum()
    occupied, groups = np.unique(np.searchsorted(_LEVELS, middles), return_inverse=True)
    members = np.zeros((len(pooled), len(occupied)))
    members[order, groups] = 1
    return members, _NORMAL_SCORES[occupied]


def _group_by_group(table: Array) -> Array:
    """Bets on each group against those after it. Each is fair given the earlier groups."""
    later = table.sum(axis=1, keepdims=True) - np.cumsum(table, axis=1)
    splits = np.stack([table.T[:-1], later.T[:-1]], axis=-1)
    return _bets(splits, np.array([1.0, 0.0])).sum(axis=1)


def _bets(table: Array, scores: Array) -> Array:
    """From counts (..., chunk, group), the log of each chunk's payoff: (..., chunk, variance)."""
    so_far = np.cumsum(table, axis=-2)
    size, total = table.sum(axis=-1, keepdims=True), so_far.sum(axis=-1, keepdims=True)
    shares = so_far / np.maximum(total, 1)
    centred = scores - (shares @ scores)[..., None]
    deviation = (table * centred).sum(axis=-1, keepdims=True)
    error = np.sqrt(size * (shares * centred**2).sum(axis=-1, keepdims=True))
    limit = _MAX_EXPONENT / (np.ptp(scores) or 1)
    # Nothing is staked where the chunk could not have been different.
    stakes = np.clip(_SHIFTS / np.maximum(error, 1e-9), -limit, limit) * (size < total)
    growth = (np.expm1(stakes[..., None] * centred[..., None, :]) @ shares[..., None])[..., 0]
    payoffs = stakes * deviation - size * np.log1p(np.maximum(growth, 0))
    top = payoffs.max(axis=-1, keepdims=True)
    return top + np.log(np.exp(payoffs - top) @ _MIXTURES)


def _log_mean(logs: Array) -> float:
    return float(np.logaddexp.reduce(logs, axis=None)) - math.log(logs.size)
