"""What a base table tells about its columns.

A base holds real people's data. The values of a column that identifies them are never put into a
pair or a message: new rows get made-up values, and the base's own rows are named by number.
"""

import re
from collections import Counter
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from rdp_audit.databases.column_types import ColumnType, is_present, joint_type, objects
from rdp_audit.databases.columns import ColumnDomain, IdColumn
from rdp_audit.databases.table import FLAT
from rdp_audit.errors import InputError

_PERSON = "user|customer|client|patient|person|member|employee|student|account|owner"
_PERSONAL_NAME = re.compile(
    rf"(({_PERSON})_?(id|name|no|number)?|(first|last|full|given|family|sur)?_?name)$"
    r"|(.*_)?(e_?mail|phone|telephone|mobile|address|ssn|iban|passport)(_.*)?$"
)
_ID_NAME = re.compile(r"(.*[_ ])?(id|key|uuid|no|number)$|index \d$")
_EMAIL = re.compile(r"[^@\s]+@[^@\s]+\.\w+")
_FEWEST_UNIQUE = 5  # Fewer rows are all different by chance.
_FEW_VALUES = 20  # A column with no more distinct texts than this holds categories.
_MADE_UP_NUMBERS = 100


def is_personal(name: Any, given: np.ndarray) -> bool:
    """Whether a column seems to identify people, by its name or because its texts mostly differ."""
    if _PERSONAL_NAME.match(_snake_case(name)) and given.dtype != bool:
        return True
    if given.dtype != object or given.ndim > 1:
        return False
    texts = {value for value in given.tolist() if isinstance(value, str)}
    return len(texts) > max(len(given) / 2, _FEW_VALUES) or _has_emails(given)


def is_unique(name: Any, given: np.ndarray) -> bool:
    """Real numbers do not count, since measurements are all different without having to be."""
    if name == FLAT or given.ndim > 1 or given.dtype.kind in "fb":
        return False
    values = list(filter(is_present, given.tolist()))
    enough = len(values) >= (2 if _ID_NAME.match(_snake_case(name)) else _FEWEST_UNIQUE)
    return (
        enough
        and all(isinstance(v, int | str | date) for v in values)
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


def id_column(name: Any, given: np.ndarray | None, preferred: ColumnType | None) -> IdColumn:
    """For new rows: numbers or texts that the base does not hold."""
    if given is None:
        return IdColumn(name, ColumnType(np.dtype(int)))
    if preferred is not None and preferred.categories is not None:
        preferred = replace(preferred, categories=None, like=None)  # New ids are not among them.
    found = joint_type([given], preferred)
    if found.dtype == object:
        template = text_template(given, "new")
        return IdColumn(name, joint_type([given, objects([template])], preferred), 1, template)
    largest = int(max(filter(is_present, given.tolist()), default=0))
    limit = np.iinfo(found.dtype).max if found.dtype.kind in "iu" else 2**53
    # A round number does not give the largest id away.
    round_number = 10 ** len(str(abs(largest)))
    is_id = _ID_NAME.match(_snake_case(name)) or _PERSONAL_NAME.match(_snake_case(name))
    is_rounded = bool(is_id) and round_number + _MADE_UP_NUMBERS <= limit
    first = round_number if is_rounded else largest + 1
    found = joint_type([given, np.array([first + _MADE_UP_NUMBERS])], preferred)
    return IdColumn(name, found, first, is_inferred=not is_rounded)


def inferred(column: ColumnDomain, codes: int) -> ColumnDomain | IdColumn:
    """Describe a column by what its base holds. Up to `codes` distinct integers are categories."""
    name, given, preferred = column.name, column.given, column.preferred
    assert given is not None
    found = joint_type([given], preferred)
    try:
        values = _value_counts(given) if found.dtype == object else None
    except TypeError:
        raise InputError(f"the column '{name}' of base holds nested values") from None
    is_categorical = found.categories is not None and not _has_emails(given)
    unique = not is_categorical and is_unique(name, given)
    personal = not is_categorical and not found.shape and is_personal(name, given)
    is_date = isinstance(found.example, date)
    if unique and not is_date and (found.is_text or personal or _is_numbering(name, given)):
        return id_column(name, given, preferred)
    if personal and not is_date:
        ids = id_column(name, given, preferred)
        ends = None if ids.template else (ids.first, ids.first + _MADE_UP_NUMBERS)
        return replace(
            column,
            ends=ends,
            template=ids.template,
            preferred=ids.type,
            is_inferred=ids.is_inferred,
        )
    column = replace(column, shape=found.shape, is_inferred=True)
    if is_date and not is_categorical and values:
        return replace(column, ends=(min(values), max(values)))
    if found.dtype.kind in "iuf" and not is_categorical:
        numbers = given[~np.equal(given, np.array(None))] if given.dtype == object else given
        numbers = numbers.astype(found.dtype)
        numbers = numbers[np.isfinite(numbers)]
        are_codes = found.dtype.kind != "f" and not found.shape and len(np.unique(numbers)) <= codes
        if numbers.size and (unique or not are_codes):
            return replace(column, ends=(numbers.min().item(), numbers.max().item()))
    if not (values := values or _value_counts(given)):
        raise InputError(f"the column '{name}' of base is empty; describe it under columns")
    return replace(column, categories=tuple(sorted(values, key=values.__getitem__)))


def check_base(column: ColumnDomain) -> None:
    """Refuse a base that holds a value outside its column's description."""
    given = column.given
    assert given is not None
    what = "base" if column.name == FLAT else f"the column '{column.name}' of base"
    if given.shape[1:] != column.shape:
        raise InputError(f"{what} has the shape {list(given.shape[1:])}, not {list(column.shape)}")
    entries = [] if column.outside else given.ravel().tolist()
    for entry in dict.fromkeys(entries):
        if is_present(entry) and not column.has(entry):
            row = entries.index(entry) * len(given) // given.size
            private = is_personal(column.name, given) or (
                type(entry) is str and is_unique(column.name, given)
            )
            is_fraction = column.step == 1 and type(entry) is float
            hint = "; write the range with decimal points" if is_fraction else ""
            raise InputError(
                f"{what} holds {'a value' if private else f'{entry!r:.60}'} in row {row:,} "
                f"(counted from 0), which is outside its description{hint}"
            )


def _value_counts(given: np.ndarray) -> Counter[Any]:
    return Counter(filter(is_present, given.ravel().tolist()))


def _is_numbering(name: Any, given: np.ndarray) -> bool:
    """Whether unique integers are ids, or leave too few gaps between them for new rows."""
    values = list(filter(is_present, given.tolist()))
    is_dense = all(type(v) is int for v in values) and max(values) - min(values) < 2 * len(values)
    return is_dense or bool(_ID_NAME.match(_snake_case(name)))


def _snake_case(name: Any) -> str:
    """Such as user_id for userId or User ID."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<!index)[ -]", "_", str(name)).lower()


def _has_emails(given: np.ndarray) -> bool:
    texts = (
        (value for value in given.flat if isinstance(value, str)) if given.dtype == object else ()
    )
    return any("@" in text and _EMAIL.search(text) for text in texts)


def text_template(given: np.ndarray | None, word: str) -> str:
    """A template that gives no value of the base. Made-up e-mail addresses look like real ones."""
    given = objects([]) if given is None else given
    while any(isinstance(value, str) and value.startswith(word) for value in given.flat):
        word += "_"
    return word + ("{}@example.com" if _has_emails(given) else "{}")
