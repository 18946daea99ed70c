"""Small ways to pick rows and keys, which several of the fits share."""

import math

import numpy as np

from rdp_audit.outputs.stacked import Array

_VALUES_AT_ONCE = 2**16


def evenly_spaced(rows: int, most: int) -> slice:
    """A slice that takes at most `most` of so many rows, from all through them."""
    return slice(None, None, math.ceil(rows / most))


def commonest(counts: Array, most: int, at_least: int) -> Array:
    """The indices of the `most` highest counts that reach `at_least`. The earlier wins a tie."""
    highest = np.argsort(-counts, kind="stable")[:most]
    return highest[counts[highest] >= at_least]


def look_up(known: Array, keys: Array) -> tuple[Array, Array]:
    """An index into the ascending `known` for each of `keys`, and whether the key is there."""
    index = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    return index, known[index] == keys


def pieces(rows: int, width: int, fewest_rows: int = 128) -> list[slice]:
    """Slices that cover the rows, each small enough to stay in the processor's cache."""
    step = max(_VALUES_AT_ONCE // max(width, 1), fewest_rows)
    return [slice(start, start + step) for start in range(0, rows, step)]
