"""Tell apart the outputs in what one call of a batch function returned.

The first axis runs over the outputs. Whatever the container derives from all of them together,
such as its type, its index or the order of a DataFrame's columns, belongs to none.
"""

import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from rdp_audit.frames import is_frame, is_instance, library_of
from rdp_audit.outputs.attributes import attributes_of, is_estimator, unread_attribute
from rdp_audit.outputs.content import content, is_query_result, run_through
from rdp_audit.outputs.encoding import encode_as, encode_like, fits_in_floats, with_notes
from rdp_audit.outputs.flattening import Output, flatten
from rdp_audit.outputs.libraries import column_values, frame_columns, is_sparse, tensor_values
from rdp_audit.outputs.notes import Notes, remark
from rdp_audit.outputs.scalars import ReadingRules, reading, to_labels, to_scalar
from rdp_audit.outputs.storage import note_storage
from rdp_audit.outputs.table import Outputs
from rdp_audit.outputs.tree import Node, check_width, sort_key

_COLUMN_CLASSES = ("Series", "Index", "ExtensionArray", "Array", "ChunkedArray")
_INDEX_UNREAD = (
    "the index of each batch went unread, since it labels the outputs and is part of none; if it "
    "is released, make it a column with reset_index(), and if not, set `ignore: [labels]` under "
    "`mechanism` or return the batch without it"
)
_DIGITS_UNREAD = (
    "the last digits of integers beyond 2**53 went unread, since pandas rounds them in a batch "
    "that has a missing value; return the batch as a list or a NumPy array to have them read"
)


class WrongCount(Exception):
    """A batch holds `got` outputs, which is not the number asked for."""

    def __init__(self, got: int | str) -> None:
        super().__init__(got)
        self.got = got


class _Fields(NamedTuple):
    """A batch that has one array or list for each field of its outputs."""

    noun: str
    labels: Sequence[Any]
    """Empty for a plain tuple."""
    columns: Sequence[Any]


def encode_batch(batch: Any, size: int, how: ReadingRules) -> Outputs:
    """The `size` outputs in `batch`, sharing no memory with it."""
    how = replace(how, batched=True)
    split = _split(batch, size)
    is_fields = isinstance(split, _Fields)
    outputs = _encode_fields(split, size, how) if is_fields else encode_as(split, how)
    if len(outputs) != size:
        raise WrongCount(len(outputs) if len(outputs) < size else f"more than {size:,} outputs")
    is_bare = type(split) is list and split[0] is batch  # One output came without a batch.
    notes = set() if is_bare else _container_notes(batch, how)
    if is_fields and split.noun == "column" and how.labels and how.order:
        subject = "the columns of the frames that hold the batches, or their orders,"
        notes.add(remark(subject, _unexplained_columns(split, size, how)))
    if how.labels and _has_own_index(batch):
        notes.add(_INDEX_UNREAD)
    if is_instance(batch, "NDFrame") and outputs.excess is not None:
        notes.add(_DIGITS_UNREAD)
        outputs = replace(outputs, excess=None)
    return with_notes(outputs, [notes])


def flatten_only_output(batch: Any, how: ReadingRules) -> Any:
    """Like `flatten`, for a batch of one. All that its container shows is that output's own."""
    output = _only_output(batch)
    flat = flatten(output, how)
    if output is batch or not (notes := _container_notes(batch, replace(how, batched=True))):
        return flat
    flat = flat if type(flat) is Output else Output([flat], 1, None, set())
    return flat._replace(notes=flat.notes | notes)


def _only_output(batch: Any) -> Any:
    split = _split(batch, 1)
    if isinstance(split, _Fields):
        return batch if is_instance(batch, "NDFrame") else _rows(split, 1)[0]
    if is_instance(batch, "NDFrame") and _has_own_index(batch):
        return batch
    if len(outputs := list(islice(run_through(split), 2))) != 1:
        raise WrongCount("several outputs" if outputs else 0)
    return outputs[0]


def _container_notes(batch: Any, how: ReadingRules) -> Notes:
    """What the container and its fields hold beside the outputs, such as attributes."""
    notes: Notes = set()
    fields = batch.values() if isinstance(batch, Mapping) else ()
    for container in (batch, *fields):
        if type(container) not in (list, np.ndarray) and isinstance(container, Iterable):
            reason = "it belongs to the batch and to no one output"
            notes.update(unread_attribute(container, x, reason) for x in attributes_of(container))
            note_storage(container, how, notes)
    if how.labels and is_instance(batch, "Series"):
        notes.add(remark("the names of the batches", str(batch.name)))
    return notes


def _unexplained_columns(frame: _Fields, size: int, how: ReadingRules) -> str:
    """The names of a frame's columns, unless they follow from its cells: sorted and all in use."""
    labels = list(to_labels(frame.labels, how))
    are_used = all(
        not all(_is_gap(cell, how) for cell in _items(column, size, None))
        for column in frame.columns
        if not _is_plain(column)
    )
    return "" if are_used and labels == sorted(labels, key=sort_key) else repr(labels)


def _split(batch: Any, size: int) -> Any:
    """An array or an iterable with one item an output, or `_Fields` of such."""
    split = _open(batch, size)
    if split is None:
        if size == 1:
            return [batch]
        raise WrongCount(f"a single {type(batch).__name__}")
    if isinstance(split, list | np.ndarray) and len(split) != size:
        raise WrongCount(len(split))
    return split


def _open(batch: Any, size: int) -> Any:
    """Like `_split`, but None if `batch` is one value. The count may still be wrong."""
    library = library_of(batch)
    if is_instance(batch, "LazyFrame"):
        batch = batch.collect()
    if library == "polars" and not is_frame(batch) and is_instance(batch.dtype, "Struct"):
        batch = batch.struct.unnest()
    if is_frame(batch):
        if len(batch) != size:
            raise WrongCount(len(batch))
        names, columns = frame_columns(batch)
        return _Fields("column", names, [_open(column, size) for column in columns])
    if is_query_result(batch):
        table = content(batch, reading(frozenset()), set())
        return list(zip(*table.columns, strict=True))
    if isinstance(batch, Mapping):
        return _open_fields("key", list(batch), list(batch.values()), size)
    if isinstance(batch, tuple) and (len(batch) != size or hasattr(batch, "_fields")):
        names = getattr(batch, "_fields", [])
        return _open_fields("field" if names else "entry", names, batch, size) or list(batch)
    if library == "torch" and is_instance(batch, "Tensor"):
        batch = tensor_values(batch)
    elif library == "polars" or is_instance(batch, *_COLUMN_CLASSES):
        batch = column_values(batch)
    elif is_sparse(batch):
        batch = batch.toarray()
    if hasattr(batch, "__array__"):
        array = np.asanyarray(batch)
        return array.copy(order="K") if array.ndim else None
    is_one_value = (
        isinstance(batch, str | bytes | io.IOBase)
        or is_estimator(batch)
        or is_instance(batch, "Module")
    )
    if is_one_value or not isinstance(batch, Iterable):
        return None
    if isinstance(batch, set | frozenset):
        raise WrongCount("a set, which drops repeated outputs,")
    return list(batch) if isinstance(batch, Sequence) else islice(batch, size + 1)


def _has_own_index(batch: Any) -> bool:
    """False for row numbers, and for the zeros that stacking one-row frames leaves."""
    if not is_instance(batch, "NDFrame"):
        return False
    index = batch.index
    if index.dtype.kind not in "iu":
        return True
    return bool(index.to_numpy().any() and (np.diff(np.sort(index.to_numpy())) != 1).any())


def _open_fields(
    noun: str, names: Sequence[Any], values: Sequence[Any], size: int
) -> _Fields | None:
    """Arrays of one entry an output. A single value beside them belongs to every output."""
    try:
        fields = [_open(value, size) for value in values]
    except WrongCount:
        return None
    fields = [list(run_through(f)) if isinstance(f, islice) else f for f in fields]
    if all(field is None for field in fields) or any(
        isinstance(field, list | np.ndarray) and len(field) != size for field in fields
    ):
        return None
    pairs = zip(values, fields, strict=True)
    return _Fields(
        noun, names, [[value] * size if field is None else field for value, field in pairs]
    )


def _encode_fields(fields: _Fields, size: int, how: ReadingRules) -> Outputs:
    """Plain numbers at array speed, unless an ignored order has each output's own sorted."""
    arrays = fields.columns
    if not (arrays and all(map(_is_plain, arrays))):
        return encode_as(_rows(fields, size, how), how)
    has_labels = how.labels and len(set(to_labels(fields.labels, how))) == len(arrays)
    if how.sorts and not (has_labels and all(array.ndim == 1 for array in arrays)):
        return encode_as(_rows(fields, size, how), how)
    ends = np.cumsum([array[0].size for array in arrays])
    check_width(int(ends[-1]))
    numbered = [
        np.arange(end - array[0].size, end).reshape(1, *array.shape[1:])
        for end, array in zip(ends, arrays, strict=True)
    ]
    (example,) = _rows(fields._replace(columns=numbered), 1, how)
    return encode_like(np.hstack([array.reshape(size, -1) for array in arrays]), example, how)


def _is_plain(field: Any) -> bool:
    """Whether it is an array of numbers that needs no padding or rounding."""
    if type(field) is not np.ndarray or field.dtype.kind not in "biuf" or not field.size:
        return False
    return not np.isnan(field).any() if field.dtype.kind == "f" else fits_in_floats(field)


def _rows(fields: _Fields, size: int, how: ReadingRules | None = None) -> list[Any]:
    """With `how`, a frame's gaps and its order are left out: other rows may have decided those."""
    columns = [_items(field, size, how) for field in fields.columns]
    rows = list(zip(*columns, strict=True)) if columns else [()] * size
    noun, labels = fields.noun, fields.labels
    if len(labels) < len(columns):
        return rows
    if noun != "column" or how is None:
        return [Node(noun, labels, row) for row in rows]
    keys = list(map(sort_key, to_labels(labels, how)))
    order = sorted(range(len(labels)), key=keys.__getitem__)
    filled = ([i for i in order if not _is_gap(row[i], how)] for row in rows)
    return [
        Node(noun, [labels[i] for i in kept], [row[i] for i in kept])
        for row, kept in zip(rows, filled, strict=True)
    ]


def _items(field: Any, size: int, how: ReadingRules | None) -> list[Any]:
    if isinstance(field, _Fields):
        return _rows(field, size, how)
    if isinstance(field, np.ndarray) and field.ndim == 1 and field.dtype.kind in "biufOU":
        return field.tolist()
    return list(field)


def _is_gap(cell: Any, how: ReadingRules) -> bool:
    value = to_scalar(cell, how)
    return value is None or (isinstance(value, float) and value != value)
