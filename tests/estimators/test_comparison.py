"""The one comparison of columns, against SciPy and NumPy."""

import numpy as np
import pytest
from scipy import stats

from rdp_audit.estimators.bins.comparison import compare, compare_counts, worth_a_column


@pytest.mark.parametrize("rows", [7, 60_000])
def test_the_shift_in_standard_errors_is_welchs_statistic(rows):
    rng = np.random.default_rng(0)
    p, q = rng.normal(0.1, [1, 3, 1], (rows, 3)), rng.normal(0, 1, (rows + 5, 3))
    p[: rows // 2, 2] = np.nan
    expected = stats.ttest_ind(p, q, equal_var=False, nan_policy="omit").statistic
    assert compare(p, q).welch_errors == pytest.approx(expected)
    assert compare(p + 1e9, q + 1e9).welch_errors == pytest.approx(expected, rel=1e-4)


def test_for_a_yes_or_no_it_is_the_root_of_pearsons_statistic():
    expected = stats.chi2_contingency([[30, 70], [8, 52]], correction=False).statistic
    by_rows = compare(np.arange(100)[:, None] < 30, np.arange(60)[:, None] < 8)
    by_counts = compare_counts(np.array([[30], [8]]), (100, 60))
    assert [by_rows.errors[0] ** 2, by_counts.errors[0] ** 2] == pytest.approx([expected] * 2)


def test_a_constant_has_no_noise_at_all():
    found = compare(np.full((1000, 1), 0.1), np.full((777, 1), 0.7))
    assert found.noise[0] == 0 and found.mean[:, 0].tolist() == [0.1, 0.7]


def test_a_weight_stands_for_so_many_rows():
    rows, weights = np.random.default_rng(0).normal(size=(5, 2)), np.array([1, 4, 2, 1, 3])
    weighted = compare(rows, rows[:3], weights=(weights, weights[:3]))
    repeated = compare(rows.repeat(weights, 0), rows[:3].repeat(weights[:3], 0))
    assert weighted.errors == pytest.approx(repeated.errors)


def test_a_one_sided_item_gets_a_column_before_commoner_ones():
    counts = np.array([[500, 1, 20, 300, 90], [500, 0, 0, 290, 85]])
    assert worth_a_column(counts, (1000, 1000), 2).tolist() == [0, 2]
    assert worth_a_column(counts, (1000, 1000), 9).tolist() == [0, 2, 3, 4]
