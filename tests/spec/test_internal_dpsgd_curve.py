"""The arithmetic of a DP-SGD claim's curve. These tests use internals."""

import logging
import math

import numpy as np
import pytest
from scipy import integrate, stats

from rdp_audit.estimators.tradeoff import gaussian_ceiling, renyi_ceiling
from rdp_audit.spec.dpsgd_curve import DpSgd

RATES = np.geomspace(1e-7, 0.99, 60)


def by_quadrature(noise, rate, order):
    def integrand(x):
        ratio = 1 - rate + rate * math.exp((2 * x - 1) / (2 * noise**2))
        return math.exp(order * math.log(ratio) - x * x / (2 * noise**2))

    total = integrate.quad(integrand, -12 * noise, 12 * noise + order)[0]
    return math.log(total / (noise * math.sqrt(2 * math.pi))) / (order - 1)


@pytest.mark.parametrize("noise, rate", [(1.1, 0.01), (0.7, 0.3), (5.0, 0.5), (2.0, 1.0)])
def test_the_curve_is_exact_at_whole_orders_and_never_too_low(noise, rate):
    curve = DpSgd(noise, rate, 10)
    for order in (2.0, 5.0):
        assert curve.at(order) == pytest.approx(10 * by_quadrature(noise, rate, order), rel=1e-5)
    for order in (1.05, 1.5, 2.5):
        truth = 10 * by_quadrature(noise, rate, order)
        assert truth * (1 - 1e-5) <= curve.at(order) <= curve.at(math.ceil(order))


def test_orders_that_the_accountant_gives_up_on_get_a_value_in_silence(caplog):
    curve, handlers = DpSgd(3.0, 0.5, 7), list(logging.root.handlers)
    values = [curve.at(order) for order in (1.000001, 1.01, 2000.5, 1e6)]
    assert values == sorted(values) and values[0] > 0 and math.isfinite(values[-1])
    assert curve.at(math.inf) is None
    assert not caplog.records and logging.root.handlers == handlers


@pytest.mark.parametrize("rate", [0.02, 1.0])
@pytest.mark.parametrize("order", [1.5, 8.0])
def test_solve_finds_the_noise_and_rounds_it_up(rate, order):
    claim = DpSgd(1.1, rate, 50)
    for noise in (0.4, 1.1 - 1e-6, 1.1 + 1e-6, 4.0):
        found = claim.solve(order, DpSgd(noise, rate, 50).at(order))
        assert noise * (1 - 1e-12) <= found <= noise * 1.001
        assert (found < 1.1) == (noise < 1.1)
    assert claim.solve(order, 0.0) == math.inf


@pytest.mark.parametrize("noise, rate", [(1.0, 0.2), (0.3, 0.01), (0.05, 0.5)])
def test_one_steps_ceiling_hugs_its_threshold_tests_from_above(noise, rate):
    power = (1 - rate) * RATES + rate * stats.norm.sf(stats.norm.isf(RATES) - 1 / noise)
    curve = DpSgd(noise, rate, 1)
    assert (curve.ceiling(RATES) >= power - 1e-15).all()
    assert (curve.ceiling(1 - power) >= 1 - RATES - 1e-15).all()
    assert curve.ceiling(RATES[:40]) == pytest.approx(power[:40], rel=0.01)


def test_many_steps_ceiling_is_near_its_gaussian_limit_and_under_the_renyi_one():
    curve = DpSgd(4.0, 0.04, 10_000)
    ceiling = curve.ceiling(RATES)
    limit = gaussian_ceiling(RATES, 0.04 * math.sqrt(10_000 * math.expm1(1 / 16)))
    assert ceiling == pytest.approx(limit, rel=0.05)
    assert (ceiling <= renyi_ceiling(RATES, {2.0: curve.at(2.0), 8.0: curve.at(8.0)})).all()


@pytest.mark.parametrize(
    "claim", [(1e-100, 0.5, 1), (1e100, 0.5, 1), (1, 0.5, 10**9), (1, 1e-12, 5)]
)
def test_extreme_claims_have_curves(claim):
    curve = DpSgd(*claim)
    assert (curve.ceiling(RATES) >= RATES - 1e-12).all()
    assert curve.at(2.0) >= 0 and curve.solve(2.0, 1.0) > 0
