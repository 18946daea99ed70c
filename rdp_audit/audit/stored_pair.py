"""Open a pair of sample files as two sources."""

import os
from pathlib import Path
from typing import Any

from rdp_audit.sampling.chunks import OpenPair
from rdp_audit.sampling.repeats import rows_are_coupled
from rdp_audit.sampling.rows import RowSource
from rdp_audit.sampling.seeds import Stage, Stream
from rdp_audit.spec.pairs import Pair
from rdp_audit.spec.settings import Settings

_ROWS_TO_COMPARE = 5_000


def share_samples(settings: Settings) -> bool:
    """Whether two pairs may hold the same samples, as one file or as copies of it."""
    pairs = [pair for pair in settings.pairs if pair.is_stored]
    marks = [{_mark(settings.locate(side)) for side in (pair.p, pair.q)} for pair in pairs]
    return len(set().union(*marks)) < sum(map(len, marks))


def _mark(samples: Any) -> Any:
    if not isinstance(samples, Path):
        return "in memory"  # views and copies cannot be told apart cheaply, so assume the worst
    with open(samples, "rb") as stream:
        return os.path.getsize(samples), stream.read(2**16)


def open_stored(settings: Settings, pair: Pair, index: int) -> OpenPair:
    loaded = settings.samples(pair)
    warnings = list(loaded.warnings)
    rows = min(_ROWS_TO_COMPARE, loaded.p.rows, loaded.q.rows)
    if rows_are_coupled(loaded.p.read(0, rows), loaded.q.read(0, rows)):
        warnings.append(
            "the rows of p and q are coupled, as if both were drawn with the same seed. The bound "
            "assumes independent samples; draw the two with different seeds"
        )
    p, q = (
        RowSource(table, Stream(settings.seed, (Stage.MEASURE.value, index, side)))
        for side, table in enumerate((loaded.p, loaded.q))
    )
    return OpenPair((p, q), tuple(warnings), loaded.read)
