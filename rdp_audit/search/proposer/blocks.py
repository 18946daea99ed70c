"""The steps that all kinds of proposal share."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from rdp_audit.databases.fitting import fit
from rdp_audit.databases.plans import Cells, Cycle, Plan, Users
from rdp_audit.databases.sides import sides
from rdp_audit.databases.space import Space


def fitted(space: Space, plans: Iterable[Plan | None]) -> Iterator[Plan]:
    """Those that can be fitted to the description, and each pair of databases once."""
    seen = set()
    for plan in filter(None, (fit(space, each) for each in filter(None, plans))):
        if (both := sides(space, plan)) not in seen:
            seen.add(both)
            yield plan


def in_turn(families: Iterable[Iterable[Any]]) -> Iterator[Any]:
    """The first item of each family, then the second of each, and so on."""
    return (each for turn in zip_longest(*families) for each in turn if each is not None)


def pick(rng: np.random.Generator, *options: Any) -> Any:
    return options[int(rng.integers(len(options)))]


def split(blocks: Iterable[Users], users: int) -> tuple[list[Users], list[Users]]:
    """The first so many users, and the rest."""
    before, after = [], []
    for block in blocks:
        head = min(max(users, 0), block.size)
        users -= block.size
        if head:
            before.append(block if head == block.size else block.cut(0, head))
        if head < block.size:
            after.append(block.cut(head, block.size) if head else block)
    return before, after


def ladder(low: int, high: int) -> list[int]:
    """Every number between the two if they are few; else the first few, then ever larger steps."""
    if high - low <= 16:
        return list(range(low, high + 1))
    steps = np.geomspace(1, high - low, 11).round().astype(int).tolist()
    return sorted({low, low + 2, *(low + step for step in steps)})


def shapes(space: Space, largest: Sequence[int]) -> list[tuple[int, ...]]:
    """A user's rows: the most, the most under a single parent row, and the fewest."""
    tables = list(zip(space.tables, largest, strict=True))
    under_one = tuple(min(rows, 1) if table.is_parent else rows for table, rows in tables)
    return list(dict.fromkeys([tuple(largest), under_one, tuple(min(rows, 1) for rows in largest)]))


def many_keys(space: Space, rows: Sequence[int]) -> Cells:
    """Different in every column that rows may be grouped by, with real numbers at their highest."""
    return tuple(c.high if c.is_real else Cycle(rows[c.table]) for c in space.columns)
