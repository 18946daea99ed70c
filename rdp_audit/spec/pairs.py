"""An entry of the spec's `pairs`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from rdp_audit.databases.column_types import declared_type
from rdp_audit.databases.convert import SQL_ENGINES, Receives
from rdp_audit.databases.difference import Difference, Relation, Roles, compare, moves_entries
from rdp_audit.databases.listed import DatabaseTypes, has_tables, open_pair, shown
from rdp_audit.databases.space import Space
from rdp_audit.databases.table import FLAT
from rdp_audit.errors import InputError
from rdp_audit.spec.database_files import DatabaseFiles, table_files
from rdp_audit.spec.fields import TEXT
from rdp_audit.spec.pair_data import file_names, located, with_non_finite_numbers
from rdp_audit.spec.reading_keys import Reading

_DATABASE_KEYS = ("relation", "unit", "types")


@dataclass(frozen=True)
class OpenedPair:
    """Two databases with the same types, and what a report should say about them."""

    databases: tuple[Any, Any]
    difference: Difference | None
    warnings: tuple[str, ...]
    read: tuple[str, ...]
    """How each of their files was read."""


class Pair(Reading):
    """Two databases, x and x_prime, or two sample files, p and q."""

    x: Any = None
    x_prime: Any = None
    p: Annotated[Any, TEXT] = None
    q: Annotated[Any, TEXT] = None
    relation: Relation | None = Field(None, description="How x and x_prime are meant to differ.")
    unit: str | None = Field(
        None, description="They differ in one user: an id in this column, or a row of this table."
    )
    types: dict[Any, Any] | None = Field(
        None, min_length=1, description="Of each column; with several tables, under each's name."
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = self.model_fields_set - {*Reading.model_fields, *_DATABASE_KEYS}
        if given not in ({"x", "x_prime"}, {"p", "q"}):
            raise ValueError("give both x and x_prime (databases), or both p and q (sample files)")
        if self.reading_keys() and not (self.is_stored or self.files(Path())):
            key = next(iter(self.reading_keys()))
            raise ValueError(f"{key} applies to sample files only, and to from_file")
        if self.is_stored and any(getattr(self, key) for key in _DATABASE_KEYS):
            raise ValueError("relation, unit and types apply to databases only")
        for samples in (self.p, self.q) if self.is_stored else ():
            if not (isinstance(samples, os.PathLike) or hasattr(samples, "__iter__")):
                raise ValueError(f"p and q must be file names, not {samples!r:.60}")
        return self

    @property
    def is_stored(self) -> bool:
        """Whether it names stored outputs, and not databases."""
        return "p" in self.model_fields_set

    def open(
        self, spec_folder: Path, receives: Receives = "rows", space: Space | None = None
    ) -> OpenedPair:
        """Read x and x_prime. Beside `neighbors` they get its types, unit and relation."""
        types = _declared_types(self.types) if self.types else space.types if space else None
        texts = [name for table in (types or {}).values() for name in table if table[name].is_text]
        written = [located(database, spec_folder) for database in (self.x, self.x_prime)]
        x, x_prime = with_non_finite_numbers(written, texts)
        is_typed = space.has_types if space else has_tables(x, x_prime, receives)
        dates = bool(self.types) or is_typed or receives in SQL_ENGINES
        files = DatabaseFiles(dates, self.reading_keys())
        databases = open_pair(x, x_prime, receives, files, types)
        roles = space.roles if space else Roles()
        if self.unit not in (None, roles.unit):
            roles = replace(roles, unit=self.unit, owners=None)
        relation = self.relation or (space.relation if space else None)
        difference, warnings = compare(*databases, roles), list(files.warnings)
        if far := _why_not_adjacent(databases, difference, relation, roles.unit):
            hint = "" if relation or roles.unit else ", or give the pair's unit or relation"
            warnings.append(f"x and x_prime {far}; make sure that the claim covers this pair{hint}")
        return OpenedPair(databases, difference, tuple(warnings), tuple(files.read))

    def files(self, spec_folder: Path) -> list[Path]:
        """The files that x and x_prime are read from."""
        return table_files([*file_names(self.x), *file_names(self.x_prime)], spec_folder)

    def databases_shown(self, spec_folder: Path) -> dict[str, Any]:
        """The entry as a report holds it."""
        both = {key: shown(located(getattr(self, key), spec_folder)) for key in ("x", "x_prime")}
        given = {key: getattr(self, key) for key in _DATABASE_KEYS if getattr(self, key)}
        return both | given | self.reading_keys()


def _why_not_adjacent(
    databases: tuple[Any, Any], difference: Difference | None, relation: str | None, unit: Any
) -> str | None:
    """As a clause that follows "x and x_prime"."""
    if moves_entries(relation) and unit is None:
        try:
            first, second = (np.asarray(database, float) for database in databases)
        except (TypeError, ValueError):
            raise InputError(f"the relation {relation} needs lists of numbers") from None
        if first.shape != second.shape:
            return f"differ in length, which {relation} does not allow"
        with np.errstate(invalid="ignore"):
            moves = np.where(np.isnan(first) == np.isnan(second), abs(first - second), np.inf)
        if (moves > 1 + 1e-9).any():
            return f"differ by {np.nanmax(moves):g} in an entry, where {relation} allows 1"
    if difference is None or relation == "each_within_one":
        return None
    count = difference.count
    if unit is not None:
        whose = (
            f"the data of {count:,} rows"
            if unit in difference.tables
            else f"the rows of {count:,} values"
        )
        return f"differ in {whose} of '{unit}'" if count > 1 else None
    if count > 1:
        return f"differ in {count:,} records, and adjacent databases usually differ in one"
    if relation in ("replace", "add_remove") and relation != difference.relation:
        sizes = "different sizes" if relation == "replace" else "one size"
        return f"have {sizes}, unlike {relation}"
    return None


def _declared_types(types: Mapping[Any, Any]) -> DatabaseTypes:
    def is_table(value: Any) -> bool:
        return isinstance(value, Mapping) and not isinstance(value.get("categories"), list)

    tables = types if all(map(is_table, types.values())) else {FLAT: types}
    return {
        table: {name: declared_type(each) for name, each in columns.items()}
        for table, columns in tables.items()
    }
