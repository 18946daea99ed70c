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

from rdp_audit.outputs.batches import encode_batch, flatten_only_output
from rdp_audit.outputs.encoding import encode, encode_flat
from rdp_audit.outputs.metadata import unread_in
from rdp_audit.outputs.omissions import ORDER_IS_READ
from rdp_audit.outputs.scalars import Token

ALL, ORDER = frozenset(), frozenset({"order"})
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


def read(output, ignore=ALL):
    outputs = encode([output], ignore)
    return outputs.keys()[0], " ".join(sorted(outputs.metadata.unread))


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
CONTAINERS = [
    Slotted,
    lambda x: [0, x],
    lambda x: {"k": x},
    lambda x: [Row("a", 0), Row("b", x)],
    lambda x: Pair(0, x),
    lambda x: deque([x]),
    lambda x: {holding(subclass(str)("k"), "n", x): 0},
    lambda x: np.fromiter([x], object),
    lambda x: pd.DataFrame({"k": ["a"], "v": np.fromiter([x], object)}),
    lambda x: holding(Plain(), "f", lambda: x),
    lambda x: defaultdict(lambda: x),
]
LEAVES = [
    lambda n: n,
    lambda n: n / 7,
    lambda n: "ab"[n],
    lambda n: Decimal(n),
    lambda n: datetime.date(2020, 1, 1 + n),
    lambda n: np.array([0.5, n]),
    lambda n: sparse.coo_array([[n, 1]]),
    lambda n: holding(Plain(), "kind", (Plain, Lazy)[n]),
    lambda n: (Plain, Service)[n](),
]
wrappers = st.sampled_from(CONTAINERS) | st.builds(
    lambda owner, name: lambda x: holding(owner(), name, x), *map(st.sampled_from, (OWNERS, NAMES))
)


@settings(max_examples=150)
@given(st.sampled_from(LEAVES), st.lists(wrappers, min_size=1, max_size=3))
def test_a_change_to_any_leaf_is_read_or_warned_of(leaf, layers):
    def built(n):
        output = leaf(n)
        for wrap in layers:
            output = wrap(output)
        return read(output)

    (first, _), (again, _), (other, warning) = built(0), built(0), built(1)
    assert first == again and (first != other or "unread" in warning)


@pytest.mark.parametrize("owner", OWNERS)
def test_plain_data_in_an_attribute_is_read_whatever_its_name(owner):
    for name in "total", "_data", "mean_time_":
        first, other = (read(holding(owner(), name, value)) for value in (0.5, 1.5))
        assert first[0] != other[0] and first[1] == other[1] == ""


SERIALS = itertools.count()
LEDGER = holding(Service(), "spent", [])


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("x", time.time),
        ("x", time.time_ns),
        ("x", datetime.datetime.now),
        ("x", lambda: datetime.datetime.now().isoformat()),
        ("x", lambda: {"elapsed": time.perf_counter() / 7}),
        ("fit_time_", lambda: np.array([time.perf_counter() / 7])),
        ("serial", lambda: next(SERIALS)),
        ("x", lambda: repr(Plain())),
        ("x", np.random.default_rng),
        ("x", threading.Lock),
        ("x", logging.getLogger),
        ("x", lambda: SERIALS),
        ("x", lambda: LEDGER.spent.append(1) or [LEDGER]),
    ],
)
def test_what_differs_between_runs_anyway_is_named_and_not_read(name, make):
    first, second = (read(holding(Row(1, 2), name, make())) for _ in range(2))
    assert first == second and f"the attribute {name!r} of Row went unread" in first[1]


def test_an_object_may_refer_to_itself():
    output = holding(Plain(), "total", 2.5)
    output.parts = [holding(Plain(), "parent", output)]
    assert 2.5 in encode([output], ALL).numbers


def test_an_iterator_is_its_items_and_its_state_is_named():
    stream = holding(subclass(map)(float, "1"), "data", [1, 2])
    key, warning = read(stream)
    assert key == read([1])[0] and "'data'" in warning


def arrow(frame):
    return pa.Table.from_pandas(frame)


def with_attrs(frame):
    frame.attrs["rows"] = 3
    return frame


ENUM = pl.Series(["a"], dtype=pl.Enum(["a", "b"]))
CATEGORIES = pd.Series(["a", "b"], dtype="category")
TWO_KEYS = pd.MultiIndex.from_tuples([("a", 1), ("b", 2)])


@pytest.mark.parametrize(
    ("output", "part"),
    [
        (CATEGORIES[:1], "categories"),
        (CATEGORIES.to_frame()[:1], "categories"),
        (pd.Series([1, 2], pd.CategoricalIndex(["a", "b"]))[:1], "categories"),
        (ENUM, "categories"),
        (ENUM.to_frame("k").lazy(), "categories"),
        (ENUM.to_frame("k").to_struct().implode(), "categories"),
        (arrow(CATEGORIES.to_frame("k")[:1]), "categories"),
        (pd.Series([1, 2], TWO_KEYS)[:1], "index levels"),
        (with_attrs(pd.Series([1, 2])), "attrs"),
        (arrow(with_attrs(pd.DataFrame({"a": [1]}))), "metadata"),
        (pa.table([[1]], pa.schema([pa.field("a", pa.int8(), metadata={"n": "3"})])), "metadata"),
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
def test_what_a_table_keeps_beside_its_cells_is_named(output, part):
    warning = read(output)[1]
    assert part in warning and bool(part) == bool(warning)


def test_what_a_batch_keeps_beside_its_outputs_is_named():
    batch = holding(np.ones(1).view(subclass(np.ndarray)), "true_total", 3)
    for outputs in encode_batch(batch, 1, ALL), encode_flat([flatten_only_output(batch, ALL)]):
        assert "'true_total'" in "".join(outputs.metadata.unread)
    assert "attrs" in "".join(encode_batch(with_attrs(pd.Series([1, 2])), 2, ALL).metadata.unread)


def errors(*messages):
    return [Token("the error E", message) for message in messages]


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
        ([deque(maxlen=1)] * 5, [deque(maxlen=2)] * 5, True),
        ([np.ma.array([1], fill_value=1)] * 5, [np.ma.array([1], fill_value=2)] * 5, True),
        ([type("Exact", (dict,), {})()] * 5, [type("Noisy", (dict,), {})()] * 5, True),
        (categories("b", "a"), categories("b", "a"), False),
    ],
)
def test_unscored_parts_are_named_if_they_differ_by_database(p, q, differ):
    assert bool(unread_in(encode(p, ALL).metadata, encode(q, ALL).metadata)) == differ


def with_property(n):
    class Result:
        @property
        def exact(self):
            raise AssertionError(n)

    return Result()


TRAITS = [
    ("dtypes", lambda n: np.ones(2, float if n else int)),
    ("dtypes", lambda n: np.ones(2, np.dtype(float, metadata={"rows": n}))),
    ("dtypes", lambda n: pd.Series([1], dtype=float if n else int)),
    ("dtypes", lambda n: pl.LazyFrame({"a": [1.0 if n else 1]})),
    ("dtypes", lambda n: pa.table({"a": [1.0 if n else 1]})),
    ("view", lambda n: np.array([[0.5, n], [1.5, 7]])[:, 0]),
    ("decimal places", lambda n: round(Decimal(1), n % 9)),
    ("model_fields_set", lambda n: Model(a=0) if n else Model()),
    ("'exact'", lambda n: type("Result", (), {"exact": [n]})()),
    ("'n'", with_property),
]


@pytest.mark.parametrize(("part", "make"), TRAITS)
def test_a_trait_is_named_if_it_follows_the_database_and_not_if_it_follows_the_noise(part, make):
    def warning(p, q):
        p, q = (encode([make(n) for n in each], ALL) for each in (p, q))
        assert len({*p.keys(), *q.keys()}) == 1
        return "".join(unread_in(p.metadata, q.metadata))

    assert part in warning([0] * 20, [1] * 20)
    assert not warning([0] * 24 + [1] * 3, [0] * 3 + [1] * 24)
    assert not warning(range(1, 21), range(21, 41))


def test_a_dict_may_offer_its_keys_as_attributes():
    output = type("Bunch", (dict,), {"__getattr__": dict.__getitem__})(a=1)
    assert read(output) == read({"a": 1})


@pytest.mark.parametrize("text", ["Total: {}", "ward {}", "{} kg", "{}kg", "{}", "{}.", "{} of 5"])
@pytest.mark.parametrize("number", [0, 3, -3, 12345])
def test_the_spelling_of_a_number_is_not_read(text, number):
    spellings = [number, float(number), f"{number:.2f}", *["-0.0"] * (number == 0)]
    assert len({read(text.format(each)) for each in spellings}) == 1
    assert read(text.format(number)) != read(text.format(number + 1))


words, numbers = st.sampled_from(["a", "b", "c", "ward 7"]), st.sampled_from([0, 1, 2.5, -1.0])
atoms = words | st.sampled_from([None, datetime.date(2020, 1, 1), datetime.timedelta(1), b"x"])
SEQUENCES = [list, tuple, deque, iter, lambda items: np.fromiter(items, object)]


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
tables = shuffled(TABLES, st.tuples(words, numbers)) | shuffled(TABLES, st.tuples(numbers, numbers))
nested = st.recursive(
    atoms | tables | st.lists(numbers, max_size=2),
    lambda inner: shuffled(SEQUENCES, inner) | st.builds(lambda x: Shuffled(list, [x, 1]), inner),
    max_leaves=4,
)


@settings(max_examples=150)
@given(nested, st.randoms(use_true_random=True), st.sampled_from([ORDER, ORDER | {"shape"}]))
def test_an_ignored_order_is_not_read(plan, random, ignore):
    assert len({read(build(plan, random), ignore)[0] for _ in range(3)}) == 1


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(("rows", "width"), [(5000, 1), (300, 300)])
def test_a_long_table_is_sorted_by_whole_rows(library, rows, width):
    rng = np.random.default_rng(0)
    columns = {f"c{i}": rng.normal(size=rows) for i in range(width)}
    columns["a"] = rng.choice(["x", "y"] if width == 1 else [0, 1], rows)
    order = rng.permutation(rows)
    moved = {name: column[order] for name, column in reversed(columns.items())}
    broken = moved | {"a": columns["a"]}
    first, second, third = (read(library(each), ORDER) for each in (columns, moved, broken))
    assert first == second != third and first[1] == ""


@pytest.mark.parametrize(
    "output", [[2, 1], np.eye(2), pd.Series([2.0, 1.0]), "b, a", [("a", 2, 1)], {"k": (2, 1)}]
)
def test_an_order_that_is_still_read_is_named(output):
    assert read(output, ORDER)[1] == ORDER_IS_READ and read(output)[1] == ""


def test_an_index_that_may_hold_keys_is_read_or_named():
    first, second = (pd.Series([1.5], [key]) for key in (30, 40))
    assert read(first, ORDER) != read(second, ORDER)
    assert "index" in read(first.to_frame(), ORDER)[1]
    assert "index" in read(first.to_frame().assign(n=3), ORDER)[1]
    assert read(first.rename_axis("age").to_frame(), ORDER)[1] == ""
