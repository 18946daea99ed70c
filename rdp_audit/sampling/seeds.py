"""Where every seed comes from: its stage, pair, database and position."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np


class Stage(IntEnum):
    """The first entry of every seed's key, so that no two stages share a sample."""

    MEASURE = 0
    CANDIDATES = 1
    SCREEN = 2
    CALIBRATE = 3


@dataclass(frozen=True)
class Stream:
    """A sequence of seeds that no other stream has."""

    seed: int
    key: tuple[int, ...]

    def at(self, position: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=(*self.key, position))

    def child(self, index: int) -> "Stream":
        """Under a pair's stream, 0 and 1 seed the databases, 2 the bettors and 3 the checks."""
        return Stream(self.seed, (*self.key, index))
