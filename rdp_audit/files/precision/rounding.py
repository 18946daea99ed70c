"""Round a column that may have been rounded before, as if it had not been.

Rounding twice is not rounding once: at 4 decimals, one value in ten lies halfway between two of 3
decimals, and any fixed rule for those halves shows in the counts. So each value first moves to a
random point of the interval that it stood for.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from rdp_audit.files.precision.detection import SavedColumn
from rdp_audit.files.precision.grids import Precision, Ties
from rdp_audit.outputs.stacked import Array

_TIES: tuple[Ties, ...] = ("exact", "even", "away")
_CLEARLY_BETTER = 30  # in chi-square
_MOST_ATOMS = 2


@dataclass(frozen=True)
class RoundingPlan:
    target: Precision
    own: Precision = field(default_factory=Precision)
    """The grid that the values are on now; empty to round them where they stand."""
    ties: Ties = "exact"
    atoms: tuple[tuple[float, float], ...] = ()
    """Frequent values near a boundary, ascending, each with the value that it rounds to."""

    def apply(self, values: Array, first: int, stream: int) -> Array:
        """Round values numbered from `first`. A number always rounds alike within a `stream`."""
        moved = values
        if self.own:
            low, high = _interval(values, self.own, self.target)
            inside = low + (high - low) * _uniform(first, len(values), stream)
            moved = np.where(np.isfinite(inside), inside, values)
        rounded = self.target.round(moved, self.ties)
        if self.atoms:
            atoms, targets = np.array(self.atoms).T
            places = np.searchsorted(atoms, values).clip(max=len(atoms) - 1)
            rounded = np.where(atoms[places] == values, targets[places], rounded)
        return rounded


def plan_rounding(
    sample: Array, saved: SavedColumn, other: Array, target: Precision
) -> RoundingPlan:
    """How to bring one column to `target`, given a sample of it and of the other file's."""
    sample, other = sample[np.isfinite(sample)], other[np.isfinite(other)]
    own = saved.grid
    if not own or not len(other) or (target.round(sample) == sample).all():
        return RoundingPlan(target)
    theirs = target.round(other)
    plans = [RoundingPlan(target, own)] if saved.is_spread else []
    # If the other file was rounded from these very values, its writer's rule shows in its counts.
    rules = [RoundingPlan(target, ties=ties) for ties in _TIES]
    plans = [_with_atoms(plan, sample, own, theirs) for plan in plans + rules]
    if len(plans[0].atoms) > _MOST_ATOMS:
        # Not clipping but a lattice, such as 0.005: its halves are exact, and one rule took them.
        plans = rules + plans
    distances = [_chi_square(plan.apply(sample, 0, 0), theirs) for plan in plans]
    best = int(np.argmin(distances))
    if plans[best] in rules and plans[0] in rules:
        return plans[best]
    return plans[best if distances[best] < distances[0] - _CLEARLY_BETTER else 0]


def _interval(values: Array, own: Precision, target: Precision) -> tuple[Array, Array]:
    """The numbers that round to each value; the value alone where `own` is the coarser grid."""
    centre = own.round(values)
    size = np.abs(centre)
    outward = own.step(size)
    inward = own.step(np.nextafter(size, 0))  # shorter at a power of the base
    finer = (outward < target.step(size)) & (size > 0)
    below, above = np.where(centre < 0, outward, inward), np.where(centre < 0, inward, outward)
    return centre - finer * below / 2, centre + finer * above / 2


def _with_atoms(plan: RoundingPlan, sample: Array, own: Precision, theirs: Array) -> RoundingPlan:
    """Round an atom, a frequent value such as clipping makes, to where the other file has it."""
    values, counts = np.unique(sample, return_counts=True)
    low, high = _interval(values, own, plan.target)
    down, up = plan.target.round(low), plan.target.round(high)
    # The background is the count at the adjacent points of the column's own grid.
    reach = 1.5 * (high - low)
    near = _count_between(np.sort(sample), values - reach, values + reach)
    background = (near - counts) / 2
    is_atom = (down != up) & (counts > background + 6 * np.sqrt(background + 1))
    if not is_atom.any():
        return plan
    ours = np.sort(plan.apply(sample[~np.isin(sample, values[is_atom])], 0, 0))
    theirs = np.sort(theirs)

    def shortfall(points: Array) -> Array:
        expected = _count_between(theirs, points, points) * len(sample) / len(theirs)
        return np.abs(expected - _count_between(ours, points, points) - counts[is_atom])

    targets = np.where(
        shortfall(up[is_atom]) < shortfall(down[is_atom]), up[is_atom], down[is_atom]
    )
    return replace(plan, atoms=tuple(zip(values[is_atom].tolist(), targets.tolist(), strict=True)))


def _count_between(ascending: Array, low: Array, high: Array) -> Array:
    return np.searchsorted(ascending, high, "right") - np.searchsorted(ascending, low, "left")


def _chi_square(ours: Array, theirs: Array) -> float:
    """The two-sample chi-square statistic, less its degrees of freedom."""
    cells, inverse = np.unique(np.concatenate([ours, theirs]), return_inverse=True)
    a, b = (np.bincount(part, minlength=len(cells)) for part in np.split(inverse, [len(ours)]))
    ratio = np.sqrt(len(theirs) / len(ours))
    return float(((a * ratio - b / ratio) ** 2 / (a + b)).sum()) - len(cells)


def _uniform(first: int, count: int, stream: int) -> Array:
    """One number in [0, 1) for each value, whatever piece it is read in."""
    generator = np.random.PCG64(np.random.SeedSequence([0x524450, stream])).advance(first)
    return np.random.Generator(generator).random(count)
