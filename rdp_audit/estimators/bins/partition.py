"""The bins: a partition of all possible outputs, fixed by training data.

They come in this order: the intervals of a value or of a classifier's score, one bin for each
frequent category, and one for outputs of a sort that the training data never had.
"""

from dataclasses import dataclass, replace

import numpy as np

from rdp_audit.estimators.bins import intervals
from rdp_audit.estimators.bins.choice import FOLDS
from rdp_audit.estimators.bins.indicators import telling_fractions
from rdp_audit.estimators.bins.rounding import Rounding, fit_rounding
from rdp_audit.estimators.bins.score import FitOptions, Score, fit_score
from rdp_audit.estimators.bins.selecting import commonest, look_up
from rdp_audit.outputs.stacked import ABSENT, NUMBER, Array, Outputs, concatenate, count

_MAX_CATEGORIES = 4096
_MAX_LABELS = 2**17  # Strings have no order to fall back on, so they get more bins.
_ROWS_TO_JUDGE = 8 * _MAX_CATEGORIES
_THIN = 0.1  # Categories that together hold less than this share of the outputs are thin.
_COVERED = 0.7  # With this share of the outputs in repeated categories, their counts say enough.


@dataclass(frozen=True, eq=False)
class Bins:
    """Takes outputs that have passed through a `Reader`."""

    width: int
    edges: Array
    categories: Outputs
    keys: Array
    """The categories' keys, ascending."""
    score: Score | None = None
    """None for scalar outputs, which are their own score."""
    origin: Array | None = None
    examples: tuple[str, str] = ("", "")
    """Training outputs with the highest and the lowest score, for the evidence."""
    rounding: Rounding | None = None
    """None when float bits are read."""

    @property
    def first_category(self) -> int:
        return len(self.edges) + 1

    def __len__(self) -> int:
        return self.first_category + len(self.keys) + 1

    def positions(self) -> Array:
        """Each bin's place on the line of values or scores; NaN if it has none."""
        return np.concatenate(
            [intervals.midpoints(self.edges), self._values(self.categories), [np.nan]]
        )

    def clauses(self) -> dict[int, str]:
        """For each bin of rare outputs, what they have in common."""
        if self.score is None:
            return {}
        bands = self.score.bands
        ends = np.array([bands.starts, bands.starts + bands.widths])
        first, last = intervals.locate(self.edges, ends)
        spans = zip(map(range, first, last + 1), self.score.clauses, strict=True)
        return {index: clause for span, clause in spans for index in span}

    def read(self, outputs: Outputs) -> Outputs:
        """The outputs as the bins see them, without rounding errors."""
        return self.rounding(outputs) if self.rounding else outputs

    def count(self, outputs: Outputs) -> Array:
        return self.count_read(self.read(outputs))

    def count_read(self, outputs: Outputs) -> Array:
        if self.score is None and self.origin is None and outputs.is_plain_column:
            counts = intervals.count_sorted(self.edges, outputs.sorted_column)
            return np.pad(counts, (0, len(self) - len(counts)))
        if len(self.keys):
            outputs = outputs.compact()
        return count(self.locate_read(outputs), len(self), outputs.weights)

    def locate(self, outputs: Outputs) -> Array:
        """The bin of each row: a function of that row alone."""
        return self.locate_read(self.read(outputs))

    def locate_read(self, outputs: Outputs, scores: Array | None = None) -> Array:
        """`scores` stand in for the classifier's, if given."""
        unseen = len(self) - 1
        located = np.full(len(outputs), unseen)
        if len(self.keys):
            category, is_known = look_up(self.keys, outputs.keys())
            located = np.where(is_known, self.first_category + category, unseen)
        tags = outputs.all_tags()
        # An output that is longer than any in the training data stays in the last bin.
        in_interval = (located == unseen) & (tags[:, self.width :] == ABSENT).all(axis=1)
        if self.score is None:
            in_interval &= tags[:, 0] == NUMBER
        rest = outputs if in_interval.all() else outputs[in_interval]
        values = self._values(rest) if scores is None else scores[in_interval]
        found = intervals.locate(self.edges, values)
        located[in_interval] = np.where(np.isnan(values), unseen, found) if self.score else found
        return located

    def _values(self, outputs: Outputs) -> Array:
        if self.score is None:
            return outputs.with_width(1).floats(self.origin)[:, 0]
        return self.score(outputs) if len(outputs) else np.empty(0)


def needs_classifier(p: Outputs, q: Outputs, *, float_bits: bool) -> bool:
    """Whether these outputs call for a trained score, and so for more training data."""
    if max(p.width, q.width) == 1 and not float_bits:
        return False
    pooled = concatenate([p[:_ROWS_TO_JUDGE], q[:_ROWS_TO_JUDGE]])
    if float_bits and _has_float_detail(pooled):
        return True
    if pooled.width == 1:
        return False
    in_categories = _frequent(pooled.distinct).size
    return in_categories < (_COVERED if pooled.is_whole() else 0.99) * len(pooled)


def fit_bins(p: Outputs, q: Outputs, options: FitOptions) -> tuple[Bins, tuple[Array, Array]]:
    """The bins, and counts of training rows that they were not tuned to tell apart."""
    rounding = None if options.float_bits else fit_rounding(p, q)
    if rounding:
        p, q = rounding(p), rounding(q)
    pooled = concatenate([p, q])
    options = replace(options, float_bits=options.float_bits and _has_float_detail(pooled))
    grain = rounding.grain if rounding else np.zeros(pooled.width)
    is_scalar = pooled.width == 1 and not options.float_bits
    if (is_scalar and not telling_fractions((p, q), grain).size) or min(len(p), len(q)) < FOLDS:
        # With too few rows to train on, a vector is read by its first entry.
        first = _scalar_bins(p.with_width(1), q.with_width(1), pooled.with_width(1))
        bins = replace(first, width=pooled.width, rounding=rounding)
        return bins, (bins.count_read(p), bins.count_read(q))
    score, scores = fit_score((p, q), grain, options)
    p, q = (side[: len(each)] for side, each in zip((p, q), scores, strict=True))
    # A category would hide the sign of a zero, which is one of the bits.
    categories = pooled[:0] if options.float_bits else _standing_out(pooled.distinct)
    bins = Bins(
        pooled.width,
        intervals.fit_edges(*scores, points=score.bands.starts),
        categories,
        categories.keys(),
        score,
        examples=(p.show(int(scores[0].argmax()), 4), q.show(int(scores[1].argmin()), 4)),
        rounding=rounding,
    )
    p_counts = count(bins.locate_read(p, scores[0]), len(bins), p.weights)
    return bins, (p_counts, count(bins.locate_read(q, scores[1]), len(bins), q.weights))


def _scalar_bins(p: Outputs, q: Outputs, pooled: Outputs) -> Bins:
    # Plain numbers are left to the intervals, which lets `count_read` skip the categories.
    categories = pooled[:0]
    if pooled.excess is not None:
        special = (pooled.all_tags()[:, 0] != NUMBER) | (pooled.excess[:, 0] != 0)
        categories = _frequent(pooled[special].distinct)
    elif pooled.tags is not None:
        labels = pooled[pooled.tags[:, 0] != NUMBER].distinct
        recur = len(labels) < max(_MAX_CATEGORIES, 0.9 * labels.size)
        categories = _frequent(labels, at_least=1 if recur else 2, most=_MAX_LABELS)
    origin = pooled.origin()
    edges = intervals.fit_edges(p.floats(origin)[:, 0], q.floats(origin)[:, 0])
    return Bins(1, edges, categories, categories.keys(), origin=origin)


def _frequent(distinct: Outputs, at_least: int = 2, most: int = _MAX_CATEGORIES) -> Outputs:
    """The commonest rows, in the order of their keys."""
    assert distinct.weights is not None
    chosen = distinct[commonest(distinct.weights, most, at_least)]
    return chosen[np.argsort(chosen.keys())]


def _standing_out(distinct: Outputs) -> Outputs:
    """The frequent vectors, or among very many thin ones only those that stand out.

    Looking up those that chance repeated would cost a hash of every output, and would take them
    from a score that knows more.
    """
    frequent = _frequent(distinct)
    if len(frequent) < _MAX_CATEGORIES or frequent.size > _THIN * distinct.size:
        return frequent
    assert frequent.weights is not None
    return frequent[frequent.weights >= 4 * frequent.weights.min()]


def _has_float_detail(outputs: Outputs) -> bool:
    """Whether the bits say more than the bins would: not so for a few whole numbers."""
    values = outputs.floats()
    if not outputs.is_whole() or np.signbit(values[values == 0]).any():
        return True
    return len(np.unique(values)) > intervals.MAX_POINT_MASSES
