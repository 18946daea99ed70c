"""Decide whether texts of one value are two spellings, as NA and null, or two labels, as 01 and 1.

Merging two labels hides a leak, and keeping two spellings apart makes a false accusation. One
program spells a value one way, so a spelling for each file points to two writers, and several in
one file point to labels. `_judge` has the rules, in the order of docs/sample-files.md.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.files.cells import MANY_NUMBERS, NO_KEY, Cells
from rdp_audit.files.sample import FileSample
from rdp_audit.files.source import option, quote
from rdp_audit.outputs.table import ABSENT, Outputs
from rdp_audit.outputs.tree import Token

_ZERO_LED = re.compile(r"\s*[+-]?0[0-9]+\s*")
_CLEAR_DIFFERENCE = 4  # in standard errors
_APART, _MERGED = option("spellings", "apart"), option("spellings", "merged")
_MESSAGES = {
    "refused": f"may be different labels or one value; say which with {_APART} or {_MERGED}",
    "warn merged": f"were read as one value; if they differ, set {_APART}",
    "warn apart": f"were kept apart; if they are one label, set {_MERGED}",
}

SpellingCounts = tuple[Counter[Any], Counter[Any]]
"""How often each file has each spelling of one value."""


def settle_spellings(
    p: FileSample, q: FileSample, choice: str | None
) -> tuple[FileSample, FileSample]:
    """`choice` is the user's, "apart" or "merged". Without one, each value is judged alone."""
    changes: tuple[dict[int, Cells], ...] = ({}, {})
    warnings: dict[str, str] = {}
    typed = p.source.is_typed, q.source.is_typed
    for position, columns in enumerate(zip(p.columns, q.columns, strict=True)):
        cells = [column.cells for column in columns]
        if choice == "merged" or not (choice or _respelled(cells) or _is_padded(cells)):
            continue
        cells = [x.cells or (x.reread() if x.reread else None) for x in columns]
        apart = set()
        for value, spellings in _respelled(cells).items():
            distinct = max(len(x.written) for x in cells if x)
            decision = choice or _judge(value, spellings, typed, distinct)
            if decision in ("apart", "warn apart"):
                apart.add(value)
            if decision in _MESSAGES:
                listed = " and ".join(map(_show, list(spellings[0] + spellings[1])[:4]))
                where = f"{p.name} and {q.name}, {p.title(position)}"
                warnings.setdefault(decision, f"{where}: {listed} {_MESSAGES[decision]}")
        if "refused" in warnings:
            raise InputError(warnings["refused"])
        for file, one in enumerate(cells):
            if one and apart:
                changes[file][position] = _as_written(one, apart)
    p.source.warnings.extend(warnings.values())
    return _relabelled(p, changes[0]), _relabelled(q, changes[1])


def _is_padded(pair: Sequence[Cells | None]) -> bool:
    spellings = (
        spelling for one in pair if one for spelling in one.written if isinstance(spelling, str)
    )
    return any(map(_ZERO_LED.fullmatch, spellings))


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


def _judge(value: Any, spellings: SpellingCounts, typed: tuple[bool, bool], distinct: int) -> str:
    """Gives apart, merged or a key of `_MESSAGES`. The column has `distinct` different cells."""
    every = spellings[0] + spellings[1]
    mixed = [len(one) > 1 for one in spellings]
    texts = [spelling for spelling in every if isinstance(spelling, str)]
    forms = [{str(spelling).strip() for spelling in one} for one in spellings]
    padded = set(filter(_ZERO_LED.fullmatch, forms[0] | forms[1]))
    if len(padded) > 1 or any(padded & one and len(one) > 1 for one in forms):
        return "apart"  # no writer pads a number to two widths
    unsigned = {form.lstrip("-").replace(",", ".") for form in forms[0] | forms[1]}
    if value == 0 and unsigned in ({"0"}, {"0.0"}):
        return "merged"
    if not any(mixed):  # each file has its own, as two writers would
        if all(typed) and len({unicodedata.normalize("NFC", text) for text in texts}) == 2:
            return "refused" if distinct <= MANY_NUMBERS or isinstance(value, str) else "merged"
        return "warn merged" if padded else "merged"
    # Where strings have a type they are what they say, unless the other file cannot say it.
    deliberate = (typed[0] and mixed[0]) or (typed[1] and mixed[1])
    if isinstance(value, str) and (deliberate or all(mixed)):
        return "warn apart"
    if deliberate and texts and (all(typed) or len(texts) == len(every)):
        return "apart"
    is_missing = value != value
    is_number = isinstance(value, int | float) and not is_missing
    if is_number and len({x.removesuffix(".0") for x in unsigned}) == 1:
        return "merged"  # one program prints 1 and 1.0, or 0.00 and -0.00
    totals = spellings[0].total(), spellings[1].total()
    differ = all(totals) and any(
        shares_differ(spellings[0][x], spellings[1][x], *totals) for x in every
    )
    if differ and (all(mixed) or not (is_missing or any(typed))):
        return "refused"
    return "warn merged"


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
