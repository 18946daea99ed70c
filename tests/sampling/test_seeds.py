"""Shared draws line up, and scored ones share no seed."""

import random

import numpy as np
import pytest

import rdp_audit
from rdp_audit.mechanisms.python import PythonMechanism
from rdp_audit.sampling.drawn import MechanismSampler
from rdp_audit.sampling.seeds import Stream

HELD = np.random.Generator(np.random.Philox(0))
DRAWS = {
    "rng": lambda rng: rng.random(),
    "numpy": lambda rng: np.random.random(),
    "python": lambda rng: random.random(),
    "held": lambda rng: HELD.random(),
}


@pytest.mark.parametrize("source", DRAWS)
def test_a_shared_draw_lines_up_though_one_database_draws_more(source):
    def function(x, rng):
        return [DRAWS[source](rng) for _ in x][0]  # noqa: RUF015

    def runner(jobs):
        return (job.run() for job in jobs)

    mechanism = PythonMechanism(function, params={}, errors_are_outputs=False, timeout=60)
    sampler = MechanismSampler(mechanism, ([1], [1, 1]), 200, Stream(0, (0, 0)), runner)
    p, q = (side.floats()[:, 0] for side in sampler.on_shared_seeds(100))
    assert p.tolist() == q.tolist()
    later = [chunk.content.floats()[:, 0] for chunk in sampler.chunks([(100, 100)], None)]
    assert len(set(np.concatenate([p, *later]))) == 300


def test_the_databases_take_turns_and_only_the_test_of_the_seed_reuses_one(tmp_path):
    def function(x, size, rng):
        with open(tmp_path / "calls", "a") as log:
            print(len(x), rng.random(), size, file=log)
        return 9 * len(x) + rng.random(size)

    spec = {"mechanism": function, "pairs": [{"x": [1], "x_prime": [1, 1]}], "samples": 200}
    assert rdp_audit.run(spec, claim={"epsilon": 1}, seed=0, workers=1).verdict == "violated"
    calls = np.loadtxt(tmp_path / "calls")
    assert calls[0].tolist() == calls[2].tolist()
    sides, draws, sizes = np.delete(calls, 2, axis=0).T
    assert all({first, second} == {1, 2} for first, second in sides.reshape(-1, 2))
    assert set(sides[::2]) == {1, 2}
    assert len(draws) == len(set(draws)) and sizes.sum() > 400


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize("own_generator", [False, True])
def test_a_seed_that_does_not_repeat_the_outputs_gets_a_warning(batch, own_generator):
    def draw(x, rng, size=None):
        return x[0] + (np.random.default_rng() if own_generator else rng).normal(size=size)

    mechanism = {"python": draw, "batch": batch}
    spec = {"mechanism": mechanism, "pairs": [{"x": [1], "x_prime": [0]}], "samples": 30}
    warnings = rdp_audit.run(spec, workers=1).warnings
    assert ["seed does not repeat" in each for each in warnings] == [True] * own_generator
