"""The direction of a shift, from rows that both databases may have drawn on the same seed.

Where the seeds line up the noise cancels, and a few differences show a shift that thousands of
independent rows would not. Where they do not, the differences are those of independent rows.
"""

from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.rounding.tolerance import DOUBLE, SINGLE, is_residue, is_single
from rdp_audit.estimators.bins.selecting import pieces
from rdp_audit.outputs.stacked import Array

_LINED_UP = 0.5  # As a share of the squared distance between rows of different seeds.
_SETTLED = 0.02  # This share of the shift's squared length may be noise.
_MAX_ROWS_FOR_NOISE = 256
_NEIGHBOURS = 128


@dataclass(frozen=True, eq=False)
class Contrast:
    """Row i of P against row i of Q. Vectors are in units of `spread`."""

    centre: Array
    spread: Array
    shift: Array
    """P's mean less Q's."""
    direction: Array
    """The shift, less what points along noise that did not cancel."""
    variance_change: Array
    """How much more each entry varies under P than under Q."""
    lined_up: bool
    """Whether the shared seeds made most of the noise cancel."""
    settled: bool
    """More rows would hardly move the direction."""
    last_bits: Array
    """Entries that differ by rounding error alone, and so count as constant."""
    single: bool
    """Whether the outputs were computed in float32."""


def contrast(p: Array, q: Array) -> Contrast:
    """`p` and `q` are equally many rows, at least two, of one width."""
    single = is_single(_finite(p[0])) or is_single(_finite(q[0]))
    sides, origin, unit, last_bits = _in_float32(p, q, SINGLE if single else DOUBLE)
    rows = len(sides[0])
    mean = sides.mean(axis=(0, 1))
    sides -= mean
    squares = np.einsum("sij,sij->sj", sides, sides).astype(np.float64) / rows
    scale = _even_out(np.sqrt(squares.mean(axis=0)) * unit, rows - 1)
    sides *= (unit / scale).astype(np.float32)
    apart = np.median(
        [_squared_length(sides[0, i] - sides[1, i - 1]) for i in range(min(rows, 16))]
    )
    differences = np.subtract(sides[0], sides[1], out=sides[0])
    close = np.einsum("ij,ij->i", differences, differences) < _LINED_UP * apart
    # In few dimensions some independent rows are close by chance.
    lined_up = bool(close.mean() > 0.5 or (close.any() and len(origin) > 100))
    if lined_up and not close.all():
        differences = differences[close]
    shift = differences.mean(axis=0)
    differences -= shift
    noise = _squared_length(differences) / max(len(differences) - 1, 1) / len(differences)
    return Contrast(
        centre=origin + mean * unit,
        spread=scale,
        shift=shift,
        direction=_discriminant(shift, differences[:_MAX_ROWS_FOR_NOISE]),
        variance_change=(squares[0] - squares[1]) / (squares.sum(axis=0) + 1e-30),
        lined_up=lined_up,
        settled=lined_up and len(differences) > 2 and noise < _SETTLED * _squared_length(shift),
        last_bits=last_bits,
        single=single,
    )


def _finite(row: Array) -> Array:
    row = row.astype(np.float64, copy=False)
    usual = np.abs(row) < 1e300
    return row if usual.all() else np.where(usual, row, 0)


def _in_float32(p: Array, q: Array, error: float) -> tuple[Array, Array, Array, Array]:
    """The rows as (row − origin)/unit, which halves their memory and loses nothing that matters.

    Also gives the origin, the unit, and the entries that vary by the relative `error` at most.
    """
    origin, unit = _finite(p[0]), np.zeros(len(p[0]))
    blocks = pieces(len(p), len(origin), fewest_rows=1)
    for rows in (side[block] for side in (p, q) for block in blocks):
        np.maximum(unit, np.abs(_finite(rows) - origin).max(axis=0), out=unit)
    flat = unit <= np.minimum(error * np.maximum(np.abs(origin), np.median(unit)), 0.2)
    flat |= is_residue(np.concatenate([origin, unit]), constant=False)
    last_bits = np.flatnonzero(flat & (unit > 0))
    unit[flat] = 0
    divisor = np.where(flat, np.inf, unit)
    sides = np.empty((2, len(p), len(origin)), np.float32)
    for side, rows in zip(sides, (p, q), strict=True):
        for block in blocks:
            side[block] = (_finite(rows[block]) - origin) / divisor
    return sides, origin, unit, last_bits


def _even_out(spread: Array, freedom: int) -> Array:
    """Empirical Bayes: spreads from few rows differ by chance, so pull them to their neighbours'.

    In a model, neighbouring entries are mostly of one layer, and so alike.
    """
    varies = spread > 0
    if not varies.any():
        return np.ones(len(spread))
    logs = np.log(spread[varies])
    run = np.arange(len(logs)) * max(len(logs) // _NEIGHBOURS, 1) // len(logs)
    sizes = np.bincount(run)
    usual = (np.bincount(run, logs) / sizes)[run]
    scatter = np.bincount(run, (logs - usual) ** 2) / sizes
    chance = 0.6 / max(freedom - 1, 0.5)  # A little over the variance of such a log spread.
    trust = np.maximum(0, 1 - chance / np.maximum(scatter, 1e-9))[run]
    pulled = np.maximum(usual + trust * (logs - usual), logs - 1.2)
    evened = np.full(len(spread), np.exp(logs.mean()))
    evened[varies] = np.exp(pulled)
    return evened * np.sqrt(np.mean(np.exp(2 * (logs - pulled))))


def _discriminant(shift: Array, noise: Array) -> Array:
    """(I + C)⁻¹·shift by Woodbury's identity, where C is the covariance that `noise` shows.

    In training, what does not cancel is the gradients of other batches: large in a few directions.
    """
    gram = (noise @ noise.T).astype(np.float64)
    ridge = max(2 * len(noise), 1e-4 * np.trace(gram))  # Sums in float32 are no more exact.
    along = np.linalg.solve(gram + ridge * np.eye(len(noise)), noise @ shift)
    return shift - along.astype(np.float32) @ noise


def _squared_length(vector: Array) -> float:
    return float(np.vdot(vector, vector))
