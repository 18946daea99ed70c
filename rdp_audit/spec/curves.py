"""Privacy claims as frozen values.

Each gives two views of itself: the Rényi divergence that it allows at each order (`at`), and the
best test that it allows, as a trade-off curve (`ceiling`).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from rdp_audit.estimators.tradeoff import epsilon_ceiling, gaussian_ceiling, renyi_ceiling
from rdp_audit.outputs.stacked import Array

_ORDERS_TO_TRY = (1.05, 1.25, 1.5, 2.0, 3.0, 5.0, 8.0, 16.0, 32.0, 64.0, 256.0)


class Curve(ABC):
    """What a claim says about each order and each event, in both directions."""

    @abstractmethod
    def at(self, order: float) -> float | None:
        """The most that the divergence at this order may be, if the claim says."""

    @property
    def named_orders(self) -> Sequence[float]:
        """The orders that the claim lists. One that covers them all lists none."""
        return ()

    @property
    def useful_orders(self) -> Sequence[float]:
        """The orders that `orders: auto` chooses from."""
        return self.named_orders or _ORDERS_TO_TRY

    def ceiling(self, rates: Array) -> Array:
        """The highest true positive rate that it allows at each false positive rate."""
        claims = {order: self.at(order) for order in self.useful_orders}
        return renyi_ceiling(rates, {o: c for o, c in claims.items() if c is not None})


class Family(Curve):
    """A claim that is one curve of a family with one parameter, such as μ."""

    parameter: ClassVar[str]
    higher_leaks_more: ClassVar[bool] = True

    @property
    @abstractmethod
    def value(self) -> float:
        """The claimed value of the parameter."""

    @abstractmethod
    def solve(self, order: float, divergence: float) -> float:
        """The parameter whose curve passes through this point, rounded toward more privacy."""


@dataclass(frozen=True)
class RenyiTable(Curve):
    """Rényi DP: a limit on the divergence at each listed order."""

    epsilons: Mapping[float, float]

    def at(self, order: float) -> float | None:
        return self.epsilons.get(order)

    @property
    def named_orders(self) -> Sequence[float]:
        return sorted(self.epsilons)


@dataclass(frozen=True)
class Approximate(Curve):
    """(ε, δ)-DP, which is tested at order inf.

    The usual conversion from finite orders gives upper bounds on ε, and we need lower ones.
    """

    epsilon: float
    delta: float = 0.0

    def at(self, order: float) -> float | None:
        return self.epsilon if math.isinf(order) else None

    @property
    def named_orders(self) -> Sequence[float]:
        return (math.inf,)

    def ceiling(self, rates: Array) -> Array:
        return epsilon_ceiling(rates, self.epsilon, self.delta)


@dataclass(frozen=True)
class Concentrated(Family):
    """ρ-zCDP: D ≤ ρλ at every finite order (Bun and Steinke 2016)."""

    parameter = "rho"
    rho: float

    def at(self, order: float) -> float | None:
        return None if math.isinf(order) else self.rho * order

    @property
    def value(self) -> float:
        return self.rho

    def solve(self, order: float, divergence: float) -> float:
        return divergence / order


@dataclass(frozen=True)
class GaussianDp(Family):
    """μ-GDP: no easier to tell apart than N(0, 1) and N(μ, 1). It implies D ≤ λμ²/2."""

    parameter = "mu"
    mu: float

    def at(self, order: float) -> float | None:
        return None if math.isinf(order) else order * self.mu * self.mu / 2

    @property
    def value(self) -> float:
        return self.mu

    def solve(self, order: float, divergence: float) -> float:
        return math.sqrt(2 * divergence / order)

    def ceiling(self, rates: Array) -> Array:
        return gaussian_ceiling(rates, self.mu)
