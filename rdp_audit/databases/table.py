"""A database as typed columns, whether it is a list, a table or several tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from rdp_audit.common.frames import is_instance, library_of
from rdp_audit.databases.column_types import ColumnType, as_array, joint_type, objects, stored
from rdp_audit.errors import InputError

FLAT = ""
"""The name of the only column of a plain list, and of the only table of a database."""


class FileSpan(NamedTuple):
    """Rows of a table that come from a user's file, so that reports can leave their values out."""

    start: int
    rows: Sequence[int]
    """Their numbers in the file. For a column, those of the first rows that hold its values."""
    file: str
    column: Any = None
    """If set, only this column comes from the file."""


@dataclass(frozen=True, eq=False)
class Table:
    columns: Mapping[Any, np.ndarray]
    types: Mapping[Any, ColumnType] = field(default_factory=dict)
    """An assembled table has a type for every column. A piece has those that its frame gave."""
    spans: tuple[FileSpan, ...] = ()

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def is_flat(self) -> bool:
        return list(self.columns) == [FLAT]

    def __repr__(self) -> str:
        if self.spans:
            return f"<{len(self):,} records, based on {self.spans[0].file}>"
        head = self.select(slice(20)).tolist()
        return repr(head) if len(self) <= 20 else f"{len(self):,} records: {head}..."

    def select(self, rows: Any) -> "Table":
        return Table({name: column[rows] for name, column in self.columns.items()}, self.types)

    def without_index(self) -> "Table":
        """Only pandas has an index."""
        index = {name for name, column_type in self.types.items() if column_type.is_index}
        return replace(self, columns={n: c for n, c in self.columns.items() if n not in index})

    def tolist(self) -> list[Any]:
        """Plain values, or a dict for each row."""
        lists = [column.tolist() for column in self.columns.values()]
        if self.is_flat:
            return lists[0]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*lists, strict=True)]


@dataclass(frozen=True, eq=False)
class Database:
    """Tables by name. A single table is called FLAT, and a plain list is its one column."""

    tables: Mapping[str, Table]

    def __repr__(self) -> str:
        return repr(unnamed(self.tables))

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        """The numbers of a plain list, for the built-in mechanisms."""
        table = self.tables.get(FLAT)
        return np.array(
            table.columns[FLAT] if table is not None and table.is_flat else [None], dtype
        )

    def without_index(self) -> "Database":
        return Database({name: table.without_index() for name, table in self.tables.items()})

    def tolist(self) -> Any:
        return unnamed({name: table.tolist() for name, table in self.tables.items()})


def unnamed(by_name: Mapping[Any, Any]) -> Any:
    """The only table or column itself if it has no name, as users write it; else a dict."""
    return by_name[FLAT] if list(by_name) == [FLAT] else dict(by_name)


def is_labelled(value: Any) -> bool:
    """Whether it is a frame or a series of pandas or polars."""
    return library_of(value) in ("pandas", "polars") and is_instance(value, "DataFrame", "Series")


def table_of(database: Any) -> Table:
    """From a list of records or of dicts, an array, a dict of columns, or a data frame."""
    if isinstance(database, Table):
        return database
    if is_labelled(database):
        return _from_frame(database)
    if isinstance(database, np.ndarray) and database.dtype.names:
        database = {name: database[name] for name in database.dtype.names}
    if isinstance(database, Mapping):
        columns = {name: _column(column) for name, column in database.items()}
        if len({len(column) for column in columns.values()}) > 1:
            raise InputError("the columns of a table must have the same length")
        return Table(columns)
    if isinstance(database, list | tuple) and all(isinstance(row, Mapping) for row in database):
        names = dict.fromkeys(name for row in database for name in row)
        return Table({name: _column([row.get(name) for row in database]) for name in names})
    return Table({FLAT: _column(database)})


def _column(values: Any) -> np.ndarray:
    if isinstance(values, np.ndarray) and values.ndim:
        return values.astype(object) if values.dtype.kind in "US" else values
    if is_labelled(values):
        return _series_values(values)
    if not isinstance(values, list | tuple):
        raise InputError(f"a table is a list of rows or a dict of columns, not {values!r:.60}")
    return as_array(values)


def _from_frame(frame: Any) -> Table:
    if len(frame.shape) == 1:
        series, index = {FLAT: frame}, {}
    else:
        if len(set(frame.columns)) < len(frame.columns):
            raise InputError("each column of a table needs a name of its own")
        series, index = {name: frame[name] for name in frame.columns}, _index_levels(frame)
    columns, types = {}, {}
    for name, each in {**series, **index}.items():
        columns[name] = _series_values(each)
        types[name] = replace(_series_type(each, columns[name]), is_index=name in index)
    return Table(columns, types)


def _index_levels(frame: Any) -> dict[str, Any]:
    """A pandas index as columns, unless it only numbers the rows from 0."""
    if library_of(frame) != "pandas":
        return {}
    index = frame.index
    if index.names == [None] and np.array_equal(index, np.arange(len(index))):
        return {}
    return {
        f"index {level}" if name is None or name in frame.columns else name: (
            index.get_level_values(level).to_series()
        )
        for level, name in enumerate(index.names)
    }


def _numpy_dtype(series: Any) -> np.dtype | None:
    """The dtype of the series' numbers, also where the library has its own, such as Int64."""
    if library_of(series) == "polars":
        numeric = series.dtype.is_integer() or series.dtype.is_float()
        return series.head(0).to_numpy().dtype if numeric else None
    dtype = getattr(series.dtype, "numpy_dtype", series.dtype)
    return dtype if isinstance(dtype, np.dtype) and dtype.kind in "biuf" else None


def _series_values(series: Any) -> np.ndarray:
    dtype = _numpy_dtype(series)
    if library_of(series) == "polars":
        whole = dtype is not None and not series.null_count()
        return series.to_numpy() if whole else _column(series.to_list())
    gaps = series.isna().to_numpy()
    if dtype is not None and (isinstance(series.dtype, np.dtype) or not gaps.any()):
        return series.to_numpy(dtype)
    return _column([None if gap else v for v, gap in zip(series.to_list(), gaps, strict=True)])


def _series_type(series: Any, values: np.ndarray) -> ColumnType:
    """Code may rely on its frame's types: a categorical's keys are public, unlike a text's."""
    categories = None
    if type(series.dtype).__name__ in ("CategoricalDtype", "Enum"):
        categories = tuple(series.dtype.categories.to_list())
    found = joint_type([values if categories is None else objects(categories)])
    nullable = values.dtype == object and any(value is None for value in values.flat)
    dtype = _numpy_dtype(series) or found.dtype
    like = series.clear() if library_of(series) == "polars" else series.head(0).copy()
    return replace(found, dtype=dtype, nullable=nullable, categories=categories, like=like)


def joint_types(
    pieces: Sequence[Table], preferred: Mapping[Any, ColumnType] | None = None
) -> dict[Any, ColumnType]:
    """The types of tables that must have the same columns. An empty list fits any columns."""
    named = [piece for piece in pieces if piece.columns]
    if preferred and not named:
        return dict(preferred)
    names = list(named[0].columns if named else [FLAT])
    for piece in named:
        if set(piece.columns) != set(names):
            both = f"{names} and {list(piece.columns)}"
            raise InputError(f"the records of a pair must have the same columns, not {both:.200}")
    preferred = preferred or {}
    if set(preferred) == set(names):
        names = list(preferred)
    return {
        name: joint_type(
            [piece.columns[name] for piece in named], preferred.get(name) or _widest(named, name)
        )
        for name in names
    }


def _widest(pieces: Sequence[Table], name: Any) -> ColumnType | None:
    """The widest type that a frame gave this column. A frame with no values counts last."""
    typed = [piece for piece in pieces if name in piece.types]

    def width(piece: Table) -> tuple[bool, bool, int]:
        given, filled = piece.types[name], any(v is not None for v in piece.columns[name].flat)
        return filled, given.categories is not None, given.dtype.itemsize

    return max(typed, key=width).types[name] if typed else None


def assemble(pieces: Sequence[Table], types: Mapping[Any, ColumnType]) -> Table:
    """The pieces end to end, in these types."""
    columns = {}
    for name, each in types.items():
        typed = [stored(piece.columns[name], each) for piece in pieces if len(piece)]
        columns[name] = np.concatenate([np.zeros((0, *each.shape), each.storage), *typed])
    starts = np.cumsum([0, *map(len, pieces)]).tolist()
    spans = [
        span._replace(start=start + span.start)
        for start, piece in zip(starts, pieces, strict=False)
        for span in piece.spans
        if len(span.rows)
    ]
    return Table(columns, types, tuple(spans))
