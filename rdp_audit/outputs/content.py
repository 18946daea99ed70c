"""Open any object by one level: what it is or holds, apart from its attributes."""

import io
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from rdp_audit.common.copying import copy_data
from rdp_audit.common.frames import is_instance
from rdp_audit.outputs.attributes import is_tool
from rdp_audit.outputs.libraries import open_library_object
from rdp_audit.outputs.notes import Notes
from rdp_audit.outputs.scalars import NOTHING, ReadingRules, to_scalar
from rdp_audit.outputs.storage import note_storage
from rdp_audit.outputs.tree import Node, Table, check_width
from rdp_audit.outputs.wording import as_text

_BINARY = (
    "the outputs hold binary data, which is read one byte at a time, so a leak in the numbers "
    "that it encodes may stay unseen; return those numbers instead"
)
_STREAM = (
    "the outputs hold a file that is closed or cannot be read from its start, so what is in it "
    "went unread; return its content instead"
)


class OutputRaised(Exception):
    """The user's own code raised `__cause__` while we fetched its lazy output."""


@contextmanager
def running_users_code() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise OutputRaised(str(error)) from error


def run_through(lazy: Iterable[Any]) -> Iterator[Any]:
    with running_users_code():
        yield from lazy


def content(value: Any, how: ReadingRules, notes: Notes) -> Any:
    """A single value, a built-in container, an array or a tree whose parts are still unopened.

    It is NOTHING for an object that has only attributes.
    """
    if is_instance(value, "LazyFrame"):
        with running_users_code():
            value = value.collect()
    if not how.stored:
        note_storage(value, how, notes)
    if (scalar := to_scalar(value, how)) is not NOTHING:
        return scalar
    if isinstance(value, complex | np.complexfloating):
        return [value.real, value.imag]
    if isinstance(value, bytes | bytearray | memoryview):
        return _open_bytes(bytes(value), how, notes)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset):
        return set(value)
    if isinstance(value, np.void) and value.dtype.names:
        items = list(value.item())
        return items if how.stored else Node("field", value.dtype.names, items)
    if isinstance(value, io.IOBase):
        return _open_buffer(value, notes)
    if (opened := open_library_object(value, how, notes)) is not None:
        return opened
    if is_query_result(value):
        with running_users_code():
            names, rows = [column[0] for column in value.description], value.fetchall()
        cells = [list(row.values()) if isinstance(row, Mapping) else row for row in rows]
        return Table(names, [[row[i] for row in cells] for i in range(len(names))])
    if hasattr(type(value), "__array__") and not isinstance(value, np.generic):
        array = np.asarray(value)
        return array.astype(np.float32) if "float" in array.dtype.name[1:] else array  # bfloat16
    return _open_lazy(value) if isinstance(value, Iterable) else NOTHING


def is_query_result(value: Any) -> bool:
    """Whether it is a cursor of any database driver with rows to fetch, or a DuckDB relation."""
    if not hasattr(type(value), "fetchall"):
        return False
    with running_users_code():
        return bool(getattr(value, "description", None))


def is_source(value: Any) -> bool:
    """Whether it gives items without holding them, as an iterator or a data loader does."""
    kind = type(value)
    if isinstance(value, io.StringIO | io.BytesIO | Collection) or hasattr(kind, "__array__"):
        return False
    if isinstance(value, Iterator) or hasattr(kind, "fetchall"):
        return True
    is_container = is_instance(value, "Module", "sparray", "spmatrix")
    return isinstance(value, Iterable) and not is_container and is_tool(value, is_declared=False)


def _open_lazy(lazy: Iterable[Any]) -> list[Any]:
    """The items are copied, since a generator may change one object and yield it again."""
    items = []
    for item in run_through(lazy):
        items.append(copy_data(item) if type(item) in (np.ndarray, list, dict) else item)
        check_width(len(items))
    return items


def _open_buffer(buffer: Any, notes: Notes) -> str | bytes:
    """All of it, since whoever wrote it has left its position at the end."""
    if buffer.closed or not (buffer.readable() and buffer.seekable()):
        notes.add(_STREAM)
        return ""
    with running_users_code():
        buffer.seek(0)
        return buffer.read()


def _open_bytes(data: bytes, how: ReadingRules, notes: Notes) -> Any:
    text = data.decode("latin-1") if how.stored else as_text(data)
    if text is not None:
        return text
    notes.add(_BINARY)
    return np.frombuffer(data, np.uint8)
