"""Turn the counts of two samples into density estimates, and choose the floor τ."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rdp_audit.common.limits import MAX_CATEGORIES
from rdp_audit.estimators.plugin import kernels
from rdp_audit.estimators.plugin.floored import Densities, FlooredBound, floored_bound
from rdp_audit.estimators.plugin.frequencies import CategoryCounts, Frequencies, align
from rdp_audit.estimators.plugin.grid import Grid, GridCounts
from rdp_audit.estimators.plugin.kinds import NOT_FINITE, OutsideTheory
from rdp_audit.outputs.stacked import Array

# The floor, sample size and noise scale of the experiments by Kutta, Askin and Dunsche.
PAPER_FLOOR = 1e-5
PAPER_SAMPLES = 5e6
PAPER_SPREAD = 5.0
FLOOR_GROWTH = 0.7  # chosen by benchmarks/floor_rule.py
_UNDERSMOOTHING = 1.1  # The paper raises bandwidths to this power, to make their bias negligible.
_MANY_BINS = 20


@dataclass(frozen=True)
class PluginOptions:
    floor: float | None = None
    """τ. Giving it, or a number for `bandwidth`, keeps the user's units, as the paper does."""
    sharpness: float | None = None
    """β; 1/τ when left out."""
    bandwidth: float | Literal["plugin", "cv"] = "plugin"
    kernel: str = "gaussian"

    @property
    def keeps_units(self) -> bool:
        return self.floor is not None or not isinstance(self.bandwidth, str)


@dataclass(frozen=True)
class PluginFit:
    """Density estimates for one pair, ready for any order and either direction."""

    densities: Densities
    floor: float
    sharpness: float
    details: dict[str, Any]
    """The choices made, for the report."""

    def bound(self, order: float, *, alpha: float, reverse: bool) -> FlooredBound:
        densities = self.densities.reversed() if reverse else self.densities
        return floored_bound(
            densities, order, alpha=alpha, floor=self.floor, sharpness=self.sharpness
        )

    def is_thin(self, bound: FlooredBound) -> bool:
        """Whether too few samples a bin inflate this bound by more than its error allows for."""
        # A kernel spans several grid points, which then count as one bin.
        share_of_bin = self.densities.step * self.densities.roughness[0]
        bins = np.count_nonzero(self.densities.p) * share_of_bin
        inflated = bound.bias > max(bound.standard_error, 0.02 * bound.estimate)
        return bool(inflated and bins > _MANY_BINS)


def default_floor(samples: int, growth: float = FLOOR_GROWTH) -> float:
    """The paper's τ at its sample size and above, growing as samples get fewer."""
    return PAPER_FLOOR * max(1.0, PAPER_SAMPLES / samples) ** growth


def fit_plugin(histogram: Frequencies | Grid, p: Any, q: Any, options: PluginOptions) -> PluginFit:
    """`p` and `q` are the sums of `histogram.tally` over the outputs of each database."""
    details: dict[str, Any]
    if isinstance(histogram, Grid):
        densities, bandwidths = _kernel_densities(histogram, (p, q), options)
        details = {"kind": "continuous", "bandwidths": bandwidths, "grid": histogram.points}
        # Densities fall by about this factor with each further dimension, and τ with them.
        dilution = (PAPER_SPREAD * math.sqrt(2 * math.pi)) ** (len(histogram.columns) - 1)
    else:
        densities, dilution = _relative_frequencies(p, q), 1.0
        details = {"kind": "discrete", "categories": len(densities.p)}
    if options.keeps_units:
        floor = options.floor or PAPER_FLOOR
    else:
        floor = default_floor(min(densities.sizes)) / dilution
    sharpness = options.sharpness or 1 / floor
    return PluginFit(densities, floor, sharpness, {**details, "tau": floor, "beta": sharpness})


def _relative_frequencies(p: CategoryCounts, q: CategoryCounts) -> Densities:
    if p.overflowed or q.overflowed:
        raise OutsideTheory(f"they fall in more than its limit of {MAX_CATEGORIES:,} categories")
    _, (p_counts, q_counts) = align(p, q)
    sizes = int(p_counts.sum()), int(q_counts.sum())
    return Densities(p_counts / sizes[0], q_counts / sizes[1], sizes)


def _kernel_densities(
    grid: Grid, samples: tuple[GridCounts, GridCounts], options: PluginOptions
) -> tuple[Densities, list[list[float]]]:
    """The estimates, and each sample's bandwidths in the user's units."""
    if any(counts.unreadable for counts in samples):
        raise OutsideTheory(NOT_FINITE)
    if not all(counts.marginals.any() for counts in samples):
        raise OutsideTheory("none of one sample lies on its grid")
    # τ and h^1.1 carry units, so by default work at the spread of the paper's own experiments.
    unit = np.ones(len(grid.span)) if options.keeps_units else grid.spread / PAPER_SPREAD
    steps = grid.span / unit / (grid.points - 1)
    volume = float(steps.prod())
    if not 1e-200 < volume < 1e200:
        raise OutsideTheory("their scale is too extreme for its grid")
    estimates, roughness, chosen = [], [], []
    for counts in samples:
        bandwidths = _bandwidths(counts, grid.span / unit / (grid.fine_points - 1), options)
        smoothed, rough = grid.joint(counts), 1 / volume
        for axis, bandwidth in enumerate(bandwidths / steps):
            weights = kernels.KERNELS[options.kernel].weights(bandwidth, grid.points)
            smoothed = kernels.smooth(smoothed, weights, axis)
            rough *= float(weights @ weights)
        # Silverman's kernel dips below zero.
        estimates.append(np.maximum(smoothed.ravel(), 0) / (counts.size * volume))
        roughness.append(rough)
        chosen.append((bandwidths * unit).tolist())
    sizes = samples[0].size, samples[1].size
    densities = Densities(estimates[0], estimates[1], sizes, volume, (roughness[0], roughness[1]))
    return densities, chosen


def _bandwidths(counts: GridCounts, fine_steps: Array, options: PluginOptions) -> Array:
    dimensions = len(fine_steps)
    if not isinstance(options.bandwidth, str):
        return np.full(dimensions, options.bandwidth)
    select = kernels.cross_validated if options.bandwidth == "cv" else kernels.direct_plug_in
    marginal = np.array([select(axis) for axis in counts.marginals]) * fine_steps
    # The best rate is n^(−1/(d+4)) in d dimensions, against n^(−1/5) for one axis alone.
    joint = marginal * counts.size ** (1 / 5 - 1 / (dimensions + 4))
    return joint**_UNDERSMOOTHING * kernels.KERNELS[options.kernel].relative_bandwidth
