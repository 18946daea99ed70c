"""Tell apart the outputs in what one call of a batch function returned.

The first axis runs over the outputs. Whatever the container derives from all of them together,
such as its type, its index or the order of a DataFrame's columns, belongs to none.
"""

import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from rdp_audit.common.frames import is_frame, is_instance, library_of
from rdp_audit.outputs.attributes import is_estimator, unread_attributes
from rdp_audit.outputs.content import content, is_query_result, run_through
from rdp_audit.outputs.encoding import (
    encode,
    encode_as,
    fits_in_floats,
    nested_like,
    numbered,
    with_notes,
)
from rdp_audit.outputs.flattening import Output, flatten
from rdp_audit.outputs.notes import Notes, remark
from rdp_audit.outputs.scalars import ReadingRules, to_labels, to_scalar
from rdp_audit.outputs.stacked import ABSENT, Outputs
from rdp_audit.outputs.tree import Node, Table, sort_key

_ONE_VALUE = (str, bytes, io.IOBase, np.generic)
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


def encode_batch(batch: Any, size: int, how: ReadingRules) -> Outputs:
    """The `size` outputs in `batch`, sharing no memory with it."""
    how, notes = replace(how, batched=True), Notes()
    split = _split(batch, size, how, notes)
    outputs = _encode_fields(split, size, how) if type(split) is Table else encode_as(split, how)
    if len(outputs) != size:
        raise WrongCount(len(outputs) if len(outputs) < size else f"more than {size:,} outputs")
    if is_frame(batch) and how.labels and how.order:
        subject = "the columns of the frames that hold the batches, or their orders,"
        notes.add(remark(subject, _unexplained_columns(split, size, how)))
    if how.labels and _has_own_index(batch):
        notes.add(_INDEX_UNREAD)
    if is_instance(batch, "NDFrame") and outputs.excess is not None:
        notes.add(_DIGITS_UNREAD)
        outputs = replace(outputs, excess=None)
    return with_notes(_unpadded(outputs), [notes])


def flatten_only_output(batch: Any, how: ReadingRules) -> Any:
    """Like `flatten`, for a batch of one. All that its container shows is that output's own."""
    notes = Notes()
    split = _split(batch, 1, how, notes)
    if is_instance(batch, "NDFrame") and (batch.ndim > 1 or _has_own_index(batch)):
        return flatten(batch, how)
    outputs = _items(split, 1, None) if type(split) is Table else [*islice(run_through(split), 2)]
    if len(outputs) != 1:
        raise WrongCount("several outputs" if outputs else 0)
    flat = flatten(outputs[0], how)
    flat = flat if type(flat) is Output else Output([flat], 1, None, set())
    return flat._replace(notes=flat.notes | notes)


def _split(batch: Any, size: int, how: ReadingRules, notes: Notes) -> Any:
    """An array or an iterable with an item for each output, or a `Table` with a row for each."""
    if (split := _open(batch, size, how, notes)) is not None:
        return split
    if size > 1:
        raise WrongCount(f"a single {type(batch).__name__}")
    return [batch]


def _open(batch: Any, size: int, how: ReadingRules, notes: Notes) -> Any:
    """Like `_split`, but None if `batch` is one value. An iterator's count may still be wrong."""
    if isinstance(batch, set | frozenset):
        raise WrongCount("a set, which drops repeated outputs,")
    if isinstance(batch, _ONE_VALUE) or is_estimator(batch) or is_instance(batch, "Module"):
        return None
    if is_instance(batch, "Series") and is_instance(batch.dtype, "Struct"):
        batch = batch.struct.unnest()
    elif is_instance(batch, "DataArray"):
        batch = batch.to_numpy()
    opened = batch
    is_array = type(batch) is not np.ndarray and hasattr(type(batch), "__array__")
    if is_array or library_of(batch) or is_query_result(batch):
        opened = content(batch, replace(how, labels=False), notes)  # This drops an index.
    if isinstance(opened, Mapping):
        opened = _open_fields("key", list(opened), list(opened.values()), size, how, notes)
    elif type(opened) is Table:
        columns = [_open(column, size, how, notes) for column in opened.columns]
        opened = columns[0] if opened.row_noun == "key" else opened._replace(columns=columns)
    elif isinstance(opened, tuple) and (len(opened) != size or hasattr(opened, "_fields")):
        names = getattr(opened, "_fields", None)
        opened = _open_fields("field", names, opened, size, how, notes) or list(opened)
    if not isinstance(opened, Iterable) or getattr(opened, "ndim", None) == 0:
        return None
    if not hasattr(type(batch), "fetchall"):
        notes.update(unread_attributes(batch, "it belongs to the batch and to no one output"))
    if how.labels and is_instance(batch, "Series"):
        notes.add(remark("the names of the batches", str(batch.name)))
    if type(opened) is Table:
        return opened
    if not isinstance(opened, Sequence | np.ndarray):
        return islice(opened, size + 1)
    if len(opened) != size:
        raise WrongCount(len(opened))
    return opened.copy(order="K") if isinstance(opened, np.ndarray) else list(opened)


def _open_fields(
    noun: str, names: Any, values: Sequence[Any], size: int, how: ReadingRules, notes: Notes
) -> Table | None:
    """Arrays of one entry an output. A single value beside them belongs to every output."""
    try:
        fields = [_open(value, size, how, notes) for value in values]
        fields = [
            _open([*run_through(x)], size, how, notes) if type(x) is islice else x for x in fields
        ]
    except WrongCount:
        return None
    if all(field is None for field in fields):
        return None
    pairs = zip(values, fields, strict=True)
    columns = [[value] * size if field is None else field for value, field in pairs]
    return Table(names, columns, column_noun=noun)


def _has_own_index(batch: Any) -> bool:
    """False for row numbers, and for the zeros that stacking one-row frames leaves."""
    if not is_instance(batch, "NDFrame"):
        return False
    index = batch.index
    if index.dtype.kind not in "iu":
        return True
    return bool(index.to_numpy().any() and (np.diff(np.sort(index.to_numpy())) != 1).any())


def _unexplained_columns(frame: Table, size: int, how: ReadingRules) -> str:
    """The names of a frame's columns, unless they follow from its cells: sorted and all in use."""
    labels = list(to_labels(frame.names or (), how))
    others = (_items(column, size, None) for column in frame.columns if not _is_exact_array(column))
    are_used = not any(all(_is_gap(cell, how) for cell in cells) for cells in others)
    return "" if are_used and labels == sorted(labels, key=sort_key) else repr(labels)


def _encode_fields(fields: Table, size: int, how: ReadingRules) -> Outputs:
    """Plain numbers at array speed, unless an ignored order has each output's own sorted."""
    arrays = fields.columns
    is_quick = bool(arrays) and all(map(_is_exact_array, arrays))
    if is_quick and how.sorts:
        are_named = how.labels and len(set(to_labels(fields.names or (), how))) == len(arrays)
        is_quick = are_named and all(array.ndim == 1 for array in arrays)
    if not is_quick:
        return encode_as(_items(fields, size, how), how)
    flat = encode(np.hstack([array.reshape(size, -1) for array in arrays]))
    one_row = numbered([(1, *array.shape[1:]) for array in arrays])
    return nested_like(flat, _items(fields._replace(columns=one_row), 1, how)[0], how)


def _is_exact_array(field: Any) -> bool:
    """Whether it is an array of numbers that needs no padding or rounding."""
    if type(field) is not np.ndarray or field.dtype.kind not in "biuf" or not field.size:
        return False
    return not np.isnan(field).any() if field.dtype.kind == "f" else fits_in_floats(field)


def _items(split: Any, size: int, how: ReadingRules | None) -> list[Any]:
    """With `how`, a frame's gaps and its order are left out: other rows may have decided those."""
    if type(split) is not Table:
        is_flat = isinstance(split, np.ndarray) and split.ndim == 1 and split.dtype.kind in "biufOU"
        return split.tolist() if is_flat else list(split)
    columns = [_items(column, size, how) for column in split.columns]
    rows = list(zip(*columns, strict=True)) if columns else [()] * size
    if (names := split.names) is None:
        return rows
    if split.column_noun != "column" or how is None:
        return [Node(split.column_noun, names, row) for row in rows]
    keys = list(map(sort_key, to_labels(names, how)))
    order = sorted(range(len(names)), key=keys.__getitem__)
    filled = ([i for i in order if not _is_gap(row[i], how)] for row in rows)
    return [
        Node("column", [names[i] for i in kept], [row[i] for i in kept])
        for row, kept in zip(rows, filled, strict=True)
    ]


def _is_gap(cell: Any, how: ReadingRules) -> bool:
    value = to_scalar(cell, how)
    return value is None or (isinstance(value, float) and value != value)


def _unpadded(outputs: Outputs) -> Outputs:
    """Missing values at the end of a flat list may only fill it up to the batch's longest."""
    if outputs.width == 1 or (outputs.tags is None and not np.isnan(outputs.numbers[:, -1]).any()):
        return outputs
    blank = np.isnan(outputs.numbers) & (outputs.all_tags() <= ABSENT)
    blank[:, 0] = blank[outputs.all_path_ids() > 0] = False
    padding = np.logical_and.accumulate(blank[:, ::-1], axis=1)[:, ::-1]
    if not padding.any():
        return outputs
    tags = np.where(padding, np.uint64(ABSENT), outputs.all_tags())
    return replace(outputs, tags=tags).with_width(int((~padding.all(axis=0)).sum()))
