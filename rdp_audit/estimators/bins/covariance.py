"""A score for a change of variance along any direction.

Take the generalised eigenvectors of the two databases' covariances. Along each, the variances are
1 + θ under P and 1 − θ under Q, and under Gaussian noise the log ratio is a weighted sum of squares
along them. Sampling alone spreads the θ over a known range, so only directions beyond that range
are used, and nothing is fitted if there are none. A linear rule on all products of entries would
find the same, but would need rows in proportion to the square of the width.
"""

from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.candidates import FOLDS, ScoreCandidate, Sides, split
from rdp_audit.estimators.bins.features import Features
from rdp_audit.outputs.table import Array, Outputs

_MAX_WIDTH = 512
_MIN_ROWS = 12
_MAX_VALUES = 1_000_000  # For each database.
_MAX_DIRECTIONS = 16
_MAX_CONTRAST = 0.99


@dataclass(frozen=True, eq=False)
class VarianceScore:
    features: Features
    directions: Array
    """(directions, entries), on standardised entries."""
    centres: Array
    weights: Array
    about = "the spread of the entries along the directions in which it changes"

    def __call__(self, outputs: Outputs) -> Array:
        scores = np.empty(len(outputs))
        for rows, table in self.features.pieces(outputs, ["linear"]):
            scores[rows] = self.of_table(table)
        return scores

    def of_table(self, table: Array) -> Array:
        total = np.zeros(len(table))
        for along, centre, weight in zip(self.directions, self.centres, self.weights, strict=True):
            # Not BLAS, whose rounding depends on a row's place in the batch.
            total += weight * ((table * along).sum(axis=1) - centre) ** 2
        # The root keeps a few huge squares from outweighing all the other rows.
        return np.sign(total) * np.sqrt(np.abs(total))


def fit_variance_score(features: Features, training: Sides) -> ScoreCandidate | None:
    """None if the covariances differ no more than chance would make them."""
    width = features.width
    if not 1 < width <= _MAX_WIDTH or min(map(len, training)) < max(width, _MIN_ROWS):
        return None
    p, q = (features.table(side[: _MAX_VALUES // width], ["linear"]) for side in training)
    score, beyond_chance = _fit(features, p, q)
    if not beyond_chance:
        return None
    scores = []
    for train, test in split((p, q), FOLDS):
        rule, _ = _fit(features, *train)
        scores.append([rule.of_table(side) for side in test])
    held_out_p, held_out_q = map(np.concatenate, zip(*scores, strict=True))
    return ScoreCandidate(score, (held_out_p, held_out_q))


def _fit(features: Features, p: Array, q: Array) -> tuple[VarianceScore, bool]:
    means = p.mean(axis=0), q.mean(axis=0)
    of_p, of_q = np.cov(p, rowvar=False), np.cov(q, rowvar=False)
    # The ridge keeps a direction that only rounding errors move from being magnified.
    ridge = 1e-9 + (16 * features.grain[: features.width]) ** 2
    variances, axes = np.linalg.eigh((of_p + of_q) / 2 + np.diag(ridge))
    whiten = axes / np.sqrt(np.maximum(variances, 1e-9))
    contrasts, rotation = np.linalg.eigh(whiten.T @ (of_p - of_q) @ whiten / 2)
    # This is the edge of Wachter's law, plus room for the scatter of its largest eigenvalue.
    share = min(features.width * (1 / len(p) + 1 / len(q)) / 4, 0.5)
    chance = 2 * np.sqrt(share * (1 - share)) * (1 + 0.5 * features.width ** (-2 / 3))
    beyond = int((np.abs(contrasts) > chance).sum())
    chosen = np.argsort(-np.abs(contrasts))[: np.clip(beyond, 1, _MAX_DIRECTIONS)]
    directions = (whiten @ rotation[:, chosen]).T
    contrasts = np.clip(contrasts[chosen], -_MAX_CONTRAST, _MAX_CONTRAST)
    centres = np.where(contrasts > 0, directions @ means[1], directions @ means[0])
    weights = contrasts / (1 - contrasts**2)
    weights /= np.abs(weights).sum() or 1
    return VarianceScore(features, np.ascontiguousarray(directions), centres, weights), beyond > 0
