"""Calendar steps in time zones whose clocks skip or repeat the hour at which rows are dated.

A skipped time moves to the end of the gap, and a repeated one is the first of the two, as in
pandas' own `resample`.
"""

from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset


def wall_clock(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Drop the zone, and give a date that a change of the clocks moved the others' time of day."""
    local = dates.tz_localize(None)
    if dates.tz is None or len(dates) < 2 or dates.hasnans:
        return local
    days = local.normalize()
    times, counts = np.unique((local - days).to_numpy(), return_counts=True)
    usual = days + times[counts.argmax()]
    return local.where(in_zone(usual, dates.tz) != dates, usual)


def with_first_of_repeated_hours(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Date days and longer periods as `regular_dates` does, where their hour comes twice."""
    if dates.tz is None or dates.freq is not None or len(dates) < 2 or dates.hasnans:
        return dates
    local = wall_clock(dates)
    is_daily = local.is_unique and (local - local.normalize()).nunique() == 1
    return in_zone(local, dates.tz) if is_daily else dates


def regular_dates(dates: pd.DatetimeIndex, freq: Any, periods: int | None = None) -> pd.Index:
    """Return so many dates of a frequency from the first of `dates`, or all up to their last."""
    freq = to_offset(freq)
    settings = {"freq": freq, "name": dates.name, "unit": dates.unit}
    if periods is not None:
        dates = dates[:3]  # enough to show the time of day
    earlier = 0
    if dates.tz is not None and not is_fixed_step(freq):
        settings |= {"tz": dates.tz, "ambiguous": True, "nonexistent": "shift_forward"}
        local = wall_clock(dates)
        # pandas 2 would give every day the hour to which a change of the clocks moved the first.
        earlier = int(local[0] != dates[0].tz_localize(None))
        dates = local
    start = dates[0] - freq if earlier else dates[0]
    if periods is None:
        return pd.date_range(start, dates[-1], **settings)[earlier:]
    return pd.date_range(start, periods=periods + earlier, **settings)[earlier:]


def is_fixed_step(freq: offsets.BaseOffset) -> bool:
    """Whether a frequency counts elapsed time, as hours do, and not the local calendar."""
    return isinstance(freq, offsets.Tick) and not isinstance(freq, offsets.Day)


def clock_origin(index: pd.Index) -> pd.DatetimeIndex | None:
    """Return the first of some rows within the day, if their zone's clocks can change."""
    if getattr(index, "tz", None) is None or index.tz.utcoffset(None) is not None:
        return None
    is_within_day = is_fixed_step(index.freq) and pd.Timedelta(index.freq) < pd.Timedelta(days=1)
    return index[:1] if is_within_day else None


def on_wall_clock(origin: pd.DatetimeIndex, rows: np.ndarray) -> np.ndarray:
    """Return how many steps the wall clock has advanced, so many rows after `origin`."""
    step = pd.Timedelta(origin.freq)
    dates = origin[0] + pd.TimedeltaIndex(rows * step.to_timedelta64())
    return np.asarray((dates.tz_localize(None) - origin[0].tz_localize(None)) / step)


def keeps_time_of_day(origin: pd.DatetimeIndex, period: float) -> bool:
    """Whether a cycle of so many rows divides a day, or is a whole number of days."""
    days = period * (pd.Timedelta(origin.freq) / pd.Timedelta(days=1))
    ratio = max(days, 1 / days)
    return bool(abs(ratio - round(ratio)) < 1e-9)


def in_zone(local: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Undo `wall_clock`."""
    first = np.ones(len(local), dtype=bool)
    return local.tz_localize(zone, ambiguous=first, nonexistent="shift_forward")
