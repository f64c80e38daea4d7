"""Finding the regular grid on which sorted, distinct dates lie."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from sparsedfm.time.clocks import regular_dates, wall_clock

PERIODS_BY_MONTHS = {1: "M", 3: "Q", 12: "Y"}
# Month, quarter and year offsets that share an anchor, and whether it is at the period's end.
_ANCHORS = (
    (offsets.MonthBegin, offsets.QuarterBegin, offsets.YearBegin, False),
    (offsets.MonthEnd, offsets.QuarterEnd, offsets.YearEnd, True),
    (offsets.BMonthBegin, offsets.BQuarterBegin, offsets.BYearBegin, False),
    (offsets.BMonthEnd, offsets.BQuarterEnd, offsets.BYearEnd, True),
)
_DAY = pd.Timedelta(days=1)
_MOST_ROWS_A_DATE = 20  # eight hours on Saturdays and Sundays have about ten
_LEAST_KEPT = 0.75  # the share of a timetable's times that holidays and faults leave


def infer_grid(dates: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """Return the shortest regular index that holds the dates, or None if they are irregular."""
    if len(dates) < 2:
        return None
    best = None
    for offset in _candidate_offsets(dates):
        grid = regular_dates(dates, offset)
        if len(grid) == len(dates) and (grid == dates).all():
            return grid
        rows = grid.get_indexer(dates)
        fits = (rows >= 0).all() and is_mostly_filled(rows)
        if fits and (best is None or len(grid) < len(best)):
            best = grid
    return best


def timetable_step(dates: pd.DatetimeIndex) -> offsets.BaseOffset | None:
    """Return the step of dates that keep to the same times of each day or week, as a shop does."""
    local = wall_clock(dates)
    is_daily = len(set(local.time)) == 1
    step = _DAY if is_daily else pd.Timedelta(np.gcd.reduce(np.diff(dates.asi8)), dates.unit)
    if _DAY % step or (dates[-1] - dates[0]) / step > _MOST_ROWS_A_DATE * len(dates):
        return None
    offset = offsets.Day() if is_daily else pd.tseries.frequencies.to_offset(step)
    grid = regular_dates(dates, offset)
    is_given, elapsed = grid.isin(dates), wall_clock(grid) - local[0]
    for cycle in (_DAY, 7 * _DAY):
        times = elapsed % cycle
        timetable = times[is_given].unique()
        is_kept = _LEAST_KEPT * times.isin(timetable).sum() <= len(dates)
        if is_kept and 2 * len(timetable) <= len(dates) == is_given.sum():
            return offset
    return None


def is_mostly_filled(rows: np.ndarray) -> bool:
    """Tell left-out periods from irregular dates, which also lie on a fine enough grid."""
    neighbours = np.count_nonzero(np.diff(rows) == 1)
    return bool(rows[-1] - rows[0] < 2 * len(rows) and 2 * neighbours >= len(rows) - 1)


def as_periods(dates: pd.DatetimeIndex) -> pd.Index:
    """Read dates that stand for months, quarters or years as those, whichever day marks them."""
    local = wall_clock(dates)
    if len(dates) < 2 or (local != local.normalize()).any():
        return dates
    # Weekends move the first or last working day by up to three days, and holidays a few by more.
    is_anchored = local.day.nunique() == 1 or any(
        days.max() <= 9 and np.mean(days <= 3) >= 0.8 for days in days_from_edges(local)
    )
    months = np.sort(12 * local.year + local.month)
    steps = np.diff(months)
    step = int(np.gcd.reduce(steps))
    freq = PERIODS_BY_MONTHS.get(step)
    if is_anchored and freq and steps.all() and is_mostly_filled(months // step):
        return local.to_period(freq)
    return dates


def days_from_edges(dates: pd.DatetimeIndex) -> np.ndarray:
    """Return the days since each month's first day, and in a second row those until its last."""
    return np.array([dates.day - 1, dates.days_in_month - dates.day])


def on_one_clock(local: pd.DatetimeIndex, utc: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Choose between the local and the UTC reading of times whose offsets differ.

    Days and longer periods follow the local calendar, on which some days have 23 or 25 hours.
    Hours follow UTC, on which none is skipped or repeated.
    """
    if local.hasnans or len(set(utc.time)) == 1:
        return utc
    days = local.normalize()
    # Where the clocks go forward at midnight, that one day starts at one o'clock.
    starts_late = local - days == pd.Timedelta(hours=1)
    if days.is_unique and 10 * starts_late.sum() < len(local):
        local = local.where(~starts_late, days)
    if len(set(local.time)) == 1 and not (utc.is_unique and local.has_duplicates):
        return local
    return local if local.is_unique and is_regular(local) and not is_regular(utc) else utc


def is_regular(dates: pd.DatetimeIndex) -> bool:
    """Whether dates in any order have a frequency, or stand for periods."""
    dates = dates.unique().sort_values()
    return infer_grid(dates) is not None or isinstance(as_periods(dates), pd.PeriodIndex)


def _candidate_offsets(dates: pd.DatetimeIndex) -> Iterator[offsets.BaseOffset | str]:
    local = wall_clock(dates).to_numpy()
    days = local.astype("datetime64[D]")
    if np.ptp(local - days) == np.timedelta64(0, "s"):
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
