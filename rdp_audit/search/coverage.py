"""What a search tried, and what it left out, in words."""

from collections.abc import Sequence

from rdp_audit.databases.columns import Column
from rdp_audit.databases.plans import Plan
from rdp_audit.databases.sides import sides, sizes
from rdp_audit.databases.space import Space, TableSpace
from rdp_audit.databases.table import FLAT
from rdp_audit.report.text import count, flow, listing, plain, shorten

_CHANGES = {
    "replace": "replacing {}",
    "add_remove": "adding or removing {}",
    "each_within_one": "moving each entry by at most 1",
    "one_within_one": "moving one entry by at most 1",
}
_TABLES_NAMED = 3
_COLUMNS_NAMED = 6
_VALUES_NAMED = 6


def searched(space: Space, tried: Sequence[Plan], *, columns: bool = True) -> str:
    """It quotes no value of a base. Without `columns` it gives little more than the sizes."""
    databases = {side for plan in tried for side in sides(space, plan)}
    rows = list(zip(*(sizes(space, side) for side in databases), strict=True))
    visible = space.visible.items()
    if not columns and len(visible) > _TABLES_NAMED:
        most = max(max(rows[index]) for index in space.visible)
        return f"pairs of {len(visible)} tables with up to {count(most, 'record')}"
    tables = [_table_text(table, rows[index], columns) for index, table in visible]
    clauses = [f"pairs of {listing(tables)}"]
    if columns or len(tables) == 1:
        clauses.append(_CHANGES[space.relation].format(_change_text(space)))
    if columns and space.outside:
        clauses.append("also with values outside these")
    return ", ".join(clauses)


def not_searched(space: Space) -> tuple[str, ...]:
    """Each with the key that would add it."""
    fixed = ", ".join(plain(table.name) for table in space.visible.values() if not table.user_rows)
    left_out = {
        "other sizes": True,
        "missing or out-of-range values (`outside: true`)": not space.outside,
        "several rows of one user (`unit`)": space.unit is None and not space.is_flat,
        f"changes to {shorten(fixed, 30)}": bool(fixed),
    }
    return tuple(text for text, true in left_out.items() if true)


def _change_text(space: Space) -> str:
    if space.unit is None:
        return "one record"
    rows, users = count(max(space.largest_users[0]), "row"), space.tables[space.unit]
    if users.is_hidden:
        return f"up to {rows} of one {plain(users.name)}"
    return f"one row of {plain(users.name)} with up to {rows} in each table that depends on it"


def _table_text(table: TableSpace, rows: Sequence[int], with_columns: bool) -> str:
    text = count(max(rows), "record")
    if min(rows) < max(rows):
        text = f"{min(rows):,} to {text}"
    if table.name != FLAT:
        text += f" of {plain(table.name)}"
    if with_columns and table.base and table.base.source:
        text += " from the base"
    values = table.types.keys() - table.references.keys()
    chosen = [column for column in table.columns if column.name in values and not column.serial]
    if not (chosen and with_columns):
        return text
    columns = [_column_text(column) for column in chosen[:_COLUMNS_NAMED]]
    if len(chosen) > _COLUMNS_NAMED:
        columns.append(f"and {len(chosen) - _COLUMNS_NAMED} more")
    return f"{text} ({', '.join(columns)})"


def _column_text(column: Column) -> str:
    values = [*(() if column.is_inferred else column.categories), *column.listed]
    listed = "[" + ", ".join(shorten(flow(value), 20) for value in values[:_VALUES_NAMED]) + "]"
    if len(values) > _VALUES_NAMED:
        listed += f" and {len(values) - _VALUES_NAMED:,} more"
    or_listed = f" or in {listed}" if values else ""
    if column.template is not None:
        text = f"as made-up text{or_listed}"
    elif column.is_inferred:
        text = f"{'in the range of' if column.ends else 'as in'} the base{or_listed}"
    elif column.ends is not None:
        low, high = (flow(end).strip('"') for end in column.ends)
        text = f"from {low} to {high}{or_listed}"
    else:
        text = f"in {listed}"
    return f"{'values' if column.name == FLAT else plain(str(column.name))} {text}"
