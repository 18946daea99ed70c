"""NumPy's .npy and .npz formats, never unpickled."""

import io
import math
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from rdp_audit.errors import InputError, did_you_mean
from rdp_audit.files.column import FileColumn, named_columns
from rdp_audit.files.source import COLUMN, MAX_UNPACKED_BYTES, ReadOptions, check_bytes
from rdp_audit.outputs.stacked import Array

_MAX_HEADER_BYTES = 2**20
_ADVICE = {
    "O": "Python objects, which only unpickling could read, and that is unsafe; save "
    "array.astype(float) or array.astype(str), or write one json.dumps(output) on each line of "
    "a .jsonl file",
    "c": "complex numbers; save np.column_stack([array.real, array.imag])",
    "M": "dates; save array.astype('int64'), in the same unit for both files",
    "m": "durations; save array.astype('int64'), in the same unit for both files",
}


@dataclass(frozen=True)
class DiskArray:
    """An array that may be larger than memory. Its file is mapped only while a part is copied."""

    name: str
    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: Any

    def __getitem__(self, rows: Any) -> Array:
        try:
            whole = np.memmap(self.path, self.dtype, "r", self.offset, self.shape, self.order)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self.name} changed while it was being read ({error}); run again once it "
                "is complete"
            ) from None
        return np.array(whole[rows], order="C")


def read_npy(name: str, stream: IO[bytes], path: Path | None = None) -> Array | DiskArray:
    """`path` is given if the stream is that file as it lies on disk."""
    shape, order, dtype, offset = _read_header(name, stream)
    check_dtype(name, dtype)
    held, promised = stream.seek(0, io.SEEK_END) - offset, math.prod(shape) * dtype.itemsize
    if held < promised:
        raise InputError(
            f"{name} is truncated: its header promises {promised:,} bytes of data and it holds "
            f"{held:,}; save or copy it again"
        )
    if held > promised:
        raise InputError(
            f"{name} has {held - promised:,} bytes after its array, as when np.save appends to "
            "a file; join the arrays with np.concatenate and save them once"
        )
    if not promised:
        raise InputError(f"{name} holds no outputs, only an empty array; save one in each row")
    if path:
        return DiskArray(name, path, offset, shape or (1,), dtype, order)
    stream.seek(offset)
    return np.frombuffer(stream.read(), dtype).reshape(shape or (1,), order=order)


def _read_header(name: str, stream: IO[bytes]) -> tuple[tuple[int, ...], Any, np.dtype[Any], int]:
    damaged = InputError(f"{name} has a damaged or truncated .npy header; save it with np.save")
    head = io.BytesIO(stream.read(_MAX_HEADER_BYTES))
    try:
        major, _ = npy_format.read_magic(head)
        read = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # about headers written by Python 2
            shape, fortran_order, dtype = read(head, max_header_size=_MAX_HEADER_BYTES)
        if major == 3 and dtype.names:  # version 3 is version 2 with its field names in UTF-8
            dtype.names = tuple(field.encode("latin-1").decode() for field in dtype.names)
    except Exception:  # the header is a Python literal, and its parsers fail in many ways
        raise damaged from None
    if major > 3 or not all(type(size) is int and 0 <= size < 2**63 for size in shape):
        raise damaged
    return shape, "F" if fortran_order else "C", dtype, head.tell()


def check_dtype(name: str, dtype: np.dtype[Any]) -> None:
    for part in [dtype[field] for field in dtype.names] if dtype.names else [dtype]:
        if part.kind not in "biufUS" or not part.itemsize:
            advice = _ADVICE.get(part.kind, f"values of type {part}; save numbers or strings")
            raise InputError(f"{name} holds {advice}")


def read_npz(name: str, stream: IO[bytes], options: ReadOptions) -> tuple[FileColumn, ...]:
    """The arrays that hold the samples, or all arrays of a database."""
    try:
        with zipfile.ZipFile(stream) as archive:
            members = {x.filename[:-4]: x for x in archive.infolist() if x.filename[-4:] == ".npy"}
            keys = _choose(name, list(members), options)
            check_bytes(name, sum(members[key].file_size for key in keys), MAX_UNPACKED_BYTES)
            streams = {key: _unpack(archive, members[key]) for key in keys}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile passes on the errors of each decompressor
        raise InputError(
            f"{name} is a damaged or truncated archive ({error}); save it again with np.savez"
        ) from None
    return named_columns(
        (key, read_npy(f"{name} (array '{key}')", streams.pop(key))) for key in list(streams)
    )


def _choose(name: str, keys: list[str], options: ReadOptions) -> list[str]:
    if not keys:
        raise InputError(
            f"{name} is a zip archive or a workbook with no NumPy arrays in it; unpack it, or "
            "save the sheet as CSV"
        )
    if options.database or len(keys) == 1:
        return keys
    unknown = [str(key) for key in options.column if key not in keys]
    if options.column and not unknown:
        return list(map(str, options.column))
    hint = did_you_mean(unknown[0] if unknown else "", keys)
    raise InputError(f"{name} holds {len(keys)} arrays, so name one with {COLUMN}; {hint}")


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("NumPy does not compress this way")  # and zipfile cannot bound it
    with archive.open(member) as stream:
        return io.BytesIO(stream.read(member.file_size + 1))  # reaching the end checks the CRC
