"""The calendar of a lower frequency, as the dates of its values show it."""

import numpy as np
import pandas as pd

from sparsedfm.time.calendars import LowerFrequency, first_days, last_days
from sparsedfm.time.clocks import regular_dates
from sparsedfm.time.frequency import days_from_edges

_MONTHS = np.array([1, 3, 6, 12])
_SHORTEST_MONTH = 28
_MOST_MOVED = 4  # the days by which a weekend and a holiday move a date
_USUAL = 0.8  # the share of dates that no holiday moves


def find_calendar(dates: pd.Index) -> LowerFrequency | None:
    """Return the periods that some dates stand for, or None if they show none."""
    if isinstance(dates, pd.PeriodIndex):
        own = _of_periods(dates)
        steps = np.diff(np.unique(own.numbers(dates)))
        if len(steps) < 2 or np.gcd.reduce(steps) == 1:
            return own if (own.numbers(dates) == own.numbers(first_days(dates))).all() else None
    elif dates.freq is not None:
        dates = regular_dates(dates, dates.freq, 4)
    days = pd.DatetimeIndex(np.unique(last_days(dates)))
    if len(days) < 2:
        return None
    gaps = np.diff(last_days(days)).astype(int)
    months = np.asarray(12 * (days.year - 1970) + days.month - 1)
    is_four_weekly = (gaps == _SHORTEST_MONTH).all() and not np.diff(months).all()
    if np.median(gaps) < _SHORTEST_MONTH - _MOST_MOVED or is_four_weekly:
        return _of_weeks(days)
    return _of_months(days, months, float(np.median(gaps)))


def _of_periods(periods: pd.PeriodIndex) -> LowerFrequency:
    unit = "M" if periods.freq.rule_code[0] in "MQYA" else "D"
    first, last = (
        int(days[0].astype(f"datetime64[{unit}]").astype(int))
        for days in (last_days(first_days(periods[:1])), last_days(periods[:1]))
    )
    return LowerFrequency(unit, last - first + 1, first % (last - first + 1))


def _of_weeks(days: pd.DatetimeIndex) -> LowerFrequency | None:
    """A date ends its week, unless a holiday brought it forward."""
    numbers = last_days(days).astype(int)
    early = (np.bincount(numbers % 7).argmax() - numbers) % 7
    steps = np.diff(ends := numbers + early)
    if np.mean(early == 0) < _USUAL or early.max() > _MOST_MOVED or not _shows_step(steps):
        return None
    length = int(np.gcd.reduce(steps))
    return LowerFrequency("D", length, int(ends[0] + 1) % length)


def _of_months(
    days: pd.DatetimeIndex, months: np.ndarray, usual_gap: float
) -> LowerFrequency | None:
    since, until = days_from_edges(days)
    # Working days are numbered, so that a Friday can end a month and a Monday can start one.
    day, month = last_days(days), months.astype("datetime64[M]")
    starts = _is_edge(since, np.busday_count(month.astype(day.dtype), day))
    next_day, next_month = day + np.timedelta64(1, "D"), month + np.timedelta64(1, "M")
    ends = _is_edge(until, np.busday_count(next_day, next_month.astype(day.dtype)))
    if not (starts or ends):
        misfit = np.abs(np.log(usual_gap / (_MONTHS * 365.25 / 12)))
        fits = misfit.min() < 0.2
        return LowerFrequency("M", int(_MONTHS[misfit.argmin()]), 0) if fits else None
    length = int(np.gcd.reduce(steps := np.diff(months)))
    if not _shows_step(steps) or (12 % length and length % 12):
        return None
    phase = int(months[0] + ends) % length
    by_last_month = starts and length in (3, 12) and phase == length - 1
    return LowerFrequency("M", length, 0 if by_last_month else phase)


def _is_edge(days_away: np.ndarray, working_days_away: np.ndarray) -> bool:
    return bool(days_away.max() <= _MOST_MOVED and np.mean(working_days_away == 0) >= 0.5)


def _shows_step(steps: np.ndarray) -> bool:
    """Tell left-out periods from irregular dates, which also lie on a fine enough grid."""
    return bool(steps.any() and np.mean(steps == np.gcd.reduce(steps)) >= 0.25)
