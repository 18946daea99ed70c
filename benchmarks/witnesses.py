"""How much of an ideal witness's bound the fitted cells reach. Give words to run only some rows."""

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from statistics import mean

import numpy as np
from common import Targets, heading

import rdp_audit

SEEDS = range(20)


def bound(function, samples, order, seed):
    spec = {"mechanism": {"python": function}, "pairs": [{"x": [1], "x_prime": [0]}]}
    options = {"orders": order, "direction": "forward", "alpha": 0.05, "samples": samples}
    return rdp_audit.run(spec | options, seed=seed, workers=1).bounds[0].lower_bound


def against(draw, reduce, samples, order, seeds):
    """Mean bounds on the outputs as they are, and once someone who knows them has reduced them."""

    def ideal(x, size, rng):
        return reduce(draw(x, size, rng))

    return [mean(bound(each, samples, order, seed) for seed in seeds) for each in (draw, ideal)]


def mixed_laplace(mixing, samples):
    def draw(x, size, rng):
        return (x[0] + rng.laplace(0, 10, (size, len(mixing)))) @ mixing

    return against(draw, lambda rows: rows @ np.linalg.inv(mixing), samples, "inf", range(3))


def shift(width, seeded=True, samples=1000):
    direction = np.random.default_rng(width).normal(size=width)
    direction /= np.linalg.norm(direction)

    def draw(x, size, rng):
        rng = rng if seeded else np.random.default_rng([x[0], rng.integers(2**63)])
        return x[0] * direction + rng.standard_normal((size, width))

    seeds = SEEDS if width <= 1000 else SEEDS[:10]
    return against(draw, lambda rows: rows @ direction, samples, 1.5, seeds)


def variance(width):
    def draw(x, size, rng):
        return rng.normal(0, 1 + x[0] / math.sqrt(2 * width), (size, width))

    return against(draw, lambda rows: (rows**2).sum(axis=1), 2000, 1.5, SEEDS[:5])


def six_weights(rows):
    """Files of correlated weights, with a claim at which the ideal projection just suffices."""
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(6, 6)) * np.geomspace(1, 0.05, 6)[:, None]
    direction = np.full(6, 1.5 / math.sqrt(6))
    p, q = (rng.normal(size=(2, rows, 6)) + np.array([[direction], [np.zeros(6)]])) @ mixing
    by_hand = np.linalg.solve(mixing, direction)
    return [
        min(rdp_audit.estimate(*sides, orders=2, seed=seed).bounds[0].lower_bound for seed in SEEDS)
        for sides in ((p, q), (p @ by_hand, q @ by_hand))
    ]


ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]
ROWS = {  # the least share of the ideal bound, and how to measure both
    "prefix sum, against the differences": (0.9, mixed_laplace, np.tri(10).T, 10**6),
    "rotated Laplace noise": (0.9, mixed_laplace, ROTATION, 200_000),
    "nearly singular mixing": (
        0.9,
        mixed_laplace,
        ROTATION * np.geomspace(1, 1e-5, 10) @ ROTATION,
        200_000,
    ),
    "unit shift in 10 dimensions, n = 1,000": (0.9, shift, 10),
    "unit shift in 1,000 dimensions, n = 1,000": (0.9, shift, 1000),
    "unit shift in 10,000 dimensions, n = 1,000": (0.9, shift, 10_000),
    "unit shift in 10 dimensions, seeds not lined up": (0.75, shift, 10, False),
    "variance in 100 dimensions, against the norm": (0.85, variance, 100),
    "variance in 5,000 dimensions, against the norm": (0.85, variance, 5000),
    "six weights, 300 rows, lowest of 20 seeds": (0.7, six_weights, 300),
    "six weights, 1,000 rows, lowest of 20 seeds": (0.8, six_weights, 1000),
}


def measure(name):
    _, function, *arguments = ROWS[name]
    return function(*arguments)


def main(words):
    targets, names = Targets(), [name for name in ROWS if any(word in name for word in words)]
    heading("case", "target", "share of the ideal", "bound", "ideal")
    with ProcessPoolExecutor() as pool:
        for name, (ours, ideal) in zip(names, pool.map(measure, names), strict=True):
            least = ROWS[name][0]
            shown = f"≥ {least}", f"{ours / ideal:.3f}", f"{ours:.3f}", f"{ideal:.3f}"
            targets.row(ours >= least * ideal, name, *shown)
    targets.exit()


if __name__ == "__main__":
    main(sys.argv[1:] or [""])
