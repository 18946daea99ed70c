"""Recognise data frames and other objects of optional libraries, without importing any of them."""

from functools import lru_cache
from typing import Any

_FRAME_LIBRARIES = ("pandas", "polars", "pyarrow")
_LIBRARIES = (*_FRAME_LIBRARIES, "torch", "sklearn", "scipy", "xarray")
_FRAME_CLASSES = frozenset({"DataFrame", "LazyFrame", "Table", "RecordBatch"})


def library_of(value: Any) -> str | None:
    """The library that defines the value's class or one of its bases, such as "pandas"."""
    return _origin(value.__class__)[0]


def is_frame(value: Any) -> bool:
    """Whether it is a table of pandas, polars or Arrow, or of a subclass. A Series is not."""
    return is_instance(value, *_FRAME_CLASSES) and library_of(value) in _FRAME_LIBRARIES


def is_instance(value: Any, *class_names: str) -> bool:
    """Like `isinstance`, for the classes of `library_of(value)` that have these names."""
    return not _origin(value.__class__)[1].isdisjoint(class_names)


@lru_cache(maxsize=1024)
def _origin(kind: type) -> tuple[str | None, frozenset[str]]:
    """The first known library among a class's bases, and the names of its bases from there."""
    bases = [(str(base.__module__).partition(".")[0], base.__name__) for base in kind.__mro__]
    library = next((package for package, _ in bases if package in _LIBRARIES), None)
    return library, frozenset(name for package, name in bases if package == library)
