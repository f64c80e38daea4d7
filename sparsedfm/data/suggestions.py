"""A transformation for each series, chosen from its values."""

from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.data.frames import period_numbers, read_frame
from sparsedfm.data.persistence import DISTANT_LAG, Persistence, measure_persistence
from sparsedfm.data.transformations import own_periods
from sparsedfm.time.dates import typed_labels

_FEWEST_VALUES = 6
_MONTH = 365.25 / 12  # in days
_STEADY_TREND = 0.9
_FAST_GROWTH = 0.02  # in a month, as when an interest rate leaves zero
_CURRENCY_MOVE = 0.025  # in a month; interest rates near 1 move by more of their level


def suggest_transformations(df: Any) -> pd.DataFrame:
    """Suggest a code for each series, with the reason, ready for `transform`.

    A series that returns to its mean stays "level". One that trends or wanders gets "logdiff" if
    it is positive and does not look like a rate in per cent, and otherwise "diff". Each is judged
    on its own observations. Names and ``df.attrs["codes"]`` are not used.

    Parameters
    ----------
    df : DataFrame, Series or array
        Levels, with periods in rows.

    Returns
    -------
    DataFrame
        A row for each series, in order, with the columns ``code`` and ``reason``. Change any code
        that you know better, and pass the table to `transform` or `to_levels`.
    """
    frame = read_frame(df, "df")
    labels = typed_labels(frame.index)
    rows = period_numbers(labels)
    order = np.argsort(rows)
    labels, rows = labels[order], rows[order]
    days, found = _days(labels, rows), []
    for series in frame.to_numpy()[order].T:
        seen = ~np.isnan(series)
        found.append(_suggest(series[seen], days[seen], own_periods(labels, rows, seen)))
    return pd.DataFrame(found, index=frame.columns, columns=["code", "reason"])


def _days(labels: pd.Index, rows: Positions) -> Floats:
    """Return the time of each row. Rows without dates are taken for months."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if not isinstance(labels, pd.DatetimeIndex):
        return rows * _MONTH
    return np.asarray((labels - labels[0]) / pd.Timedelta(days=1))


def _suggest(values: Floats, days: Floats, periods: Positions) -> tuple[str, str]:
    if not len(values):
        return "level", "has no values"
    if len(values) < _FEWEST_VALUES:
        return "level", "too few values to judge"
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return "level", "constant"
    found = measure_persistence(values, days)
    if not _wanders(found, len(values), is_positive=values.min() > 0):
        return "level", f"returns to its {'seasonal pattern' if found.seasonal else 'mean'}"
    if not (np.diff(periods) == 1).any():
        return "level", "wanders, but has no two values in consecutive periods"
    moves = "trending" if abs(found.trend) > _STEADY_TREND else "wandering"
    if values.min() <= 0:
        return "diff", f"{moves}, and not always positive"
    if values.max() > 100 and found.trend <= _STEADY_TREND:
        return "logdiff", f"positive and {moves}, and too large for a percentage"
    logs = np.log(values)
    steps = np.abs(np.diff(logs)) / np.sqrt(np.diff(days) / _MONTH)
    steps = np.minimum(steps, np.quantile(steps, 0.95))  # a crisis is no guide
    if found.trend > _STEADY_TREND:
        early, late = (half.mean() for half in np.array_split(steps, 2))
        growth = (logs[-1] - logs[0]) * _MONTH / (days[-1] - days[0])
        if values.max() > 100 or growth < _FAST_GROWTH or early < 1.25 * late:
            return "logdiff", "positive and trending"
        return "diff", "rises between 0 and 100 in steps that do not grow with it, like a rate"
    if 0.5 < np.median(values) < 2 and steps.mean() < _CURRENCY_MOVE:
        return "logdiff", f"{moves} near 1 in small steps, like an exchange rate"
    return "diff", "between 0 and 100 without steady growth, like a rate"


def _wanders(found: Persistence, count: int, is_positive: bool) -> bool:
    """Growth rates and balances cross zero, so a series that never does needs less evidence."""
    root, drift = (0.9, 0.02) if is_positive else (0.95, 0.05)
    root = min(root, 1 - 15 / count)  # a short random walk looks less persistent than it is
    chance = 1 / np.sqrt(count)
    return bool(
        found.autocorrelation > max(root, 0.5, 2 * chance)
        # Noise around a wandering level hides it from the first autocorrelation.
        or found.distant > max(root**DISTANT_LAG, 3 * chance)
        or found.drift > drift + 1 / count
    )
