"""The measured trade-off curve of a pair, against the region that the claim allows."""

import numpy as np
from matplotlib.figure import Figure, SubFigure

from rdp_audit.report import figures, words
from rdp_audit.report.public import Report
from rdp_audit.report.results import PairResult
from rdp_audit.report.text import number

_POINTS = 200


def has_tradeoff(report: Report) -> bool:
    """Whether the claim is an ε or a curve, which a row of dots by order would not show."""
    orders = [bound.order for bound in report.bounds if bound.claim is not None]
    curve = report.parameter or report.settings.get("orders") == "auto" or np.inf in orders
    return bool(curve and report.ceiling and _pair(report).rates)


def draw_tradeoff(place: Figure | SubFigure, report: Report) -> None:
    assert report.ceiling is not None
    pair, axes = _pair(report), place.subplots()
    floor = 0.5 / max(pair.samples)  # a rate of 0 is drawn here, on the edge
    rates = np.geomspace(floor, 1, _POINTS)
    allowed = report.ceiling(rates)
    axes.fill_between(rates, rates, allowed, color=figures.GREEN, alpha=0.15, linewidth=0)
    axes.plot(rates, allowed, color=figures.GREEN, label="the most that the claim allows")
    axes.plot(rates, rates, color=figures.GREY, ls=":", lw=1, label="guessing")

    measured = np.array([(0, 0), *pair.rates, (1, 1)]).T
    # A test for the other side takes the complement of each event.
    tests = zip(words.sides(pair), (measured, 1 - measured[::-1]), strict=True)
    for (side, (false, true)), colour in zip(tests, (figures.BLUE, figures.ORANGE), strict=True):
        order = np.lexsort([true, false])
        # Between two tests lies their mixture: a straight line, which bends on log axes.
        mixed = np.interp(rates, false[order], true[order])
        axes.plot(rates, mixed, color=colour, lw=1.8, label=f"measured, guessing {side}", zorder=3)
    axes.set(xscale="log", yscale="log", xlim=(floor, 1), ylim=(floor, 1.15))
    axes.set(xlabel="false positive rate (noisy at the left)", ylabel="true positive rate")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(figures.tick)
    axes.minorticks_off()
    axes.grid(axis="both")
    axes.set_title(_headline(report))
    place.legend(ncols=2, **figures.LEGEND)


def _headline(report: Report) -> str:
    if parameter := report.parameter:
        name, relation = ("noise", "≤") if parameter.is_noise else (parameter.symbol, "≥")
        return f"{name} {relation} {number(parameter.bound, 3)}, claimed {number(parameter.claim)}"
    worst = words.worst_bound(report)
    name = "ε" if np.isinf(worst.order) else f"divergence at order {number(worst.order)}"
    return f"{name} ≥ {number(worst.lower_bound, 3)}, claimed {number(worst.claim or 0)}"


def _pair(report: Report) -> PairResult:
    return report.pairs[words.worst_bound(report).pair]
