"""What the audit's loop hands over for one pair of databases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rdp_audit.databases.difference import Difference
from rdp_audit.estimators.bins.partition import Bins
from rdp_audit.estimators.plugin.floored import FlooredBound
from rdp_audit.estimators.variational.bounds import Counts, Key
from rdp_audit.outputs.stacked import Array, Outputs
from rdp_audit.spec.pairs import Pair


@dataclass(frozen=True)
class PluginResult:
    bounds: Mapping[Key, FlooredBound] = field(default_factory=dict)
    thin: frozenset[Key] = frozenset()
    """The bounds that are inflated because the histogram is thinly filled."""
    details: Mapping[str, Any] | None = None
    forced_over_point_masses: bool = False

    @property
    def misleading(self) -> frozenset[Key]:
        """Those not worth showing beside a valid bound. On a line the inflation stays slight."""
        bandwidths = (self.details or {}).get("bandwidths")
        return frozenset() if bandwidths and len(bandwidths[0]) == 1 else self.thin


@dataclass(frozen=True)
class Answer:
    """One question's bound, and what it could have been."""

    bound: float
    claim: float | None
    reach: float | None = None
    samples_needed: int | None = None
    """To reach the claim if it lies beyond `reach`, else to settle a violation that is hinted."""


@dataclass(frozen=True)
class Measurement:
    answers: Mapping[Key, Answer]
    """By the spec's method."""
    plugin: PluginResult
    bins: Bins
    counts: Counts
    """Of every output that was drawn, scored or not."""
    warnings: tuple[str, ...] = ()
    mu: Answer | None = None
    """For a `gdp` claim."""
    log_ratio: Array | None = None
    """The fitted log(p/q) of each bin."""
    examples: Sequence[Outputs] = ()
    """Each database's first outputs, as the reader gives them."""
    unseen: Sequence[Outputs | None] = ()
    """Each database's first output of a kind that the bins were not fitted to."""

    @property
    def merit(self) -> float:
        """The highest bound, as a multiple of its claim if there is one."""
        answers = [*self.answers.values(), *filter(None, [self.mu])]
        claimed = [a.bound / (a.claim or 1e-300) for a in answers if a.claim is not None]
        return max(claimed or [answer.bound for answer in answers])

    @property
    def is_violated(self) -> bool:
        answers = filter(None, [*self.answers.values(), self.mu])
        return any(each.claim is not None and each.bound > each.claim for each in answers)


@dataclass(frozen=True)
class MeasuredPair:
    """A pair as the spec or the search gave it, with what its samples showed."""

    pair: Pair
    measurement: Measurement | None
    """None if the audit ended before the pair had a bound."""
    alpha: float
    """The error of this pair at one order."""
    warnings: tuple[str, ...] = ()
    read: tuple[str, ...] = ()
    """How each of its files was read."""
    p_value: float = 1.0
    """The evidence of this pair against the claim, already weighted for the other pairs."""
    difference: Difference | None = None

    @property
    def outputs(self) -> int:
        return int(sum(map(sum, self.measurement.counts))) if self.measurement else 0
