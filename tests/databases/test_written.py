"""Hand-written pairs, and descriptions that cannot work."""

import json
import math
from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rdp_audit
from tests.databases.recording import (
    audit,
    opening_report,
    received,
    received_pair,
)


def handed(x, x_prime, receives="rows"):
    return received_pair({"x": x, "x_prime": x_prime}, receives)


def types(value):
    """All that a mechanism could learn without looking at a record's value."""
    if isinstance(value, pd.DataFrame):
        return list(value.dtypes.items())
    if isinstance(value, pl.DataFrame):
        return list(value.schema.items())
    if isinstance(value, dict):
        return [(key, types(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return type(value), {repr(types(item)) for item in value}
    return type(value), getattr(value, "dtype", None), np.shape(value)[1:]


ROW = {"n": 1, "city": "Oslo", "v": [1, 2]}


@pytest.mark.parametrize("receives", ["pandas", "polars", "arrays"])
@pytest.mark.parametrize(
    "other", [[], [{"v": [0.5, 2], "n": 0.5, "city": "Li"}], [ROW | {"n": None, "city": None}]]
)
def test_a_table_has_one_type_on_both_sides(receives, other):
    x, x_prime = handed([ROW], other, receives)
    assert types(x) == types(x_prime) and list(x["n"]) == [1] and len(x_prime["n"]) == len(other)


@pytest.mark.parametrize(
    ("x", "x_prime"),
    [
        ([1], []),
        ([0.5], [0]),
        ([True], [2]),
        ([1, None], [1, 2]),
        (0.5, 0),
        ([{"a": 0.5, "b": 1}], [{"b": 1, "a": 0}]),
        ([[0.5, 1]], [[0, 1]]),
        ({"a": [0.5, 1]}, {"a": [0]}),
        (np.ones((1, 3), np.float32), []),
        (np.array(["a"]), np.array(["long"])),
        ((np.ones((1, 2)), np.array([1])), (np.ones((0, 2)), np.array([]))),
        (pd.DataFrame({"a": [1, None], "b": [True, None]}), pd.DataFrame({"a": [1], "b": [True]})),
        (
            pd.DataFrame({"a": ["x", "y"]}, dtype="category"),
            pd.DataFrame({"a": ["x"]}, dtype="category"),
        ),
        (pd.DataFrame([{"a": 1, "b": "x"}]), []),
        (pd.Series([0.5]), pd.Series([0])),
        (pl.DataFrame({"a": [0.5], "b": ["x"]}), pl.DataFrame({"a": [0], "b": [None]})),
        (pl.DataFrame({"a": [1]}), pl.DataFrame()),
    ],
)
def test_a_pair_in_any_form_has_one_type(x, x_prime):
    first, second = handed(x, x_prime)
    assert types(first) == types(second)
    assert not hasattr(x, "__len__") or (len(first), len(second)) == (len(x), len(x_prime))


def test_a_command_gets_one_type_and_a_column_of_integers_stays_so(cli, write_spec, tmp_path):
    (tmp_path / "save.sh").write_text(
        'read r; echo "$r" >> requests; n=${r#*\'"size": \'}; yes 0 | head -n ${n%%,*}'
    )
    pairs = [{"x": [{"a": 0.5, "n": 1}], "x_prime": [{"a": 0, "n": 1}]}]
    spec = write_spec(mechanism={"command": "sh save.sh"}, pairs=pairs, samples=2)
    assert cli("run", spec, "--workers", 1).code == 0
    assert '"database": [{"a": 0.0, "n": 1}]' in (tmp_path / "requests").read_text()


@pytest.mark.parametrize("receives", ["rows", "pandas", "arrays"])
def test_a_call_cannot_change_the_next_ones_table(receives):
    seen = []

    def overwrite(table, rng):
        for vector in [row["v"] for row in table] if receives == "rows" else table["v"]:
            seen.append(list(vector))
            vector[0] = 9
        return rng.normal()

    audit({"pairs": [{"x": [ROW], "x_prime": []}]}, overwrite, receives, samples=2)
    assert len(seen) > 1 and all(vector == [1, 2] for vector in seen)


def test_a_file_with_rows_to_add_or_remove(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("user,amount\n1,5\n2,6\n1,7\n")
    edited = {"from_file": "t.csv", "remove": [{"user": 1}], "add": [{"user": 3, "amount": 0.5}]}
    x, x_prime = handed({"from_file": "t.csv", "remove": [0]}, edited, "arrays")
    assert x["amount"].tolist() == [6, 7] and x_prime["amount"].tolist() == [0.5, 6]
    assert types(x) == types(x_prime)


@pytest.mark.parametrize(
    "x", [np.random.default_rng(0).random((50, 784)), np.full(20_000, 3)], ids=["wide", "long"]
)
def test_a_large_pair_is_not_spelled_out_and_still_reruns(x):
    spec = {"mechanism": lambda d, size, rng: len(d) + rng.normal(size=size), "orders": 2}
    report = rdp_audit.run(spec, pairs=[{"x": x, "x_prime": x[1:]}], samples=100, workers=1)
    assert len(json.dumps(report.to_dict())) < 5_000 and not report.warnings
    assert rdp_audit.run(report.settings, workers=1).bounds == report.bounds


X, Y = np.arange(12.0).reshape(4, 3), np.array([0, 1, 0, 1])
VISITS = [{"user": 1, "shop": "a"}, {"user": 2, "shop": "a"}, {"user": 2, "shop": "b"}]


@pytest.mark.parametrize(
    ("x", "x_prime", "relation", "unit", "said"),
    [
        ((X, Y), (X[1:], Y[1:]), None, None, None),
        ((X, Y), (X[2:], Y[2:]), None, None, "2 records"),
        ({"X": X, "y": Y}, {"X": X + 1, "y": Y}, None, None, "4 records"),
        (pd.DataFrame(VISITS), pd.DataFrame(VISITS[:1]), None, None, "2 records"),
        (VISITS, VISITS[:1], None, "user", None),
        (VISITS, [], None, "user", "2 values of 'user'"),
        ([1, 1, math.nan], [0, 2, math.nan], "each_within_one", None, None),
        ([1, 1], [0, 3], "each_within_one", None, "by 2"),
        ([1, 1], [0, 2], "one_within_one", None, "2 records"),
        ([1], [0], "add_remove", None, "unlike add_remove"),
    ],
)
def test_the_distance_respects_units_relations_and_tuples(x, x_prime, relation, unit, said):
    pair = {"x": x, "x_prime": x_prime, "relation": relation, "unit": unit}
    warnings = opening_report({"pairs": [pair]}).warnings
    assert not warnings if said is None else said in warnings[0]


A = {"a": {"range": [0, 1]}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": [{"a": 1}]}, "describe rows with columns"),
        ({"columns": A, "range": [0, 1]}, "under each column"),
        ({"columns": {"a": {"categoris": [1]}}}, "did you mean 'categories'"),
        ({"columns": {"a": [0, 1]}}, "must hold the keys"),
        ({"columns": {"a": {}}}, "range or categories"),
        ({"columns": A, "relation": "one_within_one"}, "list of numbers"),
        ({"columns": A, "unit": {"column": "a", "rows": 2}}, "leave it out"),
        ({"unit": {"column": "u", "rows": 2}}, "needs columns"),
        ({"columns": A, "unit": "user"}, "keys column and rows, as {column: user,"),
        ({"size": [5, 2]}, "fewest, most"),
        ({"size": [5, 5], "relation": "add_remove"}, "changes the size"),
        ({"columns": {"a": {"categories": ["only"]}}}, "no two different"),
        ({"columns": {"a": {"range": [0, 1], "shape": [999]}}, "size": 10**6}, "more than"),
        ({"base": "missing.csv"}, "missing.csv"),
        ({"base": [{"a": 5}], "columns": A}, "holds 5"),
        ({"base": [{"b": 5}], "columns": A}, "no column 'a'"),
        ({"base": [{"a": 1}], "size": 3}, "base has 1"),
    ],
)
def test_a_description_that_cannot_work_is_bad_input(keys, message):
    with pytest.raises(rdp_audit.InputError, match=message):
        rdp_audit.run({"mechanism": lambda data: 0, "neighbors": keys}, workers=1)


CITIES, DAYS = ["Lima", "Oslo", "Pune"], [date(2024, 1, day) for day in (1, 2, 3)]


@pytest.mark.parametrize("outside", [False, True])
@pytest.mark.parametrize(
    "base",
    [
        pd.DataFrame({"city": pd.Categorical(CITIES), "day": pd.to_datetime(DAYS)}),
        pl.DataFrame({"city": pl.Series(CITIES, dtype=pl.Enum(CITIES)), "day": DAYS}),
    ],
    ids=["pandas", "polars"],
)
def test_a_base_frame_keeps_its_categories_and_dates(base, outside):
    neighbors = {"relation": "add_remove", "base": base, "outside": outside}
    library = type(base).__module__.split(".")[0]
    seen = {
        (tuple(table["city"].dtype.categories), str(table["day"].dtype))
        for table in received({"neighbors": neighbors}, 60, library)
    }
    assert seen == {((*CITIES, *["unlisted"] * outside), str(base["day"].dtype))}


def test_dates_and_missing_booleans_get_the_librarys_own_types():
    rows = [{"paid": True, "at": datetime(2024, 1, 2)}], [{"paid": None, "at": None}]
    x, x_prime = handed(*rows, "pandas")
    assert types(x) == types(x_prime) and (~x["paid"]).sum() == 0 and x["at"].dt.day[0] == 2
    x, x_prime = handed(*rows, "polars")
    assert types(x) == types(x_prime) and x["at"].dt.day()[0] == 2
