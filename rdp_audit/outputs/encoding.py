"""Turn arrays and Python values into `Outputs`.

True, 1 and 1.0 are one value. Containers are laid flat, left to right, and each row's layout
records the labels, order and shapes that this would lose.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, groupby
from typing import Any

import numpy as np

from rdp_audit.outputs.layout import Layout, check_width, digest
from rdp_audit.outputs.leaves import Walk
from rdp_audit.outputs.metadata import Metadata, Remark, merge_metadata
from rdp_audit.outputs.objects import run_through
from rdp_audit.outputs.omissions import ORDER_IS_READ, Omissions
from rdp_audit.outputs.scalars import NUMBERS, ReadingRules, Token, reading
from rdp_audit.outputs.table import ABSENT, Array, Outputs, concatenate

_EXACT_IN_FLOAT = 2**53
_EXACT_IN_TWO_FLOATS = 2**106
_HEAD = 4096
_SHOWN_DETAIL = 300


def encode(outputs: Array | Iterable[Any], ignore: frozenset[str] | None = None) -> Outputs:
    """Encode an array whose first axis runs over outputs, or any iterable of outputs.

    `ignore` is the mechanism's. Without it they are read as from a sample file, whose order of
    keys and whose shapes are its writer's.
    """
    return encode_as(outputs, reading(ignore))


def flatten(output: Any, ignore: frozenset[str] | None = None) -> Any:
    """One output for `encode_flat`, sharing no memory with `output`."""
    return output if type(output) in NUMBERS else flatten_as(output, reading(ignore))


def flatten_as(output: Any, how: ReadingRules) -> Any:
    """A single value as itself, and any other output as a `Walk`."""
    if type(output) in NUMBERS:
        return output
    walk = Walk(output, how)
    if how.batched and walk.layout == () and isinstance(output, list | tuple | np.ndarray):
        walk.layout = (1,)  # it may be padding, even where shapes are ignored
    return walk.leaves[0] if walk.layout == () and not walk.unread else walk


def encode_as(outputs: Array | Iterable[Any], how: ReadingRules) -> Outputs:
    """Like `encode`, under any rules."""
    if isinstance(outputs, np.ndarray):
        if np.ma.is_masked(outputs):
            return encode_as(outputs.tolist(), how)
        if (encoded := _encode_array(np.asarray(outputs), how)) is not None:
            return encoded
        outputs = outputs.tolist() if outputs.dtype.kind in "OUST" else list(np.asarray(outputs))
    if not isinstance(outputs, list):  # each is read before the next can change it
        return encode_flat([flatten_as(output, how) for output in run_through(outputs)])
    if NUMBERS.issuperset(map(type, outputs)):
        return _encode_leaves(outputs)
    if len(set(map(id, outputs[:_HEAD]))) * 8 < min(len(outputs), _HEAD):
        # The same few objects recur, so each is read only once.
        repeating = _encode_array(np.fromiter(outputs, object, len(outputs)), how)
        if repeating is not None:
            return repeating
    return encode_flat([flatten_as(output, how) for output in outputs])


def encode_flat(rows: Sequence[Any]) -> Outputs:
    """Encode the results of `flatten`, or plain values."""
    if Walk not in set(map(type, rows)):
        return _encode_leaves(rows)
    leaves = [row.leaves if type(row) is Walk else [row] for row in rows]
    walks = [row for row in rows if type(row) is Walk]
    if any(walk.in_arrays for walk in walks):
        outputs = concatenate([_encode_long(row) for row in leaves])
    else:
        outputs = _encode_short(leaves)
    places: dict[Layout, int] = {}
    place = [
        places.setdefault(row.layout if type(row) is Walk else (), len(places)) for row in rows
    ]
    outputs = _laid_out(outputs, list(places), np.array(place), walks[0].how)
    return with_omissions(outputs, [walk.unread for walk in walks if walk.unread])


def with_omissions(outputs: Outputs, omissions: Sequence[Omissions]) -> Outputs:
    """Add to the metadata what was left out, given one set for each output or batch."""
    if not any(omissions):
        return outputs
    counts = Counter(chain.from_iterable(omissions))
    added = Metadata(
        unread=frozenset(each for each in counts if isinstance(each, str)),
        remarks={each: count for each, count in counts.items() if isinstance(each, Remark)},
    )
    return replace(outputs, metadata=merge_metadata([outputs.metadata, added]))


def with_layout(outputs: Outputs, layout: Layout, how: ReadingRules) -> Outputs:
    """Give every row the same layout."""
    return _laid_out(outputs, [layout], np.zeros(len(outputs), int), how)


def _laid_out(outputs: Outputs, layouts: list[Layout], place: Array, how: ReadingRules) -> Outputs:
    """Row i has the layout at `place[i]`."""

    def is_flat(layout: Layout) -> bool:
        # Code that serves batches often unwraps a sequence of one.
        return type(layout) is tuple and len(layout) < 2 and (how.batched or layout != (1,))

    ids = [0 if is_flat(layout) else digest(repr(layout)) for layout in layouts]
    known = {key: layout for key, layout in zip(ids, layouts, strict=True) if key}
    if how.batched:
        sequences = np.array([is_flat(layout) and layout != () for layout in layouts])
        outputs = _unpadded(outputs, sequences[place]) if sequences.any() else outputs
    return replace(
        outputs,
        layout=np.array(ids, np.uint64)[place] if known else None,
        metadata=replace(outputs.metadata, layouts=known),
    )


def _unpadded(outputs: Outputs, rows: Array) -> Outputs:
    """Missing values at the end of these rows may only fill them up to the batch's longest."""
    if outputs.tags is None and not np.isnan(outputs.numbers[:, -1]).any():
        return outputs
    blank = np.isnan(outputs.numbers) & (outputs.all_tags() <= ABSENT) & rows[:, None]
    if not blank.any():
        return outputs
    padding = np.logical_and.accumulate(blank[:, ::-1], axis=1)[:, ::-1]
    tags = np.where(padding, np.uint64(ABSENT), outputs.all_tags())
    width = max(1, int((~padding.all(axis=0)).sum()))
    return replace(outputs, tags=tags).with_width(width)


def _encode_array(array: Array, how: ReadingRules) -> Outputs | None:
    """The result that reading each row would give, at array speed; None where that cannot be."""
    if not array.size:
        return None
    table = array.reshape(len(array), -1)
    check_width(table.shape[1])
    if array.dtype.kind in "biuf" and not (how.sorts and array.ndim > 2):
        outputs = _encode_numbers(table)
        if how.sorts and table.shape[1] > 1:
            outputs = with_omissions(outputs, [{ORDER_IS_READ}])
    elif array.dtype.kind in "OUS" and (how.stored or array.ndim <= (2 if how.order else 1)):
        values, places = _factorize(table.ravel())
        leaves = [flatten_as(value, how) for value in values]
        if Walk in set(map(type, leaves)):
            return None
        outputs = _reshaped(_encode_leaves(leaves)[places], table.shape)
    else:
        return None
    if array.ndim == 1 or how.stored:
        return outputs
    flat = () if table.shape[1] == 1 and not how.batched else table.shape[1:]
    return with_layout(outputs, array.shape[1:] if how.shape else flat, how)


def _factorize(items: Array) -> tuple[list[Any], Array]:
    """The different items, and where each of `items` is among them. Objects go by address."""
    keys = np.frombuffer(items.tobytes(), np.uintp) if items.dtype == object else items
    distinct, first = np.unique(keys[:_HEAD], return_index=True)
    places = np.minimum(np.searchsorted(distinct, keys), len(distinct) - 1)
    if (distinct[places] != keys).any():
        _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    return items[first].tolist(), places


def _reshaped(outputs: Outputs, shape: tuple[int, ...]) -> Outputs:
    return replace(
        outputs,
        numbers=outputs.numbers.reshape(shape),
        tags=None if outputs.tags is None else outputs.tags.reshape(shape),
        excess=None if outputs.excess is None else outputs.excess.reshape(shape),
    )


def _encode_short(rows: list[list[Any]]) -> Outputs:
    """Rows of single leaves, padded to one width."""
    lengths = np.fromiter(map(len, rows), int, len(rows))
    check_width(width := max(1, int(lengths.max())))
    flat = _encode_leaves(list(chain.from_iterable(rows)))
    present = np.arange(width) < lengths[:, None]
    if present.all():
        return _reshaped(flat, present.shape)

    def spread(part: Array, fill: float) -> Array:
        table = np.full(present.shape, fill, np.result_type(part, fill))
        table[present] = part[:, 0]
        return table

    return replace(
        flat,
        numbers=spread(flat.numbers, math.nan),
        tags=spread(flat.all_tags(), ABSENT),
        excess=None if flat.excess is None else spread(flat.excess, 0),
    )


def _encode_long(leaves: list[Any]) -> Outputs:
    """One row, whose leaves may be arrays."""
    pieces = []
    for is_array, run in groupby(leaves, lambda leaf: isinstance(leaf, np.ndarray)):
        if is_array:
            pieces += [_encode_numbers(array[:, None]) for array in run]
        else:
            pieces.append(_encode_leaves(list(run)))
    if not pieces:
        return _encode_short([[]])
    check_width(sum(map(len, pieces)))
    return _reshaped(concatenate(pieces), (1, -1))


def _encode_leaves(leaves: Sequence[Any]) -> Outputs:
    """One column from plain values and tokens."""
    kinds = set(map(type, leaves))
    if kinds <= {float, np.float64, bool}:
        return Outputs(np.array(leaves, bool if kinds == {bool} else np.float64)[:, None])
    if kinds <= {int, bool} and min(leaves) >= -(2**63) and max(leaves) < 2**63:
        return _encode_numbers(np.array(leaves, np.int64)[:, None])
    known: dict[Any, int] = {}
    places = np.array(
        [-1 if isinstance(leaf, float) else known.setdefault(leaf, len(known)) for leaf in leaves]
    )
    # One row for each different leaf that is no float, and a last one for the floats.
    values = np.full(len(known) + 1, np.nan)
    tags, excess = np.zeros(len(values), np.uint64), np.zeros(len(values))
    names, details = {}, {}
    for place, leaf in enumerate(known):
        if isinstance(leaf, int) and abs(leaf) < _EXACT_IN_TWO_FLOATS:
            values[place] = rounded = float(leaf)
            excess[place] = leaf - int(rounded)
        else:
            tags[place] = tag = digest(name := _name(leaf))
            names[tag] = name
            if isinstance(leaf, Token) and leaf.detail:
                details[tag] = leaf.detail[:_SHOWN_DETAIL]
    numbers = values[places]
    numbers[places < 0] = [leaf for leaf in leaves if isinstance(leaf, float)]
    return Outputs(
        numbers[:, None],
        tags[places, None] if names else None,
        excess[places, None] if excess.any() else None,
        names,
        metadata=Metadata(details=details),
    )


def fits_in_floats(integers: Array) -> bool:
    """Whether float64 holds every one of them exactly."""
    if integers.itemsize < 8:
        return True
    return max(-int(integers.min()), int(integers.max())) <= _EXACT_IN_FLOAT


def _encode_numbers(table: Array) -> Outputs:
    if table.dtype.kind == "f":
        with np.errstate(over="ignore", invalid="ignore"):
            return Outputs(table.astype(np.float64, copy=False))
    table = table.astype(table.dtype.newbyteorder("="), copy=False)
    if fits_in_floats(table):
        return Outputs(table)
    # Both halves are exact in float64, so their sum rounds once and its error is exact too.
    high = (table >> 32).astype(np.float64) * 2.0**32
    low = (table & 0xFFFFFFFF).astype(np.float64)
    numbers = high + low
    return Outputs(numbers, excess=high - numbers + low)


def _name(leaf: Any) -> str:
    if isinstance(leaf, Token):
        return leaf.name
    # Python refuses to write a very long integer in decimal.
    return hex(leaf) if isinstance(leaf, int) and leaf.bit_length() > 2000 else repr(leaf)
