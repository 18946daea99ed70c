"""The one rule for parts of an output that are compared and not scored, such as its dtypes.

Such a part gets a warning if scoring it could have changed the verdict. Correct code may let it
follow the noise, as an integer column does that turns to floats when a value is suppressed. It then
differs by database, but no more than the claim allows.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from rdp_audit.common.wilson import wilson
from rdp_audit.outputs.notes import Remark
from rdp_audit.outputs.stacked import Array

Ceiling = Callable[[Array], Array] | None
"""The most often that a claim lets one database give what the other gives so often."""

_FEW = 4
_ERRORS = 3.0


def remark_warnings(
    p: Mapping[Remark, int], q: Mapping[Remark, int], ceiling: Ceiling
) -> list[str]:
    """`p` and `q` say how often each remark was made on each database."""
    counts = defaultdict[str, list[tuple[int, int]]](list)
    for remark in {*p, *q}:
        counts[remark.subject].append((p.get(remark, 0), q.get(remark, 0)))
    return [
        f"{subject} differ by database, or from call to call, and went unread. If they are "
        "released, return them as values; else make them independent of the data"
        for subject in sorted(counts)
        if len(counts[subject]) > 1 and _differ(np.array(counts[subject]), ceiling)
    ]


def _differ(counts: Array, ceiling: Ceiling) -> bool:
    """`counts` has a row for each content and a column for each database."""
    totals = counts.sum(axis=1)
    if totals[counts.min(axis=1) == 0].sum() >= max(_FEW, totals.sum() / 2):
        return True  # Most contents come from one database only, or never repeat.
    size = counts.sum(axis=0).max()
    lowest = wilson(counts / size, size, -_ERRORS).ravel()
    highest = np.clip(wilson(counts / size, size, _ERRORS), 0, 1)[:, ::-1].ravel()
    return bool((lowest > (ceiling(highest) if ceiling else highest)).any())
