"""Open a pair of databases or of sample files, ready to be sampled."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rdp_audit.databases.difference import Difference
from rdp_audit.errors import InputError
from rdp_audit.mechanisms.interface import Mechanism
from rdp_audit.sampling.drawn import MechanismSampler
from rdp_audit.sampling.jobs import Runner
from rdp_audit.sampling.repeats import rows_are_coupled
from rdp_audit.sampling.sampler import Sampler
from rdp_audit.sampling.seeds import Stage, Stream
from rdp_audit.sampling.stored_sampler import StoredSampler
from rdp_audit.spec.budget import Budget, allocate
from rdp_audit.spec.found_pair import FoundPair
from rdp_audit.spec.model import DEFAULT_CONFIDENCE
from rdp_audit.spec.pairs import Pair
from rdp_audit.spec.settings import Settings

_CHANGES: dict[Any, str] = {"replace": "replacing", "add_remove": "adding or removing"}
_ROWS_TO_COMPARE = 5_000


@dataclass(frozen=True)
class Source:
    """Where a pair's outputs come from, and what opening it showed."""

    pair: Pair
    sampler: Sampler
    stream: Stream
    warnings: tuple[str, ...] = ()
    read: tuple[str, ...] = ()
    """How each of its files was read."""
    difference: Difference | None = None


def open_listed(settings: Settings, mechanism: Mechanism | None, runner: Runner) -> list[Source]:
    """Every listed pair is opened before any is sampled, so that a bad one fails at once."""
    pairs = enumerate(settings.pairs)
    return [open_source(settings, mechanism, pair, index, runner) for index, pair in pairs]


def open_source(
    settings: Settings, mechanism: Mechanism | None, pair: Pair, index: int, runner: Runner
) -> Source:
    """`index` picks the pair's seeds, so no two pairs of an audit may share it."""
    stream = Stream(settings.seed, (Stage.MEASURE.value, index))
    if mechanism is None:
        return _open_files(settings, pair, stream, runner)
    spec, is_found = settings.spec, isinstance(pair, FoundPair)
    try:
        opened = settings.open(pair)
    except InputError as error:
        raise InputError(f"pairs[{index}]: {error}") from None
    difference, warnings = opened.difference, list(opened.warnings)
    covered = spec.claim.covers if spec.claim and not is_found else None
    if covered and difference and (found := difference.relation) != covered:
        warnings.append(
            f"x and x_prime differ by {_CHANGES[found]} a record, but the claim covers "
            f"{_CHANGES[covered]} one: a true claim can be refuted on such a pair"
        )
    sampler = MechanismSampler(mechanism, opened.databases, spec.samples, stream, runner)
    return Source(pair, sampler, stream, tuple(warnings), opened.read, difference)


def budget_for(settings: Settings) -> Budget:
    """The search counts as one pair, whose α its favourites share."""
    spec = settings.spec
    pairs = len(settings.pairs) + (1 if spec.neighbors else 0)
    return allocate(
        pairs,
        spec.shares,
        independent=pairs == 1 or not _share_samples(settings),
        alpha=spec.alpha,
        confidence=spec.confidence or DEFAULT_CONFIDENCE,
    )


def _open_files(settings: Settings, pair: Pair, stream: Stream, runner: Runner) -> Source:
    loaded = settings.samples(pair)
    warnings = list(loaded.warnings)
    rows = min(_ROWS_TO_COMPARE, loaded.p.rows, loaded.q.rows)
    if rows_are_coupled(loaded.p.read(0, rows), loaded.q.read(0, rows)):
        warnings.append(
            "the rows of p and q are coupled, as if both were drawn with the same seed. The bound "
            "assumes independent samples; draw the two with different seeds"
        )
    sampler = StoredSampler(loaded.p, loaded.q, stream, runner)
    return Source(pair, sampler, stream, tuple(warnings), loaded.read)


def _share_samples(settings: Settings) -> bool:
    """Whether two pairs may hold the same samples, as one file or as copies of it."""
    pairs = [pair for pair in settings.pairs if pair.is_stored]
    files = [{_identity(settings.locate(side)) for side in (pair.p, pair.q)} for pair in pairs]
    return len(set().union(*files)) < sum(map(len, files))


def _identity(samples: Any) -> Any:
    if not isinstance(samples, Path):
        return "in memory"  # Views and copies cannot be told apart cheaply, so assume the worst.
    with open(samples, "rb") as stream:
        return os.path.getsize(samples), stream.read(2**16)
