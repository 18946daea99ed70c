"""The parts of a `Report`, and the result of a calibration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

from rdp_audit.databases.difference import Difference
from rdp_audit.version import VERSION

SCHEMA_VERSION = 1

Direction = Literal["forward", "reverse"]
Verdict = Literal["violated", "not_refuted", "no_claim"]
Stopped = Literal["refuted", "time", "interrupted", "failed"]
ChangeKind = Literal[
    "presence", "missing", "no_noise", "shared_noise", "correlation", "shift", "spread", "rows"
]

NOT_IN_JSON = {"json": False}


def may_be_chance(p_value: float) -> bool:
    """Whether a daily audit of a correct mechanism would see such a violation now and then."""
    return p_value > 1e-3 * (1 + 1e-9)  # The margin lets 1 − 0.999 count as 0.001.


@dataclass(frozen=True)
class PluginBound:
    """The estimate and asymptotic bound of Kutta, Askin and Dunsche."""

    estimate: float
    lower_bound: float


@dataclass(frozen=True)
class Evidence:
    """The outputs that tell a pair apart best, and how often each database gave them.

    Chosen after seeing every sample, so it describes the leak and carries no confidence.
    """

    region: str
    """A noun phrase, such as "outputs of 12.5 or more"."""
    counts: tuple[int, int]
    """For x (or p), then x_prime (or q), whatever the bound's direction."""
    samples: tuple[int, int]
    bars: tuple[int, ...] = field(default=(), metadata=NOT_IN_JSON)
    """The bars of the pair's `Histogram` that lie mostly in the region."""
    error: str | None = None
    """The exception and its message, where the region is mostly the mechanism's failure."""


@dataclass(frozen=True)
class Change:
    """One way in which the outputs of a pair differ. Like `Evidence`, it only describes."""

    kind: ChangeKind
    text: str
    """A clause, such as "the output shifts by about 4, against a ..."."""
    subject: str = field(default="", metadata=NOT_IN_JSON)
    """If the change is in how often something happens: that, such as "the key 'east' appears"."""
    shares: tuple[float, float] | None = field(default=None, metadata=NOT_IN_JSON)
    """How often it happens on each database."""


@dataclass(frozen=True)
class Bound:
    """A lower bound on the Rényi divergence at one order."""

    order: float
    lower_bound: float
    confidence: float
    pair: int
    direction: Direction
    claim: float | None
    violated: bool
    plugin: PluginBound | None
    truth: float | None = None
    """The exact divergence, the largest over what this bound covers. Built-ins only."""
    evidence: Evidence | None = None
    """Present whenever the bound is above 0."""
    reach: float | None = None
    """The highest bound that this many samples could have given."""
    samples_needed: int | None = None
    """For each database: enough to reach a claim beyond `reach`, or settle a hinted violation."""


@dataclass(frozen=True)
class Parameter:
    """For a claim that is one curve of a family: what the samples say of its parameter."""

    name: str
    """`rho`, `mu` or `noise_multiplier`."""
    claim: float
    bound: float
    """A lower bound on ρ or μ, and an upper bound on the noise."""
    violated: bool
    reach: float | None = None
    """The furthest `bound` that this many samples could have given."""
    pair: int = 0
    direction: Direction = "forward"
    samples_needed: int | None = None
    """As for a bound, where the parameter has a test of its own."""

    @property
    def is_noise(self) -> bool:
        """Whether a lower value means a larger leak."""
        return self.name == "noise_multiplier"

    @property
    def symbol(self) -> str:
        return {"rho": "ρ", "mu": "μ"}.get(self.name, "the noise multiplier")


@dataclass(frozen=True)
class Histogram:
    """Both databases' outputs in a few bars, for plotting."""

    axis: str
    """What the bars divide, such as "output" or "classifier score"."""
    edges: tuple[float, ...]
    """Finite and ascending: bar i spans edges[i] to edges[i + 1]. Empty if nothing is ordered."""
    labels: tuple[str, ...]
    """Names of the bars that follow the ordered ones: categories, point masses, NaN, the rest."""
    p: tuple[float, ...]
    """The share of x's outputs in each bar, the ordered bars first."""
    q: tuple[float, ...]


@dataclass(frozen=True)
class PairResult:
    """One pair's own bounds."""

    inputs: Mapping[str, Any]
    """{"x": ..., "x_prime": ...} or {"p": ..., "q": ...}, as `pairs` in a spec takes them."""
    samples: tuple[int, int]
    bounds: tuple[Bound, ...]
    plugin: Mapping[str, Any] | None = None
    """What the plug-in estimator chose for this pair: kind, tau, beta, bandwidths."""
    histogram: Histogram | None = field(default=None, repr=False, metadata=NOT_IN_JSON)
    read: tuple[str, ...] = ()
    """How each sample file was read, one line a file."""
    parameter: Parameter | None = field(default=None, metadata=NOT_IN_JSON)
    rates: tuple[tuple[float, float], ...] = field(default=(), repr=False, metadata=NOT_IN_JSON)
    """The measured trade-off curve: the share of x_prime's, then of x's, outputs in each event."""
    changes: tuple[Change, ...] = ()
    """What was measured in the outputs, if this pair refutes the claim."""
    difference: Difference | None = field(default=None, repr=False, metadata=NOT_IN_JSON)
    to_paste: Mapping[str, Any] | None = field(default=None, repr=False, metadata=NOT_IN_JSON)
    """If a search found it: `inputs` in its shortest form, as the spec's file would take it."""


@dataclass(frozen=True)
class Search:
    """How the pairs were found, when the spec gave `neighbors`."""

    candidates: int
    rounds: int
    samples: int
    """Outputs spent on screening, over all databases."""
    budget: int | None = None
    """The most that it could have spent."""
    searched: str = ""
    not_searched: tuple[str, ...] = ()
    relation: str | None = None
    unit: str | None = None
    table: tuple[str, ...] = field(default=(), metadata=NOT_IN_JSON)
    """The rows of the best pair as lines of text, for programs. No format reads it."""
    briefly: str = field(default="", metadata=NOT_IN_JSON)
    """What was searched, without the columns."""


def to_json_data(value: Any) -> Any:
    """Plain data that strict JSON can hold: infinities and NaN become "inf", "-inf" and "nan"."""
    if is_dataclass(value):
        kept = (entry.name for entry in fields(value) if entry.metadata.get("json", True))
        data = {name: to_json_data(getattr(value, name)) for name in kept}
        if isinstance(data.get("order"), float) and data["order"].is_integer():
            data["order"] = int(data["order"])
        return data
    if isinstance(value, Mapping):
        return {_key(key): to_json_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json_data(item) for item in value]
    if hasattr(value, "tolist"):
        return to_json_data(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if value is None or isinstance(value, str | int) else repr(value)


def _key(key: Any) -> str:
    return str(key).removesuffix(".0") if isinstance(key, float) else str(key)


@dataclass(frozen=True)
class CalibrationCase:
    """Repeated audits of one spec, at one order, by one method."""

    name: str
    order: float
    method: str
    samples: int
    alpha: float
    """How often the bound may exceed the truth."""
    truth: float
    runs: int
    """Runs that gave a bound: the plug-in gives none where it cannot read the outputs."""
    median_bound: float
    median_ratio: float | None
    """The median of bound / truth; None when the truth is 0 or infinite."""
    overshoots: int
    overshoot_rate: float
    overshoot_interval: tuple[float, float]
    """Clopper–Pearson, 95%."""
    bounds: tuple[float, ...] = field(default=(), metadata=NOT_IN_JSON)


@dataclass(frozen=True)
class Calibration:
    """The result of `rdp-audit calibrate`."""

    seed: int
    exact_counts: bool
    """Whether counts were drawn from the exact distribution once the bins were fitted."""
    cases: tuple[CalibrationCase, ...]
    version: str = VERSION

    def to_dict(self) -> dict[str, Any]:
        return {"schema_version": SCHEMA_VERSION, **to_json_data(self)}
