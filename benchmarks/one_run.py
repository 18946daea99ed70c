"""The one-run bound by simulation: how often it overshoots, and how it compares with a peer.

Usage: python benchmarks/one_run.py [RUNS]
"""

import math
import sys

import numpy as np
from common import Targets, heading

import rdp_audit

ALPHA = 0.05
CANARIES = 4000
TARGETS = {1: 0.75, 2: 1.45}
# The one-run bound on μ of jax_privacy's CanaryScoreAuditor: medians of 5 seeds, by μ and size.
PEER = {
    1: {1_000: 0.513, 10_000: 0.579, 100_000: 0.627},
    2: {1_000: 1.024, 10_000: 1.087, 100_000: 1.186},
}


def gaussian(coins, rng):
    return coins + rng.normal(size=len(coins))


def randomized_response(coins, rng):
    return coins ^ (rng.random(len(coins)) < 1 / (1 + math.e))


def one_in_five(coins, rng):
    return coins * (rng.random() < 0.2) + rng.normal(size=len(coins))


def everything(delta):
    return lambda coins, rng: coins * (rng.random() < delta)


# Each claim is exactly true, so a violation is an overshoot.
CASES = {
    "Gaussian, μ = 1": (gaussian, {"claim": {"gdp": 1}, "orders": 5}),
    "randomized response, ε = 1": (randomized_response, {"claim": {"epsilon": 1}}),
    "Gaussian in one run of five, order 2": (
        one_in_five,
        {"claim": {"rdp": {2: math.log(0.8 + 0.2 * math.e)}}},
    ),
    **{
        f"everything with probability δ = {delta}": (
            everything(delta),
            {"claim": {"epsilon": 0, "delta": delta}},
        )
        for delta in (0.001, 0.01, 0.1)
    },
}


def p_value(mechanism, options, seed):
    rng = np.random.default_rng(seed)
    coins = rng.random(CANARIES) < 0.5
    scores = mechanism(coins, rng).astype(float)
    report = rdp_audit.estimate(scores[coins], scores[~coins], one_run=True, seed=seed, **options)
    return report.p_value or 1.0


def bound_on_mu(mu, size, seed):
    rng = np.random.default_rng(seed)
    p, q = rng.normal(mu, 1, size), rng.normal(0, 1, size)
    options = {"claim": {"gdp": mu}, "orders": 5, "seed": seed}
    return rdp_audit.estimate(p, q, one_run=True, **options).parameter.bound


def main(runs=500):
    targets = Targets()
    heading(
        f"mechanism, {CANARIES:,} canaries", f"overshoots in {runs} runs", "allowed", "p ≤ 0.01"
    )
    for name, (mechanism, options) in CASES.items():
        values = np.array([p_value(mechanism, options, seed) for seed in range(runs)])
        count, strong = (values < 1).sum(), (values <= 0.01).sum()
        met = count <= ALPHA * runs and strong <= 0.01 * runs
        targets.row(met, name, count, f"{ALPHA * runs:g}", strong)
    heading("Gaussian scores, 100,000 in all", "bound on μ, median of 25 seeds", "target")
    for mu, target in TARGETS.items():
        median = np.median([bound_on_mu(mu, 50_000, seed) for seed in range(25)])
        targets.row(median >= target, f"μ = {mu}", f"{median:.3f}", target)
    heading("Gaussian scores", "bound on μ, median of 5 seeds", "jax_privacy")
    for mu, row in PEER.items():
        for size, peer in row.items():
            median = np.median([bound_on_mu(mu, size, seed) for seed in range(5)])
            targets.row(median >= peer, f"μ = {mu}, {size:,} in each group", f"{median:.3f}", peer)
    targets.exit()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
