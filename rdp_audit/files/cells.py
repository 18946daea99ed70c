"""A column of cells that remembers how each was written, beside what it means."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property, lru_cache
from itertools import count, islice
from typing import Any

import numpy as np

from rdp_audit.common.limits import MAX_CATEGORIES
from rdp_audit.errors import InputError
from rdp_audit.files.decoding import decode_code_page, unix_lines
from rdp_audit.outputs.encoding import encode_flat
from rdp_audit.outputs.flattening import flatten
from rdp_audit.outputs.scalars import reading
from rdp_audit.outputs.stacked import Array, Outputs
from rdp_audit.outputs.text_numbers import match_grouped, parse_value

MANY_NUMBERS = 200  # more different ones in a column are measurements, not labels
NO_KEY = ...  # stands in for the value of a key that a record lacks

_ISO_DATE = re.compile(r"\s*[0-9]{4}-[0-9]{2}-[0-9]{2}")
COMMA_DECIMAL = re.compile(r"[+\-−]?[0-9]*,[0-9]+([eE][+-]?[0-9]+)?")


@lru_cache(maxsize=2**12)  # the first lines are judged many times over
def is_label(text: str) -> bool:
    """Whether text is no number under either decimal mark."""
    return isinstance(parse_value(text), str) and not COMMA_DECIMAL.fullmatch(text.strip())


def is_word(text: str) -> bool:
    """Whether text is no number, even one with grouped digits."""
    return is_label(text) and not match_grouped(text)


def meaning(cell: Any, decimal_comma: bool = False, thousands: str | None = None) -> Any:
    """Any scalar, as it would read back from a text file."""
    if not isinstance(cell, str):
        return math.nan if cell is None or cell is NO_KEY or cell != cell else cell
    value = parse_value(cell, decimal_comma, thousands)
    if isinstance(value, str):  # writers differ in these, and readers cannot see it
        return unicodedata.normalize("NFC", unix_lines(value)).replace("\xa0", " ")
    return value


@dataclass(frozen=True, eq=False)
class Cells:
    """One column, stored as its different cells and a code for each row. It is an `OutputTable`."""

    written: list[Any]
    """Each different cell once."""
    meanings: list[Any]
    codes: Array
    """The place of each row's cell in those lists."""
    width = 1

    @property
    def rows(self) -> int:
        return len(self.codes)

    @cached_property
    def _encoded(self) -> Outputs:
        padding = flatten((), reading(None))
        return encode_flat([padding if x == () else x for x in self.meanings])

    def head(self, rows: int) -> "Cells":
        used = self.codes[:rows].max() + 1  # cells are listed in the order in which they appear
        return Cells(self.written[:used], self.meanings[:used], self.codes[:rows])

    def read(self, start: int, stop: int) -> Outputs:
        return self._encoded[self.codes[start:stop]]


def as_dates(cells: list[Any]) -> list[Any]:
    """A column of ISO dates as `date` objects, or `datetime` if any has a time; else `cells`."""
    texts = {cell for cell in cells if isinstance(cell, str) and meaning(cell) is not math.nan}
    only_text = set(map(type, cells)) <= {str, type(None)}
    if not (only_text and texts and all(map(_ISO_DATE.match, texts))):
        return cells
    kind = date if all(len(text.strip()) == 10 for text in texts) else datetime
    try:
        parsed = {text: kind.fromisoformat(text.strip()) for text in texts}
    except ValueError:
        return cells
    return [parsed.get(cell) for cell in cells]


def _decoded(cell: Any) -> Any:
    try:
        return cell.decode() if isinstance(cell, bytes) else cell
    except UnicodeDecodeError:
        return decode_code_page(cell)


def check_labels(name: str, count: int) -> None:
    if count > MAX_CATEGORIES:
        raise InputError(
            f"{name} has more than {MAX_CATEGORIES:,} different labels, the limit; leave out ids "
            "and times with --column (`column` in a spec)"
        )


class CellsBuilder:
    """Builds `Cells` from a column that comes in blocks."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._places: dict[Any, int] = defaultdict(count().__next__)
        self._codes = [np.empty(0, np.int32)]

    def add(self, cells: Sequence[Any]) -> None:
        cells = list(map(_decoded, cells)) if bytes in set(map(type, cells)) else cells
        self._codes.append(np.fromiter(map(self._places.__getitem__, cells), np.int32, len(cells)))
        # Different numbers are not limited, so the count is checked only while labels arrive.
        latest = map(meaning, islice(reversed(self._places), 8))
        if all(isinstance(value, str) and is_label(value) for value in latest):
            check_labels(self._name, len(self._places))

    def finish(self, decimal_comma: bool = False, thousands: str | None = None) -> Cells:
        meanings = [meaning(cell, decimal_comma, thousands) for cell in self._places]
        return Cells(list(self._places), meanings, np.concatenate(self._codes))
