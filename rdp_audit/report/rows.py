"""The rows of a pair of databases as small tables, with those that differ marked."""

from collections.abc import Mapping, Sequence
from typing import Any

from rdp_audit.databases.difference import Difference, RowGroup
from rdp_audit.report.tables import Column, TextTable
from rdp_audit.report.text import count, flow, plain, shorten

_CELL_WIDTH = 24
_MAX_COLUMNS = 8
_MAX_LINES = 12


def row_tables(difference: Difference) -> tuple[TextTable, ...]:
    if difference.holder:
        roles = {"x": "only in one", "x_prime": "only in one"}
    else:
        roles = {"x": "before", "x_prime": "after"}
    return tuple(
        _table(name, groups, roles | {"both": "in both"})
        for name, groups in difference.tables.items()
        if groups
    )


def _table(name: str, groups: Sequence[RowGroup], roles: Mapping[str, str]) -> TextTable:
    # Rows that differ come first, so that they are the last to be left out.
    ranked = sorted(groups, key=lambda group: group.held_by == "both")
    shown, hidden = ranked[:_MAX_LINES], ranked[_MAX_LINES:]
    names = _columns_that_differ_first(shown)
    columns = [
        Column(plain(str(name)), tuple(roles[group.held_by] for group in shown)),
        Column("how many", tuple(f"{group.times:,}" for group in shown), numeric=True),
    ]
    for key in names[:_MAX_COLUMNS]:
        cells = (_cell(g.values[key]) if g.values and key in g.values else "" for g in shown)
        columns.append(Column(shorten(plain(str(key)), _CELL_WIDTH) or "value", tuple(cells)))
    if not names:
        columns.append(Column("", ("",) * len(shown)))
    left_out = [
        count(amount, f"more {noun}")
        for amount, noun in (
            (sum(group.times for group in hidden), "row"),
            (len(names[_MAX_COLUMNS:]), "column"),
        )
        if amount
    ]
    return TextTable(
        tuple(columns),
        marked=frozenset(index for index, group in enumerate(shown) if group.held_by != "both"),
        spans={index: plain(group.note) for index, group in enumerate(shown) if group.note},
        note=f"and {' and '.join(left_out)}" if left_out else "",
    )


def _columns_that_differ_first(groups: Sequence[RowGroup]) -> list[Any]:
    """In their own order, unless some must be left out."""
    names = list(dict.fromkeys(name for group in groups for name in group.values or ()))
    if len(names) <= _MAX_COLUMNS:
        return names
    rows = [group.values for group in groups if group.values and group.held_by != "both"]
    return sorted(names, key=lambda name: len({flow(row.get(name)) for row in rows}) < 2)


def _cell(value: Any) -> str:
    if isinstance(value, range):
        return str(value[0]) if len(value) == 1 else f"{value[0]:,} to {value[-1]:,}"
    return shorten(flow(value), _CELL_WIDTH)
