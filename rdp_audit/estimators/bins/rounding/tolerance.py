"""How far apart two values of one column may be and still differ by rounding error alone.

Too small a tolerance accuses correct code of leaking through its last bits, and too large a one
hides real noise. So we start from the error that long sums reach in the column's float type, and
lower it where the column's own values lie closer together than that.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rdp_audit.estimators.bins.selecting import evenly_spaced
from rdp_audit.outputs.stacked import Array

# Relative errors that sums of many terms reach, in float64 and float32.
DOUBLE, SINGLE = 2.0**-44, 2.0**-19
_LEAST_DOUBLE, _LEAST_SINGLE = 2.0**-50, 2.0**-22  # A few units in the last place.
_SPARE_DOUBLE, _SPARE_SINGLE = 20, 35  # Of float64's 52 bits.
_OF_SPREAD = 1e-11  # Cancellation leaves the errors of operands far larger than the result.
_BELOW_ONE = 0.2  # Two integers are never one value.
_FEW_VALUES = 12
_COUNTS = np.arange(1.0, 2**14, 2)  # These are odd, since a factor of two changes no bits.


@dataclass(frozen=True)
class Tolerance:
    relative: float
    absolute: float
    """Near 0 an error keeps the size of the numbers that cancelled."""
    spare_bits: int = 0
    """How many low bits say nothing that the column's spread would not drown."""
    single: bool = False

    @property
    def few_spare_bits(self) -> bool:
        """So few bits can be spared that a step of their grid often would part two such values."""
        return self.single or self.spare_bits < 16

    def at(self, values: Array) -> Array:
        sizes = np.abs(values)
        reach = np.maximum(self.relative * sizes, self.absolute)
        return np.where(sizes <= 2.0**53, np.minimum(reach, _BELOW_ONE), reach)


def fit_tolerance(values: Array, sides: Sequence[Array]) -> Tolerance:
    """`values` are the distinct finite ones of both `sides`, ascending."""
    single = any(map(is_single, sides))
    least, most = (_LEAST_SINGLE, SINGLE) if single else (_LEAST_DOUBLE, DOUBLE)
    if is_residue(values, constant=all((side == side[:1]).all() for side in sides)):
        return Tolerance(most, 8 * float(np.abs(values).max()), 0, single)
    sample = values[evenly_spaced(len(values), 1024)]
    sizes = np.abs(sample)
    # A large whole number is more likely a sentinel than an operand.
    operands = np.sort(np.where(np.floor(sizes) == sizes, np.minimum(sizes, 1), sizes))
    size = float(operands[len(operands) * 9 // 10])
    # Real noise on a large offset takes many values within few ulps, and must stay visible.
    resolution, spread = 1.0, min(sample[-1] / 2 - sample[0] / 2, size)
    if len(sample) > (lag := max(_FEW_VALUES, len(sample) // 4)):
        gaps = sample[lag:] / 2 - sample[:-lag] / 2
        relative = np.sort(gaps / np.maximum(sizes[lag:], sizes[:-lag]))
        resolution = relative[len(gaps) // 2] / 16
        spread = min(np.sort(gaps)[len(gaps) // 2], size)
    error = min(max(resolution, least), most)
    step = min(resolution, _BELOW_ONE / max(size, 1))
    spare = math.frexp(step)[1] + 51 if step else 0
    if single:
        spare = min(spare, _SPARE_SINGLE)
    else:  # On an offset, a coarser grid would make continuous values repeat by chance.
        spare = min(spare, max(spare - _SPARE_DOUBLE, _SPARE_DOUBLE // 2), _SPARE_DOUBLE)
    return Tolerance(error, max(error * size, _OF_SPREAD * float(spread)), max(spare, 0), single)


def is_single(values: Array) -> bool:
    """Whether these were computed in float32: all fit it, and some fraction nearly fills it."""
    bits = values.view(np.uint64)
    if (bits & np.uint64(2**29 - 1)).any():
        return False
    return bool((bits[np.floor(values) < values] & np.uint64(2**34 - 1)).any())


def is_residue(values: Array, *, constant: bool) -> bool:
    """Whether these are all what cancellation leaves of 0, with nothing else to give a scale.

    Such a residue is a small multiple of the operands' ulp, perhaps divided by a count. Two
    constants of that size are unlikely to be anything else, whatever their bits.
    """
    sizes = np.abs(values[values != 0])
    largest = sizes.max(initial=0)
    if not 1e-22 < largest < (2.0**-20 if constant else 2.0**-40):
        return False
    if constant and largest < 1e-15:
        return True
    divisors = _COUNTS[_has_few_bits(sizes.min() * _COUNTS)]
    return any(_has_few_bits(sizes * divisor).all() for divisor in divisors[:64])


def _has_few_bits(values: Array) -> Array:
    """At most 13, give or take the last place."""
    return (values.view(np.uint64) + np.uint64(4)) & np.uint64(2**40 - 1) <= 8
