"""Names for a measured pair's bins, and their counts gathered into a few bars."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rdp_audit.estimators.bins import intervals
from rdp_audit.estimators.bins.partition import Bins
from rdp_audit.estimators.variational.bounds import Counts
from rdp_audit.outputs.stacked import Array, Outputs, show_number
from rdp_audit.report.results import Histogram

_ORDERED_BARS = 48
_NAMED_BARS = 12
# Amid continuous output, a value gets a bar of its own if it has this share and this count.
_POINT_MASS, _POINT_COUNT = 0.002, 5


class BinView:
    """A pair's bins with their counts, and the names by which a user would know them."""

    def __init__(
        self,
        bins: Bins,
        counts: Counts,
        examples: Sequence[Outputs] = (),
        unseen: Sequence[Outputs | None] = (),
    ) -> None:
        """`examples` are outputs of each database, and `unseen` its first in the last bin."""
        self.bins, self.counts = bins, counts
        self.examples, self.unseen = examples, unseen
        self.totals = counts[0] + counts[1]
        self.filled = self.totals > 0
        self.positions = bins.positions()
        self.is_category = np.arange(len(bins)) >= bins.first_category
        self.on_line = ~self.is_category & ~np.isnan(self.positions)
        """For each bin, whether it is an interval of finite numbers or scores."""
        self.is_point = np.pad(intervals.is_point(bins.edges), (0, len(bins.keys) + 1))
        named = bins.width == 1 and not bins.score and bins.categories.metadata.title(0).name
        self.subject = bins.categories.column_name(0) if named else ""
        """What the user calls an output's only value, if it has a label."""

    def commonest(self, chosen: Array) -> Array:
        """The indices of the chosen bins, the fullest first."""
        indices = np.flatnonzero(chosen)
        return indices[np.argsort(-self.totals[indices], kind="stable")]

    def name(self, index: int) -> str:
        """Of a bin that holds one value, or of the last one."""
        bins = self.bins
        if index == len(bins) - 1:
            return "anything not seen in earlier samples"
        if self.is_category[index] and self.subject:
            return bins.categories.show_entry(index - bins.first_category, 0)
        if self.is_category[index]:
            return bins.categories.show(index - bins.first_category)
        if self.is_point[index]:
            return self.number(bins.edges[index - 1], exact=True)
        return {0: "-inf", bins.first_category - 2: "inf", bins.first_category - 1: "NaN"}[index]

    def number(self, value: float, exact: bool = False) -> str:
        """With enough digits to place it among the outputs, however far they lie from 0."""
        if self.bins.origin is not None and math.isfinite(value):
            return show_number(float(self.bins.origin[0]), value)
        show = partial(self.bins.categories.show_value, 0, float(value))
        if exact or float(value).is_integer() or not math.isfinite(value):
            # With `float_bits`, two point masses may differ in their last digit alone.
            points = self.bins.edges[self.is_point[1 : self.bins.first_category]]
            alike = np.count_nonzero(np.isclose(points, value, rtol=1e-9, atol=0)) > 1
            return repr(float(value)) if alike else show()
        # Rounding may move an edge by only a small part of a bin, or the counts would not be its.
        gaps = np.abs(self.bins.edges[1:-2] - value)
        gap = gaps[gaps > 2 * np.spacing(abs(value))].min(initial=abs(value))
        return show(min(max(4, 2 + math.ceil(math.log10(abs(value) / gap))), 17))


@dataclass(frozen=True)
class Bars:
    histogram: Histogram
    of_bin: Array
    """Each bin's bar; one past the last for the far tails, which have none."""

    def mostly_in(self, region: Array, totals: Array) -> tuple[int, ...]:
        inside, whole = (np.bincount(self.of_bin, weight) for weight in (totals * region, totals))
        return tuple(np.flatnonzero((inside > whole / 2)[: len(self.histogram.p)]).tolist())


def gather_bars(view: BinView) -> Bars:
    ordered = _is_ordered(view)
    edges, bar = _ordered_bars(view, ordered)
    first = max(len(edges) - 1, 0)
    commonest = view.commonest(~ordered & view.filled)
    shown, rest = np.sort(commonest[:_NAMED_BARS]), commonest[_NAMED_BARS:]
    labels = [view.name(index) for index in shown.tolist()]
    bar[shown], bar[rest] = first + np.arange(len(shown)), first + len(shown)
    if len(rest):
        labels.append(f"{len(rest):,} others")
    size = first + len(labels)
    bar[bar < 0] = size
    p, q = (
        tuple(np.bincount(bar, each / each.sum(), size)[:size].tolist()) for each in view.counts
    )
    axis = "classifier score" if view.bins.score else view.subject or "output"
    if view.bins.origin is not None:
        axis = f"{view.subject or 'output'} − {show_number(float(view.bins.origin[0]))}"
    if not view.bins.score and view.bins.categories.metadata.title(0).is_date:
        axis += ", in seconds since 1970"
    return Bars(Histogram(axis, tuple(edges.tolist()), tuple(labels), p, q), bar)


def _is_ordered(view: BinView) -> Array:
    """The bins to draw along the axis. A few values, or point masses, get names instead."""
    placed = ~np.isnan(view.positions) & view.filled
    single = placed & (view.is_category | (view.is_point & (view.bins.score is None)))
    mass = view.totals / view.totals.sum()
    if mass[placed & ~single].sum() > 0.5:
        return placed & ~(single & (mass > _POINT_MASS) & (view.totals >= _POINT_COUNT))
    return placed & ~single if np.count_nonzero(single) <= _NAMED_BARS else placed


def _ordered_bars(view: BinView, ordered: Array) -> tuple[Array, Array]:
    """Bars of about equal width over the bulk, cut only between bins; −1 outside them."""
    bar = np.full(len(ordered), -1)
    if not ordered.any():
        return np.empty(0), bar
    places, place = np.unique(view.positions[ordered], return_inverse=True)
    rank = np.cumsum(np.bincount(place, view.totals[ordered])) / view.totals[ordered].sum()
    low, inner_low, inner_high, high = places[np.searchsorted(rank, [5e-4, 0.1, 0.9, 1 - 5e-4])]
    limit = 3 * (inner_high - inner_low) or math.inf  # heavy tails would flatten the rest
    kept = places[
        (places >= max(low, inner_low - limit)) & (places <= min(high, inner_high + limit))
    ]
    cuts = _cuts(view, ordered, kept)
    wanted = np.linspace(cuts[0], cuts[-1], _ORDERED_BARS + 1)
    if view.bins.score:  # its scale means nothing, so even bars read best
        margin = 0.02 * (cuts[-1] - cuts[0])
        edges = np.linspace(kept[0] - margin, kept[-1] + margin, len(wanted))
    else:
        above = np.minimum(np.searchsorted(cuts, wanted), len(cuts) - 1)
        below = np.maximum(above - 1, 0)
        # Both ends of a wide bin, so that a gap does not swallow its neighbour.
        wide = cuts[above] - cuts[below] > wanted[1] - wanted[0]
        edges = np.unique(cuts[np.concatenate([above, below[wide]])])
    index = np.searchsorted(edges, view.positions[ordered], side="right") - 1
    bar[ordered] = np.where(index < len(edges) - 1, index, -1)
    # A sliver of a bar would show as a spike of density: draw it a little wider.
    least = (wanted[1] - wanted[0]) / 5 * np.arange(len(edges))
    return np.maximum.accumulate(edges - least) + least, bar


def _cuts(view: BinView, ordered: Array, places: Array) -> Array:
    """Where a bar may end: at the bins' own edges, or for discrete outputs between values."""
    edges = view.bins.edges[1:-2]
    spread_out = view.totals[ordered & ~view.is_point & ~view.is_category].sum()
    if len(edges) > 1 and spread_out > view.totals[ordered].sum() / 2:
        first, last = np.clip(np.searchsorted(edges, places[[0, -1]]), 1, len(edges) - 1)
        return edges[first - 1 : last + 1]
    span = places[-1] - places[0]
    half = span / (2 * len(places) - 2) if span else abs(places[0]) / 100 or 0.5
    return np.concatenate(
        [[places[0] - half], places[:-1] / 2 + places[1:] / 2, [places[-1] + half]]
    )
