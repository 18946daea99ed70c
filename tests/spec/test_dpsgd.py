import logging
import math

import dp_accounting as dp
import numpy as np
import pytest
from scipy import integrate, stats

import rdp_audit
from rdp_audit import InputError
from rdp_audit.estimators.tradeoff import gaussian_ceiling, renyi_ceiling
from rdp_audit.spec.claims import Claim
from rdp_audit.spec.dpsgd import from_accountant
from rdp_audit.spec.dpsgd_curve import DpSgd
from rdp_audit.spec.settings import load_settings

RATES = np.geomspace(1e-7, 0.99, 60)
KEYS = {"noise_multiplier": 1.1, "sample_rate": 0.01, "steps": 1000}


def sampled(noise, rate, steps):
    return dp.SelfComposedDpEvent(dp.PoissonSampledDpEvent(rate, dp.GaussianDpEvent(noise)), steps)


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


def test_one_kind_of_step_becomes_dpsgd_however_it_is_held():
    halves = dp.ComposedDpEvent(
        [sampled(1.1, 0.01, 400), dp.NoOpDpEvent(), sampled(1.1, 0.01, 600)]
    )
    for claim in (halves, dp.rdp.RdpAccountant([2]).compose(halves)):
        settings = load_settings({"mechanism": "gaussian", "claim": claim}, {})
        assert settings.resolved()["claim"]["dpsgd"] == KEYS


@pytest.mark.parametrize(
    "event, relation",
    [
        (dp.ComposedDpEvent([sampled(1.1, 0.01, 10), sampled(2.0, 0.1, 5)]), "add_remove"),
        (dp.LaplaceDpEvent(2.0), "add_remove"),
        (dp.SampledWithoutReplacementDpEvent(100, 10, dp.GaussianDpEvent(2.0)), "replace"),
    ],
)
def test_other_events_become_the_accountants_table(event, relation):
    named = dp.NeighboringRelation["REPLACE_ONE" if relation == "replace" else "ADD_OR_REMOVE_ONE"]
    accountant = dp.rdp.RdpAccountant([2, 8], named).compose(event)
    for claim in (event, accountant):
        keys = from_accountant(claim)
        assert [keys["rdp"][2], keys["rdp"][8]] == pytest.approx(accountant.rdp)
        assert keys["relation"] == relation


GAUSSIAN, RESPONSE = dp.GaussianDpEvent(2.0), dp.RandomizedResponseDpEvent(0.5, 3)
EVENTS = [
    GAUSSIAN,
    dp.ComposedDpEvent([dp.SelfComposedDpEvent(dp.GaussianDpEvent(4.0), 3), GAUSSIAN]),
    sampled(1.0, 0.3, 4),
    dp.LaplaceDpEvent(1.0),
    RESPONSE,
    dp.ComposedDpEvent([RESPONSE, GAUSSIAN]),
    dp.PoissonSampledDpEvent(0.5, dp.LaplaceDpEvent(1.0)),
    dp.ZCDpEvent(0.1),
    dp.SampledWithoutReplacementDpEvent(100, 10, GAUSSIAN),
    dp.SingleEpochTreeAggregationDpEvent(2.0, 7),
]


def curve_of(claim):
    return Claim.model_validate(from_accountant(claim)).curve


def least_delta(curve, epsilon):
    """The δ that a claim implies at ε: the most by which its ceiling exceeds e^ε times the rate."""
    rates = np.geomspace(1e-6, 1, 1000)
    return (curve.ceiling(rates) - math.exp(epsilon) * rates).max(initial=0)


@pytest.mark.parametrize("relation", dp.NeighboringRelation, ids=lambda relation: relation.name)
def test_a_pld_accountant_is_refused_or_keeps_all_that_it_allows(relation):
    converted = 0
    for event in filter(dp.pld.PLDAccountant(relation).supports, EVENTS):
        accountant = dp.pld.PLDAccountant(relation, 2e-3).compose(event)
        try:
            curve = curve_of(accountant)
        except ValueError as error:
            assert "get_epsilon(delta)" in str(error)
            continue
        converted += 1
        for epsilon in (0.0, 0.5, 1.5):
            assert least_delta(curve, epsilon) >= 0.98 * accountant.get_delta(epsilon) - 1e-9, event
        # A Rényi curve says less than the distribution, but it still says something.
        assert least_delta(curve, 0.0) <= 2 * accountant.get_delta(0.0), event
    assert converted >= 4


@pytest.mark.parametrize("relation", dp.NeighboringRelation, ids=lambda relation: relation.name)
def test_an_rdp_accountant_keeps_its_own_epsilon(relation):
    orders = [2.0, 4.0, 8.0, 32.0]
    for event in filter(dp.rdp.RdpAccountant(orders, relation).supports, EVENTS):
        accountant = dp.rdp.RdpAccountant(orders, relation).compose(event)
        ours = dp.rdp.compute_epsilon(orders, [*map(curve_of(accountant).at, orders)], 1e-5)[0]
        assert ours == pytest.approx(accountant.get_epsilon(1e-5)), event


def test_an_event_that_needs_replacement_gets_the_weaker_of_its_two_readings():
    event = dp.ComposedDpEvent([RESPONSE, GAUSSIAN])
    accountant = dp.pld.PLDAccountant(dp.NeighboringRelation.REPLACE_ONE, 0.01).compose(event)
    assert from_accountant(event) == from_accountant(accountant)


@pytest.mark.parametrize("noise, verdict", [(2.5, "not_refuted"), (1.5, "violated")])
def test_under_replacement_a_pld_accountant_allows_a_shift_of_two(noise, verdict):
    def clipped_sum(x, size, rng):
        return np.clip(x, -1, 1).sum() + rng.normal(0, noise, size)

    claim = dp.pld.PLDAccountant(dp.NeighboringRelation.REPLACE_ONE, 0.01).compose(GAUSSIAN)
    spec = {"mechanism": clipped_sum, "pairs": [{"x": [1.0], "x_prime": [-1.0]}], "claim": claim}
    assert rdp_audit.run(spec, samples=20_000, seed=0, workers=1).verdict == verdict


def test_no_search_can_keep_to_a_special_record():
    claim = dp.rdp.RdpAccountant([2], dp.NeighboringRelation.REPLACE_SPECIAL).compose(GAUSSIAN)
    with pytest.raises(ValueError, match="under pairs"):
        from_accountant(claim, searched=True)


class Cautious(dp.rdp.RdpAccountant):
    def get_epsilon(self, target_delta):
        return 2 * super().get_epsilon(target_delta)


@pytest.mark.parametrize(
    "claim, message",
    [
        (dp.rdp.RdpAccountant(), "no steps"),
        (sampled(1.0, 0.0, 5), "no steps"),
        (sampled(0.0, 0.1, 3), "no privacy"),
        (dp.NonPrivateDpEvent(), "no privacy"),
        (dp.UnsupportedDpEvent(), "no Rényi curve"),
        (Cautious().compose(GAUSSIAN), "in its own way"),
        (dp.DpEventBuilder(), "neither a DpEvent nor an accountant"),
    ],
)
def test_an_unusable_accountant_is_named(claim, message):
    with pytest.raises(InputError, match=message):
        load_settings({"mechanism": "gaussian", "claim": claim}, {})
