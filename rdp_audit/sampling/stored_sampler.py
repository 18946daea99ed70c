"""Stored outputs, assigned to blocks at random, so that their order in the file cannot matter.

The assignment is uniformly random, and is made without holding the table: each block takes a
hypergeometric number of rows from each piece, and each piece is shuffled within itself.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from rdp_audit.outputs.stored import OutputTable
from rdp_audit.sampling.jobs import Chunk, ReadJob, Reduce, Runner
from rdp_audit.sampling.sampler import Sampler, Sizes
from rdp_audit.sampling.seeds import Stream

_VALUES_IN_A_PIECE = 2**19


class StoredSampler(Sampler):
    def __init__(self, p: OutputTable, q: OutputTable, stream: Stream, runner: Runner) -> None:
        self.sizes, self.width = (p.rows, q.rows), max(p.width, q.width)
        self._sides = [
            _Pieces(table, side, stream.child(side)) for side, table in enumerate((p, q))
        ]
        self._runner = runner

    def chunks(self, blocks: Sequence[Sizes], reduce: Reduce) -> Iterator[Chunk]:
        p, q = (
            pieces.jobs([block[side] for block in blocks], reduce)
            for side, pieces in enumerate(self._sides)
        )
        return chain.from_iterable(self._runner([*p, *q]))


class _Pieces:
    """One table, and how many rows of each of its pieces have been given out."""

    def __init__(self, table: OutputTable, side: int, stream: Stream) -> None:
        self._table, self._side, self._stream = table, side, stream
        step = max(1, _VALUES_IN_A_PIECE // table.width)
        self._ends = [*range(0, table.rows, step), table.rows]
        self._taken = np.zeros(len(self._ends) - 1, np.int64)
        self._rng = np.random.default_rng(stream.at(0))

    def jobs(self, sizes: Sequence[int], reduce: Reduce) -> list[ReadJob]:
        cuts = [self._taken]
        for size in sizes:
            left = np.diff(self._ends) - cuts[-1]
            cuts.append(cuts[-1] + self._rng.multivariate_hypergeometric(left, size))
        self._taken = cuts[-1]
        return [
            ReadJob(
                self._table,
                self._ends[piece],
                self._ends[piece + 1],
                self._stream.at(piece + 1),
                tuple(own),
                self._side,
                reduce,
            )
            for piece, own in enumerate(np.transpose(cuts).tolist())
            if own[-1] > own[0]
        ]
