"""The rules of `endog_quarterly`: calendar quarters, over monthly periods."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import Argument, InPython, Part, value_error
from sparsedfm.data.foreign import as_dated_frame
from sparsedfm.data.panel import Panel, as_panel
from sparsedfm.time.dates import format_label, typed_labels

_ARGUMENT = Argument("endog_quarterly")
_CALENDAR_QUARTERS = ("Q-DEC", "Q-MAR", "Q-JUN", "Q-SEP")


def in_months(panel: Panel) -> Panel:
    """Label a panel's rows by monthly periods, or say why they are not months."""
    index = panel.index
    if isinstance(index, pd.DatetimeIndex):
        months = index.tz_localize(None).to_period("M")
    elif isinstance(index, pd.PeriodIndex):
        months = index
    else:
        raise value_error(
            "With quarterly series, ",
            Argument("endog"),
            f" needs monthly dates, but its rows are labelled {list_names(panel.row_labels[:2])}. ",
            InPython("Give it a date index, or pass dates=.", "Put dates in its first column."),
        )
    if months.freqstr != "M" or (np.diff(months.asi8) != 1).any():
        raise value_error(
            "With quarterly series, ",
            Argument("endog"),
            f" must be monthly, but its frequency is {index.freqstr}. Resample it to months. If "
            "every series is quarterly, pass them all as ",
            Argument("endog"),
            ".",
        )
    return replace(panel, index=months, row_labels=months)


def read_quarterly(endog_quarterly: Any, default_name: Any) -> Panel:
    """Return a panel of calendar quarters, from rows that are dated anywhere within them."""
    requirement = "endog_quarterly must be a DataFrame or Series with quarterly dates"
    frame = as_dated_frame(endog_quarterly, default_name, requirement)
    if frame.empty:
        raise value_error(_ARGUMENT, " is empty. Give at least one quarter, or leave it out.")
    quarters = _quarters(typed_labels(frame.index))
    if not quarters.is_unique:  # a monthly index will do, if the other months are empty
        filled = frame.notna().any(axis=1).to_numpy()
        kept = filled | ~(quarters.isin(quarters[filled]) | quarters.duplicated())
        frame, quarters = frame[kept], quarters[kept]
    if not quarters.is_unique:
        raise _not_quarterly(
            f"it has more than one row for {quarters[quarters.duplicated()][0]}. Keep one row for "
            "each quarter, and pass monthly series in ",
            Argument("endog"),
            ".",
        )
    if len(quarters) > 2 and (step := np.gcd.reduce(np.diff(quarters.asi8))) > 1:
        raise _not_quarterly(
            f"its rows are {step} quarters apart. If they do measure single quarters, add the ",
            InPython("others as rows of NaN.", "others with empty cells."),
        )
    return as_panel(frame, quarters, "Q")


def _not_quarterly(*reason: Part) -> ValueError:
    return value_error(_ARGUMENT, " must be quarterly, but ", *reason)


def _quarters(dates: pd.Index) -> pd.PeriodIndex:
    if not isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex) or dates.hasnans:
        raise value_error(
            _ARGUMENT,
            f" needs a date for every row, but its rows are labelled {list_names(dates[:2])}. "
            "Give it an index of quarterly periods or dates.",
        )
    if isinstance(dates, pd.DatetimeIndex):
        fiscal = dates.is_month_end.all() and (dates.month % 3 != 0).all()
        quarters = dates.tz_localize(None).to_period("Q")
    else:
        fiscal = dates.freqstr.startswith("Q") and dates.freqstr not in _CALENDAR_QUARTERS
        quarters = dates.asfreq("Q", how="end")
        if not fiscal and (dates.asfreq("Q", how="start") != quarters).any():
            raise _not_quarterly(
                f"its frequency is {dates.freqstr}. Give it one row for each quarter."
            )
    if fiscal:
        raise value_error(
            "The quarters of ",
            _ARGUMENT,
            f", such as {format_label(dates[0])}, do not end in March, June, September and "
            "December. Label them with calendar quarters; for fiscal ones, shift the dates of "
            "the monthly series by the same number of months.",
        )
    return quarters
