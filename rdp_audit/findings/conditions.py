"""What the outputs in a region have in common, judged from example rows."""

from dataclasses import dataclass

import numpy as np

from rdp_audit.findings.histogram import BinView
from rdp_audit.outputs.table import ABSENT, Array, Outputs, concatenate

FAILURES = ("the error ", "the exit status ")  # how the names of such outcomes start

_ALL = 0.95
_ROWS_FOR_THRESHOLD = 10
_PREFERENCE = {"presence": 3, "member": 3, "fact": 2, "values": 1, "copy": 0}


@dataclass(frozen=True)
class Condition:
    text: str
    """A clause, such as "the key 'mumps' appears"."""
    exact: bool
    """Whether it marks out the region, or only holds within it."""
    structural: bool
    """Whether it is about labels, order or shape, and not about a value."""
    subject: str = "outputs"
    """What to call the outputs, as in "tables in which a row has region = W"."""


class Examples:
    """Some outputs and their cells. Each stands for its share of its cell's count."""

    def __init__(self, view: BinView) -> None:
        cells, self._view = view.cells, view
        rows = [*view.examples, *filter(None, view.unseen)]
        located = [cells.locate(each) for each in rows]
        if len(cells.keys) or not rows:
            rows.append(cells.categories)
            located.append(cells.first_category + np.arange(len(cells.keys)))
        self._rows, self._cell = concatenate(rows), np.concatenate(located)
        self._share = 1 / np.bincount(self._cell)[self._cell]

    def error(self, region: Array, counts: Array) -> str | None:
        """The commonest failure with its message, if the region is mostly failures."""
        rows, weights = self._rows, (counts * region)[self._cell] * self._share
        found = {
            tag: weights[(rows.all_tags() == tag).any(axis=1)].sum()
            for tag, name in rows.names.items()
            if name.startswith(FAILURES)
        }
        if sum(found.values()) <= weights.sum() / 2:
            return None
        tag = max(found, key=found.__getitem__)
        name, detail = rows.names[tag].removeprefix(FAILURES[0]), rows.metadata.details.get(tag)
        return f"{name}: {detail}" if detail else name

    def condition(self, region: Array) -> Condition | None:
        rows, inside = self._rows, region[self._cell]
        if self._view.cells.projection or not 1 < self._view.cells.width <= rows.width:
            return None
        weights = self._view.totals[self._cell] * self._share
        within = weights * inside
        if within.sum() < self._view.totals[region].sum() / 2:
            return None
        rows = rows.with_width(self._view.cells.width)
        keys = rows.entry_keys()
        titles = [rows.metadata.title(column) for column in range(rows.width)]
        preference = np.array([_PREFERENCE.get(title.kind, 0) for title in titles])
        found = []
        for row in np.argsort(-within, kind="stable")[: min(3, inside.sum())].tolist():
            covered, overlap = _agreement(keys == keys[row], within, weights)
            rare = weights @ ((keys == keys[row]) & ~inside[:, None]) < weights @ ~inside / 2
            usable = (covered >= _ALL) & rare & (rows.all_tags()[row] != ABSENT) & (preference > 0)
            for column in np.flatnonzero(usable).tolist():
                exact = overlap[column] >= _ALL
                # A key that appears, or that comes first, is the easiest to picture.
                vivid = exact and rows.numbers[row, column] == (titles[column].kind != "fact")
                rank = (exact, preference[column], vivid, overlap[column], -column)
                found.append((rank, row, column))
        if found:
            (exact, kind, *_), row, column = max(found)
            if exact or kind > 1:
                return Condition(_clause(rows, row, column), bool(exact), bool(kind > 1))
        return _threshold(rows, inside, weights, preference > 0)


def _agreement(holds: Array, within: Array, weights: Array) -> tuple[Array, Array]:
    """For each column's condition: the share of the region that it covers, and of both together."""
    common = within @ holds
    return common / within.sum(), common / (within.sum() + weights @ holds - common)


def _clause(rows: Outputs, row: int, column: int) -> str:
    title = rows.metadata.title(column)
    if title.kind in ("presence", "member"):
        return f"{title.name} {'appears' if rows.numbers[row, column] else 'is missing'}"
    return (
        f"{rows.column_name(column).removeprefix('the form of ')} is {rows.show_entry(row, column)}"
    )


def _threshold(rows: Outputs, inside: Array, weights: Array, usable: Array) -> Condition | None:
    """One entry's being large, or small, where that is all there is to the region."""
    if inside.sum() < _ROWS_FOR_THRESHOLD or rows.excess is not None:
        return None
    values = rows.floats()
    low, high = values[inside].min(axis=0), values[inside].max(axis=0)
    for limits, holds, way in ((low, values >= low, "more"), (high, values <= high, "less")):
        overlap = _agreement(holds, weights * inside, weights)[1] * usable
        column = int(overlap.argmax())
        if overlap[column] >= _ALL and weights @ holds[:, column] < weights.sum():
            limit = rows.show_value(column, float(limits[column]), _digits(values[:, column]))
            about = "" if limits[column].is_integer() else "about "
            text = f"{rows.column_name(column)} is {about}{limit} or {way}"
            return Condition(text, exact=True, structural=False)
    return None


def _digits(values: Array) -> int:
    """Enough to place one of `values` among the others, however far they lie from 0."""
    finite = values[np.isfinite(values)] / 4
    if not len(finite) or not np.ptp(finite):
        return 10
    return min(17, 4 + max(0, int(np.log10(np.abs(finite).max() / np.ptp(finite)))))
