"""Mechanisms that cost next to nothing, for timing the auditor itself."""

from enum import Enum

import numpy as np
import pandas as pd

Answer = Enum("Answer", "BELOW ABOVE UNANSWERED")
ANSWERS = np.array(list(Answer), object)
WARDS = np.array(["north", "south", "east"], object)


def one_float(x, rng):
    return x[0] + rng.laplace()


def small_dict(x, rng):
    return {"count": x[0] + rng.laplace(), "total": rng.laplace(), "unit": "kg"}


def frame(x, rng):
    ward, age = rng.choice(WARDS, 200), rng.integers(18, 90, 200)
    return pd.DataFrame({"ward": ward, "age": age, "cost": rng.normal(x[0] / 20, 1, 200)})


def numbers(x, size, rng):
    return rng.normal(x[0], 5, size)


def twenty_bits(x, size, rng):
    return (rng.random((size, 20)) < 0.5 + 0.02 * x[0] * (np.arange(20) < 4)).astype(float)


def ten_members(x, size, rng):
    return ANSWERS[(rng.random((size, 10)) < 0.5 + 0.02 * x[0]).astype(int)]


def total(data, rng):
    return data.sum() + rng.laplace(0, 100)
