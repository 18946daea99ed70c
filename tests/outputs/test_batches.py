"""How a mechanism that returns many outputs at once is read."""

import enum
from collections import namedtuple

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rdp_audit
from tests.outputs.audits import (
    audit,
    compare_batches,
    explanation,
    is_told_apart,
    warnings_of,
)

Level = enum.IntEnum("Level", "LOW HIGH")
Pair = namedtuple("Pair", "count total")


def structured(count, total):
    return np.array(list(zip(count, total, strict=True)), [("count", int), ("total", float)])


def structs(count, total):
    return pl.Series([{"count": n, "total": t} for n, t in zip(count, total, strict=True)])


@pytest.mark.parametrize(
    "table",
    [
        lambda count, total: pd.DataFrame({"count": count, "total": total}),
        lambda count, total: pl.DataFrame({"count": count, "total": total}),
        lambda count, total: pl.DataFrame({"count": count, "total": total}).to_arrow(),
        structs,
        lambda count, total: {"count": np.array(count), "total": total},
        lambda count, total: Pair(np.array(count), np.array(total)),
        structured,
    ],
)
def test_the_rows_of_a_table_are_the_outputs(table):
    # Each column has the same law on both databases. Only whole rows tell them apart.
    def rows(data, size, rng):
        count = rng.integers(1, 4, size)
        total = 4 + count % 3 if data[0] else 3 + count
        return table(count.tolist(), total.tolist())

    found = explanation(audit(rows, samples=48))
    assert all(f"{{count: {count}, total: {count + 3}}}" in found for count in (1, 2, 3))


def test_a_tuple_of_arrays_holds_one_entry_of_each_output():
    def rows(data, size, rng):
        first = rng.integers(3, size=size)
        return first, (first + data[0]) % 3

    found = explanation(audit(rows, samples=48))
    assert all(output in found for output in ("[0, 0]", "[1, 1]", "[2, 2]"))


def test_a_single_value_beside_arrays_belongs_to_every_output():
    def shared(size):
        return {"n": np.zeros(size), "eps": 0.5}

    def listed(eps):
        return lambda size: [{"n": 0, "eps": eps}] * size

    assert not is_told_apart(compare_batches(shared, listed(0.5)))
    assert "'eps'" in explanation(compare_batches(shared, listed(0.7)))


@pytest.mark.parametrize(
    "batch",
    [
        lambda size: np.zeros(size - 1),
        lambda size: pd.DataFrame({"a": range(size - 1)}),
        lambda size: {"a": list(range(size - 1))},
        lambda size: 1.5,
        lambda size: set(range(size)),
        lambda size: iter(int, 1),
    ],
)
def test_a_wrong_count_is_refused(batch):
    with pytest.raises(rdp_audit.MechanismError, match="when asked for"):
        compare_batches(batch, batch)


@pytest.mark.parametrize("batch", [1.5, [1.5], np.array([1.5]), pd.Series([1.5])])
def test_a_batch_of_one_may_come_unwrapped(batch):
    # Where errors count as outputs, every call is asked for one output.
    report = compare_batches(lambda size: batch, lambda size: 2.5, on_error="output")
    assert report.bounds[0].evidence.region == "outputs equal to 1.5"


def test_a_batch_is_copied_so_that_its_buffer_can_be_reused():
    buffer = np.zeros(1000)

    def reusing(data, size):
        buffer[:] = data[0]
        return buffer[:size]

    evidence = audit(reusing).bounds[0].evidence
    assert evidence.region == "outputs equal to 0" and evidence.counts == (evidence.samples[0], 0)


def test_each_output_of_a_generator_is_copied():
    def reusing(data, size):
        buffer = np.zeros(2)
        for _ in range(size):
            buffer[:] = data[0]
            yield buffer
            buffer[:] = 7

    assert "[0, 0]" in explanation(audit(reusing))


def repeated(output, container=list):
    return lambda size: container([output] * size)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (repeated(None), repeated(np.nan)),
        (repeated([1.5]), repeated([1.5, np.nan], np.array)),
        (repeated({"a": 1}, pd.DataFrame), repeated({"a": 1, "b": None}, pd.DataFrame)),
        (repeated({"a": 1, "b": 2}, pd.DataFrame), repeated({"b": 2, "a": 1}, pd.DataFrame)),
        (repeated(1.5), repeated("1.5")),
        (repeated(1), repeated(1 + 0j)),
        (repeated(1), repeated(Level.LOW)),
        (repeated(1.5), repeated([1.5])),
    ],
)
def test_what_a_container_may_convert_is_no_difference_in_a_batch(first, second):
    assert not is_told_apart(compare_batches(first, second))


def test_what_a_batch_shows_as_a_whole_is_said_to_be_unread():
    def plain(size):
        return pd.Series(np.ones(size))

    def labelled(size):
        return pd.Series(np.ones(size), index=np.resize(["flu", "mumps"], size))

    def frame(size):
        return pd.DataFrame({"a": plain(size), "b": plain(size)})

    def swapped(size):
        return frame(size)[["b", "a"]]

    assert "index" in warnings_of(compare_batches(plain, labelled))
    assert "order" in warnings_of(compare_batches(frame, swapped))
    assert not compare_batches(plain, labelled, ignore=["labels"]).warnings
    assert not compare_batches(frame, frame).warnings
