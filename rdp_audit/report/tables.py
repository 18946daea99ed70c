"""The tables that the terminal, Markdown and HTML all show, as cells of plain text."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from rdp_audit.report.outcome import quantity
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound, Calibration, CalibrationCase, Parameter
from rdp_audit.report.text import (
    at_least,
    beside_claim,
    digits_apart,
    exact,
    number,
    percent,
    plain,
)

VIOLATED = "violated"

_QUANTITY, _GAP, _EMPTY = "quantity", "  ", "-"
_WORD_COLUMNS = {"case", "method", "direction", "result", _QUANTITY}
_KEY_COLUMNS = {"pair", "order", "method", _QUANTITY}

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


def as_text(table: TextTable, indent: str = "    ") -> list[str]:
    """Aligned lines. A wide enough indent has an arrow before each marked row."""
    widths, arrow = _widths(table.columns), f"{indent[2:]}> " if indent else ""
    lines = [
        (arrow if index in table.marked else indent) + _GAP.join(map(str.ljust, row, widths))
        for index, row in enumerate([table.headings, *table.rows], start=-1)
    ]
    return [line.rstrip() for line in [*lines, indent + table.note] if line.strip()]


def split_to_fit(table: TextTable, width: int) -> Iterator[TextTable]:
    """Parts of a table that is too wide, each with its keys, so that no number is cut."""
    keys = [column for column in table.columns if column.heading in _KEY_COLUMNS]
    part: list[Column] = []
    for column in (each for each in table.columns if each not in keys):
        widths = _widths([*keys, *part, column])
        if part and sum(widths) + len(_GAP) * (len(widths) - 1) > width:
            yield table._replace(columns=(*keys, *part))
            part = []
        part.append(column)
    yield table._replace(columns=(*keys, *part))


def _widths(columns: Sequence[Column]) -> list[int]:
    return [max(map(len, [column.heading, *column.cells])) for column in columns]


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
        {_QUANTITY: quantity(report, b.order), "pair": str(b.pair) if numbered else None}
        | _bound_cells(report, b)
        for b in bounds
    ]
    if parameter:
        pair = str(parameter.pair) if numbered else None
        rows.insert(0, dict.fromkeys(rows[0]) | {"pair": pair} | _parameter_cells(parameter))
    return rows


def _parameter_cells(parameter: Parameter) -> TextRow:
    bound, claim = beside_claim(parameter.bound, parameter.claim, is_upper=parameter.is_noise)
    return {
        _QUANTITY: parameter.symbol.removeprefix("the "),
        "bound": f"{'≤' if parameter.is_noise else '≥'} {bound}",
        "claim": claim,
        "result": VIOLATED if parameter.violated else None,
    }


def _bound_cells(report: Report, bound: Bound) -> TextRow:
    value, claim = beside_claim(bound.lower_bound, bound.claim)
    plugin, is_plugin = bound.plugin, report.method == "plugin"
    return {
        "bound": f"≥ {value}",
        "claim": claim,
        "result": VIOLATED if bound.violated else None,
        "direction": None if report.method == "one_run" else bound.direction,
        "truth": None if bound.truth is None else number(bound.truth),
        "plug-in estimate": number(plugin.estimate) if plugin else None,
        # Under the plug-in method, this would repeat the bound.
        "plug-in bound": at_least(plugin.lower_bound) if plugin and not is_plugin else None,
    }


def calibration_table(cases: Sequence[CalibrationCase], *, named: bool) -> TextTable:
    """One row for each case. Without `named`, the caller says which spec the rows belong to."""
    return _table([(_spec_cells(case) if named else {}) | _case_cells(case) for case in cases])


def calibration_notes(calibration: Calibration) -> list[str]:
    """How to read a calibration, and how it was made."""
    source = (
        "Once the bins were fitted, counts were drawn from the exact distribution"
        if calibration.exact_counts
        else "Every run drew real samples"
    )
    return [
        "Median is that of the bound, and ratio that of bound / truth: the nearer to 1, the "
        "tighter. Overshoot is the share of runs whose bound exceeded the truth, which "
        "alpha should limit.",
        f"{source}; seed {calibration.seed}.",
    ]


def _spec_cells(case: CalibrationCase) -> TextRow:
    return {
        "case": plain(case.name),
        "samples": f"{case.samples:,}",
        "alpha": percent(case.alpha),
    }


def _case_cells(case: CalibrationCase) -> TextRow:
    ratio = case.median_ratio
    measured = {
        "median": number(case.median_bound),
        "ratio": None if ratio is None else number(ratio, digits_apart(ratio, 1)),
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
