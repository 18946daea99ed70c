"""Undo a linear mixing of independent noise, such as running totals.

Under Gaussian noise a linear rule is already the best. Under any other, the best rule is a sum
over the independent components, which independent component analysis recovers.
"""

from functools import partial

import numpy as np

from rdp_audit.estimators.bins.learners.linear import additive
from rdp_audit.estimators.bins.learners.rule import (
    Rule,
    Training,
    derived_training,
    rule_on_entries,
    weighted_sums,
)
from rdp_audit.outputs.stacked import Array

_ABOUT = "a rule on the entries once their correlated noise is separated"
_MAX_WIDTH = 64
_MIN_ROWS_PER_ENTRY = 20
_MAX_VALUES = 200_000  # For each database.
_MAX_STEPS = 60
_GAUSSIAN_SIZE = np.sqrt(2 / np.pi)  # The mean of |z|.
_SIZE_VARIANCE = 1 - 3 / np.pi  # The variance of that mean, times the number of rows.


def unmixed(training: Training) -> Rule | None:
    """None unless some components are clearly less Gaussian than the entries themselves."""
    width, most = training.entries, min(_MAX_WIDTH, training.rows / _MIN_ROWS_PER_ENTRY)
    if not (1 < width <= most and training.is_graded.any()):
        return None
    sides = training.of_entries(_MAX_VALUES)
    noise = np.vstack([side - side.mean(axis=0) for side in sides])
    variances, axes = np.linalg.eigh(noise.T @ noise / len(noise))
    # What varies no more than rounding errors do must not be magnified.
    grain = np.abs(axes).T @ training.grain[:width] + 1e-7
    real = variances > (16 * grain) ** 2
    if real.sum() < 2:
        return None
    whiten = axes[:, real] / np.sqrt(variances[real])
    white = noise @ whiten
    rotation = max(
        (_rotate(white, start, 3) for start in _starts(noise, white)),
        key=lambda rotation: _non_gaussianity(white @ rotation),
    )
    # Fitting the rotation alone explains about one unit for each of its angles.
    chance = (width**2 + 10) / len(noise)
    before = _non_gaussianity(noise)
    if real.all() and _non_gaussianity(white @ rotation) < 1.05 * before + chance / 4:
        return None
    rotation = _rotate(white, rotation, _MAX_STEPS)
    if real.all() and _non_gaussianity(white @ rotation) < 1.1 * before + 2 * chance:
        return None
    unmix = partial(weighted_sums, (whiten @ rotation).T)
    reach = float(np.max(grain[real] / variances[real] ** 0.5))
    rule = additive(derived_training(training, unmix, reach, graded=True))
    return rule_on_entries(training, unmix, rule, _ABOUT)


def _starts(noise: Array, white: Array) -> list[Array]:
    """Rotations to start from. Noise that accumulates is undone by Gram–Schmidt, from one end."""
    loadings = white.T @ noise
    return [np.linalg.qr(ordered)[0] for ordered in (loadings, loadings[:, ::-1])]


def _rotate(white: Array, rotation: Array, steps: int) -> Array:
    """Hyvärinen's symmetric FastICA, with a steep tanh that suits Laplace noise."""
    white = white.astype(np.float32)
    for _ in range(steps):
        bent = np.tanh(white @ (2 * rotation).astype(np.float32))
        slope = 2 - 2 * np.einsum("ij,ij->j", bent, bent) / len(white)
        left, _, right = np.linalg.svd(white.T @ bent / len(white) - rotation * slope, False)
        rotation, last = left @ right, rotation
        if np.abs((rotation * last).sum(axis=0)).min() > 1 - 1e-5:
            break
    return rotation


def _non_gaussianity(columns: Array) -> float:
    """How far the columns are from Gaussian: a χ² statistic for each row."""
    deviations = np.sqrt(np.einsum("ij,ij->j", columns, columns) / len(columns))
    sizes = np.abs(columns[:, deviations > 0]).mean(axis=0) / deviations[deviations > 0]
    return float(np.sum((sizes - _GAUSSIAN_SIZE) ** 2) / _SIZE_VARIANCE)
