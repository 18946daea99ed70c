"""Tables as bags of rows, and words in free text."""

import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rdp_audit
from tests.outputs.audits import SETTINGS, explanation

# Each form of a table comes with the names that a report gives its columns "region" and "pay".
FORMS = [
    (list, "region", "pay"),
    (pd.DataFrame, "region", "pay"),
    (pl.DataFrame, "region", "pay"),
    (lambda rows: pd.DataFrame(rows).to_dict("list"), "region", "pay"),
    (lambda rows: [tuple(row.values()) for row in rows], "column 0", "column 2"),
    (lambda rows: pd.DataFrame(rows).to_numpy(), "column 0", "column 2"),
    (lambda rows: [{"id": f"p{id(row)}", **row} for row in rows], "region", "pay"),
]
NESTS = [
    (lambda table: table, ""),
    (lambda table: {"n": 3, "data": table}, " in the key 'data'"),
    (lambda table: (0.5, table), " in entry 1"),
]


def audit(function, samples, pair=([1], [0])):
    pairs = [{"x": pair[0], "x_prime": pair[1]}]
    spec = {"mechanism": {"python": function}, "pairs": pairs, "samples": samples}
    return rdp_audit.run(spec, orders="inf", seed=0, workers=1).bounds[0]


def explain(function, samples, pair=([1], [0])):
    """How a report explains the leak, once a small claim has fallen."""
    spec = {"mechanism": function, "pairs": [{"x": pair[0], "x_prime": pair[1]}]}
    return explanation(rdp_audit.run(spec, **SETTINGS, samples=samples, seed=0, workers=1))


@pytest.mark.parametrize(("form", "nest"), list(zip(FORMS, itertools.cycle(NESTS))))
def test_a_table_in_any_form_is_read_as_a_bag_of_rows(form, nest):
    (as_table, region, _), (nested, where) = form, nest

    def synthesize(data, rng):
        regions = rng.choice(["N", "S"], rng.integers(16, 21)).tolist()
        if data[0]:
            regions[rng.integers(len(regions))] = "W"
        rows = [{"region": each, "sex": "F", "pay": rng.normal()} for each in regions]
        return nested(as_table(rows))

    assert f"{region} = W{where}" in explain(synthesize, 24)


def agreeing_columns(x, rng):
    first, second, third = rng.integers(3, size=(3, rng.integers(25, 35)))
    second = np.where(rng.random(len(first)) < 0.35 * x, first, second)
    rows = zip(first, second, third.tolist(), strict=True)
    return [{"a": "xyz"[a], "b": "uvw"[b], "c": c} for a, b, c in rows]


def correlated_columns(x, rng):
    rows = rng.normal(size=(30, 4))
    rows[:, 3] = 0.45 * x * rows[:, 1] + np.sqrt(1 - 0.45**2 * x) * rows[:, 3]
    return rows


def parity_of_three(x, rng):
    rows = rng.integers(2, size=(30, 4))
    rows[:, 2] = np.where(rng.random(30) < 0.45 * x, rows[:, 0] ^ rows[:, 1], rows[:, 2])
    return rows


def copied_row(x, rng):
    rows = rng.normal(size=(20, 4))
    if x:
        rows[rng.integers(20)] = rng.normal([0.7, -0.7, 0.7, -0.7], 0.05)
    return rows


def free_text(x, rng):
    words = [f"word_{letter}" for letter in "abcdefghijklmnopqrstuvwxyz" if rng.random() < 0.4]
    return " ".join(rng.permutation([*words, *["mumps"] * x]))


HIDDEN_LEAKS = [
    (agreeing_columns, "and b = "),
    (correlated_columns, "the correlation of column 1 and column 3"),
    (parity_of_three, "and column 2 = "),
    (copied_row, "(column 0 near 0."),
    (free_text, "the word 'mumps'"),
    (lambda x, rng: f"{free_text(x, rng)}\ntook {rng.random():.2f} s", "the word 'mumps'"),
]


@pytest.mark.parametrize(("draw", "about"), HIDDEN_LEAKS)
def test_a_leak_that_no_single_cell_shows(draw, about):
    assert about in explain(lambda data, rng: draw(int(data[0]), rng), 120)


def test_the_record_is_looked_for_and_its_unreleased_values_are_not_shown():
    record = {"name": "Secret", "ward": "S", "pay": 0.777}
    other = {"name": "p1", "ward": "N", "pay": 0.0}

    def synthesize(table, rng):
        rows = [
            {"name": f"p{rng.integers(99)}", "ward": "NS"[rng.integers(2)], "pay": rng.normal()}
            for _ in range(9)
        ]
        if record in table:
            rows[rng.integers(9)] |= {"ward": "S", "pay": rng.normal(0.77, 0.001)}
        return rows

    found = explain(synthesize, 40, pair=([other, record], [other]))
    assert "record that differs" in found
    assert "Secret" not in found and "0.777" not in found


def test_evidence_speaks_of_rows():
    def synthesize(table, rng):
        regions = rng.choice(sorted({row["region"] for row in table}), 12)
        return [{"region": region, "pay": rng.normal()} for region in regions]

    people = [{"region": "N"}, {"region": "S"}]
    bound = audit(synthesize, 120, ([*people, {"region": "W"}], people))
    assert bound.lower_bound > 1.5
    assert bound.evidence.region in (
        "tables in which a row has region = W",
        "tables in which no row has region = W",
    )


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_rounding_errors_in_a_table_are_no_leak(dtype):
    def tenths(x, rng):
        whole = rng.integers(5, size=(8, 2)).astype(dtype)
        return (whole - 3 * int(x[0])) / dtype(10) + dtype(0.1) * 3 * int(x[0])

    assert audit(tenths, 200).lower_bound == 0
