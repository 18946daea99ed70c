"""Reports as files.

Each format has a module, loaded by name when it is asked for. So `Report` can offer every format
while the formats read a `Report`, and nobody pays for importing matplotlib without a picture.
"""

import json
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

from rdp_audit.errors import InputError, require_extra

_PICTURES = (".png", ".svg", ".pdf")
_DOCUMENTS = {".md": "markdown", ".html": "html", ".xml": "junit"}


class Result(Protocol):
    """A `Report` or a `Calibration`."""

    def to_dict(self) -> dict[str, Any]: ...


def load(name: str) -> ModuleType:
    """A module of this folder that reads a `Report`, and so cannot be imported beside it."""
    return import_module(f"{__package__}.{name}")


def check_format(path: Path) -> None:
    """Refuse, before any sampling, a file that `render` could not make."""
    _check(path, (".json", *_DOCUMENTS, *_PICTURES))


def check_calibration_format(path: Path) -> None:
    """Refuse, before any sampling, a file that `render_calibration` could not make."""
    _check(path, (".json", ".md", *_PICTURES))


def _check(path: Path, known: tuple[str, ...]) -> None:
    suffix = path.suffix.lower()
    if suffix not in known:
        raise InputError(
            f"cannot tell the format of {path}: end its name in one of {', '.join(known)}"
        )
    if suffix in (".html", *_PICTURES):
        require_extra("matplotlib", "plot", f"writing {path}")


def render(report: Result, path: Path) -> bytes:
    """The report in the format that the extension of `path` names."""
    check_format(path)
    suffix = path.suffix.lower()
    if suffix in _PICTURES:
        return load("plot").picture(report, suffix[1:])
    if suffix in _DOCUMENTS:
        return load(_DOCUMENTS[suffix]).document(report).encode()
    return f"{to_json(report)}\n".encode()


def render_calibration(calibration: Result, path: Path) -> bytes:
    """The calibration in the format that the extension of `path` names."""
    check_calibration_format(path)
    suffix = path.suffix.lower()
    if suffix in _PICTURES:
        return load("violins").picture(calibration, suffix[1:])
    if suffix == ".md":
        return load("markdown").calibration_document(calibration).encode()
    return f"{to_json(calibration)}\n".encode()


def to_json(result: Result) -> str:
    """Strict JSON in ASCII, without a final newline."""
    return json.dumps(result.to_dict(), indent=2, allow_nan=False)
