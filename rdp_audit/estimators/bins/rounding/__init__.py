"""Read values that are a few ulps apart as one value.

0.1 + 0.2 is not 0.3, and which of the two comes out may depend on the database. That is a leak in
float bits, which is read only on request. Every number is therefore rounded before anything else
sees it, by a rule that the training data fix for each column:

- a number close to a value that recurred in the training data becomes that value;
- any other loses its lowest bits, or in a column of whole numbers a trace of a fraction.

Dropping bits alone would not do: now and then a step of that grid falls between the two values.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rdp_audit.estimators.bins.rounding.recurring import RecurringValues, bits_differ, fit_recurring
from rdp_audit.estimators.bins.rounding.tolerance import SINGLE, Tolerance, fit_tolerance
from rdp_audit.outputs.stacked import Array, Outputs

GRID_OFFSET = 0.381966
"""Steps lie here between grid values, where no decimal or binary lattice does."""

_FEW_COLUMNS = 8
# Outputs are wider only when there are too few for a projection, and the rest then goes unread.
_MAX_COLUMNS = 10_000
_NEAR_WHOLE = Tolerance(SINGLE, 1e-13)


@dataclass(frozen=True, eq=False)
class Rounding:
    whole: Array
    """Which columns held only whole numbers."""
    dropped_bits: Array
    """How many bits each column loses."""
    recurring: Mapping[int, RecurringValues]
    grain: Array
    """About how far rounding errors reach in each column."""
    leaking_columns: tuple[int, ...]
    """The columns whose merged bits differ by database."""

    @cached_property
    def _masks(self) -> tuple[Array, Array]:
        steps = np.uint64(1) << self.dropped_bits
        return (steps * GRID_OFFSET).astype(np.uint64), ~(steps - np.uint64(1))

    def __call__(self, outputs: Outputs) -> Outputs:
        width = min(outputs.width, len(self.whole))
        whole = self.whole[:width]
        if whole.all() and (outputs.numbers.dtype.kind != "f" or np.isnan(outputs.numbers).all()):
            return outputs
        if whole.all() and (small := _as_small_integers(outputs.numbers)) is not None:
            return replace(outputs, numbers=small)  # These are counted several times faster.
        values = outputs.floats()
        phase, mask = self._masks  # Adding the one and applying the other rounds to the grid.
        if outputs.width != len(phase):  # Columns that the training data lacked lose no bits.
            phase, mask = (np.pad(x[:width], (0, outputs.width - width)) for x in (phase, ~mask))
            mask = ~mask
        bits = values.view(np.uint64) + phase
        bits &= mask
        rounded = bits.view(np.float64)
        if len(columns := np.flatnonzero(whole)):
            rounded[:, columns] = _to_whole(values[:, columns])
        for column, known in self.recurring.items():
            if column < width:
                rounded[:, column] = known.snap(values[:, column], rounded[:, column])
        return replace(outputs, numbers=rounded)


def fit_rounding(p: Outputs, q: Outputs) -> Rounding:
    width = max(p.width, q.width)
    whole = np.ones(width, bool)
    for side in (p, q):
        if side.numbers.dtype.kind == "f" and _as_small_integers(side.numbers) is None:
            sizes = np.abs(side.numbers)
            # Every float past 2**53 is whole, whatever law it came from.
            fractions = (np.floor(sizes) < sizes) | ((sizes > 2.0**53) & (sizes < np.inf))
            whole[: side.width] &= ~fractions.any(axis=0)
    for side in (p, q):
        if side.excess is not None:  # Wide integers are exact.
            whole[: side.width] |= side.excess.any(axis=0)
    dropped, grain, recurring, leaking_columns = np.zeros(width, np.uint64), np.zeros(width), {}, []
    # A summary was computed from rounded values, and exactly.
    summaries = [title.start for title in p.metadata.titles if title.kind == "summary"]
    inexact = ~whole
    inexact[summaries] = False
    for column in np.flatnonzero(inexact)[:_MAX_COLUMNS].tolist():
        sides = _finite(p, column), _finite(q, column)
        values, counts = np.unique(np.concatenate(sides), return_counts=True)
        tolerance = fit_tolerance(values, sides)
        dropped[column], grain[column] = tolerance.spare_bits, tolerance.absolute
        keep_lone = tolerance.few_spare_bits and width <= _FEW_COLUMNS
        if found := fit_recurring(values, counts, tolerance, keep_lone=keep_lone):
            recurring[column] = found
            if bits_differ(found, values, counts, sides[0]):
                leaking_columns.append(column)
    return Rounding(whole, dropped, recurring, grain, tuple(leaking_columns))


def _finite(outputs: Outputs, column: int) -> Array:
    values = outputs.numbers[:, column : column + 1].astype(np.float64).ravel()
    return values[np.isfinite(values)]


def _to_whole(values: Array) -> Array:
    nearest = np.rint(values)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(values - nearest) <= _NEAR_WHOLE.at(values), nearest, values)


def _as_small_integers(values: Array) -> Array | None:
    if (np.floor(values[:1]) != values[:1]).any():  # Most batches of floats fail at once.
        return None
    with np.errstate(invalid="ignore"):
        small = values.astype(np.int16)
    return small if (small == values).all() else None
