"""The one-line privacy test, and the examples in the public docstrings."""

import contextlib
import doctest
import math
import re

import pytest

import rdp_audit
from rdp_audit import ClaimViolated, InputError, api, assert_private
from rdp_audit.report import public

NEIGHBORS = {"relation": "add_remove", "range": [0.0, 100.0]}
QUICK = {"seed": 0, "workers": 1, "time": 600}  # the samples end these, however slow the machine


def total(data, size, rng, scale=100):
    return data.sum() + rng.laplace(0, scale, size)


def test_an_exact_claim_passes_with_the_defaults_for_a_daily_test():
    report = assert_private(
        total, epsilon=1, pairs=[{"x": [100.0], "x_prime": []}], samples=2000, **QUICK
    )
    assert (report.verdict, report.p_value) == ("not_refuted", None)
    assert report.bounds[0].lower_bound > 0.5
    assert (report.confidence, report.settings["strict"]) == (0.9999, True)
    assert "stop_after" in report.settings


def test_half_the_noise_fails_with_a_pair_that_fails_again():
    keys = {"epsilon": 1, "params": {"scale": 50}, "samples": 5000, **QUICK}
    with pytest.raises(ClaimViolated, match="one record") as failure:
        assert_private(total, neighbors=NEIGHBORS, **keys)
    assert failure.value.report.p_value <= 1e-4
    pasted = eval(f"dict({re.search('(?m)^pairs=.*', str(failure.value))[0]})")
    with pytest.raises(ClaimViolated):
        assert_private(total, **pasted, **keys)


def test_an_audit_that_could_not_have_refuted_fails_or_warns():
    keys = {"epsilon": 8, "pairs": [{"x": [1], "x_prime": []}], "samples": 20, **QUICK}
    with pytest.raises(AssertionError, match="could not have refuted") as failure:
        assert_private(total, **keys)
    assert isinstance(failure.value, InputError) and failure.value.report.out_of_reach
    with pytest.warns(UserWarning, match="could not have refuted"):
        assert_private(total, strict=False, **keys)


def test_keywords_reach_their_sections():
    keys = {"params": {"scale": 9}, "claim": {"epsilon": 1}, "delta": 0.01, "alpha": 0.1}
    settings = assert_private("laplace", samples=200, **keys, **QUICK).settings
    assert settings["mechanism"]["params"]["scale"] == 9 and settings["alpha"] == 0.1
    assert settings["claim"] == {"epsilon": 1, "delta": 0.01}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "needs a claim"),
        ({"epsilom": 1}, "did you mean 'epsilon'"),
        ({"epsilon": 1, "scale": 3}, "go in `params`"),
        ({"epsilon": 1, "gdp": 1}, "exactly one of"),
        ({"epsilon": 1, "claim": object()}, "not both"),
    ],
)
def test_a_slip_is_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        assert_private(total, neighbors=NEIGHBORS, **keys)


def test_a_gross_leak_is_beyond_chance():
    report = rdp_audit.estimate([1] * 1000, [0] * 1000, claim={"epsilon": 1}, seed=0)
    assert report.to_dict()["p_value"] < 1e-6 and "may be chance" not in str(report)


@pytest.mark.parametrize("module", [api, public])
def test_the_docstrings_examples(module):
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


def test_a_pass_on_few_samples_is_not_silent():
    keys = {"epsilon": 1, "pairs": [{"x": [1], "x_prime": []}], "stop_after": 14, **QUICK}
    with pytest.warns(UserWarning, match="shows gross leaks alone"):
        assert_private(total, **keys)


def test_a_pass_that_leans_above_the_claim_is_not_silent():
    def response(data, size, rng):
        return rng.random(size) < (0.56 if len(data) else 0.25)

    keys = {"epsilon": math.log(2), "pairs": [{"x": [1], "x_prime": []}], "samples": 2000}
    with pytest.warns(UserWarning, match="lean above the claim"):
        for seed in range(4):  # About half of such audits lean, and few are refuted.
            with contextlib.suppress(ClaimViolated):
                assert_private(response, **keys, **QUICK | {"seed": seed})
