"""What one call does to its data must not reach the next."""

from collections import ChainMap, Counter, OrderedDict, UserDict, defaultdict, deque, namedtuple
from random import Random
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from rdp_audit.common.copying import copy_data, same_data
from rdp_audit.common.frames import is_frame, library_of


class Ledger(pd.DataFrame):
    @property
    def _constructor(self):
        return Ledger


class Tally(dict):
    def __init__(self, seen):
        self.seen = seen


def grow(items):
    items.append(1)


def overwrite(array):
    array = np.asarray(array)
    array.flags.writeable = True
    array[0] = 9


CHANGES = [
    (Counter(a=0), lambda x: x.update("a")),
    (defaultdict(list, a=[]), lambda x: grow(x["a"])),
    (OrderedDict(a=[]), lambda x: grow(x["a"])),
    (UserDict(a=[]), lambda x: grow(x["a"])),
    (ChainMap({}, {"a": []}), lambda x: grow(x["a"])),
    (deque([[]]), lambda x: grow(x[0])),
    ((0, []), lambda x: grow(x[1])),
    (namedtuple("Pair", "a")([]), lambda x: grow(x.a)),
    (np.array([[], None], object), lambda x: grow(x[0])),
    (np.ma.array([1, 2], mask=[0, 1]), lambda x: x.mask.fill(False)),
    (sparse.csr_array([[1.0]]), lambda x: x.data.fill(2)),
    (pd.Series([[], [2]]), lambda x: grow(x[0])),
    (SimpleNamespace(seen=[]), lambda x: grow(x.seen)),
    (pd.Series([[1], [2]]), lambda x: grow(x[0])),
    (Ledger({"a": [[]], "b": [1]}), lambda x: grow(x["a"][0])),
    (pd.DataFrame({"a": [1]}, index=[5]), lambda x: overwrite(x.index.array)),
    (pd.DataFrame({7: [1]}), lambda x: overwrite(x.columns.array)),
    (pd.DataFrame({"a": [1]}), lambda x: x.insert(0, "b", 2)),
    (pl.DataFrame({"a": [1]}), lambda x: x.extend(x.clone())),
]


@pytest.mark.parametrize("objects", [False, True])
@pytest.mark.parametrize(("value", "change"), CHANGES)
def test_a_change_to_the_copy_leaves_the_original_alone(value, change, objects):
    before, copy = str(value), copy_data(value, objects=objects)
    assert type(copy) is type(value) and str(copy) == before
    change(copy)
    assert str(value) == before != str(copy) and not same_data(value, copy)


def test_a_column_of_objects_keeps_its_type():
    frame = pd.DataFrame({"a": ["x"], "b": [1], "c": [pd.Timestamp(0)]}, dtype=object)
    assert copy_data(frame).dtypes.tolist() == [object] * 3 and same_data(frame, copy_data(frame))


def test_generators_are_shared_wherever_they_are_held():
    rng = np.random.default_rng(0)
    assert copy_data(deque([rng]))[0] is rng
    tally = Tally([rng])
    assert copy_data(tally).seen is not tally.seen and copy_data(tally).seen[0] is rng
    noise = defaultdict(rng.random)
    assert copy_data(noise)["a"] != copy_data(noise)["a"]


def test_other_objects_are_copied_on_request():
    record = Random(0)
    assert copy_data([record])[0] is record
    assert copy_data([record], objects=True)[0] is not record


def test_a_subclass_of_a_frame_is_a_frame():
    assert library_of(Ledger()) == "pandas" and library_of([]) is None
    assert all(map(is_frame, [Ledger(), pl.DataFrame(), pl.DataFrame().to_arrow()]))
    assert not any(map(is_frame, [pd.Series(), pl.Series(), {}]))
