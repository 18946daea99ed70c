from collections import namedtuple

import dp_accounting as dp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import rdp_audit
from rdp_audit import InputError, MechanismError

COUNT = 2000
IDS = np.arange(COUNT)


def noisy_histogram(noise):
    """Exactly (1 / noise)-GDP. Its generator has the audit's seed, as a user's often will."""

    def train(included):
        return np.bincount(included, minlength=COUNT) + np.random.default_rng(0).normal(
            0, noise, COUNT
        )

    return train


def look_up(model, canaries):
    return model[canaries]


def never(*arguments):
    pytest.fail("the training ran")


@pytest.mark.parametrize("noise, verdict", [(1.0, "not_refuted"), (0.25, "violated")])
def test_the_verdict_and_its_repeat(noise, verdict):
    first, again = (
        rdp_audit.audit_one_run(noisy_histogram(noise), look_up, IDS, gdp=1, orders=5, seed=0)
        for _ in range(2)
    )
    assert (first.verdict, first.method, first.seed) == (verdict, "one_run", 0)
    assert (first.p_value is not None) == (verdict == "violated")
    assert 0.3 < first.parameter.bound == again.parameter.bound < 1 / noise
    assert sum(first.pairs[0].samples) == COUNT and not first.warnings


def test_the_coins_are_fair_and_fresh_and_the_report_names_their_seed():
    runs = []

    def audit(**keys):
        return rdp_audit.audit_one_run(runs.append, lambda *_: IDS, IDS, epsilon=1, **keys)

    audit(seed=audit().seed)
    audit(seed=0)
    audit(seed=1)
    assert np.array_equal(runs[0], runs[1])
    assert 900 < len(runs[2]) < 1100 and 420 < len(np.intersect1d(runs[2], runs[3])) < 580
    # A training that uses the same seed must not draw the coins again as its noise.
    own = np.flatnonzero(np.random.default_rng(0).random(COUNT) < 0.5)
    assert 420 < len(np.intersect1d(runs[2], own)) < 580


def test_an_accountant_is_read_after_the_training():
    accountant = dp.rdp.RdpAccountant([2])

    def train(included):
        accountant.compose(dp.GaussianDpEvent(2.0))
        return noisy_histogram(0.5)(included)

    report = rdp_audit.audit_one_run(train, look_up, IDS, claim=accountant, orders=5, seed=0)
    assert report.verdict == "violated" and report.parameter.claim == 2.0


@pytest.mark.parametrize(
    "canaries, ids",
    [
        (IDS.tolist(), lambda given: given),
        (range(COUNT), lambda given: given),
        (tuple(IDS.tolist()), lambda given: given),
        ((IDS[:, None], -IDS), lambda given: (given[0][:, 0] - given[1]) // 2),
        (namedtuple("Canaries", "X y")(IDS, -IDS), lambda given: given.X),
        ({"id": IDS, "name": list(map(str, IDS))}, lambda given: [*map(int, given["name"])]),
        (pd.DataFrame({"id": IDS}, index=IDS[::-1]), lambda given: given["id"].to_numpy()),
        (pl.DataFrame({"id": IDS}), lambda given: given["id"].to_numpy()),
        (sparse.coo_array(IDS[:, None]), lambda given: given.toarray()[:, 0]),
    ],
    ids=["list", "range", "tuple", "columns", "named", "dict", "pandas", "polars", "sparse"],
)
def test_the_training_gets_the_included_canaries_in_their_own_form(canaries, ids):
    def score(model, given):
        return np.isin(ids(given), model)[:, None]

    report = rdp_audit.audit_one_run(ids, score, canaries, epsilon=1, seed=0)
    assert report.bounds[0].lower_bound > 3 and 0 in report.bounds[0].evidence.counts


def test_a_training_that_changes_its_records_does_not_mark_the_canaries():
    def train(included):
        for record in included:
            record["x"] /= 255

    def score(model, canaries):
        return [record["x"] for record in canaries]

    canaries = [{"x": 255.0} for _ in IDS]
    assert (
        rdp_audit.audit_one_run(train, score, canaries, epsilon=0.5, seed=0).verdict
        == "not_refuted"
    )


@pytest.mark.parametrize(
    "canaries, keys, message",
    [
        (1000, {}, "one entry for each canary"),
        (IDS[:5], {}, "at least 30"),
        ((IDS, IDS[1:]), {}, "differ in length"),
        (IDS, {"epsilom": 1}, "unknown key"),
        (IDS, {"epsilon": -1}, "epsilon"),
        (IDS, {"epsilon": 1, "claim": {"gdp": 1}}, "not both"),
        (IDS, {"claim": dp.rdp.RdpAccountant(), "stop_early": True}, "stop_early"),
    ],
)
def test_bad_input_is_refused_before_the_training(canaries, keys, message):
    with pytest.raises(InputError, match=message):
        rdp_audit.audit_one_run(never, never, canaries, **keys)


@pytest.mark.parametrize(
    "score, message",
    [
        (lambda model, canaries: 0.5, "one number for each of the 2,000"),
        (lambda model, canaries: model, "one number for each"),
        (lambda model, canaries: ["high"] * COUNT, "one number for each"),
        (lambda model, canaries: 1 / 0, "score raised ZeroDivisionError"),
    ],
)
def test_a_bad_score_is_named(score, message):
    with pytest.raises(MechanismError, match=message):
        rdp_audit.audit_one_run(list, score, IDS, epsilon=1)
