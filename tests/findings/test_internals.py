"""The search for changes, on samples that no report would describe.

A report lists changes only for a violation, so what chance alone gives must be tested here.
"""

import numpy as np
import pytest

from rdp_audit.findings.changes import find_changes
from rdp_audit.outputs.metadata import Metadata, Title
from rdp_audit.outputs.stacked import Outputs


def changes(first, second):
    examples = [Outputs(np.reshape(each, (len(each), -1))) for each in (first, second)]
    return {change.kind: change.text for change in find_changes(examples, ("with", "without"))}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_rare_flags_have_no_correlation_to_speak_of(rng):
    assert not changes(*(rng.random((2, 500, 30)) < 0.03))


@pytest.mark.parametrize("draw", ["normal", "laplace", "standard_cauchy", "poisson"])
def test_chance_is_seldom_described_as_a_change(rng, draw):
    shapes = [(rows, width) for rows in (30, 300) for width in (1, 5, 60)] * 15
    found = [changes(*getattr(rng, draw)(size=(2, *shape))) for shape in shapes]
    assert sum(map(bool, found)) <= 3, [each for each in found if each]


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
