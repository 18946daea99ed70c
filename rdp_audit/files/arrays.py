"""Read the columns of a NumPy array, whether it is in memory or on disk."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rdp_audit.errors import InputError
from rdp_audit.files.cells import CellsBuilder
from rdp_audit.files.column import FileColumn
from rdp_audit.files.numpy_files import check_dtype
from rdp_audit.files.sample import LazyTable
from rdp_audit.files.source import FileSource, check_cells, check_shape
from rdp_audit.outputs.encoding import encode
from rdp_audit.outputs.stacked import Array, Outputs, concatenate
from rdp_audit.outputs.stored import OutputTable

_PIECE_BYTES = 2**24


def from_array(source: FileSource, array: Any, verbatim: bool) -> FileSource:
    """`array` need only have a shape and a dtype, and give ranges of rows."""
    name, dtype = source.name, array.dtype
    check_dtype(name, dtype)
    rows, width = array.shape[0], math.prod(array.shape[1:])
    check_shape(name, rows, width)
    if dtype.names and width > 1:
        raise InputError(f"{name} has several records in each row; save one in each row")
    # Whole rows are fetched, so a few columns of a wide array must come in small steps.
    step = max(1, _PIECE_BYTES // (width * dtype.itemsize))

    def blocks(key: Any, start: int, stop: int) -> Iterator[Array]:
        """`key` is the name of a field, or an index of columns."""
        for at in range(start, stop, step):
            block = array[at : min(at + step, stop)].reshape(-1, width)
            block = block[key] if dtype.names else block[:, key]
            if block.dtype.kind == "U":
                block = np.ascontiguousarray(block, block.dtype.newbyteorder("="))
                if block.view(np.uint32).max() > sys.maxunicode:
                    raise InputError(f"{name} holds damaged strings; save it again")
            # A file may hold any byte for True.
            yield block.view(np.uint8) != 0 if block.dtype.kind == "b" else block

    def fetch(key: Any, start: int, stop: int) -> Outputs:
        return concatenate([encode(block) for block in blocks(key, start, stop)])

    def table(key: Any, count: int = 1) -> OutputTable:
        if verbatim or (dtype[key] if dtype.names else dtype).kind not in "US":
            return LazyTable(rows, count, partial(fetch, key))
        builder = CellsBuilder(name)
        for block in blocks(key, 0, rows):
            builder.add(block.ravel().tolist())
        return builder.finish()

    def load(positions: Sequence[int]) -> list[OutputTable]:
        if dtype.names or dtype.kind in "US":
            check_cells(name, 0 if dtype.names else rows, len(positions))
            return [table(dtype.names[i] if dtype.names else [i]) for i in positions]
        whole = list(positions) == list(range(width))
        return [table(slice(None) if whole else list(positions), len(positions))]

    fields = tuple(FileColumn(key, float_bits=float_bits(dtype[key])) for key in dtype.names or ())
    columns = fields or (FileColumn(float_bits=float_bits(dtype)),) * width
    return replace(source, columns=columns, load=load)


def float_bits(dtype: np.dtype[Any]) -> int | None:
    return min(64, 8 * dtype.itemsize) if dtype.kind == "f" else None
