"""What goes with a table of outputs to explain it. None of it is part of an outcome."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from rdp_audit.outputs.notes import Caveat, Remark
from rdp_audit.outputs.paths import Paths
from rdp_audit.outputs.tree import Shape

_MAX_REMARKS = 1024

TitleKind = Literal["values", "presence", "fact", "member", "summary", "copy", "new"]
"""What a column holds. A "fact" is a position or a form, and a "summary" is a statistic of a table
or a text. A "member" and a "copy" repeat other columns. The last column, "new", says what an output
has that no earlier sample had."""


class Title(NamedTuple):
    """The name of a run of columns."""

    start: int
    name: str
    """A noun phrase, such as "the key 'count'"; empty for the output itself."""
    short: str = ""
    """For showing a whole output: "count"."""
    kind: TitleKind = "values"
    shape: Shape = ()
    is_date: bool = False

    def of(self, column: int) -> str:
        if self.kind in ("presence", "member"):
            return f"whether {self.name} appears"
        if not self.shape:
            return self.name or "the value"
        place: int | Shape = column - self.start
        if len(self.shape) > 1 and column - self.start < math.prod(self.shape):
            place = tuple(map(int, np.unravel_index(place, self.shape)))
        return f"entry {place} of {self.name}" if self.name else f"entry {place}"


@dataclass(frozen=True)
class Metadata:
    paths: Mapping[int, Paths] = field(default_factory=dict)
    """What each id in `Outputs.path_ids` stands for."""
    details: Mapping[int, str] = field(default_factory=dict)
    """For an error's tag, one of its messages."""
    titles: tuple[Title, ...] = ()
    unread: frozenset[str] = frozenset()
    """A warning for each part of the outputs that was left out."""
    caveats: frozenset[Caveat] = frozenset()
    remarks: Mapping[Remark, int] = field(default_factory=dict)
    """How often each was made."""
    call_seconds: float = 0.0
    """The mean time of a call in the slowest chunk, for telling a timing from a result."""

    def title(self, column: int) -> Title:
        place = bisect_right(self.titles, column, key=lambda title: title.start)
        return self.titles[place - 1] if place else Title(0, "", shape=(column + 1,))


def merge_metadata(parts: Sequence[Metadata]) -> Metadata:
    """Where two give a detail or titles for the same thing, the earlier one's are kept."""
    return Metadata(
        paths={key: paths for each in parts for key, paths in each.paths.items()},
        details={tag: text for each in reversed(parts) for tag, text in each.details.items()},
        titles=next((each.titles for each in parts if each.titles), ()),
        unread=frozenset().union(*(each.unread for each in parts)),
        caveats=frozenset().union(*(each.caveats for each in parts)),
        remarks=_add_remarks([each.remarks for each in parts]),
        call_seconds=max(each.call_seconds for each in parts),
    )


def _add_remarks(all_counts: Sequence[Mapping[Remark, int]]) -> dict[Remark, int]:
    total: Counter[Remark] = Counter()
    for counts in all_counts:
        total.update(counts)
    # Contents that never repeat must not crowd out the remarks on another subject.
    kept, per_subject = {}, Counter[str]()
    for remark, count in total.most_common():
        per_subject[remark.subject] += 1
        if per_subject[remark.subject] <= _MAX_REMARKS:
            kept[remark] = count
    return kept
