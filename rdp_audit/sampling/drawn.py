"""Outputs drawn from a mechanism, in chunks that each own a seed.

A chunk's seed comes from its position among its database's outputs, and its size from the outputs
before it. Neither depends on workers or timing, so the report does not either.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, chain, islice
from typing import Any

from rdp_audit.mechanisms.interface import DrawMode, Mechanism, UserCode
from rdp_audit.outputs.stacked import Outputs, concatenate
from rdp_audit.sampling.jobs import Chunk, DrawJob, Reduce, Runner
from rdp_audit.sampling.repeats import RepeatWatch
from rdp_audit.sampling.sampler import Sampler, Sizes
from rdp_audit.sampling.seeds import Stream

# Few outputs have 7 entries, so a batch of this size is not mistaken for one output.
SMALLEST_BATCH = 7
_FEWEST_CALLS = 4
_MAX_VALUES = 2**21
_MAX_BUILTIN_ROWS, _MAX_ROWS = 2**17, 2**18
# Even a small block is cut up, for the workers and for the check that compares its chunks.
_CHUNKS_IN_A_BLOCK, _CHUNKS_IN_AN_AUDIT = 8, 32
_SEARCH_BATCH = 128
# A command's start may cost as much as thousands of outputs, or each output may be slow. Timing
# them would make the result depend on the clock. So only a command that has already given this
# many outputs is taken to be quick, and from then on gets fewer and larger requests.
_QUICK_OUTPUTS = 1_000


@dataclass(frozen=True)
class ChunkRule:
    """How to cut a number of outputs into chunks, given what earlier chunks showed."""

    is_user_code: bool
    samples: int
    width: int = 1
    draws_batches: bool = True

    @property
    def fewest(self) -> int:
        return SMALLEST_BATCH if self.draws_batches else _FEWEST_CALLS

    @property
    def most(self) -> int:
        rows = _MAX_ROWS if self.is_user_code else _MAX_BUILTIN_ROWS
        return min(rows, max(1, _MAX_VALUES // self.width))

    def cut(self, size: int, pieces: int, fewest: int) -> list[int]:
        """Sizes of about `pieces` chunks, each of at least `fewest` outputs."""
        # A call that gave much of an audit at once could run into its time limit.
        rows = max(min(self.samples // _CHUNKS_IN_AN_AUDIT, size // pieces), fewest)
        count = max(size // rows if self.is_user_code else 0, -(-size // self.most))
        return [(size + index) // count for index in range(count)]

    def after(self, chunk: Chunk) -> "ChunkRule":
        return replace(self, width=max(self.width, chunk.width), draws_batches=chunk.from_one_call)


def _saves_starts(mechanism: Mechanism, outputs: int) -> bool:
    return mechanism.is_costly_to_start and outputs >= _QUICK_OUTPUTS


@dataclass
class _Seeds:
    """A stream of seeds, and how much of it each database has used."""

    stream: Stream
    outputs: int = 0
    chunks: int = 0


class MechanismSampler(Sampler):
    def __init__(
        self,
        mechanism: Mechanism,
        databases: tuple[Any, Any],
        samples: int,
        stream: Stream,
        runner: Runner,
    ) -> None:
        self.mechanism, self.databases = mechanism, databases
        self.sizes, self.width = (samples, samples), 1
        self.rule = ChunkRule(isinstance(mechanism, UserCode), samples)
        self._seeds, self._check_seeds = _Seeds(stream), _Seeds(stream.child(3))
        self._runner = runner
        self._repeats = RepeatWatch()

    def chunks(self, blocks: Sequence[Sizes], reduce: Reduce) -> Iterator[Chunk]:
        rule = self.rule
        saves_starts = _saves_starts(self.mechanism, 2 * self._seeds.outputs)
        pieces = 2 if saves_starts else _CHUNKS_IN_A_BLOCK
        cuts = [rule.cut(size, pieces, rule.fewest) for size, _ in blocks]
        return self._draw(self._seeds, cuts, reduce, DrawMode.PLAIN)

    def draw_for_check(
        self, sizes: Sequence[int], reduce: Reduce, mode: DrawMode
    ) -> Iterator[Chunk]:
        """Chunks that are never scored. Their seeds are apart, so they change no later sample."""
        return self._draw(self._check_seeds, [sizes], reduce, mode)

    def on_shared_seeds(self, size: int) -> tuple[Outputs, Outputs]:
        """Outputs whose i-th rows share a seed. They are not independent, so never score them."""
        # Each row has its own seed, since within a batch one record more can shift later draws.
        chunks = list(self._draw(self._seeds, [[1] * size], None, DrawMode.SHARED))
        p, q = (concatenate([c.content for c in chunks if c.side == side]) for side in (0, 1))
        return p, q

    def first_again(self, size: int) -> Outputs:
        """The first chunk of x on its own seed once more; of single calls, only the first few."""
        size = size if self.rule.draws_batches else min(size, _FEWEST_CALLS - 1)
        job = DrawJob(self.mechanism, self.databases[0], size, self._seeds.stream.child(0).at(0))
        ((again,),) = self._runner([job])
        return again.content

    def _draw(
        self, seeds: _Seeds, blocks: Sequence[Sequence[int]], reduce: Reduce, mode: DrawMode
    ) -> Iterator[Chunk]:
        """Chunks of exactly these sizes from both databases, on seeds that are used only once."""
        jobs = self._jobs(replace(seeds), blocks, reduce, mode)
        seeds.outputs += sum(map(sum, blocks))
        seeds.chunks += sum(map(len, blocks))
        return self._run(jobs)

    def _jobs(
        self, start: _Seeds, blocks: Sequence[Sequence[int]], reduce: Reduce, mode: DrawMode
    ) -> Iterator[DrawJob]:
        position, index = start.outputs, start.chunks
        for block, sizes in enumerate(blocks):
            for size in sizes:
                # Which database goes first follows the Thue–Morse sequence. Under strict turns a
                # periodic state, or each of two workers, could meet one database alone.
                for side in (0, 1) if index.bit_count() % 2 == 0 else (1, 0):
                    seed = start.stream.child(0 if mode is DrawMode.SHARED else side).at(position)
                    database = self.databases[side]
                    yield DrawJob(self.mechanism, database, size, seed, mode, side, block, reduce)
                position, index = position + size, index + 1

    def _run(self, jobs: Iterable[DrawJob]) -> Iterator[Chunk]:
        for chunk in chain.from_iterable(self._runner(jobs)):
            self.rule = self.rule.after(chunk)
            self.width = self.rule.width
            self._repeats.check(chunk.fingerprints)
            yield chunk


class SearchSampler:
    """Draws many databases on shared seeds, so that their differences stand out of the noise."""

    def __init__(self, mechanism: Mechanism, samples: int, stream: Stream, runner: Runner) -> None:
        self.outputs = 0
        """How many it has drawn."""
        self._mechanism, self._stream, self._runner = mechanism, stream, runner
        self._rule = ChunkRule(isinstance(mechanism, UserCode), samples)

    @property
    def saves_starts(self) -> bool:
        """Whether a few large rounds cost less than many small ones."""
        return _saves_starts(self._mechanism, self.outputs)

    def draw(self, databases: Iterable[Any], size: int, round: int) -> Iterator[Outputs]:
        """`size` outputs of each database. All databases of one `round` share their seeds.

        Rounds are independent of each other.
        """
        rule, seeds = self._rule, self._stream.child(round).child(0)
        fewest = _SEARCH_BATCH if rule.draws_batches else rule.fewest
        sizes = rule.cut(size, 1 if self.saves_starts else 2, fewest)
        jobs = (
            DrawJob(self._mechanism, database, length, seeds.at(start), DrawMode.SHARED, index)
            for index, database in enumerate(databases)
            for length, start in zip(sizes, accumulate(sizes, initial=0), strict=False)
        )
        results = chain.from_iterable(self._runner(jobs))
        while chunks := list(islice(results, len(sizes))):
            self._rule = self._rule.after(max(chunks, key=lambda chunk: chunk.width))
            self.outputs += size
            yield concatenate([chunk.content for chunk in chunks])
