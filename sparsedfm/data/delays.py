"""Publication delays, and the ragged edge that they leave."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import check_integer
from sparsedfm.data.foreign import as_pandas, as_vector
from sparsedfm.data.frames import as_given, period_numbers, read_frame
from sparsedfm.data.panel import locate_series


def ragged_edge(df: Any, delays: Any) -> Any:
    """Hide the newest values of each series, as if they were not yet published.

    Parameters
    ----------
    df : DataFrame, Series or array
        Periods in rows.
    delays : int, dict, Series or list
        How many of the last periods to hide: one number for all series, one for each, or a dict
        for those that are late. They count from the last row, whether or not it has a value.

    Returns
    -------
    DataFrame, Series or array
        A copy, labelled like `df`.
    """
    frame = read_frame(df := as_pandas(df), "df")
    rows = period_numbers(frame.index)
    values = np.full((rows.max() + 1, frame.shape[1]), np.nan)
    values[rows] = frame.to_numpy()
    return as_given(hide_unpublished(values, read_delays(delays, frame.columns))[rows], df)


def read_delays(delays: Any, columns: pd.Index) -> Positions:
    """Return each series' delay, from one number, one for each series, or some by label."""
    delays, by_series = as_vector(delays), np.zeros(len(columns), dtype=np.intp)
    if isinstance(delays, pd.Series) and delays.index.equals(columns):
        delays = delays.tolist()  # by position, since labels may be repeated
    if isinstance(delays, Mapping | pd.Series):
        for label, delay in delays.items():
            by_series[locate_series(columns, [label], "delays")] = _checked(delay)
    elif pd.api.types.is_list_like(delays):
        if len(delays) != len(columns):
            raise ValueError(
                f"delays has {len(delays)} values for {len(columns)} series. Give one for each, "
                "lower frequencies last, or a dict for the series that are late."
            )
        by_series[:] = [_checked(delay) for delay in delays]
    elif delays is not None:
        by_series[:] = _checked(delays)
    return by_series


def _checked(delay: Any) -> int:
    whole = isinstance(delay, float | np.floating) and float(delay).is_integer()
    return check_integer("Each of delays", int(delay) if whole else delay, 0)


def hide_unpublished(values: Floats, delays: Positions) -> Floats:
    """Return a copy in which the last `delays[j]` rows of series j are NaN."""
    age = np.arange(len(values))[::-1, None]
    return np.where(age < delays, np.nan, values)
