"""Tell apart the outputs in what one call of a batch function returned.

The first axis runs over the outputs. Whatever the container derives from all of them together,
such as its type, its index or the order of a DataFrame's columns, belongs to none.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from rdp_audit.frames import is_frame, is_instance, library_of
from rdp_audit.outputs.attributes import is_estimator, name_unread
from rdp_audit.outputs.encoding import (
    encode_as,
    fits_in_floats,
    flatten_as,
    with_layout,
    with_omissions,
)
from rdp_audit.outputs.layout import Group, Keyed, check_width, label_order
from rdp_audit.outputs.leaves import Walk
from rdp_audit.outputs.leftovers import check_leftovers
from rdp_audit.outputs.libraries import is_sparse, pandas_values, polars_values, tensor_values
from rdp_audit.outputs.objects import run_through
from rdp_audit.outputs.omissions import ORDER_IS_READ, Omissions, compared_only
from rdp_audit.outputs.scalars import ReadingRules, reading, to_labels, to_scalar
from rdp_audit.outputs.table import Outputs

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


def encode_batch(batch: Any, size: int, ignore: frozenset[str]) -> Outputs:
    """The `size` outputs in `batch`, sharing no memory with it."""
    how = reading(ignore, batched=True)
    split = _split(batch, size)
    if isinstance(split, Keyed):
        outputs = _encode_fields(split, size, how)
    else:
        outputs = encode_as(split, how)
    if len(outputs) != size:
        raise WrongCount(len(outputs) if len(outputs) < size else f"more than {size:,} outputs")
    unread = _container_omissions(batch, how) if _is_container(batch, split) else set()
    is_table = isinstance(split, Keyed) and not split.ordered
    if is_table and how.labels and how.order:
        columns = frozenset([to_labels(split.labels, how)])
        outputs = replace(outputs, metadata=replace(outputs.metadata, batch_columns=columns))
    if how.labels and _has_own_index(batch):
        unread.add(_INDEX_UNREAD)
    if is_instance(batch, "NDFrame") and outputs.excess is not None:
        unread.add(_DIGITS_UNREAD)
        outputs = replace(outputs, excess=None)
    return with_omissions(outputs, [unread])


def flatten_only_output(batch: Any, ignore: frozenset[str]) -> Any:
    """Like `flatten`, for the output in a batch of one."""
    output = only_output(batch)
    unread = (
        set() if output is batch else _container_omissions(batch, reading(ignore, batched=True))
    )
    if not unread:
        return flatten_as(output, reading(ignore))
    walk = Walk(output, reading(ignore))
    walk.unread |= unread
    return walk


def only_output(batch: Any) -> Any:
    """The output in a batch of one, where all that the container shows is that output's own."""
    split = _split(batch, 1)
    if isinstance(split, Keyed):
        return batch if is_instance(batch, "NDFrame") else _rows(split._replace(ordered=True), 1)[0]
    if is_instance(batch, "NDFrame") and _has_own_index(batch):
        return batch
    if len(outputs := list(islice(run_through(split), 2))) != 1:
        raise WrongCount("several outputs" if outputs else 0)
    return outputs[0]


def _is_container(batch: Any, split: Any) -> bool:
    """False for a single output that came without a batch around it."""
    return not (type(split) is list and split[0] is batch)


def _container_omissions(batch: Any, how: ReadingRules) -> Omissions:
    """What the container and its fields hold beside the outputs, such as attributes."""
    unread: Omissions = set()
    fields = batch.values() if isinstance(batch, Mapping) else ()
    for container in (batch, *fields):
        if type(container) not in (list, np.ndarray) and isinstance(container, Iterable):
            name_unread(container, "since it belongs to the batch and to no one output", unread)
            check_leftovers(container, how, unread)
    if how.labels and is_instance(batch, "Series"):
        unread.add(compared_only("the names of the batches", "", str(batch.name)))
    return unread


def _split(batch: Any, size: int) -> Any:
    """An array or an iterable with one item an output, or a `Keyed` of such fields."""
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
        return _open_frame(batch, size, library)
    if isinstance(batch, Mapping):
        return _open_fields("key", list(batch), list(batch.values()), size)
    if isinstance(batch, tuple) and (len(batch) != size or hasattr(batch, "_fields")):
        names = getattr(batch, "_fields", ())
        return _open_fields("field" if names else "entry", names, batch, size) or list(batch)
    if library == "torch" and is_instance(batch, "Tensor"):
        batch = tensor_values(batch)
    elif library == "polars":
        batch = polars_values(batch)
    elif is_instance(batch, "Series", "Index", "ExtensionArray"):
        batch = pandas_values(batch)
    elif library == "pyarrow" and is_instance(batch, "Array", "ChunkedArray"):
        batch = batch.to_pylist()
    elif is_sparse(batch):
        batch = batch.toarray()
    if hasattr(batch, "__array__"):
        array = np.asanyarray(batch)
        return array.copy(order="K") if array.ndim else None
    is_one_value = (
        isinstance(batch, str | bytes) or is_estimator(batch) or is_instance(batch, "Module")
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


def _open_frame(frame: Any, size: int, library: str | None) -> Keyed:
    if len(frame) != size:
        raise WrongCount(len(frame))
    if library == "pandas":
        names, columns = frame.columns.tolist(), [column for _, column in frame.items()]
    elif library == "polars":
        names, columns = frame.columns, frame.get_columns()
    else:
        names, columns = frame.column_names, frame.columns
    return Keyed("column", names, [_open(column, size) for column in columns], ordered=False)


def _open_fields(noun: str, names: Sequence[Any], values: Sequence[Any], size: int) -> Keyed | None:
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
    return Keyed(
        noun, names, [[value] * size if field is None else field for value, field in pairs]
    )


def _encode_fields(fields: Keyed, size: int, how: ReadingRules) -> Outputs:
    """Plain numbers at array speed, with the result that reading each row would give."""
    arrays = fields.values
    labels = to_labels(fields.labels, how)
    named = how.labels and len(set(labels)) == len(arrays) > 0
    if not (named and all(_is_plain(array, how) for array in arrays)):
        return encode_as(_rows(fields, size, how), how)
    order = list(range(len(labels)))
    if not (how.order and fields.ordered):
        order.sort(key=lambda i: label_order(labels[i]))
    check_width(sum(array[0].size for array in arrays))
    table = np.hstack([arrays[i].reshape(size, -1) for i in order])
    shapes = [how.shape_read(arrays[i].shape[1:]) for i in order]
    layout = Group(fields.noun, tuple(labels[i] for i in order), tuple(shapes))
    outputs = with_layout(encode_as(table, reading(None)), layout, how)
    has_vector = any(array[0].size > 1 for array in arrays)
    return with_omissions(outputs, [{ORDER_IS_READ}] if how.sorts and has_vector else [])


def _is_plain(field: Any, how: ReadingRules) -> bool:
    """Whether it is an array of numbers that needs no padding, rounding or sorting."""
    if type(field) is not np.ndarray or field.dtype.kind not in "biuf" or not field.size:
        return False
    if how.sorts and field.ndim > 2:
        return False
    return not np.isnan(field).any() if field.dtype.kind == "f" else fits_in_floats(field)


def _rows(fields: Keyed, size: int, how: ReadingRules | None = None) -> list[Any]:
    """With `how`, a DataFrame's gaps are left out: other rows may have brought those columns."""
    columns = [_items(field, size, how) for field in fields.values]
    rows = list(zip(*columns, strict=True)) if columns else [()] * size
    if len(fields.labels) < len(columns):
        return rows
    if fields.ordered or how is None:
        return [fields._replace(values=row) for row in rows]
    filled = ([i for i, cell in enumerate(row) if not _is_gap(cell, how)] for row in rows)
    return [
        Keyed(fields.noun, [fields.labels[i] for i in kept], [row[i] for i in kept], ordered=False)
        for row, kept in zip(rows, filled, strict=True)
    ]


def _items(field: Any, size: int, how: ReadingRules | None) -> list[Any]:
    if isinstance(field, Keyed):
        return _rows(field, size, how)
    if isinstance(field, np.ndarray) and field.ndim == 1 and field.dtype.kind in "biufOU":
        return field.tolist()
    return list(field)


def _is_gap(cell: Any, how: ReadingRules) -> bool:
    value = to_scalar(cell, how)
    return value is None or (isinstance(value, float) and value != value)
