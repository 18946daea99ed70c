"""Split a block's counts into steps, so that stakes can change often while fits stay few."""

import numpy as np

from rdp_audit.outputs.stacked import Array

_STEPS = 80  # There are about this many in a whole audit.
_FEWEST_A_STEP = 4
_MAX_COUNTS = 1_000_000
_MAX_SAMPLES = 10**9 - 1  # NumPy's hypergeometric sampler stops here.


def split_into_steps(
    block: tuple[Array, Array], left: tuple[float, float], rng: np.random.Generator
) -> Array:
    """Counts by database, step and bin, as if the samples had come in a random order.

    Every order of independent samples is equally likely, so the steps are independent too.
    `left` is the share of the planned samples that is still to come, before and after the block.
    """
    sizes = [int(side.sum()) for side in block]
    ends = _ends(left, min(sizes), _MAX_COUNTS // len(block[0]))
    if len(ends) <= 2 or max(sizes) > _MAX_SAMPLES:
        return np.array(block, float)[:, None]
    steps = np.zeros((2, len(ends) - 1, len(block[0])))
    for side, (counts, size) in enumerate(zip(block, sizes, strict=True)):
        filled = np.flatnonzero(counts)
        rest = counts[filled]
        for step, wanted in enumerate(np.diff(ends * size // ends[-1]).tolist()):
            taken = rng.multivariate_hypergeometric(rest, wanted)
            steps[side, step, filled], rest = taken, rest - taken
    return steps


def _ends(left: tuple[float, float], size: int, most: int) -> Array:
    """Where the smaller sample's steps end. They shrink toward the end, where aiming counts."""
    high, low = np.sqrt(np.maximum(left, 0))
    if high <= low:
        return np.array([0, size])
    # The ends are evenly spaced in the square root of the share that is still to come.
    still = np.linspace(high, low, 1 + int(np.clip(_STEPS * (high - low), 1, max(most, 1)))) ** 2
    after = size * (still - still[-1]) / (still[0] - still[-1]) // _FEWEST_A_STEP * _FEWEST_A_STEP
    return np.unique([0, *(size - after[1:].astype(np.int64))])
