"""Reports with chosen numbers on the terminal.

These tests use internals, since the command line prints only the reports of its own audits.
"""

import io
import math
import os
from contextlib import redirect_stdout
from unittest.mock import patch

import pytest

from rdp_audit.report import tables
from rdp_audit.report.terminal import print_report
from tests.report.examples import (
    make_bound,
    make_parameter,
    make_report,
    make_search,
    odd_report,
    with_second_pair,
)


def printed(result, width=80, encoding="utf-8", show=print_report):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    with redirect_stdout(stream), patch.dict(os.environ, COLUMNS=str(width)):
        show(result)
    stream.seek(0)
    return stream.read()


def cells(text):
    return [line.split() for line in text.splitlines()]


def has_row(text, row):
    return row.split() in cells(text)


def test_the_plugin_stands_beside_our_bound():
    report = make_report(
        make_bound(claim=0.2),
        make_bound(math.inf, 0.3, None, plugin=None, truth=math.inf),
        warnings=("look out",),
    )
    text = printed(report)
    assert has_row(text, "order 2 ≥ 0.16 0.2 forward 0.18 0.1712 0.1634")
    assert has_row(text, "ε ≥ 0.3 - forward inf - -")
    assert "look out" not in text


def test_a_violated_parameter_is_not_contradicted():
    parameter = make_parameter("noise_multiplier", 2, 0.8)
    text = printed(make_report(make_bound(claim=9), parameter=parameter), 120)
    assert "a multiplier of at most 0.8, against the claimed 2" in text
    assert "not refuted" not in text.lower()


def test_symbols_are_spelled_out_where_the_stream_lacks_them():
    text = printed(make_report(make_bound(math.inf, 2, 1)), 200, "cp1252")
    assert "epsilon = 1 allows 2.7" in text and "\\u" not in text


def test_of_several_pairs_the_one_that_leaks_is_named():
    assert has_row(
        printed(with_second_pair(make_report())), "Pair 0 x = [1, 0] and x_prime = [0, 0]"
    )


@pytest.mark.parametrize("width", [48, 60, 79, 80, 81, 200])
def test_no_number_is_cut(width):
    report = make_report(make_bound(1.01, 1.2345678912e-5, None), make_bound(256, 1234.5, None))
    text = printed(report, width)
    assert max(map(len, text.splitlines())) <= width
    for column in tables.bounds_table(report).columns:
        assert all(cell in text for cell in column.cells)


def test_a_pair_that_would_not_fit_on_a_screen_is_left_to_the_files():
    report = make_report(inputs={"x": list(range(999)), "x_prime": []}, search=make_search(4, 2, 9))
    text = printed(report)
    assert len(text.splitlines()) <= 24 and "--output report.md" in text and "998]" in str(report)


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_users_text_stays_text(encoding):
    assert_odd_text_stays_text(printed(odd_report(), 300, encoding))


def assert_odd_text_stays_text(text):
    assert r"[red]a[/red] :smile: \x1b[2J\x00\ud800\n<b>" in text
    assert text.replace("\n", "").isprintable()
