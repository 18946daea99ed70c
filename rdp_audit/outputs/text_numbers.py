"""What a text means as one value.

`parse_value` is the only parser of values, for every file format and for mechanisms' text, so that
two ways of writing one value cannot be told apart.
"""

import math
import re
from typing import Any

_MISSING_WORDS = ("", "na", "n/a", "#n/a", "<na>", "nan", "+nan", "-nan", "-nan(ind)", "null")
_CONSTANTS: dict[str, float] = {
    **dict.fromkeys(_MISSING_WORDS, math.nan),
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

DIGITS = r"-?(?:0|[1-9][0-9]{0,300})"
FRACTION = r"(?:\.[0-9]+(?:[eE][+-]?[0-9]+)?|[eE][+-][0-9]+)"
_PRINTED = re.compile(rf"{DIGITS}{FRACTION}?|[Tt]rue|[Ff]alse|nan|NaN|None|<NA>|NaT|-?inf")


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
