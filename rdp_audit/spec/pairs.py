"""An entry of the spec's `pairs`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from rdp_audit.databases.convert import Receives
from rdp_audit.databases.domain import Relation
from rdp_audit.databases.parts import NOT_SHOWN, is_compact, unwrap
from rdp_audit.databases.table import Columns, columns_of
from rdp_audit.databases.written import open_pair, shown
from rdp_audit.spec.fields import TEXT
from rdp_audit.spec.reading import Reading

_ADJACENCY = ("relation", "unit")


def locate_table(name: Any, spec_folder: Path) -> Any:
    """A file's name as seen from the working folder; a table in memory as it is."""
    is_name = isinstance(name, str | os.PathLike) and not str(name).startswith(NOT_SHOWN)
    return str(spec_folder / os.path.expanduser(name)) if is_name else name


def read_table(source: Any, spec_folder: Path) -> Columns:
    source = unwrap(locate_table(source, spec_folder))
    if not isinstance(source, str):
        return columns_of(source)
    from rdp_audit.files.database import read_database

    return columns_of(read_database(Path(source)))


class Pair(Reading):
    """Two databases, x and x_prime, or two sample files, p and q."""

    x: Any = None
    x_prime: Any = None
    p: Annotated[Any, TEXT] = None
    q: Annotated[Any, TEXT] = None
    relation: Relation | None = Field(None, description="How x and x_prime are meant to differ.")
    unit: str | None = Field(None, description="They differ in the rows of one id in this column.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = self.model_fields_set - {*Reading.model_fields, *_ADJACENCY}
        if given not in ({"x", "x_prime"}, {"p", "q"}):
            raise ValueError("give both x and x_prime (databases), or both p and q (sample files)")
        if self.reading_keys() and not self.is_stored:
            raise ValueError(f"{next(iter(self.reading_keys()))} applies to sample files only")
        if self.is_stored and (self.relation or self.unit):
            raise ValueError("relation and unit apply to databases only")
        for side in (self.p, self.q) if self.is_stored else ():
            if not (isinstance(side, os.PathLike) or hasattr(side, "__iter__")):
                raise ValueError(f"p and q must be file names, not {side!r:.60}")
        return self

    @property
    def is_stored(self) -> bool:
        return "p" in self.model_fields_set

    def databases(self, spec_folder: Path, receives: Receives = "rows") -> tuple[Any, Any]:
        """x and x_prime in one type, for the mechanism."""
        return open_pair(self.x, self.x_prime, receives, lambda name: read_table(name, spec_folder))

    def files(self, spec_folder: Path) -> list[Path]:
        """Those that x and x_prime are read from."""
        sides = [_located(side, spec_folder) for side in (self.x, self.x_prime) if is_compact(side)]
        names = [part.get("from_file") for side in sides for part in side.get("parts", [side])]
        return [Path(name) for name in names if isinstance(name, str)]

    def databases_shown(self, spec_folder: Path) -> dict[str, Any]:
        """x and x_prime as a report holds them."""
        sides = {key: shown(_located(getattr(self, key), spec_folder)) for key in ("x", "x_prime")}
        return sides | {key: getattr(self, key) for key in _ADJACENCY if getattr(self, key)}


class FoundPair(Pair):
    """A search's pair keeps the types of the whole search, which its own records may not show."""

    tables: Any
    warnings: tuple[str, ...]

    def databases(self, spec_folder: Path, receives: Receives = "rows") -> tuple[Any, Any]:
        return self.tables

    def databases_shown(self, spec_folder: Path) -> dict[str, Any]:
        return {"x": self.x, "x_prime": self.x_prime}


def _located(database: Any, spec_folder: Path) -> Any:
    def part(entry: Mapping[str, Any]) -> Mapping[str, Any]:
        if "from_file" not in entry:
            return entry
        return {**entry, "from_file": locate_table(entry["from_file"], spec_folder)}

    if not is_compact(database):
        return database
    return part(database) if "from_file" in database else {"parts": [*map(part, database["parts"])]}
