"""The loop: what may score a block, how α is shared, and what a clock may decide."""

import itertools
import math
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rdp_audit
from rdp_audit.audit import pair_audit
from rdp_audit.audit.pair_audit import PairAudit
from rdp_audit.cli.bar import _Pace
from rdp_audit.workers.deadline import Deadline, TimeUp

BIT = [{"x": [1], "x_prime": [0]}]


def laplace(x, rng, scale=1.0):
    return x.sum() + rng.laplace(0, scale)


def run(mechanism, **keys):
    pairs = {} if "neighbors" in keys else {"pairs": BIT}
    spec = {"mechanism": mechanism, "claim": {"epsilon": 1}, "seed": 0, **pairs, **keys}
    return rdp_audit.run(spec, workers=1)


@pytest.fixture
def audits(monkeypatch):
    """Every pair that is measured."""
    made, original = [], PairAudit.__init__

    def record(self, *arguments):
        original(self, *arguments)
        made.append(self)

    monkeypatch.setattr(PairAudit, "__init__", record)
    return made


@pytest.fixture
def clock(monkeypatch):
    """A clock that runs out after `clock.calls` calls of `clock.tick`."""

    class Clock:
        calls, ticks = math.inf, itertools.count(1)

        def tick(self):
            if next(self.ticks) > self.calls:
                raise TimeUp

    monkeypatch.setattr(Deadline, "check", lambda self: None)
    return Clock()


CLAIMS = [
    {"claim": None},
    {"claim": {"epsilon": 9, "delta": 1e-6}},
    {"claim": {"epsilon": 9}, "orders": [2, 3], "direction": "forward"},
    {"claim": {"rdp": {2: 9, 5: 9}}},
    {"claim": {"rdp": dict.fromkeys(range(2, 9), 9)}, "orders": "auto"},
    {"claim": {"zcdp": 9}},
    {"claim": {"zcdp": 9}, "orders": "auto"},
    {"claim": {"zcdp": 9}, "orders": "auto", "direction": "forward"},
    {"claim": {"gdp": 3}},
    {"claim": {"gdp": 3}, "orders": [2, 5]},
]


@pytest.mark.parametrize("stop_early", [False, True])
@pytest.mark.parametrize("keys", CLAIMS)
def test_the_shares_of_alpha_add_up(audits, keys, stop_early):
    mechanism = {"name": "gaussian", "params": {"scale": 1}}
    run(mechanism, samples=200, confidence=0.9, stop_early=stop_early, **keys)
    spent = sum(outcome.deposit for b in audits[0].bettors.values() for outcome in b.outcomes)
    # A sequential audit keeps some of α for orders that only more samples could choose.
    assert (0.07 if stop_early else 0.1) - 1e-12 < spent < 0.1 + 1e-12


def test_a_long_sequential_audit_spends_alpha_and_no_more(audits):
    run("gaussian", claim={"zcdp": 9}, orders="auto", samples=25_000, stop_early=True, alpha=0.1)
    assert sum(bettor.alpha for bettor in audits[0].bettors.values()) == pytest.approx(0.1)


def test_listed_pairs_and_the_searchs_favourites_share_alpha(audits, monkeypatch):
    from rdp_audit import search

    def fickle(settings, sampler):
        first = next(original(settings, sampler))
        for number in range(4):
            list(sampler.draw([[0.0]], 20, number))
            yield search.Proposal(first.pair.model_copy(), first.summary, (), ready=True)
        yield search.Proposal(first.pair.model_copy(), first.summary, (), ready=False)

    original = search.search_pairs
    monkeypatch.setattr(search, "search_pairs", fickle)
    keys = {"neighbors": {"size": 1}, "pairs": BIT, "samples": 40, "stop_early": True}
    report = run("laplace", alpha=0.12, **keys)
    alphas = [audit._alpha for audit in audits]
    assert alphas == pytest.approx([0.12, 0.06, 0.02, 0.01, 0.03])
    assert report.confidence == pytest.approx(0.88**2) and len(report.pairs) == 2
    assert len({audit._source.stream for audit in audits}) == 5


@settings(max_examples=15)
@given(st.integers(2, 3000), st.integers(2, 3000), st.integers(1, 3), st.booleans())
def test_every_stored_sample_is_used_once(p_size, q_size, width, stop_early):
    p, q = np.arange(p_size * width).reshape(-1, width) % 3, np.zeros((q_size, width))
    report = rdp_audit.estimate(p, q, claim={"epsilon": 30}, stop_early=stop_early, seed=0)
    assert report.pairs[0].samples == (p_size, q_size)


@pytest.mark.parametrize("stop_early", [False, True])
def test_a_block_is_scored_before_it_trains_and_shared_seeds_never_are(monkeypatch, stop_early):
    events, refit, score = [], pair_audit.refit, pair_audit.score_block

    def spy_refit(learned, *arguments):
        events.append(("fit", learned.seen, learned.shared_rows))
        return refit(learned, *arguments)

    def spy_score(bettors, due, past, block, *arguments):
        events.append(("score", int(block[0].sum()), int(past.counts[0].sum())))
        return score(bettors, due, past, block, *arguments)

    monkeypatch.setattr(pair_audit, "refit", spy_refit)
    monkeypatch.setattr(pair_audit, "score_block", spy_score)
    keys = {"samples": 120, "stop_early": stop_early, "claim": {"epsilon": 30}}
    report = run(lambda x, size, rng: x[0] / 3 + rng.normal(size=(size, 40)), **keys)
    seen, shared = 7, 0
    for kind, size, other in events:
        if kind == "fit":
            assert size == seen
            shared = other
        else:
            assert other <= seen
            seen += size
    assert shared > 0 and seen + shared == 120 == report.pairs[0].samples[0]


def test_the_plugin_never_counts_rows_on_shared_seeds(audits):
    run(lambda x, size, rng: x[0] + rng.normal(size=(size, 2)), samples=1000, orders=2, claim=None)
    learned = audits[0]._state.learned
    assert learned.shared_rows and learned.totals[0].plugin.size == 1000 - learned.shared_rows


@pytest.mark.parametrize("samples", [1e4, 1e12])
def test_a_gross_leak_falls_in_tens_of_calls_however_high_the_cap(samples):
    calls = itertools.count()

    def gross(x, rng):
        next(calls)
        return 50 * x[0] + rng.normal()

    assert run(gross, samples=samples, stop_early=True).stopped == "refuted"
    assert next(calls) <= 2 * (2 * 22 + 60)


def test_listed_pairs_take_turns_so_that_none_delays_a_verdict():
    pairs = [{"x": [0], "x_prime": [0.1]}, {"x": [0], "x_prime": [50]}]
    report = run(laplace, pairs=pairs, samples=1e9, stop_early=True)
    assert report.bounds[0].pair == 1 and report.pairs[0].samples[0] < 100


@pytest.mark.parametrize("keys", [{}, {"neighbors": {"size": 3}}])
def test_the_settings_repeat_a_timed_audit_and_a_cut_block_leaves_no_trace(clock, keys):
    def mechanism(x, rng):
        clock.tick()
        return laplace(x, rng, 1.2)

    clock.calls = 777
    report = run(mechanism, time="1h", **keys)
    assert report.stopped == "time" and report.bounds[0].lower_bound > 0
    assert "time" not in report.settings and "samples" not in report.settings
    clock.calls = math.inf
    assert rdp_audit.run(report.settings, workers=1).to_dict() == report.to_dict()


def test_a_violation_that_time_left_unchecked_is_withheld(clock):
    def mechanism(x, size, rng):
        clock.tick()
        return 50 * x[0] + rng.normal(size=size)

    clock.calls = 30  # The blocks take about ten calls, and the check about fifty.
    with pytest.raises(rdp_audit.InputError, match="too late to check") as caught:
        run(mechanism, time=100, strict=True)
    assert caught.value.report.verdict == "not_refuted"


def test_the_clock_cuts_off_a_call_that_hangs(cli, write_spec):
    path = write_spec("def f(x): time.sleep(1000)", time="0.8s", claim={"epsilon": 1}, orders="inf")
    outcome = cli("run", path, "--json")
    assert (outcome.code, outcome.report["stopped"]) == (0, "time")
    assert "No call had returned" in outcome.report["warnings"][0]
    assert run(lambda x: time.sleep(1000), time=0.3).out_of_reach


@pytest.mark.parametrize(("text", "seconds"), [("30s", 30), ("10m", 600), ("1h 30m", 5400), (2, 2)])
def test_times_as_people_write_them(text, seconds):
    from rdp_audit.spec.settings import load_settings

    spec = load_settings({"mechanism": "laplace"}, {"time": text}).spec
    assert (spec.time, spec.stop_early, spec.samples) == (seconds, True, 10**12)


@pytest.mark.parametrize("text", [0, -1, "inf", "soon", "3 weeks", True, [1]])
def test_a_time_that_is_none_is_refused(text):
    with pytest.raises(rdp_audit.InputError, match="time: must be a positive number of seconds"):
        run("laplace", time=text)


def test_a_late_failure_keeps_what_was_reached():
    calls = itertools.count()
    with pytest.raises(rdp_audit.MechanismError, match="ZeroDivision") as caught:
        run(lambda x, rng: laplace(x, rng) + 0 / (next(calls) < 900), samples=1e4)
    report = caught.value.report
    assert report.stopped == "failed" and 0 < report.bounds[0].lower_bound < 1


def test_the_p_value_tells_a_gross_leak_from_a_narrow_one():
    def p_value(scale):
        return run({"name": "laplace", "params": {"scale": scale}}, samples=1000).p_value

    assert p_value(0.2) < 1e-6 < p_value(0.78) <= 0.05 and p_value(2) is None


@pytest.mark.parametrize(
    ("calls", "limit", "noted"), [(4, None, True), (4, 60, False), (1, None, False)]
)
def test_a_long_audit_says_so_at_once(monkeypatch, capsys, calls, limit, noted):
    """The last is a batch function whose calls take no longer as its batches grow."""
    monkeypatch.setattr(time, "monotonic", itertools.count(0, 0.4).__next__)
    pace = _Pace()
    pace.begin("Sampling", 2_000_000, limit)
    for _ in range(6):
        pace.advance(4, calls, 0.4)
    assert capsys.readouterr().err.count("Give --time") == noted


def test_a_failed_audit_does_not_accuse_on_outputs_that_depend_on_each_other():
    calls = itertools.count()

    def shared_noise(x, size, rng):
        return np.full(size, rng.laplace()) + 0 / (next(calls) < 170)

    with pytest.raises(rdp_audit.MechanismError, match="not independent") as caught:
        run(shared_noise, samples=20_000, claim={"epsilon": 0.1})
    assert caught.value.report is None


def test_the_time_for_confirming_does_not_add_up():
    deadline = Deadline(0)
    with deadline.postponed(1000):
        deadline.check()
    with pytest.raises(TimeUp):
        deadline.check()
