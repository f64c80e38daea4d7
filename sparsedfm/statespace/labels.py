"""From the user's row labels to positions, and from arrays back to labelled output."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sparsedfm._kernels.memory import require_memory
from sparsedfm.data.panel import Panel, locate_series
from sparsedfm.estimation.records import Floats
from sparsedfm.statespace.compat import locate_date

Table: TypeAlias = pd.DataFrame | Floats  # a DataFrame if the data were one


def is_integer(value: Any) -> bool:
    """Whether a value is a Python or NumPy integer, and not a bool."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def has_dates(panel: Panel) -> bool:
    """Whether the rows are dated."""
    return isinstance(panel.index, pd.PeriodIndex | pd.DatetimeIndex)


def has_own_labels(panel: Panel) -> bool:
    """Whether the rows have labels that cannot be continued past the sample."""
    return not panel.row_labels.equals(panel.index)


def continued_index(index: pd.Index, stop: int) -> pd.Index:
    """Return the first `stop` labels of a regular index, continued as far as need be."""
    if stop <= len(index):
        return index[:stop]
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[0], periods=stop, freq=index.freq, name=index.name)
    if isinstance(index, pd.DatetimeIndex):
        return pd.date_range(
            index[0], periods=stop, freq=index.freq, name=index.name, unit=index.unit
        )
    assert isinstance(index, pd.RangeIndex)
    return pd.RangeIndex(index.start, index.start + stop * index.step, index.step, name=index.name)


def row_labels(panel: Panel, start: int, stop: int) -> pd.Index:
    """Return the labels of rows `start` to `stop - 1`, which may pass the end of the sample."""
    if stop <= len(panel.index):
        return panel.row_labels[start:stop]
    return continued_index(panel.index, stop)[start:]


def locate_row(panel: Panel, key: Any, argument: str, *, last: bool = False) -> int:
    """Return the position of a row. Of a span such as a year, take the first row or the last."""
    if is_integer(key):
        if key < -len(panel.index):
            raise ValueError(
                f"{argument}={key} is before the first of the {len(panel.index)} rows. Give a "
                "position within the sample or after it."
            )
        return int(key) if key >= 0 else int(key) + len(panel.index)
    try:
        found = _find(panel, key)
        rows = np.arange(found.start or 0, found.stop) if isinstance(found, slice) else found
        rows = np.flatnonzero(rows) if np.asarray(rows).dtype == bool else np.atleast_1d(rows)
        return int(rows[-1 if last else 0])
    except (LookupError, TypeError, ValueError, pd.errors.InvalidIndexError) as error:
        raise KeyError(
            f"{argument}={key!r} is not a row of the data, which run from {panel.row_labels[0]} "
            f"to {panel.row_labels[-1]}. Give a position, a row's label or a later date."
        ) from error


def _find(panel: Panel, key: Any) -> Any:
    if isinstance(key, bool | float):
        raise TypeError("neither a position nor a label")
    if panel.k_quarterly and isinstance(key, str | pd.Period):
        span = pd.Period(key)
        if span.freqstr.startswith("Q"):  # all its months, even if the sample ends within it
            first, last = (span.asfreq("M", how) for how in ("start", "end"))
            stop = last.ordinal - panel.index[0].ordinal + 1
            return slice(max(first.ordinal - panel.index[0].ordinal, 0), stop)
    try:
        found = panel.row_labels.get_loc(key)
        if not isinstance(found, slice) or found.stop > (found.start or 0):
            return found
    except (KeyError, TypeError):
        if not has_dates(panel):
            raise
    index = panel.index
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        key = pd.Timestamp(key)
        key = key.tz_convert(index.tz) if key.tz else key.tz_localize(index.tz)
    _require_dates_fit(index, key)
    return locate_date(key, index)


def _require_dates_fit(index: pd.Index, key: Any) -> None:
    """Refuse a date too far ahead, since statsmodels finds it by listing all that come before."""
    if isinstance(index, pd.PeriodIndex):
        ahead = (pd.Period(key, index.freq).ordinal - index[-1].ordinal) // index.freq.n
    elif isinstance(index.freq, pd.offsets.Tick) and not isinstance(key, pd.Period):
        ahead = (pd.Timestamp(key) - index[-1]) // pd.Timedelta(index.freq)
    else:  # calendar offsets are too long for their dates to fill memory
        return
    require_rows_fit(int(ahead), 1, f"An index that reaches {key}")


def locate_one_series(panel: Panel, key: Any, argument: str) -> int:
    """Return the position of one series. As in statsmodels, an integer is a position."""
    k_series = len(panel.names)
    if is_integer(key):
        if not -k_series <= key < k_series:
            raise ValueError(f"{argument}={key} is not a position among the {k_series} series.")
        return int(key) % k_series
    if isinstance(key, str) and key in panel.names and key not in panel.columns:
        return list(panel.names).index(key)
    positions = locate_series(panel.columns, [key], argument)
    if len(positions) > 1:
        raise ValueError(
            f"{argument}={key!r} names {len(positions)} series. Give one of their positions: "
            f"{', '.join(str(i) for i in positions)}."
        )
    return int(positions[0])


def label_series(panel: Panel, values: Floats, index: pd.Index) -> Table:
    """Return values by period and series in the form that the data came in."""
    if not panel.is_pandas:
        return values
    return pd.DataFrame(values, index=index, columns=panel.columns, copy=False)


def stack_covariances(covs: Floats, index: pd.Index, names: Sequence[str]) -> pd.DataFrame:
    """Return one matrix for each period, with rows by (name, period) as statsmodels has them."""
    rows = pd.MultiIndex.from_product([index.to_flat_index(), names]).swaplevel()
    return pd.DataFrame(covs.reshape(-1, len(names)), index=rows, columns=names, copy=True)


def require_rows_fit(n_rows: int, row_size: int, what: str) -> None:
    """Refuse a horizon whose output, and the few working copies of it, would not fit in memory."""
    require_memory(4 * 8 * n_rows * row_size, f"{what} for {n_rows:,} periods", "Ask for fewer.")
