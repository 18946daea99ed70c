"""Keys, labels and outliers that are too rare for a classifier to learn.

A value that the training data had for one database only gets a bin of its own, and so do outputs
far outside the usual range. A value that the training data never had goes to the last bin. Later
counts then show whether any of them leaks.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rdp_audit.estimators.bins.candidates import ScoreCandidate, Scorer, Scores, Sides, gain
from rdp_audit.estimators.bins.outliers import Fences, fit_fences
from rdp_audit.estimators.bins.selecting import columns_of
from rdp_audit.outputs.table import ABSENT, Array, Outputs, concatenate

_MAX_FLAGS = 32
_SET_ASIDE = 0.15  # This share of outputs may lose their score to what could be chance.
_COMMON = 16  # A value that each database gave so often is not one-sided.
_CLEAR_GAIN = 10
_MAX_VALUES = 2**21  # For each database.
_COLUMN_STEP = np.uint64(0x9E3779B97F4A7C15)  # Being odd, it gives each column its own keys.


@dataclass(frozen=True, eq=False)
class KnownValues:
    """The training values of those columns in which there are probably no others."""

    closed: Array
    """Which columns' texts, errors and non-finite numbers are all in `keys`."""
    keys: Array
    """Those values, as `_keys_with_column` gives them, ascending."""
    two_valued: Array
    """The columns with at most two numbers, which are `low` and `high`."""
    low: Array
    high: Array

    def is_new(self, outputs: Outputs) -> Array:
        outputs = outputs.with_width(len(self.closed))
        if _are_bits(outputs.numbers) and (self.low == 0).all() and (self.high == 1).all():
            return np.zeros(len(outputs), bool)
        finite = np.isfinite(outputs.numbers)
        values = outputs.numbers[:, self.two_valued]
        is_third_number = (values != self.low) & (values != self.high) & finite[:, self.two_valued]
        new = is_third_number.any(axis=1)
        if not finite.all():
            keys = outputs.entry_keys() + np.arange(outputs.width, dtype=np.uint64) * _COLUMN_STEP
            known = np.append(self.keys, np.uint64(0))[np.searchsorted(self.keys, keys)] == keys
            new |= (~known & ~finite & self.closed).any(axis=1)
        return new


@dataclass(frozen=True, eq=False)
class Flagged:
    """A score that puts outputs with a one-sided value, and outliers, past all the others."""

    inner: Scorer
    columns: Array = field(default_factory=lambda: np.empty(0, int))
    keys: Array = field(default_factory=lambda: np.empty(0, np.uint64))
    """The one-sided values, one for each of `columns`."""
    fences: Fences | None = None
    places: Array = field(default_factory=lambda: np.empty(0))
    """The score for each one-sided value, then for outliers that point to P, and to Q."""

    @property
    def about(self) -> str:
        return self.inner.about

    def flags(self, outputs: Outputs) -> Array:
        """For each output, its index in `places`, or −1 if nothing is special about it."""
        flags = np.full(len(outputs), -1)
        if self.fences:
            database = self.fences.points_to(outputs)
            flags = np.where(database < 0, -1, len(self.keys) + database)
        if len(self.keys):
            hits = columns_of(outputs, self.columns.tolist()).entry_keys() == self.keys
            flags = np.where(hits.any(axis=1), hits.argmax(axis=1), flags)
        return flags

    def __call__(self, outputs: Outputs) -> Array:
        if not (self.fences or len(self.keys)):
            return self.inner(outputs)
        flags = self.flags(outputs)
        return np.where(flags < 0, self.inner(outputs), self.places[flags])


def fit_known_values(pooled: Outputs) -> KnownValues:
    finite = np.isfinite(pooled.numbers)
    rows, columns = np.nonzero(~finite)
    keys, first, counts = np.unique(
        _keys_with_column(pooled, rows, columns), return_index=True, return_counts=True
    )
    # Good and Turing: what occurs once is about as common as what is yet to be seen.
    lone = np.bincount(columns[first[counts == 1]], minlength=pooled.width)
    # Among many like columns, some have no such value by luck alone.
    if (has_special := ~finite.all(axis=0)).any():
        lone = lone + has_special * np.mean(lone[has_special] > 0)
    ranking = np.argsort(lone, kind="stable")
    closed = np.zeros(pooled.width, bool)
    closed[ranking] = np.cumsum(lone[ranking]) <= _SET_ASIDE * len(pooled)
    two_valued, low, high = _two_valued_columns(pooled)
    # Where many columns took their second value only once, many others are yet to take theirs.
    at_high = (pooled.numbers[:, two_valued] == high).sum(axis=0)
    once = np.minimum(at_high, finite[:, two_valued].sum(axis=0) - at_high) == 1
    kept = finite[:, two_valued].sum(axis=0) >= min(30, len(pooled))
    kept &= once.sum() <= _SET_ASIDE * len(pooled)
    return KnownValues(
        closed, keys[closed[columns[first]]], two_valued[kept], low[kept], high[kept]
    )


def flag_rarities(candidate: ScoreCandidate, training: Sides) -> tuple[Flagged, Scores]:
    """The candidate's score with flags, and its held-out scores with them."""
    width = max(side.width for side in training)
    p, q = (side[: max(_MAX_VALUES // width, 1000)] for side in training)
    pooled = concatenate([p, q])
    two_valued, lower, higher = _two_valued_columns(pooled)
    special = _may_be_one_sided(pooled, len(p), two_valued, lower, higher)
    columns, keys, of_p, by_chance = _one_sided_values(pooled, len(p), special)
    fences = fit_fences(training, np.delete(np.arange(width), two_valued))
    scores = np.concatenate(candidate.held_out)
    low, high = scores.min(), scores.max()
    # Flagged outputs lie beyond all scores: the surest values further out, and outliers furthest.
    steps = (high - low or 1.0) * np.append(1 - np.arange(len(keys)) / (2 * _MAX_FLAGS), [2, 2])
    places = np.where(np.append(of_p, [True, False]), high + steps, low - steps)
    flagged = Flagged(candidate.score, columns, keys, fences, places)
    # A value was flagged because these very rows had it on one side, so they may count as evidence
    # only if chance would seldom do that. With nothing else to bet on, a hint is worth following.
    most = 0.05 if (by_chance > 0.05).any() and gain(candidate.held_out) > _CLEAR_GAIN else 1
    # Both sorts of outlier count. The last entry is for the flag −1, which keeps a row's score.
    counted = np.append(by_chance <= most, [True, True, False])
    held_out = []
    for side, values in zip(training, candidate.held_out, strict=True):
        flags = flagged.flags(side[: len(values)])
        held_out.append(np.where(counted[flags], places[flags], values))
    return flagged, (held_out[0], held_out[1])


def _one_sided_values(
    pooled: Outputs, p_rows: int, special: Array
) -> tuple[Array, Array, Array, Array]:
    """The column and key of each, whether it is P's, and how many like it chance would give."""
    rows, columns = np.nonzero(special)
    every = _keys_with_column(pooled, rows, columns)
    _, first, value, counts = np.unique(
        every, return_index=True, return_inverse=True, return_counts=True
    )
    in_p = np.bincount(value, rows < p_rows, len(counts))
    share = np.where(in_p > 0, p_rows, len(pooled) - p_rows) / len(pooled)
    surprise = np.where((in_p == 0) | (in_p == counts), -counts * np.log(share), 0)
    ranking = np.argsort(-surprise, kind="stable")[: min(_MAX_FLAGS, np.count_nonzero(surprise))]
    by_count = np.bincount(counts, share**counts + (1 - share) ** counts)
    by_chance = np.cumsum(by_count[::-1])[::-1][counts[ranking]]
    # A value picked for being rare is likely commoner than it looked, so it counts once more.
    kept = np.cumsum((counts[ranking] + 1) * (by_chance > 0.01)) <= _SET_ASIDE * len(pooled)
    chosen = first[ranking[kept]]
    keys = pooled[rows[chosen]].take_columns(columns[chosen].tolist()).entry_keys().diagonal()
    return columns[chosen], keys, in_p[ranking[kept]] > 0, by_chance[kept]


def _may_be_one_sided(
    pooled: Outputs, p_rows: int, two_valued: Array, low: Array, high: Array
) -> Array:
    """The special entries, less those that are plainly common on both sides."""

    def unless_common(entries: Array) -> Array:
        in_p, in_q = (np.count_nonzero(side, axis=0) for side in np.split(entries, [p_rows]))
        return entries & (np.minimum(in_p, in_q) < _COMMON)

    special = ~np.isfinite(pooled.numbers)
    if pooled.tags is not None:
        absent = pooled.tags == ABSENT
        special = special & ~absent | unless_common(absent)
    values = pooled.numbers.take(two_valued, axis=1)
    special[:, two_valued] |= unless_common(values == low) | unless_common(values == high)
    return special


def _two_valued_columns(outputs: Outputs) -> tuple[Array, Array, Array]:
    """The columns with one or two different numbers, and the lower and higher of these."""
    if _are_bits(outputs.numbers) and outputs.excess is None:
        ones = np.count_nonzero(outputs.numbers, axis=0)
        return np.arange(outputs.width), (ones == len(outputs)).astype(int), (ones > 0).astype(int)
    values, finite = outputs.numbers, np.isfinite(outputs.numbers)
    if not finite.all():
        values = np.where(finite, values, np.nan)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    two = ((values == low) | (values == high) | ~finite).all(axis=0) & finite.any(axis=0)
    if outputs.excess is not None:
        two &= ~outputs.excess.any(axis=0)
    return np.flatnonzero(two), low[two], high[two]


def _are_bits(numbers: Array) -> bool:
    """A quick test for a common case, in which most of the work here can be skipped."""
    return numbers.dtype.kind != "f" and numbers.min(initial=0) == 0 and numbers.max(initial=0) <= 1


def _keys_with_column(outputs: Outputs, rows: Array, columns: Array) -> Array:
    """A key for each of these entries, which also tells its column."""
    tags = None if outputs.tags is None else outputs.tags[rows, columns][:, None]
    keys = Outputs(outputs.numbers[rows, columns][:, None], tags).entry_keys()[:, 0]
    return keys + columns.astype(np.uint64) * _COLUMN_STEP
