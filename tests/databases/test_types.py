"""Decimals, timestamps, bytes and large integers reach a mechanism as the user has them."""

import json
import math
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
import yaml

import rdp_audit
from rdp_audit.report.text import flow
from tests.databases.recording import audit, opening_report, pairs_to_paste, received, received_pair

MONEY = [Decimal("9.50"), Decimal("20.00"), Decimal("400.00")]
LARGE = 2**60 + 1
OSLO = timezone(timedelta(hours=1))
every_form = pytest.mark.parametrize(
    "receives", ["rows", "arrays", "pandas", "polars", "sqlite", "duckdb"]
)


def column(table):
    """The values of the column v in any form, with None for a missing one."""
    if hasattr(table, "execute"):
        return [value for (value,) in table.execute("select v from data").fetchall()]
    if isinstance(table, list):
        return [row["v"] for row in table]
    values = table["v"].to_list() if hasattr(table["v"], "to_list") else table["v"].tolist()
    return [None if value is pd.NA else value for value in values]


def rows(values):
    return [{"v": value} for value in values]


def from_parquet(folder, values):
    pl.DataFrame({"v": values}).write_parquet(folder / "t.parquet")
    return {"from_file": str(folder / "t.parquet")}


@every_form
@pytest.mark.parametrize("in_file", [False, True])
@pytest.mark.parametrize("values", [MONEY, [b"a\x00", b"\xff"], [LARGE, None], [2**62 + 1, -1]])
def test_a_listed_value_arrives_unchanged(tmp_path, receives, in_file, values):
    pair = {"x": rows(values), "x_prime": rows(values[1:])}
    if in_file:
        whole = from_parquet(tmp_path, values)
        pair = {"x": whole, "x_prime": {**whole, "remove": 0}}
    assert received_pair(pair, receives, column) == (values, values[1:])


def test_unsigned_and_small_integers_do_not_meet_as_floats():
    x, x_prime = received_pair({"x": [2**63 + 1], "x_prime": [1]})
    assert (x.tolist(), x.dtype) == ([2**63 + 1], x_prime.dtype)


@pytest.mark.parametrize("engine", ["sqlite", "duckdb"])
def test_a_query_computes_with_decimals_as_numbers(engine):
    def total(connection):
        query = "select sum(case when v > 50 then 50 else v end) / 2 from data"
        return float(connection.execute(query).fetchone()[0])

    x = pd.DataFrame({"v": MONEY})
    assert received_pair({"x": x, "x_prime": x[:2]}, engine, total) == (39.75, 14.75)


def test_a_command_gets_decimals_as_numbers(cli, tmp_path, write_spec):
    (tmp_path / "save.sh").write_text(
        'read r; echo "$r" >> requests; n=${r#*\'"size": \'}; yes 0 | head -n ${n%%,*}'
    )
    pairs = [{"x": from_parquet(tmp_path, MONEY), "x_prime": []}]
    spec = write_spec(mechanism={"command": "sh save.sh"}, pairs=pairs, samples=2)
    assert cli("run", spec, "--workers", 1).code == 0
    assert '{"v": 9.5}' in (tmp_path / "requests").read_text()


@pytest.mark.parametrize("described", [{}, {"columns": {"v": {"range": [0.1, 500.0]}}}])
@pytest.mark.parametrize("receives", ["rows", "polars", "duckdb"])
def test_a_search_makes_up_decimals_with_the_places_of_the_base(tmp_path, described, receives):
    base = from_parquet(tmp_path, [*MONEY, Decimal("0.10")])["from_file"]
    spec = {"neighbors": {"relation": "add_remove", "base": base, **described}}
    values = {value for each in received(spec, 12, receives, column) for value in each}
    assert {value.as_tuple().exponent for value in values} == {-2} and len(values) > 5
    assert (min(values), max(values)) == (Decimal("0.10"), 500 if described else 400)


@pytest.mark.parametrize("form", [rows, lambda values: pd.DataFrame({"v": values})])
@pytest.mark.parametrize("zone", [None, UTC, OSLO])
@pytest.mark.parametrize(
    "ends",
    [
        [date(2024, 1, 1), date(2024, 12, 31)],
        [datetime(2024, 1, 1), datetime(2025, 1, 1)],
        [datetime(2024, 1, 1, 6, tzinfo=UTC), datetime(2025, 1, 1, tzinfo=UTC)],
    ],
)
def test_timestamps_in_their_range_are_accepted_and_keep_their_zone(form, zone, ends):
    given = [datetime(2024, 12, 31, 9, 30, tzinfo=zone)] * 2
    spec = {"neighbors": {"base": form(given), "columns": {"v": {"range": ends}}}}
    values = {value for each in received(spec, 6, "pandas", column) for value in each}
    assert given[0] in values and len(values) > 2
    assert {value.utcoffset() for value in values} == {given[0].utcoffset()}
    with pytest.raises(rdp_audit.InputError, match="holds a value in row 0"):
        opening_report(
            {"neighbors": spec["neighbors"] | {"base": form([given[0].replace(year=2026)])}}
        )


@pytest.mark.parametrize(
    "values",
    [
        MONEY,
        [b"a", b"a", b"\xff"],
        [bytes([n]) for n in range(6)],
        [datetime(2024, 1, day, 9, tzinfo=UTC) for day in (1, 1, 5)],
        [LARGE, LARGE, None, LARGE + 2],
    ],
)
@pytest.mark.parametrize("relation", ["add_remove", "replace"])
def test_a_found_pair_pastes_with_its_types(tmp_path, values, relation):
    base = from_parquet(tmp_path, values)["from_file"]
    spec = {"neighbors": {"relation": relation, "tables": {"data": {"base": base}}}}

    def look(tables):
        return column(tables["data"])

    (pair,) = yaml.safe_load(flow(pairs_to_paste(opening_report(spec))))
    x, x_prime = received_pair(pair, look=look)
    assert repr(x) == repr(received(spec, 1, look=look)[0]) and x[0] == values[0]
    assert {type(value) for value in x + x_prime} == set(map(type, values))


@pytest.mark.parametrize(
    "x", [[1.0, math.inf], [math.nan], rows([-math.inf]), {"parts": [{"record": math.inf}]}]
)
def test_settings_with_numbers_that_json_lacks_run_again(x):
    pair = {"x": x, "x_prime": []}
    stored = json.loads(json.dumps(opening_report({"pairs": [pair]}).to_dict()))["settings"]
    assert repr(received_pair(stored["pairs"][0])) == repr(received_pair(pair))


def test_the_word_nan_stays_text_among_words():
    assert received_pair({"x": ["nan", "Lima"], "x_prime": ["Lima"]})[0] == ["nan", "Lima"]


@pytest.mark.parametrize("high", [1.0, 64.0, 1024.0, 200_000.0, 2.0**30])
def test_a_real_range_gives_a_fraction_among_its_first_databases(high):
    spec = {"neighbors": {"relation": "add_remove", "range": [0.0, high]}}
    assert np.any(np.concatenate(received(spec, 5)) % 1)


def test_an_empty_table_that_the_spec_asks_for_may_not_crash():
    def mean(tables, size, rng):
        return rng.random(size) * (0 / len(tables["t"]))

    def search(**size):
        table = {"columns": {"v": {"range": [0, 1]}}, **size}
        return audit(
            {"neighbors": {"relation": "add_remove", "tables": {"t": table}}}, mean, samples=20
        )

    assert "fails on the empty table" in search().warnings[0]
    with pytest.raises(rdp_audit.MechanismError, match=r"size: \[1, 20\]"):
        search(size=[0, 20])


def test_a_range_of_decimals_with_round_ends_gives_cents():
    spec = {"neighbors": {"columns": {"v": {"type": "decimal", "range": [0.0, 64.0]}}}}
    assert any(value % 1 for each in received(spec, 6, look=column) for value in each)


def test_a_decimal_keeps_all_its_digits():
    long = Decimal("1234567890123456789012345678901.5")
    x, _ = received_pair({"x": rows([long]), "x_prime": rows([Decimal("0.25")])}, look=column)
    assert x == [long]


def test_a_frames_decimals_are_widened_for_values_with_more_digits():
    base = pl.DataFrame({"v": MONEY[:2]}, schema={"v": pl.Decimal(4, 2)})
    spec = {"neighbors": {"base": base, "columns": {"v": {"range": [0.0, 1000.0]}}}}
    seen = received(spec, 4, "polars", lambda table: (table["v"].dtype, table["v"].max()))
    assert len({dtype for dtype, _ in seen}) == 1 and max(top for _, top in seen) == 1000


@pytest.mark.parametrize("relation", ["add_remove", "replace"])
def test_keys_that_are_dates_stay_dates(relation):
    base = [{"v": date(2024, 1, day), "sales": day / 2} for day in range(1, 7)]
    spec = {"neighbors": {"relation": relation, "base": base, "key": "v"}}
    seen = received(spec, 4)
    assert len(seen) == 4 and {type(row["v"]) for table in seen for row in table} == {date}


def test_a_found_text_that_spells_a_number_pastes_as_text():
    spec = {"neighbors": {"relation": "add_remove", "columns": {"v": {"categories": ["x", "nan"]}}}}
    (pair,) = pairs_to_paste(opening_report(spec))
    assert received_pair(pair, look=column)[0] == ["nan"]


def test_a_word_among_a_files_numbers_is_named_by_its_row(tmp_path):
    (tmp_path / "t.csv").write_text("v,w\n1,a\n2,a\nthree,a\n4,a\n")
    neighbors = {"base": str(tmp_path / "t.csv"), "columns": {"v": {"range": [0, 9]}}}
    with pytest.raises(rdp_audit.InputError, match="holds text in row 2") as error:
        opening_report({"neighbors": neighbors})
    assert "three" not in str(error.value)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({"pairs": [{"x": rows([1]), "x_prime": [], "types": {"v": "category"}}]}, "its values"),
        ({"pairs": [{"x": [], "x_prime": [], "types": {"v": {"categories": [[1]]}}}]}, "unknown"),
        (
            {"neighbors": {"columns": {"v": {"type": "decimal", "range": [0, 1], "shape": [2]}}}},
            "has a shape",
        ),
    ],
)
def test_a_type_that_cannot_be_is_bad_input(spec, cause):
    with pytest.raises(rdp_audit.InputError, match=cause):
        opening_report(spec)


@pytest.mark.parametrize("receives", ["rows", "pandas", "polars"])
def test_a_parquet_files_zone_is_kept_across_summer_time(tmp_path, receives):
    given = [datetime(2024, month, 1, 0, 30, tzinfo=ZoneInfo("Europe/Oslo")) for month in (12, 7)]
    ends = [date(2024, 7, 1), date(2024, 12, 31)]
    base = from_parquet(tmp_path, given)["from_file"]
    spec = {
        "neighbors": {"relation": "add_remove", "base": base, "columns": {"v": {"range": ends}}}
    }
    first = received(spec, 1, receives, column)[0]
    assert [value.isoformat() for value in first[:2]] == [value.isoformat() for value in given]
