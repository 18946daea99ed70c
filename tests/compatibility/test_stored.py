"""What a release stored still opens, and means the same.

Each folder is named after the commit whose code wrote its reports, and is never edited. The tests
check verdicts and keys, not digits, since the statistics may change.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import rdp_audit
from rdp_audit.report.results import to_json_data
from rdp_audit.spec.settings import load_settings

FIRST, SECOND = (Path(__file__).with_name(commit) for commit in ("6b2560f", "8d7b748"))
every_spec = pytest.mark.parametrize(
    "spec",
    [path for release in (FIRST, SECOND) for path in sorted(release.glob("specs/*.yaml"))],
    ids=lambda path: f"{path.parents[1].name}-{path.stem}",
)


def stored_report(spec):
    return json.loads((spec.parents[1] / f"reports/{spec.stem}.json").read_text())


def assert_keys_kept(old, new, path="report"):
    """Every key is still there, and holds the same sort of value."""
    if path.endswith((".x", ".x_prime")) and ".settings" not in path:
        return  # A search may find another pair, and write it in another form.
    if isinstance(old, dict) and new is not None:
        assert set(old) <= set(new), path
        for key in old:
            assert_keys_kept(old[key], new[key], f"{path}.{key}")
    elif isinstance(old, list):
        assert isinstance(new, list), path
        for each_old, each_new in zip(old, new, strict=False):
            assert_keys_kept(each_old, each_new, f"{path}[]")
    elif old is not None and new is not None:
        assert isinstance(new, str) == isinstance(old, str), path


def assert_same_meaning(old, new):
    assert_keys_kept(old, new)
    for key in ("schema_version", "verdict", "method", "seed", "confidence", "delta", "stopped"):
        assert new[key] == old[key], key
    assert (new["search"] is None) == (old["search"] is None)
    if old["search"] is None:
        assert len(new["pairs"]) == len(old["pairs"])
    for key in ("name", "claim", "violated") if old.get("parameter") else ():
        assert new["parameter"][key] == old["parameter"][key], key
    if old["settings"]["orders"] == "auto":
        return  # The samples choose the orders.
    for before, now in zip(old["bounds"], new["bounds"], strict=True):
        assert (now["order"], now["claim"]) == (before["order"], before["claim"])
        assert now["truth"] == pytest.approx(before["truth"])
        # A bound near 0 on a few hundred samples is mostly chance.
        if before["lower_bound"] > 0.2 or old["pairs"][0]["samples"][0] > 1000:
            assert now["lower_bound"] >= 0.5 * before["lower_bound"]


@every_spec
def test_a_stored_spec_runs(cli, monkeypatch, spec):
    monkeypatch.chdir(spec.parents[1])
    old, outcome = stored_report(spec), cli("run", f"specs/{spec.name}", "--json", "--workers", 1)
    assert outcome.code == (old["verdict"] == "violated"), outcome.err
    assert_same_meaning(old, outcome.report)


@every_spec
def test_a_stored_reports_settings_describe_the_audit_of_its_spec(monkeypatch, spec):
    """So they give the report that the test above checks, without a second run of each."""
    monkeypatch.chdir(spec.parents[1])
    stored = load_settings(stored_report(spec)["settings"], {})
    given = load_settings(f"specs/{spec.name}", {})
    assert to_json_data(stored.resolved()) == to_json_data(given.resolved())


@pytest.mark.parametrize("release, name", [(FIRST, "python_batch"), (SECOND, "table_unit")])
def test_a_stored_reports_settings_run(monkeypatch, release, name):
    monkeypatch.chdir(release)
    old = stored_report(release / f"specs/{name}.yaml")
    assert_same_meaning(old, rdp_audit.run(old["settings"], workers=1).to_dict())


@pytest.mark.parametrize(
    "release, suffix, column",
    [
        *((FIRST, suffix, None) for suffix in ("npy", "npz", "txt", "json")),
        *((FIRST, suffix, "value") for suffix in ("csv", "tsv", "jsonl", "parquet")),
        *((SECOND, suffix, None) for suffix in ("csv.gz", "indexed.csv", "utf16.csv")),
        *((SECOND, suffix, None) for suffix in ("comments.txt", "columns.json", "structured.npy")),
        (SECOND, "semicolons.csv", "value"),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_stored_samples_are_read_whole(release, suffix, column):
    p, q = (release / f"samples/{name}.{suffix}" for name in "pq")
    arrays = [np.load(release / f"samples/{name}.npy") for name in "pq"]
    expected = rdp_audit.estimate(*arrays, seed=0)
    report = rdp_audit.estimate(p, q, column=column, seed=0)
    assert report.pairs[0].samples == tuple(map(len, arrays))
    assert [b.lower_bound for b in report.bounds] == [b.lower_bound for b in expected.bounds]
    assert report.bounds[0].lower_bound > 1


SALES = [
    {"user": 1, "city": "Oslo", "zip": "01234", "amount": 9.5, "paid": True},
    {"user": 1, "city": "NO", "zip": "90210", "amount": 2.25, "paid": False},
    {"user": 2, "city": "Lima", "zip": "00501", "amount": 0.0, "paid": True},
    {"user": 3, "city": "Oslo", "zip": "01234", "amount": 7.0, "paid": True},
]


@pytest.mark.parametrize(
    "name", ["sales.csv", "sales.json", "sales.jsonl", "sales.parquet", "amounts.npy"]
)
def test_a_stored_database_reaches_the_mechanism_whole(name):
    seen = set()

    def remember(database, size, rng):
        seen.add(repr(database.tolist() if name.endswith("npy") else database))
        return rng.normal(size=size)

    whole = {"from_file": str(SECOND / "databases" / name)}
    pair = {"x": whole, "x_prime": {**whole, "remove": [0]}}
    rdp_audit.run({"mechanism": remember, "pairs": [pair]}, samples=20, seed=0, workers=1)
    expected = [row["amount"] for row in SALES] if name.endswith("npy") else SALES
    assert seen == {repr(expected), repr(expected[1:])}
