"""The bound's slack, and claims as curves: `gdp` and `orders: auto`.

Usage: python benchmarks/curves.py [overshoot] [slack] [peer] [auto] [rare]

The peer is CanaryScoreAuditor of google-deepmind/jax_privacy: its bounds on mu at 95% confidence
from independent runs, as medians of 5 seeds.
"""

import math
from functools import partial

import numpy as np
from common import heading, over_seeds, run_parts
from scipy.stats import binomtest, norm

import rdp_audit

PAIR = {"pairs": [{"x": [1], "x_prime": [0]}], "workers": 1}
PEER = {1: (0.817, 0.943, 0.975), 2: (1.766, 1.936, 1.974)}
OPACUS_ORDERS = [1 + x / 10 for x in range(1, 100)] + list(range(12, 64))


def audit(mechanism, seed, **keys):
    return rdp_audit.run({"mechanism": mechanism}, seed=seed, **PAIR | keys)


def shift(data, size, rng, mu=1.0, dimensions=1):
    noise = rng.normal(size=(size, dimensions))
    return noise + data[0] * mu / math.sqrt(dimensions)


def response(data, size, rng):
    return rng.random(size) < (0.75 if data[0] else 0.25)


def noisy_steps(data, size, rng, noise, rate, steps):
    """The sum of DP-SGD's steps along one record's gradient."""
    return data[0] * rng.binomial(steps, rate, size) + rng.normal(0, noise * steps**0.5, size)


def first_above(data, size, rng):
    noisy = data + rng.laplace(0, 40, (size, len(data)))
    above = noisy >= 1 + rng.laplace(0, 20, (size, 1))
    return np.where(above.any(axis=1), above.argmax(axis=1), len(data))


def accused(mechanism, keys, samples, seed):
    return audit(mechanism, seed, samples=samples, **keys).verdict == "violated"


def overshoot(targets):
    """Each claim is the exact truth, at every order and in both directions."""
    sizes = {30: 100, 10_000: 100}
    heading("reports with any overshoot", *(f"n = {samples:,}" for samples in sizes))
    opacus = {"claim": {"rdp": {order: order / 2 for order in OPACUS_ORDERS}}, "orders": "auto"}
    cases = {
        "gdp, Gaussian": (shift, {"claim": {"gdp": 1}}),
        "gdp, randomized response": (response, {"claim": {"gdp": 2 * norm.ppf(0.75)}}),
        "auto, zcdp": (shift, {"claim": {"zcdp": 0.5}, "orders": "auto"}),
        "auto, 151 orders": (shift, opacus),
        "epsilon, randomized response": (response, {"claim": {"epsilon": math.log(3)}}),
        "shared seeds, gdp, 50 dimensions": (
            partial(shift, dimensions=50),
            {"claim": {"gdp": 1}},
        ),
    }
    for name, (mechanism, keys) in cases.items():
        plan = {30: 100, 10_000: 20} if "shared seeds" in name else sizes
        counts = [
            (sum(over_seeds(partial(accused, mechanism, keys, samples), runs)), runs)
            for samples, runs in plan.items()
        ]
        met = all(binomtest(*each, 0.05, "greater").pvalue > 0.025 for each in counts)
        targets.row(met, name, *(f"{over} of {runs}" for over, runs in counts))


def errors_below_ideal(seed, size=100_000, mu=0.2):
    p, q = np.random.default_rng(seed).normal([[mu], [0]], 1, (2, size))
    u, v = np.exp(mu * p), np.exp(2 * mu * q)  # the witness p/q, at order 2
    error = math.sqrt((4 * u.var() / u.mean() ** 2 + v.var() / v.mean() ** 2) / size)
    (bound,) = rdp_audit.estimate(p, q, orders=2, alpha=0.05, seed=seed, workers=1).bounds
    return (math.log(u.mean() ** 2 / v.mean()) - bound.lower_bound) / error


def slack(targets):
    heading("median of 100 runs", "target", "measured")
    errors = np.median(over_seeds(errors_below_ideal, 100))
    name = "Gaussian, order 2, n = 100,000: standard errors below the ideal witness's estimate"
    targets.row(errors <= 2.2, name, "≤ 2.2", f"{errors:.2f}")


def bound_on_mu(mu, size, seed):
    p, q = np.random.default_rng(seed).normal([[mu], [0]], 1, (2, size))
    return rdp_audit.estimate(p, q, claim={"gdp": mu}, seed=seed, workers=1).parameter.bound


def peer(targets):
    heading("bound on μ, median of 20 runs", "peer", "rdp-audit", "ratio")
    for mu, figures in PEER.items():
        for size, theirs in zip((1000, 10_000, 100_000), figures, strict=True):
            ours = np.median(over_seeds(partial(bound_on_mu, mu, size), 20))
            cells = theirs, f"{ours:.3f}", f"{ours / theirs:.3f}"
            targets.row(ours >= 0.97 * theirs, f"μ = {mu}, n = {size:,}", *cells)


def share_of_claim(mechanism, samples, claim, orders, seed):
    report = audit(mechanism, seed, samples=samples, claim={"rdp": claim}, orders=orders)
    return max(bound.lower_bound / bound.claim for bound in report.bounds)


def auto(targets):
    from dp_accounting import GaussianDpEvent, PoissonSampledDpEvent
    from dp_accounting.rdp import RdpAccountant

    heading("bound/claim, median of 20 runs", "best order alone", "auto", "ratio")
    for noise, rate, steps, samples in (
        (1, 0.5, 1, 1000),
        (1, 0.05, 50, 3000),
        (0.7, 0.02, 1, 1e5),
    ):
        accountant = RdpAccountant(OPACUS_ORDERS)
        accountant.compose(PoissonSampledDpEvent(rate, GaussianDpEvent(1.0)), steps)
        claim = dict(zip(OPACUS_ORDERS, accountant.rdp.tolist(), strict=True))
        claim = {order: epsilon for order, epsilon in claim.items() if epsilon < math.inf}
        mechanism = partial(noisy_steps, noise=noise, rate=rate, steps=steps)

        def median(claim, orders, mechanism=mechanism, samples=samples):
            return np.median(
                over_seeds(partial(share_of_claim, mechanism, samples, claim, orders), 20)
            )

        tried = [order for order in (1.1, 1.5, 2, 3, 4, 5, 6, 7, 8, 10, 16) if order in claim]
        best, ours = max(median({o: claim[o]}, o) for o in tried), median(claim, "auto")
        name = f"noise {noise} for a claimed 1, rate {rate}, {steps} steps, n = {samples:,.0f}"
        targets.row(ours >= 0.9 * best, name, f"{best:.3f}", f"{ours:.3f}", f"{ours / best:.2f}")


def rare_output(seed):
    pairs = [{"x": [1.0] * 8 + [-1.0] * 2, "x_prime": [0.0] * 10}]
    return audit(first_above, seed, pairs=pairs, orders="inf", samples=2e6).bounds[0].lower_bound


def rare(targets):
    heading("median of 16 runs", "target", "measured")
    bound = np.median(over_seeds(rare_output, 16))
    name = "sparse vector whose ε of 0.097 lies in one rare output, n = 2,000,000"
    targets.row(bound >= 0.06, name, "≥ 0.06", f"{bound:.3f}")


if __name__ == "__main__":
    run_parts(overshoot, slack, peer, auto, rare)
