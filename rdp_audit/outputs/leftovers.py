"""Find what a table or an array keeps beside its cells, often left behind by a filter.

Reading these parts would accuse code whose caller only prints or saves the cells, so they are
named in a warning instead.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from rdp_audit.frames import is_frame, is_instance, library_of
from rdp_audit.outputs.libraries import is_sparse
from rdp_audit.outputs.omissions import Omissions, compared_only, left_behind
from rdp_audit.outputs.scalars import ReadingRules


def check_leftovers(value: Any, how: ReadingRules, unread: Omissions) -> None:
    """Add to `unread` the metadata, the unused categories and the like that `value` has."""
    if how.stored:
        return
    library = library_of(value)
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        unread.add(left_behind("values under its mask", "`.filled()`"))
    if is_sparse(value) and _has_irregular_storage(value, how):
        remedy = "`.sum_duplicates()` and `.eliminate_zeros()`"
        unread.add(
            left_behind("stored zeros, or unsorted or repeated entries, in a sparse matrix", remedy)
        )
    if is_instance(value, "NDFrame", "DataArray") and value.attrs:
        unread.add(left_behind("entries in `attrs`", "`.attrs.clear()`"))
    if is_instance(value, "DataArray") and set(value.coords) - set(value.dims):
        unread.add(left_behind("coordinates of no dimension", "`.reset_coords(drop=True)`"))
    if library == "pyarrow" and is_frame(value) and _has_metadata(value):
        remedy = "`.replace_schema_metadata()`, and from each field with `.remove_metadata()`"
        unread.add(left_behind("entries in the metadata of an Arrow table", remedy))
    if library not in _CATEGORIES:
        return
    find, remedy = _CATEGORIES[library]
    for place, (noun, categories, used) in enumerate(find(value, how)):
        if used < len(categories) and not how.batched:
            remedy = "`.remove_unused_levels()`" if noun == "index levels" else remedy
            unread.add(left_behind(f"{noun} that no row uses", remedy))
        elif noun == "categories":
            # Sorted categories that are all in use follow from the cells. Others may not.
            texts = list(map(str, categories))
            follow = used == len(texts) and (how.sorts or _is_sorted(categories))
            content = "" if follow else repr(sorted(texts) if how.sorts else texts)
            unread.add(compared_only("the lists of categories in the outputs", str(place), content))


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


def _has_metadata(table: Any) -> bool:
    """pandas describes each frame that it converts, which matters only for attrs and the index."""
    described = table.schema.pandas_metadata or {}
    ranges = [each for each in described.get("index_columns", ()) if isinstance(each, dict)]
    return bool(
        set(table.schema.metadata or ()) - {b"pandas"}
        or any(field.metadata for field in table.schema)
        or described.get("attributes")
        or any(range(x["start"], x["stop"], x["step"]) != range(len(table)) for x in ranges)
    )


CategoryLists = Iterator[tuple[str, list[Any], int]]
"""For each categorical column or level: what to call it, its categories, and how many are used."""


def _pandas_categories(value: Any, how: ReadingRules) -> CategoryLists:
    parts: Iterable[Any] = [value] if is_instance(value, "Series", "Index", "Categorical") else []
    if is_frame(value):
        places = (i for i, dtype in enumerate(value.dtypes.tolist()) if dtype.name == "category")
        parts = [value.iloc[:, place] for place in places]
    axes = value.axes if how.labels and is_instance(value, "NDFrame") else []
    for part in (*axes, *parts):
        if is_instance(part, "MultiIndex"):
            for codes, level in zip(part.codes, part.levels, strict=True):
                yield "index levels", level.tolist(), len(set(codes.tolist()) - {-1})
                yield from _pandas_categories(level, how)
        elif part.dtype.name == "category":
            yield "categories", part.dtype.categories.tolist(), len(part.dropna().unique())


def _polars_categories(value: Any, how: ReadingRules) -> CategoryLists:
    if is_instance(value, "DataFrame"):
        for place, dtype in enumerate(value.dtypes):
            if dtype.is_nested() or is_instance(dtype, "Enum", "Categorical"):
                yield from _polars_categories(value.to_series(place), how)
    elif not is_instance(value, "Series"):
        return
    elif is_instance(value.dtype, "Struct"):
        yield from _polars_categories(value.struct.unnest(), how)
    elif value.dtype.is_nested():
        yield from _polars_categories(value.explode(), how)
    elif is_instance(value.dtype, "Enum", "Categorical"):
        listed = value.dtype.categories  # A Categorical shares its list with other columns.
        categories = listed if is_instance(listed, "Series") else listed.to_series()
        yield "categories", categories.to_list(), value.drop_nulls().n_unique()


def _arrow_categories(value: Any, how: ReadingRules) -> CategoryLists:
    if is_frame(value):
        types = value.schema.types
        parts = [value.column(i) for i, kind in enumerate(types) if "dictionary" in str(kind)]
    elif is_instance(value, "ChunkedArray"):
        parts = [value.combine_chunks()]
    elif is_instance(value, "DictionaryArray"):
        yield "categories", value.dictionary.to_pylist(), len(value.indices.drop_null().unique())
        return
    elif is_instance(value, "StructArray"):
        parts = value.flatten()
    else:
        parts = [value.values] if is_instance(value, "BaseListArray") else []
    for part in parts:
        yield from _arrow_categories(part, how)


_CATEGORIES = {
    "pandas": (_pandas_categories, "`.remove_unused_categories()`"),
    "polars": (_polars_categories, "a cast to `pl.String`"),
    "pyarrow": (_arrow_categories, "`.dictionary_decode()`"),
}
