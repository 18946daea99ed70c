"""Read one output as a tree that shares no memory with it."""

import io
import math
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from enum import Enum
from functools import lru_cache
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.outputs import attributes
from rdp_audit.outputs.content import content, is_source
from rdp_audit.outputs.notes import Caveat, Notes, remark
from rdp_audit.outputs.scalars import NOTHING, ReadingRules, to_labels, to_scalar
from rdp_audit.outputs.table_recognition import labelled_or_table, list_or_table
from rdp_audit.outputs.text_numbers import unspell
from rdp_audit.outputs.tree import (
    NUMBERS,
    PLAIN,
    VALUES,
    Node,
    Table,
    Token,
    Tree,
    Values,
    Wrapped,
    check_width,
    sequence,
    sort_key,
)
from rdp_audit.outputs.wording import JSON_TEXT, open_text

_NUMPY_NUMBERS = frozenset(np.dtype(code).type for code in "?bhilqBHILQefdg")
_LIST_IN_TEXT = re.compile(r"[,;|\t].| .+ .+ ")
_FILE_NAME = re.compile(r"[/\\]|\.\w{1,8}$")
_SHORT = 64
_UNREAD = Token("an unread part")
_TOOL = "it is no plain data and may outlive the call, as a generator or a logger does"
_LEDGER = "it grows from call to call, as a ledger or a log does"
_LABEL = "that object is a key or a label"
_ITERATOR = "it is the working state of an iterator"
_FILE = (
    "the outputs name a file or a folder, and what is in it went unread. If that is released, "
    "return its content; else leave the path out of the output"
)


def _is_only_a_label(text: str) -> bool:
    """Whether it is read as it stands under all rules. Most short texts are, and most recur."""
    return len(text) <= _SHORT and _stays_as_it_is(text)


@lru_cache(maxsize=2**14)
def _stays_as_it_is(text: str) -> bool:
    has_parts = _LIST_IN_TEXT.search(text) or _FILE_NAME.search(text) or not text.isprintable()
    return not has_parts and unspell(text) == text and open_text(text) == text


class _Holder(NamedTuple):
    """The attribute that a value is inside of."""

    owner: Any
    name: str
    is_declared: bool


class TreeReader:
    """Reads one output. Whatever it leaves out is in `notes` afterwards."""

    def __init__(self, how: ReadingRules) -> None:
        self.notes: Notes = set()
        self._how = how
        self._inside: set[int] = set()
        """The ids of the objects that are being read."""

    def read(self, value: Any, holder: _Holder | None = None) -> Tree:
        kind, how = type(value), self._how
        if kind in NUMBERS:
            return value
        if kind is str:
            return self._text(value)
        if value is None:
            return math.nan if how.batched else None
        if holder and id(value) in how.held_sizes and len(value) > how.held_sizes[id(value)]:
            return self._leave_out(holder, _LEDGER)
        if kind is dict:
            return self._labelled("key", value, self._each(value.values(), holder))
        if kind is list or kind is tuple:
            return list_or_table(value, self._each(value, holder), how, self.notes)
        if kind is set or kind is frozenset:  # Its own order differs from process to process.
            members = sorted(self._each(value, holder), key=sort_key)
            return list_or_table(value, members, how, self.notes)
        if kind is np.ndarray:
            if not (how.stored or how.batched):
                self.notes.add(remark("the dtypes of the arrays in the outputs", value.dtype.str))
            return self._array(value, holder)
        if kind is Token:
            if value.detail is not None:
                self.notes.add(remark(f"the messages of {value.name}", value.detail))
            return value
        if kind is Wrapped:
            return value._replace(inner=self.read(value.inner, holder))
        if kind is Node:
            return self._labelled(value.noun, value.labels, self._each(value.parts, holder))
        if kind is Table:
            columns = [self._column(column, holder) for column in value.columns]
            return value._replace(names=self._labels(value.names), columns=columns)
        if kind in _NUMPY_NUMBERS or isinstance(value, Enum):
            return self.read(to_scalar(value, how))
        return self._object(value, holder)

    def _each(self, values: Collection[Any], holder: _Holder | None) -> list[Tree]:
        kinds = set(map(type, values))
        if kinds <= NUMBERS or (kinds == {str} and all(map(_is_only_a_label, values))):
            return list(values)
        return [each if type(each) in NUMBERS else self.read(each, holder) for each in values]

    def _column(self, cells: Any, holder: _Holder | None) -> Tree:
        if type(cells) is np.ndarray:
            return self._array(cells, holder)
        return sequence(self._each(cells, holder))

    def _labelled(self, noun: str, labels: Collection[Any], parts: list[Tree]) -> Tree:
        return labelled_or_table(Node(noun, self._labels(labels), parts), self._how, self.notes)

    def _labels(self, labels: Collection[Any]) -> tuple[Any, ...]:
        """A label is read as its value alone, so any attributes that it has are named."""
        if {str}.issuperset(map(type, labels)):
            return tuple(labels)
        for label in labels:
            if type(label) is tuple:
                self._labels(label)
            elif type(label) in PLAIN or isinstance(label, Enum):
                continue
            elif isinstance(label, str | int | float):
                self.notes.update(attributes.unread_attributes(label, _LABEL))
        return to_labels(list(labels), self._how)

    def _text(self, text: str) -> Tree:
        how = self._how
        if how.stored or _is_only_a_label(text):
            return text
        if how.batched and type(value := unspell(text)) is not str:
            return value
        if _FILE_NAME.search(text) and os.path.isfile(text):
            self.notes.add(_FILE)
        opened = open_text(text)
        if how.sorts and not (type(opened) is Wrapped and opened.form == JSON_TEXT):
            if len(lines := text.splitlines()) > 1:  # These may be the rows of a table.
                return self.read(Wrapped("lines of text", lines))
            if _LIST_IN_TEXT.search(text):
                self.notes.add(Caveat.ORDER_IS_READ)
        return opened if type(opened) is str else self.read(opened)

    def _array(self, array: np.ndarray, holder: _Holder | None) -> Tree:
        check_width(array.size)
        if array.dtype.kind == "c" and not self._how.batched:
            array = np.stack([array.real, array.imag], axis=-1)
        if array.dtype.kind == "f" and array.itemsize > 8:
            array = array.astype(np.float64)
        if not array.size:
            return Values([], array.shape)
        if array.dtype.kind in "biuf":
            return Values(array.flatten(), array.shape) if array.ndim else array.item()
        if array.dtype.kind in "OUSTc":
            return self.read(array.tolist(), holder)
        # `tolist` would turn some dates into integers, and drop the names of fields.
        return self.read(list(array) if array.ndim else array[()], holder)

    def _object(self, value: Any, holder: _Holder | None) -> Tree:
        if id(value) in self._inside:
            return Token("an object that holds this one")
        if holder and (name := attributes.code_name(value)) is not None:
            return Token(name)
        if holder and not holder.is_declared and is_source(value):
            return self._leave_out(holder, _TOOL)
        if isinstance(value, PurePath) and not self._how.stored and os.path.exists(value):
            self.notes.add(_FILE)
        if (
            isinstance(value, defaultdict)
            and attributes.code_name(value.default_factory or int) is None
        ):
            self._leave_out(_Holder(value, "default_factory", False), _TOOL)
        self._inside.add(id(value))
        tree = self._content_and_attributes(value, holder)
        self._inside.remove(id(value))
        return tree

    def _content_and_attributes(self, value: Any, holder: _Holder | None) -> Tree:
        how, fields = self._how, attributes.declared_fields(value)
        if fields is not None and how.stored and isinstance(value, tuple):
            return self.read(list(value), holder)
        # A named tuple iterates over its fields, and a pipeline or a forest over its parts.
        is_record = fields is not None and not isinstance(value, list | dict)
        opened = NOTHING
        if not (is_record or attributes.is_estimator(value)):
            opened = content(value, how, self.notes)
        if opened is NOTHING:
            if holder and attributes.is_tool(value, is_declared=holder.is_declared):
                return self._leave_out(holder, _TOOL)
            if fields is None and attributes.is_compiled(value):
                return self._opaque(value)
        parts = {} if opened is NOTHING else {VALUES: self.read(opened, holder)}
        if parts and (isinstance(value, io.IOBase) or hasattr(type(value), "fetchall")):
            return parts[VALUES]  # Its attributes, such as a query's text, are how it was made.
        if isinstance(value, Iterator):
            self.notes.update(attributes.unread_attributes(value, _ITERATOR))
            return parts[VALUES]
        fields = fields or {}
        others = {k: v for k, v in attributes.attributes_of(value).items() if k not in fields}
        if parts and not (fields or others):
            return parts[VALUES]
        for name, held in (fields | others).items():
            parts[name] = self.read(held, _Holder(value, name, name in fields))
        record = self._labelled("field" if fields else "attribute", [*parts], [*parts.values()])
        is_named = opened is NOTHING and how.labels and not how.stored
        return Wrapped(f"an object of type {type(value).__name__}", record) if is_named else record

    def _opaque(self, value: Any) -> Token:
        """Its repr could hold a memory address, which would tell the databases' runs apart."""
        name = type(value).__name__
        if len(self._inside) == 1:
            raise InputError(
                f"cannot read an output of type {name}; use numbers, strings, None, or "
                "containers, tables, models and objects that hold these"
            )
        self.notes.add(f"an object of type {name} went unread; return the values it holds")
        return _UNREAD

    def _leave_out(self, holder: _Holder, reason: str) -> Token:
        self.notes.add(attributes.unread_attribute(holder.owner, holder.name, reason))
        return _UNREAD
