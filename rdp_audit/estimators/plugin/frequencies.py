"""Counts of every distinct output, for the relative-frequency estimates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rdp_audit.common.limits import MAX_CATEGORIES
from rdp_audit.outputs.stacked import Array, Outputs, count


@dataclass(frozen=True)
class CategoryCounts:
    keys: Array
    counts: Array
    overflowed: bool = False
    """There were more than MAX_CATEGORIES, and counting stopped to keep memory flat."""

    def __add__(self, other: CategoryCounts) -> CategoryCounts:
        if not (self.overflowed or other.overflowed):
            keys, (mine, theirs) = align(self, other)
            if len(keys) <= MAX_CATEGORIES:
                return CategoryCounts(keys, mine + theirs)
        return CategoryCounts(self.keys[:0], self.counts[:0], overflowed=True)


@dataclass(frozen=True)
class Frequencies:
    """The histogram of discrete outputs, in which each distinct output is a category."""

    def tally(self, outputs: Outputs) -> CategoryCounts:
        distinct = outputs.distinct
        assert distinct.weights is not None
        return CategoryCounts(distinct.keys(), distinct.weights)


def align(first: CategoryCounts, second: CategoryCounts) -> tuple[Array, tuple[Array, Array]]:
    """All keys of either, and both counts over them."""
    keys, place = np.unique(np.concatenate([first.keys, second.keys]), return_inverse=True)
    split = len(first.keys)
    return keys, (
        count(place[:split], len(keys), first.counts),
        count(place[split:], len(keys), second.counts),
    )
