"""Write a spec's outputs as sample files, for `rdp-audit sample`."""

import ast
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rdp_audit.audit.opening import open_listed
from rdp_audit.audit.progress import Progress
from rdp_audit.common.limits import MAX_SAMPLES
from rdp_audit.errors import InputError
from rdp_audit.files.atomic import atomic_write, check_writable
from rdp_audit.mechanisms.builtin.base import Builtin
from rdp_audit.outputs.stacked import ABSENT, Outputs, concatenate
from rdp_audit.outputs.vocabulary_fit import fit_vocabulary
from rdp_audit.sampling.drawn import SMALLEST_BATCH
from rdp_audit.sampling.jobs import Chunk
from rdp_audit.sampling.runners import open_runner
from rdp_audit.sampling.sampler import Sampler
from rdp_audit.spec.settings import Settings
from rdp_audit.workers.deadline import Deadline

_ABSENT_VALUE = object()  # It fills the columns that a shorter output lacks.


def write_samples(
    settings: Settings, folder: Path, *, overwrite: bool, workers: int | None, progress: Progress
) -> Iterator[Path]:
    """Write pair0_p.npy, pair0_q.npy and so on, yielding each file once it is whole."""
    mechanism, samples = settings.mechanism(), settings.spec.samples
    if mechanism is None or settings.spec.neighbors:
        raise InputError("sample needs a mechanism and fixed pairs of databases")
    if settings.spec.is_timed and samples == MAX_SAMPLES:
        raise InputError("sample does not go by `time`; say how many outputs with --samples")
    pairs, outputs = settings.pairs, 2 * samples * len(settings.pairs)
    paths = [[folder / f"pair{i}_{side}.npy" for side in "pq"] for i in range(len(pairs))]
    with open_runner(mechanism, outputs, workers, None, Deadline()) as runner:
        sources = open_listed(settings, mechanism, runner)
        _prepare(folder, [path for pair in paths for path in pair], overwrite)
        progress.begin("Sampling", outputs)
        for source, targets in zip(sources, paths, strict=True):
            chunks = _chunks(source.sampler, progress)
            if isinstance(mechanism, Builtin):  # Its outputs are numbers of one shape.
                yield from _write_as_drawn(chunks, samples, targets)
            else:
                drawn = list(chunks)
                p, q = (concatenate([c.content for c in drawn if c.side == i]) for i in (0, 1))
                yield from _write_together((p, q), targets)


def _prepare(folder: Path, paths: list[Path], overwrite: bool) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create the folder {folder}: {error.strerror}") from None
    for path in paths:
        for taken in (path, path.with_suffix(".jsonl")):
            if taken.exists() and not overwrite:
                raise InputError(f"{taken} already exists; use --force to overwrite it")
        check_writable(path)


def _chunks(sampler: Sampler, progress: Progress) -> Iterator[Chunk]:
    """A few outputs come first, since their width decides how large the other chunks may be."""
    samples = sampler.sizes[0]
    first = min(SMALLEST_BATCH, samples)
    for size in filter(None, (first, samples - first)):
        for chunk in sampler.chunks([(size, size)], None):
            progress.advance(chunk.size)
            yield chunk


def _write_as_drawn(chunks: Iterator[Chunk], rows: int, paths: list[Path]) -> list[Path]:
    """Write each chunk as it comes, so that memory stays flat."""
    with atomic_write(paths[0]) as p, atomic_write(paths[1]) as q:
        started = set()
        for chunk in chunks:
            stream, numbers = (p, q)[chunk.side], chunk.content.numbers
            if chunk.side not in started:
                shape = (rows,) if chunk.width == 1 else (rows, chunk.width)
                header = {"descr": numbers.dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(stream, header)
                started.add(chunk.side)
            stream.write(numbers.tobytes())
    return paths


def _write_together(drawn: tuple[Outputs, Outputs], paths: list[Path]) -> Iterator[Path]:
    """Both databases in one format: .npy where an array holds them exactly, else JSON Lines."""
    raw = concatenate(drawn)
    # The choice of columns must favour neither database.
    both = fit_vocabulary(*drawn, favour_one_sided=False)(raw)
    lines: list[Any] = []
    table: Any = both.numbers
    if len(np.unique(raw.all_path_ids())) > 1:
        table, lines = None, _records(both)
    elif both.tags is not None or both.excess is not None:
        rows = [[value for value in row if value is not _ABSENT_VALUE] for row in _rows(both)]
        table = _as_array(rows)
        lines = [row[0] if both.width == len(row) == 1 else row for row in rows]
    split = len(drawn[0])
    for path, part in zip(paths, (slice(split), slice(split, None)), strict=True):
        path = path.with_suffix(".jsonl") if table is None else path
        with atomic_write(path) as stream:
            if table is None:
                stream.writelines(json.dumps(line).encode() + b"\n" for line in lines[part])
            else:
                np.save(stream, table[part, 0] if table.shape[1] == 1 else table[part])
        yield path


def _records(outputs: Outputs) -> list[dict[str, Any]]:
    """One field a column, since a file's own order of keys and shapes are never read."""
    names = [outputs.column_name(column) for column in range(outputs.width)]
    return [
        {
            name: None if value is _ABSENT_VALUE else value
            for name, value in zip(names, row, strict=True)
        }
        for row in _rows(outputs)
    ]


def _rows(outputs: Outputs) -> list[list[Any]]:
    """Flat lists of plain values."""
    tags = outputs.all_tags()
    values = {ABSENT: _ABSENT_VALUE, **{tag: _value(name) for tag, name in outputs.names.items()}}
    excess = np.zeros(tags.shape) if outputs.excess is None else outputs.excess

    def number(value: float, rest: float) -> Any:
        """`rest` is what a float lost of a large integer."""
        if outputs.excess is not None and value.is_integer():
            return int(value) + int(rest)
        return value

    columns: list[Any] = [outputs.floats().tolist(), excess.tolist(), tags.tolist()]
    return [
        [values[tag] if tag else number(value, rest) for value, rest, tag in zip(*row, strict=True)]
        for row in zip(*columns, strict=True)
    ]


def _value(name: str) -> Any:
    """A string, None or a huge integer from its repr; an error keeps its name."""
    try:
        return ast.literal_eval(name)
    except (ValueError, SyntaxError):
        return name


def _as_array(rows: list[list[Any]]) -> Any:
    """None unless one array holds every value exactly."""
    kinds = {type(value) for row in rows for value in row}
    if len(kinds) != 1 or len(set(map(len, rows))) != 1:
        return None
    table = np.array(rows)
    rounds_integers = kinds == {int} and table.dtype.kind == "f"
    return None if table.dtype == object or rounds_integers else table
