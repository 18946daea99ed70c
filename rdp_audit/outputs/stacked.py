"""One table form for everything that a mechanism can return."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rdp_audit.outputs.metadata import Metadata, Title, merge_metadata
from rdp_audit.outputs.paths import Paths, values_part

Array = np.ndarray

NUMBER = 0  # the tag of a plain number, NaN and the infinities included
ABSENT = 1  # the tag that pads a short sequence

_HEAD_VALUES = 2**20
_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Outputs:
    """A batch of outputs, one a row. `encoding.encode` builds it from Python values.

    What a row means never depends on the batch that holds it: the storage type, padding and
    missing optional parts carry no information. The bound's validity rests on that.
    """

    numbers: Array
    """(rows, width): floats, booleans, or integers that float64 holds exactly. NaN under a tag."""
    tags: Array | None = None
    """(rows, width) uint64: NUMBER, ABSENT, or the hash of a string, None or an error."""
    excess: Array | None = None
    """(rows, width) float64: what an integer beyond 2**53 lost on becoming a float."""
    names: Mapping[int, str] = field(default_factory=dict)
    """How each tag is shown to the user."""
    weights: Array | None = None
    """(rows,) int64: how many outputs each row stands for; one when left out."""
    path_ids: Array | None = None
    """(rows,) uint64: a hash of each row's `Paths`; 0 for one value or a flat list. A `Vocabulary`
    turns such rows into named columns, which is all that estimators read."""
    metadata: Metadata = field(default_factory=Metadata)
    # Not cached_property: in Python 3.11 its one lock would let only one thread sort at a time.
    _memo: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def width(self) -> int:
        return self.numbers.shape[1]

    @property
    def size(self) -> int:
        """The number of outputs, counting weights."""
        return len(self) if self.weights is None else int(self.weights.sum())

    def __getitem__(self, rows: slice | Array) -> Outputs:
        numbers, tags, excess = self.numbers[rows], _pick(self.tags, rows), _pick(self.excess, rows)
        weights, path_ids = _pick(self.weights, rows), _pick(self.path_ids, rows)
        return Outputs(numbers, tags, excess, self.names, weights, path_ids, self.metadata)

    def take_columns(self, columns: Sequence[int]) -> Outputs:
        """These columns alone, without the paths and metadata, which describe whole rows."""
        index = slice(None), columns
        tags, excess = _pick(self.tags, index), _pick(self.excess, index)
        return Outputs(self.numbers[index], tags, excess, self.names, self.weights)

    def head(self) -> Outputs:
        """A copy of the first rows, small enough to keep."""
        return self[np.arange(min(len(self), max(1, _HEAD_VALUES // self.width)))]

    def titled(self, names: Sequence[str | None]) -> Outputs:
        """With a file's names for the columns."""
        titles = tuple(
            Title(i, f"the column {name!r}", name) if name else Title(i, f"entry {i}", str(i))
            for i, name in enumerate(names)
        )
        return replace(self, metadata=replace(self.metadata, titles=titles)) if any(names) else self

    def all_tags(self) -> Array:
        return np.zeros(self.numbers.shape, np.uint64) if self.tags is None else self.tags

    def all_path_ids(self) -> Array:
        return np.zeros(len(self), np.uint64) if self.path_ids is None else self.path_ids

    def distinct_paths(self) -> tuple[list[Paths], Array]:
        """The different `Paths`, and each row's index among them. Flat rows go by their length."""
        lengths = np.full(len(self), self.width)
        if self.tags is not None:
            present = self.tags != ABSENT
            lengths = np.where(present.any(axis=1), lengths - present[:, ::-1].argmax(axis=1), 0)
        ids = self.all_path_ids()
        keys, first, index = np.unique(
            np.where(ids > 0, ids, lengths.astype(np.uint64)),
            return_index=True,
            return_inverse=True,
        )
        distinct = [
            self.metadata.paths[key]
            if ids[row]
            else Paths((values_part((), 0, () if key == 1 else (key,)),))
            for key, row in zip(keys.tolist(), first.tolist(), strict=True)
        ]
        return distinct, index

    def with_width(self, width: int) -> Outputs:
        """Cut the rows to `width` columns, or pad them with ABSENT."""
        if width == self.width:
            return self

        def fit(part: Array, fill: float) -> Array:
            fitted = np.full((len(self), width), fill, part.dtype)
            fitted[:, : self.width] = part[:, :width]
            return fitted

        padded = width > self.width
        return replace(
            self,
            numbers=fit(self.numbers.astype(np.float64), np.nan),
            tags=fit(self.all_tags(), ABSENT) if padded or self.tags is not None else None,
            excess=None if self.excess is None else fit(self.excess, 0),
        )

    def floats(self, origin: Array | None = None) -> Array:
        """The numbers as float64. Measured from an `origin`, wide integers stay exact."""
        values = self.numbers.astype(np.float64, copy=False)
        if origin is None:
            return values
        with np.errstate(over="ignore"):
            return values - origin if self.excess is None else values - origin + self.excess

    def origin(self) -> Array | None:
        """A typical value of each column that holds wide integers, for `floats`."""
        if self.excess is None:
            return None
        origin = np.zeros(self.width)
        for column in np.flatnonzero(self.excess.any(axis=0)):
            values = self.numbers[:, column]
            origin[column] = np.quantile(values[np.isfinite(values)], 0.5, method="lower")
        return origin

    @property
    def is_plain_column(self) -> bool:
        """One unweighted column of ordinary numbers: the case with a fast path."""
        return self.width == 1 and self.tags is self.excess is self.weights is self.path_ids is None

    def is_whole(self) -> bool:
        """Whether every finite number is an integer."""
        values = self.numbers
        return values.dtype.kind != "f" or not (np.floor(values) < values).any()

    def entry_keys(self) -> Array:
        """A 64-bit word for each entry, equal where the entries are."""
        values = self.floats() + 0.0  # -0.0 is 0.0
        bits = np.where(np.isnan(values), np.nan, values).view(np.uint64)  # one NaN
        if self.excess is not None:
            bits = bits ^ _scramble((self.excess + 0.0).view(np.uint64))
        return bits if self.tags is None else bits ^ self.tags

    def keys(self) -> Array:
        """A 64-bit hash of each row. A collision merges two outputs, which only loosens a bound."""
        columns = _scramble(np.arange(1, self.width + 1, dtype=np.uint64))
        hashes = _scramble(self.entry_keys() ^ columns)
        if self.tags is not None:
            hashes[self.tags == ABSENT] = 0
        keys = hashes.sum(axis=1, dtype=np.uint64)
        return keys if self.path_ids is None else keys + self.path_ids

    def compact(self) -> Outputs:
        """`distinct` if the first rows repeat enough to make it pay, else the rows as they are.

        Rows that differ only in the sign of a zero are kept apart, for `float_bits`.
        """
        head = self[:2048]
        if self.weights is not None or len(head.distinct) > len(head) / 2:
            return self
        if self.numbers.dtype.kind == "f" and np.signbit(self.numbers[self.numbers == 0]).any():
            return self
        return self.distinct

    @property
    def distinct(self) -> Outputs:
        """Each different row once, with its count as its weight."""
        if "distinct" not in self._memo:
            self._memo["distinct"] = self._find_distinct()
        return self._memo["distinct"]

    def _find_distinct(self) -> Outputs:
        plain = self.weights is None and self.path_ids is None
        if plain and (packed := self._distinct_small_integers()) is not None:
            return packed
        _, first, inverse = np.unique(self.keys(), return_index=True, return_inverse=True)
        return replace(self[first], weights=count(inverse, len(first), self.weights))

    def _distinct_small_integers(self) -> Outputs | None:
        """Pack each row into one integer: several times faster than hashing it."""
        if self.numbers.dtype.kind not in "biu" or not len(self):
            return None
        low = int(self.numbers.min())
        base = int(self.numbers.max()) - low + 1
        if self.width > 62 or base**self.width >= 2**62:
            return None
        codes: Array = np.zeros(len(self), np.int32 if base**self.width < 2**31 else np.int64)
        # NumPy would add uint64 to int64 in floating point.
        as_is = low == 0 and self.numbers.dtype != np.uint64
        shifted = self.numbers if as_is else self.numbers.astype(np.int64) - low
        for column in shifted.T:
            codes *= base
            np.add(codes, column, out=codes, casting="unsafe")
        codes, counts = np.unique(codes, return_counts=True)
        columns = np.empty((self.width, len(codes)), np.int64)
        for column in columns[::-1]:  # Dividing by one number is far faster than by an array.
            rest = codes // base
            column[:] = codes - rest * base
            codes = rest
        columns += low
        return Outputs(columns.T, weights=counts, metadata=self.metadata)

    @property
    def sorted_column(self) -> Array:
        """The first column in ascending order, NaN last. Both estimators count from this."""
        if "sorted" not in self._memo:
            self._memo["sorted"] = np.sort(self.floats()[:, 0])
        return self._memo["sorted"]

    def column_name(self, column: int) -> str:
        """What the user would call this entry of an output."""
        return self.metadata.title(column).of(column)

    def value_name(self, column: int) -> str:
        """The same, but a single value without a name is the output itself."""
        has_parts = self.width > 1 or self.metadata.title(0).name
        return self.column_name(column) if has_parts else "the output"

    def show(self, row: int, digits: int = 10) -> str:
        """One output much as a user would write it, shortened if long."""
        present = np.flatnonzero(self[row : row + 1].all_tags()[0] != ABSENT)
        titles = self.metadata.titles or (self.metadata.title(self.width),)
        if titles[-1].kind == "new" and len(present) and present[-1] >= titles[-1].start:
            return self.show_entry(row, present[-1], digits)
        runs = np.split(present, np.searchsorted(present, [each.start for each in titles[1:]]))
        parts: dict[str, str] = {}
        for title, run in zip(titles, runs, strict=True):
            entries = [self.show_entry(row, column, digits) for column in run[: _SHOWN + 1]]
            if title.kind == "presence" and entries == ["1"]:
                if not any(f"{shown}.".startswith(f"{title.short}.") for shown in parts):
                    parts[title.short] = title.short
            elif title.kind in ("values", "fact") and entries:
                value = entries[0] if len(entries) == 1 else f"[{_shorten(entries)}]"
                parts[title.short] = f"{title.short}: {value}" if title.short else value
            if len(parts) > _SHOWN:
                break
        if parts.get("form") in ("form: a single value", "form: a list", "form: labelled keys"):
            del parts["form"]  # plain to see
        if list(parts) == [""]:
            return parts[""]
        return f"{{{_shorten(list(parts.values()))}}}" if parts else "[]"

    def show_entry(self, row: int, column: int, digits: int = 10) -> str:
        tag = NUMBER if self.tags is None else int(self.tags[row, column])
        if tag != NUMBER:
            name = "absent" if tag == ABSENT else self.names[tag]
            return name if len(name) <= 120 else f"{name[:117]}..."
        excess = 0.0 if self.excess is None else self.excess[row, column]
        value = float(self.numbers[row, column])
        return show_number(value, excess) if excess else self.show_value(column, value, digits)

    def show_value(self, column: int, value: float, digits: int = 10) -> str:
        if self.metadata.title(column).is_date and abs(value) < 1e12:
            moment = str(np.datetime64(round(value * 1e6), "us")).replace("T", " ")
            return moment.removesuffix(".000000").removesuffix(" 00:00:00")
        return show_number(value, digits=digits)


Sides = tuple[Outputs, Outputs]
"""Outputs of the first database, P, and of the second, Q."""


def concatenate(batches: Sequence[Outputs]) -> Outputs:
    """Stack unweighted batches, padding the narrow ones."""
    if len(batches) == 1:
        return batches[0]
    width = max(batch.width for batch in batches)
    joined = _join([batch.with_width(width) for batch in batches], axis=0)
    path_ids = None
    if any(batch.path_ids is not None for batch in batches):
        path_ids = np.concatenate([batch.all_path_ids() for batch in batches])
    metadata = merge_metadata([batch.metadata for batch in batches])
    return replace(joined, path_ids=path_ids, metadata=metadata)


def join_columns(parts: Sequence[Outputs]) -> Outputs:
    """Put columns of the same rows side by side. Weights, paths and metadata are the first's."""
    first = parts[0]
    joined = _join(parts, axis=1)
    return replace(joined, weights=first.weights, path_ids=first.path_ids, metadata=first.metadata)


def _join(parts: Sequence[Outputs], axis: int) -> Outputs:
    tags = excess = None
    if any(part.tags is not None for part in parts):
        tags = np.concatenate([part.all_tags() for part in parts], axis)
    if any(part.excess is not None for part in parts):
        excess = np.concatenate(
            [np.zeros(x.numbers.shape) if x.excess is None else x.excess for x in parts], axis
        )
    names = {tag: name for part in parts for tag, name in part.names.items()}
    return Outputs(np.concatenate([part.numbers for part in parts], axis), tags, excess, names)


def count(bins: Array, size: int, weights: Array | None) -> Array:
    """How many outputs fall in each of `size` bins."""
    return np.bincount(bins, weights, size).astype(np.int64)


def show_number(value: float, excess: float = 0.0, digits: int = 10) -> str:
    if value.is_integer() and abs(value) < 1e32:
        return str(int(value) + int(excess))
    return "NaN" if value != value else f"{value:.{digits}g}"


def _pick(part: Array | None, index: Any) -> Array | None:
    return None if part is None else part[index]


def _shorten(items: list[str]) -> str:
    return ", ".join(items if len(items) <= _SHOWN else [*items[: _SHOWN - 2], "..."])


def _scramble(bits: Array) -> Array:
    """The SplitMix64 finaliser: a bijection on 64-bit words that keeps 0 at 0."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
