"""Move each output's values to the columns that `fit_columns` gave their labels.

Many outputs share a layout, so the moves are planned once for each layout, by walking it beside the
tree of places. They are then applied to all rows at array speed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from rdp_audit.outputs.layout import Group, Layout, digest, size_of
from rdp_audit.outputs.metadata import Metadata
from rdp_audit.outputs.slots import Step, layouts_of, steps_of, unwrap
from rdp_audit.outputs.table import ABSENT, NUMBER, Array, Outputs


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
    parts: dict[Step, Place] = field(default_factory=dict)
    required: int = 0
    """How many of its parts have no column for their presence."""
    successions: set[tuple[Step, Step]] = field(default_factory=set)
    """Set where its parts have no columns for their positions."""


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
    """The id of the layout whose rows are in place already."""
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
        layouts, places = layouts_of(outputs)
        plan = _MovePlan(self, layouts)
        source, numbers, tags = plan.tables()
        source, numbers, tags = source[places], numbers[places], tags[places]
        moved = source >= 0
        where = np.nonzero(moved)[0], source[moved]
        numbers[moved] = outputs.numbers[where]
        tags[moved] = NUMBER if outputs.tags is None else outputs.tags[where]
        excess = None
        if outputs.excess is not None:
            excess = np.zeros(numbers.shape)
            excess[moved] = outputs.excess[where]
        names = {**outputs.names, **{tag: text for text, tag in plan.words.items()}}
        return Outputs(numbers, tags if tags.any() else None, excess, names)


class _MovePlan:
    """For each layout, where its values go and what its other columns hold."""

    def __init__(self, columns: ColumnMap, layouts: list[Layout]) -> None:
        self._columns, self._rows = columns, len(layouts)
        self._moves: list[tuple[int, int, int, int]] = []  # Row, to, from, and how many.
        self._numbers: list[tuple[int, int, float]] = []
        self._tags: list[tuple[int, int, int]] = []
        self.words: dict[str, int] = {}
        for row, layout in enumerate(layouts):
            self._row = row
            self._plan(layout)

    def _plan(self, layout: Any) -> None:
        columns, row = self._columns, self._row
        if columns.as_given == 0 and type(layout) is tuple and len(layout) < 2 and layout != (1,):
            self._moves.append((row, 0, 0, math.prod(layout)))
            return
        self._novelties: list[str] = []  # What this layout has that no training output had.
        self._labels: list[float] = []
        size = self._place(columns.root, layout, 0)
        if again := columns.by_position:
            self._moves.append((row, again.start, 0, min(size, len(again))))
        for column, label in zip(columns.numeric_labels, self._labels, strict=False):
            self._numbers.append((row, column, label))
        if columns.others is not None:
            self._numbers.append((row, columns.others, len(self._novelties)))
        elif self._novelties and layout == ():  # This may be an error.
            self._moves.append((row, columns.width, 0, 1))
        elif self._novelties:
            self._set_text(columns.width, f"an output in which {self._novelties[0]}")

    def _set_text(self, column: int, text: str) -> None:
        tag = self.words.get(text) or self.words.setdefault(text, digest(text))
        self._tags.append((self._row, column, tag))

    def _place(self, place: Place, layout: Layout, start: int) -> int:
        """Returns where the next part's values start."""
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
        self._moves.append((self._row, place.start, start, min(size, place.size)))
        return start + size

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
                self._numbers.append((self._row, part.presence, 1))
            if part.position is not None:
                self._numbers.append((self._row, part.position, position))
            elif part.only_position not in (None, position):
                moved = part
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
        rows, to, source, sizes = np.array(self._moves, int).reshape(-1, 4).T
        text_width = max((column + 1 for _, column, _ in self._tags), default=0)
        shape = self._rows, max(self._columns.width, text_width, int((to + sizes).max(initial=0)))
        within = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        sources = np.full(shape, -1, np.int32)
        targets = np.repeat(rows, sizes), np.repeat(to, sizes) + within
        sources[targets] = np.repeat(source, sizes) + within
        numbers, tags = np.full(shape, np.nan), np.full(shape, ABSENT, np.uint64)
        numbers[:, self._columns.counters], tags[:, self._columns.counters] = 0, NUMBER
        if self._numbers:
            row, column, values = zip(*self._numbers, strict=True)
            numbers[row, column], tags[row, column] = values, NUMBER
        if self._tags:
            row, column, values = zip(*self._tags, strict=True)
            tags[row, column] = np.array(values, np.uint64)
        return sources, numbers, tags
