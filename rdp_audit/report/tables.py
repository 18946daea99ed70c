"""The tables that the terminal, Markdown and HTML all show, as cells of plain text."""

from collections.abc import Sequence
from typing import NamedTuple

from rdp_audit.report import words
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound, CalibrationCase
from rdp_audit.report.text import digits_apart, exact, number, percent, plain

VIOLATED = "violated"

_EMPTY = "-"
_WORD_COLUMNS = {"case", "method", "direction", "result"}


class Column(NamedTuple):
    heading: str
    cells: tuple[str, ...]

    @property
    def numeric(self) -> bool:
        return self.heading not in _WORD_COLUMNS


def rows(table: Sequence[Column]) -> list[tuple[str, ...]]:
    return list(zip(*(column.cells for column in table), strict=True))


def bounds_table(report: Report) -> list[Column]:
    """The largest bound at each order."""
    several = len(report.pairs) > 1
    return _columns(
        [
            {"order": exact(bound.order), "pair": str(bound.pair) if several else None}
            | _bound_cells(report, bound)
            for bound in report.bounds
        ]
    )


def pairs_table(report: Report) -> list[Column]:
    """Each pair's own bounds."""
    return _columns(
        [
            {"pair": str(index), "order": exact(bound.order)} | _bound_cells(report, bound)
            for index, pair in enumerate(report.pairs)
            for bound in pair.bounds
        ]
    )


def _bound_cells(report: Report, bound: Bound) -> dict[str, str | None]:
    def cell(value: float | None) -> str | None:
        return None if value is None else words.beside_claim(value, bound)

    plugin = bound.plugin
    result = VIOLATED if bound.violated else "not refuted"
    return {
        "lower bound": cell(bound.lower_bound),
        "claim": cell(bound.claim),
        "result": None if bound.claim is None else result,
        "direction": None if report.method == "one_run" else bound.direction,
        "truth": cell(bound.truth),
        "plug-in estimate": cell(plugin.estimate) if plugin else None,
        # Under the plug-in method, this would repeat the lower bound.
        "plug-in bound": cell(plugin.lower_bound) if plugin and report.method != "plugin" else None,
    }


def calibration_table(cases: Sequence[CalibrationCase], *, named: bool) -> list[Column]:
    """One row a case. Without `named`, the caller says which spec the rows belong to."""
    return _columns([(_spec_cells(case) if named else {}) | _case_cells(case) for case in cases])


def _spec_cells(case: CalibrationCase) -> dict[str, str | None]:
    return {
        "case": plain(case.name),
        "samples": f"{case.samples:,}",
        "alpha": percent(case.alpha),
    }


def _case_cells(case: CalibrationCase) -> dict[str, str | None]:
    ratio = case.median_ratio
    measured = {
        "median bound": number(case.median_bound),
        "median ratio": None if ratio is None else number(ratio, digits_apart(ratio, 1)),
        "overshoot": percent(case.overshoot_rate),
        "95% interval": "-".join(map(_rounded, case.overshoot_interval)) + "%",
    }
    return {
        "order": exact(case.order),
        "method": case.method,
        "runs": str(case.runs),
        "truth": number(case.truth),
    } | {heading: cell if case.runs else None for heading, cell in measured.items()}


def _rounded(share: float) -> str:
    return f"{100 * share:.2f}" if 0 < share < 0.01 else f"{100 * share:.1f}"


def _columns(records: Sequence[dict[str, str | None]]) -> list[Column]:
    """Records as columns, without the columns that no record fills."""
    return [
        Column(heading, tuple(record[heading] or _EMPTY for record in records))
        for heading in (records[0] if records else ())
        if any(record[heading] for record in records)
    ]
