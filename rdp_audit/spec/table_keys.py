"""The keys that describe a table and its columns, under the spec's `neighbors`."""

import os
import re
from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    WithJsonSchema,
    model_validator,
)

from rdp_audit.common.limits import MAX_DATABASE_SIZE
from rdp_audit.databases.column_types import ColumnType, declared_type
from rdp_audit.databases.parts import InMemory
from rdp_audit.databases.table import FLAT
from rdp_audit.errors import InputError, did_you_mean
from rdp_audit.spec.database_files import locate_table
from rdp_audit.spec.fields import (
    NON_FINITE,
    TEXT,
    Section,
    as_list,
    between,
    count_between,
    number_schema,
    raise_first,
    to_number,
)
from rdp_audit.spec.reading_keys import Reading

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def _end(value: Any) -> int | float | date:
    if _DATE.match(text := str(value)):
        try:
            return (date if _DATE.fullmatch(text) else datetime).fromisoformat(text)
        except ValueError as error:
            raise ValueError(f"{text:.60} is not a date: {error}") from None
    if not abs(number := to_number(value)) <= 2**53:
        raise ValueError("the ends must be finite and within 2**53; list others under values")
    return int(value) if isinstance(value, int | np.integer) else number


def _ascending(ends: tuple[Any, Any]) -> tuple[Any, Any]:
    if {type(end) for end in ends} == {date, datetime}:
        ends = datetime.fromisoformat(str(ends[0])), datetime.fromisoformat(str(ends[1]))
    try:
        if ends[0] < ends[1]:
            return ends
    except TypeError:
        raise ValueError("the ends must be two numbers, or two dates in one time zone") from None
    raise ValueError("must be [low, high], with low below high")


def _single_values(values: Any) -> list[Any]:
    values = [value.item() if isinstance(value, np.generic) else value for value in as_list(values)]
    if nested := [v for v in values if isinstance(v, Mapping | list | tuple | set | np.ndarray)]:
        raise ValueError(f"takes single values, not {nested[0]!r:.60}; describe rows with columns")
    return values


def _non_finite_as_numbers(values: list[Any]) -> list[Any]:
    return [float(value) if value in NON_FINITE else value for value in values]


def _categories(values: list[Any]) -> list[Any]:
    has_words = any(isinstance(value, str) and value not in NON_FINITE for value in values)
    return values if has_words else _non_finite_as_numbers(values)


def _size(value: Any) -> int | tuple[int, int]:
    if not isinstance(value, list | tuple):
        return between(1, MAX_DATABASE_SIZE)(value)
    sizes = [between(0, MAX_DATABASE_SIZE)(each) for each in value]
    if len(sizes) != 2 or sizes[0] > sizes[1] or not sizes[1]:
        raise ValueError("must be a number, or [fewest, most]")
    return sizes[0], sizes[1]


_COUNT = number_schema(minimum=0).json_schema or {}
_SIZES = {"anyOf": [_COUNT, {"type": "array", "items": _COUNT, "minItems": 2, "maxItems": 2}]}
End = Annotated[
    Any,
    BeforeValidator(_end),
    PlainSerializer(lambda end: end.isoformat() if isinstance(end, date) else end),
    WithJsonSchema(
        {"anyOf": [number_schema().json_schema, {"type": "string", "pattern": f"^{_DATE.pattern}"}]}
    ),
]
Range = Annotated[tuple[End, End], AfterValidator(_ascending)]
Singles = Annotated[list[Any], BeforeValidator(_single_values)]
Values = Annotated[Singles, Field(max_length=32), AfterValidator(_non_finite_as_numbers)]
Count = Annotated[int, *count_between(1, MAX_DATABASE_SIZE)]


class NestedSection(Section):
    """A section that explains an unknown key itself, since the names around it are the user's."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            rare = Reading.model_fields if issubclass(cls, Reading) else {}
            known = [key for key in cls.model_fields if key not in rare]
            raise ValueError(f"must hold the keys {', '.join(known)}")
        for key in data:
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'; {did_you_mean(str(key), cls.model_fields)}")
        return data


class ColumnSection(NestedSection):
    """One of range, categories, references and `type: text`. A base can stand in for them."""

    range: Range | None = Field(
        None, description="Two integers give integers, and two dates give dates."
    )
    categories: Annotated[Singles, AfterValidator(_categories)] | None = Field(None, min_length=1)
    references: str | None = Field(None, description="The table whose keys this column holds.")
    type: str | None = Field(None, description="text, category, or a NumPy type such as float32.")
    shape: Annotated[list[Count], BeforeValidator(as_list)] | None = Field(
        None, description="Makes each entry a vector or an array."
    )
    values: Values | None = Field(None, description="More values to try, such as .inf.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        entries = [*(self.range or ()), *(self.categories or ()), *(self.values or ())]
        problems = {
            "a reference takes its values and its type from the other table's key": (
                self.references is not None and (entries or self.type or self.shape)
            ),
            "give either range or categories": (self.range and self.categories)
            or not (self.range or self.categories or self.type or self.references),
            "type: category needs the list of categories": (
                self.type == "category" and not self.categories
            ),
            "a column with a shape holds numbers only": self.shape
            and (
                self.type in ("text", "category")
                or not all(isinstance(e, int | float) for e in entries)
            ),
        }
        raise_first(problems)
        try:
            self.declared()
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    def declared(self) -> ColumnType | None:
        """The type that the keys name."""
        if self.type == "category":
            return declared_type({"categories": [*(self.categories or ()), *(self.values or ())]})
        if self.type is None and self.range and isinstance(self.range[0], date):
            return declared_type(self.range[0].__class__.__name__)
        return None if self.type is None else declared_type(self.type)


class TableKeys(Reading):
    """The keys of a table, whether it is the only one or one of `tables`."""

    size: Annotated[Any, BeforeValidator(_size), WithJsonSchema(_SIZES)] = Field(
        None, description="Records: [fewest, most], or a number (for add_remove, the most)."
    )
    columns: dict[str, ColumnSection] | None = Field(None, min_length=1)
    key: str | None = Field(
        None, min_length=1, description="A unique column, which the search fills in."
    )
    base: Annotated[Any, TEXT] = Field(None, description="A file with a table to start from.")

    @model_validator(mode="before")
    @classmethod
    def _columns_spelled_right(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and isinstance(data.get("column"), Mapping):
            raise ValueError("unknown key 'column'; did you mean 'columns'?")
        return data

    @model_validator(mode="after")
    def _table_is_consistent(self) -> Self:
        columns = self.columns or {}
        if FLAT in columns:
            raise ValueError("a column needs a name")
        if self.key in columns and columns[self.key].references is None:
            raise ValueError(f"the search fills in the key '{self.key}'; leave it out of columns")
        if self.reading_keys() and not isinstance(self.base, str | os.PathLike):
            raise ValueError(f"{next(iter(self.reading_keys()))} applies to a base file only")
        return self

    def located_base(self, spec_folder: Path, name: str = FLAT) -> Any:
        """The base as a report holds it: a file's name, or a summary that keeps the table."""
        if isinstance(self.base, str | os.PathLike | InMemory):
            return locate_table(self.base, spec_folder)
        return InMemory(self.base, f"the base of {name}" if name else "the base table")


class TableSection(NestedSection, TableKeys):
    """One of several tables."""

    public: bool = Field(False, description="The same in all neighbours.")


class UnitSection(NestedSection):
    """Neighbours differ in all the rows of one user."""

    column: str | None = Field(
        None, min_length=1, description="In a single table: of the ids, which the search fills in."
    )
    table: str | None = Field(None, description="With tables: the one with a row for each user.")
    rows: Count = Field(description="The most rows that the user who differs has in each table.")
