"""What a base table tells about its columns.

A base holds real people's data, and nothing can tell which columns identify them. So no text or
date of a base is put into a pair or a message: the pair names its place in the file, and a message
names the row and the column.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from rdp_audit.common.limits import EXACT_IN_FLOAT
from rdp_audit.databases.column_types import (
    in_kind,
    is_number,
    is_present,
    joint_type,
    objects,
    stored,
)
from rdp_audit.databases.columns import Column, Serial
from rdp_audit.databases.parts import distinct
from rdp_audit.databases.table import FLAT
from rdp_audit.errors import InputError

_ID_NAME = re.compile(r"(.*[_ ])?(id|key|uuid|no|number)$|index \d$")
_EMAIL = re.compile(r"[^@\s]+@[^@\s]+\.\w+")
_FEWEST_UNIQUE = 5  # Fewer rows are all different by chance.
_FEW_TEXTS = 20  # A column with no more distinct texts than this holds categories.
_FEW_CODES = 10  # So does one with no more distinct integers than this.
_MADE_UP_NUMBERS = 100


def _is_unique(name: Any, given: np.ndarray) -> bool:
    """Real numbers do not count, since measurements are all different without having to be."""
    if name == FLAT or given.ndim > 1 or given.dtype.kind in "fb":
        return False
    values = list(filter(is_present, given.tolist()))
    return (
        len(values) >= (2 if _is_named_like_an_id(name) else _FEWEST_UNIQUE)
        and all(isinstance(v, int | str | bytes | date) for v in values)
        and len(set(values)) == len(values)
    )


def is_per_user(given: np.ndarray, users: np.ndarray) -> bool:
    """Whether the column varies between users, and never within one who has several rows."""
    if given.ndim > 1:
        return False
    order = np.argsort(users, kind="stable")
    values, users = given[order], users[order]
    same_user = (users[1:] == users[:-1]) & (users[1:] >= 0)
    is_nan = values != values
    changes = (values[1:] != values[:-1]) & ~(is_nan[1:] & is_nan[:-1])
    return bool(same_user.any() and changes.any() and not (same_user & changes).any())


def new_ids(given: np.ndarray, *, is_id: bool = True) -> Serial:
    """Numbers or texts that the base does not hold, and that do not give its largest id away."""
    found = joint_type([given])
    if isinstance(found.example, date):  # A calendar gets no new rows.
        return Serial(count=0)
    if isinstance(found.example, bytes):  # Bytes are written as hexadecimal digits.
        return Serial(10**9, "ff{}")
    if found.dtype == object and not isinstance(found.example, Decimal):
        return Serial(template=_text_template(given, "new"))
    largest = int(max(filter(is_present, given.tolist()), default=0))
    limit = np.iinfo(found.dtype).max if found.dtype.kind in "iu" else EXACT_IN_FLOAT
    round_number = 10 ** len(str(abs(largest)))
    if is_id and round_number + _MADE_UP_NUMBERS <= limit:
        return Serial(round_number, count=limit - round_number + 1)
    room = limit - largest if largest + _MADE_UP_NUMBERS < limit else EXACT_IN_FLOAT
    return Serial(largest + 1, count=room, shows_base=True)


def made_up_text(column: Column, given: np.ndarray) -> Column:
    """Any text that the base does not hold. Where its texts are unique, so are the new ones."""
    if _is_unique(column.name, given):
        return replace(column, serial=Serial(template=_text_template(given, "new")))
    return replace(column, template=_text_template(given, "text"))


def inferred(
    column: Column, given: np.ndarray, source: Mapping[str, Any], *, are_answers: bool
) -> Column:
    """Describe a column by what its base holds. `source` says where a file has that column."""
    name, kind = column.name, column.type
    try:
        counts = Counter(filter(is_present, given.ravel().tolist()))
    except TypeError:
        raise InputError(f"the column '{name}' of base holds nested values") from None
    if not counts:
        raise InputError(f"the column '{name}' of base is empty; describe it under columns")
    column = replace(column, is_inferred=True)
    if kind.categories is not None:
        return _categories(column, given, counts, source)
    if isinstance(kind.example, date):
        return _dates(column, given, source)
    is_unique = _is_unique(name, given)
    if is_unique and _are_ids(name, list(counts)):
        return replace(column, serial=new_ids(given, is_id=_is_named_like_an_id(name)))
    if kind.is_text and len(counts) > max(len(given) / 2, _FEW_TEXTS):
        return replace(column, template=_text_template(given, "new"))
    are_codes = kind.dtype.kind in "iu" and len(counts) <= _FEW_CODES
    is_measured = kind.dtype.kind in "iuf" or isinstance(kind.example, Decimal)
    if is_measured and (not are_codes or kind.shape or are_answers or is_unique):
        finite = [
            float(each) if kind.dtype.kind == "f" else each for each in counts if abs(each) < np.inf
        ]
        if finite:
            return replace(column, ends=(min(finite), max(finite)))
    return _categories(column, given, counts, source)


def _categories(
    column: Column, given: np.ndarray, counts: Counter[Any], source: Mapping[str, Any]
) -> Column:
    """The rarest counts as the lowest, and the commonest as the highest."""
    by_count = sorted(counts, key=counts.__getitem__)
    if all(map(is_number, counts)):
        return replace(column, categories=tuple(by_count))
    extremes = by_count[0], by_count[-1]
    return replace(column, categories=tuple(distinct([given])), extremes=extremes, source=source)


def _dates(column: Column, given: np.ndarray, source: Mapping[str, Any]) -> Column:
    """The base's own dates, and one that it lacks. Unique dates get only those that it lacks."""
    written = list(distinct([given]))
    dates = dict(zip(written, stored(objects(written), column.type), strict=True))
    first, last = min(dates, key=dates.__getitem__), max(dates, key=dates.__getitem__)
    between = replace(column, ends=(dates[first], dates[last]), taken=frozenset(dates.values()))
    has_gaps = between.count > len(dates)
    if has_gaps and _is_unique(column.name, given):
        return between
    gap = (between.unused(between.middle, set()),) if has_gaps else ()
    return replace(
        column, categories=tuple(dates), extremes=(first, last), source=source, unlisted=gap
    )


def kept_unique(column: Column, given: np.ndarray) -> Column:
    """A unique column stays so, if it has values that the base leaves free."""
    has_room = not (column.is_real or column.template) and column.count > len(given)
    if has_room and _is_unique(column.name, given):
        return replace(column, taken=frozenset(given.tolist()))
    return column


def check_numbers(name: Any, given: np.ndarray, listed: Sequence[Any]) -> None:
    """One word turns a file's whole column into text, so the error must name that word's row."""
    for row, value in enumerate(given.tolist() if given.dtype == object else ()):
        is_word = isinstance(value, str) and not isinstance(in_kind(value, Decimal(0)), Decimal)
        if is_word and value not in listed:
            raise InputError(_outside_description(name, "text", row))


def _outside_description(name: Any, shown: Any, row: int) -> str:
    where = f"in row {row:,} (counted from 0)"
    return f"{_in_base(name)} holds {shown} {where}, which is outside its description"


def _in_base(name: Any) -> str:
    return "base" if name == FLAT else f"the column '{name}' of base"


def check_base(column: Column, given: np.ndarray, *, check_values: bool) -> None:
    """Refuse a base whose column does not keep to its description."""
    what = _in_base(column.name)
    if (shape := given.shape[1:]) != column.type.shape:
        raise InputError(f"{what} has the shape {list(shape)}, not {list(column.type.shape)}")
    entries = given.ravel().tolist() if check_values else []
    for entry in dict.fromkeys(entries):
        if is_present(entry) and not column.has(entry):
            row = entries.index(entry) * len(given) // given.size
            is_fraction = column.step == 1 and isinstance(entry, float | Decimal) and entry % 1
            hint = "; write the range with decimal points" if is_fraction else ""
            shown = entry if is_number(entry) or isinstance(entry, Decimal) else "a value"
            raise InputError(_outside_description(column.name, shown, row) + hint)


def _are_ids(name: Any, values: list[Any]) -> bool:
    """Whether unique values are ids, or integers with too few gaps between them for new rows."""
    if not all(type(value) is int for value in values):
        return True
    return max(values) - min(values) < 2 * len(values) or _is_named_like_an_id(name)


def _is_named_like_an_id(name: Any) -> bool:
    """Such as user_id, userId or User ID."""
    snake_case = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<!index)[ -]", "_", str(name)).lower()
    return bool(_ID_NAME.match(snake_case))


def _text_template(given: np.ndarray, word: str) -> str:
    """A template that gives no value of the base. Made-up e-mail addresses look like real ones."""
    texts = [value for value in given.flat if isinstance(value, str)]
    while any(text.startswith(word) for text in texts):
        word += "_"
    has_emails = any("@" in text and _EMAIL.search(text) for text in texts)
    return word + ("{}@example.com" if has_emails else "{}")
