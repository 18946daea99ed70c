"""Bugs that show only on unusual pairs. Each function keeps its claim unless it is `broken`."""

import math

import numpy as np

THRESHOLD = 1 + 4 * math.log(1e5)
USERS_BY_CATEGORY = """
    with per_user as (
        select customer_id, category,
            row_number() over (partition by customer_id order by category) as place
        from orders join items using (order_id) group by customer_id, category
    )
    select category, count(*) from per_user where place <= 2 group by category order by category"""


def early_wrap(data, size, rng, broken):
    """A 32-bit sum wraps at the fourth large record."""
    total = data.clip(0, 2**29).sum(dtype=np.int32 if broken else np.int64)
    return float(total) + rng.laplace(0, 2**29, size)


def first_above(data, size, rng, broken):
    """Sparse vector with a small budget: pairs differ little, and the leak is one rare output."""
    scale = 1 if broken else 2
    noisy = data + rng.laplace(0, 40 * scale, (size, len(data)))
    above = noisy >= 1 + rng.laplace(0, 20 * scale, (size, 1))
    return np.where(above.any(axis=1), above.argmax(axis=1), len(data))


def exact_threshold(connection, size, rng, broken):
    """A group is released if its exact count of users passes a threshold."""
    groups = connection.execute(USERS_BY_CATEGORY).fetchall()
    noisy = np.array([count for _, count in groups]) + rng.laplace(0, 4, (size, len(groups)))
    return [
        {
            key: value
            for (key, count), value in zip(groups, row, strict=True)
            if (count if broken else value) > THRESHOLD
        }
        for row in noisy
    ]


def integer_noise(data, size, rng, broken):
    """The noise is a whole number, so the fraction of the output gives a record away."""
    top = 200_000
    total = np.clip(data, 0, top).sum()
    noise = rng.geometric(1 - math.exp(-1 / top), (2, size))
    return (total if broken else round(total)) + noise[0] - noise[1]


SHOP = {
    "customers": {
        "key": "customer_id",
        "size": [0, 100],
        "columns": {"region": {"categories": ["EU", "US"]}},
    },
    "orders": {
        "key": "order_id",
        "size": [0, 150],
        "columns": {"customer_id": {"references": "customers"}},
    },
    "items": {
        "size": [0, 200],
        "columns": {
            "order_id": {"references": "orders"},
            "category": {"type": "text"},
            "price": {"range": [0.0, 300.0]},
        },
    },
}
SPECS = [
    {
        "mechanism": {"python": early_wrap},
        "neighbors": {"relation": "add_remove", "size": 10, "range": [0, 2**29]},
        "claim": {"epsilon": 1},
        "samples": 10_000,
    },
    {
        "mechanism": {"python": first_above},
        "neighbors": {"relation": "each_within_one", "range": [-10.0, 10.0]},
        "claim": {"epsilon": 0.055},
        "samples": 2_000_000,
    },
    {
        "mechanism": {"python": exact_threshold, "receives": "sqlite"},
        "neighbors": {
            "relation": "add_remove",
            "tables": SHOP,
            "unit": {"table": "customers", "rows": 5},
        },
        "claim": {"epsilon": 1, "delta": 1e-5},
        "samples": 1000,
    },
    {
        "mechanism": {"python": integer_noise},
        "neighbors": {"relation": "add_remove", "size": 100, "range": [0.0, 200_000.0]},
        "claim": {"epsilon": 1},
        "samples": 2000,
    },
]
