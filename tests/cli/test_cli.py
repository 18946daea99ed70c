import itertools
import json
import re
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

import rdp_audit


@pytest.fixture
def files(tmp_path):
    p, q = np.random.default_rng(0).normal([[1], [0]], 1, (2, 5000))
    np.save(tmp_path / "p.npy", p)
    np.save(tmp_path / "q.npy", q)
    np.save(tmp_path / "wide.npy", q.reshape(-1, 2))
    np.savetxt(tmp_path / "p.csv", p)
    (tmp_path / "empty.csv").touch()
    return p, q


def test_estimate_equals_the_python_function_in_any_format(cli, files):
    expected = rdp_audit.estimate(*files, orders=[5], seed=3).to_dict()["bounds"]
    for p in ("p.npy", "p.csv"):
        outcome = cli("estimate", p, "q.npy", "--lambda", 5, "--seed", 3, "--json")
        assert (outcome.code, outcome.err, outcome.report["bounds"]) == (0, "", expected)


def test_a_claim_sets_the_exit_code_and_both_directions(cli, files):
    outcomes = [
        cli("estimate", "p.npy", "q.npy", "--lambda", 2, "--claim", c, "--json", "--seed", 0)
        for c in (0.1, 2)
    ]
    assert [(o.code, o.report["verdict"]) for o in outcomes] == [
        (1, "violated"),
        (0, "not_refuted"),
    ]
    assert outcomes[0].report["settings"]["direction"] == "both"


def test_plugin_flags_reach_the_estimator(cli, files):
    flags = "--method plugin --tau 1e-3 --beta 500 --bandwidth 0.3 --kernel laplace --grid 200"
    chosen = cli("estimate", "p.npy", "q.npy", *flags.split(), "--json").report["pairs"][0][
        "plugin"
    ]
    assert chosen == {
        "kind": "continuous",
        "tau": 1e-3,
        "beta": 500,
        "grid": 200,
        "bandwidths": [[0.3], [0.3]],
    }


@pytest.mark.parametrize(
    ("written", "flags", "claim"),
    [
        (None, "--zcdp 0.5", {"zcdp": 0.5}),
        ({"epsilon": 1, "delta": 0.01}, "--epsilon 2", {"epsilon": 2, "delta": 0.01}),
        ({"epsilon": 1}, "--delta 0.1", {"epsilon": 1, "delta": 0.1}),
        ({"epsilon": 1, "relation": "replace"}, "--gdp 2", {"gdp": 2, "relation": "replace"}),
        ({"zcdp": 1}, "--lambda 3 --claim 2", {"rdp": {"3": 2}}),
    ],
)
def test_flags_give_run_its_claim(cli, write_spec, written, flags, claim):
    spec = write_spec(mechanism="laplace", claim=written, samples=50)
    assert cli("run", spec, *flags.split(), "--json").report["settings"]["claim"] == claim


def test_the_help_of_estimate_is_grouped(cli):
    groups = re.findall(r"(?m)^(\w.*):\n((?:  .*\n)+)", cli("estimate", "--help").out)
    options = {name: re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", text) for name, text in groups}
    assert "--epsilon" in options["The claim to check"] and options["Options"] == ["--help"]
    assert max(map(len, options.values())) <= 10


def test_flags_override_the_spec(cli, write_spec):
    spec = write_spec(mechanism="laplace", confidence=0.5)
    flags = "--lambda 3 --lambda inf --alpha 0.01 --samples 1e3 --seed 7 --direction forward --json"
    report = cli("run", spec, *flags.split()).report
    assert [bound["order"] for bound in report["bounds"]] == [3, "inf"]
    assert (report["confidence"], report["seed"], report["pairs"][0]["samples"]) == (
        0.98,
        7,
        [1000, 1000],
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run nope.yaml", "nope.yaml does not exist"),
        ("estimate nope.npy q.npy", "nope.npy"),
        ("estimate empty.csv q.npy", "empty"),
        ("estimate wide.npy q.npy", "wide.npy"),
        ("estimate p.npy q.npy --lambda 1", "above 1"),
        ("estimate p.npy q.npy --lambda five", "must be a number"),
        ("estimate p.npy q.npy --alpha 0", "between 0 and 1"),
        ("estimate p.npy q.npy --alpha 0.5", "no confidence"),
        ("estimate p.npy q.npy --claim 1", "one --claim for each --lambda"),
        ("estimate p.npy q.npy --method best", "variational"),
        ("estimate p.npy q.npy --workers 0", "at least 1"),
        ("estimate p.npy q.npy --output r.doc", ".doc"),
        ("estimate p.npy q.npy --output nope/r.json", "does not exist"),
        ("estimate p.npy", "Missing argument"),
        ("estimate p.npy q.npy --nope", "--nope"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(cli, files, arguments, cause):
    outcome = cli(*arguments.split())
    assert (outcome.code, outcome.out) == (2, "") and cause in outcome.err


def test_a_fault_of_the_tool_exits_3(cli, files, monkeypatch):
    monkeypatch.setattr("rdp_audit.cli.actions.audit", lambda *_, **__: 1 / 0)
    assert cli("estimate", "p.npy", "q.npy").code == 3


def test_outputs_are_checked_before_sampling(cli, write_spec, monkeypatch):
    spec = write_spec("def f(x): sys.exit()")
    assert cli("run", spec, "--output", "missing/r.json").code == 2
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    outcome = cli("run", spec, "--output", "r.png")
    assert outcome.code == 2 and 'pip install ".[plot]"' in outcome.err


def test_an_output_never_replaces_an_input(cli, tmp_path):
    (tmp_path / "p.json").write_text("[1, 2, 3]")
    assert cli("estimate", "p.json", "p.json", "--output", "p.json").code == 2
    assert (tmp_path / "p.json").read_text() == "[1, 2, 3]"


def test_every_report_format(cli, root, tmp_path):
    names = [f"r.{extension}" for extension in ("json", "md", "html", "xml", "png", "svg", "pdf")]
    flags = [word for name in names for word in ("--output", name)]
    outcome = cli("run", root / "configs/false_claim.yaml", "--samples", 2e4, *flags)
    assert outcome.code == 1 and "\x1b" not in outcome.out and "Leak" in outcome.out
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(names)
    assert json.loads((tmp_path / "r.json").read_text())["verdict"] == "violated"
    assert len(ElementTree.parse(tmp_path / "r.xml").findall(".//failure")) == 1
    assert "rdp-audit run" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("flags", [[], ["--table"]])
def test_init_writes_a_spec_that_runs_and_overwrites_nothing(cli, tmp_path, flags):
    assert cli("init", *flags).code == 0
    outcome = cli("run", "audit.yaml", "--samples", 300, "--workers", 1, "--json")
    assert (outcome.code, outcome.report["confidence"]) == (0, 0.9999)
    assert "stop_after" in outcome.report["settings"]
    (tmp_path / "audit.yaml").write_text("mine")
    assert cli("init").code == 2 and (tmp_path / "audit.yaml").read_text() == "mine"
    assert cli("init", "--force").code == 0


@pytest.mark.parametrize(
    ("name", "shape"), [("gaussian", (70_000,)), ("randomized_response", (70_000, 2))]
)
def test_sample_writes_arrays_and_overwrites_nothing(cli, write_spec, tmp_path, name, shape):
    spec = write_spec(mechanism=name, samples=70_000, pairs=[{"x": [1, 0], "x_prime": [0, 0]}])
    assert cli("sample", spec, "--out", "s").code == 0
    p, q = (np.load(tmp_path / f"s/pair0_{side}.npy") for side in "pq")
    assert p.shape == q.shape == shape and p.reshape(len(p), -1)[:, 0].mean() > q.mean() + 0.5
    assert cli("sample", spec, "--out", "s").code == 2


@pytest.mark.parametrize(
    ("output", "suffix"),
    [
        ("'ab'[x[0]]", "npy"),
        ("2**60 + int(x[0])", "npy"),
        ("{'a': x[0], 'b': 1.5}", "npy"),
        ("[x[0]] * random.randint(1, 2)", "jsonl"),
    ],
)
def test_sampled_outputs_of_any_kind_can_be_estimated(cli, write_spec, output, suffix):
    assert cli("sample", write_spec(f"def f(x): return {output}"), "--out", "s").code == 0
    report = cli("estimate", f"s/pair0_p.{suffix}", f"s/pair0_q.{suffix}", "--json").report
    assert report["bounds"][0]["lower_bound"] > 4


def test_mechanisms_and_help(cli, paper):
    assert all(name in cli("mechanisms").out for name in paper["mechanisms"])
    for command in ("run", "estimate", "mechanisms", "sample", "init", "calibrate"):
        outcome = cli(command, "--help")
        assert outcome.code == 0 and f"Example:\n    rdp-audit {command}" in outcome.out


@pytest.mark.parametrize("shortcut", [[], ["--exact-counts"]])
def test_calibrate(cli, root, tmp_path, shortcut):
    flags = [
        "--runs",
        12,
        "--samples",
        1e5,
        "--lambda",
        2,
        "--json",
        "--output",
        "v.png",
        *shortcut,
    ]
    cases = cli("calibrate", root / "configs/gaussian.yaml", *flags).report["cases"]
    assert [(case["method"], case["runs"]) for case in cases] == [
        ("variational", 12),
        ("plugin", 12),
    ]
    for case in cases:
        low, high = case["overshoot_interval"]
        assert 0.75 < case["median_ratio"] < 1 and low <= case["overshoot_rate"] < high
    assert (tmp_path / "v.png").stat().st_size


def test_calibrate_counts_overshoots_against_a_given_truth(cli, write_spec):
    code = "def f(x, rng, size): return x[0] + rng.normal(size=size)"
    assert "not known" in cli("calibrate", write_spec(code)).err
    case = cli("calibrate", write_spec(code, truth={2: 0.01}), "--runs", 5, "--json").report[
        "cases"
    ][0]
    assert case["overshoots"] == 5 and case["overshoot_interval"] == pytest.approx([0.025**0.2, 1])


def test_a_long_audit_says_so_once_off_a_terminal(capsys, monkeypatch):
    from rdp_audit.cli import bar

    monkeypatch.setattr(bar, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    with bar.progress_bar(quiet=False) as progress:
        progress.begin("Sampling", 100_000)
        for _ in range(9):
            progress.advance(10, 10, 1.0)
    (note,) = capsys.readouterr().err.splitlines()
    assert "0.1 s a call" in note and "--time" in note


@pytest.mark.parametrize(
    ("neighbors", "code", "hint"),
    [
        ({}, 3, "`receives: pandas`"),
        ({"unit": "user"}, 2, "must hold the keys"),
    ],
)
def test_slips_with_tables_get_a_hint(cli, write_spec, neighbors, code, hint):
    described = {"columns": {"a": {"categories": ["x", "y"]}}, **neighbors}
    outcome = cli("run", write_spec("def f(table): return table.groupby('a')", neighbors=described))
    assert outcome.code == code and hint in outcome.err


@pytest.mark.parametrize(("flags", "stopped"), [([], "refuted"), (["--no-stop-early"], None)])
def test_a_timed_audit_stops_early_unless_told_not_to(cli, write_spec, flags, stopped):
    spec = write_spec(mechanism="laplace", claim={"epsilon": 0.01}, orders="inf", samples=5000)
    outcome = cli("run", spec, "--time", "1h", "--json", *flags)
    assert (outcome.code, outcome.report["stopped"]) == (1, stopped)
