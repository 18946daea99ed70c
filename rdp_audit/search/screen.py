"""Draw databases on shared seeds, within the search's budget."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any
from zlib import crc32

import numpy as np

from rdp_audit.databases.building import Side, build, sides
from rdp_audit.databases.domain import Candidate, Domain
from rdp_audit.outputs.table import Outputs, concatenate
from rdp_audit.progress import Progress
from rdp_audit.sampling.chunks import Task
from rdp_audit.sampling.drawn import Mechanism, MechanismSource
from rdp_audit.sampling.executors import Executor
from rdp_audit.sampling.seeds import Stage, Stream
from rdp_audit.search.scoring import Goal, Score, score
from rdp_audit.spec.settings import Settings

MIN_ROWS = 16

_PAIRS_WORTH = 6  # the budget, in samples of one pair
_WIDE, _WIDE_PAIRS_WORTH = 1_000, 3  # outputs this wide are models, and slow to make
_MIN_BUDGET, _MAX_BUDGET = 1_500, 25_000_000
_MAX_VALUES = 2**23  # of one database's outputs
_MAX_KEPT = 2**25  # of all that are kept for other pairs of the round


class Screen:
    """Each round has seeds of its own, which every database drawn in it shares."""

    def __init__(
        self,
        settings: Settings,
        domain: Domain,
        mechanism: Mechanism,
        executor: Executor,
        progress: Progress,
    ) -> None:
        self.domain, self.goal = domain, Goal.of(settings.spec)
        self.spent = self.rounds = 0
        self.scores: dict[Candidate, Score] = {}
        """The latest of every pair that was looked at."""
        self.rows = MIN_ROWS
        self._seed, self._mechanism, self._executor = settings.seed, mechanism, executor
        self._progress = progress
        self._width = 1
        self._kept: dict[Side, Outputs] = {}
        self._known: dict[tuple[Any, Any], Score] = {}

    @property
    def budget(self) -> int:
        worth = _WIDE_PAIRS_WORTH if self._width >= _WIDE else _PAIRS_WORTH
        return min(max(2 * worth * self.goal.samples, _MIN_BUDGET), _MAX_BUDGET)

    @property
    def left(self) -> int:
        return self.budget - self.spent

    def begin(self, rows: float) -> None:
        """A round of about this many outputs a database."""
        self.rounds += 1
        self.rows = int(max(min(rows, _MAX_VALUES // self._width, self.goal.samples), MIN_ROWS))
        self._kept = {}

    def cost(self, pairs: Sequence[Candidate]) -> int:
        """In databases."""
        return len({side for pair in pairs for side in sides(self.domain, pair)})

    def look(self, pairs: Sequence[Candidate]) -> dict[Candidate, Score]:
        """Score these in this round, from the first on, as far as the budget goes."""
        found = {}
        at_once = max(1, _MAX_KEPT // (4 * self.rows * self._width))
        for start in range(0, len(pairs), at_once):
            group = {pair: sides(self.domain, pair) for pair in pairs[start : start + at_once]}
            drawn = self.draw([side for both in group.values() for side in both])
            digests = {side: _digest(outputs) for side, outputs in drawn.items()}
            for pair, (x, x_prime) in group.items():
                if x in drawn and x_prime in drawn:
                    key = digests[x], digests[x_prime]
                    if key not in self._known:
                        self._known[key] = score(drawn[x], drawn[x_prime], self.goal)
                    found[pair] = self._known[key]
        self.scores.update(found)
        return found

    def draw(self, databases: Sequence[Side]) -> dict[Side, Outputs]:
        """This round's outputs of as many as the budget allows."""
        drawn = {side: self._kept[side] for side in databases if side in self._kept}
        missing = [side for side in dict.fromkeys(databases) if side not in drawn]
        missing = missing[: max(self.left, 0) // self.rows]
        for index, results in groupby(self._executor(self._tasks(missing)), lambda r: r.side):
            outputs = concatenate([part.content for result in results for part in result.parts])
            drawn[missing[index]] = outputs
            self.spent += len(outputs)
            self._progress.advance(len(outputs))
            self._width = max(self._width, outputs.width)
        room = _MAX_KEPT // (2 * self.rows * self._width)
        older = [item for item in self._kept.items() if item[0] not in drawn]
        self._kept = dict([*drawn.items(), *older][:room])
        return drawn

    def _tasks(self, databases: Sequence[Side]) -> Iterator[Task]:
        stream = Stream(self._seed, (Stage.SCREEN.value, self.rounds, 0))
        width = self._width
        for index, side in enumerate(databases):
            table = build(self.domain, side)
            source = MechanismSource(self._mechanism, table, self.rows, stream, self.goal.samples)
            for chunk in source.take([self.rows], width, shared=True):
                yield Task(index, chunk, None, source.may_repeat)


def _digest(outputs: Outputs) -> tuple[int, ...]:
    """On shared seeds many databases give the very same outputs, which need scoring once."""
    parts = outputs.numbers, outputs.tags, outputs.excess
    return tuple(crc32(np.ascontiguousarray(part).data) for part in parts if part is not None)
