import itertools
import json
import math

import numpy as np
import pytest

import rdp_audit
from tests.databases.recording import pairs_to_paste, python_to_paste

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
    assert set(measured).isdisjoint(screened) and len(set(measured)) >= 2000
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
    pairs = pairs_to_paste(report)
    assert sum(part.get("times", 1) for part in pairs[0]["x"]["parts"]) == 701
    again = {**report.settings, "neighbors": None, "pairs": pairs}
    assert rdp_audit.run(again, workers=1).bounds == report.bounds


SHOPS = [f"shop {number}" for number in range(20)]
VISITS = {"relation": "add_remove", "size": [0, 100], "columns": {"shop": {"categories": SHOPS}}}


@pytest.mark.parametrize("lined_up", [True, False])
def test_a_search_in_which_nothing_moved_the_output_warns(lined_up):
    calls = itertools.count()

    def ignores_the_table(table, size, rng):
        # A generator of its own for each call is out of reach of the search's shared seeds.
        noise = rng if lined_up else np.random.default_rng(next(calls))
        return noise.laplace(size=size)

    report = search(ignores_the_table, VISITS, samples=200, stop_early=True)
    (warning,) = [each for each in report.warnings if lined_up or "seed" not in each]
    assert warning.startswith("no record that the search tried changed the output visibly")


def test_a_gross_leak_under_stop_early_takes_few_calls_in_all():
    calls = []

    def leaky(data, rng):
        calls.append(None)
        return data.sum() + rng.laplace(0, 0.05)

    report = search(leaky, {"size": 100, "range": [0.0, 1.0]}, samples=10**7, stop_early=True)
    assert report.verdict == "violated" and len(calls) <= 400


def test_a_leak_in_a_key_is_found():
    def leak_in_a_key(table, rng):
        key = "flagged" if any(row["grade"] == "e" for row in table) else "count"
        return {key: len(table) + rng.laplace(0, 2)}

    keys = {"relation": "add_remove", "columns": {"grade": {"categories": list("abcdef")}}}
    report = search(leak_in_a_key, keys)
    assert report.verdict == "violated" and report.pairs[0].inputs["x"] == [{"grade": "e"}]


def test_one_value_in_a_hundred_is_found_by_bisecting():
    def unclamped(table, size, rng):
        terms = [10_000 if row["age"] == 37 else row["age"] for row in table]
        return sum(terms) + rng.laplace(0, 100, size)

    keys = {"relation": "add_remove", "size": [1, 100], "columns": {"age": {"range": [0, 100]}}}
    report = search(unclamped, keys, samples=100)
    assert report.verdict == "violated" and len(report.pairs[0].inputs["x"]) == 2


def test_a_rare_output_of_one_database_beats_a_common_shift():
    def sometimes_names_a_shop(table, size, rng):
        counts = len(table) + rng.laplace(0, 1.05, size)
        named = any(row["shop"] == SHOPS[0] for row in table) & (rng.random(size) < 0.1)
        return np.column_stack([counts, named])

    assert search(sometimes_names_a_shop, VISITS).verdict == "violated"


def test_the_winner_is_shrunk_and_keeps_its_unit():
    def by_user(rows, size, rng):
        return len(rows) + rng.laplace(0, 1, size)

    keys = {**TABLE, "size": [0, 500], "unit": {"column": "user", "rows": 3}}
    report = search(by_user, keys)
    assert [len(side) for side in report.pairs[0].inputs.values()] == [3, 0]
    assert pairs_to_paste(report)[0]["unit"] == "user"


def test_a_leak_of_one_user_is_shown_alone_even_if_seeds_do_not_line_up():
    noise = itertools.count()

    def too_little_noise(table, size):
        return len(table) + np.random.default_rng(next(noise)).laplace(0, 0.3, size)

    reports = [search(too_little_noise, VISITS, stop_after=400, seed=seed) for seed in range(8)]
    assert all(report.verdict == "violated" for report in reports)
    # In about one audit of twelve, noise makes the larger pair look clearly worse.
    assert sum(len(report.pairs[0].inputs["x_prime"]) <= 1 for report in reports) >= 6


def test_a_threshold_on_the_exact_count_of_users_is_found_and_is_short_to_paste():
    def gated(table, size, rng):
        users = len({row["user"] for row in table if row["shop"] == SHOPS[-1]})
        return (users > 70) + rng.laplace(0, 0.01, size)

    report = search(gated, {**VISITS, "unit": {"column": "user", "rows": 5}}, stop_early=True)
    assert report.verdict == "violated" and len(python_to_paste(report).splitlines()) <= 25
    assert len({row["user"] for row in report.pairs[0].inputs["x"]}) == 71


def test_whole_number_noise_on_a_real_sum_is_found():
    def total(data, size, rng):
        return data.sum() + rng.laplace(0, 4096, size).round()

    report = search(total, {"relation": "add_remove", "range": [0.0, 4096.0]}, stop_early=True)
    assert report.verdict == "violated"


def test_a_leak_that_needs_two_rows_to_meet_keeps_just_those():
    def exact_on_a_match(table, rng):
        shops = {row["shop"] for row in table}
        return rng.laplace() + 100 * ({"shop 3", "shop 13"} <= shops)

    report = search(exact_on_a_match, VISITS)
    assert sorted(row["shop"] for row in report.pairs[0].inputs["x"]) == ["shop 13", "shop 3"]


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
    text = str(report)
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
