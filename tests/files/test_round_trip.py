"""What pandas, NumPy, csv or json write comes back as the same partition of rows.

A file may be refused only where its text is ambiguous, in a way that docs/sample-files.md lists.
"""

import csv
import json
import unicodedata

import numpy as np
import pandas as pd
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rdp_audit.errors import InputError
from rdp_audit.files.pair import load_pair

TRAPS = [
    *["#", "# 1", "#a", "Ward # 1", "Ward # 2", "1.5 # a", "1.5 # b", "# a, b", "[1]", "{", "x"],
    *["01", "0001", "1", "1.1", "1.10", "1e3", "1000", "True", "true", "NA", "null", "None", ""],
    *["a", " a", "a ", " ", "a,b", "a;b", "1|2", "2|1", "1,5", "a\tb", 'a"b', '"', '"a"', ' "a"'],
    *["a\nb", "a\r\nb", "a\n\nb", "a\n# b", "é", "e\u0301", "sep=;", "1 2", "1_0", "١"],
]
LABELS = st.sampled_from(TRAPS) | st.text('01.,;|#" \t\nae-', max_size=4)
NUMBERS = st.integers(-3, 3) | st.integers(-(2**62), 2**62), st.floats(allow_nan=False)
COLUMNS = st.one_of(*(st.lists(x, min_size=2, max_size=4) for x in (LABELS, LABELS, *NUMBERS)))


def with_csv(frame, path, header=True, **options):
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = list(frame.itertuples(index=False))
        csv.writer(file, **options).writerows([list(frame)] * header + rows)


def with_numpy(frame, path):
    np.save(path, np.rec.fromarrays([frame[name].tolist() for name in frame], names=list(frame)))


WRITERS = {
    "pandas.csv": lambda frame, path: frame.to_csv(path, index=False),
    "indexed.csv": lambda frame, path: frame.to_csv(path),
    "pandas.tsv": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
    "plain.csv": with_csv,
    "bare.csv": lambda frame, path: with_csv(frame, path, header=False),
    "quoted.csv": lambda frame, path: with_csv(frame, path, quoting=csv.QUOTE_ALL),
    "frame.parquet": lambda frame, path: frame.to_parquet(path),
    "fields.npy": with_numpy,
    "columns.json": lambda frame, path: path.write_text(json.dumps(frame.to_dict())),
    "rows.json": lambda frame, path: path.write_text(json.dumps(frame.to_dict("split")["data"])),
    "records.jsonl": lambda frame, path: path.write_text(
        "\n".join(map(json.dumps, frame.to_dict("records")))
    ),
}


def partition(rows):
    first = {}
    return [first.setdefault(row, len(first)) for row in rows]


def draw_frame(rng, columns, lean):
    """Each value is common on one side and rare on the other, so a merge would hide a leak."""
    data = {}
    for name, values in zip(("first", "second"), columns, strict=False):
        weights = (8.0 ** np.arange(len(values)))[::lean].clip(max=20)
        rows = [*rng.choice(len(values), 140, p=weights / weights.sum()), *range(10)]
        data[name] = [values[i % len(values)] for i in rng.permutation(rows)]
    return pd.DataFrame(data)


MISSING = {"", "NA", "null", "None"}


def number_in(text):
    """None unless the text is a number or a boolean. A comma may be a decimal point."""
    text = text.strip()
    if text.lower() == "true":
        return 1.0
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def meaning(text):
    if text.strip() in MISSING:
        return None
    if (number := number_in(text)) is not None:
        return number
    return unicodedata.normalize("NFC", text.strip()).replace("\r\n", "\n")


def has_two_spellings(labels):
    return len(set(map(meaning, labels))) < len(set(labels))


def has_odd_number(labels):
    """Whether a number stands beside another text with digits, such as `1 2` or `[1]`."""
    numbers = {text for text in labels if number_in(text) is not None}
    others = "".join(set(labels) - numbers)
    return bool(numbers) and any(map(str.isdigit, others))


def right_refusals(columns, name, told):
    """A phrase of each refusal that these files deserve. Typed formats are never ambiguous."""
    if not name.endswith((".csv", ".tsv")):
        return []
    texts = [column for column in columns if isinstance(column[0], str)]
    labels = [label for column in texts for label in column]
    # A comment or a blank line can pass for a row only where a row is one unquoted cell.
    one_bare_cell = len(columns) == 1 and name not in ("indexed.csv", "quoted.csv")
    deserved = {
        "may be different labels or one value": not told and any(map(has_two_spellings, texts)),
        "is not a number": any(map(has_odd_number, texts)),
        "comments among its values": one_bare_cell and any("#" in label for label in labels),
        "blank lines among its values": one_bare_cell and any(map(str.isspace, labels)),
    }
    return [phrase for phrase, applies in deserved.items() if applies]


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.lists(COLUMNS, min_size=1, max_size=2), st.sampled_from(list(WRITERS)), st.booleans())
@example([["1", "a", "True"]], "pandas.csv", False)
@example([["1", "a", "True"]], "pandas.csv", True)
@example([["1", "[1]", "a"]], "indexed.csv", False)
@example([["True", "null", "1.5 # b"]], "bare.csv", False)
@example([[" ", "#", "", "1.1"]], "pandas.csv", True)
def test_rows_come_back_as_the_same_partition(tmp_path_factory, columns, name, told):
    rng = np.random.default_rng(0)
    frames = [draw_frame(rng, columns, lean) for lean in (1, -1)]
    paths = [tmp_path_factory.getbasetemp() / f"{side}_{name}" for side in "pq"]
    for frame, path in zip(frames, paths, strict=True):
        WRITERS[name](frame, path)
    try:
        pair = load_pair(*paths, spellings="apart" if told else None)
    except InputError as error:
        assert any(phrase in str(error) for phrase in right_refusals(columns, name, told)), error
        return
    # Two departures are allowed, since each is announced: rounding, and comments among numbers.
    if any("in precision" in warning or ": skipped" in warning for warning in pair.warnings):
        return
    expected = partition(row for frame in frames for row in frame.itertuples(index=False))
    keys = [key for table in (pair.p, pair.q) for key in table.read(0, table.rows).keys().tolist()]
    assert len(keys) == len(expected)
    # Spellings that are as common in one file as in the other may be merged, but not in silence.
    if told or not any("were read as one value" in warning for warning in pair.warnings):
        assert partition(keys) == expected
