"""A valid file means what its standard says, and an option settles one that has two readings."""

import json

import numpy as np
import pandas as pd
import pytest

import rdp_audit
from rdp_audit.errors import InputError
from rdp_audit.files import cells
from rdp_audit.files.pair import load_pair
from rdp_audit.outputs.encoding import encode

RNG = np.random.default_rng(0)
FLAGS = RNG.random(300) < 0.95, RNG.random(300) < 0.05
NOISE = RNG.normal(size=300)


def save(tmp_path, name, text):
    """Both sides of a gross leak; `text` makes a file from the flags of its rows."""
    paths = [tmp_path / f"{side}_{name}" for side in "pq"]
    for path, flags in zip(paths, FLAGS, strict=True):
        path.write_text(text(flags), "utf-8", newline="")
    return paths


def load_lines(tmp_path, p, q):
    for side, rows in ("p", p), ("q", q):
        (tmp_path / f"{side}.csv").write_text("\n".join(rows))
    return load_pair(tmp_path / "p.csv", tmp_path / "q.csv")


def table(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def lines(flags, yes, no):
    return "".join(json.dumps(yes if flag else no) + "\n" for flag in flags)


def keys(table):
    return table.read(0, table.rows).keys()


def assert_flags_are_read(pair):
    both, flags = np.r_[keys(pair.p), keys(pair.q)], np.concatenate(FLAGS)
    assert len(set(both)) == 2 and len(set(both[flags])) == 1


@pytest.mark.parametrize(
    "labels",
    [
        ("Ward # 1", "Ward # 2"),
        ("#", "+"),
        ("# 1", "# 2"),
        ("#", "7"),
        ("1|2|3", "3|2|1"),
        ("a;b", "b;a;c"),
        ('one\n"two"\nthree', 'one\n"three"\ntwo'),
        ("a\n\n# b", "a\n# b"),
        ("01", "0001"),
        ("01", "1"),
        ("a", "a "),
    ],
)
def test_labels_in_csv(tmp_path, labels):
    pair = load_pair(*save(tmp_path, "one.csv", lambda f: table(choice=np.where(f, *labels))))
    assert_flags_are_read(pair)
    paths = save(tmp_path, "two.csv", lambda f: table(x=NOISE, choice=np.where(f, *labels)))
    assert np.array_equal(load_pair(*paths).p.read(0, 300).numbers[:, 0], NOISE)
    assert_flags_are_read(load_pair(*paths, column=["choice"]))


@pytest.mark.parametrize(
    "outputs",
    [("01", "0001"), ("1", 1), ("1.1", "1.10"), ("NA", None), ("true", "True"), (["01"], ["1"])],
)
def test_json_strings_are_what_they_say(tmp_path, outputs):
    assert_flags_are_read(load_pair(*save(tmp_path, "a.jsonl", lambda f: lines(f, *outputs))))


def test_a_rare_zero_led_label_is_seen_in_a_file_of_numbers(tmp_path):
    (tmp_path / "p.csv").write_text("x\n" + "1\n2\n" * 40_000 + "01\n1\n")
    (tmp_path / "q.csv").write_text("x\n" + "1\n2\n" * 10)
    pair = load_pair(tmp_path / "p.csv", tmp_path / "q.csv")
    assert len(set(keys(pair.p))) == 3 and set(keys(pair.q)) < set(keys(pair.p))


@pytest.mark.parametrize(
    ("p", "q"), [("007\n012\n", "7\n12\n"), (" 007\n 012\n", "007\n012\n"), ("0\n-0.0\n", "0\n0\n")]
)
def test_two_writers_of_one_number_meet(tmp_path, p, q):
    for name, text in ("p.csv", p), ("q.csv", q):
        (tmp_path / name).write_text("x\n" + text * 50)
    pair = load_pair(tmp_path / "p.csv", tmp_path / "q.csv")
    assert np.array_equal(keys(pair.p), keys(pair.q))


def test_the_order_of_keys_is_the_writers(tmp_path):
    (tmp_path / "p.jsonl").write_text('{"a": [1, "x"], "b": {"c": 2, "d": null}}\n' * 9)
    (tmp_path / "q.jsonl").write_text('{"b": {"d": NaN, "c": 2.0}, "a": [1, "x"]}\n' * 9)
    pair = load_pair(tmp_path / "p.jsonl", tmp_path / "q.jsonl")
    assert np.array_equal(keys(pair.p), keys(pair.q))


def wide(flags):
    return pd.DataFrame(np.repeat(flags[:, None], 320, axis=1) * 1)


def tally(flags, names=("0", "1")):
    return dict(zip(names, (int(flags.sum()), int((~flags).sum())), strict=True))


AMBIGUOUS = {
    "wide.json": (lambda f: wide(f).to_json(), {"orient": "columns"}),
    "by_row.json": (lambda f: wide(f).iloc[:, :200].to_json(orient="index"), {"orient": "index"}),
    "nested.json": (
        lambda f: json.dumps({"database": [1, 0, 0], "result": {"samples": f.tolist()}}),
        {"json_path": "result.samples"},
    ),
    "beside.json": (
        lambda f: json.dumps({"database": [1, 0, 0], "runs": [{"out": x} for x in f.tolist()]}),
        {"json_path": "$.runs[*].out"},
    ),
    "versions.csv": (lambda f: table(x=np.where(f, "1.1", "1.10")), {"spellings": "apart"}),
    "gaps.csv": (lambda f: table(x=np.where(f, "NA", "None")), {"spellings": "apart"}),
    "pipe.csv": (lambda f: "".join(f"3,{x:d}|2\n" for x in f.tolist()), {"separator": ","}),
}


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_two_readings_are_refused_until_an_option_settles_them(tmp_path, name):
    text, options = AMBIGUOUS[name]
    paths, [key] = save(tmp_path, name, text), options
    with pytest.raises(InputError, match=f"--{key.replace('_', '-')}.*`{key}"):
        load_pair(*paths)
    assert_flags_are_read(load_pair(*paths, **options))


@pytest.mark.parametrize("names", [("0", "1"), ("yes", "no")])
def test_a_tally(tmp_path, names):
    paths = save(tmp_path, "tally.json", lambda f: json.dumps(tally(f, names)))
    with pytest.raises(InputError, match="--orient counts"):
        load_pair(*paths)
    report = rdp_audit.estimate(*paths, orders=2, orient="counts", seed=0)
    assert report.bounds[0].lower_bound > 0.5 and not report.warnings
    counts = np.unique(keys(load_pair(*paths, orient="counts").p), return_counts=True)[1]
    assert sorted(counts) == sorted(tally(FLAGS[0]).values())


def test_header_and_separator_can_be_told(tmp_path):
    path = tmp_path / "p.txt"
    path.write_text("2020:2021\n" + "1:2\n3:4\n" * 5)
    pair = load_pair(path, path, separator=":", header=True, column=["2021"])
    assert pair.p.read(0, 10).numbers.ravel().tolist() == [2, 4] * 5
    path.write_text("rare\n" + "a;b\nc;d\n" * 5)
    assert load_pair(path, path, separator="none", header=False).p.rows == 11
    with pytest.raises(InputError, match=r"--orient.*is for JSON"):
        load_pair(path, path, orient="index")


def test_a_footer_and_grouped_digits_can_be_told(tmp_path):
    (path := tmp_path / "p.csv").write_text("x\n" + '"1,234.5"\n"2,000"\n7\n' * 5 + "Mean: 1078\n")
    with pytest.raises(InputError, match="--thousands"):
        load_pair(path, path, footer=1)
    pair = load_pair(path, path, footer=1, thousands=",")
    assert pair.p.read(0, 99).numbers.ravel().tolist() == [1234.5, 2000, 7] * 5


def test_columns_of_one_name_are_all_read():
    frame = pd.DataFrame([[1, 2], [3, 4]], columns=["x", "x"])
    assert load_pair(frame, frame).p.read(0, 2).numbers.tolist() == [[1, 2], [3, 4]]


def test_each_file_says_how_it_was_read(tmp_path):
    p, q = tmp_path / "p.csv", tmp_path / "q.npy"
    p.write_text("# run 1\n;a;b\n0;1,5;2\n1;2,5;3\n2;0,5;1\n")
    np.save(q, np.ones((4, 2)))
    pair = load_pair(p, q)
    assert pair.read == (
        f"{p}: text separated by ';' with decimal commas, 3 rows, 2 columns (a, b) of 3, "
        "1 comment line skipped",
        f"{q}: NumPy array, 4 rows, 2 columns",
    )
    assert pair.q.read(0, 1).column_name(1) == "the column 'b'"


def test_comments_among_numbers_are_skipped_aloud(tmp_path):
    (tmp_path / "p.txt").write_text("1.5\n# half way\n2.5 # the best\n" + "3.5\n" * 9)
    pair = load_pair(tmp_path / "p.txt", [1.5, 2.5])
    assert np.array_equal(keys(pair.p), encode([1.5, 2.5] + [3.5] * 9).keys())
    assert "skipped 2 comments" in pair.warnings[0]


def test_too_many_labels_are_refused_before_the_rest_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "MAX_CATEGORIES", 100)
    (tmp_path / "p.csv").write_text("".join(f"id{i}\n" for i in range(70_000)) + '"broken')
    with pytest.raises(InputError, match="more than 100 different labels"):
        load_pair(tmp_path / "p.csv", tmp_path / "p.csv")


def test_a_tally_in_csv_gets_a_hint(tmp_path):
    paths = save(tmp_path, "a.csv", lambda f: pd.Series(f).value_counts().to_csv())
    assert "tally" in load_pair(*paths).warnings[0]


@pytest.mark.parametrize(
    ("text", "blank"), [(' "a" \n "b" \n' * 9, 0), ("1.5\r\r2.5\r3\r", 1), ("1\n\n2\n\n3\n\n", 2)]
)
def test_blank_lines_among_the_values_are_counted(tmp_path, text, blank):
    (tmp_path / "p.csv").write_text(text, newline="")
    [line, _] = load_pair(tmp_path / "p.csv", tmp_path / "p.csv").read
    assert f"{blank} blank line" in line if blank else "blank line" not in line


@pytest.mark.parametrize(
    ("p", "q"),
    [
        (["a;b", "# a"], ["# a", "a;b", "a;b"]),
        (["a\tb", "# a"], ["a\tb", "a\tb", "# a"]),
        (["|", "x"], ["|"]),
    ],
)
def test_labels_that_look_like_separators_and_comments_keep_their_rows(tmp_path, p, q):
    p, q = (p * 60)[:60], (q * 60)[:60]
    pair = load_lines(tmp_path, p, q)
    read = [*keys(pair.p), *keys(pair.q)]
    assert len(set(zip(p + q, read, strict=True))) == len(set(read)) == 2


def test_a_header_in_one_file_alone_is_never_taken_in_silence(tmp_path):
    pair = load_lines(tmp_path, "xxxyx", "yxxxx")
    assert pair.q.rows == 5 or "taken for a header" in " ".join(pair.warnings)
