"""GitHub-flavoured Markdown, for a pull request or a job summary."""

import re
from collections.abc import Sequence

from rdp_audit.report import tables, verdict
from rdp_audit.report.public import Report
from rdp_audit.report.results import Calibration
from rdp_audit.report.sections import SETTING, Section, sections
from rdp_audit.report.tables import TextTable
from rdp_audit.report.text import plain

_TOKEN = re.compile(r"(?P<word>[\w@#$:/.+-]+)|.")
# GitHub finds mentions, issue numbers, links, emoji and maths after it has undone backslash
# escapes, so only a code span keeps them as text.
_LIVE = re.compile(r"[@$]|#\d|GH-\d|://|www\.|:[\w+-]+:", re.IGNORECASE)
_EMPHASIS = re.compile(r"(?<![^\W_])_|_(?![^\W_])|#")
_LIST_MARKER = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[+-]))")
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"} | {char: f"\\{char}" for char in "\\`*[]|~"}


def document(report: Report) -> str:
    headline, *rest = sections(report)
    blocks = [f"## {_text(verdict.title(report))}", f"**{_prose(' '.join(headline.sentences))}**"]
    for section in sorted(rest, key=lambda each: each.place == "folded"):
        blocks += _blocks(section)
    return "\n\n".join(blocks) + "\n"


def _blocks(section: Section) -> list[str]:
    label, text = _text(section.label), _prose(" ".join(section.sentences))
    if section.is_list:
        text = _list(section.sentences)
    if section.place == "folded":
        start = [f"### {label}", text]
    elif section.is_list:
        start = [f"**{label}:**", text]
    else:
        start = [f"**{label}:** {text}" if label else text]
    code = [_code(section.code.text, section.code.language)] if section.code else []
    return [*filter(None, start), *map(_table, section.tables), *code]


def calibration_document(calibration: Calibration) -> str:
    table = _table(tables.calibration_table(calibration.cases, named=True))
    return "\n\n".join([table, *map(_text, tables.calibration_notes(calibration))]) + "\n"


def _text(text: str) -> str:
    """Markdown that shows `text` as it is."""
    return _TOKEN.sub(_token, plain(text).strip())


def _prose(text: str) -> str:
    pieces = enumerate(SETTING.split(plain(text).strip()))
    return "".join(f"`{piece}`" if i % 2 else _TOKEN.sub(_token, piece) for i, piece in pieces)


def _token(match: re.Match[str]) -> str:
    word = match["word"]
    if word is None:
        return _ESCAPES.get(match[0], match[0])
    return f"`{word}`" if _LIVE.search(word) else _EMPHASIS.sub(r"\\\g<0>", word)


def _list(items: Sequence[str]) -> str:
    # An item that starts like a list would open one of its own.
    return "\n".join("- " + _LIST_MARKER.sub(r"\1\\", _text(item)) for item in items)


def _code(line: str, language: str) -> str:
    longest = max(map(len, re.findall("`+", line)), default=0)
    fence = "`" * max(3, longest + 1)
    return f"{fence}{language}\n{line}\n{fence}"


def _table(table: TextTable) -> str:
    lines = [
        [_text(heading) for heading in table.headings],
        ["--:" if column.numeric else ":--" for column in table.columns],
        *([_cell(cell) for cell in row] for row in table.rows),
    ]
    note = f"\n\n{_text(table.note)}" if table.note else ""
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + note


def _cell(cell: str) -> str:
    return f"**{cell}**" if cell == tables.VIOLATED else _text(cell)
