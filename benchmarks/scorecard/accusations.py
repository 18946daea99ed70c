"""Audits of claims that are exactly true. At 95% confidence, 95% of them must let it stand."""

import math
import time
from functools import partial

import numpy as np
from part import Measure, Part, Row, audit

PURE, GAUSSIAN = {"claim": {"epsilon": 1}}, {"claim": {"gdp": 1}}
EARLY = {"samples": 1000, "stop_early": True}


def laplace(x, rng):
    return x.sum() + rng.laplace()


def gaussian(x, rng):
    return x.sum() + rng.normal()


def response(x, size, rng):
    return rng.random(size) < 1 / (1 + math.exp(1 - 2 * x.sum()))


def gaussian_vector(x, size, rng):
    return x.sum() / math.sqrt(10) + rng.normal(size=(size, 10))


def kept_groups(x, rng):
    noisy = np.array([x.sum(), 0, 1]) + rng.laplace(size=3)
    return {key: count for key, count in zip("abc", noisy, strict=True) if count > 0}


def slow_when_large(x, rng):
    """The outputs that favour one database take longer, and only on the other database."""
    output = laplace(x, rng)
    time.sleep(0.004 if (output > 0.5) == (x.sum() == 0) else 0.0002)
    return output


def trial(function, keys, seed):
    spec = {"mechanism": function, **keys}
    if "neighbors" not in keys:
        spec["pairs"] = [{"x": [0.0], "x_prime": [0.0, 1.0]}]
    return {"stands": audit(spec, seed).verdict != "violated"}


SEARCH = {"neighbors": {"relation": "add_remove", "size": 3, "range": [0.0, 1.0]}, "samples": 200}
# The mechanism, the keys of its audit, and the number of seeds.
CASES = {
    "Laplace, n = 30": (laplace, PURE | {"samples": 30}, 400),
    "Gaussian, n = 30": (gaussian, GAUSSIAN | {"samples": 30}, 400),
    "randomized response, n = 10,000": (response, PURE | {"samples": 10_000}, 100),
    "10 Gaussian entries, n = 500": (gaussian_vector, GAUSSIAN | {"samples": 500}, 100),
    "keys that come and go, n = 300": (kept_groups, PURE | {"samples": 300}, 100),
    "Laplace, `stop_early`": (laplace, PURE | EARLY, 150),
    "Gaussian, `stop_early`": (gaussian, GAUSSIAN | EARLY, 150),
    "Laplace, searched": (laplace, PURE | SEARCH, 60),
    "Laplace, slow outputs under `time`": (slow_when_large, PURE | {"time": 0.5}, 60),
}

PART = Part(
    rows={
        name: Row(partial(trial, function, keys), seeds)
        for name, (function, keys, seeds) in CASES.items()
    },
    measures={"stands": Measure("share of audits that let an exact claim stand")},
)
