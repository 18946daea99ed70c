"""A pair that a search found, as an entry for a spec's `pairs`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rdp_audit.databases.column_types import as_text, type_name
from rdp_audit.databases.convert import Receives
from rdp_audit.databases.difference import compare
from rdp_audit.databases.listed import count_values
from rdp_audit.databases.sides import Side
from rdp_audit.databases.space import Space
from rdp_audit.databases.table import unnamed
from rdp_audit.databases.writing import build, compact_tables
from rdp_audit.spec.fields import NON_FINITE
from rdp_audit.spec.pair_data import with_file_names
from rdp_audit.spec.pairs import OpenedPair, Pair

_MAX_PLAIN_ROWS = 100
_MAX_PLAIN_VALUES = 500


class FoundPair(Pair):
    """It keeps the types of the whole search, which its own records may not show."""

    databases: Any
    shortest: Any
    """x and x_prime again, each table in whichever form is shorter."""

    def open(
        self, spec_folder: Path, receives: Receives = "rows", space: Space | None = None
    ) -> OpenedPair:
        assert space is not None
        x, x_prime = self.databases
        difference = compare(x, x_prime, replace(space.roles, files=space.shown_files))
        return OpenedPair(self.databases, difference, space.warnings, space.read)

    def databases_shown(self, spec_folder: Path) -> dict[str, Any]:
        types = {"types": self.types} if self.types else {}
        return {"x": self.x, "x_prime": self.x_prime, **types}

    def to_paste(self, spec_folder: Path) -> dict[str, Any]:
        """With its files as seen from the spec."""

        def from_spec(name: Any) -> Any:
            is_relative = isinstance(name, str) and not os.path.isabs(name)
            return os.path.relpath(name, spec_folder) if is_relative else name

        x, x_prime = (with_file_names(database, from_spec) for database in self.shortest)
        return {**self.databases_shown(spec_folder), "x": x, "x_prime": x_prime}


def found_pair(space: Space, both: tuple[Side, Side]) -> FoundPair:
    """Small tables are lists of rows, unless a base gives some."""
    x, x_prime = (build(space, side) for side in both)
    compact = [compact_tables(space, side) for side in both]
    plain, shortest = [dict(each) for each in compact], [dict(each) for each in compact]
    for name in x.tables:
        tables = x.tables[name], x_prime.tables[name]
        if any(len(table) > _MAX_PLAIN_ROWS or table.spans for table in tables):
            continue
        rows = [table.tolist() for table in tables]
        if max(map(count_values, rows)) > _MAX_PLAIN_VALUES:
            continue
        for side in (0, 1):
            plain[side][name] = rows[side]
            shortest[side][name] = min(
                rows[side], compact[side][name], key=lambda form: len(repr(form))
            )
    return FoundPair.model_construct(
        x=_as_data(unnamed(plain[0])),
        x_prime=_as_data(unnamed(plain[1])),
        types=_types(space),
        databases=(x, x_prime),
        shortest=[_as_data(unnamed(each)) for each in shortest],
    )


def _types(space: Space) -> Any:
    """They are named if the spec names some, or if a value would be read back as another type."""
    examples = (each.example for types in space.types.values() for each in types.values())
    values = (value for column in space.columns for value in (*column.categories, *column.listed))
    is_text_for_other = any(as_text(example) is not example for example in examples)
    if not (space.has_types or is_text_for_other or any(value in NON_FINITE for value in values)):
        return None
    names = {
        table: {name: type_name(each) for name, each in types.items()}
        for table, types in space.types.items()
    }
    return _as_data(unnamed(names))


def _as_data(value: Any) -> Any:
    """With text for what JSON lacks, which the pair's `types` turn back."""
    if isinstance(value, Mapping):
        return {key: _as_data(item) for key, item in value.items()}
    return list(map(_as_data, value)) if isinstance(value, list) else as_text(value)
