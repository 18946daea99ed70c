"""Bound / truth over repeated audits, as in Figure 1 of Kutta, Askin and Dunsche."""

import math
from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rdp_audit.report import figures
from rdp_audit.report.results import Calibration, CalibrationCase
from rdp_audit.report.text import count, exact, number, percent

_MOST_COLUMNS = 4
_FILLS = {"variational": figures.BLUE, "plugin": figures.ORANGE}
_INKS = {"variational": figures.BLUE, "plugin": "#9A6700"}  # orange is too pale for small text
_TRUTH: dict[str, Any] = {"color": figures.INK, "linewidth": 1, "linestyle": "--"}
_QUARTILES: dict[str, Any] = {"color": figures.INK, "linewidth": 3, "solid_capstyle": "butt"}
_MEDIAN: dict[str, Any] = {"marker": "o", "ms": 4, "mfc": "white", "mec": figures.INK, "mew": 0.8}


def picture(calibration: Calibration, file_format: str) -> bytes:
    """One panel for each spec, with the methods side by side at each order."""
    panels = _panels(calibration)
    rows = math.ceil(len(panels) / _MOST_COLUMNS)
    columns = math.ceil(len(panels) / rows)
    violins = max(len(cases) for cases in panels)
    width = max(columns * max(0.7 + 0.41 * violins, 3), 6.4)

    def draw(figure: Figure) -> None:
        grid = figure.subplots(rows, columns, squeeze=False).ravel()
        for axes, cases in zip(grid, panels, strict=False):
            _draw_panel(axes, cases, room=int(10 * width / columns))
        for axes in grid[len(panels) :]:
            axes.set_axis_off()
        legend = _legend(calibration)
        if len(grid) > len(panels):
            grid[-1].legend(handles=legend, loc="center", fontsize=10, labelspacing=0.9)
        else:
            figure.legend(handles=legend, loc="outside lower center", ncols=3 if width < 9 else 6)

    legend_height = 0.8 if rows == 1 else 0
    return figures.export(draw, (width, 3.4 * rows + legend_height), file_format)


def _panels(calibration: Calibration) -> list[list[CalibrationCase]]:
    """Cases that can share a title and an axis. Specs with one name each get their own panel."""
    panels: dict[tuple[object, ...], list[CalibrationCase]] = {}
    seen: Counter[tuple[object, ...]] = Counter()
    for case in calibration.cases:
        panel = (case.name, case.samples, _has_ratio(case))
        slot = (*panel, case.order, case.method)
        seen[slot] += 1
        panels.setdefault((*panel, seen[slot]), []).append(case)
    return list(panels.values())


def _has_ratio(case: CalibrationCase) -> bool:
    return 0 < case.truth < math.inf


def _draw_panel(axes: Axes, cases: list[CalibrationCase], room: int) -> None:
    orders = sorted({case.order for case in cases})
    methods = sorted({case.method for case in cases}, reverse=True)
    step = 0.9 / max(len(methods), 2)
    for case in cases:
        offset = methods.index(case.method) - (len(methods) - 1) / 2
        position = orders.index(case.order) + step * offset
        if case.bounds:
            values = np.array(case.bounds) / (case.truth if _has_ratio(case) else 1)
            _draw_violin(axes, values, position, 0.9 * step, _FILLS[case.method])
        axes.text(
            position,
            0.985,
            f"{100 * case.overshoot_rate:.1f}%" if case.runs else "none",
            transform=axes.get_xaxis_transform(),
            color=_INKS[case.method],
            fontsize=8,
            ha="center",
            va="top",
        )

    first = cases[0]
    if _has_ratio(first):
        axes.axhline(1, **_TRUTH)
        axes.set_ylabel("bound / truth")
    else:
        truths = sorted({case.truth for case in cases})
        if 0 in truths:
            axes.axhline(0, **_TRUTH)
        axes.set_ylabel(f"bound (the truth is {' or '.join(map(number, truths))})")
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.08 * (high - low))  # room for the overshoot rates
    axes.set_xlim(-0.55, len(orders) - 0.45)
    axes.set_xticks(range(len(orders)), [exact(order) for order in orders])
    axes.set_xlabel("order")
    axes.set_title(figures.label(first.name, room), pad=18)
    runs = count(max(case.runs for case in cases), "run")
    axes.annotate(
        f"n = {first.samples:,}, {runs}",
        (0.5, 1),
        xytext=(0, 5),
        xycoords="axes fraction",
        textcoords="offset points",
        color=figures.GREY,
        fontsize=8.5,
        ha="center",
    )


def _draw_violin(axes: Axes, values: np.ndarray, position: float, width: float, fill: str) -> None:
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    if np.ptp(values) > 1e-9 * np.abs(values).max():
        parts: Any = axes.violinplot([values], [position], widths=width, showextrema=False)
        parts["bodies"][0].set(facecolor=fill, edgecolor=fill, linewidth=0.6, alpha=0.7)
    else:  # equal values have no density
        axes.hlines(median, position - width / 2, position + width / 2, color=fill, linewidth=3)
    axes.plot([position, position], [low, high], **_QUARTILES)
    axes.plot(position, median, zorder=3, **_MEDIAN)


def _legend(calibration: Calibration) -> list[Patch | Line2D]:
    methods = {case.method for case in calibration.cases}
    alphas = {case.alpha for case in calibration.cases}
    allowed = f" (α = {percent(min(alphas))})" if len(alphas) == 1 else ""
    return [
        *(Patch(color=fill, alpha=0.7, label=m) for m, fill in _FILLS.items() if m in methods),
        Line2D([], [], label="median", linestyle="none", **_MEDIAN),
        Line2D([], [], label="quartiles", **_QUARTILES),
        Line2D([], [], label="truth", **_TRUTH),
        Patch(visible=False, label=f"%: runs above the truth{allowed}"),
    ]
