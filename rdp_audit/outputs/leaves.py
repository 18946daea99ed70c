"""Walk through one output: copy its values, left to right, and record how they were laid out.

The walk knows only numbers, text, lists, dicts, sets and arrays. `open_object` turns anything else
into these. Where order is ignored, the parts of a container are read first and then sorted by what
was read, so that the result cannot depend on the order in which they came.
"""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.outputs.layout import (
    Formed,
    Group,
    InOrder,
    Keyed,
    Label,
    Layout,
    Rows,
    Wrapped,
    check_width,
    label_order,
)
from rdp_audit.outputs.objects import OPAQUE, check_labels, is_record, open_object
from rdp_audit.outputs.omissions import ORDER_IS_READ, Omissions, compared_only
from rdp_audit.outputs.scalars import NUMBERS, PLAIN, ReadingRules, Token, is_number, to_labels
from rdp_audit.outputs.tables import table_of_dicts, table_of_tuples
from rdp_audit.outputs.text import unspell
from rdp_audit.outputs.traits import note_array_traits
from rdp_audit.outputs.wording import open_text

_MAX_NESTING = 100
_LONG = 256  # An array of more numbers stays an array among the leaves.
_LIST_IN_TEXT = re.compile(r"[,;|\t].| .+ .+ ")
_OPENED = PLAIN | {dict, list, tuple, Token, Keyed, Rows, Formed, InOrder}


class Walk:
    """One output, read. It shares no memory with the original."""

    __slots__ = ("_holders", "how", "in_arrays", "layout", "leaves", "unread")

    def __init__(self, output: Any, how: ReadingRules, depth: int = 0) -> None:
        self.how = how
        self.leaves: list[Any] = []
        """Plain values, tokens, and flat arrays of numbers."""
        self.in_arrays = 0
        """How many numbers those arrays hold."""
        self.unread: Omissions = set()
        self._holders: tuple[int, ...] = ()
        """The ids of the objects that the walk is now inside."""
        self.layout = self._read(output, depth)

    def _read(self, value: Any, depth: int) -> Layout:
        kind = type(value)
        if kind in NUMBERS:
            self.leaves.append(value)
            return ()
        if depth > _MAX_NESTING:
            raise InputError("an output is nested too deeply, or holds itself")
        if kind is dict:
            return self._keyed(Keyed("key", list(value), list(value.values())), depth + 1)
        if kind is list or kind is tuple:
            return self._sequence(value, depth + 1)
        if kind is str:
            return self._text(value, depth)
        if kind is Keyed:
            return self._keyed(value, depth + 1)
        if kind is Rows:
            return self._rows(value, depth + 1)
        if kind is np.ndarray:
            return self._array(value, depth)
        if kind is InOrder:
            return self._in_order(value.items, depth + 1)
        if kind is Formed:
            return Wrapped(value.form, self._read(value.value, depth + 1))
        if kind is set or kind is frozenset:
            return self._set(value, depth + 1)
        if value is None:
            self.leaves.append(math.nan if self.how.batched else None)
            return ()
        if kind is Token:
            if value.detail is not None:
                self.unread.add(compared_only(f"the messages of {value.name}", "", value.detail))
            self.leaves.append(value)
            return ()
        return self._object(value, depth + 1)

    def _object(self, value: Any, depth: int) -> Layout:
        holders = self._holders
        if id(value) in holders:
            return self._read(Token("an object that holds this one"), depth)
        content = open_object(value, self.how, self.unread)
        if content is OPAQUE:
            # Its repr could hold a memory address, which would tell the databases' runs apart.
            name = type(value).__name__
            if not holders:
                raise InputError(
                    f"cannot read an output of type {name}; use numbers, strings, None, or "
                    "containers, tables, models and objects that hold these"
                )
            self.unread.add(f"an object of type {name} went unread; return the values it holds")
            return (0,)
        check_width(len(self.leaves))
        self._holders = (*holders, id(value))
        layout = self._read(content, depth)
        self._holders = holders
        return layout

    def _text(self, text: str, depth: int) -> Layout:
        value = unspell(text) if self.how.batched else text
        if type(value) is str and not self.how.stored:
            value = open_text(text)
            is_json = type(value) is Formed and value.form == "JSON text"
            if self.how.sorts and not is_json:
                if len(lines := text.splitlines()) > 1:  # These may be the rows of a table.
                    return self._read(Formed("lines of text", lines), depth)
                if _LIST_IN_TEXT.search(text):
                    self.unread.add(ORDER_IS_READ)
            if type(value) is Formed:
                return self._read(value, depth)
        self.leaves.append(value)
        return ()

    def _array(self, array: np.ndarray, depth: int) -> Layout:
        if not (self.how.stored or self.how.batched):
            note_array_traits(array, self.unread)
        if array.dtype.kind == "c" and not self.how.batched:
            array = np.stack([array.real, array.imag], axis=-1)
        if array.size and array.dtype.kind not in "biuf":
            check_width(array.size)
            plain = array.dtype.kind in "OUSTc"
            return self._read(array.tolist() if plain else _items(array), depth + 1)
        if self.how.sorts and array.size > 1:
            if array.ndim > 1 and not self.how.shape:
                return self._numbers(np.sort(array, axis=None))
            if array.ndim > 2:
                return self._sequence(list(array), depth + 1)
            if array.ndim == 2:
                array = array[np.lexsort(array.T[::-1])]
            if array.shape[-1] > 1:
                self.unread.add(ORDER_IS_READ)
        return self._numbers(array)

    def _numbers(self, array: np.ndarray) -> Layout:
        check_width(self.in_arrays + array.size)
        if array.dtype.kind == "f" and array.itemsize > 8:
            array = array.astype(np.float64)
        if array.size > _LONG:
            self.leaves.append(array.flatten())
            self.in_arrays += array.size
        else:
            self.leaves += array.ravel().tolist()
        return self.how.shape_read(array.shape)

    def _set(self, members: set[Any] | frozenset[Any], depth: int) -> Layout:
        """A set's own order differs from process to process, so it is always sorted."""
        items, start, known = list(members), len(self.leaves), self.in_arrays
        # This first reading only finds the order, so its leaves are dropped.
        order, _ = self._sorted_parts(items, depth)
        del self.leaves[start:]
        self.in_arrays = known
        items = [items[i] for i in order]
        if all(is_number(item, self.how) for item in items):
            return self._in_order(items, depth)
        return self._sequence(items, depth)

    def _sequence(self, items: Sequence[Any], depth: int) -> Layout:
        how = self.how
        if how.batched and str in map(type, items):
            items = [unspell(item) if type(item) is str else item for item in items]
        if NUMBERS.issuperset(map(type, items)):
            if how.sorts and len(items) > 1:
                self.unread.add(ORDER_IS_READ)
            self.leaves += items
            return self.how.shape_read((len(items),))
        if not how.stored and (table := self._as_table(items)) is not None:
            return self._read(table, depth)
        if not how.sorts:
            return self._in_order(items, depth)
        if all(is_number(item, how) for item in items):
            if len(items) > 1:
                self.unread.add(ORDER_IS_READ)
            return self._in_order(items, depth)
        # A tuple of two numbers is a key and its value, and needs no warning about their order.
        items = [InOrder(item) if _is_pair(item) else item for item in items]
        start = len(self.leaves)
        parts = self._sorted_parts(items, depth)[1]
        if not how.shape and _are_arrays(parts):  # Without shapes, the parts run together.
            self.in_arrays -= sum(x.size for x in self.leaves[start:] if type(x) is np.ndarray)
            self.leaves[start:] = sorted(_expanded(self.leaves[start:]), key=_leaf_order)
        return self._positions(parts)

    def _as_table(self, items: Sequence[Any]) -> Any:
        """A sequence of records as the table that it is; None for any other sequence."""
        kinds = set(map(type, items))
        if kinds <= {list, tuple}:
            return table_of_tuples(items, self.how, self.unread)
        if kinds == {dict}:
            return table_of_dicts(items, self.how)
        if not all(type(x) is dict or (type(x) not in _OPENED and is_record(x)) for x in items):
            return None
        opened = [x if type(x) is dict else open_object(x, self.how, self.unread) for x in items]
        forms = {each.form if type(each) is Formed else None for each in opened}
        records = [each.value if type(each) is Formed else each for each in opened]
        dicts = [
            dict(zip(x.labels, x.values, strict=True)) if type(x) is Keyed else x for x in records
        ]
        if len(forms) > 1 or (table := table_of_dicts(dicts, self.how)) is None:
            return None
        return table if (form := forms.pop()) is None else Formed(form, table)

    def _in_order(self, items: Any, depth: int, noun: str = "entry") -> Layout:
        if type(items) is np.ndarray and items.dtype.kind in "biuf":
            return self._numbers(items)
        if self._are_leaves(items):
            self.leaves.extend(items)
            return self.how.shape_read((len(items),))
        return self._positions([self._read(item, depth) for item in items], noun)

    def _are_leaves(self, values: Sequence[Any]) -> bool:
        """Whether each would be read as itself, so that all can be copied at once."""
        kinds = set(map(type, values))
        if kinds <= NUMBERS:
            return True
        if not kinds <= PLAIN or self.how.batched or self.how.sorts:
            return False
        return all(open_text(text) == text for text in {x for x in values if type(x) is str})

    def _positions(self, parts: list[Any], noun: str = "entry") -> Layout:
        """The layout of unlabelled parts. Parts of one shape make an array."""
        if _are_arrays(parts):
            if not parts or parts.count(parts[0]) == len(parts):
                return self.how.shape_read((len(parts), *(parts[0] if parts else ())))
            if not (self.how.shape or self.how.stored):
                return self.how.shape_read((sum(map(math.prod, parts)),))
        return Group(noun, tuple(range(len(parts))), tuple(parts))

    def _keyed(self, keyed: Keyed, depth: int) -> Layout:
        how, values = self.how, keyed.values
        labelled = len(keyed.labels) == len(values) and (how.labels or keyed.labels_are_values)
        if not labelled and keyed.ordered:
            if how.order:
                return self._in_order(values, depth, keyed.noun)
            return self._positions(self._sorted_parts(values, depth)[1], keyed.noun)
        labels = self._labels(keyed.labels)
        if how.order and keyed.ordered:
            parts = self._parts(values, depth)
        else:
            if how.stored or len(set(labels)) == len(labels):
                order = sorted(range(len(labels)), key=lambda i: label_order(labels[i]))
                parts = self._parts([values[i] for i in order], depth)
            else:
                order, parts = self._sorted_parts(values, depth, labels)
            labels = tuple([labels[i] for i in order])
        if labelled:
            return Group(keyed.noun, labels, tuple(parts))
        return self._positions(parts, keyed.noun)

    def _labels(self, labels: Sequence[Any]) -> tuple[Label, ...]:
        if not PLAIN.issuperset(map(type, labels)):
            check_labels(labels, self.unread)
        return to_labels(labels, self.how)

    def _parts(self, values: Sequence[Any], depth: int) -> list[Layout]:
        if NUMBERS.issuperset(map(type, values)):
            self.leaves += values
            return [()] * len(values)
        return [self._read(value, depth) for value in values]

    def _sorted_parts(
        self, values: Sequence[Any], depth: int, labels: Sequence[Label] = ()
    ) -> tuple[list[int], list[Layout]]:
        """Read the values, sorted by label and then by content. Gives their order and layouts."""
        outer, layouts, pieces = self.leaves, [], []
        for value in values:
            self.leaves = []
            layouts.append(self._read(value, depth))
            pieces.append(self.leaves)
        keys: list[Any] = [list(map(_leaf_order, _expanded(piece))) for piece in pieces]
        if layouts and layouts.count(layouts[0]) < len(layouts):
            keys = list(zip(map(repr, layouts), keys, strict=True))
        if labels:
            keys = list(zip(map(label_order, labels), keys, strict=True))
        order = sorted(range(len(keys)), key=keys.__getitem__)
        outer += [leaf for i in order for leaf in pieces[i]]
        self.leaves = outer
        return order, [layouts[i] for i in order]

    def _rows(self, rows: Rows, depth: int) -> Layout:
        """A table of plain cells that is read as it stands needs no walk through each row."""
        how = self.how
        kept = [i for i in range(len(rows.columns)) if i not in rows.keys]
        cells = [row[i] for row in rows.cells for i in kept]
        if not (how.order and how.labels and self._are_leaves(cells)):
            return self._keyed(rows.keyed(), depth)
        self.leaves += cells
        # A key column's cell is the row's label, so it keeps its place but holds no value.
        shapes = tuple((0,) if i in rows.keys else () for i in range(len(rows.columns)))
        row = Group("column", self._labels(rows.columns), shapes)
        labels = self._labels(rows.labels or range(len(rows.cells)))
        return Group("row", labels, (row,) * len(labels))


def _items(array: np.ndarray) -> Any:
    """NumPy's own scalars, since `tolist` turns some dates into integers and drops field names."""
    return list(array) if array.ndim else array[()]


def _are_arrays(layouts: Sequence[Layout]) -> bool:
    """Whether each is a plain shape, with no labels or wording."""
    return all(type(layout) is tuple for layout in layouts)


def _is_pair(item: Any) -> bool:
    return type(item) is tuple and len(item) == 2 and NUMBERS.issuperset(map(type, item))


def _expanded(leaves: list[Any]) -> list[Any]:
    if np.ndarray not in map(type, leaves):
        return leaves
    return [x for leaf in leaves for x in (leaf.tolist() if type(leaf) is np.ndarray else [leaf])]


def _leaf_order(leaf: Any) -> tuple[int, Any]:
    """A sort key: numbers first, and NaN, which may be padding, last."""
    if type(leaf) not in NUMBERS:
        return 1, repr(leaf)
    return (0, leaf) if leaf == leaf else (2, 0)
