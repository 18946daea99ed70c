"""Calibrations with chosen numbers in each format.

These tests use internals, since only the command line gives a calibration, and only of real runs.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from rdp_audit.report.formats import render_calibration, to_json
from rdp_audit.report.results import Calibration, CalibrationCase
from rdp_audit.report.terminal import print_calibration
from tests.report.examples import ODD_TEXT, ODD_TEXT_SHOWN
from tests.report.test_formats import MARKDOWN, Page
from tests.report.test_internal_terminal import assert_odd_text_stays_text, cells, printed
from tests.report.test_plots import lines

pytestmark = pytest.mark.filterwarnings("error")


def make_case(name="laplace", truth=0.5, bounds=(0.4, 0.45, 0.55), **changes):
    median = float(np.median(bounds)) if len(bounds) else math.nan
    over = sum(bound > truth for bound in bounds)
    case = CalibrationCase(
        name=name,
        order=2.0,
        method="variational",
        samples=1000,
        alpha=0.05,
        truth=truth,
        runs=len(bounds),
        median_bound=median,
        median_ratio=median / truth if 0 < truth < math.inf else None,
        overshoots=over,
        overshoot_rate=over / max(len(bounds), 1),
        overshoot_interval=(0.0084, 0.906),
        bounds=tuple(bounds),
    )
    return replace(case, **changes)


def test_json_is_strict():
    calibration = Calibration(0, False, (make_case(bounds=()),))
    assert render_calibration(calibration, Path("a.json")).decode() == to_json(calibration) + "\n"


def test_the_calibration_table_in_markdown():
    calibration = Calibration(0, False, (make_case(ODD_TEXT), make_case("same", 0)))
    page = Page(MARKDOWN.render(render_calibration(calibration, Path("a.md")).decode()))
    first = dict(zip(page.texts["th"], page.texts["td"], strict=False))
    assert first["case"] == ODD_TEXT_SHOWN
    assert (first["ratio"], first["overshoot"]) == ("0.9", "33.3%")
    assert len(page.texts["tr"]) == 3


def test_the_table_on_the_terminal():
    cases = (make_case(), make_case(method="plugin", bounds=()), make_case("same", 0, (0, 0)))
    text = printed(Calibration(3, True, cases), show=print_calibration)
    assert "laplace: 1,000 samples for each database, alpha 5%" in text
    assert ["2", "variational", "3", "0.5", "0.45", "0.9", "33.3%", "0.84-90.6%"] in cells(text)
    assert ["2", "plugin", "0", "0.5", "-", "-", "-", "-"] in cells(text)
    assert "exact distribution; seed 3" in " ".join(text.split())


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_users_text_stays_text(encoding):
    calibration = Calibration(0, False, (make_case(ODD_TEXT),))
    assert_odd_text_stays_text(printed(calibration, 300, encoding, print_calibration))


@pytest.fixture
def drawn(monkeypatch):
    """The axes of a calibration's picture, without the cost of saving it."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))

    def axes_of(calibration):
        render_calibration(calibration, Path("a.png"))
        return figures[-1].axes

    return axes_of


def test_violins_show_the_ratio_its_quartiles_and_the_overshoot(drawn):
    cases = (make_case(), make_case(method="plugin", bounds=(0.25,)))
    (axes,) = drawn(Calibration(0, True, cases))
    heights = list(lines(axes).values())
    assert heights == [pytest.approx(y) for y in ([0.85, 1], [0.9], [0.5, 0.5], [0.5], [1, 1])]
    assert [text.get_text() for text in axes.texts[:2]] == ["33.3%", "0.0%"]


def test_violins_without_a_ratio_show_the_bound(drawn):
    cases = (make_case(truth=0.5), make_case(order=math.inf, truth=math.inf, bounds=(7, 7)))
    ratio, bound = drawn(Calibration(0, True, cases))
    assert (ratio.get_ylabel(), bound.get_ylabel()) == ("bound / truth", "bound (the truth is inf)")
    assert [7] in lines(bound).values()


def test_specs_with_one_name_do_not_overlap(drawn):
    assert len(drawn(Calibration(0, True, (make_case(), make_case())))) == 2


def test_violins_of_awkward_cases_are_repeatable():
    cases = (make_case(ODD_TEXT, 0, (0, 0)), make_case(ODD_TEXT, 0, (), method="plugin"))
    first, second = (render_calibration(Calibration(0, True, cases), Path("a.svg")) for _ in "12")
    assert first == second
