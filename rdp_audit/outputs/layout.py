"""What an output shows besides its values: its labels, their order, and its shapes.

A `Layout` describes an output that has been read. `Keyed`, `Rows`, `Formed` and `InOrder` are
containers that still hold their values, and tell a `Walk` how to read them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any, NamedTuple, TypeAlias

from rdp_audit.errors import PastLimit
from rdp_audit.limits import MAX_DIMENSIONS

Label: TypeAlias = str | int | float | tuple["Label", ...]
Shape: TypeAlias = tuple[int, ...]


class Group(NamedTuple):
    """Labelled parts, in the order in which their values lie."""

    noun: str
    """What the user calls a part: key, row, column."""
    labels: tuple[Label, ...]
    parts: tuple[Layout, ...]


class Wrapped(NamedTuple):
    """Values inside something more: the wording of a text, the name of a Series."""

    form: str
    inner: Layout


Layout: TypeAlias = Shape | Group | Wrapped


class Keyed(NamedTuple):
    """A labelled container, yet to be read."""

    noun: str
    labels: Sequence[Any]
    values: Sequence[Any]
    ordered: bool = True
    """Whether its order is the output's own."""
    labels_are_values: bool = False
    """Labels that we took from a table's columns stay under `ignore: [labels]`."""


class Rows(NamedTuple):
    """A table, yet to be read."""

    labels: Sequence[Any]
    """Empty if the rows have none."""
    columns: Sequence[Any]
    cells: Sequence[Sequence[Any]]
    keys: Sequence[int] = ()
    """The columns whose values are the rows' labels. Each keeps its name and its place."""
    labels_are_values: bool = False

    def keyed(self) -> Keyed:
        rows = ([() if i in self.keys else x for i, x in enumerate(row)] for row in self.cells)
        parts = [Keyed("column", self.columns, row) for row in rows]
        return Keyed("row", self.labels, parts, labels_are_values=self.labels_are_values)


class Formed(NamedTuple):
    """A value and its `Wrapped.form`, yet to be read."""

    form: str
    value: Any


class InOrder(NamedTuple):
    """A row or a column of a table, whose items keep their places even if order is ignored."""

    items: Any


def check_width(width: int) -> None:
    if width > MAX_DIMENSIONS:
        raise PastLimit(f"an output has {width:,} dimensions; the limit is {MAX_DIMENSIONS:,}")


def size_of(layout: Layout) -> int:
    """How many values lie in it."""
    if isinstance(layout, Group):
        return sum(map(size_of, layout.parts))
    return size_of(layout.inner) if isinstance(layout, Wrapped) else math.prod(layout)


def label_order(label: Label) -> tuple[int, Any]:
    """A sort key for labels of mixed types."""
    if isinstance(label, tuple):
        return 2, tuple(map(label_order, label))
    return int(isinstance(label, str)), label


def digest(name: str) -> int:
    """A hash that is the same in every process. It is never 0 or 1, which tags reserve."""
    word = blake2b(name.encode("utf-8", "backslashreplace"), digest_size=8).digest()
    return int.from_bytes(word, "little") | 2
