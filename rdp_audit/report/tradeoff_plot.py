"""How well an attacker can at least tell a pair apart, against what the claim allows."""

import numpy as np
from matplotlib.figure import Figure, SubFigure

from rdp_audit.common.wilson import wilson
from rdp_audit.report import figures, verdict
from rdp_audit.report.outcome import claimed_bounds
from rdp_audit.report.public import Report
from rdp_audit.report.results import PairResult
from rdp_audit.report.text import beside_claim, number

_POINTS = 200
_MARGIN = 3.0  # standard errors


def has_tradeoff(report: Report) -> bool:
    """Whether the claim is an ε or a curve, which a row of dots by order would not show."""
    orders = [bound.order for bound in claimed_bounds(report)]
    curve = report.parameter or report.settings.get("orders") == "auto" or np.inf in orders
    return bool(curve and report.ceiling and verdict.worst_pair(report).rates)


def draw_tradeoff(place: Figure | SubFigure, report: Report) -> None:
    assert report.ceiling is not None
    pair, axes = verdict.worst_pair(report), place.subplots()
    floor = 0.5 / max(pair.samples)  # a rate of 0 is drawn here, on the edge
    rates = np.geomspace(floor, 1, _POINTS)
    allowed = report.ceiling(rates)
    axes.fill_between(rates, rates, allowed, color=figures.GREEN, alpha=0.15, linewidth=0)
    axes.plot(rates, allowed, color=figures.GREEN, label="the most that the claim allows")
    axes.plot(rates, rates, color=figures.GREY, ls=":", lw=1, label="blind guessing")

    certain, seen = _best_attack(pair, rates)
    if report.verdict == "violated":
        label = "seen, but may be chance"
        axes.fill_between(rates, certain, seen, color=figures.BLUE, alpha=0.18, lw=0, label=label)
    else:
        # The events were picked on these same samples, which flatters them. Only the audit's own
        # test allows for that, and it found nothing above the claim.
        certain = np.minimum(certain, allowed)
    axes.plot(rates, certain, color=figures.BLUE, lw=1.8, label="an attacker, at least", zorder=3)
    axes.set(xscale="log", yscale="log", xlim=(floor, 1), ylim=(floor, 1.15))
    axes.set(xlabel="false alarms (false positive rate)", ylabel="detections (true positive rate)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(figures.tick)
    axes.minorticks_off()
    axes.grid(axis="both")
    axes.set_title(_headline(report))
    place.legend(ncols=2, **figures.LEGEND)


def _best_attack(pair: PairResult, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The true positive rate at each of `rates`: with a margin for chance, and as it was seen."""
    measured = np.array([(0, 0), *pair.rates, (1, 1)]).T
    # A test for the other database takes the complement of each event.
    tests = (measured, pair.samples), (1 - measured[::-1], pair.samples[::-1])
    certain = [
        _curve(rates, wilson(false, sizes[1], _MARGIN), wilson(true, sizes[0], -_MARGIN))
        for (false, true), sizes in tests
    ]
    seen = [_curve(rates, false, true) for (false, true), _ in tests]
    return np.maximum(*certain), np.maximum(*seen)


def _curve(rates: np.ndarray, false: np.ndarray, true: np.ndarray) -> np.ndarray:
    """The best true positive rate at each of `rates`, given tests with these two rates."""
    order = np.lexsort([true, false])
    false, true = np.append(0, false[order]), np.append(0, true[order])
    # A random choice between two tests is a test too. Its rates lie on the line between theirs.
    between = np.interp(rates, false, np.maximum.accumulate(true))
    # That includes the test which never says yes, at (0, 0).
    with_never = np.maximum.accumulate((between / rates)[::-1])[::-1] * rates
    return np.maximum(with_never, rates)


def _headline(report: Report) -> str:
    worst = verdict.worst_bound(report)
    name = "ε ≥" if np.isinf(worst.order) else f"divergence at order {number(worst.order)} ≥"
    bound, claim = worst.lower_bound, worst.claim or 0
    if parameter := report.parameter:
        name = "noise ≤" if parameter.is_noise else f"{parameter.symbol} ≥"
        bound, claim = parameter.bound, parameter.claim
    texts = beside_claim(bound, claim, 3, is_upper=bool(parameter and parameter.is_noise))
    return f"Guessing the database: {name} {texts[0]}, claimed {texts[1]}"
