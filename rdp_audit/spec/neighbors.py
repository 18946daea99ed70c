"""The spec's `neighbors`: which databases a search may try."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from rdp_audit.databases.convert import SQL_ENGINES, Receives
from rdp_audit.databases.difference import Relation, moves_entries
from rdp_audit.databases.space import Space
from rdp_audit.databases.table import FLAT
from rdp_audit.errors import InputError
from rdp_audit.spec.database_files import table_files
from rdp_audit.spec.fields import raise_first
from rdp_audit.spec.schema import Schema
from rdp_audit.spec.schema_tables import DEFAULT_SIZE, to_space
from rdp_audit.spec.table_keys import (
    ColumnSection,
    Range,
    TableKeys,
    TableSection,
    UnitSection,
    Values,
)


class Neighbors(TableKeys):
    """Search for the worst pair among the databases that this describes."""

    relation: Relation = "replace"
    range: Range | None = Field(None, description="Of a record. Two integers give integer records.")
    values: Values = Field(default_factory=list, description="More records to try, such as .inf.")
    tables: dict[str, TableSection] | None = Field(
        None, min_length=1, description="Several related tables, by name."
    )
    unit: UnitSection | None = None
    outside: bool = Field(
        False, description="Also try NaN, infinities, missing, far and unlisted values."
    )

    @field_validator("unit", mode="before")
    @classmethod
    def _unit_has_keys(cls, unit: Any, info: ValidationInfo) -> Any:
        if isinstance(unit, str):
            key = "table" if info.data.get("tables") else "column"
            raise ValueError(
                f"must hold the keys {key} and rows, as {{{key}: {unit:.60}, rows: 5}}"
            )
        return unit

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        unit, tables, moves = self.unit, self.tables, moves_entries(self.relation)
        is_table = self.columns or unit or self.key or tables
        beside = self.size or self.columns or self.key or self.base is not None
        problems = {
            "with tables, give size, columns, key and base under each table": tables and beside,
            "with columns or unit, give range and values under each column": (
                is_table and (self.range or self.values)
            ),
            f"{self.relation} is for a list of numbers, so it takes no columns, unit or dates": (
                moves and (is_table or isinstance((self.range or [0])[0], date))
            ),
            "a table needs a name": FLAT in (tables or ()),
            "with tables, unit names the table of users, as {table: users, rows: 5}": (
                tables and unit and (unit.column or not unit.table)
            ),
            "without tables, unit names the column of users, as {column: user, rows: 5}": (
                not tables and unit and (unit.table or not unit.column)
            ),
            "unit needs columns or base": unit
            and not (tables or self.columns)
            and self.base is None,
            "the search fills in the unit's column; leave it out of columns": (
                unit and unit.column in (self.columns or ())
            ),
            "a user may have several rows, so the unit's column cannot be the key": (
                unit and self.key and unit.column == self.key
            ),
        }
        raise_first(problems)
        return self

    def space(self, spec_folder: Path, receives: Receives = "rows") -> Space:
        """Read the bases, and check that the description can work."""
        tables = self._tables()
        columns = [column for table in tables.values() for column in (table.columns or {}).values()]
        is_typed = self.tables or self.key or any(column.declared() for column in columns)
        schema = Schema(
            self.relation,
            tables,
            self.unit,
            self.outside,
            has_types=bool(is_typed) or receives in SQL_ENGINES,
        )
        try:
            return to_space(schema, spec_folder)
        except InputError as error:
            raise InputError(f"neighbors: {error}") from None

    def _tables(self) -> Mapping[str, TableSection]:
        """A plain list is one table with one column, and both are called FLAT."""
        if self.tables:
            return self.tables
        keys = {key: getattr(self, key) for key in TableKeys.model_fields}
        if not (self.columns or self.key) and (self.base is None or self.range or self.values):
            ends = self.range or (0, 2 if moves_entries(self.relation) else 1)
            keys["columns"] = {FLAT: ColumnSection.model_construct(range=ends, values=self.values)}
        return {FLAT: TableSection.model_construct(**keys)}

    def files(self, spec_folder: Path) -> list[Path]:
        return table_files([table.base for table in self._tables().values()], spec_folder)

    def resolved(self, spec_folder: Path) -> dict[str, Any]:
        """The section as a report's `settings` hold it."""
        data = self.model_dump(exclude_none=True, exclude={"base", "tables"})
        if self.base is not None:
            return {"relation": self.relation, **data, "base": self.located_base(spec_folder)}
        if not self.tables:
            return {"relation": self.relation, "size": DEFAULT_SIZE, **data}
        tables = {
            name: table.model_dump(exclude_defaults=True, exclude={"base"})
            | ({} if table.base is None else {"base": table.located_base(spec_folder, name)})
            for name, table in self.tables.items()
        }
        return {"relation": self.relation, "tables": tables, **data}
