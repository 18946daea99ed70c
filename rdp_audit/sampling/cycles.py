"""Notice outputs that go round in a fixed order, as when noise is taken in turn from a pool.

Their counts look like those of independent outputs, and so do values that merely repeat. What gives
them away is that each value is always followed by the same one. Independent outputs come in every
order equally often, so a bet on the next value is fair at odds of its share among those that are
left. Everything is staked each time, so that one exception ends the suspicion. A batch that is
sorted or grouped, which does no harm, soon has one.
"""

import math
from collections import Counter

import numpy as np

from rdp_audit.outputs.stacked import Array, Outputs

_MAX_ROWS, _MAX_COLUMNS = 1024, 15


class CycleWatch:
    """Remembers the first chunks of one database."""

    def __init__(self) -> None:
        self._chunks: list[Array] = []
        self._rows = 0

    def see(self, chunk: Outputs) -> None:
        if self._rows < _MAX_ROWS:
            chunk = chunk[: _MAX_ROWS - self._rows].with_width(_MAX_COLUMNS)
            self._chunks.append(np.column_stack([chunk.keys(), chunk.entry_keys()]))
            self._rows += len(chunk)

    def log_e(self) -> float:
        """The log of an e-value against independence, from whole outputs or from one entry."""
        columns = range(1 + _MAX_COLUMNS)
        payoffs = [_log_payoff([keys[:, i].tolist() for keys in self._chunks]) for i in columns]
        return max(payoffs) - math.log(len(payoffs))


def _log_payoff(chunks: list[list[int]]) -> float:
    """Other calls come between two chunks, so nothing is staked on a chunk's first value."""
    left = Counter(value for chunk in chunks for value in chunk)
    total, log_payoff = left.total(), 0.0
    followed_by: dict[int, int] = {}
    for chunk in chunks:
        for previous, value in zip([None, *chunk], chunk, strict=False):
            if previous in followed_by:
                if followed_by[previous] != value:
                    return -math.inf
                if value != previous:  # A value that merely stays is left to the test of chunks.
                    log_payoff += math.log(total / left[value])
            elif previous is not None:
                followed_by[previous] = value
            left[value] -= 1
            total -= 1
    return log_payoff
