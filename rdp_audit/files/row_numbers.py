"""Find columns that describe the file and not the mechanism: row numbers, ids and times.

Read as outputs, they would tell any two files apart. They show in an order that independent draws
would not have. Row numbers are left out; what looks like a clock is refused.
"""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.files.sample import FileSample
from rdp_audit.files.source import COLUMN, MAX_FIELDS
from rdp_audit.outputs.stacked import Array, Outputs

_FEWEST_COUNTED_ROWS = 10
_FEWEST_RISING_ROWS = 30
_CLOCK_NAME = re.compile(
    r"(.*[_ .])?(t|ts|time|timestamp|date|datetime|id|idx|index|run|trial|batch|seed|step)", re.I
)
_CLOCK_TEXT = re.compile(r".{0,2}(\d{4}[-/]\d\d[-/]\d\d|\d\d[./]\d\d[./]\d{4}|\d\d?:\d\d:\d\d).*")
_HALF_DAY = re.compile(r"([0-9]+)(:[0-9:.]+) ?([AP])M", re.I)
_EPOCH = 1e9  # seconds since 1970, or a finer unit


def drop_row_numbers(sample: FileSample) -> FileSample:
    """Leave out columns that number the rows, and refuse one that may be a clock."""
    if not 1 < len(sample.columns) <= MAX_FIELDS or sample.table.rows < _FEWEST_COUNTED_ROWS:
        return sample
    _, head = next(sample.pieces())
    counting, rising, ascending = _trends(sample)
    if sample.table.rows >= _FEWEST_RISING_ROWS:
        counting |= _are_ids(head)
    if counting.all():
        return sample
    kept = np.flatnonzero(~counting).tolist()
    for position in np.flatnonzero(counting).tolist():
        sample.source.warn(f"left out {sample.title(position)}, which numbers the rows")
    # A column that stands alone is the output, sorted or not.
    may_be_clocks = kept if len(kept) > 1 and sample.table.rows >= _FEWEST_RISING_ROWS else []
    for position in may_be_clocks:
        name, title = sample.columns[position].name, sample.title(position)
        like_a_clock = (
            _CLOCK_NAME.fullmatch(name or "")
            or head.floats()[0, position] >= _EPOCH
            or (rising[position] and (name or sample.source.is_text))
        )
        if (ascending[position] and like_a_clock) or _is_clock_text(head, position):
            raise InputError(
                f"{sample.name}: {title} rises from row to row, like a time or an id; "
                f"pick the columns that are outputs with {COLUMN}"
            )
        if ascending[position]:
            sample.source.warn(
                f"{title} is sorted and was read as an output; if it is a time or a batch "
                f"number, pick the outputs with {COLUMN}"
            )
    if head.path_ids is None or not counting.any():
        return sample.select(kept)
    # Nested outputs keep their paths, so the row numbers become 0 and the rest stay in place.
    return sample.mapped(lambda piece, _: _zeroed(piece, counting))


def _zeroed(outputs: Outputs, columns: Array) -> Outputs:
    excess = None if outputs.excess is None else np.where(columns, 0, outputs.excess)
    return replace(outputs, numbers=np.where(columns, 0, outputs.numbers), excess=excess)


def _trends(sample: FileSample) -> tuple[Array, Array, Array]:
    """Which columns step by 1, which always rise, and which rise and never fall."""
    counting, rising, never_falls = np.ones((3, len(sample.columns)), bool)
    moves = np.zeros(len(counting), bool)
    last = np.empty((0, len(counting)))
    origin = np.nan_to_num(sample.table.read(0, 1).floats()[0])
    for _, piece in sample.pieces():
        with np.errstate(invalid="ignore", over="ignore"):
            values = np.vstack([last, piece.floats(origin)])
            steps = np.diff(values, axis=0)
        counting &= (steps == 1).all(axis=0)
        rising &= (steps > 0).all(axis=0)
        never_falls &= (steps >= 0).all(axis=0)
        moves |= (steps > 0).any(axis=0)
        last = values[-1:]
        if not never_falls.any():
            break
    return counting, rising, never_falls & moves


def _are_ids(head: Outputs) -> Array:
    """Counters that restart, and row numbers that were shuffled, sorted by a value or thinned."""
    values = head.floats()
    with np.errstate(invalid="ignore", over="ignore"):
        whole = (np.isfinite(values) & (np.floor(values) == values)).all(axis=0)
        ids = np.zeros(head.width, bool)
        values = values[:, whole]
        # Independent draws, even sorted ones, step by 1 at most half the time.
        restarts = (np.diff(values, axis=0) == 1).mean(axis=0) > 0.85
        ordered = np.sort(values, axis=0)
        # And over so narrow a range, some of them would be equal.
        ties_expected = len(values) ** 2 / (2 * (ordered[-1] - ordered[0] + 1))
        ids[whole] = restarts | ((np.diff(ordered, axis=0) > 0).all(axis=0) & (ties_expected > 14))
    return ids


def _is_clock_text(head: Outputs, position: int) -> bool:
    """Whether a column holds dates or times in order, as a log does."""
    if head.tags is None or not _CLOCK_TEXT.fullmatch(head.show_entry(0, position)):
        return False
    tags = head.tags[:, position]
    starts = np.flatnonzero(np.r_[True, tags[1:] != tags[:-1]]).tolist()
    if len(starts) > len(np.unique(tags)):  # a clock never returns to a time
        return False
    if 2 * len(starts) <= len(tags):  # independent draws would not repeat only in runs
        return True
    # In any order of day, month and year, most steps of a clock go one way. Half of random ones do.
    times = [_clock_fields(head.show_entry(row, position)) for row in starts]
    return bool(abs(np.mean([a < b for a, b in pairwise(times)]) - 0.5) > 0.25)


def _clock_fields(text: str) -> list[int]:
    """The numbers of a date or time, with its hour counted to 24."""
    text = _HALF_DAY.sub(lambda x: f"{int(x[1]) % 12 + 12 * (x[3] in 'Pp')}{x[2]}", text)
    return list(map(int, re.findall("[0-9]+", text)))
