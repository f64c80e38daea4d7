"""Reading the user's regressors, and lining them up with the rows of a panel."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm._support.checks import list_names
from sparsedfm.data.foreign import as_pandas, as_vector, has_row_labels
from sparsedfm.data.panel import holds_categories, unique_names
from sparsedfm.time.calendars import row_days
from sparsedfm.time.dates import format_label, typed_labels
from sparsedfm.time.numbered_rows import numbered_order

_LONGEST_ROW = 1.5  # in days, of which a working day averages 1.4


def as_regressors(exog: Any) -> Any:
    """Convert other libraries' tables, and refuse categories while their type still shows."""
    exog = as_pandas(exog)
    if isinstance(exog, pd.DataFrame | pd.Series | pd.Categorical | pd.CategoricalIndex):
        for name, dtype in zip(column_names(exog), _as_frame(exog).dtypes, strict=True):
            if holds_categories(dtype):
                raise _not_numeric(name)
    return exog


def is_named(exog: Any) -> bool:
    """Whether the columns have names by which to match them."""
    if isinstance(exog, pd.DataFrame):
        return not isinstance(exog.columns, pd.RangeIndex)
    return isinstance(exog, pd.Series) and exog.name is not None


def column_names(exog: Any) -> list[str]:
    """Name each regressor: by its label, or x1, x2, and so on."""
    frame = _as_frame(exog)
    if is_named(exog):
        return unique_names(frame.columns)
    return [f"x{j + 1}" for j in range(frame.shape[1])]


def in_time_order(exog: Any, endog: Any, dates: Any = None) -> Any:
    """Sort regressors without dates of their own, as the rows that they belong to are sorted."""
    exog = as_regressors(exog)
    if exog is None or has_row_labels(exog) or np.ndim(exog) == 0:
        return exog
    endog, dates = as_pandas(endog), as_vector(dates)
    if dates is None and not isinstance(endog, pd.DataFrame):
        return exog
    labels = typed_labels(pd.Index(endog.index if dates is None else dates))
    is_dated = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)
    order = labels.argsort() if is_dated else numbered_order(labels)
    if order is not None and len(labels) == len(exog):
        rows = exog.iloc if isinstance(exog, pd.DataFrame | pd.Series) else np.asarray(exog)
        return rows[order]
    return exog


def as_rows(exog: Any, names: tuple[str, ...]) -> Any:
    """Read a vector that holds one value of each of several regressors as one row."""
    if len(names) > 1 and np.shape(exog) == (len(names),):
        if not isinstance(exog, pd.Series):
            return np.atleast_2d(exog)
        if set(unique_names(exog.index)) == set(names):
            return exog.to_frame(0 if exog.name is None else exog.name).T
    return np.atleast_1d(exog) if np.ndim(exog) == 0 else exog


def over_closures(exog: Any, rows: pd.Index, is_open: Flags) -> Any:
    """Give closed days or hours, where dated regressors leave them out, the next row's values."""
    dates = getattr(exog, "index", None)
    if not isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex) or type(dates) is not type(rows):
        return exog
    is_given = rows.isin(dates)
    if is_given.all() or row_days(rows) > _LONGEST_ROW:
        return exog
    if not (dates.is_unique and is_given[-1] and is_given[is_open].all()):
        return exog
    return exog.sort_index().reindex(dates.union(rows), method="bfill")


def read_exog(
    exog: Any, names: tuple[str, ...], rows: pd.Index, *, by_name: bool, by_label: bool
) -> Floats:
    """Return finite values for `rows`, with the columns in the order of `names`."""
    frame, given = _as_frame(exog), column_names(exog)
    if by_name and is_named(exog):
        if set(given) != set(names):
            raise ValueError(
                f"exog has the columns {list_names(given)}, but the model's regressors are "
                f"{list_names(names)}. Rename them, or pass an array in the model's order."
            )
        frame = frame.iloc[:, [given.index(name) for name in names]]
    if frame.shape != (len(rows), len(names)):
        raise ValueError(
            f"exog has shape {frame.shape}, but needs {(len(rows), len(names))}: one row for each "
            f"period from {describe_span(rows)}, even those without data, and a column for each "
            f"of {list_names(names)}."
        )
    if by_label and has_row_labels(exog):
        frame = _aligned(frame, rows)
    values = np.empty(frame.shape)
    for j, name in enumerate(names):
        values[:, j] = _numbers(frame.iloc[:, j], name)
    if (wrong := np.argwhere(~np.isfinite(values))).size:
        row, column = wrong[0]
        raise ValueError(
            f"exog has a missing or infinite value: '{names[column]}' at "
            f"{format_label(rows[row])}. Regressors must be known in every period; fill the gap, "
            "or make it one of the series."
        )
    return values


def describe_span(rows: pd.Index) -> str:
    """Write the first and the last of some row labels, for a message."""
    return f"{format_label(rows[0])} to {format_label(rows[-1])}"


def _as_frame(exog: Any) -> pd.DataFrame:
    if isinstance(exog, pd.Series):
        return exog.to_frame()
    if np.ndim(exog) not in (1, 2) or not np.shape(exog)[-1]:
        raise ValueError(
            f"exog must be a table of periods by regressors; got {type(exog).__name__} of shape "
            f"{np.shape(exog)}."
        )
    return pd.DataFrame(exog)


def _not_numeric(name: str) -> ValueError:
    return ValueError(
        f"The regressor '{name}' in exog is not numeric. Convert it, for example with "
        "pandas.get_dummies(..., drop_first=True)."
    )


def _numbers(column: pd.Series, name: str) -> Floats:
    if column.dtype.kind not in "cmM":
        with suppress(TypeError, ValueError):
            return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))
    raise _not_numeric(name)


def _aligned(frame: pd.DataFrame, rows: pd.Index) -> pd.DataFrame:
    labels = typed_labels(frame.index)
    if isinstance(labels, pd.DatetimeIndex) and isinstance(rows, pd.PeriodIndex):
        labels = labels.tz_localize(None).to_period(rows.freq)
    elif isinstance(labels, pd.PeriodIndex) and isinstance(rows, pd.DatetimeIndex):
        rows = rows.tz_localize(None).to_period(labels.freq)
    if labels.equals(rows):
        return frame
    if labels.is_unique and rows.is_unique and (order := labels.get_indexer(rows)).min() >= 0:
        return frame.iloc[order]
    raise ValueError(
        f"The index of exog ({describe_span(labels)}) does not match the periods it is for "
        f"({describe_span(rows)}). Reindex it, or pass exog.to_numpy() to ignore its labels."
    )
