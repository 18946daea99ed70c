"""The rows of a pair of databases: in a sentence for each table, and as small tables."""

from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from typing import Any

from rdp_audit.databases.column_types import is_number
from rdp_audit.databases.difference import Difference
from rdp_audit.databases.row_groups import RowGroup
from rdp_audit.report.pair_wording import is_short, pair_text
from rdp_audit.report.tables import Column, TextTable
from rdp_audit.report.text import count, flow, listing, plain, shorten

_CELL_WIDTH = 24
_MAX_COLUMNS = 8
_MAX_LINES = 12
_MAX_TABLES, _MAX_VALUES, _ROWS_WIDTH = 4, 4, 90


def record_sentences(
    inputs: Mapping[str, Any], difference: Difference | None, *, is_pasted: bool
) -> list[str]:
    """The rows that differ and, in fewer words, the rows around them.

    A short pair is given whole, unless the report has it to paste as well.
    """
    if difference is None:
        return [pair_text(inputs)]
    if is_short(inputs) and not is_pasted:
        holder = f". Only {difference.holder} has the {plain(difference.noun)}"
        return [pair_text(inputs) + (holder if difference.holder else "")]
    if entries := _changed_entries(inputs["x"], inputs["x_prime"]):
        return [entries]
    is_only = len(difference.tables) == 1
    said = [
        (f"{plain(str(name))}: " if name else "") + _table_text(groups, difference.ids, is_only)
        for name, groups in difference.tables.items()
        if any(group.held_by != "both" for group in groups)
    ]
    return said[:_MAX_TABLES]


def _changed_entries(x: Any, x_prime: Any) -> str | None:
    """For two lists of numbers of one length, such as query answers, where position matters."""
    if not all(isinstance(each, list) and all(map(is_number, each)) for each in (x, x_prime)):
        return None
    if len(x) != len(x_prime):
        return None
    texts, start = [], 0
    for (old, new), run in groupby(zip(map(flow, x), map(flow, x_prime), strict=True)):
        stop = start + len(list(run))
        if old != new:
            place = f"position {start}" if stop == start + 1 else f"positions {start}-{stop - 1}"
            texts.append(f"{place} from {old} to {new}")
        start = stop
    if len(texts) > _MAX_VALUES:
        texts[_MAX_VALUES - 1 :] = ["more"]
    return f"a list of {len(x):,} changed at {listing(texts)}" if texts else None


def _table_text(groups: Sequence[RowGroup], ids: Collection[Any], is_only: bool) -> str:
    before, after, shared = (
        [group for group in groups if group.held_by == holder]
        for holder in ("x", "x_prime", "both")
    )
    names = [name for name in _columns_that_differ_first([*before, *after]) if name not in ids]
    texts = [_rows_text(each, names) for each in (before, after) if each]
    text = texts[0] if len(texts) == 1 else f"({texts[0]}) changed to ({texts[1]})"
    if not shared:
        return f"{text}, alone in the database" if is_only else text
    is_first, is_last = groups[0] not in shared, groups[-1] not in shared
    where = "among" if is_first == is_last else "before" if is_first else "after"
    return f"{text}, {where} {_others_text(shared, names)}"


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
        if len(values) > _MAX_VALUES:
            values[1:-1] = ["..."]
        text = f"{_column_name(name)} = {', '.join(values)}"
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
        columns.append(Column(_column_name(key), tuple(cells)))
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


def _column_name(name: Any) -> str:
    return shorten(plain(str(name)), _CELL_WIDTH) or "value"


def _cell(value: Any) -> str:
    if isinstance(value, range):
        return str(value[0]) if len(value) == 1 else f"{value[0]:,} to {value[-1]:,}"
    text = flow(value)
    if isinstance(value, list) and len(text) > _CELL_WIDTH and not isinstance(value[0], list):
        if all(each == value[0] for each in value):
            return f"[{flow(value[0])}] * {len(value)}"
        return f"{flow(value[:2])[:-1]}, ...]"
    return shorten(text, _CELL_WIDTH)
