"""Plans of query answers, whose entries move by at most 1. Each entry counts as a user.

The patterns extend those of StatDP (Ding et al. 2018) and DP-Sniper (Bichsel et al. 2021).
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from rdp_audit.databases.plans import Plan, Users, joined
from rdp_audit.databases.space import Space
from rdp_audit.search.proposer.blocks import fitted, in_turn, ladder, pick, split

_RANDOM_PLANS = 6
_MAX_BLOCKS = 32

Moves = Sequence[tuple[int, int]]
"""Directions, each with the number of entries that it holds for."""


def answers(size: int, value: Any, move: int = 0) -> Users:
    return Users(size, (1,), (value,), move)


def answer_plan(blocks: Iterable[Users]) -> Plan | None:
    """The first entry that moves is the one. None if there is no such entry."""
    blocks = joined(blocks)
    for place, block in enumerate(blocks):
        if block.move:
            others = (*blocks[:place], block._replace(size=block.size - 1), *blocks[place + 1 :])
            return Plan(others, block._replace(size=1), at=place)
    return None


def answer_starts(space: Space, rng: np.random.Generator) -> Iterator[Plan]:
    (table,), (column,) = space.tables, space.columns
    given = space.answers[: table.most]
    usual = joined(answers(1, value) for value in given) or (answers(table.most, column.middle),)
    size = len(given) or table.most

    def at_level(values: Iterable[Any], sizes: Iterable[int]) -> Iterator[Plan | None]:
        for length, value in product(sizes, values):
            for moves in _patterns(space, length)[:4]:
                yield _moving([answers(length, value)], moves)

    def odd_entries() -> Iterator[Plan | None]:
        # The relation may be unable to move such an entry. Then both databases have it.
        for value, move in product((*column.extras, column.inner), (-1, 1)):
            yield answer_plan([answers(1, value, move), answers(size - 1, column.low)])
            yield answer_plan([answers(1, value), answers(1, column.low, move)])

    def random() -> Iterator[Plan | None]:
        lengths = np.diff(np.linspace(0, size, min(size, _MAX_BLOCKS) + 1).astype(int)).tolist()
        for _ in range(_RANDOM_PLANS):
            moves = [(pick(rng, -1, 1), length) for length in lengths]
            if space.relation == "one_within_one":
                moves = [(0, int(rng.integers(size))), (moves[0][0], 1)]
            yield _moving([answers(length, column.random(rng)) for length in lengths], moves)

    patterns = _patterns(space, size)
    families = (
        (_moving(usual, moves) for moves in patterns[::2]),
        (_moving(usual, moves) for moves in patterns[1::2]),
        at_level((column.low, column.high), [size]),
        at_level([column.middle], ladder(table.least, table.most)[:-1]),
        odd_entries(),
        random(),
    )
    return fitted(space, in_turn(fitted(space, family) for family in families))


def _patterns(space: Space, size: int) -> list[Moves]:
    """Which entries go up and which go down. Each pattern is followed by its negative."""
    spread = np.linspace(0, size - 1, min(size, 10)).round().astype(int).tolist()
    places = list(dict.fromkeys([size - 1, size // 2, *spread[::-1]]))
    patterns = [[(0, place), (1, 1)] for place in (0, *places)]
    if space.relation == "each_within_one":
        patterns = [
            [(1, size)],
            *([(1, place), (-1, size - place)] for place in places if place),
            [((-1) ** index, 1) for index in range(min(size, _MAX_BLOCKS))],
            *patterns[:2],
        ]
    return [[(move * flip, n) for move, n in moves] for moves in patterns for flip in (1, -1)]


def _moving(blocks: Sequence[Users], moves: Moves) -> Plan | None:
    """Entries past the last of the moves stay as they are."""
    moved: list[Users] = []
    for move, length in moves:
        head, blocks = split(blocks, length)
        moved += [block._replace(move=move) for block in head]
    return answer_plan([*moved, *blocks])
