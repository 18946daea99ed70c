"""What text means: as one value, or as wording with numbers in it.

`parse_value` is the only parser of values, for every file format and for mechanisms' text, so that
two ways of writing one value cannot be told apart.
"""

import json
import math
import re
from contextlib import suppress
from typing import Any

from rdp_audit.outputs.layout import Formed

_MISSING = ("", "na", "n/a", "#n/a", "<na>", "nan", "+nan", "-nan", "-nan(ind)", "null")
_CONSTANTS: dict[str, float] = {
    **dict.fromkeys(_MISSING, math.nan),
    **dict.fromkeys(("true", "np.true_"), 1),
    **dict.fromkeys(("false", "np.false_"), 0),
    **dict.fromkeys(("inf", "+inf", "infinity", "+infinity", "∞", "+∞"), math.inf),
    **dict.fromkeys(("-inf", "-infinity", "-∞"), -math.inf),
}
_INTEGER = re.compile(r"[+-]?[0-9]{1,4000}")
_DECIMAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?")
_NUMPY_REPR = re.compile(r"np\.(?:float|u?int)[0-9]+\((.*)\)")
_GROUPED = re.compile(
    r"(?P<whole>[+\-−]?[1-9][0-9]{0,2}(?P<mark>[,.' ])(?:[0-9]{2,3}(?P=mark))*[0-9]{3})"
    r"(?:(?!(?P=mark))[.,](?P<fraction>[0-9]+))?"
)
_PLAIN_MARKS = str.maketrans("’\xa0\u2009\u202f", "'   ")

_DIGITS = r"-?(?:0|[1-9][0-9]{0,300})"
_FRACTION = r"(?:\.[0-9]+(?:[eE][+-]?[0-9]+)?|[eE][+-][0-9]+)"
# A number within text, but not the digits of a word, a date, a time of day or a band such as 18-24.
_NUMBER = re.compile(
    rf"(?<![\w.])(?<![0-9][-:/]){_DIGITS}(?:{_FRACTION}|(?!\w))(?![-:/.]?[0-9])", re.ASCII
)
_MAY_HOLD_NUMBERS = re.compile(r"[0-9]|^\s*[\[{]")
_PRINTED = re.compile(rf"{_DIGITS}{_FRACTION}?|[Tt]rue|[Ff]alse|nan|NaN|None|<NA>|NaT|-?inf")


def parse_value(
    text: str, decimal_comma: bool = False, thousands: str | None = None
) -> float | str:
    """A number, NaN for a missing value, or else the text without the spaces around it.

    Digits may be grouped only by the mark `thousands`.
    """
    text = text.strip()
    if text in ("None", "NaT"):  # in lower case these are ordinary words
        return math.nan
    plain = text.lower().replace("−", "-")
    if thousands and (grouped := match_grouped(plain)) and grouped["mark"] == thousands:
        whole = grouped["whole"].replace(thousands, "")
        return parse_value(f"{whole}.{grouped['fraction']}" if grouped["fraction"] else whole)
    if wrapped := _NUMPY_REPR.fullmatch(plain):
        plain = wrapped[1]
    if plain in _CONSTANTS:
        return _CONSTANTS[plain]
    if _INTEGER.fullmatch(plain):
        return int(plain)
    if decimal_comma:  # a point may then group thousands, so it does not make a number
        plain = "" if "." in plain else plain.replace(",", ".")
    return float(plain) if _DECIMAL.fullmatch(plain) else text


def match_grouped(text: str) -> re.Match[str] | None:
    """A number such as 1,234.5 or 1 234, with its `whole` part, its `mark` and its `fraction`."""
    return _GROUPED.fullmatch(text.strip().translate(_PLAIN_MARKS))


def unspell(text: str) -> Any:
    """Undo what NumPy does to values that share an array with a string: it prints them.

    Only text that Python could have printed is parsed, so the labels 01 and NA stay labels.
    """
    return parse_value(text) if _PRINTED.fullmatch(text) else text


def open_text(text: str) -> Formed | None:
    """The content of JSON, or the numbers of other text with its wording. None for a label."""
    if not _MAY_HOLD_NUMBERS.search(text):
        return None
    if text.lstrip()[0] in "[{":
        with suppress(ValueError, RecursionError):
            return Formed("JSON text", json.loads(text, object_pairs_hook=_object))
    numbers: list[Any] = []

    def extract(found: re.Match[str]) -> str:
        numbers.append(parse_value(found[0]))
        return "#"

    wording = _NUMBER.sub(extract, text)
    if not numbers or (len(numbers) == 1 and isinstance(numbers[0], int) and wording != "#"):
        return None  # "ward 7" is a label
    return Formed(f"the text {wording!r}", numbers[0] if len(numbers) == 1 else numbers)


def _object(pairs: list[tuple[str, Any]]) -> Any:
    fields = dict(pairs)
    return fields if len(fields) == len(pairs) else pairs  # a dict would lose a repeated key


def as_text(data: bytes) -> str | None:
    """The text that bytes hold in UTF-8, or None for binary data."""
    with suppress(UnicodeDecodeError):
        text = data.decode("utf-8-sig")
        if "".join(text.split()).isprintable():
            return text
    return None
