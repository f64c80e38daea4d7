"""Polars, Arrow and xarray data as pandas, which is all that the rest of the package reads."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from sparsedfm.data.labelled_arrays import from_xarray, is_xarray

POSITIONAL = "sparsedfm.positional"  # the key in attrs of a table that came without row labels


def as_pandas(data: Any) -> Any:
    """Convert a Polars, Arrow or xarray table or column, and return anything else unchanged.

    Polars and Arrow have no index, so a column of dates, if there is exactly one, becomes that.
    """
    if data is None or isinstance(data, pd.DataFrame | pd.Series | pd.Index | np.ndarray):
        return data
    if is_xarray(data):
        table, is_labelled = from_xarray(data)
        if not is_labelled and not isinstance(table, np.ndarray):
            table.attrs[POSITIONAL] = True
        return table
    if (table := _converted(data)) is None:
        return data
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


def _as_index(column: pd.Series) -> pd.Index:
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
