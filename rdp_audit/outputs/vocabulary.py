"""A fixed function from an output to a row in which each column has one meaning.

Values are compared by path, however their keys move, come and go. Whatever else varied in the
training data, such as a part's presence, its position or its form, is a value too. What never
varied is only checked: an output that breaks with it says so in one more column, which sends it
to the bin for unseen outputs. A row depends on its own output alone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rdp_audit.outputs.census import in_order
from rdp_audit.outputs.clocks import without_clocks
from rdp_audit.outputs.metadata import Title
from rdp_audit.outputs.notes import digest
from rdp_audit.outputs.paths import LIST, SINGLE_VALUE, Part, Path, Paths, name_of
from rdp_audit.outputs.stacked import ABSENT, NUMBER, Array, Outputs


@dataclass
class Place:
    """The columns of one path. None where the training data showed no need for one."""

    values: range
    presence: int | None = None
    position: int | None = None
    length: int | None = None
    form: int | None = None
    only_form: str = ""
    rank: int | None = None
    """Its place in the one order that it and its siblings always had."""
    required: list[Path] = field(default_factory=list)
    """The parts that it always had, which need no column for their presence."""


@dataclass(frozen=True, eq=False)
class Vocabulary:
    width: int
    value_width: int
    """So many of the first columns hold the outputs' own values."""
    as_given: int | None
    """The id of the paths whose rows are in place already; 0 for single values and flat lists."""
    places: Mapping[Path, Place] = field(default_factory=dict)
    titles: tuple[Title, ...] = ()
    unread: frozenset[str] = frozenset()
    clocks: frozenset[Path] = frozenset()
    keyed: frozenset[Path] = frozenset()
    successions: frozenset[tuple[Path, Path]] = frozenset()
    rare_count: int | None = None
    """The column that counts the parts without a place, where such parts are common."""
    rare_values: range = range(0)
    """The columns for those parts' values, in the order in which they come."""
    numeric_labels: range = range(0)
    """The columns for numbers that come and go as labels, since they may be noisy values."""

    def __call__(self, outputs: Outputs) -> Outputs:
        outputs = without_clocks(outputs, self.clocks)
        given = outputs.metadata
        titles, unread = self.titles or given.titles, self.unread | given.unread
        metadata = replace(given, paths={}, titles=titles, unread=unread)
        if self.as_given is not None and (outputs.all_path_ids() == self.as_given).all():
            if outputs.path_ids is None and metadata == given:
                return outputs
            fitted = outputs.with_width(self.width) if self.as_given else outputs
            return replace(fitted, path_ids=None, metadata=metadata)
        if not len(outputs):
            return Outputs(np.empty((0, self.width)), weights=outputs.weights, metadata=metadata)
        distinct, index = outputs.distinct_paths()
        named = _Layout(self, distinct).scatter(outputs, index)
        return replace(named, weights=outputs.weights, metadata=metadata)


def is_numeric_label(path: Path) -> bool:
    noun, label, _ = path[-1]
    return noun != "entry" and isinstance(label, int | float) and abs(label) < 1e300


class _Layout:
    """For each different `Paths`: where its values go, and what its other columns hold."""

    def __init__(self, vocabulary: Vocabulary, distinct: Sequence[Paths]) -> None:
        self._vocabulary, self._count = vocabulary, len(distinct)
        # Each entry starts with the number of its `Paths`, and the column that it writes to.
        self._moves: list[tuple[int, int, int, int]] = []  # Then from where, and how many values.
        self._numbers: list[tuple[int, int, float]] = []
        self._texts: list[tuple[int, int, str]] = []
        for number, paths in enumerate(distinct):
            self._add(number, paths.by_row(vocabulary.keyed))

    def _add(self, number: int, parts: Sequence[Part]) -> None:
        vocabulary, root = self._vocabulary, parts[0]
        if vocabulary.as_given == 0 and len(parts) == 1 and _is_flat(root):
            # It must come out as it would from a batch of flat rows, which needs no layout.
            self._moves.append((number, 0, 0, root.size))
            return
        novelties: list[tuple[Path, str]] = []
        labels: list[Any] = []
        rare, has = vocabulary.rare_values, {part.path for part in parts}
        for part, position, previous in in_order(parts):
            path = part.path
            if (place := vocabulary.places.get(path)) is not None:
                self._place(number, part, position, previous, place, novelties)
                if place.required and not part.size and not has.issuperset(place.required):
                    novelties += [(x, "is missing") for x in place.required if x not in has]
            else:
                if not path or path[:-1] in vocabulary.places:
                    novelties.append((path, "appears" if path else f"is {part.form}"))
                self._moves.append((number, rare.start, part.start, min(part.size, len(rare))))
                rare = rare[part.size :]
            wants_label = vocabulary.numeric_labels and (not place or place.presence is not None)
            if wants_label and path and is_numeric_label(path):
                labels.append(path[-1][1])
        for column, label in zip(vocabulary.numeric_labels, labels, strict=False):
            self._numbers.append((number, column, label))
        if vocabulary.rare_count is not None:
            self._numbers.append((number, vocabulary.rare_count, len(novelties)))
        elif novelties and root.form == SINGLE_VALUE:  # An exception's name says more.
            self._moves.append((number, vocabulary.width, 0, 1))
        elif novelties:
            path, what = novelties[0]
            text = f"an output in which {name_of(path) or 'the output'} {what}"
            self._texts.append((number, vocabulary.width, text))

    def _place(
        self,
        number: int,
        part: Part,
        position: int,
        previous: Path,
        place: Place,
        novelties: list[tuple[Path, str]],
    ) -> None:
        size, values = part.size, place.values
        if size:
            self._moves.append((number, values.start, part.start, min(size, len(values))))
        if place.form is not None:
            self._texts.append((number, place.form, part.form))
        elif part.form != place.only_form:
            novelties.append((part.path, f"is {part.form}"))
        if size > len(values):
            novelties.append((part.path, f"has {size:,} entries"))
        if place.length is not None and part.shape:
            self._numbers.append((number, place.length, part.shape[0]))
        if place.presence is not None:
            self._numbers.append((number, place.presence, 1))
        if place.position is not None:
            self._numbers.append((number, place.position, position))
        elif previous and self._is_out_of_order(previous, part.path, place):
            novelties.append((previous, "is in another position"))

    def _is_out_of_order(self, previous: Path, path: Path, place: Place) -> bool:
        """Whether the training data had these two the other way round."""
        before = self._vocabulary.places.get(previous)
        if before is None or before.rank is None or place.rank is None or before.rank < place.rank:
            return False
        # The ranks of parts that never met are arbitrary.
        have_met = before.presence is None or place.presence is None
        return have_met or (path, previous) in self._vocabulary.successions

    def scatter(self, outputs: Outputs, index: Array) -> Outputs:
        """`index` gives the number of each output's `Paths`."""
        tag_of = {text: digest(text) for text in {text for _, _, text in self._texts}}
        names = {tag: text for text, tag in tag_of.items()}
        source, numbers, tags = (each[index] for each in self._tables(tag_of))
        moved = source >= 0
        where = np.nonzero(moved)[0], source[moved]
        numbers[moved] = outputs.numbers[where]
        tags[moved] = NUMBER if outputs.tags is None else outputs.tags[where]
        excess = None
        if outputs.excess is not None:
            excess = np.zeros(numbers.shape)
            excess[moved] = outputs.excess[where]
        return Outputs(numbers, tags if tags.any() else None, excess, {**outputs.names, **names})

    def _tables(self, tag_of: Mapping[str, int]) -> tuple[Array, Array, Array]:
        """A row for each `Paths`: the value behind each column (−1 for none), numbers, and tags."""
        vocabulary = self._vocabulary
        rows, to, start, sizes = np.array(self._moves, int).reshape(-1, 4).T
        ends = [vocabulary.width, *(column + 1 for _, column, _ in self._texts)]
        shape = self._count, max(*ends, int((to + sizes)[sizes > 0].max(initial=0)))
        source = np.full(shape, -1, np.int32)
        source[np.repeat(rows, sizes), join_ranges(to, sizes)] = join_ranges(start, sizes)
        numbers, tags = np.full(shape, np.nan), np.full(shape, ABSENT, np.uint64)
        presences = [x.presence for x in vocabulary.places.values() if x.presence is not None]
        numbers[:, presences], tags[:, presences] = 0, NUMBER
        if self._numbers:
            row, column, values = zip(*self._numbers, strict=True)
            numbers[row, column], tags[row, column] = np.array(values, float), NUMBER
        if self._texts:
            row, column, texts = zip(*self._texts, strict=True)
            tags[row, column] = np.array([tag_of[text] for text in texts], np.uint64)
        return source, numbers, tags


def _is_flat(part: Part) -> bool:
    return part.form == SINGLE_VALUE or (part.form == LIST and part.size != 1)


def join_ranges(starts: Array, sizes: Array) -> Array:
    """The ranges with these starts and sizes, one after another."""
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
