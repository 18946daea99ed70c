"""What a report says was measured in the outputs."""

import re

import numpy as np
import pytest

import rdp_audit
from rdp_audit.findings.changes import find_changes
from rdp_audit.outputs.metadata import Metadata, Title
from rdp_audit.outputs.table import Outputs

ROWS = 4000


def changes(first, second):
    examples = [Outputs(np.reshape(each, (len(each), -1))) for each in (first, second)]
    return {change.kind: change.text for change in find_changes(examples, ("with", "without"))}


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", text)]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_shift_is_set_against_the_noise(rng, offset):
    found = changes(*rng.normal([[offset + 4], [offset]], 1, (2, ROWS)))
    assert list(found) == ["shift"] and found["shift"].startswith("the output shifts")
    assert numbers(found["shift"]) == pytest.approx([4, 1, offset + 4, offset], abs=0.11)


def test_a_small_shift_of_many_entries_adds_up(rng):
    found = changes(rng.normal(0.1, 1, (300, 400)), rng.normal(0, 1, (300, 400)))
    assert numbers(found["shift"].partition("together")[2]) == pytest.approx([2], abs=0.3)


def test_a_change_of_spread_names_its_entry(rng):
    found = changes(rng.normal(0, [1, 3, 1], (ROWS, 3)), rng.normal(0, 1, (ROWS, 3)))
    assert list(found) == ["spread"]
    assert numbers(found["spread"]) == pytest.approx([1, 3, 1], abs=0.1)


def test_reused_noise_is_told_from_a_copy(rng):
    noise = rng.laplace(0, 50, (2, ROWS, 1))
    assert list(changes(noise[0] + [1, 0], noise[1] + [0, 0])) == ["shared_noise"]
    assert list(changes(noise[0] + [99, 99], noise[1] + [0, 0])) == ["shift"]


def test_a_change_of_correlation(rng):
    first = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], ROWS)
    found = changes(first, rng.normal(size=(ROWS, 2)))
    assert numbers(found["correlation"]) == pytest.approx([0, 1, 0.8, 0], abs=0.05)


def test_a_value_without_noise_or_without_a_number():
    assert "always 0.3 with and 0.1 without" in changes([0.3] * 50, [0.1] * 50)["no_noise"]
    assert list(changes([np.nan] * 50, [1.0] * 50)) == ["missing"]


def test_a_coin_has_no_spread_of_its_own(rng):
    assert list(changes(*(rng.random((2, ROWS)) < [[0.5], [0.02]]))) == ["shift"]


def test_a_key_on_one_database_only():
    def counts(wards, rng):
        return {ward: rng.normal() for ward in wards}

    spec = {"mechanism": counts, "pairs": [{"x": ["north", "east"], "x_prime": ["north"]}]}
    report = rdp_audit.run(spec, claim={"epsilon": 1}, samples=200, seed=0, workers=1)
    (change,) = report.pairs[0].changes
    assert re.match("the key 'east' appears in 100% of the outputs .* and in none", change.text)


def test_a_category_that_only_one_database_gives(rng):
    p, q = (rng.choice(names, (200, 5)).tolist() for names in (["cold", "flu"], ["cold", "cold"]))
    (change,) = rdp_audit.estimate(p, q, claim={"epsilon": 1}, seed=0).pairs[0].changes
    assert re.fullmatch(r"the value 'flu' appears in 9\S+% .* and in none in q", change.text)


def test_rare_flags_have_no_correlation_to_speak_of(rng):
    assert not changes(*(rng.random((2, 500, 30)) < 0.03))


def test_a_row_that_is_copied_into_a_synthetic_table():
    def synthesize(data, rng):
        rows = rng.normal(size=(20, 2))
        rows[rng.integers(20)] *= 1 - data[0]
        return pytest.importorskip("pandas").DataFrame(rows + 0.7, columns=["a", "b"])

    spec = {"mechanism": synthesize, "pairs": [{"x": [1], "x_prime": [0]}], "samples": 200}
    report = rdp_audit.run(spec, claim={"epsilon": 0.5}, seed=0, workers=1)
    (change,) = report.pairs[0].changes
    assert change.kind == "rows" and "0.7" in change.text


@pytest.mark.parametrize("shares", [(0.7, 0), (1, 0), (0.5, 0.5)])
def test_a_yes_or_no_about_a_table_is_preferred_if_it_changes(rng, shares):
    titles = (
        Title(0, "the density of rows", kind="summary"),
        Title(1, "whether a row has a = 1", "a row has a = 1", "summary"),
    )
    examples = [
        Outputs(
            np.column_stack([rng.normal(mean, 1, 100), rng.random(100) < share]),
            metadata=Metadata(titles=titles),
        )
        for mean, share in zip((9, 0), shares, strict=True)
    ]
    (change,) = find_changes(examples, ("with", "without"))
    assert change.text.startswith("the density" if shares[1] else "a row has a = 1 in ")


@pytest.mark.parametrize("draw", ["normal", "laplace", "standard_cauchy", "poisson"])
def test_chance_is_seldom_described_as_a_change(rng, draw):
    shapes = [(rows, width) for rows in (30, 300) for width in (1, 5, 60)] * 15
    found = [changes(*getattr(rng, draw)(size=(2, *shape))) for shape in shapes]
    assert sum(map(bool, found)) <= 3, [each for each in found if each]
