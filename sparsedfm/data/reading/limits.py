"""Limits on what is read, and the optional libraries that read it."""

from importlib import import_module
from typing import Any

MAX_FILE_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_PARQUET_METADATA_BYTES = 64 * 2**20
MAX_CELLS = 25_000_000

_REMEDY = "Keep only the series and periods that you need, or load the data with pandas."


def check_bytes(what: str, size: int, limit: int) -> None:
    """Refuse a file, or a part of one, that is larger than its limit."""
    if size > limit:
        raise ValueError(
            f"{what} {size / 2**20:,.1f} MiB, over the limit of {limit / 2**20:,.0f} MiB. {_REMEDY}"
        )


def check_cells(count: int) -> None:
    """Refuse a table with too many cells, empty ones included."""
    if count > MAX_CELLS:
        raise ValueError(f"The table is over the limit of {MAX_CELLS:,} cells. {_REMEDY}")


def import_reader(module: str, kind: str) -> Any:
    """Import the library for a kind of file, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"Reading {kind} needs {module.partition('.')[0]}. Install it with "
            'pip install ".[all]" in your clone of sparsedfm, or save the file as CSV.'
        ) from error
