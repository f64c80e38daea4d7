"""Finding the regular grid on which sorted, distinct dates lie."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.tseries import offsets

# Month, quarter and year offsets that share an anchor, and whether it is at the period's end.
_ANCHORS = (
    (offsets.MonthBegin, offsets.QuarterBegin, offsets.YearBegin, False),
    (offsets.MonthEnd, offsets.QuarterEnd, offsets.YearEnd, True),
    (offsets.BMonthBegin, offsets.BQuarterBegin, offsets.BYearBegin, False),
    (offsets.BMonthEnd, offsets.BQuarterEnd, offsets.BYearEnd, True),
)


def infer_grid(dates: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """Return the shortest regular index that holds the dates, or None if they are irregular."""
    if len(dates) < 2:
        return None
    best = None
    for offset in _candidate_offsets(dates):
        grid = date_grid(dates, offset)
        if len(grid) == len(dates) and (grid == dates).all():
            return grid
        rows = grid.get_indexer(dates)
        fits = (rows >= 0).all() and is_mostly_filled(rows)
        if fits and (best is None or len(grid) < len(best)):
            best = grid
    return best


def date_grid(dates: pd.DatetimeIndex, offset: offsets.BaseOffset | str) -> pd.DatetimeIndex:
    """Return every date of the frequency from the first of `dates` to the last."""
    return pd.date_range(dates[0], dates[-1], freq=offset, name=dates.name, unit=dates.unit)


def is_mostly_filled(rows: np.ndarray) -> bool:
    """Tell left-out periods from irregular dates, which also lie on a fine enough grid."""
    neighbours = np.count_nonzero(np.diff(rows) == 1)
    return bool(rows[-1] - rows[0] < 2 * len(rows) and 2 * neighbours >= len(rows) - 1)


def _candidate_offsets(dates: pd.DatetimeIndex) -> Iterator[offsets.BaseOffset | str]:
    wall_clock = dates.tz_localize(None).to_numpy()
    days = wall_clock.astype("datetime64[D]")
    if np.ptp(wall_clock - days) == np.timedelta64(0):
        yield from _month_offsets(dates, days)
        yield from _day_offsets(dates, days)
    else:
        step = (dates[1:] - dates[:-1]).min()
        if (dates[-1] - dates[0]) / step < 2 * len(dates):
            yield pd.tseries.frequencies.to_offset(step)
    # pandas knows rarer calendars, such as business hours, but only when no date is left out.
    if len(dates) > 2 and (inferred := pd.DatetimeIndex(dates, freq="infer").freq):
        yield inferred


def _month_offsets(dates: pd.DatetimeIndex, days: np.ndarray) -> Iterator[offsets.BaseOffset]:
    step = int(np.diff(days.astype("datetime64[M]").astype(np.int64)).min())
    if step == 0:
        return
    first, last = dates[0], dates[-1]
    for month, quarter, year, at_end in _ANCHORS:
        if not (month().is_on_offset(first) and month().is_on_offset(last)):
            continue
        if step % 12 == 0:
            yield year(step // 12, month=first.month)
        elif step == 3:
            yield quarter(startingMonth=(first.month - 1) % 3 + (10 if at_end else 1))
        else:
            yield month(step)
    if 1 < first.day == last.day <= 28:
        yield pd.DateOffset(months=step)


def _day_offsets(dates: pd.DatetimeIndex, days: np.ndarray) -> Iterator[offsets.BaseOffset]:
    steps = np.diff(days.astype(np.int64))
    step = int(steps.min())
    if step == 0:  # the hour that repeats when the clocks go back
        return
    if step % 7 == 0:
        yield offsets.Week(step // 7, weekday=dates[0].weekday())
    elif steps.sum() < 2 * step * len(dates):
        yield offsets.Day(step)
    if steps.max() > 1 and step <= 3 and np.is_busday(days).all():
        yield offsets.BDay()
