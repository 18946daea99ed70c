"""What a mechanism gets from a schema or a base, and what a report may show of it."""

import json
import re
from datetime import date
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rdp_audit
from rdp_audit.databases.building import build, recipes, written
from rdp_audit.databases.candidates import starting_pairs
from rdp_audit.databases.convert import as_json_data, copier, describe
from rdp_audit.search.coverage import coverage
from rdp_audit.spec.neighbors import Neighbors
from rdp_audit.spec.pairs import Pair, found_pair

SCHEMA = {
    "relation": "add_remove",
    "tables": {
        "users": {
            "key": "id",
            "columns": {"land": {"categories": ["DE", "FR"], "type": "category"}},
        },
        "orders": {
            "columns": {
                "user": {"references": "users"},
                "day": {"range": ["2024-01-01", "2024-03-31"]},
                "amount": {"range": [0, 9], "type": "float32"},
            }
        },
    },
    "unit": {"table": "users", "rows": 5},
}
ONE_USER = {
    "users": [{"id": 1, "land": "FR"}],
    "orders": [{"user": 1, "day": "2024-03-31", "amount": 9}] * 5,
}


def starts(keys, count=1, folder=Path(), receives="rows"):
    domain = Neighbors(**keys).domain(folder, receives)
    return domain, list(islice(starting_pairs(domain, np.random.default_rng(0)), count))


def databases(keys, count=1, folder=Path(), receives="rows"):
    domain, pairs = starts(keys, count, folder, receives)
    return [build(domain, recipe) for pair in pairs for recipe in recipes(domain, pair)]


def listed(x, x_prime, receives="rows", **keys):
    domain = Neighbors(**SCHEMA).domain(Path())
    return Pair(x=x, x_prime=x_prime, **keys).open(Path(), receives, domain)


@pytest.mark.parametrize("source", ["found", "listed"])
def test_each_form_has_the_schemas_types_also_when_empty(source):
    x, empty = databases(SCHEMA) if source == "found" else listed(ONE_USER, {}).databases
    assert copier(x, "rows")()["orders"][0] == {"user": 1, "day": date(2024, 3, 31), "amount": 9.0}
    for database in (x, empty):
        frames = copier(database, "pandas")()
        assert list(frames["users"]["land"].cat.categories) == ["DE", "FR"]
        assert [dtype.kind for dtype in frames["orders"].dtypes] == ["i", "M", "f"]
        frames = copier(database, "polars")()
        assert frames["users"]["land"].dtype == pl.Enum(["DE", "FR"])
        assert frames["orders"].dtypes == [pl.Int64, pl.Date, pl.Float32]
        arrays = copier(database, "arrays")()["orders"].values()
        assert [array.dtype for array in arrays] == ["int64", "datetime64[D]", "float32"]
        types = copier(database, "duckdb")().sql("from orders").types
        assert list(map(str, types)) == ["BIGINT", "DATE", "FLOAT"]


@pytest.mark.parametrize("engine", ["sqlite", "duckdb"])
def test_a_call_may_change_its_connection(engine):
    connect = copier(databases(SCHEMA)[0], engine)
    for _ in range(7):
        connection = connect()
        query = "select land, cast(day as text), sum(amount) from orders join users on user = id"
        assert connection.execute(query + " group by 1, 2").fetchall() == [("FR", "2024-03-31", 45)]
        for change in ("delete from orders", "drop table users", "create table mine (a int)"):
            connection.execute(change)
        connection.commit()
        connection.close()


def test_a_call_may_change_the_whole_duckdb_engine():
    connect = copier(databases({"size": 1, "range": [0, 7]})[0], "duckdb")
    for turn in range(6):
        connection = connect()
        connection.create_function("plus", lambda value: value + turn, ["BIGINT"], "BIGINT")  # noqa: B023
        assert connection.execute("select plus(value) from data").fetchall() == [(7 + turn,)]


def test_a_command_gets_the_tables_as_json(cli, write_spec, tmp_path):
    (tmp_path / "save.sh").write_text(
        'read r; echo "$r" >> requests; n=${r#*\'"size": \'}; yes 0 | head -n ${n%%,*}'
    )
    pairs = [{"x": ONE_USER, "x_prime": {}, "types": {"users": {}, "orders": {"day": "date"}}}]
    spec = write_spec(mechanism={"command": "sh save.sh"}, pairs=pairs, samples=4)
    assert cli("run", spec, "--workers", 1).code == 0
    sent = [
        json.loads(line)["database"] for line in (tmp_path / "requests").read_text().splitlines()
    ]
    assert ONE_USER in sent and {"users": [], "orders": []} in sent


def test_public_categories_are_not_accused():
    def counts(table, rng):
        sizes = table.groupby("land", observed=False).size()
        return {land: size + rng.laplace(0, 1.1) for land, size in sizes.items()}

    def verdict(types):
        pair = {"x": [{"land": "DE"}], "x_prime": [], "types": {"land": types}}
        spec = {"mechanism": {"python": counts, "receives": "pandas"}, "pairs": [pair]}
        return rdp_audit.run(spec, claim={"epsilon": 1}, samples=40, seed=0, workers=1).verdict

    assert (verdict({"categories": ["DE", "FR"]}), verdict("text")) == ("not_refuted", "violated")


def test_dates_of_a_file_are_dates_under_the_new_keys_only(tmp_path):
    pl.DataFrame({"id": [1, 2], "day": [date(2024, 1, 5)] * 2}).write_parquet(
        tmp_path / "t.parquet"
    )
    keys = {"relation": "add_remove", "base": "t.parquet"}
    for more, day in (({}, "2024-01-05"), ({"key": "id"}, date(2024, 1, 5))):
        assert {row["day"] for row in databases(keys | more, 1, tmp_path)[0].tolist()} == {day}


def test_a_pandas_base_keeps_its_index_and_its_types():
    base = pd.DataFrame(
        {
            "n": pd.array([1, None, 3, 3], "Int64"),
            "small": np.array([1, 5, 5, 2], np.int8),
            "flag": pd.array([True, False, None, True], "boolean"),
            "land": pd.Categorical(["b", "a", "b", "b"], ["b", "a", "unused"], ordered=True),
        },
        pd.Index([40, 10, 30, 20], name="row_id"),
    )
    frames = [
        copier(each, "pandas")() for each in databases({"relation": "add_remove", "base": base}, 30)
    ]
    assert any(frame.equals(base) for frame in frames)
    for frame in frames:
        assert frame.dtypes.equals(base.dtypes) and frame.index.name == "row_id"
        assert frame.index.is_unique
    assert list(as_json_data(databases({"base": base})[0])[0]) == list(base.columns)


def test_a_call_cannot_change_the_next_ones_axes():
    frame = pd.DataFrame([[1, 2]], index=[7])
    for database in Pair(x=frame, x_prime=frame[:0]).open(Path()).databases[:1] + tuple(
        databases({"base": frame, "relation": "add_remove"})[1:]
    ):
        fresh = copier(database, "pandas")
        np.asarray(fresh().index.array).base[0] = 99
        assert list(fresh().index) == [7]


def test_a_subclass_of_a_frame_gets_the_other_databases_types():
    class Ledger(pd.DataFrame):
        @property
        def _constructor(self):
            return Ledger

    def total(table, size, rng):
        assert type(table) is Ledger
        return (table["a"].sum() + rng.laplace(0, 2, size)).astype(table["a"].dtype)

    spec = {"mechanism": total, "pairs": [{"x": Ledger({"a": [1]}), "x_prime": Ledger({"a": []})}]}
    report = rdp_audit.run(spec, claim={"epsilon": 1}, samples=1000, seed=0, workers=1)
    assert report.verdict == "not_refuted"


@pytest.fixture
def people(tmp_path):
    rows = [
        f"secret{i // 2}@mail.org,Secret {i // 2},{77700 + i},secret {i},{'ab'[i % 2]},{i % 4}.5"
        for i in range(12)
    ]
    (tmp_path / "people.csv").write_text("\n".join(["email,name,order_id,note,shop,amount", *rows]))
    return {"base": str(tmp_path / "people.csv")}


@pytest.mark.parametrize("relation", ["add_remove", "replace"])
@pytest.mark.parametrize("unit", [None, {"column": "email", "rows": 2}])
def test_nothing_that_identifies_a_person_leaves_the_base(people, relation, unit):
    domain, pairs = starts({**people, "relation": relation, "unit": unit}, 60)
    shown = [coverage(domain, pairs, False)]
    for pair in pairs:
        opened = found_pair(domain, pair).opened
        shown += [written(domain, pair), opened.difference, *map(describe, opened.databases)]
    text = repr(shown).replace(people["base"], "").lower()
    assert "secret" not in text and "777" not in text and "new1@example.com" in text
    assert opened.difference.files == (people["base"],)  # The shops and amounts are the file's.


def test_a_described_base_shows_no_value(people):
    columns = {"shop": {"categories": ["a", "b"]}, "amount": {"range": [0.0, 9.0]}}
    assert starts({**people, "columns": columns})[0].shown_files == ()
    with pytest.raises(rdp_audit.InputError, match="holds a value in row 0") as caught:
        starts({**people, "columns": {"email": {"categories": ["a@b.c"]}}})
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({"columns": {"kind": {"categories": ["a"], "type": "category"}}, "outside": True}, "rare"),
        ({"columns": {"kind": {"categories": ["a", "rare"]}}}, "4717"),
        ({"columns": {"kind": {"categories": ["a", "rare"]}}, "key": "badge"}, "4717"),
    ],
)
def test_a_type_or_a_made_up_id_that_shows_the_base_is_named(keys, value):
    base = {"kind": ["a"] * 5 + ["rare"]}
    if value == "4717":
        base["badge"] = list(range(4711, 4717))
    domain, (pair,) = starts({"relation": "add_remove", "base": base, **keys})
    assert value in repr(written(domain, pair)) and domain.shown_files == ("the base table",)


def test_float32_categories_can_be_searched():
    pair = databases({"columns": {"a": {"categories": [0.1, 0.2], "type": "float32"}}, "size": 1})
    assert [each.columns["a"][0] for each in pair] == [np.float32(0.2), np.float32(0.1)]


def test_dates_that_never_end_still_get_an_early_outside_value():
    columns = {"day": {"range": ["2024-01-01", "9999-12-31"]}}
    found = databases({"columns": columns, "outside": True, "size": 1}, 20)
    assert min(filter(None, (each.columns["day"][0] for each in found))).year < 2024


def test_a_base_is_read_with_the_readers_keys(tmp_path):
    (tmp_path / "t.csv").write_text("shop;amount\na;1.200\nb;3\nTotal;1.203\n")
    keys = {"base": "t.csv", "footer": 1, "thousands": ".", "relation": "add_remove"}
    domain, (pair,) = starts(keys, 1, tmp_path)
    found = found_pair(domain, pair)
    pasted = Pair(**json.loads(json.dumps(written(domain, pair)))).open(Path())
    assert [row["amount"] for row in pasted.databases[1].tolist()] == [1200, 3]
    assert found.opened.read == pasted.read and len(pasted.read) == 1 and "t.csv" in pasted.read[0]
    unaided = Pair(x={"from_file": "t.csv"}, x_prime={"from_file": "t.csv", "remove": 0})
    assert any("footer" in warning for warning in unaided.open(tmp_path).warnings)


def test_many_categories_are_counted():
    domain, pairs = starts({"columns": {"c": {"categories": list(range(100))}}})
    assert "c in [0, 1, 2, 3, 4, 5] and 94 more" in coverage(domain, pairs, False)[0]


def test_the_difference_names_the_user_and_the_rows():
    found = listed({}, ONE_USER).difference
    assert (found.what, found.noun, found.holder) == ("one user with 5 orders", "user", "x_prime")
    assert [(group.held_by, group.times) for group in found.tables["orders"]] == [("x_prime", 5)]
    found = Pair(x=[1, 1, 2], x_prime=[1, 1, 3]).open(Path()).difference
    assert (found.what, found.holder) == ("one record", None)
    rows = [(group.held_by, group.times, group.values[""]) for group in found.tables[""]]
    assert rows == [("both", 2, 1), ("x", 1, 2), ("x_prime", 1, 3)]


def test_a_listed_pair_that_changes_two_users_gets_a_warning():
    users = [{"id": 1, "land": "FR"}, {"id": 2, "land": "FR"}]
    orders = [{"user": user, "day": "2024-01-01", "amount": 1} for user in (1, 1, 2)]
    x = {"users": users, "orders": orders}
    assert not listed(x, {"users": users[1:], "orders": orders[2:]}).warnings
    assert "2 rows of 'users'" in listed(x, {"users": users[1:]}).warnings[0]
    with pytest.raises(rdp_audit.InputError, match="no table 'order'"):
        listed(x, {"order": []})


def test_the_sql_guide_runs_and_its_repair_holds(cli, root, tmp_path):
    page = (root / "docs/guides/sql.md").read_text()
    for text in re.findall(r"```(?:python|yaml)\n(.*?)```", page, re.DOTALL):
        (tmp_path / text.split()[1]).write_text(text)  # Each starts with its file's name.
    command = "run", "audit.yaml", "--seed", 0, "--workers", 1
    outcome = cli(*command)
    assert outcome.code == 1 and "one user with" in outcome.out
    code = tmp_path / "revenue.py"
    code.write_text(code.read_text().replace("by user_id, shop", "by user_id"))
    assert cli(*command).code == 0


def test_a_public_base_reaches_the_mechanism_as_it_is():
    kinds = pd.CategoricalDtype(["a", "b", "c"])
    shops = pd.DataFrame({"shop": pd.Series(["a", "b"], dtype=kinds), "note": [None, None]})
    sales = pd.DataFrame({"shop": pd.Series(["a", "a"], dtype=kinds)})
    tables = {
        "shops": {"key": "shop", "base": shops, "public": True},
        "sales": {"base": sales, "columns": {"shop": {"references": "shops"}}},
    }
    keys, sold = {"relation": "add_remove", "tables": tables}, set()
    for frames in (copier(database, "pandas")() for database in databases(keys, 9)):
        assert frames["shops"].equals(shops) and frames["sales"]["shop"].dtype == kinds
        sold |= {*frames["sales"]["shop"]}
    assert sold == {"a", "b"} and starts(keys)[0].shown_files == ()


def test_a_unique_measurement_gets_the_nearest_free_values():
    base = {"salary": [1000, 1001, 1500, 1700, 2000]}
    salaries = [[row["salary"] for row in each.tolist()] for each in databases({"base": base})]
    assert [values[-1] for values in salaries] == [1999, 1002]
