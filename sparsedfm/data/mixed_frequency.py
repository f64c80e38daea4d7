"""Series of several frequencies as one panel, with each value in the last row of its period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import check_choice, list_names
from sparsedfm._support.notices import Argument, InPython, Notice, value_error
from sparsedfm.data.foreign import as_dated_frame
from sparsedfm.data.panel import Panel, checked_values, locate_series, unique_names
from sparsedfm.data.quarterly import in_months, read_quarterly
from sparsedfm.model.aggregation import KINDS
from sparsedfm.time.calendar_finding import find_calendar
from sparsedfm.time.calendars import (
    LONGEST_PERIOD,
    QUARTERLY,
    LowerFrequency,
    first_days,
    is_lower,
    labels_from,
    last_days,
    row_days,
)
from sparsedfm.time.clocks import in_zone, is_fixed_step, regular_dates, wall_clock
from sparsedfm.time.dates import format_label, typed_labels
from sparsedfm.time.frequency import as_periods


@dataclass(frozen=True, slots=True)
class LowerSeries:
    """The values of one lower-frequency series, by the numbers of their periods."""

    name: str
    lower: LowerFrequency
    numbers: Positions
    values: Floats

    @classmethod
    def of(cls, name: str, lower: LowerFrequency, dates: pd.Index, values: Floats) -> "LowerSeries":
        """Take values that are dated anywhere in their periods, among any empty rows."""
        numbers, filled = lower.numbers(dates), ~np.isnan(values)
        if (twice := pd.Index(numbers[filled]).duplicated()).any():
            raise ValueError(
                f"Series '{name}' is {lower.name.lower()}, but has more than one value in the "
                f"period of {format_label(dates[filled][twice][0])}. Keep one for each period."
            )
        # Empty rows add to the span only if they are whole periods.
        kept = filled | pd.Index(numbers).is_unique
        return cls(name, lower, numbers[kept], values[kept])


def mixed_panel(base: Panel, endog_quarterly: Any, endog_mixed: Any, aggregation: Any) -> Panel:
    """Return the series of the three arguments in that order, over the union of their spans."""
    if aggregation is not None and endog_mixed is None:
        raise ValueError(
            "aggregation describes the series of endog_mixed, but there are none. Leave it out, "
            "or pass the lower-frequency series in endog_mixed."
        )
    columns, series = base.columns, []
    if endog_quarterly is not None:
        base = in_months(base)
        quarterly = read_quarterly(endog_quarterly, f"y{len(columns) + 1}")
        columns = _followed_by(columns, quarterly.columns, "endog and endog_quarterly both")
        base = replace(base, notes=base.notes + quarterly.notes)
        series = quarterly_series(quarterly)
    if endog_mixed is not None:
        check_base(base.index)
        frames = dated_frames(endog_mixed, len(columns))
        if not frames or any(frame.empty for frame in frames):
            raise ValueError("endog_mixed is empty. Give at least one period, or leave it out.")
        first = len(columns)
        for frame in frames:
            columns = _followed_by(columns, frame.columns, "endog_mixed and the other data both")
        kinds = _read_kinds(aggregation, columns[first:])
        for frame in frames:
            series += _found_series(frame, [kinds.pop(0) for _ in frame.columns], base.index)
    return combined(base, series, columns) if series else base


def aggregation_like(panel: Panel, endog_mixed: Any) -> str | dict[str, str]:
    """Return the `aggregation` that treats other data as a panel's series were treated."""
    pairs = zip(panel.names[panel.k_base :], panel.lower, strict=True)
    kinds = {name: lower.kind for name, lower in pairs if lower != QUARTERLY}
    if len(words := set(kinds.values())) == 1:
        return words.pop()
    frames = dated_frames(endog_mixed, len(panel.names) - len(kinds))
    names = [name for frame in frames for name in unique_names(frame.columns)]
    return {name: kinds[name] for name in names if name in kinds}


def combined(base: Panel, series: Sequence[LowerSeries], columns: pd.Index) -> Panel:
    """Join a panel and the series that follow it, which have these `columns` in all."""
    places, nobs = last_rows(base.index, series), len(base.index)
    first = min(int(rows.min(initial=0)) for rows in places)
    stop = max(int(rows.max(initial=nobs - 1)) for rows in places) + 1
    index = spanned(base.index, first, stop)
    values = np.full((len(index), len(columns)), np.nan)
    values[-first : nobs - first, : len(base.names)] = base.values
    for j, (one, rows) in enumerate(zip(series, places, strict=True), len(base.names)):
        values[rows - first, j] = one.values
    lower = tuple(one.lower for one in series)
    return Panel(values, index, index, columns, unique_names(columns), True, base.notes, lower)


def spanned(index: pd.Index, start: int, stop: int) -> pd.Index:
    """Return rows `start` to `stop` - 1 of a regular index, which may pass either of its ends."""
    if getattr(index, "tz", None) is None or is_fixed_step(index.freq):
        return labels_from(index[0], index.freq, start, stop).rename(index.name)
    local = labels_from(wall_clock(index[:3])[0], index.freq, start, start + 3)
    return regular_dates(in_zone(local, index.tz), index.freq, stop - start).rename(index.name)


def last_rows(index: pd.Index, series: Sequence[LowerSeries]) -> list[Positions]:
    """Return the rows in which each series' values stand, which may lie outside the index."""
    origin = last_days(index[:1])
    days = np.concatenate([origin, *(one.lower.last_day(one.numbers) for one in series)])
    rows = (days - origin).astype(float) / row_days(index)
    start, stop = int(1.1 * rows.min()) - 10, int(1.1 * rows.max()) + 10  # rows vary in length
    grid = spanned(index, start, stop)
    numbers = {lower: lower.numbers(grid) for lower in {one.lower for one in series}}
    return [start - 1 + numbers[one.lower].searchsorted(one.numbers, "right") for one in series]


def quarterly_series(quarterly: Panel) -> list[LowerSeries]:
    """Split the output of `read_quarterly`."""
    return [
        LowerSeries.of(name, QUARTERLY, quarterly.index, values)
        for name, values in zip(quarterly.names, quarterly.values.T, strict=True)
    ]


def check_base(index: pd.Index) -> None:
    """Refuse rows that cannot be counted into the periods of a calendar."""
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        raise value_error(
            InPython("With endog_mixed, endog", "With lower frequencies, FILE"),
            " needs dates, but its rows have none. ",
            InPython("Give it a date index, or pass dates=.", "Put dates in its first column."),
        )
    if row_days(index) < 1:
        raise value_error(
            InPython(
                "With endog_mixed, the rows of endog", "With lower frequencies, the rows of FILE"
            ),
            f" must be days or longer, but its frequency is {index.freqstr}. ",
            InPython(
                "Resample it, for example with df.resample('D').mean().",
                "Use --drop on those of lower frequency, or make one the --target.",
            ),
        )


def dated_frames(endog_mixed: Any, k_earlier: int) -> list[pd.DataFrame]:
    """Return the frames of `endog_mixed`, in which an unnamed Series is named by its position."""
    requirement = "endog_mixed must be a DataFrame or Series with dates, or a list of them"
    frames = []
    for given in endog_mixed if isinstance(endog_mixed, list | tuple) else [endog_mixed]:
        frame = as_dated_frame(given, f"y{k_earlier + 1}", requirement)
        frames.append(frame.set_axis(_dates(frame.index)) if len(frame) else frame)
        k_earlier += frame.shape[1]
    return frames


def known_series(name: str, lower: LowerFrequency, column: pd.DataFrame) -> LowerSeries:
    """Read new values of a series whose calendar is known."""
    dates = column.index
    are_long = isinstance(dates, pd.PeriodIndex) and not is_lower(lower, dates)
    if are_long and (astride := lower.numbers(first_days(dates)) != lower.numbers(dates)).any():
        raise ValueError(
            f"Series '{name}' is {lower.name.lower()}, and {dates[astride][0]} at frequency "
            f"{dates.freqstr} is not one of its periods. Date it as in the model's data."
        )
    return LowerSeries.of(name, lower, dates, checked_values(column)[:, 0])


def _dates(labels: pd.Index) -> pd.Index:
    dates = typed_labels(labels)
    if dates.dtype.kind in "iu" and not dates.hasnans and 1000 <= dates.min() <= dates.max() < 3000:
        return pd.PeriodIndex(dates.astype(str), freq="Y")
    if not isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex) or dates.hasnans:
        raise ValueError(
            "endog_mixed needs a date for every row, but its rows are labelled "
            f"{list_names(dates[:2])}. Give it an index of periods, dates or years."
        )
    return dates


def _followed_by(columns: pd.Index, later: pd.Index, sources: str) -> pd.Index:
    taken = set(unique_names(columns))
    if clashes := [name for name in unique_names(later) if name in taken]:
        raise ValueError(
            f"{sources} have series named {list_names(clashes)}. Rename them, or drop them from "
            "one of the two."
        )
    return columns.append(later)


def _read_kinds(aggregation: Any, columns: pd.Index) -> list[str]:
    if not isinstance(aggregation, Mapping | pd.Series):
        word = "growth" if aggregation is None else aggregation
        return [check_choice("aggregation", word, tuple(KINDS))] * len(columns)
    kinds = ["growth"] * len(columns)
    for label, word in aggregation.items():
        for j in locate_series(columns, [label], "aggregation, which is for endog_mixed,"):
            kinds[j] = check_choice(f"The aggregation of {label!r}", word, tuple(KINDS))
    return kinds


def _found_series(frame: pd.DataFrame, kinds: list[str], index: pd.Index) -> list[LowerSeries]:
    """Use the calendar of a frame's rows or, if they are too frequent, of each series' values."""
    shared, series = find_calendar(frame.index), []
    columns = zip(unique_names(frame.columns), kinds, checked_values(frame).T, strict=True)
    for name, kind, values in columns:
        if shared and is_lower(shared, index):
            lower, filled = shared, np.ones(len(values), dtype=bool)
        else:
            filled = ~np.isnan(values)
            lower = _calendar_among_rows(name, frame.index, filled, index)
        lower = replace(lower, kind=kind)
        if lower.days > LONGEST_PERIOD:
            raise ValueError(f"The periods of '{name}' are longer than ten years. Drop it.")
        series.append(LowerSeries.of(name, lower, frame.index[filled], values[filled]))
    return series


def _calendar_among_rows(
    name: str, rows: pd.Index, filled: np.ndarray, index: pd.Index
) -> LowerFrequency:
    series = Notice(f"Series '{name}'", InPython(" of endog_mixed"))
    if filled.sum() < 2:
        raise value_error(
            series,
            " has too few values to show a lower frequency than ",
            Argument("endog"),
            "'s. Label its rows with periods of its own, or drop it.",
        )
    dates = rows[filled]
    periods = as_periods(rows) if isinstance(rows, pd.DatetimeIndex) else rows
    # A row labelled 1 October may be the quarter that ends a calendar year.
    lower = find_calendar(pd.DatetimeIndex(last_days(periods[filled])))
    if lower is None or lower.phase:
        lower = find_calendar(pd.DatetimeIndex(last_days(dates)))
    gap = np.median(np.diff(np.sort(last_days(dates))).astype(float))
    if not (is_lower(lower, index) if lower else gap > 1.5 * row_days(index)):
        raise value_error(
            series,
            " is not of a lower frequency than ",
            Argument("endog"),
            f", whose frequency is {index.freqstr}.",
            InPython(
                " Pass the most frequent series as endog, and in endog_mixed only those with one "
                "value in each longer period."
            ),
        )
    if lower is None:
        first = [format_label(date) for date in dates[:3]]
        raise value_error(
            f"The dates of '{name}'",
            InPython(" in endog_mixed"),
            f" ({list_names(first)}, ...) fit no calendar of weeks, months, quarters or years. "
            "Correct them",
            InPython(", or label the rows with periods, as in df.to_period('Q')"),
            ".",
        )
    return lower
