"""Reduce vector outputs to one score, choosing among classifiers on held-out pilot data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rdp_audit.estimators.bins import intervals, linear
from rdp_audit.estimators.bins.features import Features, fit_features
from rdp_audit.estimators.bins.paired import Contrast
from rdp_audit.estimators.bins.ratio import fit_ratio
from rdp_audit.estimators.bins.trees import fit_trees
from rdp_audit.estimators.bins.unmixing import Unmixed, fit_unmixing
from rdp_audit.outputs.table import Array, Outputs, concatenate, count

_FOLDS = 4
_MAX_ROWS_FOR_ALL_FOLDS = 2_000
_MAX_VALUES_FOR_ALL_FOLDS = 1_000_000
_MIN_ROWS_FOR_TREES = 500
_FINALISTS = 4
# Few held-out rows would crown a lucky rule, so the likelier rules start ahead, in deviance.
_HEAD_START = {
    "paired": 8,
    "paired correlated": 5,
    "paired sign": 3,
    "correlated linear": 4,
    "independent linear": 3,
    "sparse": 3,
    "norm": 2,
}

Sides = tuple[Outputs, Outputs]


class Score(Protocol):
    """A fixed function from one output to one number, higher where P is likelier."""

    @property
    def about(self) -> str: ...

    def __call__(self, outputs: Outputs) -> Array: ...


@dataclass(frozen=True, eq=False)
class Hints:
    """What is known of the outputs' columns apart from the pilot's rows."""

    names: Sequence[str]
    grain: Array
    paired: Contrast | None = None
    float_bits: bool = False


@dataclass(frozen=True, eq=False)
class _Choice:
    score: linear.LinearScore
    moments: linear.Moments
    gain: float
    unbiased: Sides


def fit_score(pilot: Sides, hints: Hints, *, trees: bool) -> tuple[Score, Sides, float]:
    """The best score, rows that it was not tuned to tell apart, and the deviance it explains."""
    pooled = concatenate(pilot)
    features = fit_features(pooled, hints.names, hints.grain, float_bits=hints.float_bits)
    best = _best_linear(features, pilot, hints.paired)
    score: Score = best.score
    gain, unbiased = best.gain, best.unbiased
    held_out = _fold(pilot, 0)
    training = pilot[0][len(held_out[0]) :], pilot[1][len(held_out[1]) :]
    if unmixing := fit_unmixing(features, *training):
        sources = unmixing(pilot[0]), unmixing(pilot[1])
        plain = fit_features(concatenate(sources), *unmixing.columns, float_bits=False)
        other = _best_linear(plain, sources, None)
        if other.gain > 1.02 * gain + 4:
            score, gain = Unmixed(unmixing, other.score), other.gain
            unbiased = pilot[0][: len(other.unbiased[0])], pilot[1][: len(other.unbiased[1])]
    if trees and min(map(len, training)) >= _MIN_ROWS_FOR_TREES:
        forest = fit_trees(best.moments, best.score, *training)
        rows = held_out[0].compact(), held_out[1].compact()
        if _crosses_folds(features, pilot):  # that gain was on all the rows
            gain = _gain((score(rows[0]), score(rows[1])), rows)
        # Trees are noisier and slower to apply, so they must win clearly.
        if (theirs := _gain((forest(rows[0]), forest(rows[1])), rows)) > 1.02 * gain + 4:
            return forest, held_out, theirs
    return score, unbiased, gain


def _fold(pilot: Sides, fold: int) -> Sides:
    p, q = (side[len(side) * fold // _FOLDS : len(side) * (fold + 1) // _FOLDS] for side in pilot)
    return p, q


def _crosses_folds(features: Features, pilot: Sides) -> bool:
    """Whether the pilot is so small that every row must both train and judge."""
    rows = min(map(len, pilot))
    return rows <= min(_MAX_ROWS_FOR_ALL_FOLDS, _MAX_VALUES_FOR_ALL_FOLDS / features.size)


def _best_linear(features: Features, pilot: Sides, paired: Contrast | None) -> _Choice:
    folds = [_fold(pilot, fold) for fold in range(_FOLDS)]
    crossing = _crosses_folds(features, pilot)
    sums = [[linear.add_up(features, side) for side in fold] for fold in folds[not crossing :]]

    def train(parts: list[list[linear.Sums]]) -> tuple[linear.Moments, dict[str, Array]]:
        moments = linear.measure_moments(features, *zip(*parts, strict=True))
        return moments, linear.candidate_weights(moments, paired)

    moments, candidates = train(sums)
    if not crossing:
        rows = folds[0][0].compact(), folds[0][1].compact()
        name, gain = _judge_held_out(moments, candidates, rows)
        return _Choice(linear.to_score(moments, candidates[name]), moments, gain, folds[0])
    fits = [train(sums[:fold] + sums[fold + 1 :]) for fold in range(_FOLDS)]
    name, gain = _judge_across(fits, folds)
    # Counts of rows that trained many weights would promise too much.
    free = 0 if name.startswith("paired") else np.count_nonzero(candidates[name])
    if free > min(map(len, pilot)) / 4:
        (moments, candidates), pilot = fits[0], folds[0]
    return _Choice(linear.to_score(moments, candidates[name]), moments, gain, pilot)


def _judge_held_out(
    moments: linear.Moments, candidates: dict[str, Array], rows: Sides
) -> tuple[str, float]:
    names = list(candidates)
    p, q = (linear.score_all(moments, list(candidates.values()), side) for side in rows)
    ranking = np.argsort(-_separation(p, q, rows[0].weights, rows[1].weights), kind="stable")
    gains = {names[i]: _gain((p[i], q[i]), rows) for i in sorted({0, *ranking[:_FINALISTS]})}
    gains["sparse"] *= 1.002  # the least noisy rule wins near-ties
    name = max(gains, key=lambda name: gains[name] + _HEAD_START.get(name, 0))
    return name, gains[name]


def _judge_across(
    fits: Sequence[tuple[linear.Moments, dict[str, Array]]], folds: Sequence[Sides]
) -> tuple[str, float]:
    """Score each fold by the rules that the others trained."""
    names = [name for name in fits[0][1] if all(name in candidates for _, candidates in fits)]
    scores = []
    for (moments, candidates), fold in zip(fits, folds, strict=True):
        p, q = (linear.score_all(moments, [candidates[n] for n in names], side) for side in fold)
        # A scale that is blind to the sides puts the folds' scores in one unit.
        scale = np.sqrt(np.mean(np.hstack([p, q]) ** 2, axis=1, keepdims=True)) + 1e-100
        scores.append((p / scale, q / scale))
    gains = _separation(*(np.hstack(side) for side in zip(*scores, strict=True)))
    # Chance moves a gain by about its square root.
    starts = np.array([_HEAD_START.get(name, 0) for name in names])
    best = int(np.argmax(gains + starts * max(1, np.sqrt(gains.max()) / 3)))
    return names[best], float(gains[best])


def _separation(
    p: Array, q: Array, p_weights: Array | None = None, q_weights: Array | None = None
) -> Array:
    """For each row of scores, about the deviance that a shift in their mean explains."""
    means, variances, noise = [], [], 0.0
    for scores, weights in ((p, p_weights), (q, q_weights)):
        means.append(np.average(scores, 1, weights))
        variances.append(np.average((scores - means[-1][:, None]) ** 2, 1, weights))
        noise += 1 / (scores.shape[1] if weights is None else weights.sum())
    shift = np.maximum(means[0] - means[1], 0) ** 2
    return 4 / noise * np.log1p(shift / (2 * sum(variances) + 1e-3 * shift + 1e-200))


def _gain(scores: tuple[Array, Array], outputs: Sides) -> float:
    """How well a score, once calibrated, tells the held-out samples apart."""
    edges = intervals.fit_edges(*scores)
    p_counts, q_counts = (
        count(intervals.locate(edges, values), len(edges) + 1, side.weights)
        for values, side in zip(scores, outputs, strict=True)
    )
    return fit_ratio(p_counts, q_counts, intervals.midpoints(edges)).gain
