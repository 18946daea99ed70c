import math
import re

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle, StepPatch

import rdp_audit
from tests.report.examples import (
    HISTOGRAM,
    make_bound,
    make_report,
    odd_report,
    saved,
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def drawn(monkeypatch):
    """The axes of a report's picture, without the cost of saving it."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))

    def axes_of(report):
        saved(report, "a.png")
        return figures[-1].axes

    return axes_of


def lines(axes):
    return {
        line.get_label(): [y for y in line.get_ydata() if not math.isnan(y)] for line in axes.lines
    }


def bars(axis, edges, labels, p, q):
    return {"axis": axis, "edges": edges, "labels": labels, "p": p, "q": q}


def steps(axes):
    return next(patch for patch in axes.patches if isinstance(patch, StepPatch)).get_data()


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_odd_text_draws_quietly_and_the_same_under_any_settings(suffix, start, caplog):
    name = f"a.{suffix}"
    first = saved(odd_report(), name)
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        assert saved(odd_report(), name) == first
        assert matplotlib.rcParams["font.size"] == 30
    assert first.startswith(start)
    assert not caplog.records


def test_bounds_against_the_order(drawn):
    report = make_report(
        make_bound(1.01, 0.001, 0.02),
        make_bound(256, 6, 5, plugin=None),
        make_bound(math.inf, 7, None, plugin=None, truth=math.inf),
    )
    axes = drawn(report)[0]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["ε", "256", "1.01"]
    series = lines(axes)
    assert series.pop("truth is inf")
    assert series == {
        "lower bound": [0.001, 6, 7],
        "claim": [0.02, 5],
        "truth": [0.18, 0.18],
        "plug-in bound": [0.1634],
        "violated": [6],
    }
    assert axes.get_ylim()[1] > 7


def test_a_leaked_key_is_plotted_as_its_share_on_each_database(drawn):
    def counts(wards, rng):
        return {ward: rng.normal() for ward in wards}

    spec = {"mechanism": counts, "pairs": [{"x": ["north", "east"], "x_prime": ["north"]}]}
    axes = drawn(rdp_audit.run(spec, claim={"epsilon": 1}, samples=100, seed=0, workers=1))[-1]
    assert "'east' appears" in axes.get_title()
    assert [bar.get_height() for bar in axes.patches] == [1, 0]


def test_unequal_bars_are_densities_and_the_leak_is_marked(drawn):
    _, ordered, labelled = drawn(make_report())
    assert list(steps(ordered).values) == [0.2, 0.3, 0.2]
    (leak,) = (patch for patch in ordered.patches if isinstance(patch, Rectangle))
    assert (leak.get_x(), leak.get_width()) == (2, 2)
    assert [bar.get_height() for bar in labelled.patches] == [0.1, 0]


@pytest.mark.parametrize(
    ("edges", "name"),
    [
        ((-1.7e308, 0, 1e307, 1.7e308), "output / 1e308"),
        ((0, 1e-320, 2e-320, 4e-320), "output / 1e-307"),
        ((1e9, 1e9 + 1, 1e9 + 2, 1e9 + 4), "(output − 1000000000)"),
        ((0, 1e-300, 1, 1e300), "output / 1e300"),
    ],
)
def test_extreme_edges(drawn, edges, name):
    axes = drawn(make_report(histogram=HISTOGRAM | {"edges": edges}))[1]
    assert axes.get_xlabel() == name
    assert np.isfinite(steps(axes).values).all()


def test_long_tails_leave_room_for_the_bulk_and_a_rare_leak_shows(drawn):
    shares = (0.01, 0.98, 0.01)
    axes = drawn(make_report(histogram=bars("x", (-1e4, -1, 1, 1e4), (), shares, shares)))[1]
    widths = np.diff(steps(axes).edges)
    assert widths[1] > 0.05 * widths.sum()  # 0.0001 on a linear axis
    assert axes.get_yscale() == "log"


@pytest.mark.parametrize(
    ("histogram", "panels"),
    [
        (None, 1),
        (bars("output", (), (), (), ()), 1),
        (bars("output", (), ("a", "b"), (1, 0), (0, 1)), 2),
        (bars("output", (0, 1), (), (1,), (1,)), 2),
    ],
)
def test_either_part_of_the_histogram_may_be_empty(drawn, histogram, panels):
    report = make_report(make_bound(2, 0, 0, evidence=None), histogram=histogram)
    assert len(drawn(report)) == panels


@pytest.mark.parametrize(
    ("claim", "panels"),
    [({"epsilon": 1, "delta": 0.01}, "TO"), ({"gdp": 1}, "TO"), ({"zcdp": 1}, "BTO"), (None, "BO")],
)
def test_epsilon_and_curve_claims_get_a_tradeoff_curve(monkeypatch, claim, panels):
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)  # Only the titles matter.
    p, q = np.random.default_rng(0).normal([[1], [0]], 1, (2, 500))
    report = rdp_audit.estimate(p, q, claim=claim, seed=0)
    names = {"The lower": "B", "True agai": "T", "The two o": "O"}
    descriptions = re.findall('<img alt="([^"]*)"', saved(report, "a.html").decode())
    assert "".join(names[description[:9]] for description in descriptions) == panels
    false, true = np.array(report.pairs[0].rates).T
    assert np.interp(0.1, false, true) == pytest.approx(0.39, abs=0.1)


@pytest.mark.parametrize("violated", [False, True])
def test_the_curve_passes_the_claim_only_with_a_violation(drawn, violated):
    rates = ((0, 0.001), (1e-5, 0.3), (0.5, 0.9))
    report = make_report(
        make_bound(math.inf, 2 if violated else 0.5, 1),
        rates=rates,
        ceiling=lambda false: np.minimum(math.e * false, 1),
    )
    allowed, _, first = map(np.array, lines(drawn(report)[0]).values())
    assert (first > 1.001 * allowed).any() == violated
    assert first[0] < 0.03  # one false alarm in 100,000 leaves room for ten times as many
