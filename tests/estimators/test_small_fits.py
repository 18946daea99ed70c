"""The first fits of an audit have a handful of rows, and rare outliers a handful of examples."""

import numpy as np
import pytest

import rdp_audit
from rdp_audit.estimators.bins.binning import fit_binning, fit_reader
from rdp_audit.estimators.bins.ratio import fit_ratio
from rdp_audit.outputs.encoding import encode

GROSS = {
    "one entry": lambda x, rng: rng.normal(size=10) + 12 * x * np.eye(10)[3],
    "a key": lambda x, rng: {key: rng.normal() for key in "abc" + "d" * x},
    "a constant": lambda x, rng: {"a": rng.normal(), "b": rng.laplace(), "n": 5 + x},
    "a table": lambda x, rng: [{"a": "uvw"[rng.integers(2 + x)], "b": 0} for _ in range(20)],
}


def advantages(draw, rows, seed):
    """How much likelier P is than Q to hit the bins that favour it: held out, then on new rows."""
    rng = np.random.default_rng(seed)
    sizes = [(size, x) for size in (rows, 40) for x in (1, 0)]
    p, q, *later = (encode([draw(x, rng) for _ in range(n)], frozenset()) for n, x in sizes)
    reader = fit_reader(p, q)
    binning, held_out = fit_binning(reader, reader(p), reader(q), float_bits=False)
    region = fit_ratio(*held_out, binning.bins.positions()).log_ratio > 0.01
    pairs = held_out, [binning.count(side) for side in later]
    return [a[region].sum() / a.sum() - b[region].sum() / b.sum() for a, b in pairs]


@pytest.mark.parametrize("leak", GROSS)
def test_a_gross_leak_shows_from_four_rows(leak):
    held_out, later = np.mean([advantages(GROSS[leak], 4, seed) for seed in range(5)], axis=0)
    assert held_out > 0.9 and later > 0.8


@pytest.mark.parametrize("rows", [1, 2, 3])
@pytest.mark.parametrize("leak", GROSS)
def test_fewer_rows_give_bins_that_do_no_harm(leak, rows):
    assert advantages(GROSS[leak], rows, 0)[1] > -0.3


def test_held_out_counts_promise_little_where_nothing_leaks():
    def noise(x, rng):
        return rng.normal(size=50)

    assert np.mean([advantages(noise, 6, seed)[0] for seed in range(100)]) < 0.35


@pytest.mark.parametrize(
    "jump", [12 * np.eye(30)[7], -12 * np.eye(30)[7], np.resize([2.5, -2.5], 30)]
)
def test_outliers_in_a_vector_have_a_bin_before_any_is_seen(jump):
    p, q, later = np.random.default_rng(0).normal(size=(3, 300, 30))
    p, q = encode(p), encode(q)
    binning = fit_binning(fit_reader(p, q), p, q, float_bits=False)[0]
    ordinary, outliers = binning.locate(encode(later)), binning.locate(encode(later[:20] + jump))
    assert not np.isin(outliers, ordinary).any() and len(set(outliers)) <= 2


def test_three_outliers_are_not_smoothed_away():
    p, q = np.random.default_rng(0).normal(size=(2, 1000))
    p[:3] += 12
    p, q = encode(p), encode(q)
    binning, counts = fit_binning(fit_reader(p, q), p, q, float_bits=False)
    log_ratio = fit_ratio(*counts, binning.bins.positions()).log_ratio
    usual, *far = log_ratio[binning.locate(encode([0.0, 9.0, 12.0, 15.0]))]
    assert abs(usual) < 0.2 and min(far) > 2


def test_rare_outliers_in_a_vector_are_found_and_named():
    rng = np.random.default_rng(0)
    p, q = rng.normal(size=(2, 3000, 5))
    p[:, 2] += 12 * (rng.random(3000) < 0.02)
    bound = rdp_audit.estimate(p, q, orders="inf", seed=0).bounds[0]
    assert bound.lower_bound > 1 and "entry 2" in bound.evidence.region


def test_a_change_of_variance_along_an_oblique_direction():
    rng = np.random.default_rng(0)
    p, q = rng.normal(size=(2, 900, 25))
    direction = np.linalg.qr(rng.normal(size=(25, 1)))[0]
    p -= 0.6 * p @ direction @ direction.T
    truth = -np.log(0.4**2 * (2 - 0.4**2)) / 2
    assert 0.6 * truth < rdp_audit.estimate(p, q, orders=2, seed=0).bounds[0].lower_bound <= truth
