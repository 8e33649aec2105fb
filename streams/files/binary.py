"""Rows of Parquet files and workbooks. Their readers load on demand: a worker's image has none."""

import importlib
from collections.abc import Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

from streams.errors import UsageError
from streams.files.source import Source

Rows = Iterator[tuple[int, list[Any]]]


def is_parquet(source: Source) -> bool:
    return source.head.startswith(b"PAR1")


def is_workbook(source: Source) -> bool:
    return source.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def parquet_rows(source: Source) -> Rows:
    """The header as row 0, then the rows."""
    arrow, parquet = (_reader(source, name, "pyarrow") for name in ("pyarrow", "pyarrow.parquet"))

    def cells(column: Any) -> list[Any]:
        kind = column.type
        if arrow.types.is_timestamp(kind):
            column = column.cast(arrow.timestamp("us", kind.tz and "UTC"), safe=False)
        elif arrow.types.is_time64(kind):
            column = column.cast(arrow.time64("us"), safe=False)
        return list(map(_cell, column.to_pylist()))

    try:
        file = parquet.ParquetFile(source.bytes())
        yield 0, file.schema_arrow.empty_table().flatten().column_names
        done = 0
        for batch in file.iter_batches(10_000):
            columns = map(cells, arrow.Table.from_batches([batch]).flatten().columns)
            yield from enumerate(map(list, zip(*columns, strict=True)), done + 1)
            done += batch.num_rows
    except (arrow.ArrowException, OSError, OverflowError, ValueError) as error:
        raise UsageError(f"{source.name} is a damaged Parquet file: {error}") from None


def sheets(source: Source) -> dict[str, list[tuple[int, list[Any]]]]:
    calamine = _reader(source, "python_calamine", "python-calamine")
    try:
        book = calamine.CalamineWorkbook.from_filelike(source.bytes())
        return {
            name: [
                (number, list(map(_cell, row)))
                for number, row in enumerate(book.get_sheet_by_name(name).to_python(False), 1)
            ]
            for name in book.sheet_names
        }
    except calamine.CalamineError as error:
        raise UsageError(f"Cannot open the workbook {source.name}: {error}.") from None


def _reader(source: Source, module: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise UsageError(
            f"Reading {source.name} needs {package}. Install it, or use CSV."
        ) from None


def _cell(value: Any) -> Any:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value) if isinstance(value, Decimal | timedelta) else value
