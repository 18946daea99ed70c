"""Reduce an output of very many numbers to a few, in about one pass over it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rdp_audit.estimators.bins.paired import Contrast
from rdp_audit.outputs.metadata import Title
from rdp_audit.outputs.table import ABSENT, NUMBER, Array, Outputs

WIDE = 2048
"""Outputs of more numbers than this are read through a projection."""

_SUMMARIES = (
    "a weighted sum of all the entries",
    "the norm of the entries",
    "how many entries are not finite numbers",
    "the length",
)
_SHIFTED, _SWOLLEN, _UNUSUAL = 24, 8, 16  # how many entries of each sort are kept as they are
_BLOCK = 2**15  # numbers that stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Projection:
    """Travels to the workers with every task, so its long vectors are float32 or left out."""

    width: int
    direction: Array | None
    centre: Array | None
    precision: Array | None
    """One over each entry's spread; a single number if all are alike."""
    unit: float
    entries: Array
    names: tuple[str, ...]
    """Of the reduced table's columns."""
    single: bool

    def __call__(self, outputs: Outputs) -> Outputs:
        """The summaries, then the chosen entries."""
        fitted = outputs.with_width(self.width)
        sums = np.zeros((len(outputs), len(_SUMMARIES)))
        step = max(1, _BLOCK // self.width)
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, len(outputs), step):
                rows = slice(start, start + step)
                for first in range(0, self.width, _BLOCK):
                    columns = slice(first, first + _BLOCK)
                    self._add(fitted.numbers[rows, columns], columns, sums[rows])
            if self.single:  # so that rounding knows how exact the sums are
                sums[:, :2] = sums[:, :2].astype(np.float32)
        sums[:, 3] = outputs.width
        if outputs.tags is not None:
            for row in np.flatnonzero((sums[:, 2] > 0) | (outputs.width > self.width)):
                sums[row, 3] -= np.count_nonzero(outputs.tags[row] == ABSENT)

        def widened(part: Array | None) -> Array | None:
            return None if part is None else np.pad(part[:, self.entries], ((0, 0), (4, 0)))

        numbers = np.hstack([sums, fitted.numbers[:, self.entries]])
        tags = widened(fitted.tags)
        shown = set() if tags is None else set(np.unique(tags).tolist()) & outputs.names.keys()
        names = {tag: outputs.names[tag] for tag in shown}
        titles = tuple(Title(i, name, name) for i, name in enumerate(self.names))
        metadata = replace(outputs.metadata, titles=titles)
        reduced = Outputs(
            numbers, tags, widened(fitted.excess), names, outputs.weights, metadata=metadata
        )
        if outputs.width > self.width:  # a longer output stays longer
            reduced = reduced.with_width(reduced.width + 1)
            longer = (outputs.all_tags()[:, self.width :] != ABSENT).any(axis=1)
            reduced.all_tags()[longer, -1] = NUMBER
        return reduced

    def _add(self, block: Array, columns: slice, sums: Array) -> None:
        # Not BLAS, and in one type and memory order, or rounding would depend on the batch.
        if not (finite := np.isfinite(block)).all():
            sums[:, 2] += block.shape[1] - finite.sum(axis=1)
            block = np.where(finite, block, 0)
        if self.direction is not None:
            terms = np.multiply(block, self.direction[columns], dtype=np.float64, order="C")
            sums[:, 0] += terms.sum(axis=1) / self.unit
        if self.centre is not None and self.precision is not None:
            scaled = np.subtract(block, self.centre[columns], dtype=np.float64, order="C")
            scaled /= self.unit
            if len(self.precision) > 1:
                scaled *= self.precision[columns]
            sums[:, 1] += np.square(scaled, out=scaled).sum(axis=1)

    def vouched(self, found: Contrast) -> Contrast | None:
        """What shared seeds say of the reduced table: that the weighted sum is the direction."""
        if not found.lined_up or self.direction is None:
            return None
        first = np.eye(1, len(self.names))[0]
        return replace(found, spread=np.ones(len(first)), shift=first, direction=first)

    def pruned(self, p: Outputs, q: Outputs) -> tuple[Projection, Outputs, Outputs]:
        """Without the norm or the weighted sum if these reduced rows show no use for it."""
        sums = [np.nan_to_num(side.numbers[:, :2]).clip(-1e150, 1e150) for side in (p, q)]
        variance = sum(side.var(axis=0) / len(side) for side in sums)
        shift, norm = np.abs(sums[0].mean(axis=0) - sums[1].mean(axis=0)) / np.sqrt(
            variance + 1e-300
        )
        if norm < 2:
            projection, unused = replace(self, centre=None, precision=None), 1
        elif shift < 1 and norm > 4:
            projection, unused = replace(self, direction=None), 0
        else:
            return self, p, q
        kept = np.arange(p.width) != unused
        p, q = (replace(side, numbers=np.where(kept, side.numbers, 0)) for side in (p, q))
        return projection, p, q


def fit_projection(found: Contrast, p: Sequence[Outputs], q: Sequence[Outputs]) -> Projection:
    """`p` and `q` are the batches, all of one width, that `found` came from."""
    unit = float(np.median(found.spread))
    precision = np.minimum(unit / found.spread, 1e18).astype(np.float32)
    with np.errstate(over="ignore"):
        narrow = found.centre.astype(np.float32)
    exact_enough = (np.abs(narrow - found.centre) <= found.spread / 16).all()
    chosen = [
        _largest(np.abs(found.shift), _SHIFTED),
        _largest(np.abs(found.swell), _SWOLLEN),
        _unusual(p, q),
        found.last_bits[:2],  # for the warning
    ]
    entries, name = np.unique(np.concatenate(chosen)), p[0].column_name
    direction = found.direction / (np.linalg.norm(found.direction) or 1)
    summaries = list(_SUMMARIES)
    if len(leading := np.flatnonzero(direction**2 > 0.3)):
        summaries[0] = f"a weighted sum, mostly of {' and '.join(map(name, leading.tolist()))}"
    return Projection(
        width=len(precision),
        direction=direction * precision,
        centre=narrow if exact_enough else found.centre,
        precision=np.ones(1) if np.ptp(precision) < 0.4 else precision,
        unit=unit,
        entries=entries,
        names=(*summaries, *map(name, entries.tolist())),
        single=found.single,
    )


def _largest(sizes: Array, most: int) -> Array:
    chosen = np.argpartition(-sizes, min(most, len(sizes) - 1))[:most]
    return chosen[sizes[chosen] > 0]


def _unusual(p: Sequence[Outputs], q: Sequence[Outputs]) -> Array:
    """Entries that held something other than a finite number, the most one-sided first."""
    lean = np.zeros(p[0].width)
    seen = np.zeros(p[0].width, bool)
    for sign, batches in ((1, p), (-1, q)):
        for batch in batches:
            odd = ~np.isfinite(batch.numbers)
            columns = np.flatnonzero(odd.any(axis=0))
            seen[columns] = True
            # A few bits of a tag stand for it as a random number.
            codes = 1 + (batch.all_tags()[:, columns] >> np.uint64(8) & np.uint64(7))
            lean[columns] += sign * (codes * odd[:, columns]).sum(axis=0).astype(float)
    # On a tie the last entries win, since labels and layout come there.
    return _largest(seen * (np.abs(lean) + np.linspace(0.1, 0.9, len(lean))), _UNUSUAL)
