"""The formats that `--output` writes."""

import json
import math
import re
import sys
from base64 import b64decode
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
import yaml
from markdown_it import MarkdownIt

from rdp_audit import InputError
from tests.databases.recording import yaml_to_paste
from tests.report.examples import (
    ODD_TEXT,
    ODD_TEXT_SHOWN,
    make_bound,
    make_parameter,
    make_report,
    odd_report,
    saved,
    with_second_pair,
)

ODD_COMMAND_SHOWN = f"rdp-audit run '``` {ODD_TEXT_SHOWN}'"
MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])


class Page(HTMLParser):
    """The tags of a page, and the text inside each kind of tag."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.open, self.texts = [], [], {}
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag not in ("meta", "img"):
            self.open.append(tag)
            self.texts.setdefault(tag, []).append("")

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        for tag in set(self.open):
            self.texts[tag][-1] += data


def written(report, suffix):
    return saved(report, f"report{suffix}").decode()


def test_extensions(cli, write_spec):
    assert json.loads(saved(make_report(), "REPORT.Json"))
    for name in ("report.txt", "report"):
        with pytest.raises(InputError, match=r"\.json, \.md, \.html, \.xml, \.png"):
            saved(make_report(), name)
    outcome = cli("calibrate", write_spec(mechanism="laplace"), "--output", "figure.html")
    assert outcome.code == 2 and ".json, .md, .png" in outcome.err


def test_a_missing_extra_is_reported_for_the_formats_that_need_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for name in ("a.png", "a.SVG", "a.pdf", "a.html"):
        with pytest.raises(InputError, match=r"pip install .*\[plot\]"):
            saved(make_report(), name)
    for suffix in (".json", ".md", ".xml"):
        assert "violated" in written(make_report(), suffix)


def test_json_is_strict():
    report = make_report(make_bound(math.inf, truth=math.inf), warnings=(ODD_TEXT,))
    data = json.loads(written(report, ".json"), parse_constant=pytest.fail)
    assert (data["bounds"][0]["order"], data["warnings"]) == ("inf", [ODD_TEXT])


@pytest.mark.parametrize("suffix", [".md", ".xml", ".html"])
def test_an_unrefuted_claim_is_never_endorsed(suffix):
    text = written(make_report(make_bound(claim=1), histogram=None), suffix)
    assert "does not prove" in text
    assert not re.search("private|passed", re.sub('base64,[^"]*', "", text), re.IGNORECASE)


def test_markdown_shows_the_whole_report():
    report = with_second_pair(odd_report())
    page = Page(MARKDOWN.render(written(report, ".md")))
    for line in str(replace(report, warnings=())).split("\n\n")[:2]:
        for text in re.sub(r"(?m)^  .{9}", "", line).splitlines():
            assert any(text in each for each in page.texts["p"] + page.texts["li"])
    assert "only in one" in page.texts["td"]
    found = Page(MARKDOWN.render(written(odd_report(), ".md")))
    assert found.texts["pre"] == [yaml_to_paste(odd_report()) + "\n", ODD_COMMAND_SHOWN + "\n"]
    *_, warning, first_pair, second_pair = page.texts["li"]
    assert warning == ODD_TEXT_SHOWN
    assert first_pair.startswith('Pair 0: x = ["[red]a[/red] :smile: ')
    assert first_pair.endswith(" and x_prime = []; 100,000 samples for each database")
    assert second_pair == "Pair 1: x = [7] and x_prime = [8]; 500 and 600 samples"
    assert "≥ 0.0123" in page.texts["td"]
    assert "@someone" in page.texts["code"]


@pytest.mark.parametrize(
    "text",
    [
        *("# a", "- a", "+ a", "1. a", "2) a", "---", "> a", "    a", "~~a~~", "*a* _b_ __c__"),
        *("![a](b)", "<img src=a>", "&lt;", "a\\", "`@a`", "_@a_", "a\n\n# b", "[a]: b", "1.5 a"),
    ],
)
def test_markdown_keeps_a_warning_as_text(text):
    page = Page(MARKDOWN.render(written(make_report(warnings=(text,)), ".md")))
    assert page.texts["li"] == [text.replace("\n", r"\n").strip()]


@pytest.mark.parametrize("text", ["@org/team", "#12", "https://a.test/b", "www.a.test", "$x$"])
def test_markdown_puts_what_github_would_link_in_code(text):
    assert f"see `{text}` here" in written(make_report(warnings=(f"see {text} here",)), ".md")


def test_junit_has_a_case_for_each_claimed_order():
    report = make_report(make_bound(2), make_bound(5, claim=None), make_bound(math.inf, claim=1))
    (suite,) = ElementTree.fromstring(written(report, ".xml"))
    assert [suite.get(name) for name in ("tests", "failures", "skipped")] == ["2", "1", "0"]
    broken, standing = suite.iter("testcase")
    assert (broken.get("name"), standing.get("name")) == ("order 2", "order inf")
    assert "Outputs of 2 or more" in broken.find("failure").text
    assert standing.find("failure") is None


@pytest.mark.parametrize("stopped", ["interrupted", "failed"])
def test_an_unfinished_audit_is_no_passed_test(stopped):
    (suite,) = ElementTree.fromstring(
        written(make_report(make_bound(claim=1), stopped=stopped), ".xml")
    )
    assert suite.get("errors") == "1" and stopped in suite.find("testcase/error").get("message")


@pytest.mark.parametrize(
    "flaw",
    [{"unread": ("a part",)}, {"withheld": "too late"}, {"reach": 0.9}, {"stopped": "failed"}],
)
def test_every_format_and_check_agree_on_an_audit_that_strict_rejects(flaw):
    bound = make_bound(claim=1, reach=flaw.pop("reach", 9))
    report = make_report(bound, settings={"strict": True}, **flaw)
    assert ElementTree.fromstring(written(report, ".xml")).get("errors") == "1"
    assert str(report).startswith("Inconclusive") or "mechanism failed" in str(report)
    with pytest.raises(AssertionError) as caught:
        report.check()
    assert caught.value.report is report


@pytest.mark.parametrize("suffix", [".md", ".xml", ".html"])
def test_every_format_rounds_toward_safety(suffix):
    noise = make_parameter("noise_multiplier", 2, 0.70001)
    bounds = make_bound(2, 0.169999), make_bound(math.inf, math.log(10.99), 1)
    text = re.sub('base64,[^"]*', "", written(make_report(*bounds, parameter=noise), suffix))
    assert re.search(r"0\.701|0\.7001", text) and re.search(r"0\.169", text)
    assert not re.search(r"0\.17\b|0\.7\b|least 11", text)


def test_the_page_shows_keys_as_code_and_folds_the_shared_rows():
    report = make_report(
        pair={"x": [{"a": "only"}, {"a": "both"}], "x_prime": [{"a": "both"}]}, p_value=0.05
    )
    page = Page(written(report, ".html"))
    assert "`" not in page.texts["section"][0] and "confidence: 0.9999" in page.texts["code"]
    assert "only in one" in page.texts["section"][0] and "in both" not in page.texts["section"][0]
    assert "in both" in page.texts["details"][0]


def test_junit_skips_when_nothing_is_claimed():
    (suite,) = ElementTree.fromstring(written(make_report(make_bound(claim=None)), ".xml"))
    assert [suite.get(name) for name in ("tests", "failures", "skipped")] == ["1", "0", "1"]
    assert "at least 0.16" in suite.find("testcase/skipped").get("message")


def test_junit_counts_a_parameter_that_is_violated_alone():
    report = make_report(make_bound(2, claim=9), parameter=make_parameter("mu", 1, 1.5))
    (suite,) = ElementTree.fromstring(written(report, ".xml"))
    assert [suite.get(name) for name in ("tests", "failures")] == ["2", "1"]
    message = suite.find("testcase[@name='mu']/failure").get("message")
    assert "μ ≥ 1.5, against the claimed 1" in message


def test_junit_names_differ_between_audits_and_not_between_runs():
    def name(spec_name=None, **settings):
        report = replace(make_report(), spec_name=spec_name, settings=settings)
        return ElementTree.fromstring(written(report, ".xml")).find(".//testcase").get("classname")

    def scaled(scale):
        return {"python": lambda x: x * scale}

    names = [name("a.yaml"), name("b.yaml"), name(claim=1), name(claim=2)]
    names += [name(mechanism=scaled(1)), name(mechanism=scaled(2))]
    assert len(set(names)) == len(names)
    assert name(mechanism=scaled(1), seed=5, stop_after=7) == names[4]


def test_junit_is_well_formed_whatever_the_text():
    report = replace(odd_report(), warnings=(ODD_TEXT + "\ufffe]]>",))
    root = ElementTree.fromstring(saved(report, "a.xml"))
    assert root.find(".//system-err").text == ODD_TEXT_SHOWN + "\\ufffe]]>"


def test_the_page_is_whole_and_self_contained():
    report = with_second_pair(odd_report())
    page = Page(written(report, ".html"))
    assert not page.open
    assert not {"script", "link", "a", "b"} & {tag for tag, _ in page.tags}
    assert not re.search(r"url\(|@import", page.texts["style"][0])
    sources = [attrs["src"] for _, attrs in page.tags if "src" in attrs]
    assert len(sources) == 2
    for source in sources:
        svg = b64decode(source.removeprefix("data:image/svg+xml;base64,"))
        assert ElementTree.fromstring(svg).tag.endswith("svg")
    assert str(report).splitlines()[0] in page.texts["p"]
    assert ODD_TEXT_SHOWN in page.texts["li"]
    assert ODD_COMMAND_SHOWN in page.texts["pre"]
    assert "≥ 0.0123" in page.texts["td"]


def test_the_page_gives_the_settings_as_a_spec():
    report = make_report(histogram=None)
    (spec,) = Page(written(report, ".html")).texts["pre"]
    assert yaml.safe_load(spec) == report.settings


def test_save_takes_the_format_from_the_name(tmp_path):
    report = make_report()
    report.save(str(tmp_path / "r.json"))
    assert json.loads((tmp_path / "r.json").read_text()) == report.to_dict()
    for name, cause in (("r.doc", "cannot tell the format"), ("no/r.md", "cannot write")):
        with pytest.raises(InputError, match=cause):
            report.save(tmp_path / name)


def test_a_notebook_gets_a_fragment_that_styles_nothing_else_and_needs_no_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    page = Page(odd_report()._repr_html_())
    assert not page.open and not {"html", "body", "img", "b"} & {tag for tag, _ in page.tags}
    assert str(odd_report()).splitlines()[0] in page.texts["p"]
    selectors = re.findall(r"(?m)^ *([^@\s/][^{\n]*) \{", page.texts["style"][0])
    assert len(selectors) > 20
    assert all(each.startswith(".rdp-audit") for rule in selectors for each in rule.split(", "))
