"""Open a file with the reader that its content calls for."""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING

from rdp_audit.errors import InputError
from rdp_audit.files.column import bare_column
from rdp_audit.files.decoding import decode_or_guess
from rdp_audit.files.source import (
    MAX_TEXT_BYTES,
    MAX_UNPACKED_BYTES,
    FileSource,
    ReadOptions,
    check_bytes,
)

if TYPE_CHECKING:
    from rdp_audit.files.text.dialect import DelimitedText

_FOREIGN = {
    "a pickle, which is never loaded": (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
    "an Excel workbook": (b"\xd0\xcf\x11\xe0",),
    "an HDF5 file": (b"\x89HDF",),
    "an R data file": (b"X\n\0\0", b"RDX2\n", b"RDX3\n"),
    "compressed, but not with gzip": (b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"),
}


def open_file(
    path: Path, options: ReadOptions, warnings: list[str]
) -> "FileSource | DelimitedText":
    """The file with its columns. Delimited text has none until its header is found."""
    name = str(path)
    try:
        if "\0" in name:
            raise FileNotFoundError
        if path.is_dir():
            raise InputError(f"{name} is a folder; name a file in it")
        suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        with path.open("rb") as file:
            stream = file if path.is_file() else _in_memory(name, file)
            if _magic(stream).startswith(b"\x1f\x8b"):
                stream = _gunzip(name, stream)
            source = FileSource(name, "text", warnings=warnings)
            on_disk = path.absolute() if stream is file else None
            return _read(source, stream, suffix, on_disk, options)
    except FileNotFoundError:
        raise InputError(f"{name} does not exist; check the path") from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}; check the path") from None


def _read(
    source: FileSource, stream: IO[bytes], suffix: str, path: Path | None, options: ReadOptions
) -> "FileSource | DelimitedText":
    from rdp_audit.files import json_text, numpy_files, parquet
    from rdp_audit.files.text.dialect import sniff

    name, magic = source.name, _magic(stream)
    if magic.startswith(b"\x93NUMPY"):
        columns = bare_column(numpy_files.read_npy(name, stream, path))
        return replace(source, format="NumPy array", columns=columns)
    if magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        columns = numpy_files.read_npz(name, stream, options)
        return replace(source, format="NumPy archive", columns=columns)
    if magic.startswith(b"PAR1") and (suffix == ".parquet" or not magic[4:5].isalnum()):
        columns = parquet.read_parquet(name, stream, options)
        return replace(source, format="Parquet", columns=columns)
    for kind, marks in _FOREIGN.items():
        if magic.startswith(marks):
            raise InputError(f"{name} is {kind}; save it as .npy, .npz, CSV, JSON or Parquet")
    if magic and suffix in (".npy", ".npz", ".parquet"):
        raise InputError(
            f"{name} does not start like a {suffix} file; save it again, or give it the "
            "extension of its format"
        )
    check_bytes(name, stream.seek(0, io.SEEK_END), MAX_TEXT_BYTES)
    stream.seek(0)
    data = stream.read()
    text, guessed = decode_or_guess(data, name)
    if not (first := re.search(r"\S[^\r\n]*", text)):
        raise InputError(f"{name} is empty; save one output on each line")
    source = replace(source, is_text=True, guessed_encoding=guessed)
    as_text = options.separator or options.header is not None
    named_json = suffix in (".json", ".jsonl", ".ndjson")
    if named_json or (not as_text and json_text.starts_json(first[0])):
        try:
            return json_text.read_json(source, text, options)
        except json_text.InvalidJson:
            if suffix not in (".csv", ".tsv"):  # where [1] is a label
                raise
    # Wide encodings have zero bytes, and NumPy would count \r\r\n as two lines.
    as_on_disk = not guessed and 0 not in data and b"\r\r\n" not in data[: 2**18]
    source = replace(source, is_typed=False)
    return sniff(source, text, suffix, path if as_on_disk else None, options)


def _magic(stream: IO[bytes]) -> bytes:
    magic = stream.read(8)
    stream.seek(0)
    return magic


def _gunzip(name: str, stream: IO[bytes]) -> IO[bytes]:
    import gzip
    import zlib

    try:
        with gzip.GzipFile(fileobj=stream) as unpacked:
            return _in_memory(name, unpacked)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name} is a damaged or truncated gzip file; save it again") from None


def _in_memory(name: str, stream: io.BufferedIOBase) -> IO[bytes]:
    content = io.BytesIO()
    while block := stream.read(2**20):
        content.write(block)
        check_bytes(name, content.tell(), MAX_UNPACKED_BYTES)
    content.seek(0)
    return content
