"""Parquet, Stata and R data files, whose columns have names and types."""

import warnings
from pathlib import Path

import pandas as pd
from pandas.io.stata import StataReader

from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import Argument, value_error
from sparsedfm.io import limits
from sparsedfm.io.date_cells import next_sundays
from sparsedfm.io.grids import FrameGrid, Grid
from sparsedfm.io.r_objects import REMARK, r_tables
from sparsedfm.io.request import note
from sparsedfm.io.workbooks import Sheet, named_sheet

_LEAPS_BEFORE = {  # the months that followed a leap second, with their years
    1: (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017),
    7: (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015),
}
_AFTER_LEAP_SECONDS = pd.DatetimeIndex(
    [f"{year}-{month:02}-01" for month, years in _LEAPS_BEFORE.items() for year in years]
).sort_values()


def read_parquet(file: Path) -> Grid:
    """Read a Parquet file, once its metadata show that it is within the limits."""
    with file.open("rb") as raw:
        raw.seek(max(file.stat().st_size - 8, 0))
        end = raw.read()
    if end.endswith(b"PAR1"):
        footer = int.from_bytes(end[:4], "little")
        limits.check_bytes("The Parquet metadata take", footer, limits.MAX_PARQUET_METADATA_BYTES)
    parquet = limits.import_reader("pyarrow.parquet", "Parquet")
    with limits.explaining_damage("Parquet"):
        metadata = parquet.read_metadata(file)
        groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
        cells = sum(g.column(j).num_values for g in groups for j in range(g.num_columns))
    limits.check_cells(max(cells, metadata.num_rows * metadata.num_columns), metadata.num_rows)
    unpacked = sum(group.total_byte_size for group in groups)
    limits.check_bytes("The Parquet file unpacks to", unpacked, limits.MAX_UNPACKED_BYTES)
    with limits.explaining_damage("Parquet"):
        frame = pd.read_parquet(file, engine="pyarrow")
    return FrameGrid(frame)


def read_stata(file: Path) -> Grid:
    """Read a Stata file, with its dates."""
    with (
        limits.explaining_damage("a Stata file"),
        StataReader(file, convert_categoricals=False, compression=None) as reader,
    ):
        names = list(reader.variable_labels())
        # pandas shows the formats nowhere else, and converts neither %-td nor %tC.
        formats = [form.replace("%-", "%") for form in reader._fmtlist]
        reader._fmtlist = [form.replace("%tC", "%tc") for form in formats]
        frame = reader.read()
    for name, form in zip(names, formats, strict=True):
        if form.startswith("%tw"):
            frame[name] = next_sundays(pd.DatetimeIndex(frame[name]))
            note(f"Stata's weeks in '{name}', 52 in every year, were dated by their Sundays.")
        elif form.startswith("%tC"):
            leaps = _AFTER_LEAP_SECONDS.searchsorted(frame[name], side="right")
            frame[name] -= pd.to_timedelta(leaps, unit="s")
        elif form.startswith("%tb"):
            note(f"'{name}' counts the days of a business calendar, which the file does not hold.")
    return FrameGrid(frame)


def read_r_data(file: Path, sheet: Sheet) -> Grid:
    """Read a data frame, matrix or time series that R saved. `sheet` chooses among several."""
    rdata = limits.import_reader("rdata", "an R data file")
    # rdata warns of each class that it passes over on its way to one that it knows.
    with limits.explaining_damage("an R data file"), warnings.catch_warnings(action="ignore"):
        tables = r_tables(rdata, file.read_bytes())
    names = list(tables)
    if not names:
        raise ValueError(
            "The R data file holds no data frame, matrix or time series. Save one from R as CSV."
        )
    if sheet is None and len(names) > 1:
        raise value_error(
            f"The R data file holds the tables {list_names(names)}. Choose one, as with ",
            Argument("sheet", names[0]),
            ".",
        )
    frame = tables[named_sheet(names, sheet or 0)]
    if remark := frame.attrs.pop(REMARK, None):
        note(remark)
    return FrameGrid(frame)
