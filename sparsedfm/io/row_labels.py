"""From a block's labels of one frequency to the index of a panel."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.notices import Argument, value_error
from sparsedfm.io.blocks import Block
from sparsedfm.io.clock_changes import (
    UNSAVED_ZONE,
    in_zone,
    likely_zone,
    steppable,
    without_saved_zone,
)
from sparsedfm.io.date_cells import day_numbers, spell_out
from sparsedfm.io.request import Request, note
from sparsedfm.time.date_text import parse_dates
from sparsedfm.time.dates import format_label
from sparsedfm.time.frequency import as_periods, infer_grid

_EXCEL_DAY_ZERO = pd.Timestamp("1899-12-30")


def as_frame(block: Block, request: Request) -> pd.DataFrame:
    """Return a block's values by date, or by number if the file counts its periods."""
    frame = pd.DataFrame(block.values, columns=block.names, copy=False)
    if block.labels is None:
        return frame
    index, places = _parse(block, block.labels, request), block.places
    is_blank: Any = np.zeros(len(index), dtype=bool)
    if isinstance(index, pd.DatetimeIndex) and (request.timezone or not index.is_unique):
        is_blank = np.isnan(block.values).all(axis=1)
        index = in_zone(index, request.timezone, is_blank) if request.timezone else index
        if index.hasnans:
            frame, places, is_blank, index = (
                part[index.notna()] for part in (frame, places, is_blank, index)
            )
    if not index.is_unique:
        raise _repeated(index, places, block.axis, likely_zone(index, is_blank))
    frame.index = as_calendar(index).rename(block.label_name)
    frame = frame if index.is_monotonic_increasing else frame.sort_index()
    frame.index = with_frequency(frame.index)
    return frame


def _parse(block: Block, labels: np.ndarray, request: Request) -> pd.Index:
    if (labels == "").any():
        raise ValueError(
            f"Row {block.places[(labels == '').argmax()]} has no date. Give it one, or remove it."
        )
    if getattr(block.typed, "tz", None) is UNSAVED_ZONE and not request.timezone:
        return without_saved_zone(block.typed)
    if block.typed is not None:
        return steppable(block.typed)
    index = _excel_days(labels, block, request)
    if index is None:
        index = _dates(spell_out(labels), request)
    is_even = index.dtype.kind == "i" and index.is_unique and len(set(np.diff(index))) <= 1
    if is_even or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    raise value_error(
        f"The column '{block.label_name or ''}' ({', '.join(labels[:3])}, ...) holds neither "
        "dates nor integers in equal steps. Write dates like 2004-01-31, 2004-01 or 2004 Q1, or "
        "pass ",
        Argument("date_column", False),
        " if the rows have no dates.",
    )


def _excel_days(labels: np.ndarray, block: Block, request: Request) -> pd.Index | None:
    name = block.label_name or ""
    days = day_numbers(labels) if spell_out(labels) is labels else None
    if days is None:
        return None
    if len(set(np.diff(days))) <= 1 and not re.search("dat[eu]|fecha", name.lower()):
        return None  # a count of periods
    times = _EXCEL_DAY_ZERO + pd.to_timedelta(days, unit="D").round("s")
    example = f"{labels[0]} is {format_label(times[0])}"
    if block.axis == "columns":  # no argument names a row of dates
        raise ValueError(
            f"The row of dates seems to hold Excel's day numbers, in which {example}. Format "
            "those cells as dates, and save the file again."
        )
    if request.date_column is None:
        raise value_error(
            f"The column '{name}' seems to hold Excel's day numbers, in which {example}. Pass ",
            Argument("date_column", name or 0),
            " to read them so, or ",
            Argument("date_column", False),
            " if it is a series.",
        )
    note(f"The dates were read as Excel's day numbers, in which {example}.")
    return parse_dates(times.astype(str))


def _dates(labels: np.ndarray, request: Request) -> pd.Index:
    is_late = np.zeros(len(labels), dtype=bool)
    if re.search("[ T]24:00", "\0".join(labels)):  # some clocks end the day so
        is_late = np.array([bool(re.search("[ T]24:00", label)) for label in labels])
        labels = np.where(is_late, [label.replace("24:00", "00:00") for label in labels], labels)
    try:
        text = pd.Index(labels, dtype=object)
        dates = parse_dates(
            text, dayfirst=request.dayfirst, min_year=request.min_year, in_file=True
        )
    except pd.errors.OutOfBoundsDatetime as error:
        raise ValueError(f"A date is out of pandas' range: {error}.") from None
    if is_late.any() and isinstance(dates, pd.DatetimeIndex):
        return dates.where(~is_late, dates + pd.DateOffset(days=1))
    return dates


def _repeated(index: pd.Index, places: np.ndarray, axis: str, zone: str | None) -> ValueError:
    twice = np.flatnonzero(index == index[index.duplicated()][0])
    where = (
        f"{format_label(index[twice[0]])} is in {axis} {places[twice[0]]} and {places[twice[1]]}"
    )
    if zone:
        return value_error(
            f"The time {where}, as at the clock change in autumn. Give the file's time zone, such "
            "as ",
            Argument("timezone", zone),
            ".",
        )
    return ValueError(f"The date {where}. Keep one value for each series and date.")


def as_calendar(index: pd.Index) -> pd.Index:
    """Read days that stand for months, quarters or years as those, even if they carry an hour."""
    if not isinstance(index, pd.DatetimeIndex):
        return index
    # An hour late on a month's last day may be the next month's first midnight in another zone.
    if (index.day <= 4).all() or ((index.hour == 23) & (index.minute == 59)).all():
        periods = as_periods(index.tz_localize(None).normalize())
        return periods if isinstance(periods, pd.PeriodIndex) else index
    return as_periods(index)


def with_frequency(index: pd.Index) -> pd.Index:
    """Give sorted timestamps their frequency, if they leave out no period."""
    if not isinstance(index, pd.DatetimeIndex):
        return index
    grid = infer_grid(index)
    return grid if grid is not None and len(grid) == len(index) else index
