"""Telling a file's format from its first bytes."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from sparsedfm._support.notices import Argument, value_error
from sparsedfm.io.archives import unpacked
from sparsedfm.io.grids import FrameGrid, Grid
from sparsedfm.io.request import Request
from sparsedfm.io.sources import Source
from sparsedfm.io.text_file import TextGrid
from sparsedfm.io.typed_files import read_parquet, read_r_data, read_stata
from sparsedfm.io.workbooks import read_xls, read_xlsx

_WITH_SHEETS = {
    rb"PK\x03\x04": read_xlsx,
    rb"\xd0\xcf\x11\xe0": read_xls,
    rb"RD[XAB][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": read_r_data,
}
_SINGLE_TABLES = {
    rb"PAR1[\x15\0]": read_parquet,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": read_stata,
}
_UNREAD = {
    rb"%PDF": "a PDF document",
    rb"\$FL[23]": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*": "a SAS file",
    rb"MATLAB \d": "a MATLAB file",
    rb"ARROW1|FEA1": "a Feather file",
    rb"\x89HDF|CDF[\x01\x02]": "an HDF5 or NetCDF file",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}


@contextmanager
def opened(source: Source, request: Request) -> Iterator[Grid]:
    """Give the grid of a file, a buffer or a frame."""
    with ExitStack() as stack:
        if isinstance(content := source.content, pd.DataFrame):
            _refuse_sheet(request)
            grid: Grid = FrameGrid(content.copy(deep=False))
        else:
            file = stack.enter_context(unpacked(content))
            grid = _grid(file, stack.enter_context(file.open("rb", buffering=2**16)), request)
        grid.mark_gaps(request.gap_marks, request.zero_marks)
        yield grid


def has_sheets(source: Source) -> bool:
    """Whether a file is of a format that holds several tables."""
    if isinstance(source.content, pd.DataFrame):
        return False
    with unpacked(source.content) as file, file.open("rb") as raw:
        start = raw.read(64)
    return any(re.match(magic, start) for magic in _WITH_SHEETS)


def _refuse_sheet(request: Request) -> None:
    # Among several files, the sheet is meant for the workbooks.
    if request.sheet is not None and request.stem is None:
        raise value_error(
            Argument("sheet", request.sheet), " was given, but the file is not a workbook."
        )


def _grid(file: Path, raw: BinaryIO, request: Request) -> Grid:
    start = raw.read(64)
    raw.seek(0)
    for magic, read_sheet in _WITH_SHEETS.items():
        if re.match(magic, start):
            return read_sheet(file, request.sheet)
    _refuse_sheet(request)
    for magic, read_table in _SINGLE_TABLES.items():
        if re.match(magic, start):
            return read_table(file)
    for magic, kind in _UNREAD.items():
        if re.match(magic, start):
            raise ValueError(f"The file is {kind}, which is not read. Save its table as CSV.")
    return TextGrid(raw, request.encoding, request.separator)
