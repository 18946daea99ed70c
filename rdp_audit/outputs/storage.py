"""Note how a table or an array is stored: its dtypes, its category lists, and what it hides."""

import datetime
from collections.abc import Iterator
from typing import Any

import numpy as np

from rdp_audit.common.frames import is_frame, is_instance, library_of
from rdp_audit.outputs.libraries import is_sparse
from rdp_audit.outputs.notes import Notes, remark
from rdp_audit.outputs.scalars import ReadingRules


def note_storage(value: Any, how: ReadingRules, notes: Notes) -> None:
    if isinstance(value, datetime.datetime):
        notes.add(remark("the time zones in the outputs", str(value.tzinfo)))
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        notes.add(_hidden("values under its mask", "`.filled()`"))
    if (library := library_of(value)) is None:
        return
    if is_sparse(value) and _has_irregular_storage(value, how):
        what = "stored zeros, or unsorted or repeated entries, in a sparse matrix"
        notes.add(_hidden(what, "`.sum_duplicates()` and `.eliminate_zeros()`"))
    parts = [value]
    if is_frame(value) or is_instance(value, "Series", "DataArray"):
        dtypes = _column_types(value)
        notes.add(remark("the `attrs` and metadata of the tables in the outputs", _metadata(value)))
        if not how.batched:
            notes.add(remark("the dtypes of the tables in the outputs", dtypes))
        if library == "pandas":
            columns = [value] if value.ndim == 1 else (column for _, column in value.items())
            parts = [
                *(value.axes if how.labels else ()),
                *(columns if "category" in dtypes else ()),
            ]
    if find := _CATEGORIES.get(library):
        lists = sorted(_unexplained(*each, how) for part in parts for each in find(part))
        if lists:
            notes.add(remark("the lists of categories or index levels in the outputs", str(lists)))


def _hidden(what: str, remedy: str) -> str:
    return (
        f"an output keeps {what}, which a caller can see but the audit does not read. If they are "
        f"released and depend on the data, return them as values; else drop them with {remedy}"
    )


def _column_types(table: Any) -> str:
    """Sorted and without their parameters, either of which may show an order that is ignored."""
    if not is_frame(table):
        types = [table.dtype]
    else:
        types = table.schema.types if library_of(table) == "pyarrow" else table.dtypes
    return " ".join(sorted(str(each).partition("(")[0] for each in types))


def _metadata(table: Any) -> str:
    if is_instance(table, "DataArray"):
        extra = sorted(set(table.coords) - set(table.dims), key=str)
        return repr((table.attrs, [(name, table.coords[name].values) for name in extra]))
    if library_of(table) != "pyarrow":
        return repr(table.attrs) if library_of(table) == "pandas" else ""
    # pandas describes each frame that it converts, which matters only for attrs and the index.
    described = table.schema.pandas_metadata or {}
    ranges = [each for each in described.get("index_columns", ()) if isinstance(each, dict)]
    index = [x for x in ranges if range(x["start"], x["stop"], x["step"]) != range(len(table))]
    own = {key: text for key, text in (table.schema.metadata or {}).items() if key != b"pandas"}
    fields = sorted(str(field.metadata) for field in table.schema if field.metadata)
    return repr((own, fields, described.get("attributes") or {}, index))


def _unexplained(categories: list[Any], used: int, how: ReadingRules) -> str:
    """Empty if the list follows from the cells, as one does that is sorted and all in use."""
    texts = list(map(str, categories))
    if used == len(texts) and (how.sorts or _is_sorted(categories)):
        return ""
    return repr(sorted(texts) if how.sorts else texts)


def _is_sorted(items: list[Any]) -> bool:
    try:
        return items == sorted(items)
    except TypeError:
        return False


def _has_irregular_storage(matrix: Any, how: ReadingRules) -> bool:
    if matrix.nnz > matrix.copy().count_nonzero():
        return True
    # Only this format keeps its entries in the order in which they were given.
    if matrix.format != "coo" or not how.order:
        return False
    return all((np.diff(np.lexsort(matrix.coords[::step])) < 0).any() for step in (1, -1))


CategoryLists = Iterator[tuple[list[Any], int]]
"""For each categorical column or index level: its categories, and how many of them are used."""


def _pandas_categories(part: Any) -> CategoryLists:
    if is_instance(part, "MultiIndex"):
        for codes, level in zip(part.codes, part.levels, strict=True):
            yield level.tolist(), len(set(codes.tolist()) - {-1})
            yield from _pandas_categories(level)
    elif is_instance(part, "Series", "Index", "Categorical") and part.dtype.name == "category":
        yield part.dtype.categories.tolist(), len(part.dropna().unique())


def _polars_categories(value: Any) -> CategoryLists:
    if is_instance(value, "DataFrame"):
        for place, dtype in enumerate(value.dtypes):
            if dtype.is_nested() or is_instance(dtype, "Enum", "Categorical"):
                yield from _polars_categories(value.to_series(place))
    elif not is_instance(value, "Series"):
        return
    elif is_instance(value.dtype, "Struct"):
        yield from _polars_categories(value.struct.unnest())
    elif value.dtype.is_nested():
        yield from _polars_categories(value.explode())
    elif is_instance(value.dtype, "Enum", "Categorical"):
        listed = value.dtype.categories  # A Categorical shares its list with other columns.
        categories = listed if is_instance(listed, "Series") else listed.to_series()
        yield categories.to_list(), value.drop_nulls().n_unique()


def _arrow_categories(value: Any) -> CategoryLists:
    if is_frame(value):
        types = value.schema.types
        parts = [value.column(i) for i, kind in enumerate(types) if "dictionary" in str(kind)]
    elif is_instance(value, "ChunkedArray"):
        parts = [value.combine_chunks()]
    elif is_instance(value, "DictionaryArray"):
        yield value.dictionary.to_pylist(), len(value.indices.drop_null().unique())
        return
    elif is_instance(value, "StructArray"):
        parts = value.flatten()
    else:
        parts = [value.values] if is_instance(value, "BaseListArray") else []
    for part in parts:
        yield from _arrow_categories(part)


_CATEGORIES = {
    "pandas": _pandas_categories,
    "polars": _polars_categories,
    "pyarrow": _arrow_categories,
}
