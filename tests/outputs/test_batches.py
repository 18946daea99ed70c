"""A value must not depend on its batch, whatever container holds the batch."""

import datetime
import enum
from collections import namedtuple

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rdp_audit.outputs.batches import WrongCount, encode_batch, only_output
from rdp_audit.outputs.columns import fit_columns

ALL = frozenset()
Colour = enum.Enum("Colour", "RED GREEN")
Level = enum.IntEnum("Level", "LOW HIGH")
Pair = namedtuple("Pair", "count total")

numbers = st.sampled_from([0, 1, -3, 0.5, 2.0, 1e-7, True])
gaps = st.sampled_from([None, np.nan])
words = st.sampled_from(["a", "b"])
dates = st.sampled_from([datetime.datetime(2020, 1, 2), datetime.datetime(2020, 1, 2, 3, 4, 5, 6)])
vectors = st.lists(numbers, max_size=3)
records = st.dictionaries(st.sampled_from(["x", "y", 0, 1]), numbers | gaps | words, min_size=1)


def array_or_ragged(values):
    alike = len({len(value) for value in values}) == 1
    return np.array(values) if alike else np.array(values, object)


def padded(values):
    width = max(map(len, values))
    return np.array([[*value, *[np.nan] * (width - len(value))] for value in values])


def fields(pairs):
    return {"n": np.array([n for n, _ in pairs]), "v": pd.Series([v for _, v in pairs])}


CONTAINERS = {
    "Series": (pd.Series, numbers | gaps | words | st.sampled_from([2**60 + 1, pd.NA])),
    "Series of integers": (pd.Series, st.sampled_from([1, 2**60 + 1, None])),
    "Series, listed": (lambda values: pd.Series(values).tolist(), numbers | gaps | words),
    "Series of dates": (pd.Series, dates | gaps),
    "nullable": (lambda values: pd.Series(values).convert_dtypes(), numbers | gaps),
    "Categorical": (pd.Categorical, words | gaps),
    "polars": (lambda values: pl.Series(values, strict=False), numbers | st.none()),
    "polars lists": (pl.Series, st.lists(st.just(0.5), min_size=1, max_size=3)),
    "strings by NumPy": (np.array, numbers | gaps | words),
    "complex": (np.array, numbers | st.just(1j)),
    "enums": (np.array, st.sampled_from([*Level, *Colour, None])),
    "date units": (np.array, st.sampled_from(["2020-01-02", "2020-01-02T03"]).map(np.datetime64)),
    "masked": (lambda values: np.ma.masked_equal(values, 0), numbers),
    "ragged": (array_or_ragged, vectors),
    "tuples": (np.array, st.tuples(numbers | gaps, numbers | words | gaps)),
    "padded": (padded, vectors),
    "frame of lists": (pd.DataFrame, st.lists(numbers, min_size=1, max_size=3)),
    "frame of dicts": (pd.DataFrame, records),
    "dict of arrays": (fields, st.tuples(numbers, numbers | gaps | words)),
    "matrices": (np.array, st.sampled_from([[[1, 2]], [[0.5, None]], [[np.nan, 2]]])),
}


@pytest.mark.parametrize("name", CONTAINERS)
@pytest.mark.filterwarnings("ignore:Constructing a DataFrame")
@settings(max_examples=20)
@given(data=st.data())
def test_an_output_is_the_same_alone_as_in_any_batch(name, data):
    container, outputs = CONTAINERS[name]
    values = data.draw(st.lists(outputs, min_size=2, max_size=5))
    ignore = data.draw(st.frozensets(st.sampled_from(["order", "labels", "shape"])))
    together = encode_batch(container(values), len(values), ignore).keys().tolist()
    assert together == [encode_batch(container([one]), 1, ignore).keys()[0] for one in values]


def shown(batch, size):
    outputs = encode_batch(batch, size, ALL)
    named = fit_columns(outputs, outputs)(outputs)
    return [named.show(row) for row in range(size)]


@pytest.mark.parametrize(
    "batch",
    [
        pd.DataFrame({"count": [1, 2, 3], "total": [4, 5, 6]}),
        pl.DataFrame({"count": [1, 2, 3], "total": [4, 5, 6]}),
        pl.DataFrame({"count": [1, 2, 3], "total": [4, 5, 6]}).to_arrow(),
        pl.Series([{"count": i + 1, "total": i + 4} for i in range(3)]),
        {"count": np.array([1, 2, 3]), "total": [4, 5, 6]},
        Pair(np.array([1, 2, 3]), np.array([4, 5, 6])),
        np.array([(1, 4), (2, 5), (3, 6)], [("count", int), ("total", float)]),
    ],
)
def test_the_rows_of_a_table_are_the_outputs(batch):
    assert shown(batch, 3) == [f"{{count: {i + 1}, total: {i + 4}}}" for i in range(3)]


def test_a_tuple_of_arrays_and_a_shared_setting():
    assert shown((np.arange(3), np.ones(3)), 3) == ["[0, 1]", "[1, 1]", "[2, 1]"]
    assert shown({"n": np.arange(2), "eps": 0.5}, 2) == ["{n: 0, eps: 0.5}", "{n: 1, eps: 0.5}"]


@pytest.mark.parametrize(
    "batch", [np.zeros(2), pd.DataFrame({"a": [1, 2]}), {"a": [1, 2]}, 1.5, {1, 2, 3}, iter(int, 1)]
)
def test_a_wrong_count_is_refused(batch):
    with pytest.raises(WrongCount):
        encode_batch(batch, 3, ALL)


def test_a_batch_of_one_may_come_unwrapped():
    assert [only_output(each) for each in (1.5, [1.5], np.array([1.5]), pd.Series([1.5]))] == [
        1.5
    ] * 4


def test_a_batch_is_copied_and_so_is_each_output_of_a_generator():
    def reusing(buffer):
        for step in range(2):
            buffer[:] = step
            yield buffer

    batch = np.zeros(2)
    outputs = encode_batch(batch, 2, ALL)
    assert shown(reusing(batch), 2) == ["[0, 0]", "[1, 1]"] and not outputs.numbers.any()


def test_what_a_batch_shows_as_a_whole_is_said_to_be_unread():
    def unread(*batches, ignore=ALL):
        sides = [encode_batch(batch, 2, ignore) for batch in batches]
        return " ".join(fit_columns(*sides).metadata.unread)

    plain, labelled = pd.Series([1.0, 2.0]), pd.Series([1.0, 2.0], index=["flu", "mumps"])
    frame = pd.DataFrame({"a": plain, "b": plain})
    assert "index" in unread(plain, labelled) and "order" in unread(frame, frame[["b", "a"]])
    assert not unread(plain, labelled, ignore=frozenset({"labels"})) and not unread(frame, frame)
