"""Polars, Arrow, xarray and long data as wide pandas, which the rest of the package reads."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from sparsedfm._support.checks import list_names
from sparsedfm.data.long_frames import is_long, widened
from sparsedfm.time.dates import typed_labels

POSITIONAL = "sparsedfm.positional"  # the key in attrs of a table that came without row labels
_TIME_NAMES = {"t", "time", "date", "period", "year", "quarter", "month", "week", "day"}


def as_pandas(data: Any, series: Iterable[Any] = ()) -> Any:
    """Convert a Polars, Arrow or xarray table or column, and return anything else unchanged.

    Polars and Arrow have no index, so a column of dates, if there is exactly one, becomes that.
    A long frame becomes wide, with an empty column for any of `series` of which it has no row.
    """
    if is_long(data):
        wide = widened(data)
        absent = [name for name in series if name not in wide.columns]
        return wide.set_axis(_as_index(wide.index)).reindex(columns=[*wide.columns, *absent])
    if data is None or isinstance(data, pd.DataFrame | pd.Series | pd.Index | np.ndarray):
        return data
    xarray = sys.modules.get("xarray")  # only someone who imported it can have its data
    if xarray is not None and isinstance(data, xarray.DataArray | xarray.Dataset):
        table, is_labelled = _from_xarray(data)
        if not is_labelled and not isinstance(table, np.ndarray):
            table.attrs[POSITIONAL] = True
        return table
    if (table := _converted(data)) is None:
        return data
    if is_long(table):
        return as_pandas(table, series)
    if not table.index.equals(pd.RangeIndex(len(table))):
        return table  # Arrow restores the index of a frame that came from pandas
    if table.ndim == 2 and table.shape[1] > 1:
        dated = [name for name, dtype in table.dtypes.items() if _holds_dates(dtype)]
        if len(dated) == 1:
            return table.set_axis(_as_index(table[dated[0]])).drop(columns=dated)
    table.attrs[POSITIONAL] = True
    return table


def as_dated_frame(data: Any, default_name: Any, requirement: str) -> pd.DataFrame:
    """Return a table or a column as a frame, and refuse an array, which cannot have dates."""
    frame = as_pandas(data)
    if isinstance(frame, pd.Series):
        return frame.to_frame(default_name if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"{requirement}; got {type(data).__name__}. Wrap it in "
            "pandas.DataFrame(values, index=dates)."
        )
    return frame


def has_row_labels(data: Any) -> bool:
    """Whether the output of `as_pandas` has an index that is the user's, and not ours."""
    return isinstance(data, pd.DataFrame | pd.Series) and POSITIONAL not in data.attrs


def as_vector(data: Any) -> Any:
    """Return a Polars or Arrow column, or a table of one, as an Index; anything else unchanged."""
    column = as_pandas(data)
    if column is data or isinstance(column, np.ndarray):
        return column
    column = column.squeeze(axis=1) if column.ndim == 2 else column
    return _as_index(column) if column.ndim == 1 and not has_row_labels(column) else column


def _as_index(column: pd.Series | pd.Index) -> pd.Index:
    index = pd.Index(column)
    # pandas 2 counts nanoseconds, and takes an index in another unit for other dates.
    if isinstance(index, pd.DatetimeIndex) and pd.__version__.startswith("2."):
        return index.as_unit("ns")
    return index


def _holds_dates(dtype: Any) -> bool:
    return dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype)


def _converted(data: Any) -> Any:
    table = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(table, nw.LazyFrame):
        table = table.collect()
    is_known = isinstance(table, nw.DataFrame | nw.Series)
    native = table.to_native() if is_known else data
    # Arrow converts itself, also the batches and arrays that narwhals does not know.
    if type(native).__module__.startswith("pyarrow") and hasattr(native, "to_pandas"):
        return native.to_pandas(date_as_object=False)
    if not is_known:
        return None
    if not table.implementation.is_polars():
        return table.to_pandas().copy(deep=False)
    if isinstance(table, nw.Series):
        return _polars_column(table)
    return pd.DataFrame({column.name: _polars_column(column) for column in table.iter_columns()})


def _polars_column(column: Any) -> pd.Series:
    """Convert through NumPy, since Polars' own to_pandas needs pyarrow."""
    dtype = column.dtype
    if dtype in (nw.Decimal, nw.Int128) or (dtype == nw.Boolean and column.null_count()):
        column = column.cast(nw.Float64)
    values = column.to_list() if dtype.is_nested() else column.to_numpy()
    series = pd.Series(values, name=column.name or None)
    if zone := getattr(dtype, "time_zone", None):
        return series.dt.tz_localize("UTC").dt.tz_convert(zone)
    return series.astype("category") if dtype in (nw.Categorical, nw.Enum) else series


def _from_xarray(data: Any) -> tuple[Any, bool]:
    """Return a frame, a series or an unlabelled array, and whether its rows have labels."""
    is_dataset = hasattr(data, "data_vars")
    if not data.sizes:
        return (pd.DataFrame() if is_dataset else data.to_numpy()), False
    time = max(data.sizes, key=lambda dim: _likeness_to_time(data, dim))  # the first, in a tie
    rows = _coordinate(data, time)
    if not is_dataset:
        has_labels = data.name is not None or any(
            _coordinate(data, d) is not None for d in data.dims
        )
        table = _xarray_table(data, time, rows)
        return table if has_labels else table.to_numpy(), rows is not None
    tables = {name: _xarray_table(array, time, rows) for name, array in data.data_vars.items()}
    if all(table.ndim == 1 for table in tables.values()):
        return pd.DataFrame(tables), rows is not None
    frames = {name: t.to_frame("") if t.ndim == 1 else t for name, t in tables.items()}
    joined = pd.concat(frames, axis=1)
    return joined.droplevel(0, axis=1) if len(frames) == 1 else joined, rows is not None


def _xarray_table(array: Any, time: Any, rows: pd.Index | None) -> pd.DataFrame | pd.Series:
    others = [dim for dim in array.dims if dim != time]
    if time not in array.dims or len(others) > 1:
        raise ValueError(
            f"The xarray{'' if array.name is None else f' variable {array.name!r}'} has the "
            f"dimensions ({list_names(array.dims)}). It needs '{time}' and at most one other, for "
            "the series. Select with .sel(...), combine with .stack(...), or drop it."
        )
    values = array.transpose(time, *others).to_numpy()
    if not others:
        return pd.Series(values, rows, name=array.name)
    return pd.DataFrame(values, rows, _coordinate(array, others[0]))


def _coordinate(data: Any, dim: Any) -> pd.Index | None:
    """Return a dimension's index, or else the only coordinate that lies along it."""
    if dim in data.indexes:
        index = data.indexes[dim]
    elif len(along := [c for c in data.coords.values() if c.dims == (dim,)]) == 1:
        index = pd.Index(along[0].to_numpy(), name=along[0].name)
    else:
        return None
    if hasattr(index, "to_datetimeindex"):  # the calendars of climate models
        return pd.DatetimeIndex([date.isoformat() for date in index], name=index.name)
    return index


def _likeness_to_time(data: Any, dim: Any) -> tuple[bool, bool, bool]:
    """Rank dimensions: one with dates, then one named for time, then any but one of names."""
    labels, is_named = _coordinate(data, dim), str(dim).lower().removesuffix("s") in _TIME_NAMES
    if labels is None:
        return False, is_named, "factor" not in str(dim)
    with suppress(ValueError):
        labels = typed_labels(labels)
    is_dated = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)
    return is_dated, is_named, labels.dtype.kind in "iuf" and "factor" not in str(dim)
