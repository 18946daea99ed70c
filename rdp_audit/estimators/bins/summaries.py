"""Columns that summarise tables, texts and lists, added in front of an output's own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from rdp_audit.estimators.bins.bags import Records, fit_table_summaries
from rdp_audit.estimators.bins.words import fit_keys, fit_words
from rdp_audit.outputs.columns import room_for_columns
from rdp_audit.outputs.metadata import Title
from rdp_audit.outputs.table import Array, Outputs, concatenate, join_columns

_MAX_TRAINING_VALUES = 2**21  # For each database.
_FEW_UNIQUE = 0.02


class Summary(Protocol):
    """A fixed function from one output to some numbers, which rounding errors cannot move."""

    def groups(self) -> list[list[Title]]:
        """A title for each number, in groups that the classifier tries one at a time."""

    def __call__(self, outputs: Outputs) -> Array:
        """(outputs, numbers)."""


@dataclass(frozen=True, eq=False)
class Summaries:
    parts: Sequence[Summary] = ()

    @cached_property
    def _groups(self) -> list[list[Title]]:
        return [group for part in self.parts for group in part.groups()]

    @property
    def group_sizes(self) -> tuple[int, ...]:
        return tuple(map(len, self._groups))

    @cached_property
    def _titles(self) -> tuple[Title, ...]:
        titles = (title for group in self._groups for title in group)
        return tuple(title._replace(start=column) for column, title in enumerate(titles))

    def add(self, outputs: Outputs, arranged: Outputs, width: int) -> Outputs:
        """`arranged`, which is usually `width` wide, after the summaries of the same `outputs`."""
        if not self.parts:
            return arranged
        added = len(self._titles)
        numbers = [part(outputs) for part in self.parts] if len(outputs) else [np.empty((0, added))]
        own = arranged.metadata.titles or (Title(0, "", shape=(width,) if width > 1 else ()),)
        titles = (*self._titles, *(title._replace(start=title.start + added) for title in own))

        metadata = replace(arranged.metadata, titles=titles)
        first = Outputs(
            np.hstack(numbers, dtype=float), weights=arranged.weights, metadata=metadata
        )
        return join_columns([first, arranged])


def fit_summaries(p: Outputs, q: Outputs, records: Records) -> Summaries:
    if all(side.tags is None and side.layout is None for side in (p, q)) and p.width == q.width:
        return Summaries()  # These are plain numbers or vectors.
    room = room_for_columns(len(p) + len(q))
    most = max(_MAX_TRAINING_VALUES // max(p.width, q.width), 16)
    pooled = concatenate([p[:most], q[:most]])
    in_p = np.arange(len(pooled)) < min(len(p), most)
    # The fields of a sample file have names, and so each has its own meaning.
    keys = None if p.metadata.titles else fit_keys(pooled, in_p, room)
    found: list[Summary | None] = [keys]
    # Outputs that mostly recur get a bin each, which says all that a summary could.
    if np.count_nonzero(pooled.distinct.weights == 1) > _FEW_UNIQUE * len(pooled):
        found.append(fit_words(pooled, in_p, room))
        if pooled.layout is not None or not (keys or p.metadata.titles):
            found += fit_table_summaries(pooled, in_p, records)
    return Summaries([part for part in found if part])
