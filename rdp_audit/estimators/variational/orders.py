"""Choose the few orders that are likeliest to refute a claim, for `orders: auto`.

`claims` maps each order to the claimed divergence. Both functions give shares that add up to 1.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from rdp_audit.estimators.bins.ratio import RatioFit
from rdp_audit.estimators.variational.bounds import Key
from rdp_audit.estimators.variational.witness import RenyiQuestion, choose_witness
from rdp_audit.outputs.stacked import Array

_CLEAR = 40  # With a chi-square above this, the samples tell the databases apart clearly.
_BETTER_DIRECTION = 0.8  # The share of the direction that then looks better.


def default_orders(
    claims: Mapping[float, float], directions: Sequence[bool], samples: int
) -> dict[Key, float]:
    """For two kinds of leak that first samples can miss: a faint shift, and a rare giveaway."""
    limits = _limits(claims)
    rare = max(limits, key=lambda order: (_giveaway(order, samples) / limits[order], order))
    keys = [(order, way) for order in (_faintest(limits, samples), rare) for way in directions]
    return {key: times / len(keys) for key, times in Counter(keys).items()}


def best_order(
    claims: Mapping[float, float],
    directions: Sequence[bool],
    fit: RatioFit,
    sizes: Array,
    alpha: float,
) -> dict[Key, float]:
    """The order whose predicted bound is the largest share of its claim, on samples of `sizes`."""
    limits = _limits(claims)

    def predicted(key: Key) -> float:
        order, reverse = key
        seen, most = (fit.reversed(), sizes[::-1]) if reverse else (fit, sizes)
        # Looking further ahead would favour the order that noise in the fit flatters most.
        soon = np.minimum(np.multiply(seen.sizes, 2), most)
        return choose_witness(seen, RenyiQuestion(order), soon, alpha)[1] / limits[order]

    # Samples that hardly tell the databases apart cannot rank the orders either.
    order, better = _faintest(limits, int(min(sizes))), None
    if fit.separation > _CLEAR:
        scores = {(each, way): predicted((each, way)) for each in limits for way in directions}
        if max(scores.values()) > 0:
            order, better = max(scores, key=scores.__getitem__)
    if better is None or len(directions) == 1:
        return {(order, way): 1 / len(directions) for way in directions}
    return {(order, better): _BETTER_DIRECTION, (order, not better): 1 - _BETTER_DIRECTION}


def _limits(claims: Mapping[float, float]) -> dict[float, float]:
    """The claims that a bound could exceed, made safe to divide by."""
    limits = {order: claim + 1e-12 for order, claim in claims.items() if math.isfinite(claim)}
    return limits or {min(claims): 1.0}


def _faintest(limits: Mapping[float, float], samples: int) -> float:
    return max(limits, key=lambda order: _faint_shift(order, samples) / limits[order])


def _faint_shift(order: float, size: int) -> float:
    """About the bound on a Gaussian shift that `size` samples can just see, up to a factor.

    It grows with the order until the tails run out, and very low orders need many samples.
    """
    return (1 - 1 / order) / (1 - 1 / order + 10 / size) / (1 / order + 1 / (20 + math.sqrt(size)))


def _giveaway(order: float, size: int) -> float:
    """About the bound when some dozens of P's outputs could not have come from Q."""
    rarity = math.log(max(size / 50, 2))
    return max(math.log(size / 4) - rarity / (1 - 1 / order), 0)
