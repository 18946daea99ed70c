"""Open the objects of pandas, polars, Arrow, torch, SciPy, scikit-learn and xarray."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from rdp_audit.common.frames import is_frame, is_instance, library_of
from rdp_audit.common.limits import MAX_DIMENSIONS
from rdp_audit.outputs.attributes import attributes_of
from rdp_audit.outputs.notes import Caveat, Notes
from rdp_audit.outputs.scalars import ReadingRules, to_scalar
from rdp_audit.outputs.tree import INDEX, NUMBERS, VALUES, Node, Table, Wrapped

_FILTERED_ROWS = 16
_INDEX_DROPPED = (
    "the unnamed integer index of a frame went unread, since `ignore: [order]` takes it for row "
    "numbers; give it a name if it holds keys, or drop it with `.reset_index(drop=True)`"
)


def open_library_object(value: Any, how: ReadingRules, notes: Notes) -> Any:
    """The content of a table, an array or a model; None for any other object."""
    match library_of(value):
        case "pandas" if is_instance(value, "NDFrame"):
            return value.to_numpy() if how.stored else _open_pandas(value, how, notes)
        case "pandas" if is_instance(value, "Index", "ExtensionArray"):
            names = value.names if is_instance(value, "Index") else []
            return _named(column_values(value), names, how)
        case "polars" | "pyarrow" if is_frame(value):
            names, columns = frame_columns(value)
            return Table(names, list(map(column_values, columns)))
        case "polars" if is_instance(value, "Series"):
            return _named(column_values(value), [value.name or None], how)
        case "pyarrow" if is_instance(value, "Array", "ChunkedArray"):
            return column_values(value)
        case "pyarrow" if is_instance(value, "Scalar"):
            return value.as_py() if value.is_valid else math.nan
        case "torch" if is_instance(value, "Tensor"):
            return tensor_values(value)
        case "torch" if is_instance(value, "Module"):
            return _open_module(value)
        case "scipy" if is_sparse(value):
            return _open_sparse(value)
        case "sklearn" if is_instance(value, "Tree"):
            state = value.__getstate__()
            nodes = {name: state["nodes"][name] for name in state["nodes"].dtype.names}
            return Node("array", [*nodes, "value"], [*nodes.values(), state["values"]])
        case "xarray" if is_instance(value, "DataArray"):
            return value.to_series() if value.ndim else value.item()
    return value.tolist() if np.ma.isMaskedArray(value) and np.ma.is_masked(value) else None


def is_sparse(value: Any) -> bool:
    return is_instance(value, "sparray", "spmatrix")


def frame_columns(frame: Any) -> tuple[list[Any], list[Any]]:
    """The names and the columns of any library's table."""
    match library_of(frame):
        case "pandas":
            return frame.columns.tolist(), [column for _, column in frame.items()]
        case "polars":
            return frame.columns, frame.get_columns()
    return frame.column_names, frame.columns


def column_values(column: Any) -> Any:
    """Any library's column as an array of numbers where that changes no value, else as a list."""
    match library_of(column):
        case "pandas":
            is_exact = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
            return column.to_numpy() if is_exact else column.tolist()
        case "polars":
            is_exact = column.dtype.is_float() or str(column.dtype) in ("Int64", "Int32", "Boolean")
            return column.to_numpy() if is_exact and not column.null_count() else column.to_list()
    return column.to_pylist()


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
    return Wrapped(f"named {', '.join(shown)}", content)


def _open_pandas(value: Any, how: ReadingRules, notes: Notes) -> Any:
    """The levels of the index become the first columns."""
    is_series = value.ndim == 1
    names, series = ([VALUES], [value]) if is_series else frame_columns(value)
    columns = list(map(column_values, series))
    levels = _index_levels(value, columns, how, notes) if how.labels else []
    # What a filter leaves in a frame's index is one more column, and no better a key than others.
    is_key = is_series or not all(map(_numbers_the_rows, levels))
    table = Table(
        [INDEX if level.name is None else level.name for level in levels] + names,
        [*map(column_values, levels), *columns],
        index_levels=len(levels) if is_key else 0,
        row_noun="key" if is_series else "row",
    )
    return _named(table, [value.name] if is_series else value.columns.names, how)


def _index_levels(value: Any, columns: list[Any], how: ReadingRules, notes: Notes) -> list[Any]:
    """Those that say more than where the rows stand, or once stood if their order is ignored."""
    index = value.index
    if index.nlevels > 1:
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        # Grouping leaves the old row numbers as an unnamed level beside the named keys.
        drops = how.sorts and any(index.names)
        return [level for level in levels if not (drops and _numbers_the_rows(level))]
    if not _numbers_the_rows(index):
        return [index] if len(index) or index.name is not None else []
    is_default = np.array_equal(index.to_numpy(), np.arange(len(index)))
    if not how.sorts:
        return [] if is_default else [index]
    if value.ndim == 1 and _are_numbers(columns[0], how):
        # Numbers have nothing but the index to say what they count, so it is read as their keys.
        if is_default and len(index) > 1:
            notes.add(Caveat.ORDER_IS_READ)
        return [index]
    if not is_default and _may_hold_keys(index, columns, how):
        notes.add(_INDEX_DROPPED)
    return []


def _numbers_the_rows(index: Any) -> bool:
    """Whether it may be the row numbers that a filter or a sort leaves behind."""
    return index.name is None and index.dtype.kind in "iu"


def _are_numbers(column: Any, how: ReadingRules) -> bool:
    return type(column) is np.ndarray or all(type(to_scalar(x, how)) in NUMBERS for x in column)


def _may_hold_keys(index: Any, columns: list[Any], how: ReadingRules) -> bool:
    """Whether nothing but an unnamed integer index may say what the rows are."""
    if not all(_are_numbers(column, how) for column in columns):
        return False
    # Gaps are expected after a filter, if a column of integers can tell the rows apart.
    has_keys = len(columns) > 1 and any(np.asarray(each).dtype.kind in "iu" for each in columns)
    gaps = _FILTERED_ROWS if has_keys else 0
    return not 0 <= index.min() <= index.max() < len(index) + gaps


def _open_module(module: Any) -> Node:
    """The parameters and buffers of a torch model, and the attributes of its layers."""
    outer = module
    for wrapped in ("_module", "_orig_mod"):  # Opacus and torch.compile keep the model there.
        module = getattr(module, wrapped, module)
    state = {**module.state_dict(), **dict(module.named_buffers())}
    for name, layer in module.named_modules():
        if layer is not outer and (held := attributes_of(layer)):  # The caller reads the outer's.
            state[name] = SimpleNamespace(**held)
    return Node("parameter", list(state), list(state.values()))


def _open_sparse(matrix: Any) -> Any:
    if math.prod(matrix.shape) <= MAX_DIMENSIONS:
        return matrix.toarray()
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    return Wrapped(f"a sparse array of shape {matrix.shape}", np.c_[*entries.coords, entries.data])
