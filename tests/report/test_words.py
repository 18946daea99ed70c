"""The words of a report, as `print` and a failed test show them."""

import math
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rdp_audit import ClaimViolated
from tests.databases.recording import python_to_paste, yaml_to_paste
from tests.report.examples import (
    ODD_TEXT,
    make_bound,
    make_parameter,
    make_report,
    make_search,
    saved,
)


def orders_pair(holder="x"):
    """A pair that differs in one user with 5 orders. With no holder, the orders change."""
    own = {"orders": [{"user": 2, "shop": "a"}] * 5}
    rest = {"orders": [] if holder else [{"user": 2, "shop": "b"}] * 5}
    x, x_prime = (rest, own) if holder == "x_prime" else (own, rest)
    return {"x": x, "x_prime": x_prime, "unit": "user"}


def test_a_violation_leads_with_what_happened(tmp_path):
    (tmp_path / "orders.csv").write_text("user,shop\n" + "1,b\n" * 40)
    others = {"from_file": str(tmp_path / "orders.csv")}
    with_user = {**others, "add": [{"user": 2, "shop": "a"}] * 5}
    report = make_report(
        make_bound(math.inf, math.log(9.04), 1),
        pair={"x": {"orders": with_user}, "x_prime": {"orders": others}, "unit": "user"},
        shift="the output shifts by 4",
        p_value=2.3e-6,
    )
    assert str(report).splitlines() == [
        "Claim violated: adding one user with 5 orders made some outputs at least 9 times "
        "likelier. ε = 1 allows 2.7.",
        "",
        "  Leak    Outputs of 2 or more: 3,000 of 100,000 with the user, and 12 of 100,000 "
        "without the user. The output shifts by 4.",
        "  User    orders: 5 rows with shop = a, after 40 others",
        "  Bound   ε ≥ 2.2.",
        "  Chance  A correct mechanism looks this bad in 1 of 430,000 audits at most.",
        "",
        "95% confidence; 100,000 samples for each database; seed 71",
    ]
    with pytest.raises(ClaimViolated, match="The output shifts by 4") as failure:
        report.check()
    assert failure.value.report is report


@pytest.mark.parametrize(
    ("holder", "direction", "cause", "counts"),
    [
        ("x", "forward", "adding", "3,000 of 100,000 with the user"),
        ("x", "reverse", "removing", "3,000 of 100,000 with the user"),
        ("x_prime", "forward", "removing", "3,000 of 100,000 without the user"),
        ("x_prime", "reverse", "adding", "3,000 of 100,000 without the user"),
        (None, "forward", "changing", "3,000 of 100,000 before the change"),
    ],
)
def test_the_cause_follows_the_direction(holder, direction, cause, counts):
    bound = make_bound(math.inf, 2, 1, direction=direction)
    text = str(make_report(bound, pair=orders_pair(holder)))
    assert text.startswith(f"Claim violated: {cause} one user") and counts in text
    assert ("times rarer" in text) == (holder is None)


@pytest.mark.parametrize(("chance", "narrow"), [(0.05, True), (0.002, True), (1e-4, False)])
def test_a_narrow_violation_says_how_often_chance_does_that_and_how_to_settle_it(chance, narrow):
    text = str(make_report(p_value=chance))
    assert text.startswith("Claim violated") and f"1 of {round(1 / chance):,} audits" in text
    assert ("may be chance" in text) == ("To settle it" in text) == narrow


def test_an_unrefuted_claim_gives_the_closest_order_and_no_headroom():
    text = str(make_report(make_bound(2, 0.039), make_bound(5, 0.05, 0.1), make_bound(7, 9, None)))
    assert text.startswith("Not refuted: ")
    assert "at order 2, the Rényi divergence is at least 0.039, against the claimed 0.04" in text
    assert text.count("prove") == 1 and "Leak" not in text and "% of" not in text


@pytest.mark.parametrize(("bound", "p_value"), [(make_bound(2, 0.01), None), (make_bound(), 0.05)])
@pytest.mark.parametrize("cap", [{}, {"samples": 500}])
def test_advice_under_stop_after_names_the_time_and_any_cap_that_was_reached(bound, p_value, cap):
    text = str(make_report(bound, p_value=p_value, settings={"stop_after": 9, **cap}))
    assert "`time`" in text and "more `samples`" not in text
    assert ("`samples`" in text) == bool(cap)


def test_a_short_pair_says_which_database_has_the_record():
    report = make_report(pair=orders_pair(), inputs={"x": [1, 0], "x_prime": [0, 0]})
    assert "Only x has the user" in str(report)


def test_advice_on_a_timed_audit_names_the_time():
    timed = {"stopped": "time"}
    reports = [
        make_report(make_bound(2, 0.01), **timed),
        make_report(make_bound(2, 1, 20, reach=9, samples_needed=500_000), **timed),
        make_report(p_value=0.05, **timed),
    ]
    assert all("`time`" in str(each) and "`samples`" not in str(each) for each in reports)
    assert "roughly 5 times the `time`" in str(reports[1])


def test_check_warns_where_passing_means_little():
    with pytest.warns(UserWarning, match="could not have refuted"):
        make_report(make_bound(2, 0.5, 1, reach=0.9)).check()
    with pytest.warns(UserWarning, match="no claim"):
        make_report(make_bound(claim=None)).check()
    with pytest.warns(UserWarning, match="unread: a part"):
        make_report(make_bound(2, 0.5, 1, reach=9), unread=("a part",)).check()


@pytest.mark.parametrize("samples", [100, 299])
def test_a_pass_on_few_samples_warns_whatever_limited_them(samples):
    report = make_report(make_bound(2, 0.5, 1, reach=9))
    report = replace(report, pairs=(replace(report.pairs[0], samples=(samples, samples)),))
    with pytest.warns(UserWarning, match=f"only {samples} samples"):
        report.check()
    assert "gross leaks alone" in str(report)


@given(st.floats(1e-9, 50), st.floats(0.01, 0.99))
@settings(derandomize=True, database=None, deadline=None)
def test_no_figure_is_rounded_past_its_bound(bound, share):
    text = str(make_report(make_bound(math.inf, bound, share * bound)))
    factor = float(re.search(r"at least (\S+) times", text)[1].replace(",", ""))
    assert factor <= math.exp(bound) and float(re.search(r"ε ≥ (\S+)\.", text)[1]) <= bound


@pytest.mark.parametrize(
    ("change", "delta", "cause"),
    [
        ({"kind": "presence", "shares": (0.5, 0.0)}, None, "only one database can give"),
        ({"kind": "presence", "shares": (0.5, 0.0)}, 1e-5, "a share of δ = 1e-05 at most"),
        ({"kind": "presence", "shares": (0.5, 0.1)}, None, None),
        ({"kind": "no_noise"}, None, "has no noise"),
        ({"kind": "shift"}, None, None),
    ],
)
def test_a_cause_is_given_only_where_the_measurement_proves_it(change, delta, cause):
    report = make_report(make_bound(evidence=None), shift="it moved", delta=delta)
    changes = (replace(report.pairs[0].changes[0], **change),)
    text = str(replace(report, pairs=(replace(report.pairs[0], changes=changes),)))
    after = re.search("it moved.(.*)", text)[1]
    assert cause in after if cause else not after


@pytest.mark.filterwarnings("error")
def test_check_is_silent_on_a_pass_that_could_have_failed():
    assert make_report(make_bound(2, 0.5, 1, reach=9)).check() is None


@pytest.mark.parametrize(
    ("bounds", "attributes", "phrase"),
    [
        ([make_bound(2, 0, 0)], {}, "at least 0, against the claimed 0."),
        ([make_bound(2, 0.5, 0)], {}, "at least 0.5, against the claimed 0."),
        ([make_bound(2), make_bound(5, 1)], {}, "also fails at order 2."),
        ([make_bound(claim=None)], {}, "No claim: at order 2, the Rényi divergence is at"),
        ([make_bound(2, 0, None)], {}, "do not tell the two databases apart"),
        ([make_bound(math.inf, 0.16, 1)], {"delta": 1e-5}, "ε ≥ 0.16 at δ = 1e-05"),
        ([make_bound(math.inf)], {"delta": 1e-5}, "apart from a chance of δ = 1e-05"),
        ([make_bound(math.inf, 0.05, 0.01)], {}, "1.05 times likelier on the first"),
        ([make_bound(math.inf, 1.002, 1)], {}, "2.723 times"),
        ([make_bound(math.inf, 9.6, 1)], {}, "14,000 times"),
        ([], {"method": "plugin", "p_value": 0.05}, "only asymptotic, so confirm"),
        ([], {"p_value": 0.0}, "1 of a billion audits"),
        ([], {"stopped": "refuted"}, "Sampling stopped here"),
        ([], {"stopped": "interrupted"}, "was interrupted"),
        ([], {"stopped": "failed"}, "The mechanism failed"),
        ([], {"inputs": {"p": "a.npy", "q": "<array>"}}, "p = a.npy and q = <array>"),
        ([], {"inputs": {"p": "s/a.npy", "q": "s/b.npy"}}, "100,000 in a.npy"),
        ([make_bound(1.0000001)], {}, "order 1.0000001"),
        ([make_bound(2, 0.1000002, 0.1)], {}, "0.1000002, against the claimed 0.1."),
        ([make_bound(2, 0.0999999, 0.1)], {}, "0.0999, against the claimed 0.1."),
        ([], {"parameter": make_parameter("mu", 1, 1.5)}, "μ ≥ 1.5, against"),
    ],
)
def test_the_conclusion_says(bounds, attributes, phrase):
    text = str(make_report(*bounds, **attributes))
    assert phrase in text
    assert "private" not in text.lower() and "passed" not in text.lower()


@given(st.floats(0, 1e300))
@example(1e-20)
@settings(derandomize=True, database=None, deadline=None)
def test_the_narrowest_violation_still_reads_as_one(claim):
    bound = make_bound(2, math.nextafter(claim, math.inf), claim)
    shown = re.search(r"is at least (\S+), .*the claimed (\S+)\.", str(make_report(bound)))
    assert float(shown[1]) > float(shown[2])


@pytest.mark.parametrize("confidence", [0.99996, 1 - 1e-9, math.nextafter(1, 0), 1.0])
def test_confidence_never_reads_as_certainty(confidence):
    assert re.search(r"(?m)^(over )?99\.99\d*% confidence", str(make_report(confidence=confidence)))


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
    report = make_report(inputs=inputs, search=make_search(4, 2, 100))
    expected = repr([{"x": database, "x_prime": [0.5, 1e-7]}])
    code = yaml_to_paste(report)
    assert repr(yaml.safe_load(f"pairs:\n{code}")["pairs"]) == expected
    python = python_to_paste(replace(report, settings={"mechanism": {"python": orders_pair}}))
    assert repr(eval(f"dict({python})")["pairs"]) == expected
    lines = f"{code}\n{python}".split("\n")
    assert all(line.isprintable() and (len(line) < 90 or "[red]" in line) for line in lines)


@pytest.mark.parametrize("place", [0, 617, 999])
def test_long_databases_are_shortened_without_hiding_the_difference(place):
    x = np.zeros(1000, dtype=int)
    report = make_report(inputs={"x": x + 7 * (np.arange(1000) == place), "x_prime": x})
    first, second = re.search("x = .*", str(report))[0].split(" and ")
    assert "7" in first and "7" not in second and len(first) < 80


def test_a_long_table_keeps_the_rows_and_columns_that_differ():
    row = {f"c{i}": 0 for i in range(20)}
    # Equal rows that stand together share a line, so these make 30 lines of two rows.
    shared = [row | {"c0": 1 + number // 2} for number in range(60)]
    pair = {"x": [*shared, row], "x_prime": [*shared, row | {"c19": 5}]}
    report = make_report(pair=pair)
    assert re.search(r"\(c19 = 0; .*\) changed to \(c19 = 5; .*\), after 60 others", str(report))
    page = saved(report, "a.md").decode()
    assert "| before | 1 | 0 |" in page and "| after | 1 | 5 |" in page
    assert "and 36 more rows and 12 more columns" in page


@pytest.mark.parametrize(
    ("mechanism", "name"),
    [
        ({"python": "my.py:f"}, "my.py:f"),
        ({"python": make_bound}, "make_bound"),
        ({"command": ["./m", "--flag"]}, "./m --flag"),
        (None, "a.npy against b.npy"),
    ],
)
def test_the_subject(tmp_path, mechanism, name):
    report = make_report(inputs={"p": "a.npy", "q": "b.npy"}, settings={"mechanism": mechanism})
    report.save(tmp_path / "report.xml")
    case = ElementTree.parse(tmp_path / "report.xml").find(".//testcase")
    assert re.fullmatch(rf"rdp-audit\.{re.escape(name)} \[\w+\]", case.get("classname"))
