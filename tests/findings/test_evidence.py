"""What a report names as the leak, and what it shows of the user's files."""

import re

import numpy as np
import pytest

import rdp_audit


def test_a_few_dozen_outliers_are_named_as_the_leak():
    p, q = np.random.default_rng(0).normal(size=(2, 10_000))
    p[::300] += 12
    evidence = rdp_audit.estimate(p, q, claim={"epsilon": 0.1}, seed=0).bounds[0].evidence
    assert 25 <= evidence.counts[0] < 100 and evidence.counts[1] < evidence.counts[0] / 4


@pytest.mark.parametrize(("shift", "has_main_entry"), [([2, 0.6], True), ([2, 2], False)])
def test_a_trained_rule_says_which_way_its_main_entry_goes(shift, has_main_entry):
    p, q = np.random.default_rng(0).normal([[shift], [[0, 0]]], 1, (2, 3000, 2))
    bound = rdp_audit.estimate(p, q, claim={"epsilon": 1}, seed=0).bounds[0]
    way = "high" if bound.direction == "forward" else "low"
    clause = f" in which entry 0 tends to be {way}," if has_main_entry else ""
    assert bound.evidence.region.startswith(f"outputs{clause} singled out by")


def count(rows, size, rng):
    return len(rows) + rng.laplace(0, 0.1, size)


@pytest.mark.parametrize("searched", [True, False])
def test_no_format_copies_a_file_of_people(tmp_path, searched):
    base = tmp_path / "people.csv"
    base.write_text("email,age\n" + "".join(f"p{i}@secret.test,{20 + i}\n" for i in range(12)))
    pair = {"x": {"from_file": str(base)}, "x_prime": {"from_file": str(base), "remove": [3]}}
    neighbors = {"relation": "add_remove", "base": str(base)}
    spec = {"neighbors": neighbors} if searched else {"pairs": [pair]}
    report = rdp_audit.run(spec, mechanism=count, claim={"epsilon": 1}, samples=200, seed=0)
    assert report.verdict == "violated" and "people.csv" in report.to_dict()["notice"]
    for name in ("r.json", "r.md", "r.xml", "r.html"):
        report.save(tmp_path / name)
        text = (tmp_path / name).read_text()
        assert "secret" not in text and re.search("(?i)this report .* people.csv", text)


def test_a_report_on_no_file_has_no_notice():
    assert rdp_audit.estimate([1, 2], [3, 4], seed=0).notice is None


@pytest.mark.parametrize("seed", range(3))
def test_a_shift_is_named_as_one_tail(seed):
    p, q = np.random.default_rng(seed).laplace([[2], [0]], 1, (2, 3000))
    evidence = rdp_audit.estimate(p, q, claim={"epsilon": 1}, seed=0).bounds[0].evidence
    assert re.fullmatch(r"outputs (below \S+|of \S+ or more)", evidence.region)


@pytest.mark.parametrize("centres", [(-2147482872, 2147480000), (1e6 + 0.3, 5.5), (0.5, 20.5)])
def test_the_threshold_as_printed_gives_the_counts_as_printed(centres):
    noise = abs(centres[0]) / 1e5 if abs(centres[0]) > 1 else 0.3
    p, q = np.random.default_rng(0).laplace(np.c_[list(centres)], noise, (2, 4000))
    bound = rdp_audit.estimate(p, q, claim={"epsilon": 1}, seed=0).bounds[0]
    below, above = re.fullmatch(
        r"outputs (?:below (\S+)|of (\S+) or more)", bound.evidence.region
    ).groups()
    inside = [each < float(below) if below else each >= float(above) for each in (p, q)]
    shares = np.divide(bound.evidence.counts, bound.evidence.samples)
    assert np.mean(inside, axis=1) == pytest.approx(shares, abs=0.02)


def test_a_shift_that_is_known_roughly_comes_with_its_margin():
    p, q = np.random.default_rng(0).normal([[1], [0]], 1, (2, 600))
    text = rdp_audit.estimate(p, q, claim={"epsilon": 0.1}, seed=0).pairs[0].changes[0].text
    shift, margin = map(float, re.search(r"by about (\S+) ± (\S+),", text).groups())
    assert abs(shift - 1) <= 2 * margin < 1
