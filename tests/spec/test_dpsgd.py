"""An accountant given as the claim keeps its meaning, or is refused."""

import math

import dp_accounting as dp
import numpy as np
import pytest

import rdp_audit
from rdp_audit import InputError

KEYS = {"noise_multiplier": 1.1, "sample_rate": 0.01, "steps": 1000}


def sampled(noise, rate, steps):
    return dp.SelfComposedDpEvent(dp.PoissonSampledDpEvent(rate, dp.GaussianDpEvent(noise)), steps)


def report_for(claim, **keys):
    """The report before any sample is drawn, which already says what is claimed."""
    spec = {"mechanism": "gaussian", "claim": claim, "orders": 2, **keys}
    return rdp_audit.run(spec, stop_after=0, seed=0, workers=1)


def test_one_kind_of_step_becomes_dpsgd_however_it_is_held():
    halves = dp.ComposedDpEvent(
        [sampled(1.1, 0.01, 400), dp.NoOpDpEvent(), sampled(1.1, 0.01, 600)]
    )
    for claim in (halves, dp.rdp.RdpAccountant([2]).compose(halves)):
        assert report_for(claim).settings["claim"]["dpsgd"] == KEYS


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
        keys = report_for(claim).settings["claim"]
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


def least_delta(ceiling, epsilon):
    """The δ that a claim implies at ε: the most by which its ceiling exceeds e^ε times the rate."""
    rates = np.geomspace(1e-6, 1, 1000)
    return (ceiling(rates) - math.exp(epsilon) * rates).max(initial=0)


@pytest.mark.parametrize("relation", dp.NeighboringRelation, ids=lambda relation: relation.name)
def test_a_pld_accountant_is_refused_or_keeps_all_that_it_allows(relation):
    converted = 0
    for event in filter(dp.pld.PLDAccountant(relation).supports, EVENTS):
        accountant = dp.pld.PLDAccountant(relation, 2e-3).compose(event)
        try:
            ceiling = report_for(accountant).ceiling
        except InputError as error:
            assert "get_epsilon(delta)" in str(error)
            continue
        converted += 1
        for epsilon in (0.0, 0.5, 1.5):
            allowed = accountant.get_delta(epsilon)
            assert least_delta(ceiling, epsilon) >= 0.98 * allowed - 1e-9, event
        # A Rényi curve says less than the distribution, but it still says something.
        assert least_delta(ceiling, 0.0) <= 2 * accountant.get_delta(0.0), event
    assert converted >= 4


@pytest.mark.parametrize("relation", dp.NeighboringRelation, ids=lambda relation: relation.name)
def test_an_rdp_accountant_keeps_its_own_epsilon(relation):
    orders = [2.0, 4.0, 8.0, 32.0]
    for event in filter(dp.rdp.RdpAccountant(orders, relation).supports, EVENTS):
        accountant = dp.rdp.RdpAccountant(orders, relation).compose(event)
        claims = {b.order: b.claim for b in report_for(accountant, orders=orders).bounds}
        ours = dp.rdp.compute_epsilon(orders, [claims[order] for order in orders], 1e-5)[0]
        assert ours == pytest.approx(accountant.get_epsilon(1e-5)), event


def test_an_event_that_needs_replacement_gets_the_weaker_of_its_two_readings():
    event = dp.ComposedDpEvent([RESPONSE, GAUSSIAN])
    accountant = dp.pld.PLDAccountant(dp.NeighboringRelation.REPLACE_ONE, 0.01).compose(event)
    assert report_for(event).settings["claim"] == report_for(accountant).settings["claim"]


@pytest.mark.parametrize("noise, verdict", [(2.5, "not_refuted"), (1.5, "violated")])
def test_under_replacement_a_pld_accountant_allows_a_shift_of_two(noise, verdict):
    def clipped_sum(x, size, rng):
        return np.clip(x, -1, 1).sum() + rng.normal(0, noise, size)

    claim = dp.pld.PLDAccountant(dp.NeighboringRelation.REPLACE_ONE, 0.01).compose(GAUSSIAN)
    spec = {"mechanism": clipped_sum, "pairs": [{"x": [1.0], "x_prime": [-1.0]}], "claim": claim}
    assert rdp_audit.run(spec, samples=20_000, seed=0, workers=1).verdict == verdict


def test_no_search_can_keep_to_a_special_record():
    claim = dp.rdp.RdpAccountant([2], dp.NeighboringRelation.REPLACE_SPECIAL).compose(GAUSSIAN)
    with pytest.raises(InputError, match="under pairs"):
        report_for(claim, neighbors={"size": 2})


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
        report_for(claim)
