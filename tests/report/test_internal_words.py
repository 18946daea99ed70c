"""What no real audit can show of the wording. These tests use internals."""

import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

from rdp_audit.databases.difference import Difference
from rdp_audit.databases.row_groups import RowGroup
from tests.report.examples import ODD_TEXT, ODD_TEXT_SHOWN, odd_report, saved
from tests.report.test_formats import MARKDOWN, Page
from tests.report.test_internal_terminal import assert_odd_text_stays_text, printed


def test_a_note_in_place_of_rows_stays_text_in_every_format():
    """The note holds the name of a file, and no real file has so odd a name."""
    rows = RowGroup("x", 1, {ODD_TEXT: ODD_TEXT}), RowGroup("both", 2, None, ODD_TEXT)
    difference = Difference(ODD_TEXT, ODD_TEXT, "x", {ODD_TEXT: rows})
    report = odd_report()
    report = replace(report, pairs=(replace(report.pairs[0], difference=difference),))
    for html in (MARKDOWN.render(saved(report, "a.md").decode()), report._repr_html_()):
        page = Page(html)
        assert ODD_TEXT_SHOWN in page.texts["td"] and "b" not in page.texts
    assert ElementTree.fromstring(saved(report, "a.xml")).find(".//failure") is not None
    assert_odd_text_stays_text(printed(report, 300))


def test_wording_imports_nothing_heavy():
    code = (
        "import sys, rdp_audit; before = set(sys.modules); import rdp_audit.report.plaintext; "
        "assert not {'rich', 'matplotlib'} & (set(sys.modules) - before)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
