"""Validity and tightness of the default bound, at alpha = 0.05, forward.

Usage: python benchmarks/targets.py [overshoot] [tightness] [power]
"""

import numpy as np
from common import FORWARD, ROOT, SEVEN, calibrate, heading, only, run_parts

import rdp_audit
from rdp_audit.audit.calibration import summarise
from rdp_audit.report.results import to_json_data

HARD = ["no_leak", "rounded_gaussian", "cauchy", "rare_leak", "many_categories", "early_stopping"]
RUNS = {30: 100, 10_000: 100}
RUNS_WITH_TREES = {30: 100, 10_000: 20}


def case(name):
    return ROOT / f"benchmarks/cases/{name}.yaml"


def ours(*arguments):
    return only(calibrate(*arguments), method="variational")


def sorted_files(samples, runs):
    """Calibrate draws from mechanisms, so stored samples are tried through `estimate`."""
    rng, orders = np.random.default_rng(0), (2, 5, 7)
    reports = [
        rdp_audit.estimate(
            *(np.sort(rng.normal(mean, 5, samples)) for mean in (1, 0)),
            orders=orders,
            alpha=0.05,
            seed=run,
        )
        for run in range(runs)
    ]
    fixed = {"name": "sorted", "method": "variational", "samples": samples, "alpha": 0.05}
    return [
        to_json_data(
            summarise([r.bounds[i].lower_bound for r in reports], order / 50, order=order, **fixed)
        )
        for i, order in enumerate(orders)
    ]


def overshoot(targets):
    heading("overshoots, at the worst order", *(f"n = {samples:,}" for samples in RUNS))

    def report(name, by_size):
        worst = [max(cases, key=lambda each: each["overshoots"]) for cases in by_size]
        met = all(each["overshoot_interval"][0] <= 0.05 for each in worst)
        targets.row(met, name, *(f"{each['overshoots']} of {each['runs']}" for each in worst))

    for spec in [*SEVEN, *map(case, [*HARD, "gaussian_20d"])]:
        plan = RUNS_WITH_TREES if spec.stem == "gaussian_20d" else RUNS
        report(
            spec.stem, [ours(spec, *FORWARD, "--samples", n, "--runs", r) for n, r in plan.items()]
        )
    report("sorted files", [sorted_files(samples, runs) for samples, runs in RUNS.items()])


def tightness(targets):
    heading("median bound/truth", "target", "lowest", "highest")
    for samples, runs, target in ((1e5, 100, 0.76), (1e6, 40, 0.92)):
        cases = ours(*SEVEN, *FORWARD, "--samples", samples, "--runs", runs)
        groups = {"the paper's 21 cases": (cases, target)}
        if samples == 1e6:
            groups["Gaussian, orders 2 and 5"] = only(cases, name="gaussian")[:2], 0.94
        for name, (group, least) in groups.items():
            low, high = (pick(each["median_ratio"] for each in group) for pick in (min, max))
            targets.row(
                low >= least,
                f"{name}, n = {samples:,.0f}",
                f"≥ {least}",
                f"{low:.3f}",
                f"{high:.3f}",
            )


def power(targets):
    heading("median of 10 runs", "target", "measured")
    for name in ("gaussian_10d", "gaussian_100d"):
        ratio = ours(case(name), "--runs", 10)[0]["median_ratio"]
        targets.row(ratio >= 0.9, f"{name}, bound/truth", "≥ 0.9", f"{ratio:.3f}")
    for name, least in (("disjoint", 7), ("reused_noise", 4), ("numpy_laplace", 1)):
        lowest = min(each["median_bound"] for each in ours(case(name), "--runs", 10))
        targets.row(
            lowest >= least, f"{name}, lowest bound over its orders", f"≥ {least}", f"{lowest:.2f}"
        )
    bounds = [each["median_bound"] for each in ours(case("high_orders"), "--runs", 10)]
    shown = ", ".join(f"{bound:.3f}" for bound in bounds)
    targets.row(
        min(bounds) == bounds[0],
        "high_orders, bounds at 2, 32 and 256",
        "none below the first",
        shown,
    )
    half_noise = {
        "mechanism": {"name": "gaussian", "params": {"scale": 2.5}},
        "claim": {"zcdp": 0.02},
    }
    options = {
        "orders": 2,
        "alpha": 0.05,
        "direction": "forward",
        "samples": 5e6,
        "stop_early": True,
    }
    used = np.median(
        [rdp_audit.run(half_noise, seed=s, **options).pairs[0].samples[0] for s in range(10)]
    )
    targets.row(
        used <= 5000, "half the claimed noise, samples until refuted", "≤ 5,000", f"{used:,.0f}"
    )


if __name__ == "__main__":
    run_parts(overshoot, tightness, power)
