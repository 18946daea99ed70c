"""One page that needs no other file, no network and no script, and the same for a notebook."""

from base64 import b64encode
from dataclasses import replace
from html import escape
from importlib.resources import files
from importlib.util import find_spec

from rdp_audit.report import verdict
from rdp_audit.report.pasting import wrapped
from rdp_audit.report.public import Report
from rdp_audit.report.sections import SETTING, Section, sections
from rdp_audit.report.tables import TextTable
from rdp_audit.report.text import flow, plain, shorten

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SETTING_LINES = 200
_SETTING_WIDTH = 2000


def document(report: Report) -> str:
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
{_element("title", f"{verdict.short_verdict(report)}: {verdict.subject(report)}")}
{_style()}
</head>
<body>
<main class="rdp-audit">
{_content(report)}
</main>
</body>
</html>
"""


def fragment(report: Report) -> str:
    """For a notebook. Its styles touch nothing else, and dollar signs are not read as maths."""
    kinds = "rdp-audit tex2jax_ignore mathjax_ignore"
    return f'{_style()}<div class="{kinds}">{_content(report)}</div>'


def _style() -> str:
    return f"<style>\n{files(__package__).joinpath('page.css').read_text(encoding='utf-8')}</style>"


def _content(report: Report) -> str:
    headline, *rest = sections(report)
    said = "".join(_section(each) for each in rest if each.place != "folded")
    kind = "narrow" if verdict.is_narrow(report) else report.verdict
    parts = [
        _element("h1", verdict.title(report)),
        f'<section class="conclusion {kind}">',
        f'<p class="verdict">{_prose(" ".join(headline.sentences))}</p>{said}</section>',
        _plots(report),
        *(
            _folded(each.label, _section(replace(each, label="")))
            for each in rest
            if each.place == "folded"
        ),
        _folded("The resolved settings", _settings(report)),
        _element("footer", f"rdp-audit {report.version}"),
    ]
    return "\n".join(filter(None, parts))


def _section(section: Section) -> str:
    label = _element("strong", f"{section.label}:") + " " if section.label else ""
    text = "" if section.is_list else _prose(" ".join(section.sentences))
    items = "".join(f"<li>{_prose(each)}</li>" for each in section.sentences)
    parts = [
        f"<p>{label}{text}</p>" if label or text else "",
        f"<ul>{items}</ul>" if section.is_list else "",
        *map(_table, section.tables),
        _code(section.code.text.split("\n")) if section.code else "",
    ]
    return "".join(parts)


def _element(tag: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{tag}{attribute}>{_text(text)}</{tag}>"


def _text(text: str) -> str:
    """The one way that text enters the page."""
    return escape(plain(text))


def _folded(summary: str, content: str) -> str:
    return f"<details>{_element('summary', summary)}{content}</details>"


def _code(lines: list[str]) -> str:
    return '<pre tabindex="0">' + "\n".join(_element("code", line) for line in lines) + "</pre>"


def _prose(text: str) -> str:
    pieces = SETTING.split(text)
    return "".join(_element("code", p) if i % 2 else _text(p) for i, p in enumerate(pieces))


def _plots(report: Report) -> str:
    if not find_spec("matplotlib"):  # a notebook shows the rest without it
        return ""
    from rdp_audit.report.plot import svg_panels

    images = (
        f'<img alt="{description}" src="data:image/svg+xml;base64,{b64encode(svg).decode()}">'
        for description, svg in svg_panels(report).items()
    )
    return f'<div class="plots">{"".join(images)}</div>'


def _settings(report: Report) -> str:
    whole, shown = [], []
    for key, value in report.settings.items():
        lines = wrapped(value, f"{flow(key)}: ", " ")
        whole += lines
        shown += [shorten(line, _SETTING_WIDTH) for line in lines[:_SETTING_LINES]]
    note = "" if shown == whole else " Long ones are shortened; the JSON report has them whole."
    return _element("p", f"As a spec, they repeat this audit.{note}") + _code(shown)


def _table(table: TextTable) -> str:
    def row(tag: str, cells: tuple[str, ...], marked: bool = False) -> str:
        kinds = ("number" if column.numeric else "" for column in table.columns)
        elements = list(map(_element, [tag] * len(cells), cells, kinds))
        if missing := len(table.columns) - len(cells):
            elements[-1] = f'<td colspan="{missing + 1}">{_text(cells[-1])}</td>'
        start = '<tr class="marked">' if marked else "<tr>"
        return f"{start}{''.join(elements)}</tr>\n"

    head = row("th", table.headings)
    body = "".join(row("td", cells, i in table.marked) for i, cells in enumerate(table.rows))
    return (
        '<div class="scrolls" tabindex="0">'
        f"<table><thead>{head}</thead><tbody>{body}</tbody></table></div>"
    ) + (_element("p", table.note, "note") if table.note else "")
