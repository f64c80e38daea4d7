"""Sorting the series of some tables by the frequency at which each has values."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.checks import list_names, warn_caller
from sparsedfm.time.calendar_finding import find_calendar
from sparsedfm.time.calendars import LowerFrequency, first_days, last_days
from sparsedfm.time.dates import build_timeline, format_label
from sparsedfm.time.frequency import PERIODS_BY_MONTHS, as_periods

_DAILY = LowerFrequency("D", 1, 0)
_CALENDARS = (
    _DAILY,
    LowerFrequency("D", 7, 4),  # from Monday
    *(LowerFrequency("M", months, 0) for months in PERIODS_BY_MONTHS),
)
_MOST_ROWS_A_PERIOD = 14  # of the target's; a factor on finer rows forgets within the period
_LOWER_RATIO = 1.5  # the ratio of steps that makes another frequency


def by_frequency(frames: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """Return a frame on regular rows for each frequency, the highest first. Names are unique."""
    if len(frames) > 1 and not all(map(is_dated, frames)):
        undated = next(frame for frame in frames if not is_dated(frame))
        raise ValueError(
            f"Files are joined on their dates, but the one with {list_names(undated.columns, 3)} "
            "has none. Put dates in its first column."
        )
    groups: dict[object, list[pd.DataFrame]] = {}
    for part in (part for frame in frames for part in _parts(frame)):
        rows = part.index
        is_daily = isinstance(rows, pd.DatetimeIndex) and 1 <= step_days(rows) < 3
        calendar = find_calendar(rows) if is_dated(part) and step_days(rows) >= 3 else None
        key = "D" if is_daily else calendar or (is_dated(part) and step_days(rows))
        groups.setdefault(key, []).append(part)
    for parts in groups.values():
        if irregular := [part for part in parts if part.attrs.get("irregular")]:
            _announce("at irregular dates", regular(pd.concat(irregular, axis=1, sort=True)))
    joined = (regular(pd.concat(parts, axis=1, sort=True)) for parts in groups.values())
    return sorted(joined, key=lambda frame: is_dated(frame) and step_days(frame.index))


def is_dated(frame: pd.DataFrame) -> bool:
    return isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)


def step_days(dates: pd.Index) -> float:
    """Return the usual time between some dates, in days."""
    times = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
    return float((times[1:] - times[:-1]).median() / pd.Timedelta(days=1))


def frequency_name(frame: pd.DataFrame) -> str:
    """Say how often a regular frame's rows come."""
    if not is_dated(frame):
        return "undated"
    if (days := step_days(frame.index)) <= 1:
        return {1: "daily", 1 / 24: "hourly"}.get(days, f"every {1440 * days:g} minutes")
    calendar = find_calendar(frame.index)
    return calendar.name.lower() if calendar else f"every {days:g} days"


def lower_frequency_series(frame: pd.DataFrame) -> list[str]:
    """Name the series that have one value in each of some periods longer than the rows."""
    if not is_dated(frame) or len(frame) < 2:
        return []
    row = step_days(frame.index)
    return [n for n, x in frame.items() if x.hasnans and _lower_calendar(x.dropna().index, row)]


def _parts(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield the series that share a calendar, on rows of their own."""
    if not is_dated(frame):
        yield frame
        return
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.set_axis(as_periods(frame.index))
    alike: dict[LowerFrequency | None, list[str]] = {}
    row = step_days(frame.index)
    for name, column in frame.items():
        alike.setdefault(_lower_calendar(column.dropna().index, row), []).append(name)
    for calendar, names in alike.items():
        part = frame[names]
        if calendar is not None:
            yield averaged(part.set_axis(_start_days(part.index)), calendar)
        else:  # a lower frequency's dates may fall between these rows, as on a weekend
            is_split = len(alike) > 1 and part.index.freq is None
            yield _on_a_calendar(part.dropna(how="all") if is_split else part)


def _on_a_calendar(frame: pd.DataFrame) -> pd.DataFrame:
    """Average readings at irregular dates over the shortest periods that hold one as a rule."""
    try:
        build_timeline(frame.index)
    except ValueError:
        days = step_days(frame.index)
        calendar = next((c for c in _CALENDARS if days <= 1.1 * c.days), _CALENDARS[-1])
        frame = averaged(frame, calendar)
        frame.attrs["irregular"] = True
    return frame


def _announce(how: str, means: pd.DataFrame) -> None:
    warn_caller(
        f"{list_names(means.columns, 3)} came {how}, and went into the model as "
        f"{frequency_name(means)} averages, the last for {format_label(means.index[-1])}.",
        ValueWarning,
    )


def _start_days(dates: pd.Index) -> pd.DatetimeIndex:
    is_period = isinstance(dates, pd.PeriodIndex)
    return pd.DatetimeIndex(last_days(first_days(dates) if is_period else dates))


def _lower_calendar(dates: pd.Index, row: float) -> LowerFrequency | None:
    """Return the calendar of a series' dates, if they are clearly rarer than rows of `row` days."""
    if len(dates) < 3 or (step := step_days(dates)) < max(_LOWER_RATIO * row, 1):
        return None
    days = _start_days(dates)
    calendar = _DAILY if step == 1 else find_calendar(days)
    if calendar is not None and calendar.unit == "M" and calendar.length == 3:
        calendar = replace(calendar, phase=0)  # publishers date a quarter by any of its months
    elif calendar is not None and calendar.phase and isinstance(dates, pd.PeriodIndex):
        calendar = find_calendar(pd.DatetimeIndex(last_days(dates)))  # they end fiscal years
    return calendar if calendar and pd.Index(calendar.numbers(days)).is_unique else None


def averaged(frame: pd.DataFrame, calendar: LowerFrequency) -> pd.DataFrame:
    """Return each series' mean in every period of a calendar, from the first with values."""
    frame = frame.dropna(how="all")
    means = frame.groupby(calendar.numbers(frame.index)).mean()
    numbers = np.arange(means.index[0], means.index[-1] + 1)
    ends = pd.DatetimeIndex(calendar.last_day(numbers).astype("datetime64[ns]"), freq="infer")
    if calendar.unit == "M" and (alias := PERIODS_BY_MONTHS.get(calendar.length)):
        months = {"Q": 3, "Y": 12}.get(alias)
        closing = months and pd.Timestamp(2000, 12 - (-calendar.phase % months), 1).month_name()
        ends = ends.to_period(f"{alias}-{closing[:3].upper()}" if closing else alias)
    return means.reindex(numbers).set_axis(ends)


def with_usable_base(groups: list[pd.DataFrame], target: str | None) -> list[pd.DataFrame]:
    """Average the most frequent series over other periods, until their rows can carry a model."""
    while len(groups) > 1 and (change := _next_average(groups, target)):
        frame = groups[change[0]]
        how, means = frequency_name(frame), averaged(frame, change[1])
        _announce(how + " on another calendar" * (how == frequency_name(means)), means)
        groups = by_frequency([means if group is frame else group for group in groups])
    return groups


def _next_average(
    groups: list[pd.DataFrame], target: str | None
) -> tuple[int, LowerFrequency] | None:
    """Return which group to average and over which periods. The target stays as it is."""
    (highest, following, *rest), steps = groups, [step_days(frame.index) for frame in groups]
    calendars = [
        _DAILY if days <= 1 else find_calendar(frame.index)
        for frame, days in zip(groups[:2], steps, strict=False)
    ]
    if steps[0] >= 1 and steps[1] < _LOWER_RATIO * steps[0]:  # such as weeks that end on other days
        kept = max((0, 1), key=lambda i: (target in groups[i], groups[i].shape[1]))
        return (1 - kept, calendar) if (calendar := calendars[kept]) else None
    if target in highest:
        return None
    own = next((days for frame, days in zip(groups, steps, strict=True) if target in frame), 0)
    shortest = max(own / _MOST_ROWS_A_PERIOD, 1)
    # A factor would copy a lone series at the highest frequency.
    is_unusable = steps[0] < shortest or highest.shape[1] == 1
    if is_unusable and rest and target not in following and calendars[1]:
        return 0, calendars[1]
    if steps[0] < shortest:
        return 0, next(calendar for calendar in _CALENDARS if calendar.days >= shortest)
    return None


def regular(frame: pd.DataFrame) -> pd.DataFrame:
    """Return every period from the first with a value to the last."""
    filled = np.flatnonzero(frame.notna().any(axis=1))
    frame = frame.iloc[filled[0] : filled[-1] + 1]
    timeline = build_timeline(frame.index)
    for note in () if is_dated(frame) else timeline.notes:  # added periods may be averaged away
        warn_caller(note, ValueWarning)
    values = np.full((len(timeline.index), frame.shape[1]), np.nan)
    values[slice(None) if timeline.rows is None else timeline.rows] = frame
    return pd.DataFrame(values, timeline.index, frame.columns)
