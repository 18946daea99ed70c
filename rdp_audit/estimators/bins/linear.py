"""Linear scores on the features: Fisher's discriminant on several subsets of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.features import Features
from rdp_audit.estimators.bins.paired import Contrast
from rdp_audit.outputs.table import Array, Outputs

_VALUES_FOR_COVARIANCE = 3_000_000  # a side and fold; the means, which need more, use every row
_ROWS_FOR_COVARIANCE = 7_000
_MAX_DENSE = 1_200
_SHORTLIST = 96
_MAX_STEPS = 24

_Sets = tuple[tuple[str, ...], ...]
_INDEPENDENT_SETS: _Sets = (("linear",), ("sign",), ("square",), ("linear", "square"))
_CORRELATED_SETS: _Sets = (
    ("linear",),
    ("linear", "mark"),
    ("linear", "square", "product"),
    ("linear", "sign", "absolute", "summary", "mark", "bits"),
)


@dataclass(frozen=True, eq=False)
class LinearScore:
    features: Features
    families: tuple[str, ...]
    weights: Array
    about: str
    """What the score looks at, for the evidence."""

    def __call__(self, outputs: Outputs) -> Array:
        scores = np.empty(len(outputs))
        for rows, table in self.features.pieces(outputs, self.families):
            # Not BLAS, whose rounding depends on a row's place in the batch.
            table *= self.weights
            scores[rows] = table.sum(axis=1)
        return scores


@dataclass(frozen=True, eq=False)
class Sums:
    """The features of some rows of one side, added up."""

    size: float
    first: Array
    second: Array
    rows: Array
    """The features of a few of the rows."""
    weights: Array
    """How many outputs each of those stands for."""


@dataclass(frozen=True, eq=False)
class Moments:
    """The features of a training set, in units of their pooled standard deviations."""

    features: Features
    deviation: Array
    shift: Array
    """P's mean less Q's."""
    noise: float
    """The variance of each shift when there is no leak."""
    centre: Array
    sample: tuple[Sequence[Sums], Sequence[Sums]]

    @property
    def sample_rows(self) -> int:
        return sum(len(sums.rows) for side in self.sample for sums in side)

    def correlation(self, chosen: Array) -> Array:
        matrix = np.zeros((len(chosen), len(chosen)))
        for side in self.sample:
            size = 2 * sum(sums.weights.sum() for sums in side)
            for sums in side:
                columns = sums.rows.take(chosen, axis=1)
                columns -= self.centre[chosen]
                columns *= np.sqrt(sums.weights / size)[:, None]
                matrix += columns.T @ columns
        matrix /= np.outer(self.deviation[chosen], self.deviation[chosen])
        # Without the ridge, a sum that is constant but for rounding errors would magnify them.
        ridge = 1e-9 + (self.features.grain[chosen] / self.deviation[chosen]) ** 2
        # A rare feature may be missing from the sample; its variance is 1 all the same.
        np.fill_diagonal(matrix, np.where(matrix.diagonal() < 0.5, 1, matrix.diagonal()) + ridge)
        return matrix


def add_up(features: Features, outputs: Outputs) -> Sums:
    keep = min(_ROWS_FOR_COVARIANCE, _VALUES_FOR_COVARIANCE // features.size)
    if len(compact := outputs.compact()) <= keep:
        outputs = compact
    weights = np.ones(len(outputs)) if outputs.weights is None else outputs.weights.astype(float)
    first, second = np.zeros((2, features.size))
    kept = np.empty((min(keep, len(outputs)), features.size))
    for rows, table in features.pieces(outputs, list(features.sizes)):
        kept[rows] = table[: len(kept[rows])]
        first += weights[rows] @ table
        second += weights[rows] @ np.square(table, out=table)
    return Sums(weights.sum(), first, second, kept, weights[:keep])


def measure_moments(features: Features, p: Sequence[Sums], q: Sequence[Sums]) -> Moments:
    sizes = np.array([[sum(sums.size for sums in side)] for side in (p, q)])
    means = np.array([sum(sums.first for sums in side) for side in (p, q)]) / sizes
    squares = (np.array([sum(sums.second for sums in side) for side in (p, q)]) / sizes).mean(0)
    centre = means.mean(axis=0)
    variance = squares - centre**2
    deviation = np.where(variance > 1e-10 * (squares + 1e-20), np.sqrt(np.abs(variance)), np.inf)
    shift = (means[0] - means[1]) / deviation
    return Moments(features, deviation, shift, float((1 / sizes).sum()), centre, (p, q))


def candidate_weights(moments: Moments, paired: Contrast | None) -> dict[str, Array]:
    """Weights on the standardised features, by the name of the rule that found them."""
    features, shift, candidates = moments.features, moments.shift, dict[str, Array]()

    def add(name: str, chosen: Array, weights: Array) -> None:
        candidates[name] = np.bincount(chosen, weights, len(shift))

    def add_correlated(name: str, chosen: Array, target: Array) -> None:
        if len(chosen) <= min(_MAX_DENSE, moments.sample_rows / 2):
            add(name, chosen, np.linalg.solve(moments.correlation(chosen), target))

    add("sparse", *_stepwise(moments))
    for families in _INDEPENDENT_SETS:
        chosen = features.indices(families)
        add(f"independent {' '.join(families)}", chosen, shift[chosen])
    add("norm", features.norm_index, np.sign(shift[features.norm_index]))
    for families in _CORRELATED_SETS:
        name = f"correlated {' '.join(f for f in families if f in features.sizes)}"
        if name not in candidates:
            add_correlated(name, chosen := features.indices(families), shift[chosen])
    entries = features.indices(["linear"])
    if paired and len(paired.shift) == features.width:  # not so after a longer output
        scale = paired.spread / features.spread / moments.deviation[entries]
        add("paired", entries, paired.direction * scale)
        add_correlated("paired correlated", entries, paired.shift * scale)
        if "sign" in features.sizes:
            add("paired sign", features.indices(["sign"]), paired.direction * scale)
    # A score built on signs is flat in the tails, where a strong leak still grows. A trace of
    # the entries that clearly moved keeps the tails in order.
    moved = np.zeros(len(shift))
    moved[entries] = shift[entries] * (shift[entries] ** 2 >= 25 * moments.noise)
    moved *= 1e-3 / (np.abs(moved).max() or 1)
    return {name: each + np.abs(each).max() * moved for name, each in candidates.items()}


def score_all(moments: Moments, candidates: Sequence[Array], outputs: Outputs) -> Array:
    """Every candidate's scores, one a row and centred, from one pass over the features."""
    raw = np.array(candidates) / moments.deviation
    pieces = moments.features.pieces(outputs, list(moments.features.sizes))
    return np.hstack([raw @ table.T for _, table in pieces]) - (raw @ moments.centre)[:, None]


def to_score(moments: Moments, weights: Array) -> LinearScore:
    features = moments.features
    used = tuple(f for f in features.sizes if weights[features.indices([f])].any()) or ("linear",)
    raw = (weights / moments.deviation)[features.indices(used)]
    return LinearScore(features, used, raw, _describe(features, weights))


def _stepwise(moments: Moments) -> tuple[Array, Array]:
    """A few features, added one at a time while each beats the best of pure noise."""
    # Rounded, so that among equivalent features the plainest wins.
    shortlist = np.argsort(-np.abs(moments.shift).round(9), kind="stable")[:_SHORTLIST]
    correlation, shift = moments.correlation(shortlist), moments.shift[shortlist]
    penalty = (2 * np.log(len(moments.shift)) + 3) * moments.noise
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


def _describe(features: Features, weights: Array) -> str:
    sizes = np.abs(weights)
    leading = np.argsort(-sizes, kind="stable")[: min(40, np.sum(sizes >= 0.3 * sizes.max()))]
    subjects = list(dict.fromkeys(map(features.name, leading.tolist())))
    if len(subjects) > 4:
        return "a linear rule on many entries at once"
    return f"a linear rule on {' and '.join(subjects)}"
