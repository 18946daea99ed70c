"""Find a text file's separator and decimal mark, and split it into records.

The first 1,000 records are split with every separator that occurs. Implausible readings are
dropped, and `_choose` ranks the rest. csv.Sniffer will not do: it looks at characters alone, so it
cannot tell a decimal comma from a separator.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, dropwhile, islice
from pathlib import Path
from typing import NamedTuple

from rdp_audit.errors import InputError
from rdp_audit.files.cells import COMMA_DECIMAL, is_label
from rdp_audit.files.source import FileSource, ReadOptions, check_cells, option

MAX_PREAMBLE_ROWS = 20
_SEP_LINE = re.compile(r'\s*"?sep=([^"\r\n])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_NO_PAIR_OF_INTEGERS = re.compile(r"^-0,|,0[0-9]|^0,[0-9]{5}|[eE]")


class TextRow(NamedTuple):
    line: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Dialect:
    separator: str
    """Empty for one column, and a space for any run of white space."""
    loose: bool
    """The file breaks the standard with text around its quotes, so a record is one line."""
    spaces_are_cells: bool
    """Lines of nothing but spaces are quoted, or too many to be accidents."""

    def is_blank(self, cells: Sequence[str]) -> bool:
        return not cells or (len(cells) == 1 and cells[0].isspace() and not self.spaces_are_cells)

    def records(self, name: str, text: str, line: int = 1) -> Iterator[tuple[int, list[str]]]:
        """The number of its first line and its cells, for each record from `line` on."""
        lines: Iterator[str] = islice(lines_of(text), line - 1, None)
        separator, loose, before = self.separator, self.loose, line
        if separator == " ":
            lines = (x.strip() if '"' in x else " ".join(x.split()) for x in lines)
        if loose:  # only an open quote would take in this last line
            lines = chain((x.strip(" \r\n") for x in lines), ["\0"])
        reader = csv.reader(
            lines, delimiter=separator or ",", strict=not loose, skipinitialspace=loose
        )
        try:
            for cells in reader:
                if loose and before + reader.line_num > line + 1:
                    raise csv.Error("unexpected end of data")
                if cells == ["\0"]:
                    return
                if not separator and len(cells) > 1 and not cells[0].startswith("# "):
                    cells = [",".join(cells)]
                yield line, cells
                line = before + reader.line_num
        except csv.Error as error:
            fault = "a quote is not closed" if "end of data" in str(error) else f"not CSV ({error})"
            raise InputError(
                f"{name}, line {line}: {fault}; correct the line, set {option('separator')}, or "
                "save the samples as JSON Lines"
            ) from None


@dataclass(frozen=True)
class DelimitedText:
    """A text file whose header is still to be decided."""

    source: FileSource
    text: str
    path: Path | None
    """Set when the bytes on disk are this text in UTF-8, line for line."""
    dialect: Dialect
    head: tuple[TextRow, ...]
    """The first records that are not blank, without the spaces around their cells."""
    width: int
    numeric: tuple[bool, ...]
    """Which columns hold more numbers than words."""
    decimal_comma: bool
    thousands: str | None


def blocks_of(text: str, start: int = 0) -> Iterator[str]:
    while start < len(text):
        stop = text.find("\n", start + 2**16) + 1 or len(text)
        yield text[start:stop]
        start = stop


def lines_of(text: str) -> Iterator[str]:
    return chain.from_iterable(io.StringIO(block, newline="") for block in blocks_of(text))


def sniff(
    source: FileSource, text: str, suffix: str, path: Path | None, options: ReadOptions
) -> DelimitedText:
    if options.footer:
        text, path = _without_footer(text, options.footer), None
    name, declared = source.name, _SEP_LINE.match(text)
    given = options.separator or (declared and declared[1])
    # In the order of preference among equals.
    separators = [given] if given else [x for x in "\t,;| " if x in text[: 2**20]] + [""]
    first_line = declared[0].count("\n") + 2 if declared else 1
    heads, errors = {}, []
    for separator in separators:
        dialect = _dialect(text, "" if separator == "none" else separator)
        try:
            heads[dialect] = tuple(_head(dialect, dialect.records(name, text, first_line)))
        except InputError as error:
            errors.append(error)
    tables = {dialect: _without_comments(head) for dialect, head in heads.items() if head}
    if not given:
        tables = {x: rows for x, rows in tables.items() if _is_plausible(x.separator, rows, suffix)}
    if not tables:
        raise errors[0] if errors else InputError(f"{name} holds no outputs; save one on each line")
    dialect = _choose(name, tables)
    body, width = _body(tables[dialect]), _width(tables[dialect])
    check_cells(name, 0, width)
    # Empty cells count as numbers, so the empty rows below a sheet must not outvote its words.
    full = [cells for cells in typical_rows(tables[dialect]) if len(cells) == width]
    columns = zip(*(full or [cells for cells in body if len(cells) == width]), strict=True)
    numeric = tuple(2 * sum(map(is_label, column)) < len(column) for column in columns)
    head, thousands = heads[dialect], options.thousands
    if thousands in (",", "."):
        decimal_comma = thousands == "."
    else:
        decimal_comma = _has_decimal_commas(name, dialect, head, may_group=not thousands)
    if any(cells[0] and not is_label(cells[0]) for cells in body) and numeric[0]:
        dialect = replace(dialect, spaces_are_cells=False)
    return DelimitedText(
        source, text, path, dialect, head, width, numeric, decimal_comma, thousands
    )


def _without_footer(text: str, count: int) -> str:
    """Leave out the last `count` lines that hold more than separators."""
    lines = list(lines_of(text))
    while count and lines:
        if lines.pop().strip(',;|" \t\r\n'):
            count -= 1
    return "".join(lines)


def _dialect(text: str, separator: str) -> Dialect:
    edge = rf"[^{re.escape(separator or ',')}\r\n]"
    # At the start of a cell: a whole quoted cell, or else any quote.
    quotes = rf'(?<!{edge})(?:"(?:[^"]|"")*+(?:"(?!{edge})|\Z)|( *"))'
    head = text[: 2**16]
    loose = separator == " " or ('"' in head and any(re.findall(quotes, head)))
    spaces = re.findall(r'(?m)^("\s+"|[ \t]+)\r?$', head) if not separator else []
    return Dialect(separator, loose, len(spaces) > 2 or '"' in "".join(spaces))


def _head(dialect: Dialect, records: Iterator[tuple[int, list[str]]]) -> Iterator[TextRow]:
    """The first 1,000 records besides comments, or fewer if they are long."""
    count = size = 0
    for line, cells in records:
        if not dialect.is_blank(cells):
            yield TextRow(line, tuple(map(str.strip, cells)))
            if not cells[0].startswith("# "):
                count += 1
            size += 8 + len(cells) + sum(map(len, cells))
            if count == 1_000 or size > (2**18 if count >= 40 else 2**23):
                return


def _without_comments(head: Sequence[TextRow]) -> list[tuple[str, ...]]:
    below = dropwhile(lambda row: not row.cells[0].strip("#") and row.cells[0], head)
    lines = [cells for _, cells in below]
    rows = [cells for cells in lines if not re.match("#+ ", cells[0])]
    if rows and not _has_fractions(rows):  # among labels, a line that recurs is one too
        times = Counter(lines)
        rows = [cells for cells in lines if times[cells] > 1 or not re.match("#+ ", cells[0])]
    return rows if len(rows) > 2 else [cells for _, cells in head]


def typical_rows(rows: Sequence[tuple[str, ...]]) -> Sequence[tuple[str, ...]]:
    """Up to 200 rows of the body, without those of nothing but separators at its end."""
    length = len(rows)
    while length and len(rows[length - 1]) > 1 and not any(rows[length - 1]):
        length -= 1
    return _body(rows[:length])[:200]


def _body(rows: Sequence[tuple[str, ...]]) -> Sequence[tuple[str, ...]]:
    """The rows that are clear of any title and header."""
    return rows[min(len(rows) // 2, MAX_PREAMBLE_ROWS) :]


def _width(rows: Sequence[tuple[str, ...]]) -> int:
    return Counter(map(len, _body(rows))).most_common(1)[0][0]


def _is_table(rows: Sequence[tuple[str, ...]]) -> bool:
    """Whether all rows have one width, of several cells."""
    return len(set(map(len, rows))) == 1 and len(rows[0]) > 1


def _numbers(rows: Sequence[tuple[str, ...]]) -> list[str]:
    """The cells that are numbers, in the first 50 rows and columns of the body."""
    return [x for cells in _body(rows)[:50] for x in cells[:50] if x and not is_label(x)]


def _has_fractions(rows: Sequence[tuple[str, ...]]) -> bool:
    return any("." in number or "," in number for number in _numbers(rows))


def _is_plausible(separator: str, rows: Sequence[tuple[str, ...]], suffix: str) -> bool:
    body, width = _body(rows), _width(rows)
    if not separator:
        return True
    if 2 * sum(len(cells) > 1 for cells in body) <= len(body):
        return False
    if separator != "," and not any(any(cells) for cells in rows if len(cells) > 1):
        return False  # it would separate nothing from nothing
    if separator == "\t":  # a tab after a comma or a semicolon is padding
        return not all(cells[0].endswith((",", ";")) for cells in body)
    even = sum(len(cells) == width for cells in body) / len(body)
    if separator == ",":
        fits_suffix = suffix != ".tsv" or _is_table(rows)
        return fits_suffix and not _is_one_column_of_decimals(rows)
    if even < 0.9 and not _has_fractions(rows):
        return False
    if separator != " ":
        return True
    # Labels hold spaces too, so it takes numbers to show columns.
    if 10 * len(_numbers(rows)) > 9 * sum(len(cells[:50]) for cells in body[:50]):
        return True
    return even == 1 and suffix not in (".csv", ".tsv")


def _is_one_column_of_decimals(rows: Sequence[tuple[str, ...]]) -> bool:
    """1,5 is two integers, unless the header or a line such as 1,05 rules that out."""
    body = _body(rows)
    commas = [",".join(cells) for cells in body if len(cells) > 1]
    if not all(COMMA_DECIMAL.fullmatch(line) and line[0] != "," for line in commas):
        return False
    words = [cells for cells in rows[: -len(body)] if any(map(is_label, cells))]
    if words and len(words[-1]) > 1:
        return False
    # R leaves the column of row numbers out of its header.
    counted = len({cells[0] for cells in body}) == len(body)
    one_name = bool(words) and " " not in words[-1][0] and not counted
    return one_name or any(map(_NO_PAIR_OF_INTEGERS.search, commas))


def _choose(name: str, tables: dict[Dialect, list[tuple[str, ...]]]) -> Dialect:
    """A reading that makes the whole file a table wins, and then one that keeps numbers whole."""

    def rank(dialect: Dialect) -> tuple[int, ...]:
        rows, width = tables[dialect], _width(tables[dialect])
        numbers, one_width = _numbers(rows), set(map(len, rows)) == {width}
        at = next(i for i, cells in enumerate(rows) if len(cells) == width)
        # The first row of full width is a header, or follows a title or R's short header.
        headed = not at or any(map(is_label, rows[at][-1:])) or " " in rows[at - 1][0]
        headed = headed or [x[0] for x in rows[at : at + 3]] in (["0", "1", "2"], ["1", "2", "3"])
        if dialect.separator == " " and not numbers:
            return (-1,)
        if not dialect.separator and any(x.separator == "," for x in tables):
            return (-1,)
        points, commas = (sum(mark in number for number in numbers) for mark in ".,")
        return _is_table(rows), points, commas, headed, len(numbers), one_width, not dialect.loose

    best = max(tables, key=rank)
    comma = next((dialect for dialect in tables if dialect.separator == ","), None)
    # 1,2|3,4 may hold two decimals or three cells, unless some number has a decimal point.
    has_points = any("." in number for number in _numbers(tables[best]))
    if best.separator == "|" and comma and _is_table(tables[comma]) and not has_points:
        cells = [cell for row in tables[best] for cell in row if COMMA_DECIMAL.fullmatch(cell)]
        if not any(map(_NO_PAIR_OF_INTEGERS.search, cells)):
            raise InputError(
                f"{name} may have ',' or '|' between its cells; say which with "
                f"{option('separator')}"
            )
    return best


def _has_decimal_commas(
    name: str, dialect: Dialect, head: Sequence[TextRow], may_group: bool
) -> bool:
    cells = [(line, cell) for line, cells in head for cell in cells]
    commas = [(line, cell) for line, cell in cells if "," in cell and COMMA_DECIMAL.fullmatch(cell)]
    if not commas or len(commas) <= sum("." in cell and not is_label(cell) for _, cell in cells):
        return False
    like_thousands = all(_THOUSANDS.fullmatch(cell) for _, cell in commas)
    if may_group and dialect.separator != ";" and like_thousands:
        raise InputError(
            f"{name}, line {commas[0][0]}: the comma in '{commas[0][1]}' may mark decimals or "
            f"thousands; set {option('thousands')} to ',' or to none"
        )
    return True
