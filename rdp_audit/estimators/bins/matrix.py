"""Outputs as one matrix of finite numbers, which is all that a learner sees.

Its columns come in this order:

- each *entry* that the reader gives, standardised, with 0 for whatever is no finite number;
- on request, the float bits of the first entries, standardised likewise;
- how many entries hold a value that the training data did not make known;
- how many entries are no finite number;
- the norm of the entries that take more than two numbers;
- an *indicator* for each label, gap or number that recurs, and for each fraction that tells.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rdp_audit.estimators.bins.indicators import Indicators, KnownValues, fit_indicators
from rdp_audit.estimators.bins.selecting import evenly_spaced, pieces
from rdp_audit.estimators.robust import centres_and_spreads, standardise
from rdp_audit.outputs.stacked import Array, Outputs, Sides, concatenate

_ENTRIES_WITH_BITS = 8
_BITS_PER_ENTRY = 8
_ROWS_FOR_SCALES = 4096  # For each database.
_LIMIT = 1e100  # Squares of values this large still fit in a float.
_WHOLE_ROW = (
    "how many entries hold a rare value",
    "how many entries are not finite numbers",
    "the norm of the entries",
)


@dataclass(frozen=True, eq=False)
class Matrix:
    """A fixed function from an output to one row of numbers."""

    entries: int
    bits: range
    """The entries whose float bits are read."""
    origin: Array | None
    centre: Array
    spread: Array
    entry_grain: Array
    graded: Array
    """The entries that take more than two numbers, so that their sign and size say more."""
    known: KnownValues
    indicators: Indicators

    @property
    def first_indicator(self) -> int:
        return len(self.centre) + len(_WHOLE_ROW)

    @property
    def width(self) -> int:
        return self.first_indicator + len(self.indicators)

    @property
    def is_graded(self) -> Array:
        """For each column. The norm is as graded as the entries."""
        return np.isin(np.arange(self.width), [*self.graded, self.first_indicator - 1])

    @property
    def grain(self) -> Array:
        """A generous measure of each column's rounding errors."""
        scaled = np.minimum(4 * self.entry_grain / self.spread[: self.entries], 1)
        found = np.pad(scaled, (0, self.width - self.entries))
        found[self.first_indicator - 1] = np.linalg.norm(scaled)
        return found

    def __call__(self, outputs: Outputs) -> Array:
        # With one memory order, a sum along a row rounds alike in every batch.
        table = np.empty((len(outputs), self.width))
        for rows in pieces(len(outputs), self.width):
            self._fill(table[rows], outputs[rows].with_width(self.entries))
        return table

    def with_only(self, columns: Array) -> tuple[Matrix, Callable[[Array], Array]]:
        """Without the indicators that are not among `columns`, and the columns' new numbers."""
        kept = np.union1d(np.arange(self.first_indicator), columns)
        indicators = self.indicators[kept[self.first_indicator :] - self.first_indicator]
        return replace(self, indicators=indicators), kept.searchsorted

    def name(self, column: int, entry_name: Callable[[int], str]) -> str:
        """What the user would call this column."""
        if column < self.entries:
            return entry_name(column)
        if column < len(self.centre):
            entry = self.bits[(column - self.entries) // _BITS_PER_ENTRY]
            return f"the float bits of {entry_name(entry)}"
        if column < self.first_indicator:
            return _WHOLE_ROW[column - len(self.centre)]
        return " being ".join(self.indicators.describe(column - self.first_indicator, entry_name))

    def clause(self, column: int, is_high: bool, entry_name: Callable[[int], str]) -> str:
        """What it says of an output that this column is unusually high, or low."""
        if column >= self.first_indicator:
            verb = " is " if is_high else " is not "
            return verb.join(self.indicators.describe(column - self.first_indicator, entry_name))
        name = self.name(column, entry_name)
        if self.entries <= column < len(self.centre):
            return f"{name} are unusual"
        if is_high and column == len(self.centre):
            return "an entry holds a rare value"
        if name.startswith("whether "):
            return f"it is {'true' if is_high else 'false'} that {name.removeprefix('whether ')}"
        return f"{name} lies outside its usual range"

    def _fill(self, table: Array, outputs: Outputs) -> None:
        values, end = _values(outputs, self.origin, self.bits), len(self.centre)
        table[:, :end] = scaled = standardise(values, self.centre, self.spread, _LIMIT)
        finite = np.isfinite(outputs.numbers)
        table[:, end] = self.known.count_others(outputs, finite)
        table[:, end + 1] = 0 if finite.all() else self.entries - finite.sum(axis=1)
        graded = scaled.take(self.graded, axis=1)
        table[:, end + 2] = np.sqrt(np.square(graded, out=graded).sum(axis=1))
        table[:, self.first_indicator :] = self.indicators(outputs)


def fit_matrix(training: Sides, grain: Array, own: range, *, float_bits: bool) -> Matrix:
    """`own` are the entries that are no summaries. Only they get indicators and float bits."""
    width = len(grain)
    bits = own[:_ENTRIES_WITH_BITS] if float_bits else range(0)
    p, q = (side.with_width(width) for side in training)
    sample = concatenate([side[evenly_spaced(len(side), _ROWS_FOR_SCALES)] for side in (p, q)])
    origin = sample.origin()
    ordered = np.sort(_values(sample, origin, bits).T)
    distinct = (ordered[:width, 1:] > ordered[:width, :-1]).sum(axis=1) + 1
    ties = (ordered[:width, 1:] == ordered[:width, :-1]).sum(axis=1)
    is_graded = distinct > 2
    # A linear rule already tells two numbers apart, so they need no indicators.
    known, indicators = fit_indicators((p, q), grain, own, is_graded & (ties > 3))
    centre, spread = centres_and_spreads(ordered)
    graded = np.flatnonzero(is_graded)
    return Matrix(width, bits, origin, centre, spread, grain, graded, known, indicators)


def _values(outputs: Outputs, origin: Array | None, bits: Sequence[int]) -> Array:
    """The entries and their float bits, with NaN for whatever is no finite number."""
    values = outputs.floats(origin)
    if outputs.numbers.dtype.kind == "f" and np.isinf(values).any():
        values = np.where(np.isinf(values), np.nan, values)
    return np.hstack([values, _float_bits(outputs.floats()[:, bits])]) if bits else values


def _float_bits(values: Array) -> Array:
    """Sign, exponent, trailing zeros, the place of the last set bit, and the four lowest bits."""
    bits = np.where(np.isnan(values), np.nan, values).view(np.int64)
    mantissa = bits & (2**52 - 1) | 2**52
    exponent = np.clip((bits >> 52 & 0x7FF) - 1023, -80, 80)
    zeros = np.bitwise_count((mantissa & -mantissa) - 1).astype(np.int64)
    parts = [bits < 0, exponent, zeros, exponent + zeros, *(bits >> i & 1 for i in range(4))]
    return np.stack(parts, axis=2).reshape(len(values), -1)
