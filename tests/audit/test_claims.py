"""Claims as curves, and what a pass says that it could have seen."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import rdp_audit
from rdp_audit import InputError
from rdp_audit.estimators.tradeoff import epsilon_ceiling, gaussian_ceiling, renyi_ceiling

OPACUS_ORDERS = [1 + x / 10 for x in range(1, 100)] + list(range(12, 64))


def shifted(mu, size, **options):
    p, q = np.random.default_rng(0).normal([[mu], [0]], 1, (2, size))
    return rdp_audit.estimate(p, q, seed=0, workers=1, **options)


def noiseless(size, **options):
    return rdp_audit.estimate(np.ones(size), np.zeros(size), seed=0, workers=1, **options)


def said(report):
    return " ".join(str(report).split())


@pytest.mark.parametrize(("claim", "verdict"), [(1, "violated"), (2, "not_refuted")])
def test_gdp(claim, verdict):
    report = shifted(2, 10_000, claim={"gdp": claim})
    parameter = report.to_dict()["parameter"]
    assert (report.verdict, parameter["name"], parameter["claim"]) == (verdict, "mu", claim)
    assert 1.9 < parameter["bound"] < 2
    assert "μ ≥ 1.9" in said(report) and f"against the claimed {claim}" in said(report)
    assert [b.claim for b in report.bounds] == [b.order * claim**2 / 2 for b in report.bounds]


def test_the_curve_of_gdp_refutes_what_its_orders_cannot():
    """Randomized response at 0.75 has μ = 1.35, but D/λ never exceeds 1.1²/2."""
    p, q = np.random.default_rng(0).random((2, 20_000)) < [[0.75], [0.25]]
    report = rdp_audit.estimate(p, q, claim={"gdp": 1.2}, seed=0)
    assert report.verdict == "violated" and not any(b.violated for b in report.bounds)
    assert 1.28 < report.parameter.bound < 2 * norm.ppf(0.75)
    with pytest.raises(rdp_audit.ClaimViolated, match="Leak"):
        report.check()


def test_rho_is_reported_and_a_released_spec_keeps_its_orders():
    kept, auto = (shifted(2, 2000, claim={"zcdp": 2}, orders=each) for each in (None, "auto"))
    assert [bound.order for bound in kept.bounds] == [2, 5, 7]
    assert kept.parameter.bound == max(b.lower_bound / b.order for b in kept.bounds)
    assert kept.parameter.bound < auto.parameter.bound < 2
    assert "orders: auto" in said(kept) and "orders: auto" not in said(auto)
    assert shifted(2, 100, claim={"epsilon": 1}).to_dict()["parameter"] is None


def test_an_accountants_orders_print_as_a_few_rows_and_cost_little():
    def best(**options):
        report = shifted(0.3, 5000, **options)
        return len(report.bounds), max(b.lower_bound / b.claim for b in report.bounds)

    rows, share = best(
        claim={"rdp": {order: order / 100 for order in OPACUS_ORDERS}}, orders="auto"
    )
    assert rows <= 3 and share > 0.9 * best(claim={"rdp": {2: 0.02}})[1] > 1


def test_auto_finds_the_one_order_that_is_understated():
    claim = {order: order / 2 for order in OPACUS_ORDERS} | {12: 1.0}
    report = shifted(1, 5000, claim={"rdp": claim}, orders="auto")
    assert [bound.order for bound in report.bounds if bound.violated] == [12]


def test_auto_keeps_an_order_for_a_leak_that_the_pilot_missed():
    def rare(data, size, rng):
        return rng.normal(size=size) + 1e3 * data[0] * (rng.random(size) < 2e-4)

    spec = {"mechanism": rare, "pairs": [{"x": [0], "x_prime": [1]}], "samples": 1e6, "seed": 0}
    assert rdp_audit.run(spec, claim={"zcdp": 0.05}, orders="auto").verdict == "violated"


@pytest.mark.parametrize("claim", [{"gdp": 0.5}, {"zcdp": 0.02}, {"epsilon": 1}, None])
def test_auto_reports_repeat_over_several_pairs(claim):
    pairs = [{"x": [1], "x_prime": [0]}, {"x": [9], "x_prime": [0]}]
    spec = {"mechanism": "gaussian", "pairs": pairs, "samples": 500, "orders": "auto"}
    first = rdp_audit.run(spec, claim=claim, seed=0).to_dict()
    assert rdp_audit.run(json.loads(json.dumps(first))["settings"]).to_dict() == first
    assert first["parameter"] is None or first["parameter"]["pair"] == 1


@pytest.mark.parametrize(
    "claim", [{"epsilon": 8}, {"epsilon": 7, "delta": 0.5}, {"zcdp": 4}, {"gdp": 7}]
)
def test_a_claim_out_of_reach_says_so_with_samples_that_suffice(claim):
    report = noiseless(5000, claim=claim)
    assert report.verdict == "not_refuted" and "could not have refuted" in said(report)
    assert "% of the claimed" not in said(report)
    assert all(bound.reach - 1 < bound.lower_bound <= bound.reach for bound in report.bounds)
    needed = report.parameter and report.parameter.samples_needed
    needed = needed or report.bounds[0].samples_needed
    assert f"{needed:,} samples" in said(report)
    assert noiseless(needed, claim=claim).verdict == "violated"
    with pytest.raises(InputError, match="could not have refuted"):
        noiseless(5000, claim=claim, strict=True)


def test_strict_accepts_a_claim_within_reach_and_a_refutation():
    assert shifted(0.1, 1000, claim={"zcdp": 1}, strict=True).verdict == "not_refuted"
    assert noiseless(1000, claim={"epsilon": 1}, strict=True).verdict == "violated"


def test_a_hint_of_a_violation_says_how_many_samples_would_settle_it():
    def audit(size, share):
        p, q = (np.arange(size) < size * each for each in (share, 0.25))
        return rdp_audit.estimate(p, q, claim={"epsilon": math.log(2)}, confidence=0.9999, seed=0)

    hinted = audit(2000, 0.56)
    assert hinted.verdict == "not_refuted" and "would settle it" in said(hinted)
    assert audit(hinted.bounds[0].samples_needed, 0.56).verdict == "violated"
    # An exact claim comes out one standard error high in one audit of six.
    assert "would settle it" not in said(audit(2000, 0.52))


def test_a_leak_in_one_rare_value_of_a_smooth_law():
    q = np.exp(-np.arange(11) / 2)
    p = q * np.exp(0.005 * np.arange(11) + 0.2 * (np.arange(11) == 7))
    laws = [q / q.sum(), p / p.sum()]

    def draw(data, size, rng):
        return rng.choice(11, size, p=laws[data[0]])

    spec = {"mechanism": draw, "pairs": [{"x": [1], "x_prime": [0]}], "samples": 3e5, "seed": 0}
    (bound,) = rdp_audit.run(spec, orders="inf", workers=1).bounds
    assert 0.13 < bound.lower_bound < np.log(laws[1] / laws[0]).max()


@pytest.mark.parametrize(
    ("flags", "claim"),
    [
        ("--epsilon 1", {"epsilon": 1}),
        ("--epsilon 1 --delta 1e-5", {"epsilon": 1, "delta": 1e-5}),
        ("--zcdp 0.1 --lambda auto", {"zcdp": 0.1}),
        ("--gdp 1 --strict", {"gdp": 1}),
        ("--lambda 2 --claim 1", {"rdp": {"2": 1}}),
        (
            "--noise-multiplier 2 --sample-rate 0.1 --steps 10",
            {"dpsgd": {"noise_multiplier": 2, "sample_rate": 0.1, "steps": 10}},
        ),
    ],
)
def test_estimate_takes_every_form_of_claim(cli, flags, claim):
    np.save("p", np.ones(200)), np.save("q", np.zeros(200))
    outcome = cli("estimate", "p.npy", "q.npy", "--json", *flags.split())
    assert (outcome.code, outcome.report["settings"]["claim"]) == (1, claim)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"claim": {"gdp": 1, "zcdp": 1}}, "exactly one"),
        ({"orders": ["auto", 2]}, "either auto or numbers"),
        ({"claim": {"gdp": 1}, "method": "plugin"}, "cannot do a gdp claim"),
        ({"claim": {"gdp": 1}, "orders": "inf"}, "add a finite order"),
    ],
)
def test_bad_claims(options, cause):
    with pytest.raises(InputError, match=cause):
        noiseless(10, **options)


def test_the_ceilings():
    rates = np.geomspace(1e-6, 0.9, 30)
    gaussian = gaussian_ceiling(rates, 1)
    assert gaussian == pytest.approx(norm.sf(norm.isf(rates) - 1))
    assert (gaussian < renyi_ceiling(rates, {order: order / 2 for order in (1.5, 2, 8)})).all()
    assert epsilon_ceiling(np.array([0.1, 0.5]), math.log(2), 0.1) == pytest.approx([0.3, 0.8])
    at_order_two = brentq(lambda p: p * p / 0.01 + (1 - p) ** 2 / 0.99 - math.e, 0.01, 1)
    assert renyi_ceiling(np.array([0.01]), {2: 1}) == pytest.approx(at_order_two)


def test_two_samples_reach_nothing_at_any_confidence():
    assert noiseless(2, claim={"gdp": 1}, alpha=1e-40).parameter.reach == 0
