"""Compare rules for the plug-in's default floor, tau = 1e-5·(5e6/n)^growth, on the paper's cases.

A low floor lets noise inflate the estimate and its variance; a high one hides the tails.
Usage: python benchmarks/floor_rule.py
"""

import numpy as np
from common import PAPER, heading, row

from rdp_audit.estimators.plugin.fit import PluginOptions, default_floor, fit_plugin
from rdp_audit.estimators.plugin.floored import floored_bound
from rdp_audit.estimators.plugin.kinds import choose_histogram
from rdp_audit.mechanisms.builtin.catalog import make_builtin
from rdp_audit.outputs.encoding import encode

GROWTHS = (0, 0.4, 0.55, 0.7, 0.85, 1)
RUNS = 100


def ratios(name, samples, rng):
    """bound/truth by growth and order, for one run."""
    mechanism = make_builtin(name, {})
    databases = (mechanism.records(PAPER[side]) for side in ("x", "x_prime"))
    p, q = (encode(mechanism.sample(records, samples, rng)) for records in databases)
    histogram = choose_histogram(p, q, kind="auto", points=None)
    densities = fit_plugin(
        histogram, histogram.tally(p), histogram.tally(q), PluginOptions()
    ).densities
    return [
        [
            floored_bound(
                densities, order, alpha=0.05, floor=floor, sharpness=1 / floor
            ).lower_bound
            / truth
            for order, truth in zip(
                PAPER["orders"], PAPER["mechanisms"][name]["forward"], strict=True
            )
        ]
        for floor in (default_floor(samples, growth) for growth in GROWTHS)
    ]


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    heading("n: mean of the median bound/truth (worst overshoot rate)", *GROWTHS)
    for size in (1_000, 10_000, 100_000):
        runs = np.array(
            [[ratios(name, size, generator) for name in PAPER["mechanisms"]] for _ in range(RUNS)]
        )
        tight, over = (
            np.median(runs, axis=0).mean(axis=(0, 2)),
            (runs > 1).mean(axis=0).max(axis=(0, 2)),
        )
        row(f"{size:,}", *(f"{a:.2f} ({b:.0%})" for a, b in zip(tight, over, strict=True)))
