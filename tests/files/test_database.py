"""A database file gives the table that its writer meant, or a warning that names the option."""

import datetime

import numpy as np
import pandas as pd
import pytest

import rdp_audit
from rdp_audit.errors import InputError
from rdp_audit.files.database import load_database

DATABASE = pd.DataFrame(
    {
        "land": ["NO", "NA", "SE"],
        "zip": ["01234", "98765", "00001"],
        "age": [30, 41, 52],
        "pay": [1.0, np.nan, 3.0],
        "member": [True, False, True],
        "note": ["a, # b", None, "c\nd"],
    }
)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: DATABASE.to_csv(path),
        lambda path: DATABASE.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16"),
        lambda path: DATABASE.to_json(path),
        lambda path: DATABASE.to_json(path, orient="records", lines=True),
        lambda path: DATABASE.to_parquet(path),
    ],
)
def test_a_database_keeps_its_types(tmp_path, write):
    write(tmp_path / "table")
    columns = load_database(tmp_path / "table").table
    assert "".join(column.dtype.kind for column in columns.values()) == "UUifbO"
    pd.testing.assert_frame_equal(pd.DataFrame(columns), DATABASE)


def test_a_database_with_no_names_is_one_array(tmp_path):
    (tmp_path / "a.txt").write_text("1\n0\n1\n")
    (tmp_path / "b.json").write_text("[1, 0, 1]")
    np.save(tmp_path / "c.npy", [1, 0, 1])
    for name in ("a.txt", "b.json", "c.npy"):
        assert load_database(tmp_path / name).table.tolist() == [1, 0, 1]


def test_a_database_with_a_damaged_number_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("pay,land\n12.5,NO\n13 04.0,SE\n")
    with pytest.raises(InputError, match=r"line 3: '13 04\.0' is not a number"):
        load_database(tmp_path / "a.csv")


def test_one_stray_byte_does_not_garble_other_labels(tmp_path):
    (tmp_path / "a.csv").write_bytes("city\nMalmö\nMalmö\n".encode() + b"Malm\xf6\n")
    assert load_database(tmp_path / "a.csv").table["city"].tolist() == ["Malmö"] * 3


def load(tmp_path, text, name="a.csv", **options):
    (tmp_path / name).write_text(text, "utf-8")
    loaded = load_database(tmp_path / name, **options)
    table = loaded.table
    lists = {k: v.tolist() for k, v in table.items()} if isinstance(table, dict) else table.tolist()
    return lists, " ".join(loaded.warnings)


VISITS = {"name": ["A", "B"], "n": [1, 2]}
PAY = {"name": ["A", "B"], "n": [52000.5, 999.0]}
# The text, its table, and a part of its warning.
READINGS = [
    ("land,2022,2023\nNO,5,6\n", {"land": ["NO"], "2022": [5], "2023": [6]}, ""),
    ("id,2020,2015\n1,5,6\n2,7,8\n", {"id": [1, 2], "2020": [5, 7], "2015": [6, 8]}, ""),
    ("2022,2023\n5,6\n7,8\n", {"2022": [5, 7], "2023": [6, 8]}, ""),
    ("Sales\n\nland,2022,2023\nNO,5,6\n", {"land": ["NO"], "2022": [5], "2023": [6]}, "title"),
    ("Sales,,\n,,\nland,2022,2023\nNO,5,6\n", {"land": ["NO"], "2022": [5], "2023": [6]}, "title"),
    ("Who,Sales,\nland,2022,2023\nNO,5,6\n", {"land": ["NO"], "2022": [5], "2023": [6]}, "title"),
    ("x,2022,2023\nA,5,1999\nB,5,6\n", {"x": [*"AB"], "2022": [5, 5], "2023": [1999, 6]}, "header"),
    ("# ages\nland,18,65\nNO,5,6\n", {"land": ["NO"], "18": [5], "65": [6]}, "header: true"),
    ("NO,2022,2023\nSE,2019,2021\n", [["NO", 2022, 2023], ["SE", 2019, 2021]], ""),
    ("A,1\nB,2\n", [["A", 1], ["B", 2]], ""),
    ("land,2022\nNO,5\n", [["land", 2022], ["NO", 5]], "header: true"),
    ("land,1,2,3\nNO,5,6,9\n", [["land", 1, 2, 3], ["NO", 5, 6, 9]], "header: true"),
    ("# two, numbers\n1\n2\n", [1, 2], ""),
    ("name,ward\nA,east\nB,west\n", {"name": ["A", "B"], "ward": ["east", "west"]}, ""),
    ("name,n\nA,1\nB,2\n,\n", VISITS, "1 empty row at its end; --footer 0"),
    ("name,n\nA,1\nB,2\n" + ",\n" * 9, VISITS, "9 empty rows at its end; --footer 0"),
    ("name,n\nA,1\nB,2\n\n\n", VISITS, ""),
    ("name,n\nA,1\nB,2\nTotal,3\n", VISITS, "was left out; --footer 1"),
    ("name,n\nA,1\nB,2\n,\nGrand total:,3\n,\n", VISITS, "was left out"),
    ("id,n\n1,0.5\n2,2\nSum,2.5\n", {"id": [1, 2], "n": [0.5, 2]}, "was left out"),
    ("name,n\nA,1\nTotal,7\n", {"name": ["A", "Total"], "n": [1, 7]}, "read as a record"),
    ("name,n\nA,1\nB,2\nC,3\n", {"name": ["A", "B", "C"], "n": [1, 2, 3]}, ""),
    ("k,n\n" + "A,2\n" * 5 + "合計,10\n", {"k": [*"AAAAA", "合計"], "n": [2] * 5 + [10]}, "footer"),
    ('name,n\nA,"52,000.5"\nB,999\n', PAY, ""),
    ('name,n\nA,"52,000.5"\nB,999\nTotal,"52,999.5"\n', PAY, "was left out"),
    ('name,n\nA,"52,000.5"\nB,999\n,\n,\n', PAY, "2 empty rows"),
    ('name,n,\nA,"52,000.5",\nB,999,\nC,1,\n', {"name": [*"ABC"], "n": [52000.5, 999, 1]}, ""),
    ("size,1 000\nA,1\nB,2\n", {"size": ["A", "B"], "1 000": [1, 2]}, ""),
    ("a,b\nA,x\nB,y\n" + ",\n" * 5, {"a": ["A", "B"], "b": ["x", "y"]}, "5 empty rows"),
    ("a,b\nA,x\nB,\nC,\nD,\n", {"a": [*"ABCD"], "b": ["x", None, None, None]}, ""),
    ("name;n\nA;52.000,5\nB;999\n", PAY, ""),
    ("name;n\nA;52\u202f000,5\nB;999,0\n", PAY, ""),
    ("name,n\nA,52’000.5\nB,999\n", PAY, ""),
    ('n,x\n"1,200",0.5\n7,1.5\n', {"n": [1200, 7], "x": [0.5, 1.5]}, ""),
    ("name;n\nA;1.200\nB;3\n", {"name": ["A", "B"], "n": [1.2, 3]}, "--thousands"),
    ("name,n\nA,612 345 678\n", {"name": ["A"], "n": ["612 345 678"]}, "--thousands"),
    ("name,n\nA,$5\nB,$7\n", {"name": ["A", "B"], "n": ["$5", "$7"]}, "its value in line 2 is not"),
    ("n,x\n1,1\n2,1\n?,1\n", {"n": ["1", "2", "?"], "x": [1, 1, 1]}, "its value in line 4 is not"),
    ("n\n1\n\n2\n", {"n": [1, 2]}, "1 blank line"),
    (",n\nNO,1\nSE,2\n", {"n": [1, 2]}, "text that has no name"),
]


@pytest.mark.parametrize(("text", "table", "warning"), READINGS)
def test_a_table_is_read_as_meant_or_with_a_warning(tmp_path, text, table, warning):
    found, warnings = load(tmp_path, text)
    assert found == table
    assert warning in warnings if warning else not warnings


@pytest.mark.parametrize(
    ("text", "options", "table"),
    [
        ("land,2022\nNO,5\n", {"header": True}, {"land": ["NO"], "2022": [5]}),
        ("alice\nbob\n", {"header": False}, ["alice", "bob"]),
        ("name,n\nA,1\nB,2\nMean,1.5\nSource: a survey\n,\n", {"footer": 2}, VISITS),
        ("name,n\nA,1\nTotal,1\n", {"footer": 0}, {"name": ["A", "Total"], "n": [1, 1]}),
        ("name,n\nA,1\n,\n", {"footer": 0}, {"name": ["A", None], "n": [1, None]}),
        ('n,x\n"1,200",1\n"52,000",2\n', {"thousands": ","}, {"n": [1200, 52000], "x": [1, 2]}),
        ("n;x\n1.200;1\n3,5;2\n", {"thousands": "."}, {"n": [1200, 3.5], "x": [1, 2]}),
        ("n,x\n1 200,1\n", {"thousands": " "}, {"n": [1200], "x": [1]}),
        ("n,x\n1 200,1\n", {"thousands": "none"}, {"n": ["1 200"], "x": [1]}),
        ("name:n\nA:1\nB:2\n", {"separator": ":"}, VISITS),
        (",n,x,name\n0,1,5,A\n1,2,5,B\n", {"column": ["name", 0]}, VISITS),
        ("A,1\nB,2\n", {"column": [1]}, [1, 2]),
        ("v,x\n1.1,1\n1.10,2\n", {"spellings": "apart"}, {"v": ["1.1", "1.10"], "x": [1, 2]}),
        ("v,x\n01,1\n12,2\n", {"spellings": "merged"}, {"v": [1, 12], "x": [1, 2]}),
        ('{"a": {"name": ["A", "B"], "n": [1, 2]}, "b": [3]}', {"json_path": "a"}, VISITS),
        ('[{"n": 1, "x": 0}, {"n": 2, "x": 0}]', {"column": ["n"]}, {"n": [1, 2]}),
        ("[[1, 2], [3, 4]]", {"column": [1]}, [2, 4]),
    ],
)
def test_an_option_settles_the_reading(tmp_path, text, options, table):
    assert load(tmp_path, text, "table", **options) == (table, "")


def test_a_base_without_a_header_is_refused_with_the_remedy(tmp_path):
    (path := tmp_path / "a.csv").write_text("31,2\n45,4\n")
    neighbors = {
        "relation": "add_remove",
        "base": str(path),
        "columns": {"age": {"range": [0, 99]}},
    }
    spec = {"mechanism": {"python": lambda data, rng: rng.random()}, "claim": {"epsilon": 1}}
    with pytest.raises(InputError, match=r"no column 'age'; it names no columns.*`header: true`"):
        rdp_audit.run({**spec, "neighbors": neighbors})


def test_an_empty_json_object_offers_no_choice_of_keys(tmp_path):
    with pytest.raises(InputError, match=r"no 'b' where --json-path.*leads$"):
        load(tmp_path, '{"a": {}}', "a.json", json_path="a.b")


def test_an_option_for_another_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"--footer.*is for delimited text"):
        load(tmp_path, "[1, 2]", "a.json", footer=1)


def test_a_database_says_how_it_was_read(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(b";city;n\n0;Malm\xf6;1,5\n1;Lund;2\n;Total;3,5\n")
    loaded = load_database(path)
    assert loaded.read == (
        f"{path}: text separated by ';' with decimal commas, 2 rows, 2 columns (city, n) of 3, "
        "1 total row skipped"
    )
    assert "Windows-1252" in loaded.warnings[0]
    path.write_text('n\n"1,200.5"\n7\nthe end\n')
    read = load_database(path, footer=1).read
    assert read == f"{path}: CSV, digits grouped, 2 rows, 1 column (n), 1 footer row skipped"


@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_dates_arrive_as_dates_only_when_asked(tmp_path, write):
    days = [datetime.date(2024, 2, 29), None]
    times = [datetime.datetime(2024, 1, 1, 9, 30), datetime.datetime(2024, 1, 2)]
    odd = ["2024-01-01", "2024-13-01"]
    frame = pd.DataFrame({"day": days, "at": times, "odd": odd}).astype({"at": "M8[ns]"})
    write(frame, tmp_path / "table")
    table = load_database(tmp_path / "table", dates=True).table
    assert [column.tolist() for column in table.values()] == [days, times, odd]
    assert load_database(tmp_path / "table").table["day"].tolist() == ["2024-02-29", None]


def test_dates_in_another_form_stay_text_with_a_warning(tmp_path):
    table, warnings = load(tmp_path, "day,n\n01/02/2024,1\n", dates=True)
    assert table["day"] == ["01/02/2024"] and "YYYY-MM-DD" in warnings


@pytest.mark.parametrize(
    ("text", "last", "rows"),
    [
        ("country,2022,2023\nNO,5,6\nSE,7,8\nDK,1,2\n", {"country": "DK", "2022": 1, "2023": 2}, 3),
        ("name,visits\nA,1\nB,2\n,\n,\n", {"name": "B", "visits": 2}, 2),
        ('name,income\nA,"52,000.5"\nB,"1,200.25"\n', {"name": "B", "income": 1200.25}, 2),
    ],
)
def test_a_mechanism_receives_the_clean_table(tmp_path, text, last, rows):
    def mechanism(table, rng):
        assert len(table) in (rows, rows - 1) and table[-1] == last
        return rng.random()

    (path := tmp_path / "table.csv").write_text(text)
    pair = {"x": {"from_file": str(path)}, "x_prime": {"from_file": str(path), "remove": [0]}}
    spec = {"mechanism": {"python": mechanism}, "claim": {"epsilon": 1}, "samples": 300}
    assert rdp_audit.run({**spec, "pairs": [pair]}, seed=0, workers=1).verdict == "not_refuted"


@pytest.mark.parametrize("place", ["from_file", "base", "table"])
def test_a_spec_passes_options_in_and_the_report_says_how_the_file_was_read(tmp_path, place):
    (path := tmp_path / "table.csv").write_text("land,2022\nNO,5\nSE,7\nTotal,12\n")
    file, base = {"from_file": str(path), "header": True}, {"base": str(path), "header": True}
    keys = {
        "from_file": {"pairs": [{"x": file, "x_prime": {**file, "remove": [0]}}]},
        "base": {"neighbors": {"relation": "add_remove", **base}},
        "table": {"neighbors": {"relation": "add_remove", "tables": {"sales": base}}},
    }
    spec = {"mechanism": {"python": lambda data, rng: rng.random()}, "claim": {"epsilon": 1}}
    report = rdp_audit.run({**spec, **keys[place], "samples": 100}, seed=0, workers=1)
    assert sum("looks like a total" in warning for warning in report.warnings) == 1
    assert "CSV, 2 rows, 2 columns (land, 2022), 1 total row skipped" in " ".join(
        str(report).split()
    )
