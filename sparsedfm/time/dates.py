"""From a panel's row labels to a sorted, regular index that can be extended for forecasts."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from pandas.tseries.offsets import BaseOffset

from sparsedfm._support.arrays import Positions
from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import InPython, Notice, value_error
from sparsedfm.time.clocks import regular_dates, wall_clock, with_first_of_repeated_hours
from sparsedfm.time.date_text import parse_dates
from sparsedfm.time.frequency import (
    PERIODS_BY_MONTHS,
    as_periods,
    days_from_edges,
    infer_grid,
    is_mostly_filled,
    on_one_clock,
    timetable_step,
)
from sparsedfm.time.numbered_rows import falling_note, numbered_order

_PERIOD_ALIAS = re.compile(r"M|[QY](-[A-Z]{3})?")


@dataclass(frozen=True, slots=True)
class Timeline:
    """The periods of a panel, and where the given rows go among them."""

    index: pd.Index
    row_labels: pd.Index
    rows: Positions | None = None  # None when the rows stay where they are
    notes: tuple[str, ...] = ()  # what the user is to be warned of


def build_timeline(labels: pd.Index, freq: str | BaseOffset | None = None) -> Timeline:
    """Sort dates, find their frequency and restore the periods that were left out."""
    labels = typed_labels(labels)
    if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        if freq is not None:
            raise ValueError(
                f"freq={freq!r} needs dates, but the rows are labelled {list_names(labels[:2])}. "
                "Give the data a date index, or pass dates=."
            )
        return _undated(labels)
    if labels.hasnans:
        raise ValueError(
            f"The row at position {labels.isna().argmax()} has no date. Give it one, or drop it."
        )
    if freq is not None:
        labels, freq = _apply_frequency(labels, freq)
    own = labels.freq if isinstance(labels, pd.DatetimeIndex) else None
    if own is not None and own.n > 0 and (freq is None or freq == own):
        return Timeline(labels, labels)
    if not labels.is_unique:
        raise value_error(
            f"The date {format_label(labels[labels.duplicated()][0])} appears more than once. "
            "Keep one row for each date",
            InPython(", for example with df.groupby(level=0).mean()"),
            ".",
        )
    dates = labels if labels.is_monotonic_increasing else labels.sort_values()
    if isinstance(dates, pd.PeriodIndex):
        grid = _period_grid(dates, infer=freq is None)
    elif (grid := _timestamp_grid(dates, freq)) is None:
        periods = as_periods(labels.tz_localize(None).normalize())
        if not isinstance(periods, pd.PeriodIndex) or len(set(wall_clock(labels).time)) > 1:
            raise _irregular(dates, "df")
        return build_timeline(periods)  # such as last trading days, which holidays move
    if len(grid) == len(labels):
        return Timeline(grid, grid, None if dates is labels else grid.get_indexer(labels))
    absent = grid[~grid.isin(dates)]
    note = Notice(
        f"The dates leave out {len(absent)} of {len(grid)} periods at frequency {grid.freqstr}, "
        f"the first at {format_label(absent[0])}. Each was added as an empty row.",
        InPython(" To avoid this warning, add those rows yourself with df.reindex(...)."),
    )
    return Timeline(grid, grid, grid.get_indexer(labels), (note,))


def panel_timeline(labels: pd.Index, freq: str | BaseOffset | None = None) -> Timeline:
    """Do as `build_timeline`, however many days or hours a timetable keeps closed."""
    try:
        return build_timeline(labels, freq)
    except ValueError:
        dates = typed_labels(labels)
        own = dates.freq if isinstance(dates, pd.PeriodIndex) else None
        dates = dates if own is None else dates.to_timestamp()
        is_dated = isinstance(dates, pd.DatetimeIndex) and dates.is_unique and not dates.hasnans
        if freq is not None or not is_dated or not (step := timetable_step(dates.sort_values())):
            raise
    return build_timeline(labels, own or step)


def format_label(label: object) -> str:
    """Write a row label for a message, without the time of day when that is midnight."""
    return str(label).removesuffix(" 00:00:00")


def typed_labels(labels: pd.Index) -> pd.Index:
    """Give dates that are held as text or as Python objects their own type of index."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(np.asarray(labels), name=labels.name)
    if isinstance(labels, pd.DatetimeIndex):
        return with_first_of_repeated_hours(labels)
    if isinstance(labels, pd.PeriodIndex | pd.RangeIndex | pd.MultiIndex):
        return labels
    kind = pd.api.types.infer_dtype(labels, skipna=True)
    if kind == "string":
        return parse_dates(labels)
    if kind in ("date", "datetime", "datetime64"):
        zones = {str(getattr(label, "tzinfo", None)) for label in labels.dropna()}
        dates = pd.to_datetime(labels.astype(object), utc=len(zones) > 1)
        if len(zones) < 2 or "None" in zones or dates.hasnans:
            return dates
        local = [label.replace(tzinfo=None) for label in labels]
        return on_one_clock(pd.DatetimeIndex(local, name=labels.name), dates)
    return pd.PeriodIndex(labels) if kind == "period" else labels


def _undated(labels: pd.Index) -> Timeline:
    if (order := numbered_order(labels)) is not None:
        return replace(_undated(labels[order]), rows=order.argsort())
    if isinstance(labels, pd.RangeIndex) and labels.step > 0:
        return Timeline(labels, labels)
    if labels.dtype.kind in "iu" and not labels.hasnans:
        numbers = labels.to_numpy(dtype=np.int64)
        step = int(numbers[1] - numbers[0]) if len(numbers) > 1 else 1
        if step > 0 and (np.diff(numbers) == step).all():
            index = pd.RangeIndex(numbers[0], numbers[-1] + step, step, name=labels.name)
            return Timeline(index, index)
    note = falling_note(labels) or Notice(
        f"The row labels ({list_names(labels[:3])}, ...) are neither dates nor integers that "
        "rise in equal steps. The rows are taken as consecutive periods, oldest first, and "
        f"forecasts are numbered from {len(labels)}. ",
        InPython(
            "Give the data a date index, or confirm this order with df.reset_index(drop=True).",
            "To date them, put dates in the first column.",
        ),
    )
    return Timeline(pd.RangeIndex(len(labels)), labels, None, (note,))


def _apply_frequency(labels: pd.Index, freq: str | BaseOffset) -> tuple[pd.Index, BaseOffset]:
    """Read `freq`. "M", "Q" and "Y" name periods, so timestamps become the periods they are in."""
    is_period = isinstance(labels, pd.PeriodIndex)
    as_period = is_period or (isinstance(freq, str) and _PERIOD_ALIAS.fullmatch(freq))
    try:
        offset = pd.PeriodDtype(freq).freq if as_period else to_offset(freq)
    except (TypeError, ValueError, AttributeError):
        offset = None
    if is_period and offset != labels.freq:
        raise ValueError(
            f"freq={freq!r} is not the frequency of the periods, {labels.freqstr}. Leave freq out, "
            "or convert them with df.index.asfreq(...)."
        )
    if offset is None or offset.n < 1:
        raise ValueError(
            f"freq={freq!r} is not a frequency. Use a pandas alias such as 'M', 'Q', 'W' or 'D'."
        )
    if as_period and not is_period:
        labels = labels.tz_localize(None).to_period(freq)
    return labels, offset


def _period_grid(periods: pd.PeriodIndex, *, infer: bool) -> pd.PeriodIndex:
    elapsed = periods.asi8 - periods.asi8[0]
    rows, off_grid = np.divmod(elapsed, periods.freq.n)
    if off_grid.any() or (infer and len(rows) > 2 and not is_mostly_filled(rows)):
        raise _irregular(periods.to_timestamp(), "df.to_timestamp()")
    if rows[-1] == len(rows) - 1:
        return periods
    return pd.period_range(periods[0], periods[-1], freq=periods.freq, name=periods.name)


def _timestamp_grid(dates: pd.DatetimeIndex, freq: BaseOffset | None) -> pd.DatetimeIndex | None:
    if freq is not None:
        grid = regular_dates(dates, freq)
        if not (on_grid := dates.isin(grid)).all():
            raise ValueError(
                f"The date {format_label(dates[~on_grid][0])} is not at frequency {freq.freqstr}. "
                f"Correct it, or resample with df.resample('{freq.freqstr}').mean()."
            )
        return grid
    if len(dates) == 1:
        raise value_error(
            f"One date ({format_label(dates[0])}) does not show a frequency. ",
            InPython("Pass freq=, or use an index that has one.", "Give more rows."),
        )
    return infer_grid(dates)


def _irregular(dates: pd.DatetimeIndex, frame: str) -> ValueError:
    hours = np.unique(dates.hour)
    if dates.tz is not None and len(hours) == 2 and hours[1] - hours[0] in (1, 23):
        return value_error(
            f"The dates are irregular: the hour of {format_label(dates[0])} differs from that of "
            f"{format_label(dates[dates.hour != dates[0].hour][0])}, as when the clocks change in "
            "another time zone. Convert them to that zone",
            InPython(", as in df.tz_convert('Europe/Berlin')"),
            ".",
        )
    months = np.diff(12 * dates.year + dates.month)
    if frame == "df" and months.all() and (freq := PERIODS_BY_MONTHS.get(int(np.median(months)))):
        edges = days_from_edges(dates)
        moved = min(np.abs(edges - np.median(edges, axis=1, keepdims=True)), key=np.sum)
        if moved.max() > 3:
            return value_error(
                f"The dates are irregular: {format_label(dates[moved.argmax()])} is at another "
                "place in its month than most. Correct it",
                InPython(
                    f", or pass freq='{freq}' if each date stands for the period that it is in"
                ),
                ".",
            )
    steps = dates[1:] - dates[:-1]
    usual = steps.median()
    odd = int(np.argmax(abs(steps - usual)))
    longest = {"s": 1 / 86400, "min": 1 / 1440, "h": 1 / 24, "D": 1, "W": 7, "MS": 31, "QS": 92}
    rule = next((r for r, days in longest.items() if usual <= pd.Timedelta(days=days)), "YS")
    return value_error(
        f"The dates are irregular: the usual step is {format_label(usual)}, but "
        f"{format_label(dates[odd])} is followed by {format_label(dates[odd + 1])}. Resample them "
        "to one frequency",
        InPython(
            f", for example with {frame}.resample('{rule}').mean(). If they have a frequency and "
            "many periods are left out, pass freq=.",
            ".",
        ),
    )
