"""The databases of a listed pair as the spec writes them, before they are opened."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from rdp_audit.databases.parts import is_compact
from rdp_audit.spec.database_files import locate_table
from rdp_audit.spec.fields import NON_FINITE


def file_names(database: Any) -> list[Any]:
    names: list[Any] = []
    with_file_names(database, names.append)
    return names


def located(database: Any, spec_folder: Path) -> Any:
    """With the name of each file as seen from the working folder."""
    return with_file_names(database, lambda name: locate_table(name, spec_folder))


def with_file_names(database: Any, rename: Callable[[Any], Any]) -> Any:
    """With another name for each file that its compact tables read."""

    def walk(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {
                key: rename(item) if key == "from_file" else walk(item)
                for key, item in value.items()
            }
        return list(map(walk, value)) if isinstance(value, list) else value

    if is_compact(database):
        return walk(database)
    if not (isinstance(database, Mapping) and any(map(is_compact, database.values()))):
        return database
    return {name: walk(table) if is_compact(table) else table for name, table in database.items()}


def with_non_finite_numbers(databases: list[Any], text_columns: Collection[Any]) -> list[Any]:
    """Turn "inf", "-inf" and "nan" back into numbers, where no other text stands in their place."""
    texts: defaultdict[tuple[Any, ...], set[str]] = defaultdict(set)

    def collect(value: Any, keys: tuple[Any, ...]) -> None:
        if type(value) is str:
            texts[keys].add(value)
        elif type(value) is dict:
            for key, item in value.items():
                collect(item, keys if key is None else (*keys, key))
        elif type(value) is list:
            for item in value:
                collect(item, keys)

    def convert(value: Any, keys: tuple[Any, ...]) -> Any:
        if type(value) is dict:
            return {key: convert(item, (*keys, key)) for key, item in value.items()}
        if type(value) is list:
            return [convert(item, keys) for item in value]
        return float(value) if type(value) is str and keys in numeric else value

    collect(databases, ())
    numeric = {
        keys
        for keys, found in texts.items()
        if found <= set(NON_FINITE) and not any(key in text_columns for key in keys or [""])
    }
    return convert(databases, ()) if numeric else databases
