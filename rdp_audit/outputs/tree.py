"""The one form that every output takes before it is flattened.

A tree is a single value (a number, a text, None or a `Token`), or one of the four types below.
"""

import dataclasses
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rdp_audit.common.limits import MAX_DIMENSIONS
from rdp_audit.errors import PastLimit

Label: TypeAlias = str | int | float | tuple["Label", ...]
Shape: TypeAlias = tuple[int, ...]
Tree: TypeAlias = Any

# Labels for parts that the user did not name. Titles leave out those in `UNNAMED`.
INDEX, VALUES, COLUMNS = "(index)", "(values)", "(columns)"
UNNAMED = (VALUES, COLUMNS)


@dataclasses.dataclass(frozen=True)
class Token:
    """An outcome that is neither a number nor a string, such as an exception's type."""

    name: str
    detail: str | None = dataclasses.field(default=None, compare=False, repr=False)
    """Shown with the evidence, such as the exception's message. It is no part of the outcome."""


NUMBERS = frozenset({float, np.float64, int, bool})
PLAIN = NUMBERS | {str, type(None)}
SINGLE = PLAIN | {Token}


class Values(NamedTuple):
    """Single values in the shape of a list or an array."""

    items: Any
    """A flat list, or a flat array of numbers."""
    shape: Shape


class Node(NamedTuple):
    """A container of other trees."""

    noun: str
    """What the user calls a part: an entry, a key, a field."""
    labels: Sequence[Label] | None
    """None if the parts go by position."""
    parts: Sequence[Tree]


class Table(NamedTuple):
    """Equally long columns. Each is a `Values`, or a `Node` of entries if its cells are nested."""

    names: Sequence[Label] | None
    columns: Sequence[Tree]
    index_levels: int = 0
    """How many of the first columns are an index."""
    column_noun: str = "column"
    row_noun: str = "row"


class Wrapped(NamedTuple):
    """A tree inside something more: a text's wording, an object's class, a Series' name."""

    form: str
    inner: Tree
    label: str | None = None
    """What it is called as the key of a row, if it can be one."""


def sequence(parts: Sequence[Tree]) -> Values | Node:
    """Parts that go by position. Those of one shape make an array, however they were stored."""
    kinds = set(map(type, parts))
    if kinds <= SINGLE:
        return Values(list(parts), (len(parts),))
    if kinds == {Values} and len({part.shape for part in parts}) == 1:
        return Values(joined(parts), (len(parts), *parts[0].shape))
    return Node("entry", None, parts)


def joined(parts: Sequence[Values]) -> Any:
    """All their items. Arrays of different types are listed, since joining them could round."""
    items = [part.items for part in parts]
    if set(map(type, items)) == {np.ndarray} and len({each.dtype for each in items}) == 1:
        return np.concatenate(items)
    return list(chain.from_iterable(map(listed, items)))


def listed(items: Any) -> list[Any]:
    return items.tolist() if type(items) is np.ndarray else items


def is_numeric(tree: Tree) -> bool:
    """Whether it is a list or an array of numbers alone."""
    if type(tree) is not Values:
        return False
    return type(tree.items) is np.ndarray or NUMBERS.issuperset(map(type, tree.items))


def length(tree: Tree) -> int | None:
    """How many entries a list or an array has along its first axis; None for any other tree."""
    if type(tree) is Values:
        return tree.shape[0]
    return len(tree.parts) if type(tree) is Node and tree.labels is None else None


def entries(tree: Values | Node) -> Sequence[Tree]:
    """The inverse of `sequence`."""
    if isinstance(tree, Node):
        return tree.parts
    rows, *inner = tree.shape
    if not inner:
        return listed(tree.items)
    size = len(tree.items) // max(rows, 1)
    return [Values(tree.items[row * size : (row + 1) * size], tuple(inner)) for row in range(rows)]


def sort_key(tree: Any) -> tuple[Any, ...]:
    """Orders any trees or labels by content alone: numbers first, and NaN, which pads, last."""
    kind = type(tree)
    if kind in NUMBERS:
        return (0, tree) if tree == tree else (4,)
    if kind in SINGLE:
        return 1, repr(tree)
    if kind is Values:
        return 2, tree.shape, tuple(map(sort_key, listed(tree.items)))
    return 3, kind.__name__, tuple(map(sort_key, tree))


def check_width(width: int) -> None:
    if width > MAX_DIMENSIONS:
        raise PastLimit(f"an output has {width:,} dimensions; the limit is {MAX_DIMENSIONS:,}")
