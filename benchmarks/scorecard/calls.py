"""Calls on each database until a false claim falls, and until the audit ends.

APT's figures are medians of the runs stored in martindunsche/sequential_fdp_auditing.
"""

from functools import partial

import numpy as np
from part import Measure, Part, Row, audit, counting

PAIRS = [{"x": [0.0], "x_prime": [0.0, 1.0]}]
WIDE_SHIFT = np.random.default_rng(0).choice([-2.0, 2.0], 3000) / 3000**0.5


def gaussian_mean(x, rng):
    return x.mean() + rng.normal(0, 200 / len(x))


def laplace_mean(x, rng):
    return x.mean() + rng.laplace(0, 20 / len(x))


def gaussian_sum(x, rng):
    return x.sum() + rng.normal()


def no_overlap(x, rng):
    return 50 * x.sum() + rng.normal()


def wide_shift(x, rng):
    return x.sum() * WIDE_SHIFT + rng.normal(size=3000)


def in_a_vector(function):
    return lambda x, rng: [rng.normal(), function(x, rng), rng.normal()]


def in_a_dict(function):
    return lambda x, rng: {"total": function(x, rng), "other": rng.laplace(), "unit": "kg"}


def trial(function, keys, seed):
    counted, outputs = counting(function)
    spec = {"mechanism": counted, "pairs": PAIRS, "samples": 1e4, **keys}
    report = audit(spec, seed, time="1h")
    ended = int(outputs[0]) / 2
    if report.confidence < 0.999:  # Otherwise no sample is scored after the refutation.
        report = first_refutation(spec, seed, report)
    return {"refuted": report.pairs[0].samples[0], "ended": ended}


def first_refutation(spec, seed, report):
    """The report of the same audit, stopped after the fewest turns that refute the claim."""
    for turns in range(report.settings["stop_after"] - 1, 0, -1):
        earlier = audit(spec, seed, stop_after=turns)
        if earlier.verdict != "violated":
            break
        report = earlier
    return report


# The mechanism, its false claim, and APT's calls.
CASES = {
    "Gaussian mean, ε = 0.01": (gaussian_mean, {"epsilon": 0.01, "delta": 1e-5}, "APT: 50"),
    "Laplace mean, ε = 0.1": (laplace_mean, {"epsilon": 0.1}, "APT: 90"),
    "μ = 1 claimed as 0.5": (gaussian_sum, {"gdp": 0.5}, "APT: 160"),
    "μ = 1 claimed as 0.8": (gaussian_sum, {"gdp": 0.8}, "APT: 1,390"),
    "no overlap, ε = 1": (no_overlap, {"epsilon": 1}, ""),
}


def rows():
    for name, (function, claim, apt) in CASES.items():
        yield f"{name}, at 95%", Row(partial(trial, function, {"claim": claim}), 32, apt)
        forms = {"a number": function, "a vector": in_a_vector(function)}
        for form, mechanism in {**forms, "a dict": in_a_dict(function)}.items():
            keys = {"claim": claim, "confidence": 0.9999}
            yield f"{name}, {form} at 99.99%", Row(partial(trial, mechanism, keys), 24)
    keys = {"claim": {"gdp": 0.5}, "confidence": 0.9999}
    yield "μ = 2 in 3,000 entries, at 99.99%", Row(partial(trial, wide_shift, keys), 24)


PART = Part(
    rows=dict(rows()),
    measures={
        "refuted": Measure("calls on each database until the first refutation", is_cost=True),
        "ended": Measure("calls on each database until the audit ends", is_cost=True),
    },
)
