"""Open the objects of pandas, polars, Arrow, torch, SciPy, scikit-learn and xarray."""

import math
from typing import Any

import numpy as np

from rdp_audit.frames import is_frame, is_instance, library_of
from rdp_audit.limits import MAX_DIMENSIONS
from rdp_audit.outputs.attributes import attributes_of, readable
from rdp_audit.outputs.layout import Formed, Keyed, Rows
from rdp_audit.outputs.omissions import ORDER_IS_READ, Omissions
from rdp_audit.outputs.scalars import ReadingRules, is_number
from rdp_audit.outputs.tables import INDEX, is_long, long_table, short_table, text_keys

_FILTERED_ROWS = 16
_INDEX_DROPPED = (
    "the unnamed integer index of a frame went unread, since `ignore: [order]` takes it for row "
    "numbers; give it a name if it holds keys, or drop it with `.reset_index(drop=True)`"
)


def open_library_object(value: Any, how: ReadingRules, unread: Omissions) -> Any:
    """The content of a table, an array or a model; None for any other object."""
    match library_of(value):
        case "pandas" if is_instance(value, "NDFrame"):
            return value.to_numpy() if how.stored else _open_pandas(value, how, unread)
        case "pandas" if is_instance(value, "Index", "ExtensionArray"):
            content = value.to_numpy() if value.dtype.kind in "biuf" else list(value)
            return _named(content, value.names if is_instance(value, "Index") else [], how)
        case "polars" if is_frame(value):
            if is_long(value.shape):
                return long_table(value.columns, list(map(polars_values, value)), None, how)
            return short_table(value.columns, value.rows(), how)
        case "polars" if is_instance(value, "Series"):
            return _named(polars_values(value), [value.name or None], how)
        case "pyarrow" if is_frame(value):
            columns = [column.to_pylist() for column in value.columns]
            if is_long(value.shape):
                return long_table(value.column_names, columns, None, how)
            return short_table(value.column_names, list(zip(*columns, strict=True)), how)
        case "pyarrow" if is_instance(value, "Array", "ChunkedArray"):
            return value.to_pylist()
        case "pyarrow" if is_instance(value, "Scalar"):
            return value.as_py() if value.is_valid else math.nan
        case "torch" if is_instance(value, "Tensor"):
            return tensor_values(value)
        case "torch" if is_instance(value, "Module"):
            return _open_module(value, unread)
        case "scipy" if is_sparse(value):
            return _open_sparse(value)
        case "sklearn" if is_instance(value, "Tree"):
            state = value.__getstate__()
            arrays = {name: state["nodes"][name] for name in state["nodes"].dtype.names}
            return Keyed("array", [*arrays, "value"], [*arrays.values(), state["values"]], False)
        case "xarray" if is_instance(value, "DataArray"):
            return value.to_series() if value.ndim else value.item()
    return value.tolist() if np.ma.isMaskedArray(value) and np.ma.is_masked(value) else None


def is_sparse(value: Any) -> bool:
    return is_instance(value, "sparray", "spmatrix")


def polars_values(series: Any) -> Any:
    """An array where that changes no value, and else a list."""
    exact = series.dtype.is_float() or str(series.dtype) in ("Int64", "Int32", "Boolean")
    return series.to_numpy() if exact and not series.null_count() else series.to_list()


def pandas_values(series: Any) -> np.ndarray:
    """An array of numbers where that changes no value, and else one of objects."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        return series.to_numpy()
    return np.fromiter(series.tolist(), object, len(series))


def tensor_values(tensor: Any) -> np.ndarray:
    """The result may share memory with the tensor."""
    tensor = tensor.detach().cpu()
    if tensor.is_quantized:
        tensor = tensor.dequantize()
    tensor = tensor.to_dense()
    if tensor.is_floating_point() and tensor.element_size() < 4:
        tensor = tensor.float()  # NumPy has no bfloat16.
    return tensor.numpy(force=True)


def _named(content: Any, names: list[Any], how: ReadingRules) -> Any:
    if how.stored or not how.labels or all(name is None for name in names):
        return content
    shown = (repr(name.item() if isinstance(name, np.generic) else name) for name in names)
    return Formed(f"named {', '.join(shown)}", content)


def _open_pandas(value: Any, how: ReadingRules, unread: Omissions) -> Any:
    if how.sorts and value.index.nlevels > 1 and any(value.index.names):
        # Grouping leaves the old row numbers as an unnamed level beside the named keys.
        levels = enumerate(value.index.levels)
        value = value.droplevel([i for i, level in levels if _numbers_the_rows(level)])
    if value.ndim == 1:
        return _named(_open_series(value, how, unread), [*value.index.names, value.name], how)
    names = [*value.index.names, *value.columns.names]
    return _named(_open_frame(value, how, unread), names, how)


def _numbers_the_rows(index: Any) -> bool:
    """Whether it may be the row numbers that a filter or a sort leaves behind."""
    return index.name is None and index.dtype.kind in "iu"


def _is_default(index: Any) -> bool:
    return _numbers_the_rows(index) and np.array_equal(index.to_numpy(), np.arange(len(index)))


def _open_series(series: Any, how: ReadingRules, unread: Omissions) -> Any:
    values, index = pandas_values(series), series.index
    if how.sorts and _numbers_the_rows(index):
        if values.dtype == object and not all(is_number(item, how) for item in values):
            return values
        # Numbers have nothing but the index to say what they count, so it is read as their keys.
        if how.labels and len(values) > 1 and _is_default(index):
            unread.add(ORDER_IS_READ)
    if is_long(series.shape):
        return long_table(["(values)"], [values], pandas_values(index), how)
    return Keyed("key", index.tolist(), values.tolist())


def _open_frame(frame: Any, how: ReadingRules, unread: Omissions) -> Any:
    index, names = frame.index, frame.columns.tolist()
    numbered = _numbers_the_rows(index)
    keeps_index = how.labels and len(index) and not (numbered and (how.sorts or _is_default(index)))
    if is_long(frame.shape):
        if len(set(frame.dtypes)) == 1 and (matrix := frame.to_numpy()).dtype != object:
            columns = list(matrix.T)
        else:
            columns = [pandas_values(column) for _, column in frame.items()]
        return long_table(names, columns, pandas_values(index) if keeps_index else None, how)
    rows = frame.to_numpy(dtype=object).tolist()
    if not keeps_index:
        table = short_table(names, rows, how)
        if how.labels and how.sorts and isinstance(table, Rows) and _may_hold_keys(index, table):
            unread.add(_INDEX_DROPPED)
        return table
    if numbered and text_keys(rows, names, how):
        # The text labels the rows, and the index tells where each once stood.
        rows = [[*row, number] for row, number in zip(rows, index.tolist(), strict=True)]
        return short_table([*names, INDEX], rows, how)
    return Rows(index.tolist(), names, rows)


def _may_hold_keys(index: Any, table: Rows) -> bool:
    """Whether an unnamed integer index may say what the rows are, and not only where they stood."""
    if table.keys:
        return False
    # Gaps are expected after a filter, if a column of integers tells the rows apart.
    room = len(index) + _FILTERED_ROWS * bool(table.labels)
    return not 0 <= index.min() <= index.max() < room


def _open_module(module: Any, unread: Omissions) -> Keyed:
    """The parameters and buffers of a torch model, and the attributes of its layers."""
    outer = module
    for wrapped in ("_module", "_orig_mod"):  # Opacus and torch.compile keep the model there.
        module = getattr(module, wrapped, module)
    state = {**module.state_dict(), **dict(module.named_buffers())}
    for prefix, layer in module.named_modules():
        if layer is not outer:  # The caller reads the attributes of that one.
            held = readable(layer, attributes_of(layer), unread)
            state |= {f"{prefix}.{name}": held[name] for name in sorted(held)}
    return Keyed("parameter", list(state), list(state.values()))


def _open_sparse(matrix: Any) -> Any:
    if math.prod(matrix.shape) <= MAX_DIMENSIONS:
        return matrix.toarray()
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    return Formed(f"a sparse array of shape {matrix.shape}", np.c_[*entries.coords, entries.data])
