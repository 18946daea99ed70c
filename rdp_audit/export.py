"""Write a spec's outputs as sample files, for `rdp-audit sample`."""

import ast
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rdp_audit.audit.drawn_pair import open_drawn
from rdp_audit.audit.pilot import PROBE
from rdp_audit.errors import InputError
from rdp_audit.files.atomic import atomic_write, check_writable
from rdp_audit.mechanisms.builtin.base import Builtin
from rdp_audit.outputs.columns import fit_columns
from rdp_audit.outputs.table import ABSENT, Outputs, concatenate
from rdp_audit.progress import Progress
from rdp_audit.sampling.executors import open_executor
from rdp_audit.sampling.sampler import PairSampler
from rdp_audit.spec.settings import Settings

_GAP = object()


def write_samples(
    settings: Settings, folder: Path, *, overwrite: bool, workers: int | None, progress: Progress
) -> Iterator[Path]:
    """Write pair0_p.npy, pair0_q.npy and so on, yielding each file once it is whole."""
    mechanism, samples = settings.mechanism(), settings.spec.samples
    if mechanism is None or settings.spec.neighbors:
        raise InputError("sample needs a mechanism and fixed pairs of databases")
    opened = [open_drawn(settings, mechanism, pair, i) for i, pair in enumerate(settings.pairs)]
    paths = [[folder / f"pair{i}_{side}.npy" for side in "pq"] for i in range(len(opened))]
    _prepare(folder, [path for pair in paths for path in pair], overwrite)
    progress.begin("Sampling", 2 * samples * len(opened))
    with open_executor(mechanism, 2 * samples * len(opened), workers, None) as executor:
        for pair, targets in zip(opened, paths, strict=True):
            sampler = PairSampler(pair.sources, executor, progress.advance)
            probe = sampler.pilot([min(PROBE, samples)] * 2)
            if isinstance(mechanism, Builtin):  # always numbers of one shape, so they can stream
                for side, path in enumerate(targets):
                    yield _stream(_batches(sampler, probe[side], side), samples, path)
            else:
                yield from _write_together(sampler.pilot([samples] * 2), targets)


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


def _batches(sampler: PairSampler, probe: Outputs, side: int) -> Iterator[Outputs]:
    yield probe
    rest = [sampler.sizes[side] - len(probe)]
    for _, part in sampler.parts(([], rest) if side else (rest, []), None):
        yield part.content


def _stream(batches: Iterator[Outputs], rows: int, path: Path) -> Path:
    with atomic_write(path) as stream:
        for index, batch in enumerate(batches):
            if index == 0:
                shape = (rows,) if batch.width == 1 else (rows, batch.width)
                header = {"descr": batch.numbers.dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(stream, header)
            stream.write(batch.numbers.tobytes())
    return path


def _write_together(sides: tuple[Outputs, Outputs], paths: list[Path]) -> Iterator[Path]:
    """Both sides in one format: .npy where an array holds them exactly, else JSON Lines."""
    both = concatenate(sides)
    lines: list[Any] = []
    table: Any = both.numbers
    if len(np.unique(both.layout_ids())) > 1:
        # Fitted to both sides as one, so that the choice of columns favours neither.
        table, lines = None, _records(fit_columns(both, both[:0])(both))
    elif both.tags is not None or both.excess is not None:
        rows = [[value for value in row if value is not _GAP] for row in _rows(both)]
        table = _as_array(rows)
        lines = [row[0] if both.width == len(row) == 1 else row for row in rows]
    split = len(sides[0])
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
        {name: None if value is _GAP else value for name, value in zip(names, row, strict=True)}
        for row in _rows(outputs)
    ]


def _rows(outputs: Outputs) -> list[list[Any]]:
    """Flat lists of plain values."""
    tags = outputs.all_tags()
    values = {ABSENT: _GAP, **{tag: _value(name) for tag, name in outputs.names.items()}}
    excess = np.zeros(tags.shape) if outputs.excess is None else outputs.excess

    def number(value: float, rest: float) -> Any:
        return (
            int(value) + int(rest) if outputs.excess is not None and value.is_integer() else value
        )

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
    kinds = {type(value) for row in rows for value in row}
    if len(kinds) != 1 or len(set(map(len, rows))) != 1:
        return None
    table = np.array(rows)
    return table if table.dtype != object and (kinds != {int} or table.dtype.kind != "f") else None
