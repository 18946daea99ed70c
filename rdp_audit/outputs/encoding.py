"""Turn arrays and Python values into `Outputs`.

True, 1 and 1.0 are one value, and large integers stay exact.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain, groupby
from typing import Any

import numpy as np

from rdp_audit.common.limits import EXACT_IN_FLOAT
from rdp_audit.outputs.content import run_through
from rdp_audit.outputs.flattening import Output, flatten
from rdp_audit.outputs.metadata import Metadata, merge_metadata
from rdp_audit.outputs.notes import Caveat, Notes, Remark, digest
from rdp_audit.outputs.paths import Part, Paths
from rdp_audit.outputs.scalars import ReadingRules, reading
from rdp_audit.outputs.stacked import ABSENT, Array, Outputs, concatenate
from rdp_audit.outputs.tree import NUMBERS, Shape, Token, check_width

_EXACT_IN_TWO_FLOATS = 2**106
_HEAD = 4096
_SHOWN_DETAIL = 300


def encode(outputs: Array | Iterable[Any], ignore: frozenset[str] | None = None) -> Outputs:
    """Encode an array whose first axis runs over outputs, or any iterable of outputs.

    `ignore` is the mechanism's. Without it they are read as from a sample file, whose order of
    keys and whose shapes are its writer's.
    """
    return encode_as(outputs, reading(ignore))


def encode_as(outputs: Array | Iterable[Any], how: ReadingRules) -> Outputs:
    """Like `encode`, under any rules."""
    if isinstance(outputs, np.ndarray):
        if np.ma.is_masked(outputs):
            return encode_as(outputs.tolist(), how)
        if (encoded := _encode_array(np.asarray(outputs), how)) is not None:
            return encoded
        outputs = outputs.tolist() if outputs.dtype.kind in "OUST" else list(np.asarray(outputs))
    if not isinstance(outputs, list):  # each is read before the next can change it
        return encode_flat([flatten(output, how) for output in run_through(outputs)])
    if NUMBERS.issuperset(map(type, outputs)):
        return _encode_leaves(outputs)
    if len(set(map(id, outputs[:_HEAD]))) * 8 < min(len(outputs), _HEAD):
        # The same few objects recur, so each is read only once.
        repeating = _encode_array(np.fromiter(outputs, object, len(outputs)), how)
        if repeating is not None:
            return repeating
    return encode_flat([flatten(output, how) for output in outputs])


def encode_flat(rows: Sequence[Any]) -> Outputs:
    """Encode the results of `flatten`, or single values."""
    if Output not in set(map(type, rows)):
        return _encode_leaves(rows)
    rows = [row if type(row) is Output else Output([row], 1, None, set()) for row in rows]
    outputs = _encode_rows(rows)
    distinct: dict[Paths | None, int] = {}
    index = [distinct.setdefault(row.paths, len(distinct)) for row in rows]
    outputs = _with_paths(outputs, list(distinct), np.array(index))
    return with_notes(outputs, [row.notes for row in rows if row.notes])


def numbered(shapes: Sequence[Shape]) -> list[Array]:
    """Arrays of these shapes that hold 0, −1, −2 and so on, for `nested_like`."""
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    runs = np.split(-np.arange(ends[-1]), ends[:-1])
    return [run.reshape(shape) for run, shape in zip(runs, shapes, strict=True)]


def nested_like(flat: Outputs, example: Any, how: ReadingRules) -> Outputs:
    """Give flat rows the result of reading each as if it were nested like one `numbered` example.

    The example shows where each column ends up, which is the same for every row unless an ignored
    order has them sorted. Its numbers fall, so a vector gets the note that its order is read.
    """
    if type(read := flatten(example, how)) is not Output:
        return flat
    columns = -np.hstack(read.values).astype(int)
    if (columns[1:] < columns[:-1]).any():
        flat = flat.take_columns(columns.tolist())
    return with_notes(_with_paths(flat, [read.paths], np.zeros(len(flat), int)), [read.notes])


def with_notes(outputs: Outputs, notes: Sequence[Notes]) -> Outputs:
    """Add to the metadata what was not scored, given one set for each output or batch."""
    if not any(notes):
        return outputs
    counts = Counter(chain.from_iterable(notes))
    added = Metadata(
        unread=frozenset(each for each in counts if isinstance(each, str)),
        caveats=frozenset(each for each in counts if isinstance(each, Caveat)),
        remarks={each: count for each, count in counts.items() if isinstance(each, Remark)},
    )
    return replace(outputs, metadata=merge_metadata([outputs.metadata, added]))


def _with_paths(outputs: Outputs, distinct: list[Paths | None], index: Array) -> Outputs:
    """Row i has the paths at `index[i]`."""
    if not any(distinct):
        return outputs
    identified = [(0, None) if paths is None else _identified(paths) for paths in distinct]
    ids = np.array([key for key, _ in identified], np.uint64)[index]
    known = {key: paths for key, paths in identified if paths}
    return replace(outputs, path_ids=ids, metadata=replace(outputs.metadata, paths=known))


@lru_cache(maxsize=256)
def _identified(paths: Paths) -> tuple[int, Paths]:
    """Its id, and an equal `Paths` that shares its parts with others.

    Where keys come and go, few outputs have the same paths but all have the same few parts.
    """
    parts, texts = zip(*map(_shared, paths.parts), strict=True)
    return digest("".join(texts) + repr(paths.tables)), Paths(parts, paths.tables)


@lru_cache(maxsize=2**14)
def _shared(part: Part) -> tuple[Part, str]:
    return part, repr(tuple(part))


def _encode_array(array: Array, how: ReadingRules) -> Outputs | None:
    """The result that reading each row would give, at array speed; None where that cannot be."""
    if not array.size:
        return None
    table = array.reshape(len(array), -1)
    check_width(table.shape[1])
    if array.dtype.kind in "biuf" and not (how.sorts and array.ndim > 2):
        outputs = _encode_numbers(table)
    elif array.dtype.kind in "OUS" and (how.stored or array.ndim <= (2 if how.order else 1)):
        values, places = _factorize(table.ravel())
        leaves = [flatten(value, how) for value in values]
        if Output in set(map(type, leaves)):
            return None
        outputs = _reshaped(_encode_leaves(leaves)[places], table.shape)
    else:
        return None
    if array.ndim == 1 or how.stored:
        return outputs
    return nested_like(outputs, numbered([array.shape[1:]])[0], how)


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


def _encode_rows(rows: Sequence[Output]) -> Outputs:
    """Their values, padded to one width."""
    lengths = np.array([row.size for row in rows])
    width = max(1, int(lengths.max()))
    values = list(chain.from_iterable(row.values for row in rows))
    if len(values) == lengths.sum():
        flat = _encode_leaves(values)
    else:  # Long arrays were left whole.
        pieces = []
        for are_arrays, run in groupby(values, lambda each: type(each) is np.ndarray):
            if are_arrays:
                pieces += [_encode_numbers(array[:, None]) for array in run]
            else:
                pieces.append(_encode_leaves(list(run)))
        flat = concatenate(pieces)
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
    return max(-int(integers.min()), int(integers.max())) <= EXACT_IN_FLOAT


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
