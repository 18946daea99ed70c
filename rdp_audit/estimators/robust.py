"""Location and scale that outliers, ties and non-finite values leave alone."""

import numpy as np

from rdp_audit.outputs.stacked import Array

NORMAL_IQR = 1.349
# The median, then the lower and the upper ends of four ever wider ranges.
_LEVELS = np.array([0.5, 0.25, 0.05, 0.005, 0, 0.75, 0.95, 0.995, 1])
_HUGE = 1e300  # Differences of values this large still fit in a float.


def finite_sorted(values: Array) -> Array:
    return np.sort(np.clip(values[np.isfinite(values)], -_HUGE, _HUGE))


def quantiles(ordered: Array, levels: Array | list[float]) -> Array:
    """Order statistics of sorted values. Never interpolates, so each is a value that occurred."""
    return ordered[np.minimum(np.multiply(levels, len(ordered)).astype(int), len(ordered) - 1)]


def centres_and_spreads(ordered: Array) -> tuple[Array, Array]:
    """The median and IQR/1.349 of each sorted row, or a wider range where ties hide the IQR.

    NaN pads the rows' ends.
    """
    sizes = (~np.isnan(ordered)).sum(axis=1, keepdims=True)
    places = np.minimum((_LEVELS * sizes).astype(int), sizes - 1)
    found = np.nan_to_num(np.take_along_axis(ordered, places, axis=1)).clip(-_HUGE, _HUGE)
    ranges = (found[:, 5:] - found[:, 1:5]) / NORMAL_IQR
    spreads = ranges[np.arange(len(ranges)), (ranges > 0).argmax(axis=1)]
    return found[:, 0], np.where(spreads > 0, spreads, 1.0)


def standardise(values: Array, centre: Array | float, spread: Array | float, limit: float) -> Array:
    """(values − centre)/spread, clipped to ±limit, with NaN at 0."""
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = values - centre
        scaled /= spread
    np.clip(scaled, -limit, limit, out=scaled)
    scaled[np.isnan(scaled)] = 0
    return scaled
