"""The check that a mechanism's outputs are independent, without which no bound would hold.

Shared noise, cached noise and drifting state all make two batches of the same database differ. So
each database's chunks are tested against each other. That is free, but weak when chunks are few,
and blind to what a process caches. An accusation therefore earns further calls, which are never
scored. They start with a few small chunks, from code that has forgotten its caches where that can
be arranged, and grow only while something looks wrong.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rdp_audit.mechanisms.interface import DrawMode, UserCode, failure
from rdp_audit.outputs.clocks import outside_objects
from rdp_audit.outputs.metadata import Title
from rdp_audit.outputs.paths import name_of
from rdp_audit.outputs.stacked import Array, Outputs, concatenate
from rdp_audit.sampling.cycles import CycleWatch
from rdp_audit.sampling.dispersion import Dispersion, measure_dispersion
from rdp_audit.sampling.drawn import SMALLEST_BATCH, MechanismSampler
from rdp_audit.sampling.drift import MAX_COLUMNS, DriftWatch
from rdp_audit.sampling.repeats import NotIndependent

CountInBins = Callable[[Outputs], Array]
"""From outputs to their counts in the present bins."""
ChunkCounts = Sequence[Sequence[Array]]
"""For each database, the counts of each of its chunks."""

ALARM = math.log(2e7)  # A pair meets about a dozen tests, so about one in a million trips it.
_DRIFT_ALARM = ALARM + math.log(100)  # Drift is tested after every block.
# The hints above which a closer look follows. A function that gives one output a call cannot share
# noise within a batch, and may be slow, so it gets the benefit of more doubt.
_SUSPICIOUS_BATCHES, _SUSPICIOUS, _SUSPICIOUS_TRAINING = 0.7, 3.0, 5.0
_MIN_CHUNKS = 24
# Each closer look draws this share of the audit's chunks, this many times as large. Noise that a
# batch shares stands out more in a larger one.
_CLOSER_LOOKS = (0.5, 2), (0.5, 4), (1, 4), (1, 4)
# The first look is many small chunks and not a few large ones, since each may be the one in which a
# cached draw comes out otherwise. In a large audit the chunks are this share of the samples.
_FIRST_LOOK_CHUNKS, _FIRST_LOOK_SHARE = 8, 1 / 128
_MAX_CHECK_ROWS = 2**16
_MAX_ROWS, _MAX_BINS = 512, 1024  # A database's table of counts stays within these.

_USUAL_CAUSES = """Likely causes:
- One noise draw serves several outputs of a batch. Draw afresh for each. If one call is one \
release, set `batch: false` under `mechanism`, and give its size under `params`.
- It keeps state between calls, such as cached noise or a budget. Build that anew in each call.
- The output holds a clock, a counter or a process id. Leave that out of it.
- Its order comes from a set, and so from the process. Sort it, or set `ignore: [order]`."""
_CYCLE = (
    "Each value is always followed by the same one, as when noise is taken in turn from a pool. "
    f"{_USUAL_CAUSES}"
)
_CAUSES = {
    DrawMode.PLAIN: f"Batches on the same database differ by more than chance. {_USUAL_CAUSES}",
    DrawMode.RELOADED: (
        "Started afresh, it gives other outputs: it draws something once, on loading or in its "
        "first call, and keeps it. Draw noise in every call, from `rng`. Give anything public, "
        "such as initial weights, a fixed seed."
    ),
    DrawMode.KEEPING_PARAMS: (
        "It advances a state in its `params`, such as a random key, but each call gets a new copy "
        "of them, so every call draws the same noise. Take the randomness from an `rng` parameter."
    ),
}


class _CountTable:
    """One database's counts, a row for each chunk. Neighbours are merged to keep memory flat."""

    def __init__(self) -> None:
        self.rows: list[Array] = []
        self.chunks = self.largest = 0
        self._stride = 1

    def add(self, counts: Array) -> None:
        if self.chunks == _MAX_ROWS * self._stride:
            self.rows = [a + b for a, b in zip(self.rows[::2], self.rows[1::2], strict=True)]
            self._stride *= 2
        if self.chunks % self._stride:
            self.rows[-1] = self.rows[-1] + _folded(counts)
        else:
            self.rows.append(_folded(counts))
        self.chunks += 1
        self.largest = max(self.largest, int(counts.sum()))


class IndependenceCheck:
    """Watches the chunks of one pair, and raises `NotIndependent`."""

    def __init__(self, sampler: MechanismSampler, code: UserCode) -> None:
        self._sampler, self._code = sampler, code
        self._drift = DriftWatch(_DRIFT_ALARM), DriftWatch(_DRIFT_ALARM)
        self._cycles = CycleWatch(), CycleWatch()
        self.forget_counts()

    def see_block(self, side: int, chunks: Sequence[Outputs]) -> None:
        for chunk in chunks:
            self._cycles[side].see(chunk)
        outputs = concatenate([chunk.with_width(min(chunk.width, MAX_COLUMNS)) for chunk in chunks])
        found = self._drift[side].see(
            outside_objects(outputs), may_be_sorted=self._sampler.rule.draws_batches
        )
        if found:
            (sign, column), (paths,) = found, chunks[0][:1].distinct_paths()[0]
            part = next((x for x in paths.parts if column < x.start + x.size), paths.parts[0])
            title = Title(part.start, name_of(part.path), shape=part.shape or ())
            name = f" in {title.of(column)}" if outputs.width > 1 else ""
            raise self._error(side, f"{sign}{name}. {_USUAL_CAUSES}")

    def see_counts(self, side: int, counts: Array) -> None:
        self._plain[side].add(counts)

    def forget_counts(self) -> None:
        """For new bins. The outputs that bins were fitted to would differ from later ones."""
        self._tables = {mode: (_CountTable(), _CountTable()) for mode in _CAUSES}
        self._plain = self._tables[DrawMode.PLAIN]

    def test(self) -> None:
        """Test the outputs so far, without a further call."""
        self._suspicion(DrawMode.PLAIN)
        for side, cycles in enumerate(self._cycles):
            if cycles.log_e() > ALARM:
                raise self._error(side, _CYCLE)

    def conclude(self, count: CountInBins, samples: int) -> None:
        """At the end of an audit that accuses nothing. Dependence could have hidden a leak."""
        if self._suspicion(DrawMode.PLAIN) > _SUSPICIOUS:
            self._look_closer(count, DrawMode.PLAIN)
        self._test_params(count, samples)
        self.test()

    def confirm(self, count: CountInBins, samples: int, training: ChunkCounts) -> None:
        """Look closely, before an accusation that rests on `samples` outputs of each database.

        `training` holds the counts of the training chunks, if they were kept. They prove nothing,
        since the bins were fitted to them, but they show where more calls are worth making.
        """
        is_batch = self._sampler.rule.draws_batches
        if is_batch:
            self._look_closer(count, DrawMode.PLAIN, _SUSPICIOUS_BATCHES)
        elif all(training):
            folded = [[_folded(counts) for counts in side] for side in training]
            if _dispersion(folded).hint > _SUSPICIOUS_TRAINING:
                self._look_closer(count, DrawMode.PLAIN)
        self.test()
        size = min(max(int(samples * _FIRST_LOOK_SHARE), SMALLEST_BATCH), 4096)
        first_look = [size] * _FIRST_LOOK_CHUNKS
        if not (self._draw(count, DrawMode.RELOADED, first_look) or is_batch):
            self._draw(count, DrawMode.PLAIN, first_look)
        for mode in DrawMode.PLAIN, DrawMode.RELOADED:
            if self._measure(mode).hint > _SUSPICIOUS:
                self._look_closer(count, mode)
        self._test_params(count, samples)

    @property
    def has_doubts(self) -> bool:
        """Whether an accusation must be withheld if `confirm` is cut short here.

        A batch that shares its noise is so common a mistake that batches are in doubt until tested.
        """
        is_untested = self._sampler.rule.draws_batches and self._plain[0].chunks < _MIN_CHUNKS
        return is_untested or any(self._measure(mode).hint > _SUSPICIOUS for mode in self._tables)

    def _look_closer(
        self, count: CountInBins, mode: DrawMode, suspicious: float = _SUSPICIOUS
    ) -> None:
        """Draw ever larger chunks in this mode, for as long as they look suspicious."""
        size = self._top_up(count)
        chunks = min(self._tables[mode][0].chunks, _MAX_ROWS // 4)
        hint = self._suspicion(mode)
        for share, times in _CLOSER_LOOKS:
            if hint > suspicious:
                self._draw(count, mode, [times * size] * int(share * chunks))
                hint = self._suspicion(mode)

    def _test_params(self, count: CountInBins, samples: int) -> None:
        """Look for a random key in `params`. It takes one call if they stay unchanged."""
        if self._draw(count, DrawMode.KEEPING_PARAMS, [min(max(samples // 4, 128), 4096)]):
            self._top_up(count)
            self._suspicion(DrawMode.KEEPING_PARAMS)

    def _top_up(self, count: CountInBins) -> int:
        """Draw plain chunks until there are enough for a test. Returns their size."""
        size = max(SMALLEST_BATCH, self._plain[0].largest)
        self._draw(count, DrawMode.PLAIN, [size] * (_MIN_CHUNKS - self._plain[0].chunks))
        return size

    def _draw(self, count: CountInBins, mode: DrawMode, sizes: list[int]) -> bool:
        """Add chunks of these sizes to the mode's tables. Returns whether the mode gave any."""
        if mode is not DrawMode.PLAIN and mode not in self._code.check_modes:
            return False
        # A call far larger than the audit's own could run into the time limit.
        most = min(max(_MAX_CHECK_ROWS, self._plain[0].largest), 2 * self._sampler.rule.most)
        has_drawn = False
        for chunk in self._sampler.draw_for_check([min(size, most) for size in sizes], count, mode):
            self._tables[mode][chunk.side].add(chunk.content)
            has_drawn = True
        return has_drawn

    def _measure(self, mode: DrawMode) -> Dispersion:
        """The chunks of another mode are set against each other and against all plain ones."""
        rows = [table.rows for table in self._tables[mode]]
        if not (any(rows) and all(table.rows for table in self._plain)):
            return Dispersion(0.0, 0.0, 0)
        if mode is not DrawMode.PLAIN:
            rows = [[np.sum(self._plain[side].rows, axis=0), *rows[side]] for side in (0, 1)]
        return _dispersion(rows)

    def _suspicion(self, mode: DrawMode) -> float:
        """Raise if the mode's chunks are proof of dependence, and otherwise give their hint."""
        found = self._measure(mode)
        if found.log_e > ALARM:
            raise self._error(found.side, _CAUSES[mode])
        return found.hint

    def _error(self, side: int, cause: str) -> NotIndependent:
        what, database = "gives outputs that are not independent", self._sampler.databases[side]
        error = failure(self._code, database, what, f"No bound from them would hold. {cause}")
        return NotIndependent(str(error))


def _dispersion(rows: ChunkCounts) -> Dispersion:
    return measure_dispersion((np.array(rows[0]), np.array(rows[1])))


def _folded(counts: Array) -> Array:
    step = -(-len(counts) // _MAX_BINS)
    return np.add.reduceat(counts, np.arange(0, len(counts), step))
