"""What the reader saw in an output and did not score, so that the report can say so."""

from enum import Enum
from functools import lru_cache
from hashlib import blake2b
from typing import NamedTuple, TypeAlias


class Remark(NamedTuple):
    """A part that is compared by database and not scored, such as a dtype or an error's message.

    A caller can see these, but few releases include them, so scoring them would accuse correct
    code. They get a warning if they tell the databases apart.
    """

    subject: str
    """A plural noun phrase, such as "the dtypes of the arrays"."""
    content: int
    """A digest."""


class Caveat(Enum):
    """A warning about something that was read, which `strict` therefore does not make an error."""

    ORDER_IS_READ = (
        "`ignore: [order]` does not reach inside a flat vector of numbers, a row without column "
        "names or a line of text, so their order was still read. If it is not released, sort them "
        "in the mechanism"
    )
    LISTS_ARE_COLUMNS = (
        "equally long lists were read as the columns of one table, so `ignore: [order]` kept their "
        "entries side by side. If the lists have nothing to do with each other, sort each of them"
    )


Notes: TypeAlias = set[str | Remark | Caveat]
"""Warnings about unread parts, remarks and caveats."""


@lru_cache(maxsize=256)
def remark(subject: str, content: str) -> Remark:
    return Remark(subject, digest(content))


def digest(name: str) -> int:
    """A hash that is the same in every process. It is never 0 or 1, which tags reserve."""
    word = blake2b(name.encode("utf-8", "backslashreplace"), digest_size=8).digest()
    return int.from_bytes(word, "little") | 2
