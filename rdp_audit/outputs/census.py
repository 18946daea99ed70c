"""Count which paths the training outputs had, and in which forms and orders."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

import numpy as np

from rdp_audit.outputs.paths import Part, Path, Paths, TableCells
from rdp_audit.outputs.stacked import Outputs
from rdp_audit.outputs.tree import Shape

Counted = list[tuple[Paths, int, int]]
"""Each different `Paths`, with a database and how many of its outputs have them."""
Siblings = tuple[Path, str]
"""The parts of one container that have one noun."""

_FEW_UNLABELLED = 0.1
_LABELS_FOR_A_ROW = 4


@dataclass
class Seen:
    """What was seen at one path."""

    times: list[int] = field(default_factory=lambda: [0, 0])
    """In how many outputs of each database."""
    as_container: int = 0
    forms: set[str] = field(default_factory=set)
    shapes: set[Shape] = field(default_factory=set)
    positions: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class Census:
    seen: dict[Path, Seen]
    """A container comes before its parts."""
    keyed: frozenset[Path]
    """The tables whose cells go by their rows' labels."""
    successions: frozenset[tuple[Path, Path]]
    """Pairs of parts that stood side by side."""
    ranks: dict[Path, int]
    """An order for those siblings that may come and go, but never changed places."""

    def is_optional(self, path: Path) -> bool:
        return bool(path) and sum(self.seen[path].times) < self.seen[path[:-1]].as_container


def take_census(p: Outputs, q: Outputs) -> Census:
    counted: Counted = []
    for side, outputs in enumerate((p, q)):
        distinct, index = outputs.distinct_paths()
        times = np.bincount(index, minlength=len(distinct)).tolist()
        counted += [(paths, side, count) for paths, count in zip(distinct, times, strict=True)]
    keyed, seen = _keyed_tables(counted), defaultdict[Path, Seen](Seen)
    successions: dict[tuple[Path, Path], None] = {}
    for paths, side, count in counted:
        for (path, form, _, shape), position, previous in in_order(paths.by_row(keyed)):
            here = seen[path]
            here.times[side] += count
            here.forms.add(form)
            here.positions.add(position)
            if shape is not None:
                here.shapes.add(shape)
            if shape is None or 0 in shape:
                here.as_container += count
            if previous:
                successions[previous, path] = None
    return Census(dict(seen), keyed, frozenset(successions), _ranks(list(successions)))


def in_order(parts: Sequence[Part]) -> Iterator[tuple[Part, int, Path]]:
    """Each part with its position among its siblings, and the path of the one before it."""
    latest: dict[Siblings, tuple[int, Path]] = {}
    yield parts[0], 0, ()
    for part in parts[1:]:
        path = part.path
        siblings = path[:-1], path[-1][0]
        position, previous = latest.get(siblings, (0, ()))
        latest[siblings] = position + 1, path
        yield part, position, previous


def _ranks(successions: Sequence[tuple[Path, Path]]) -> dict[Path, int]:
    sorters = defaultdict[Siblings, TopologicalSorter[Path]](TopologicalSorter)
    for before, after in successions:
        sorters[after[:-1], after[-1][0]].add(after, before)
    ranks: dict[Path, int] = {}
    for sorter in sorters.values():
        with suppress(CycleError):
            ranks |= {path: rank for rank, path in enumerate(sorter.static_order())}
    return ranks


def _keyed_tables(counted: Counted) -> frozenset[Path]:
    by_path = defaultdict[Path, list[tuple[TableCells, int]]](list)
    for paths, _, count in counted:
        for table in paths.tables:
            by_path[table.path].append((table, count))
    return frozenset(path for path, tables in by_path.items() if _has_real_keys(tables))


def _has_real_keys(tables: Sequence[tuple[TableCells, int]]) -> bool:
    """Whether the rows' labels are keys, and not values that happened to differ.

    Keys never repeat within a table, and do recur in others. Noisy counts may do both, but they
    take far more values than a table has rows.
    """
    labels = {label for table, _ in tables if table.keys for label in table.labels or ()}
    unlabelled = sum(count for table, count in tables if table.labels is None)
    if not labels or unlabelled > _FEW_UNLABELLED * sum(count for _, count in tables):
        return False
    longest = max(table.rows for table, _ in tables)
    are_few = len(labels) <= _LABELS_FOR_A_ROW * longest
    if all(isinstance(label, int | float) for label in labels):
        return are_few and longest > 1
    return are_few or 2 * len(labels) <= sum(table.rows * count for table, count in tables)
