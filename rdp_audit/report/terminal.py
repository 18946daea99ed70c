"""Reports and calibrations on the terminal."""

import os
import shutil
import sys
import textwrap
from collections.abc import Iterable
from itertools import groupby

from rdp_audit.report import plaintext, tables
from rdp_audit.report.public import Report
from rdp_audit.report.results import Calibration
from rdp_audit.report.text import encodable, percent, plain

_BOLD, _ALARM, _RESET = "\x1b[1m", "\x1b[1;31m", "\x1b[0m"


def print_report(report: Report, *, quiet: bool = False) -> None:
    """Warnings belong on stderr and are left to the caller. `quiet` leaves tables out."""
    lines = plaintext.lines(plaintext.screenful(report, tables=not quiet), _width())
    end = lines.index("")
    _print(lines[:end], _ALARM if report.verdict == "violated" else _BOLD)
    _print(lines[end:])


def print_calibration(calibration: Calibration) -> None:
    """One table for each spec, since the names would crowd the numbers out of 80 columns."""
    for (name, samples, alpha), cases in groupby(
        calibration.cases, key=lambda case: (case.name, case.samples, case.alpha)
    ):
        heading = f"{plain(name)}: {samples:,} samples for each database, alpha {percent(alpha)}"
        _print([heading], _BOLD)
        table = tables.calibration_table(list(cases), named=False)
        for part in tables.split_to_fit(table, _width()):
            _print(["", *tables.as_text(part, "")])
        print()
    for note in tables.calibration_notes(calibration):
        _print(textwrap.wrap(note, _width()))


def _width() -> int:
    return shutil.get_terminal_size().columns


def _print(lines: Iterable[str], style: str = "") -> None:
    has_colour = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
    is_styled = style and has_colour and not os.environ.get("NO_COLOR")
    for line in lines:
        line = encodable(line, sys.stdout.encoding or "utf-8")
        print(f"{style}{line}{_RESET}" if is_styled else line)
