"""Try each learner, and keep the rule that does best on rows that it was not trained on.

A rule always looks good on its own training rows. With few rows, they are split into folds, and
each row is scored by a rule trained on the others. With plenty, one quarter is held out.

Among many rules one is always lucky, so a later learner must beat an earlier one by more than the
noise of their difference. That is why the likelier and the less noisy learners come first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial

import numpy as np

from rdp_audit.estimators.bins.comparison import compare
from rdp_audit.estimators.bins.learners.linear import (
    additive,
    fisher,
    known_shift,
    stepwise,
    totals,
)
from rdp_audit.estimators.bins.learners.rule import SIGN, Learner, Rule, Training
from rdp_audit.estimators.bins.learners.trees import trees
from rdp_audit.estimators.bins.learners.unmixing import unmixed
from rdp_audit.estimators.bins.learners.variance import variance
from rdp_audit.estimators.bins.selecting import evenly_spaced, pieces
from rdp_audit.outputs.stacked import Array


class Cost(IntEnum):
    LOW = 0
    """It is tried on every group of columns."""
    MEDIUM = 1
    """It is tried on the best group."""
    HIGH = 2
    """It is tried on one fold of the best group, in a fit whose bins will count many samples."""


LEARNERS: dict[str, tuple[Learner, Cost]] = {
    "known shift": (known_shift, Cost.LOW),
    "known shift, correlated": (partial(known_shift, correlated=True), Cost.LOW),
    "known shift, signs": (partial(known_shift, shape=SIGN), Cost.LOW),
    "independent": (fisher, Cost.LOW),
    "correlated": (partial(fisher, correlated=True), Cost.LOW),
    "stepwise": (stepwise, Cost.LOW),
    "signs": (partial(fisher, shape=SIGN), Cost.MEDIUM),
    "totals": (totals, Cost.MEDIUM),
    "additive": (additive, Cost.MEDIUM),
    "variance": (variance, Cost.MEDIUM),
    "unmixed": (unmixed, Cost.MEDIUM),
    "trees": (trees, Cost.HIGH),
}

FOLDS = 4
_MAX_ROWS_FOR_ALL_FOLDS, _MAX_VALUES_FOR_ALL_FOLDS = 2000, 500_000  # For each database.
_ROWS_FOR_SCALE = 64
_OPTIMISM = 1.03  # Training rows may lie this much further apart than held-out rows do.
_MARGIN, _SETTLED_MARGIN = 0.5, 2.0  # In standard errors of the difference between two rules.

Scores = tuple[Array, Array]
"""A score for each of P's first rows, and for each of Q's."""


@dataclass(frozen=True, eq=False)
class _Fold:
    training: Training
    held_out: tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class _Trial:
    """A learner's scores on the held-out rows of one group, in the units of `_scale`."""

    group: int
    learner: Learner
    rule: Rule
    """The rule of the first fold."""
    scores: Scores


def choose(groups: Sequence[Training], most: Cost) -> tuple[int, Rule, Scores]:
    """The best group's index, its rule, and the scores that rule would give new rows like these.

    Groups are tried apart, so that a few useful summaries are not drowned by a thousand cells.
    """
    rows, width = min(len(groups[0].p), len(groups[0].q)), sum(x.p.shape[1] for x in groups)
    is_few = rows <= min(_MAX_ROWS_FOR_ALL_FOLDS, _MAX_VALUES_FOR_ALL_FOLDS / width)
    folds = [_folds(group, FOLDS if is_few or rows < FOLDS**2 else 1) for group in groups]

    def best_of(group: int, costs: Sequence[int], best: _Trial | None = None) -> _Trial:
        for learner, cost in LEARNERS.values():
            if cost not in costs:
                continue
            tried_on = folds[group][:1] if cost is Cost.HIGH else folds[group]
            trial = _try(learner, group, groups[group], tried_on)
            if trial and (best is None or _beats(trial, best, _MARGIN)):
                best = trial
        assert best is not None  # Some cheap learners apply to any rows.
        return best

    best, *others = (best_of(group, [Cost.LOW]) for group in range(len(groups)))
    for other in others:
        best = other if _beats(other, best, margin=0) else best
    best = best_of(best.group, range(Cost.MEDIUM, most + 1), best)
    training = groups[best.group]
    rule = best.learner(training) or best.rule
    return best.group, rule, _as_new_rows(rule, training, best.scores)


def _folds(training: Training, count: int) -> list[_Fold]:
    def split(side: Array, fold: int) -> tuple[Array, Array]:
        start, end = len(side) * fold // FOLDS, len(side) * (fold + 1) // FOLDS
        rest = np.vstack([side[:start], side[end:]]) if start else side[end:]
        return rest, side[start:end]

    parts = [(split(training.p, fold), split(training.q, fold)) for fold in range(count)]
    return [_Fold(replace(training, p=p[0], q=q[0]), (p[1], q[1])) for p, q in parts]


def _try(learner: Learner, group: int, training: Training, folds: list[_Fold]) -> _Trial | None:
    rules, found = [], []
    for fold in folds:
        if (rule := learner(fold.training)) is None:
            return None
        centre, spread = _scale(rule, training)
        rules.append(rule)
        found.append([(_apply(rule, side) - centre) / spread for side in fold.held_out])
    p, q = map(np.concatenate, zip(*found, strict=True))
    return _Trial(group, learner, rules[0], (p, q))


def _beats(challenger: _Trial, best: _Trial, margin: float) -> bool:
    margin = _SETTLED_MARGIN if best.rule.is_settled else margin
    # Each database's table has the rows that both held out, and a column for each rule.
    p, q = (
        np.column_stack([first[: len(second)], second[: len(first)]])
        for first, second in zip(challenger.scores, best.scores, strict=True)
    )
    found = compare(p, q)
    of_challenger, of_best = found.errors
    # The noise of the difference is small where the two rules score rows alike.
    difference = np.array([1, -1]) / (found.deviation + 1e-100)
    noise = np.sqrt((np.var(p @ difference) + np.var(q @ difference)) / 2)
    # A near tie goes to the earlier rule too, since it is the plainer.
    return bool(of_challenger > 1.005 * max(of_best, 0) + margin * noise)


def _scale(rule: Rule, training: Training) -> tuple[float, float]:
    """The mean and the spread of a rule's scores. They make different folds' rules comparable."""
    sides = (side[evenly_spaced(len(side), _ROWS_FOR_SCALE)] for side in (training.p, training.q))
    scores = rule(np.vstack(list(sides)))
    return scores.mean(), scores.std() or 1.0


def _as_new_rows(rule: Rule, training: Training, held_out: Scores) -> Scores:
    """The scores that the final rule would give new rows.

    Its own scores of the training rows have its point masses, which the folds' rules miss. So they
    serve, unless they lie further apart than the held-out scores: then it was tuned to those rows.
    """
    p, q = _apply(rule, training.p), _apply(rule, training.q)
    trained = p[: len(held_out[0])], q[: len(held_out[1])]
    if errors_apart(trained) <= _OPTIMISM * errors_apart(held_out):
        return p, q
    centre, spread = _scale(rule, training)
    return centre + spread * held_out[0], centre + spread * held_out[1]


def errors_apart(scores: Scores) -> float:
    """How many standard errors P's scores lie above Q's."""
    return compare(scores[0][:, None], scores[1][:, None]).errors[0]


def _apply(rule: Rule, table: Array) -> Array:
    return np.concatenate([rule(table[rows]) for rows in pieces(len(table), len(rule.columns))])
