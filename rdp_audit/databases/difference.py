"""How the two databases of a pair differ, for a report."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

Holder = Literal["both", "x", "x_prime"]


@dataclass(frozen=True)
class RowGroup:
    """Rows that stand together and are equal but for their ids."""

    held_by: Holder
    times: int
    values: Mapping[Any, Any] | None
    """By column, which is "" in a plain list. Ids that count up are given as a range."""
    note: str = ""
    """In place of the values, such as "rows 0 to 49 of sales.csv"."""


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
    """The user's files from which the report shows a value, here or in its description."""
