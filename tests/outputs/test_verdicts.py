"""Whole audits: no accusation from how outputs are read, and no leak missed in them."""

import datetime
import enum
import json
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import rdp_audit
from tests.outputs import leaks
from tests.outputs.leaks import (
    json_reply,
    keys_in_columns,
    keys_in_index,
    north,
    order_of_groups,
    shape_of_array,
)

NORTH, SOUTH = [{"ward": "north"}], [{"ward": "south"}]
Level = enum.IntEnum("Level", "LOW HIGH")
WARDS = [f"ward {letter}" for letter in "abcdefgh"]


def spec(function, samples=400, **mechanism):
    return {
        "mechanism": {"python": function, **mechanism},
        "pairs": [{"x": NORTH, "x_prime": SOUTH}],
        "claim": {"epsilon": 1},
        "samples": samples,
    }


def audit(function, samples=400, **mechanism):
    return rdp_audit.run(spec(function, samples, **mechanism), seed=0, workers=1)


def assert_refuted(function, samples, match):
    """The audit stops at the violation, so `samples` is only the most that it may take."""
    with pytest.raises(rdp_audit.ClaimViolated, match=match):
        rdp_audit.run(spec(function, samples), stop_early=True, seed=0, workers=1).check()


LEAKS = {
    keys_in_index: r"The key '(north|south)' appears in",
    keys_in_columns: r"The column '(north|south)' appears in",
    order_of_groups: r"Outputs in which the position of the key '(north|south)' is 0",
    shape_of_array: r"Outputs in which the output is an array of shape \([23], [23]\)",
    json_reply: r"Outputs in which the key 'count' is (below 0\.\d+|0\.\d+ or more)",
}


@pytest.mark.parametrize("function", LEAKS)
def test_a_leak_outside_the_values_is_found_and_named(function):
    assert_refuted(function, 120, match=LEAKS[function])


@pytest.mark.parametrize(
    ("function", "part"),
    [(keys_in_columns, "labels"), (order_of_groups, "order"), (shape_of_array, "shape")],
)
def test_an_ignored_part_is_no_leak(function, part):
    assert audit(function, 120, ignore=[part]).verdict != "violated"


def test_a_leak_survives_sample_files(cli, tmp_path):
    # The command starts a process, so one run with a pair for each leak serves them all.
    names = ["keys_in_columns", "order_of_groups", "shape_of_array", "json_reply"]
    pairs = [
        {"x": [{"ward": "north", "leak": name}], "x_prime": [{"ward": "south", "leak": name}]}
        for name in names
    ]
    written = spec(f"{leaks.__file__}:named_in_the_data", 200) | {"pairs": pairs, "seed": 0}
    (tmp_path / "spec.yaml").write_text(json.dumps(written))
    assert cli("sample", "spec.yaml", "--out", "out", "--workers", 1).code == 0
    for pair, name in enumerate(names):
        files = sorted(tmp_path.glob(f"out/pair{pair}_*"))
        report = rdp_audit.estimate(*files, orders=["inf"], seed=0)
        assert report.bounds[0].lower_bound > 1.5, name


def test_suppressed_values_are_no_leak():
    def suppressed(data, size, rng):
        return pd.Series([v if v > 4.6 else None for v in north(data) + rng.laplace(0, 1, size)])

    assert audit(suppressed, 10_000).verdict != "violated"


def test_values_are_audited_while_rows_are_shuffled_and_thresholded():
    def group_by(data, rng):
        counts = 10.0 * np.arange(8) + rng.normal(size=8)
        counts[3] += 3 * north(data)
        kept = [i for i in rng.permutation(8) if rng.random() < 0.7]
        return pl.DataFrame({"ward": [WARDS[i] for i in kept], "n": counts[kept]})

    assert_refuted(group_by, 1200, match="The column 'n' of the row 'ward d' shifts")


@pytest.mark.parametrize("container", [lambda keys: dict.fromkeys(keys, 1), set])
def test_a_rare_key_is_found_among_many_that_come_and_go(container):
    names = np.array([f"disease {i}" for i in range(30)])

    def selection(data, rng):
        keys = names[rng.random(30) < 0.3].tolist()
        return container([*keys, "mumps"] if north(data) and rng.random() < 0.06 else keys)

    with pytest.raises(rdp_audit.ClaimViolated, match="The key 'mumps' appears in"):
        audit(selection, 2500).check()


@pytest.mark.parametrize("answer", [float, lambda x: {"n": x, "m": -x}])
def test_an_exception_as_evidence_comes_with_its_message(answer):
    def checks(data, rng):
        if north(data) and rng.random() < 0.5:
            raise ValueError("no such ward")
        return answer(rng.normal())

    evidence = audit(checks, on_error="output").bounds[0].evidence
    assert evidence.error == "ValueError: no such ward"
    assert evidence.region == "outputs equal to the error ValueError"


def test_dates_in_the_evidence_are_dates():
    def day(data, rng):
        return datetime.date(2020, 1, 1 + north(data))

    assert_refuted(day, 120, match="2020-01-0")


def test_text_that_never_repeats_is_said_to_be_unread():
    def tagged(data, rng):
        return {"value": rng.normal(), "token": "t" + uuid.UUID(bytes=rng.bytes(16)).hex}

    assert "the text in the key 'token' hardly ever repeats" in "".join(audit(tagged).warnings)


VALUES = [
    lambda rng: rng.normal(),
    lambda rng: int(rng.integers(3)),
    lambda rng: None if rng.random() < 0.97 else 1,
    lambda rng: "none" if rng.random() < 0.02 else rng.integers(2),
    lambda rng: f"{rng.normal():.2f} kg",
]
SHAPES = [
    lambda value, rng: value(rng),
    lambda value, rng: [value(rng) for _ in range(rng.integers(1, 3))],
    lambda value, rng: {str(key): value(rng) for key in rng.permutation(3) if rng.random() < 0.8},
    lambda value, rng: [(str(key), value(rng)) for key in rng.permutation(["a", "b"])],
]
BATCHES = [None, list, iter, pd.Series, lambda rows: pd.DataFrame({"out": rows})]


def now_and_then(rare, usual):
    """A value that is rare enough to be in about half of the small batches."""
    return lambda rng: rare if rng.random() < 0.08 else usual


def alone(value, rng):
    return value(rng)


def padded(rows):
    width = max(map(len, rows))
    return np.array([row + [np.nan] * (width - len(row)) for row in rows])


def either_order(rng):
    return {"a": 1, "b": 2} if rng.random() < 0.5 else {"b": 2, "a": 1}


# In each example, one output decides how the container stores all the others in its batch. A reader
# that followed the container would accuse the mechanism, or call its outputs dependent.
@settings(max_examples=20)
@given(*map(st.sampled_from, (VALUES, SHAPES, BATCHES)), st.integers(2, 400))
@example(now_and_then(1, None), alone, pd.Series, 200)
@example(now_and_then("none", 1), alone, np.array, 200)
@example(now_and_then(1j, 1), alone, np.array, 200)
@example(now_and_then(None, Level.LOW), alone, np.array, 200)
@example(now_and_then(None, 2**60 + 1), alone, pd.Series, 200)
@example(now_and_then([1, 2], [1]), alone, padded, 200)
@example(now_and_then({"a": 1, "b": 2}, {"a": 1}), alone, pd.DataFrame, 200)
@example(either_order, alone, pd.DataFrame, 200)
def test_a_mechanism_that_ignores_its_database_is_not_accused(value, shape, batch, samples):
    def single(data, rng):
        return shape(value, rng)

    def many(data, size, rng):
        return batch([shape(value, rng) for _ in range(size)])

    strictest = {"claim": {"epsilon": 1e-9}, "confidence": 0.9999}
    report = rdp_audit.run(spec(many if batch else single, samples) | strictest, seed=0, workers=1)
    assert report.verdict != "violated"
