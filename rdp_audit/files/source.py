"""What the readers of all formats share: their options, their result and the limits on size."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from rdp_audit.common.limits import MAX_DIMENSIONS, MAX_FILE_ROWS, MIN_SAMPLES
from rdp_audit.errors import InputError
from rdp_audit.files.column import FileColumn
from rdp_audit.outputs.stored import OutputTable

MAX_TEXT_BYTES = 4 * 2**30
MAX_UNPACKED_BYTES = 2**30  # of a gzip file, a pipe or the arrays of an .npz file
MAX_CELLS = 250_000_000  # outside numeric arrays, where a small file can stand for a huge table
MAX_FIELDS = 10_000  # columns that are parsed one by one


@dataclass(frozen=True)
class ReadOptions:
    """The keys of `spec.reading_keys.Reading`, and what the file is read as."""

    column: Sequence[str | int] = ()
    separator: str | None = None
    header: bool | None = None
    footer: int | None = None
    thousands: str | None = None
    json_path: str | None = None
    orient: str | None = None
    spellings: str | None = None
    database: bool = False
    """The file holds a database, not outputs."""
    dates: bool = False
    """A database's dates are wanted as dates, not as text."""


def option(key: str, value: str = "") -> str:
    """An option as messages name it, for the command line and for a spec."""
    flag = f"--{key.replace('_', '-')}"
    if value:
        return f"{flag} {value} (`{key}: {value}` in a spec)"
    return f"{flag} (`{key}` in a spec)"


COLUMN = option("column")
# The kinds of skipped line that may have been rows, and how to write such a row.
BLANK, COMMENT = "blank line", "comment"
ADVICE = {BLANK: "write NA for a missing value", COMMENT: "quote a label with a #"}


@dataclass(frozen=True)
class FileSource:
    """An opened file, or samples in memory. Its columns are parsed only once they are chosen."""

    name: str
    format: str
    is_text: bool = False
    is_typed: bool = True
    """Whether the format tells the string "1" from the number. Only delimited text does not."""
    guessed_encoding: bool = False
    warnings: list[str] = field(default_factory=list)
    """Every step of reading adds to this list, which the two samples of a pair share."""
    locate: Callable[[int], str] = lambda row: f"row {row + 1}"
    skipped: Counter[str] = field(default_factory=Counter)
    """Lines that hold no row, by kind. It is complete once the columns are loaded."""
    columns: tuple[FileColumn, ...] = ()
    """As the file holds them, until `records.spread` gives each value of a sample its own."""
    load: Callable[[Sequence[int]], Sequence[OutputTable]] = lambda positions: ()
    """Parses the columns at some positions, into tables to set side by side."""
    picked: bool = False
    """The reader has applied the option `column` itself, to the names of arrays or keys."""
    holds_sequences: bool = False
    """Rows are Python values, which may differ in length."""

    def warn(self, message: str, line: int | None = None) -> None:
        where = f"{self.name}, line {line}" if line else self.name
        self.warnings.append(f"{where}: {message}")

    def describe(self, rows: int, names: Sequence[str | None]) -> str:
        """The report's line on how the file was read. `names` are the columns that were kept."""
        parts = [self.format, plural(rows, "row"), describe_columns(names)]
        if 0 < len(names) < len(self.columns):
            parts[-1] += f" of {len(self.columns):,}"
        if not self.is_typed and self.columns[0].name is None:
            parts.append("no header")
        parts += [f"{plural(count, kind)} skipped" for kind, count in self.skipped.items() if count]
        return f"{self.name}: {', '.join(parts)}"


def describe_columns(names: Sequence[str | None]) -> str:
    shown = [name or "" for name in (names if len(names) <= 8 else [*names[:6], "..."])]
    count, on_one_line = plural(len(names), "column"), " ".join(", ".join(shown).split())
    return f"{count} ({on_one_line})" if any(names) else count


def check_options(options: ReadOptions, *sources: FileSource) -> None:
    """Refuse an option that applies to none of the files."""
    for kind, is_typed, keys in (
        ("delimited text", False, ("separator", "header", "footer", "thousands")),
        ("JSON", True, ("json_path", "orient")),
    ):
        given = [key for key in keys if getattr(options, key) is not None]
        if given and not any(x.is_text and x.is_typed == is_typed for x in sources):
            formats = " and ".join(f"{x.name} ({x.format})" for x in sources)
            raise InputError(f"{option(given[0])} is for {kind}, not for {formats}")


def check_shape(name: str, rows: int, width: int, most_columns: int = MAX_DIMENSIONS) -> None:
    if rows < MIN_SAMPLES:
        raise InputError(
            f"{name} holds {'one output' if rows else 'no outputs'}; at least {MIN_SAMPLES} "
            "are needed. Save one output in each row"
        )
    if rows > MAX_FILE_ROWS:
        raise InputError(f"{name} has {rows:,} rows; the limit is {MAX_FILE_ROWS:,}. Save fewer")
    if not 0 < width <= most_columns:
        as_npy = ", as numbers in a .npy file" if 0 < width <= MAX_DIMENSIONS else ""
        raise InputError(
            f"{name} has {width:,} columns; it needs between 1 and {most_columns:,}. Save one "
            f"output in each row{as_npy}"
        )


def check_cells(name: str, rows: int, width: int, most_columns: int = MAX_FIELDS) -> None:
    """Refuse a table that is too large to parse. `rows` may be 0 to check the width alone."""
    check_shape(name, max(rows, MIN_SAMPLES), width, most_columns)
    if rows * width > MAX_CELLS:
        raise InputError(
            f"{name} has {rows:,} rows of up to {width:,} values; the limit for this format is "
            f"{MAX_CELLS:,} values. Save it as numbers in a .npy file"
        )


def check_bytes(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} holds more than {limit / 2**30:g} GiB of data, the limit for its format; "
            "save it as an uncompressed .npy file"
        )


def many_blanks(blanks: int, rows: int) -> bool:
    """Too many to be accidents. If they are missing outputs, skipping them can fake a leak."""
    return blanks > max(10, rows / 50)


def plural(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def quote(text: str) -> str:
    """A user's text for a message: short, and on one line."""
    return repr(text if len(text) <= 40 else f"{text[:37]}...")
