"""What a search tried, and what it left out, in words."""

from collections.abc import Sequence

from rdp_audit.databases.columns import Column
from rdp_audit.databases.domain import Candidate, Domain
from rdp_audit.databases.table import FLAT
from rdp_audit.report.text import count, flow, plain, shorten

_CHANGES = {
    "replace": "replacing {}",
    "add_remove": "adding or removing {}",
    "each_within_one": "moving each entry by at most 1",
    "one_within_one": "moving one entry by at most 1",
}
_COLUMNS_NAMED = 6


def coverage(
    domain: Domain, tried: Sequence[Candidate], complete: bool
) -> tuple[str, tuple[str, ...]]:
    """What was searched, and what was not."""
    sizes = [pair.size(side) for pair in tried for side in (0, 1)]
    span = f"{min(sizes):,} to " * (min(sizes) < max(sizes)) + count(max(sizes), "record")
    rows = count(domain.unit_rows, "row")
    what = "one record" if domain.unit is None else f"up to {rows} of one {plain(domain.unit)}"
    columns = [_column_text(column) for column in domain.columns[:_COLUMNS_NAMED]]
    columns += ["..."] * (len(domain.columns) > _COLUMNS_NAMED)
    searched = (
        f"{'every pair' if complete else 'pairs'} of {span}{' from the base' * bool(domain.base)} "
        f"({', '.join(columns)}), {_CHANGES[domain.relation].format(what)}"
    )
    outside = domain.columns[0].outside
    left_out = {
        "most other pairs of this kind": not complete,
        "other sizes": True,
        "missing, infinite, unlisted or out-of-range values (set outside: true)": not outside,
        "several rows of one user (set unit)": domain.unit is None and not domain.is_flat,
    }
    return searched + ", also with values outside these" * outside, tuple(
        text for text, true in left_out.items() if true
    )


def _column_text(column: Column) -> str:
    listed = shorten(flow([*column.categories[:20], *column.values]), 40)
    if column.ends is None:
        text = f"in {listed}"
    else:
        text = f"from {flow(column.ends[0])} to {flow(column.ends[1])}"
        text += f" or in {listed}" * bool(column.values)
    return f"{'values' if column.name == FLAT else plain(str(column.name))} {text}"
