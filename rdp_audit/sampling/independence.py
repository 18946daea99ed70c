"""The check that a mechanism's outputs are independent, without which no bound would hold.

Shared noise, cached noise and drifting state all make two batches of the same database differ. So
each database's chunks are tested against each other. That is free, but weak when chunks are few,
and blind to what a process caches. An accusation therefore earns further calls, which are never
scored. They start few, and grow only while something looks wrong.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rdp_audit.mechanisms.interface import DrawMode, UserCode, failure
from rdp_audit.outputs.columns import fit_columns
from rdp_audit.outputs.table import Array, Outputs, concatenate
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
_RELOADS = 4
_MAX_CHECK_ROWS = 2**16
_MAX_ROWS, _MAX_BINS = 512, 1024  # A database's table of counts stays within these.

_USUAL_CAUSES = """Likely causes:
- One noise draw serves several outputs of a batch. Draw afresh for each. If one call is one \
release, set `batch: false` under `mechanism`, and give its size under `params`.
- It keeps state between calls, such as cached noise or a budget. Build that anew in each call.
- The output holds a clock, a counter or a process id. Leave that out of it.
- Its order comes from a set, and so from the process. Sort it, or set `ignore: [order]`."""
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
        self._tables = _CountTable(), _CountTable()

    def seed_repeats(self, first: Outputs) -> bool:
        """Whether the first chunk of x comes out the same when it is drawn again on its seed."""
        again = self._sampler.first_again(len(first))
        return np.array_equal(again.keys(), first[: len(again)].keys())

    def see_block(self, side: int, chunks: Sequence[Outputs]) -> None:
        outputs = concatenate([chunk.with_width(min(chunk.width, MAX_COLUMNS)) for chunk in chunks])
        found = self._drift[side].see(outputs, may_be_sorted=self._sampler.rule.draws_batches)
        if found:
            (sign, column), one = found, chunks[0][:1]
            name = f" in {fit_columns(one, one)(one).column_name(column)}" * (outputs.width > 1)
            raise self._error(side, f"{sign}{name}. {_USUAL_CAUSES}")

    def see_counts(self, side: int, counts: Array) -> None:
        self._tables[side].add(counts)

    def forget_counts(self) -> None:
        """For new bins. The outputs that bins were fitted to would differ from later ones."""
        self._tables = _CountTable(), _CountTable()

    def test(self) -> float:
        """Test the chunks so far, without a further call. Returns how suspicious they look."""
        if not all(table.chunks for table in self._tables):
            return 0.0
        return self._judge([table.rows for table in self._tables], DrawMode.PLAIN)

    def conclude(self, count: CountInBins, samples: int) -> None:
        """At the end of an audit that accuses nothing. Dependence could have hidden a leak."""
        if self.test() > _SUSPICIOUS:
            self._look_closer(count, _SUSPICIOUS)
        self._test_params(count, samples)

    def confirm(self, count: CountInBins, samples: int, training: ChunkCounts) -> None:
        """Look closely, before an accusation that rests on `samples` outputs of each database.

        `training` holds the counts of the training chunks, if they were kept. They prove nothing,
        since the bins were fitted to them, but they show where more calls are worth making.
        """
        plain = [[*map(_folded, training[side])] or self._tables[side].rows for side in (0, 1)]
        if self._sampler.rule.draws_batches:
            self._look_closer(count, _SUSPICIOUS_BATCHES)
        elif self.test() > _SUSPICIOUS or _dispersion(plain).hint > _SUSPICIOUS_TRAINING:
            self._look_closer(count, _SUSPICIOUS)
        if DrawMode.RELOADED in self._code.check_modes:
            self._test_reloaded(count, samples, plain)
        self._test_params(count, samples)

    def _look_closer(self, count: CountInBins, suspicious: float) -> None:
        size = self._top_up(count)
        chunks, hint = min(self._tables[0].chunks, _MAX_ROWS // 4), self.test()
        for share, times in _CLOSER_LOOKS:
            if hint > suspicious:
                self._add_plain(count, [times * size] * int(share * chunks))
                hint = self.test()

    def _test_reloaded(self, count: CountInBins, samples: int, plain: ChunkCounts) -> None:
        """Look for cached noise, in three stages of growing cost. Only the last can raise."""
        mode = DrawMode.RELOADED
        size = min(max(samples // 64, 16 if self._sampler.rule.draws_batches else 2), 4096)
        rows = self._draw(count, mode, [size] * _RELOADS)
        if not any(rows) or _dispersion(_after_totals(plain, rows)).hint < _SUSPICIOUS:
            return
        # Any new output can differ from the training data, so compare with a few plain new ones.
        self._add_plain(count, [2 * size] * (_RELOADS - self._tables[0].chunks // 2))
        plain = [table.rows for table in self._tables]
        if _dispersion(_after_totals(plain, rows)).hint > _SUSPICIOUS:
            more = self._draw(count, mode, [max(size, 16)] * _RELOADS)
            self._judge_against_plain(count, [rows[0] + more[0], rows[1] + more[1]], mode)

    def _test_params(self, count: CountInBins, samples: int) -> None:
        """Look for a random key in `params`. It takes one call if they stay unchanged."""
        mode, size = DrawMode.KEEPING_PARAMS, min(max(samples // 4, 128), 4096)
        if mode in self._code.check_modes and any(rows := self._draw(count, mode, [size])):
            self._judge_against_plain(count, rows, mode)

    def _judge_against_plain(self, count: CountInBins, rows: ChunkCounts, mode: DrawMode) -> None:
        self._top_up(count)
        self._judge(_after_totals([table.rows for table in self._tables], rows), mode)

    def _top_up(self, count: CountInBins) -> int:
        """Draw plain chunks until there are enough for a test. Returns their size."""
        size = max(SMALLEST_BATCH, self._tables[0].largest)
        self._add_plain(count, [size] * (_MIN_CHUNKS - self._tables[0].chunks))
        return size

    def _add_plain(self, count: CountInBins, sizes: list[int]) -> None:
        for table, rows in zip(self._tables, self._draw(count, DrawMode.PLAIN, sizes), strict=True):
            for counts in rows:
                table.add(counts)

    def _draw(self, count: CountInBins, mode: DrawMode, sizes: list[int]) -> list[list[Array]]:
        # A call far larger than the audit's own could run into the time limit.
        most = min(max(_MAX_CHECK_ROWS, self._tables[0].largest), 2 * self._sampler.rule.most)
        rows: list[list[Array]] = [[], []]
        for chunk in self._sampler.draw([[min(size, most) for size in sizes]], count, mode):
            rows[chunk.side].append(_folded(chunk.content))
        return rows

    def _judge(self, rows: ChunkCounts, mode: DrawMode) -> float:
        found = _dispersion(rows)
        if found.log_e > ALARM:
            raise self._error(found.side, _CAUSES[mode])
        return found.hint

    def _error(self, side: int, cause: str) -> NotIndependent:
        what, database = "gives outputs that are not independent", self._sampler.databases[side]
        error = failure(self._code, database, what, f"No bound from them would hold. {cause}")
        return NotIndependent(str(error))


def _dispersion(rows: ChunkCounts) -> Dispersion:
    return measure_dispersion((np.array(rows[0]), np.array(rows[1])))


def _after_totals(plain: ChunkCounts, rows: ChunkCounts) -> ChunkCounts:
    return [[np.sum(plain[side], axis=0), *rows[side]] for side in (0, 1)]


def _folded(counts: Array) -> Array:
    step = -(-len(counts) // _MAX_BINS)
    return np.add.reduceat(counts, np.arange(0, len(counts), step))
