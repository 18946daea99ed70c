"""The cells: a partition of all possible outputs, fixed by the pilot sample.

In order: the intervals of a value or a classifier's score; one cell for each frequent category;
one for outputs of a sort that the pilot never saw.
"""

from dataclasses import dataclass, replace

import numpy as np

from rdp_audit.estimators.bins import intervals
from rdp_audit.estimators.bins.classifier import Hints, Score, Sides, fit_score
from rdp_audit.estimators.bins.paired import Contrast
from rdp_audit.estimators.bins.rarities import Vocabulary, fit_vocabulary, flag_one_sided
from rdp_audit.estimators.bins.rounding import Rounding, fit_rounding
from rdp_audit.estimators.bins.wide import Projection
from rdp_audit.outputs.table import ABSENT, NUMBER, Array, Outputs, concatenate, count

_MAX_CATEGORIES = 4096
_MAX_WORDS = 2**17  # strings have no order to fall back on, so they get more cells
_THIN = 0.1
_COVERED = 0.7  # with this share of the pilot in repeated categories, their counts say enough


@dataclass(frozen=True, eq=False)
class Bins:
    width: int
    edges: Array
    categories: Outputs
    keys: Array
    """The categories' keys, ascending."""
    score: Score | None = None
    """None for scalar outputs, which are their own score."""
    origin: Array | None = None
    examples: tuple[str, str] = ("", "")
    """Pilot outputs with the highest and the lowest score, for the evidence."""
    projection: Projection | None = None
    rounding: Rounding | None = None
    """None when float bits are read."""
    vocabulary: Vocabulary | None = None

    @property
    def first_category(self) -> int:
        return len(self.edges) + 1

    def __len__(self) -> int:
        return self.first_category + len(self.keys) + 1

    def positions(self) -> Array:
        """Each cell's place on the line of values or scores; NaN if it has none."""
        return np.concatenate(
            [intervals.midpoints(self.edges), self._values(self.categories), [np.nan]]
        )

    def read(self, outputs: Outputs) -> Outputs:
        """The outputs as the cells see them: reduced if wide, and without rounding errors."""
        outputs = self.projection(outputs) if self.projection else outputs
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
        """The cell of each row: a function of that row alone."""
        return self.locate_read(self.read(outputs))

    def locate_read(self, outputs: Outputs) -> Array:
        unseen = len(self) - 1
        cells = np.full(len(outputs), unseen)
        if len(self.keys):
            keys = outputs.keys()
            nearest = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
            cells = np.where(self.keys[nearest] == keys, self.first_category + nearest, unseen)
        tags = outputs.all_tags()
        on_line = (cells == unseen) & (tags[:, self.width :] == ABSENT).all(axis=1)
        if self.score is None:
            on_line &= tags[:, 0] == NUMBER
        elif self.vocabulary:
            on_line &= ~self.vocabulary.is_new(outputs)
        rest = outputs if on_line.all() else outputs[on_line]
        cells[on_line] = intervals.locate(self.edges, self._values(rest))
        return cells

    def _values(self, outputs: Outputs) -> Array:
        if self.score is None:
            return outputs.with_width(1).floats(self.origin)[:, 0]
        return self.score(outputs) if len(outputs) else np.empty(0)


def needs_classifier(p: Outputs, q: Outputs, *, float_bits: bool) -> bool:
    """Whether these outputs call for a trained score, and so for a larger pilot."""
    if max(p.width, q.width) == 1 and not float_bits:
        return False
    pooled = concatenate([p, q])
    if float_bits and _has_float_detail(pooled):
        return True
    if pooled.width == 1:
        return False
    counts = _frequent(pooled.distinct).size
    return counts < (_COVERED if pooled.is_whole() else 0.99) * len(pooled)


def fit_bins(
    p: Outputs,
    q: Outputs,
    *,
    float_bits: bool,
    trees: bool,
    paired: Contrast | None = None,
    projection: Projection | None = None,
    rounding: Rounding | None = None,
) -> tuple[Bins, Sides]:
    """The cells, and the rows, as they read them, that they were not tuned to tell apart.

    With a `projection`, `p` and `q` have passed through it. `rounding` is fitted if not given.
    """
    rounding = None if float_bits else rounding or fit_rounding(p, q)
    if rounding:
        p, q = rounding(p), rounding(q)
    pooled = concatenate([p, q])
    float_bits = float_bits and _has_float_detail(pooled)
    if (pooled.width == 1 and not float_bits) or min(len(p), len(q)) < 4:
        # With too few rows to train on, a vector is read by its first entry.
        first = _scalar_cells(p.with_width(1), q.with_width(1), pooled.with_width(1))
        return replace(first, width=pooled.width, projection=projection, rounding=rounding), (p, q)
    names = projection.names if projection else [pooled.column_name(c) for c in range(pooled.width)]
    grain = rounding.grain if rounding else np.zeros(pooled.width)
    score, unbiased, gain = fit_score((p, q), Hints(names, grain, paired, float_bits), trees=trees)
    places = np.empty(0)
    if flags := flag_one_sided(score, (p, q), unbiased, gain):
        (score, unbiased), places = flags, flags[0].places
    # A category would hide the sign of a zero, which is one of the bits.
    categories = pooled[:0] if float_bits or projection else _standing_out(pooled.distinct)
    rows = [side.compact() for side in unbiased]
    scores = [score(side) for side in rows]
    examples = rows[0].show(int(scores[0].argmax()), 4), rows[1].show(int(scores[1].argmin()), 4)
    edges = intervals.fit_edges(*(np.append(side, places) for side in scores))
    cells = Bins(pooled.width, edges, categories, categories.keys(), score, None, examples)
    vocabulary = None if float_bits else fit_vocabulary(pooled)
    return replace(cells, projection=projection, rounding=rounding, vocabulary=vocabulary), unbiased


def _scalar_cells(p: Outputs, q: Outputs, pooled: Outputs) -> Bins:
    # Plain numbers are left to the intervals, which is what lets `count` skip the categories.
    categories = pooled[:0]
    if pooled.excess is not None:
        special = (pooled.all_tags()[:, 0] != NUMBER) | (pooled.excess[:, 0] != 0)
        categories = _frequent(pooled[special].distinct)
    elif pooled.tags is not None:
        words = pooled[pooled.tags[:, 0] != NUMBER].distinct
        recur = len(words) < max(_MAX_CATEGORIES, 0.9 * words.size)
        categories = _frequent(words, at_least=1 if recur else 2, most=_MAX_WORDS)
    origin = pooled.origin()
    edges = intervals.fit_edges(p.floats(origin)[:, 0], q.floats(origin)[:, 0])
    return Bins(1, edges, categories, categories.keys(), origin=origin)


def _frequent(distinct: Outputs, at_least: int = 2, most: int = _MAX_CATEGORIES) -> Outputs:
    """The commonest rows, in the order of their keys."""
    assert distinct.weights is not None
    commonest = np.argsort(-distinct.weights, kind="stable")[:most]
    chosen = distinct[commonest[distinct.weights[commonest] >= at_least]]
    return chosen[np.argsort(chosen.keys())]


def _standing_out(distinct: Outputs) -> Outputs:
    """The frequent vectors. Among very many thin ones, looking up those that chance repeated
    would cost a hash of every output, and take them from a score that knows more.
    """
    frequent = _frequent(distinct)
    if len(frequent) < _MAX_CATEGORIES or frequent.size > _THIN * distinct.size:
        return frequent
    assert frequent.weights is not None
    return frequent[frequent.weights >= 4 * frequent.weights.min()]


def _has_float_detail(outputs: Outputs) -> bool:
    """Whether the bits say more than the cells would: not so for a few whole numbers."""
    values = outputs.floats()
    if not outputs.is_whole() or np.signbit(values[values == 0]).any():
        return True
    return len(np.unique(values)) > intervals.MAX_POINT_MASSES
