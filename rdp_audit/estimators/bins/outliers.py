"""Outputs with an entry far beyond the range that one database has shown.

A few gross outliers on one side refute a claim, but are too rare to move a mean, so a trained score
would lose them among ordinary outputs. Each entry therefore gets two fences, well outside the
narrower of the two databases' ranges. So does the norm, for an outlier that is spread over many
entries. The fences exist before any outlier is seen.
"""

from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.candidates import Sides
from rdp_audit.estimators.robust import centres_and_spreads, standardise
from rdp_audit.outputs.table import Array, Outputs

_MIN_ROWS = 24  # For each database. With fewer, ranges and spreads are too uncertain.
_MAX_VALUES = 2**20  # For each database.
_MARGIN = 3.5  # In standard deviations beyond the range.
_MOST_OUTSIDE = 0.05  # More than this share is no rarity, and is left to the score.
_VALUES_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Fences:
    columns: Array
    centre: Array
    spread: Array
    limits: Array
    """(2, columns + 1): the lower and upper fence of each standardised entry, then of the norm."""
    databases: Array
    """Like `limits`: 0 where an output outside points to P, and 1 where it points to Q."""
    about: tuple[str, str]
    """For each database, the entry that most often pointed to it, if one stood out."""

    def points_to(self, outputs: Outputs) -> Array:
        """For each output, the database of one fence that it is outside, or −1 for none."""
        found = np.full(len(outputs), -1)
        step = max(_VALUES_AT_ONCE // len(self.columns), 1)
        for start in range(0, len(outputs), step):
            piece = outputs[start : start + step]
            table = _scaled_with_norm(piece, self.columns, self.centre, self.spread)
            below_and_above = _outside(table, self.limits)
            for outside, databases in zip(below_and_above, self.databases, strict=True):
                if outside.any():
                    rows = np.flatnonzero(outside.any(axis=1))
                    found[start + rows] = databases[outside[rows].argmax(axis=1)]
        return found


def fit_fences(training: Sides, columns: Array) -> Fences | None:
    """None if there are too few rows, or if so many lie outside that the fences would hide more."""
    if not len(columns) or min(map(len, training)) < _MIN_ROWS:
        return None
    width = max(side.width for side in training)
    sides = [side[: max(_MAX_VALUES // width, _MIN_ROWS)].with_width(width) for side in training]
    values = np.concatenate([side[:2048].floats()[:, columns] for side in sides])
    centre, spread = centres_and_spreads(np.sort(np.where(np.isfinite(values), values, np.nan).T))
    tables = [_scaled_with_norm(side, columns, centre, spread) for side in sides]
    margins = np.full(len(columns) + 1, _MARGIN)
    margins[-1] *= centres_and_spreads(np.sort(tables[0][:2048, -1])[None])[1][0]
    lows = np.array([table.min(axis=0) for table in tables])
    highs = np.array([table.max(axis=0) for table in tables])
    limits = np.array([lows.max(axis=0) - margins, highs.min(axis=0) + margins])
    databases = np.array([lows.argmin(axis=0), highs.argmax(axis=0)])
    outside = np.array(_outside(np.concatenate(tables), limits))
    if outside.any(axis=(0, 2)).mean() > _MOST_OUTSIDE:
        return None
    names = []
    for database in (0, 1):
        counts = (outside.sum(axis=1) * (databases == database)).sum(axis=0)
        clear = 2 * counts[:-1].max() > counts.max()
        names.append(sides[0].column_name(int(columns[counts[:-1].argmax()])) if clear else "")
    return Fences(columns, centre, spread, limits, databases, (names[0], names[1]))


def _scaled_with_norm(outputs: Outputs, columns: Array, centre: Array, spread: Array) -> Array:
    """The standardised entries and their norm. Whatever is not a number counts as 0."""
    values = outputs.with_width(max(outputs.width, int(columns[-1]) + 1)).floats()
    # `take` gives one memory order, or the norm would round differently from batch to batch.
    scaled = standardise(np.ascontiguousarray(values.take(columns, axis=1)), centre, spread, 1e100)
    return np.column_stack([scaled, np.sqrt(np.square(scaled).sum(axis=1))])


def _outside(table: Array, limits: Array) -> tuple[Array, Array]:
    return table < limits[0], table > limits[1]
