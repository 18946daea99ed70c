"""Reports with chosen numbers on the terminal.

These tests use internals, since the command line prints only the reports of its own audits.
"""

import io
import math

import pytest
from rich.console import Console

from rdp_audit.report import tables
from rdp_audit.report.terminal import print_report
from tests.report.examples import (
    make_bound,
    make_parameter,
    make_report,
    odd_report,
    with_second_pair,
)


def printed(result, width=80, encoding="utf-8", show=print_report):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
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
    parameter = make_parameter("noise_multiplier", 2, 0.8)
    text = printed(make_report(make_bound(claim=9), parameter=parameter), 120)
    assert has_row(text, "noise multiplier at most 0.8 2 violated - - - -")
    assert "not refuted" not in text.lower()


def test_symbols_are_spelled_out_where_the_stream_lacks_them():
    text = printed(make_report(make_bound(math.inf, 2, 1)), 200, "cp1252")
    assert "epsilon = 1 allows 2.7" in text and "\\u" not in text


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


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_users_text_stays_text(encoding):
    assert_odd_text_stays_text(printed(odd_report(), 300, encoding))


def assert_odd_text_stays_text(text):
    assert r"[red]a[/red] :smile: \x1b[2J\x00\ud800\n<b>" in text
    assert text.replace("\n", "").isprintable()
