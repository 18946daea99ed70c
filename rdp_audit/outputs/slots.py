"""Which labels, orders and shapes the training outputs had, and how often."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from rdp_audit.outputs.layout import Group, Label, Layout, Shape, Wrapped
from rdp_audit.outputs.table import ABSENT, Array, Outputs

Step = tuple[str, Label, int]
"""A noun, a label, and how many parts before it had the same label."""


class Slot:
    """One place in the outputs, such as the column 'n' of the row 'flu'."""

    def __init__(self) -> None:
        self.seen = [0, 0]
        """In how many outputs of each database."""
        self.as_group = 0
        """In how many outputs it had parts of its own."""
        self.shapes: set[Shape] = set()
        self.forms: set[str] = set()
        self.parts: dict[Step, Slot] = {}
        self.positions: set[int] = set()
        """Where it stood among its parent's parts."""
        self.successions: set[tuple[Step, Step]] = set()
        """Pairs of its parts that stood next to each other."""

    @property
    def size(self) -> int:
        return max(map(math.prod, self.shapes), default=0)

    def add(self, layouts: Mapping[Layout, int], side: int) -> None:
        """Count outputs of one database, given how many of them have each layout here."""
        inside: defaultdict[Step, Counter[Layout]] = defaultdict(Counter)
        for layout, times in layouts.items():
            self.seen[side] += times
            form, content = unwrap(layout)
            self.forms.add(form)
            if not isinstance(content, Group):
                self.shapes.add(content)
                continue
            self.as_group += times
            steps = steps_of(content)
            self.successions.update(pairwise(steps))
            for position, (step, part) in enumerate(zip(steps, content.parts, strict=True)):
                slot = self.parts.get(step) or self.parts.setdefault(step, Slot())
                slot.positions.add(position)
                inside[step][part] += times
        for step, parts in inside.items():
            self.parts[step].add(parts, side)

    def has_one_order(self) -> bool:
        """Whether its parts, though they may come and go, never changed places."""
        sorter: TopologicalSorter[Step] = TopologicalSorter()
        for before, after in self.successions:
            sorter.add(after, before)
        try:
            sorter.prepare()
        except CycleError:
            return False
        return True

    def always_has(self, part: Slot) -> bool:
        return sum(part.seen) == self.as_group

    def optional(self) -> Iterator[tuple[Step, Slot]]:
        """The slots at any depth that come and go."""
        for step, part in self.parts.items():
            if not self.always_has(part):
                yield step, part
            yield from part.optional()

    def columns_needed(self) -> int:
        """The columns for its values, and for those of the parts that always come with it."""
        fixed = filter(self.always_has, self.parts.values())
        return self.size + sum(part.columns_needed() for part in fixed)


def unwrap(layout: Layout) -> tuple[str, Shape | Group]:
    """All that a layout shows besides its labels and its length, in words; and its content."""
    if layout == ():
        return "a single value", ()
    if isinstance(layout, Wrapped):
        form, inner = unwrap(layout.inner)
        return layout.form if inner == () else f"{layout.form} ({form})", inner
    if isinstance(layout, Group):
        return "a list" if layout.noun == "entry" else f"labelled {layout.noun}s", layout
    return "a list" if len(layout) == 1 else f"an array of shape {layout}", layout


def steps_of(group: Group) -> list[Step]:
    if len(set(group.labels)) == len(group.labels):
        return [(group.noun, label, 0) for label in group.labels]
    before: dict[Label, int] = {}
    steps = []
    for label in group.labels:
        before[label] = before.get(label, -1) + 1
        steps.append((group.noun, label, before[label]))
    return steps


def layouts_of(outputs: Outputs) -> tuple[list[Layout], Array]:
    """The different layouts, and each row's index among them. Flat rows go by their length."""
    lengths = np.full(len(outputs), outputs.width)
    if outputs.tags is not None:
        present = outputs.tags != ABSENT
        lengths = np.where(present.any(axis=1), lengths - present[:, ::-1].argmax(axis=1), 0)
    ids = outputs.layout_ids()
    keys, index = np.unique(np.where(ids > 0, ids, lengths.astype(np.uint64)), return_inverse=True)
    known = outputs.metadata.layouts
    return [known.get(key, () if key == 1 else (key,)) for key in keys.tolist()], index


def count_slots(sides: tuple[Outputs, Outputs]) -> Slot:
    """The slot of the whole output, with all the others inside it."""
    root = Slot()
    for side, outputs in enumerate(sides):
        layouts, layout_index = layouts_of(outputs)
        counts: Counter[Layout] = Counter()
        for layout, times in zip(layouts, np.bincount(layout_index).tolist(), strict=True):
            counts[layout] += times
        root.add(counts, side)
    return root
