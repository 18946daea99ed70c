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
_MANY_REMARKS = 20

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
    may_be_noisy: bool = False
    """Whether correct code may vary it, so that only a content of one database alone counts."""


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


def merge_metadata(parts: Sequence[Metadata]) -> Metadata:
    """Where two give a detail or titles for the same thing, the earlier one's are kept."""
    return Metadata(
        layouts={key: layout for each in parts for key, layout in each.layouts.items()},
        details={tag: text for each in reversed(parts) for tag, text in each.details.items()},
        titles=next((each.titles for each in parts if each.titles), ()),
        unread=frozenset().union(*(each.unread for each in parts)),
        batch_columns=frozenset().union(*(each.batch_columns for each in parts)),
        remarks=_add_remarks([each.remarks for each in parts]),
    )


def unread_in(p: Metadata, q: Metadata) -> frozenset[str]:
    """The warnings about unread parts, given the metadata of each database's outputs."""
    subjects: dict[Remark, list[tuple[int, int]]] = {}
    for remark in {*p.remarks, *q.remarks}:
        counts = p.remarks.get(remark, 0), q.remarks.get(remark, 0)
        subjects.setdefault(remark._replace(content=0), []).append(counts)
    differing = {
        subject.warning
        for subject, counts in subjects.items()
        if (_tell_apart if subject.may_be_noisy else _differ)(np.array(counts))
    }
    return p.unread | q.unread | differing


def _add_remarks(all_counts: Sequence[Mapping[Remark, int]]) -> dict[Remark, int]:
    total: Counter[Remark] = Counter()
    for counts in all_counts:
        total.update(counts)
    # Noise that never repeats must not crowd out a rare message.
    ranked = sorted(total.most_common(), key=lambda item: item[0].may_be_noisy and item[1] == 1)
    return dict(ranked[:_MAX_REMARKS])


def _tell_apart(counts: np.ndarray) -> bool:
    """Whether one of the commonest contents of one database never comes from the other."""
    common = counts >= np.maximum(_MANY_REMARKS, counts.max(axis=0) / 2)
    return bool(counts.any(axis=0).all() and (common & (counts[:, ::-1] == 0)).any())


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
