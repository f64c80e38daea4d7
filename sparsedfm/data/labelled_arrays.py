"""xarray's arrays and data sets as pandas, with time in the rows."""

import sys
from contextlib import suppress
from typing import Any

import pandas as pd

from sparsedfm._support.checks import list_names
from sparsedfm.time.dates import typed_labels

_TIME_NAMES = {"t", "time", "date", "period", "year", "quarter", "month", "week", "day"}


def is_xarray(data: Any) -> bool:
    """Whether this is a DataArray or a Dataset, which only someone who imported xarray can have."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, xarray.DataArray | xarray.Dataset)


def from_xarray(data: Any) -> tuple[Any, bool]:
    """Return a frame, a series or an unlabelled array, and whether its rows have labels."""
    is_dataset = hasattr(data, "data_vars")
    if not data.sizes:
        return (pd.DataFrame() if is_dataset else data.to_numpy()), False
    time = max(data.sizes, key=lambda dim: _likeness_to_time(data, dim))  # the first, in a tie
    rows = _labels(data, time)
    if not is_dataset:
        has_labels = data.name is not None or any(_labels(data, d) is not None for d in data.dims)
        table = _table(data, time, rows)
        return table if has_labels else table.to_numpy(), rows is not None
    tables = {name: _table(array, time, rows) for name, array in data.data_vars.items()}
    if all(table.ndim == 1 for table in tables.values()):
        return pd.DataFrame(tables), rows is not None
    frames = {name: t.to_frame("") if t.ndim == 1 else t for name, t in tables.items()}
    joined = pd.concat(frames, axis=1)
    return joined.droplevel(0, axis=1) if len(frames) == 1 else joined, rows is not None


def _table(array: Any, time: Any, rows: pd.Index | None) -> pd.DataFrame | pd.Series:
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
    return pd.DataFrame(values, rows, _labels(array, others[0]))


def _labels(data: Any, dim: Any) -> pd.Index | None:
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
    labels, is_named = _labels(data, dim), str(dim).lower().removesuffix("s") in _TIME_NAMES
    if labels is None:
        return False, is_named, "factor" not in str(dim)
    with suppress(ValueError):
        labels = typed_labels(labels)
    is_dated = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)
    return is_dated, is_named, labels.dtype.kind in "iuf" and "factor" not in str(dim)
