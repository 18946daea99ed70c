"""Columns of the matrix that say whether an entry has one value, or one fraction.

An entry's size says nothing of a label, a gap or a sentinel. Nor does it show whole-number noise
on a real value, which leaves the fraction as it was, however wide the noise is.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.comparison import (
    clearly_differ,
    compare_counts,
    errors_by_chance,
    worth_a_column,
)
from rdp_audit.estimators.bins.rounding import GRID_OFFSET
from rdp_audit.estimators.bins.selecting import look_up
from rdp_audit.outputs.stacked import Array, Outputs, Sides, concatenate

_MAX_INDICATORS = 1000
_MAX_VALUES = 2**21  # For each database.
_COMMON = 1 / 200  # A rarer number gets an indicator only if one database clearly favours it.
_COLUMN_STEP = np.uint64(0x9E3779B97F4A7C15)  # Being odd, it gives each column its own keys.
_CELLS = 1024  # Fractions are told apart to one part in so many.
_VALUES_FOR_FRACTIONS, _ROWS_FOR_FRACTIONS = 2**13, 64
_FEWEST_VALUES = 8
_NO_REACH = 1 / 64  # Errors of this part of a cell leave a decimal fraction in its cell.
_MOST_REACH = 0.27  # A wider window would take 0 and 0.3 for one fraction.


@dataclass(frozen=True, eq=False)
class Indicators:
    entries: Array
    keys: Array
    """The value's entry key, or the fraction's cell."""
    is_fraction: Array
    shown: Array
    """The value or the fraction, as the user would write it."""

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, chosen: Array) -> Indicators:
        parts = self.entries, self.keys, self.is_fraction, self.shown
        return Indicators(*(part[chosen] for part in parts))

    def __call__(self, outputs: Outputs) -> Array:
        if not len(self):
            return np.empty((len(outputs), 0))
        keys = outputs.entry_keys().take(self.entries, axis=1)
        if self.is_fraction.any():
            cells = _cells(outputs.floats()[:, self.entries[self.is_fraction]]) % _CELLS
            keys[:, self.is_fraction] = np.nan_to_num(cells, nan=_CELLS)
        return keys == self.keys

    def describe(self, index: int, entry_name: Callable[[int], str]) -> tuple[str, str]:
        """What is looked at, and the value that it must have."""
        name = entry_name(int(self.entries[index]))
        return f"{name} modulo 1" if self.is_fraction[index] else name, self.shown[index]


@dataclass(frozen=True, eq=False)
class KnownValues:
    """The labels and gaps that recurred, and the numbers of entries that took at most two."""

    keys: Array
    """As `_keys_with_column` gives them, ascending."""
    two_valued: Array
    low: Array
    high: Array

    def count_others(self, outputs: Outputs, finite: Array) -> Array:
        values = outputs.numbers.take(self.two_valued, axis=1)
        is_third = (values != self.low) & (values != self.high) & np.isfinite(values)
        counts = is_third.sum(axis=1) if is_third.any() else np.zeros(len(outputs))
        if finite.all():
            return counts
        rows, columns = np.nonzero(~finite)
        if len(self.keys):
            _, is_known = look_up(self.keys, _keys_with_column(outputs, rows, columns))
            rows = rows[~is_known]
        return counts + np.bincount(rows, minlength=len(outputs))


def fit_indicators(
    training: Sides, grain: Array, own: range, has_ties: Array
) -> tuple[KnownValues, Indicators]:
    """Indicators for the entries in `own`. `has_ties` marks those whose numbers may get one."""
    p, q = (side[: max(_MAX_VALUES // len(grain), 1000)] for side in training)
    pooled = concatenate([p, q])
    finite, is_own = np.isfinite(pooled.numbers), np.arange(len(grain)) >= own.start
    rows, columns = np.nonzero(~finite | has_ties & is_own)
    keys, first, value, totals = np.unique(
        _keys_with_column(pooled, rows, columns),
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    in_p = np.bincount(value, rows < len(p), len(keys))
    counts, sizes = np.array([in_p, totals - in_p]), (len(p), len(q))
    is_number = finite[rows[first], columns[first]]
    usable = np.flatnonzero(is_own[columns[first]] & (totals > 1) & (totals < len(pooled)))
    is_common = ~is_number | (totals >= max(5, _COMMON * len(pooled)))
    usable = usable[is_common[usable] | clearly_differ(counts[:, usable], sizes)]
    chosen = usable[worth_a_column(counts[:, usable], sizes, _MAX_INDICATORS)]
    entries = columns[first[chosen]]
    shown = list(map(pooled.show_entry, rows[first[chosen]].tolist(), entries.tolist()))

    fractional, cells = telling_fractions((p, q), grain, own.start)
    indicators = Indicators(
        np.append(entries, fractional),
        np.append(keys[chosen] - entries.astype(np.uint64) * _COLUMN_STEP, cells.astype(np.uint64)),
        np.arange(len(entries) + len(cells)) >= len(entries),
        np.array(shown + list(map(_show_cell, cells.tolist())), object),
    )
    return KnownValues(keys[~is_number & (totals > 1)], *_two_valued(pooled, finite)), indicators


def telling_fractions(training: Sides, grain: Array, first: int = 0) -> Array:
    """The entry and the cell of each fraction that is clearly commoner under one database.

    Only entries from `first` on are looked at. Each different value counts once, so that a shift
    or a number that recurs is no fraction's doing.
    """
    most = max(_VALUES_FOR_FRACTIONS // (len(grain) - first), _ROWS_FOR_FRACTIONS)
    found, sizes = [], []
    for side in training:
        cells = np.sort(_cells(side[:most].with_width(len(grain)).floats()), axis=0)
        is_first = (np.diff(cells, axis=0, prepend=-np.inf) > 0) & (np.arange(len(grain)) >= first)
        # Each entry has three turns of the circle of fractions, so that a window can wrap around.
        found.append((cells % _CELLS + np.arange(len(grain)) * 3 * _CELLS)[is_first].astype(int))
        sizes.append(is_first.sum(axis=0))
    keys, totals = np.unique(np.concatenate(found), return_counts=True)
    keys = keys[np.minimum(totals, np.min(sizes, axis=0)[keys // (3 * _CELLS)]) >= _FEWEST_VALUES]
    entries, cells = np.divmod(keys, 3 * _CELLS)
    turns = [np.sort(np.add.outer(each, np.arange(3) * _CELLS), axis=None) for each in found]

    def within(reach: Array) -> Array:
        window = keys + _CELLS + np.array([-reach, reach + 1])
        return np.array([np.diff(each.searchsorted(window), axis=0)[0] for each in turns])

    counts = within(np.zeros(len(keys)))
    errors = compare_counts(counts, np.array(sizes)[:, entries]).errors
    is_clear = np.abs(errors) > errors_by_chance(_CELLS * len(grain)) + 1
    # Where rounding errors can carry a value into another cell, an indicator could tell the
    # databases apart by those errors. So no other fraction may lie within their reach.
    reach = np.ceil(np.minimum(8 * grain[entries], _MOST_REACH) * _CELLS - _NO_REACH)
    return np.array([entries, cells])[:, is_clear & (within(reach) == counts).all(axis=0)]


def _show_cell(cell: int) -> str:
    """The shortest decimal in it."""
    decimals = np.array([round(cell / _CELLS, digits) for digits in range(5)])
    return f"{decimals[_cells(decimals) == cell][0]:g}"


def _cells(values: Array) -> Array:
    """NaN for whatever is too large to have a fraction."""
    return np.floor(np.where(np.abs(values) < 2.0**52, values, np.nan) * _CELLS + GRID_OFFSET)


def _two_valued(outputs: Outputs, finite: Array) -> tuple[Array, Array, Array]:
    """The entries with one or two different numbers, and the lower and higher of these."""
    values = outputs.numbers if finite.all() else np.where(finite, outputs.numbers, np.nan)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    two = ((values == low) | (values == high) | ~finite).all(axis=0)
    # An entry that is seldom a number may have shown only two of many.
    two &= finite.sum(axis=0) >= min(30, len(outputs))
    return np.flatnonzero(two), low[two], high[two]


def _keys_with_column(outputs: Outputs, rows: Array, columns: Array) -> Array:
    """A key for each of these entries, which also tells its column."""
    if not len(rows):
        return np.empty(0, np.uint64)
    return outputs.entry_keys()[rows, columns] + columns.astype(np.uint64) * _COLUMN_STEP
