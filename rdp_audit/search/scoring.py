"""Predict, from a few outputs on shared seeds, the bound that measuring a pair would give.

Bins are fitted to the first outputs as the measurement would fit them, and the rest are counted.
Each set of bins is an event, whose two probabilities give a divergence. Only the seeds on which one
database is in the event and the other is not carry noise, and on shared seeds those are few.
Nothing here affects validity: a poor score only picks a weaker pair.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rdp_audit.common.wilson import wilson
from rdp_audit.estimators.bins.binning import fit_binning, fit_reader
from rdp_audit.outputs.stacked import Array, Outputs
from rdp_audit.search.means import ColumnMeans
from rdp_audit.spec.model import Spec

_CAUTION = 2.5  # These standard errors are taken off, since the best of many events is chosen.
_FINAL_CAUTION = 1.6  # The measurement gives up about these standard errors for each database.
_CERTAIN = 5.0  # A difference of this many standard errors is no accident.
_ROWS_FOR_RARE = 16
_UNSEEN = (2.5, 0.25)  # An event that was never seen counts as seen so often, at worst and at best.
_MAX_ORDERS = 4
_TRAINING_ROWS, _MAX_TRAINING_ROWS = 2048, 16_384
_TIE_BREAK = 1e-3


@dataclass(frozen=True)
class Goal:
    """What the measurement will try to show, and with how many outputs of each database."""

    scales: Mapping[float, float]
    """The claim at each order, so that a score above 1 refutes it; 1 without a claim."""
    claimed: bool
    delta: float
    samples: int
    float_bits: bool

    @classmethod
    def of(cls, spec: Spec) -> "Goal":
        claims = {o: c for o in spec.audited_orders if (c := spec.claim_at(o)) is not None}
        orders = [o for o in claims if claims[o] < math.inf] or spec.audited_orders
        if len(orders) > _MAX_ORDERS:
            targets = np.log([0.25, 1, 4, 15])
            distance = np.abs(np.log(np.minimum(orders, 1e7) - 1) - targets[:, None])
            orders = [orders[index] for index in distance.argmin(axis=1)]
        scales = {order: min(max(claims.get(order, 1.0), 1e-6), 1e6) for order in orders}
        return cls(scales, bool(claims), spec.delta or 0.0, spec.samples, spec.float_bits)


@dataclass(frozen=True)
class Score:
    """A predicted bound, as a share of the claim."""

    forward: float
    """For x against x_prime, with the screening's noise taken off."""
    backward: float
    """The same for x_prime against x."""
    high: float
    """The better of the two at face value."""
    differs: bool = False
    """Whether the two databases' outputs clearly differ."""

    @property
    def low(self) -> float:
        return max(self.forward, self.backward)

    @property
    def hope(self) -> float:
        """Decides which pairs get another look."""
        return (self.low + self.high) / 2


def score_means(table: ColumnMeans, x: int, x_prime: int, goal: Goal) -> Score:
    """From the column in which these two rows of the table are furthest apart.

    Each array below holds a cautious estimate, and then a hopeful one.
    """
    comparison = table.compare(x, x_prime)
    gaps = np.abs(comparison.shift) / comparison.noise
    gap = np.maximum(gaps.max() - np.array([table.margin, 0]), 0)
    # A threshold halfway between two means has log odds of 0.8 a standard deviation, or more.
    odds = np.exp(np.minimum(0.8 * gap, 50))
    shifted = _worth(odds / (1 + odds), 1 / (1 + odds), goal)
    # What only one database ever gives may be rare, and still the worst leak there is.
    seen = table.one_sided(x, x_prime)
    luck = math.log2(max(len(seen), 1))
    most = np.maximum(seen.max(initial=0) - np.array([luck, max(luck - 2, 0)]), 0)
    rare = _worth(most / table.rows, np.array(_UNSEEN) / table.rows, goal)
    low, high = np.maximum(shifted, rare if table.rows >= _ROWS_FOR_RARE else 0)
    # All columns together order the pairs in which none stands out. Those at chance count little.
    likely = np.maximum(gaps - 0.4 * table.margin * table.unshared, gaps / 20).clip(max=1e6)
    low += _tie_break(math.log1p(np.linalg.norm(likely)), goal)
    return Score(low, low, max(low, high))


def score_bins(p: Outputs, q: Outputs, goal: Goal) -> Score:
    """From the best event that the bins can express."""
    training = min(len(p) // 4, max(len(p) // 16, _TRAINING_ROWS), _MAX_TRAINING_ROWS)
    reader = fit_reader(p[:training], q[:training])
    read = reader(p[:training]), reader(q[:training])
    binning, _ = fit_binning(reader, *read, float_bits=goal.float_bits, most_cost=None)
    bins = np.array([binning.locate(p), binning.locate(q)])
    rankings = _rankings(binning.bins.positions(), bins[:, :training])
    bins, rows = bins[:, training:], len(p) - training

    singles = _count(bins, bins[0, bins[0] == bins[1]])
    singles = singles[:, singles.any(axis=0)]
    ranked = (ranks[bins] for ranks in rankings)
    tails = [_count(ranks, ranks.max(axis=0)).cumsum(axis=1) for ranks in ranked]
    events = np.hstack([singles, *tails])
    # Tails overlap, but every single bin is one more chance of a fluke.
    caution = np.full(events.shape[1], _CAUTION)
    caution[: singles.shape[1]] += math.log(max(singles.shape[1] / 12, 1)) / 2
    bonus = _tie_break(_separation(rankings[0][bins]), goal)
    return _best_event(events, rows, caution, bonus, goal)


def better_of(first: Score, second: Score) -> Score:
    """Two views of one pair. The bins alone know the direction, so they come second."""
    gain = max(first.low - second.low, 0)
    high = max(first.high, second.high)
    return Score(second.forward + gain, second.backward + gain, high, second.differs)


def _rankings(positions: Array, training: Array) -> list[Array]:
    """Ranks of the bins: by value, by distance from the median, and by who fills them more."""
    p, q = (np.bincount(bins, minlength=len(positions)) for bins in training)
    order = np.argsort(positions, kind="stable")
    by_value = np.argsort(order)
    below = ((p + q)[order].cumsum() - (p + q)[order] / 2)[by_value]
    keys = np.abs(below - training.shape[1]), (p + 1) / (q + 1)
    return [by_value, *(np.unique(key, return_inverse=True)[1] for key in keys)]


def _separation(ranks: Array) -> float:
    """How far apart the two laws are as a whole. It orders pairs that show no event clearly."""
    shares = np.bincount(ranks.ravel()) / ranks.size
    first, second = (shares.cumsum() - shares / 2)[ranks]
    return abs(float(np.mean(first - second)))


def _count(bins: Array, both: Array) -> Array:
    """Three rows of counts, one column for each bin or rank."""
    size = int(bins.max()) + 1
    return np.array([np.bincount(each, minlength=size) for each in (*bins, both)])


def _best_event(events: Array, rows: int, caution: Array, bonus: float, goal: Goal) -> Score:
    first, second, both = events
    # An event that favours one database has a complement that favours the other.
    backward = np.concatenate([first < second, first > second])
    agree = np.concatenate([both, rows - first - second + both])
    ahead, behind = (np.tile(f(first, second) - both, 2) for f in (np.maximum, np.minimum))
    split = np.maximum(ahead + behind, 1e-9)
    share = wilson(ahead / split, split, -np.tile(caution, 2))
    lows = _worth((agree + split * share) / rows, (agree + split * (1 - share)) / rows, goal)
    errors = (ahead - behind) / np.sqrt(split)
    best = int(np.argmax(lows + 1e-9 * errors))
    p, q = (agree[best] + np.array([[ahead[best]], [behind[best]]]) + 0.5) / (rows + 1)
    return Score(
        forward=float(lows[~backward].max(initial=0)) + bonus,
        backward=float(lows[backward].max(initial=0)) + bonus,
        high=float(max(_worth(p, q, goal)[0], lows[best])) + bonus,
        differs=bool(errors.max() > _CERTAIN),
    )


def _tie_break(distance: float, goal: Goal) -> float:
    return _TIE_BREAK * distance / min(goal.scales.values()) ** 0.5


def _worth(p: Array, q: Array, goal: Goal) -> Array:
    """The bound that events of these probabilities would give, as a share of the claim."""
    q = wilson(q, goal.samples, _FINAL_CAUTION).clip(1e-15, 1 - 1e-15)
    p = np.clip(wilson(p, goal.samples, -_FINAL_CAUTION) - goal.delta, q, 1 - 1e-15)
    inside, outside = np.log(p / q), np.log((1 - p) / (1 - q))
    shares = []
    for order, scale in goal.scales.items():
        divergence = inside
        if order < math.inf:
            terms = np.log(p) + (order - 1) * inside, np.log1p(-p) + (order - 1) * outside
            divergence = np.logaddexp(*terms) / (order - 1)
        shares.append(divergence / scale)
    return np.maximum(np.max(shares, axis=0) if goal.claimed else np.mean(shares, axis=0), 0)
