"""Read the rows of a text file into columns.

A file of plain numbers goes to np.loadtxt, for speed. In any other, a column of many different
numbers is parsed block by block, and the rest become `Cells`, which keep their spelling.
"""

import re
import warnings
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, repeat

import numpy as np

from rdp_audit.common.limits import EXACT_IN_FLOAT
from rdp_audit.errors import InputError
from rdp_audit.files.cells import (
    COMMA_DECIMAL,
    MANY_NUMBERS,
    Cells,
    CellsBuilder,
    meaning,
)
from rdp_audit.files.column import FileColumn
from rdp_audit.files.sample import take
from rdp_audit.files.source import (
    BLANK,
    COMMENT,
    FileSource,
    ReadOptions,
    many_blanks,
    option,
    plural,
)
from rdp_audit.files.text.comments import Comments
from rdp_audit.files.text.dialect import DelimitedText, TextRow, blocks_of, lines_of
from rdp_audit.files.text.footer import END_ROWS, RowTexts, count_data_rows, last_filled_rows
from rdp_audit.files.text.header import find_header
from rdp_audit.outputs.encoding import encode, encode_flat
from rdp_audit.outputs.stacked import Outputs, concatenate
from rdp_audit.outputs.stored import MemoryTable, OutputTable
from rdp_audit.outputs.text_numbers import match_grouped

_BLOCK_CELLS = 2**16
_FIXED_POINT = re.compile(r"[+-]?[0-9]*[.,]([0-9]+)")
_KEEP = option("footer", "0")
_GAPS = dict.fromkeys(("", "NA", "null", "None"), "nan")
_FORMATS = {",": "CSV", "\t": "tab-separated text", " ": "space-separated text", "": "CSV"}


@dataclass(frozen=True)
class _DataRows:
    """The part of a file that holds its rows."""

    file: DelimitedText
    comments: Comments
    head: Sequence[TextRow]

    def blocks(self, skipped: Counter[str]) -> Iterator[list[str]]:
        """All cells, row after row. Plain lines are split many at once, until one is not plain."""
        file, line = self.file, self.head[0].line
        separator = file.dialect.separator or "\n"
        for block in blocks_of(file.text, sum(map(len, islice(lines_of(file.text), line - 1)))):
            block = block.replace("\r\n", "\n").removesuffix("\n")
            lines = block.split("\n")
            marked = separator == " " or any(mark in block for mark in '"#\r')
            if marked or not all(map(str.strip, lines)):
                break
            if file.width > 1 and set(map(str.count, lines, repeat(separator))) != {file.width - 1}:
                break
            yield lines if file.width == 1 else separator.join(lines).split(separator)
            line += len(lines)
        else:
            return
        rows, size = self.rows(skipped, line), max(64, _BLOCK_CELLS // file.width)
        while cells := [cell for _, row in islice(rows, size) for cell in row]:
            yield cells

    def rows(self, skipped: Counter[str], start: int = 0) -> Iterator[tuple[int, Sequence[str]]]:
        file, width, name = self.file, self.file.width, self.file.source.name
        hashes = "#" in file.text
        cells: Sequence[str]
        for line, cells in file.dialect.records(name, file.text, start or self.head[0].line):
            if file.dialect.is_blank(cells):
                skipped[BLANK if width == 1 else "empty line"] += 1
                continue
            if hashes and "#" in "".join(cells):
                if self.comments.is_comment(cells):
                    could_be_row = width in (1, len(cells)) or not any(file.numeric)
                    skipped[COMMENT if could_be_row else "comment line"] += 1
                    continue
                whole, cells = cells, self.comments.cut(cells)
                skipped[COMMENT] += cells is not whole
            if len(cells) != width:
                raise InputError(
                    f"{name}, line {line}: {plural(len(cells), 'cell')} where the other rows have "
                    f"{width}; correct or remove the line, set {option('separator')} or "
                    f"{option('footer')}, or save rows of different lengths as JSON Lines"
                )
            yield line, cells

    def locate(self, row: int) -> str:
        line, _ = next(islice(self.rows(Counter()), row, None))
        return f"line {line}"


def read_delimited(
    file: DelimitedText, other: DelimitedText | FileSource | None, options: ReadOptions
) -> FileSource:
    """`other` is the second sample of a pair, which helps to tell a header from a row."""
    other_text = other if isinstance(other, DelimitedText) else None
    if file.decimal_comma and other_text and _has_commas_in_labels(other_text):
        file = replace(file, decimal_comma=False)  # 1,5 cannot be a label there and a number here.
    comments = Comments(file, other_text)
    head = comments.rows()
    theirs = Comments(other_text, file).rows() if other_text else ()

    def lengths() -> list[int]:
        def lines(one: DelimitedText, rows: Sequence[TextRow]) -> int:
            return len(one.text.rstrip().splitlines()) - (rows[0].line - 1 if rows else 0)

        if isinstance(other, FileSource):
            return [lines(file, head), other.load([0])[0].rows]
        return [lines(file, head), lines(other, theirs) if other else 0]

    rows, names = find_header(file, head, theirs, lengths, options)
    if options.footer != 0:
        file = _without_empty_end(file, rows)
    body = _DataRows(file, comments, rows)
    full = [row.cells for row in rows if len(row.cells) == file.width]
    columns = [
        FileColumn(
            name, decimals=_padded_decimals([x[i] for x in full]), reread=partial(_cells, body, i)
        )
        for i, name in enumerate(names)
    ]
    # A separator at the end of every line is no column.
    while len(columns) > 1 and not columns[-1].name:
        if any(cells[len(columns) - 1].strip() for _, cells in body.rows(Counter())):
            break
        columns.pop()
    separator = file.dialect.separator
    form = _FORMATS.get(separator, f"text separated by '{separator}'")
    return replace(
        file.source,
        format=f"{form} with decimal commas" if file.decimal_comma else form,
        locate=body.locate,
        columns=tuple(columns),
        load=partial(_load, body, options),
    )


def _has_commas_in_labels(file: DelimitedText) -> bool:
    """Whether it has cells like 1,5 that it does not read as numbers."""
    cells = (cell for row in file.head for cell in row.cells)
    return not file.decimal_comma and any(map(COMMA_DECIMAL.fullmatch, cells))


def _without_empty_end(file: DelimitedText, head: Sequence[TextRow]) -> DelimitedText:
    """Leave out blank lines at the end, and the empty rows that a spreadsheet adds there."""
    text, separator = file.text, file.dialect.separator.strip(" ")
    end, padding = len(text), "\r\n" if file.dialect.spaces_are_cells else " \r\n"
    while end and text[end - 1] in separator + padding:
        end -= 1
    last, *after = text[end:].splitlines(keepends=True) or [""]
    empty_rows = sum(bool(line.strip(" \r\n")) for line in after)  # These hold only separators.
    filled = [i for i, row in enumerate(head) if any(row.cells)] or [0]
    # Empty rows are missing values, unless their share further up makes so many in a row unlikely.
    share = (filled[-1] + 2 - len(filled)) / (filled[-1] + 2)
    if empty_rows >= 2 and (2 * share) ** min(empty_rows, 100) <= 1e-2:
        warn_of_empty_end(file.source, empty_rows)
    elif empty_rows or not after or (file.width == 1 and many_blanks(len(after), text.count("\n"))):
        return file
    return replace(file, text=text[: end + len(last)], path=None if empty_rows else file.path)


def warn_of_empty_end(source: FileSource, rows: int) -> None:
    source.warn(f"skipped {plural(rows, 'empty row')} at its end; {_KEEP} keeps such rows")


def _padded_decimals(cells: Sequence[str]) -> int | None:
    """How many decimals cells are padded to: 3 for 0.250 and 1.375. Python's 1.0 is not padded."""
    matches = [_FIXED_POINT.fullmatch(cell) for cell in cells if cell[-1:].isdigit()]
    lengths = {len(match[1]) if match else 0 for match in matches}
    if len(lengths) == 1 and min(lengths) > 1 and any(cell.endswith("0") for cell in cells):
        return min(lengths)
    return None


def _load(body: _DataRows, options: ReadOptions, positions: Sequence[int]) -> Sequence[OutputTable]:
    file, skipped = body.file, body.file.source.skipped
    skipped.clear()
    skipped["comment line"] = body.comments.above
    skipped["footer row"] = options.footer or 0
    # A database needs the text of every cell, to tell 01234 from a number.
    counts = [0] * file.width if options.database else _count_plain_numbers(body)
    if all(counts) and not file.decimal_comma and (numbers := _load_numbers(body)) is not None:
        if file.width == 1:
            ends = file.text.count("\n") or file.text.count("\r")
            lines = ends + (file.text[-1] not in "\r\n")
            skipped[BLANK] = max(0, lines - body.head[0].line + 1 - len(numbers))
        tables: Sequence[OutputTable] = [MemoryTable(take(numbers, positions))]
        last = None
    else:
        measured = [counts[i] > MANY_NUMBERS for i in positions]
        tables, last = _parse(body, positions, measured, skipped)
    return tables if options.footer == 0 else _without_summary(body, tables, last, options)


def _without_summary(
    body: _DataRows, tables: Sequence[OutputTable], last: RowTexts | None, options: ReadOptions
) -> Sequence[OutputTable]:
    """`last` has the last rows that are not empty, or is None if the file holds only numbers."""
    file, rows = body.file, tables[0].rows
    texts = dict(enumerate(row.cells for row in body.head if len(row.cells) == file.width))
    texts |= {row: tuple(map(str.strip, cells)) for row, cells in (last or {}).items()}
    end = range(rows)[-END_ROWS:] if last is None else list(last)
    figures = [
        ungrouped(x, file) if options.database and isinstance(x, Cells) else x for x in tables
    ]
    source = replace(file.source, locate=body.locate)
    if (kept := count_data_rows(source, figures, texts, end, options.footer)) == rows:
        return tables
    return [x.head(kept) if isinstance(x, Cells) else MemoryTable(x.read(0, kept)) for x in tables]


def ungrouped(cells: Cells, file: DelimitedText) -> Cells:
    """Read grouped digits as numbers, unless they may be codes, as 612 345 678 may."""
    words = (value for value in cells.meanings if isinstance(value, str) and not file.thousands)
    for grouped in filter(None, map(match_grouped, words)):
        mark = grouped["mark"]
        if grouped["fraction"] or mark == "," or (mark == "." and file.decimal_comma):
            comma = mark == "." or (mark != "," and any("," in text for text in cells.written))
            meanings = [meaning(text, comma, mark) for text in cells.written]
            return cells if str in map(type, meanings) else replace(cells, meanings=meanings)
    return cells


def _count_plain_numbers(body: _DataRows) -> list[int]:
    """For each column, how many different numbers a sample of rows has; 0 if spelling matters."""
    file, text, separator = body.file, body.file.text, body.file.dialect.separator
    rows = [row.cells for row in body.head]
    for at in range(0, len(text), max(2**15, len(text) // 32)):
        lines = text[at : at + 2**11].splitlines()[1:-1][:64] if at else []
        rows += [tuple(x.split(separator.strip(" ") or None)) for x in lines if '"' not in x]
    counts = []
    for column in zip(*(cells for cells in rows if len(cells) == file.width), strict=True):
        # Zero has two signs, and one program prints both 1 and 1.0.
        texts = {cell.strip().lstrip("-").removesuffix(".0") for cell in set(column)} - _GAPS.keys()
        values = {meaning(cell, file.decimal_comma) for cell in texts}
        one_spelling_each = len(values) == len(texts)
        counts.append(sum(not isinstance(x, str) for x in values) if one_spelling_each else 0)
    starts = {"\n", separator or "\n", *(mark for mark in '" ' if mark in text[-(2**16) :])}
    zero_led = any(counts) and any(re.search(f"{re.escape(x)}0[0-9]", text) for x in starts)
    return [0] * file.width if zero_led or not counts else counts


def _load_numbers(body: _DataRows) -> Outputs | None:
    """The fast path, for a file that holds nothing but numbers."""
    file, separator = body.file, body.file.dialect.separator
    whole = all(cell.lstrip("+-").isdigit() for row in body.head for cell in row.cells)
    for dtype in (np.int64, np.float64) if whole else (np.float64,):
        # NumPy picks a decompressor by the extension, so errors are not all ValueErrors.
        with suppress(Exception), warnings.catch_warnings(action="error"):
            numbers = np.loadtxt(
                file.path or lines_of(file.text),  # it reads a path in blocks, which is faster
                dtype,
                comments=None,
                delimiter=None if separator == " " else separator or ",",
                skiprows=body.head[0].line - 1,
                # It would accept a quote that is left open at the end.
                quotechar='"' if '"' in file.text and file.text.count('"') % 2 == 0 else None,
                encoding="utf-8-sig",
                ndmin=2,
            )
            if numbers.shape[1] == file.width and not _may_be_rounded(numbers):
                return encode(numbers)
    return None


def _may_be_rounded(numbers: np.ndarray) -> bool:
    """Whether floats are large enough to have been integers with more digits."""
    if numbers.dtype.kind != "f" or max(-numbers.min(), numbers.max()) < EXACT_IN_FLOAT:
        return False
    return bool((np.isfinite(numbers) & (np.abs(numbers) >= EXACT_IN_FLOAT)).any())


def _cells(body: _DataRows, position: int) -> Cells:
    [cells], _ = _parse(body, [position], [False], Counter())
    assert isinstance(cells, Cells)
    return cells


def _parse(
    body: _DataRows, positions: Sequence[int], measured: Sequence[bool], skipped: Counter[str]
) -> tuple[list[OutputTable], RowTexts]:
    """The chosen columns, and the last rows that are not empty.

    Measurements go straight into numbers, since a list of their texts would be huge.
    """
    file, rows = body.file, 0
    last: deque[tuple[int, Sequence[str]]] = deque(maxlen=END_ROWS)
    columns: list[CellsBuilder | list[Outputs]] = [
        [] if is_measured else CellsBuilder(file.source.name) for is_measured in measured
    ]
    for block in body.blocks(skipped):
        last.extend(last_filled_rows(block, file.width, rows).items())
        rows += len(block) // file.width
        for position, column in zip(positions, columns, strict=True):
            cells = block[position :: file.width]
            if isinstance(column, CellsBuilder):
                column.add(cells)
            else:
                column.append(_measurements(cells, file.decimal_comma, file.thousands))
    tables: list[OutputTable] = [
        x.finish(file.decimal_comma, file.thousands)
        if isinstance(x, CellsBuilder)
        else MemoryTable(concatenate(x))
        for x in columns
    ]
    return tables, dict(last)


def _measurements(cells: list[str], decimal_comma: bool, thousands: str | None) -> Outputs:
    joined = "\n".join(cells)
    # float() is much faster than `meaning`, but also takes 1_000 and other scripts' digits.
    if joined.isascii() and "_" not in joined and not (decimal_comma and "." in joined):
        plain = [cell.replace(",", ".") for cell in cells] if decimal_comma else cells
        with suppress(ValueError):
            numbers = np.array(list(map(float, map(_GAPS.get, plain, plain))))
            if not _may_be_rounded(numbers):
                return Outputs(numbers[:, None])
    return encode_flat([meaning(cell, decimal_comma, thousands) for cell in cells])
