"""What a learner is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from rdp_audit.estimators.bins.comparison import Comparison, compare
from rdp_audit.outputs.stacked import Array

Function = Callable[[Array], Array]
"""From rows to rows or to scores. It reads each row alone, and can be pickled."""
Namer = Callable[[int], str]
"""What the user would call each column."""

_MAX_DERIVED_FROM = 2**21  # Values of each database.
_FEWEST_ROWS_FOR_SIGNS = 18  # Among fewer, some sign would split the databases by chance.


def signs(x: Array) -> Array:
    """The shape of the log ratio of two Laplace laws."""
    return np.clip(10 * x, -1, 1)


PLAIN, SIGN, SIZE = range(3)
MOST_NAMED = 4
"""A rule's description lists at most so many columns."""
_SHAPES: tuple[Function, ...] = (np.asarray, signs, np.abs)


@dataclass(frozen=True, eq=False)
class Rule:
    """A fixed function from a row to a score, which is higher where P is likelier."""

    columns: Array
    score: Function
    """It is given these columns alone."""
    describe: Callable[[Namer], str]
    """What it looks at, in the user's terms. Most rules are dropped before anyone asks."""
    is_settled: bool = False
    """Whether it rests on more than the training rows, so that their luck must not displace it."""

    def __call__(self, table: Array) -> Array:
        return self.score(table.take(self.columns, axis=1))


@dataclass(frozen=True, eq=False)
class Features:
    """Columns, each as it is or as its sign or size. They are ordered by their shape."""

    shapes: Array
    columns: Array

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, chosen: Array) -> Features:
        """`chosen` must ascend."""
        return Features(self.shapes[chosen], self.columns[chosen])

    def __call__(self, table: Array) -> Array:
        found = table.take(self.columns, axis=1)
        ends = self.shapes.searchsorted([SIGN, SIZE, len(_SHAPES)]).tolist()
        for shape, start, end in zip(_SHAPES[SIGN:], ends, ends[1:], strict=False):
            if start < end:
                found[:, start:end] = shape(found[:, start:end])
        return found


@dataclass(frozen=True, eq=False)
class KnownShift:
    """What shared seeds have shown of the entries. See `paired.Contrast`."""

    shift: Array
    direction: Array
    is_settled: bool


@dataclass(frozen=True, eq=False)
class Training:
    """Each database's rows of the matrix, in one group of its columns."""

    p: Array
    q: Array
    is_graded: Array
    """For each of the first columns, which are entries, whether it takes more than two numbers."""
    grain: Array
    """About how far rounding errors reach in each column. No rule may magnify them."""
    known: KnownShift | None = None
    has_bits: bool = False
    """Whether float bits are among the columns."""

    @property
    def rows(self) -> int:
        return len(self.p) + len(self.q)

    @property
    def entries(self) -> int:
        return len(self.is_graded)

    @cached_property
    def features(self) -> Features:
        graded = np.flatnonzero(self.is_graded)
        signed = graded if self.rows >= _FEWEST_ROWS_FOR_SIGNS else graded[:0]
        columns = np.arange(self.p.shape[1]), signed, graded
        shapes = np.repeat([PLAIN, SIGN, SIZE], list(map(len, columns)))
        return Features(shapes, np.concatenate(columns))

    @cached_property
    def comparison(self) -> Comparison:
        """Of the features."""
        return compare(self.p, self.q, self.features)

    def part(self, start: int, stop: int | None) -> Training:
        columns = slice(start, stop)
        p, q = self.p[:, columns], self.q[:, columns]
        return Training(p, q, self.is_graded[columns], self.grain[columns])

    def of_entries(self, most: int) -> tuple[Array, Array]:
        """The entries alone, in as many of each database's rows as hold `most` values."""
        rows = max(most // self.entries, 1)
        return self.p[:rows, : self.entries], self.q[:rows, : self.entries]


Learner = Callable[[Training], Rule | None]
"""It returns None where it does not apply, or where a cheap test shows nothing for it to find."""


def derived_training(
    training: Training, derive: Function, grain: float, *, graded: bool
) -> Training:
    """Rows whose columns `derive` computes from the entries."""
    p, q = map(derive, training.of_entries(_MAX_DERIVED_FROM))
    return Training(p, q, np.full(p.shape[1], graded), np.full(p.shape[1], grain))


def rule_on_entries(training: Training, derive: Function, rule: Rule, about: str) -> Rule:
    """The rule on the entries that a rule on the derived columns amounts to."""
    score = partial(_chain, derive, rule)
    return Rule(np.arange(training.entries), score, fixed_description(about))


def leading_names(weights: Array, name: Namer) -> list[str]:
    """The names of the columns that have much of the weight, the weightiest first."""
    sizes = np.abs(weights)
    first = np.argsort(-sizes, kind="stable")[: min(40, np.sum(sizes >= 0.3 * sizes.max()))]
    return list(dict.fromkeys(map(name, first.tolist())))


def fixed_description(text: str) -> Callable[[Namer], str]:
    """The `describe` of a rule that names no column."""
    return partial(_same_text, text)


def weighted_sum(weights: Array, table: Array) -> Array:
    """Not by BLAS, whose rounding depends on a row's place in the batch."""
    return np.multiply(table, weights, order="C").sum(axis=1)


def weighted_sums(weights: Array, table: Array) -> Array:
    """A column for each row of `weights`."""
    sums = np.zeros((len(weights), len(table)))
    for column, each in zip(np.ascontiguousarray(table.T), weights.T, strict=True):
        sums += each[:, None] * column
    return np.ascontiguousarray(sums.T)


def _same_text(text: str, _: Namer) -> str:
    return text


def _chain(first: Function, second: Function, table: Array) -> Array:
    return second(first(table))
