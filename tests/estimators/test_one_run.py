import json
import math
from functools import partial

import numpy as np
import pytest
from scipy import optimize, special, stats

import rdp_audit
from rdp_audit.estimators.one_run import (
    Guess,
    count_correct,
    floor_of,
    largest_refuted,
    p_value,
    plan,
    refutes,
)
from rdp_audit.estimators.tradeoff import epsilon_ceiling, gaussian_ceiling, renyi_ceiling

HEIGHTS = np.geomspace(1e-10, 0.5, 300)


def gaussian_floor(mu):
    return lambda rate: special.ndtr(special.ndtri(rate) - mu)


def scores(shift, canaries=2000, seed=0):
    rng = np.random.default_rng(seed)
    coins = rng.random(canaries) < 0.5
    values = shift * coins + rng.normal(size=canaries)
    return values[coins], values[~coins]


def audit(p, q, **options):
    return rdp_audit.estimate(p, q, one_run=True, seed=1, **options)


def fewest_that_refute(floor, canaries, made, alpha):
    return next(c for c in range(made + 1) if refutes(floor, canaries, made, c, alpha))


@pytest.mark.parametrize("epsilon", [0.0, 0.5, 2.0])
def test_pure_dp_needs_what_randomized_responses_binomial_tail_says(epsilon):
    needed = fewest_that_refute(floor_of(partial(epsilon_ceiling, epsilon=epsilon)), 400, 400, 0.05)
    law = stats.binom(400, special.expit(epsilon))
    assert law.sf(needed - 1) + law.cdf(400 - needed) <= 0.05
    assert needed <= law.ppf(0.995) + 2


@pytest.mark.parametrize("canaries, made, mu", [(40, 40, 0.3), (200, 40, 0.5), (60, 31, 0.1)])
def test_no_law_of_the_count_within_the_curve_beats_the_test(canaries, made, mu):
    """A linear program looks for the likeliest tail that (ε, δ) inequalities on counts allow."""
    needed = fewest_that_refute(gaussian_floor(mu), canaries, made, 0.05)
    counts, rows, limits = np.arange(made + 1), [], []
    for epsilon in np.linspace(0, 4, 81):
        delta = special.ndtr(mu / 2 - epsilon / mu)
        delta -= math.exp(epsilon) * special.ndtr(-mu / 2 - epsilon / mu)
        for low in range(made // 2 + 2, made + 1):
            right = np.maximum(counts, made - counts)
            wrong = math.exp(epsilon) * (made - right) * (right >= low - 1)
            rows.append((right * (right >= low) - wrong) / canaries)
            limits.append(delta)
    tail = -1.0 * (np.maximum(counts, made - counts) >= needed)
    best = optimize.linprog(tail, rows, limits, [np.ones(made + 1)], [1])
    assert 0.01 < -best.fun <= 0.0502


@pytest.mark.parametrize(
    "ceiling",
    [
        partial(gaussian_ceiling, mu=0.0),
        partial(gaussian_ceiling, mu=1.5),
        partial(epsilon_ceiling, epsilon=1.0, delta=1e-3),
        partial(epsilon_ceiling, epsilon=40.0),
        partial(renyi_ceiling, claims={2.0: 0.1, 8.0: 2.0}),
    ],
)
def test_the_floor_inverts_the_ceiling_from_below(ceiling):
    floors = np.array([*map(floor_of(ceiling), HEIGHTS)])
    assert (ceiling(floors)[floors > 0] <= HEIGHTS[floors > 0] * (1 + 1e-6)).all()
    assert (ceiling(floors * 1.05 + 1e-13) >= HEIGHTS).all()


@pytest.mark.parametrize("canaries", [2, 3, 47, 48, 4000, 10**6])
@pytest.mark.parametrize("claim", [None, 0.3, 3.0])
def test_the_plan_spends_the_error_once_and_guesses_no_canary_twice(canaries, claim):
    guesses = plan(canaries, claim and floor_of(partial(gaussian_ceiling, mu=claim)), 0.05)
    assert sum(guess.share for guess in guesses) == pytest.approx(1)
    assert all(0 < guess.made <= canaries for guess in guesses)


def test_the_search_never_leaves_the_claim_undecided():
    guesses = count_correct(plan(1000, None, 0.05), np.arange(1000) >= 500)

    def search(claim):
        return largest_refuted(gaussian_floor, guesses, 1000, 0.05, claim=claim, near=0.7)[0]

    found = search(0.0)
    assert search(found) > found
    assert search(found * 1.004) <= found * 1.004
    assert [search(1e-30), search(1e30)] == pytest.approx([found] * 2, rel=0.004)


@pytest.mark.parametrize(
    "false, true",
    [
        ({"gdp": 0.5}, {"gdp": 2}),
        ({"zcdp": 0.125}, {"zcdp": 2}),
        ({"rdp": {5: 0.6}}, {"rdp": {5: 10}}),
        ({"epsilon": 1}, {"epsilon": 12}),
        ({"epsilon": 1, "delta": 1e-5}, {"epsilon": 10, "delta": 1e-5}),
        tuple(
            {"dpsgd": {"noise_multiplier": noise, "sample_rate": 1, "steps": 4}} for noise in (4, 1)
        ),
    ],
)
def test_every_form_of_claim(false, true):
    report = audit(*scores(2), claim=false, orders=5)
    assert report.verdict == "violated" and report.method == "one_run"
    assert audit(*scores(2), claim=true, orders=5).verdict == "not_refuted"
    json.dumps(report.to_dict(), allow_nan=False)


def test_the_bounds_lie_between_zero_and_the_truth_and_under_their_reach():
    report = audit(*scores(1), claim={"gdp": 1})
    assert 0.4 < report.parameter.bound < 1 < report.parameter.reach
    assert 2 <= len(report.bounds) <= 3
    for bound in report.bounds:
        assert 0 < bound.lower_bound < min(bound.order / 2, bound.reach)
        assert bound.evidence.samples == report.pairs[0].samples
    assert report.pairs[0].rates[-1] == (1, 1) and not report.warnings


@pytest.mark.parametrize("mu, target", [(1, 0.75), (2, 1.45)])
def test_many_canaries_certify_three_quarters_of_mu(mu, target):
    runs = [audit(*scores(mu, 10**5, seed), claim={"gdp": mu}, orders=5) for seed in range(9)]
    assert target <= np.median([report.parameter.bound for report in runs]) < mu


@pytest.mark.parametrize("epsilon, correct", [(0.0, 230), (0.5, 280), (2.0, 375)])
def test_the_p_value_is_no_less_than_randomized_responses_exact_one(epsilon, correct):
    floor, law = (
        floor_of(partial(epsilon_ceiling, epsilon=epsilon)),
        stats.binom(400, special.expit(epsilon)),
    )
    exact = law.sf(correct - 1) + law.cdf(400 - correct)
    assert exact <= p_value(floor, [Guess(200, 200, 1.0, correct)], 400) < 20 * exact
    assert 4 * exact <= p_value(floor, [Guess(200, 200, 0.25, correct)], 400)


def test_a_violation_has_a_p_value_that_allows_for_delta_and_for_other_pairs():
    pair = {"p": np.ones(2000), "q": np.zeros(2000)}

    def p_of(pairs, **claim):
        return rdp_audit.run({"pairs": pairs, "one_run": True, "claim": claim, "seed": 1}).p_value

    assert p_of([pair], epsilon=1) < 1e-6
    # A run that releases everything with probability δ would look just like this.
    alone = p_of([pair], epsilon=0, delta=1e-5)
    assert 1e-5 <= alone < 1e-3
    assert p_of([pair] * 3, epsilon=0, delta=1e-5) == pytest.approx(3 * alone, rel=0.2)
    assert p_of([pair], epsilon=50) is None


def test_the_sign_and_scale_of_the_scores_do_not_matter():
    p, q = scores(2)
    bounds = [
        audit(change(p), change(q), orders="inf").bounds[0].lower_bound
        for change in (np.positive, np.negative, np.exp)
    ]
    assert bounds[0] > 2 and bounds == pytest.approx([bounds[0]] * 3)


@pytest.mark.parametrize("value", [0.0, np.nan, np.inf])
def test_ties_say_nothing_of_the_coins(value):
    p, q = np.append(np.full(1000, value), 1.0), np.append(np.full(1000, value), 1.0)
    assert audit(p, q, claim={"epsilon": 0}).verdict == "not_refuted"


def test_a_missing_score_may_be_a_leak_and_hides_none():
    p, q = scores(0)
    p[:200] = np.nan
    report = audit(p, q, claim={"epsilon": 1})
    assert report.verdict == "violated" and report.bounds[0].evidence.counts == (200, 0)
    assert any("200 of the scores" in warning for warning in report.warnings)
    p, q = scores(2)
    p[::2] = q[::2] = np.nan
    assert audit(p, q, claim={"epsilon": 1.5}).verdict == "violated"


def test_unfair_counts_warn_and_do_not_pass_for_a_leak():
    p, q = scores(0, 4000)
    report = audit(p, q[:200], claim={"epsilon": 0.1})
    assert report.verdict == "not_refuted" and report.pairs[0].samples == (200, 200)
    assert "fair coins" in report.warnings[0]
    report = audit(p[:550], q[:450], claim={"epsilon": 0.1})
    assert report.pairs[0].samples == (550, 450) and "unlikely split" in report.warnings[0]


def test_a_run_that_happens_to_release_everything_refutes_no_delta_that_allows_it():
    p, q = np.ones(2000), np.zeros(2000)
    assert audit(p, q, claim={"epsilon": 0, "delta": 0.05}).verdict == "not_refuted"
    assert audit(p, q, claim={"epsilon": 1, "delta": 1e-4}).verdict == "violated"


def test_several_pairs_share_the_error():
    pairs = [dict(zip("pq", scores(shift), strict=True)) for shift in (0, 2)]
    report = rdp_audit.run({"pairs": pairs, "one_run": True, "orders": "inf", "seed": 1})
    assert report.bounds[0].pair == 1 and report.confidence == 0.95
    assert report.pairs[1].bounds[0].confidence == pytest.approx(0.975)


def test_too_few_canaries_are_out_of_reach():
    with pytest.raises(rdp_audit.InputError, match="more canaries"):
        audit([5.0, 6.0, 7.0], [1.0, 2.0], claim={"gdp": 1}, strict=True)


@pytest.mark.parametrize(
    "p, options, message",
    [
        (np.ones((50, 2)), {}, "one score for each canary"),
        (["in", "out"] * 25, {}, "must be a number"),
        (np.arange(50.0), {"method": "plugin"}, "plugin"),
        (np.arange(50.0), {"stop_early": True}, "stop_early"),
        (np.arange(50.0), {"float_bits": True}, "float_bits"),
        (np.arange(50.0), {"direction": "forward"}, "direction"),
    ],
)
def test_what_makes_no_sense_for_one_run_is_refused(p, options, message):
    with pytest.raises(rdp_audit.InputError, match=message):
        audit(p, p, **options)


def test_a_mechanism_is_refused():
    with pytest.raises(rdp_audit.InputError, match="takes no mechanism"):
        rdp_audit.run({"mechanism": "gaussian", "one_run": True})
