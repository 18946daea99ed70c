"""What a search tried, and what it left out, in words."""

from collections.abc import Sequence

from rdp_audit.databases.columns import ColumnDomain, ReferenceDomain
from rdp_audit.databases.domain import Domain
from rdp_audit.databases.runs import Candidate, size_in
from rdp_audit.databases.table import FLAT
from rdp_audit.report.text import count, flow, plain, shorten

_CHANGES = {
    "replace": "replacing {}",
    "add_remove": "adding or removing {}",
    "each_within_one": "moving each entry by at most 1",
    "one_within_one": "moving one entry by at most 1",
}
_COLUMNS_NAMED = 6
_VALUES_NAMED = 6


def coverage(
    domain: Domain, tried: Sequence[Candidate], complete: bool
) -> tuple[str, tuple[str, ...]]:
    """What was searched, and what was not."""
    tables = " and ".join(_table_text(domain, index, tried) for index in domain.visible)
    change = _CHANGES[domain.relation].format(_change_text(domain))
    searched = f"{'every pair' if complete else 'pairs'} of {tables}, {change}"
    columns = [column for table in domain.tables for column in table.columns]
    outside = any(column.outside for column in columns)
    fixed = ", ".join(plain(t.name) for t in domain.visible.values() if not t.may_change)
    left_out = {
        "most other pairs of this kind": not complete,
        "other sizes": True,
        "missing, infinite, unlisted or out-of-range values (set outside: true)": not outside,
        "several rows of one user (set unit)": domain.unit is None and not domain.is_flat,
        f"changes to {fixed}": bool(fixed),
    }
    return searched + ", also with values outside these" * outside, tuple(
        text for text, true in left_out.items() if true
    )


def _change_text(domain: Domain) -> str:
    if domain.unit is None:
        return "one record"
    rows = count(max(table.may_change for table in domain.tables), "row")
    if domain.tables[0].is_hidden:
        return f"up to {rows} of one {plain(domain.unit)}"
    return f"one row of {plain(domain.unit)} with up to {rows} in each table that depends on it"


def _table_text(domain: Domain, index: int, tried: Sequence[Candidate]) -> str:
    table = domain.tables[index]
    sizes = [size_in(pair.tables[index], database) for pair in tried for database in (0, 1)] or [0]
    text = f"{min(sizes):,} to " * (min(sizes) < max(sizes)) + count(max(sizes), "record")
    text += f" of {plain(table.name)}" * (table.name != FLAT)
    text += " from the base" * (table.base is not None)
    chosen = [column for column in table.columns if not isinstance(column, ReferenceDomain)]
    if not chosen or (table.base is not None and not table.may_change):
        return text
    columns = [_column_text(column) for column in chosen[:_COLUMNS_NAMED]]
    columns += [f"and {len(chosen) - len(columns)} more"] * (len(chosen) > len(columns))
    return f"{text} ({', '.join(columns)})"


def _column_text(column: ColumnDomain) -> str:
    values = [*column.categories, *column.values]
    listed = "[" + ", ".join(shorten(flow(value), 20) for value in values[:_VALUES_NAMED]) + "]"
    listed += f" and {len(values) - _VALUES_NAMED:,} more" * (len(values) > _VALUES_NAMED)
    if column.template is not None:
        text = "as made-up text" + f" or in {listed}" * bool(values)
    elif column.ends is not None:
        low, high = (flow(end).strip('"') for end in column.ends)
        text = f"from {low} to {high}" + f" or in {listed}" * bool(values)
    else:
        text = f"in {listed}"
    return f"{'values' if column.name == FLAT else plain(str(column.name))} {text}"
