"""The validated spec. docs/reference.md describes each key."""

import math
from typing import Annotated, Any, Literal, Self, cast

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from rdp_audit.common import limits
from rdp_audit.spec.claims import Claim
from rdp_audit.spec.dpsgd import from_accountant
from rdp_audit.spec.duration import Duration
from rdp_audit.spec.fields import (
    AUTO,
    Number,
    Order,
    Orders,
    Positive,
    Probability,
    Section,
    as_list,
    count_between,
    raise_first,
    to_positive,
)
from rdp_audit.spec.mechanism import MechanismSection
from rdp_audit.spec.neighbors import Neighbors
from rdp_audit.spec.pairs import Pair

DEFAULT_ORDERS = (2.0, 5.0, 7.0)
DEFAULT_CONFIDENCE = 0.95


def _bandwidth(value: Any) -> Any:
    if isinstance(value, str) and value in ("plugin", "cv"):
        return value
    try:
        return to_positive(value)
    except ValueError as error:
        raise ValueError(f"{error} (or plugin, or cv)") from None


class Plugin(Section):
    """Settings of the paper's estimator."""

    tau: Positive | None = Field(None, description="The floor on the density in the denominator.")
    beta: Positive | None = Field(None, description="The floor's sharpness; 1/tau by default.")
    kernel: Literal["gaussian", "laplace", "silverman"] = "gaussian"
    bandwidth: Annotated[
        float | Literal["plugin", "cv"],
        BeforeValidator(_bandwidth, json_schema_input_type=Positive | Literal["plugin", "cv"]),
    ] = "plugin"
    grid: Annotated[int, *count_between(8, 2**16)] | None = Field(
        None, description="Grid points on each axis."
    )


class Spec(Section):
    """An rdp-audit spec."""

    mechanism: MechanismSection | None = None
    pairs: list[Pair] | None = Field(None, min_length=1)
    neighbors: Neighbors | None = None
    orders: Orders | None = Field(
        None, description="Real numbers above 1, or inf; or auto, for the likeliest to refute."
    )
    samples: Annotated[int, *count_between(limits.MIN_SAMPLES, limits.MAX_SAMPLES)] = Field(
        1_000_000, description="For each database of each pair."
    )
    time: Duration | None = Field(
        None, description="For the whole audit, such as 30s or 10m. samples is then only a cap."
    )
    stop_after: Annotated[int, *count_between(0, limits.MAX_SAMPLES)] | None = Field(
        None, description="Stop after this many turns. It repeats an audit that had a time."
    )
    confidence: Probability | None = Field(
        None, description="Of the whole report; 0.95 by default."
    )
    alpha: Probability | None = Field(None, description="The error of one pair at one order.")
    direction: Literal["both", "forward"] = "both"
    method: Literal["variational", "plugin"] = "variational"
    kind: Literal["auto", "discrete", "continuous"] = Field(
        "auto", description="How the plug-in estimator reads the outputs."
    )
    float_bits: bool = Field(False, description="Let the witness read the bits of floats.")
    stop_early: bool = Field(False, description="Stop sampling once the claim is refuted.")
    one_run: bool = Field(
        False, description="p and q are the scores of included and excluded canaries of one run."
    )
    strict: bool = Field(
        False, description="Exit 2 if the claim was out of reach, or part of the output unread."
    )
    plugin: Plugin = Field(default_factory=lambda: Plugin.model_construct())
    seed: Annotated[int, *count_between(0, 2**128)] | None = None
    claim: Claim | None = None
    truth: dict[Order, Annotated[Number, Field(ge=0)]] | None = Field(
        None, description="For calibrate: the exact divergence at each order, if not a built-in's."
    )

    @model_validator(mode="before")
    @classmethod
    def _defaults_with_time(cls, keys: Any) -> Any:
        """Under a time limit, `samples` is only a cap and a refuted claim ends the audit."""
        if not isinstance(keys, dict) or all(keys.get(k) is None for k in ("time", "stop_after")):
            return keys
        samples = {"samples": limits.MAX_SAMPLES} if keys.get("mechanism") is not None else {}
        return {**samples, "stop_early": not keys.get("one_run"), **keys}

    @field_validator("mechanism", mode="before")
    @classmethod
    def _bare_name(cls, mechanism: Any) -> Any:
        if callable(mechanism):
            return {"python": mechanism}
        return {"name": mechanism} if isinstance(mechanism, str) else mechanism

    @field_validator("claim", mode="before")
    @classmethod
    def _accountant(cls, claim: Any, info: ValidationInfo) -> Any:
        return from_accountant(claim, searched=info.data.get("neighbors") is not None)

    @field_validator("pairs", mode="before")
    @classmethod
    def _few_pairs(cls, pairs: Any) -> Any:
        if pairs is not None and len(pairs := as_list(pairs)) > limits.MAX_PAIRS:
            raise ValueError(f"{len(pairs):,} pairs are past the limit of {limits.MAX_PAIRS:,}")
        return pairs

    @field_validator("orders")
    @classmethod
    def _few_orders(cls, orders: Any) -> Any:
        if orders is None or orders == AUTO:
            return orders
        if not 0 < len(set(orders)) <= limits.MAX_ORDERS:
            raise ValueError(f"give at least one order; the limit is {limits.MAX_ORDERS}")
        return sorted(set(orders))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.alpha is not None and self.confidence is not None:
            raise ValueError("give alpha or confidence, not both")
        stored = [pair.is_stored for pair in self.pairs or ()]
        if self.mechanism is None and not (stored and all(stored)):
            raise ValueError("give a mechanism, or pairs of sample files (p and q)")
        if self.mechanism is None and self.neighbors:
            raise ValueError("neighbors needs a mechanism to run on the databases that it finds")
        if self.mechanism and any(stored):
            raise ValueError(
                "pairs of sample files take no mechanism; give databases x and x_prime"
            )
        if self.mechanism and not (self.mechanism.name or self.pairs or self.neighbors):
            raise ValueError("a python or command mechanism needs pairs or neighbors")
        if self.claim and all(self.claim_at(order) is None for order in self.audited_orders):
            raise ValueError("this claim says nothing at order inf; add a finite order")
        covered = self.claim and self.claim.covers
        if covered and self.neighbors and self.neighbors.relation != covered:
            what = "replacing" if covered == "replace" else "adding or removing"
            raise ValueError(
                f"this claim covers {what} a record; under neighbors, set relation to {covered}, "
                f"not {self.neighbors.relation}"
            )
        if self.method == "plugin":
            self._check_plugin_can()
        return self

    def _check_plugin_can(self) -> None:
        beyond = {
            "order inf, which epsilon claims use": math.inf in self.audited_orders,
            "a gdp claim": self._is_gdp,
            "orders auto": self.chooses_orders,
            "time": self.is_timed,
            "stop_early": self.stop_early,
            "float_bits": self.float_bits,
        }
        message = "the plugin method cannot do {}; use method variational"
        raise_first({message.format(what): asked for what, asked in beyond.items()})

    @property
    def _is_gdp(self) -> bool:
        return self.claim is not None and self.claim.gdp is not None

    @property
    def is_timed(self) -> bool:
        """Whether a clock ends the audit, or `stop_after` in the place of one."""
        return self.time is not None or self.stop_after is not None

    @property
    def is_sequential(self) -> bool:
        """Whether the audit may end well before `samples`, so that early evidence counts."""
        return self.is_timed or (self.stop_early and self.claim is not None)

    @property
    def is_auto(self) -> bool:
        """Whether the claim, and not the user, says which orders to audit."""
        # An accountant's claim, which names its relation, has too many orders to audit them all.
        default = self._is_gdp or (self.claim and self.claim.covers)
        return self.orders == AUTO or (self.orders is None and bool(default))

    @property
    def chooses_orders(self) -> bool:
        """Whether each pair's first samples pick a few of `audited_orders`."""
        return self.is_auto and len(self.audited_orders) > len(DEFAULT_ORDERS)

    @property
    def audited_orders(self) -> list[float]:
        """A claim is never left unchecked in silence: the orders that it names are added."""
        if self.is_auto:
            return sorted(self.claim.curve.useful_orders if self.claim else DEFAULT_ORDERS)
        named = self.claim.curve.named_orders if self.claim else []
        return sorted({*cast(list[float], self.orders or named or DEFAULT_ORDERS), *named})

    @property
    def shares(self) -> int:
        """Into how many equal parts a pair's error is split: one an order, and one for μ."""
        if self.chooses_orders:
            return 1
        return len(self.audited_orders) + (1 if self._is_gdp else 0)

    def claim_at(self, order: float) -> float | None:
        return self.claim.curve.at(order) if self.claim else None

    @property
    def delta(self) -> float | None:
        return self.claim.delta if self.claim else None
