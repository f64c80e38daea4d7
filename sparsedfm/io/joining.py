"""Putting frames of any frequencies on one index."""

from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.notices import Argument, value_error
from sparsedfm.io import limits
from sparsedfm.io.request import note
from sparsedfm.io.row_labels import with_frequency
from sparsedfm.time.clocks import in_zone, regular_dates
from sparsedfm.time.frequency import infer_grid

_DAY, _TICK = pd.Timedelta(days=1), pd.Timedelta(seconds=1)
_CODES_BY_DAYS = {"D": 4, "W": 10, "M": 45, "Q": 120, "S": 240, "Y": 400}


def on_finest_index(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Join frames on their dates, with each value in the last row of its period."""
    if not all(isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) for frame in frames):
        return pd.concat(frames, axis=1).sort_index()
    frames = _in_one_zone(frames)
    finest = min((frame.index for frame in frames), key=lambda index: round(np.log2(step(index))))
    is_fine = [_is_alike(frame.index, finest) for frame in frames]
    fine = [frame.index for frame, alike in zip(frames, is_fine, strict=True) if alike]
    index = reduce(lambda one, other: one.union(other), fine)
    if not all(is_fine):
        index, frames = _with_lower_frequencies(index, frames, is_fine)
        note("Each value of a lower-frequency series stands in the last row of its period.")
    limits.check_cells(len(index) * sum(frame.shape[1] for frame in frames))
    joined = pd.concat([frame.reindex(index) for frame in frames], axis=1)
    joined.index = with_frequency(index.rename(finest.name))
    return joined


def step(index: pd.Index) -> float:
    """Return the usual length of a period, in days."""
    if isinstance(index, pd.PeriodIndex):
        return round(((index[0] + 4).start_time - index[0].start_time) / _DAY / 4, 6)
    return float((index[1:] - index[:-1]).median() / _DAY) if len(index) > 1 else 1.0


def frequency_code(index: pd.Index) -> str | None:
    """Return the letter for an index's frequency, if it is days or longer."""
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or step(index) < 0.9:
        return None
    return next((code for code, most in _CODES_BY_DAYS.items() if step(index) <= most), None)


def _is_alike(index: pd.Index, finest: pd.Index) -> bool:
    if isinstance(index, pd.PeriodIndex) or isinstance(finest, pd.PeriodIndex):
        return bool(index.dtype == finest.dtype)
    if frequency_code(index) == frequency_code(finest) == "W":
        return bool(index[-1].day_of_week == finest[-1].day_of_week)
    return step(index) < 1.5 * step(finest)


def _in_one_zone(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    zones = [getattr(frame.index, "tz", None) for frame in frames]
    if not (zone := next(filter(None, zones), None)):
        return frames
    if any(own is None and step(f.index) < 1 for f, own in zip(frames, zones, strict=True)):
        raise value_error(
            "Some files' times have a time zone and some have none. Give the zone of the latter, "
            "such as ",
            Argument("timezone", "UTC"),
            ".",
        )
    if min(step(frame.index) for frame in frames) >= 1:
        return [f.tz_localize(None) if own else f for f, own in zip(frames, zones, strict=True)]
    return [f.tz_convert(zone) if own else f for f, own in zip(frames, zones, strict=True)]


def _with_lower_frequencies(
    index: pd.Index, frames: list[pd.DataFrame], is_fine: list[bool]
) -> tuple[pd.Index, list[pd.DataFrame]]:
    """Extend the finest index over the lower-frequency frames, and relabel those."""
    zone = getattr(index, "tz", None)
    spans = {k: _spans(f.index, index, zone) for k, f in enumerate(frames) if not is_fine[k]}
    ends = reduce(lambda one, other: one.union(other), (end for _, end in spans.values()))
    if isinstance(index, pd.PeriodIndex):
        placed = {k: end.to_period(index.freq) for k, (_, end) in spans.items()}
        last = ends.to_period(index.freq)
        index = pd.period_range(min(index[0], last[0]), max(index[-1], last[-1]), freq=index.freq)
    else:
        rows = _extended(index, min(start[0] for start, _ in spans.values()), ends[-1])
        placed = {k: _last_rows(rows, *span) for k, span in spans.items()}
        every = reduce(lambda one, other: one.union(other), placed.values(), index)
        index = rows[(rows >= every[0]) & (rows <= every[-1])].union(every)
    if not all(labels.is_unique for labels in placed.values()):
        raise ValueError(
            "The files cannot be joined: one has several dates in a single period of the file "
            "with the finest frequency. Give its series one value for each period."
        )
    return index, [f.set_axis(placed[k]) if k in placed else f for k, f in enumerate(frames)]


def _spans(index: pd.Index, finest: pd.Index, zone: Any) -> tuple[pd.Index, pd.Index]:
    """Return the first and last moment of each period."""
    code = frequency_code(index)
    if isinstance(index, pd.PeriodIndex):
        start, end = index.start_time, (index + 1).start_time
    elif code is None:
        start, end = index, index + pd.Timedelta(days=step(index))
    elif code == frequency_code(finest) == "W":  # the week in which the day falls
        start, end = index.normalize(), index.normalize() + 7 * _DAY
    elif code in "MQSY" and (index.day == 1).all():
        start, end = index, index + pd.DateOffset(months=round(step(index) / 30.4))
    else:  # a week, and any other span, is dated by its last day
        end = index.normalize() + pd.DateOffset(days=1)
        start = end - pd.DateOffset(days=round(step(index)))
    if zone is not None and start.tz is None:
        start, end = in_zone(start, zone), in_zone(end, zone)
    return start, end - _TICK


def _extended(index: pd.DatetimeIndex, first: pd.Timestamp, last: pd.Timestamp) -> pd.Index:
    """Continue regular dates in both directions."""
    if (grid := infer_grid(index)) is None or grid.freq is None:
        return index
    limits.check_cells(0, int((max(last, index[-1]) - min(first, index[0])) / _DAY / step(index)))
    before = regular_dates(index[:1].insert(1, min(first, index[0])), -1 * grid.freq)
    after = regular_dates(index[-1:].insert(1, max(last, index[-1])), grid.freq)
    return pd.DatetimeIndex([*before[:0:-1], *index, *after[1:]]).as_unit(index.unit)


def _last_rows(rows: pd.Index, start: pd.Index, end: pd.Index) -> pd.Index:
    """Return each period's last row, or its last day if it has none."""
    last = rows[np.maximum(rows.searchsorted(end.as_unit(rows.unit), "right") - 1, 0)]
    return last.where((last >= start) & (last <= end), end.normalize().as_unit(rows.unit))
