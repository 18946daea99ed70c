"""What a search makes of keys and units, and schemas that cannot work."""

import pytest

import rdp_audit
from tests.databases.recording import (
    audit,
    pairs_to_paste,
    python_to_paste,
    received,
    received_pair,
)

ORDERS = [
    {"id": 500 + i, "user": f"u{i % 7}", "receipt": 7 * i, "tier": "AB"[i % 7 % 2], "n": i % 4}
    for i in range(20)
]
SHOP = {
    "users": {"key": "id", "size": [0, 3]},
    "orders": {
        "size": [0, 9],
        "columns": {"user": {"references": "users"}, "n": {"range": [0, 5]}},
    },
}
UNIT = {"table": "users", "rows": 2}
BY_USER = {"relation": "add_remove", "tables": SHOP, "unit": UNIT}


def test_a_single_table_keeps_its_unique_and_per_user_columns():
    keys = {"relation": "add_remove", "base": ORDERS, "unit": {"column": "user", "rows": 3}}
    spread = set()
    for rows in received({"neighbors": keys}, 200):
        assert all(len({row[name] for row in rows}) == len(rows) for name in ("id", "receipt"))
        tiers = {(row["user"], row["tier"]) for row in rows}
        assert len(tiers) == len({row["user"] for row in rows}) > 0
        spread.add(len({row["n"] for row in rows if not row["user"].startswith("u")}))
    assert 3 in spread


def test_a_user_with_a_key_for_every_row_is_among_the_first_pairs():
    def shops(table):
        return len({row["shop"] for row in table})

    def leaks_with_every_key(table, size, rng):
        return 50 * (shops(table) == 1000) + rng.laplace(size=size)

    keys = {
        "relation": "add_remove",
        "size": [0, 2000],
        "columns": {"shop": {"type": "text"}},
        "unit": {"column": "user", "rows": 1000},
    }
    spec = {"neighbors": keys, "claim": {"epsilon": 1}, "stop_early": True}
    assert 1000 in map(shops, received(spec, 4))
    report = audit(spec, leaks_with_every_key, samples=100)
    x, x_prime = received_pair(pairs_to_paste(report)[0])
    assert shops(x) == 1000 and x_prime == []
    assert len("".join(python_to_paste(report).split())) < 250


def changed(table, **keys):
    return {"tables": SHOP | {table: SHOP.get(table, {}) | keys}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {
                "tables": {
                    "users": {"key": "id", "columns": {"best": {"references": "orders"}}},
                    "orders": SHOP["orders"] | {"key": "id"},
                }
            },
            "form a cycle",
        ),
        (changed("users", columns={"boss": {"references": "users"}}), r"cycle \(users -> users"),
        (changed("orders", columns={"u": {"references": "user"}}), "did you mean 'users'"),
        (changed("users", key=None, columns={"n": {"range": [0, 1]}}), "has no key"),
        (changed("users", columns={"id": {"range": [0, 1]}}), "leave it out"),
        (changed("users", public=True), "cannot be public"),
        (changed("orders", public=True), "cannot be public"),
        (changed("orders", sise=3), "did you mean 'size'"),
        (changed("orders", size=[3, 3]), "changes the size"),
        (changed("more"), "needs columns"),
        (changed("users", base=[{"id": 1}, {"id": 1}]), "not unique"),
        (changed("orders", base=[{"user": i, "n": 0} for i in range(4)]), "all of its 4 keys"),
        (
            {
                "tables": {
                    "users": {"key": "id", "base": [{"id": 1}]},
                    "orders": SHOP["orders"] | {"base": [{"user": 2, "n": 0}]},
                }
            },
            "row 0 .* not a key of 'users'",
        ),
        (changed("users", columns={"a": {"range": [0, 999], "type": "int8"}}), "int8 cannot hold"),
        (changed("users", columns={"a": {"range": [0, 1], "type": "flaot"}}), "unknown type"),
        (changed("users", columns={"a": {"type": "category"}}), "list of categories"),
        (changed("users", columns={"a": {"type": "int8"}}), "range or categories"),
        (changed("users", columns={"a": {"range": ["2024-01-01", 5]}}), "two dates"),
        (changed("users", columns={"a": {"range": ["2024-01-01", "2024-02-30"]}}), "not a date"),
        ({"unit": {"table": "user", "rows": 2}}, "did you mean 'users'"),
        ({"unit": {"column": "user", "rows": 2}}, "names the table"),
        ({"unit": "users"}, "keys table and rows"),
        ({"size": 5}, "under each table"),
        ({"relation": "each_within_one"}, "list of numbers"),
    ],
)
def test_a_schema_that_cannot_work_is_bad_input(keys, message):
    with pytest.raises(rdp_audit.InputError, match=message):
        rdp_audit.run({"mechanism": lambda data: 0, "neighbors": BY_USER | keys}, workers=1)


WITH_LOOKUP = {
    "relation": "add_remove",
    "unit": {"table": "users", "rows": 5},
    "tables": {
        "users": {"key": "user", "size": 100, "columns": {"plan": {"categories": [1, 2, 3]}}},
        "products": {"key": "product", "public": True, "columns": {"new": {"categories": [0, 1]}}},
        "orders": {
            "key": "order",
            "size": 300,
            "columns": {"user": {"references": "users"}, "product": {"references": "products"}},
        },
        "items": {"size": 300, "columns": {"order": {"references": "orders"}}},
    },
}


def products_ordered(tables, size, rng):
    return len({row["product"] for row in tables["orders"]}) + rng.laplace(0, 2, size)


def users_without_orders(tables, size, rng):
    users, buyers = ({row["user"] for row in tables[name]} for name in ("users", "orders"))
    return len(users - buyers) + rng.laplace(0, 0.1, size)


@pytest.mark.parametrize("mechanism", [products_ordered, users_without_orders])
def test_a_user_may_look_up_a_row_with_each_order_or_have_no_order(mechanism):
    keys = {"claim": {"epsilon": 1}, "samples": 500, "stop_early": True, "confidence": 0.999}
    report = rdp_audit.run(
        {"mechanism": mechanism, "neighbors": WITH_LOOKUP}, seed=0, workers=1, **keys
    )
    assert report.verdict == "violated"
