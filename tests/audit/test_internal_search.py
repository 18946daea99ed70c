"""What the search proposes round by round, which no report shows. These tests use internals."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from rdp_audit.outputs.encoding import encode
from rdp_audit.search import search_pairs
from rdp_audit.spec.settings import load_settings
from tests.audit.test_search import SHOPS, VISITS


def keys_from_the_data(table, noise):
    return {shop: 1 + noise.laplace() for shop in sorted({row["shop"] for row in table})}


def one_count_without_noise(table, noise):
    counts = Counter(row["shop"] for row in table)
    return [counts[shop] + round(noise.laplace()) * (shop != "shop 13") for shop in SHOPS]


def one_shop_turns_the_noise_off(table, noise):
    return len(table) + noise.laplace() * all(row["shop"] != "shop 13" for row in table)


def correct_count(table, noise):
    return len(table) + noise.laplace()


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

    return search_pairs(settings, SimpleNamespace(draw=draw, saves_starts=False))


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
