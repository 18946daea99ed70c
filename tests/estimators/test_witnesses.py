"""Leaks that need more than a rule on single entries."""

import numpy as np
import pytest

import rdp_audit


def spec_for(draw, samples, **keys):
    pairs = [{"x": [1], "x_prime": [0]}]
    options = {"orders": 2, "direction": "forward", "alpha": 0.05, "seed": 0}
    return {"mechanism": {"python": draw}, "pairs": pairs, "samples": samples} | options | keys


def audit(draw, samples, **keys):
    return rdp_audit.run(spec_for(draw, samples, **keys), workers=1).bounds[0]


def shifted(width, size=1.5):
    direction = np.random.default_rng(0).normal(size=width)
    direction *= size / np.linalg.norm(direction)
    return lambda x, size, rng: x[0] * direction + rng.standard_normal((size, width))


def running_totals(x, size, rng):
    return np.cumsum(x[0] + rng.laplace(0, 4, (size, 4)), axis=1)


@pytest.mark.parametrize("width", [300, 5000])
def test_shared_seeds_find_a_shift_that_is_spread_thin(width):
    assert 0.9 < audit(shifted(width), 400).lower_bound <= 1.5**2


def test_a_canary_that_is_not_always_sampled_amid_other_batches():
    canary, gradients = np.split(
        np.linalg.qr(np.random.default_rng(0).normal(size=(3000, 4)))[0].T, [1]
    )

    def train(x, rng):
        noise = np.random.default_rng(rng.integers(2**63)).standard_normal(3000)
        sampled = rng.random(3 + int(x[0])) < 0.7
        return noise + 5 * sampled[3:].sum() * canary[0] + rng.normal(0, 10, 3) @ gradients

    assert audit(train, 400).lower_bound > 1.5


@pytest.mark.parametrize("width", [20, 3000])
def test_equal_laws_on_shared_seeds_are_not_accused(width):
    assert audit(shifted(width, 0), 200).lower_bound == 0


def test_a_change_of_variance_in_a_wide_output():
    bound = audit(lambda x, size, rng: rng.normal(0, 1 + x[0] / 50, (size, 3000)), 400)
    assert bound.lower_bound > 0.8 and "norm" in bound.evidence.region


def test_a_wide_output_that_is_mostly_withheld():
    def release(x, rng):
        return rng.normal(size=3000) if rng.random() < 0.02 + 0.3 * x[0] else None

    assert audit(release, 300, orders="inf").lower_bound > 1


def test_running_totals_are_as_good_as_their_differences():
    def differences(x, size, rng):
        return np.diff(running_totals(x, size, rng), prepend=0)

    ours, ideal = (audit(each, 12_000, orders="inf") for each in (running_totals, differences))
    assert 0.9 * ideal.lower_bound < ours.lower_bound <= 1


def test_correlated_weights_in_small_files_do_not_swing_with_the_seed():
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(6, 6)) * np.geomspace(1, 0.05, 6)[:, None]
    p, q = (rng.normal(mean, 1, (500, 6)) @ mixing for mean in (0.6, 0))
    by_hand = np.linalg.solve(mixing, np.ones(6))
    ours, ideal = (
        min(rdp_audit.estimate(*sides, orders=2, seed=s).bounds[0].lower_bound for s in range(6))
        for sides in ((p, q), (p @ by_hand, q @ by_hand))
    )
    assert ours > 0.7 * ideal > 0.5


@pytest.mark.parametrize("form", ["key", "word"])
def test_a_rare_label_on_one_side_is_found_and_named(form):
    def release(x, rng):
        leaks = x[0] and rng.random() < 0.1
        if form == "word":
            return ("mumps" if leaks else "flu", *rng.normal(size=3))
        return {key: rng.normal() for key in ["flu", "cold", "gout", *["mumps"] * bool(leaks)]}

    bound = audit(release, 300, orders="inf")
    assert bound.lower_bound > 0.3 and "mumps" in bound.evidence.region
