"""Bring two samples to the coarser of their precisions."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from rdp_audit.common.limits import EXACT_IN_FLOAT
from rdp_audit.files.precision.detection import FEW_VALUES, common_grid, examine
from rdp_audit.files.precision.grids import MAX_DIGITS, Precision, narrow
from rdp_audit.files.precision.rounding import RoundingPlan, plan_rounding
from rdp_audit.files.sample import FileSample
from rdp_audit.outputs.stacked import Array, Outputs, concatenate

_SAMPLED_ROWS = 2**16
_SAMPLED_CELLS = 2**20
_MOST_CELLS = 2**22
_RUNS = 32
_BLOCK_CELLS = 2**14
_MOST_SEPARATE_COLUMNS = 256

ColumnGroup = tuple[int, ...]
"""Columns whose precision is judged together."""


@np.errstate(all="ignore")
def match_precision(
    p: FileSample, q: FileSample, *, types_only: bool
) -> tuple[FileSample, FileSample]:
    """With `types_only`, nothing is inferred from the values: only float types are matched."""
    plans: tuple[dict[ColumnGroup, RoundingPlan], dict[ColumnGroup, RoundingPlan]] = ({}, {})
    reasons: dict[str, list[int]] = defaultdict(list)
    subsamples = _subsample(p), _subsample(q)
    groups = _groups(p, q)
    values = [
        {group: one.numbers[:, group].ravel().astype(np.float64) for group in groups}
        for one in subsamples
    ]
    for sample, outputs, columns in zip((p, q), subsamples, values, strict=True):
        has_floats = outputs.numbers.dtype.kind == "f"
        if has_floats and not types_only and len(outputs) < sample.table.rows:
            _add_rare_values(sample, columns)
    match = _match_types if types_only else _match_values
    for group in groups:
        ours, theirs = values[0][group], values[1][group]
        if plan := match(p, q, group[0], ours, theirs):
            plans[0][group], plans[1][group] = plan
            reasons[plan[0].target.describe(np.concatenate([ours, theirs]))] += group
        elif not types_only and _lost_wide_integers(p, q, group, subsamples):
            plans[0][group] = plans[1][group] = RoundingPlan(Precision())
            reasons["float64"] += group
    p.source.warnings.extend(_warning(p, q, *reason) for reason in reasons.items())
    # Some writers drop the sign of zero and others do not.
    unsigned_zero = p.source.is_text or q.source.is_text
    return _rounded(p, plans[0], 0, unsigned_zero), _rounded(q, plans[1], 1, unsigned_zero)


def _groups(p: FileSample, q: FileSample) -> list[ColumnGroup]:
    """Each column alone; in a very wide table, all columns of one type together."""
    if len(p.columns) <= _MOST_SEPARATE_COLUMNS:
        return [(column,) for column in range(len(p.columns))]
    alike = defaultdict(list)
    for column, pair in enumerate(zip(p.columns, q.columns, strict=True)):
        alike[tuple((one.float_bits, one.decimals) for one in pair)].append(column)
    return list(map(tuple, alike.values()))


def _subsample(sample: FileSample) -> Outputs:
    """Runs of rows from all through a table."""
    table = sample.table
    fewest = min(256, 1 + _MOST_CELLS // table.width)
    size = max(fewest, min(_SAMPLED_ROWS, _SAMPLED_CELLS // table.width))
    if table.rows <= size:
        return table.read(0, table.rows)
    length = max(1, size // _RUNS)
    starts = np.linspace(0, table.rows - length, min(size, _RUNS)).astype(int).tolist()
    return concatenate([table.read(start, start + length) for start in starts])


def _add_rare_values(sample: FileSample, subsamples: dict[ColumnGroup, Array]) -> None:
    """To each subsample of a few different values, add the fractions that it missed."""
    known = {group: np.unique(values) for group, values in subsamples.items()}
    known = {group: values for group, values in known.items() if len(values) <= FEW_VALUES}
    for _, piece in sample.pieces():
        if not known:
            return
        for group in list(known):
            values = piece.numbers[:, group]
            new = np.setdiff1d(values[np.floor(values) < values], known[group])[:FEW_VALUES]
            subsamples[group] = np.append(subsamples[group], new)
            known[group] = np.append(known[group], new)
            if len(known[group]) > 2 * FEW_VALUES:
                del known[group]


def _match_types(
    p: FileSample, q: FileSample, column: int, ours: Array, theirs: Array
) -> tuple[RoundingPlan, RoundingPlan] | None:
    sizes = [sample.columns[column].float_bits for sample in (p, q)]
    bits = min(size or 64 for size in sizes)
    if bits == 64 or sizes[0] == sizes[1]:
        return None
    target = Precision(bits=bits)
    # Beside integers or a list, there is nothing to say unless values change.
    if None in sizes and not _changes(target, ours) and not _changes(target, theirs):
        return None
    return RoundingPlan(target), RoundingPlan(target)


def _match_values(
    p: FileSample, q: FileSample, column: int, ours: Array, theirs: Array
) -> tuple[RoundingPlan, RoundingPlan] | None:
    if _is_full_length(ours) and _is_full_length(theirs):
        return None
    first = examine(ours, p.columns[column], p.source.is_text)
    second = examine(theirs, q.columns[column], q.source.is_text)
    if not (target := common_grid(first, second)):
        return None
    return plan_rounding(ours, first, theirs, target), plan_rounding(theirs, second, ours, target)


def _is_full_length(values: Array) -> bool:
    """A quick way out for the usual column, which no shorter form could hold."""
    head = values[:32][np.isfinite(values[:32])]
    wide = np.abs(narrow(head, 32) - head) > np.abs(head) * 2.0**-45
    return 2 * len(head[wide & (Precision(digits=MAX_DIGITS).round(head) != head)]) > len(head)


def _changes(grid: Precision, values: Array) -> bool:
    return not np.array_equal(grid.round(values), values, equal_nan=True)


def _lost_wide_integers(
    p: FileSample, q: FileSample, group: ColumnGroup, subsamples: tuple[Outputs, Outputs]
) -> bool:
    """Whether one sample has exact integers beyond 2**53 and the other has them as floats."""
    exact = [one.excess is not None and bool(one.excess[:, group].any()) for one in subsamples]
    if exact[0] == exact[1]:
        return False
    sample, outputs = (q, subsamples[1]) if exact[0] else (p, subsamples[0])
    values = np.unique(outputs.floats()[:, group])
    wide = len(values[np.isfinite(values) & (np.abs(values) > EXACT_IN_FLOAT)])
    return wide >= (1 if sample.columns[group[0]].float_bits else 8)


def _rounded(
    sample: FileSample, plans: dict[ColumnGroup, RoundingPlan], file: int, unsigned_zero: bool
) -> FileSample:
    @np.errstate(all="ignore")  # files hold infinities, huge values and signalling NaNs
    def change(piece: Outputs, start: int) -> Outputs:
        if not plans and piece.numbers.dtype.kind != "f":
            return piece
        numbers = piece.numbers + 0.0 if unsigned_zero else piece.numbers.astype(np.float64)
        excess = None if piece.excess is None else piece.excess.copy()
        for group, plan in plans.items():
            # Rounding takes many temporary arrays, which small blocks keep in the cache.
            step = max(1, _BLOCK_CELLS // len(group))
            for at in range(0, len(numbers), step):
                block = numbers[at : at + step, group]
                rounded = plan.apply(block.ravel(), (start + at) * len(group), 2 * group[0] + file)
                numbers[at : at + step, group] = rounded.reshape(block.shape) + 0.0
            if excess is not None:
                excess[:, group] = 0
        return replace(piece, numbers=numbers, excess=excess)

    return sample.mapped(change) if plans or unsigned_zero else sample


def _warning(p: FileSample, q: FileSample, precision: str, columns: list[int]) -> str:
    titles = ", ".join(p.title(column) for column in columns[:3])
    if len(columns) > 3:
        titles += ", ..."
    where = "" if len(columns) == len(p.columns) else f" in {titles}"
    return (
        f"{p.name} and {q.name} differ in precision{where}; both were compared at the coarser "
        f"one, {precision}, which hides any finer difference"
    )
