"""Find the comments in a text file.

CSV has no comments, so # starts one only where it cannot be part of a row: above the data, on a
line of the wrong width, or in place of a number. A cell that is quoted or recurs is a label.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import dropwhile, takewhile

from rdp_audit.files.cells import is_label
from rdp_audit.files.text.dialect import MAX_PREAMBLE_ROWS, DelimitedText, TextRow

_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|NUM!|VALUE!|REF!|NAME\?|NULL!)")
_PROSE = re.compile(r"#+\s+\S")
_AFTER_NUMBER = re.compile(r"\s*(\S+)\s+#\s")


class Comments:
    def __init__(self, file: DelimitedText, other: DelimitedText | None) -> None:
        self._file = file
        self._recurring = {cell for one in (file, other) if one for cell in _recurring(one)}
        self._quoted = set(re.findall(r'"([^"#\n]*#[^"]*)"', file.text[: 2**20]))
        # Both files are judged together, or one might lose a row that the other keeps.
        rows = [row.cells for one in (file, other) if one for row in one.head[1:][-100:]]
        plain = zip(*(x for x in rows if len(x) == file.width and x[0][:1] != "#"), strict=True)
        self._numeric = [_holds_numbers(column) for column in plain] or [False] * file.width
        # This counts the comments at the top. Until it is known, `is_comment` assumes some.
        self.above = 1
        run = list(takewhile(lambda row: self._may_be_comment(row.cells), file.head))
        below = [row.cells[0] for row in file.head[len(run) :]]
        # Where many rows have no #, those above them all are comments whatever they say.
        if len(below) < MAX_PREAMBLE_ROWS or any(x[:1] == "#" for x in below):
            run = list(takewhile(lambda row: self.is_comment(row.cells), run))
        self.above = len(list(takewhile(lambda row: not self._is_recurring_label(row.cells), run)))

    def _may_be_comment(self, cells: Sequence[str]) -> bool:
        return cells[0].lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(cells[0].strip())

    def _is_recurring_label(self, cells: Sequence[str]) -> bool:
        """Labels recur. So may a remark among numbers, which is why prose is none there."""
        first = cells[0].strip()
        among_numbers = _PROSE.match(first) and self._has_word_for_number(cells)
        return len(cells) == self._file.width and first in self._recurring and not among_numbers

    def _has_word_for_number(self, cells: Sequence[str]) -> bool:
        return any(x and is_label(cell) for x, cell in zip(self._numeric, cells, strict=False))

    def is_comment(self, cells: Sequence[str]) -> bool:
        if not self._may_be_comment(cells) or self._is_recurring_label(cells):
            return False
        if len(cells) != self._file.width:
            return True
        prose = self.above > 0 and bool(_PROSE.match(cells[0].strip()))
        return cells[0] not in self._quoted and (prose or self._has_word_for_number(cells))

    def cut(self, cells: Sequence[str]) -> Sequence[str]:
        """A row without the comment that follows its last number."""
        last = self._file.width - 1
        if len(cells) > last + 1 and cells[last + 1] == "#" and self._file.dialect.separator == " ":
            return cells[: last + 1]
        match = _AFTER_NUMBER.match(cells[last]) if len(cells) > last else None
        if not match or is_label(match[1]) or cells[last] in self._quoted:
            return cells
        measured = "." in match[1] and cells[last].strip() not in self._recurring
        return [*cells[:last], match[1]] if measured or self._numeric[last] else cells

    def rows(self) -> tuple[TextRow, ...]:
        """The head of the file, without comments."""
        kept = (row for row in self._file.head[self.above :] if not self.is_comment(row.cells))
        return tuple(TextRow(line, tuple(self.cut(cells))) for line, cells in kept)


def _recurring(file: DelimitedText) -> list[str]:
    """Cells with a # that occur more than once, below any block of comments at the top."""
    rows = [row.cells for row in file.head if len(row.cells) == file.width]
    rows = list(dropwhile(lambda cells: cells[0].startswith("#"), rows)) or rows
    counts = Counter(cell for cells in rows for cell in {cells[0], cells[-1]} if "#" in cell)
    return [cell for cell, count in counts.items() if count > 1]


def _holds_numbers(column: Sequence[str]) -> bool:
    cells = [cell for cell in column if cell and " # " not in cell]
    return 10 * sum(map(is_label, cells)) < len(cells)
