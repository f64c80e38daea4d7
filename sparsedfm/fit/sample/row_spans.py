"""Which rows a label of time stands for, within the sample or after it."""

from bisect import bisect_left
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.checks import warn_caller
from sparsedfm.data.panel import Panel
from sparsedfm.time.clocks import is_fixed_step, wall_clock
from sparsedfm.time.dates import format_label

# An integer this many rows after the sample is more likely a year than a position.
_FAR = 1000
_MONTH_STARTS = (
    *(offsets.MonthBegin, offsets.QuarterBegin, offsets.YearBegin),
    *(offsets.BMonthBegin, offsets.BQuarterBegin, offsets.BYearBegin),
)
_MONTH_ENDS = (
    *(offsets.MonthEnd, offsets.QuarterEnd, offsets.YearEnd),
    *(offsets.BMonthEnd, offsets.BQuarterEnd, offsets.BYearEnd),
)
# Frequencies whose dates open the periods that they stand for, and those whose dates close them.
_OPENING = (*_MONTH_STARTS, offsets.SemiMonthBegin, offsets.Day, offsets.Tick)
_CLOSING = (*_MONTH_ENDS, offsets.SemiMonthEnd, offsets.Week, offsets.FY5253Quarter, offsets.FY5253)


class Position(int):
    """A row that the package has counted, and that must not be mistaken for a label."""


def is_integer(value: Any) -> bool:
    """Whether a value is a Python or NumPy integer, and not a bool."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def locate_span(panel: Panel, key: Any, argument: str) -> range:
    """Return the rows of a position or a label.

    A date between two rows, such as a Sunday among business days, gives the empty range that
    starts at the later one.
    """
    nobs = len(panel.index)
    if is_integer(key):
        if key < -nobs:
            raise ValueError(
                f"{argument}={key} is before the first of the {nobs} rows. Give a position within "
                "the sample or after it."
            )
        if (labelled := integer_as_label(panel, key, argument)) is not None:
            return labelled
        row = int(key) + (nobs if key < 0 else 0)
        return range(row, row + 1)
    try:
        if isinstance(panel.index, pd.PeriodIndex | pd.DatetimeIndex):
            rows = dated_rows(panel.index, key)
        else:
            rows = _among_labels(panel, key)
        if rows.stop <= 0:
            raise KeyError("before the sample")
    except (
        LookupError,
        TypeError,
        ValueError,
        OverflowError,
        pd.errors.InvalidIndexError,
    ) as error:
        first, last = (format_label(panel.row_labels[row]) for row in (0, -1))
        raise KeyError(
            f"{argument}={key!r} is not a row of the data, which run from {first} to {last}. Give "
            "a position, a row's label or a later date."
        ) from error
    return range(max(rows.start, 0), rows.stop)


def dated_rows(index: pd.Index, key: Any) -> range:
    """Return the rows of a date. They are negative if it comes before the first."""
    among = _among_periods if isinstance(index, pd.PeriodIndex) else _among_dates
    return among(index, read_time(key, index))


def integer_as_label(panel: Panel, key: int, argument: str) -> range | None:
    """Return the rows labelled by an integer that is no sensible position, or else None.

    Warn if it stays a position although it may have been meant as a label.
    """
    if isinstance(key, Position) or key < 0:
        return None
    labels, nobs = panel.row_labels, len(panel.index)
    if isinstance(labels, pd.PeriodIndex | pd.DatetimeIndex):
        doubtful = key > 2 * nobs and labels[0].year <= key <= labels[-1].year + 100
    elif labels.dtype.kind in "iu":
        doubtful = min(key, labels.min()) > nobs + _FAR
        try:
            rows = _among_labels(panel, key)
        except KeyError:
            pass
        else:
            if doubtful:  # as are all the labels, so a start and an end are read alike
                return rows
            doubtful = rows.start != key
    else:
        doubtful = False
    if doubtful:
        warn_caller(
            f"{argument}={key} is taken as a position, which counts the rows from 0, and not as a "
            f"label or a year. For those, give it as text: {argument}='{key}'.",
            ValueWarning,
        )
    return None


def read_time(key: Any, index: pd.Index) -> pd.Period | pd.Timestamp:
    """Return the instant that a label names, or its period if it is as coarse as "2018-03"."""
    if isinstance(key, date | np.datetime64) and not isinstance(key, datetime):
        key = str(key)
    if isinstance(key, str):
        text, key = key, pd.Period(key)
        if not isinstance(key, pd.Period):
            raise ValueError("not a date")
        if isinstance(key.freq, offsets.Tick) and pd.Timestamp(text).tz is not None:
            return pd.Timestamp(text)
        # Fiscal periods are named as they are printed. Dates know only the calendar.
        fiscal = isinstance(key.freq, offsets.QuarterEnd | offsets.YearEnd)
        if fiscal and isinstance(index, pd.PeriodIndex) and type(index.freq) is type(key.freq):
            return pd.Period(text, index.freq.base)
    if isinstance(key, pd.Period):
        return key
    if not isinstance(key, datetime) or key is pd.NaT:
        raise TypeError("not a date")
    return pd.Timestamp(key)


def _among_labels(panel: Panel, key: Any) -> range:
    labels = panel.row_labels
    if labels.dtype.kind in "iu":
        key = int(key) if isinstance(key, str) else key
        if not is_integer(key):
            raise TypeError("not an integer")
    if isinstance(labels, pd.RangeIndex) and labels.step > 0:
        row, between = divmod(int(key) - labels.start, labels.step)
        if between or row < 0:
            raise KeyError(key)
        return range(row, row + 1)
    rows = np.atleast_1d(np.arange(len(labels))[labels.get_loc(key)])
    return range(rows[0], rows[-1] + 1)


def _among_periods(index: pd.PeriodIndex, time: pd.Period | pd.Timestamp) -> range:
    """Return the periods that overlap the label."""
    unit = index.freq.base
    if isinstance(time, pd.Timestamp):
        time = time.tz_localize(None).to_period(unit)
    first, last = (
        (time.asfreq(unit, how).ordinal - index[0].ordinal) // index.freq.n
        for how in ("start", "end")
    )
    return range(first, last + 1)


def _among_dates(index: pd.DatetimeIndex, time: pd.Period | pd.Timestamp) -> range:
    """Return the dates within the label or, if there are none, the row whose period holds it."""
    freq = index.freq
    if isinstance(time, pd.Timestamp) and time.tz is not None:
        if index.tz is None:
            raise TypeError("the rows have no time zone")
        time = time.tz_convert(index.tz)
    first, last = (time.start_time, time.end_time) if isinstance(time, pd.Period) else (time, time)
    if is_fixed_step(freq):
        if first.tz is None:  # an hour that the clocks repeat is taken both times
            first = first.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")
            last = last.tz_localize(index.tz, ambiguous=False, nonexistent="shift_backward")
        rows = _dated_within(index, freq, first, last)
    else:  # calendar steps follow the local clock
        index = wall_clock(index)
        first, last = first.tz_localize(None), last.tz_localize(None)
        rows = _dated_within(index, freq, first, last)
        if not rows and not isinstance(freq, offsets.BusinessHour):
            monthly = isinstance(freq, _MONTH_STARTS + _MONTH_ENDS) or "months" in freq.kwds
            whole = first.to_period("M" if monthly else "D")
            rows = _dated_within(index, freq, whole.start_time, max(whole.end_time, last))
    if rows or not isinstance(freq, _OPENING + _CLOSING):
        return rows
    row = rows.start - isinstance(freq, _OPENING)
    return range(row, row + 1)


def _dated_within(
    index: pd.DatetimeIndex, freq: offsets.BaseOffset, first: pd.Timestamp, last: pd.Timestamp
) -> range:
    """Bisect the dates, continued one row back and without end, so that none need be listed."""

    def date_of(row: int) -> pd.Timestamp:
        known = min(max(row, 0), len(index) - 1)
        return index[known] if row == known else index[known] + (row - known) * freq

    ahead = 1
    while date_of(len(index) - 1 + ahead) <= last:
        ahead *= 2
    rows = range(-1, len(index) + ahead)
    start = bisect_left(rows, True, key=lambda row: date_of(row) >= first)
    stop = bisect_left(rows, True, key=lambda row: date_of(row) > last)
    return range(rows[start], rows[stop])
