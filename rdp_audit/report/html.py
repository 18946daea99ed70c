"""One page that needs no other file, no network and no script."""

from base64 import b64encode
from html import escape
from importlib.resources import files

from rdp_audit.report import plot, tables, words
from rdp_audit.report.public import Report
from rdp_audit.report.tables import Column
from rdp_audit.report.text import flow, plain, shorten

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SETTING_WIDTH = 2000


def document(report: Report) -> str:
    title = words.title(report)
    style = files("rdp_audit.report").joinpath("page.css").read_text(encoding="utf-8")
    sections = [
        _conclusion(report),
        _warnings(report),
        f'<h2>Bounds</h2>{_table(tables.bounds_table(report))}<div class="plots">',
        *(
            f'<img alt="{description}" src="data:image/svg+xml;base64,{b64encode(svg).decode()}">'
            for description, svg in plot.svg_panels(report).items()
        ),
        "</div>",
        _pairs(report),
        _repeat(report),
    ]
    body = "\n".join(filter(None, sections))
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
{_element("title", f"{words.VERDICTS[report.verdict]}: {words.subject(report)}")}
<style>
{style}</style>
</head>
<body>
<main>
{_element("h1", title)}
{body}
</main>
{_element("footer", f"rdp-audit {report.version}")}
</body>
</html>
"""


def _element(tag: str, text: str, kind: str = "") -> str:
    """The one way that text enters the page."""
    attribute = f' class="{kind}"' if kind else ""
    return f"<{tag}{attribute}>{escape(plain(text))}</{tag}>"


def _code(*lines: str) -> str:
    return "<pre>" + "\n".join(_element("code", line) for line in lines) + "</pre>"


def _list(items: list[str], kind: str) -> str:
    return f'<ul class="{kind}">{"".join(_element("li", item) for item in items)}</ul>'


def _conclusion(report: Report) -> str:
    verdict, *details = words.conclusion(report)
    pasteable = words.pasteable_pair(report)
    paragraphs = [
        _element("p", verdict, "verdict"),
        *(
            _code(*line.split("\n")) if line == pasteable else _element("p", line)
            for line in details
        ),
    ]
    return f'<section class="conclusion {report.verdict}">{"".join(paragraphs)}</section>'


def _warnings(report: Report) -> str:
    return f"<h2>Warnings</h2>{_list(list(report.warnings), 'warnings')}" if report.warnings else ""


def _pairs(report: Report) -> str:
    if len(report.pairs) == 1:
        return ""
    key = _list(words.pair_lines(report), "pairs")
    return f"<h2>Each pair</h2>{key}{_table(tables.pairs_table(report))}"


def _repeat(report: Report) -> str:
    whole = []
    for key, value in report.settings.items():
        if key == "pairs" and value:
            whole += ["pairs:", *(f"  - {flow(pair)}" for pair in value)]
        else:
            whole.append(f"{key}: {flow(value)}")
    shown = [shorten(line, _SETTING_WIDTH) for line in whole]
    note = "" if shown == whole else " Long lines are shortened; the JSON report has them whole."
    return (
        "<h2>Repeat this audit</h2>"
        + (_code(report.command) if report.command else "")
        + _element("p", f"The resolved settings, as a spec.{note}")
        + _code(*shown)
    )


def _table(table: list[Column]) -> str:
    def row(tag: str, cells: tuple[str, ...]) -> str:
        kinds = (
            "number" if column.numeric else "violated" if cell == tables.VIOLATED else ""
            for column, cell in zip(table, cells, strict=True)
        )
        return f"<tr>{''.join(map(_element, [tag] * len(cells), cells, kinds))}</tr>\n"

    head = row("th", tuple(column.heading for column in table))
    body = "".join(row("td", cells) for cells in tables.rows(table))
    return (
        '<div class="scrolls" tabindex="0">'
        f"<table><thead>{head}</thead><tbody>{body}</tbody></table></div>"
    )
