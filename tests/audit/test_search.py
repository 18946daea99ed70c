import json
import math
from collections import Counter

import numpy as np
import pytest
import yaml

import rdp_audit
from rdp_audit.outputs.encoding import encode
from rdp_audit.report import words
from rdp_audit.report.searching import NOTHING_MOVED
from rdp_audit.search import search_pairs
from rdp_audit.spec.settings import load_settings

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
    pairs = yaml.safe_load(words.pasteable_pair(report))
    assert sum(part.get("times", 1) for part in pairs[0]["x"]["parts"]) == 701
    again = {**report.settings, "neighbors": None, "pairs": pairs}
    assert rdp_audit.run(again, workers=1).bounds == report.bounds


SHOPS = [f"shop {number}" for number in range(20)]
VISITS = {"relation": "add_remove", "size": [0, 100], "columns": {"shop": {"categories": SHOPS}}}


def keys_from_the_data(table, noise):
    return {shop: 1 + noise.laplace() for shop in sorted({row["shop"] for row in table})}


def one_count_without_noise(table, noise):
    counts = Counter(row["shop"] for row in table)
    return [counts[shop] + round(noise.laplace()) * (shop != "shop 13") for shop in SHOPS]


def one_shop_turns_the_noise_off(table, noise):
    return len(table) + noise.laplace() * all(row["shop"] != "shop 13" for row in table)


def correct_count(table, noise):
    return len(table) + noise.laplace()


def ignores_the_table(table, noise):
    return noise.laplace()


def proposals(function, drawn, *, lined_up, **keys):
    """Runs the search alone. `drawn` collects the round, the database and the size of each draw."""
    spec = {"mechanism": {"python": function}, "neighbors": VISITS, "claim": {"epsilon": 1}}
    settings = load_settings({**spec, "seed": 0, "stop_early": True, **keys}, {})
    own = np.random.default_rng(0)

    def draw(databases, size, number):
        for table in (database.tolist() for database in databases):
            drawn.append((number, repr(table), size))
            seeds = (np.random.default_rng([number, i]) if lined_up else own for i in range(size))
            yield encode([function(table, noise) for noise in seeds])

    return search_pairs(settings, draw)


@pytest.mark.parametrize("lined_up", [True, False])
@pytest.mark.parametrize(
    "function", [keys_from_the_data, one_count_without_noise, one_shop_turns_the_noise_off]
)
def test_a_gross_leak_is_ready_and_shrunk_within_250_calls(function, lined_up):
    drawn = []
    first = next(each for each in proposals(function, drawn, lined_up=lined_up) if each.ready)
    assert first.summary.samples == sum(size for *_, size in drawn) <= 250
    assert len(first.pair.x) == 1 and first.pair.x_prime == []
    assert function is keys_from_the_data or first.pair.x == [{"shop": "shop 13"}]


def test_there_is_a_pair_before_any_call_and_no_database_is_drawn_twice_in_a_round():
    drawn = []
    search = proposals(correct_count, drawn, lined_up=True, samples=200)
    first = next(search)
    assert not drawn and not first.ready and first.pair.x != first.pair.x_prime
    *_, last = search
    assert last.ready and last.summary.samples <= last.summary.budget
    assert max(Counter(drawn).values()) == 1


@pytest.mark.parametrize("lined_up", [True, False])
def test_the_favourite_stays_among_equal_pairs(lined_up):
    """Every pair of a count is as bad as any other, and each new favourite would cost α."""
    found = list(proposals(correct_count, [], lined_up=lined_up, samples=1500))
    ready = [each for each in found if each.ready]
    assert ready == found[-len(ready) :] and ready[-1].summary.samples > 10_000
    assert len({id(each.pair) for each in ready}) == 1 and not ready[-1].warnings


def test_a_timed_search_grows_until_it_sees_a_small_leak():
    def one_shop_counts_thrice(table, noise):
        return sum(1 + 2 * (row["shop"] == "shop 13") for row in table) / 2 + noise.laplace()

    for each in proposals(one_shop_counts_thrice, [], lined_up=False, time="1h"):
        change = Counter(row["shop"] for row in each.pair.x)
        change.subtract(row["shop"] for row in each.pair.x_prime)
        if each.ready and change["shop 13"]:
            break
        assert each.summary.samples < 30_000


@pytest.mark.parametrize("lined_up", [True, False])
def test_a_search_in_which_nothing_moved_the_output_warns(lined_up):
    *_, last = proposals(ignores_the_table, [], lined_up=lined_up, samples=200)
    assert last.warnings == (NOTHING_MOVED,)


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
    pasted = words.pasteable_pair(report)
    assert yaml.safe_load(pasted)[0]["unit"] == "user"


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
