"""Rounding errors are no leak unless float bits are asked for, and true gaps stay visible."""

import numpy as np
import pytest

import rdp_audit


def nudge(values, x, ulps=2):
    """The same values under both databases, but for their last bits."""
    return values + x * ulps * np.spacing(values)


def steps(rng, size, scale=1.0):
    return np.rint(rng.laplace(0, scale, size))


def beside(values, rng):
    return np.column_stack([values, rng.normal(size=len(values))])


def tenths(x, size, rng, scale=1.0, dtype=np.float64):
    """Tenths reached by way of 0.3 or of 0."""
    whole = steps(rng, size, scale).astype(dtype)
    return (whole - 3 * x) / dtype(10) + dtype(0.1) * 3 * x


def fixed_total(x, size, rng):
    shares = rng.normal(100, 1, (size, 2)).astype(np.float32)
    total = np.float32(300.3)
    rest = total - shares[:, 0] - shares[:, 1] if x else total - shares.sum(axis=1)
    return np.column_stack([shares, nudge(rest, x, 1)])


def summed(x, size, rng):
    """Each order of a sum's terms gives other last bits."""
    terms = rng.permuted(np.tile(np.arange(1, 201) / 70, (size, 1)), axis=1)
    return terms.cumsum(axis=1)[:, -1] if x else terms.sum(axis=1)


def centred(x, size, rng):
    values = rng.normal(10 * x, 1, (size, 5))
    return (values - values.mean(axis=1, keepdims=True)).mean(axis=1)


SAME_LAW = {
    "lattice": tenths,
    "float32": lambda x, n, rng: tenths(x, n, rng, dtype=np.float32),
    "float32 on one side": lambda x, n, rng: (steps(rng, n) / 10).astype("f4" if x else "f8"),
    "thousands of points": lambda x, n, rng: tenths(x, n, rng, 1000),
    "thousands in float32": lambda x, n, rng: tenths(x, n, rng, 1000, np.float32),
    "thousands on an offset": lambda x, n, rng: nudge(1e9 + steps(rng, n, 1000) / 10, x),
    "a large offset": lambda x, n, rng: nudge(1e9 + steps(rng, n) / 10, x),
    "an offset in float32": lambda x, n, rng: nudge(np.float32(500 + steps(rng, n, 9) / 10), x),
    "huge": lambda x, n, rng: nudge(steps(rng, n) * 1e25, x),
    "tiny": lambda x, n, rng: nudge(steps(rng, n) * 1e-200, x),
    "nearly whole": lambda x, n, rng: steps(rng, n, 3) * 0.1 * 10 if x else steps(rng, n, 3),
    "large operands": lambda x, n, rng: steps(rng, n) / 10 + 1000 * x - 1000 * x,
    "vector": lambda x, n, rng: tenths(x, (n, 3), rng),
    "long vector": lambda x, n, rng: tenths(x, (n, 12), rng, 3, np.float32),
    "beside noise": lambda x, n, rng: beside(tenths(x, n, rng), rng),
    "dict": lambda x, n, rng: [{"mean": v, "unit": "kg"} for v in tenths(x, n, rng).tolist()],
    "with None": lambda x, n, rng: [v if v < 0.2001 else None for v in tenths(x, n, rng).tolist()],
    "clamped": lambda x, n, rng: np.minimum(rng.normal(size=n), 0.1 + 0.2 if x else 0.3),
    "clamped in float32": lambda x, n, rng: np.float32(rng.normal(size=n)).clip(
        max=nudge(np.float32(0.3), x)
    ),
    "constant": lambda x, n, rng: np.full(n, 0.1 + 0.2 if x else 0.3),
    "constant entry": lambda x, n, rng: beside(np.full(n, 0.1 + 0.2 if x else 0.3), rng),
    "cancelled": lambda x, n, rng: np.full(n, (0.1 + 0.2 - 0.3) * x),
    "cancelled entry": lambda x, n, rng: beside(np.full(n, (0.1 + 0.2 - 0.3) / 3 * x), rng),
    "cancelled or one": lambda x, n, rng: np.where(rng.random(n) < 0.5, 1, (0.1 + 0.2 - 0.3) * x),
    "order of a sum": summed,
    "mean of centred values": centred,
}
UNNOTICED = {  # the pilot cannot see these bits differ
    "a fixed total": fixed_total,
    "rare twins": lambda x, n, rng: nudge(steps(rng, n) + 9, x * (rng.random(n) < 0.002), 1),
}
TRUE_GAPS = {
    "integers": lambda x, n, rng: 2 * steps(rng, n) + x,
    "large whole floats": lambda x, n, rng: 2.0**52 + 2 * steps(rng, n) + x,
    "wide integers": lambda x, n, rng: 2**62 + 2 * rng.integers(5, size=n) + x,
    "halves at an offset": lambda x, n, rng: np.full(n, 2**20 + 0.5 + x),
    "noise on an offset": lambda x, n, rng: 1e12 + rng.normal(x / 100, 0.002, n),
    "noise of a few ulps": lambda x, n, rng: 1e15 + rng.normal(5 * x, 1, n),
    "noise in float32": lambda x, n, rng: np.float32(1000 + rng.normal(x / 100, 0.002, n)),
    "an offset entry": lambda x, n, rng: beside(1e9 + rng.normal(x / 1e4, 2e-5, n), rng),
    "a tiny lattice": lambda x, n, rng: (2 * steps(rng, n) + x) * 1e-17,
    "tiny constants": lambda x, n, rng: np.full(n, 1e-30 * x),
    "a small step": lambda x, n, rng: steps(rng, n) / 10 + 1e-9 * x,
    "p-values": lambda x, n, rng: np.where(
        rng.random(n) < 0.5, rng.random(n), 10 ** -rng.normal(40 + 20 * x, 3, n)
    ),
    "a sentinel": lambda x, n, rng: np.where(rng.random(n) < 0.5, 1e300, 0.1 + x / 1000),
}


def audit(draw, samples=2000, seed=0, **keys):
    def mechanism(data, size, rng):
        return draw(int(data[0]), size, rng)

    spec = {"mechanism": {"python": mechanism}, "pairs": [{"x": [1], "x_prime": [0]}]}
    options = {"orders": 2, "direction": "both", "alpha": 0.01, "samples": samples}
    return rdp_audit.run(spec | options | keys, seed=seed, workers=1)


def warns(report):
    return any("float_bits" in warning for warning in report.warnings)


@pytest.mark.parametrize("case", SAME_LAW | UNNOTICED)
def test_last_bits_are_no_leak(case):
    # The warning needs a pilot in which some values recur.
    report = audit((SAME_LAW | UNNOTICED)[case], 20_000 if "thousands" in case else 2000)
    assert report.bounds[0].lower_bound < 0.01
    assert warns(report) or case in UNNOTICED


@pytest.mark.parametrize("case", TRUE_GAPS)
def test_true_gaps_stay_visible(case):
    report = audit(TRUE_GAPS[case], samples=500)
    assert report.bounds[0].lower_bound > 2 and not warns(report)


def test_the_same_bits_are_a_leak_on_request():
    report = audit(tenths, float_bits=True)
    assert report.bounds[0].lower_bound > 2 and not warns(report)


def test_no_warning_where_both_databases_have_the_same_twins():
    assert not warns(audit(lambda x, n, rng: tenths(rng.integers(2, size=n), n, rng)))


def test_the_plugin_counts_twins_as_one_category():
    assert audit(tenths, method="plugin").bounds[0].lower_bound < 0.05


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_last_bits_of_a_wide_output(dtype):
    weights = np.random.default_rng(0).normal(size=3000).astype(dtype)

    def frozen_but_for_ten(x, size, rng):
        return np.hstack([np.tile(nudge(weights, x), (size, 1)), rng.random((size, 10), dtype)])

    report = audit(frozen_but_for_ten, samples=300)
    assert report.bounds[0].lower_bound == 0 and warns(report)


@pytest.mark.parametrize("stop_early", [False, True])
def test_the_first_bins_allow_for_large_operands_though_they_saw_few_values(stop_early):
    keys = {"claim": {"epsilon": 0.5}, "orders": None, "stop_early": stop_early}
    reports = [audit(SAME_LAW["large operands"], 1000, seed, **keys) for seed in range(6)]
    assert [report.verdict for report in reports] == ["not_refuted"] * 6
