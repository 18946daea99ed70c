"""An early verdict is confirmed in a bounded number of calls, or the report says it was not."""

import collections
import itertools
import math
import time

import numpy as np
import pytest
from scipy.special import ndtr

import rdp_audit
from rdp_audit.audit.progress import Progress
from rdp_audit.audit.runner import audit
from rdp_audit.spec.settings import load_settings

SPEC = {"pairs": [{"x": [1], "x_prime": [0]}], "claim": {"epsilon": 1}, "seed": 0}


def run(function, **keys):
    return rdp_audit.run({"mechanism": function, **SPEC, "stop_early": True, **keys}, workers=1)


def gross(x, rng):
    return 50 * x[0] + rng.normal()


def remembered_coin(seed):
    """One release has ε = 0.85."""
    coins = {}

    def answer(x, rng):
        coin = coins.setdefault(int(x[0]), int(x[0]) ^ int(rng.random() < 0.25))
        return coin ^ int(rng.random() < 0.1)

    return answer


def half_cached(seed):
    """One release has exactly Laplace noise of scale 1."""
    kept = {}

    def answer(x, rng):
        z = (kept.setdefault(int(x[0]), rng.normal()) + rng.normal()) / math.sqrt(2)
        return x[0] - math.copysign(1, z) * math.log(2 * ndtr(-abs(z)))

    return answer


def pool_of_noise(seed):
    pool = collections.deque(np.random.default_rng(seed).laplace(size=8))

    def answer(x):
        pool.rotate()
        return x[0] + pool[0]

    return answer


@pytest.mark.parametrize("build", [remembered_coin, half_cached, pool_of_noise])
def test_dependent_outputs_are_not_taken_for_a_leak(build):
    def is_accused(seed):
        try:
            return run(build(seed), samples=300, seed=seed).verdict == "violated"
        except rdp_audit.MechanismError:
            return False

    assert sum(map(is_accused, range(20))) <= 3


@pytest.mark.parametrize(
    "mechanism",
    [
        lambda x, rng, pool: {"fresh": rng.normal(), "total": x[0] + pool()},
        lambda x, size, pool: [x[0] + pool() for _ in range(size)],
    ],
    ids=["in one entry", "in a batch"],
)
def test_a_larger_pool_of_noise_is_refused(mechanism):
    pool = itertools.cycle(np.random.default_rng(0).laplace(size=29)).__next__
    with pytest.raises(rdp_audit.MechanismError, match="not independent"):
        run({"python": mechanism, "params": {"pool": pool}}, samples=1000)


@pytest.mark.parametrize(
    "mechanism",
    [
        lambda x, rng: x[0] + rng.choice([-math.pi, 0.1, math.e]),
        lambda x, size, rng: np.sort(100 * x[0] + rng.integers(40, size=size)),
    ],
    ids=["few values", "a sorted batch"],
)
def test_values_that_merely_repeat_are_a_leak(mechanism):
    assert {run(mechanism, seed=seed).verdict for seed in range(3)} == {"violated"}


def test_a_gross_leak_is_not_left_in_doubt():
    report = run(lambda x, rng: x[0] + rng.laplace(0, 0.01), samples=300)
    assert report.p_value <= 0.001 and "chance." not in str(report).partition("\n\n")[0]
    assert (report.stopped, report.warnings) == ("refuted", ())


def test_stored_samples_are_confirmed_too():
    report = rdp_audit.estimate([1] * 900, [0] * 900, claim={"epsilon": 1}, stop_early=True)
    assert report.p_value <= 0.001 and report.pairs[0].samples[0] < 200


@pytest.mark.parametrize("scale", [0.02, 0.5])
def test_confirming_takes_at_most_as_many_samples_again_and_sixty_calls(scale):
    calls = np.zeros(2, int)

    def mechanism(x, rng):
        calls[x[0]] += 1
        return x[0] + rng.laplace(0, scale)

    report = run(mechanism, time="1h")
    spent, first = calls.max(), report
    for turns in reversed(range(report.settings["stop_after"])):
        if (earlier := run(mechanism, stop_after=turns)).verdict != "violated":
            break
        first = earlier
    assert first.pairs[0].samples[0] < report.pairs[0].samples[0] <= 2 * first.pairs[0].samples[0]
    assert spent <= report.pairs[0].samples[0] + 60
    assert first.stopped == "refuted" and "rule chance out" in first.warnings[0]


def ending_at(call, end):
    """A gross leak. It falls after about 40 calls, and is then checked for about 110."""
    calls = itertools.count()

    def mechanism(x, rng):
        if next(calls) == call:
            end()
        return gross(x, rng)

    return mechanism


def press_ctrl_c():
    raise KeyboardInterrupt


@pytest.mark.parametrize(("call", "undone"), [(90, "independence"), (160, "rule chance out")])
def test_ctrl_c_ends_a_confirmation_and_the_report_says_so(call, undone):
    with pytest.raises(KeyboardInterrupt) as caught:
        run(ending_at(call, press_ctrl_c))
    report = caught.value.report
    assert (report.verdict, report.stopped) == ("violated", "interrupted")
    assert "not confirmed" in report.warnings[0] and undone in report.warnings[0]


def test_the_clock_ends_a_confirmation_and_the_settings_repeat_the_verdict():
    report = run(ending_at(90, lambda: time.sleep(1000)), time=2)
    assert (report.verdict, report.stopped) == ("violated", "refuted")
    assert "not confirmed" in report.warnings[-1]
    assert run(gross, stop_after=report.settings["stop_after"]).bounds == report.bounds


def test_an_accusation_is_withheld_if_its_check_was_cut_short_in_doubt():
    calls, kept = itertools.count(), {}

    def cached(x, rng):
        if next(calls) == 130:
            press_ctrl_c()
        return kept.setdefault(int(x[0]), x[0] + rng.laplace())

    with pytest.raises(KeyboardInterrupt) as caught:
        run(cached)
    assert caught.value.report.verdict == "not_refuted"


def test_the_progress_line_says_that_it_is_confirming():
    stages, at_each_call = [], []

    class Watcher(Progress):
        def show(self, stage, bound=None):
            stages.append(stage)

        def advance(self, outputs, calls=0, seconds=0.0):
            at_each_call.extend(stages[-1:] * calls)

    settings = load_settings({"mechanism": gross, **SPEC}, {"stop_early": True})
    audit(settings, workers=1, progress=Watcher())
    runs = [(stage, len(list(calls))) for stage, calls in itertools.groupby(at_each_call)]
    assert [stage for stage, _ in runs] == ["Sampling", "Confirming"] and runs[0][1] < 60


def test_a_time_limit_keeps_shared_seeds():
    shift = np.random.default_rng(0).choice([-2.0, 2.0], 3000) / 3000**0.5
    keys = {"claim": {"gdp": 0.5}, "confidence": 0.999, "time": "10m"}
    report = run(lambda x, rng: x[0] * shift + rng.normal(size=3000), **keys)
    assert report.verdict == "violated" and report.pairs[0].samples[0] < 200
