"""The check of independence: its false alarms, and the accusations that slip past it.

python benchmarks/independence.py [--runs 200] [--tables 2000]
"""

import argparse
import itertools
import math
from functools import partial
from unittest.mock import DEFAULT, patch

import numpy as np
from common import heading, over_seeds, row

import rdp_audit
from rdp_audit.sampling.dispersion import measure_dispersion
from rdp_audit.sampling.independence import ALARM, IndependenceCheck

CHECKS = ("confirm", "conclude", "see_block", "test")
SHARES = (0, 0.005, 0.02, 0.2, 1)
LAWS = {
    "100 even bins": np.full(100, 0.01),
    "a fair coin": np.array([0.5, 0.5]),
    "one bin of 1e-3": np.array([0.999, 0.001]),
    "halving bins": np.append(0.5 ** np.arange(1, 30), 0.5**29),
}


def partly_shared(data, size, rng, share):
    """Each output is exactly N(sum, 1), and `share` of its variance is common to the batch."""
    common, own = rng.normal(), rng.normal(size=size)
    return data.sum() + math.sqrt(share) * common + math.sqrt(1 - share) * own


def outcome(share, keys, seed):
    """The verdict with the check turned off, and the outcome with it."""
    spec = {
        "mechanism": {"python": partly_shared, "params": {"share": share}},
        "pairs": [{"x": [0.5], "x_prime": [0.0]}],
        "claim": {"rdp": {2: 0.25}},  # exactly true
    }
    with patch.multiple(IndependenceCheck, **dict.fromkeys(CHECKS, DEFAULT)):
        unchecked = verdict(spec, seed, keys)
    return unchecked, verdict(spec, seed, keys)


def verdict(spec, seed, keys):
    try:
        return rdp_audit.run(spec, seed=seed, workers=1, **keys).verdict
    except rdp_audit.MechanismError:
        return "exit 3"


def accusations(runs, **keys):
    print(f"\nA tight claim at 95% confidence, {keys}; of {runs} runs:")
    heading("shared variance", "accused without the check", "accused", "exit 3")
    for share in SHARES:
        unchecked, checked = zip(*over_seeds(partial(outcome, share, keys), runs), strict=True)
        row(share, unchecked.count("violated"), checked.count("violated"), checked.count("exit 3"))


def cached(share, seed):
    """That share of the noise's variance is drawn once for each database."""
    kept = {}

    def mechanism(data, rng):
        once = kept.setdefault(data.sum(), rng.normal())
        return data.sum() + math.sqrt(share) * once + math.sqrt(1 - share) * rng.normal()

    return mechanism


def pooled(size, seed):
    pool = itertools.cycle(np.random.default_rng(seed).normal(size=size))
    return lambda data: data.sum() + next(pool)


def stale(calls, seed):
    """The noise changes only once in so many calls."""
    count = itertools.count()
    return lambda data: data.sum() + np.random.default_rng([seed, next(count) // calls]).normal()


def early_verdict(build, argument, seed):
    spec = {"mechanism": build(argument, seed), "pairs": [{"x": [1], "x_prime": [0]}]}
    return verdict(spec, seed, {"claim": {"gdp": 1}, "samples": 1000, "stop_early": True})


def remembered_noise(runs):
    print(f"\nOne release keeps its claim exactly. Under stop_early, of {runs} runs:")
    heading("noise", "accused", "exit 3")
    cases = {cached: (1, 0.5, 0.2), pooled: (8, 20, 50), stale: (12, 100, 1000)}
    for build, arguments in cases.items():
        for argument in arguments:
            found = over_seeds(partial(early_verdict, build, argument), runs)
            row(f"{build.__name__}, {argument}", found.count("violated"), found.count("exit 3"))


def false_alarms(tables):
    print(f"Independent counts, {tables} pairs of tables each; the alarm is at {ALARM:.1f}:")
    heading("law", "chunks", "rows each", "mean e-value", "largest log e-value")
    rng = np.random.default_rng(0)
    for name, law in LAWS.items():
        for chunks, rows in ((8, 2), (40, 7), (40, 1000)):
            draws = (tuple(rng.multinomial(rows, law, (2, chunks))) for _ in range(tables))
            logs = np.array([measure_dispersion(pair).log_e for pair in draws])
            row(name, chunks, rows, f"{np.exp(logs).mean():.2f}", f"{logs.max():.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--tables", type=int, default=2000)
    arguments = parser.parse_args()
    false_alarms(arguments.tables)
    remembered_noise(arguments.runs)
    accusations(arguments.runs, samples=10_000)
    accusations(arguments.runs, samples=500)
    accusations(arguments.runs, samples=10_000, stop_early=True)
