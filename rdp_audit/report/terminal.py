"""Reports and calibrations on the terminal."""

from collections.abc import Iterator
from itertools import groupby

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from rdp_audit.report import tables, words
from rdp_audit.report.public import Report
from rdp_audit.report.results import Calibration
from rdp_audit.report.tables import Column
from rdp_audit.report.text import percent, plain

_ALARM = "bold red"
_GAP = 2


def print_report(report: Report, console: Console) -> None:
    """The bounds, then the conclusion. Warnings belong on stderr and are left to the caller."""
    _say(console, words.title(report), "bold")
    if len(report.pairs) > 1:
        console.line()
        for line in words.pair_lines(report):
            _say(console, line)
        _print_table(console, tables.pairs_table(report))
        _say(console, "Largest over the pairs", "bold")
    _print_table(console, tables.bounds_table(report))
    verdict, *details = words.conclusion(report)
    _say(console, verdict, _ALARM if report.verdict == "violated" else "bold")
    pasteable = words.pasteable_pair(report)
    for line in details:
        _say(console, line, wrap=line != pasteable)


def print_calibration(calibration: Calibration, console: Console) -> None:
    """One table a spec, since the names would crowd the numbers out of 80 columns."""
    for (name, samples, alpha), cases in groupby(
        calibration.cases, key=lambda case: (case.name, case.samples, case.alpha)
    ):
        heading = f"{plain(name)}: {samples:,} samples a side, alpha {percent(alpha)}"
        _say(console, heading, "bold")
        _print_table(console, tables.calibration_table(list(cases), named=False))
    for line in words.calibration_notes(calibration):
        _say(console, line)


def _say(console: Console, line: str, style: str = "", *, wrap: bool = True) -> None:
    # Rich reads no markup or emoji codes in a Text. The stream may lack some characters.
    line = line.encode(console.encoding, "backslashreplace").decode(console.encoding)
    console.print(Text(line, style), soft_wrap=not wrap)


def _print_table(console: Console, columns: list[Column]) -> None:
    console.line()
    for part in _parts(columns, console.width):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for column in part:
            table.add_column(
                Text(column.heading.replace(" ", "\n")),
                justify="right" if column.numeric else "left",
                overflow="fold",
            )
        for row in tables.rows(part):
            table.add_row(*(Text(cell, _ALARM if cell == tables.VIOLATED else "") for cell in row))
        console.print(table)
        console.line()


def _parts(columns: list[Column], width: int) -> Iterator[list[Column]]:
    """Split a table that is too wide, repeating its keys: Rich would cut the numbers instead."""
    keys = [column for column in columns if column.heading in ("pair", "order", "method")]
    part: list[Column] = []
    for column in columns:
        if column in keys:
            continue
        if part and _width([*keys, *part, column]) > width:
            yield keys + part
            part = []
        part.append(column)
    yield keys + part


def _width(columns: list[Column]) -> int:
    widths = (max(map(len, [*column.heading.split(), *column.cells])) for column in columns)
    return sum(widths) + _GAP * (len(columns) - 1)
