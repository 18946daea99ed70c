"""Reduce an output of very many numbers to a few, in about one pass over it.

What is kept is the projection on the direction of the shift, the norm, the length, how many entries
are not finite, and about 50 entries that stood out. Only the few outputs that choose these are ever
held whole, so memory does not grow with the number of samples.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rdp_audit.estimators.bins.paired import Contrast
from rdp_audit.outputs.metadata import Title
from rdp_audit.outputs.stacked import ABSENT, NUMBER, Array, Outputs, join_columns

WIDE = 2048
"""Outputs of more numbers than this are read through a projection."""

_SUMMARIES = (
    "a weighted sum of all the entries",
    "the norm of the entries",
    "how many entries are not finite numbers",
    "the length",
)
_SHIFTED, _WIDENED, _UNUSUAL = 24, 8, 16  # So many entries of each sort are kept as they are.
_BLOCK = 2**15  # So many numbers stay in the processor's cache.


@dataclass(frozen=True, eq=False)
class Projection:
    """Travels to the workers with every task, so its long vectors are float32."""

    width: int
    direction: Array
    centre: Array | None
    """None if the norm is left out."""
    precision: Array
    """One over each entry's spread; a single number if all are alike."""
    unit: float
    entries: Array
    titles: tuple[Title, ...]
    single: bool
    """Whether the outputs were computed in float32."""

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
            if self.single:  # This tells the later rounding how exact the sums are.
                sums[:, :2] = sums[:, :2].astype(np.float32)
        sums[:, 3] = outputs.width
        if outputs.tags is not None:
            for row in np.flatnonzero((sums[:, 2] > 0) | (outputs.width > self.width)):
                sums[row, 3] -= np.count_nonzero(outputs.tags[row] == ABSENT)

        chosen = fitted.take_columns(self.entries.tolist())
        shown = set() if chosen.tags is None else set(np.unique(chosen.tags).tolist())
        names = {tag: outputs.names[tag] for tag in shown & outputs.names.keys()}
        metadata = replace(outputs.metadata, titles=self.titles)
        summaries = Outputs(sums, weights=outputs.weights, metadata=metadata)
        reduced = join_columns([summaries, replace(chosen, names=names)])
        if outputs.width > self.width:  # A longer output stays longer.
            reduced = reduced.with_width(reduced.width + 1)
            longer = (outputs.all_tags()[:, self.width :] != ABSENT).any(axis=1)
            reduced.all_tags()[longer, -1] = NUMBER
        return reduced

    def _add(self, block: Array, columns: slice, sums: Array) -> None:
        # Not BLAS, and in one type and memory order, or rounding would depend on the batch.
        if not (finite := np.isfinite(block)).all():
            sums[:, 2] += block.shape[1] - finite.sum(axis=1)
            block = np.where(finite, block, 0)
        terms = np.multiply(block, self.direction[columns], dtype=np.float64, order="C")
        sums[:, 0] += terms.sum(axis=1) / self.unit
        if self.centre is None:
            return
        scaled = np.subtract(block, self.centre[columns], out=terms, dtype=np.float64)
        scaled /= self.unit
        if len(self.precision) > 1:
            scaled *= self.precision[columns]
        sums[:, 1] += np.square(scaled, out=scaled).sum(axis=1)

    def project_contrast(self, found: Contrast) -> Contrast | None:
        """What shared seeds say of the projected rows: that the weighted sum is the direction."""
        if not found.lined_up:
            return None
        first = np.eye(1, len(self.titles))[0]
        zeros = np.zeros(len(first))
        return replace(
            found,
            centre=zeros,
            spread=zeros + 1,
            shift=first,
            direction=first,
            variance_change=zeros,
        )


def fit_projection(found: Contrast, p: Outputs, q: Outputs) -> Projection:
    """`p` and `q` are the rows that `found` came from."""
    unit = float(np.median(found.spread))
    precision = np.minimum(unit / found.spread, 1e18).astype(np.float32)
    with np.errstate(over="ignore"):
        narrow = found.centre.astype(np.float32)
    exact_enough = (np.abs(narrow - found.centre) <= found.spread / 16).all()
    chosen = [
        _largest(np.abs(found.shift), _SHIFTED),
        _largest(np.abs(found.variance_change), _WIDENED),
        _unusual(p, q),
        found.last_bits[:2],  # These are kept for the warning about float bits.
    ]
    entries, name = np.unique(np.concatenate(chosen)), p.column_name
    direction = found.direction / (np.linalg.norm(found.direction) or 1)
    summaries = list(_SUMMARIES)
    if len(leading := np.flatnonzero(direction**2 > 0.3)):
        summaries[0] = f"a weighted sum, mostly of {' and '.join(map(name, leading.tolist()))}"
    centre = narrow if exact_enough else found.centre
    return Projection(
        width=len(precision),
        direction=direction * precision,
        # A settled shift is all that differs, so the norm would only double the cost.
        centre=None if found.settled else centre,
        precision=np.ones(1) if found.settled or np.ptp(precision) < 0.4 else precision,
        unit=unit,
        entries=entries,
        titles=(
            *(Title(i, summary, kind="copy") for i, summary in enumerate(summaries)),
            *(_title(p, column, len(summaries) + i) for i, column in enumerate(entries.tolist())),
        ),
        single=found.single,
    )


def _title(outputs: Outputs, column: int, start: int) -> Title:
    title = outputs.metadata.title(column)
    if title.shape:
        title = title._replace(name=title.of(column), short=title.of(column), shape=())
    return title._replace(start=start)


def _largest(sizes: Array, most: int) -> Array:
    chosen = np.argpartition(-sizes, min(most, len(sizes) - 1))[:most]
    return chosen[sizes[chosen] > 0]


def _unusual(p: Outputs, q: Outputs) -> Array:
    """Entries that held something other than a finite number, the most one-sided first."""
    imbalance = np.zeros(p.width)
    seen = np.zeros(p.width, bool)
    for sign, side in ((1, p), (-1, q)):
        odd = ~np.isfinite(side.numbers)
        columns = np.flatnonzero(odd.any(axis=0))
        seen[columns] = True
        # A few bits of a tag stand for it as a random number.
        tags = side.take_columns(columns.tolist()).all_tags()
        codes = 1 + (tags >> np.uint64(8) & np.uint64(7))
        imbalance[columns] += sign * (codes * odd[:, columns]).sum(axis=0).astype(float)
    # On a tie the last entries win, since labels and forms come there.
    return _largest(seen * (np.abs(imbalance) + np.linspace(0.1, 0.9, len(imbalance))), _UNUSUAL)
