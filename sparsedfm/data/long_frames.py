"""Long frames, which have a row for each series and period, as wide ones."""

from typing import Any

import pandas as pd

from sparsedfm._support.checks import list_names
from sparsedfm.time.dates import format_label, typed_labels

_KEYS = ["unique_id", "ds"]


def is_long(data: Any) -> bool:
    """Whether a frame's columns or index give each row a series and a period."""
    return isinstance(data, pd.DataFrame) and all(
        key in data.columns or key in data.index.names for key in _KEYS
    )


def widened(long: pd.DataFrame) -> pd.DataFrame:
    """Return periods in order by series as they first appear, with NaN where there is no row."""
    if in_index := [key for key in _KEYS if key not in long.columns]:
        long = long.reset_index(in_index)
    if (others := [name for name in long.columns if name not in _KEYS]) != ["y"]:
        raise ValueError(
            "A long frame has the columns unique_id, ds and y, but beside the first two this one "
            f"has {list_names(others) or 'none'}. Name the values y and drop the rest. Regressors "
            "go in exog, with one row for each period and no unique_id."
        )
    for key in _KEYS:
        if (is_blank := long[key].isna().to_numpy()).any():
            raise ValueError(
                f"The row at position {is_blank.argmax()} has no {key}. Give it one, or drop it."
            )
    columns, names = pd.factorize(long["unique_id"])
    rows, periods = pd.factorize(_periods(long["ds"]), sort=True)
    cells = pd.MultiIndex.from_arrays([rows, columns])
    if cells.has_duplicates:
        row, column = cells[cells.duplicated()][0]
        raise ValueError(
            f"Series '{names[column]}' has more than one row for {format_label(periods[row])}. "
            "Keep one, or combine them, as with df.groupby(['unique_id', 'ds']).sum()."
        )
    wide = long["y"].set_axis(cells).unstack()
    return wide.set_axis(periods.rename("ds")).set_axis(names.tolist(), axis=1)


def _periods(column: pd.Series) -> pd.Index:
    """Return dates or numbers, since rows in any order need labels that sort in time."""
    codes, distinct = pd.factorize(column)
    labels = typed_labels(distinct).infer_objects()
    is_dated = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)
    if len(labels) and not is_dated and labels.dtype.kind not in "iufm":
        raise ValueError(
            f"ds must hold dates or numbers, but it has {list_names(labels[:3])}. Convert it, for "
            "example with pandas.to_datetime."
        )
    return labels[codes]
