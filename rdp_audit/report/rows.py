"""The rows of a pair of databases: in a sentence for each table, and as small tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from rdp_audit.databases.difference import Difference
from rdp_audit.databases.row_groups import RowGroup
from rdp_audit.report.pairs import is_short, pair_text
from rdp_audit.report.tables import Column, TextTable
from rdp_audit.report.text import count, flow, plain, shorten

_CELL_WIDTH = 24
_MAX_COLUMNS = 8
_MAX_LINES = 12
_MAX_TABLES, _MAX_VALUES, _ROWS_WIDTH = 4, 4, 90


def record_sentences(inputs: Mapping[str, Any], difference: Difference | None) -> list[str]:
    """The rows that differ and, in fewer words, the rows around them."""
    if difference is None:
        return [pair_text(inputs)]
    if is_short(inputs):
        holder = f". Only {difference.holder} has the {plain(difference.noun)}" * bool(
            difference.holder
        )
        return [pair_text(inputs) + holder]
    said, tables = [], difference.tables
    for name, groups in tables.items():
        before, after = ([g for g in groups if g.held_by == side] for side in ("x", "x_prime"))
        if not (before or after):
            continue
        names = [
            c for c in _columns_that_differ_first([*before, *after]) if c not in difference.ids
        ]
        texts = [_rows_text(each, names) for each in (before, after) if each]
        text = texts[0] if len(texts) == 1 else f"({texts[0]}) changed to ({texts[1]})"
        if shared := [group for group in groups if group.held_by == "both"]:
            first, last = groups[0] not in shared, groups[-1] not in shared
            where = "before" if first and not last else "after" if last and not first else "among"
            text += f", {where} {_others_text(shared, names)}"
        elif len(tables) == 1:
            text += ", alone in the table"
        said.append(f"{plain(str(name))}: {text}" if name else text)
    return said[:_MAX_TABLES]


def _rows_text(groups: Sequence[RowGroup], names: Sequence[Any]) -> str:
    rows, values = sum(group.times for group in groups), _values_text(groups, names)
    if notes := [plain(group.note) for group in groups if not group.values]:
        return notes[0] if len(groups) == 1 else f"{rows:,} rows, among them {notes[0]}"
    if not values:
        return count(rows, "row")
    return values if rows == 1 else f"{rows:,} rows with {values}"


def _others_text(groups: Sequence[RowGroup], names: Sequence[Any]) -> str:
    """Their values are given only if all are alike."""
    others = count(sum(group.times for group in groups), "other")
    values = {_values_text([group], names) for group in groups}
    (text, *more) = values
    return f"{others} with {text}" if text and not more and len(text) <= _ROWS_WIDTH / 2 else others


def _values_text(groups: Sequence[RowGroup], names: Sequence[Any]) -> str:
    """Such as "shop = a, b; amount = 5". It leaves out the columns that do not fit."""
    rows = [group.values for group in groups if group.values]
    texts: list[str] = []
    for name in names if rows else ():
        values = list(dict.fromkeys(_cell(row.get(name)) for row in rows))
        shown = (
            ", ".join(values) if len(values) <= _MAX_VALUES else f"{values[0]}, ..., {values[-1]}"
        )
        text = f"{shorten(plain(str(name)), _CELL_WIDTH)} = {shown}" if name != "" else shown
        if texts and len("; ".join([*texts, text])) > _ROWS_WIDTH:
            return "; ".join([*texts, "..."])
        texts.append(text)
    return "; ".join(texts)


def row_tables(difference: Difference, *, shared: bool | None = None) -> tuple[TextTable, ...]:
    """With `shared`, only the rows that both databases hold, or only those that they do not."""
    if difference.holder:
        roles = {"x": "only in one", "x_prime": "only in one"}
    else:
        roles = {"x": "before", "x_prime": "after"}
    chosen = {
        name: [group for group in groups if shared in (None, group.held_by == "both")]
        for name, groups in difference.tables.items()
    }
    return tuple(
        _table(name, groups, roles | {"both": "in both"})
        for name, groups in chosen.items()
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
    if (
        isinstance(value, list)
        and len(flow(value)) > _CELL_WIDTH
        and not isinstance(value[0], list)
    ):
        is_constant = all(each == value[0] for each in value)
        return (
            f"[{flow(value[0])}] * {len(value)}" if is_constant else f"{flow(value[:2])[:-1]}, ...]"
        )
    return shorten(flow(value), _CELL_WIDTH)
