"""Decide from training data whether outputs are discrete or continuous."""

from dataclasses import replace
from typing import Literal

import numpy as np

from rdp_audit.common.limits import MAX_GRID_POINTS
from rdp_audit.errors import InputError
from rdp_audit.estimators.plugin.frequencies import Frequencies
from rdp_audit.estimators.plugin.grid import Grid, fit_grid
from rdp_audit.outputs.stacked import Array, Outputs, concatenate

PluginKind = Literal["auto", "discrete", "continuous"]

_DEFAULT_POINTS = {1: 1000, 2: 160, 3: 56}
_FEW_VALUES = 200
_ROWS_TO_INSPECT = 20_000

NOT_FINITE = "some outputs are NaN, infinite or not numbers"


class OutsideTheory(InputError):
    """The plug-in estimator does not cover these outputs."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            f"the plugin method cannot read these outputs: {reason}. "
            "Use the variational method, which reads any output"
        )


def choose_histogram(
    p: Outputs, q: Outputs, *, kind: PluginKind, points: int | None
) -> Frequencies | Grid:
    """How to count outputs like `p` and `q`: by category, or on a grid of `points` an axis."""
    width = max(p.width, q.width)
    p, q = p.with_width(width), q.with_width(width)
    pooled = concatenate([p[:_ROWS_TO_INSPECT], q[:_ROWS_TO_INSPECT]])
    if kind == "discrete" or (kind == "auto" and _is_discrete(pooled)):
        return Frequencies()
    keys = pooled.entry_keys()
    columns = np.flatnonzero((keys != keys[0]).any(axis=0))
    if not len(columns):
        raise OutsideTheory("they are constant, so they have no density")
    if len(columns) > max(_DEFAULT_POINTS):
        raise OutsideTheory(f"they have {len(columns)} continuous dimensions, and its limit is 3")
    origin = pooled.origin()
    values = pooled.floats(origin)[:, columns]
    if not np.isfinite(values).all():
        raise OutsideTheory(NOT_FINITE)
    point_masses = any(_has_point_mass(column) for column in values.T)
    if kind == "auto" and point_masses:
        raise OutsideTheory("they mix point masses with continuous values")
    points = points or _DEFAULT_POINTS[len(columns)]
    if points ** len(columns) > MAX_GRID_POINTS:
        raise InputError(
            f"a grid of {points:,} points on each of {len(columns)} axes is past the limit of "
            f"{MAX_GRID_POINTS:,} points in all"
        )
    return replace(fit_grid(p, q, columns, origin, points), point_masses=point_masses)


def _is_discrete(pooled: Outputs) -> bool:
    """Whole numbers and strings are discrete, and so are fractions that repeat a few values."""
    values = pooled.floats()
    # Every float past 2**53 is whole, whatever law it came from.
    huge_floats = (
        pooled.excess is None and np.abs(values[np.isfinite(values)]).max(initial=0) > 2**53
    )
    if pooled.is_whole() and not huge_floats:
        return True
    return all(_has_few_values(column) for column in values.T)


def _has_few_values(column: Array) -> bool:
    _, counts = np.unique(column, return_counts=True)
    return len(counts) <= _FEW_VALUES and (counts == 1).sum() <= len(column) / 10


def _has_point_mass(column: Array) -> bool:
    """Whether a value is far commoner than its neighbours, which rounding cannot explain."""
    _, counts = np.unique(column, return_counts=True)
    padded = np.pad(counts, 1)
    stands_out = counts > 4 * np.maximum(padded[:-2], padded[2:]) + 12
    return bool(stands_out.any()) or _has_few_values(column)
