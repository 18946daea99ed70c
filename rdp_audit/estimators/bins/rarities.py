"""Keys, labels and other special values that are too rare for a classifier to learn.

One that the pilot saw on one side only gets a cell of its own, and one that it never saw goes to
the last cell. The counts after the pilot then show whether it leaks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.classifier import Score, Sides
from rdp_audit.outputs.table import ABSENT, Array, Outputs, concatenate

_MAX_FLAGS = 32
_SET_ASIDE = 0.15  # the share of outputs that may lose their score to what could be chance
_CONVINCING = 16  # so many outputs on one side make the first witness bet on a cell
_MAX_BOOSTED = 3
_ROWS_FOR_RANGE = 5_000
_CLEAR_GAIN = 10
_MAX_VALUES = 2**22
_APART = np.uint64(0x9E3779B97F4A7C15)  # odd, so each column shifts its keys differently


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """What the pilot saw in the columns where it probably saw everything."""

    closed: Array
    """Which columns' texts, errors and non-finite numbers are all in `words`."""
    words: Array
    switches: Array
    """The columns with at most two numbers."""
    low: Array
    high: Array

    def is_new(self, outputs: Outputs) -> Array:
        outputs = outputs.with_width(len(self.closed))
        finite = np.isfinite(outputs.numbers)
        values = outputs.numbers[:, self.switches]
        new = ((values != self.low) & (values != self.high) & finite[:, self.switches]).any(axis=1)
        if not finite.all():
            words = outputs.entry_keys() + np.arange(outputs.width, dtype=np.uint64) * _APART
            known = np.append(self.words, np.uint64(0))[np.searchsorted(self.words, words)] == words
            new |= (~known & ~finite & self.closed).any(axis=1)
        return new


@dataclass(frozen=True, eq=False)
class Flagged:
    """A score that puts outputs with a one-sided value past all the others."""

    inner: Score
    columns: Array
    keys: Array
    places: Array

    @property
    def about(self) -> str:
        return self.inner.about

    def hits(self, outputs: Outputs) -> Array:
        return _entries(outputs, self.columns).entry_keys() == self.keys

    def __call__(self, outputs: Outputs) -> Array:
        hits = self.hits(outputs)
        return np.where(hits.any(axis=1), self.places[hits.argmax(axis=1)], self.inner(outputs))


def fit_vocabulary(pooled: Outputs) -> Vocabulary:
    finite = np.isfinite(pooled.numbers)
    rows, columns = np.nonzero(~finite)
    words, first, counts = np.unique(
        _words(pooled, rows, columns), return_index=True, return_counts=True
    )
    # Good and Turing: what occurs once is about as common as what is yet to be seen.
    lone = np.bincount(columns[first[counts == 1]], minlength=pooled.width)
    ranking = np.argsort(lone, kind="stable")
    closed = np.zeros(pooled.width, bool)
    closed[ranking] = np.cumsum(lone[ranking]) <= _SET_ASIDE * len(pooled)
    switches, low, high = _switches(pooled)
    # Where many switches flipped only once, many others will for the first time.
    at_high = (pooled.numbers[:, switches] == high).sum(axis=0)
    once = np.minimum(at_high, finite[:, switches].sum(axis=0) - at_high) == 1
    kept = np.full(len(switches), once.sum() <= _SET_ASIDE * len(pooled))
    kept &= finite[:, switches].sum(axis=0) >= min(30, len(pooled))
    return Vocabulary(closed, words[closed[columns[first]]], switches[kept], low[kept], high[kept])


def flag_one_sided(
    score: Score, pilot: Sides, unbiased: Sides, gain: float
) -> tuple[Flagged, Sides] | None:
    """`score` with flags, and `unbiased` with as many flagged rows as the first witness should see.

    `gain` is the deviance that the score explains.
    """
    width = max(side.width for side in pilot)
    p, q = (side[: max(_MAX_VALUES // width, 1000)] for side in pilot)
    pooled = concatenate([p, q])
    rows, columns = np.nonzero(_may_be_one_sided(pooled, len(p)))
    _, first, word, counts = np.unique(
        _words(pooled, rows, columns), return_index=True, return_inverse=True, return_counts=True
    )
    in_p = np.bincount(word, rows < len(p), len(counts))
    share = np.where(in_p > 0, len(p), len(q)) / len(pooled)
    surprise = np.where((in_p == 0) | (in_p == counts), -counts * np.log(share), 0)
    ranking = np.argsort(-surprise, kind="stable")[: min(_MAX_FLAGS, np.count_nonzero(surprise))]
    # How many values, this common or more, chance alone would have put on one side.
    by_count = np.bincount(counts, share**counts + (1 - share) ** counts)
    by_chance = np.cumsum(by_count[::-1])[::-1][counts[ranking]]
    # With nothing else to bet on, a slight hint is worth following.
    likely = by_chance <= (0.05 if gain > _CLEAR_GAIN else 1)
    kept = np.cumsum(counts[ranking] * (by_chance > 0.01)) <= _SET_ASIDE * len(pooled)
    ranking, likely = ranking[kept], likely[kept]
    if not len(ranking):
        return None
    shown, columns, of_p = pooled[rows[first[ranking]]], columns[first[ranking]], in_p[ranking] > 0
    scores = np.concatenate([score(side[:_ROWS_FOR_RANGE]) for side in unbiased])
    low, high = scores.min(), scores.max()
    steps = (high - low or 1.0) * (1 - np.arange(len(ranking)) / (2 * _MAX_FLAGS))
    places = np.where(of_p, high + steps, low - steps)
    flagged = Flagged(score, columns, _entries(shown, columns).entry_keys().diagonal(), places)

    hits = [flagged.hits(side) for side in unbiased]
    plain = [side[hit.sum(axis=1) == 0] for side, hit in zip(unbiased, hits, strict=True)]
    if gain <= _CLEAR_GAIN and likely.any():
        # What the score seems to show is probably chance, and would draw the bets away.
        both = concatenate(plain)
        plain = [both[start::2][: len(side)] for start, side in enumerate(plain)]
    # Each flagged output stands as the first one with its flag, which shares its cell.
    firsts = np.concatenate([hit.argmax(axis=1)[hit.any(axis=1)] for hit in hits])
    counted = np.bincount(firsts, minlength=len(shown)) * likely
    counted[:_MAX_BOOSTED] = np.maximum(counted, _CONVINCING * likely)[:_MAX_BOOSTED]
    p, q = (
        concatenate([side, shown[np.repeat(np.arange(len(shown)), counted * own)]]) or whole
        for side, own, whole in zip(plain, (of_p, ~of_p), unbiased, strict=True)
    )
    return flagged, (p, q)


def _may_be_one_sided(pooled: Outputs, p_rows: int) -> Array:
    """The special entries, less those that are plainly common on both sides."""

    def unless_common(entries: Array) -> Array:
        in_p, in_q = (np.count_nonzero(side, axis=0) for side in np.split(entries, [p_rows]))
        return entries & (np.minimum(in_p, in_q) < _CONVINCING)

    special = ~np.isfinite(pooled.numbers)
    if pooled.tags is not None:
        absent = pooled.tags == ABSENT
        special = special & ~absent | unless_common(absent)
    switches, low, high = _switches(pooled)
    values = pooled.numbers[:, switches]
    special[:, switches] |= unless_common(values == low) | unless_common(values == high)
    return special


def _switches(outputs: Outputs) -> tuple[Array, Array, Array]:
    """The columns with one or two different numbers, and the lower and higher of these."""
    values, finite = outputs.numbers, np.isfinite(outputs.numbers)
    if not finite.all():
        values = np.where(finite, values, np.nan)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    two = ((values == low) | (values == high) | ~finite).all(axis=0) & finite.any(axis=0)
    if outputs.excess is not None:
        two &= ~outputs.excess.any(axis=0)
    return np.flatnonzero(two), low[two], high[two]


def _entries(outputs: Outputs, columns: Array) -> Outputs:
    outputs = outputs.with_width(max(outputs.width, int(columns.max()) + 1))
    tags, excess = (None if x is None else x[:, columns] for x in (outputs.tags, outputs.excess))
    return Outputs(outputs.numbers[:, columns], tags, excess)


def _words(outputs: Outputs, rows: Array, columns: Array) -> Array:
    """A key for each of these entries, which also tells its column."""
    tags = None if outputs.tags is None else outputs.tags[rows, columns][:, None]
    keys = Outputs(outputs.numbers[rows, columns][:, None], tags).entry_keys()[:, 0]
    return keys + columns.astype(np.uint64) * _APART
