"""Decide whether texts of one value are two spellings, as NA and null, or two labels, as 01 and 1.

Merging two labels hides a leak, and keeping two spellings apart makes a false accusation. One
program spells a value one way, so a spelling for each file points to two writers, and several in
one file point to labels. docs/sample-files.md lists the rules.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from itertools import chain, compress
from typing import Any

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.files.cells import MANY_NUMBERS, NO_KEY, Cells
from rdp_audit.files.sample import FileSample
from rdp_audit.files.source import option, quote
from rdp_audit.outputs.stacked import ABSENT, Outputs
from rdp_audit.outputs.tree import Token

_ZERO_LED = re.compile(r"\s*[+-]?0[0-9]+\s*")
_CLEAR_DIFFERENCE = 4  # in standard errors
_APART, _MERGED = option("spellings", "apart"), option("spellings", "merged")


class _Decision(Enum):
    APART = auto()
    DOUBTFULLY_APART = auto()
    MERGED = auto()
    DOUBTFULLY_MERGED = auto()
    REFUSED = auto()


_MESSAGES = {
    _Decision.DOUBTFULLY_APART: f"were kept apart; if they are one label, set {_MERGED}",
    _Decision.DOUBTFULLY_MERGED: f"were read as one value; if they differ, set {_APART}",
    _Decision.REFUSED: (
        f"may be different labels or one value; say which with {_APART} or {_MERGED}"
    ),
}

SpellingCounts = tuple[Counter[Any], Counter[Any]]
"""How often each file has each spelling of one value."""


def settle_spellings(
    p: FileSample, q: FileSample, choice: str | None
) -> tuple[FileSample, FileSample]:
    """`choice` is the user's, "apart" or "merged". Without one, each value is judged alone."""
    changes: tuple[dict[int, Cells], ...] = ({}, {})
    warnings: dict[_Decision, str] = {}
    typed = p.source.is_typed, q.source.is_typed
    for position, columns in enumerate(zip(p.columns, q.columns, strict=True)):
        cells = [column.cells for column in columns]
        if choice == "merged" or not (choice or _respelled(cells) or _has_leading_zeros(cells)):
            continue
        cells = [x.cells or (x.reread() if x.reread else None) for x in columns]
        apart = set()
        for value, spellings in _respelled(cells).items():
            distinct = max(len(x.written) for x in cells if x)
            decision = _Decision.APART if choice else _judge(value, spellings, typed, distinct)
            if decision in (_Decision.APART, _Decision.DOUBTFULLY_APART):
                apart.add(value)
            if decision in _MESSAGES:
                listed = " and ".join(map(_show, list(spellings[0] + spellings[1])[:4]))
                where = f"{p.name} and {q.name}, {p.title(position)}"
                warnings.setdefault(decision, f"{where}: {listed} {_MESSAGES[decision]}")
        if _Decision.REFUSED in warnings:
            raise InputError(warnings[_Decision.REFUSED])
        for file, one in enumerate(cells):
            if one and apart:
                changes[file][position] = _as_written(one, apart)
    p.source.warnings.extend(warnings.values())
    return _relabelled(p, changes[0]), _relabelled(q, changes[1])


def _has_leading_zeros(pair: Sequence[Cells | None]) -> bool:
    spellings = chain.from_iterable(one.written for one in pair if one)
    return any(isinstance(x, str) and _ZERO_LED.fullmatch(x) for x in spellings)


def _respelled(pair: Sequence[Cells | None]) -> dict[Any, SpellingCounts]:
    """The values with several spellings. Every missing value is the one object math.nan."""
    values = {
        spelling: x
        for one in pair
        if one
        for spelling, x in zip(one.written, one.meanings, strict=True)
    }
    found: dict[Any, SpellingCounts] = {
        value: (Counter(), Counter())
        for value, count in Counter(values.values()).items()
        if count > 1
    }
    for file, one in enumerate(pair):
        if one and found:
            counts = np.bincount(one.codes).tolist()
            for spelling, value, count in zip(one.written, one.meanings, counts, strict=True):
                if value in found:
                    found[value][file][spelling] = count
    return found


def _judge(
    value: Any, spellings: SpellingCounts, typed: tuple[bool, bool], distinct: int
) -> _Decision:
    """`typed` says which files tell strings from numbers. The column has `distinct` cells."""
    if _has_two_widths(spellings):
        return _Decision.APART
    if value == 0 and _unsigned(spellings) in ({"0"}, {"0.0"}):
        return _Decision.MERGED
    if any(len(in_file) > 1 for in_file in spellings):
        return _judge_within_file(value, spellings, typed)
    return _judge_between_files(value, spellings, typed, distinct)


def _judge_between_files(
    value: Any, spellings: SpellingCounts, typed: tuple[bool, bool], distinct: int
) -> _Decision:
    """Each file has its own spelling, as two writers would."""
    texts = [spelling for spelling in chain(*spellings) if isinstance(spelling, str)]
    if all(typed) and len({unicodedata.normalize("NFC", text) for text in texts}) == 2:
        may_be_labels = isinstance(value, str) or distinct <= MANY_NUMBERS
        return _Decision.REFUSED if may_be_labels else _Decision.MERGED
    zero_led = any(map(_ZERO_LED.fullmatch, texts))
    return _Decision.DOUBTFULLY_MERGED if zero_led else _Decision.MERGED


def _judge_within_file(
    value: Any, spellings: SpellingCounts, typed: tuple[bool, bool]
) -> _Decision:
    """One file has several spellings, or both have."""
    mixed = [len(in_file) > 1 for in_file in spellings]
    in_both, in_typed_file = all(mixed), any(compress(mixed, typed))
    if isinstance(value, str) and (in_typed_file or in_both):
        return _Decision.DOUBTFULLY_APART
    # Where strings have a type they are what they say, unless the other file cannot say it.
    are_strings = [isinstance(spelling, str) for spelling in chain(*spellings)]
    if in_typed_file and (any(are_strings) if all(typed) else all(are_strings)):
        return _Decision.APART
    is_missing = value != value
    is_number = isinstance(value, int | float) and not is_missing
    if is_number and len({text.removesuffix(".0") for text in _unsigned(spellings)}) == 1:
        return _Decision.MERGED  # One program prints 1 and 1.0, or 0.00 and -0.00.
    # Formats differ in the spellings that they allow, and writers in those of a missing value.
    are_comparable = in_both or not (is_missing or any(typed))
    if are_comparable and _usage_differs(*spellings):
        return _Decision.REFUSED
    return _Decision.DOUBTFULLY_MERGED


def _has_two_widths(spellings: SpellingCounts) -> bool:
    """Whether leading zeros vary as those of no writer do: 01 and 001, or 01 and 1 in one file."""
    ours, theirs = ({str(spelling).strip() for spelling in in_file} for in_file in spellings)
    zero_led = set(filter(_ZERO_LED.fullmatch, ours | theirs))
    return len(zero_led) > 1 or any(zero_led & texts and len(texts) > 1 for texts in (ours, theirs))


def _unsigned(spellings: SpellingCounts) -> set[str]:
    """The spellings without their minus signs, and with one decimal mark."""
    return {str(x).strip().lstrip("-").replace(",", ".") for x in chain(*spellings)}


def _usage_differs(ours: Counter[Any], theirs: Counter[Any]) -> bool:
    """Whether the files use some spelling in clearly different shares."""
    totals = ours.total(), theirs.total()
    return all(totals) and any(shares_differ(ours[x], theirs[x], *totals) for x in ours + theirs)


def shares_differ(ours: int, theirs: int, our_total: int, their_total: int) -> bool:
    """Whether two proportions are too far apart for chance."""
    share = (ours + theirs) / (our_total + their_total)
    variance = share * (1 - share) * (1 / our_total + 1 / their_total)
    return (ours / our_total - theirs / their_total) ** 2 > _CLEAR_DIFFERENCE**2 * variance


def _show(spelling: Any) -> str:
    if spelling is NO_KEY:
        return "an absent key"
    return quote(spelling) if isinstance(spelling, str) else repr(spelling)


def _as_written(cells: Cells, apart: set[Any]) -> Cells:
    meanings = [
        spelling if value in apart and not isinstance(spelling, int | float) else value
        for spelling, value in zip(cells.written, cells.meanings, strict=True)
    ]
    return replace(cells, meanings=[Token("no key") if x is NO_KEY else x for x in meanings])


def _relabelled(sample: FileSample, changes: dict[int, Cells]) -> FileSample:
    def change(piece: Outputs, start: int) -> Outputs:
        numbers, tags, names = piece.floats().copy(), piece.all_tags().copy(), dict(piece.names)
        for position, cells in changes.items():
            column = cells.read(start, start + len(piece))
            rows = column.all_tags()[:, 0] > ABSENT
            numbers[rows, position], tags[rows, position] = np.nan, column.all_tags()[rows, 0]
            names.update(column.names)
        excess = None if piece.excess is None else np.where(tags > ABSENT, 0.0, piece.excess)
        return replace(piece, numbers=numbers, tags=tags, excess=excess, names=names)

    return sample.mapped(change) if changes else sample
