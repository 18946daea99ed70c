"""Leaks that a handful of calls on the right pair would show. A call gives one output.

Each takes its noise from `rng`, or from the operating system so that seeds do not line up.
"""

from collections import Counter

import numpy as np

SHOPS = [f"shop {number}" for number in range(30)]


def _noise(rng, own_noise):
    return np.random.default_rng() if own_noise else rng


def keys_from_the_data(table, rng, own_noise):
    rng, counts = _noise(rng, own_noise), Counter(row["shop"] for row in table)
    return {shop: counts[shop] + rng.laplace(0, 1) for shop in sorted(counts)}


def no_noise(table, rng, own_noise):
    return sum(row["amount"] for row in table)


def one_count_without_noise(table, rng, own_noise):
    rng, counts = _noise(rng, own_noise), Counter(row["shop"] for row in table)
    noise = rng.geometric(0.5, len(SHOPS)) - rng.geometric(0.5, len(SHOPS))
    return [counts[shop] + int(noise[i]) * (i != 17) for i, shop in enumerate(SHOPS)]


def one_category_changes_a_key(table, rng, own_noise):
    key = "flagged" if any(row["shop"] == SHOPS[11] for row in table) else "count"
    return {key: len(table) + _noise(rng, own_noise).laplace(0, 2)}


def one_category_escapes_the_clamp(table, rng, own_noise):
    amounts = [5_000 if row["shop"] == SHOPS[23] else row["amount"] for row in table]
    return sum(amounts) + _noise(rng, own_noise).laplace(0, 100)


def one_category_turns_the_noise_off(table, rng, own_noise):
    exact = any(row["shop"] == SHOPS[6] for row in table)
    return len(table) + (0.0 if exact else _noise(rng, own_noise).laplace(0, 1))


def far_too_little_noise(table, rng, own_noise):
    return sum(row["amount"] for row in table) + _noise(rng, own_noise).laplace(0, 5, 3)


CASES = [
    keys_from_the_data,
    no_noise,
    one_count_without_noise,
    one_category_changes_a_key,
    one_category_escapes_the_clamp,
    one_category_turns_the_noise_off,
    far_too_little_noise,
]
NEIGHBORS = {
    "relation": "add_remove",
    "size": [0, 100],
    "columns": {"shop": {"categories": SHOPS}, "amount": {"range": [0.0, 100.0]}},
}
