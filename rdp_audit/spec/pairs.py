"""An entry of the spec's `pairs`."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from rdp_audit.databases.adjacency import Relation
from rdp_audit.databases.building import build, recipes, written
from rdp_audit.databases.column_types import declared_type
from rdp_audit.databases.convert import SQL_ENGINES, Receives
from rdp_audit.databases.difference import Difference, difference
from rdp_audit.databases.distance import too_far_apart
from rdp_audit.databases.domain import Domain
from rdp_audit.databases.listed import DatabaseTypes, has_tables, open_pair, shown
from rdp_audit.databases.parts import is_compact
from rdp_audit.databases.runs import Candidate
from rdp_audit.databases.table import FLAT
from rdp_audit.spec.database_files import DatabaseFiles, locate_table
from rdp_audit.spec.fields import TEXT
from rdp_audit.spec.reading import Reading

_DATABASE_KEYS = ("relation", "unit", "types")


@dataclass(frozen=True)
class OpenedPair:
    """Two databases with the same types, and what a report should say about them."""

    databases: tuple[Any, Any]
    warnings: tuple[str, ...]
    read: tuple[str, ...]
    """How each of their files was read."""
    unit: Any = None
    ids: tuple[Any, ...] = ()
    """The columns that hold keys."""
    shown_files: tuple[str, ...] = ()

    @cached_property
    def difference(self) -> Difference | None:
        return difference(*self.databases, self.unit, self.ids, self.shown_files)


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
        self, spec_folder: Path, receives: Receives = "rows", domain: Domain | None = None
    ) -> OpenedPair:
        """Read x and x_prime. Beside `neighbors` they get its types, unit and relation."""
        x, x_prime = (_located(database, spec_folder) for database in (self.x, self.x_prime))
        types = _declared_types(self.types) if self.types else domain.types if domain else None
        is_typed = domain.has_types if domain else has_tables(x, x_prime, receives)
        dates = bool(self.types) or is_typed or receives in SQL_ENGINES
        files = DatabaseFiles(dates, self.reading_keys())
        databases = open_pair(x, x_prime, receives, files, types)
        unit = self.unit or (domain.unit if domain else None)
        relation = self.relation or (domain.relation if domain else None)
        warnings = list(files.warnings)
        if far := too_far_apart(*databases, relation, unit, domain.owners if domain else {}):
            hint = "" if relation or unit else ", or give the pair's unit or relation"
            warnings.append(f"x and x_prime {far}; make sure that the claim covers this pair{hint}")
        ids = domain.id_columns if domain else ()
        return OpenedPair(databases, tuple(warnings), tuple(files.read), unit, ids)

    def files(self, spec_folder: Path) -> list[Path]:
        """The files that x and x_prime are read from."""
        tables = [table for each in (self.x, self.x_prime) for table in _compact_tables(each)]
        names = [locate_table(name, spec_folder) for name in _file_names(tables)]
        return [Path(name) for name in names if isinstance(name, str)]

    def databases_shown(self, spec_folder: Path) -> dict[str, Any]:
        """The entry as a report holds it."""
        both = {key: shown(_located(getattr(self, key), spec_folder)) for key in ("x", "x_prime")}
        given = {key: getattr(self, key) for key in _DATABASE_KEYS if getattr(self, key)}
        return both | given | self.reading_keys()


class FoundPair(Pair):
    """A search's pair keeps the types of the whole search, which its own records may not show."""

    opened: Any

    def open(
        self, spec_folder: Path, receives: Receives = "rows", domain: Domain | None = None
    ) -> OpenedPair:
        return self.opened

    def databases_shown(self, spec_folder: Path) -> dict[str, Any]:
        types = {"types": self.types} if self.types else {}
        return {"x": self.x, "x_prime": self.x_prime, **types}


def found_pair(domain: Domain, pair: Candidate, warnings: Sequence[str] = ()) -> FoundPair:
    """The entry for a pair that a search chose. The warnings about the bases join those given."""
    x, x_prime = (build(domain, recipe) for recipe in recipes(domain, pair))
    opened = OpenedPair(
        (x, x_prime),
        (*domain.warnings, *warnings),
        domain.read,
        domain.unit,
        domain.id_columns,
        domain.shown_files,
    )
    return FoundPair.model_construct(**written(domain, pair), opened=opened)


def _declared_types(types: Mapping[Any, Any]) -> DatabaseTypes:
    def is_table(value: Any) -> bool:
        return isinstance(value, Mapping) and not isinstance(value.get("categories"), list)

    tables = types if all(map(is_table, types.values())) else {FLAT: types}
    return {
        table: {name: declared_type(each) for name, each in columns.items()}
        for table, columns in tables.items()
    }


def _compact_tables(database: Any) -> list[Any]:
    is_several = isinstance(database, Mapping) and not is_compact(database)
    return list(filter(is_compact, database.values() if is_several else [database]))


def _file_names(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping) and "from_file" in value:
        yield value["from_file"]
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _file_names(item)


def _located(database: Any, spec_folder: Path) -> Any:
    """With the name of each file as seen from the working folder."""

    def walk(value: Any) -> Any:
        if isinstance(value, Mapping) and "from_file" in value:
            return {**value, "from_file": locate_table(value["from_file"], spec_folder)}
        if isinstance(value, Mapping):
            return {key: walk(item) for key, item in value.items()}
        return list(map(walk, value)) if isinstance(value, list) else value

    if is_compact(database):
        return walk(database)
    if not _compact_tables(database):
        return database
    return {name: walk(table) if is_compact(table) else table for name, table in database.items()}
