"""The values that a way of saving can hold, and rounding to them.

Overflow and NaN pass through on purpose; coarsening.py silences NumPy about them.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rdp_audit.outputs.stacked import Array

Ties = Literal["exact", "even", "away"]
"""How a writer rounds a half: as printf, as np.round, or as a spreadsheet."""

MAX_DIGITS = 15  # every decimal of this length survives in a float64
_EXACT_POWERS = 22  # 10**22 is the last power of ten that a float64 holds
_LOWEST = -330
_POWERS = np.array([float(f"1e{exponent}") for exponent in range(_LOWEST, -_LOWEST)])


@dataclass(frozen=True)
class Precision:
    """Limits on precision. At each magnitude the coarsest one holds."""

    decimals: int | None = None
    digits: int | None = None
    bits: int | None = None

    def __bool__(self) -> bool:
        return self != Precision()

    def __or__(self, other: "Precision") -> "Precision":
        def least(*limits: int | None) -> int | None:
            return min((limit for limit in limits if limit is not None), default=None)

        return Precision(
            least(self.decimals, other.decimals),
            least(self.digits, other.digits),
            least(self.bits, other.bits),
        )

    def places(self, values: Array) -> Array | None:
        """How many decimals each value keeps."""
        if self.digits is None:
            return None if self.decimals is None else np.full(values.shape, self.decimals)
        places = self.digits - 1 - decade(values)
        return places if self.decimals is None else np.minimum(places, self.decimals)

    def step(self, values: Array) -> Array:
        """The gap to the next value away from zero."""
        places = self.places(values)
        step = np.zeros(values.shape) if places is None else power(-places)
        return step if self.bits is None else np.maximum(step, binary_step(values, self.bits))

    def round(self, values: Array, ties: Ties = "exact") -> Array:
        places = self.places(values)
        if self.bits is None:
            return values if places is None else round_places(values, places, ties)
        narrowed = narrow(values, self.bits)
        if places is None:
            return narrowed
        decimal = (power(-places) > binary_step(values, self.bits)) & np.isfinite(narrowed)
        narrowed[decimal] = round_places(values[decimal], places[decimal], ties)
        return narrowed

    def describe(self, values: Array) -> str:
        """The limit that holds for most of `values`."""
        decimals = "1 decimal" if self.decimals == 1 else f"{self.decimals} decimals"
        parts = {
            f"float{self.bits}": Precision(bits=self.bits),
            decimals: Precision(decimals=self.decimals),
            f"{self.digits} significant digits": Precision(digits=self.digits),
        }
        step = self.step(values)
        return max(
            (text for text, part in parts.items() if part),
            key=lambda text: np.count_nonzero(parts[text].step(values) == step),
        )


def power(exponents: Array) -> Array:
    return _POWERS.take(exponents - _LOWEST, mode="clip")


def decade(values: Array) -> Array:
    """floor(log10 |x|), exact at the powers of ten; 0 for 0, NaN and the infinities."""
    size = np.abs(values)
    size = np.where(np.isfinite(size) & (size > 0), size, 1.0)
    guess = np.floor(np.log10(size)).astype(np.int64)
    # log10 may be off by one next to a power of ten.
    return guess - (size < power(guess)) + (size >= power(guess + 1))


def narrow(values: Array, bits: int) -> Array:
    return values.astype(f"float{bits}").astype(np.float64)


def binary_step(values: Array, bits: int) -> Array:
    limits = np.finfo(f"float{bits}")
    exponents = np.frexp(np.maximum(np.abs(values), float(limits.smallest_normal)))[1]
    return np.ldexp(1.0, exponents - 1 - limits.nmant)


def round_places(values: Array, places: Array, ties: Ties = "exact") -> Array:
    """The floats that text with `places` decimals would read back as."""
    up, down = power(np.maximum(places, 0)), power(np.maximum(-places, 0))
    scaled = values * up / down
    whole = np.rint(scaled)
    gap = np.abs(scaled - whole)
    if ties == "away":
        half = np.abs(gap - 0.5) <= np.abs(scaled) * 2.0**-52
        whole = np.where(half, np.trunc(scaled) + np.sign(scaled), whole)
    roundable = (np.abs(scaled) < 2**53) & (np.abs(values) < 1e300)
    rounded = np.where(roundable, whole / up * down, values)
    # Scaling can turn a near half into a half, and large powers of ten are inexact.
    doubtful = roundable & ((np.abs(places) > _EXACT_POWERS) | ((gap == 0.5) & (ties == "exact")))
    if doubtful.any():
        cases = list(zip(values[doubtful].tolist(), places[doubtful].tolist(), strict=True))
        exact = {case: round(*case) for case in set(cases)}
        rounded[doubtful] = [exact[case] for case in cases]
    return rounded


def count_digits(values: Array, bits: int | None = None) -> Array:
    """The fewest significant digits that give back each value, in the float type of `bits`.

    MAX_DIGITS + 1 stands for any more than MAX_DIGITS.
    """
    low, high = np.zeros(len(values), np.int64), np.full(len(values), MAX_DIGITS + 1)
    decades = decade(values)
    for _ in range(4):  # bisection over 16 lengths
        middle = (low + high) // 2
        rounded = round_places(values, middle - 1 - decades)
        fits = (rounded if bits is None else narrow(rounded, bits)) == values
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    return high
