"""The conclusion, and the hand-built results that the other render tests share."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rdp_audit.databases.difference import Difference, RowGroup
from rdp_audit.errors import ClaimViolated
from rdp_audit.report import verdict, words
from rdp_audit.report.public import Report
from rdp_audit.report.results import (
    Bound,
    CalibrationCase,
    Change,
    Evidence,
    Histogram,
    PairResult,
    Parameter,
    PluginBound,
)
from rdp_audit.report.searching import Search
from rdp_audit.report.text import confidence_text

ODD_TEXT = "[red]a[/red] :smile: \x1b[2J\x00\ud800\n<b>&amp; | `b` [c](d) @someone $\\oops$ 日本"
EVIDENCE = Evidence("outputs of 2 or more", (3000, 12), (100_000, 100_000), bars=(2,))
HISTOGRAM = Histogram("output", (0, 1, 2, 4), ("NaN",), (0.2, 0.3, 0.4, 0.1), (0.5, 0.4, 0.1, 0))
ORDERS = Difference(
    "one user with 5 orders",
    "user",
    "x",
    {"orders": (RowGroup("both", 40, None, "rows 0 to 39"), RowGroup("x", 5, {"shop": "a"}))},
)


def make_bound(order=2.0, lower_bound=0.16, claim=0.04, **changes):
    violated = claim is not None and lower_bound > claim
    plugin = PluginBound(0.1712, 0.1634)
    bound = Bound(order, lower_bound, 0.975, 0, "forward", claim, violated, plugin, 0.18, EVIDENCE)
    return replace(bound, **changes)


def make_report(*bounds, inputs=None, histogram=HISTOGRAM, about=(), **changes):
    bounds = bounds or (make_bound(),)
    inputs = inputs or {"x": [1, 0], "x_prime": [0, 0]}
    pair = PairResult(inputs, (100_000, 100_000), bounds, histogram=histogram, **dict(about))
    spec = {"mechanism": {"name": "gaussian"}, "pairs": [inputs], "seed": 71}
    return replace(Report("variational", 71, 0.95, bounds, (pair,), (), spec), **changes)


def with_second_pair(report):
    bounds = tuple(replace(b, pair=1, lower_bound=0.0123, violated=False) for b in report.bounds)
    second = PairResult({"x": [7], "x_prime": [8]}, (500, 600), bounds)
    return replace(report, pairs=(*report.pairs, second))


def odd_report():
    """The user's text is `ODD_TEXT` wherever it can appear."""
    rows = RowGroup("x", 1, {ODD_TEXT: ODD_TEXT}), RowGroup("both", 2, None, ODD_TEXT)
    odd_difference = Difference(ODD_TEXT, ODD_TEXT, "x", {ODD_TEXT: rows})
    return make_report(
        make_bound(evidence=replace(EVIDENCE, region=ODD_TEXT)),
        inputs={"x": [ODD_TEXT], "x_prime": []},
        histogram=replace(HISTOGRAM, axis=ODD_TEXT, labels=(ODD_TEXT,)),
        warnings=(ODD_TEXT,),
        settings={"mechanism": {"command": [ODD_TEXT]}},
        command=f"rdp-audit run '``` {ODD_TEXT}'",
        search=Search(40, 3, 9000),
        notice=ODD_TEXT,
        about={"changes": (Change("shift", ODD_TEXT),), "difference": odd_difference},
    )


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


def said(report):
    return "\n".join(words.conclusion(report))


def test_a_violation_leads_with_what_happened():
    report = make_report(
        make_bound(math.inf, math.log(9.04), 1),
        inputs={"x": [{"shop": "a"}], "x_prime": []},
        about={"difference": ORDERS, "changes": (Change("shift", "the output shifts by 4"),)},
        p_value=2.3e-6,
    )
    *lines, remedy, _ = words.conclusion(report)
    assert lines == [
        "Claim violated: adding one user with 5 orders made some outputs at least 9 times "
        "likelier; ε = 1 allows 2.7.",
        "Pair: the two databases differ in one user with 5 orders.",
        "    orders       how many  shop",
        "  > only in one  5         a",
        "    in both      40        rows 0 to 39",
        "What changed: the output shifts by 4.",
        "What gave it away: outputs of 2 or more. These made up 3,000 of 100,000 (3%) with the "
        "user, and 12 of 100,000 (0.012%) without the user.",
        "Bound: pure ε is at least 2.202, 2.2 times the claimed 1. As a ratio of chances (e^ε) "
        "that is 9, after allowing for sampling error.",
        "How sure: very. By chance alone, a correct mechanism looks so bad in up to 1 in 430,000 "
        "audits (p = 2.3e-06).",
    ]
    assert remedy.startswith("Next: scale the noise to the most that one user can move")
    with pytest.raises(ClaimViolated, match="What gave it away") as failure:
        report.check()
    assert failure.value.report is report


@pytest.mark.parametrize(
    ("holder", "direction", "cause", "counts"),
    [
        ("x", "forward", "adding", "3,000 of 100,000 (3%) with the user"),
        ("x", "reverse", "removing", "3,000 of 100,000 (3%) with the user"),
        ("x_prime", "forward", "removing", "3,000 of 100,000 (3%) without the user"),
        ("x_prime", "reverse", "adding", "3,000 of 100,000 (3%) without the user"),
        (None, "forward", "changing", "3,000 of 100,000 (3%) before the change"),
    ],
)
def test_the_cause_follows_the_direction(holder, direction, cause, counts):
    bound = make_bound(math.inf, 2, 1, direction=direction)
    text = said(make_report(bound, about={"difference": replace(ORDERS, holder=holder)}))
    assert text.startswith(f"Claim violated: {cause} one user") and counts in text
    assert ("times rarer" in text) == (holder is None)


@pytest.mark.parametrize(("chance", "narrow"), [(0.05, True), (0.002, True), (1e-4, False)])
def test_a_narrow_violation_says_how_often_chance_does_that_and_how_to_settle_it(chance, narrow):
    text = said(make_report(p_value=chance))
    assert text.startswith("Claim violated") and f"1 in {round(1 / chance):,} audits" in text
    assert ("may be chance" in text) == ("to settle it" in text) == narrow


def test_an_unrefuted_claim_gives_the_closest_order_and_no_headroom():
    text = said(make_report(make_bound(2, 0.039), make_bound(5, 0.05, 0.1), make_bound(7, 9, None)))
    assert text.startswith("Not refuted: ")
    assert "at order 2, the Rényi divergence is at least 0.039, against the claimed 0.04" in text
    assert "never prove" in text and "not room to spare" in text
    assert "gave it away" not in text and "% of" not in text


@pytest.mark.parametrize("outcome", [{"bounds": (make_bound(2, 0.01),)}, {"p_value": 0.05}])
@pytest.mark.parametrize("cap", [{}, {"samples": 500}])
def test_advice_under_stop_after_names_the_time_and_any_cap_that_was_reached(outcome, cap):
    text = said(make_report(settings={"stop_after": 9, **cap}, **outcome))
    assert "`time`" in text and "more `samples`" not in text
    assert ("`samples`" in text) == bool(cap)


def test_a_short_pair_says_which_database_has_the_record():
    assert "Only x has the user." in said(make_report(about={"difference": ORDERS}))


def test_advice_on_a_timed_audit_names_the_time():
    timed = {"stopped": "time"}
    reports = [
        make_report(make_bound(2, 0.01), **timed),
        make_report(make_bound(2, 1, 20, reach=9, samples_needed=500_000), **timed),
        make_report(p_value=0.05, **timed),
    ]
    assert all("`time`" in said(each) and "`samples`" not in said(each) for each in reports)
    assert "roughly 5 times the `time`" in said(reports[1])


def test_check_warns_where_passing_means_little():
    with pytest.warns(UserWarning, match="could not have refuted"):
        make_report(make_bound(2, 0.5, 1, reach=0.9)).check()
    with pytest.warns(UserWarning, match="no claim"):
        make_report(make_bound(claim=None)).check()
    with pytest.warns(UserWarning, match="unread: a part"):
        make_report(make_bound(2, 0.5, 1, reach=9), unread=("a part",)).check()


@pytest.mark.filterwarnings("error")
def test_check_is_silent_on_a_pass_that_could_have_failed():
    assert make_report(make_bound(2, 0.5, 1, reach=9)).check() is None


@pytest.mark.parametrize(
    ("report", "phrase"),
    [
        (make_report(make_bound(2, 0, 0)), "at least 0, against the claimed 0."),
        (make_report(make_bound(2, 0.5, 0)), "at least 0.5, above the claimed 0."),
        (make_report(make_bound(2), make_bound(5, 1)), "also violated at order 2."),
        (make_report(make_bound(claim=None)), "No claim: at order 2, the Rényi divergence is at"),
        (make_report(make_bound(2, 0, None)), "do not tell the two databases apart"),
        (make_report(make_bound(math.inf), delta=1e-5), "ε at δ = 1e-05 is at least"),
        (make_report(make_bound(math.inf), delta=1e-5), "apart from a chance of δ = 1e-05"),
        (make_report(make_bound(math.inf, 0.05, 0.01)), "1.05 times likelier on the first"),
        (make_report(make_bound(math.inf, 1.002, 1)), "2.724 times"),
        (make_report(make_bound(math.inf, 9.6, 1)), "15,000 times"),
        (make_report(method="plugin", p_value=0.05), "only asymptotic, so confirm"),
        (make_report(p_value=0.0), "this is not chance"),
        (make_report(stopped="refuted"), "stopped early"),
        (make_report(stopped="time"), "the time ran out"),
        (make_report(stopped="interrupted"), "was interrupted"),
        (make_report(stopped="failed"), "The mechanism failed"),
        (make_report(search=Search(40, 1, 9000)), "40 candidate pairs"),
        (make_report(inputs={"p": "a.npy", "q": "<array>"}), "p = a.npy and q = <array>"),
        (make_report(inputs={"p": "s/a.npy", "q": "s/b.npy"}), "(3%) in a.npy"),
        (make_report(make_bound(1.0000001)), "order 1.0000001"),
        (make_report(make_bound(2, 0.1000002, 0.1)), "0.1000002, above the claimed 0.1."),
        (make_report(make_bound(2, 0.0999999, 0.1)), "0.0999999, against the claimed 0.1."),
        (make_report(parameter=Parameter("mu", 1, 1.5, True)), "μ is at least 1.5, against"),
    ],
)
def test_the_conclusion_says(report, phrase):
    text = said(report)
    assert phrase in text
    assert "private" not in text.lower() and "passed" not in text.lower()


@given(st.floats(0, 1e300))
@example(1e-20)
@settings(derandomize=True, database=None, deadline=None)
def test_the_narrowest_violation_still_reads_as_one(claim):
    bound = make_bound(2, math.nextafter(claim, math.inf), claim)
    shown = [float(verdict.beside_claim(value, bound)) for value in (bound.lower_bound, claim)]
    assert shown[0] > shown[1]


@pytest.mark.parametrize("confidence", [0.99996, 1 - 1e-9, math.nextafter(1, 0), 1.0])
def test_confidence_never_reads_as_certainty(confidence):
    assert confidence_text(confidence).removeprefix("over ").startswith("99.99")


@pytest.mark.parametrize(
    "database",
    [
        [1e-5, 1e22, 5e-324, -0.0, 0.1 + 0.2, math.inf, -math.inf, math.nan, 10**30, True, None],
        ["no", "1e5", "", "a: b", "a, b", "~", '"\\', "\x85\u2028😀", ODD_TEXT],
        {"rows": [[1, 2.0]], 3: "x"},
        list(range(500)),
    ],
)
def test_the_winning_pair_pastes_back_exactly(database):
    inputs = {"x": database, "x_prime": np.array([0.5, 1e-7])}
    report = make_report(inputs=inputs, search=Search(4, 2, 100))
    expected = repr([{"x": database, "x_prime": [0.5, 1e-7]}])
    code = words.snippet(report).code
    assert code in words.conclusion(report)
    assert repr(yaml.safe_load(f"pairs:\n{code}")["pairs"]) == expected
    python = words.snippet(replace(report, settings={"mechanism": {"python": said}})).code
    assert repr(eval(f"dict({python})")["pairs"]) == expected
    lines = f"{code}\n{python}".split("\n")
    assert all(line.isprintable() and (len(line) < 90 or "[red]" in line) for line in lines)


@pytest.mark.parametrize("place", [0, 617, 999])
def test_long_databases_are_shortened_without_hiding_the_difference(place):
    x = np.zeros(1000, dtype=int)
    report = make_report(inputs={"x": x + 7 * (np.arange(1000) == place), "x_prime": x})
    first, second = words.conclusion(report)[1].split(" and ")
    assert "7" in first and "7" not in second and len(first) < 80


def test_a_long_table_keeps_the_rows_and_columns_that_differ():
    row = {f"c{i}": 0 for i in range(20)}
    groups = [RowGroup("both", 2, row)] * 30
    groups += [RowGroup("x", 1, row), RowGroup("x_prime", 1, row | {"c19": 5})]
    about = {"difference": Difference("one record", "record", None, {"": tuple(groups)})}
    report = make_report(inputs={"x": [row], "x_prime": [row]}, about=about)
    (table,) = words.paragraphs(report)[0].tables
    assert [each[:3] for each in table.rows[:2]] == [("before", "1", "0"), ("after", "1", "5")]
    assert table.note == "and 40 more rows and 12 more columns"


@pytest.mark.parametrize(
    ("mechanism", "name"),
    [
        ({"python": "my.py:f"}, "my.py:f"),
        ({"python": make_bound}, "make_bound"),
        ({"command": ["./m", "--flag"]}, "./m --flag"),
        (None, "a.npy against b.npy"),
    ],
)
def test_the_subject(mechanism, name):
    report = make_report(inputs={"p": "a.npy", "q": "b.npy"}, settings={"mechanism": mechanism})
    assert verdict.subject(report) == name


def test_wording_imports_nothing_heavy():
    code = (
        "import sys, rdp_audit; before = set(sys.modules); import rdp_audit.report.words; "
        "assert not {'rich', 'matplotlib'} & (set(sys.modules) - before)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
