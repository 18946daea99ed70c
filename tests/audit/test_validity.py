"""The rules that the proof rests on, checked on whole audits.

A simulation of overshoot needs thousands of audits to see α doubled. These tests watch what is
drawn and scored instead, or compare audits. test_loop.py adds up the shares of α.
"""

from collections import Counter, defaultdict
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import rdp_audit
from rdp_audit.audit import counting, pair_audit
from rdp_audit.estimators.one_run import Guess, floor_of, largest_refuted
from rdp_audit.estimators.tradeoff import gaussian_ceiling

PAIRS = [{"x": [1], "x_prime": [0]}, {"x": [1], "x_prime": [2]}]
NEIGHBORS = {"relation": "replace", "size": 1, "range": [3, 4]}
either_mode = pytest.mark.parametrize("stop_early", [False, True], ids=["fixed", "sequential"])


def audit(mechanism, **keys):
    return rdp_audit.run({"mechanism": mechanism, "seed": 0, **keys}, workers=1)


@pytest.fixture
def watched(monkeypatch):
    """The first entry of each output that joined a block, and how many outputs were scored."""
    seen = SimpleNamespace(outputs=[], scored=0)
    tally, score = counting.BinCounter.__call__, pair_audit.score_block

    def watch_tally(counter, outputs):
        seen.outputs += outputs.floats()[:, 0].tolist()
        return tally(counter, outputs)

    def watch_score(bettors, deposits, past, block, *others):
        seen.scored += int(np.sum(block))
        return score(bettors, deposits, past, block, *others)

    monkeypatch.setattr(counting.BinCounter, "__call__", watch_tally)
    monkeypatch.setattr(pair_audit, "score_block", watch_score)
    return seen


@either_mode
def test_a_block_holds_only_outputs_whose_seed_nothing_else_had(watched, stop_early):
    databases = defaultdict(set)

    def noise(x, size, rng):
        outputs = rng.normal(size=(size, 2))
        for first in outputs[:, 0].tolist():
            databases[first].add(x.tobytes())
        return outputs

    keys = {"pairs": PAIRS, "neighbors": NEIGHBORS, "claim": {"epsilon": 1}, "samples": 60}
    report = audit(noise, stop_early=stop_early, **keys)
    assert len(report.pairs) == 3 and max(map(len, databases.values())) > 1
    assert max(Counter(watched.outputs).values()) == 1
    assert all(len(databases[output]) == 1 for output in watched.outputs)
    # The first block of each pair only trains, and nothing outside the blocks is scored.
    assert 200 < watched.scored <= len(watched.outputs) - 3 * 2 * 4


def test_every_stored_row_is_used_once_whatever_the_files_order(watched):
    values = np.sort(np.random.default_rng(0).normal(size=(2, 3000)))
    report = rdp_audit.estimate(values[0], values[1, ::-1], claim={"epsilon": 0.1}, seed=0)
    assert sorted(watched.outputs) == sorted(values.ravel())
    assert report.verdict == "not_refuted"


@either_mode
@pytest.mark.parametrize("kind", ["labels", "vectors"])
def test_bins_that_could_memorise_their_training_data_find_nothing(kind, stop_early):
    def noise(x, size, rng):
        if kind == "labels":
            return [f"label {label}" for label in rng.integers(150, size=size)]
        return rng.normal(size=(size, 40))

    keys = {"pairs": PAIRS[:1], "claim": {"epsilon": 0}, "samples": 200, "confidence": 0.999}
    assert audit(noise, stop_early=stop_early, **keys).bounds[0].lower_bound == 0


@either_mode
@pytest.mark.parametrize("delta, verdict", [(0.1, "not_refuted"), (0.03, "violated")])
def test_delta_is_allowed_for_and_no_more(delta, verdict, stop_early):
    def tells_one_time_in_ten(x, size, rng):
        return np.where(rng.random(size) < 0.1, x[0], -1)

    keys = {"pairs": PAIRS[:1], "samples": 3000, "confidence": 0.999, "stop_early": stop_early}
    report = audit(tells_one_time_in_ten, claim={"epsilon": 0.1, "delta": delta}, **keys)
    assert report.verdict == verdict


def test_the_p_value_allows_for_every_pair_and_order():
    def p_value(pairs, orders):
        mechanism = {"name": "gaussian", "params": {"scale": 1}}
        same = [{"x": [0], "x_prime": [0]}] * (pairs - 1)
        claim = {"rdp": {2: 0.1} | dict.fromkeys(range(3, 2 + orders), 30)}
        return audit(
            mechanism, pairs=[PAIRS[0], *same], claim=claim, samples=500, alpha=0.001
        ).p_value

    # With `alpha` given, the first pair and order get the same samples and bets in all three.
    alone = p_value(1, 1)
    assert 0 < alone < 1e-5
    assert [p_value(3, 1) / alone, p_value(1, 2) / alone] == pytest.approx([3, 2])


def test_the_pairs_of_one_run_share_its_alpha():
    rng = np.random.default_rng(0)
    pair = {"p": rng.normal(2, 1, 500), "q": rng.normal(0, 1, 500)}

    def bound(pairs, confidence):
        spec = {"pairs": [pair] * pairs, "one_run": True, "orders": "inf", "seed": 0}
        return rdp_audit.run(spec, confidence=confidence).bounds[0].lower_bound

    assert bound(4, 0.8) == pytest.approx(bound(1, 0.95)) != bound(1, 0.8)


def test_a_guess_of_one_run_spends_only_its_share():
    def bound(share, alpha):
        def floor_at(mu):
            return floor_of(partial(gaussian_ceiling, mu=mu))

        return largest_refuted(floor_at, [Guess(50, 50, share, correct=95)], 1000, alpha)[0]

    assert bound(0.25, 0.2) == bound(1.0, 0.05) < bound(1.0, 0.2)
