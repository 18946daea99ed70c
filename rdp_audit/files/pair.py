"""Load two samples together, so that the way they were saved cannot tell them apart.

A header read as an output, a column of row numbers, or one file rounded more than the other would
each look like a leak. So every such decision is taken with both files in view, and treats them
alike. `_load_pair` lists the steps.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rdp_audit.errors import InputError
from rdp_audit.files.alignment import line_up, load_columns
from rdp_audit.files.precision.coarsening import match_precision
from rdp_audit.files.readers import open_file
from rdp_audit.files.records import from_memory, from_rows, is_pandas, spread
from rdp_audit.files.row_numbers import drop_row_numbers
from rdp_audit.files.sample import FileSample
from rdp_audit.files.source import FileSource, ReadOptions, check_options
from rdp_audit.files.spellings import settle_spellings
from rdp_audit.files.survey import check_layout, check_values
from rdp_audit.outputs.clocks import CALLS_FOR_CLOCKS, find_clocks, without_clocks
from rdp_audit.outputs.stored import OutputTable


@dataclass(frozen=True)
class LoadedPair:
    p: OutputTable
    q: OutputTable
    warnings: tuple[str, ...]
    read: tuple[str, ...]
    """A line for each file that says how it was read."""


def load_pair(
    p: Any, q: Any, *, column: Sequence[str | int] | None = None, **reading: Any
) -> LoadedPair:
    """Two tables of one width. Each sample is a path, or outputs in memory.

    `column` picks columns by name or by position from 0; a string is a name if it can be.
    `reading` takes the other fields of `ReadOptions`.
    """
    try:
        return _load_pair(p, q, ReadOptions(tuple(column or ()), **reading))
    except MemoryError:
        names = f"{p if _is_path(p) else 'p'} and {q if _is_path(q) else 'q'}"
        raise InputError(
            f"{names} do not fit in memory; save them as .npy files, which are read in pieces"
        ) from None


def _load_pair(p: Any, q: Any, options: ReadOptions) -> LoadedPair:
    # Arrays and lists were never saved, so their None and "1" stay apart from NaN and 1.
    verbatim = not any(_is_path(data) or is_pandas(data) for data in (p, q))
    read = []
    samples = load_columns(_open_both(p, q, options, verbatim), options.column)
    for index, data in enumerate((p, q)):
        check_layout(samples[index])
        if not options.column and not verbatim:
            samples[index] = drop_row_numbers(samples[index])
        if _is_path(data):
            sample = samples[index]
            read.append(sample.source.describe(sample.table.rows, sample.column_names))
    first, second = line_up(samples[0], samples[1], picked=bool(options.column))
    check_values(first, second, verbatim=verbatim)
    if verbatim:
        first, second = _without_clocks(first, second)
    first, second = settle_spellings(first, second, options.spellings)
    first, second = match_precision(first, second, types_only=not (_is_path(p) or _is_path(q)))
    names = [x or y for x, y in zip(first.column_names, second.column_names, strict=True)]
    if any(names):  # The report names the columns in which outputs differ.
        first, second = (x.mapped(lambda piece, _: piece.titled(names)) for x in (first, second))
    warnings = dict.fromkeys(first.source.warnings)
    return LoadedPair(first.table, second.table, tuple(warnings), tuple(read))


def _without_clocks(p: FileSample, q: FileSample) -> tuple[FileSample, FileSample]:
    """Objects in memory may hold clocks, which show only while the rows are in their order."""
    heads = (sample.table.read(0, CALLS_FOR_CLOCKS) for sample in (p, q))
    if clocks := find_clocks(*heads, in_turns=False):
        p, q = (sample.mapped(lambda piece, _: without_clocks(piece, clocks)) for sample in (p, q))
    return p, q


def _open_both(p: Any, q: Any, options: ReadOptions, verbatim: bool) -> list[FileSource]:
    """Delimited text is finished last, since its header is decided with the other sample."""
    warnings: list[str] = []
    opened = [
        open_file(Path(data), options, warnings)
        if _is_path(data)
        else FileSource(name, "memory", warnings=warnings, columns=from_memory(name, data))
        for data, name in ((p, "p"), (q, "q"))
    ]
    sources = [one if isinstance(one, FileSource) else one.source for one in opened]
    check_options(options, *sources)
    if verbatim and not options.column and not any(hasattr(x, "__array__") for x in (p, q)):
        return [from_rows(x, x.columns[0].values, verbatim, ignore=frozenset()) for x in sources]
    if all(source.is_typed for source in sources):
        return [spread(source, options.column, verbatim) for source in sources]
    from rdp_audit.files.text.delimited import read_delimited

    both = [spread(x, options.column, verbatim) if isinstance(x, FileSource) else x for x in opened]
    return [
        one if isinstance(one, FileSource) else read_delimited(one, other, options)
        for one, other in (both, both[::-1])
    ]


def _is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)
