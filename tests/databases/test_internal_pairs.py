"""What is known about a pair beyond what one report shows. These tests use internals."""

from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rdp_audit.databases.convert import describe
from rdp_audit.databases.difference import Roles, compare
from rdp_audit.databases.sides import sides
from rdp_audit.search.coverage import searched
from rdp_audit.search.proposer.starts import starts
from rdp_audit.spec.found_pair import found_pair
from rdp_audit.spec.neighbors import Neighbors
from rdp_audit.spec.pairs import Pair
from tests.databases.test_receiving import write_people
from tests.databases.test_written import VISITS, X, Y


@pytest.mark.parametrize("relation", ["add_remove", "replace"])
@pytest.mark.parametrize("unit", [None, {"column": "email", "rows": 2}])
def test_nothing_that_identifies_a_person_leaves_the_base(tmp_path, relation, unit):
    """A report shows one pair, and this checks sixty that could have been it."""
    people = write_people(tmp_path)
    space = Neighbors(**people, relation=relation, unit=unit).space(Path())
    plans = list(islice(starts(space, np.random.default_rng(0)), 60))
    shown = [searched(space, plans)]
    for plan in plans:
        pair = found_pair(space, sides(space, plan))
        opened = pair.open(Path(), space=space)
        shown += [pair.x, pair.x_prime, opened.difference, *map(describe, opened.databases)]
    text = repr(shown).replace(people["base"], "").lower()
    assert "secret" not in text and "777" not in text
    assert "(as in row" in text and ("new1@example.com" in text) == bool(unit)
    assert opened.difference.files == (people["base"],)  # The shops and amounts are the file's.


@pytest.mark.parametrize(
    ("x", "x_prime", "records"),
    [
        ([1, -1, 1], [1, -2, 1], [{0: -1}, {0: -2}]),
        (VISITS, VISITS[:2], VISITS[2:]),
        (pd.DataFrame(VISITS[1:]), pd.DataFrame(VISITS), VISITS[:1]),
        (X, X[1:], [{0: 0.0, 1: 1.0, 2: 2.0}]),
        ((X, Y), (X[1:], Y[1:]), [{0: [0.0, 1.0, 2.0], 1: 0}]),
        (np.zeros(100), [], [{0: 0.0}] * 16),
        (3, 4, []),
    ],
)
def test_the_records_that_differ_are_found_in_any_form(x, x_prime, records):
    found = compare(x, x_prime, Roles())
    assert list(found.records if found else ()) == records


def test_the_rows_of_a_short_list_are_grouped():
    """A report prints so short a pair whole, and not by its groups."""
    found = Pair(x=[1, 1, 2], x_prime=[1, 1, 3]).open(Path()).difference
    assert (found.what, found.holder) == ("one record", None)
    rows = [(group.held_by, group.times, group.values[""]) for group in found.tables[""]]
    assert rows == [("both", 2, 1), ("x", 1, 2), ("x_prime", 1, 3)]
