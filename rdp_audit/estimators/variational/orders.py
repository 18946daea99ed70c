"""Choose, from the pilot alone, the few orders that are likeliest to refute a claim."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from rdp_audit.estimators.bins.ratio import RatioFit
from rdp_audit.estimators.variational.bounds import Key
from rdp_audit.estimators.variational.witness import Question, choose_witness

_LEAD, _HEDGE = 0.6, 0.125  # shares of α, before they are scaled to add up to 1
_CLEAR = 40  # a chi-square


def choose_orders(
    claims: Mapping[float, float],
    directions: Sequence[bool],
    fit: RatioFit,
    horizon: tuple[int, int],
    alpha: float,
) -> dict[Key, float]:
    """Each chosen order and direction, with its share of α. The shares add up to 1."""
    limits = {order: claim + 1e-12 for order, claim in claims.items() if math.isfinite(claim)}
    limits = limits or {min(claims): 1.0}

    def predicted(key: Key) -> float:
        order, reverse = key
        seen, sizes = (fit.reversed(), horizon[::-1]) if reverse else (fit, horizon)
        # On few more samples than the pilot's, or the order that its noise flatters would win.
        soon = np.minimum(np.multiply(seen.sizes, 2), sizes)
        return choose_witness(seen, Question(order, alpha), soon)[1] / limits[order]

    # Two kinds of leak that a pilot can miss: a faint shift, and a few outputs that give all away.
    size = min(horizon)
    faint = max(limits, key=lambda order: _faint_shift(order, size) / limits[order])
    rare = max(limits, key=lambda order: (_giveaway(order, size) / limits[order], order))
    scores = {(o, reverse): predicted((o, reverse)) for o in limits for reverse in directions}
    order, reverse = max(scores, key=scores.__getitem__)

    # A pilot that hardly tells the sides apart cannot rank orders either.
    clear = fit.separation > _CLEAR and scores[order, reverse] > 0
    order = order if scores[order, reverse] > 0 else faint
    shares: dict[Key, float] = defaultdict(float)
    shares[order, reverse] = _LEAD - _HEDGE if clear else 0
    for way in directions:
        shares[order, way] += _HEDGE * (1 + clear) / 2
        shares[faint, way] += (_HEDGE if clear else _LEAD + _HEDGE) / 2
        shares[rare, way] += _HEDGE / 2
    return {key: share / sum(shares.values()) for key, share in sorted(shares.items())}


def _faint_shift(order: float, size: int) -> float:
    """About the bound on a Gaussian shift that `size` samples can just see, up to a factor.

    It grows with the order until the tails run out, and very low orders need many samples.
    """
    return (1 - 1 / order) / (1 - 1 / order + 10 / size) / (1 / order + 1 / (20 + math.sqrt(size)))


def _giveaway(order: float, size: int) -> float:
    """About the bound when some dozens of P's outputs could not have come from Q."""
    rarity = math.log(max(size / 50, 2))
    return max(math.log(size / 4) - rarity / (1 - 1 / order), 0)
