"""Infer from the values of a column how it was rounded when it was saved.

Values decide and formats do not, since rounded numbers are often saved again at full length. The
danger is to take exact values, such as 0 and 0.5, for rounded ones and so hide a leak. A column
therefore counts as rounded only if its last digits vary while the other file has values in between,
or if its few values are those of the other file cut short.
"""

from dataclasses import dataclass

import numpy as np

from rdp_audit.files.column import FileColumn
from rdp_audit.files.precision.grids import (
    MAX_DIGITS,
    Precision,
    binary_step,
    count_digits,
    decade,
    narrow,
    power,
    round_places,
)
from rdp_audit.outputs.stacked import Array

FEW_VALUES = 1_000
_MOST_EXAMINED = 4_000
_FEWEST_LAST_DIGITS = 5  # five different last digits followed by zeros are a 1e-5 accident
_PRINTED_EVIDENCE_BITS = 20
_SAFE_DIGITS = {16: 3, 32: 7}  # a decimal grid of more digits is finer than the float type


@dataclass(frozen=True)
class SavedColumn:
    column: FileColumn
    is_text: bool
    values: Array
    """Different finite values other than 0, ascending, each as its shortest decimal."""
    counts: Array
    stored: Array
    """The same values as they were read."""
    decimal: Precision
    """The coarsest decimal grid that holds them."""
    bits: int | None
    """The narrow float type that they went through."""

    @property
    def grid(self) -> Precision:
        return self.decimal | Precision(bits=self.bits)

    @property
    def is_spread(self) -> bool:
        """Whether the values fill their grid, as rounded continuous ones do."""
        if self.bits is not None and len(self.values) >= 50:
            return True
        return bool(self.decimal) and _count_last_digits(self.values, self.decimal) >= 8


def examine(sample: Array, column: FileColumn, is_text: bool) -> SavedColumn:
    stored, counts = np.unique(sample[np.isfinite(sample) & (sample != 0)], return_counts=True)
    stride = len(stored) // _MOST_EXAMINED + 1
    stored, counts = stored[::stride], counts[::stride]
    bits = column.float_bits if column.float_bits in (16, 32) else None
    if not len(stored):
        return SavedColumn(column, is_text, stored, counts, stored, Precision(), bits)
    digits = count_digits(stored)
    # A stray long value must not hide that all the others are rounded.
    usual = digits <= np.quantile(digits, 0.995, method="higher") + 2
    stored, counts, digits = stored[usual], counts[usual], digits[usual]
    bits = next((b for b in (16, 32) if b == bits or _went_through(stored, digits, b)), None)
    values, most = stored, MAX_DIGITS
    if bits is not None and (narrow(stored, bits) == stored).all():
        # np.round(x, 3) in float32 is 3 decimals, though it reads as 0.12300000339.
        digits, most = count_digits(stored, bits), _SAFE_DIGITS[bits]
        values = round_places(stored, digits - 1 - decade(stored))
    decimal = _decimal_grid(values, digits) if digits.max() <= most else Precision()
    if bits is not None and (decimal.digits or 0) > _SAFE_DIGITS[bits]:
        decimal = Precision()  # these are the digits that it takes to print the type
    if column.decimals is not None and decimal and decimal.digits is None:
        # Zeros at the end of a few values are digits; at the end of many they are padding.
        is_padded = _count_last_digits(values, decimal) >= _FEWEST_LAST_DIGITS
        decimals = min(column.decimals, decimal.decimals or 0) if is_padded else column.decimals
        decimal = Precision(decimals=decimals)
    return SavedColumn(column, is_text, values, counts, stored, decimal, bits)


def _decimal_grid(values: Array, digits: Array) -> Precision:
    decades = decade(values)
    most = int(digits.max())
    decimals = max(0, int((digits - 1 - decades).max()))
    allowed = most - 1 - decades
    if np.count_nonzero(allowed < decimals) < _FEWEST_LAST_DIGITS:
        return Precision(decimals=decimals)
    # Under a limit on digits, the decimals are only those of the smallest value.
    return Precision(decimals if np.count_nonzero(allowed > decimals) >= 100 else None, most)


def _went_through(values: Array, digits: Array, bits: int) -> bool:
    """Whether values were widened or printed from a float type. Small integers fit any type."""
    narrowed, step = narrow(values, bits), binary_step(values, bits)
    if not np.isfinite(narrowed).all():
        return False
    if (narrowed == values).all():
        fractional = values != np.rint(values)
        last_bit = values / step % 2 == 1
        long = fractional & (digits > (8 if bits == 16 else 10))
        # Multiples of a fixed power of two need the last bit at one magnitude only.
        return len(set(step[last_bit])) >= 3 or (
            bool(long.any()) and (len(values) <= 8 or np.mean(last_bit) > 0.35)
        )
    if not _is_printed_from(values, digits, bits):
        return False
    # A value with finer digits than the type has steps is a print of it only by luck.
    luck = np.log2(step) - np.log2(10) * (decade(values) + 1 - digits)
    return bool(np.maximum(luck, 0)[narrowed != values].sum() >= _PRINTED_EVIDENCE_BITS)


def _is_printed_from(values: Array, digits: Array, bits: int) -> bool:
    """Whether each value is the nearest float of that type, to as many digits as it has."""
    error = np.abs(narrow(values, bits) - values)
    allowed = 0.5 * power(decade(values) + 1 - digits) + np.abs(values) * 2.0**-51
    return bool((error <= allowed).all())


def common_grid(p: SavedColumn, q: SavedColumn) -> Precision:
    """The grid to compare two columns on; an empty one if rounding does not set them apart."""
    decimal = _coarser_decimals(p, q) | _coarser_decimals(q, p)
    if decimal:
        return decimal | Precision(bits=p.bits) | Precision(bits=q.bits)
    return _coarser_type(p, q) | _coarser_type(q, p)


def _coarser_type(coarse: SavedColumn, fine: SavedColumn) -> Precision:
    """The float type of `coarse`, if that sets it apart from `fine`. Both orders are tried."""
    bits = coarse.bits
    if bits is not None and bits == coarse.column.float_bits and fine.column.float_bits == 64:
        return Precision(bits=bits)
    if bits is not None and bits != fine.bits:
        return Precision(bits=bits if (narrow(fine.stored, bits) != fine.stored).any() else None)
    if bits is None:  # a few values, such as 0.33333334, are too little to go on alone
        if not (coarse.is_text and 0 < len(coarse.stored) <= FEW_VALUES):
            return Precision()
        digits = count_digits(coarse.stored)
        long = (digits >= 7) & (coarse.stored != np.rint(coarse.stored))
        if not long.any() or digits.max() > 9 or not _is_printed_from(coarse.stored, digits, 32):
            return Precision()
        bits = 32
    # The same floats may still be spelled in two ways.
    apart = fine.stored[~np.isin(fine.stored, coarse.stored)]
    exact = [(narrow(one.stored, bits) == one.stored).all() for one in (coarse, fine)]
    respelled = exact[0] != exact[1] and fine.bits == bits
    meets = np.isin(narrow(apart, bits), narrow(coarse.stored, bits)).any()
    return Precision(bits=bits if respelled or meets else None)


def _coarser_decimals(coarse: SavedColumn, fine: SavedColumn) -> Precision:
    """The decimal grid of `coarse`, if it was rounded to that and `fine` was not."""
    grid = coarse.decimal
    padded = coarse.column.decimals
    if not grid or not len(fine.values) or (padded and padded == fine.column.decimals):
        return Precision()
    off_grid = grid.round(fine.values) != fine.values
    if not off_grid.any():
        return Precision()
    if _is_rounded_continuum(coarse, fine, off_grid) or _is_cut_short(coarse, fine, off_grid):
        return grid
    # R and spreadsheets write 0.1 + 0.2 as 0.3, which looks like a far coarser grid.
    if coarse.is_text:
        for digits in (MAX_DIGITS, 12):
            noisy = fine.values[off_grid & (fine.values != np.rint(fine.values))]
            if np.isin(Precision(digits=digits).round(noisy), coarse.values).any():
                return Precision(digits=digits)
    return Precision()


def _is_rounded_continuum(coarse: SavedColumn, fine: SavedColumn, off_grid: Array) -> bool:
    """Whether one column fills its grid where the other spreads between the grid's points."""
    grid, beyond = coarse.decimal, fine.values[off_grid]
    beside = np.isin(decade(coarse.values), decade(beyond))
    if grid.decimals == 0:
        # Whole numbers are often exact, so most of the other column must lie between them.
        counts = np.minimum(fine.counts, np.sort(fine.counts)[-3:][0])  # clipping piles up two
        if 2 * counts[off_grid].sum() < counts.sum():
            return False
        beside[:] = True
    remainders = np.unique(np.round(beyond / grid.step(beyond) % 1, 3))
    last_digits = _count_last_digits(coarse.values[beside], grid)
    # A lattice such as 0.005 has one remainder; a file that uses every last digit was rounded.
    if grid.decimals and last_digits >= 9 and fine.counts[off_grid].sum() > fine.counts.sum() / 4:
        return True
    return min(last_digits, len(remainders)) >= _FEWEST_LAST_DIGITS


def _is_cut_short(coarse: SavedColumn, fine: SavedColumn, off_grid: Array) -> bool:
    """Whether a few values are those of the other column cut short, as 0.333 is of 1/3."""
    grid, beyond = coarse.decimal, fine.values[off_grid]
    if coarse.column.decimals is not None:
        return True
    nudge = grid.step(beyond) * 1e-3  # a half may have gone either way
    lands = np.isin(grid.round(beyond - nudge), coarse.values)
    lands |= np.isin(grid.round(beyond + nudge), coarse.values)
    if 2 * fine.counts[off_grid][lands].sum() <= fine.counts[off_grid].sum():
        return False
    kept = count_digits(grid.round(beyond[lands]))
    lost = count_digits(beyond[lands]) - kept
    fractional = grid.step(beyond[lands]) < 0.05
    if (fractional & (kept >= 2) & (lost >= 3)).any():
        return True
    # Values that the finer column tells apart by one more digit really differ.
    rounded = grid.round(beyond)
    if np.isin(rounded, fine.values).any() or len(np.unique(rounded)) < len(rounded):
        return False
    likely = (fractional & (kept >= 2)) | ((grid.step(beyond[lands]) < 1) & (lost >= 3))
    return bool((fractional & (kept >= 3)).any() or likely.sum() >= 2)


def _count_last_digits(values: Array, grid: Precision) -> int:
    """How many different last digits the values have on a decimal grid."""
    last_digits = np.rint(np.abs(values) / grid.step(values)) % 10
    return len(np.unique(last_digits[np.isfinite(last_digits)]))
