import json
import math

import numpy as np
import pytest
import yaml

import rdp_audit
from rdp_audit.report import words

TABLE = {"columns": {"a": {"range": [0.0, 1.0]}}, "relation": "add_remove"}


def search(function, neighbors, mechanism=(), **keys):
    spec = {"claim": {"epsilon": 1}, "samples": 1000, "seed": 0, **keys}
    mechanism = {"python": function, **dict(mechanism)}
    return rdp_audit.run({"mechanism": mechanism, "neighbors": neighbors, **spec}, workers=1)


def test_a_mechanism_that_keeps_its_inputs_dtype_is_not_accused():
    def keeps_dtype(data, size, rng):
        return (data.sum() + rng.laplace(0, 1.05, size)).astype(data.dtype)

    assert search(keeps_dtype, {"relation": "add_remove", "size": 3}).verdict == "not_refuted"
    spec = {"mechanism": keeps_dtype, "pairs": [{"x": [1], "x_prime": []}], "samples": 1000}
    assert rdp_audit.run(spec, claim={"epsilon": 1}, seed=0, workers=1).verdict == "not_refuted"


def test_no_record_leaves_the_range():
    def root(data, size, rng):
        return math.sqrt(data[0]) + rng.laplace(0, 1.05, size)

    near_zero = {"relation": "each_within_one", "size": 1, "range": [0.0, 10.0], "values": [0.5]}
    assert search(root, near_zero).verdict == "not_refuted"


def test_the_winner_is_measured_afresh_and_the_budget_is_kept():
    draws = []

    def leaky(x, size, rng):
        noise = rng.normal(size=size)
        draws.extend(noise)
        return x.sum() + noise * (1 if x.sum() >= 5 else 10)

    report = search(leaky, {"size": 20}, claim=None, orders=2)
    assert {sum(side) for side in report.pairs[0].inputs.values()} == {4, 5}
    screened, measured = draws[: report.search.samples], draws[report.search.samples :]
    assert len(set(measured) - set(screened)) == len(measured) >= 2000
    assert len(screened) <= report.search.budget and len(draws) <= 8 * 2000


def jump(data, size, rng):
    return len(data) - 4 * (len(data) > 700) + rng.laplace(0, 1, size)


def spread(data, size, rng):
    return rng.normal(0, 1 if len(data) > 700 else 4, size)


def refusal(data, rng):
    return rng.random() / (len(data) <= 700)


@pytest.mark.parametrize("function", [jump, spread, refusal])
def test_a_step_in_size_is_found_and_its_pair_pastes(function):
    errors = {"on_error": "output"} if function is refusal else {}
    report = search(function, {"relation": "add_remove", "size": 5_000}, errors)
    assert report.verdict == "violated" and len(json.dumps(report.to_dict())) < 6_000
    pairs = yaml.safe_load(words.pasteable_pair(report))
    assert sum(part.get("times", 1) for part in pairs[0]["x"]["parts"]) == 701
    again = {**report.settings, "neighbors": None, "pairs": pairs}
    assert rdp_audit.run(again, workers=1).bounds == report.bounds


def test_a_gross_leak_under_stop_early_takes_few_outputs():
    drawn = []

    def leaky(data, size, rng):
        drawn.append(size)
        return data.sum() + rng.laplace(0, 0.05, size)

    report = search(leaky, {"size": 100, "range": [0.0, 1.0]}, samples=10**7, stop_early=True)
    assert report.verdict == "violated" and sum(drawn) <= 10_000


def test_the_winner_is_shrunk_and_its_differing_rows_are_marked():
    def by_user(rows, size, rng):
        return len(rows) + rng.laplace(0, 1, size)

    keys = {**TABLE, "size": [0, 500], "unit": {"column": "user", "rows": 3}}
    report = search(by_user, keys)
    assert [len(side) for side in report.pairs[0].inputs.values()] == [3, 0]
    pasted = words.pasteable_pair(report)
    assert yaml.safe_load(pasted)[0]["unit"] == "user"


def test_forward_finds_the_pair_the_right_way_round():
    def rare_when_empty(data, size, rng):
        return rng.random(size) < (0.3 if len(data) == 0 else 0.001)

    report = search(rare_when_empty, {"relation": "add_remove"}, direction="forward")
    assert report.verdict == "violated" and report.pairs[0].inputs["x"] == []


def test_a_canary_is_found_in_a_wide_output():
    def step(table, size, rng):
        total = np.resize(table["v"].T @ (2.0 * table["label"] - 1), 3000) / 3000**0.5
        return total + rng.normal(0, 0.7, (size, 3000))

    columns = {"v": {"range": [-1.0, 1.0], "shape": [20]}, "label": {"categories": [0, 1]}}
    report = search(step, {"columns": columns}, {"receives": "arrays"}, samples=100)
    x, x_prime = (
        np.array([np.multiply(r["v"], 2 * r["label"] - 1) for r in side])
        for side in report.pairs[0].inputs.values()
    )
    assert np.abs(x - x_prime).sum() == 40


def test_not_refuted_says_what_was_left_out():
    def mean(rows, size, rng):
        return rng.normal(size=size) + 0 / len(rows)

    report = search(mean, TABLE, samples=200)
    text = " ".join(words.conclusion(report))
    assert "1 to 10 records (a from 0.0 to 1.0)" in text and "outside: true" in text
    assert "fails on the empty table" in report.warnings[0]
    with pytest.raises(rdp_audit.MechanismError, match=r"size: \[1, 4\]"):
        search(mean, {**TABLE, "size": [0, 4]})


def test_a_command_gets_tables(cli, write_spec, tmp_path):
    (tmp_path / "count.sh").write_text(
        "read r; n=${r#*'\"size\": '}\n"
        "case $r in *Lima*) yes 1;; *) yes 0;; esac | head -n ${n%%,*}"
    )
    neighbors = {"size": 1, "columns": {"city": {"categories": ["Oslo", "Lima"]}}}
    spec = write_spec(mechanism={"command": "sh count.sh"}, neighbors=neighbors, samples=100)
    assert cli("run", spec, "--json").report["bounds"][0]["lower_bound"] > 1


def test_the_table_template_runs_and_its_cap_matters(cli, tmp_path):
    run = "run", "audit.yaml", "--samples", 1000, "--workers", 1
    assert (cli("init", "--table").code, cli(*run).code) == (0, 0)
    code = tmp_path / "spend_by_city.py"
    code.write_text(code.read_text().replace("<= MAX_ROWS:", "<= 99:"))
    assert cli(*run).code == 1


@pytest.mark.parametrize("relation", ["add_remove", "replace"])
def test_a_threshold_on_one_categorys_true_count_is_found(relation):
    def gated(table, size, rng):
        return rng.laplace(0, 1, size) * ((table["c"] == "k").sum() >= 25)

    keys = {"relation": relation, "size": 200, "columns": {"c": {"categories": list("jkl")}}}
    assert search(gated, keys, {"receives": "arrays"}).verdict == "violated"
