"""Parquet, through pyarrow."""

from typing import IO, Any

from rdp_audit.errors import InputError, require_extra
from rdp_audit.files.column import FileColumn, named_columns
from rdp_audit.files.source import COLUMN, ReadOptions, check_cells


def read_parquet(name: str, stream: IO[bytes], options: ReadOptions) -> tuple[FileColumn, ...]:
    """The columns, without pandas' unnamed index. Only a database may hold dates."""
    require_extra("pyarrow", "parquet", f"reading {name}")
    from pyarrow import timestamp, types
    from pyarrow.parquet import ParquetFile

    def values(key: str, column: Any) -> Any:
        if types.is_temporal(column.type):
            if not options.database:
                raise InputError(
                    f"{name}: column '{key}' holds dates or times; save it as numbers, or name "
                    f"the other columns with {COLUMN}"
                )
            if options.dates and types.is_timestamp(column.type):  # Python has no nanoseconds.
                return column.cast(timestamp("us", column.type.tz), safe=False).to_pylist()
            is_date = options.dates and types.is_date(column.type)
            return (column if is_date else column.cast("string")).to_pylist()
        whole = types.is_integer(column.type) or types.is_boolean(column.type)
        if types.is_floating(column.type) or (whole and not column.null_count):
            return column.to_numpy()
        return column.to_pylist()

    try:
        file = ParquetFile(stream, pre_buffer=False)
        keys = [key for key in file.schema_arrow.names if not key.startswith("__index_level_")]
        if options.column and all(key in keys for key in options.column):
            keys = [key for key in keys if key in options.column]
        check_cells(name, file.metadata.num_rows, len(keys))
        table = file.read(keys, use_threads=False)
        table.validate(full=True)
        return named_columns((key, values(key, table[key])) for key in keys)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # pyarrow raises built-in errors of many types beside its own
        raise InputError(
            f"{name} is a damaged or truncated Parquet file ({error}); save it again"
        ) from None
