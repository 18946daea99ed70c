"""Every pair that a search can reach is adjacent and inside its description.

The checks read the databases as a mechanism gets them, and share no code with the generators.
These tests use internals, since a mechanism sees single databases and never which two form a pair.
"""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rdp_audit.databases.convert import as_json_data
from rdp_audit.spec.neighbors import Neighbors
from tests.databases.proposals import built, pasted, reachable

ranges = st.builds(
    lambda low, span: [low, low + span],
    st.integers(-5, 5) | st.floats(-5, 5),
    st.integers(1, 9) | st.floats(0.01, 9),
)
extras = st.lists(st.sampled_from([0.5, 40, -7.25, math.inf, math.nan, "oops"]), max_size=2)
columns = st.one_of(
    st.fixed_dictionaries({"range": ranges}, optional={"shape": st.sampled_from([[3], [2, 17]])}),
    st.fixed_dictionaries({"categories": st.sampled_from([["a"], ["a", "b", "c"], [10, 30]])}),
)
sizes = st.integers(1, 12) | st.sampled_from([[2, 5], [0, 3], [7, 40], [101, 104]])
lists = st.fixed_dictionaries(
    {
        "relation": st.sampled_from(["replace", "add_remove", "each_within_one", "one_within_one"]),
        "size": sizes,
        "range": ranges,
        "values": extras,
    }
)
tables = st.fixed_dictionaries(
    {
        "relation": st.sampled_from(["replace", "add_remove"]),
        "size": sizes,
        "columns": st.dictionaries(st.sampled_from("pqr"), columns, min_size=1),
        "outside": st.booleans(),
    },
    optional={"unit": st.builds(dict, column=st.just("id"), rows=st.integers(1, 5))},
)


def inside(value, column):
    if isinstance(value, list):
        assert np.shape(value) == tuple(column["shape"])
        return all(inside(entry, column) for entry in set(np.ravel(value).tolist()))
    if any(v == value or (v != v and value != value) for v in column.get("values", ())):
        return True
    if "categories" in column:
        return value in column["categories"]
    low, high = column["range"]
    return low <= value <= high and (value == int(value) or {type(low), type(high)} != {int})


def assert_adjacent(x, x_prime, keys):
    relation, size, unit = keys["relation"], keys["size"], keys.get("unit")
    least, most = size if isinstance(size, list) else (size * (relation != "add_remove"), size)
    assert all(least <= len(side) <= most for side in (x, x_prime))
    short, long = (list(map(repr, side)) for side in sorted((x, x_prime), key=len))
    assert short != long and (len(short) == len(long)) == (relation != "add_remove")
    if unit:

        def of(side, user, own):
            return [repr(row) for row in side if (row["id"] == user) == own]

        users = {row["id"] for row in x + x_prime}
        (user,) = [user for user in users if of(x, user, True) != of(x_prime, user, True)]
        assert of(x, user, False) == of(x_prime, user, False)
        fewer, more = sorted(len(of(side, user, True)) for side in (x, x_prime))
        assert more <= unit["rows"] and fewer == (0 if relation == "add_remove" else more)
    elif relation == "add_remove":
        assert any(long[:i] + long[i + 1 :] == short for i in range(len(long)))
    else:
        changes = [(a, b) for a, b in zip(x, x_prime, strict=True) if repr(a) != repr(b)]
        assert len(changes) == 1 or relation == "each_within_one"
        assert relation == "replace" or all(abs(a - b) <= 1 for a, b in changes)


def check(keys, seed, described, folder=Path()):
    space, types = Neighbors(**keys).space(folder), set()
    plans = reachable(space, seed)
    if all(each.get("categories") == ["a"] for each in described.values()) and not plans:
        return  # There is only one record.
    for plan in plans:
        both = built(space, plan)
        tables = [database.tables[""] for database in both]
        types |= {repr([(c.dtype, c.shape[1:]) for c in t.columns.values()]) for t in tables}
        x, x_prime = (table.tolist() for table in tables)
        if repr(x) == repr(x_prime) and plan.one.origin:
            continue  # A user of the base got the values that the user already had.
        assert_adjacent(x, x_prime, keys)
        for row in [] if keys.get("outside") else {repr(row): row for row in x + x_prime}.values():
            row = row if isinstance(row, dict) else {"": row}
            assert all(inside(row[name], column) for name, column in described.items())
    assert len(types) == 1
    for again in pasted(space, plans[-1]):
        rows = list(map(as_json_data, again.databases))
        assert repr(rows) == repr([x, x_prime]) or "oops" in keys.get("values", ())


@settings(max_examples=40)
@given(lists, st.integers(0, 99))
def test_lists(keys, seed):
    check(keys, seed, {"": keys})


@settings(max_examples=20)
@given(tables, st.integers(0, 99))
def test_tables(keys, seed):
    check(keys, seed, keys["columns"])


@pytest.mark.parametrize("relation", ["replace", "add_remove"])
@pytest.mark.parametrize("unit", [None, {"column": "id", "rows": 2}])
@pytest.mark.parametrize("size", [[3, 9], [100, 125]])
def test_tables_from_a_base(tmp_path, relation, unit, size):
    ids = ["ann", "bo", "ann", "cy", "cy", "cy", *(f"u{i // 2}" for i in range(114))]
    rows = [f"{i % 7 / 2},{user},{'rare' if i == 2 else 'usual'}" for i, user in enumerate(ids)]
    (tmp_path / "base.csv").write_text("\n".join(["p,id,q", *rows]))
    keys = {"relation": relation, "size": size, "unit": unit, "base": "base.csv"}
    check(keys, 0, {"p": {"range": [0.0, 3.0]}, "q": {"categories": ["rare", "usual"]}}, tmp_path)
