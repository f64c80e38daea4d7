"""The cycles that a calendar suggests, in rows, and whether the data show them."""

from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm._support.checks import check_number
from sparsedfm._support.notices import Notice
from sparsedfm.data.seasonal import wave_values, waves
from sparsedfm.time.calendars import labels_from

_YEAR = 365.25
_ROWS_MEASURED = 48  # of months, that is a whole cycle of leap years
_SIGNIFICANCE = 0.001
# Of the series, that must show a cycle. Levels are less often seasonally adjusted than growth is.
_SHARE, _SHARE_OF_LEVELS = 0.5, 0.25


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


def find_seasons(index: pd.Index, values: Floats, wandering: bool) -> tuple[list[float], list[str]]:
    """Return the cycles of the dates that the series show, and a sentence on each other one."""
    periods = calendar_periods(index)
    if periods == [7]:
        periods.append(_YEAR)
    kept, sentences = usable_periods(periods, len(values), quiet=_YEAR)
    for period in kept[:] if len(periods) == 1 else set(kept) & {_YEAR}:
        if (share := shows_cycle(period, values).mean()) < (
            _SHARE_OF_LEVELS if wandering else _SHARE
        ):
            kept.remove(period)
            sentences.append(
                f"The cycle of {period:g} rows was left out, since {share:.0%} of the series show "
                f"it. To keep it, pass seasonal_periods=[{period:g}]."
            )
    return kept, sentences


def usable_periods(
    periods: list[float], nobs: int, quiet: float | None = None
) -> tuple[list[float], list[str]]:
    """Keep the cycles that the sample holds twice, or a longer one three times."""
    needed = {period: ceil(period * (2 if period == periods[0] else 3)) for period in periods}
    sentences = [
        Notice(
            f"The cycle of {period:g} rows was left out, since it needs {rows:,} rows and there "
            f"are {nobs:,}.",
            code="short",
        )
        for period, rows in needed.items()
        if rows > nobs and period != quiet
    ]
    return [period for period, rows in needed.items() if rows <= nobs], list(sentences)


def shows_cycle(period: float, values: Floats) -> Flags:
    """Flag the series in which an F test, on few or on many harmonics, finds a cycle."""
    frame = pd.DataFrame(np.sign(values) * np.sqrt(np.abs(values)))
    frame = frame.where(~(frame < 0).any().to_numpy() | frame.isna(), values)
    # What a series' last two values do not explain is near to white noise, as the test needs.
    for _ in range(2):
        frame -= frame.mean()
        before = frame.shift()
        frame -= before * (frame * before).sum() / (before.where(frame.notna()) ** 2).sum()
    frame = frame.clip(frame.quantile(0.01), frame.quantile(0.99), axis=1)
    centred, counts = (
        (frame - frame.mean()).fillna(0).to_numpy(),
        frame.count().to_numpy().clip(min=1),
    )
    is_seasonal = np.zeros(len(counts), dtype=bool)
    for harmonics in (2, 6):
        listed = waves(((period, int(min(period // 2, harmonics))),))
        design = wave_values(listed, {period: np.arange(float(len(centred)))}, len(centred))
        explained = ((np.linalg.qr(design)[0].T @ centred) ** 2).sum(axis=0) * len(centred) / counts
        k, left = len(listed), (counts - len(listed) - 1).clip(min=1)
        share = (explained / (centred**2).sum(axis=0).clip(min=1e-300)).clip(max=1)
        is_seasonal |= stats.beta.sf(share, k / 2, left / 2) < _SIGNIFICANCE
    return is_seasonal


def _whole_if_exact(period: float) -> float:
    return int(period) if period == int(period) else period
