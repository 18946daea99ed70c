"""What goes with a table of outputs to explain it. None of it is part of an outcome."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from rdp_audit.outputs.layout import Label, Layout, Shape

Kind = Literal["values", "presence", "fact", "member", "copy", "new"]
"""A fact is a position or a form. A member's presence and a copy repeat other columns. The last
column of all says what was new to the pilot."""


class Title(NamedTuple):
    """The name of a run of columns."""

    start: int
    name: str
    """A noun phrase, such as "the key 'count'"; empty for the output itself."""
    short: str = ""
    """For showing a whole output: "count"."""
    kind: Kind = "values"
    shape: Shape = ()
    is_date: bool = False

    def of(self, column: int) -> str:
        if self.kind in ("presence", "member"):
            return f"whether {self.name} appears"
        if not self.shape:
            return self.name or "the value"
        place: int | Shape = column - self.start
        if len(self.shape) > 1 and column - self.start < math.prod(self.shape):
            place = tuple(map(int, np.unravel_index(place, self.shape)))
        return f"entry {place} of {self.name}" if self.name else f"entry {place}"


@dataclass(frozen=True)
class Metadata:
    layouts: Mapping[int, Layout] = field(default_factory=dict)
    """What each id in `Outputs.layout` stands for."""
    details: Mapping[int, str] = field(default_factory=dict)
    """For an error's tag, one of its messages."""
    titles: tuple[Title, ...] = ()
    unread: frozenset[str] = frozenset()
    """A warning for each part of the outputs that was left out."""
    batch_columns: frozenset[tuple[Label, ...]] = frozenset()
    """The columns of each DataFrame that held a whole batch, in their order."""

    def title(self, column: int) -> Title:
        place = bisect_right(self.titles, column, key=lambda title: title.start)
        return self.titles[place - 1] if place else Title(0, "", shape=(column + 1,))


def merge_metadata(all_metadata: Sequence[Metadata]) -> Metadata:
    return Metadata(
        {key: layout for metadata in all_metadata for key, layout in metadata.layouts.items()},
        {
            tag: text
            for metadata in reversed(all_metadata)
            for tag, text in metadata.details.items()
        },
        next((metadata.titles for metadata in all_metadata if metadata.titles), ()),
        frozenset().union(*(metadata.unread for metadata in all_metadata)),
        frozenset().union(*(metadata.batch_columns for metadata in all_metadata)),
    )
