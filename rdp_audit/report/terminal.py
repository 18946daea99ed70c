"""Reports and calibrations on the terminal."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from rdp_audit.report import tables, verdict, words
from rdp_audit.report.public import Report
from rdp_audit.report.results import Calibration
from rdp_audit.report.tables import Column, TextTable
from rdp_audit.report.text import encodable, percent, plain

_ALARM = "bold red"
_KEYS = ("pair", "order", "method", tables.QUANTITY)


def print_report(report: Report, console: Console) -> None:
    """What happened, then the bounds. Warnings belong on stderr and are left to the caller."""
    _say(console, verdict.title(report), "bold")
    console.line()
    _say(console, verdict.headline(report), _ALARM if report.verdict == "violated" else "bold")
    console.line()
    for paragraph in words.paragraphs(report):
        text = Text(encodable(str(paragraph), console.encoding))
        text.stylize("bold", 0, len(paragraph.label))
        console.print(text)
        for line in paragraph.lines()[1:]:
            _say(console, line, wrap=False)
    if paste := words.snippet(report):
        console.line()
        _say(console, paste.introduction)
        _say(console, paste.code, wrap=False)
    if len(report.pairs) > 1:
        console.line()
        for line in words.pair_lines(report):
            _say(console, line)
        _print_table(console, tables.pairs_table(report))
        _say(console, "Largest over the pairs", "bold")
    _print_table(console, tables.bounds_table(report))
    for line in words.small_print(report):
        _say(console, line)


def print_calibration(calibration: Calibration, console: Console) -> None:
    """One table for each spec, since the names would crowd the numbers out of 80 columns."""
    for (name, samples, alpha), cases in groupby(
        calibration.cases, key=lambda case: (case.name, case.samples, case.alpha)
    ):
        heading = f"{plain(name)}: {samples:,} samples for each database, alpha {percent(alpha)}"
        _say(console, heading, "bold")
        _print_table(console, tables.calibration_table(list(cases), named=False))
    for line in words.calibration_notes(calibration):
        _say(console, line)


def _say(console: Console, line: str, style: str = "", *, wrap: bool = True) -> None:
    # Rich reads no markup or emoji codes in a Text.
    console.print(Text(encodable(line, console.encoding), style), soft_wrap=not wrap)


def _print_table(console: Console, table: TextTable) -> None:
    columns = [
        column._replace(cells=tuple(encodable(cell, console.encoding) for cell in column.cells))
        for column in table.columns
    ]
    console.line()
    for part in _parts(columns, console.width):
        drawn = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
        )
        for column in part:
            drawn.add_column(
                Text(column.heading.replace(" ", "\n")),
                justify="right" if column.numeric else "left",
                overflow="fold",
            )
        for row in TextTable(tuple(part)).rows:
            drawn.add_row(*(Text(cell, _ALARM if cell == tables.VIOLATED else "") for cell in row))
        console.print(drawn)
        console.line()


def _parts(columns: Sequence[Column], width: int) -> Iterator[list[Column]]:
    """Split a table that is too wide, repeating its keys: Rich would cut the numbers instead."""
    keys = [column for column in columns if column.heading in _KEYS]
    part: list[Column] = []
    for column in columns:
        if column in keys:
            continue
        if part and _width([*keys, *part, column]) > width:
            yield keys + part
            part = []
        part.append(column)
    yield keys + part


def _width(columns: Sequence[Column]) -> int:
    widths = (max(map(len, [*column.heading.split(), *column.cells])) for column in columns)
    return sum(widths) + len(tables.GAP) * (len(columns) - 1)
