"""The two rules of reading: nothing is dropped in silence, and an ignored order is not read."""

import dataclasses
import datetime
import itertools
import json
import logging
import threading
import time
from collections import OrderedDict, UserList, defaultdict, deque, namedtuple
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pydantic
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.base import BaseEstimator

import rdp_audit
from tests.outputs.audits import (
    SAMPLES,
    audit_built,
    compare,
    compare_batches,
    is_told_apart,
    warnings_about,
    warnings_of,
)

Pair = namedtuple("Pair", "a b")
Row = dataclasses.make_dataclass("Row", ["a", "b"])


class Plain:
    pass


class Slotted:
    __slots__ = ("__hidden", "unset")

    def __init__(self, hidden):
        self.__hidden = hidden


class Service:
    def spend(self):
        pass


class Lazy:
    def __iter__(self):
        return iter([1.5])


class Model(pydantic.BaseModel):
    a: object = 0
    _private: object = None


def subclass(base):
    return type(f"My{base.__name__}", (base,), {})


def holding(owner, name, value):
    if isinstance(owner, Model):
        owner._private = value
    else:
        vars(owner)[name] = value
    return owner


OWNERS = [
    Plain,
    Service,
    Lazy,
    Model,
    BaseEstimator,
    SimpleNamespace,
    OrderedDict,
    UserList,
    lambda: Row(1, 2),
    lambda: subclass(Pair)(1, 2),
    *(subclass(base) for base in (dict, list, tuple, set, float, int, str, bytes, deque, Fraction)),
    subclass(np.float64),
    lambda: np.ones(2).view(subclass(np.ndarray)),
    lambda: pd.DataFrame({"a": [1]}),
    lambda: subclass(pd.Series)([1]),
    lambda: pl.DataFrame({"a": [1]}),
    lambda: sparse.csr_array([[1]]),
]
NAMES = ["total", "_raw", "fitted_", "mean_time_", "id", "count"]
CONTAINERS = {
    "slot": Slotted,
    "list": lambda x: [0, x],
    "dict": lambda x: {"k": x},
    "records": lambda x: [Row("a", 0), Row("b", x)],
    "named tuple": lambda x: Pair(0, x),
    "deque": lambda x: deque([x]),
    "key's attribute": lambda x: {holding(subclass(str)("k"), "n", x): 0},
    "array": lambda x: np.fromiter([x], object),
    "frame": lambda x: pd.DataFrame({"k": ["a"], "v": np.fromiter([x], object)}),
    "closure": lambda x: holding(Plain(), "f", lambda: x),
    "default factory": lambda x: defaultdict(lambda: x),
}
LEAVES = {
    "integer": lambda n: n,
    "fraction": lambda n: n / 7,
    "text": lambda n: "ab"[n],
    "decimal": lambda n: Decimal(n),
    "date": lambda n: datetime.date(2020, 1, 1 + n),
    "vector": lambda n: np.array([0.5, n]),
    "sparse": lambda n: sparse.coo_array([[n, 1]]),
    "class": lambda n: holding(Plain(), "kind", (Plain, Lazy)[n]),
    "instance": lambda n: (Plain, Service)[n](),
}
# A layer is the name of a container, or an owner with the name of the attribute to set.
leaves = st.sampled_from(list(LEAVES))
attributes = st.tuples(st.sampled_from(OWNERS), st.sampled_from(NAMES))
nestings = st.lists(st.sampled_from(list(CONTAINERS)) | attributes, min_size=1, max_size=3)


def wrapped(leaf, layers, n):
    """The leaf's value number `n` inside the layers, of which the first is the innermost."""
    output = LEAVES[leaf](n)
    for layer in layers:
        if layer in CONTAINERS:
            output = CONTAINERS[layer](output)
        else:
            owner, name = layer
            output = holding(owner(), name, output)
    return output


def may_go_unread(leaf, layers):
    """Whether docs/outputs.md allows a warning in the place of reading this leaf."""
    names = [layer[1] for layer in layers if layer not in CONTAINERS]
    in_closure = "closure" in layers or "default factory" in layers
    in_key = "key's attribute" in layers
    like_a_timing = leaf == "fraction" and "mean_time_" in names
    like_a_serial_number = leaf == "integer" and "id" in names
    return in_closure or in_key or like_a_timing or like_a_serial_number


@settings(max_examples=40)
@given(leaves, nestings)
def test_a_change_to_any_leaf_is_read_or_warned_of(leaf, layers):
    report = compare(wrapped(leaf, layers, 0), wrapped(leaf, layers, 1))
    if may_go_unread(leaf, layers):
        assert is_told_apart(report) or "unread" in warnings_of(report)
    else:
        assert is_told_apart(report)


PLAIN_NAMES = ["total", "_data", "mean_time_"]


@pytest.mark.parametrize(("owner", "name"), list(zip(OWNERS, itertools.cycle(PLAIN_NAMES))))
def test_plain_data_in_an_attribute_is_read_whatever_its_name(owner, name):
    report = compare(holding(owner(), name, 0.5), holding(owner(), name, 1.5))
    assert is_told_apart(report) and not report.warnings


SERIALS = itertools.count()
LEDGER = holding(Service(), "spent", [])
DIFFERS_BETWEEN_RUNS = [
    ("x", time.time),
    ("x", time.time_ns),
    ("x", datetime.datetime.now),
    ("x", lambda: datetime.datetime.now().isoformat()),
    ("x", lambda: {"elapsed": time.perf_counter() / 7}),
    ("fit_time_", lambda: np.array([time.perf_counter() / 7])),
    ("serial", lambda: next(SERIALS)),
    ("x", np.random.default_rng),
    ("x", threading.Lock),
    ("x", logging.getLogger),
    ("x", lambda: SERIALS),
]


@pytest.mark.parametrize(("name", "make"), DIFFERS_BETWEEN_RUNS)
def test_what_differs_between_runs_anyway_is_named_and_not_read(name, make):
    report = audit_built(lambda side: holding(Row(1, 2), name, make()))
    assert not is_told_apart(report)
    assert any(repr(name) in warning and "unread" in warning for warning in report.warnings)


def test_a_ledger_that_the_mechanism_holds_is_named_and_not_read():
    report = audit_built(lambda side: holding(Row(1, 2), "x", LEDGER.spent.append(1) or [LEDGER]))
    assert not is_told_apart(report)
    assert any("'spent' of Service went unread" in warning for warning in report.warnings)


def test_the_address_in_a_repr_is_not_read():
    first, second = Plain(), Plain()
    assert not is_told_apart(compare(f"3.5 from {first}", f"3.5 from {second}"))


def test_an_object_may_refer_to_itself():
    def circular(side):
        output = holding(Plain(), "total", 2.5 + side)
        output.parts = [holding(Plain(), "parent", output)]
        return output

    assert is_told_apart(audit_built(circular))


def test_an_iterator_is_its_items_and_its_state_is_named():
    def stream_or_list(side):
        return [1] if side else holding(subclass(map)(float, "1"), "data", [1, 2])

    report = audit_built(stream_or_list)
    assert not is_told_apart(report) and "'data'" in warnings_of(report)


def arrow(frame):
    return pa.Table.from_pandas(frame)


def with_attrs(frame, rows=3):
    frame.attrs["rows"] = rows
    return frame


def enum(other):
    return pl.Series(["a"], dtype=pl.Enum(["a", other]))


def categorical(other):
    return pd.Series(["a", other], dtype="category")


CATEGORIES = categorical("b")
TWO_KEYS = pd.MultiIndex.from_tuples([("a", 1), ("b", 2)])
# Each keeps the text that it is given beside its cells, and not in them.
BESIDE_THE_CELLS = [
    ("categories", lambda x: categorical(x)[:1]),
    ("categories", lambda x: categorical(x).to_frame()[:1]),
    ("categories", lambda x: pd.Series([1, 2], pd.CategoricalIndex(["a", x]))[:1]),
    ("categories", enum),
    ("categories", lambda x: enum(x).to_frame("k").lazy()),
    ("categories", lambda x: enum(x).to_frame("k").to_struct().implode()),
    ("categories", lambda x: arrow(categorical(x).to_frame("k")[:1])),
    ("index levels", lambda x: pd.Series([1, 2], [["a", x], [1, 2]])[:1]),
    ("attrs", lambda x: with_attrs(pd.Series([1, 2]), x)),
    ("metadata", lambda x: arrow(with_attrs(pd.DataFrame({"a": [1]}), x))),
    (
        "metadata",
        lambda x: pa.table([[1]], pa.schema([pa.field("a", pa.int8(), metadata={"n": x})])),
    ),
    ("dtypes", lambda x: np.ones(2, float if x == "b" else int)),
    ("dtypes", lambda x: pd.Series([1], dtype=float if x == "b" else int)),
    ("dtypes", lambda x: pl.LazyFrame({"a": [1.0 if x == "b" else 1]})),
    ("dtypes", lambda x: pa.table({"a": [1.0 if x == "b" else 1]})),
]


@pytest.mark.parametrize(("part", "make"), BESIDE_THE_CELLS)
def test_what_a_table_keeps_beside_its_cells_is_named_if_it_differs_by_database(part, make):
    report = compare(make("b"), make("c"))
    assert part in warnings_of(report) and not is_told_apart(report)
    assert not warnings_about(make("b"))


@pytest.mark.parametrize(("epsilon", "is_named"), [(2.2, False), (0.5, True)])
def test_a_dtype_may_follow_the_noise_as_far_as_the_claim_allows(epsilon, is_named):
    def floats_or_integers(x, rng):
        return np.ones(2, float if rng.random() < 0.1 + 0.8 * x[0] else int)  # ε = log 9

    spec = {"mechanism": floats_or_integers, "pairs": [{"x": [1], "x_prime": [0]}], "samples": 600}
    report = rdp_audit.run(spec, claim={"epsilon": epsilon}, seed=0, workers=1)
    assert ("dtypes" in warnings_of(report)) == is_named


@pytest.mark.parametrize(
    ("output", "part"),
    [
        (np.ma.array([1, 2], mask=[0, 1]), "mask"),
        (sparse.coo_array(([1, 2], ([0, 0], [0, 0]))), "repeated entries"),
        (sparse.csr_array(([0.0], ([0], [0]))), "stored zeros"),
        (sparse.coo_array(([1, 2], ([1, 0], [1, 0]))), "unsorted"),
        (CATEGORIES.set_axis(TWO_KEYS), ""),
        (TWO_KEYS, ""),
        (pd.date_range("2020", periods=2), ""),
        (arrow(pd.DataFrame({"a": [1]})), ""),
        (np.ma.array([1, 2]), ""),
        (Path("a"), ""),
        *((sparse.eye_array(2, format=name), "") for name in ("csc", "dok", "lil", "dia", "bsr")),
        (sparse.eye_array(3000), ""),
    ],
)
def test_values_that_an_array_hides_are_named(output, part):
    warning = warnings_about(output)
    assert part in warning and bool(part) == bool(warning)


def test_what_a_batch_keeps_beside_its_outputs_is_named():
    def array(size):
        return holding(np.ones(size).view(subclass(np.ndarray)), "true_total", 3)

    def series(rows):
        return lambda size: with_attrs(pd.Series(np.ones(size)), rows)

    assert "'true_total'" in warnings_of(compare_batches(array, array))
    # Where errors count as outputs, every batch holds one output.
    assert "'true_total'" in warnings_of(compare_batches(array, array, on_error="output"))
    assert "attrs" in warnings_of(compare_batches(series(3), series(4), samples=60))


def audit_in_turn(p, q, **options):
    """Audit a mechanism that goes round the outputs `p` on x, and `q` on x_prime.

    It raises those that are errors.
    """
    turns = itertools.cycle(p), itertools.cycle(q)

    def next_output(side):
        output = next(turns[side])
        if isinstance(output, Exception):
            raise output.with_traceback(None)
        return output

    # The parts that are not scored may be compared in the first half of the samples alone.
    samples = max(SAMPLES, 2 * len(p), 2 * len(q))
    return audit_built(next_output, samples=samples, **options)


def errors(*messages):
    return [ValueError(message) for message in messages]


def categories(*names):
    return [pd.Categorical(["a", "b"], names)] * 5


@pytest.mark.parametrize(
    ("p", "q", "differ"),
    [
        (errors("a") * 5, errors("b") * 5, True),
        (errors(*"abc"), errors(*"def"), True),
        (errors(*"aaab") * 20, errors(*"abbb") * 20, True),
        (errors(*"aab") * 20, errors(*"aabab") * 20, False),
        (errors("a") * 50, [1], False),
        (categories("a", "b"), categories("b", "a"), True),
        (categories("b", "a"), categories("b", "a"), False),
    ],
)
def test_unscored_parts_are_named_if_they_differ_by_database(p, q, differ):
    report = audit_in_turn(p, q, on_error="output")
    assert ("unread" in warnings_of(report)) == differ


def test_a_dict_may_offer_its_keys_as_attributes():
    output = type("Bunch", (dict,), {"__getattr__": dict.__getitem__})(a=1)
    assert not is_told_apart(compare(output, {"a": 1}))
    assert not warnings_about(output)


TEXTS = ["Total: {}", "ward {}", "{} kg", "{}kg", "{}", "{}.", "{} of 5"]
NUMBERS = [0, 3, -3, 12345]


@pytest.mark.parametrize("text", TEXTS)
def test_the_spelling_of_a_number_is_not_read(text):
    # One audit covers all the spellings, since any that was read would tell the dicts apart.
    spellings = [(0, "-0.0")]
    for number in NUMBERS:
        spellings += [(number, float(number)), (number, f"{number:.2f}")]
    plain = {place: text.format(number) for place, (number, _) in enumerate(spellings)}
    respelled = {place: text.format(other) for place, (_, other) in enumerate(spellings)}
    report = compare(plain, respelled)
    assert not is_told_apart(report) and not report.warnings


@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize("number", NUMBERS)
def test_a_number_in_a_text_is_read(text, number):
    assert is_told_apart(compare(text.format(number), text.format(number + 1)))


SEQUENCES = [list, tuple, deque, iter, lambda items: np.fromiter(items, object)]


def filtered(rows):
    """The index that is left tells where each row stood."""
    frame = pd.DataFrame(rows, columns=["k", "v"])
    return frame[frame.v != 0]


TABLES = [
    *SEQUENCES,
    filtered,
    lambda rows: filtered(rows).k.astype(str),
    lambda rows: [Row(*row) for row in rows],
    lambda rows: [Pair(*row) for row in rows],
    lambda rows: [{"k": k, "v": v} if i else {"v": v, "k": k} for i, (k, v) in enumerate(rows)],
    lambda rows: json.dumps(rows),
    lambda rows: "\n".join(f"{k},{v}" for k, v in rows),
    lambda rows: filtered(rows).set_index("k", append=True),
    lambda rows: pl.DataFrame([(str(k), float(v)) for k, v in rows], ["k", "v"], orient="row"),
    lambda rows: np.array([[v, v * v] for _, v in rows]),
    lambda rows: np.array([[[v], [1]] for _, v in rows]),
    lambda rows: np.array(rows, [("k", "U8"), ("v", float)]),
]
ROWS = {
    "labelled": [("b", 2.5), ("ward 7", 0), ("a", -1.0), ("b", 1)],
    "numeric": [(1, 2.5), (2.5, 0), (0, -1.0), (1, 1)],
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("kind", ROWS)
def test_an_ignored_order_of_rows_is_not_read(table, kind):
    def in_either_order(side):
        return table(ROWS[kind][::-1] if side else ROWS[kind])

    assert not is_told_apart(audit_built(in_either_order, ignore=["order"]))


@pytest.mark.parametrize("ignore", [["order"], ["order", "shape"]])
def test_an_ignored_order_is_not_read_at_any_depth(ignore):
    atoms = ["a", "ward 7", None, datetime.date(2020, 1, 1), datetime.timedelta(1), b"x"]

    def nested(side):
        step = -1 if side else 1
        inner = [sequence(atoms[::step]) for sequence in SEQUENCES]
        return [inner[::step], ROWS["labelled"][::step], [0, 2.5], 1][::step]

    assert not is_told_apart(audit_built(nested, ignore=ignore))


def long_tables(rows, width):
    """A table's columns, the same with rows and columns moved, and with one column left behind."""
    rng = np.random.default_rng(0)
    columns = {f"c{i}": rng.normal(size=rows) for i in range(width)}
    columns["a"] = rng.choice(["x", "y"] if width == 1 else [0, 1], rows)
    order = rng.permutation(rows)
    moved = {name: column[order] for name, column in reversed(columns.items())}
    return columns, moved, moved | {"a": columns["a"]}


def test_a_long_table_is_sorted_by_whole_rows():
    table, moved, broken = map(pd.DataFrame, long_tables(rows=5000, width=1))
    report = compare(table, moved, ignore=["order"])
    assert not is_told_apart(report) and not report.warnings
    assert is_told_apart(compare(table, broken, ignore=["order"]))


@pytest.mark.parametrize(
    "output", [[2, 1], np.eye(2), pd.Series([2.0, 1.0]), "b, a", [("a", 2, 1)], {"k": (2, 1)}]
)
def test_an_order_that_is_still_read_is_named(output):
    (warning,) = compare(output, output, ignore=["order"]).warnings
    assert "order was still read" in warning
    assert not warnings_about(output)


def test_an_index_that_may_hold_keys_is_read_or_named():
    first, second = (pd.Series([1.5], [key]) for key in (30, 40))
    assert is_told_apart(compare(first, second, ignore=["order"]))
    assert "index" in warnings_about(first.to_frame(), ignore=["order"])
    assert "index" in warnings_about(first.to_frame().assign(n=3), ignore=["order"])
    assert not warnings_about(first.rename_axis("age").to_frame(), ignore=["order"])
