"""Kinds of leak on the databases [1] and [0], each with the order and the sizes to audit it at."""

import itertools

import numpy as np
import pandas as pd

FIXED = np.random.default_rng(0)
DIRECTIONS = {width: FIXED.normal(size=width) for width in (10, 50, 200, 3000)}
UNIT = {width: each / np.linalg.norm(each) for width, each in DIRECTIONS.items()}
MIXING = FIXED.normal(size=(6, 6)) * np.geomspace(1, 0.05, 6)[:, None]
TILT = FIXED.normal(0, 0.5, 200)
ROTATION = np.linalg.qr(FIXED.normal(size=(10, 10)))[0]
NAMES = np.array([f"k{chr(97 + i // 26)}{chr(97 + i % 26)}" for i in range(200)])
WIDE_MIXING = FIXED.normal(size=(50, 50)) * np.geomspace(1, 0.1, 50)[:, None]
SIGNS = FIXED.choice([-1, 1], 100)
RECORD = [0.7, -0.7, 0.7, -0.7]

LEAKS = []


def leak(order, *sizes, **keys):
    """Add a mechanism to `LEAKS`, once for each number of samples."""

    def add(function):
        LEAKS.extend((function, {"orders": [order], "samples": n, **keys}) for n in sizes)
        return function

    return add


def unshared(x, rng):
    """A generator whose noise does not line up between the databases."""
    return np.random.default_rng([int(x[0]), rng.integers(2**63)])


# Single values.


@leak("inf", 300, 10_000)
def laplace(x, size, rng):
    return x[0] + rng.laplace(0, 1, size)


@leak("inf", 10_000)
def outlier(x, size, rng):
    return rng.normal(size=size) + 12 * x[0] * (rng.random(size) < 0.003)


@leak("inf", 2000, 10_000)
def many_labels(x, size, rng):
    weights = np.exp(TILT * x[0])
    return rng.choice(NAMES, size, p=weights / weights.sum()).tolist()


@leak("inf", 10_000)
def one_integer_of_200(x, size, rng):
    weights = 1 + 3 * x[0] * (np.arange(200) == 77)
    return rng.choice(200, size, p=weights / weights.sum())


@leak("inf", 2000, 10_000, float_bits=True)
def float_bits(x, size, rng):
    return x[0] + rng.laplace(0, 10, size)


# Vectors.


@leak("inf", 10_000)
def outlier_in_a_vector(x, size, rng):
    return np.column_stack([rng.normal(size=(size, 9)), outlier(x, size, rng)])


@leak("inf", 10_000)
def rare_nan(x, size, rng):
    out = rng.normal(size=(size, 10))
    out[rng.random(size) < 0.003 * x[0], 3] = np.nan
    return out


@leak(2, 300, 10_000)
def shift(x, size, rng):
    return x[0] * UNIT[10] + unshared(x, rng).normal(size=(size, 10))


@leak(2, 300, 10_000)
def shift_in_correlated_noise(x, size, rng):
    return (unshared(x, rng).normal(size=(size, 6)) + 0.6 * x[0]) @ MIXING


@leak(2, 4000)
def fifty_correlated(x, size, rng):
    return (x[0] * UNIT[50] + unshared(x, rng).normal(size=(size, 50))) @ WIDE_MIXING


@leak(2, 1000)
def fifty_correlated_on_shared_seeds(x, size, rng):
    return (x[0] * UNIT[50] + rng.normal(size=(size, 50))) @ WIDE_MIXING


@leak(2, 10_000)
def hundred_laplace(x, size, rng):
    return x[0] * SIGNS + unshared(x, rng).laplace(0, 10, (size, 100))


@leak(2, 2000)
def hundred_laplace_on_shared_seeds(x, size, rng):
    return x[0] * SIGNS + rng.laplace(0, 10, (size, 100))


@leak(2, 4000)
def scales_up_and_down(x, size, rng):
    return rng.laplace(0, 1 + x[0] * SIGNS / 10, (size, 100))


@leak(2, 300, 2000)
def shift_in_200(x, size, rng):
    return x[0] * UNIT[200] + rng.normal(size=(size, 200))


@leak(2, 300)
def shift_in_3000(x, size, rng):
    return x[0] * UNIT[3000] + rng.normal(size=(size, 3000))


@leak("inf", 300, 2000)
def one_entry_of_100(x, size, rng):
    return unshared(x, rng).laplace(size=(size, 100)) + 1.5 * x[0] * (np.arange(100) == 41)


@leak(2, 300, 10_000)
def variance(x, size, rng):
    return rng.normal(0, 1 + x[0] / 10, (size, 50))


@leak(1.5, 1000)
def variance_in_2000(x, size, rng):
    return rng.normal(0, 1 + x[0] / 60, (size, 2000))


@leak(2, 300, 10_000)
def oblique_variance(x, size, rng):
    noise = rng.normal(size=(size, 50))
    return noise + 2 * x[0] * np.outer(noise @ UNIT[50], UNIT[50])


@leak("inf", 300, 10_000)
def running_totals(x, size, rng):
    return (x[0] + rng.laplace(0, 3, (size, 10))).cumsum(axis=1)


@leak("inf", 50_000)
def rotated_laplace(x, size, rng):
    return (x[0] + rng.laplace(0, 10, (size, 10))) @ ROTATION


@leak("inf", 300, 10_000)
def twenty_laplace(x, size, rng):
    return x[0] + unshared(x, rng).laplace(0, 5, (size, 20))


@leak(2, 1000, 10_000)
def correlation(x, size, rng):
    out, slope = rng.normal(size=(size, 8)), 0.7 * x[0]
    out[:, 4] = slope * out[:, 1] + (1 - slope**2) ** 0.5 * out[:, 4]
    return out


@leak("inf", 10_000)
def sparse_vector_values(x, size, rng):
    noisy = x[0] * np.repeat([-1, 1], 5) + rng.laplace(0, 2, (size, 10))
    above = noisy >= 1 + rng.laplace(0, 2, (size, 1))
    return np.where(above.cumsum(axis=1) > above, -1000.0, np.where(above, noisy, -2000.0))


@leak("inf", 300, 10_000)
def sparse_vector_bits(x, size, rng):
    noisy = x[0] * np.tile([-1, 1], 8) + rng.laplace(0, 4, (size, 16))
    return noisy >= rng.laplace(0, 4, (size, 1))


@leak("inf", 10_000)
def three_way_interaction(x, size, rng):
    out = rng.normal(size=(size, 5))
    out[(out[:, :3].prod(axis=1) < 0) & (rng.random(size) < 0.8 * x[0]), 0] *= -1
    return out


# Tables.


@leak(2, 300, 2000)
def table_marginal(x, size, rng):
    table = rng.integers(4, size=(size, 30, 3))
    table[rng.random((size, 30)) < 0.12 * x[0], 1] = 3
    return table


@leak(2, 300, 2000)
def table_copied_row(x, size, rng):
    table, hit = rng.normal(size=(size, 20, 4)), np.flatnonzero(rng.random(size) < 0.5 * x[0])
    table[hit, rng.integers(20, size=len(hit))] = rng.normal(RECORD, 0.05, (len(hit), 4))
    return table


@leak(2, 300, 2000)
def table_correlation(x, size, rng):
    table, slope = rng.normal(size=(size, 30, 4)), 0.25 * x[0]
    table[:, :, 3] = slope * table[:, :, 1] + (1 - slope**2) ** 0.5 * table[:, :, 3]
    return table


@leak(2, 300, 2000)
def table_parity(x, size, rng):
    table = rng.integers(2, size=(size, 30, 4))
    is_parity = rng.random((size, 30)) < 0.25 * x[0]
    table[:, :, 3] = np.where(is_parity, table[:, :, 0] ^ table[:, :, 1], table[:, :, 3])
    return table


CELLS = np.array(list(itertools.product([0, 1], repeat=4)))
QUERIES = np.array(
    [
        (CELLS[:, i] == u) & (CELLS[:, j] == v)
        for i, j in itertools.combinations(range(4), 2)
        for u, v in itertools.product([0, 1], repeat=2)
    ],
    float,
)


@leak("inf", 3000, direction="both")
def mwem_with_thin_noise(x, rng):
    """After smartnoise-sdk issue 472."""
    truth = QUERIES @ np.bincount([0] * 9 + [15 * x[0]], minlength=16)
    weights, answers = np.full(16, 1 / 16), []
    for _ in range(3):
        errors = np.abs(truth - 10 * QUERIES @ weights)
        chosen = np.argmax(errors / 12 + rng.gumbel(size=len(truth)))
        answers.append((QUERIES[chosen], truth[chosen] + rng.laplace(0, 1.5)))
        for query, answer in answers * 5:
            weights = weights * np.exp(query * (answer / 10 - query @ weights) / 2)
            weights /= weights.sum()
    return CELLS[rng.choice(16, 200, p=weights)]


DOMAIN = {
    "sex": ["F", "M"],
    "smoker": ["yes", "no"],
    "region": list("NSEW"),
    "age": [20, 30, 40, 50, 60, 70],
}


@leak("inf", 400, direction="both")
def frame_with_unsplit_budget(x, rng):
    """A synthetic table of 200 rows. Each of its four columns spends the whole budget."""
    columns = {}
    for name, values in DOMAIN.items():
        counts = np.zeros(len(values))
        counts[[0, -1]] = 2, x[0]
        weights = np.maximum(counts + rng.laplace(0, 1, len(values)), 1e-9)
        columns[name] = rng.choice(values, 200, p=weights / weights.sum())
    return pd.DataFrame(columns)


@leak(2, 1000)
def records_with_joint_categories(x, rng):
    """Records of varying number inside a dict. Two columns agree more often, and neither moves."""
    size = rng.integers(50, 70)
    first, second, region = rng.integers(3, size=(3, size))
    second = np.where(rng.random(size) < 0.1 * x[0], first, second)
    cells = zip(first, second, region, rng.normal(size=size).tolist(), strict=True)
    rows = [{"a": "xyz"[a], "b": "uvw"[b], "region": "NSW"[c], "pay": d} for a, b, c, d in cells]
    return {"rows": rows, "version": 2}


# Keys and texts.


@leak("inf", 300, 3000)
def keys_that_come_and_go(x, rng):
    noisy = 2 + 2 * x[0] * (np.arange(12) == 7) + rng.laplace(0, 1, 12)
    return {str(key): count for key, count in zip(NAMES, noisy, strict=False) if count > 3}


@leak("inf", 1000)
def series_of_kept_groups(x, rng):
    noisy = pd.Series(2 + 2 * x[0] * (np.arange(8) == 5) + rng.laplace(0, 1, 8), NAMES[:8])
    return noisy[noisy > 3]


@leak("inf", 1000)
def order_of_keys(x, rng):
    ranks = np.argsort(2 * x[0] * (np.arange(5) == 2) + rng.gumbel(size=5))
    return {str(key): rng.normal() for key in NAMES[ranks]}


@leak("inf", 1000)
def number_in_a_sentence(x, rng):
    return f"About {10 + 2 * x[0] + rng.laplace():.2f} visits, in {rng.integers(3, 9)} wards."


@leak("inf", 300, 2000)
def word_in_a_text(x, size, rng):
    chances = np.where(np.arange(60) == 30, 0.05 + 0.45 * x[0], 0.15)
    return [" ".join(NAMES[:60][used]) for used in rng.random((size, 60)) < chances]
