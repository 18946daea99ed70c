"""Compare two versions' figures: a ratio for each row, their geometric mean, and the worst.

The errors are standard errors over seeds. They treat the versions as independent, which they are
once a change has altered how seeds are used, and are too wide until then.
"""

import math
from statistics import fmean, geometric_mean, stdev
from typing import NamedTuple

_ERRORS_FOR_A_LOSS = 2.5


class Estimate(NamedTuple):
    value: float
    error: float
    """The standard error of its logarithm."""

    def __str__(self):
        return f"{self.value:.2f} ± {self.value * self.error:.2f}"

    def is_below(self, limit):
        """Whether that is so beyond noise."""
        return self.value * math.exp(_ERRORS_FOR_A_LOSS * self.error) < limit


def average(figures, is_cost):
    if is_cost:
        spread = stdev(map(math.log, figures))
        return Estimate(geometric_mean(figures), spread / math.sqrt(len(figures)))
    mean = fmean(figures)
    return Estimate(mean, stdev(figures) / math.sqrt(len(figures)) / mean if mean else 0.0)


def ratio(before, now, is_cost):
    """It is None where the release had nothing to lose."""
    if not before.value:
        return None
    value = before.value / now.value if is_cost else now.value / before.value
    return Estimate(value, math.hypot(before.error, now.error))


def overall(ratios):
    values = [each.value for each in ratios]
    error = math.hypot(*(each.error for each in ratios)) / len(ratios)
    return Estimate(geometric_mean(values) if all(values) else 0.0, error)


def print_table(title, release, rows, *, is_cost):
    """`rows` gives the release's figures, the checkout's, and a note."""
    print(f"\n## {title}\n\n| row | {release} | checkout | ratio | |\n{'| --- ' * 5}|")
    ratios = {}
    for name, (*figures, note) in rows.items():
        before, now = (average(each, is_cost) for each in figures)
        if found := ratio(before, now, is_cost):
            ratios[name] = found
            note += " LOSS" * found.is_below(0.8)
        print(f"| {name} | {_shown(before)} | {_shown(now)} | {found or '–'} | {note.strip()} |")
    if ratios:
        mean, worst = overall(ratios.values()), min(ratios, key=ratios.get)
        verdict = " LOSS" * mean.is_below(1)
        print(f"\nGeometric mean {mean}{verdict}; worst {ratios[worst]} ({worst})", flush=True)


def _shown(estimate):
    return f"{estimate.value:,.0f}" if estimate.value >= 100 else f"{estimate.value:.3g}"
