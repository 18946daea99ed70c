"""Separate the numbers in a mechanism's text from the wording around them."""

import json
import re
from contextlib import suppress
from typing import Any

from rdp_audit.outputs.text_numbers import DIGITS, FRACTION, parse_value
from rdp_audit.outputs.tree import Wrapped

JSON_TEXT = "JSON text"
WORDING = "the text "  # The form of a text with numbers in it starts so.

# A number, but not the digits of a word, a date, a time of day or a band such as 18-24.
_NUMBER = re.compile(
    rf"(?<![\w.])(?<![0-9][-:/]){DIGITS}(?:{FRACTION}|(?!\w))(?![-:/.]?[0-9])", re.ASCII
)
# Such as 3.0 or -0.0, but not the start of 3.05, 3.0e8 or the version 3.0.1.
_WHOLE_FLOAT = re.compile(r"(?<![\w.])(?:-(?=0\.))?(\d+)\.0+(?!\.?\d|[eE][+-]?\d)")
_MAY_HOLD_NUMBERS = re.compile(r"[0-9]|^\s*[\[{]")
_AFTER_A_NAME = re.compile(r"^#$|[:=]\s*#")
_ADDRESS = re.compile(r"(?<= at 0x)[0-9a-fA-F]{6,}")  # It is in the repr of most objects.
_MAX_IN_LABEL = 999


def open_text(text: str) -> Wrapped | str:
    """The content of JSON, the numbers of other text with its wording, or else a label.

    The result depends on the values of the numbers and not on their spelling: 3.0 is 3.
    """
    if not _MAY_HOLD_NUMBERS.search(text):
        return text
    if text.lstrip()[0] in "[{":
        with suppress(ValueError, RecursionError):
            return Wrapped(JSON_TEXT, json.loads(text, object_pairs_hook=_object))
    numbers: list[Any] = []

    def extract(found: re.Match[str]) -> str:
        numbers.append(parse_value(found[0]))
        return "#"

    if " at 0x" in text:
        text = _ADDRESS.sub("", text)
    if ".0" in text:
        text = _WHOLE_FLOAT.sub(r"\1", text)
    wording = _NUMBER.sub(extract, text)
    if not numbers or (len(numbers) == 1 and _is_label(numbers[0], wording)):
        return text
    label = text if all(type(number) is int for number in numbers) else None
    return Wrapped(f"{WORDING}{wording!r}", numbers[0] if len(numbers) == 1 else numbers, label)


def _is_label(number: float, wording: str) -> bool:
    """The text "ward 7" names something, and "count: 7" measures something."""
    return number % 1 == 0 and 0 <= number <= _MAX_IN_LABEL and not _AFTER_A_NAME.search(wording)


def _object(pairs: list[tuple[str, Any]]) -> Any:
    fields = dict(pairs)
    return fields if len(fields) == len(pairs) else pairs  # A dict would lose a repeated key.


def as_text(data: bytes) -> str | None:
    """The text that bytes hold in UTF-8, or None for binary data."""
    with suppress(UnicodeDecodeError):
        text = data.decode("utf-8-sig")
        if "".join(text.split()).isprintable():
            return text
    return None
