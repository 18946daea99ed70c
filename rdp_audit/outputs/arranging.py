"""Move each output's values to the columns that `fit_columns` gave their labels.

Many outputs share a layout, so the moves are planned once for each layout, by walking it beside the
tree of places. They are then applied to all rows at array speed. Tables of different lengths are
different layouts made of the same records, so each record is planned once too, as a piece.

Whatever a layout has that no training output had is a "novelty". The first of them is written in
one more column, which sends the output to the bin for unseen outputs.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from rdp_audit.outputs.layout import Group, Layout, digest, size_of
from rdp_audit.outputs.metadata import Metadata
from rdp_audit.outputs.slots import Step, layouts_of, steps_of, unwrap
from rdp_audit.outputs.table import ABSENT, NUMBER, Array, Outputs

_MANY_PARTS = 8  # A group of so many parts may be a table, whose records are worth planning once.


@dataclass
class Place:
    """The columns of one slot. None where the training data showed no need for one."""

    name: str
    start: int = 0
    size: int = 0
    presence: int | None = None
    position: int | None = None
    form: int | None = None
    only_form: str = ""
    only_position: int | None = None
    """The form and the position that it always had, where these have no column."""
    parts: dict[Step, Place] = field(default_factory=dict)
    required: int = 0
    """How many of its parts have no column for their presence."""
    successions: set[tuple[Step, Step]] = field(default_factory=set)
    """Pairs of parts that stood side by side, if the parts have no columns for their positions."""


def name_of(step: Step, parent: str) -> str:
    noun, label, before = step
    name = f"entry {label}" if noun == "entry" else f"the {noun} {label!r}"
    if noun == "table's":
        name = f"the table's {label}"
    if before:
        name = f"{name} (repeat {before})"
    return f"{name} of {parent}" if parent else name


@dataclass(frozen=True, eq=False)
class ColumnMap:
    """A fixed function from an output to a row in which each column has one meaning.

    An output with a part that has no column says so in one more column, past `width`.
    """

    root: Place
    width: int
    metadata: Metadata
    as_given: int | None
    """The id of the layout whose rows are in place already; 0 for single values and flat lists."""
    counters: tuple[int, ...] = ()
    """The columns that are 0, and not absent, where an output lacks the part."""
    others: int | None = None
    """The column that counts parts without a column, where such parts are common."""
    by_position: range = range(0)
    """Columns with the values once more as they came, for labels that may be noise."""
    numeric_labels: range = range(0)

    def __call__(self, outputs: Outputs) -> Outputs:
        titles = self.metadata.titles or outputs.metadata.titles
        unread = self.metadata.unread | outputs.metadata.unread
        metadata = replace(
            outputs.metadata, layouts={}, titles=titles, unread=unread, batch_columns=frozenset()
        )
        if self.as_given is not None and (outputs.layout_ids() == self.as_given).all():
            if outputs.layout is None and metadata == outputs.metadata:
                return outputs
            fitted = outputs.with_width(self.width) if self.as_given else outputs
            return replace(fitted, layout=None, metadata=metadata)
        if not len(outputs):
            return Outputs(np.empty((0, self.width)), weights=outputs.weights, metadata=metadata)
        return replace(self._arrange(outputs), weights=outputs.weights, metadata=metadata)

    def _arrange(self, outputs: Outputs) -> Outputs:
        layouts, index = layouts_of(outputs)
        plan = _MovePlan(self, layouts)
        source, numbers, tags = plan.tables()
        source, numbers, tags = source[index], numbers[index], tags[index]
        moved = source >= 0
        where = np.nonzero(moved)[0], source[moved]
        numbers[moved] = outputs.numbers[where]
        tags[moved] = NUMBER if outputs.tags is None else outputs.tags[where]
        excess = None
        if outputs.excess is not None:
            excess = np.zeros(numbers.shape)
            excess[moved] = outputs.excess[where]
        names = {**outputs.names, **{tag: text for text, tag in plan.text_tags.items()}}
        return Outputs(numbers, tags if tags.any() else None, excess, names)


class _Piece(NamedTuple):
    """One record, planned once for all the layouts that have it in the same place."""

    number: int
    end: int
    novelties: list[str]
    labels: list[float]


class _MovePlan:
    """For each layout, where its values go and what its other columns hold."""

    def __init__(self, columns: ColumnMap, layouts: list[Layout]) -> None:
        self._columns, self._rows = columns, len(layouts)
        # Each entry starts with its piece. The first pieces are the layouts themselves.
        self._moves: list[tuple[int, int, int, int]] = []  # Piece, to, from, and how many.
        self._numbers: list[tuple[int, int, float]] = []
        self._tags: list[tuple[int, int, int]] = []
        self._records: dict[tuple[int, Layout, int], _Piece] = {}
        self._uses: list[list[int]] = [[row] for row in range(len(layouts))]
        self.text_tags: dict[str, int] = {}
        for row, layout in enumerate(layouts):
            self._piece = row
            self._plan(layout)

    def _plan(self, layout: Any) -> None:
        columns, row = self._columns, self._piece
        is_flat = type(layout) is tuple and len(layout) < 2 and layout != (1,)
        if columns.as_given == 0 and is_flat:
            # A flat row must come out as it would from a batch of flat rows, which is not planned.
            self._moves.append((row, 0, 0, math.prod(layout)))
            return
        self._novelties: list[str] = []  # What this layout has that no training output had.
        self._labels: list[float] = []
        size = self._place(columns.root, layout, 0)
        if copies := columns.by_position:
            self._moves.append((row, copies.start, 0, min(size, len(copies))))
        for column, label in zip(columns.numeric_labels, self._labels, strict=False):
            self._numbers.append((row, column, label))
        if columns.others is not None:
            self._numbers.append((row, columns.others, len(self._novelties)))
        elif self._novelties and layout == ():  # It may be an exception, whose name says more.
            self._moves.append((row, columns.width, 0, 1))
        elif self._novelties:
            self._set_text(columns.width, f"an output in which {self._novelties[0]}")

    def _set_text(self, column: int, text: str) -> None:
        tag = self.text_tags.get(text) or self.text_tags.setdefault(text, digest(text))
        self._tags.append((self._piece, column, tag))

    def _place(self, place: Place, layout: Layout, start: int) -> int:
        """Plan the part whose values begin at `start`, and return where the next part's do."""
        form, content = unwrap(layout)
        if place.form is not None:
            self._set_text(place.form, form)
        elif form != place.only_form:
            self._novelties.append(f"{place.name or 'the output'} is {form}")
        if isinstance(content, Group):
            return self._place_parts(place, content, start)
        size = math.prod(content)
        if size > place.size:
            self._novelties.append(f"{place.name or 'the output'} has {size:,} entries")
        self._moves.append((self._piece, place.start, start, min(size, place.size)))
        return start + size

    def _place_record(self, place: Place, layout: Layout, start: int) -> int:
        """Like `_place`, but reuse the plan of an equal record at the same position."""
        row, key = self._piece, (id(place), layout, start)
        if row >= self._rows:  # Pieces do not nest.
            return self._place(place, layout, start)
        if (piece := self._records.get(key)) is None:
            outer = self._novelties, self._labels
            self._piece, self._novelties, self._labels = self._rows + len(self._records), [], []
            end = self._place(place, layout, start)
            piece = self._records[key] = _Piece(self._piece, end, self._novelties, self._labels)
            self._piece, (self._novelties, self._labels) = row, outer
        self._uses[row].append(piece.number)
        self._novelties += piece.novelties
        self._labels += piece.labels
        return piece.end

    def _by_layout(self, pieces: Any) -> tuple[Array, Array]:
        """Repeat each entry for every layout that uses its piece: the layouts, and the entries."""
        used = np.fromiter(chain.from_iterable(self._uses), int)
        users = np.repeat(np.arange(self._rows), list(map(len, self._uses)))
        sizes = np.bincount(pieces, minlength=self._rows + len(self._records))
        entries = join_ranges((np.cumsum(sizes) - sizes)[used], sizes[used])
        return np.repeat(users, sizes[used]), np.argsort(pieces, kind="stable")[entries]

    def _place_parts(self, place: Place, group: Group, start: int) -> int:
        steps, required, first_novelty = steps_of(group), 0, len(self._novelties)
        if self._columns.numeric_labels and group.noun != "entry":
            self._labels += [
                x for x in group.labels if isinstance(x, int | float) and abs(x) < 1e300
            ]
        moved = None
        for position, (step, layout) in enumerate(zip(steps, group.parts, strict=True)):
            if (part := place.parts.get(step)) is None:
                self._novelties.append(f"{name_of(step, place.name)} appears")
                start += size_of(layout)
                continue
            if part.presence is None:
                required += 1
            else:
                self._numbers.append((self._piece, part.presence, 1))
            if part.position is not None:
                self._numbers.append((self._piece, part.position, position))
            elif part.only_position not in (None, position):
                moved = part
            if len(steps) >= _MANY_PARTS and type(layout) is Group:
                start = self._place_record(part, layout, start)
            else:
                start = self._place(part, layout, start)
        if required < place.required:
            self._novelties += [
                f"{part.name} is missing"
                for step, part in place.parts.items()
                if part.presence is None and step not in steps
            ]
        for before, after in pairwise(steps) if place.successions else ():
            if (after, before) in place.successions:
                moved = place.parts.get(before, moved)
        if moved and len(self._novelties) == first_novelty:
            self._novelties.append(f"{moved.name} is in another position")
        return start

    def tables(self) -> tuple[Array, Array, Array]:
        """One row a layout: the raw column behind each column (−1 for none), numbers, and tags."""
        moves = np.array(self._moves, int).reshape(-1, 4)
        rows, entries = self._by_layout(moves[:, 0])
        to, source, sizes = moves[entries, 1:].T
        text_width = max((column + 1 for _, column, _ in self._tags), default=0)
        shape = self._rows, max(self._columns.width, text_width, int((to + sizes).max(initial=0)))
        sources = np.full(shape, -1, np.int32)
        sources[np.repeat(rows, sizes), join_ranges(to, sizes)] = join_ranges(source, sizes)
        numbers, tags = np.full(shape, np.nan), np.full(shape, ABSENT, np.uint64)
        numbers[:, self._columns.counters], tags[:, self._columns.counters] = 0, NUMBER
        if self._numbers:
            pieces, columns, values = zip(*self._numbers, strict=True)
            rows, entries = self._by_layout(pieces)
            where = rows, np.array(columns)[entries]
            numbers[where], tags[where] = np.array(values, float)[entries], NUMBER
        if self._tags:
            pieces, columns, values = zip(*self._tags, strict=True)
            rows, entries = self._by_layout(pieces)
            tags[rows, np.array(columns)[entries]] = np.array(values, np.uint64)[entries]
        return sources, numbers, tags


def join_ranges(starts: Array, sizes: Array) -> Array:
    """The ranges with these starts and sizes, one after another."""
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
