"""Choose the columns of two samples and line them up."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rdp_audit.errors import InputError, did_you_mean
from rdp_audit.files.cells import Cells
from rdp_audit.files.column import FileColumn
from rdp_audit.files.sample import FileSample, side_by_side
from rdp_audit.files.source import COLUMN, FileSource, check_shape, describe_columns, option
from rdp_audit.outputs.stacked import ABSENT, NUMBER, Outputs

# An empty header cell, and the names that pandas and readr give to one.
_INDEX_NAME = re.compile(r"|Unnamed: [0-9]+(\.[0-9]+)?|\.\.\.1")


def load_columns(sources: list[FileSource], wanted: Sequence[str | int]) -> list[FileSample]:
    p, q = sources
    return [_load(p, _positions(p, q, wanted, p)), _load(q, _positions(q, p, wanted, p))]


def _load(source: FileSource, positions: list[int]) -> FileSample:
    name, parts = source.name, source.load(positions)
    if len(lengths := {part.rows for part in parts}) > 1:
        raise InputError(
            f"{name} has columns of {min(lengths):,} and of {max(lengths):,} values; pick "
            f"columns of one length with {COLUMN}"
        )
    check_shape(name, parts[0].rows, len(positions))
    columns, at = [source.columns[position] for position in positions], 0
    for part in parts:
        if isinstance(part, Cells):
            columns[at] = replace(columns[at], values=part)
        at += part.width
    return FileSample(source, tuple(columns), side_by_side(parts))


def _without_index(source: FileSource) -> list[int]:
    first = 0
    for column in source.columns[:-1]:
        if column.name is None or not _INDEX_NAME.fullmatch(column.name):
            break
        first += 1
    return list(range(first, len(source.columns)))


def _positions(
    source: FileSource, other: FileSource, wanted: Sequence[str | int], first: FileSource
) -> list[int]:
    """Positions count in the order of `first`, where both sources have the same names."""
    kept = _without_index(source)
    if not wanted or source.picked:
        return kept
    names = [source.columns[position].name for position in kept]
    if not any(names):
        # A bare array can stand beside a table, or an archive, from which it was taken.
        theirs = [column.name for column in other.columns]
        if other.picked and len(kept) == len(theirs) and not all(map(_is_position, wanted)):
            return kept
        if len(kept) == len(wanted) and all(key in theirs for key in wanted):
            return kept
    order = _order_by_name([first.columns[i].name for i in _without_index(first)], names)
    found = [find_column(source.name, names, key, order) for key in wanted]
    if len(set(found)) < len(found):
        raise InputError(f"{COLUMN} picks a column of {source.name} twice; name each once")
    return [kept[place] for place in found]


def _is_position(key: str | int) -> bool:
    return not isinstance(key, str) or bool(re.fullmatch(r"-?[0-9]{1,9}", key))


def pick_columns(
    name: str, columns: Sequence[FileColumn], keys: Sequence[str | int]
) -> tuple[FileColumn, ...]:
    """The columns that `keys` name, each once; all of them without keys."""
    names = [column.name for column in columns]
    places = dict.fromkeys(find_column(name, names, key) for key in keys)
    return tuple(columns[place] for place in places or range(len(columns)))


def find_column(
    name: str, names: Sequence[str | None], key: str | int, order: Sequence[int] | None = None
) -> int:
    """The place among `names` of a name, or else of a position, which counts in `order`."""
    if isinstance(key, str):
        matches = [i for i, one in enumerate(names) if one == key] or [
            i for i, one in enumerate(names) if _fold(one) == _fold(key)
        ]
        if len(matches) > 1:
            raise InputError(f"{name} has {len(matches)} columns named '{key}'; pick by position")
        if matches:
            return matches[0]
    span = f"from 0 to {len(names) - 1}"
    if _is_position(key):
        if not 0 <= int(key) < len(names):
            raise InputError(f"{name} has no column {key}; its positions run {span}")
        return order[int(key)] if order else int(key)
    if not any(names):
        raise InputError(
            f"{name} has no column names; pick '{key}' by its position, {span}, or have the first "
            f"row of a text file name them with {option('header')}"
        )
    raise InputError(f"{name} has no column '{key}'; {did_you_mean(str(key), filter(None, names))}")


def _fold(name: str | None) -> str | None:
    return name and " ".join(name.casefold().removeprefix("# ").split())


def _order_by_name(ours: Sequence[str | None], names: Sequence[str | None]) -> list[int] | None:
    """Where each of `ours` is among `names`, if both hold the same names once."""
    for spell in (lambda name: name, _fold):
        places = {spell(name): place for place, name in enumerate(names)}
        if len(places) == len(names) == len(ours) and places.keys() == set(map(spell, ours)):
            return [places[spell(name)] for name in ours]
    return None


def line_up(p: FileSample, q: FileSample, *, picked: bool) -> tuple[FileSample, FileSample]:
    """Give both samples one width, and put the columns of `q` in the order of those of `p`."""
    if _is_ragged(p) or _is_ragged(q):
        width = max(len(p.columns), len(q.columns))
        # A flat format can only hold a short sequence by filling its row with missing values.
        flat = any(not _is_ragged(one) and not one.source.holds_sequences for one in (p, q))
        return _padded(p, width, flat), _padded(q, width, flat)
    ours, theirs = p.column_names, q.column_names
    both = f"{p.name} has {describe_columns(ours)} and {q.name} has {describe_columns(theirs)}"
    if len(p.columns) != len(q.columns):
        split = "" if p.source.is_typed and q.source.is_typed else f", or set {option('separator')}"
        raise InputError(f"{both}; both need the same columns. Pick them with {COLUMN}{split}")
    if picked or len(ours) == 1 or ours == theirs or not any(ours) or not any(theirs):
        return p, q
    if order := _order_by_name(ours, theirs):
        return p, q.select(order)
    folded = list(map(_fold, theirs))
    if any(name in folded and name != folded[i] for i, name in enumerate(map(_fold, ours))):
        raise InputError(f"{both}; give them the same names, or pick columns with {COLUMN}")
    p.source.warnings.append(f"{both}; they were lined up by position")
    return p, q


def _is_ragged(sample: FileSample) -> bool:
    if sample.table.read(0, 1).tags is None:  # only a table held whole can be ragged
        return False
    return any((piece.all_tags()[:, -1] == ABSENT).any() for _, piece in sample.pieces())


def _padded(sample: FileSample, width: int, as_missing: bool) -> FileSample:
    def pad(piece: Outputs, _: int) -> Outputs:
        piece = piece.with_width(width)
        if as_missing and piece.tags is not None:
            tags = np.where(piece.tags == ABSENT, np.uint64(NUMBER), piece.tags)
            return replace(piece, tags=tags)
        return piece

    columns = sample.columns + (FileColumn(),) * (width - len(sample.columns))
    return replace(sample, columns=columns).mapped(pad)
