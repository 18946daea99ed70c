"""What a report says was measured in the outputs."""

import re

import numpy as np
import pytest

import rdp_audit

# A report measures changes on a fifth of its vectors, or on a tenth of its single numbers.
# The figures that are checked here need about 4,000.
MANY = 20_000
ROWS = 4000


def changes(p, q):
    """What changed, by kind. A report says so only of a violation, so the claim is small."""
    report = rdp_audit.estimate(p, q, claim={"epsilon": 0.01}, seed=0, workers=1)
    assert report.verdict == "violated"
    return {change.kind: change.text for change in report.pairs[0].changes}


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", text.replace(",", ""))]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_shift_is_set_against_the_noise(rng, offset):
    found = changes(*rng.normal([[offset + 4], [offset]], 1, (2, 2 * MANY)))
    assert list(found) == ["shift"] and found["shift"].startswith("the output shifts")
    assert numbers(found["shift"]) == pytest.approx([4, 1, offset + 4, offset], abs=0.11)


def test_a_small_shift_of_many_entries_adds_up(rng):
    found = changes(rng.normal(0.1, 1, (300, 400)), rng.normal(0, 1, (300, 400)))
    assert numbers(found["shift"].partition("together")[2]) == pytest.approx([2], abs=0.3)


def test_a_change_of_spread_names_its_entry(rng):
    found = changes(rng.normal(0, [1, 3, 1], (MANY, 3)), rng.normal(0, 1, (MANY, 3)))
    assert list(found) == ["spread"]
    assert numbers(found["spread"]) == pytest.approx([1, 3, 1], abs=0.1)


def test_reused_noise_is_told_from_a_copy(rng):
    noise = rng.laplace(0, 50, (2, ROWS, 1))
    assert list(changes(noise[0] + [1, 0], noise[1] + [0, 0])) == ["shared_noise"]
    assert list(changes(noise[0] + [99, 99], noise[1] + [0, 0])) == ["shift"]


def test_a_change_of_correlation(rng):
    first = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], MANY)
    found = changes(first, rng.normal(size=(MANY, 2)))
    assert numbers(found["correlation"]) == pytest.approx([0, 1, 0.8, 0], abs=0.05)


def test_a_value_without_noise_or_without_a_number():
    assert "always 0.3 in p and 0.1 in q" in changes([0.3] * 50, [0.1] * 50)["no_noise"]
    assert list(changes([np.nan] * 50, [1.0] * 50)) == ["missing"]


def test_a_coin_has_no_spread_of_its_own(rng):
    assert list(changes(*(rng.random((2, ROWS)) < [[0.5], [0.02]]))) == ["shift"]


def test_a_key_on_one_database_only():
    def counts(wards, rng):
        return {ward: rng.normal() for ward in wards}

    spec = {"mechanism": counts, "pairs": [{"x": ["north", "east"], "x_prime": ["north"]}]}
    report = rdp_audit.run(spec, claim={"epsilon": 1}, samples=200, seed=0, workers=1)
    (change,) = report.pairs[0].changes
    assert re.match(r"the key 'east' appears in (\d+) of \1 outputs .* and in 0 of", change.text)


def test_a_category_that_only_one_database_gives(rng):
    p, q = (rng.choice(names, (200, 5)).tolist() for names in (["cold", "flu"], ["cold", "cold"]))
    (change,) = rdp_audit.estimate(p, q, claim={"epsilon": 1}, seed=0).pairs[0].changes
    assert re.fullmatch(
        r"the value 'flu' appears in \d+ of \d+ .* and in 0 of \d+ in q", change.text
    )


def test_an_entry_that_is_none_is_named(rng):
    p, q = (
        [
            {"id": rng.normal(), "parent": None if rng.random() < share else rng.normal()}
            for _ in range(400)
        ]
        for share in (0.9, 0.1)
    )
    assert re.match(r".*'parent'.* is None in \d", changes(p, q)["missing"])


def test_two_entries_that_move_apart_are_both_named(rng):
    found = changes(rng.normal([2, 0, 0, -1], 1, (MANY, 4)), rng.normal(0, 1, (MANY, 4)))
    assert re.match(
        "entry 0 shifts by about (1.9|2).* and entry 3 by about .* the other way", found["shift"]
    )


def test_a_row_that_is_copied_into_a_synthetic_table():
    def synthesize(data, rng):
        rows = rng.normal(size=(20, 2))
        rows[rng.integers(20)] *= 1 - data[0]
        return pytest.importorskip("pandas").DataFrame(rows + 0.7, columns=["a", "b"])

    spec = {"mechanism": synthesize, "pairs": [{"x": [1], "x_prime": [0]}], "samples": 200}
    report = rdp_audit.run(spec, claim={"epsilon": 0.5}, seed=0, workers=1)
    (change,) = report.pairs[0].changes
    assert change.kind == "rows" and "0.7" in change.text
