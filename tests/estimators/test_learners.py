"""What every learner must keep to, and how one is chosen among them."""

import math
import pickle
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rdp_audit
from rdp_audit.estimators.bins.binning import fit_binning, fit_reader
from rdp_audit.estimators.bins.choice import LEARNERS, Cost, choose
from rdp_audit.estimators.bins.learners.rule import KnownShift, Training
from rdp_audit.outputs.encoding import encode

WIDTH = 12


def draw(x, size, seed):
    """Running totals with a sentinel and a rare gap, to which every learner applies."""
    rng = np.random.default_rng(seed)
    totals = (x + rng.laplace(0, 2, (size, WIDTH))).cumsum(axis=1)
    totals[rng.random(size) < 0.02, 0] = 0.5
    totals[rng.random(size) < 0.01 * x, 1] = np.nan
    return totals


@cache
def binning_by(name):
    p, q, *shared = (
        encode(draw(x, size, seed))
        for x, size, seed in ((1, 900, 1), (0, 900, 2), (1, 16, 0), (0, 16, 0))
    )
    reader = fit_reader(p, q, shared=shared)
    with patch.dict(LEARNERS, {name: (LEARNERS[name][0], Cost.LOW)}, clear=True):
        binning = fit_binning(reader, reader(p), reader(q), float_bits=False)[0]
    return pickle.loads(pickle.dumps(binning))


def scores(binning, outputs):
    return binning.bins.score(binning.bins.read(binning.reader(encode(outputs))))


odd_values = st.sampled_from([0, 0.5, math.nan, math.inf, -1e300, 2**60 + 1, None, "a"])
strangers = st.lists(odd_values | st.floats(-9, 9), max_size=WIDTH + 2) | odd_values


@pytest.mark.parametrize("name", LEARNERS)
@settings(max_examples=8)
@given(st.integers(0, 2**32), st.integers(1, 9), st.lists(strangers, max_size=3), st.randoms())
@pytest.mark.filterwarnings("error")
def test_a_rows_score_and_bin_do_not_depend_on_its_batch(name, seed, size, others, random):
    binning, rows = binning_by(name), draw(seed % 2, size, seed).astype(np.float32)
    alone = [scores(binning, [row.tolist()])[0] for row in rows]
    np.testing.assert_array_equal(scores(binning, np.asfortranarray(rows)), alone)
    # So many rows are scored in several pieces, and these ones lie across the end of the first.
    many = np.vstack([draw(0, random.randrange(3000, 4500), 3), rows, draw(0, 1500, 4)])
    np.testing.assert_array_equal(scores(binning, many)[-1500 - size : -1500], alone)

    batch = [*rows.tolist(), *others]
    random.shuffle(batch)
    together = binning.locate(encode(batch)).tolist()
    assert together == [binning.locate(encode([each]))[0] for each in batch]


@pytest.mark.parametrize("name", LEARNERS)
def test_every_rule_scores_the_first_database_higher(name):
    p, q = (scores(binning_by(name), draw(x, 500, 5 + x)) for x in (1, 0))
    assert np.mean(p[:, None] > q) > 0.7


def test_a_lucky_rule_seldom_displaces_a_settled_direction():
    """The shift is so faint that many rules would do better than the true one by chance."""
    width, kept = 40, 0
    direction = np.full(width, 0.15 / math.sqrt(width))
    for seed in range(60):
        p, q = np.random.default_rng(seed).normal(size=(2, 80, width))
        known = KnownShift(direction, direction, is_settled=True)
        training = Training(p + direction, q, np.ones(width, bool), np.zeros(width), known)
        kept += choose([training], Cost.MEDIUM)[1].is_settled
    assert kept >= 52


def integer_noise(data, size, rng, *, offset):
    noise = rng.geometric(1 - math.exp(-1 / 200_000), (2, size))
    return offset(sum(data)) + noise[0] - noise[1]


@pytest.mark.parametrize("record", [0.5, 0.3, 1234.56])
@pytest.mark.parametrize("in_a_vector", [False, True])
def test_wide_whole_number_noise_does_not_hide_a_fraction(record, in_a_vector):
    def audit(offset):
        def mechanism(data, size, rng):
            total = integer_noise(data, size, rng, offset=offset)
            return np.column_stack([rng.normal(size=size), total]) if in_a_vector else total

        pairs = [{"x": [record], "x_prime": []}]
        spec = {"mechanism": mechanism, "pairs": pairs, "claim": {"epsilon": 1}, "samples": 300}
        return rdp_audit.run(spec, seed=0)

    broken, repaired = audit(float), audit(round)
    assert broken.verdict == "violated" and repaired.verdict == "not_refuted"
    assert "modulo 1 is" in broken.bounds[0].evidence.region


@pytest.mark.parametrize(
    ("dtype", "scale"), [(np.float64, 2e5), (np.float32, 300), (np.float32, 3e4)]
)
@pytest.mark.parametrize("fraction", [0.1, 0.3, 0.45, 0.8])
def test_a_rounding_error_in_the_fraction_is_no_leak(dtype, scale, fraction):
    p, q = (np.random.default_rng(0).normal(0, scale, (2, 5000)).round() + fraction).astype(dtype)
    report = rdp_audit.estimate(np.nextafter(p, dtype(np.inf)), q, orders="inf", seed=0)
    assert report.bounds[0].lower_bound < 0.2


@pytest.mark.parametrize(("dtype", "scale"), [(np.float32, 1e5), (np.float32, 3e5), (float, 1e13)])
def test_nor_is_one_beside_a_fraction_that_differs_as_the_claim_allows(dtype, scale):
    """In exact arithmetic ε is 0.9. The wide noise rounds the tenths differently on each side."""
    rng = np.random.default_rng(0)

    def noise(scale):
        return np.subtract(*np.floor(rng.exponential(scale, (2, 20_000)))).astype(dtype)

    p, q = (dtype(0.1) * dtype(k) + noise(scale) + dtype(0.1) * noise(1 / 0.9) for k in (8, 7))
    assert rdp_audit.estimate(p, q, claim={"epsilon": 1}, seed=0).verdict == "not_refuted"


@pytest.mark.parametrize("seed", range(4))
def test_a_rare_number_between_the_usual_two_is_found(seed):
    rng = np.random.default_rng(seed)
    p, q = np.stack([2 * rng.integers(2, size=(2, 20_000)), rng.laplace(size=(2, 20_000))], axis=2)
    p[rng.random(len(p)) < 0.005, 0] = 1
    bound = rdp_audit.estimate(p, q, orders="inf", seed=0).bounds[0]
    assert bound.lower_bound > 2 and "entry 0 is 1" in bound.evidence.region


def test_a_change_of_correlation_names_its_two_entries():
    p, q = np.random.default_rng(0).normal(size=(2, 3000, 6))
    p[:, 4] = 0.8 * p[:, 2] + 0.6 * p[:, 4]
    region = rdp_audit.estimate(p, q, orders=2, seed=0).bounds[0].evidence.region
    assert "entry 2" in region and "entry 4" in region


def test_a_rare_gap_is_found_beside_a_shift_that_the_claim_allows():
    rng = np.random.default_rng(0)
    p, q = rng.normal(size=(2, 20_000, 6))
    p[:, 0] += 0.3
    p[rng.random(len(p)) < 0.01, 4] = np.nan
    bound = rdp_audit.estimate(p, q, orders="inf", seed=0).bounds[0]
    assert bound.lower_bound > 2.5 and "entry 4 is NaN" in bound.evidence.region
