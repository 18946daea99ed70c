import io
import math

import pytest
from rich.console import Console

from rdp_audit.report import tables, words
from rdp_audit.report.results import Calibration, Parameter
from rdp_audit.report.searching import Search
from rdp_audit.report.terminal import print_calibration, print_report
from tests.report.test_words import (
    ODD_TEXT,
    make_bound,
    make_case,
    make_report,
    odd_report,
    with_second_pair,
)


def printed(result, width=80, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    show = print_calibration if isinstance(result, Calibration) else print_report
    show(result, Console(file=stream, width=width, color_system=None))
    stream.seek(0)
    return stream.read()


def cells(text):
    return [line.split() for line in text.splitlines()]


def has_row(text, row):
    return row.split() in cells(text)


def test_the_plugin_stands_beside_our_bound():
    report = make_report(
        make_bound(),
        make_bound(math.inf, 0.3, None, plugin=None, truth=math.inf),
        warnings=("look out",),
    )
    text = printed(report)
    assert has_row(text, "order 2 at least 0.16 0.04 violated forward 0.18 0.1712 0.1634")
    assert ["pure", "ε", "at", "least", "0.3", "-", "-", "forward", "inf", "-", "-"] in cells(text)
    assert "look out" not in text


def test_a_violated_parameter_has_a_row_that_no_other_contradicts():
    parameter = Parameter("noise_multiplier", 2, 0.8, True)
    text = printed(make_report(make_bound(claim=9), parameter=parameter), 120)
    assert has_row(text, "noise multiplier at most 0.8 2 violated - - - -")
    assert "not refuted" not in text.lower()


def test_symbols_are_spelled_out_where_the_stream_lacks_them():
    text = printed(make_report(make_bound(math.inf, 2, 1)), 200, "cp1252")
    assert "epsilon = 1 allows 2.7" in text and "\\u" not in text


def test_empty_columns_are_left_out():
    text = printed(make_report(make_bound(claim=None, plugin=None, truth=None)))
    assert ["quantity", "bound", "direction"] in cells(text)


def test_each_of_several_pairs_is_shown():
    text = printed(with_second_pair(make_report()))
    assert "Pair 1: x = [7] and x_prime = [8]; 500 and 600 samples" in text
    assert ["1", "order", "2", "at", "least", "0.0123"] in [row[:6] for row in cells(text)]


@pytest.mark.parametrize("width", [48, 60, 79, 80, 81, 200])
def test_no_number_is_cut(width):
    report = with_second_pair(make_report(make_bound(1.01, 1.2345678912e-5, 1.2345678911e-5)))
    text = printed(report, width)
    assert max(map(len, text.splitlines())) <= width
    for column in tables.pairs_table(report).columns:
        assert all(cell in text for cell in column.cells)


def test_the_pair_to_paste_is_not_wrapped_again():
    report = make_report(inputs={"x": [0.25] * 99, "x_prime": []}, search=Search(4, 2, 100))
    assert words.pasteable_pair(report) in printed(report, 40)


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_users_text_stays_text(encoding):
    for result in (odd_report(), Calibration(0, False, (make_case(ODD_TEXT),))):
        text = printed(result, 300, encoding)
        assert r"[red]a[/red] :smile: \x1b[2J\x00\ud800\n<b>" in text
        assert text.replace("\n", "").isprintable()


def test_calibration():
    cases = (make_case(), make_case(method="plugin", bounds=()), make_case("same", 0, (0, 0)))
    text = printed(Calibration(3, True, cases))
    assert "laplace: 1,000 samples for each database, alpha 5%" in text
    assert ["2", "variational", "3", "0.5", "0.45", "0.9", "33.3%", "0.84-90.6%"] in cells(text)
    assert ["2", "plugin", "0", "0.5", "-", "-", "-", "-"] in cells(text)
    assert "exact distribution; seed 3" in " ".join(text.split())
