"""A report as lines of text: for a terminal, for `print`, and for a failed test."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rdp_audit.report.public import Report
from rdp_audit.report.sections import Section, sections
from rdp_audit.report.tables import as_text, split_to_fit
from rdp_audit.report.text import plain

_SCREEN_WIDTH = 80
_PASS_LINES, _VIOLATION_LINES, _RELATED_TABLES_LINES = 14, 24, 32
_INDENT = "  "
_TOO_LONG = "The pair to paste is long. `--output report.md` writes it."


def document(report: Report) -> str:
    """Nothing is wrapped, and the pair to paste is there however long it is."""
    warnings = [f"Warning: {plain(each)}" for each in report.warnings]
    return "\n".join([*lines(_on_screen(report)), *warnings])


def _on_screen(report: Report) -> list[Section]:
    return [each for each in sections(report) if each.place.startswith("screen")]


def screenful(report: Report, *, tables: bool = True) -> list[Section]:
    """The sections for a terminal. They are chosen for 80 columns, whatever its width."""
    shown = [each for each in _on_screen(report) if tables or not each.tables]
    most = _PASS_LINES
    if report.verdict == "violated":
        has_related = any(len(p.difference.tables) > 1 for p in report.pairs if p.difference)
        most = _RELATED_TABLES_LINES if has_related else _VIOLATION_LINES
    for section in [each for each in reversed(shown) if each.place == "screen if room"]:
        if len(lines(shown, _SCREEN_WIDTH)) > most:
            if section.code:
                shown[shown.index(section)] = replace(section, sentences=[_TOO_LONG], code=None)
            else:
                shown.remove(section)
    return shown


def lines(shown: Sequence[Section], width: int | None = None) -> list[str]:
    """The headline, the labelled sections as one aligned block, and then each other section."""
    headline, *rest = shown
    labelled = [each for each in rest if each.label]
    margin = max((len(each.label) for each in labelled), default=0) + 2
    blocks = [
        _wrapped(" ".join(headline.sentences), width),
        [line for each in labelled for line in _labelled(each, margin, width)],
        *(list(_unlabelled(each, width)) for each in rest if not each.label),
    ]
    return [line for block in blocks if block for line in ("", *block)][1:]


def _labelled(section: Section, margin: int, width: int | None) -> Iterator[str]:
    paragraphs = section.sentences if section.is_list else [" ".join(section.sentences)]
    for index, text in enumerate(paragraphs):
        start = _INDENT + ("" if index else section.label).ljust(margin)
        yield from _wrapped(text, width, start)


def _unlabelled(section: Section, width: int | None) -> Iterator[str]:
    for text in section.sentences:
        yield from _wrapped(text, width)
    for table in section.tables:
        for part in split_to_fit(table, width - len(_INDENT)) if width else [table]:
            yield from as_text(part, _INDENT)
    if section.code:
        yield from section.code.text.split("\n")


def _wrapped(text: str, width: int | None, start: str = "") -> list[str]:
    if width is None:
        return [start + text]
    # A number is never cut, and a relation such as "ε ≥ 1" stays on one line.
    for sign in "≥≤=":
        text = text.replace(f" {sign} ", f"\xa0{sign}\xa0")
    indent = " " * len(start)
    wrapper = textwrap.TextWrapper(
        width, start, indent, break_long_words=False, break_on_hyphens=False
    )
    return [line.replace("\xa0", " ") for line in wrapper.wrap(text)]
