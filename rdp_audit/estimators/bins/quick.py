"""One linear score in one pass, for a search that fits bins to hundreds of pairs.

It is Fisher's discriminant, for outputs where row i of both databases was drawn on one seed. Where
the seeds line up, some features show their shift with almost no noise and others do not. So each
direction is trusted as far as the differences between the rows bear it out (a Wiener filter).
That takes the place of trying many rules on held-out rows.
"""

import numpy as np

from rdp_audit.estimators.bins.candidates import ScoreCandidate, Sides
from rdp_audit.estimators.bins.features import Features
from rdp_audit.estimators.bins.linear import LinearScore

_FAMILIES = ("linear", "sign", "absolute", "summary", "indicator", "bits")
_FEW_FEATURES, _MAX_FEATURES = 48, 128


def fit_quick_score(features: Features, training: Sides) -> ScoreCandidate:
    """Both databases have equally many rows. None is held out, so count on other rows."""
    # Squares and products are slow to apply where there are many.
    families = tuple(f for f in features.sizes if f in _FAMILIES or features.size <= _FEW_FEATURES)
    first, second = (features.table(outputs, families) for outputs in training)
    rows, pooled = len(first), np.vstack([first, second])
    deviation = pooled.std(axis=0)
    deviation[deviation < 1e-6] = np.inf
    differences = (first - second) / deviation
    shift = differences.mean(axis=0)
    clarity = np.abs(shift) / (differences.std(axis=0) + 1e-3)
    chosen = np.argsort(-clarity, kind="stable")[: min(_MAX_FEATURES, max(rows // 2, 1))]

    values = (pooled[:, chosen] - pooled[:, chosen].mean(axis=0)) / deviation[chosen]
    shift, errors = shift[chosen], differences[:, chosen] - shift[chosen]
    ridge = (1e-6 + (len(chosen) / rows) ** 2) * np.eye(len(chosen))
    covariance = values.T @ values / len(values) + ridge
    noise = errors.T @ errors / rows**2
    signal = np.trace(np.linalg.solve(covariance, np.outer(shift, shift) - noise))
    signal = max(signal, np.max(shift**2 - 9 * noise.diagonal()), 1e-9)
    weights = np.zeros(len(deviation))
    weights[chosen] = np.linalg.solve(covariance + noise * len(chosen) / signal, shift)
    score = LinearScore(features, families, weights / deviation, "a linear rule")
    return ScoreCandidate(score, (score(training[0]), score(training[1])))
