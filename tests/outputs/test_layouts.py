"""Labels, order and shape are read, unless ignored, and values keep their columns."""

import io
import json
import struct
from collections import Counter, OrderedDict
from dataclasses import make_dataclass

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rdp_audit import InputError
from rdp_audit.limits import MAX_DIMENSIONS
from rdp_audit.outputs.columns import fit_columns
from rdp_audit.outputs.encoding import encode, flatten
from rdp_audit.outputs.scalars import Token

ALL = frozenset()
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


def named(outputs, ignore=ALL):
    raw = encode(outputs, ignore)
    return fit_columns(raw, raw)(raw)


@pytest.mark.parametrize(("part", "first", "second"), DIFFERENCES)
def test_a_difference_is_read_unless_ignored(part, first, second):
    assert len(set(named([first, second]).keys())) == 2
    assert len(set(named([first, second], frozenset({part})).keys())) == 1
    # Also when the training data held only one of them.
    training = encode([first], ALL)
    assert len(set(fit_columns(training, training)(encode([first, second], ALL)).keys())) == 2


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
    assert encode([first], ALL).keys() == encode([second], ALL).keys()


@pytest.mark.parametrize(
    ("output", "name"),
    [
        ({"stats": {"mean": 2.5}}, "the key 'mean' of the key 'stats'"),
        (SERIES, "the key 'mumps'"),
        (FRAME, "the column 'n' of the row 'mumps'"),
        (KEYED, "the column 'n' of the row 'mumps'"),
        (POLARS, "the column 'n' of the row 'mumps'"),
        (
            pl.DataFrame({"age": [30, 40], "n": [1, 2.5]}, strict=False),
            "the column 'n' of the row 40",
        ),
        (KEYED.to_dict("records"), "the column 'n' of the row 'mumps'"),
        (list(SERIES.items()), "the row 'mumps'"),
        ([[0, 1], [2.5, 3]], "entry (1, 0)"),
        (json.dumps({"count": 2.5}), "the key 'count'"),
        (json.dumps({"count": 2.5}).encode(), "the key 'count'"),
        ("count: 7, mean: 2.50 kg", "entry 1"),
        (KEYED.to_csv(index=False), "entry 2"),
    ],
)
def test_a_value_is_found_under_its_name(output, name):
    outputs = named([output])
    assert outputs.column_name(outputs.numbers[0].tolist().index(2.5)) == name


def test_values_keep_their_columns_while_keys_move_and_go():
    outputs = named([{"a": 1, "b": 2}, {"b": 4, "a": 3}, {"b": 6}])
    table = {outputs.column_name(i): column for i, column in enumerate(outputs.numbers.T.tolist())}
    assert table["the key 'b'"] == [2, 4, 6] and table["the position of the key 'b'"] == [1, 0, 0]
    assert table["whether the key 'a' appears"] == [1, 1, 0]


@pytest.mark.parametrize(
    ("later", "shown"),
    [
        ({"a": 1, "b": 2, "mumps": 3}, "an output in which the key 'mumps' appears"),
        ({"a": 1}, "an output in which the key 'b' is missing"),
        ({"b": 1, "a": 2}, "an output in which the key 'b' is in another position"),
        (Token("the error KeyError"), "the error KeyError"),
    ],
)
def test_what_no_earlier_output_had_is_named(later, shown):
    training = encode([{"a": 1, "b": 2}], ALL)
    assert fit_columns(training, training)(encode([later], ALL)).show(0) == shown


def test_labels_that_never_recur_add_few_columns():
    raw = encode([{f"id{i}": 0.5} for i in range(500)], ALL)
    outputs = fit_columns(raw[:250], raw[250:])(raw)
    assert outputs.width == 2 and (outputs.numbers == 0.5).any(axis=1).all()
    assert "too rare" in "".join(outputs.metadata.unread)


def test_a_label_that_is_a_noisy_number_is_read_as_one():
    raw = encode([{i + 0.5: 1} for i in range(100)], ALL)
    outputs = fit_columns(raw[:50], raw[50:])(raw)
    assert (outputs.numbers == np.arange(100)[:, None] + 0.5).any(axis=1).all()


def test_dates_are_numbers_that_show_as_dates():
    outputs = named([{"day": np.datetime64("2020-01-02", "ns")}])
    assert outputs.numbers[0, 0] == 1577923200 and outputs.show(0) == "{day: 2020-01-02}"


def test_binary_data_is_said_to_be_half_read():
    assert "binary" in "".join(named([struct.pack("d", 1.5)]).metadata.unread)


def test_a_lazy_output_is_read_and_an_endless_array_refused():
    assert named([io.StringIO("a\nb")]).width == 2
    with pytest.raises(InputError, match="the limit is"):
        flatten({"w": np.broadcast_to(0.0, MAX_DIMENSIONS + 1)}, ALL)


scalars = st.sampled_from(
    [0, 1, 0.5, 2**60 + 1, None, "a", "b", "1.5", "[1]", Token("the error E")]
)
anything = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["x", "y", 1]), inner)
    ),
    max_leaves=6,
)
samples = st.lists(anything, min_size=1, max_size=6)


@settings(max_examples=80)
@given(samples, samples, samples, st.frozensets(st.sampled_from(["order", "labels", "shape"])))
def test_a_row_of_columns_does_not_depend_on_the_batch(p, q, later, ignore):
    columns = fit_columns(encode(p, ignore), encode(q, ignore))
    outputs = later + p
    together = columns(encode(outputs, ignore)).keys().tolist()
    assert together == [columns(encode([each], ignore)).keys()[0] for each in outputs]
    assert columns(encode(p + q, ignore)).width == columns.width
