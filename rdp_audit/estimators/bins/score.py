"""Reduce an output to one number: its row of the matrix, a learned rule, and the fences."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rdp_audit.estimators.bins.choice import Cost, Scores, choose, errors_apart
from rdp_audit.estimators.bins.learners.linear import additive
from rdp_audit.estimators.bins.learners.rule import KnownShift, Rule, Training
from rdp_audit.estimators.bins.matrix import Matrix, fit_matrix
from rdp_audit.estimators.bins.paired import Contrast
from rdp_audit.estimators.bins.rare import Bands, Crossings, fit_bands, fit_fences, is_beyond
from rdp_audit.estimators.bins.selecting import pieces
from rdp_audit.outputs.stacked import Array, Outputs, Sides

_MAX_VALUES = 2**24  # Of the matrix, for each database.
_CLIP = 30  # Learners see columns clipped to this size, so that no outlier rules a fit.
_CLEAR = 3.2  # A rule whose held-out scores lie so many standard errors apart has found a leak.


@dataclass(frozen=True)
class FitOptions:
    """What is known apart from the training rows, and how much effort to spend."""

    float_bits: bool = False
    most_cost: Cost | None = Cost.MEDIUM
    """With None, one rule is fitted to all rows and columns, and none of the rows is held out."""
    paired: Contrast | None = None
    """What shared seeds say of the output's own columns."""
    summaries: Sequence[int] = ()
    """The sizes of the groups of summaries that come before the output's own columns."""


@dataclass(frozen=True, eq=False)
class Score:
    """A fixed function from one output to one number, or to NaN if it is unlike any seen."""

    matrix: Matrix
    rule: Rule
    limits: Array
    crossings: Crossings
    bands: Bands
    about: str
    """What the rule looks at, in the user's terms."""
    reads: range
    """The group of entries that the rule was trained on."""
    clauses: tuple[str, ...]
    """What the outputs in each of `bands` have in common."""

    def __call__(self, outputs: Outputs) -> Array:
        scores = np.empty(len(outputs))
        for rows in pieces(len(outputs), self.matrix.width):
            table = self.matrix(outputs[rows])
            learned = self.rule.score(table.take(self.rule.columns, axis=1).clip(-_CLIP, _CLIP))
            fence = self.crossings.first(table)
            is_new = is_beyond(table, self.limits) & (fence < 0)
            scores[rows] = np.where(is_new, np.nan, self.bands(learned, fence))
        return scores


def fit_score(training: Sides, grain: Array, options: FitOptions) -> tuple[Score, Scores]:
    """The score, and the values that it would give new outputs like each database's first.

    `grain` says about how far rounding errors reach in each entry.
    """
    ends = np.cumsum([0, *options.summaries, len(grain) - sum(options.summaries)]).tolist()
    groups = list(map(range, ends, ends[1:]))
    matrix = fit_matrix(training, grain, groups[-1], float_bits=options.float_bits)
    p, q = (matrix(side[: _MAX_VALUES // matrix.width]) for side in training)
    crossings, limits = fit_fences(p, q, matrix)
    crossed = crossings.first(p), crossings.first(q)
    p, q = p.clip(-_CLIP, _CLIP, out=p), q.clip(-_CLIP, _CLIP, out=q)
    whole = Training(p, q, matrix.is_graded[: matrix.entries], matrix.grain)
    if options.most_cost is None:
        reads, rule = range(matrix.entries), additive(whole)
        scores = rule(p), rule(q)
    else:
        known = _known_shift(options.paired, matrix.spread[groups[-1]])
        # The last group, of the output's own entries, also has all the columns after them.
        own = replace(whole.part(groups[-1].start, None), known=known, has_bits=options.float_bits)
        reads, rule, scores = _best_rule(whole, own, groups, options.most_cost)

    entry_name = max(training, key=lambda side: side.width).value_name
    about = rule.describe(lambda column: matrix.name(reads.start + column, entry_name))
    clauses = _clauses(crossings, matrix, entry_name)
    bands = fit_bands(crossings, np.concatenate(scores))
    columns = rule.columns + reads.start
    matrix, renumber = matrix.with_only(np.append(columns, crossings.columns))
    score = Score(
        matrix,
        replace(rule, columns=renumber(columns)),
        limits,
        replace(crossings, columns=renumber(crossings.columns)),
        bands,
        about,
        reads,
        clauses,
    )
    return score, _with_bands(scores, crossed, bands, crossings.by_chance)


def _best_rule(
    whole: Training, own: Training, groups: list[range], most: Cost
) -> tuple[range, Rule, Scores]:
    *summaries, last = groups
    parts = {group: whole.part(group.start, group.stop) for group in summaries} | {last: own}
    # Of two equal rules, one on a summary is easier to read, and one on a known shift is surer.
    order = [last, *summaries] if own.known else groups
    best, rule, scores = choose([parts[group] for group in order], most)
    return order[best], rule, scores


def _known_shift(paired: Contrast | None, spread: Array) -> KnownShift | None:
    if paired is None or len(paired.shift) != len(spread):  # A longer output can make them differ.
        return None
    scale = paired.spread / spread
    return KnownShift(paired.shift * scale, paired.direction * scale, paired.settled)


def _with_bands(scores: Scores, crossed: Sequence[Array], bands: Bands, by_chance: Array) -> Scores:
    # A fence was picked because these very rows crossed it, so they count only if chance would
    # seldom do that. With nothing else to bet on, a hint is worth following.
    counted = np.flatnonzero(by_chance <= (0.05 if errors_apart(scores) > _CLEAR else 1))
    p, q = (np.where(np.isin(fence, counted), fence, -1) for fence in crossed)
    return bands(scores[0], p[: len(scores[0])]), bands(scores[1], q[: len(scores[1])])


def _clauses(crossings: Crossings, matrix: Matrix, name: Callable[[int], str]) -> tuple[str, ...]:
    pairs = zip(crossings.columns.tolist(), crossings.ways > 0, strict=True)
    return tuple(matrix.clause(column, is_high, name) for column, is_high in pairs)
