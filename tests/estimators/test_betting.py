"""The proof of docs/methods.md, checked on the code."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest, norm

from rdp_audit.estimators.bins.ratio import fit_ratio
from rdp_audit.estimators.variational import betting
from rdp_audit.estimators.variational.bounds import Bettor, Horizon, score_block
from rdp_audit.estimators.variational.gaussian import (
    GaussianQuestion,
    gaussian_bets,
    gaussian_delta,
)
from rdp_audit.estimators.variational.renyi import Past, renyi_bets, witness_bet
from rdp_audit.estimators.variational.steps import split_into_steps
from rdp_audit.estimators.variational.witness import RenyiQuestion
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


def expected_growth(bets, p, q, values, missing, sequential):
    """Of each bettor's wealth over one step of 3 and 2 samples, by enumerating every outcome."""
    total = 0
    for x, y in product(blocks_of(3), blocks_of(2)):
        outcome = betting.settle(bets, np.array([[x], [y]]), 5, 0.0, sequential)
        aimed = betting.play(outcome, values, np.full(len(values), -missing)) + missing
        endless = betting.play_without_horizon(outcome, values[0], 0.0)
        total += chance(x, p) * chance(y, q) * np.exp([*aimed, *endless])
    return total


def chance(counts, law):
    orders = math.factorial(counts.sum()) / math.prod(map(math.factorial, counts))
    return orders * np.prod(law**counts)


def past_of(p, q, positions=UNORDERED):
    return Past(np.array([p, q]), positions, fit_ratio(p, q, positions))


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
    st.booleans(),
)
def test_expected_growth_is_at_most_one_at_the_truth(
    p, q, witness, p_past, q_past, order, delta, reverse, missing, sequential
):
    """For any witness and however wrong the predictions."""
    top, bottom = (q, p) if reverse else (p, q)
    witness[np.argmax(top / bottom)] = 1
    question = RenyiQuestion(order, delta, reverse)
    truth = discrete(np.log(top), np.log(bottom), order)
    if question.slack:
        truth = math.log(max((top[event].sum() - delta) / bottom[event].sum() for event in EVENTS))
    past, values = (
        past_of(p_past, q_past, np.array([0, 1, 9.0])),
        max(truth, 0) + np.array([0, 0.01, 1]),
    )
    chosen = renyi_bets(question, past, [np.array([900, 900])], 0.05, values[0])
    for bets in ([witness_bet(witness, past.fit, question)], chosen, chosen[-1:]):
        assert (expected_growth(bets, p, q, values, missing, sequential) <= 1 + 1e-9).all()


@settings(max_examples=40)
@given(laws, laws, pasts, pasts, st.floats(0.01, 50), st.booleans())
def test_expected_growth_is_at_most_one_at_the_true_mu(p, q, p_past, q_past, missing, sequential):
    truth = max(norm.ppf(p[e].sum()) - norm.ppf(q[e].sum()) for e in EVENTS if not e.all())
    fit = fit_ratio(p_past, q_past, UNORDERED)
    bets = gaussian_bets(fit, np.array([900, 900]), 0.05)
    values = max(truth, 1e-8) + np.array([0, 0.01, 1])
    assert (expected_growth(bets, p, q, values, missing, sequential) <= 1 + 1e-9).all()


@pytest.mark.parametrize(("mu", "epsilon"), [(0.1, 0), (1, 2), (3, -1)])
def test_gaussian_delta_against_quadrature(mu, epsilon):
    x = np.linspace(-12, 15, 200_001)
    excess = np.maximum(norm.pdf(x, mu) - math.exp(epsilon) * norm.pdf(x), 0)
    assert gaussian_delta(mu, epsilon) == pytest.approx(np.trapezoid(excess, x), rel=1e-6)


def bet_on(question, training, blocks, rng, alpha=0.05, claim=None, sequential=False):
    planned = left = int(sum(p.sum() for p, _ in blocks))
    bettors, seen = {question: Bettor(betting.candidates(planned), claim)}, np.array(training)
    for block in blocks:
        horizon = Horizon((planned, planned), (left, left), sequential)
        deposits = {question: alpha * (left == planned)}
        bettors = score_block(bettors, deposits, past_of(*seen), block, horizon, rng)
        seen, left = seen + block, left - int(block[0].sum())
    return bettors[question]


@pytest.mark.parametrize("sequential", [False, True])
@pytest.mark.parametrize(
    "question", [RenyiQuestion(2), RenyiQuestion(math.inf), GaussianQuestion()]
)
def test_a_bet_does_not_depend_on_its_block(monkeypatch, question, sequential):
    seen, settle = [], betting.settle

    def spy(bets, *block):
        for bet in bets:
            forecast = vars(bet.forecast) | {"line": bet.forecast.line(np.ones(1))}
            seen[-1].append(repr((bet.payoffs, forecast)))
        return settle(bets, *block)

    monkeypatch.setattr(betting, "settle", spy)
    for block in ([90, 5, 5], [0, 0, 100]):
        seen.append([])
        training = np.array([50, 30, 20]), np.array([20, 30, 50])
        blocks = [(np.array(block), np.array(block[::-1]))]
        bet_on(question, training, blocks, np.random.default_rng(0), 0.05, 0.1, sequential)
    assert seen[0] == seen[1] != []


def test_steps_are_as_independent_as_samples_in_any_order():
    rng, p = np.random.default_rng(0), np.array([0.7, 0.3, 0])
    blocks = [(rng.multinomial(41, p), rng.multinomial(20, p)) for _ in range(3000)]
    dealt = np.array([split_into_steps(block, (1, 0.9), rng) for block in blocks])
    assert (dealt.sum(axis=2) == blocks).all()
    assert (dealt.sum(axis=3) == dealt[0].sum(axis=2)).all()
    assert np.cov(dealt[:, 0, :3, 0].T) == pytest.approx(
        np.diag(0.21 * dealt[0, 0, :3].sum(axis=1)), abs=0.25
    )


P, Q = np.array([0.5, 0.3, 0.2]), np.array([0.2, 0.3, 0.5])


def draw_blocks(rng, *sizes, p=P, q=Q):
    return [(rng.multinomial(size, p), rng.multinomial(size, q)) for size in sizes]


def test_the_bound_is_the_last_of_an_unbroken_run_of_rejections():
    rng = np.random.default_rng(0)
    training, block = draw_blocks(rng, 50, 500)
    bettor = bet_on(RenyiQuestion(2), training, [block], rng)
    verdicts = betting.rejected(bettor.outcomes, bettor.grid)
    assert bettor.lower_bound() == bettor.grid[np.argmin(verdicts) - 1] > 0.1


@pytest.mark.parametrize("sequential", [False, True])
@pytest.mark.parametrize("order", [1.01, 2, 256, math.inf])
def test_overshoot_and_p_value_stay_within_a_large_alpha(order, sequential):
    rng, truth, bounds, rare = (
        np.random.default_rng(0),
        discrete(np.log(P), np.log(Q), order),
        [],
        0,
    )
    for _ in range(40):
        training, *blocks = draw_blocks(rng, 50, 50, 400, 2000)
        bettor = bet_on(RenyiQuestion(order), training, blocks, rng, 0.3, truth, sequential)
        bounds.append(bettor.lower_bound())
        rare += bettor.endless_peak >= 0
    for count in (int((np.array(bounds) > truth).sum()), rare):
        assert binomtest(count, 40, 0.3, "greater").pvalue > 0.01
    assert np.median(bounds) > 0.8 * truth


@pytest.mark.parametrize("order", [1.000001, 1.001, 1.1, 2])
@pytest.mark.parametrize("law", [P, np.array([1.0, 0, 0])])
def test_rounding_does_not_accuse_identical_laws(order, law):
    rng, overshoots = np.random.default_rng(0), 0
    for _ in range(6):
        training, *blocks = draw_blocks(rng, 10**5, 10**8, 10**10, 10**12, p=law, q=law)
        overshoots += bet_on(RenyiQuestion(order), training, blocks, rng, 1e-3).lower_bound() > 0
    assert overshoots == 0


def test_a_wealth_that_is_no_number_is_no_rejection():
    counts = np.array([5, 3, 2])
    fit = fit_ratio(counts, counts, UNORDERED)
    bet = witness_bet(np.array([1, 0.5, np.nan]), fit, RenyiQuestion(2))
    outcome = betting.settle([bet], np.array([[counts], [counts]]), 20, 0.05, False)
    with pytest.raises(FloatingPointError):
        betting.rejected([outcome], np.ones(1))
