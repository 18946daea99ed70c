"""What the audit's loop hands over for one pair of databases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from rdp_audit.estimators.bins.partition import Bins
from rdp_audit.estimators.plugin.floored import FlooredBound
from rdp_audit.estimators.variational.bounds import Counts, Key
from rdp_audit.outputs.table import Array, Outputs
from rdp_audit.spec.pairs import Pair


@dataclass(frozen=True)
class PluginResult:
    bounds: Mapping[Key, FlooredBound] = field(default_factory=dict)
    thin: frozenset[Key] = frozenset()
    """Bounds that too few samples a cell have inflated."""
    details: Mapping[str, Any] | None = None
    forced_over_point_masses: bool = False

    @property
    def misleading(self) -> frozenset[Key]:
        """Not worth showing beside a valid bound. On a line the inflation stays slight."""
        bandwidths = (self.details or {}).get("bandwidths")
        return frozenset() if bandwidths and len(bandwidths[0]) == 1 else self.thin


@dataclass(frozen=True)
class Answer:
    """One question's bound, and what it could have been."""

    bound: float
    reach: float | None = None
    samples_needed: int | None = None
    """To reach the claim if it lies beyond `reach`, else to settle a violation that is hinted."""


@dataclass(frozen=True)
class Measurement:
    answers: Mapping[Key, Answer]
    """By the spec's method."""
    plugin: PluginResult
    cells: Bins
    counts: Counts
    """Of every sample, the pilot included."""
    stopped: Literal["refuted", "interrupted"] | None
    warnings: tuple[str, ...] = ()
    mu: Answer | None = None
    """For a `gdp` claim."""
    log_ratio: Array | None = None
    """Of each cell, as fitted for the last block."""
    examples: Sequence[Outputs] = ()
    """Some of each side's pilot."""
    unseen: Sequence[Outputs | None] = ()
    """Each side's first outputs of a sort that the pilot never saw."""

    @property
    def bounds(self) -> dict[Key, float]:
        return {key: answer.bound for key, answer in self.answers.items()}


@dataclass(frozen=True)
class MeasuredPair:
    """A pair as the spec or the search gave it, with what its samples showed."""

    pair: Pair
    measurement: Measurement
    alpha: float
    """The error of this pair at one order."""
    warnings: tuple[str, ...] = ()
    """From opening the pair."""
    read: tuple[str, ...] = ()
    """How each of its files was read."""
    p_value: float = 1.0
    """The evidence of this pair against the claim, already weighted for the other pairs."""
