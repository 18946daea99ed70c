import json
import math

import numpy as np
import pytest

import rdp_audit
from rdp_audit import InputError
from rdp_audit.estimators.plugin.floored import Densities, floored_bound
from rdp_audit.estimators.plugin.kinds import choose_histogram
from rdp_audit.outputs.encoding import encode
from rdp_audit.outputs.stacked import Outputs


def plugin(p, q, **options):
    return rdp_audit.estimate(
        p, q, **{"method": "plugin", "alpha": 0.05, "seed": 0, "orders": 5, **options}
    )


def bound(p, q, **options):
    return plugin(p, q, **options).bounds[0].lower_bound


@pytest.fixture(scope="module")
def normals():
    rng = np.random.default_rng(0)
    return rng.normal(1, 5, 300_000), rng.normal(0, 5, 300_000)


@pytest.mark.parametrize("draw", ["normal", "laplace"])
def test_agrees_with_kernsmooth(draw, root):
    reference = json.loads((root / "tests/data/kernsmooth.json").read_text())[draw]
    sampler = getattr(np.random.RandomState(1), draw)
    p, q = sampler(1, 5, 10**6), sampler(0, 5, 10**6)
    options = {"orders": [2, 5, 7], "tau": 1e-5, "beta": 1e5}
    fixed = plugin(p, q, bandwidth=0.25, **options).bounds
    for key, expected in reference["bandwidth_0.25"].items():
        assert [getattr(each.plugin, key) for each in fixed] == pytest.approx(expected, rel=0.005)
    selected = plugin(p, q, **options)
    assert [b.lower_bound for b in selected.bounds] == pytest.approx(
        reference["lower_bound"], rel=0.01
    )
    bandwidths = np.ravel(selected.pairs[0].plugin["bandwidths"]) ** (1 / 1.1)
    assert bandwidths == pytest.approx(reference["dpik"], rel=0.03)


def test_log_space_formula_equals_the_papers():
    p, q, order, tau, beta = (
        np.array([0.5, 0.3, 0.2, 0]),
        np.array([0.3, 0.6, 0.01, 0.09]),
        3,
        0.02,
        50,
    )
    floored = np.log(np.exp(beta * q) + np.exp(beta * tau)) / beta
    slope, ratio = 1 / (1 + np.exp(beta * (tau - q))), p / floored
    moment = ratio**order @ floored
    v_p = order**2 * (ratio ** (2 * order - 2) @ p - moment**2)
    v_q = (order - 1) ** 2 * ((slope * ratio**order) ** 2 @ q - (slope * ratio**order @ q) ** 2)
    expected = (math.log(moment) - 1.6448536 * math.sqrt(v_p / 1000 + v_q / 3000) / moment) / (
        order - 1
    )
    ours = floored_bound(
        Densities(p, q, (1000, 3000)), order, alpha=0.05, floor=tau, sharpness=beta
    )
    assert ours.lower_bound == pytest.approx(expected)


def test_binning_from_sorted_values_equals_binning_each_row(normals):
    p, q = (encode(side[:5000]) for side in normals)
    grid = choose_histogram(p, q, kind="auto", points=None)
    slow = grid.tally(Outputs(p.numbers, weights=np.ones(len(p), int)))
    assert grid.tally(p).marginals == pytest.approx(slow.marginals, abs=1e-8)


@pytest.mark.parametrize("method", ["plugin", "variational"])
@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e6), (1e30, 0)])
def test_units_do_not_matter(normals, method, factor, shift):
    moved = [side * factor + shift for side in normals]
    assert bound(*moved, method=method) == pytest.approx(bound(*normals, method=method), rel=0.01)


@pytest.mark.parametrize("side", [0, 1])
def test_one_outlier_does_not_matter(normals, side):
    spoiled = [each.copy() for each in normals]
    spoiled[side][7] = 1e12
    assert bound(*spoiled) == pytest.approx(bound(*normals), rel=0.02)


@pytest.mark.parametrize("kernel", ["gaussian", "laplace", "silverman"])
@pytest.mark.parametrize("bandwidth", ["plugin", "cv", 0.4])
def test_every_kernel_and_bandwidth_finds_the_divergence(normals, kernel, bandwidth):
    result = plugin(*normals, kernel=kernel, bandwidth=bandwidth, orders=2).bounds[0].plugin
    assert result.estimate == pytest.approx(0.04, rel=0.08)
    assert 0.03 < result.lower_bound < result.estimate


def test_cross_validation_lands_near_the_best_bandwidth(normals):
    chosen = np.ravel(plugin(*normals, bandwidth="cv").pairs[0].plugin["bandwidths"]) ** (1 / 1.1)
    assert chosen == pytest.approx([1.06 * 5 * 300_000**-0.2] * 2, rel=0.35)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_vectors(dimensions):
    p, q = (
        np.random.default_rng(0).normal(size=(2, 300_000, dimensions)) * [1, 100, 0.01][:dimensions]
    )
    p[:, 0] += 0.5
    assert 0.7 * 0.25 < bound(p, q, orders=2) < 0.25


def test_extreme_orders_and_unequal_sizes(normals):
    low, high = plugin(normals[0][:100_000], normals[1], orders=[1.01, 256]).bounds
    assert low.plugin.estimate == pytest.approx(0.0202, rel=0.25)
    assert low.plugin.estimate < high.plugin.estimate < 256 / 50


def test_strings_and_a_few_fractions_are_categories():
    rng = np.random.default_rng(0)
    p, q = (rng.random(100_000) < chance for chance in (0.6, 0.5))
    expected = bound(p, q, orders=2)
    assert 0.85 * math.log(1.04) < expected < 1.05 * math.log(1.04)
    for values in (("yes", "no"), (0.1, 0.7)):
        assert bound(np.where(p, *values), np.where(q, *values), orders=2) == pytest.approx(
            expected
        )


def test_small_samples_keep_a_useful_bound():
    draws = np.random.default_rng(0).normal(0, 5, (9, 2, 10_000))
    assert np.median([bound(p + 1, q, orders=7) for p, q in draws]) > 0.4 * 0.14


def test_thin_categories_warn_alone_and_are_left_out_beside_the_default():
    p, q = np.random.default_rng(0).normal([[100], [0]], 500, (2, 100_000)).round().astype(int)
    for options in ({}, {"tau": 1e-5}):
        assert "thinly filled" in plugin(p, q, orders=2, **options).warnings[0]
    default = plugin(p, q, orders=2, method="variational", tau=1e-5).bounds[0]
    assert default.plugin is None and 0.025 < default.lower_bound < 0.04
    assert 0.025 < bound(p, q, orders=2, kind="continuous") < 0.04


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: np.maximum(x, 0), "point masses"),
        (lambda x: np.append(x, np.nan), "NaN"),
        (lambda x: x.reshape(-1, 4), "4 continuous dimensions"),
    ],
)
def test_outputs_outside_the_theory(normals, spoil, cause):
    p, q = (spoil(side[:1600]) for side in normals)
    with pytest.raises(InputError, match=f"{cause}.*variational"):
        plugin(p, q)
    assert plugin(p, q, method="variational").bounds[0].plugin is None


def test_the_default_report_shows_the_same_plugin_bound(normals):
    assert (
        plugin(*normals, method="variational").bounds[0].plugin == plugin(*normals).bounds[0].plugin
    )
