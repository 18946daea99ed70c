"""Numeric features of vector outputs, for the classifiers.

Entries are standardised by their median and spread, and clipped, so that no outlier rules a fit.
Features come in families, and a score computes only the families that it uses.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from rdp_audit.estimators.bins.selecting import evenly_spaced
from rdp_audit.estimators.robust import centres_and_spreads, standardise
from rdp_audit.outputs.table import ABSENT, Array, Outputs

_MAX_INDICATORS = 1000
_MAX_WIDTH_FOR_PRODUCTS = 20
_MAX_WIDTH_FOR_BITS = 8
_FEW_ROWS = 24  # Of both databases together.
_ROWS_FOR_SCALES = 30_000
_VALUES_AT_ONCE = 2**17

_SUMMARIES = (
    "the mean of the entries",
    "how many entries are above their median",
    "the norm of the entries",
    "the absolute size of the entries",
    "the largest entry",
    "the smallest entry",
    "how many entries are not finite numbers",
    "the length",
)
ENTRYWISE = {
    "linear": "{}",
    "sign": "{}",
    "square": "the size of {}",
    "absolute": "the size of {}",
}
_BITS_PER_ENTRY = 8


@dataclass(frozen=True, eq=False)
class Features:
    """Families of features, each a fixed function of one output."""

    origin: Array | None
    centre: Array
    spread: Array
    entry_grain: Array
    """About how far rounding errors reach in each entry."""
    entry_names: Sequence[str]
    indicator_columns: Array
    indicator_keys: Array
    """An indicator is 1 where its column holds one value: a string, NaN or a point mass."""
    indicator_names: tuple[str, ...]
    float_bits: bool
    binary: bool
    """No entry takes more than two numbers, so its sign and size say nothing new."""
    left_out: tuple[str, ...]
    """Families that would only add noise or time."""

    @property
    def width(self) -> int:
        return len(self.centre)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """How many features each family has."""
        sizes = dict.fromkeys(["linear"] if self.binary else ENTRYWISE, self.width) | {
            "summary": len(_SUMMARIES),
            "indicator": len(self.indicator_names),
            "product": self._products.shape[1],
        }
        if self.float_bits:
            sizes["bits"] = _BITS_PER_ENTRY * min(self.width, _MAX_WIDTH_FOR_BITS)
        return {
            family: size for family, size in sizes.items() if size and family not in self.left_out
        }

    @cached_property
    def size(self) -> int:
        return sum(self.sizes.values())

    def indices(self, families: Sequence[str]) -> Array:
        found = [each for family, each in self._indices.items() if family in families]
        return np.concatenate(found) if found else np.empty(0, int)

    @cached_property
    def _indices(self) -> dict[str, Array]:
        ends = accumulate(self.sizes.values())
        return {
            x: np.arange(end - self.sizes[x], end) for x, end in zip(self.sizes, ends, strict=True)
        }

    @property
    def norm_index(self) -> Array:
        return self.indices(["summary"])[2:3]  # The norm is the third of `_SUMMARIES`.

    @cached_property
    def grain(self) -> Array:
        """A generous measure of each feature's rounding errors."""
        grain = np.minimum(4 * self.entry_grain / self.spread, 1)
        return np.pad(grain, (0, self.size - self.width), constant_values=np.median(grain))

    def name(self, index: int) -> str:
        """What one feature looks at, in the user's terms."""
        family = next(each for each in self.sizes if index <= self._indices[each][-1])
        index -= int(self._indices[family][0])
        match family:
            case "summary":
                return _SUMMARIES[index]
            case "indicator":
                return self.indicator_names[index]
            case "product":
                return " times ".join(self.entry_names[i] for i in self._products[:, index])
            case "bits":
                return f"the float bits of {self.entry_names[index // _BITS_PER_ENTRY]}"
        return ENTRYWISE[family].format(self.entry_names[index])

    @cached_property
    def _products(self) -> Array:
        width = self.width if self.width <= _MAX_WIDTH_FOR_PRODUCTS else 0
        return np.array(np.triu_indices(width, 1))

    def of_entries(self, entries: Array) -> Features:
        """The families that look at one entry at a time, for outputs cut down to `entries`."""
        return replace(
            self,
            origin=None if self.origin is None else self.origin[entries],
            centre=self.centre[entries],
            spread=self.spread[entries],
            entry_grain=self.entry_grain[entries],
            entry_names=[self.entry_names[entry] for entry in entries],
            left_out=tuple(family for family in self.sizes if family not in ENTRYWISE),
        )

    def table(self, outputs: Outputs, families: Sequence[str] = ()) -> Array:
        """(rows, features), of the given families or of all."""
        return np.concatenate([table for _, table in self.pieces(outputs, families)])

    def pieces(
        self, outputs: Outputs, families: Sequence[str] = ()
    ) -> Iterator[tuple[slice, Array]]:
        """The feature table, a few rows at a time, so that it stays in the processor's cache."""
        families = families or list(self.sizes)
        columns = sum(self.sizes[family] for family in families)
        step = max(1, _VALUES_AT_ONCE // max(columns, self.width))
        for start in range(0, len(outputs), step):
            rows = slice(start, start + step)
            piece = outputs[rows].with_width(self.width)
            # Keep to one memory order, or sums along a row would round differently in each batch.
            values = np.ascontiguousarray(piece.floats(self.origin))
            scaled = standardise(values, self.centre, self.spread, 30)
            parts = [self._family(family, piece, scaled) for family in families]
            if len(parts) == 1 and parts[0] is scaled:
                yield rows, scaled
            else:
                yield rows, np.concatenate(parts, axis=1, out=np.empty((len(piece), columns)))

    def _family(self, family: str, outputs: Outputs, scaled: Array) -> Array:
        match family:
            case "linear":
                return scaled
            case "sign":  # The log ratio of two Laplace laws has this shape.
                return np.clip(10 * scaled, -1, 1)
            case "square":
                return scaled**2
            case "absolute":
                return np.abs(scaled)
            case "product":
                return scaled.take(self._products[0], 1) * scaled.take(self._products[1], 1)
            case "indicator":
                return outputs.entry_keys()[:, self.indicator_columns] == self.indicator_keys
            case "bits":
                return _bits(outputs.floats()[:, :_MAX_WIDTH_FOR_BITS])
        return self._summaries(outputs, scaled)

    def _summaries(self, outputs: Outputs, scaled: Array) -> Array:
        """The columns follow `_SUMMARIES`, whose first four are means of the entrywise families."""
        table = np.zeros((len(scaled), len(_SUMMARIES)))
        for column, each in enumerate(["linear"] if self.binary else ENTRYWISE):
            table[:, column] = self._family(each, outputs, scaled).sum(axis=1) / self.width
        if not self.binary:
            table[:, 4], table[:, 5] = scaled.max(axis=1), scaled.min(axis=1)
        if not (finite := np.isfinite(outputs.numbers)).all():
            table[:, 6] = self.width - finite.sum(axis=1)
        table[:, 7] = self.width if outputs.tags is None else (outputs.tags != ABSENT).sum(axis=1)
        return table


def fit_features(
    pooled: Outputs, names: Sequence[str], grain: Array, *, float_bits: bool
) -> Features:
    sample = pooled[evenly_spaced(len(pooled), _ROWS_FOR_SCALES)]
    origin = sample.origin()
    values = sample.floats(origin)
    ordered = np.sort(np.where(np.isfinite(values), values, np.nan).T)
    repeats = (ordered[:, 1:] == ordered[:, :-1]).sum(axis=1)
    missing = np.isnan(ordered).sum(axis=1)
    binary = len(sample) - missing - repeats <= 2
    # A linear rule already tells two numbers apart, so they need no indicators.
    has_special_values = (missing > 1) | ((repeats > 3) & ~binary)
    indicators = _indicators(sample, values, np.flatnonzero(has_special_values))
    centre, spread = centres_and_spreads(ordered)
    if all_binary := bool(binary.all()) and len(sample) > 8:
        # About the middle of their two values, a product of two entries says whether they agree.
        centre = np.nan_to_num(ordered[:, 0] / 2 + np.fmax.reduce(ordered, axis=1) / 2)
    return Features(
        origin,
        centre,
        spread,
        grain,
        names,
        np.array([column for column, _, _ in indicators], int),
        np.array([key for _, key, _ in indicators], np.uint64),
        tuple(
            f"{names[column]} being {sample.show_entry(row, column)}"
            for column, _, row in indicators
        ),
        float_bits,
        all_binary,
        # Among few rows, some sign or product would split the databases perfectly by chance.
        ("sign", "product") if len(sample) < _FEW_ROWS else (),
    )


def _indicators(sample: Outputs, values: Array, columns: Array) -> list[tuple[int, int, int]]:
    """The column, key and first row of the commonest special values."""
    if not len(columns):
        return []
    found, keys = [], sample.entry_keys()
    for column in columns.tolist():
        distinct, first, counts = np.unique(keys[:, column], return_index=True, return_counts=True)
        numeric = np.isfinite(values[first, column])
        frequent = counts >= np.where(numeric, max(5, len(sample) / 200), 2)
        frequent &= counts < len(sample)
        found += [(-counts[i], column, distinct[i], first[i]) for i in np.flatnonzero(frequent)]
    return [each[1:] for each in sorted(found)[:_MAX_INDICATORS]]


def _bits(values: Array) -> Array:
    """Sign, exponent, trailing zeros, the place of the last set bit, and the four lowest bits."""
    bits = np.where(np.isnan(values), np.nan, values).view(np.int64)
    mantissa = bits & (2**52 - 1) | 2**52
    exponent = np.clip((bits >> 52 & 0x7FF) - 1023, -80, 80)
    zeros = np.bitwise_count((mantissa & -mantissa) - 1).astype(np.int64)
    parts = [bits < 0, exponent, zeros, exponent + zeros, *(bits >> i & 1 for i in range(4))]
    return np.stack(parts, axis=2).reshape(len(values), -1)
