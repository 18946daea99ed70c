"""The proof of docs/methods.md, checked on the code."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest, multinomial, norm

from rdp_audit.audit.pilot import pilot_size
from rdp_audit.audit.schedule import block_sizes
from rdp_audit.estimators.bins.ratio import fit_ratio
from rdp_audit.estimators.variational import betting
from rdp_audit.estimators.variational.bounds import VariationalBounds
from rdp_audit.estimators.variational.gaussian import (
    GaussianQuestion,
    gaussian_bets,
    gaussian_delta,
)
from rdp_audit.estimators.variational.renyi import renyi_bets, witness_bet
from rdp_audit.estimators.variational.steps import deal
from rdp_audit.estimators.variational.witness import Question
from rdp_audit.mechanisms.builtin.exact import discrete

UNORDERED = np.full(3, np.nan)
EVENTS = [np.array(event, bool) for event in product((0, 1), repeat=3) if any(event)]


def triples(low, high):
    element = st.integers(low, high) if isinstance(low, int) else st.floats(low, high)
    return st.lists(element, min_size=3, max_size=3).map(np.array)


laws = triples(1e-3, 1.0).map(lambda mass: mass / mass.sum())
pasts = triples(0, 1000).filter(np.any)


def blocks_of(size):
    return [np.array(c) for c in product(range(size + 1), repeat=3) if sum(c) == size]


def expected_growth(bets, p, q, values, missing):
    """Of the wealth over one step of 3 and 2 samples, by enumerating every outcome."""
    missing = np.full(len(values), missing)
    return sum(
        multinomial.pmf(x, 3, p)
        * multinomial.pmf(y, 2, q)
        * np.exp(
            missing - betting.play(betting.settle(bets, np.array([[x], [y]]), 5), values, missing)
        )
        for x, y in product(blocks_of(3), blocks_of(2))
    )


@settings(max_examples=60)
@given(
    laws,
    laws,
    triples(0.0, 1.0),
    pasts,
    pasts,
    st.sampled_from([1.01, 2, 7, 256, math.inf]),
    st.sampled_from([0, 0.1]),
    st.booleans(),
    st.floats(0.01, 50),
)
def test_expected_growth_is_at_most_one_at_the_truth(
    p, q, witness, p_past, q_past, order, delta, reverse, missing
):
    """For any witness and however wrong the predictions."""
    top, bottom = (q, p) if reverse else (p, q)
    witness[np.argmax(top / bottom)] = 1
    question = Question(order, 0.05, delta, reverse)
    truth = discrete(np.log(top), np.log(bottom), order)
    if question.slack:
        truth = math.log(max((top[event].sum() - delta) / bottom[event].sum() for event in EVENTS))
    fit, values = fit_ratio(p_past, q_past, UNORDERED), max(truth, 0) + np.array([0, 0.01, 1])
    chosen = renyi_bets(question, fit, np.array([p_past, q_past]), np.array([900, 900]), None)
    for bets in ([witness_bet(witness, fit, question)], chosen, chosen[-1:]):
        assert (expected_growth(bets, p, q, values, missing) <= 1 + 1e-9).all()


@settings(max_examples=40)
@given(laws, laws, pasts, pasts, st.floats(0.01, 50))
def test_expected_growth_is_at_most_one_at_the_true_mu(p, q, p_past, q_past, missing):
    truth = max(norm.ppf(p[e].sum()) - norm.ppf(q[e].sum()) for e in EVENTS if not e.all())
    fit = fit_ratio(p_past, q_past, UNORDERED)
    bets = gaussian_bets(GaussianQuestion(0.05), fit, np.array([900, 900]))
    values = max(truth, 1e-8) + np.array([0, 0.01, 1])
    assert (expected_growth(bets, p, q, values, missing) <= 1 + 1e-9).all()


@pytest.mark.parametrize(("mu", "epsilon"), [(0.1, 0), (1, 2), (3, -1)])
def test_gaussian_delta_against_quadrature(mu, epsilon):
    x = np.linspace(-12, 15, 200_001)
    excess = np.maximum(norm.pdf(x, mu) - math.exp(epsilon) * norm.pdf(x), 0)
    assert gaussian_delta(mu, epsilon) == pytest.approx(np.trapezoid(excess, x), rel=1e-6)


def bettors(question, pilot, horizon, rng):
    return VariationalBounds([question], UNORDERED, pilot, (horizon, horizon), {}, rng)


@pytest.mark.parametrize(
    "question", [Question(2, 0.05), Question(math.inf, 0.05), GaussianQuestion(0.05)]
)
def test_a_bet_does_not_depend_on_its_block(monkeypatch, question):
    seen, settle = [], betting.settle

    def spy(bets, *block):
        for bet in bets:
            forecast = vars(bet.forecast) | {"line": bet.forecast.line(np.ones(1))}
            seen[-1].append(repr((bet.payoffs, forecast)))
        return settle(bets, *block)

    monkeypatch.setattr(betting, "settle", spy)
    for block in ([90, 5, 5], [0, 0, 100]):
        seen.append([])
        pilot = np.array([50, 30, 20]), np.array([20, 30, 50])
        bounds = bettors(question, pilot, 100, np.random.default_rng(0))
        bounds.add_block((np.array(block), np.array(block[::-1])))
    assert seen[0] == seen[1] != []


def test_steps_are_as_independent_as_samples_in_any_order():
    rng, p = np.random.default_rng(0), np.array([0.7, 0.3, 0])
    blocks = [(rng.multinomial(41, p), rng.multinomial(20, p)) for _ in range(3000)]
    dealt = np.array([deal(block, (1, 0.9), rng) for block in blocks])
    assert (dealt.sum(axis=2) == blocks).all()
    assert (dealt.sum(axis=3) == dealt[0].sum(axis=2)).all()
    assert np.cov(dealt[:, 0, :3, 0].T) == pytest.approx(
        np.diag(0.21 * dealt[0, 0, :3].sum(axis=1)), abs=0.25
    )


def test_the_bound_is_the_last_of_an_unbroken_run_of_rejections():
    rng, question = np.random.default_rng(0), Question(2, 0.05)
    p, q = np.array([0.5, 0.3, 0.2]), np.array([0.2, 0.3, 0.5])
    bounds = bettors(question, (rng.multinomial(50, p), rng.multinomial(50, q)), 500, rng)
    bounds.add_block((rng.multinomial(500, p), rng.multinomial(500, q)))
    verdicts = betting.rejected(bounds._outcomes[question], 0.05, bounds.grid)
    assert bounds.lower_bound(question) == bounds.grid[np.argmin(verdicts) - 1] > 0.1


@pytest.mark.parametrize("order", [1.01, 2, 256, math.inf])
def test_overshoot_stays_below_a_large_alpha(order):
    p, q, rng = np.array([0.5, 0.3, 0.2]), np.array([0.2, 0.3, 0.5]), np.random.default_rng(0)
    truth, key, found = discrete(np.log(p), np.log(q), order), Question(order, 0.3), []
    for _ in range(60):
        pilot = rng.multinomial(50, p), rng.multinomial(50, q)
        bounds = bettors(key, pilot, 3050, rng)
        for size in (50, 1000, 2000):
            bounds.add_block((rng.multinomial(size, p), rng.multinomial(size, q)))
        found.append(bounds.lower_bound(key))
    assert binomtest(int((np.array(found) > truth).sum()), 60, 0.3, "greater").pvalue > 0.01
    assert np.median(found) > 0.8 * truth


@given(
    st.integers(2, 10**12),
    st.integers(2, 10**12),
    st.integers(1, 10_000),
    st.booleans(),
    st.booleans(),
)
def test_the_schedule_uses_every_sample_once(p_size, q_size, width, training, hurry):
    pilots = [pilot_size(size, width, training=training, hurry=hurry) for size in (p_size, q_size)]
    left = p_size - pilots[0], q_size - pilots[1]
    p_blocks, q_blocks = block_sizes(left, min(pilots), hurry=hurry)
    assert (sum(p_blocks), sum(q_blocks)) == left
    assert len(p_blocks) == len(q_blocks) < 100 and min(pilots + p_blocks + q_blocks) > 0


def test_a_wealth_that_is_no_number_is_no_rejection():
    question, counts = Question(2, 0.05), np.array([5, 3, 2])
    bet = witness_bet(np.array([1, 0.5, np.nan]), fit_ratio(counts, counts, UNORDERED), question)
    outcome = betting.settle([bet], np.array([[counts], [counts]]), 20)
    with pytest.raises(FloatingPointError):
        betting.rejected([outcome], 0.05, np.ones(1))
