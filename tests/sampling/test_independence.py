"""Outputs that are not independent end the audit, and are never accused."""

import functools
import itertools
import math
import time

import numpy as np
import pytest

import rdp_audit
from rdp_audit.sampling import independence
from rdp_audit.sampling.dispersion import measure_dispersion

SPEC = {"pairs": [{"x": [1], "x_prime": [0]}], "samples": 600, "claim": {"epsilon": 1}, "seed": 0}


def audit(function, keys=(), **mechanism):
    spec = {"mechanism": {"python": function, **mechanism}, **SPEC, **dict(keys)}
    return rdp_audit.run(spec, workers=1)


def one_draw(x, size, rng):
    return np.full(size, x[0] + rng.laplace())


def synthetic_rows(x, n_samples, rng):
    weights = np.maximum(np.bincount(x, minlength=8) + rng.laplace(0, 20, 8), 1e-9)
    return rng.choice(8, n_samples, p=weights / weights.sum())


def in_threes(x, size, rng):
    return x[0] + np.repeat(rng.laplace(size=size), 3)[:size]


def one_scale(x, size, rng):
    return x[0] + rng.laplace(0, rng.uniform(1, 20), size)


@pytest.mark.parametrize("function", [one_draw, synthetic_rows, in_threes, one_scale])
def test_noise_that_outputs_share(function):
    with pytest.raises(rdp_audit.MechanismError, match=r"(?s)are not independent.*batch: false"):
        audit(function)


@pytest.mark.parametrize("keys", [{"samples": 60}, {"samples": 1e9, "stop_early": True}])
def test_few_chunks_are_topped_up_before_an_accusation(keys):
    def shared_and_leaky(x, size, rng):
        return 50 * x[0] + rng.choice(2, size, p=rng.dirichlet([1, 1]))

    with pytest.raises(rdp_audit.MechanismError, match="are not independent"):
        audit(shared_and_leaky, keys)


def test_batch_false_is_the_remedy():
    report = audit(synthetic_rows, batch=False, params={"n_samples": 2})
    assert report.verdict == "not_refuted"


@pytest.mark.parametrize("stamp", [time.perf_counter, itertools.count().__next__])
def test_a_clock_is_named(stamp):
    with pytest.raises(rdp_audit.MechanismError, match=r"(?s)'at'.*a clock, a counter"):
        audit(lambda x, rng: {"value": x[0] + rng.laplace(0, 10), "at": stamp()})


def test_a_state_that_keeps_step_with_the_chunks():
    calls = itertools.count()
    with pytest.raises(rdp_audit.MechanismError, match="are not independent"):
        audit(lambda x, size: [next(calls) % 2] * size)


def advancing(x, state):
    state["key"], now = np.random.SeedSequence(state["key"]).generate_state(2).tolist()
    return x[0] + np.random.default_rng(now).laplace()


def counting(x, rng, state):
    state["key"] += 1
    return x[0] + np.random.default_rng(state["key"]).laplace() + rng.normal(0, 0.1)


@pytest.mark.parametrize("function", [advancing, counting])
def test_a_key_in_params(function):
    with pytest.raises(rdp_audit.MechanismError, match="state in its `params`"):
        audit(function, params={"state": {"key": 7}})


SCRIBBLERS = {
    "deterministic": lambda x, extra: x[0],
    "logs": lambda x, extra: extra.append(1) or x[0],
    "drifts": lambda x, rng, extra: extra.append(1) or x[0] + len(extra) + rng.laplace(0, 0.1),
    "pops": lambda x, rng, extra: x[0] + extra.pop() * rng.laplace(0, 0.1),
    "shuffles": lambda x, rng, extra: rng.shuffle(extra) or 10 * x[0] + extra[0],
    "sorts its batch": lambda x, size, rng, extra: np.sort(x[0] + rng.laplace(0, 0.1, size)),
}


@pytest.mark.parametrize("name", SCRIBBLERS)
def test_leaks_that_are_independent_are_still_refuted(name):
    assert (
        audit(SCRIBBLERS[name], {"samples": 200}, params={"extra": [3, 1, 2]}).verdict == "violated"
    )


class Keeps:
    def __init__(self):
        self.noise = None

    def __call__(self, x, rng):
        self.noise = self.noise or rng.laplace()
        return x[0] + self.noise


def cached_ways():
    memo, once = {}, functools.cache(lambda: np.random.laplace())
    yield lambda x, rng: x[0] + memo.setdefault(x[0], rng.laplace())
    yield lambda x, rng: x[0] + once() + rng.normal(0, 0.2)
    yield Keeps()


@pytest.mark.parametrize("stop_early", [False, True])
@pytest.mark.parametrize("way", range(3))
def test_noise_that_a_callable_caches(way, stop_early):
    with pytest.raises(rdp_audit.MechanismError, match="draws something once"):
        audit(list(cached_ways())[way], {"stop_early": stop_early})


def test_noise_that_serves_a_run_of_single_calls_is_found_in_a_short_audit():
    calls = itertools.count()

    def stale(x):
        return 9 * x[0] + np.random.default_rng(next(calls) // 12).laplace()

    with pytest.raises(rdp_audit.MechanismError, match="are not independent"):
        audit(stale, {"stop_early": True})


@pytest.mark.parametrize("stop_early", [False, True])
def test_a_fixed_seed_in_a_batch_function(stop_early):
    def seeded(x, size):
        return 9 * x[0] + np.random.default_rng(0).laplace(size=size)

    with pytest.raises(rdp_audit.MechanismError, match="repeats itself"):
        audit(seeded, {"stop_early": stop_early})


def test_an_honest_cache_is_kept_and_its_leak_refuted():
    sums = {}
    report = audit(lambda x, rng: sums.setdefault(x[0], x.sum()) + rng.laplace(0, 0.1))
    assert report.verdict == "violated" and sums == {0: 0, 1: 1}


def test_a_table_that_is_built_on_first_use_is_no_cached_noise():
    ready, table = False, []

    def lazy(x, rng):
        nonlocal ready
        if not ready:
            table.extend([1, 2])
            ready = True
        return x[0] + sum(table) + rng.laplace(0, 0.1)

    assert audit(lazy).verdict == "violated" and table == [1, 2]


def test_noise_drawn_on_loading(cli, write_spec, tmp_path):
    (tmp_path / "helper.py").write_text("import numpy as np\nNOISE = np.random.laplace()")
    spec = write_spec("import helper\ndef f(x): return x[0] + helper.NOISE", claim={"epsilon": 1})
    outcome = cli("run", spec, "--workers", 1)
    assert outcome.code == 3 and "draws something once" in outcome.err


@pytest.mark.parametrize("rows", [(1, 1, 1, 1, 1, 1), (2, 2, 2), (3, 1, 2)])
@pytest.mark.parametrize("outputs", [(0, 0, 0, 0, 0, 1), (0, 0, 1, 1, 2, 2)])
def test_the_evidence_has_mean_at_most_one_over_every_order_of_the_outputs(rows, outputs):
    def table(order):
        chunks = np.split(np.array(order), np.cumsum(rows)[:-1])
        return np.array([np.bincount(chunk, minlength=3) for chunk in chunks])

    other, orders = np.array([[1, 2, 3]]), set(itertools.permutations(outputs))
    mean = np.mean([math.exp(measure_dispersion((table(order), other)).log_e) for order in orders])
    assert mean <= 1 + 1e-9


@pytest.mark.parametrize(("repeats", "alarmed"), [(1, False), (2, True)])
def test_doubled_variance_in_many_chunks_is_found(repeats, alarmed):
    tables = repeats * np.random.default_rng(0).multinomial(50, [0.3, 0.7], (2, 200))
    assert (measure_dispersion(tuple(tables)).log_e > independence.ALARM) == alarmed


def test_the_table_stays_small_and_loses_no_count():
    table = independence._CountTable()
    for _ in range(1500):
        table.add(np.ones(3000, int))
    assert np.shape(table.rows) == (375, 1000) and np.sum(table.rows) == 1500 * 3000


def test_a_clock_does_not_blind_a_small_audit_in_silence():
    ticks = itertools.count()

    def stamped(data, rng):
        return {"n": data.sum() + rng.laplace(), "at": next(ticks)}

    spec = {"mechanism": stamped, "pairs": [{"x": [1], "x_prime": [0]}], "samples": 200}
    with pytest.raises(
        rdp_audit.MechanismError, match="rise with nearly every call in the key 'at'"
    ):
        rdp_audit.run(spec, seed=0, workers=1)
