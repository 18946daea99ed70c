"""A pair of databases in words."""

from collections.abc import Mapping
from itertools import zip_longest
from os.path import basename
from typing import Any

from rdp_audit.databases.difference import Difference
from rdp_audit.report.text import flow, plain, shorten

_DATABASE_WIDTH = 60
_SHORT_WIDTH = 32
_FILE_WIDTH = 200


def database_names(
    inputs: Mapping[str, Any], difference: Difference | None, *, one_run: bool = False
) -> tuple[str, str]:
    """How a sentence refers to x (or p) and to x_prime (or q), such as "with the record"."""
    if one_run:
        return "among included canaries", "among excluded canaries"
    if "p" in inputs:
        p, q = (shorten(plain(basename(str(inputs[key]))), 40) for key in "pq")
        return (f"in {p}", f"in {q}") if p != q and "<array>" not in (p, q) else ("in p", "in q")
    if difference is None:
        return "on the first database", "on the second database"
    if difference.holder is None:
        return "before the change", "after the change"
    present, absent = (f"{word} the {plain(difference.noun)}" for word in ("with", "without"))
    return (present, absent) if difference.holder == "x" else (absent, present)


def cause_text(difference: Difference | None, reverse: bool) -> str | None:
    """Such as "adding one record". Adding or removing leads to x, or with `reverse` to x_prime."""
    if difference is None:
        return None
    if difference.holder is None:
        return f"changing {plain(difference.what)}"
    adds = difference.holder == ("x_prime" if reverse else "x")
    return f"{'adding' if adds else 'removing'} {plain(difference.what)}"


def is_short(inputs: Mapping[str, Any]) -> bool:
    """Whether both databases read well in one line. A table's rows never do."""
    return all(len(text) <= _SHORT_WIDTH and "{" not in text for text in _written(inputs))


def pair_text(inputs: Mapping[str, Any]) -> str:
    """The pair in one line. Long databases are cut around the first place where they differ."""
    if "p" in inputs:
        p, q = (shorten(plain(str(inputs[key])), _FILE_WIDTH) for key in "pq")
        return f"p = {p} and q = {q}"
    texts = _written(inputs)
    start = 0
    if max(map(len, texts)) > _DATABASE_WIDTH:
        differing = (i for i, (a, b) in enumerate(zip_longest(*texts)) if a != b)
        start = max(next(differing, 0) - _DATABASE_WIDTH // 2, 0)
    stop = start + _DATABASE_WIDTH
    head = "..." if start else ""
    x, x_prime = (head + text[start:stop] + ("..." if text[stop:] else "") for text in texts)
    return f"x = {x} and x_prime = {x_prime}"


def _written(inputs: Mapping[str, Any]) -> list[str]:
    return [flow(_rows(inputs[key])) for key in ("x", "x_prime")]


def _rows(database: Any) -> Any:
    """A pandas or polars frame as dicts; anything else as it is."""
    if hasattr(database, "to_dicts"):
        return database.to_dicts()
    return database.to_dict("records") if hasattr(database, "iterrows") else database
