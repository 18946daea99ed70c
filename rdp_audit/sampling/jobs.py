"""The unit of work: get some outputs, and reduce them where they are, as a rule to counts."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from rdp_audit.mechanisms.interface import DrawMode, Mechanism, UserCode
from rdp_audit.outputs.stacked import Outputs
from rdp_audit.outputs.stored import OutputTable
from rdp_audit.sampling.repeats import Fingerprints, fingerprint
from rdp_audit.workers import Heartbeat

Reduce = Callable[[Outputs], Any] | None
"""What to keep of outputs. None keeps them whole."""


@dataclass(frozen=True)
class Chunk:
    """Outputs of one database that belong to one block."""

    side: int
    """Which database: 0 for x or p, and 1 for x_prime or q."""
    block: int
    size: int
    content: Any
    """The outputs, or what `reduce` made of them."""
    width: int
    from_one_call: bool = True
    seconds: float = 0.0
    fingerprints: Fingerprints = field(default_factory=dict)


@dataclass(frozen=True)
class DrawJob:
    """Draw one chunk. Its seed is its own, so any worker gives the same outputs."""

    mechanism: Mechanism
    database: Any
    size: int
    seed: np.random.SeedSequence
    mode: DrawMode = DrawMode.PLAIN
    side: int = 0
    block: int = 0
    reduce: Reduce = None

    def run(self, heartbeat: Heartbeat = lambda: None) -> list[Chunk]:
        started = time.perf_counter()
        outputs = self.mechanism.draw(self.database, self.size, self.seed, heartbeat, self.mode)
        seconds = time.perf_counter() - started
        if outputs is None:
            return []
        heartbeat()
        may_repeat = isinstance(self.mechanism, UserCode) and self.mode is DrawMode.PLAIN
        chunk = Chunk(
            self.side,
            self.block,
            outputs.size,
            self.reduce(outputs) if self.reduce else outputs,
            outputs.width,
            self.mechanism.draws_batches,
            seconds,
            fingerprint(outputs) if may_repeat else {},
        )
        return [chunk]

    @property
    def shared_objects(self) -> tuple[Any, ...]:
        """What many jobs have in common, and may be large."""
        return self.mechanism, self.database, self.reduce


@dataclass(frozen=True)
class ReadJob:
    """Read one piece of a stored table. It feeds many blocks, so that it is read once for all."""

    table: OutputTable
    start: int
    stop: int
    seed: np.random.SeedSequence
    cuts: tuple[int, ...]
    """Block i gets the shuffled rows from cuts[i] to cuts[i + 1]."""
    side: int
    reduce: Reduce

    def run(self) -> list[Chunk]:
        piece = self.table.read(self.start, self.stop)
        shuffled = np.random.default_rng(self.seed).permutation(len(piece))
        chunks = []
        for block, (low, high) in enumerate(pairwise(self.cuts)):
            if high > low:
                rows = piece[shuffled[low:high]]
                content = self.reduce(rows) if self.reduce else rows
                chunks.append(Chunk(self.side, block, len(rows), content, rows.width))
        return chunks


Runner = Callable[[Iterable[Any]], Iterator[list[Chunk]]]
"""Runs jobs anywhere, and gives each one's chunks in the jobs' order."""
