"""Candidate scores, and how to judge them on rows that they were not trained on.

A rule always looks good on its own training rows. With plenty of rows, the first quarter is held
out. With few, they are split into folds, and each row is scored by a rule trained on the others.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rdp_audit.estimators.bins import intervals
from rdp_audit.estimators.bins.ratio import fit_ratio
from rdp_audit.outputs.table import Array, Outputs, count

FOLDS = 4
_MIN_ROWS_TO_CALIBRATE = 64

Sides = tuple[Outputs, Outputs]
"""Outputs of the first database, P, and of the second, Q."""
Scores = tuple[Array, Array]
"""A score for each output of P, and for each of Q."""


class Scorer(Protocol):
    """A fixed function from one output to one number, higher where P is likelier."""

    @property
    def about(self) -> str:
        """What it looks at, for the evidence."""

    def __call__(self, outputs: Outputs) -> Array: ...


@dataclass(frozen=True, eq=False)
class ScoreCandidate:
    score: Scorer
    held_out: Scores
    """Scores of each database's first rows, as a rule that had not seen them gave them."""


def split(tables: tuple[Array, Array], folds: int) -> Iterator[tuple[list[Array], list[Array]]]:
    """For each fold in order, both databases' rows to train on, and their rows to hold out."""
    for fold in range(folds):
        ends = [(len(each) * fold // folds, len(each) * (fold + 1) // folds) for each in tables]
        parts = [(each[:a], each[a:b], each[b:]) for each, (a, b) in zip(tables, ends, strict=True)]
        yield [np.vstack([before, after]) for before, _, after in parts], [x[1] for x in parts]


def match_scores(out_of_fold: Scores, final: Scores) -> Scores:
    """Give each row the final rule's value at the rank that its out-of-fold score has.

    The folds' rules differ a little from the final one, so their values would miss its point
    masses. This suits a rule with few weights, whose training scores are spread like later ones.
    """
    matched = np.empty(len(final[0]) + len(final[1]))
    # A stable sort would put all of P's ties below Q's, and so invent a difference.
    tie_breaks = np.concatenate([np.linspace(0, 1, len(side)) for side in out_of_fold])
    matched[np.lexsort((tie_breaks, np.concatenate(out_of_fold)))] = np.sort(np.concatenate(final))
    return matched[: len(final[0])], matched[len(final[0]) :]


def separation(
    p: Array, q: Array, p_weights: Array | None = None, q_weights: Array | None = None
) -> Array:
    """For each row of scores, about the deviance that a shift in their mean explains."""
    means, variances, noise = [], [], 0.0
    for scores, weights in ((p, p_weights), (q, q_weights)):
        weights = np.ones(scores.shape[1]) if weights is None else weights
        means.append(scores @ weights / weights.sum())
        variances.append((scores - means[-1][:, None]) ** 2 @ weights / weights.sum())
        noise += 1 / weights.sum()
    shift = np.maximum(means[0] - means[1], 0) ** 2
    return 4 / noise * np.log1p(shift / (2 * sum(variances) + 1e-3 * shift + 1e-200))


def gain(scores: Scores, weights: tuple[Array | None, Array | None] = (None, None)) -> float:
    """The deviance that the scores explain, once calibrated if there are rows enough for that."""
    unweighted = all(each is None for each in weights)
    if unweighted and min(map(len, scores)) < _MIN_ROWS_TO_CALIBRATE:
        return float(separation(scores[0][None], scores[1][None])[0])
    edges = intervals.fit_edges(*scores)
    p_counts, q_counts = (
        count(intervals.locate(edges, values), len(edges) + 1, each)
        for values, each in zip(scores, weights, strict=True)
    )
    return fit_ratio(p_counts, q_counts, intervals.midpoints(edges)).gain


def beats(challenger: ScoreCandidate, best: ScoreCandidate, margin: float) -> bool:
    """Whether it explains `margin` more deviance, on the rows that both held out."""
    p, q = (min(len(a), len(b)) for a, b in zip(challenger.held_out, best.held_out, strict=True))
    theirs, ours = (gain((x.held_out[0][:p], x.held_out[1][:q])) for x in (challenger, best))
    return theirs > 1.02 * ours + margin
