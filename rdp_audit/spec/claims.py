"""The spec's `claim`: the forms in which one can be written."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from rdp_audit.common.limits import MAX_ORDERS
from rdp_audit.spec.curves import Approximate, Concentrated, Curve, GaussianDp, RenyiTable
from rdp_audit.spec.dpsgd import DpSgdSection
from rdp_audit.spec.fields import Number, Order, Section, to_order

PrivacyParameter = Annotated[Number, Field(ge=0, allow_inf_nan=False)]


class Claim(Section):
    """One of: rdp, zcdp, gdp, dpsgd, epsilon, or epsilon with delta."""

    rdp: dict[Order, PrivacyParameter] | None = Field(
        None, min_length=1, max_length=MAX_ORDERS, description="Epsilon for each order."
    )
    zcdp: PrivacyParameter | None = Field(
        None, description="Rho: the divergence is at most rho times the order."
    )
    gdp: PrivacyParameter | None = Field(None, description="Mu of Gaussian DP.")
    dpsgd: DpSgdSection | None = None
    epsilon: PrivacyParameter | None = Field(
        None, description="Pure DP, or approximate DP with delta."
    )
    delta: Annotated[Number, Field(ge=0, lt=1)] | None = None
    relation: Literal["add_remove", "replace"] | None = Field(
        None, description="The neighbours that the claim covers, to be checked against the pairs."
    )

    @field_validator("rdp", mode="before")
    @classmethod
    def _no_order_twice(cls, rdp: object) -> object:
        if isinstance(rdp, dict) and len({to_order(key) for key in rdp}) < len(rdp):
            raise ValueError("has a duplicate order")
        return rdp

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.delta is not None and self.epsilon is None:
            raise ValueError("delta needs an epsilon beside it")
        forms = self.rdp, self.zcdp, self.gdp, self.dpsgd, self.epsilon
        if sum(form is not None for form in forms) != 1:
            raise ValueError("give exactly one of rdp, zcdp, gdp, dpsgd and epsilon")
        if self.dpsgd and self.relation == "replace":
            raise ValueError("a dpsgd claim covers adding or removing a record, not replacing one")
        return self

    @property
    def covers(self) -> str | None:
        """The relation between databases that the claim is about, if it says."""
        return "add_remove" if self.dpsgd else self.relation

    @cached_property
    def curve(self) -> Curve:
        if self.dpsgd is not None:
            return self.dpsgd.curve()
        if self.gdp is not None:
            return GaussianDp(self.gdp)
        if self.zcdp is not None:
            return Concentrated(self.zcdp)
        if self.epsilon is not None:
            return Approximate(self.epsilon, self.delta or 0.0)
        return RenyiTable(self.rdp or {})
