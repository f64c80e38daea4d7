"""The cycles that a calendar suggests, in rows."""

from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_number
from sparsedfm.time.calendars import labels_from

_YEAR = 365.25
_ROWS_MEASURED = 48  # of months, that is a whole cycle of leap years
_VISIBLE_POWER = 3.0  # of the median series at a cycle's harmonics, where noise has about 1


def read_seasonal_periods(seasonal_periods: Any, index: pd.Index) -> list[float]:
    """Return the periods that were given, shortest first, or with "auto" those of the dates."""
    if isinstance(seasonal_periods, str) and seasonal_periods == "auto":
        return calendar_periods(index)
    if seasonal_periods is None:
        return []
    if not pd.api.types.is_list_like(seasonal_periods) or isinstance(seasonal_periods, dict):
        raise TypeError(
            "seasonal_periods must be 'auto' or a list of cycle lengths in rows, such as "
            f"[24, 168], or [] for none; got {seasonal_periods!r}."
        )
    periods = {check_number("Each of seasonal_periods", period, 2) for period in seasonal_periods}
    return [_whole_if_exact(period) for period in sorted(periods)]


def calendar_periods(index: pd.Index) -> list[float]:
    """Return the day and the week for rows shorter than a week, and the year for longer ones."""
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return []
    # On the wall clock, every day is as long as the others.
    first = index[0].start_time if isinstance(index, pd.PeriodIndex) else index[0].tz_localize(None)
    if isinstance(index.freq, pd.offsets.BusinessHour | pd.offsets.BusinessDay):
        rows = pd.date_range(first, first + pd.Timedelta(weeks=8), freq=index.freq)
        days = pd.Series(rows.normalize())
        periods = [days.value_counts().median(), days.dt.to_period("W").value_counts().median()]
    else:
        start = index[0] if isinstance(index, pd.PeriodIndex) else first
        last = labels_from(start, index.freq, _ROWS_MEASURED, _ROWS_MEASURED + 1)[0]
        step = (getattr(last, "start_time", last) - first) / pd.Timedelta(days=_ROWS_MEASURED)
        periods = [1 / step, 7 / step] if step < 7 else [_YEAR / step]
    # Working days shift the ends of months, so a period that is nearly whole is whole.
    rounded = (round(p) if abs(p - round(p)) < 0.05 else round(p, 2) for p in periods)
    return [_whole_if_exact(period) for period in rounded if period >= 2]


def visible_periods(periods: list[float], values: Floats) -> list[float]:
    """Drop a lone cycle that most series do not show, as when they are seasonally adjusted."""
    if len(periods) != 1:
        return periods
    changes = pd.DataFrame(values).diff()
    changes = changes.clip(changes.quantile(0.02), changes.quantile(0.98), axis=1)
    centred = (changes - changes.mean()).fillna(0).to_numpy()
    cycles = np.arange(1, min(periods[0] // 2, 6) + 1)
    waves = np.exp(2j * np.pi * np.outer(cycles, np.arange(len(centred))) / periods[0])
    power, noise = (np.abs(waves @ centred) ** 2).mean(axis=0), (centred**2).sum(axis=0)
    return periods if np.mean(power > _VISIBLE_POWER * noise) >= 0.5 else []


def _whole_if_exact(period: float) -> float:
    return int(period) if period == int(period) else period
