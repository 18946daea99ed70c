"""How the two databases of a pair differ.

`compare` looks once, for the warning about a pair that is not adjacent, for the report, and for the
reader of outputs, which looks for the records that differ in a synthetic table.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from rdp_audit.common.frames import is_instance
from rdp_audit.databases.row_groups import Holder, RowGroup, row_groups
from rdp_audit.databases.row_hashes import row_hashes, unmatched, value_hashes
from rdp_audit.databases.table import FLAT, Database, Table, is_labelled, table_of
from rdp_audit.errors import InputError

Relation = Literal["replace", "add_remove", "each_within_one", "one_within_one"]

_MAX_RECORDS = 16


class ForeignKey(NamedTuple):
    column: Any
    parent: str
    key: Any


@dataclass(frozen=True)
class Roles:
    """What the spec says of a pair's tables and columns."""

    unit: Any = None
    """The table of users, or the column of their ids."""
    owners: Mapping[str, Sequence[ForeignKey]] | None = None
    """By table, the references through which its rows belong to users. None if none are known."""
    ids: Collection[Any] = ()
    """The columns that hold keys."""
    files: tuple[str, ...] = ()
    """The user's files of which the pair may show a value."""


@dataclass(frozen=True)
class Difference:
    what: str
    """Such as "one record" or "one user with 5 orders"."""
    noun: str
    """Such as "record" or "user"."""
    holder: Holder | None
    """The database that has it; None if it is replaced or changed."""
    tables: Mapping[str, tuple[RowGroup, ...]]
    """By the table's name, which is "" for a single table."""
    files: tuple[str, ...] = ()
    """The user's files from which the report shows a value."""
    ids: Collection[Any] = ()
    """The columns that hold keys."""
    count: int = 1
    """How many users differ, or records if there is no unit."""
    relation: Relation = "replace"
    """replace if the two have one size, and else add_remove."""
    records: tuple[Mapping[Any, Any], ...] = field(default=(), repr=False)
    """A few of those that differ, each from a column's name or position to its value."""


def moves_entries(relation: str | None) -> bool:
    """Whether the relation is between lists of query answers, and not between sets of records."""
    return relation in ("each_within_one", "one_within_one")


def compare(x: Any, x_prime: Any, roles: Roles) -> Difference | None:
    """None if the two are equal, or are not made of records."""
    first, second = _tables_of(x), _tables_of(x_prime)
    if first is None or second is None:
        return None
    names = list({**first, **second})
    both = {name: (first.get(name, Table({})), second.get(name, Table({}))) for name in names}
    changed = {name: _changed_rows(*both[name], by_user=roles.unit is not None) for name in names}
    counts = {name: [int(mask.sum()) for mask in changed[name]] for name in names}
    in_x, in_x_prime = np.any(list(counts.values()) or [[0, 0]], axis=0)
    if not (in_x or in_x_prime):
        return None
    rows = {name: max(each) for name, each in counts.items() if any(each)}
    count = sum(rows.values())
    if roles.unit is not None:
        count = _count_users(both, changed, roles) or rows.get(roles.unit, 1)
    ids = {roles.unit, *roles.ids}
    what, noun = _words(rows, roles.unit, count)
    if count > 1 and all(table.is_flat for table in first.values()):
        what = f"{count:,} values"  # They may be query answers, which one record moves together.
    return Difference(
        what,
        noun,
        holder=None if in_x and in_x_prime else "x" if in_x else "x_prime",
        tables={name: tuple(row_groups(both[name], changed[name], ids)) for name in names},
        files=roles.files,
        ids=ids,
        count=count,
        relation="replace" if all(len(a) == len(b) for a, b in both.values()) else "add_remove",
        records=_records(
            [each for name in names for each in zip(both[name], changed[name], strict=True)]
        ),
    )


def _tables_of(database: Any) -> Mapping[str, Table] | None:
    """Also of a database in the user's own form. None if that is not made of records."""
    if isinstance(database, Database):
        return database.without_index().tables
    try:
        if isinstance(database, Mapping) and database and all(map(_is_table, database.values())):
            return {name: _own_form_as_table(rows) for name, rows in database.items()}
        return {FLAT: _own_form_as_table(database)}
    except InputError:
        return None


def _is_table(rows: Any) -> bool:
    is_list = isinstance(rows, list) and all(isinstance(row, Mapping) for row in rows)
    return is_list or (is_labelled(rows) and len(rows.shape) == 2)


def _own_form_as_table(rows: Any) -> Table:
    if is_instance(rows, "Tensor"):
        rows = rows.detach().cpu().numpy()
    is_tuple_of_columns = isinstance(rows, tuple) and all(
        hasattr(each, "shape") and each.shape for each in rows
    )
    if not (isinstance(rows, Mapping) or is_tuple_of_columns):
        return table_of(rows).without_index()
    # Its parts stand side by side, as the features and the labels do in (X, y).
    columns = {}
    for name, part in rows.items() if isinstance(rows, Mapping) else enumerate(rows):
        for inner, column in _own_form_as_table(part).columns.items():
            columns[name if inner == FLAT else (name, inner)] = column
    return table_of(columns)


def _changed_rows(first: Table, second: Table, *, by_user: bool) -> tuple[np.ndarray, np.ndarray]:
    """Tables of one length are compared row against row, unless a user's rows may have moved."""
    hashes = row_hashes(first.columns), row_hashes(second.columns)
    masks = unmatched(*hashes), unmatched(*hashes[::-1])
    if len(first) != len(second) or (by_user and masks[0].any()):
        return masks
    differs = hashes[0] != hashes[1]
    return differs, differs


def _count_users(
    both: Mapping[str, Sequence[Table]], changed: Mapping[str, Sequence[np.ndarray]], roles: Roles
) -> int:
    """Over all tables of both databases. 0 if nothing tells whom the rows belong to."""
    names = {name for tables in both.values() for table in tables for name in table.columns}
    if roles.unit not in {*both, *names}:
        raise InputError(f"the unit '{roles.unit}' is not a column of the pair")
    owners, unowned = [], 0
    for side, name in product((0, 1), both):
        rows = np.flatnonzero(changed[name][side])
        tables = {name: each[side] for name, each in both.items()}
        if paths := list(_owners(tables, name, rows, roles)) if len(rows) else []:
            owners.append(np.column_stack(paths))
        elif roles.owners is not None:  # Such a row is one more difference.
            unowned = max(unowned, len(rows))
    if not owners:
        return unowned
    # A row may have several owners, as a message has. One user who owns all the rows is enough.
    if any(all((rows == user).any(axis=1).all() for rows in owners) for user in owners[0][0]):
        return 1 + unowned
    return len(np.unique(np.concatenate([rows[:, 0] for rows in owners]))) + unowned


def _owners(
    tables: Mapping[str, Table], name: str, rows: np.ndarray, roles: Roles
) -> Iterator[np.ndarray]:
    """For each chain of references from a table to the unit, the hashed user of each row."""
    columns, references = tables[name].columns, (roles.owners or {}).get(name, ())
    keys = {each.parent: each.key for owning in (roles.owners or {}).values() for each in owning}
    id_column = keys.get(name) if name == roles.unit else roles.unit
    if id_column in columns and (name == roles.unit or roles.unit not in tables):
        yield value_hashes(columns[id_column][rows])
        return
    for column, parent, key in references:
        if column not in columns or key not in tables[parent].columns:
            raise InputError(f"the pair needs the columns {name}.{column} and {parent}.{key}")
        wanted = value_hashes(columns[column][rows])
        if parent == roles.unit:
            yield wanted
        elif len(tables[parent]):
            found = value_hashes(tables[parent].columns[key])
            order = np.argsort(found)
            places = np.searchsorted(found[order], wanted).clip(max=len(order) - 1)
            yield from _owners(tables, parent, order[places], roles)


def _records(changes: Sequence[tuple[Table, np.ndarray]]) -> tuple[Mapping[Any, Any], ...]:
    """Each table of each database gives as many as any other."""
    changes = [(table, mask) for table, mask in changes if mask.any()]
    each = max(_MAX_RECORDS // len(changes), 1)
    rows = (table.select(np.flatnonzero(mask)[:each]).tolist() for table, mask in changes)
    return tuple(_as_record(row) for some in rows for row in some)


def _as_record(row: Any) -> Mapping[Any, Any]:
    if isinstance(row, Mapping):
        return row
    return dict(enumerate(row if isinstance(row, list | tuple) else [row]))


def _words(rows: Mapping[str, int], unit: Any, count: int) -> tuple[str, str]:
    """What differs, and the noun for it."""
    if unit is None:
        tables = " and ".join(name for name in rows if name != FLAT)
        records = _counted(count, "record")
        return f"{records} of {tables}" if tables else records, "record"
    noun = _singular(re.sub(r"[_ ]?(id|key)$", "", str(unit), flags=re.IGNORECASE) or "user")
    held = [
        _counted(size, _singular(name) or "row", name or "rows")
        for name, size in rows.items()
        if name != unit
    ]
    subject = _counted(count, noun)
    return f"{subject} with {' and '.join(held)}" if held else subject, noun


def _counted(count: int, noun: str, plural: str = "") -> str:
    if count == 1:
        return f"one {noun}"
    return f"{count:,} {noun + 's' if plural in ('', noun) else plural}"


def _singular(name: str) -> str:
    for ending, single in (("ies", "y"), ("sses", "ss"), ("ss", "ss"), ("us", "us"), ("s", "")):
        if name.endswith(ending):
            return name.removesuffix(ending) + single
    return "person" if name == "people" else name
