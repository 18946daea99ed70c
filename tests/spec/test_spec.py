import json
import math
from pathlib import Path

import jsonschema
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rdp_audit
from rdp_audit import InputError

SCHEMA = json.loads(Path(rdp_audit.__file__).with_name("spec.schema.json").read_text())
CLEAN = "# é\nmechanism:\n  name: gaussian\nsamples: 5000\nclaim:\n  rdp: {2: 0.5}\nseed: 0\n"
GAUSSIAN = "mechanism: {name: gaussian}\n"
BOMB = "a0: &a0 [1, 1, 1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9)
)


@pytest.fixture
def load(tmp_path):
    """The settings that a report gives for a spec file. No sample is drawn."""

    def read(content):
        (tmp_path / "s.yaml").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return rdp_audit.run(tmp_path / "s.yaml", stop_after=0, workers=1).settings

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings(load, encoding, line_end):
    assert load(CLEAN.replace("\n", line_end).encode(encoding)) == load(CLEAN)


@pytest.mark.parametrize("number", ["5e3", "5E+3", "5_000", "5.0e3", "'5000'", "05000"])
def test_numbers_as_people_type_them(load, number):
    assert load(CLEAN.replace("5000", number)) == load(CLEAN)


def test_numbers_inside_params_databases_and_claims(load, tmp_path):
    (tmp_path / "a.py").write_text("def f(data, delta, day, word): return 0")
    spec = load(
        "mechanism: {python: 'a.py:f', params: {delta: 1e-5, day: 2020-01-02, word: '1e5'}}\n"
        "pairs: [{x: [inf, -.inf, 1e3], x_prime: []}]\n"
        "orders: inf\nclaim: {rdp: {'2': 1e-1, inf: 1}}"
    )
    assert spec["mechanism"]["params"] == {"delta": 1e-5, "day": "2020-01-02", "word": "1e5"}
    assert spec["pairs"][0]["x"] == [math.inf, -math.inf, 1000]
    assert (spec["orders"], spec["claim"]["rdp"][2]) == ([2, math.inf], 0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("- 1", "must hold keys"),
        (GAUSSIAN + "sampels: 5", "line 2: unknown key 'sampels'; did you mean 'samples'"),
        (GAUSSIAN + "claim:\n  epsilom: 1", "line 3: .*did you mean 'epsilon'"),
        (GAUSSIAN + "epsilon: 1", "belongs under 'claim'"),
        (GAUSSIAN + "seed: 1\nseed: 2", "line 3: duplicate key 'seed', first given on line 2"),
        (GAUSSIAN + "claim: {rdp: {2: 1, 2.0: 3}}", "line 2: duplicate"),
        (GAUSSIAN + "claim: {rdp: {2: 1, '2': 3}}", "line 2: .*duplicate"),
        ("mechanism:\n\tname: gaussian", "line 2: a tab"),
        (GAUSSIAN + "orders: [2, 5\nseed: 1", "line 3: .*from line 2"),
        (GAUSSIAN + "orders: [2, 1]", "line 2: .*above 1"),
        (GAUSSIAN + "orders: []", "at least one order"),
        (GAUSSIAN + "alpha: 1", "alpha: .*between 0 and 1"),
        (GAUSSIAN + "alpha: 0.1\nconfidence: 0.9", "not both"),
        (GAUSSIAN + "samples: 2.5", "whole number"),
        (GAUSSIAN + "samples: yes", "must be a number"),
        (GAUSSIAN + "claim: {epsilon: -1}", "claim.epsilon"),
        (GAUSSIAN + "claim: {zcdp: 1}\norders: inf", "add a finite order"),
        (GAUSSIAN + "claim: {epsilon:1.0}", "space after the colon"),
        (GAUSSIAN + "claim: {delta: 0.1}", "needs an epsilon"),
        (GAUSSIAN + "claim: {zcdp: 1, epsilon: 1}", "exactly one"),
        (GAUSSIAN + "claim: {epsilon: 1}\nmethod: plugin", "variational"),
        (GAUSSIAN + "claim:\nepsilon: 1", "belongs under 'claim'"),
        (GAUSSIAN + "pairs: [{x: [1]}]", "x_prime"),
        (GAUSSIAN + "plugin: {grid: 1e9}", "limit"),
        (GAUSSIAN + f"orders: {list(range(2, 400))}", "limit"),
        (GAUSSIAN + f"pairs: [{'{x: 1, x_prime: 0}, ' * 1001}]", "limit"),
        (GAUSSIAN + "seed: !!python/object/apply:os.getpid []", "plain data only"),
        (GAUSSIAN + "seed: " + "[" * 5000, "nesting"),
        (GAUSSIAN + "seed: &a [*a]", "alias"),
        ("mechanism: {name: gauss}", "line 1: unknown mechanism 'gauss'; did you mean 'gaussian'"),
        ("mechanism: {python: 'a.py:f'}", "needs pairs or neighbors"),
        (BOMB, "aliases expanded"),
        ("#" * 5_000_000, "larger than the limit"),
    ],
    ids=lambda value: value[-30:],
)
def test_mistakes_are_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_anchors_and_merges_work(load):
    spec = load(GAUSSIAN + "pairs:\n- &a {x: [1], x_prime: [0]}\n- {<<: *a, x: [2]}")
    assert [(pair["x"], pair["x_prime"]) for pair in spec["pairs"]] == [([1], [0]), ([2], [0])]


KEYS = [
    *SCHEMA["properties"],
    "name",
    "params",
    "x",
    "x_prime",
    "p",
    "q",
    "rdp",
    "epsilon",
    "range",
    "size",
    "tau",
]
data = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-2, 9)
    | st.floats()
    | st.sampled_from(["gaussian", "inf", "", "plugin"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from([*KEYS, 2]), inner, max_size=3)
    ),
    max_leaves=6,
)
contents = st.one_of(
    st.binary(max_size=200),
    st.text("a1:-[]{}&*!|>'\"#?%, \t\n", max_size=40).map(str.encode),
    st.builds(
        lambda at, junk: CLEAN.encode()[:at] + junk + CLEAN.encode()[at + 1 :],
        st.integers(0, len(CLEAN)),
        st.binary(max_size=2),
    ),
    st.dictionaries(st.sampled_from(list(SCHEMA["properties"])), data, max_size=2).map(
        lambda keys: yaml.safe_dump({"mechanism": "gaussian", **keys}, sort_keys=False).encode()
    ),
)


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(contents)
def test_any_bytes_end_in_a_result_or_exit_2(cli, tmp_path, content):
    (tmp_path / "s.yaml").write_bytes(content)
    outcome = cli("run", "s.yaml", "--samples", 20, "--json")
    assert outcome.code in (0, 1, 2), outcome.err
    assert outcome.err.startswith("error: ") if outcome.code == 2 else outcome.report


def test_the_schema_accepts_every_shipped_spec_and_refuses_a_typo(root):
    # Checking the schema itself is slow, and `jsonschema.validate` would do so for every spec.
    validator_class = jsonschema.validators.validator_for(SCHEMA)
    validator_class.check_schema(SCHEMA)
    validator = validator_class(SCHEMA)
    for path in [*root.glob("configs/**/*.yaml"), root / "rdp_audit/cli/template.yaml"]:
        # Editors, like our own loader, read a date as text.
        as_json = json.dumps(yaml.safe_load(path.read_text()), default=str)
        validator.validate(json.loads(as_json))
    with pytest.raises(jsonschema.ValidationError):
        validator.validate({"sampels": 1})
