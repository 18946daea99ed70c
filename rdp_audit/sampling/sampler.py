"""The one interface for getting a pair's outputs, block by block."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rdp_audit.sampling.jobs import Chunk, Reduce

Sizes = tuple[int, int]
"""A number of outputs for each of the two databases."""


class Sampler(ABC):
    """Gives independent outputs of two databases, and never the same output twice."""

    sizes: Sizes
    """How many it may give."""
    width: int
    """The most values in an output, as far as is known."""

    @abstractmethod
    def chunks(self, blocks: Sequence[Sizes], reduce: Reduce) -> Iterator[Chunk]:
        """Chunks that fill blocks of these sizes."""

    def blocks(
        self, blocks: Sequence[Sizes], reduce: Reduce, watch: Callable[[Chunk], None]
    ) -> Iterator[tuple[Any, Any]]:
        """The sums of each block's reduced chunks, in order. `watch` sees every chunk.

        Only whole blocks come out. Keeping the calls that happened to finish before the time was
        up would favour the outputs that are quick to make.
        """
        missing = [list(block) for block in blocks]
        sums: dict[tuple[int, int], Any] = {}
        block = 0
        for chunk in self.chunks(blocks, reduce):
            watch(chunk)
            key = chunk.block, chunk.side
            sums[key] = sums[key] + chunk.content if key in sums else chunk.content
            missing[chunk.block][chunk.side] -= chunk.size
            while block < len(blocks) and not any(missing[block]):
                yield sums.pop((block, 0)), sums.pop((block, 1))
                block += 1
