"""How many calls of each database a false claim survives under `stop_early`, checks included.

APT's figures are medians of the runs stored in martindunsche/sequential_fdp_auditing.
"""

import collections
import time
from functools import partial

import numpy as np
from common import heading, over_seeds, run_parts
from scipy.stats import binomtest

import rdp_audit

RUNS = 31
PAIRS = [{"x": [0.0], "x_prime": [0.0, 1.0]}]


def gaussian_mean(x, rng):
    return x.mean() + rng.normal(0, 200 / len(x))


def laplace_mean(x, rng):
    return x.mean() + rng.laplace(0, 20 / len(x))


def gaussian_sum(x, rng):
    return x.sum() + rng.normal()


def no_overlap(x, rng):
    return 50 * x.sum() + rng.normal()


def in_a_vector(function, x, rng):
    return [rng.normal(), function(x, rng), rng.normal()]


def in_a_dict(function, x, rng):
    return {"total": function(x, rng), "other": rng.laplace(), "unit": "kg"}


# The mechanism, its false claim, APT's calls, and the target.
CASES = {
    "Gaussian mean, ε = 0.01": (gaussian_mean, {"epsilon": 0.01, "delta": 1e-5}, 50, 100),
    "Laplace mean, ε = 0.1": (laplace_mean, {"epsilon": 0.1}, 90, 150),
    "μ = 1 claimed as 0.5": (gaussian_sum, {"gdp": 0.5}, 160, 250),
    "μ = 1 claimed as 0.8": (gaussian_sum, {"gdp": 0.8}, 1390, 1300),
    "no overlap, ε = 1": (no_overlap, {"epsilon": 1}, "", 60),
}


def calls(function, claim, seed, **keys):
    counted = collections.Counter()

    def mechanism(x, rng):
        counted[len(x)] += 1
        return function(x, rng)

    spec = {"mechanism": mechanism, "pairs": PAIRS, "claim": claim, "samples": 1e4, **keys}
    report = rdp_audit.run(spec, stop_early=True, seed=seed, workers=1)
    return max(counted.values()) if report.verdict == "violated" else np.inf


def false_claims(targets):
    heading("median calls", "APT", "target", "a number", "in a vector", "in a dict", "at 99.99%")
    for name, (function, claim, apt, target) in CASES.items():
        forms = [function, partial(in_a_vector, function), partial(in_a_dict, function)]
        trials = [partial(calls, form, claim) for form in forms]
        trials.append(partial(calls, function, claim, confidence=0.9999))
        medians = [np.median(over_seeds(trial, RUNS)) for trial in trials]
        targets.row(medians[0] <= target, name, apt, target, *(f"{m:.0f}" for m in medians))


def exact_laplace(x, rng):
    return x.sum() + rng.laplace()


def slow_when_large(x, rng):
    """The outputs that favour one database take longer, and only on the other database."""
    output = exact_laplace(x, rng)
    time.sleep(0.004 if (output > 0.5) == (len(x) == 1) else 0.0002)
    return output


def is_accused(function, claim, keys, seed):
    spec = {"mechanism": function, "pairs": PAIRS, "claim": claim, **keys}
    return rdp_audit.run(spec, seed=seed, workers=1).verdict == "violated"


def exact_claims(targets):
    heading("exact claims, at 95%", "accused", "runs")
    early = {"samples": 1000, "stop_early": True}
    laplace, gaussian = (exact_laplace, {"epsilon": 1}), (gaussian_sum, {"gdp": 1})
    for name, case, keys, runs in [
        ("Laplace, 30 samples", laplace, {"samples": 30}, 400),
        ("Gaussian, 30 samples", gaussian, {"samples": 30}, 400),
        ("Laplace, `stop_early`", laplace, early, 200),
        ("Gaussian, `stop_early`", gaussian, early, 200),
        ("Laplace, slow outputs, `time`", (slow_when_large, {"epsilon": 1}), {"time": 0.8}, 100),
    ]:
        accused = sum(over_seeds(partial(is_accused, *case, keys), runs))
        targets.row(binomtest(accused, runs, 0.05, "greater").pvalue > 0.01, name, accused, runs)


if __name__ == "__main__":
    run_parts(false_claims, exact_claims)
