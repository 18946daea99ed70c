"""Notice a clock or a counter among the outputs.

Counts need not show one, since every later value may lie beyond the last bin. Independent outputs
come in every order equally often, which limits how often they rise, and how far blocks lie apart.
"""

import math

import numpy as np

from rdp_audit.outputs.stacked import Array

_REFERENCE_ROWS = 14
MAX_COLUMNS = 10_000


class DriftWatch:
    """Watches one database's blocks, in the order in which they were drawn."""

    def __init__(self, log_alarm: float) -> None:
        self._log_alarm = log_alarm
        self._rows = self._reference_rows = 0
        self._rises = np.zeros(MAX_COLUMNS)
        self._last = np.full(MAX_COLUMNS, np.nan)
        self._low, self._high = np.full(MAX_COLUMNS, np.inf), np.full(MAX_COLUMNS, -np.inf)

    def see(self, values: Array, *, may_be_sorted: bool) -> tuple[str, int] | None:
        """A sign of drift and the column that shows it, if there is one."""
        needed = self._log_alarm + math.log(2 * values.shape[1])
        signs = {
            "They rise with nearly every call": self._rise(values, needed) & (not may_be_sorted),
            "Early and late ones do not even overlap": self._leave_range(values, needed),
        }
        return next(((sign, int(at.argmax())) for sign, at in signs.items() if at.any()), None)

    def _rise(self, values: Array, needed: float) -> Array:
        width = values.shape[1]
        self._rises[:width] += (values > np.vstack([self._last[:width], values[:-1]])).sum(axis=0)
        self._last = np.pad(values[-1], (0, MAX_COLUMNS - width), constant_values=np.nan)
        self._rows += len(values)
        # The rises in a random order of n are distributed as a sum of n uniform numbers, rounded
        # down, and such a sum has normal tails of variance n/12.
        excess = np.maximum(self._rises[:width] - self._rows / 2, 0)
        return 6 * excess**2 / self._rows > needed

    def _leave_range(self, values: Array, needed: float) -> Array:
        width, early, late = values.shape[1], self._reference_rows, len(values)
        low, high = values.min(axis=0), values.max(axis=0)  # One NaN rules a column out.
        if early < _REFERENCE_ROWS:
            self._low[:width] = np.minimum(self._low[:width], low)
            self._high[:width] = np.maximum(self._high[:width], high)
            self._low[width:] = self._high[width:] = np.nan
            self._reference_rows += late
            return np.zeros(width, bool)
        splits = math.lgamma(early + late + 1) - math.lgamma(early + 1) - math.lgamma(late + 1)
        return ((low > self._high[:width]) | (high < self._low[:width])) & (splits > needed)
