"""FRED-MD's transformations to stationarity, their inverses, and its rule for outliers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm.data.dates import build_timeline, format_label, typed_labels
from sparsedfm.data.frames import as_given, period_numbers, read_frame
from sparsedfm.data.options import list_names
from sparsedfm.data.panel import unique_names
from sparsedfm.estimation.records import Flags, Floats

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
    frame = read_frame(df, "df")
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

    Parameters
    ----------
    transformed : DataFrame or Series
        Rows inside or after `levels`, for some or all of its series. At a ragged edge, pass
        ``pd.concat([res.nowcast(), res.forecast(steps)])``.
    levels : DataFrame or Series
        The data before `transform`.
    codes : optional
        As given to `transform`. The default is ``levels.attrs["codes"]``.

    Returns
    -------
    DataFrame or Series
        Labelled like `transformed`. A series stays NaN until it has a level to build on.
    """
    if not all(isinstance(data, pd.DataFrame | pd.Series) for data in (transformed, levels)):
        raise TypeError("to_levels matches rows by label, so it needs DataFrames or Series.")
    changes, known = read_frame(transformed, "transformed"), read_frame(levels, "levels")
    if isinstance(transformed, pd.Series) and isinstance(levels, pd.Series):
        changes.columns = known.columns
    all_codes, names = read_codes(codes, known), unique_names(known.columns)
    wanted = unique_names(changes.columns)
    position = {name: j for j, name in enumerate(names)}
    if unknown := [name for name in wanted if name not in position]:
        raise ValueError(
            f"levels lacks the series {list_names(unknown)}. Add them, or drop them from "
            "transformed."
        )
    index, known_rows, rows = _join_rows(known.index, changes.index)
    result = np.empty(changes.shape)
    for j, name in enumerate(wanted):
        series, change = np.full((2, len(index)), np.nan)
        series[known_rows] = known.iloc[:, position[name]]
        change[rows] = changes.iloc[:, j]
        _rebuild(series, change, all_codes[position[name]], index, name)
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
    frame = read_frame(df, "df")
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


def _join_rows(known: pd.Index, new: pd.Index) -> tuple[pd.Index, Any, Any]:
    """Return every period that the two span, and the positions of each one's rows."""
    for labels, argument in ((known, "levels"), (new, "transformed")):
        if not labels.is_unique:
            twice = format_label(labels[labels.duplicated()][0])
            raise ValueError(f"{argument} has more than one row for {twice}. Keep one.")
    timeline = build_timeline(known)
    grid, known = timeline.index, typed_labels(known)
    new = typed_labels(new)
    if isinstance(grid, pd.PeriodIndex) and new.dtype == grid.dtype:
        grid = pd.period_range(min(grid[0], new.min()), max(grid[-1], new.max()), freq=grid.freq)
    elif isinstance(grid, pd.DatetimeIndex) and isinstance(new, pd.DatetimeIndex):
        grid = build_timeline(grid.union(new), grid.freq).index
    elif isinstance(grid, pd.RangeIndex) and new.dtype.kind in "iu":
        grid = pd.RangeIndex(grid[0], max(grid[-1], new.max()) + 1, grid.step)
    known_rows, rows = grid.get_indexer(known), grid.get_indexer(new)
    if (rows < 0).any() or (known_rows < 0).any() or grid.dtype.kind != new.dtype.kind:
        raise ValueError(
            f"The rows of transformed ({list_names(new[:2])}, ...) are not periods of levels "
            f"({list_names(known[:2])}, ...). Give both one kind of index, at one frequency."
        )
    return grid, known_rows, rows


def _rebuild(series: Floats, change: Floats, code: str, index: pd.Index, name: str) -> None:
    """Fill the gaps of `series` in place, oldest first, wherever `change` has a value."""
    first, differences = _STEPS[code]
    lags = differences + (first == "growth")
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
