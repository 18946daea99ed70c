"""Users' Python functions and commands."""

import random
import sys
import time

import numpy as np
import pytest
from scipy import stats

import rdp_audit
from rdp_audit.common.limits import MAX_DIMENSIONS
from rdp_audit.mechanisms.python import PythonMechanism

SPEC = {"pairs": [{"x": [1], "x_prime": [0]}], "samples": 4000, "orders": 2, "seed": 0}


def audit(function, **mechanism):
    return rdp_audit.run({"mechanism": {"python": function, **mechanism}, **SPEC})


class Callable:
    def __init__(self):
        self.generator = np.random.default_rng(0)

    def __call__(self, dataset, num_samples):
        return dataset.sum() + self.generator.normal(size=num_samples)


def mutating(x, rng, extra):
    x += 1
    extra.append(1)
    return x[0] + len(extra) + rng.normal()


def reusing_its_buffer(x, rng, buffer=np.zeros(1)):  # noqa: B008
    buffer[0] = x[0] + rng.normal()
    return buffer


STYLES = {
    "DP-Auditorium": (Callable(), {}),
    "DP-Sniper": (lambda a, n_samples=1: np.random.normal(a, 1, (n_samples, len(a))), {}),
    "StatDP": (lambda prng, queries, epsilon: queries[0] + prng.normal(0, epsilon), {"epsilon": 1}),
    "positional only": (
        lambda x, scale=1, /, *, size: (random.gauss(x[0], scale) for _ in range(size)),
        {},
    ),
    "dict": (lambda x, rng: {"sum": x[0] + rng.normal(), "unit": "m"}, {}),
    "generator in params": (
        lambda x, source: x[0] + source["g"].normal(),
        {"source": {"g": np.random.default_rng()}},
    ),
    "frozen law in params": (lambda x, size, law: x[0] + law.rvs(size), {"law": stats.norm()}),
    "mutating": (mutating, {"extra": []}),
    "one buffer": (reusing_its_buffer, {}),
}


@pytest.mark.parametrize("style", STYLES)
def test_calling_styles(style):
    function, params = STYLES[style]
    first, again = (audit(function, params=params).bounds[0].lower_bound for _ in range(2))
    assert 0.55 < first == again <= 1  # the truth is 1


@pytest.mark.parametrize("store", [np.asfortranarray, lambda table: table.astype(np.uint64)])
def test_how_a_batch_is_stored_gives_nothing_away(store):
    def same_law(x, size, rng):
        table = rng.integers(2, size=(size, 58))
        table[:, :30] = 1
        return store(table) if x[0] else table

    assert audit(same_law).bounds[0].lower_bound == 0


def test_the_callers_generators_are_left_as_they_were():
    before = np.random.get_state()[1].tolist(), random.getstate()
    audit(lambda x: np.random.normal() + random.random())
    assert (np.random.get_state()[1].tolist(), random.getstate()) == before


def test_databases_arrive_as_arrays_only_if_they_are_numbers():
    seen = set()
    pairs = [{"x": [1.5], "x_prime": []}, {"x": ["a"], "x_prime": {"a": 1}}]
    rdp_audit.run({"mechanism": lambda x: seen.add(type(x)), "pairs": pairs, "samples": 10})
    assert seen == {np.ndarray, list, dict}


@pytest.mark.parametrize(
    ("function", "params", "message"),
    [
        (lambda x, epsilon: 0, {}, "needs 'epsilon'"),
        (lambda x, epsilon=1: 0, {"epsilom": 1}, "did you mean 'epsilon'"),
        (lambda rng: 0, {}, "no parameter to take the database"),
    ],
)
def test_signature_mistakes(function, params, message):
    with pytest.raises(rdp_audit.InputError, match=message):
        audit(function, params=params)


def test_a_callable_that_hangs_times_out():
    with pytest.raises(rdp_audit.MechanismError, match="timed out"):
        audit(lambda x: time.sleep(60), timeout=0.2)


def test_the_time_limit_is_for_one_call(cli, write_spec):
    spec = write_spec("def f(x): time.sleep(0.03)", {"timeout": 0.5}, samples=40)
    assert cli("run", spec).code == 0


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("raise KeyError('[red]oops')", "KeyError: '[red]oops'"),
        ("sys.exit(1)", "sys.exit(1)"),
        ("sys.exit(0)", "sys.exit(0)"),
        ("os._exit(1)", "died (exit status 1)"),
        ("os.kill(os.getpid(), 9)", "died"),
        ("sum(range(10**12))", "timed out after 0.5 s"),
        ("return []", "returned 0 outputs when asked for"),
        ("return 0.5", "a single float"),
        ("return [object()] * size", "type object"),
    ],
)
def test_failures_exit_3_with_the_database(cli, write_spec, body, message):
    code = f"def f(x, size):\n    if x[0] == 7: {body}\n    return [0] * size"
    outcome = cli(
        "run", write_spec(code, {"timeout": 0.5}, pairs=[{"x": [1], "x_prime": [7]}]), "--json"
    )
    assert (outcome.code, outcome.out) == (3, "")
    assert message in outcome.err and "database [7]" in outcome.err


@pytest.mark.parametrize(
    ("reference", "code", "exit_code", "message"),
    [
        ("nope.py:f", "", 2, "does not exist"),
        ("user.py:noisy_sun", "def noisy_sum(x): pass", 2, "did you mean 'noisy_sum'"),
        ("no_such_module:f", "", 2, "not installed"),
        ("user.py", "", 2, "file.py:function"),
        ("user.py:f", "import no_such_module", 3, "no_such_module"),
        ("user.py:f", "def f(x:", 3, "SyntaxError"),
        ("user:thing.m", "class T:\n    def m(self, a): return 1\nthing = T()", 0, ""),
    ],
)
def test_loading(cli, write_spec, reference, code, exit_code, message):
    outcome = cli("run", write_spec(code, {"python": reference}))
    assert outcome.code == exit_code and message in outcome.err


def test_printing_cannot_corrupt_the_json(cli, write_spec):
    code = "print('loading')\ndef f(x, size):\n    print('a'); os.write(1, b'b'); return [0] * size"
    outcome = cli("run", write_spec(code), "--json")
    assert outcome.report["verdict"] == "no_claim" and "loading" in outcome.err


def test_an_exception_as_an_outcome():
    bound = audit(lambda x, rng: rng.normal() / (1 - int(x[0])), on_error="output").bounds[0]
    assert bound.lower_bound > 5 and "ZeroDivisionError" in bound.evidence.region


@pytest.mark.parametrize("broken", [lambda x, rng: rng.laplaec(), lambda x: None])
def test_a_mechanism_that_never_answers_gets_a_warning(broken):
    assert "nothing was tested" in audit(broken, on_error="output").warnings[0]


def test_a_rare_exception_does_not_stand_for_its_whole_batch():
    def flaky(x, size, rng):
        if (rng.random(size) < (0.02 if x[0] else 0.01)).any():
            raise ValueError
        return np.zeros(size)

    histogram = audit(flaky, on_error="output").pairs[0].histogram
    errors = histogram.labels.index("the error ValueError")
    assert (histogram.p[errors], histogram.q[errors]) == pytest.approx((0.02, 0.01), abs=0.007)


@pytest.mark.parametrize("draw", [lambda g, n: g.normal(size=n), lambda g, n: g.random(n) < 0.1])
def test_a_fixed_seed_is_noticed(draw):
    with pytest.raises(rdp_audit.MechanismError, match="fixed seed"):
        audit(lambda x, size: x[0] + draw(np.random.default_rng(0), size))


@pytest.mark.parametrize("chance", [0, 1e-3, 0.02])
def test_a_nearly_deterministic_mechanism_is_not_mistaken_for_that(chance):
    assert (
        audit(lambda x, size, rng: x[0] + 2 * (rng.random(size) < chance)).bounds[0].lower_bound > 5
    )


def test_workers_do_not_repeat_each_other_or_change_the_report(cli, write_spec):
    code = """
        HELD = np.random.default_rng(0)
        def f(x): return x[0] + np.random.normal() + random.random() + HELD.normal() + hash("a") % 9
    """
    one, three = (
        cli("run", write_spec(code), "--json", "--workers", count).report for count in (1, 3)
    )
    assert one == three and one["bounds"][0]["lower_bound"] > 0


def command(tmp_path, body, **more):
    prelude = "import json, random, sys, time\nr = json.load(sys.stdin); random.seed(r['seed'])\n"
    (tmp_path / "program.py").write_text(prelude + body)
    return {"command": [sys.executable, "-S", "program.py", "; echo $HOME"], **more}


def test_a_command(cli, write_spec, tmp_path):
    body = """
assert sys.argv[1] == "; echo $HOME" and r["database"][1] == float("inf")
for _ in range(r["size"]): print(random.gauss(r["database"][0], r["params"]["scale"]))
"""
    pairs = [{"x": [1, np.inf], "x_prime": [0, np.inf]}]
    spec = write_spec(mechanism=command(tmp_path, body, params={"scale": 1}), pairs=pairs)
    assert 0.4 < cli("run", spec, "--json").report["bounds"][0]["lower_bound"] <= 1


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("sys.exit('my own words')", "my own words"),
        ("print(1)", "returned 1 output when"),
        ("print('1\\nhello')", "line 2: hello"),
        ("time.sleep(60)", "timed out"),
    ],
)
def test_a_failing_command_exits_3(cli, write_spec, tmp_path, body, message):
    outcome = cli("run", write_spec(mechanism=command(tmp_path, body, timeout=2)))
    assert outcome.code == 3 and message in outcome.err and "database [1]" in outcome.err


def test_a_command_is_started_seldom_once_it_has_given_many_outputs(cli, write_spec, tmp_path):
    (tmp_path / "m.sh").write_text(
        "read r; n=${r#*'\"size\": '}; n=${n%%,*}; echo $n >> sizes; yes 0 | head -n $n"
    )
    keys = {"mechanism": {"command": "sh m.sh"}, "claim": {"epsilon": 1}, "stop_early": True}
    assert cli("run", write_spec(samples=50_000, **keys), "--workers", 1).code == 0
    sizes = np.loadtxt(tmp_path / "sizes")
    # A slow program must still get small requests, and no output is drawn only to be dropped.
    assert sizes[sizes.cumsum() < 900].max() < 15 and sizes.sum() < 100_100
    assert len(sizes) < 320  # Eight chunks for every block would make over 600.


def test_a_commands_exit_status_as_an_outcome(cli, write_spec, tmp_path):
    failing = command(tmp_path, "print(0); sys.exit(4 * r['database'][0])", on_error="output")
    bound = cli("run", write_spec(mechanism=failing, samples=24), "--json").report["bounds"][0]
    assert bound["lower_bound"] > 0 and "exit status 4" in bound["evidence"]["region"]


def test_a_missing_command_exits_2(cli, write_spec):
    assert cli("run", write_spec(mechanism={"command": ["./nope"]})).code == 2


def test_a_command_that_gives_one_output_a_run(cli, write_spec):
    echo = {"command": ["sh", "-c", "echo 1"], "batch": False}
    assert cli("run", write_spec(mechanism=echo, samples=12)).code == 0


def test_an_output_past_the_limit_is_bad_input():
    with pytest.raises(rdp_audit.InputError, match="the limit is"):
        audit(lambda x: np.zeros(MAX_DIMENSIONS + 1, bool))


class Unconvertible:
    def __array__(self, *arguments, **keywords):
        raise RuntimeError("no array")


@pytest.mark.parametrize("on_error", ["fail", "output"])
@pytest.mark.parametrize("function", [lambda x: Unconvertible(), lambda x, size: Unconvertible()])
def test_a_failure_to_read_an_output_is_not_the_mechanisms_error(function, on_error):
    with pytest.raises(rdp_audit.MechanismError, match="rdp-audit could not read"):
        audit(function, on_error=on_error)


def test_a_generators_error_is_the_mechanisms():
    def lazy(x, size):
        return (1 / (1 - int(x[0])) for _ in range(size))

    with pytest.raises(rdp_audit.MechanismError, match=r"(?s)raised an error.*ZeroDivisionError"):
        audit(lazy)
    assert "ZeroDivisionError" in audit(lazy, on_error="output").bounds[0].evidence.region


def test_a_batch_of_one_may_be_squeezed():
    def squeezed(x, size, rng):
        return np.squeeze(rng.normal(x[0], 1, (size, 2)))

    assert audit(squeezed, on_error="output").bounds[0].lower_bound > 1


def test_a_tuple_of_fields_is_not_taken_for_as_many_outputs():
    mechanism = PythonMechanism(
        lambda x, size: (np.zeros(size), np.ones(size)),
        params={},
        errors_are_outputs=False,
        timeout=60,
    )
    seed = np.random.SeedSequence(0, spawn_key=(0, 0))
    assert mechanism.draw([1], 2, seed, lambda: None).floats().tolist() == [[0, 1], [0, 1]]
