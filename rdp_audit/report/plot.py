"""The bounds or the trade-off curve, beside the outputs of the worst pair."""

import math
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rdp_audit.report import figures, verdict
from rdp_audit.report.pair_wording import database_names
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound, Change, Histogram
from rdp_audit.report.text import confidence_text, digits_apart, exact, number, percent
from rdp_audit.report.tradeoff_plot import draw_tradeoff, has_tradeoff

_PANEL_WIDTH, _PANEL_HEIGHT = 5.2, 4.3
_DATABASE_COLOURS = (figures.BLUE, figures.ORANGE)
_LEAK: dict[str, Any] = {"facecolor": figures.PURPLE, "alpha": 0.22, "linewidth": 0, "zorder": 0}


def picture(report: Report, file_format: str) -> bytes:
    """The panels side by side, under the verdict."""
    panels = _panels(report).values()

    def draw(figure: Figure) -> None:
        name = figures.label(verdict.subject(report), 26 * len(panels))
        figure.suptitle(f"{verdict.short_verdict(report)}: {name}", fontweight="bold")
        if report.notice:
            note = textwrap.fill(figures.label(report.notice, 250), 80 * len(panels))
            figure.supxlabel(note[0].upper() + note[1:], fontsize=8, color=figures.GREY)
        places = figure.subfigures(1, len(panels), squeeze=False)
        for place, draw_panel in zip(places.flat, panels, strict=True):
            draw_panel(place, report)

    return figures.export(draw, (_PANEL_WIDTH * len(panels), _PANEL_HEIGHT + 0.3), file_format)


def svg_panels(report: Report) -> dict[str, bytes]:
    """Each panel alone, by its description, for a page that stacks them when it is narrow."""
    size = (_PANEL_WIDTH, _PANEL_HEIGHT)
    return {
        description: figures.export(partial(draw, report=report), size, "svg")
        for description, draw in _panels(report).items()
    }


def _panels(report: Report) -> dict[str, Callable[..., None]]:
    panels: dict[str, Callable[..., None]] = {}
    own_orders = len(report.bounds) > 1 and report.settings.get("orders") != "auto"
    if own_orders or not has_tradeoff(report):
        panels["The lower bound against the order"] = _draw_bounds
    if has_tradeoff(report):
        panels["True against false positives, and what the claim allows"] = draw_tradeoff
    if _changed_share(report):
        panels["How often the leak shows on each database"] = _draw_changed_share
    elif _histogram(report):
        panels["The two output distributions of the worst pair"] = _draw_outputs
    return panels


def _histogram(report: Report) -> Histogram | None:
    histogram = verdict.worst_pair(report).histogram
    return histogram if histogram and histogram.p else None


def _changed_share(report: Report) -> Change | None:
    """If a key or a label leaked, its share says more than any histogram of the outputs."""
    changes = verdict.worst_pair(report).changes
    return changes[0] if changes and changes[0].shares else None


def _draw_changed_share(place: Figure | SubFigure, report: Report) -> None:
    pair, change, axes = verdict.worst_pair(report), _changed_share(report), place.subplots()
    assert change is not None and change.shares is not None
    names = [figures.label(name, 30) for name in database_names(pair.inputs, pair.difference)]
    bars = axes.bar(names, change.shares, width=0.55, color=_DATABASE_COLOURS)
    axes.bar_label(bars, list(map(percent, change.shares)), padding=3)
    axes.set(ylabel="share of outputs", ylim=(0, 1.12 * max(change.shares)))
    axes.yaxis.set_major_formatter(figures.tick)
    axes.set_title(textwrap.fill(f"How often {figures.label(change.subject, 120)}", 50))


def _draw_bounds(place: Figure | SubFigure, report: Report) -> None:
    axes = place.subplots()
    bounds = report.bounds
    ours = [bound.lower_bound for bound in bounds]
    claims = [bound.claim for bound in bounds]
    truths = [bound.truth for bound in bounds]
    plugin = [b.plugin.lower_bound if b.plugin else None for b in bounds]
    asymptotic = report.method == "plugin"

    name = "plug-in bound (asymptotic)" if asymptotic else "lower bound"
    _series(axes, bounds, ours, name, color=figures.BLUE, marker="o", zorder=4)
    _series(axes, bounds, claims, "claim", color=figures.INK, marker="_", ms=18, mew=2, ls="--")
    _series(axes, bounds, truths, "truth", color=figures.GREEN, marker="D", ms=8, mfc="none", lw=1)
    if not asymptotic:
        cross = {"marker": "x", "ms": 8, "mew": 1.5, "ls": ":"}
        _series(axes, bounds, plugin, "plug-in bound", color=figures.ORANGE, **cross)
    broken = [bound.lower_bound if bound.violated else None for bound in bounds]
    ring = {"marker": "o", "ms": 14, "mew": 1.8, "mfc": "none", "ls": "none"}
    _series(axes, bounds, broken, "violated", color=figures.VERMILION, **ring)
    if infinite := [index for index, truth in enumerate(truths) if truth == math.inf]:
        top = axes.get_xaxis_transform()
        heights = [0.98] * len(infinite)
        axes.plot(infinite, heights, "^", color=figures.GREEN, transform=top, label="truth is inf")

    _scale_divergence(axes, [v for v in (*ours, *claims, *truths, *plugin) if v and v < math.inf])
    # Even steps hold 1.01, 256 and inf on one axis.
    ticks = range(len(bounds) - 1, -1, -math.ceil(len(bounds) / 10))
    axes.set_xticks(ticks, [exact(bounds[tick].order).replace("inf", "ε") for tick in ticks])
    axes.set_xlim(-0.5, len(bounds) - 0.5)
    axes.set_xlabel(f"order (ε is at δ = {number(report.delta)})" if report.delta else "order")
    axes.set_ylabel("Rényi divergence")
    axes.set_title(f"Lower bound, at {confidence_text(report.confidence)} confidence")
    place.legend(ncols=3, **figures.LEGEND)


def _series(
    axes: Axes, bounds: Sequence[Bound], values: Sequence[float | None], name: str, **style: Any
) -> None:
    heights = [math.nan if value is None or math.isinf(value) else value for value in values]
    if all(map(math.isnan, heights)):
        return
    positions = list(range(len(heights)))
    if math.isinf(bounds[-1].order):  # no line leads to infinity
        positions.append(positions[-1])
        heights.insert(-1, math.nan)
    axes.plot(positions, heights, label=name, clip_on=False, **style)


def _scale_divergence(axes: Axes, values: list[float]) -> None:
    """Linear from 0, unless that would flatten the low orders against the axis."""
    top = min(max(values, default=1.0), 1e100)
    least = max(min(values, default=1.0), top * 1e-6)
    if top > 40 * least:
        axes.set_yscale("symlog", linthresh=10.0 ** math.floor(math.log10(least)), linscale=0.4)
        axes.set_ylim(0, 2 * top)
    else:
        axes.set_ylim(0, 1.12 * top)
    axes.yaxis.set_major_formatter(figures.tick)


def _draw_outputs(place: Figure | SubFigure, report: Report) -> None:
    worst = verdict.worst_bound(report)
    histogram = _histogram(report)
    assert histogram is not None
    shares = np.array([histogram.p, histogram.q], dtype=float)
    leaking = np.isin(np.arange(shares.shape[1]), worst.evidence.bars if worst.evidence else ())
    ordered = max(len(histogram.edges) - 1, 0)
    labelled = len(histogram.labels)
    widths = [6.0] if ordered else []
    if labelled:
        widths.append(min(0.6 + 0.6 * labelled, 6))
    axes = place.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
    if ordered:
        _draw_densities(axes[0], histogram, shares[:, :ordered], leaking[:ordered])
    if labelled:
        room = 60 * widths[-1] / sum(widths)
        _draw_shares(axes[-1], histogram.labels, shares[:, ordered:], leaking[ordered:], room)
    if not ordered:
        axes[0].set_xlabel(figures.label(histogram.axis, 40))

    which = f"pair {worst.pair}" if len(report.pairs) > 1 else "the pair"
    scores = report.method == "one_run"
    place.suptitle("Scores of the canaries" if scores else f"Outputs of {which}", fontsize=11)
    pair = report.pairs[worst.pair]
    names = database_names(pair.inputs, pair.difference, one_run=scores)
    key = [
        Patch(color=colour, label=figures.label(name, 30))
        for name, colour in zip(names, _DATABASE_COLOURS, strict=True)
    ]
    if worst.evidence and leaking.any():
        role = "leak" if report.verdict == "violated" else "differ most"
        region = figures.label(worst.evidence.region.partition(", such as")[0], 140)
        region = textwrap.fill(f"{role}: {region}", 36, max_lines=3, placeholder=" ...")
        key.append(Patch(label=region, **_LEAK))
    place.legend(handles=key, ncols=2, **figures.LEGEND)


def _draw_densities(
    axes: Axes, histogram: Histogram, shares: np.ndarray, leaking: np.ndarray
) -> None:
    edges, name = _readable(np.array(histogram.edges, float), figures.label(histogram.axis, 30))
    densities = shares / np.maximum(np.diff(edges), 1e-100)
    positions = _compress_tails(edges, shares.sum(axis=0))
    if positions is edges:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        marks = np.linspace(positions[0], positions[-1], 5)
        ticks = np.unique(np.abs(positions - marks[:, None]).argmin(axis=1))
        digits = max((digits_apart(*pair) for pair in pairwise(edges[ticks])), default=4)
        names = [number(edge, digits) for edge in edges[ticks]]
        axes.set_xticks(positions[ticks], names, rotation=30, ha="right", rotation_mode="anchor")
        name += " (tails compressed)"
    for density, colour, dashes in zip(densities, _DATABASE_COLOURS, ("-", "--"), strict=True):
        axes.stairs(density, positions, color=colour, fill=True, alpha=0.15, linewidth=0)
        axes.stairs(density, positions, color=colour, linewidth=1.5, linestyle=dashes)
    _mark_leak(axes, positions, densities, leaking)
    axes.margins(x=0.01)
    axes.set(xlabel=name, ylabel="density")


def _readable(edges: np.ndarray, name: str) -> tuple[np.ndarray, str]:
    """Shift and scale extreme edges to ordinary numbers, and say so in the axis's name."""
    size = np.abs(edges).max()
    half_span = edges[-1] / 2 - edges[0] / 2  # the whole span can overflow
    if 0 < half_span < 1e-4 * size:
        origin = round(float(edges[0]), -math.floor(math.log10(half_span)) - 1)
        edges = edges - origin
        size = np.abs(edges).max()
        name = f"({name} {'−' if origin > 0 else '+'} {exact(abs(origin))})"
    if size and not 1e-3 <= size < 1e6:
        exponent = max(math.floor(math.log10(size)), -307)
        return edges / 10.0**exponent, f"{name} / 1e{exponent}"
    return edges, name


def _compress_tails(edges: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Where to draw the edges: as they are, unless long tails would squeeze the middle."""
    below = np.concatenate([[0], np.cumsum(mass)])
    low, centre, high = np.interp(below[-1] * np.array([0.25, 0.5, 0.75]), below, edges)
    if not 1e-100 < high - low < (edges[-1] - edges[0]) / 40:
        return edges
    return np.arcsinh((edges - centre) / (high - low))


def _draw_shares(
    axes: Axes, labels: Sequence[str], shares: np.ndarray, leaking: np.ndarray, room: float
) -> None:
    """Labelled bars, on an axis that is about `room` characters wide."""
    centres = np.arange(len(labels))
    for share, colour, offset in zip(shares, _DATABASE_COLOURS, (-0.19, 0.19), strict=True):
        axes.bar(centres + offset, share, width=0.38, color=colour)
    _mark_leak(axes, np.arange(len(labels) + 1) - 0.5, shares, leaking)
    step = math.ceil(2 * len(labels) / room)
    names = [figures.label(text, 20) for text in labels[::step]]
    style: dict[str, Any] = {}
    if len(names) * (max(map(len, names)) + 2) > 0.8 * room:
        angle = 40 if 5 * len(names) < room else 90
        style = {"rotation": angle, "ha": "right", "va": "center", "rotation_mode": "anchor"}
    axes.set_xticks(centres[::step], names, **style)
    axes.set_xlim(-0.6, len(labels) - 0.4)
    axes.set_ylabel("share of outputs")


def _mark_leak(axes: Axes, edges: np.ndarray, heights: np.ndarray, leaking: np.ndarray) -> None:
    """Shade the leaking bars, on a log scale if they are too low to see otherwise."""
    for start, stop in np.flatnonzero(np.diff(leaking, prepend=False, append=False)).reshape(-1, 2):
        axes.axvspan(edges[start], edges[stop], **_LEAK)
    if 0 < heights[:, leaking].max(initial=0) < 0.05 * heights.max():
        axes.set_yscale("log")
        axes.set_ylim(heights[heights > 0].min() / 3, heights.max() * 2)
        axes.minorticks_off()
    axes.yaxis.set_major_formatter(figures.tick)
