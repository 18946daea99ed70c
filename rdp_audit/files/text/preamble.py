"""Count the rows at the top of a text file that cannot be data: its title and its header.

Such a row has the wrong width, words above numbers, or words that no later row has. The other file
of a pair counts too: a word that it uses as an outcome is no header. Skipping a row below a likely
header takes more evidence, since that row would replace the header.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

from rdp_audit.files.cells import is_label, is_word, meaning
from rdp_audit.files.text.dialect import MAX_PREAMBLE_ROWS, DelimitedText, TextRow, typical_rows
from rdp_audit.outputs.text_numbers import match_grouped

_DAMAGED_NUMBER = re.compile(r"^#|^\W?\d.*\d$|\s-?\d+\.\d+$")


@dataclass(frozen=True)
class _Heads:
    """The first rows of a file and of the other file of its pair, which may be none."""

    file: DelimitedText
    ours: Sequence[TextRow]
    theirs: Sequence[TextRow]
    seen: Counter[str]
    """How many of those rows hold each cell."""
    labels_are_closed: bool
    """New labels have stopped turning up."""


def preamble_length(file: DelimitedText, head: Sequence[TextRow], other: Sequence[TextRow]) -> int:
    seen = Counter(cell for row in (*head, *other) for cell in set(row.cells))
    body = typical_rows([row.cells for row in head])
    unique_cells = sum(seen[cell] == 1 for cells in body for cell in cells)
    heads = _Heads(file, head, other, seen, labels_are_closed=100 * unique_cells <= len(body))
    length, header = 0, None
    for index, row in enumerate(head[:MAX_PREAMBLE_ROWS]):
        if not any(row.cells):  # An empty row is data unless a header follows it.
            continue
        if _is_data(heads, index, header):
            break
        length, header = index + 1, row if _is_likely_header(heads, index) else None
    return length


def _is_data(heads: _Heads, index: int, header: TextRow | None) -> bool:
    """`header` is the row skipped last, if that is likely the header."""
    cells = heads.ours[index].cells
    numbers = [cell for cell in cells if cell and not is_label(cell)]
    if len(cells) != heads.file.width:
        only_numbers = bool(numbers) and not any(map(is_label, cells))
        return bool(header) or (only_numbers and not is_range(numbers))
    new_words = _new_words(heads, index)
    if not any(compress(new_words, heads.file.numeric)):
        only_new_words = sum(new_words) == sum(map(bool, cells))
        return not (only_new_words and _stands_apart(heads, index, header))
    # A new word stands above numbers. Beside numbers it is a stray one, unless they are names.
    if numbers:
        return bool(header) or not _numbers_are_names(heads, index, numbers)
    if _has_damaged_number(heads, index) or _has_grouped_number_below_names(heads, index):
        return True
    if header and not _has_word_above_numbers(heads, index):
        return True
    # Where both files have the header, a further row of words would be in both too.
    return header is not None and _tops_both(heads, header.cells) and not _tops_both(heads, cells)


def _new_words(heads: _Heads, index: int) -> list[bool]:
    """Which cells are words that occur once, or twice if the other file has a header too."""
    cells, theirs = heads.ours[index].cells, heads.theirs
    like_their_first = index == 0 and theirs and not set(cells).isdisjoint(theirs[0].cells)
    most = 2 if like_their_first or _tops_both(heads, cells) else 1
    return [is_label(cell) and heads.seen[cell] <= most for cell in cells]


def _tops_both(heads: _Heads, cells: tuple[str, ...]) -> bool:
    """Whether one of our first rows is also among those of the other file."""
    return any(row.cells == cells for row in heads.theirs[:MAX_PREAMBLE_ROWS])


def _stands_apart(heads: _Heads, index: int, header: TextRow | None) -> bool:
    """Whether a row of new words above labels is more than a row of rare labels."""
    cells = heads.ours[index].cells
    if not header:
        return _tops_both(heads, cells) or heads.labels_are_closed or not all(cells)
    # Only a different file can vouch for it, by starting with it or having it in the same place.
    their_rows = [*heads.theirs[:1], *heads.theirs[index : index + 1]]
    return heads.ours != heads.theirs and any(row.cells == cells for row in their_rows)


def _numbers_are_names(heads: _Heads, index: int, numbers: Sequence[str]) -> bool:
    """Whether the numbers of a row name columns, or belong to a title above a header."""
    in_both = _tops_both(heads, heads.ours[index].cells)
    if is_range(numbers) or (in_both and all(map(str.isdecimal, numbers))):
        return True
    below = [row.cells for row in heads.ours[index + 1 : index + 6]]
    return any(len(cells) > 1 and all(map(is_label, cells)) for cells in below)


def _has_word_above_numbers(heads: _Heads, index: int) -> bool:
    """Whether a word of a row has numbers below it, and not only missing values."""
    cells = heads.ours[index].cells
    below = [row.cells for row in heads.ours[index + 1 :] if len(row.cells) == len(cells)]
    return any(
        is_word(cell) and heads.file.numeric[place] and any(_is_number(row[place]) for row in below)
        for place, cell in enumerate(cells)
    )


def _is_number(cell: str) -> bool:
    return not is_word(cell) and meaning(cell) is not math.nan


def _has_damaged_number(heads: _Heads, index: int) -> bool:
    """Whether a row of words, with only numbers below it, holds one such as "about 1.5"."""
    below = [cell for row in heads.ours[index + 1 : index + 2] for cell in row.cells]
    if index == 0 or any(map(is_label, below)):
        return False
    return any(map(_DAMAGED_NUMBER.search, heads.ours[index].cells))


def _has_grouped_number_below_names(heads: _Heads, index: int) -> bool:
    """A header may call a column 1,000, but not if the row above has named the columns."""
    cells = heads.ours[index].cells
    names = [cell for cell in heads.ours[index - 1].cells if cell] if index else []
    is_named = len(names) >= sum(map(bool, cells)) and all(map(is_word, names))
    return is_named and any(map(match_grouped, compress(cells, heads.file.numeric)))


def _is_likely_header(heads: _Heads, index: int) -> bool:
    """What fills its row and has the next right below it is no title, unless it is a sentence."""
    line, cells = heads.ours[index]
    if len(cells) != heads.file.width or not all(cells[1:]):
        return False
    may_be_sentence = len(cells) == 1 and " " in cells[0]
    if may_be_sentence and (heads.labels_are_closed or heads.file.numeric[0]):
        return False
    return index + 1 < len(heads.ours) and heads.ours[index + 1].line == line + 1


def is_range(cells: Sequence[str]) -> bool:
    """Whether cells are pandas' default column names 0, 1, 2, ... in any order."""
    return sorted(cells) == sorted(map(str, range(len(cells))))
