"""Scripts and programs written against a release still work: its flags, names and attributes."""

import inspect
import json
from pathlib import Path

import pytest

import rdp_audit

FIRST = Path(__file__).with_name("6b2560f")
SECOND = Path(__file__).with_name("8d7b748")
THIRD = Path(__file__).with_name("8161aa7")
FILES = {
    "SPEC": FIRST / "specs/builtin_zcdp.yaml",
    "P": FIRST / "samples/p.npy",
    "Q": FIRST / "samples/q.npy",
    "CSV": SECOND / "samples/p.semicolons.csv",
    "TEXT": SECOND / "samples/p.versions.txt",
    "NESTED": SECOND / "samples/p.nested.json",
    "TALLY": SECOND / "samples/p.counts.json",
    "LEAKY": THIRD / "specs/time.yaml",
    "GROUPED": THIRD / "samples/p.grouped.csv",
}
SHARED = "--lambda 2 --method variational --direction both --seed 1 --workers 1 --quiet -q --json"


@pytest.mark.parametrize(
    ("command", "code"),
    [
        (f"run SPEC {SHARED} --samples 1e3 --alpha 0.01 --output r.json --output r.xml", 0),
        ("run SPEC --confidence 0.9 --samples 100 --output r.md", 0),
        ("run SPEC --scheduler nonsense://", 2),
        (f"estimate P Q {SHARED} --claim 0.1 --confidence 0.9 --column 0 --float-bits", 1),
        ("estimate P Q --alpha 0.01 --output r.json --method plugin --kind continuous", 0),
        ("estimate P Q --tau 1e-3 --beta 1e3 --bandwidth cv --kernel laplace --grid 99", 0),
        (f"calibrate SPEC {SHARED} --runs 2 --exact-counts --samples 1e3 --alpha 0.1", 0),
        ("calibrate SPEC --runs 1 --confidence 0.9 --tau 1e-3 --beta 1e3 --output c.md", 0),
        ("sample SPEC --out folder --samples 10 --seed 1 --workers 1 --force --quiet", 0),
        ("mechanisms --json", 0),
        ("init a.yaml --force", 0),
        ("--version", 0),
        ("-h", 0),
        ("run missing.yaml", 2),
        # Added by 8d7b748.
        ("run SPEC --lambda auto --samples 1e3 --confidence 0.999 --output r.html", 0),
        ("estimate P Q --epsilon 50 --strict", 2),
        ("estimate P Q --epsilon 0.1 --delta 1e-5", 1),
        ("estimate P Q --zcdp 0.01", 1),
        ("estimate P Q --gdp 0.1 --one-run", 1),
        ("estimate P Q --noise-multiplier 20 --sample-rate 1 --steps 2", 1),
        ("estimate CSV CSV --separator ; --header --column value --spellings merged", 0),
        ("estimate TEXT TEXT --separator none --no-header --spellings apart", 0),
        ("estimate NESTED NESTED --json-path result.samples", 0),
        ("estimate TALLY TALLY --orient counts", 0),
        ("init a.yaml --table", 0),
        # Added by 8161aa7.
        ("run LEAKY --time 5m --stop-early --workers 1", 1),
        ("run LEAKY --time 300 --no-stop-early --samples 50 --workers 1", 1),
        ("run SPEC --samples 100 --lambda 2 --claim 9", 0),
        ("run SPEC --samples 100 --epsilon 1 --delta 1e-5", 0),
        ("run SPEC --samples 100 --zcdp 9", 0),
        ("run SPEC --samples 100 --gdp 9", 0),
        ("run SPEC --samples 100 --noise-multiplier 1 --sample-rate 1 --steps 2", 0),
        ("estimate GROUPED GROUPED --footer 1 --thousands '", 0),
    ],
)
def test_every_flag(cli, command, code):
    outcome = cli(*(FILES.get(word, word) for word in command.split()))
    assert outcome.code == code, outcome.err
    assert "No such option" not in outcome.err


def test_calibrations_keep_their_keys(cli):
    result = cli("calibrate", FIRST / "specs/builtin_zcdp.yaml", "--runs", 1, "--json").report
    assert {"schema_version", "seed", "exact_counts", "cases", "version"} <= set(result)
    keys = "name order method samples alpha truth runs median_bound median_ratio overshoots"
    assert {*keys.split(), "overshoot_rate", "overshoot_interval"} <= set(result["cases"][0])


def test_the_python_names():
    released = "ClaimViolated InputError MechanismError Report __version__ estimate run"
    assert set(released.split()) <= set(rdp_audit.__all__)
    assert issubclass(rdp_audit.ClaimViolated, AssertionError)
    assert issubclass(rdp_audit.InputError, ValueError)
    assert issubclass(rdp_audit.MechanismError, RuntimeError)
    assert {"spec", "workers", "scheduler"} <= set(inspect.signature(rdp_audit.run).parameters)
    assert {"p", "q", "workers"} <= set(inspect.signature(rdp_audit.estimate).parameters)


def assert_attributes(*expected):
    for value, names in expected:
        assert [name for name in names.split() if not hasattr(value, name)] == []


def test_what_the_python_functions_return():
    report = rdp_audit.run(FIRST / "specs/builtin_rdp.yaml", samples=1e4, workers=1)
    searched = rdp_audit.run(FIRST / "specs/add_remove.yaml")
    bound, pair = report.bounds[0], report.pairs[0]
    assert_attributes(
        (report, "method seed confidence bounds pairs warnings settings delta search stopped"),
        (report, "version command verdict to_dict check"),
        (bound, "order lower_bound confidence pair direction claim violated plugin truth evidence"),
        (bound.plugin, "estimate lower_bound"),
        (bound.evidence, "region counts samples bars"),
        (pair, "inputs samples bounds plugin histogram"),
        (pair.histogram, "axis edges labels p q"),
        (searched.search, "candidates rounds samples"),
    )
    assert isinstance(report, rdp_audit.Report)
    assert pair.inputs == {"x": [1] + [0] * 9, "x_prime": [0] * 10}
    assert all(isinstance(side, list) for side in searched.pairs[0].inputs.values())
    with pytest.raises(rdp_audit.ClaimViolated):
        report.check()


def test_the_attributes_that_the_second_release_added():
    report = rdp_audit.run(SECOND / "specs/gdp.yaml", workers=1)
    searched = rdp_audit.run(SECOND / "specs/table_unit.yaml", workers=1)
    assert_attributes(
        (report, "parameter spec_name ceiling unread out_of_reach"),
        (report.parameter, "name claim bound violated reach pair direction samples_needed"),
        (report.parameter, "is_noise symbol"),
        (report.bounds[0], "reach samples_needed"),
        (report.bounds[0].evidence, "error"),
        (report.pairs[0], "read parameter rates"),
        (searched.search, "budget searched not_searched relation unit"),
    )
    assert report.parameter.name == "mu" and "violated" in str(report).lower()


def test_the_names_and_attributes_that_the_third_release_added(tmp_path):
    assert {"assert_private", "audit_one_run"} <= set(rdp_audit.__all__)
    parameters = inspect.signature(rdp_audit.assert_private).parameters
    assert {"mechanism", "workers", "scheduler"} <= set(parameters)

    def count(data, size, rng, scale):
        return len(data) + rng.laplace(0, scale, size)

    keys = {"pairs": [{"x": [1], "x_prime": []}], "samples": 200, "seed": 0, "workers": 1}
    passed = rdp_audit.assert_private(count, epsilon=1, params={"scale": 50}, **keys)
    assert passed.verdict == "not_refuted"
    with pytest.raises(rdp_audit.ClaimViolated) as caught:
        rdp_audit.assert_private(count, epsilon=1, params={"scale": 0.1}, **keys)
    report = caught.value.report
    assert_attributes(
        (report, "p_value notice save"),
        (report.pairs[0], "changes"),
        (report.pairs[0].changes[0], "kind text"),
    )
    report.save(tmp_path / "report.json")
    assert json.loads((tmp_path / "report.json").read_text()) == report.to_dict()


def test_one_run_keeps_its_keywords():
    def recall(model, canaries):
        return [canary in model for canary in canaries]

    canaries = list(range(200))
    report = rdp_audit.audit_one_run(train=set, score=recall, canaries=canaries, epsilon=1, seed=0)
    assert (report.method, report.verdict) == ("one_run", "violated")


def test_a_strict_failure_holds_its_report():
    with pytest.raises(rdp_audit.InputError) as caught:
        rdp_audit.estimate(FILES["P"], FILES["Q"], claim={"epsilon": 50}, strict=True)
    assert caught.value.report.out_of_reach


def test_the_schema_keeps_its_path(root):
    assert "properties" in json.loads((root / "rdp_audit/spec.schema.json").read_text())
