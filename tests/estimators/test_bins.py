"""The default bound on every kind of output: below the truth, and not far below."""

import math

import numpy as np
import pytest

import rdp_audit

N = 40_000


def estimate(p, q, **options):
    return rdp_audit.estimate(p, q, **{"orders": 2, "alpha": 0.01, "seed": 0, **options})


def coin(chance, rng, size=N):
    return rng.random(size) < chance


def among_normals(value):
    return lambda leak, rng: [
        value if hit else x for hit, x in zip(leak, rng.normal(size=N).tolist(), strict=True)
    ]


# Each shows a coin and nothing else, so the truth is that of Bernoulli(0.4) against Bernoulli(0.2).
DISGUISES = {
    "booleans": lambda leak, rng: leak,
    "strings": lambda leak, rng: np.where(leak, "heads", "tails"),
    "point mass": among_normals(0.25),
    "NaN": among_normals(math.nan),
    "infinity": among_normals(-math.inf),
    "None": among_normals(None),
    "wide integers": lambda leak, rng: 2**62 + 2 * rng.integers(5, size=N) + leak,
    "wider integers": lambda leak, rng: [
        10**25 + int(v) for v in rng.integers(10**6, size=N) + 10**6 * leak
    ],
    "heavy tails": lambda leak, rng: np.abs(rng.standard_cauchy(N)) ** 3 * np.where(leak, 1, -1),
    "tiny floats": lambda leak, rng: (rng.random(N) + leak) * 1e-300,
    "lengths": lambda leak, rng: [rng.normal(size=2 + hit).tolist() for hit in leak],
    "mixed columns": lambda leak, rng: [(rng.normal(), "ab"[int(hit)], 3) for hit in leak],
    "dicts": lambda leak, rng: [{"a": 1} if hit else {"b": 1} for hit in leak],
    "parity of two signs": lambda leak, rng: np.column_stack(
        [x := rng.normal(size=N), np.abs(rng.normal(size=N)) * np.sign(x) * np.where(leak, 1, -1)]
    ),
}


@pytest.mark.parametrize("disguise", DISGUISES)
def test_reads_any_output_without_hints(disguise):
    rng = np.random.default_rng(0)
    p, q = (DISGUISES[disguise](coin(chance, rng), rng) for chance in (0.4, 0.2))
    finite, infinite = estimate(p, q, orders=[2, "inf"]).bounds
    assert 0.75 < finite.lower_bound / math.log(0.4**2 / 0.2 + 0.6**2 / 0.8) <= 1
    assert 0.75 < infinite.lower_bound / math.log(2) <= 1


def test_one_coordinate_in_a_thousand():
    p, q = np.random.default_rng(0).normal(size=(2, 2400, 1000))
    p[:, 617] += 1
    bound = estimate(p, q).bounds[0]
    assert 0.5 < bound.lower_bound <= 1
    assert "entry 617" in bound.evidence.region


def test_a_change_of_variance_in_many_dimensions():
    p, q = np.random.default_rng(0).normal(size=(2, 20_000, 30))
    truth = -15 * math.log(1.05**2 * (2 - 1.05**2))
    assert 0.65 * truth < estimate(1.05 * p, q).bounds[0].lower_bound <= truth


def test_disjoint_outputs_at_every_order():
    p, q = np.random.default_rng(0).random((2, 100_000))
    assert min(b.lower_bound for b in estimate(p + 2, q, orders=[2, 32, 256, "inf"]).bounds) >= 7


def test_high_orders_do_not_collapse():
    report = rdp_audit.run(
        {"mechanism": "gaussian", "orders": [1.01, 2, 32, 256, 1e6], "samples": 1e5, "seed": 0}
    )
    low, second, *high = report.bounds
    assert 0 < low.lower_bound < second.lower_bound
    assert all(second.lower_bound < bound.lower_bound <= bound.truth for bound in high)


def test_a_rare_large_leak():
    rng = np.random.default_rng(0)
    p, q = rng.normal(size=(2, 2_000_000))
    bound = estimate(p + 1000 * coin(1e-4, rng, len(p)), q, orders="inf").bounds[0]
    assert bound.lower_bound > 2 and bound.evidence.counts[0] > 150 > 10 * bound.evidence.counts[1]


def test_a_rare_exact_answer_shows_at_a_low_order():
    rng = np.random.default_rng(0)
    p, q = (x + rng.laplace(0, 5, 100_000) * coin(0.99, rng, 100_000) for x in (1, 0))
    bound = estimate(p, q).bounds[0]
    assert bound.lower_bound > 0.4 and bound.evidence.region == "outputs equal to 1"


def test_thousands_of_thin_categories():
    rng, words = np.random.default_rng(0), np.char.mod("w%d", np.arange(4000))
    p, q = (words[2 * rng.integers(2000, size=N) + coin(chance, rng)] for chance in (0.9, 0.5))
    assert 0.25 < estimate(p, q).bounds[0].lower_bound <= math.log(1.64)


def test_very_unequal_sizes():
    rng = np.random.default_rng(0)
    few, many = rng.normal(1, 1, 1000), rng.normal(0, 1, 300_000)
    for sides in ((few, many), (many, few)):
        finite, infinite = estimate(*sides, orders=[2, "inf"]).bounds
        assert 0.3 < finite.lower_bound <= 1 and infinite.lower_bound > 0.7


def test_float_bits_are_read_only_when_asked():
    rng = np.random.default_rng(0)
    p, q = rng.laplace(1, 10, 50_000), rng.laplace(0, 10, 50_000)
    assert estimate(p, q, direction="both").bounds[0].lower_bound < 0.01
    assert estimate(p, q, direction="both", float_bits=True).bounds[0].lower_bound > 1


@pytest.mark.parametrize("sizes", [(2, 2), (100, 100), (50, 20_000), (20_000, 20_000)])
def test_equal_laws_are_not_accused_even_when_sorted(sizes):
    rng = np.random.default_rng(0)
    draws = ([np.sort(rng.normal(size=size)) for size in sizes] for _ in range(25))
    reports = [estimate(p, q[::-1], seed=seed) for seed, (p, q) in enumerate(draws)]
    assert sum(report.bounds[0].lower_bound > 0 for report in reports) <= 1
    assert not any(report.warnings for report in reports)


def test_sorted_files_lose_no_tightness():
    p, q = np.sort(np.random.default_rng(0).normal([[1], [0]], 5, (2, 1_200_000)))
    assert 0.9 * 0.04 < estimate(p, q).bounds[0].lower_bound <= 0.04


@pytest.mark.parametrize(
    "draw", [lambda rng, x: rng.normal(x, 5, N), lambda rng, x: coin(0.3 + x / 9, rng)]
)
def test_files_drawn_with_one_seed_get_a_warning(draw):
    p, q = (draw(np.random.default_rng(0), x) for x in (1, 0))
    assert "same seed" in estimate(p, q).warnings[0]


def test_texts_that_never_recur_get_a_warning():
    p, q = np.random.default_rng(0).normal(size=(2, 2000)).astype(str)
    assert "too rare to compare" in estimate(p, q).warnings[0]


def test_evidence_names_the_region_and_counts_it():
    rng = np.random.default_rng(0)
    p, q = rng.integers(0, 50, N), rng.integers(0, 40, N)
    evidence = estimate(p, q).bounds[0].evidence
    assert (evidence.region, evidence.counts) == ("outputs of 40 or more", ((p >= 40).sum(), 0))
    words = [
        rng.choice(["ok", "other", "oops"], N, p=mass)
        for mass in ([0.5, 0.4, 0.1], [0.55, 0.45, 0])
    ]
    assert estimate(*words).bounds[0].evidence.region == "outputs equal to 'oops'"
