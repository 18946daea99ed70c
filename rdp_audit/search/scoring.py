"""Predict, from a few outputs on shared seeds, the bound that measuring a pair would give.

Each event splits the outputs in two, which gives a divergence. Only the seeds on which one side
is in the event and the other is not carry noise, and on shared seeds those are few. Nothing here
affects validity: a poor score only picks a weaker pair.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rdp_audit.outputs.table import Array, Outputs
from rdp_audit.search.views import View, views
from rdp_audit.spec.model import Spec

_CAUTION = 2.5  # standard errors, since the best of some hundred events is taken
_FINAL_CAUTION = 1.6  # on each side, what the final bound gives up
_MAX_ORDERS = 4
_TIE_BREAK = 1e-3


@dataclass(frozen=True)
class Goal:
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
    sure: float
    """With the screening's noise taken off."""
    hope: float
    """The same event at face value."""
    reverse: bool
    """Whether it is x_prime that the event favours."""


def score(p: Outputs, q: Outputs, goal: Goal) -> Score:
    rows = len(p)
    with np.errstate(all="ignore"):
        counted = [_events(view) for view in views(p, q, float_bits=goal.float_bits)]
    first, second, both = np.hstack([events for events, _ in counted])
    # An event and its complement favour opposite sides.
    reverse = np.concatenate([first < second, first > second])
    agree = np.concatenate([both, rows - first - second + both])
    ahead, behind = (np.tile(f(first, second) - both, 2) for f in (np.maximum, np.minimum))
    split = np.maximum(ahead + behind, 1e-9)
    share = _wilson(ahead / split, split, -_CAUTION)
    sure = _worth((agree + split * share) / rows, (agree + split * (1 - share)) / rows, goal)
    best = int(np.argmax(sure + 1e-9 * (ahead - behind) / np.sqrt(split)))
    at_face = (agree[best] + np.array([[ahead[best]], [behind[best]]]) + 0.5) / (rows + 1)
    tie_break = _TIE_BREAK * max(apart for _, apart in counted) / min(goal.scales.values()) ** 0.5
    hope = max(_worth(at_face[0], at_face[1], goal)[0], sure[best])
    return Score(float(sure[best] + tie_break), float(hope + tie_break), bool(reverse[best]))


def _events(view: View) -> tuple[Array, float]:
    """How often x, x_prime and both at once are in each event; and a smooth measure of distance."""
    p, q = view.cells
    size = int(view.cells.max()) + 1
    joint = np.bincount(p * size + q, minlength=size * size).reshape(size, size)
    singles = np.array([joint.sum(axis=1), joint.sum(axis=0), joint.diagonal()])
    if not view.ordered:
        return singles, 0.0
    below = joint.cumsum(axis=0).cumsum(axis=1)
    tails = np.array([below[:, -1], below[-1], below.diagonal()])
    weights = (singles[0] + singles[1]) / (2 * len(p))
    return np.hstack([singles, tails]), abs(float((tails[0] - tails[1]) @ weights)) / len(p)


def _wilson(share: Array, trials: Array | int, z: float) -> Array:
    """One end of Wilson's interval: the lower for a negative z."""
    reach = z * np.sqrt(np.maximum(share * (1 - share) * trials, 0) + z * z / 4)
    return (share * trials + z * z / 2 + reach) / (trials + z * z)


def _worth(p: Array, q: Array, goal: Goal) -> Array:
    """The bound that events of these probabilities would give, as a share of the claim."""
    q = _wilson(q, goal.samples, _FINAL_CAUTION).clip(1e-15, 1 - 1e-15)
    p = np.clip(_wilson(p, goal.samples, -_FINAL_CAUTION) - goal.delta, q, 1 - 1e-15)
    inside, outside = np.log(p / q), np.log((1 - p) / (1 - q))
    shares = []
    for order, scale in goal.scales.items():
        divergence = inside
        if order < math.inf:
            terms = np.log(p) + (order - 1) * inside, np.log1p(-p) + (order - 1) * outside
            divergence = np.logaddexp(*terms) / (order - 1)
        shares.append(divergence / scale)
    return np.maximum(np.max(shares, axis=0) if goal.claimed else np.mean(shares, axis=0), 0)
