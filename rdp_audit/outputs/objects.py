"""Open an object of any type as the plain values and containers that a `Walk` reads.

An object is its content, such as the items of a dict or the cells of a frame, together with its
attributes. Either may be missing.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import Enum
from types import SimpleNamespace
from typing import Any

import numpy as np

from rdp_audit.copying import copy_data
from rdp_audit.frames import is_instance, library_of
from rdp_audit.outputs import attributes
from rdp_audit.outputs.layout import Formed, Keyed, check_width
from rdp_audit.outputs.leftovers import check_leftovers
from rdp_audit.outputs.libraries import open_library_object
from rdp_audit.outputs.omissions import Omissions, compared_only
from rdp_audit.outputs.scalars import NO_SCALAR, ReadingRules, to_scalar
from rdp_audit.outputs.traits import note_traits
from rdp_audit.outputs.wording import as_text

OPAQUE: Any = object()
"""Stands for an object that shows nothing of its state, such as a function."""

_NUMPY_NUMBERS = frozenset(np.dtype(code).type for code in "?bhilqBHILQefdg")
_BINARY = (
    "the outputs hold binary data, which is read one byte at a time, so a leak in the numbers "
    "that it encodes may stay unseen; return those numbers instead"
)


class OutputRaised(Exception):
    """The user's own code raised `__cause__` while we iterated over its lazy output."""


def run_through(lazy: Iterable[Any]) -> Iterator[Any]:
    """Iterate, and mark any exception as the user's."""
    try:
        yield from lazy
    except Exception as error:
        raise OutputRaised(str(error)) from error


def open_object(value: Any, how: ReadingRules, unread: Omissions) -> Any:
    """What there is to read in `value`, or OPAQUE. Whatever it leaves out goes to `unread`."""
    if type(value) in _NUMPY_NUMBERS or isinstance(value, Enum):
        return to_scalar(value, how)
    if not how.stored:
        note_traits(value, unread)
    if isinstance(value, SimpleNamespace):
        return attributes.readable(value, vars(value), unread, declared=True)
    if (fields := attributes.declared_fields(value)) is not None:
        return _open_record(value, fields, how, unread)
    if attributes.is_estimator(value):  # A pipeline or a forest also iterates over its parts.
        return _open_record(value, (), how, unread)
    if (content := _content(value, how, unread)) is NO_SCALAR:
        return OPAQUE if attributes.is_compiled(value) else _open_record(value, (), how, unread)
    if not how.stored and attributes.is_users_class(kind := value.__class__):
        unread.add(compared_only("the classes of the outputs", str(kind.__base__), kind.__name__))
    if isinstance(value, Iterator):
        attributes.name_unread(value, "since it is the working state of an iterator", unread)
        return content
    if held := attributes.readable(value, attributes.attributes_of(value), unread):
        return Keyed("attribute", ["(value)", *held], [content, *held.values()], ordered=False)
    return content


def check_labels(labels: Iterable[Any], unread: Omissions) -> None:
    """A label is read as its value alone, so warn of any attributes that it has."""
    for label in labels:
        if type(label) is tuple:
            check_labels(label, unread)
        elif isinstance(label, str | int | float) and not isinstance(label, Enum):
            attributes.name_unread(label, "since that object is a key or a label", unread)


def is_record(value: Any) -> bool:
    """Whether it may be a row of a table. Such an object can be opened more than once."""
    if isinstance(value, Mapping | SimpleNamespace) or attributes.declared_fields(value):
        return True
    if isinstance(value, Iterable | Enum) or library_of(value) or attributes.is_estimator(value):
        return False
    return not attributes.is_compiled(value)


def _open_record(value: Any, fields: Sequence[str], how: ReadingRules, unread: Omissions) -> Any:
    """The declared fields in their order, then any other attributes by name, and the class."""
    if how.stored and isinstance(value, tuple):
        return list(value)
    others = attributes.attributes_of(value)
    declared = {name: getattr(value, name) for name in fields}
    others = {name: others[name] for name in sorted(others) if name not in declared}
    if fields and isinstance(value, list | dict):
        declared["(value)"] = _content(value, how, unread)
    held = attributes.readable(value, declared, unread, declared=True)
    held |= attributes.readable(value, others, unread)
    record = Keyed(
        "field" if fields else "attribute", list(held), list(held.values()), bool(fields)
    )
    named = how.labels and not how.stored
    return Formed(f"an object of type {type(value).__name__}", record) if named else record


def _content(value: Any, how: ReadingRules, unread: Omissions) -> Any:
    """The value or the items that it has apart from any attributes; NO_SCALAR if it has none."""
    if (scalar := to_scalar(value, how)) is not NO_SCALAR:
        return scalar
    if isinstance(value, complex | np.complexfloating):
        return [value.real, value.imag]
    if isinstance(value, bytes | bytearray | memoryview):
        return _open_bytes(bytes(value), how, unread)
    if isinstance(value, defaultdict):
        attributes.check_factory(value, unread)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset):
        return set(value)
    if isinstance(value, np.void) and value.dtype.names:
        items = list(value.item())
        return items if how.stored else Keyed("field", value.dtype.names, items)
    if is_instance(value, "LazyFrame"):
        value = value.collect()
    check_leftovers(value, how, unread)
    if (opened := open_library_object(value, how, unread)) is not None:
        return opened
    if hasattr(type(value), "__array__") and not isinstance(value, np.generic):
        array = np.asarray(value)
        return array.astype(np.float32) if "float" in array.dtype.name[1:] else array  # bfloat16
    return _open_lazy(value) if isinstance(value, Iterable) else NO_SCALAR


def _open_lazy(lazy: Iterable[Any]) -> list[Any]:
    """The items are copied, since a generator may change one object and yield it again."""
    items = []
    for item in run_through(lazy):
        items.append(copy_data(item) if type(item) in (np.ndarray, list, dict) else item)
        check_width(len(items))
    return items


def _open_bytes(data: bytes, how: ReadingRules, unread: Omissions) -> Any:
    text = data.decode("latin-1") if how.stored else as_text(data)
    if text is not None:
        return text
    unread.add(_BINARY)
    return np.frombuffer(data, np.uint8)
