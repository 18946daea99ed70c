import json
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rdp_audit
from rdp_audit.mechanisms.builtin.catalog import BUILTINS
from rdp_audit.spec.budget import allocate


def run(mechanism="gaussian", **keys):
    return rdp_audit.run({"mechanism": mechanism, "samples": 1e5, "seed": 0, **keys})


@pytest.mark.parametrize("name", BUILTINS)
def test_the_papers_cases_are_bounded_closely_from_below(name):
    for bound in run(name, samples=1e6).bounds:
        assert 0.8 * bound.truth < bound.lower_bound <= bound.truth
        assert bound.plugin.estimate == pytest.approx(bound.truth, rel=0.15)


def test_three_pairs(root):
    report = rdp_audit.run(root / "configs/several_pairs.yaml", samples=1e5)
    (bound,) = report.bounds
    assert report.confidence == bound.confidence == 0.857375
    assert bound.pair == 1
    assert bound.lower_bound == max(pair.bounds[0].lower_bound for pair in report.pairs)


def test_pairs_get_independent_samples():
    first, second = run(pairs=[{"x": [1], "x_prime": [0]}] * 2).pairs
    assert first.bounds[0].plugin.estimate != second.bounds[0].plugin.estimate


def test_pairs_that_share_a_file_use_the_union_bound(tmp_path):
    for name, values in zip("abcd", np.random.default_rng(0).normal(size=(4, 100)), strict=True):
        np.save(tmp_path / name, values)

    def confidence(*pairs):
        listed = [{"p": tmp_path / f"{p}.npy", "q": tmp_path / f"{q}.npy"} for p, q in pairs]
        return rdp_audit.run({"pairs": listed, "alpha": 0.05, "orders": 2, "seed": 0}).confidence

    assert (confidence("ab", "cd"), confidence("ab", "cb")) == (0.9025, 0.9)


@given(st.integers(1, 100), st.integers(1, 20), st.booleans(), st.floats(0.5, 0.999999))
def test_alpha_and_confidence_are_inverses(pairs, orders, independent, confidence):
    alpha = allocate(
        pairs, orders, independent=independent, alpha=None, confidence=confidence
    ).alpha
    back = allocate(pairs, orders, independent=independent, alpha=alpha, confidence=0)
    assert back.confidence == pytest.approx(confidence) and back.order_confidence >= back.confidence


def test_two_directions_share_alpha():
    both = run("subsampled_gaussian", samples=1e6, orders=7, alpha=0.1).bounds[0]
    forward = run(
        "subsampled_gaussian", samples=1e6, orders=7, alpha=0.05, direction="forward"
    ).bounds[0]
    assert (both.direction, both.lower_bound) == ("forward", forward.lower_bound)


def test_the_reverse_direction_refutes_shuffled_response():
    options = {"claim": {"rdp": {5: 0.6}}}
    report = run("shuffled_randomized_response", **options)
    assert (report.verdict, report.bounds[0].direction) == ("violated", "reverse")
    with pytest.raises(AssertionError, match="order 5"):
        report.check()
    assert run("shuffled_randomized_response", direction="forward", **options).check() is None


@pytest.mark.parametrize(
    ("mechanism", "claim", "orders", "verdict"),
    [
        ("gaussian", None, [2, 5, 7], "no_claim"),
        ("gaussian", {"zcdp": 0.02}, [2, 5, 7], "not_refuted"),
        ("gaussian", {"zcdp": 0.01}, [2, 5, 7], "violated"),
        ("laplace", {"epsilon": 0.2}, [math.inf], "not_refuted"),
        ("laplace", {"epsilon": 0.15}, [math.inf], "violated"),
        # This Gaussian has δ(0.2) = 0.0184.
        ("gaussian", {"epsilon": 0.2}, [math.inf], "violated"),
        ("gaussian", {"epsilon": 0.2, "delta": 0.0185}, [math.inf], "not_refuted"),
        ("gaussian", {"epsilon": 0.2, "delta": 0.01}, [math.inf], "violated"),
    ],
)
def test_claims(mechanism, claim, orders, verdict):
    report = run(mechanism, claim=claim)
    assert ([bound.order for bound in report.bounds], report.verdict) == (orders, verdict)


def test_a_claimed_order_is_never_dropped_in_silence():
    spec = {"mechanism": "gaussian", "samples": 1000, "seed": 0, "claim": {"rdp": {2: 1, 5: 1}}}
    assert [bound.order for bound in rdp_audit.run({**spec, "orders": 3}).bounds] == [2, 3, 5]
    narrowed = rdp_audit.run(spec, orders=5)
    assert len(narrowed.bounds) == 1 and "order 2 was not checked" in narrowed.warnings[0]


def test_stop_early():
    weak = {"name": "gaussian", "params": {"scale": 1}}
    report = run(weak, claim={"zcdp": 0.02}, stop_early=True, samples=1e9)
    assert (report.verdict, report.stopped) == ("violated", "refuted")
    assert report.pairs[0].samples[0] < 5000 and report.bounds[0].plugin is None
    standing = run(claim={"zcdp": 0.02}, stop_early=True)
    assert (standing.stopped, standing.pairs[0].samples) == (None, (100_000, 100_000))


@pytest.mark.parametrize("name", ["gaussian", "shuffled_randomized_response"])
def test_the_seed_alone_decides_the_report(name):
    spec = {"mechanism": name, "samples": 4e5, "seed": 1}
    one, two, five = (rdp_audit.run(spec, workers=count).to_dict() for count in (1, 2, 5))
    assert one == two == five
    assert rdp_audit.run(spec, seed=2).to_dict()["bounds"] != one["bounds"]


def test_a_stored_report_repeats_its_audit():
    first = run(seed=None, samples=5000, orders=[2.5, "inf"], claim={"rdp": {2: 0.1}}).to_dict()
    stored = json.loads(json.dumps(first, allow_nan=False))
    assert rdp_audit.run(stored["settings"]).to_dict() == first
    assert [bound["order"] for bound in stored["bounds"]] == [2, 2.5, "inf"]


@pytest.mark.parametrize(
    ("x", "x_prime", "warned"),
    [
        ([1, 0], [0, 0], False),
        ([1, 2, 3], [3, 1], False),
        ([1, 1], [0, 0], True),
        ([1, 1], [], True),
    ],
)
def test_pairs_far_apart_get_a_warning(x, x_prime, warned):
    report = run(pairs=[{"x": x, "x_prime": x_prime}], samples=100)
    assert any("differ in 2 records" in warning for warning in report.warnings) == warned


@pytest.mark.parametrize("name", ["gaussian", "randomized_response"])
def test_a_small_audit_imports_nothing_heavy_and_starts_no_pool(name):
    code = f"""if True:
        import sys, threading, rdp_audit
        rdp_audit.run({{"mechanism": "{name}", "samples": 1e5}})
        heavy = {{"scipy", "sklearn", "matplotlib", "distributed"}}
        print(threading.active_count(), *heavy & set(sys.modules))
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["1"]


def test_stop_early_does_not_wait_to_train_on_a_gross_leak():
    def vector(data, size, rng):
        return rng.normal(size=(size, 3)) + 10 * data[0] * rng.random((size, 1))

    pairs = [{"x": [1], "x_prime": [0]}]
    report = run(vector, pairs=pairs, claim={"epsilon": 1}, stop_early=True, samples=1e6)
    assert report.stopped == "refuted" and report.pairs[0].samples[0] < 2500
