"""Every pair of a schema keeps its keys, references, sizes and types, and is adjacent.

The checks read the tables as a mechanism gets them, and share no code with the generators.
These tests use internals, since a mechanism sees single databases and never which two form a pair.
"""

from collections import Counter
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from rdp_audit.databases.convert import copier
from rdp_audit.databases.writing import build
from rdp_audit.search.proposer.chains import chains
from rdp_audit.spec.neighbors import Neighbors
from tests.databases.proposals import built, pasted, reachable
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
    space = Neighbors(**keys).space(folder)
    plans, found = reachable(space, seed, starts), []
    for plan in plans:
        both = built(space, plan)
        found.append([database.tolist() for database in both])
        for database in found[-1]:
            assert_described(database, keys)
        # A user of a base may get the values that the user already had.
        if found[-1][0] != found[-1][1] or not (plan.one.origin or has_lookups(keys)):
            assert_adjacent(*found[-1], keys)
    for place in {len(plans) // 2, len(plans) - 1} if plans else ():
        for again in pasted(space, plans[place], space):
            assert [database.tolist() for database in again.databases] == found[place]
            assert frame_types(again.databases[1]) == frame_types(both[0])
            assert not again.warnings
    return found


def has_lookups(keys):
    """Two places among a small table's rows may be one row."""
    return keys["relation"] == "replace" and any(references(keys, name) for name in keys["tables"])


@settings(max_examples=40)
@given(schemas(), st.integers(0, 99))
def test_generated_schemas(keys, seed):
    assume(check(keys, seed))


def write_bases(keys, given, folder, rng):
    """Random rows that keep to the description, for the tables that are `given`."""
    sizes = {name: int(rng.integers(2, 6)) for name in keys["tables"]}
    for name in given & set(keys["tables"]):
        table, size = keys["tables"][name], sizes[name]
        rows = {"id": [f"{name}-{row}" for row in range(size)]}
        for column, described in table["columns"].items():
            if parent := described.get("references"):
                values = [f"{parent}-{row}" for row in range(sizes[parent])]
            else:
                values = described.get("range") or described.get("categories") or ["p", "q"]
                values = [0.0, 0.0625] if column == "amount" else values
            rows[column] = rng.choice(values, size)
        pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)
        table["base"] = str(folder / f"{name}.csv")
    for table in keys["tables"].values():
        table["size"] = (None, [0, 12], [2, 130])[rng.integers(3)]
        if table["size"] is None:
            del table["size"]


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(schemas(), st.sets(st.sampled_from("abcd"), min_size=1), st.integers(0, 99))
def test_generated_schemas_with_bases(tmp_path, keys, given, seed):
    write_bases(keys, given, tmp_path, np.random.default_rng(seed))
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


@pytest.mark.parametrize("relation", ["add_remove", "replace"])
@pytest.mark.parametrize("unit", [{"unit": {"table": "users", "rows": 3}}, {}])
@pytest.mark.parametrize("based", [False, True])
def test_a_key_may_be_a_reference(tmp_path, relation, unit, based):
    profiles = {"key": "id", "columns": {"id": {"references": "users"}, "age": {"range": [0, 100]}}}
    tables = {"users": {"key": "id"}, "profiles": profiles | {"size": [2, 7]}}
    if based:
        pd.DataFrame(USERS).to_csv(tmp_path / "users.csv", index=False)
        tables["users"]["base"] = "users.csv"
    assert check({"relation": relation, "tables": tables, **unit}, 0, tmp_path)


@pytest.mark.parametrize("relation", ["add_remove", "replace"])
def test_other_users_keep_to_the_limit_on_rows_where_the_sizes_allow_it(relation):
    tables = {
        "users": SHOP["users"] | {"size": [2, 9]},
        "orders": SHOP["orders"] | {"size": [14, 40]},
    }
    found = check(
        {
            **BY_USER,
            "relation": relation,
            "tables": {"users": tables["users"], "orders": tables["orders"] | {"key": "id"}},
        },
        0,
        starts=40,
    )
    for database in (database for both in found for database in both):
        assert max(Counter(row["user"] for row in database["orders"]).values()) <= 2


def test_narrow_keys_never_overflow():
    base = pd.DataFrame({"id": np.arange(9, dtype="int8"), "n": 0})
    table = {"key": "id", "size": [0, 400], "columns": {"n": {"range": [0, 1]}}, "base": base}
    space = Neighbors(relation="add_remove", **table).space(Path())
    ids = [built(space, plan)[0].tables[""].columns["id"] for plan in reachable(space, 0, 40)]
    assert all(each.dtype == np.int8 and len(set(each)) == len(each) for each in ids)
    assert max(map(len, ids)) == 9 + 118


def test_sweeps_add_every_combination_of_values():
    tables = {
        "users": {"key": "id", "size": [0, 25], "columns": {"land": COLUMNS["land"][0]}},
        "orders": SHOP["orders"] | {"size": [0, 25]},
    }
    space, seen = Neighbors(**BY_USER | {"tables": tables}).space(Path()), set()
    for chain in filter(lambda chain: chain.is_sweep, chains(space)):
        users, orders = build(space, chain.database(chain.steps)).tolist().values()
        lands = {user["id"]: user["land"] for user in users}
        seen |= {(lands[order["user"]], order["n"]) for order in orders}
    assert len(seen) == 3 * 6
