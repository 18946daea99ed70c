"""Labels, order and shape are read, unless ignored, and values are found under their names."""

import io
import json
import struct
from collections import Counter, OrderedDict
from dataclasses import make_dataclass

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rdp_audit
from tests.outputs.audits import (
    audit,
    audit_built,
    compare,
    explanation,
    is_told_apart,
    warnings_about,
    warnings_of,
)

SERIES = pd.Series({"flu": 1.5, "mumps": 2.5})
FRAME = pd.DataFrame({"n": SERIES, "total": SERIES * 2})
KEYED = FRAME.rename_axis("ward").reset_index()
POLARS = pl.from_pandas(KEYED)
LONG = pd.Series(np.arange(5000.0), index=np.arange(5000) * 2)

DIFFERENCES = [  # the part in which two outputs differ, and the two
    ("labels", SERIES, SERIES.rename({"mumps": "pox"})),
    ("labels", SERIES, SERIES.rename("secret")),
    ("labels", FRAME, FRAME.rename(columns={"n": "m"})),
    ("labels", FRAME, FRAME.rename_axis("secret")),
    ("labels", KEYED, KEYED.set_axis([0, 7])),
    ("labels", POLARS, POLARS.rename({"n": "m"})),
    ("labels", Counter(a=1), Counter(b=1)),
    ("labels", LONG, LONG.set_axis(LONG.index + 1)),
    ("labels", make_dataclass("A", ["a"])(1), make_dataclass("A", ["b"])(1)),
    ("order", {"a": 1, "b": 2}, OrderedDict(b=2, a=1)),
    ("order", SERIES, SERIES[::-1]),
    ("order", LONG, LONG[::-1]),
    ("order", FRAME, FRAME[::-1]),
    ("order", KEYED, KEYED[::-1]),
    ("order", -KEYED[["n", "total"]], -KEYED[["n", "total"]][::-1]),
    ("order", KEYED, KEYED[["total", "n", "ward"]]),
    ("order", POLARS, POLARS.reverse()),
    ("order", POLARS.drop("ward"), POLARS.drop("ward").reverse()),
    ("order", [("a", 1), ("b", 2)], [("b", 2), ("a", 1)]),
    ("order", KEYED.to_dict("records"), KEYED[::-1].to_dict("records")),
    ("order", ["a", "b"], ["b", "a"]),
    ("order", '{"a": 1, "b": 2}', b'{"b": 2, "a": 1}'),
    ("shape", np.zeros((2, 3)), np.zeros((3, 2))),
    ("shape", np.zeros((20, 30)), np.zeros(600)),
    ("shape", np.zeros((0, 3)), np.zeros((0, 2))),
    ("shape", [1.5], 1.5),
    ("shape", {"a": [[1], [2, 3]]}, {"a": [[1, 2], [3]]}),
]


@pytest.mark.parametrize(("part", "first", "second"), DIFFERENCES)
def test_a_difference_is_read_unless_ignored(part, first, second):
    assert is_told_apart(compare(first, second))
    assert not is_told_apart(compare(first, second, ignore=[part]))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({0, 8, 16}, {16, 8, 0}),
        ({frozenset([0, 8]): 1}, {frozenset([8, 0]): 1}),
        ({1: 2}, {1.0: 2.0}),
        ({np.str_("a"): np.float32(1)}, {"a": True}),
        ({0.1 + 0.2: 1}, {0.3: 1}),
        ((1, 2), np.array([1, 2])),
        (np.arange(300), list(range(300))),
        (pd.Series([1, 2]), pd.Series([1, 2], index=[0, 1])),
    ],
)
def test_what_is_no_difference(first, second):
    assert not is_told_apart(compare(first, second))


def series(value):
    return SERIES.replace(2.5, value)


def frame(value):
    return FRAME.assign(n=series(value))


def keyed(value):
    return frame(value).rename_axis("ward").reset_index()


@pytest.mark.parametrize(
    ("holding", "name"),
    [
        (lambda value: {"stats": {"mean": value}}, "the key 'mean' of the key 'stats'"),
        (series, "the key 'mumps'"),
        (frame, "the column 'n' of the row 'mumps'"),
        (keyed, "the column 'n' of the row 'mumps'"),
        (lambda value: pl.from_pandas(keyed(value)), "the column 'n' of the row 'mumps'"),
        (
            lambda value: pl.DataFrame({"age": [30, 40], "n": [1, value]}, strict=False),
            "the column 'n' of the row 40",
        ),
        (lambda value: keyed(value).to_dict("records"), "the column 'n' of the row 'mumps'"),
        (lambda value: list(series(value).items()), "the row 'mumps'"),
        (lambda value: [[0, 1], [value, 3]], "entry (1, 0)"),
        (lambda value: json.dumps({"count": value}), "the key 'count'"),
        (lambda value: json.dumps({"count": value}).encode(), "the key 'count'"),
        (lambda value: f"count: 7, mean: {value:.2f} kg", "entry 1"),
        (lambda value: keyed(value).to_csv(index=False), "entry 2"),
    ],
)
def test_a_value_is_found_under_its_name(holding, name):
    (change,) = compare(holding(2.5), holding(2.75)).pairs[0].changes
    assert change.text.startswith(f"{name} has no noise") and "2.5" in change.text


def test_a_value_is_compared_under_its_key_while_keys_move_and_go():
    def moving(data, rng):
        a, b = rng.integers(2), 4 + data[0]
        outputs = [{"a": a, "b": b}, {"b": b, "a": a}, {"b": b}]
        return outputs[rng.integers(3)]

    assert "the key 'b' has no noise" in explanation(audit(moving, samples=40))


@pytest.mark.parametrize(
    ("changed", "named"),
    [
        ({"a": 1, "b": 2, "mumps": 3}, "the key 'mumps' appears"),
        ({"a": 1}, "the key 'b' is missing"),
        ({"b": 1, "a": 2}, "the position of the key 'b'"),
    ],
)
def test_a_key_that_comes_or_goes_or_moves_is_named(changed, named):
    assert named in explanation(compare(changed, {"a": 1, "b": 2}))


def test_an_error_in_the_place_of_an_output_is_named():
    def failing(side):
        if side == 0:
            raise KeyError
        return {"a": 1, "b": 2}

    assert "the error KeyError" in explanation(audit_built(failing, on_error="output"))


def test_values_are_read_under_labels_that_never_recur():
    def labelled(data, rng):
        return {f"id{rng.integers(10**9)}": 0.5 + data[0]}

    report = audit(labelled, samples=100)
    assert is_told_apart(report) and "too rare" in warnings_of(report)


def test_a_label_that_is_a_noisy_number_is_read_as_one():
    def labelled(data, rng):
        return {data[0] + rng.random(): 1}

    assert audit(labelled, samples=100).bounds[0].lower_bound > 1


def test_dates_are_numbers_that_show_as_dates():
    first, second = ({"day": np.datetime64(day, "ns")} for day in ("2020-01-02", "2020-01-03"))
    assert "2020-01-02" in explanation(compare(first, second))

    # No time recurs, so only their order can tell the databases apart.
    def moment(data, rng):
        seconds = int(86_400 * (data[0] + rng.random()))
        return {"day": first["day"] + np.timedelta64(seconds, "s")}

    assert "2020-01-0" in explanation(audit(moment, samples=40))


def test_binary_data_is_said_to_be_half_read():
    assert "binary" in warnings_about(struct.pack("d", 1.5))


def test_a_lazy_output_is_read():
    assert is_told_apart(audit_built(lambda side: io.StringIO("a\nc" if side else "a\nb")))


def test_an_endless_array_is_refused():
    output = {"w": np.broadcast_to(0.0, 4_000_001)}
    with pytest.raises(rdp_audit.InputError, match="the limit is"):
        compare(output, output)
