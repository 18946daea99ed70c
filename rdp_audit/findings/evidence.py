"""Say which outputs tell a pair apart, in the user's terms.

The bins are ranked by how much likelier they are on one database, and the ranking is cut where
the two frequencies say the most. The bins above the cut are then named as a few ranges, a list of
values, or a condition that their outputs share. All samples have been seen by then, so the
result explains a bound and is no part of it.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rdp_audit.estimators.bins.ratio import fit_ratio
from rdp_audit.estimators.variational.bounds import Key
from rdp_audit.findings.conditions import Examples
from rdp_audit.findings.histogram import Bars, BinView
from rdp_audit.outputs.stacked import Array
from rdp_audit.report.results import Evidence
from rdp_audit.report.text import count, listing

_PARTS_SHOWN = 4
_FEW = 5  # A gap with fewer outputs does not split a range.
_COST_OF_A_RANGE, _MOST_COST = 0.12, 1.0  # in units of ε


class _Cut(NamedTuple):
    region: Array
    margin: int
    """How many standard errors the two frequencies lie apart, at least."""
    strength: float
    """How much this event alone says of the divergence, on a log scale."""


class EvidenceFinder:
    def __init__(self, view: BinView, bars: Bars) -> None:
        self._view, self._bars = view, bars
        self._log_ratio = fit_ratio(*view.counts, view.positions).log_ratio

    @cached_property
    def _examples(self) -> Examples:
        return Examples(self._view)

    def find(self, key: Key, delta: float) -> Evidence:
        (order, reverse), (p, q) = key, self._view.counts
        often, seldom = (q, p) if reverse else (p, q)
        log_ratio = -self._log_ratio if reverse else self._log_ratio
        cut = partial(_best_cut, often, seldom, order, delta if math.isinf(order) else 0)
        region = self._simplest(cut(log_ratio), cut)
        runs = self._runs(region)

        def log_frequency_ratio(chosen: Array) -> float:
            high, low = ((each[chosen].sum() + 1) / each.sum() for each in (often, seldom))
            return math.log(high / low)

        # Fill the gaps that favour the same database, so that noise does not split one range.
        enough = log_frequency_ratio(region) / 2
        for gap in runs if len(runs) > 1 else []:
            inner = gap is not runs[0] and gap is not runs[-1]
            slight = inner and self._view.totals[gap].sum() < _FEW
            if slight or not seldom[gap].any() or (inner and log_frequency_ratio(gap) > enough):
                region[gap] = True
        return Evidence(
            region=self._phrase(region, reverse),
            counts=(int(p[region].sum()), int(q[region].sum())),
            samples=(int(p.sum()), int(q.sum())),
            bars=self._bars.mostly_in(region, self._view.totals),
            error=self._examples.error(region, often),
        )

    def _simplest(self, fitted: _Cut, cut: Callable[[Array], _Cut]) -> Array:
        """One tail in the place of scattered ranges, if it says nearly as much."""
        view, ranges = self._view, len(self._runs(fitted.region))
        if view.bins.score or ranges < 3:
            return fitted.region
        named = np.where(fitted.region, np.inf, -np.inf)
        tails = (cut(np.where(view.on_line, way * view.positions, named)) for way in (1, -1))
        tail = max(tails, key=lambda each: (each.margin, each.strength))
        # Each further range was a chance for the fit to follow noise.
        allowance = min(_COST_OF_A_RANGE * ranges, _MOST_COST)
        is_close = tail.margin >= fitted.margin and tail.strength > fitted.strength - allowance
        return tail.region if is_close else fitted.region

    def _runs(self, region: Array) -> list[Array]:
        """The filled bins of finite numbers, split wherever the region starts or ends."""
        filled = np.flatnonzero(self._view.on_line & self._view.filled)
        return np.split(filled, np.flatnonzero(np.diff(region[filled])) + 1) if len(filled) else []

    def _phrase(self, region: Array, reverse: bool) -> str:
        """The first wording that fits: a shared condition, a trained rule, or ranges and values."""
        view, runs = self._view, self._runs(region)
        score, named = view.bins.score, ~view.on_line & view.filled
        chosen = [run for run in runs if region[run[0]]]
        if not (region & view.filled)[:-1].any():
            example = view.unseen[reverse] if view.unseen else None
            such_as = f", such as {example.show(0)}" if example else ""
            return f"outputs unlike any of the earlier samples{such_as}"
        common = self._examples.condition(region)
        many = bool(chosen) or np.count_nonzero(named & region) > _PARTS_SHOWN
        failures = self._examples.error(region, view.totals)
        if common and common.exact and (many or (common.structural and not failures)):
            return f"{common.subject} in which {common.text}"
        if len(runs) == 1 and chosen and (named & ~region).any():
            return f"outputs other than {self._list(named & ~region, 'and')}"
        if score and common and many:
            # Other outputs meet the condition too, so the counts are those of the rule.
            return f"{common.subject} singled out by {score.about}, in which {common.text}"
        if score and many:
            entry = self._examples.dominant_entry(region)
            outputs = f"outputs in which {entry}," if entry else "outputs"
            return f"{outputs} singled out by {score.about}, such as {view.bins.examples[reverse]}"
        listed = named & region
        listed[[run[0] for run in chosen if len(run) == 1 and view.is_point[run[0]]]] = True
        chosen = [run for run in chosen if not listed[run[0]]]
        chosen.sort(key=lambda run: -view.totals[run].sum())
        shown = sorted(chosen[:_PARTS_SHOWN], key=lambda run: run[0])
        parts = [self._range(run, run is runs[0], run is runs[-1]) for run in shown]
        if len(chosen) > len(shown):
            parts.append(f"in {count(len(chosen) - len(shown), 'more range')}")
        if listed.any():
            parts.append(f"equal to {self._list(listed, 'or')}")
        if view.subject:
            parts = [part.removeprefix("of ").replace("that are ", "among the ") for part in parts]
            return f"outputs in which {view.subject} is {', or '.join(parts)}"
        return f"outputs {', or '.join(parts)}"

    def _list(self, chosen: Array, conjunction: str) -> str:
        indices = self._view.commonest(chosen)
        names = [self._view.name(index) for index in indices[:_PARTS_SHOWN].tolist()]
        if len(indices) > len(names):
            names.append(f"{len(indices) - len(names):,} more")
        return listing(names, conjunction)

    def _range(self, run: Array, lowest: bool, highest: bool) -> str:
        view, first, last = self._view, int(run[0]), int(run[-1])
        closed = bool(view.is_point[last])
        if lowest and highest:
            return "that are finite numbers"
        # The bin after a point mass starts one ulp above it.
        after_point = bool(view.is_point[first - 1] and not view.is_point[first])
        start, end = first - 2 if after_point else first - 1, last - 1 if closed else last
        ends = view.bins.edges[[start, end]].tolist()
        low, high = map(view.number, ends)
        if lowest:
            return f"of {high} or less" if closed else f"below {high}"
        if highest:
            return f"above {low}" if after_point else f"of {low} or more"
        digits = next((n for n in range(5, 17) if len({f"{end:.{n}g}" for end in ends}) > 1), 17)
        if low == high:
            low, high = (f"{end:.{digits}g}" for end in ends)
        return f"above {low} and up to {high}" if after_point else f"from {low} to {high}"


def _best_cut(often: Array, seldom: Array, order: float, delta: float, score: Array) -> _Cut:
    """Of the events "the score is high", the one whose two frequencies alone say the most."""
    ranking, margin = np.argsort(-score), 0
    often, seldom = np.cumsum(often[ranking]), np.cumsum(seldom[ranking])
    # Wide margins first, since the fit has already picked out the luckiest bins. Narrower ones
    # find a leak of a few dozen outputs. Failing both, the plain difference decides.
    strength = np.log(np.maximum(often / often[-1] - seldom / seldom[-1], 1e-300))
    for errors, extra in ((4, 12), (2, 4)):
        low = np.maximum(often - errors * np.sqrt(often), 0) / often[-1] - delta
        high = (seldom + errors * np.sqrt(seldom) + extra) / seldom[-1]
        if (low > high).any():
            # Like χ² at order 2, and the plain ratio as the order grows.
            log_gap = np.log(np.maximum(low - high, 1e-300))
            strength = log_gap / (1 - 1 / max(order, 2)) - np.log(high)
            margin = errors
            break
    strength[:-1][score[ranking][1:] == score[ranking][:-1]] = -np.inf  # equal bins go together
    strength[often + seldom == 0] = -np.inf
    # Of the events that say about as much, the smallest is the easiest to name.
    level = score[ranking[np.argmax(strength >= strength.max() - 0.02)]]
    return _Cut(score >= level, margin, float(strength.max()))
