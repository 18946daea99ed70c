"""Read the tables that a spec names under `from_file` and `base`."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rdp_audit.databases.parts import NOT_SHOWN, unwrap
from rdp_audit.databases.table import Table, table_of
from rdp_audit.errors import InputError, did_you_mean
from rdp_audit.spec.reading_keys import Reading


def locate_table(name: Any, spec_folder: Path) -> Any:
    """A file's name as seen from the working folder. A table in memory stays as it is."""
    is_name = isinstance(name, str | os.PathLike) and not str(name).startswith(NOT_SHOWN)
    return str(spec_folder / os.path.expanduser(name)) if is_name else name


def table_files(names: Iterable[Any], spec_folder: Path) -> list[Path]:
    """The paths of those tables that are files."""
    located = (locate_table(name, spec_folder) for name in names)
    return [Path(name) for name in located if isinstance(name, str)]


class DatabaseFiles:
    """Reads each file once, and collects what the report should say about it."""

    def __init__(self, dates: bool, reading: Mapping[str, Any] | None = None) -> None:
        self._dates, self._reading = dates, reading or {}
        self._tables: dict[str, Table] = {}
        self.warnings: dict[str, None] = {}
        self.read: dict[str, None] = {}

    def __call__(self, source: Mapping[str, Any]) -> Table:
        """`source` holds `from_file`, already located, and any keys that say how to read it."""
        name = unwrap(source["from_file"])
        options = {**self._reading, **_reading_keys(source)}
        if not isinstance(name, str):
            return table_of(name)
        if (key := repr((name, options))) not in self._tables:
            from rdp_audit.files.database import load_database

            loaded = load_database(Path(name), dates=self._dates, **options)
            self._tables[key] = table_of(loaded.table)
            self.warnings |= dict.fromkeys(loaded.warnings)
            self.read[loaded.read] = None
        return self._tables[key]


def _reading_keys(source: Mapping[str, Any]) -> dict[str, Any]:
    keys = {key: value for key, value in source.items() if key != "from_file"}
    if unknown := [key for key in keys if key not in Reading.model_fields]:
        hint = did_you_mean(str(unknown[0]), ["rows", "add", "remove", *Reading.model_fields])
        raise InputError(f"unknown key '{unknown[0]}' beside from_file; {hint}")
    try:
        return Reading.model_validate(keys).reading_keys()
    except ValidationError as error:
        problem = error.errors()[0]
        message = problem["msg"].removeprefix("Value error, ")
        raise InputError(f"{problem['loc'][0]}: {message}") from None
