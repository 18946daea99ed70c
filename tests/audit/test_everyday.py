"""Correct mechanisms, written in everyday pandas, polars and NumPy, are not refuted.

A pass means something only on enough samples, so the last test refutes broken twins on as many.
"""

import json
from collections import Counter, namedtuple
from dataclasses import dataclass

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.linear_model import LinearRegression

import rdp_audit

CITIES = ["Lima", "Oslo", "Pune"]
DAYS = ["2024-01-01", "2024-01-02", "2024-01-03"]
COLUMNS = {"city": {"categories": CITIES}, "amount": {"range": [0.0, 10.0]}}
ROWS = [
    {"user": 1, "city": "Pune", "amount": 10.0, "day": DAYS[2], "paid": True},
    {"user": 2, "city": "Oslo", "amount": 2.5, "day": DAYS[0], "paid": False},
    {"user": 3, "city": "Lima", "amount": 7.0, "day": DAYS[0], "paid": True},
    {"user": 4, "city": "Oslo", "amount": 0.1, "day": DAYS[1], "paid": True},
]

# The first row is the only one of its city and of its day.
ONE_MORE = {"pairs": [{"x": ROWS, "x_prime": ROWS[1:]}]}
ONE_OR_NONE = {"pairs": [{"x": ROWS[:1], "x_prime": []}]}
ONE_MISSING = {"pairs": [{"x": [{**ROWS[0], "amount": None}, *ROWS[1:]], "x_prime": ROWS[1:]}]}
ONE_USER = {"pairs": [{"x": ROWS[:1] * 5 + ROWS[1:], "x_prime": ROWS[1:], "unit": "user"}]}
NEAR_THRESHOLD = {"pairs": [{"x": ROWS[:1] + ROWS[1:2] * 12, "x_prime": ROWS[1:2] * 12}]}
ONE_CHANGED = {"pairs": [{"x": ROWS, "x_prime": [{**ROWS[1], "user": 1}, *ROWS[1:]]}]}


def search(**keys):
    return {"neighbors": {"relation": "add_remove", "size": 4, "columns": COLUMNS, **keys}}


def geometric(rng, size=None):
    """Integer noise for a count at ε = 1."""
    p = 1 - np.exp(-1)
    return rng.geometric(p, size) - rng.geometric(p, size)


def city_counts(df):
    return df["city"].value_counts().reindex(CITIES, fill_value=0)


def value_counts(df, rng):
    return city_counts(df) + rng.laplace(size=3)


def sorted_by_noisy_count(df, rng):
    return value_counts(df, rng).sort_values(ascending=False).reset_index()


def top_two(df, size, rng):
    counts = city_counts(df)
    return [(counts + rng.gumbel(scale=2, size=3)).nlargest(2).index for _ in range(size)]


def thresholded_keys(df, rng):
    counts = df.groupby("city").size()
    noisy = counts + rng.laplace(size=len(counts))
    return noisy[noisy > 1 + np.log(1 / 2e-5)]


def capped_users(df, rng):
    kept = df.groupby("user").head(2)
    return (city_counts(kept) + rng.laplace(scale=2, size=3)).to_dict()


def pivot_table(df, size, rng):
    table = df.pivot_table(index="city", columns="paid", values="amount", aggfunc="sum")
    table = table.reindex(index=CITIES, columns=[False, True]).fillna(0.0)
    return [table + rng.laplace(scale=10, size=table.shape) for _ in range(size)]


def cut_bins(df, size, rng):
    counts = pd.cut(df["amount"], [0, 2, 5, 10], include_lowest=True).value_counts(sort=False)
    return [np.maximum(counts + rng.laplace(size=3), 0).astype(int) for _ in range(size)]


def daily_counts(df, size, rng):
    counts = pd.to_datetime(df["day"]).value_counts()
    counts = counts.reindex(pd.date_range(DAYS[0], DAYS[-1]), fill_value=0)
    return [(counts + geometric(rng, 3)).cumsum() for _ in range(size)]


def suppressed_cells(df, rng):
    noisy = (city_counts(df) + geometric(rng, 3)).astype("Int64")
    return noisy.mask(noisy < 1)


def synthetic_table(df, rng):
    counts = np.maximum(city_counts(df).to_numpy() + geometric(rng, 3), 0)
    cities = pd.Categorical(np.repeat(CITIES, counts), categories=CITIES)
    return pd.DataFrame({"city": cities}).sample(frac=1, random_state=rng)


def csv_text(df, rng):
    return value_counts(df, rng).round(1).to_csv()


def global_generator(df):
    return df["amount"].fillna(0).clip(0, 10).sum() + np.random.laplace(0, 10)


def noisy_timestamp(df, rng):
    return pd.Timestamp(DAYS[0]) + pd.Timedelta(days=len(df) + rng.laplace())


def batch_frame(df, size, rng):
    return pd.DataFrame(city_counts(df).to_numpy() + rng.laplace(size=(size, 3)), columns=CITIES)


def batch_series(df, size, rng):
    noisy = city_counts(df).to_numpy() + rng.exponential(size=(size, 3))
    return pd.DataFrame(noisy, columns=CITIES).idxmax(axis=1).astype("category")


def batch_binned(df, size, rng):
    return pd.cut(len(df) + rng.laplace(size=size), [0, 2, 4, 8])


def polars_lazy(df, rng):
    counts = df.lazy().group_by("city").len()
    table = pl.LazyFrame({"city": CITIES}).join(counts, on="city", how="left").sort("city")
    return table.with_columns(pl.col("len").fill_null(0) + pl.Series(rng.laplace(size=3)))


def polars_thresholded(df, rng):
    counts = df.group_by("city").len().sort("city")
    noisy = counts.with_columns(pl.col("len") + pl.Series(rng.laplace(size=counts.height)))
    return noisy.filter(pl.col("len") > 1 + np.log(1 / 2e-5))


def polars_batch(df, size, rng):
    kept = df.filter(pl.int_range(pl.len()).over("user") < 2)
    total = kept["amount"].clip(0, 10).sum()
    return pl.DataFrame(
        {
            "rows": kept.height + rng.laplace(scale=4, size=size),
            "total": total + rng.laplace(scale=40, size=size),
        }
    )


@dataclass
class Summary:
    count: int
    mean: float | None


def dataclass_mean(rows, rng):
    count = round(len(rows) + rng.laplace(scale=2))
    total = sum(row["amount"] for row in rows) + rng.laplace(scale=20)
    return Summary(count, float(np.clip(total / count, 0, 10)) if count > 0 else None)


def json_text(rows, rng):
    counts = Counter(row["city"] for row in rows)
    return json.dumps({city: counts[city] + rng.laplace() for city in CITIES})


def most_common(rows, rng):
    counts = Counter(row["city"] for row in rows)
    noisy = Counter({city: counts[city] + int(geometric(rng)) for city in CITIES})
    return dict((+noisy).most_common())


def set_of_keys(rows, rng):
    counts = Counter(row["city"] for row in rows)
    return {city for city in CITIES if counts[city] + rng.laplace() > 1}


def masked_array(table, rng):
    noisy = [np.sum(table["city"] == city) for city in CITIES] + rng.laplace(size=3)
    return np.ma.masked_less(noisy, 1)


def structured_array(table, rng):
    rows = [(city, np.sum(table["city"] == city) + rng.laplace()) for city in CITIES]
    return np.sort(np.array(rows, dtype=[("city", "U4"), ("count", "f4")]), order="count")


Histogram = namedtuple("Histogram", "shares edges")


def normalised_histogram(table, rng):
    counts, edges = np.histogram(table["amount"], bins=4, range=(0, 10))
    noisy = np.maximum(counts + rng.laplace(size=4), 0)
    return Histogram(noisy / noisy.sum() if noisy.any() else np.full(4, np.nan), edges)


def fitted_model(table, rng):
    counts = [np.sum(table["day"] == day) for day in DAYS] + rng.laplace(size=3)
    return LinearRegression().fit([[0], [1], [2]], counts)


class BoundedSum:
    def __init__(self, upper):
        self.upper = upper
        self.rng = np.random.default_rng()

    def __call__(self, table, size):
        amounts = np.clip(np.nan_to_num(table["amount"]), 0, self.upper)
        return amounts.sum() + self.rng.laplace(scale=self.upper, size=size)


def randomized_response(df, rng):
    flip = rng.random(len(df)) < 1 / (1 + np.e)
    return df["paid"] ^ flip


def gaussian_float32(table, size, rng):
    counts = np.array([np.sum(table["city"] == city) for city in CITIES])
    return (counts + rng.normal(size=(size, 3))).astype(np.float32)


PURE = {"epsilon": 1}
APPROXIMATE = {"epsilon": 1, "delta": 1e-5}
USERS = {"column": "user", "rows": 4}

# mechanism, what it receives, databases, claim
CASES = [
    (value_counts, "pandas", ONE_OR_NONE, PURE),
    (sorted_by_noisy_count, "pandas", ONE_MORE, PURE),
    (top_two, "pandas", ONE_MORE, PURE),
    (thresholded_keys, "pandas", NEAR_THRESHOLD, APPROXIMATE),
    (capped_users, "pandas", ONE_USER, PURE),
    (pivot_table, "pandas", ONE_MORE, PURE),
    (cut_bins, "pandas", ONE_MORE, PURE),
    (daily_counts, "pandas", ONE_MORE, PURE),
    (suppressed_cells, "pandas", ONE_MORE, PURE),
    (synthetic_table, "pandas", ONE_OR_NONE, PURE),
    (csv_text, "pandas", ONE_MORE, PURE),
    (global_generator, "pandas", ONE_MISSING, PURE),
    (noisy_timestamp, "pandas", ONE_MORE, PURE),
    (randomized_response, "pandas", ONE_CHANGED, PURE),
    (batch_frame, "pandas", search(outside=True), PURE),
    (batch_series, "pandas", ONE_MORE, PURE),
    (batch_binned, "pandas", ONE_MORE, PURE),
    (polars_lazy, "polars", ONE_OR_NONE, PURE),
    (polars_thresholded, "polars", NEAR_THRESHOLD, APPROXIMATE),
    (polars_batch, "polars", search(unit=USERS), PURE),
    (dataclass_mean, "rows", search(), PURE),
    (json_text, "rows", ONE_MORE, PURE),
    (most_common, "rows", ONE_MORE, PURE),
    (set_of_keys, "rows", ONE_MORE, PURE),
    (masked_array, "arrays", ONE_MORE, PURE),
    (structured_array, "arrays", ONE_MORE, PURE),
    (normalised_histogram, "arrays", ONE_OR_NONE, PURE),
    (fitted_model, "arrays", ONE_MORE, PURE),
    (BoundedSum(10), "arrays", search(outside=True, size=2), PURE),
    (gaussian_float32, "arrays", ONE_CHANGED, {"zcdp": 1}),
]


def name(case):
    return getattr(case[0], "__name__", type(case[0]).__name__)


def audit(mechanism, receives, databases, claim):
    spec = {"mechanism": {"python": mechanism, "receives": receives}, "claim": claim, **databases}
    return rdp_audit.run(spec, samples=300, confidence=0.99, seed=0, workers=1)


@pytest.mark.parametrize("case", CASES, ids=name)
def test_a_correct_mechanism_is_not_refuted(case):
    report = audit(*case)
    assert report.verdict == "not_refuted", report


def at_epsilon_two(mechanism):
    """The mechanism with every row counted twice, which is as good as half the noise."""

    def twin(rows, rng):
        return mechanism(rows * 2 if isinstance(rows, list) else pd.concat([rows, rows]), rng)

    return twin


@pytest.mark.parametrize(
    "case",
    [case for case in CASES if case[0] in (noisy_timestamp, json_text, value_counts)],
    ids=name,
)
def test_a_true_epsilon_of_two_fails_a_claim_of_one(case):
    mechanism, *others = case
    assert audit(at_epsilon_two(mechanism), *others).verdict == "violated"
