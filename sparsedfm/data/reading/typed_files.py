"""Parquet, Stata and R data files, whose columns have names and types."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.checks import list_names
from sparsedfm.data.reading import limits
from sparsedfm.data.reading.grids import FrameGrid, Grid
from sparsedfm.data.reading.workbooks import Sheet, named_sheet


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
    with limits.explaining_damage("a Stata file"):
        frame = pd.read_stata(file, convert_categoricals=False, compression=None)
    limits.check_cells(frame.size, len(frame))
    return FrameGrid(frame)


def read_r_data(file: Path, sheet: Sheet) -> Grid:
    """Read a data frame, matrix or time series that R saved. `sheet` chooses among several."""
    rdata = limits.import_reader("rdata", "an R data file")
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **_R_CLASSES}
    # rdata warns of each class that it passes over on its way to one that it knows.
    with limits.explaining_damage("an R data file"), warnings.catch_warnings(action="ignore"):
        saved = rdata.conversion.convert(rdata.parser.parse_data(file.read_bytes()), classes)
    objects = saved if isinstance(saved, dict) else {"data": saved}
    tables = {str(name): _r_table(str(name), value) for name, value in objects.items()}
    names = [name for name, table in tables.items() if table is not None]
    if not names:
        raise ValueError(
            "The R data file holds no data frame, matrix or time series. Save one from R as CSV."
        )
    if sheet is None and len(names) > 1:
        raise ValueError(
            f"The R data file holds the tables {list_names(names)}. Choose one, as with "
            f"sheet={names[0]!r}."
        )
    frame: Any = tables[named_sheet(names, sheet or 0)]
    limits.check_cells(frame.size, len(frame))
    return FrameGrid(frame)


def _r_table(name: str, value: Any) -> pd.DataFrame | None:
    if getattr(value, "ndim", 0) == 2 and not isinstance(value, pd.DataFrame):
        value = value.to_pandas() if hasattr(value, "to_pandas") else pd.DataFrame(value)
    if not isinstance(value, pd.DataFrame):
        return None
    is_counted = list(map(str, value.index)) == [str(i + 1) for i in range(len(value))]
    value = value.reset_index(drop=True) if is_counted else value
    return value.rename_axis(index=None).rename(columns={None: name})


def _r_time_series(values: Any, attrs: Any) -> pd.DataFrame:
    start, _, per_year = attrs["tsp"]
    names = list(attrs["dimnames"][1]) if "dimnames" in attrs else None
    table = np.ma.filled(np.ma.asarray(values).astype(float), np.nan).reshape(len(values), -1)
    times = (start + np.arange(len(table)) / per_year).round(3)
    return pd.DataFrame(table, times, [None] if table.shape[1] == 1 and not names else names)


def _r_days(values: Any, attrs: Any) -> pd.Index:
    return pd.to_datetime(np.ma.filled(values.astype(float), np.nan), unit="D")


def _r_times(values: Any, attrs: Any) -> pd.Index:
    times = pd.to_datetime(np.ma.filled(values.astype(float), np.nan), unit="s", utc=True)
    return times.tz_convert(str(attrs.get("tzone", [""])[0]) or "UTC")


_R_CLASSES = {"ts": _r_time_series, "Date": _r_days, "POSIXct": _r_times}
