"""The scorecard's arithmetic: a loss of a tenth stands out, and noise does not."""

import numpy as np
import pytest

from benchmarks.scorecard.ratios import print_table


def summary(capsys, rows, is_cost):
    print_table("part", "release", rows, is_cost=is_cost)
    return capsys.readouterr().out.splitlines()[-1]


@pytest.mark.parametrize("is_cost", [False, True])
@pytest.mark.parametrize("quality", [0.9, 1.0, 1.1])
def test_a_loss_of_a_tenth_is_marked(capsys, quality, is_cost):
    before, now = np.random.default_rng(0).lognormal(0, 0.3, (2, 40, 24))
    now *= 1 / quality if is_cost else quality
    rows = {str(i): (before[i].tolist(), now[i].tolist(), "") for i in range(40)}
    line = summary(capsys, rows, is_cost)
    assert float(line.split()[2]) == pytest.approx(quality, abs=0.04)
    assert ("LOSS" in line) == (quality < 1)


def test_a_bug_that_is_no_longer_found_is_a_loss_and_a_new_one_hides_nothing(capsys):
    rows = {"lost": ([1, 1], [0, 0], ""), "new": ([0, 0], [1, 1], ""), "kept": ([1, 1], [1, 1], "")}
    line = summary(capsys, rows, is_cost=False)
    assert "LOSS" in line and "(lost)" in line
