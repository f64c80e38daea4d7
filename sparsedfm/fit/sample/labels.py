"""From the user's row labels to positions, and from arrays back to labelled output."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm._support.checks import warn_caller
from sparsedfm._support.memory import require_memory
from sparsedfm.data.panel import Panel, locate_series
from sparsedfm.fit.sample.row_spans import is_integer as is_integer
from sparsedfm.fit.sample.row_spans import locate_span, read_time
from sparsedfm.time.calendars import LowerFrequency, last_days, row_days, same_labels
from sparsedfm.time.clocks import regular_dates
from sparsedfm.time.dates import format_label

# A DataFrame if the data were one, and else an array. A union would fail every user's type check.
Table: TypeAlias = Any


def has_dates(panel: Panel) -> bool:
    """Whether the rows are dated."""
    return isinstance(panel.index, pd.PeriodIndex | pd.DatetimeIndex)


def has_own_labels(panel: Panel) -> bool:
    """Whether the rows have labels that cannot be continued past the sample."""
    return not same_labels(panel.row_labels, panel.index)


def continued_index(index: pd.Index, stop: int) -> pd.Index:
    """Return the first `stop` labels of a regular index, continued as far as need be."""
    if stop <= len(index):
        return index[:stop]
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[0], periods=stop, freq=index.freq, name=index.name)
    if isinstance(index, pd.DatetimeIndex):
        return regular_dates(index, index.freq, stop)
    assert isinstance(index, pd.RangeIndex)
    return pd.RangeIndex(index.start, index.start + stop * index.step, index.step, name=index.name)


def row_labels(panel: Panel, start: int, stop: int) -> pd.Index:
    """Return the labels of rows `start` to `stop - 1`, which may pass the end of the sample."""
    if stop <= len(panel.index):
        return panel.row_labels[start:stop]
    return continued_index(panel.index, stop)[start:]


def own_periods(panel: Panel, series: int) -> slice | Flags:
    """Return the rows in which a series can have a value, so that its lags count in those."""
    return slice(None) if series < panel.k_base else panel.due(0, len(panel.index))[:, series]


def locate_row(panel: Panel, key: Any, argument: str, *, last: bool = False) -> int:
    """Return the position of a row. Of a span such as a year, take the first row or the last."""
    rows = locate_span(panel, key, argument)
    return rows.stop - 1 if last else rows.start


def locate_impact(
    panel: Panel, key: Any, argument: str, series: Positions, *, last: bool = False
) -> int:
    """Return the row whose estimates of some series, given by position, are to be explained."""
    rows = locate_span(panel, key, argument)
    row = rows.stop - 1 if last or panel.lower else rows.start
    if panel.lower and not is_integer(key):
        time = read_time(key, panel.index)
        is_span = isinstance(time, pd.Period) and time.start_time.date() != time.end_time.date()
        day = last_days(pd.Index([time]))[0]
        if rows and is_span:
            # A week belongs to the period in which it ends.
            row -= int(len(rows) > 1 and last_days(row_labels(panel, row, row + 1))[0] > day)
            return first_defined(panel, row, series)
        lower = {panel.lower[j - panel.k_base] for j in series if j >= panel.k_base}
        by_length = sorted(lower, key=lambda frequency: (frequency.days, frequency.phase))
        # A period may be dated by any of its days, but its value stands in its last row.
        if lower and (series >= panel.k_base).all():
            return _period_end(panel, by_length[0], day, row)
        for frequency in by_length if row_days(panel.index) > 2 else ():
            if np.diff(
                frequency.numbers(pd.DatetimeIndex([day - np.timedelta64(1, "D"), day]))
            ).any():
                end = _period_end(panel, frequency, day, row)
                taken, meant = map(format_label, row_labels(panel, 0, end + 1)[[row, end]])
                name = frequency.name.lower()
                warn_caller(
                    f"{argument}={key!r} is taken as the row {taken}, but the {name} series stand "
                    f"in {meant}. Give '{taken}' or '{meant}', or name only {name} series in "
                    "impacted_variable.",
                    ValueWarning,
                )
                break
    if not rows and not last:
        raise KeyError(f"{argument}={key!r} falls between two rows. Give the date of one of them.")
    return row


def _period_end(panel: Panel, frequency: LowerFrequency, day: np.datetime64, row: int) -> int:
    """Return the last row of the period that holds a day, which is in or near `row`."""
    dates = row_labels(panel, 0, row + 2 + 2 * int(panel.spacings.max()))
    number = frequency.numbers(pd.DatetimeIndex([day]))[0]
    return max(int(np.searchsorted(frequency.numbers(dates), number, "right")) - 1, 0)


def first_defined(panel: Panel, row: int, series: Positions) -> int:
    """Return the first row from this one on in which any of some series has an estimate."""
    stop, every = row + 2 * int(panel.spacings.max()), np.arange(len(panel.names))
    waits = (
        int(aggregation.defined(row, stop).argmax())
        for columns, aggregation in panel.aggregations()
        if np.isin(every[columns], series).any()
    )
    return row + min(waits, default=0)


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


def locate_impacted(panel: Panel, keys: Any) -> Positions:
    """Find series by label or slice, or by position if their labels are not numbers."""
    if keys is None or isinstance(keys, slice):
        ends = () if keys is None else (keys.start, keys.stop, keys.step)
        return np.arange(len(panel.names))[pd.Index(panel.names).slice_indexer(*ends)]
    if panel.columns.dtype.kind not in "iuf" and not isinstance(keys, tuple):
        keys = [
            panel.names[locate_one_series(panel, key, "impacted_variable")]
            if is_integer(key) and key not in panel.columns
            else key
            for key in (keys if pd.api.types.is_list_like(keys) else [keys])
        ]
    return locate_series(panel.columns, keys, "impacted_variable")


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
