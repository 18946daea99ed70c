"""Find the summary rows at the end of a text file, such as a spreadsheet's total or a mean.

They may have any name or none, so they are told by two signs. Their label is a lone word in a
column that has no other. Their figure is the sum or the mean of the rows above, more exactly than
chance would have it. Rows with both signs are left out. One sign gives a warning, since a real last
row may show it too. The warning quotes no value, since the rows may be about people.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from rdp_audit.files.cells import Cells, is_word
from rdp_audit.files.sample import LazyTable, pieces_of, side_by_side
from rdp_audit.files.source import FileSource, option
from rdp_audit.outputs.stacked import Array, Outputs
from rdp_audit.outputs.stored import OutputTable

END_ROWS = 9  # pandas' describe gives eight rows, and one more shows where the data ends.
_FEWEST_TERMS = 5  # A row may be the sum of fewer by chance.
_FEWEST_ROWS_FOR_LABELS = 20  # Among fewer, a lone word is no surprise.
_COMPARED_ROWS = 200  # So many show how the values of a column are spread.
_ROUNDED_SUM = 1e-3  # A spreadsheet adds before it rounds, so its total may be this share off.
_CHANCE = 5e-5  # How often an ordinary row may pass for a sum or a mean.
_LARGEST = 1e150  # Larger numbers would overflow, and count as none.
# In a column of names every word is alone, so only its meaning can set a label apart.
_TOTAL = re.compile(r"\W*((grand|sub) ?)?(total[se]?|totaal|sum|summe|gesamt|all$)\b", re.I)

RowTexts = Mapping[int, Sequence[str]]
"""The stripped cells of a file's first and last rows, by the number of the row."""


@dataclass(frozen=True)
class _Above:
    """The numbers above a row, by column."""

    sums: Array
    counts: Array
    some_rows: Array

    def with_row(self, values: Array) -> "_Above":
        sums, counts = self.sums + np.nan_to_num(values), self.counts + ~np.isnan(values)
        return _Above(sums, counts, np.vstack([self.some_rows, values]))


def last_filled_rows(cells: Sequence[str], width: int, first: int) -> dict[int, Sequence[str]]:
    """The last rows that are not empty, in a block of cells that starts at the row `first`."""
    starts = reversed(range(0, len(cells), width))
    rows = ((first + start // width, cells[start : start + width]) for start in starts)
    filled = ((row, texts) for row, texts in rows if any(map(str.strip, texts)))
    return dict(reversed(list(islice(filled, END_ROWS))))


def count_data_rows(
    source: FileSource,
    tables: Sequence[OutputTable],
    texts: RowTexts,
    end: Sequence[int],
    footer: int | None,
) -> int:
    """How many rows to keep. `end` numbers the last rows that are not empty.

    Beyond a `footer` that the user has set, no row is left out.
    """
    numbers = side_by_side(list(map(_numbers_only, tables)))
    if len(end) < 2:
        return numbers.rows
    figures = {row: _floats(numbers.read(row, row + 1))[0] for row in end}
    above = _numbers_above(numbers, end[1])
    for at in range(1, len(end)):
        start, rows = end[at], end[at:]
        is_named = all(_is_called_total(row, texts) for row in rows)
        has_numbers = not np.isnan([figures[row] for row in rows]).all()
        is_labelled = has_numbers and all(_has_lone_word(row, start, texts) for row in rows)
        if is_named or is_labelled:
            has_figure = any(_is_summary(figures[row], above) for row in rows)
            # A row that is called a total needs less proof from its figures.
            has_figure = has_figure or (is_named and any(_are_sums(figures[start], above)))
            if has_figure and footer is None:
                _warn(source, rows, "left out", footer)
                source.skipped["total row"] = len(rows)
                return end[at - 1] + 1
        if is_named or is_labelled or _is_summary(figures[start], above):
            _warn(source, rows, "read as a record", footer)
            break
        above = above.with_row(figures[start])
    return numbers.rows


def _warn(source: FileSource, rows: Sequence[int], outcome: str, footer: int | None) -> None:
    where, leave_out = source.locate(rows[0]), option("footer", str((footer or 0) + len(rows)))
    if len(rows) == 1:
        source.warn(
            f"its last row, {where}, looks like a total and was {outcome}; {leave_out} leaves it "
            "out, and `footer: 0` keeps it"
        )
    else:
        source.warn(
            f"its last {len(rows)} rows, from {where}, look like totals and each was {outcome}; "
            f"{leave_out} leaves them out, and `footer: 0` keeps them"
        )


def _is_called_total(row: int, texts: RowTexts) -> bool:
    """A label that stands alone in its row is an output, and one that recurs is a category."""
    cells = texts.get(row, ())
    return len(cells) > 1 and any(
        _TOTAL.match(cell) and sum(other[place] == cell for other in texts.values()) == 1
        for place, cell in enumerate(cells)
    )


def _has_lone_word(row: int, start: int, texts: RowTexts) -> bool:
    """Whether a row has a word of its own, in a column where no row above `start` has one."""
    if start < _FEWEST_ROWS_FOR_LABELS:
        return False
    for place, cell in enumerate(texts.get(row, ())):
        if is_word(cell):
            seen = Counter(cells[place] for cells in texts.values())
            above = (cells[place] for other, cells in texts.items() if other < start)
            if seen[cell] == 1 and not any(seen[text] == 1 and is_word(text) for text in above):
                return True
    return False


def _numbers_above(numbers: OutputTable, row: int) -> _Above:
    sums, counts = np.zeros((2, numbers.width))
    for _, piece in pieces_of(numbers, row):
        with np.errstate(all="ignore"):
            total, count = piece.numbers.sum(axis=0, dtype=float), len(piece)
        if not (np.abs(total) < _LARGEST).all():  # Only a piece with gaps pays for finding them.
            is_number = np.abs(piece.numbers) < _LARGEST
            total, count = piece.numbers.sum(axis=0, where=is_number), is_number.sum(axis=0)
        sums, counts = sums + total, counts + count
    return _Above(sums, counts, _floats(numbers.read(0, min(row, _COMPARED_ROWS))))


def _are_sums(values: Array, above: _Above) -> Array:
    return (values != 0) & (np.abs(values - above.sums) <= _ROUNDED_SUM * np.abs(values))


def _is_summary(values: Array, above: _Above) -> bool:
    """Whether a row holds sums or means, as an ordinary one hardly would.

    Whatever the law, a value is about as likely to be nearest to a given point as to any one of the
    rows. So the distance to the nearest row says how close a match must be.
    """
    rows, means = above.some_rows, above.sums / np.maximum(above.counts, 1)
    tolerance = _CHANCE * len(rows) * np.fmin.reduce(np.abs(rows - values))
    is_close = np.minimum(np.abs(values - above.sums), np.abs(values - means)) < tolerance
    is_outside = (values < np.fmin.reduce(rows)) | (values > np.fmax.reduce(rows))
    # Among the other rows, a value with few decimals would too often be an exact match.
    matches = np.where(
        is_outside, is_close | _are_sums(values, above), is_close & (values.round(2) != values)
    )
    matches &= (np.abs(rows) > 0).sum(axis=0) >= _FEWEST_TERMS
    # In a wide table, some column would match by chance.
    return bool(matches.any() and 10 * matches.sum() >= np.count_nonzero(~np.isnan(values)))


def _floats(outputs: Outputs) -> Array:
    values = outputs.numbers.astype(float)
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _numbers_only(table: OutputTable) -> OutputTable:
    """Words become NaN, which spares hashing them."""
    if not isinstance(table, Cells):
        return table
    numbers = np.array(
        [np.nan if isinstance(x, str) or abs(x) >= _LARGEST else x for x in table.meanings], float
    )
    codes = table.codes
    return LazyTable(table.rows, 1, lambda start, stop: Outputs(numbers[codes[start:stop], None]))
