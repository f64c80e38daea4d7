"""FRED-MD's transformations to stationarity, and its rule for outliers."""

from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Positions
from sparsedfm.data.foreign import as_pandas
from sparsedfm.data.frames import as_given, period_numbers, read_frame
from sparsedfm.data.panel import unique_names
from sparsedfm.data.transformation_codes import STEPS, check_logarithm, read_codes, refuse_values
from sparsedfm.time.calendar_finding import find_calendar
from sparsedfm.time.dates import typed_labels


def transform(df: Any, codes: Any = None) -> Any:
    """Transform each series by one of FRED-MD's codes.

    Parameters
    ----------
    df : DataFrame, Series or array
        Levels, with periods in rows. A lower-frequency series, such as a quarterly one among
        months, changes over its own periods.
    codes : int, str, dict, Series, list or DataFrame, optional
        One code for all series, or one for each, by name or in order: 1 or "level", 2 or "diff",
        3 or "diff2", 4 or "log", 5 or "logdiff", 6 or "logdiff2", 7 or "pct_change_diff", and
        "pct_change". Growth is a fraction, not per cent. Or the table from
        `suggest_transformations`. The default is ``df.attrs["codes"]``.

    Returns
    -------
    DataFrame, Series or array
        Labelled like `df`, with NaN wherever an earlier period is needed and missing. It has no
        ``attrs["codes"]``, so that they cannot be applied twice.
    """
    frame = read_frame(df := as_pandas(df), "df")
    labels = typed_labels(frame.index)
    all_rows = period_numbers(labels)
    result = np.full(frame.shape, np.nan)
    names = unique_names(frame.columns)
    for j, code in enumerate(read_codes(codes, frame)):
        first, differences = STEPS[code]
        given = frame.iloc[:, j].to_numpy()
        if not (seen := ~np.isnan(given)).any():
            continue
        rows = own_periods(labels, all_rows, seen)
        series = np.full(rows.max() + 1, np.nan)
        series[rows] = given[seen]
        if first == "log":
            check_logarithm(given, frame.index, names[j], code)
            series = np.log(series)
        elif first == "growth":
            is_base = (series == 0) & ~np.isnan(np.append(series[1:], np.nan))
            reason = f"'{code}' divides by it"
            refuse_values(is_base[rows], given[seen], frame.index[seen], names[j], reason)
            series = series / np.append(np.nan, series[:-1]) - 1
        for _ in range(differences):
            series = np.diff(series, prepend=np.nan)
        result[seen, j] = series[rows]
        if np.isnan(series).all():
            raise ValueError(
                f"'{code}' leaves nothing of series '{names[j]}', which has too few values in "
                "consecutive periods. Give it the code 'level', or drop it."
            )
    transformed = as_given(result, df)
    getattr(transformed, "attrs", {}).pop("codes", None)
    return transformed


def own_periods(labels: pd.Index, rows: Positions, seen: Flags) -> Positions:
    """Number the periods of a series' values: the panel's `rows`, unless it is lower-frequency."""
    rows = rows[seen]
    steps = np.diff(np.sort(rows))
    if len(steps) < 2 or steps.min() == 1:
        return rows
    # Months are not equally many days or weeks long, so equal steps would not find them.
    is_dated = isinstance(dates := labels[seen], pd.DatetimeIndex | pd.PeriodIndex)
    if is_dated and (calendar := find_calendar(dates.sort_values())):
        numbers = calendar.numbers(dates)
        if len(set(numbers)) == len(numbers):
            return numbers - numbers.min()
    return rows // np.gcd.reduce(steps)


def remove_outliers(df: Any) -> Any:
    """Replace by NaN each value more than 10 interquartile ranges from its series' median.

    This is FRED-MD's rule, meant for transformed series. A series whose interquartile range is
    zero, such as the changes of a rate that seldom moves, is left as it is. The rule also blanks a
    crisis as it happens, so for values that are true prefer ``fit(robust=True)``.

    Parameters
    ----------
    df : DataFrame, Series or array
        Periods in rows.

    Returns
    -------
    DataFrame, Series or array
        A copy, labelled like `df`.
    """
    frame = read_frame(df := as_pandas(df), "df")
    low, median, high = frame.quantile([0.25, 0.5, 0.75]).to_numpy()
    values, iqr = frame.to_numpy(), high - low
    # A range of mere rounding error, as in the differences of equal steps, counts as zero.
    varies = iqr > 1e-9 * np.abs(median)
    return as_given(np.where(varies & (np.abs(values - median) > 10 * iqr), np.nan, values), df)
