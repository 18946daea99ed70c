"""One table gets one verdict in all its forms, with and without `ignore`."""

import dataclasses
import json
import sqlite3
from collections import namedtuple

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rdp_audit
from rdp_audit.outputs.encoding import encode
from tests.outputs.audits import audit_built, is_told_apart, warnings_of

NAMES = ("ward", "n")
Row, Record = namedtuple("Row", NAMES), dataclasses.make_dataclass("Record", NAMES)


def columns(rows):
    return {name: [row[i] for row in rows] for i, name in enumerate(NAMES)}


def records(rows):
    return [dict(zip(NAMES, row, strict=True)) for row in rows]


def cursor(rows):
    connection = sqlite3.connect(":memory:")
    connection.execute("create table t (ward, n)")
    connection.executemany("insert into t values (?, ?)", rows)
    return connection.execute("select * from t")


FORMS = {
    "pandas": lambda rows: pd.DataFrame(columns(rows)),
    "pandas, indexed": lambda rows: pd.DataFrame(columns(rows)).set_index("ward", drop=False),
    "polars": lambda rows: pl.DataFrame(columns(rows)),
    "Arrow": lambda rows: pa.table(columns(rows)),
    "dicts": records,
    "dataclasses": lambda rows: [Record(*row) for row in rows],
    "named tuples": lambda rows: [Row(*row) for row in rows],
    "tuples": list,
    "structured array": lambda rows: np.array(rows, [("ward", object), ("n", float)]),
    "dict of lists": columns,
    "dict of arrays": lambda rows: {k: np.array(x) for k, x in columns(rows).items()},
    "dict of Series": lambda rows: dict(pd.DataFrame(columns(rows)).items()),
    "dataclass of lists": lambda rows: Record(**columns(rows)),
    "tuple of lists": lambda rows: tuple(columns(rows).values()),
    "tuple of lists and a number": lambda rows: (*columns(rows).values(), 1.0),
    "lists beside a number": lambda rows: {"epsilon": 1, **columns(rows)},
    "JSON records": lambda rows: json.dumps(records(rows)),
    "JSON columns": lambda rows: json.dumps(columns(rows)),
    "cursor": cursor,
}
IGNORES = [[], ["order"], ["labels"], ["shape"], ["order", "labels"], ["order", "shape"]]

amounts = st.sampled_from([0.0, 1.0, 2.5, -1.0])
tables = st.one_of(
    st.lists(st.tuples(keys, amounts), min_size=2, max_size=5)
    for keys in (st.sampled_from(["a", "b", "ward 7"]), st.sampled_from([2021, 2022, 2023]))
)


@st.composite
def pairs_of_tables(draw):
    """A table, and the same with its rows moved, or with the cells of one column alone."""
    first = draw(tables)
    moved = draw(st.permutations(first))
    torn = [(key, amount) for (key, _), (_, amount) in zip(first, moved, strict=True)]
    return first, draw(st.sampled_from([moved, torn]))


def should_differ(first, second, ignore):
    return sorted(first) != sorted(second) if "order" in ignore else first != second


@settings(max_examples=8)
@given(pairs_of_tables(), st.sampled_from(IGNORES))
def test_one_table_gets_one_verdict_in_all_its_forms(pair, ignore):
    verdicts = {
        name: is_told_apart(audit_built(lambda side, form=form: form(pair[side]), ignore=ignore))
        for name, form in FORMS.items()
    }
    assert verdicts == dict.fromkeys(FORMS, should_differ(*pair, ignore))


@settings(max_examples=150)
@given(pairs_of_tables(), st.sampled_from(IGNORES))
def test_one_table_is_read_alike_in_all_its_forms(pair, ignore):
    """The same property on many more tables, since reading costs far less than an audit."""
    keys = {name: encode(map(form, pair), frozenset(ignore)).keys() for name, form in FORMS.items()}
    differ = {name: first != second for name, (first, second) in keys.items()}
    assert differ == dict.fromkeys(FORMS, should_differ(*pair, ignore))


@pytest.mark.parametrize("orient", ["dict", "index"])
@pytest.mark.parametrize("write", [lambda output: output, json.dumps], ids=["dicts", "JSON"])
def test_keys_that_number_the_rows_are_their_order(orient, write):
    def differ(first, second, ignore=("order",)):
        outputs = [write(frame.to_dict(orient)) for frame in (first, second)]
        return is_told_apart(audit_built(lambda side: outputs[side], ignore=list(ignore)))

    frame = pd.DataFrame({"ward": ["a", "b", "c"], "n": [1.5, 2.5, 0.5]})
    renumbered = frame[::-1].reset_index(drop=True)
    assert not differ(frame, renumbered) and not differ(frame, renumbered.sort_values("n"))
    assert differ(frame, renumbered, ignore=())
    assert differ(frame, frame.assign(n=[0.5, 2.5, 1.5]))
    # Other keys are data, and so are any keys that alone say what the rows count.
    assert differ(frame.set_axis([7, 8, 9]), frame.set_axis([7, 8, 10]))
    assert differ(frame[["n"]], renumbered[["n"]])


def audit(function, samples=300, strict=False, pair=([1], [0]), **mechanism):
    spec = {"mechanism": {"python": function, **mechanism}, "claim": {"epsilon": 1}}
    keys = {"pairs": [{"x": pair[0], "x_prime": pair[1]}], "confidence": 0.999, "strict": strict}
    return rdp_audit.run(spec | keys, samples=samples, seed=0, workers=1)


def test_columns_in_a_dict_are_one_table():
    def leaky(x, rng):
        sex = rng.permutation(["F", "M"] * 10).tolist()
        return {"sex": sex, "smoker": ["yes" if (each == "F") == x[0] else "no" for each in sex]}

    def correct(x, rng):
        wards = ["north", "south"] if x[0] else ["south", "north"]
        counts = [{"north": 50, "south": 5}[each] + rng.laplace() for each in wards]
        return {"ward": wards, "n": counts}

    refuted, passed = (audit(each, ignore=["order"]) for each in (leaky, correct))
    assert refuted.verdict == "violated" and "columns of one table" in warnings_of(refuted)
    assert passed.verdict == "not_refuted" and not passed.warnings


def test_noisy_counts_in_the_first_column_are_values_and_not_keys():
    def counts(x, rng):
        n = np.array([100, 500, 900]) + rng.integers(-20, 20, 3) + [0, 30 * x[0], 0]
        return pd.DataFrame({"n": n, "mean": rng.normal(size=3)})

    (change, *_) = audit(counts).pairs[0].changes
    assert change.text.startswith("entry 1 of the column 'n' shifts")


def test_a_row_more_is_said_to_appear():
    report = audit(
        lambda x, rng: [{"age": age + rng.laplace(0, 200)} for age in x], pair=([1, 2], [1])
    )
    assert report.pairs[0].changes[0].text.startswith("entry 1 of the column 'age' appears")
    assert "finite" not in str(report)


def test_public_categories_pass_strict():
    def thresholded(x, rng):
        counts = pd.cut(pd.Series(x), [0, 18, 65, 120]).value_counts(sort=False)
        counts += rng.laplace(0, 2, 3)
        return counts[counts > 1]

    assert audit(thresholded, 150, True, ([30, 70], [30])).verdict == "not_refuted"
