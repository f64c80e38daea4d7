"""Local times, of which one hour comes twice in autumn and one not at all in spring."""

from datetime import timedelta, timezone

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags
from sparsedfm._support.notices import Argument, value_error
from sparsedfm.io.request import note
from sparsedfm.time.dates import format_label
from sparsedfm.time.frequency import on_one_clock

# R saves a local time as its instant in UTC, without the zone that it was local to.
UNSAVED_ZONE = timezone(timedelta(0), "unsaved")
# One zone for each common set of rules. Only the caller knows the true one.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney"),
    *("Pacific/Auckland", "America/Santiago", "America/Sao_Paulo", "America/Mexico_City"),
    *("Asia/Jerusalem", "Africa/Cairo"),
)


def in_zone(times: pd.DatetimeIndex, zone: str, is_blank: Flags) -> pd.DatetimeIndex:
    """Place times in a zone. An empty row for the hour that the clocks skip becomes NaT."""
    if times.tz is not None:
        return steppable(times.tz_convert(zone))
    if (times == times.normalize()).all():  # days belong to no zone
        return times
    starts = _localised(times, zone, as_ends=False)
    if _fits(starts, is_blank):
        return steppable(starts) if not starts.hasnans else starts
    if _fits(ends := _localised(times, zone, as_ends=True), is_blank):
        note("The times mark the ends of their intervals, as the changes of the clocks show.")
        return ends
    if len(skipped := times[starts.isna() & ~is_blank]):
        raise value_error(
            f"The time {format_label(skipped[0])} has values, but the clocks skip it in {zone}. "
            "Give the file's own zone, such as ",
            Argument("timezone", "UTC"),
            " for clocks that never change.",
        )
    return starts


def without_saved_zone(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Read instants as days if they could all be midnight in one zone, and else in UTC."""
    utc = times.tz_convert("UTC")
    if (utc == utc.normalize()).all():
        return utc
    ahead = utc.tz_localize(None) + pd.Timedelta(hours=13.5)  # zones run from -10 to +13 hours
    days = ahead.normalize()
    clock = ahead - days
    are_days = (
        clock.max() - clock.min() <= pd.Timedelta(hours=1) and days.nunique() == utc.nunique()
    )
    reading = "taken for local midnights, and read as days" if are_days else "read in UTC"
    note(
        f"The times were saved without their time zone. They were {reading}. Give the zone to "
        "place them exactly, as with ",
        Argument("timezone", "Europe/Berlin"),
        ".",
    )
    return days if are_days else utc


def likely_zone(times: pd.Index, is_blank: Flags) -> str | None:
    """Return a zone whose changes of the clocks explain every repeated time."""
    if not isinstance(times, pd.DatetimeIndex) or times.tz is not None:
        return None
    if 10 * times.duplicated().sum() > len(times) + 20 or (times == times.normalize()).all():
        return None
    for as_ends in (False, True):
        for zone in _ZONES:
            if _fits(_localised(times, zone, as_ends), is_blank):
                return zone
    return None


def _fits(times: pd.DatetimeIndex, is_blank: Flags) -> bool:
    return bool(is_blank[times.isna()].all() and times.dropna().is_unique)


def _localised(times: pd.DatetimeIndex, zone: str, as_ends: bool) -> pd.DatetimeIndex:
    steps = np.diff(times.to_numpy())
    is_reversed = 2 * np.count_nonzero(steps < np.timedelta64(0, "s")) > len(steps)
    is_summer = ~times.duplicated(keep="last" if is_reversed else "first")
    shift = pd.Timedelta(seconds=int(as_ends))
    return ((times - shift).tz_localize(zone, is_summer, "NaT") + shift).as_unit(times.unit)


def steppable(dates: pd.Index) -> pd.Index:
    """Keep a time zone, unless pandas could not step from day to day in it."""
    if getattr(dates, "tz", None) is None:
        return dates
    local = dates.tz_localize(None)
    clock = on_one_clock(local, dates.tz_convert("UTC"))
    if clock.tz is not None:  # days of exactly 24 hours belong to UTC
        return clock if len(set(clock.time)) == 1 < len(set(local.time)) else dates
    days = pd.date_range(clock.min(), clock.max())
    return clock if days.tz_localize(dates.tz, "NaT", "NaT").hasnans else dates
