"""Which values are one value, and which stay apart."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import rdp_audit
from tests.outputs.audits import SAMPLES, SETTINGS, compare, explanation, is_told_apart

scalars = st.one_of(
    st.floats(), st.integers(-3, 3), st.integers(), st.booleans(), st.none(), st.sampled_from("ab")
)
anything = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("xy"), inner),
    max_leaves=5,
)
samples = st.one_of(
    *(st.lists(each, min_size=2, max_size=24) for each in (st.floats(), scalars, anything))
)


def estimate(p, q, **options):
    return rdp_audit.estimate(p, q, **SETTINGS, **options, seed=0, workers=1)


@settings(max_examples=80)
@given(samples, samples, st.sampled_from([1, 6]))
@pytest.mark.filterwarnings("error")
def test_any_outputs_give_a_report(p, q, copies):
    # Each sample also gets one output of the other: two different fixed widths are refused.
    p, q = [*p, q[0]], [*q, p[0]]
    report = rdp_audit.estimate(p * copies, q * copies, orders=[2, "inf"], direction="both", seed=0)
    assert all(0 <= bound.lower_bound < 10 for bound in report.bounds)
    assert report.pairs[0].samples == (len(p) * copies, len(q) * copies)


@settings(max_examples=10)
@given(st.integers(-(2**63), 2**63 - 1))
@example(-(2**63))
@example(2**63 - 1)
@example(2**53 + 1)
def test_wide_integers_stay_exact(integer):
    neighbour = integer ^ 1
    report = estimate(np.full(SAMPLES, integer), np.full(SAMPLES, neighbour))
    region = report.bounds[0].evidence.region
    assert f"equal to {integer}" in region or f"other than {neighbour}" in region


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint64, np.float16, ">f8", ">i4"])
def test_storage_type_does_not_matter(dtype):
    table = np.tile(np.random.default_rng(0).integers(2, size=58), (SAMPLES, 1))
    assert not is_told_apart(estimate(table.astype(dtype), table.tolist()))
    changed = table.copy()
    changed[:, -1] ^= 1
    assert is_told_apart(estimate(table.astype(dtype), changed.astype(dtype)))


DIFFERENT = [
    *[1, "1", None, np.nan, np.inf, 2**60, 2**60 + 1, 10**400, 10**400 + 1],
    *[[], [1, 1], [1, None], [[1], [2, 3]], [[1, 2], [3]], {"a": 1}, {"b": 1}],
]


@pytest.mark.parametrize("bit", range(4))
def test_different_outputs_stay_different(bit):
    # The 16 outputs are split by one bit of their position, so any two are parted in some split.
    p = [output for place, output in enumerate(DIFFERENT) if place >> bit & 1]
    q = [output for place, output in enumerate(DIFFERENT) if not place >> bit & 1]
    evidence = estimate(p * 30, q * 30).bounds[0].evidence
    assert evidence.counts == (len(p) * 30, 0)


def test_an_object_without_a_value_is_refused():
    with pytest.raises(rdp_audit.InputError, match="type object"):
        estimate([object(), object()], [1, 2])


@pytest.mark.parametrize(
    ("output", "other", "shown"),
    [
        ({"ok": True, "n": 3}, {"ok": False, "n": 3}, "the key 'ok'"),
        ({"age": {"range": [0, 9]}}, {"age": {"range": [0, 8]}}, "'range' of the key 'age'"),
        ([], None, "[]"),
        ([1, "a"], None, "[1, 'a']"),
    ],
)
def test_a_nested_output_is_described_with_its_keys(output, other, shown):
    assert shown in explanation(compare(output, other))
