"""Limits on what is read, and the failures of the libraries that read it."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

MAX_FILE_BYTES = 4 * 2**30
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_PARQUET_METADATA_BYTES = 64 * 2**20
MAX_CELLS = 200_000_000
MAX_ROWS = 25_000_000
MAX_SHEET_CELLS = 40_000_000  # a workbook's cell takes ten times the memory of a number

_REMEDY = "Keep only the series and periods that you need, or load the data with pandas."


def check_bytes(what: str, size: int, limit: int) -> None:
    """Refuse a file, or a part of one, that is larger than its limit."""
    if size > limit:
        raise ValueError(
            f"{what} {size / 2**20:,.1f} MiB, over the limit of {limit / 2**20:,.0f} MiB. {_REMEDY}"
        )


def check_cells(count: int, rows: int = 0, *, in_sheet: bool = False) -> None:
    """Refuse a table with too many cells, empty ones included."""
    for size, limit, what in (
        (count, MAX_CELLS, "cells"),
        (count * in_sheet, MAX_SHEET_CELLS, "cells in a sheet, though not in a CSV file"),
        (rows, MAX_ROWS, "rows"),
    ):
        if size > limit:
            raise ValueError(f"The table is over the limit of {limit:,} {what}. {_REMEDY}")


@contextmanager
def explaining_memory() -> Iterator[None]:
    """Give words to running out of memory, of which Python says nothing."""
    try:
        yield
    except (MemoryError, ValueError) as error:
        # pandas' parser has its own error for it.
        if isinstance(error, ValueError) and "C error: out of memory" not in str(error):
            raise
        raise MemoryError(
            "There is not enough memory to read the file. Close other programs, read fewer of its "
            "series, or split it into smaller files. Parquet and CSV need less than a workbook."
        ) from None


@contextmanager
def explaining_damage(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one message."""
    try:
        yield
    except (MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise ValueError(
            f"The file cannot be read as {kind} ({error}). It may be damaged, protected by a "
            "password or another kind of archive. Download it again, or save it as CSV."
        ) from error


def import_reader(module: str, kind: str) -> Any:
    """Import the library for a kind of file, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        raise ImportError(
            f'Reading {kind} needs {package}. Install it with pip install ".[all]" in your clone '
            "of sparsedfm, or save the file as CSV."
        ) from error
