"""An output's bin must depend on that output alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rdp_audit
from rdp_audit import InputError
from rdp_audit.estimators.bins.classifier import FitOptions
from rdp_audit.estimators.bins.partition import fit_bins
from rdp_audit.outputs.columns import fit_columns
from rdp_audit.outputs.encoding import encode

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


@given(samples)
def test_a_key_does_not_depend_on_the_batch(outputs):
    assert encode(outputs).keys().tolist() == [encode([each]).keys()[0] for each in outputs]


@settings(max_examples=80)
@given(samples, samples, samples, st.booleans())
@pytest.mark.filterwarnings("error")
def test_a_bin_does_not_depend_on_the_batch(p, q, later, float_bits):
    bins, _ = fit_bins(encode(p), encode(q), FitOptions(float_bits))
    outputs = later + p + p
    assert (
        bins.count(encode(outputs)) == sum(bins.count(encode([each])) for each in outputs)
    ).all()


@settings(max_examples=80)
@given(samples, samples, st.sampled_from([1, 6]))
@pytest.mark.filterwarnings("error")
def test_any_outputs_give_a_report(p, q, copies):
    # Each sample also gets one output of the other: two different fixed widths are refused.
    p, q = [*p, q[0]], [*q, p[0]]
    report = rdp_audit.estimate(p * copies, q * copies, orders=[2, "inf"], direction="both", seed=0)
    assert all(0 <= bound.lower_bound < 10 for bound in report.bounds)
    assert report.pairs[0].samples == (len(p) * copies, len(q) * copies)


@given(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1))
def test_wide_integers_stay_exact(integers):
    outputs = encode(np.array(integers))
    assert [int(outputs.show(row)) for row in range(len(integers))] == integers


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint64, np.float16, ">f8", ">i4"])
def test_storage_type_does_not_matter(dtype):
    table = np.random.default_rng(0).integers(2, size=(200, 58))
    ours, expected = encode(table.astype(dtype)).distinct, encode(table.tolist()).distinct
    assert sorted(zip(ours.keys(), ours.weights, strict=True)) == sorted(
        zip(expected.keys(), expected.weights, strict=True)
    )


def test_different_outputs_stay_different():
    outputs = [
        1,
        "1",
        None,
        np.nan,
        np.inf,
        [],
        [1, 1],
        [1, None],
        {"a": 1},
        {"b": 1},
        2**60,
        2**60 + 1,
    ]
    outputs += [[[1], [2, 3]], [[1, 2], [3]], 10**400, 10**400 + 1]
    assert len(set(encode(outputs).keys().tolist())) == len(outputs)


def test_an_object_without_a_value_is_refused():
    with pytest.raises(InputError, match="type object"):
        encode([object()])


@pytest.mark.parametrize(
    ("output", "shown"),
    [
        ({"ok": True, "n": 3}, "{ok: 1, n: 3}"),
        ({"age": {"mean": 0.5, "range": [0, 9]}}, "{age.mean: 0.5, age.range: [0, 9]}"),
        ([], "[]"),
        ([1, "a"], "[1, 'a']"),
    ],
)
def test_a_nested_output_is_shown_with_its_keys(output, shown):
    outputs = encode([output], frozenset())
    assert fit_columns(outputs, outputs)(outputs).show(0) == shown
