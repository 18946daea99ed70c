"""Read delimited text as a database: give each column a type.

Tables come from spreadsheets, with empty rows and grouped digits. What is evident is
mended. What is not stays as it is written, with a warning that names the option that settles it.
A warning names a line and a column, and never quotes a value, since the rows are about people.
"""

import re
from dataclasses import replace
from typing import Any, cast

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.files.alignment import find_column
from rdp_audit.files.cells import Cells
from rdp_audit.files.column import FileColumn, bare_column, named_columns
from rdp_audit.files.source import ADVICE, FileSource, ReadOptions, option, plural
from rdp_audit.files.survey import NEAR_NUMBER
from rdp_audit.files.text.delimited import read_delimited, ungrouped, warn_of_empty_end
from rdp_audit.files.text.dialect import DelimitedText
from rdp_audit.outputs.text_numbers import match_grouped

_CODE = re.compile(r"\s*(\+[0-9]{7}|0[0-9]+\s*$)")  # a telephone number or a postcode
_AMOUNT = re.compile(r"[\s(+\-−]*([$€£¥][\s\-]*[0-9][0-9.,'\s]*|[0-9][0-9.,'\s]*[$€£¥%])[\s)]*")
_TRUTH = {"true": True, "false": False}
_GROUPED = ", digits grouped"
_THOUSANDS = option("thousands")


def read_typed(
    file: DelimitedText, options: ReadOptions
) -> tuple[FileSource, tuple[FileColumn, ...]]:
    """The file and its chosen columns. Without a header, it has one bare column of rows."""
    source = read_delimited(file, None, options)
    names = [column.name for column in source.columns]
    columns = cast(list[Cells], source.load(range(len(names))))
    if options.footer != 0 and len(columns) > 1:
        columns = _without_empty_rows(source, columns)
    for kind in filter(source.skipped.get, ADVICE):
        source.warn(f"skipped {plural(source.skipped[kind], kind)}; {ADVICE[kind]}")
    # An unnamed column is the index that pandas or R added.
    if any(name == "" and _words(x).any() for name, x in zip(names, columns, strict=True)):
        source.warn("left out a column of text that has no name; name it to keep it")
    kept = [place for place, name in enumerate(names) if name != ""]
    chosen = [find_column(source.name, [names[i] for i in kept], key) for key in options.column]
    table = {}
    for place in [kept[i] for i in chosen] or kept:
        name, cells = names[place] or place, ungrouped(columns[place], file)
        if cells is not columns[place] and not source.format.endswith(_GROUPED):
            source = replace(source, format=source.format + _GROUPED)
        if name in table:
            raise InputError(f"{source.name} has the column {name!r} twice; name each once")
        _check_numbers(source, name, cells, file)
        table[name] = _values(cells, options.spellings)
    if names[0] is not None:
        return source, named_columns(table.items())
    rows = zip(*table.values(), strict=True)
    return source, bare_column([row[0] if len(row) == 1 else list(row) for row in rows])


def _without_empty_rows(source: FileSource, columns: list[Cells]) -> list[Cells]:
    rows = columns[0].rows
    while rows > 1 and not any(cells.written[cells.codes[rows - 1]].strip() for cells in columns):
        rows -= 1
    if rows < columns[0].rows:
        warn_of_empty_end(source, columns[0].rows - rows)
    return [cells.head(rows) for cells in columns]


def _words(cells: Cells) -> np.ndarray:
    return np.array([isinstance(value, str) for value in cells.meanings])[cells.codes]


def _check_numbers(source: FileSource, name: str | int, cells: Cells, file: DelimitedText) -> None:
    """Refuse a word among floats, and warn of other columns that may be misread numbers."""
    if not (words := _words(cells)).any():
        # Semicolons come from countries where 1.200 is more than a thousand.
        may_group = file.dialect.separator == ";" and not (file.thousands or file.decimal_comma)
        pointed = [text for text in cells.written if may_group and "." in text]
        if pointed and all(match_grouped(text) and "," not in text for text in pointed):
            source.warn(
                f"column {name!r} was read with a decimal point, as in 1.200; set "
                f"{_THOUSANDS} to '.' if that groups digits, or else to none"
            )
        return
    row = int(words.argmax())
    word = cells.meanings[cells.codes[row]]
    kinds = {type(value) for value in cells.meanings if value == value} - {str}
    is_stray = kinds and words.sum() <= max(1, len(words) // 20)
    remedy = (
        f"write plain numbers, set {_THOUSANDS} for grouped digits or {option('footer')} for "
        "rows below the table, or save it as JSON or Parquet"
    )
    if float in kinds and (is_stray or NEAR_NUMBER.fullmatch(repr(word))):
        raise InputError(
            f"{source.name}, {source.locate(row)}: {word!r} is not a number, but its column "
            f"holds numbers; {remedy}"
        )
    if is_stray or _AMOUNT.fullmatch(word) or (match_grouped(word) and file.thousands != "none"):
        where = f"its value in {source.locate(row)} is not a plain number"
        source.warn(f"column {name!r} was read as text, since {where}; {remedy}")


def _values(cells: Cells, spellings: str | None) -> list[Any]:
    """A word or a code makes the whole column text, in which NA may be Namibia."""
    is_text = spellings != "merged" and any(map(_CODE.match, cells.written))
    if spellings == "apart":
        is_text |= len(set(cells.meanings)) < len(set(map(str.strip, cells.written)))
    if is_text or _words(cells).any():
        padded = all(text[:1].isspace() or not text for text in cells.written)
        values = [(text.strip() if padded else text) or None for text in cells.written]
    else:
        values = [
            _TRUTH.get(text.strip().lower(), value) if value == value else None
            for text, value in zip(cells.written, cells.meanings, strict=True)
        ]
    return [values[code] for code in cells.codes.tolist()]
