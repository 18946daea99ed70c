"""What a mechanism gets from a schema or a base, and what a report may show of it.

A few tests use internals, to change a connection or to see many pairs of one search.
"""

import json
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rdp_audit
from rdp_audit.databases.convert import copier
from rdp_audit.databases.sides import sides
from rdp_audit.search.proposer.starts import starts
from rdp_audit.spec.found_pair import found_pair
from rdp_audit.spec.neighbors import Neighbors
from tests.databases.proposals import built, reachable
from tests.databases.recording import (
    audit,
    opening_report,
    pairs_to_paste,
    python_to_paste,
    received,
    received_pair,
)
from tests.test_docs import write_files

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


def databases(keys):
    space = Neighbors(**keys).space(Path())
    return built(space, next(starts(space, np.random.default_rng(0))))


def generated(keys, count, receives="rows"):
    """The first databases of a search."""
    return received({"neighbors": keys}, count, receives)


def shows_values(report):
    return "shows values from" in (report.notice or "")


@pytest.mark.parametrize("source", ["found", "listed"])
def test_each_form_has_the_schemas_types_also_when_empty(source):
    spec = {"neighbors": SCHEMA}
    if source == "listed":
        spec["pairs"] = [{"x": ONE_USER, "x_prime": {}}]

    def duckdb_orders(connection):
        orders = connection.sql("from orders")
        return list(map(str, orders.types)), len(orders)

    x, empty = received(spec, 2)
    assert x["orders"][0] == {"user": 1, "day": date(2024, 3, 31), "amount": 9.0}
    assert empty == {"users": [], "orders": []}
    for frames in received(spec, 2, "pandas"):
        assert list(frames["users"]["land"].cat.categories) == ["DE", "FR"]
        assert [dtype.kind for dtype in frames["orders"].dtypes] == ["i", "M", "f"]
    for frames in received(spec, 2, "polars"):
        assert frames["users"]["land"].dtype == pl.Enum(["DE", "FR"])
        assert frames["orders"].dtypes == [pl.Int64, pl.Date, pl.Float32]
    for tables in received(spec, 2, "arrays"):
        arrays = tables["orders"].values()
        assert [array.dtype for array in arrays] == ["int64", "datetime64[D]", "float32"]
    types = ["BIGINT", "DATE", "FLOAT"]
    assert received(spec, 2, "duckdb", duckdb_orders) == [(types, 5), (types, 0)]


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
    keys = {"relation": "add_remove", "base": str(tmp_path / "t.parquet")}
    for more, day in (({}, "2024-01-05"), ({"key": "id"}, date(2024, 1, 5))):
        assert {row["day"] for row in generated(keys | more, 1)[0]} == {day}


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
    frames = generated({"relation": "add_remove", "base": base}, 60, "pandas")
    assert any(frame.equals(base) for frame in frames)
    for frame in frames:
        assert frame.dtypes.equals(base.dtypes) and frame.index.name == "row_id"
        assert frame.index.is_unique
    assert list(generated({"base": base}, 1)[0][0]) == list(base.columns)


@pytest.mark.parametrize("source", ["found", "listed"])
def test_a_call_cannot_change_the_next_ones_axes(source):
    frame, seen = pd.DataFrame([[1, 2]], index=[7]), []

    def overwrite_index(table, size, rng):
        if len(table):
            seen.append(list(table.index))
            np.asarray(table.index.array).base[0] = 99
        return rng.normal(size=size)

    specs = {
        "found": {"neighbors": {"base": frame, "relation": "add_remove"}},
        "listed": {"pairs": [{"x": frame, "x_prime": frame[:0]}]},
    }
    audit(specs[source], overwrite_index, "pandas", samples=4)
    assert seen.count([7]) > 1 and not any(99 in index for index in seen)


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


def write_people(folder):
    """A base in which every value that identifies a person holds `secret` or `777`."""
    rows = [
        f"secret{i // 2}@mail.org,Secret {i // 2},{77700 + i},secret {i},{'ab'[i % 2]},{i % 4}.5"
        for i in range(12)
    ]
    (folder / "people.csv").write_text("\n".join(["email,name,order_id,note,shop,amount", *rows]))
    return {"base": str(folder / "people.csv")}


@pytest.fixture
def people(tmp_path):
    return write_people(tmp_path)


@pytest.mark.parametrize("relation", ["add_remove", "replace"])
@pytest.mark.parametrize("unit", [None, {"column": "email", "rows": 2}])
def test_nothing_that_identifies_a_person_reaches_a_report_or_an_error(people, relation, unit):
    def fails(table):
        raise RuntimeError("it broke")

    spec = {"neighbors": {**people, "relation": relation, "unit": unit}}
    report = opening_report(spec)
    with pytest.raises(rdp_audit.MechanismError, match="it broke") as caught:
        audit(spec, fails, samples=2)
    text = f"{report} {report.to_dict()} {caught.value}".replace(people["base"], "").lower()
    # The error names this file, whose path may hold any digits.
    text = text.replace(__file__.lower(), "")
    assert "secret" not in text and "777" not in text
    assert "shows values from people.csv" in report.notice  # The shops and amounts are the file's.


def test_a_described_base_shows_no_value(people):
    columns = {"shop": {"categories": ["a", "b"]}, "amount": {"range": [0.0, 9.0]}}
    assert not shows_values(opening_report({"neighbors": {**people, "columns": columns}}))
    with pytest.raises(rdp_audit.InputError, match="holds a value in row 0") as caught:
        opening_report({"neighbors": {**people, "columns": {"email": {"categories": ["a@b.c"]}}}})
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({"columns": {"kind": {"categories": ["a"], "type": "category"}}, "outside": True}, "rare"),
        ({"columns": {"kind": {"categories": ["a", "rare"]}}}, "4717"),
    ],
)
def test_a_type_or_a_made_up_id_that_shows_the_base_is_named(keys, value):
    base = {"kind": ["a"] * 5 + ["rare"]}
    if value == "4717":
        base["badge"] = list(range(4711, 4717))
    report = opening_report({"neighbors": {"relation": "add_remove", "base": base, **keys}})
    assert value in python_to_paste(report)
    assert "shows values from the base table," in report.notice


def test_a_key_does_not_show_the_base():
    base = {"kind": ["a"] * 6, "badge": list(range(4711, 4717))}
    report = opening_report({"neighbors": {"relation": "add_remove", "base": base, "key": "badge"}})
    assert "10000" in python_to_paste(report) and not shows_values(report)


@pytest.mark.parametrize("relation", ["add_remove", "replace"])
@pytest.mark.parametrize("typed", [False, True])
def test_no_text_or_date_of_a_base_is_quoted_whatever_its_column_is_called(
    tmp_path, relation, typed
):
    lines = [
        f"Zq{i % 4} Xyzzy,555 010 70{i % 4},1{i % 4}/03/1950,1950-03-1{i % 3},${i}.50,{i}.5"
        for i in range(12)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["a,b,c,d,e,f", *lines, "Total Xyzzy,,,,,72"]))
    table = {"base": str(tmp_path / "t.csv")}
    keys = {"relation": relation, **({"tables": {"t": table}} if typed else table)}
    report = opening_report({"neighbors": keys})
    space = Neighbors(**keys).space(Path())
    pairs = [found_pair(space, sides(space, plan)) for plan in reachable(space, 0, 30)]
    shown = [report.to_dict(), str(report)]
    shown += [(pair.x, pair.x_prime, pair.open(Path(), space=space).difference) for pair in pairs]
    assert not re.search(r"Xyzzy|555 010|1950|\$\d", repr(shown).replace(str(tmp_path), ""))
    assert len(report.warnings) >= 3 and "column 'b'" in " ".join(report.warnings)


def test_float32_categories_can_be_searched():
    keys = {"columns": {"a": {"categories": [0.1, 0.2], "type": "float32"}}, "size": 1}
    values = [table["a"][0] for table in generated(keys, 2, "arrays")]
    assert sorted(values) == [np.float32(0.1), np.float32(0.2)]


@pytest.mark.parametrize(("high", "dtype"), [(0.5, np.float32), (0.1, np.float64)])
def test_a_base_keeps_float32_only_where_that_stays_in_range(high, dtype):
    keys = {"base": {"p": np.zeros(3, np.float32)}, "columns": {"p": {"range": [0.0, high]}}}
    column = np.concatenate([table["p"] for table in generated(keys, 2, "arrays")])
    assert column.dtype == dtype and max(column.tolist()) == high


def test_dates_that_never_end_still_get_an_early_outside_value():
    columns = {"day": {"range": ["2024-01-01", "9999-12-31"]}}
    found = generated({"columns": columns, "outside": True, "size": 1}, 20)
    assert min(filter(None, (rows[0]["day"] for rows in found))).year < 2024


def test_a_base_is_read_with_the_readers_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("shop;amount\na;1.200\nb;3\nTotal;1.203\n")
    keys = {"base": "t.csv", "footer": 1, "thousands": ".", "relation": "add_remove"}
    found = opening_report({"neighbors": keys})
    (pair,) = json.loads(json.dumps(pairs_to_paste(found)))
    assert [row["amount"] for row in received_pair(pair)[1]] == [1200, 3]
    (read,) = opening_report({"pairs": [pair]}).pairs[0].read
    assert found.pairs[0].read == (read,) and "t.csv" in read
    unaided = {"x": {"from_file": "t.csv"}, "x_prime": {"from_file": "t.csv", "remove": 0}}
    assert any("footer" in warning for warning in opening_report({"pairs": [unaided]}).warnings)


def test_many_categories_are_counted():
    report = opening_report({"neighbors": {"columns": {"c": {"categories": list(range(100))}}}})
    assert "c in [0, 1, 2, 3, 4, 5] and 94 more" in report.search.searched


def test_the_difference_names_the_user_and_the_rows():
    def order_count(tables, size, rng):
        return len(tables["orders"]) + rng.laplace(0, 0.1, size)

    spec = {"neighbors": SCHEMA, "pairs": [{"x": {}, "x_prime": ONE_USER}], "claim": {"epsilon": 1}}
    text = str(audit(spec, order_count, samples=1000, stop_early=True))
    assert "one user with 5 orders" in text
    assert 'orders: 5 rows with day = "2024-03-31"; amount = 9.0' in text
    # The counts of x come first, so it is x_prime that holds the user.
    assert re.search("without the user, and .* with the user", text)


def test_a_listed_pair_that_changes_two_users_gets_a_warning():
    users = [{"id": 1, "land": "FR"}, {"id": 2, "land": "FR"}]
    orders = [{"user": user, "day": "2024-01-01", "amount": 1} for user in (1, 1, 2)]
    x = {"users": users, "orders": orders}

    def warnings(x_prime):
        spec = {"neighbors": SCHEMA, "pairs": [{"x": x, "x_prime": x_prime}]}
        return [each for each in opening_report(spec).warnings if "search began" not in each]

    assert not warnings({"users": users[1:], "orders": orders[2:]})
    assert "2 rows of 'users'" in warnings({"users": users[1:]})[0]
    with pytest.raises(rdp_audit.InputError, match="no table 'order'"):
        warnings({"order": []})


@pytest.mark.parametrize(("b", "apart"), [([1], 2), ([1, 3], 0), ([1, 3, 4], 2)])
def test_users_are_counted_over_all_tables(b, apart):
    def tables(**users):
        return {name: [{"user": user} for user in each] for name, each in users.items()}

    pair = {"x": tables(a=[1, 2], b=[1, 2, 3]), "x_prime": tables(a=[1], b=b), "unit": "user"}
    warnings = opening_report({"pairs": [pair]}).warnings
    assert f"{apart} values of 'user'" in warnings[0] if apart else not warnings


def test_a_pair_with_a_base_pastes_into_a_spec_in_another_folder(cli, tmp_path):
    (folder := tmp_path / "audit").mkdir()
    (folder / "t.csv").write_text("shop,n\na,1\nb,5\nb,2\n")
    (folder / "m.py").write_text("def f(rows):\n    return len({row['shop'] for row in rows})\n")
    spec = "mechanism: {python: 'm.py:f'}\nclaim: {epsilon: 1}\nsamples: 100\nstop_early: true\n"
    (folder / "a.yaml").write_text(spec + "neighbors: {base: t.csv}\n")
    found = cli("run", "audit/a.yaml", "--workers", 1)
    (folder / "a.yaml").write_text(
        f"{spec}pairs:\n{found.out.split('pairs:')[1].rpartition('95%')[0]}"
    )
    assert found.code == cli("run", "audit/a.yaml", "--workers", 1).code == 1


def test_the_sql_guide_runs_and_its_repair_holds(cli, root, tmp_path):
    write_files(root / "docs/guides/sql.md", tmp_path)
    command = "run", "audit.yaml", "--seed", 0, "--workers", 1
    outcome = cli(*command)
    assert outcome.code == 1 and "one user with" in outcome.out
    code = tmp_path / "revenue.py"
    code.write_text(code.read_text().replace("by user_id, shop", "by user_id"))
    assert cli(*command).code == 0


def test_the_sql_guides_group_by_needs_its_threshold(cli, root, tmp_path):
    write_files(root / "docs/guides/sql.md", tmp_path)
    spec, code = tmp_path / "audit.yaml", tmp_path / "shops.py"
    spec.write_text(spec.read_text().replace("revenue.py:revenue", "shops.py:users_by_shop"))
    command = "run", "audit.yaml", "--delta", "1e-5", "--seed", 0, "--workers", 1
    outcome = cli(*command)
    assert (outcome.code, outcome.err) == (0, "")
    code.write_text(re.sub("THRESHOLD = .*", "THRESHOLD = 2", code.read_text()))
    outcome = cli(*command, "--stop-early")
    assert outcome.code == 1 and re.search(r"The key '\w+' appears in", outcome.out)


def test_a_call_cannot_change_a_list_in_the_next_ones_arrays():
    def grow(table):
        table["v"][0].append(9)
        return len(table["v"][0])

    pair = {"x": [{"v": [1]}, {"v": [1, 2]}], "x_prime": [{"v": [1]}, {"v": [1, 3]}]}
    lengths = set()
    audit({"pairs": [pair]}, lambda table: lengths.add(grow(table)) or 0, "arrays", samples=8)
    assert lengths == {2}


def test_a_public_base_reaches_the_mechanism_as_it_is():
    kinds = pd.CategoricalDtype(["a", "b", "c"])
    shops = pd.DataFrame({"shop": pd.Series(["a", "b"], dtype=kinds), "note": [None, None]})
    sales = pd.DataFrame({"shop": pd.Series(["a", "a"], dtype=kinds)})
    tables = {
        "shops": {"key": "shop", "base": shops, "public": True},
        "sales": {"base": sales, "columns": {"shop": {"references": "shops"}}},
    }
    keys, sold = {"relation": "add_remove", "tables": tables}, set()
    for frames in generated(keys, 18, "pandas"):
        assert frames["shops"].equals(shops) and frames["sales"]["shop"].dtype == kinds
        sold |= {*frames["sales"]["shop"]}
    assert sold == {"a", "b"} and not shows_values(opening_report({"neighbors": keys}))


def test_a_unique_measurement_gets_the_nearest_free_values():
    base = {"salary": [1000, 1001, 1500, 1700, 2000]}
    salaries = [[row["salary"] for row in rows] for rows in generated({"base": base}, 2)]
    assert [values[-1] for values in salaries] == [1999, 1002]
