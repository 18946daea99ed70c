"""Notice outputs that were drawn on the same seed, which would void the bound.

Independent outputs come in every order equally often. So a run of many different values is all but
certain not to recur in another chunk, while a deterministic mechanism's runs say nothing.
"""

import math
from collections import Counter
from hashlib import blake2b

import numpy as np

from rdp_audit.errors import MechanismError
from rdp_audit.outputs.stacked import Array, Outputs

Fingerprints = dict[bytes, float]
"""A digest of a run of outputs, and −log of the most that chance could make it recur."""

_WINDOW = 32
_MAX_VALUES = 2**12
_CERTAIN = 25.0  # Independent outputs raise the alarm with probability below e^−25 in a check.


class NotIndependent(MechanismError):
    """The outputs depend on each other, so no bound from them would hold."""


def fingerprint(outputs: Outputs) -> Fingerprints:
    outputs = outputs[: max(4 * _WINDOW, _MAX_VALUES // outputs.width)]
    if outputs.width > _MAX_VALUES:
        outputs = Outputs(outputs.numbers[:, :: outputs.width // _MAX_VALUES])
    keys = outputs.keys()
    # Streams that overlap at an offset often share their smallest key, and so what follows it.
    smallest = int(np.argmin(keys))
    runs = [
        (keys[smallest : smallest + _WINDOW], 2 * math.log(len(keys))),
        *((keys[:length], 0.0) for length in (_WINDOW, 4 * _WINDOW, len(keys))),
    ]
    found = {}
    for run, discount in runs:
        if (surprise := _surprise(run) - discount) > 0:
            found[blake2b(run.tobytes(), digest_size=16).digest()] = surprise
        if surprise > 3 * _CERTAIN:  # A longer run could add nothing.
            break
    return found


def _surprise(keys: Array) -> float:
    """The log of the number of orders of these outputs, all equally likely if independent.

    It is 0 for a deterministic mechanism and small for a nearly deterministic one.
    """
    _, counts = np.unique(keys, return_counts=True)
    return math.lgamma(len(keys) + 1) - sum(math.lgamma(n + 1) for n in counts[counts > 1].tolist())


class RepeatWatch:
    """Remembers one pair's chunks."""

    def __init__(self) -> None:
        self._seen: Counter[bytes] = Counter()
        self._chunks = 0

    def check(self, fingerprints: Fingerprints) -> None:
        self._chunks += 1
        for digest, surprise in fingerprints.items():
            self._seen[digest] += 1
            times = self._seen[digest]
            if (times - 1) * surprise - math.log(math.comb(self._chunks, times)) > _CERTAIN:
                raise NotIndependent(
                    "the mechanism repeats itself: separate chunks came back with identical "
                    "outputs, so the samples are not independent and no bound would hold. "
                    "Remove the fixed seed inside it, or draw from the `rng` (for a command, "
                    "the `seed`) that it is given. A key kept in `params` is such a seed, since "
                    "each call gets a new copy of them"
                )


def rows_are_coupled(p: Outputs, q: Outputs) -> bool:
    """Whether row i of one sample tracks row i of the other, as when one seed drew both."""
    rows, width = min(len(p), len(q)), min(p.width, q.width, 8)
    if rows < 40:
        return False
    for column in range(width):
        first, second = (_ranks(side[:rows], column) for side in (p, q))
        # Sorted or grouped files also track each other, but just as well one row off.
        shifted = max(abs(first[1:] @ second[:-1]), abs(first[:-1] @ second[1:]))
        # Two rare values can share a row by chance, so allow for the largest single product.
        chance = 5.5 / math.sqrt(rows) + 3 * np.abs(first * second).max()
        if abs(first @ second) - shifted > chance:
            return True
    return False


def _ranks(outputs: Outputs, column: int) -> Array:
    """Mid-ranks, centred and of unit length. Strings rank by their hash."""
    values = outputs.floats()[:, column]
    if not np.isfinite(values).any():
        values = outputs.entry_keys()[:, column]
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[inverse] - len(values) / 2
    return ranks / (np.linalg.norm(ranks) or 1)
