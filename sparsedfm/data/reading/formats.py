"""Telling a file's format from its first bytes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from sparsedfm.data.reading.grids import Grid
from sparsedfm.data.reading.request import Request
from sparsedfm.data.reading.text_file import TextGrid
from sparsedfm.data.reading.typed_files import read_parquet, read_r_data, read_stata
from sparsedfm.data.reading.workbooks import read_xls, read_xlsx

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
def opened(file: Path, request: Request) -> Iterator[Grid]:
    """Give the grid of a file that is not packed."""
    with file.open("rb", buffering=2**16) as raw:
        grid = _grid(file, raw, request)
        grid.mark_gaps(request.gap_marks, request.zero_marks)
        yield grid


def _grid(file: Path, raw: BinaryIO, request: Request) -> Grid:
    start = raw.read(64)
    raw.seek(0)
    for magic, read_sheet in _WITH_SHEETS.items():
        if re.match(magic, start):
            return read_sheet(file, request.sheet)
    # Among several files, the sheet is meant for the workbooks.
    if request.sheet is not None and request.stem is None:
        raise ValueError(f"sheet={request.sheet!r} was given, but the file is not a workbook.")
    for magic, read_table in _SINGLE_TABLES.items():
        if re.match(magic, start):
            return read_table(file)
    for magic, kind in _UNREAD.items():
        if re.match(magic, start):
            raise ValueError(f"The file is {kind}, which is not read. Save its table as CSV.")
    return TextGrid(raw, request.encoding, request.separator)
