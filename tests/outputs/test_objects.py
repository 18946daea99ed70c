"""Whole audits of mechanisms that return objects, or rows whose order is not released."""

import collections
import dataclasses
import datetime

import pandas as pd
import pyarrow
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.neighbors import NearestNeighbors

import rdp_audit

NUMBERS = {"x": [1.0, 0.5], "x_prime": [0.5]}
VISITS = {"x": [{"ward": "east"}, {"ward": "south"}], "x_prime": [{"ward": "south"}]}
WARDS = ["north", "south", "east"]


def audit(function, pair, samples=150, strict=False, stop_early=False, **mechanism):
    spec = {"mechanism": {"python": function, **mechanism}, "pairs": [pair], "strict": strict}
    options = {"claim": {"epsilon": 1}, "samples": samples, "stop_early": stop_early}
    return rdp_audit.run(spec, **options, seed=0, workers=1)


def noisy_sum(x, rng):
    return x.sum() + rng.laplace(0, 2)


@dataclasses.dataclass
class Row:
    ward: str
    visits: float


def counts_as_first_seen(table, rng):
    counts = collections.Counter(row["ward"] for row in table)
    counts.update(dict.fromkeys(WARDS, 0))
    return [(ward, count + rng.laplace(0, 2)) for ward, count in counts.items()]


def dataclass_records(table, rng):
    return [Row(*pair) for pair in counts_as_first_seen(table, rng)]


def pairs_with_integer_keys(table, rng):
    return [(2021 + WARDS.index(ward), count) for ward, count in counts_as_first_seen(table, rng)]


def list_of_dates(table, rng):
    return [
        datetime.date(2024, 1, 1 + WARDS.index(ward))
        for ward, count in counts_as_first_seen(table, rng)
        if count > 0
    ]


def filtered_frame(table, rng):
    frame = pd.DataFrame(pairs_with_integer_keys(table, rng), columns=["year", "visits"])
    return frame[frame.visits > 0]


def number_in_text(x, rng):
    return f"Total: {sum(map(float, x)) + int(rng.geometric(0.35) - rng.geometric(0.35))}"


def counter_in_params(table, rng, start):
    start.update(row["ward"] for row in table)
    return {ward: count + rng.laplace(0, 2) for ward, count in start.items()}


def neighbours_of_sparse_rows(x):
    return NearestNeighbors(n_neighbors=1).fit(sparse.csr_matrix(x[:, None]))


def estimator_keeps_its_data(x, rng):
    model = BaseEstimator()
    model.mean_, model.train = noisy_sum(x, rng), x
    return model


def attribute_beside_the_fields(x, rng):
    row = Row("all", noisy_sum(x, rng))
    row.true_value = x.sum()
    return row


class Release:
    def __init__(self, rows, true_total):
        self.rows, self.true_total = rows, true_total

    def __iter__(self):
        return iter(self.rows)


def iterable_with_state(x, rng):
    return Release([noisy_sum(x, rng)], x.sum())


def table_metadata(x, rng):
    return pyarrow.table({"total": [noisy_sum(x, rng)]}, metadata={"true_rows": str(len(x))})


def data_in_an_error_message(x, rng):
    if rng.random() < 0.5:
        raise ValueError(f"could not converge on {x.tolist()}")
    return noisy_sum(x, rng)


@pytest.mark.parametrize(
    "function", [dataclass_records, pairs_with_integer_keys, list_of_dates, filtered_frame]
)
def test_rows_in_the_order_first_seen_leak_only_by_that_order(function):
    report = audit(function, VISITS, 100, ignore=["order"])
    assert report.verdict == "not_refuted" and not report.warnings
    assert audit(function, VISITS, 100, stop_early=True).verdict == "violated"


def test_a_vector_whose_order_is_still_read_is_named_but_not_unread():
    report = audit(lambda x, rng: rng.normal(size=2), NUMBERS, strict=True, ignore=["order"])
    assert "order was still read" in "".join(report.warnings)


def test_a_count_may_be_printed_as_a_float_or_an_integer():
    assert audit(number_in_text, {"x": [1.0], "x_prime": []}).verdict == "not_refuted"


def test_a_counter_in_params_starts_afresh_in_each_call():
    start = collections.Counter(east=0, south=0)
    report = audit(counter_in_params, VISITS, 500, params={"start": start})
    assert report.verdict == "not_refuted" and start.total() == 0


@pytest.mark.parametrize(
    ("function", "part"),
    [
        (estimator_keeps_its_data, "'train'"),
        (attribute_beside_the_fields, "'true_value'"),
        (iterable_with_state, "'true_total'"),
    ],
)
def test_a_leak_in_an_attribute_is_found_and_named(function, part):
    with pytest.raises(rdp_audit.ClaimViolated, match=part):
        audit(function, NUMBERS, stop_early=True).check()


def test_an_estimator_that_keeps_sparse_rows_is_refuted():
    pair = {"x": [1.0, 0.5], "x_prime": [0.0, 0.5]}
    assert audit(neighbours_of_sparse_rows, pair, 100, stop_early=True).verdict == "violated"


@pytest.mark.parametrize(
    ("function", "part"),
    [
        (table_metadata, "metadata"),
        (data_in_an_error_message, "messages"),
    ],
)
def test_an_unread_part_is_an_error_under_strict(function, part):
    with pytest.raises(rdp_audit.InputError, match=f"went unread.*{part}"):
        audit(function, NUMBERS, strict=True, on_error="output")
