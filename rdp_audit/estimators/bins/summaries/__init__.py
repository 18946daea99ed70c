"""Columns that summarise tables, texts and lists, added in front of an output's own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from rdp_audit.estimators.bins.selecting import evenly_spaced
from rdp_audit.estimators.bins.summaries.bags import Records, TableSummary, fit_table_summaries
from rdp_audit.estimators.bins.summaries.words import fit_keys, fit_words
from rdp_audit.outputs.clocks import without_clocks
from rdp_audit.outputs.metadata import Title
from rdp_audit.outputs.stacked import ABSENT, Array, Outputs, concatenate, join_columns
from rdp_audit.outputs.vocabulary import Vocabulary
from rdp_audit.outputs.vocabulary_fit import room_for_columns

_MAX_TRAINING_VALUES = 2**21  # For each database.
_FEW_UNIQUE = 0.02
_OUTPUTS_FOR_TEXT = 32  # So many are looked at to see whether the outputs have any text.


class Summary(Protocol):
    """A fixed function from one output to some numbers, which rounding errors cannot move."""

    def groups(self) -> list[list[Title]]:
        """A title for each number, in groups that the classifier tries one at a time."""

    def __call__(self, outputs: Outputs) -> Array:
        """(outputs, numbers)."""


@dataclass(frozen=True, eq=False)
class Summaries:
    of_columns: Sequence[Summary] = ()
    """These read the vocabulary's columns."""
    of_tables: Sequence[TableSummary] = ()
    """These read a table's cells where the outputs have them."""

    @property
    def parts(self) -> list[Summary]:
        return [*self.of_columns, *self.of_tables]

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

    def __call__(self, outputs: Outputs, named: Outputs) -> Array:
        """(outputs, summaries). `named` are the same outputs in the vocabulary's columns."""
        if not (self.parts and len(outputs)):
            return np.empty((len(outputs), len(self._titles)))
        found = [part(named) for part in self.of_columns]
        return np.hstack(found + [part(outputs) for part in self.of_tables], dtype=float)

    def in_front(self, summaries: Array, arranged: Outputs, width: int) -> Outputs:
        """`arranged`, which is usually `width` wide, after its summaries."""
        if not (added := len(self._titles)):
            return arranged
        own = arranged.metadata.titles or (Title(0, "", shape=(width,) if width > 1 else ()),)
        titles = (*self._titles, *(title._replace(start=title.start + added) for title in own))

        metadata = replace(arranged.metadata, titles=titles)
        first = Outputs(summaries, weights=arranged.weights, metadata=metadata)
        return join_columns([first, arranged])


def fit_summaries(p: Outputs, q: Outputs, vocabulary: Vocabulary, records: Records) -> Summaries:
    if all(side.tags is None and side.path_ids is None for side in (p, q)) and p.width == q.width:
        return Summaries()  # These are plain numbers or vectors.
    room = room_for_columns(len(p) + len(q))
    most = max(_MAX_TRAINING_VALUES // max(p.width, q.width), 16)
    pooled = without_clocks(concatenate([p[:most], q[:most]]), vocabulary.clocks)
    in_p = np.arange(len(pooled)) < min(len(p), most)
    is_flat = pooled.path_ids is None
    # Outputs that mostly recur get a bin each, which says all that a summary could.
    are_many = np.count_nonzero(pooled.distinct.weights == 1) > _FEW_UNIQUE * len(pooled)
    keys = words = None
    few = pooled if is_flat else vocabulary(pooled[evenly_spaced(len(pooled), _OUTPUTS_FOR_TEXT)])
    if few.tags is not None and (is_flat or (few.tags > ABSENT).any()):
        named = vocabulary(pooled)
        if not p.metadata.titles:  # The fields of a sample file each have their own meaning.
            keys = fit_keys(named.with_width(vocabulary.value_width), in_p, room, is_flat=is_flat)
        words = fit_words(named, in_p, room) if are_many else None
    has_tables = are_many and not (is_flat and (keys or p.metadata.titles))
    tables = fit_table_summaries(pooled, in_p, records) if has_tables else []
    return Summaries([part for part in (keys, words) if part], tables)
