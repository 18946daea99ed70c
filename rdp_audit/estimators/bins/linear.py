"""Linear scores: Fisher's discriminant on several subsets of the features, and the best of them.

Every rule needs only the features' means and a sample of their correlations, so one pass over the
training rows serves them all. A sparse rule wins when few entries move, and a dense one when many
move a little. "Independent" rules ignore correlations, which few rows would estimate badly.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rdp_audit.estimators.bins.candidates import (
    FOLDS,
    ScoreCandidate,
    Sides,
    gain,
    match_scores,
    separation,
    split,
)
from rdp_audit.estimators.bins.features import ENTRYWISE, Features
from rdp_audit.estimators.bins.paired import Contrast
from rdp_audit.estimators.bins.selecting import columns_of
from rdp_audit.outputs.table import Array, Outputs

_MAX_ROWS_FOR_ALL_FOLDS = 2_000
_MAX_VALUES_FOR_ALL_FOLDS = 1_000_000
# For each database. The means need more rows than the correlations, and use them all.
_VALUES_FOR_COVARIANCE, _ROWS_FOR_COVARIANCE = 9_000_000, 21_000
_MAX_DENSE = 1_200
_SHORTLIST = 96
_MAX_STEPS = 24
_FINALISTS = 4

_Sets = tuple[tuple[str, ...], ...]
_INDEPENDENT_SETS: _Sets = (("linear",), ("sign",), ("square",), ("linear", "square"))
_CORRELATED_SETS: _Sets = (
    ("linear",),
    ("linear", "indicator"),
    ("linear", "square", "product"),
    ("linear", "sign", "absolute", "summary", "indicator", "bits"),
)
# With few held-out rows a lucky rule would win, so the likelier rules start ahead, in deviance.
_HEAD_START = {
    "paired": 8,
    "paired correlated": 5,
    "paired sign": 3,
    "correlated linear": 4,
    "independent linear": 3,
    "sparse": 3,
    "norm": 2,
}


@dataclass(frozen=True, eq=False)
class LinearScore:
    features: Features
    families: tuple[str, ...]
    weights: Array
    about: str
    entries: Array | None = None
    """The only entries that `features` describe, where the rule needs few of them."""

    def __call__(self, outputs: Outputs) -> Array:
        if self.entries is not None:
            outputs = columns_of(outputs, self.entries.tolist())
        scores = np.empty(len(outputs))
        for rows, table in self.features.pieces(outputs, self.families):
            # Not BLAS, whose rounding depends on a row's place in the batch.
            table *= self.weights
            scores[rows] = table.sum(axis=1)
        return scores


@dataclass(frozen=True, eq=False)
class FeatureSums:
    """The features of one database's rows, added up."""

    size: float
    first: Array
    second: Array
    """The sums of the features, and of their squares."""
    rows: Array
    """The features of some of the rows."""
    weights: Array
    """How many outputs each of those stands for."""


@dataclass(frozen=True, eq=False)
class FeatureMoments:
    """The features of the training rows, in units of their pooled standard deviations."""

    features: Features
    centre: Array
    deviation: Array
    shift: Array
    """P's mean less Q's."""
    noise: float
    """The variance of each shift when there is no leak."""
    sample: Array
    """Some rows, centred and scaled so that their Gram matrix is the correlation matrix."""

    def correlation(self, chosen: Array) -> Array:
        columns = self.sample.take(chosen, axis=1)
        matrix = columns.T @ columns
        # Without the ridge, a sum that is constant but for rounding errors would magnify them.
        ridge = 1e-9 + (self.features.grain[chosen] / self.deviation[chosen]) ** 2
        # A rare feature may be missing from the sample, but its variance is 1 all the same.
        np.fill_diagonal(matrix, np.where(matrix.diagonal() < 0.5, 1, matrix.diagonal()) + ridge)
        return matrix


@dataclass(frozen=True, eq=False)
class LinearFit:
    score: LinearScore
    held_out: tuple[Array, Array]
    moments: FeatureMoments

    @property
    def candidate(self) -> ScoreCandidate:
        return ScoreCandidate(self.score, self.held_out)


def fit_linear(features: Features, training: Sides, paired: Contrast | None) -> LinearFit:
    """The linear rule that does best on held-out rows."""
    sizes = [len(side) for side in training]
    few = min(sizes) <= min(_MAX_ROWS_FOR_ALL_FOLDS, _MAX_VALUES_FOR_ALL_FOLDS / features.size)
    if min(sizes) < 4 * FOLDS or few:
        # Far more rows of the other database would add little but time.
        most = max(_MAX_VALUES_FOR_ALL_FOLDS // features.size * 8, min(sizes))
        return _fit_on_all_folds(features, (training[0][:most], training[1][:most]), paired)
    return _fit_on_one_fold(features, training, paired)


def _fit_on_one_fold(features: Features, training: Sides, paired: Contrast | None) -> LinearFit:
    if "product" in features.sizes and not _correlations_differ(features, training):
        features = replace(features, left_out=(*features.left_out, "product"))
    held_out = [side[: len(side) // FOLDS] for side in training]
    moments = _moments(features, *(_add_up(features, x[len(x) // FOLDS :]) for x in training))
    rules = _rules(moments, paired)
    names, raw = list(rules), np.array(list(rules.values())) / moments.deviation
    compact = list(map(_compact, held_out))
    weights = compact[0].weights, compact[1].weights
    p, q = (np.hstack([raw @ table.T for _, table in features.pieces(x)]) for x in compact)
    separations = separation(p, q, *weights)
    finalists = sorted({0, *np.argsort(-separations, kind="stable")[:_FINALISTS].tolist()})
    gains = {names[i]: gain((p[i], q[i]), weights) for i in finalists}
    gains["sparse"] *= 1.002  # The least noisy rule wins a near tie.
    score = _to_score(moments, rules[max(gains, key=lambda x: gains[x] + _HEAD_START.get(x, 0))])
    return LinearFit(score, (score(held_out[0]), score(held_out[1])), moments)


def _correlations_differ(features: Features, training: Sides) -> bool:
    """Whether products of entries are worth their cost, which is most of a large fit's."""
    covariances = []
    for side in training:
        first, second = np.zeros(features.width), np.zeros((features.width,) * 2)
        for _, table in features.pieces(side, ["linear"]):
            first, second = first + np.ones(len(table)) @ table, second + table.T @ table
        covariances.append(second / len(side) - np.outer(first, first) / len(side) ** 2)
    variances = np.abs(covariances[0] + covariances[1]).diagonal() / 2
    noise = np.outer(variances, variances) * sum(1 / len(side) for side in training) + 1e-30
    squares = ((covariances[0] - covariances[1]) ** 2 / noise)[np.triu_indices(features.width, 1)]
    one_pair = squares.max() > 2 * np.log(len(squares)) + 4
    return bool(one_pair or squares.mean() > 1 + 3 * np.sqrt(2 / len(squares)))


def _fit_on_all_folds(features: Features, training: Sides, paired: Contrast | None) -> LinearFit:
    """Score each fold by the rules that the others trained, then train the best on all rows."""
    tables = features.table(training[0]), features.table(training[1])
    by_rule: dict[str, list[list[Array]]] = {}
    for train, test in split(tables, FOLDS):
        moments = _moments(features, *map(_sums_of_table, train))
        rules = _rules(moments, paired)
        raw = _in_one_unit(moments, np.array(list(rules.values()))) / moments.deviation
        p, q = (raw @ (side - moments.centre).T for side in test)
        for name, *scores in zip(rules, p, q, strict=True):
            by_rule.setdefault(name, []).append(scores)
    names = [name for name, scores in by_rule.items() if len(scores) == FOLDS]
    p, q = (np.array([np.concatenate([x[i] for x in by_rule[n]]) for n in names]) for i in (0, 1))
    gains = separation(p, q)
    # Chance moves a gain by about its square root.
    starts = np.array([_HEAD_START.get(name, 0) for name in names])
    best = int(np.argmax(gains + starts * max(1, np.sqrt(gains.max()) / 3)))
    moments = _moments(features, *map(_sums_of_table, tables))
    weights = _rules(moments, paired)[names[best]]
    weights = _in_one_unit(moments, weights[None])[0]
    score = _to_score(moments, weights)
    leading = np.count_nonzero(np.abs(weights) > 2e-3 * np.abs(weights).max())
    if names[best].startswith("paired") or leading <= max(min(map(len, tables)) / 4, 1):
        final = score(training[0]), score(training[1])
        return LinearFit(score, match_scores((p[best], q[best]), final), moments)
    # Rows that trained many weights score further apart than later rows will.
    centre = moments.centre @ (weights / moments.deviation)
    return LinearFit(score, (p[best] + centre, q[best] + centre), moments)


def _in_one_unit(moments: FeatureMoments, rules: Array) -> Array:
    """Scaled so that each rule's training scores have a standard deviation of 1."""
    sizes = np.linalg.norm(rules @ moments.sample.T, axis=1, keepdims=True)
    return rules / np.where(sizes > 1e-100, sizes, 1)


def _sums_of_table(table: Array) -> FeatureSums:
    first, second = table.sum(axis=0), np.einsum("ij,ij->j", table, table)
    return FeatureSums(len(table), first, second, table, np.ones(len(table)))


def _compact(outputs: Outputs) -> Outputs:
    return outputs.compact() if len(outputs) > _MAX_ROWS_FOR_ALL_FOLDS // FOLDS else outputs


def _add_up(features: Features, outputs: Outputs) -> FeatureSums:
    keep = min(_ROWS_FOR_COVARIANCE, _VALUES_FOR_COVARIANCE // features.size)
    if len(compact := _compact(outputs)) <= keep:
        outputs = compact
    weights = np.ones(len(outputs)) if outputs.weights is None else outputs.weights.astype(float)
    first, second = np.zeros((2, features.size))
    kept = np.empty((min(keep, len(outputs)), features.size))
    for rows, table in features.pieces(outputs):
        kept[rows] = table[: len(kept[rows])]
        first += weights[rows] @ table
        second += weights[rows] @ np.square(table, out=table)
    return FeatureSums(weights.sum(), first, second, kept, weights[:keep])


def _moments(features: Features, p: FeatureSums, q: FeatureSums) -> FeatureMoments:
    means = p.first / p.size, q.first / q.size
    centre, squares = (means[0] + means[1]) / 2, (p.second / p.size + q.second / q.size) / 2
    variance = squares - centre**2
    deviation = np.where(variance > 1e-10 * (squares + 1e-20), np.sqrt(np.abs(variance)), np.inf)
    sample = np.concatenate([p.rows, q.rows])
    sample -= centre
    sample /= deviation
    sample *= np.sqrt(np.concatenate([x.weights / (2 * x.weights.sum()) for x in (p, q)]))[:, None]
    shift = (means[0] - means[1]) / deviation
    return FeatureMoments(features, centre, deviation, shift, 1 / p.size + 1 / q.size, sample)


def _rules(moments: FeatureMoments, paired: Contrast | None) -> dict[str, Array]:
    """Weights on the standardised features, by the name of the rule that found them."""
    features, shift, rules = moments.features, moments.shift, dict[str, Array]()

    def add(name: str, chosen: Array, weights: Array) -> None:
        rules[name] = np.bincount(chosen, weights, len(shift))

    def add_correlated(name: str, chosen: Array, target: Array) -> None:
        if len(chosen) <= min(_MAX_DENSE, len(moments.sample) / 2):
            add(name, chosen, np.linalg.solve(moments.correlation(chosen), target))

    add("sparse", *_stepwise(moments))
    for families in _INDEPENDENT_SETS:
        if len(chosen := features.indices(families)):
            add(f"independent {' '.join(families)}", chosen, shift[chosen])
    add("norm", features.norm_index, np.sign(shift[features.norm_index]))
    for families in _CORRELATED_SETS:
        name = f"correlated {' '.join(f for f in families if f in features.sizes)}"
        if name not in rules:
            add_correlated(name, chosen := features.indices(families), shift[chosen])
    entries = features.indices(["linear"])
    if paired and len(paired.shift) == features.width:  # A longer output can make them differ.
        scale = paired.spread / features.spread / moments.deviation[entries]
        add("paired", entries, paired.direction * scale)
        add_correlated("paired correlated", entries, paired.shift * scale)
        if "sign" in features.sizes:
            add("paired sign", features.indices(["sign"]), paired.direction * scale)
    # A score built on signs is flat in the tails, where a strong leak still grows. A trace of
    # the entries that clearly moved keeps the tails in order.
    moved = np.zeros(len(shift))
    moved[entries] = shift[entries] * (shift[entries] ** 2 >= 25 * moments.noise)
    if not moved.any():
        return rules
    moved *= 1e-3 / np.abs(moved).max()
    return {name: each + np.abs(each).max() * moved for name, each in rules.items()}


def _stepwise(moments: FeatureMoments) -> tuple[Array, Array]:
    """A few features and their weights, added one at a time while each beats pure noise.

    After each step, `left` and `left_shift` are the correlations and shifts that the chosen
    features leave unexplained.
    """
    # The shifts are rounded, so that among equivalent features the plainest wins.
    shortlist = np.argsort(-np.abs(moments.shift).round(9), kind="stable")[:_SHORTLIST]
    penalty = (2 * np.log(len(moments.shift)) + 3) * moments.noise
    if penalty > 4:  # No standardised shift is over 2, so a second feature could not pay.
        return shortlist[:1], moments.shift[shortlist[:1]]
    correlation, shift = moments.correlation(shortlist), moments.shift[shortlist]
    left, left_shift, chosen = correlation.copy(), shift.copy(), list[int]()
    while len(chosen) < _MAX_STEPS:
        worth = left_shift**2 / (np.abs(left.diagonal()) + 1e-2)
        best = int(np.argmax(worth.round(9)))
        if chosen and worth[best] < penalty:
            break
        chosen.append(best)
        slope = left[best] / left[best, best]
        left_shift -= slope * left_shift[best]
        left -= np.outer(slope, left[best])
    return shortlist[chosen], np.linalg.solve(correlation[np.ix_(chosen, chosen)], shift[chosen])


def _to_score(moments: FeatureMoments, weights: Array) -> LinearScore:
    features = moments.features
    used = tuple(f for f in features.sizes if weights[features.indices([f])].any()) or ("linear",)
    raw = (weights / moments.deviation)[features.indices(used)]
    about = _describe(features, weights)
    if ENTRYWISE.keys() >= set(used):
        by_entry = raw.reshape(len(used), -1)
        if 0 < len(entries := np.flatnonzero(by_entry.any(axis=0))) <= features.width / 2:
            raw = by_entry[:, entries].ravel()
            return LinearScore(features.of_entries(entries), used, raw, about, entries)
    return LinearScore(features, used, raw, about)


def _describe(features: Features, weights: Array) -> str:
    sizes = np.abs(weights)
    leading = np.argsort(-sizes, kind="stable")[: min(40, np.sum(sizes >= 0.3 * sizes.max()))]
    subjects = list(dict.fromkeys(map(features.name, leading.tolist())))
    if len(subjects) <= 4:
        return f"a linear rule on {' and '.join(subjects)}"
    if features.entry_names[0].startswith("entry "):
        return "a linear rule on many entries at once"
    return f"a linear rule on {subjects[0]}, {subjects[1]} and many others"
