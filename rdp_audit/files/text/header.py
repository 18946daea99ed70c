"""Find where the data of a text file starts, and what its columns are called.

The last row of the preamble is the header if it fits, and the others are a title. A header of
numbers looks like data, so years and pandas' 0, 1, 2 have rules of their own.
"""

import re
from collections.abc import Callable, Sequence
from itertools import compress, pairwise

from rdp_audit.errors import InputError
from rdp_audit.files.cells import is_label
from rdp_audit.files.source import ReadOptions, option, quote
from rdp_audit.files.text.dialect import MAX_PREAMBLE_ROWS, DelimitedText, TextRow
from rdp_audit.files.text.preamble import is_range, preamble_length

_SMALL_INTEGER = re.compile(r"[0-9]{1,9}")
_YEAR = re.compile(r"(18|19|20)[0-9]{2}")
_SETTLE = "--header or --no-header (`header: true` or `false` in a spec) settles it"


def find_header(
    file: DelimitedText,
    head: Sequence[TextRow],
    other: Sequence[TextRow],
    lengths: Callable[[], list[int]],
    options: ReadOptions,
) -> tuple[Sequence[TextRow], tuple[str | None, ...]]:
    """The first rows of data and the names of the columns.

    `head` and `other` start the two files, and `lengths` counts their rows. A name is empty for an
    empty header cell, and None in a file with no header.
    """
    source, width = file.source, file.width
    if not head:
        raise InputError(f"{source.name} holds only comments; save one output on each line")
    start, is_sure = _find_start(file, head, other, lengths, options)
    rows, preamble = head[start:], [row for row in head[:start] if any(row.cells)]
    if not rows:
        raise InputError(f"{source.name} holds no outputs below its header; {_SETTLE}")
    may_name = preamble and options.header is not False
    names = _names(preamble[-1].cells, rows, width) if may_name else None
    if is_sure and names is None and len(head[start - 1].cells) == width:
        names, preamble = head[start - 1].cells, [*preamble[:-1], head[start - 1]]
    if names is not None:
        line, cells = preamble.pop()
        words_below = any(all(map(is_label, row.cells)) for row in rows[:MAX_PREAMBLE_ROWS])
        is_sure = is_sure or options.database or any(x.cells == cells for x in other[:start])
        if words_below and not is_sure:
            reason = "its words are not among the outputs below it"
            source.warn(f"taken for a header, since {reason}; {_SETTLE}", line)
    elif preamble and len(preamble[-1].cells) > 1 and all(preamble[-1].cells):
        line, cells = preamble[-1]
        raise InputError(
            f"{source.name}, line {line}: the header has {len(cells)} names and the rows have "
            f"{width} cells; give each column one name, start the line with #, or set "
            f"{option('separator')}"
        )
    if preamble:
        first, last = preamble[0].line, preamble[-1].line
        lines = f"line {first}" if first == last else f"lines {first} to {last}"
        below = f", above the header {quote(', '.join(names))}" if names else ""
        source.warnings.append(f"{source.name}, {lines}: skipped as a title{below}")
    return rows, names or _commented_names(file, rows[0]) or (None,) * width


def _find_start(
    file: DelimitedText,
    head: Sequence[TextRow],
    other: Sequence[TextRow],
    lengths: Callable[[], list[int]],
    options: ReadOptions,
) -> tuple[int, bool]:
    """Where in `head` the data starts, and whether the row above is known to be a header."""
    start, width = preamble_length(file, head, other), file.width
    names = _names(head[start - 1].cells, head[start:], width) if start else None
    filled = next((i for i in range(start, len(head)) if any(head[i].cells)), start)
    if options.header is False:
        return next((i for i in range(start) if len(head[i].cells) == width), start), False
    if options.header:
        return filled + 1 if names is None else start, True
    if options.database and head[filled:] and not _commented_names(file, head[filled]):
        # A database's columns usually have names, so words that never recur are taken for them.
        first, *below = (row.cells for row in head[filled:])
        if names is None and (start or not filled):
            if all(map(is_label, first)) and first not in below:
                return filled + 1, True
            titled = file.head[0] != head[filled] and all(map(is_label, file.head[0].cells))
            if titled and is_label(first[0]) and all(row[0] != first[0] for row in below):
                file.source.warn(f"taken for a header below a title; {_SETTLE}", head[filled].line)
                return filled + 1, True
        # A row with gaps names groups of columns, and may have the header below it.
        if (names is None or not all(names[1:])) and _is_header_of_years(file, head[filled:]):
            return filled + 1, True
    may_be_numbered = _may_be_numbered_header(head, start, width)
    if may_be_numbered and _is_numbered_header(file, head[start:], other, lengths):
        return start + 1, False
    return start, False


def _is_header_of_years(file: DelimitedText, head: Sequence[TextRow]) -> bool:
    """Whether the numbers of the first row are a run of years, unlike most numbers below them.

    Warns where that is a near thing, and where the row stands out in another way.
    """
    (line, cells), *below = head
    numbers = {i: cell for i, cell in enumerate(cells) if cell and not is_label(cell)}
    if len(cells) < 2 or not numbers or not all(map(_SMALL_INTEGER.fullmatch, numbers.values())):
        return False
    steps = {int(b) - int(a) for a, b in pairwise(numbers.values())}
    is_run = len(steps) == 1 and 0 < abs(min(steps)) <= 10
    are_years = all(map(_YEAR.fullmatch, numbers.values()))
    lower = [cell for row in below for i, cell in enumerate(row.cells) if i in numbers]
    years_below = sum(bool(_YEAR.fullmatch(cell)) for cell in lower) / max(1, len(lower))
    is_header = bool(below) and are_years and is_run and years_below < 0.5
    stands_out = (
        (are_years and years_below < 0.1)
        or (is_run and len(numbers) > 2 and is_label(cells[0]))
        or any(map(is_label, compress(cells, file.numeric)))
    )
    is_doubtful = years_below >= 0.1 if is_header else stands_out
    if is_doubtful:
        file.source.warn(
            "it may be a header or a record, and was read as "
            f"{'a header' if is_header else 'a record'}; {_SETTLE}",
            line,
        )
    return is_header


def _may_be_numbered_header(head: Sequence[TextRow], start: int, width: int) -> bool:
    above = head[start - 1].cells if start else ()
    is_title = not all(above[1:]) or (len(above) == 1 and " " in above[0])
    if start + 1 >= len(head) or (above and len(above) >= width - 1 and not is_title):
        return False
    cells = head[start].cells
    names = tuple(filter(None, cells))
    return len(cells) == width and bool(names) and is_range(names) and cells[-len(names) :] == names


def _is_numbered_header(
    file: DelimitedText,
    head: Sequence[TextRow],
    other: Sequence[TextRow],
    lengths: Callable[[], list[int]],
) -> bool:
    (line, cells), *rest = head
    if not cells[0]:
        return _is_row_names(rest)
    # A writer that spells 1.0 or True in the rows would not spell 0 in the first of them.
    for column in zip(*(row.cells for row in rest if len(row.cells) == len(cells)), strict=True):
        if any(column) and not any(cell.lstrip("+-").isdecimal() for cell in column):
            return True
    # The row could be an output. One row hardly moves a bound, so guess and say so.
    ours, theirs = lengths()
    in_both = bool(other) and other[0].cells == cells
    unseen = all(row.cells != cells for row in rest)
    # Samples tend to be round in size, and a header makes one line more.
    header = ours % 10 != 0 and (ours % 100 == 1 or (unseen if in_both else ours == theirs + 1))
    if header or (in_both and ours % 10):
        file.source.warn(
            f"'{','.join(cells[:5])}' may be pandas' header or an output, "
            f"and was read as {'a header' if header else 'an output'}; {_SETTLE}",
            line,
        )
    return header


def _is_row_names(rows: Sequence[TextRow]) -> bool:
    firsts = [row.cells[0] for row in rows if any(row.cells)]
    return all(firsts) and 2 * len(set(firsts)) > len(firsts) and not any("." in x for x in firsts)


def _names(cells: tuple[str, ...], rows: Sequence[TextRow], width: int) -> tuple[str, ...] | None:
    """The column names that a row gives, or None if it is a title."""
    while len(cells) > width and not cells[-1]:
        cells = cells[:-1]
    if len(cells) == width:
        # A spreadsheet pads a title with empty cells.
        padded = cells[0] and not any(cells[1:]) and any(any(row.cells[1:]) for row in rows)
        return None if padded else cells
    if len(cells) == width - 1:
        if not any(any(row.cells[width - 1 : width]) for row in rows):
            return (*cells, "")
        if all(row.cells[0].isdecimal() for row in rows) and _is_row_names(rows):
            return ("", *cells)  # R's write.table does not name its row names
    return None


def _commented_names(file: DelimitedText, first: TextRow) -> tuple[str, ...] | None:
    """The names in a comment just above the data, where np.savetxt puts its header."""
    cells = next((row.cells for row in file.head if row.line == first.line - 1), ("",))
    names = tuple(filter(None, (cells[0].lstrip("# "), *cells[1:])))
    if len(names) < len(cells) == file.width > 1:  # the first column is called #
        names = cells
    fits = cells[0].startswith("#") and len(names) == file.width and all(map(is_label, names))
    return names if fits else None
