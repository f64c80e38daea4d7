"""FRED-MD's transformations to stationarity, their inverses, and its rule for outliers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm._support.checks import list_names
from sparsedfm.data.dates import build_timeline, format_label, typed_labels
from sparsedfm.data.foreign import as_pandas, has_row_labels
from sparsedfm.data.frames import as_given, period_numbers, read_frame
from sparsedfm.data.frequency import as_periods
from sparsedfm.data.mixed_frequency import ends_quarter
from sparsedfm.data.panel import unique_names

CODE_NAMES = {
    1: "level",
    2: "diff",
    3: "diff2",
    4: "log",
    5: "logdiff",
    6: "logdiff2",
    7: "pct_change_diff",
}
# For each transformation: what is taken first, and how often that is then differenced.
_STEPS = {
    "level": (None, 0),
    "diff": (None, 1),
    "diff2": (None, 2),
    "log": ("log", 0),
    "logdiff": ("log", 1),
    "logdiff2": ("log", 2),
    "pct_change": ("growth", 0),
    "pct_change_diff": ("growth", 1),
}


def transform(df: Any, codes: Any = None) -> Any:
    """Transform each series by one of FRED-MD's codes.

    Parameters
    ----------
    df : DataFrame, Series or array
        Levels, with periods in rows.
    codes : int, str, dict, Series or list, optional
        One code for all series, or one for each, by name or in order: 1 or "level", 2 or "diff",
        3 or "diff2", 4 or "log", 5 or "logdiff", 6 or "logdiff2", 7 or "pct_change_diff", and
        "pct_change". Growth is a fraction, not per cent. The default is ``df.attrs["codes"]``.

    Returns
    -------
    DataFrame, Series or array
        Labelled like `df`, with NaN wherever an earlier period is needed and missing. It has no
        ``attrs["codes"]``, so that they cannot be applied twice.
    """
    frame = read_frame(df := as_pandas(df), "df")
    rows = period_numbers(frame.index)
    result = np.empty(frame.shape)
    names = unique_names(frame.columns)
    for j, code in enumerate(read_codes(codes, frame)):
        first, differences = _STEPS[code]
        given = frame.iloc[:, j].to_numpy()
        series = np.full(rows.max() + 1, np.nan)
        series[rows] = given
        if first == "log":
            _check_logarithm(given, frame.index, names[j], code)
            series = np.log(series)
        elif first == "growth":
            is_base = (series == 0) & ~np.isnan(np.append(series[1:], np.nan))
            _refuse(is_base[rows], given, frame.index, names[j], f"'{code}' divides by it")
            series = series / np.append(np.nan, series[:-1]) - 1
        for _ in range(differences):
            series = np.diff(series, prepend=np.nan)
        result[:, j] = series[rows]
        if np.isnan(series).all() and not np.isnan(given).all():
            raise ValueError(
                f"'{code}' leaves nothing of series '{names[j]}', which has too few values in "
                "consecutive periods. If it is quarterly, transform it apart from the monthly "
                "series, on its own rows: transform(df[quarterly].dropna(how='all'), ...)."
            )
    transformed = as_given(result, df)
    getattr(transformed, "attrs", {}).pop("codes", None)
    return transformed


def to_levels(transformed: Any, levels: Any, codes: Any = None) -> Any:
    """Turn nowcasts and forecasts of transformed series back into levels.

    An observed level is kept. Any other is built from the levels before it, observed or built.
    Logarithms are undone by ``exp``, which gives the median and not the mean.

    Among monthly rows, a differenced series with levels only every third month is quarterly. It is
    built from quarter to quarter, and is NaN in the two months between.

    Parameters
    ----------
    transformed : DataFrame or Series
        Rows inside or after `levels`, for some or all of its series. At a ragged edge, pass
        ``pd.concat([res.nowcast(), res.forecast(steps)])``.
    levels : DataFrame or Series
        The data before `transform`. Quarterly series may be on monthly rows or on their own.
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
    known_labels, in_quarters = _relabel(known_labels, labels)
    index, known_rows, rows = _join_rows(known_labels, labels, "M" if in_quarters else None)
    ends = _quarter_ends(index)
    result = np.empty(changes.shape)
    for j, name in enumerate(wanted):
        series, change = np.full((2, len(index)), np.nan)
        series[known_rows] = known.iloc[:, position[name]]
        np.fmax.at(change, rows, changes.iloc[:, j].to_numpy())  # a repeated row may have a gap
        code, own = all_codes[position[name]], slice(None)
        if in_quarters or (
            ends.any() and _lags(code) and _is_quarterly(series, change, known_rows, ends, name)
        ):
            own = _align_quarters(series, change, ends)
        _rebuild(series[own], change[own], code, index[own], name)
        result[:, j] = series[rows]
    return as_given(result, transformed)


def remove_outliers(df: Any) -> Any:
    """Replace by NaN each value more than 10 interquartile ranges from its series' median.

    This is FRED-MD's rule, meant for transformed series. A series whose interquartile range is
    zero, such as the changes of a rate that seldom moves, is left as it is.

    Parameters
    ----------
    df : DataFrame, Series or array
        Periods in rows.

    Returns
    -------
    DataFrame, Series or array
        A copy, labelled like `df`.
    """
    frame = read_frame(df := as_pandas(df), "df")
    low, median, high = frame.quantile([0.25, 0.5, 0.75]).to_numpy()
    values, spread = frame.to_numpy(), high - low
    # Differences of equal steps vary by rounding error, which is no spread either.
    varies = spread > 1e-9 * np.abs(median)
    return as_given(np.where(varies & (np.abs(values - median) > 10 * spread), np.nan, values), df)


def read_codes(codes: Any, frame: pd.DataFrame) -> list[str]:
    """Return the name of each series' transformation."""
    if codes is None and (codes := frame.attrs.get("codes")) is None:
        raise ValueError(
            "The data carry no transformation codes in attrs['codes']. Pass codes=, such as "
            "'diff', 'logdiff', or a dict with a code for each series."
        )
    names = unique_names(frame.columns)
    if isinstance(codes, pd.Series):
        if codes.index.equals(frame.columns):
            codes = codes.tolist()  # by position, since labels may be repeated
        elif (codes.groupby(level=list(range(codes.index.nlevels))).nunique() > 1).any():
            raise ValueError("codes gives one name several codes. Put it in the columns' order.")
        else:
            codes = codes.to_dict()
    if isinstance(codes, Mapping):
        pairs = zip(names, frame.columns, strict=True)
        codes = [codes.get(name, codes.get(label)) for name, label in pairs]
        if missing := [name for name, code in zip(names, codes, strict=True) if code is None]:
            raise ValueError(
                f"codes has no code for {list_names(missing)}. Give one for each series: 'level' "
                "leaves a series as it is."
            )
    elif not pd.api.types.is_list_like(codes):
        codes = [codes] * len(names)
    if len(codes := list(codes)) != len(names):
        raise ValueError(f"codes has {len(codes)} values for {len(names)} series. Give one each.")
    return [_code_name(code, name) for code, name in zip(codes, names, strict=True)]


def _code_name(code: Any, series: str) -> str:
    for number, name in CODE_NAMES.items():
        if str(code) in (f"{number}", f"{number}.0"):
            return name
    if str(code) not in _STEPS:
        raise ValueError(
            f"{code!r}, for series '{series}', is not a transformation. Use a code from 1 to 7, "
            f"or one of {', '.join(_STEPS)}."
        )
    return str(code)


def _check_logarithm(values: Floats, index: pd.Index, name: str, code: str) -> None:
    _refuse(values <= 0, values, index, name, f"'{code}' takes its logarithm")


def _refuse(bad: Flags, values: Floats, index: pd.Index, name: str, reason: str) -> None:
    if bad.any():
        at = bad.argmax()
        raise ValueError(
            f"Series '{name}' is {values[at]:g} at {format_label(index[at])}, and {reason}. Give "
            "the series another code, such as 'diff', or set that value to NaN."
        )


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
        known, new = (
            dates.tz_localize(None).to_period(grid.freq)
            if isinstance(dates, pd.DatetimeIndex)
            else dates
            for dates in (known, new)
        )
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
        return ends_quarter(index)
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


def _lags(code: str) -> int:
    """Return the number of earlier levels that a change needs."""
    first, differences = _STEPS[code]
    return differences + (first == "growth")


def _rebuild(series: Floats, change: Floats, code: str, index: pd.Index, name: str) -> None:
    """Fill the gaps of `series` in place, oldest first, wherever `change` has a value."""
    first, lags = _STEPS[code][0], _lags(code)
    if first == "log":
        _check_logarithm(series, index, name, code)
    observed = ~np.isnan(series)
    has_started = np.convolve(observed, np.ones(max(lags, 1)))[: len(series)] >= lags
    last = np.flatnonzero(observed)[-1] if observed.any() else -1
    for t in np.flatnonzero(~observed & ~np.isnan(change)):
        before = series[max(t - lags, 0) : t]
        if len(before) == lags and not np.isnan(before).any():
            with np.errstate(all="ignore"):
                series[t] = _next_level(before, change[t], first)
            _refuse(
                ~np.isfinite(series[t : t + 1]), change[t:], index[t:], name, "has no finite level"
            )
        elif t > last or has_started[:t].any():
            gap = t - len(before) + int(np.isnan(before).argmax()) if len(before) else t
            raise ValueError(
                f"Series '{name}' has no level at {format_label(index[gap])} to build "
                f"{format_label(index[t])} on. Pass its nowcasts too, as in "
                "to_levels(pd.concat([res.nowcast(), res.forecast(steps)]), levels)."
            )


def _next_level(before: Floats, change: float, first: str | None) -> float:
    if first == "growth":
        return before[-1] * (change + (before[1] / before[0] if len(before) == 2 else 1))
    base = np.log(before) if first == "log" else before
    value = change + base @ [[], [1], [-1, 2]][len(before)]
    return float(np.exp(value) if first == "log" else value)
