"""Invariants of the encoding that no audit shows, or that need more cases than audits can afford.

Only this file and test_torch_internals.py import the reader's internals.
"""

import dataclasses
import datetime
import enum

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rdp_audit.estimators.bins.partition import fit_bins
from rdp_audit.estimators.bins.score import FitOptions
from rdp_audit.outputs.batches import encode_batch
from rdp_audit.outputs.encoding import encode
from rdp_audit.outputs.scalars import reading
from rdp_audit.outputs.tree import Token
from rdp_audit.outputs.vocabulary_fit import fit_vocabulary
from tests.outputs import test_rules as rules
from tests.outputs.test_encoding import samples
from tests.outputs.test_layouts import DIFFERENCES

ALL, ORDER = frozenset(), frozenset({"order"})

# An output is read alike in every batch.

Colour = enum.Enum("Colour", "RED GREEN")
Level = enum.IntEnum("Level", "LOW HIGH")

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
    together = encode_batch(container(values), len(values), reading(ignore)).keys().tolist()
    assert together == [
        encode_batch(container([one]), 1, reading(ignore)).keys()[0] for one in values
    ]


@given(samples)
def test_a_key_does_not_depend_on_the_batch(outputs):
    assert encode(outputs).keys().tolist() == [encode([each]).keys()[0] for each in outputs]


@settings(max_examples=80)
@given(samples, samples, samples, st.booleans())
@pytest.mark.filterwarnings("error")
def test_a_bin_does_not_depend_on_the_batch(p, q, later, float_bits):
    bins, _ = fit_bins(encode(p), encode(q), FitOptions(float_bits))
    outputs = later + p + p
    assert (
        bins.count(encode(outputs)) == sum(bins.count(encode([each])) for each in outputs)
    ).all()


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
nested_samples = st.lists(anything, min_size=1, max_size=6)


@settings(max_examples=80)
@given(
    nested_samples,
    nested_samples,
    nested_samples,
    st.frozensets(st.sampled_from(["order", "labels", "shape"])),
)
def test_a_row_of_columns_does_not_depend_on_the_batch(p, q, later, ignore):
    columns = fit_vocabulary(encode(p, ignore), encode(q, ignore))
    outputs = later + p
    together = columns(encode(outputs, ignore)).keys().tolist()
    assert together == [columns(encode([each], ignore)).keys()[0] for each in outputs]
    assert columns(encode(p + q, ignore)).width == columns.width


# Every row of a large array is stored exactly.


@given(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1))
def test_wide_integers_stay_exact(integers):
    outputs = encode(np.array(integers))
    assert [int(outputs.show(row)) for row in range(len(integers))] == integers


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint64, np.float16, ">f8", ">i4"])
def test_storage_type_does_not_matter(dtype):
    table = np.random.default_rng(0).integers(2, size=(200, 58))
    ours, expected = encode(table.astype(dtype)).distinct, encode(table.tolist()).distinct
    assert sorted(zip(ours.keys(), ours.weights, strict=True)) == sorted(
        zip(expected.keys(), expected.weights, strict=True)
    )


# Columns are fitted to earlier outputs, and must serve later ones.


def named(outputs, ignore=ALL):
    raw = encode(outputs, ignore)
    return fit_vocabulary(raw, raw)(raw)


@pytest.mark.parametrize(("part", "first", "second"), DIFFERENCES)
def test_a_difference_is_read_when_the_training_data_held_one_side(part, first, second):
    training = encode([first], ALL)
    assert len(set(fit_vocabulary(training, training)(encode([first, second], ALL)).keys())) == 2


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
    assert fit_vocabulary(training, training)(encode([later], ALL)).show(0) == shown


def test_values_keep_their_columns_while_keys_move_and_go():
    outputs = named([{"a": 1, "b": 2}, {"b": 4, "a": 3}, {"b": 6}])
    table = {outputs.column_name(i): column for i, column in enumerate(outputs.numbers.T.tolist())}
    assert table["the key 'b'"] == [2, 4, 6] and table["the position of the key 'b'"] == [1, 0, 0]
    assert table["whether the key 'a' appears"] == [1, 1, 0]


def test_labels_that_never_recur_add_few_columns():
    raw = encode([{f"id{i}": 0.5} for i in range(500)], ALL)
    outputs = fit_vocabulary(raw[:250], raw[250:])(raw)
    assert outputs.width == 2 and (outputs.numbers == 0.5).any(axis=1).all()


@pytest.mark.parametrize(
    ("output", "shown"),
    [
        ({"ok": True, "n": 3}, "{ok: 1, n: 3}"),
        ({"age": {"mean": 0.5, "range": [0, 9]}}, "{age.mean: 0.5, age.range: [0, 9]}"),
        ([], "[]"),
        ([1, "a"], "[1, 'a']"),
    ],
)
def test_a_nested_output_is_shown_with_its_keys(output, shown):
    assert named([output]).show(0) == shown


def test_a_date_is_stored_in_seconds():
    outputs = named([{"day": np.datetime64("2020-01-02", "ns")}])
    assert outputs.numbers[0, 0] == 1577923200 and outputs.show(0) == "{day: 2020-01-02}"


# The rules of test_rules.py, on more cases. Reading an output once costs far less than an audit.


def read(output, ignore=ALL):
    outputs = encode([output], ignore)
    notes = outputs.metadata.unread | outputs.metadata.caveats
    return outputs.keys()[0], " ".join(sorted(map(str, notes)))


@settings(max_examples=150)
@given(rules.leaves, rules.nestings)
def test_a_leaf_decides_the_key_or_is_warned_of(leaf, layers):
    first, _ = read(rules.wrapped(leaf, layers, 0))
    again, _ = read(rules.wrapped(leaf, layers, 0))
    other, warning = read(rules.wrapped(leaf, layers, 1))
    is_excused = rules.may_go_unread(leaf, layers) and "unread" in warning
    assert first == again and (first != other or is_excused)


labels, amounts = st.sampled_from(["a", "b", "c", "ward 7"]), st.sampled_from([0, 1, 2.5, -1.0])
atoms = labels | st.sampled_from([None, datetime.date(2020, 1, 1), datetime.timedelta(1), b"x"])


@dataclasses.dataclass
class Shuffled:
    """Stands for a container whose items come in another order each time it is built."""

    make: object
    items: list


def build(plan, random):
    if not isinstance(plan, Shuffled):
        return plan
    return plan.make([build(item, random) for item in random.sample(plan.items, len(plan.items))])


def shuffled(makers, items, min_size=0):
    return st.builds(
        Shuffled, st.sampled_from(makers), st.lists(items, min_size=min_size, max_size=4)
    )


tables = shuffled(rules.TABLES, st.tuples(labels, amounts)) | shuffled(
    rules.TABLES, st.tuples(amounts, amounts)
)
nested = st.recursive(
    atoms | tables | st.lists(amounts, max_size=2),
    lambda inner: (
        shuffled(rules.SEQUENCES, inner) | st.builds(lambda x: Shuffled(list, [x, 1]), inner)
    ),
    max_leaves=4,
)


@settings(max_examples=150)
@given(nested, st.randoms(use_true_random=True), st.sampled_from([ORDER, ORDER | {"shape"}]))
def test_an_ignored_order_is_not_read(plan, random, ignore):
    assert len({read(build(plan, random), ignore)[0] for _ in range(3)}) == 1


@pytest.mark.parametrize("owner", rules.OWNERS)
def test_plain_data_in_an_attribute_decides_the_key_whatever_its_name(owner):
    for name in rules.PLAIN_NAMES:
        first, other = (read(rules.holding(owner(), name, value)) for value in (0.5, 1.5))
        assert first[0] != other[0] and first[1] == other[1] == ""


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(("rows", "width"), [(5000, 1), (300, 300)])
def test_a_long_table_of_any_library_is_sorted_by_whole_rows(library, rows, width):
    first, second, third = (read(library(each), ORDER) for each in rules.long_tables(rows, width))
    assert first == second != third and first[1] == ""
