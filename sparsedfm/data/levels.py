"""From transformed series back to levels."""

from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import InPython, value_error
from sparsedfm.data.foreign import as_pandas, has_row_labels
from sparsedfm.data.frames import as_given, read_frame
from sparsedfm.data.gaps import bridge_gaps
from sparsedfm.data.panel import unique_names
from sparsedfm.data.transformation_codes import (
    STEPS,
    check_logarithm,
    lags_needed,
    read_codes,
    refuse_values,
)
from sparsedfm.time.calendar_finding import find_calendar
from sparsedfm.time.calendars import LowerFrequency, last_days
from sparsedfm.time.dates import build_timeline, format_label, typed_labels
from sparsedfm.time.frequency import as_periods


def to_levels(transformed: Any, levels: Any, codes: Any = None) -> Any:
    """Turn nowcasts and forecasts of transformed series back into levels.

    An observed level is kept. One after the last is built from the levels before it. In a gap,
    the changes are moved as little as possible for the levels to meet the observations at both
    ends, and a change that is not given counts as the average of those that are.
    Logarithms are undone by ``exp``, which gives the median and not the mean.

    A series with one level in each week, month, quarter or year, among more frequent rows, is
    built from period to period, and is NaN in the rows between.

    Parameters
    ----------
    transformed : DataFrame or Series
        Rows inside or after `levels`, for some or all of its series. At a ragged edge, pass
        ``pd.concat([res.nowcast(), res.forecast(steps)])``.
    levels : DataFrame or Series
        The data before `transform`. Lower frequencies may be among the rows or on their own.
    codes : optional
        As given to `transform`. The default is ``levels.attrs["codes"]``.

    Returns
    -------
    DataFrame or Series
        Labelled like `transformed`. A series stays NaN until it has a level to build on.
    """
    new, old = as_pandas(transformed), as_pandas(levels)
    if not all(isinstance(data, pd.DataFrame | pd.Series) for data in (new, old)):
        raise TypeError("to_levels matches rows by label, so it needs DataFrames or Series.")
    if not has_row_labels(new) and len(new) != len(old):
        raise ValueError(
            "transformed has no dates, so its rows cannot be placed among those of levels. Give "
            "both a column of dates, or the same rows."
        )
    changes, known = read_frame(new, "transformed"), read_frame(old, "levels")
    if isinstance(new, pd.Series) and isinstance(old, pd.Series):
        changes.columns = known.columns
    all_codes, names = read_codes(codes, known), unique_names(known.columns)
    wanted = unique_names(changes.columns)
    position = {name: j for j, name in enumerate(names)}
    if unknown := [name for name in wanted if name not in position]:
        raise ValueError(
            f"levels lacks the series {list_names(unknown)}. Add them, or drop them from "
            "transformed."
        )
    known_labels, labels = typed_labels(known.index), typed_labels(changes.index)
    _check_repeats(known_labels, labels, changes.to_numpy())
    result, others = np.empty(changes.shape), []
    for j, name in enumerate(wanted):
        level = known.iloc[:, position[name]].set_axis(known_labels)
        column = changes.iloc[:, j].set_axis(labels)
        if lower := _lower_frequency(level, column):
            result[:, j] = _by_calendar(level, column, lower, all_codes[position[name]], name)
        else:
            others.append((j, name))
    if not others:
        return as_given(result, transformed)
    known_labels, in_quarters = _relabel(known_labels, labels)
    index, known_rows, rows = _join_rows(known_labels, labels, "M" if in_quarters else None)
    ends = _quarter_ends(index)
    for j, name in others:
        series, change = np.full((2, len(index)), np.nan)
        series[known_rows] = known.iloc[:, position[name]]
        np.fmax.at(change, rows, changes.iloc[:, j].to_numpy())  # a repeated row may have a gap
        code, own = all_codes[position[name]], slice(None)
        if in_quarters or (
            ends.any()
            and lags_needed(code)
            and _is_quarterly(series, change, known_rows, ends, name)
        ):
            own = _align_quarters(series, change, ends)
        _rebuild(series[own], change[own], code, index[own], name)
        result[:, j] = series[rows]
    return as_given(result, transformed)


def _lower_frequency(level: pd.Series, change: pd.Series) -> LowerFrequency | None:
    """Return the calendar of levels whose changes stand in the last rows of longer periods."""
    if not all(isinstance(s.index, pd.DatetimeIndex | pd.PeriodIndex) for s in (level, change)):
        return None
    dates = level.index[level.notna()]
    gaps = [np.diff(np.unique(last_days(s.index))).astype(float) for s in (level, change)]
    row = min((np.median(days) for days in gaps if len(days)), default=np.inf)
    lower = find_calendar(dates) if len(dates) else None
    if lower is None or lower.days < max(7, 1.5 * row):
        return None
    if lower.length not in (1, 3, 6, 7, 12, 14) or (lower.length == 3 and row >= 28):
        return None  # a quarterly series may have a change in every month
    moves = change.dropna().index.unique()
    numbers = lower.numbers(moves)
    early = (lower.last_day(numbers) - last_days(moves)).astype(int) > row + 3  # a long weekend
    repeats = len(set(numbers)) < len(moves) or len(set(lower.numbers(dates))) < len(dates)
    return None if early.any() or repeats else lower


def _by_calendar(
    level: pd.Series, change: pd.Series, lower: LowerFrequency, code: str, name: str
) -> Floats:
    """Build levels from period to period, and put each in the last row of its period."""
    level, days = level.dropna(), last_days(change.index)
    known, wanted = lower.numbers(level.index), lower.numbers(change.index)
    periods = np.arange(min(known.min(), wanted.min()), max(known.max(), wanted.max()) + 1)
    known, wanted = known - periods[0], wanted - periods[0]
    series, steps = np.full((2, len(periods)), np.nan)
    series[known] = level
    np.fmax.at(steps, wanted, change.to_numpy())
    _rebuild(series, steps, code, pd.DatetimeIndex(lower.last_day(periods)), name)
    is_last = days == pd.Series(days).groupby(wanted).transform("max").to_numpy()
    stands = change.notna().to_numpy() | (is_last & (wanted < wanted.max()))
    return np.where(stands, series[wanted], np.nan)


def _check_repeats(known: pd.Index, new: pd.Index, changes: Floats) -> None:
    """Let rows of changes repeat if they agree, as where a quarter's nowcast meets the forecast."""
    first = pd.DataFrame(changes).groupby(new.factorize()[0]).transform("first").to_numpy()
    differs = np.abs(changes - first) > 1e-8 * np.fmax.reduce(np.abs(changes))
    for twice, argument in (
        (known[known.duplicated()], "levels"),
        (new[differs.any(axis=1)], "transformed"),
    ):
        if len(twice):
            raise ValueError(
                f"{argument} has more than one row for {format_label(twice[0])}. Keep one."
            )


def _relabel(known: pd.Index, new: pd.Index) -> tuple[pd.Index, bool]:
    """Give levels the periods of the changes, and say whether quarters became months."""
    periods = as_periods(known) if isinstance(known, pd.DatetimeIndex) else known
    if isinstance(new, pd.PeriodIndex) and isinstance(periods, pd.PeriodIndex):
        if periods.freq == new.freq:
            return periods, False
        if new.freqstr == "M" and periods.freqstr.startswith("Q-"):
            return periods.asfreq("M", how="end"), True
    return known, False


def _join_rows(known: pd.Index, new: pd.Index, freq: str | None) -> tuple[pd.Index, Any, Any]:
    """Return every period that the two span, and the positions of each one's rows."""
    grid = build_timeline(known, freq).index
    if isinstance(known, pd.DatetimeIndex) and isinstance(new, pd.DatetimeIndex):
        both = known.union(new.unique())
        # A holiday in either may move a trading day off the other's frequency.
        is_periodic = any(isinstance(dates, pd.PeriodIndex) for dates in (grid, as_periods(both)))
        grid = build_timeline(both, None if is_periodic else grid.freq).index
    if isinstance(grid, pd.PeriodIndex) and isinstance(known, pd.DatetimeIndex):
        known = known.tz_localize(None).to_period(grid.freq)
        if isinstance(new, pd.DatetimeIndex):
            new = new.tz_localize(None).to_period(grid.freq)
    if isinstance(grid, pd.PeriodIndex) and new.dtype == grid.dtype:
        grid = pd.period_range(min(grid[0], new.min()), max(grid[-1], new.max()), freq=grid.freq)
    elif isinstance(grid, pd.RangeIndex) and new.dtype.kind in "iu":
        grid = pd.RangeIndex(grid[0], max(grid[-1], new.max()) + 1, grid.step)
    known_rows, rows = grid.get_indexer(known), grid.get_indexer(new)
    if (rows < 0).any() or (known_rows < 0).any() or grid.dtype.kind != new.dtype.kind:
        raise ValueError(
            f"The rows of transformed ({list_names(new[:2])}, ...) are not periods of levels "
            f"({list_names(known[:2])}, ...). Give both one kind of index, at one frequency."
        )
    return grid, known_rows, rows


def _quarter_ends(index: pd.Index) -> Flags:
    """Flag the last month of each quarter, or nothing if the rows are not months."""
    is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    if is_dated and (np.diff(12 * index.year + index.month) == 1).all():
        return np.asarray(index.month % 3 == 0)
    return np.zeros(len(index), dtype=bool)


def _is_quarterly(
    series: Floats, change: Floats, known_rows: Positions, ends: Flags, name: str
) -> bool:
    """Whether levels are whole quarters apart, so that they cannot have monthly differences."""
    observed = np.flatnonzero(~np.isnan(series))
    between = known_rows[~ends[known_rows]]
    is_alone = len(observed) == 1 and ends[observed[0]]
    if is_alone and len(between) and np.isnan(change[between]).all():
        raise ValueError(
            f"Series '{name}' has one level, which does not show whether it is monthly or "
            "quarterly. Pass more rows of levels."
        )
    return len(observed) > 1 and not (np.diff(observed) % 3).any()


def _align_quarters(series: Floats, change: Floats, ends: Flags) -> slice:
    """Return a quarterly series' rows, moving levels to quarters' ends if the changes are there."""
    observed = np.flatnonzero(~np.isnan(series))
    first = int(ends.argmax())
    if len(observed) and (not np.isnan(change[observed]).all() or np.isnan(change[ends]).all()):
        return slice(observed[0] % 3, None, 3)
    moved = observed + (first - observed) % 3
    inside = moved < len(series)
    levels, series[observed] = series[observed], np.nan
    series[moved[inside]] = levels[inside]
    return slice(first, None, 3)


def _rebuild(series: Floats, change: Floats, code: str, index: pd.Index, name: str) -> None:
    """Fill the gaps of `series` in place, and go on from its end, wherever `change` has a value."""
    first, lags = STEPS[code][0], lags_needed(code)
    if first == "log":
        check_logarithm(series, index, name, code)
    bridge_gaps(series, change, code)
    observed = ~np.isnan(series)
    has_started = np.convolve(observed, np.ones(max(lags, 1)))[: len(series)] >= lags
    last = np.flatnonzero(observed)[-1] if observed.any() else -1
    for t in np.flatnonzero(~observed & ~np.isnan(change)):
        before = series[max(t - lags, 0) : t]
        if len(before) == lags and not np.isnan(before).any():
            with np.errstate(all="ignore"):
                series[t] = _next_level(before, change[t], first)
            refuse_values(
                ~np.isfinite(series[t : t + 1]), change[t:], index[t:], name, "has no finite level"
            )
        elif t > last or has_started[:t].any():
            gap = t - len(before) + int(np.isnan(before).argmax()) if len(before) else t
            raise value_error(
                f"Series '{name}' has no level at {format_label(index[gap])} to build "
                f"{format_label(index[t])} on. ",
                InPython(
                    "Pass its nowcasts too, as in to_levels(pd.concat([res.nowcast(), "
                    "res.forecast(steps)]), levels).",
                    "Leave out --levels.",
                ),
            )


def _next_level(before: Floats, change: float, first: str | None) -> float:
    if first == "growth":
        return before[-1] * (change + (before[1] / before[0] if len(before) == 2 else 1))
    # x[t] = change, x[t-1] + change or 2 x[t-1] - x[t-2] + change, for 0, 1 or 2 differences.
    base = np.log(before) if first == "log" else before
    value = change + base @ [[], [1], [-1, 2]][len(before)]
    return float(np.exp(value) if first == "log" else value)
