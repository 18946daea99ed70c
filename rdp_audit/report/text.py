"""Numbers, names and values as plain text. Standard library only."""

import re
from collections.abc import Callable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

_BARE_WORD = re.compile(r"[A-Za-z_/][A-Za-z0-9_./-]*")
_SPELLINGS = {"ε": "epsilon", "δ": "delta", "μ": "mu", "ρ": "rho", "Rényi": "Renyi"}
_SPELLINGS |= {"≥": ">=", "≤": "<=", "±": "+/-"}
_OUR_FIRST_WORD = re.compile(r"(the|this|an?|entry|no|only|part|outputs|tables|how|at) ")
_YAML_KEYWORDS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null", "inf", "nan"}


def plain(text: str) -> str:
    """One line of visible text: controls, line breaks and lone surrogates become escapes."""
    return "".join(char if char.isprintable() else escaped(char) for char in text)


def escaped(char: str) -> str:
    """A backslash escape that Python and YAML both read."""
    return char.encode("unicode_escape").decode()


def encodable(text: str, encoding: str) -> str:
    """For a stream that may lack some characters. Our own symbols are spelled out."""
    for symbol, spelling in _SPELLINGS.items():
        if symbol.encode(encoding, "ignore").decode(encoding) != symbol:
            text = text.replace(symbol, spelling)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def shorten(text: str, width: int) -> str:
    """Cut the middle, since file names and databases often differ only at an end."""
    if len(text) <= width:
        return text
    tail = (width - 3) // 2
    return f"{text[: width - 3 - tail]}...{text[-tail:]}"


def number(value: float, digits: int = 4) -> str:
    return f"{value + 0.0:.{digits}g}"  # adding 0.0 turns -0.0 into 0.0


def at_least(value: float, digits: int = 4) -> str:
    """A lower bound is rounded down, so that it stays true."""
    return number(_rounded(value, digits, ROUND_FLOOR), digits)


def at_most(value: float, digits: int = 4) -> str:
    return number(_rounded(value, digits, ROUND_CEILING), digits)


def _rounded(value: float, digits: int, way: str) -> float:
    # The shortest decimal is rounded, or else 0.3, which is a hair less as a float, would be 0.2.
    return float(Context(digits, way).plus(Decimal(repr(float(value)))))


def beside_claim(
    bound: float, claim: float | None, digits: int = 4, *, is_upper: bool = False
) -> tuple[str, str]:
    """A bound, rounded so that it stays true, and its claim, in digits enough to compare them."""
    write = at_most if is_upper else at_least
    if claim is None:
        return write(bound, digits), ""
    for shown in range(digits, 17):
        texts = write(bound, shown), number(claim, max(shown, 4))
        first, second = map(float, texts)
        if (first > second, first < second) == (bound > claim, bound < claim):
            return texts
    return exact(bound), exact(claim)


def sentence(clause: str) -> str:
    """With a capital, unless it starts with a name of the user's."""
    return (clause[0].upper() + clause[1:] if _OUR_FIRST_WORD.match(clause) else clause) + "."


def grouped(value: float, digits: int) -> str:
    """A rough size as one would say it, such as 2.7 or 15,000."""
    rounded = float(number(value, digits))
    whole = 10 <= abs(rounded) < 1e12 and rounded.is_integer()
    return f"{rounded:,.0f}" if whole else number(value, digits)


def digits_apart(value: float, other: float, digits: int = 4) -> int:
    """The fewest significant digits, from `digits` up, at which unequal numbers look unequal."""
    if value == other:
        return digits
    apart = (n for n in range(digits, 17) if float(number(value, n)) != float(number(other, n)))
    return next(apart, 17)


def percent(share: float) -> str:
    """A percentage that reads 100% only when the share is exactly 1."""
    return number(100 * share, digits_apart(100 * share, 100, 3)) + "%"


def confidence_text(confidence: float) -> str:
    # With a tiny alpha the float rounds to 1, but no audit is certain.
    if confidence >= 1:
        return "over 99.9999%"
    # Rounding first undoes the errors of float arithmetic, as in 1 - 0.05.
    share = min(round(100 * confidence, 11), 100 - 1e-11)
    return f"{at_least(share, digits_apart(share, 100))}%"


def exact(value: float) -> str:
    """Every digit, for numbers that the user chose, such as orders."""
    return repr(float(value)).removesuffix(".0")


def _yaml_scalar(value: Any) -> str:
    if value is None:
        return "null"
    if isinstance(value, int):
        return str(value).lower()
    if isinstance(value, float):
        text = repr(value).replace("inf", ".inf").replace("nan", ".nan")
        return text if "." in text else text.replace("e", ".0e")  # to PyYAML, 1e-05 is a string
    text = str(value)
    if _BARE_WORD.fullmatch(text) and text.lower() not in _YAML_KEYWORDS:
        return text
    return '"' + plain(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def flow(value: Any, scalar: Callable[[Any], str] = _yaml_scalar) -> str:
    """`value` as one line of YAML that reads back exactly. With another `scalar` it is Python."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        items = (f"{flow(key, scalar)}: {flow(item, scalar)}" for key, item in value.items())
        return "{" + ", ".join(items) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(flow(item, scalar) for item in value) + "]"
    return scalar(value)


def count(amount: int, noun: str) -> str:
    return f"1 {noun}" if amount == 1 else f"{amount:,} {noun}s"


def listing(names: Sequence[str], conjunction: str = "and") -> str:
    """Such as "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} {conjunction} {last}" if others else last
