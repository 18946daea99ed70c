"""The tables that the terminal, Markdown and HTML all show, as cells of plain text."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from rdp_audit.report import verdict
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound, CalibrationCase, Parameter
from rdp_audit.report.text import digits_apart, exact, number, percent, plain

VIOLATED = "violated"
QUANTITY = "quantity"
GAP = "  "

_EMPTY = "-"
_WORD_COLUMNS = {"case", "method", "direction", "result", QUANTITY}

TextRow = dict[str, str | None]


class Column(NamedTuple):
    heading: str
    cells: tuple[str, ...]
    numeric: bool = False


class TextTable(NamedTuple):
    columns: tuple[Column, ...]
    marked: Collection[int] = ()
    """The rows to stress."""
    spans: Mapping[int, str] = {}
    """For some rows, one text in the place of all cells but the first two."""
    note: str = ""
    """What was left out."""

    @property
    def headings(self) -> tuple[str, ...]:
        return tuple(column.heading for column in self.columns)

    @property
    def rows(self) -> list[tuple[str, ...]]:
        rows = enumerate(zip(*(column.cells for column in self.columns), strict=True))
        return [(*row[:2], self.spans[i]) if i in self.spans else row for i, row in rows]


def as_text(table: TextTable) -> list[str]:
    """Aligned lines, with an arrow before each marked row."""
    widths = [max(map(len, [column.heading, *column.cells])) for column in table.columns]
    lines = [
        ("  > " if index in table.marked else "    ") + GAP.join(map(str.ljust, row, widths))
        for index, row in enumerate([table.headings, *table.rows], start=-1)
    ]
    return [line.rstrip() for line in [*lines, f"    {table.note}"] if line.strip()]


def bounds_table(report: Report) -> TextTable:
    """The claim's parameter, if it has one, and the largest bound at each order."""
    several = len(report.pairs) > 1
    return _table(_bound_rows(report, report.bounds, report.parameter, numbered=several))


def pairs_table(report: Report) -> TextTable:
    """Each pair's own bounds."""
    records: list[TextRow] = []
    for index, pair in enumerate(report.pairs):
        rows = _bound_rows(report, pair.bounds, pair.parameter, numbered=False)
        # The pair's number is the first column here.
        records += [{"pair": None} | row | {"pair": str(index)} for row in rows]
    return _table(records)


def _bound_rows(
    report: Report, bounds: Sequence[Bound], parameter: Parameter | None, *, numbered: bool
) -> list[TextRow]:
    """A row for the parameter, if there is one, and a row for each bound."""
    rows: list[TextRow] = [
        {QUANTITY: verdict.quantity(report, b.order), "pair": str(b.pair) if numbered else None}
        | _bound_cells(report, b, parameter)
        for b in bounds
    ]
    if parameter:
        pair = str(parameter.pair) if numbered else None
        rows.insert(0, dict.fromkeys(rows[0]) | {"pair": pair} | _parameter_cells(parameter))
    return rows


def _parameter_cells(parameter: Parameter) -> TextRow:
    digits = digits_apart(parameter.bound, parameter.claim)
    limit = "at most" if parameter.is_noise else "at least"
    return {
        QUANTITY: parameter.symbol.removeprefix("the "),
        "bound": f"{limit} {number(parameter.bound, digits)}",
        "claim": number(parameter.claim, digits),
        "result": VIOLATED if parameter.violated else "not refuted",
    }


def _bound_cells(report: Report, bound: Bound, parameter: Parameter | None) -> TextRow:
    def cell(value: float | None) -> str | None:
        return None if value is None else verdict.beside_claim(value, bound)

    plugin = bound.plugin
    # Below a refuted parameter, "not refuted" would seem to contradict the verdict.
    standing = "inconclusive" if parameter and parameter.violated else "not refuted"
    return {
        "bound": f"at least {cell(bound.lower_bound)}",
        "claim": cell(bound.claim),
        "result": None if bound.claim is None else VIOLATED if bound.violated else standing,
        "direction": None if report.method == "one_run" else bound.direction,
        "truth": cell(bound.truth),
        "plug-in estimate": cell(plugin.estimate) if plugin else None,
        # Under the plug-in method, this would repeat the bound.
        "plug-in bound": cell(plugin.lower_bound) if plugin and report.method != "plugin" else None,
    }


def calibration_table(cases: Sequence[CalibrationCase], *, named: bool) -> TextTable:
    """One row for each case. Without `named`, the caller says which spec the rows belong to."""
    return _table([(_spec_cells(case) if named else {}) | _case_cells(case) for case in cases])


def _spec_cells(case: CalibrationCase) -> TextRow:
    return {
        "case": plain(case.name),
        "samples": f"{case.samples:,}",
        "alpha": percent(case.alpha),
    }


def _case_cells(case: CalibrationCase) -> TextRow:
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


def _table(records: Sequence[TextRow]) -> TextTable:
    """Without the columns that no record fills."""
    columns = (
        Column(name, tuple(each[name] or _EMPTY for each in records), name not in _WORD_COLUMNS)
        for name in (records[0] if records else ())
        if any(each[name] for each in records)
    )
    violated = {index for index, each in enumerate(records) if each.get("result") == VIOLATED}
    return TextTable(tuple(columns), violated)
