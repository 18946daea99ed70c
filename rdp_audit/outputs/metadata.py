"""What goes with a table of outputs to explain it. None of it is part of an outcome."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from rdp_audit.outputs.layout import Label, Layout, Shape

_MAX_REMARKS = 1024
_FEW_REMARKS = 4
_MAX_DEVIATIONS = 4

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


class Remark(NamedTuple):
    """A part of an output that is not scored but only compared by database, such as a message."""

    warning: str
    """What to say if it differs by database."""
    subject: str
    """Only remarks on one subject are compared, such as those on one type of error."""
    content: int
    """A digest."""


@dataclass(frozen=True)
class Metadata:
    layouts: Mapping[int, Layout] = field(default_factory=dict)
    """What each id in `Outputs.layout` stands for."""
    details: Mapping[int, str] = field(default_factory=dict)
    """For an error's tag, one of its messages."""
    titles: tuple[Title, ...] = ()
    unread: frozenset[str] = frozenset()
    """A warning for each part of the outputs that was left out."""
    batch_columns: frozenset[tuple[Label, ...]] = frozenset()
    """The columns of each DataFrame that held a whole batch, in their order."""
    remarks: Mapping[Remark, int] = field(default_factory=dict)
    """How often each was made."""

    def title(self, column: int) -> Title:
        place = bisect_right(self.titles, column, key=lambda title: title.start)
        return self.titles[place - 1] if place else Title(0, "", shape=(column + 1,))


def merge_metadata(all_metadata: Sequence[Metadata]) -> Metadata:
    return Metadata(
        {key: layout for metadata in all_metadata for key, layout in metadata.layouts.items()},
        {
            tag: text
            for metadata in reversed(all_metadata)
            for tag, text in metadata.details.items()
        },
        next((metadata.titles for metadata in all_metadata if metadata.titles), ()),
        frozenset().union(*(metadata.unread for metadata in all_metadata)),
        frozenset().union(*(metadata.batch_columns for metadata in all_metadata)),
        _add_remarks([metadata.remarks for metadata in all_metadata if metadata.remarks]),
    )


def unread_in(p: Metadata, q: Metadata) -> frozenset[str]:
    """The warnings about unread parts, given the metadata of each database's outputs."""
    subjects: dict[tuple[str, str], list[tuple[int, int]]] = {}
    for remark in {*p.remarks, *q.remarks}:
        counts = p.remarks.get(remark, 0), q.remarks.get(remark, 0)
        subjects.setdefault((remark.warning, remark.subject), []).append(counts)
    differing = {warning for (warning, _), counts in subjects.items() if _differ(np.array(counts))}
    return p.unread | q.unread | differing


def _add_remarks(all_counts: Sequence[Mapping[Remark, int]]) -> dict[Remark, int]:
    total: Counter[Remark] = Counter()
    for counts in all_counts:
        total.update(counts)
    return dict(total.most_common(_MAX_REMARKS))


def _differ(counts: np.ndarray) -> bool:
    """Whether the two columns of counts, with a row for each content, are far from proportional."""
    totals, sizes = counts.sum(axis=1), counts.sum(axis=0)
    if len(counts) == 1:
        return False
    if totals[counts.min(axis=1) == 0].sum() >= max(_FEW_REMARKS, totals.sum() / 2):
        return True  # Most contents come from one database only, or never repeat.
    share = sizes[0] / sizes.sum()
    deviations = np.abs(counts[:, 0] - share * totals)
    return bool((deviations > _MAX_DEVIATIONS * np.sqrt(totals * share * (1 - share))).any())
