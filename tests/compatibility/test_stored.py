"""What a release stored still opens, and means the same.

Each folder is named after the commit whose code wrote its reports, and is never edited. The tests
check verdicts and keys, not digits, since the statistics may change.
"""

import json
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest
import yaml

import rdp_audit
from rdp_audit.report.results import to_json_data
from rdp_audit.spec.settings import load_settings
from tests.databases.recording import received, received_pair

FIRST, SECOND, THIRD = map(Path(__file__).with_name, ("6b2560f", "8d7b748", "8161aa7"))


def every_spec_of(*releases):
    return pytest.mark.parametrize(
        "spec",
        [path for release in releases for path in sorted(release.glob("specs/*.yaml"))],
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
    for key in {"p_value", "notice"} & set(old):
        assert (new[key] is None) == (old[key] is None), key
    if old["settings"]["orders"] == "auto":
        return  # The samples choose the orders.
    for before, now in zip(old["bounds"], new["bounds"], strict=True):
        assert (now["order"], now["claim"]) == (before["order"], before["claim"])
        assert now["truth"] == pytest.approx(before["truth"])
        # A bound near 0 on a few hundred samples is mostly chance.
        if before["lower_bound"] > 0.2 or old["pairs"][0]["samples"][0] > 1000:
            assert now["lower_bound"] >= 0.5 * before["lower_bound"]


@every_spec_of(FIRST, SECOND, THIRD)
def test_a_stored_spec_runs(cli, monkeypatch, spec):
    monkeypatch.chdir(spec.parents[1])
    old, outcome = stored_report(spec), cli("run", f"specs/{spec.name}", "--json", "--workers", 1)
    assert outcome.code == (old["verdict"] == "violated"), outcome.err
    assert_same_meaning(old, outcome.report)


@every_spec_of(FIRST, SECOND)
def test_a_stored_reports_settings_describe_the_audit_of_its_spec(monkeypatch, spec):
    """So they give the report that the test above checks, without a second run of each."""
    monkeypatch.chdir(spec.parents[1])
    stored = load_settings(stored_report(spec)["settings"], {})
    given = load_settings(f"specs/{spec.name}", {})
    assert to_json_data(stored.resolved()) == to_json_data(given.resolved())


@every_spec_of(THIRD)
def test_a_stored_reports_settings_resolve_to_themselves(monkeypatch, spec):
    """So they still describe the same audit. `stop_after=0` spares a second run of each."""
    monkeypatch.chdir(THIRD)
    old = stored_report(spec)["settings"]
    new = rdp_audit.run(old, stop_after=0, strict=False, workers=1).to_dict()["settings"]
    assert_values_kept(old | {"stop_after": 0, "strict": False}, new)


def assert_values_kept(old, new):
    """Later releases may add keys."""
    if isinstance(old, dict):
        for key in old:
            assert_values_kept(old[key], new[key])
    elif isinstance(old, list):
        for each_old, each_new in zip(old, new, strict=True):
            assert_values_kept(each_old, each_new)
    else:
        assert new == old


def test_the_settings_of_a_timed_report_run_without_the_clock(monkeypatch):
    """What fits into a turn may change between releases, and so may the verdict after a few."""
    monkeypatch.chdir(THIRD)
    old = stored_report(THIRD / "specs/time.yaml")
    assert "stop_after" in old["settings"] and "time" not in old["settings"]
    new = rdp_audit.run(old["settings"], workers=1)
    assert new.stopped in ("refuted", "time")
    assert_keys_kept(old, new.to_dict())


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


def test_stored_samples_with_a_footer_and_grouped_digits_are_read_whole():
    expected = rdp_audit.estimate(*(np.load(THIRD / f"samples/{n}.npy") for n in "pq"), seed=0)
    p, q = (THIRD / f"samples/{name}.grouped.csv" for name in "pq")
    report = rdp_audit.estimate(p, q, footer=1, thousands="'", seed=0)
    assert report.pairs[0].samples == (100, 100)
    assert [b.lower_bound for b in report.bounds] == [b.lower_bound for b in expected.bounds]
    assert report.bounds[0].lower_bound > 1


LEDGER = [
    {"shop": "north", "day": date(2024, 1, 5), "amount": 1200.5},
    {"shop": "south", "day": date(2024, 2, 29), "amount": 3.25},
    {"shop": "north", "day": date(2024, 3, 31), "amount": 52000.0},
]


@pytest.mark.parametrize(
    "name, reading",
    [
        ("ledger.csv", {}),
        ("ledger.csv", {"footer": 1, "thousands": "."}),
        ("ledger.grouped.csv", {}),
        ("ledger.grouped.csv", {"thousands": ","}),
        ("ledger.spaced.csv", {"footer": 1, "thousands": "space"}),
        ("ledger.padded.csv", {}),
        ("ledger.parquet", {}),
    ],
)
def test_a_stored_export_arrives_with_its_dates_and_numbers_and_no_footer(name, reading):
    whole = {"from_file": str(THIRD / "databases" / name), **reading}
    pair = {"x": whole, "x_prime": {**whole, "remove": [0]}, "types": {"day": "date"}}
    assert_same_rows(received_pair(pair), (LEDGER, LEDGER[1:]))


def test_a_stored_run_of_years_is_a_header():
    whole = {"from_file": str(THIRD / "databases/years.csv")}
    x, _ = received_pair({"x": whole, "x_prime": {**whole, "remove": [0]}})
    assert x == [
        {"shop": "north", "2022": 1, "2023": 2, "2024": 3},
        {"shop": "south", "2022": 4, "2023": 5, "2024": 6},
    ]


def assert_same_rows(found, expected):
    """The texts are compared too, since 1 equals 1.0 and dicts are equal in any order."""
    assert found == expected
    assert repr(found) == repr(expected)


def as_lists(database):
    return database.tolist() if isinstance(database, np.ndarray) else database


USERS = [{"id": "ann", "age": 30}, {"id": "bo", "age": 41}, {"id": "cy", "age": 52}]
ORDERS = [{"id": number, "user": "cy", "day": date(2024, 3, 31)} for number in range(1, 122)]
FOUR_ROWS_EACH = [{"user": 1 + row // 4, "city": "Pune"} for row in range(118)]
CITIES = ["Lima"] * 40 + ["Oslo"] * 41 + ["Pune"] * 36
FOUND = {
    "list": ([9] * 121, [9] * 120),
    "users": (FOUR_ROWS_EACH + [{"user": 31, "city": "Pune"}] * 3, FOUR_ROWS_EACH),
    "cities": ([{"user": 1, "city": city} for city in CITIES], []),
    "text": ([{"user": 1, "shop": f"text{number}"} for number in range(1, 118)], []),
    "tables": ({"users": USERS, "orders": ORDERS}, {"users": USERS, "orders": ORDERS[:120]}),
}


@pytest.mark.parametrize("name", FOUND)
def test_a_found_pair_pastes_as_the_same_rows(monkeypatch, name):
    """`found/` holds the spec of a search, its report, and the text that it gave to paste."""
    monkeypatch.chdir(THIRD / "found")
    (pasted,) = yaml.safe_load(Path(f"{name}.paste.yaml").read_text())
    assert_same_rows(received_pair(pasted, look=as_lists), FOUND[name])

    reported = json.loads(Path(f"{name}.json").read_text())["pairs"][0]
    pair = {key: reported[key] for key in ("x", "x_prime", "types") if key in reported}
    assert_same_rows(received_pair(pair, look=as_lists), FOUND[name])


def stored_settings(name):
    return stored_report(THIRD / f"specs/{name}.yaml")["settings"]


def test_a_pair_that_counts_up_gives_the_same_rows():
    others = [{"user": user, "city": "Pune"} for user in range(1, 121)]
    x = others + [{"user": 121, "city": "Pune"}] * 4
    assert_same_rows(received_pair(stored_settings("compact_pairs")["pairs"][0]), (x, others))


def test_every_key_of_a_fill_gives_the_same_rows(monkeypatch):
    monkeypatch.chdir(THIRD)
    rows = [
        (7, 15, "no. 9", "Lima", "south", [1, 2, 1]),
        (7, 20, "no. 9", "Oslo", "bo", [1, 2, 1]),
        (7, 10, "no. 7", "Oslo", "south", [1, 2, 1]),
        (7, 15, "no. 7", "Lima", "bo", [1, 2, 1]),
        (8, 20, "no. 5", "Lima", "south", [1, 2, 1]),
        (8, 10, "no. 5", "Oslo", "bo", [1, 2, 1]),
    ]
    x = [dict(zip(("user", "n", "label", "city", "name", "v"), row, strict=True)) for row in rows]
    assert_same_rows(received_pair(stored_settings("compact_pairs")["pairs"][1]), (x, []))


def test_stored_types_reach_duckdb():
    def orders(connection):
        table = connection.sql("from orders")
        return list(map(str, table.types)), table.fetchall()

    types = ["INTEGER", "DATE", "TIMESTAMP", "FLOAT", "VARCHAR"]
    row = (1, date(2024, 3, 31), datetime(2024, 3, 31, 12, 30), 9.0, "7")
    pair = stored_settings("types_duckdb")["pairs"][0]
    assert received_pair(pair, "duckdb", orders) == ((types, [row]), (types, []))


def test_a_stored_schema_reaches_sqlite(monkeypatch):
    def tables(connection):
        names = ("shops", "users", "orders")
        return [connection.execute(f"select * from {name}").fetchall() for name in names]

    monkeypatch.chdir(THIRD)
    databases = received(stored_settings("tables_sqlite"), 10, "sqlite", tables)
    assert any(orders for _, _, orders in databases)
    for shops, users, orders in databases:
        assert shops == [("north", "DE"), ("south", "FR"), ("west", "FR")]
        for user, shop, day, at, amount in orders:
            assert user in [row[0] for row in users] and shop in dict(shops)
            assert "2024-01-01" <= day <= "2024-03-31" and 0 <= amount <= 9
            assert 8 <= datetime.fromisoformat(at).hour <= 18
