"""Every pair of a schema keeps its keys, references, sizes and types, and is adjacent.

The checks read the tables as a mechanism gets them, and share no code with the generators.
These tests use internals, since a mechanism sees single databases and never which two form a pair.
"""

from datetime import date
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from rdp_audit.databases.building import build, recipes, written
from rdp_audit.databases.candidates import starting_pairs
from rdp_audit.databases.chains import propose_chains
from rdp_audit.databases.convert import copier
from rdp_audit.databases.runs import Link, RowRun, from_base, pair_of, shared
from rdp_audit.databases.shrinking import simplifications
from rdp_audit.databases.varying import mirrored, variations
from rdp_audit.report.text import flow
from rdp_audit.spec.neighbors import Neighbors
from rdp_audit.spec.pairs import Pair, found_pair
from tests.databases.test_schemas import BY_USER, ORDERS, SHOP

COLUMNS = {
    "age": ({"range": [0, 100]}, int),
    "small": ({"range": [-3, 3], "type": "int8"}, int),
    "amount": ({"range": [0.0, 0.1], "type": "float32"}, float),
    "day": ({"range": ["2024-01-01", "2024-03-31"]}, date),
    "shop": ({"type": "text"}, str),
    "land": ({"categories": ["DE", "FR", "NO"], "type": "category"}, str),
}


@st.composite
def schemas(draw):
    relation, tables = draw(st.sampled_from(["add_remove", "replace"])), {}
    for name in "abcd"[: draw(st.integers(1, 4))]:
        chosen = draw(st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=2))
        parents = draw(st.lists(st.sampled_from(list(tables)), max_size=2)) if tables else []
        columns = {column: COLUMNS[column][0] for column in chosen}
        columns |= {f"to{place}": {"references": each} for place, each in enumerate(parents)}
        size = draw(st.sampled_from([[0, 6], [2, 12], [0, 130], 5]))
        tables[name] = {"key": "id", "size": size, "columns": columns}
    keys = {"relation": relation, "tables": dict(draw(st.permutations(list(tables.items()))))}
    if draw(st.integers(0, 3)):
        keys["unit"] = {
            "table": draw(st.sampled_from(list(tables)[:2])),
            "rows": draw(st.integers(1, 6)),
        }
    if len(tables) > 1 and keys.get("unit", {}).get("table") != "a":
        tables["a"]["public"] = draw(st.booleans())
    return keys


def reachable(domain, seed, starts=10):
    """Starting pairs, steps of chains, and walks of variations and simplifications from them."""
    rng = np.random.default_rng(seed)
    pairs = list(islice(starting_pairs(domain, rng), 5 * starts))
    pairs = [pairs[index] for index in rng.permutation(len(pairs))[:starts]]
    for chain in propose_chains(domain)[:4]:
        pairs += chain.suspects(int(rng.integers(chain.steps)))
    for pair in pairs[:1] + pairs[-1:]:
        for _ in range(6):
            pairs.append(pair := next(islice(variations(domain, pair, rng), 1, None), pair))
        pairs += [mirrored(pair), *islice(simplifications(domain, pair), 4)]
    return pairs


def references(keys, name):
    columns = keys["tables"][name].get("columns", {})
    return {column: each["references"] for column, each in columns.items() if "references" in each}


def assert_described(database, keys):
    assert set(database) == set(keys["tables"])
    for name, rows in database.items():
        table = keys["tables"][name]
        if size := table.get("size"):
            fewest = size * (keys["relation"] == "replace")
            least, most = size if isinstance(size, list) else (fewest, size)
            assert least <= len(rows) <= most
        assert len({row["id"] for row in rows}) == len(rows)
        for column, parent in references(keys, name).items():
            assert {row[column] for row in rows} <= {row["id"] for row in database[parent]}
        for column in set(table.get("columns", ())) & set(COLUMNS):
            (described, kind), values = COLUMNS[column], {row[column] for row in rows}
            assert {type(value) for value in values} <= {kind}
            assert values <= set(described.get("categories", values))
            if "range" in described:
                low, high = map(date.fromisoformat if kind is date else kind, described["range"])
                assert all(low <= value <= high for value in values)


def rows_of_user(database, keys, user):
    """The ids, in each table, of all that refers to one row of the unit's table."""
    own = {name: set() for name in database} | {keys["unit"]["table"]: {user}}
    for _ in database:
        for name, rows in database.items():
            for column, parent in references(keys, name).items():
                own[name] |= {row["id"] for row in rows if row[column] in own[parent]}
    return own


def assert_adjacent(x, x_prime, keys):
    assert x != x_prime
    assert all(x[name] == x_prime[name] for name in x if keys["tables"][name].get("public"))
    x, x_prime = sorted((x, x_prime), key=lambda each: -sum(map(len, each.values())))
    replaces = keys["relation"] == "replace"
    assert replaces == all(len(x[name]) == len(x_prime[name]) for name in x)

    def without(database, own):
        return {n: [row for row in rows if row["id"] not in own[n]] for n, rows in database.items()}

    def explains(own, own_prime):
        return without(x, own) == (without(x_prime, own_prime) if replaces else x_prime)

    if "unit" not in keys:
        (name,) = [name for name in x if x[name] != x_prime[name]]
        (row,) = [row for row in x[name] if row not in x_prime[name]]
        own = dict.fromkeys(x, ()) | {name: [row["id"]]}
        assert explains(own, own)
        return
    for row in x[keys["unit"]["table"]]:
        both = [rows_of_user(each, keys, row["id"]) for each in (x, x_prime)]
        if explains(*both) and all(
            len(ids) <= keys["unit"]["rows"] for o in both for ids in o.values()
        ):
            return
    pytest.fail(f"no one user explains {x} against {x_prime}")


def frame_types(database):
    return {
        name: list(frame.dtypes.items()) for name, frame in copier(database, "pandas")().items()
    }


def check(keys, seed, folder=Path(), starts=10):
    domain = Neighbors(**keys).domain(folder)
    pairs, found = reachable(domain, seed, starts), []
    for pair in pairs:
        built = [build(domain, recipe) for recipe in recipes(domain, pair)]
        found.append([database.tolist() for database in built])
        for database in found[-1]:
            assert_described(database, keys)
        assert_adjacent(*found[-1], keys)
    for place in {len(pairs) // 2, len(pairs) - 1} if pairs else ():
        pasted = Pair(**yaml.safe_load(flow(written(domain, pairs[place])))).open(Path()).databases
        assert [database.tolist() for database in pasted] == found[place]
        assert frame_types(pasted[1]) == frame_types(built[0])
        assert found_pair(domain, pairs[place]).opened.difference.what
    return found


@settings(max_examples=25)
@given(schemas(), st.integers(0, 99))
def test_generated_schemas(keys, seed):
    assume(check(keys, seed))


USERS = [{"id": f"u{i}", "email": f"ann{i}@mail.org", "age": 20 + i % 3} for i in range(8)]
ITEMS = [{"id": i, "order": 500 + i // 2 * 3, "age": i % 5} for i in range(12)]


@pytest.mark.parametrize("relation", ["add_remove", "replace"])
@pytest.mark.parametrize("given", ["users orders items", "orders", "users", "items"])
def test_tables_from_bases(tmp_path, relation, given):
    tables = {
        "users": {"key": "id", "columns": {"age": {"range": [0, 100]}}},
        "orders": {"key": "id", "columns": {"user": {"references": "users"}}},
        "items": {
            "key": "id",
            "columns": {"order": {"references": "orders"}, "age": {"range": [0, 100]}},
        },
    }
    for name in given.split():
        rows = {"users": USERS, "orders": ORDERS, "items": ITEMS}[name]
        pd.DataFrame(rows).to_csv(tmp_path / f"{name}.csv", index=False)
        tables[name]["base"] = f"{name}.csv"
    keys = {"relation": relation, "tables": tables, "unit": {"table": "users", "rows": 4}}
    found = check(keys, 0, tmp_path, starts=5)
    assert len(found) > 10
    for database in (database for both in found for database in both):
        if "users" in given:
            assert len({row["email"] for row in database["users"]}) == len(database["users"])
        if "orders" in given:
            orders = database["orders"]
            assert len({row["receipt"] for row in orders}) == len(orders)
            assert len({(row["user"], row["tier"]) for row in orders}) == len(
                {row["user"] for row in orders}
            )


def test_a_key_may_be_a_reference():
    profiles = {"key": "id", "columns": {"id": {"references": "users"}, "age": {"range": [0, 100]}}}
    tables = {"users": {"key": "id"}, "profiles": profiles}
    assert check(
        {"relation": "add_remove", "tables": tables, "unit": {"table": "users", "rows": 3}}, 0
    )


USER, ORDER = RowRun((), None), RowRun((Link(), 1), None)
ANSWERS = {"range": [0, 5], "size": 2}
STEP = RowRun((0,), (1,))
LIST, NEW = {"relation": "add_remove", "base": [0.0, 0.5, 1.0]}, RowRun((1.0,), None)
NARROW = {
    "relation": "add_remove",
    "key": "id",
    "size": [0, 400],
    "columns": {"n": {"range": [0, 1]}},
    "base": pd.DataFrame({"id": np.arange(9, dtype="int8"), "n": 0}),
}
BASE = {"relation": "add_remove", "base": ORDERS, "unit": {"column": "user", "rows": 3}}


def removing(rows, user):
    runs = [RowRun(range(i, i + 1), None) if i in rows else from_base(i, i + 1) for i in range(20)]
    return [[shared((), user), USER, shared((), 6 - user)], runs]


@pytest.mark.parametrize(
    ("keys", "right", "wrong"),
    [
        ({**ANSWERS, "relation": "each_within_one"}, [[STEP, STEP]], [[STEP, RowRun((0,), (2,))]]),
        ({**ANSWERS, "relation": "one_within_one"}, [[STEP]], [[RowRun((2,), (0,))]]),
        ({**ANSWERS, "relation": "one_within_one"}, [[STEP]], [[STEP, STEP]]),
        (
            {"relation": "one_within_one", "range": [0.0, 5.0]},
            [[RowRun((0.0,), (1.0,))]],
            [[RowRun((0.0,), (1.000001,))]],
        ),
        (ANSWERS, [[STEP]], [[STEP, STEP]]),
        (ANSWERS, [[STEP]], [[STEP, STEP._replace(changed=False)]]),
        (ANSWERS, [[STEP]], [[RowRun((0,), (6,))]]),
        (ANSWERS, [[STEP]], [[STEP, shared((0,), 2)]]),
        ({**ANSWERS, "size": [1, 3]}, [[STEP]], [[RowRun((0,), None)]]),
        ({**ANSWERS, "relation": "add_remove"}, [[RowRun((0,), None)]], [[STEP]]),
        (BY_USER, [[USER], [ORDER, ORDER]], [[USER], [ORDER, ORDER, ORDER]]),
        (BY_USER, [[USER], []], [[USER, USER], []]),
        (BY_USER, [[USER], [ORDER]], [[], [ORDER]]),
        (BY_USER, [[USER], [ORDER]], [[USER], [RowRun(None, ORDER.x)]]),
        (BY_USER, [[USER], [ORDER]], [[USER], [RowRun((Link(across=True), 1), None)]]),
        (BY_USER, [[USER], [shared(ORDER.x)]], [[USER], [shared((Link(across=True), 1))]]),
        ({**BY_USER, "unit": None}, [[], [ORDER]], [[USER], [ORDER]]),
        ({**BY_USER, "unit": None}, [[USER], []], [[USER], [shared((Link(across=True), 1))]]),
        (BY_USER, [[USER], [shared((Link(0), 1), 2)]], [[USER], [shared((Link(0), 1), 3)]]),
        (LIST, [[from_base(0, 3), NEW]], [[from_base(0, 1), NEW]]),
        (LIST, [[from_base(0, 3), NEW]], [[from_base(0, 2), from_base(1, 2), NEW]]),
        (
            NARROW,
            [[shared((0,), 117), RowRun((1,), None)]],
            [[shared((0,), 118), RowRun((1,), None)]],
        ),
        (BASE, removing({1, 8, 15}, 1), removing({1, 8}, 1)),
        (BASE, removing({6, 13}, 6), removing({5, 6, 13}, 6)),
    ],
)
def test_pairs_that_are_not_adjacent_are_turned_away(keys, right, wrong):
    domain = Neighbors(**keys).domain(Path())
    assert len(list(domain.admitted([pair_of(right)]))) == 1
    assert not list(domain.admitted([pair_of(wrong)]))


def test_sweeps_add_every_combination_of_values():
    tables = {
        "users": {"key": "id", "size": [0, 25], "columns": {"land": COLUMNS["land"][0]}},
        "orders": SHOP["orders"] | {"size": [0, 25]},
    }
    domain, seen = Neighbors(**BY_USER | {"tables": tables}).domain(Path()), set()
    for chain in filter(lambda chain: chain.sweep, propose_chains(domain)):
        users, orders = build(domain, chain.database(chain.steps)).tolist().values()
        lands = {user["id"]: user["land"] for user in users}
        seen |= {(lands[order["user"]], order["n"]) for order in orders}
    assert len(seen) == 3 * 6
