"""The spans of `exclude`: reading them, and finding the cells that they keep from estimation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Flags
from sparsedfm._support.checks import warn_caller
from sparsedfm.data.mixed_frequency import spanned
from sparsedfm.data.panel import Panel
from sparsedfm.estimation.options import Span
from sparsedfm.fit.sample.labels import has_dates
from sparsedfm.fit.sample.row_spans import dated_rows, is_integer, locate_span, read_time
from sparsedfm.time.calendars import row_days
from sparsedfm.time.dates import format_label

_EXAMPLE = "[('2020-03', '2020-09'), '2021-02']"


def read_spans(exclude: Any, panel: Panel) -> tuple[Span, ...]:
    """Validate `exclude`. A `Span` was read for earlier data, so it need not match these."""
    if exclude is None:
        return ()
    is_listed = pd.api.types.is_list_like
    is_one_span = isinstance(exclude, tuple) and exclude and not any(map(is_listed, exclude))
    entries = exclude if is_listed(exclude) and not is_one_span else [exclude]
    if isinstance(exclude, dict):
        raise ValueError(f"exclude takes a list of spans or dates, such as {_EXAMPLE}.")
    return tuple(one if isinstance(one, Span) else _read_span(one, panel) for one in entries)


def spans_of_rows(rows: Sequence[tuple[int, int]], panel: Panel) -> tuple[Span, ...]:
    """Return the spans from some first to some last positions."""
    if has_dates(panel):
        return read_spans([(panel.index[first], panel.index[last]) for first, last in rows], panel)
    return tuple(Span(int(panel.index[first]), int(panel.index[last])) for first, last in rows)


def _read_span(entry: Any, panel: Panel) -> Span:
    index = panel.index
    rows = f"The rows run from {format_label(index[0])} to {format_label(index[-1])}."
    try:
        first, last = entry if isinstance(entry, tuple | list) else (entry, entry)
        span = Span(_label(first, panel, "start_time"), _label(last, panel, "end_time"))
        is_reversed = _instant(span.first, index, "start_time") > _instant(
            span.last, index, "end_time"
        )
        is_matched = _rows_within([span], panel, 0).any()
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"exclude holds {entry!r}, which is neither a date or row nor a pair of them. Give "
            f"a list such as {_EXAMPLE}. {rows}"
        ) from error
    if is_reversed:
        raise ValueError(f"The span {entry!r} of exclude ends before it starts. Swap its ends.")
    if not is_matched:
        warn_caller(f"exclude holds {entry!r}, which matches no row. {rows}", ValueWarning)
    return span


def _label(key: Any, panel: Panel, edge: str) -> str | int:
    """Return one end of a span in a form that can be stored, and found in other data."""
    index = panel.index
    if is_integer(key) or not has_dates(panel):
        rows = locate_span(panel, key, "exclude")
        row = rows[0 if edge == "start_time" else -1]
        if isinstance(index, pd.RangeIndex):
            return int(index.start + row * index.step)
        key = index[row] if row < len(index) else index[-1] + (row + 1 - len(index)) * index.freq
    time = read_time(key, index)
    # The text of some periods, such as an hour, would be read as another period.
    if isinstance(time, pd.Period) and read_time(str(time), index) != time:
        time = getattr(time, edge)
    is_day = isinstance(time, pd.Timestamp) and time.tz is None and row_days(index) >= 1
    return str(time.date() if is_day else time)


def _instant(label: str | int, index: pd.Index, edge: str) -> Any:
    if isinstance(label, int):
        return label
    time = read_time(label, index)
    return getattr(time, edge, time).tz_localize(None)


def _rows_within(spans: Sequence[Span], panel: Panel, before: int) -> Flags:
    """Flag the rows that any span holds, among the panel's and so many `before` them."""
    index, nobs = panel.index, len(panel.index)
    rows = np.arange(before + nobs)
    if has_dates(panel) and before:
        index = spanned(index, -before, nobs)
    within = np.zeros(len(rows), dtype=bool)
    for span in spans:
        if isinstance(span.first, str) != has_dates(panel):
            raise ValueError(
                f"The fit excluded {span}, which these data cannot place, since only one of the "
                "two samples has dates. Label both alike, or pass fit_kwargs={'exclude': ...}."
            )
        if isinstance(index, pd.RangeIndex):
            labels = index.start + (rows - before) * index.step
            within |= (labels >= span.first) & (labels <= span.last)
        else:
            first, last = dated_rows(index, span.first), dated_rows(index, span.last)
            within |= (rows >= first.start) & (rows < last.stop)
    return within


def excluded_cells(spans: Sequence[Span], panel: Panel, hidden: int) -> Flags:
    """Flag the cells whose own period overlaps a span, in a panel and its `hidden` earlier rows."""
    nobs = hidden + len(panel.index)
    lead = 2 * int(panel.spacings.max()) if panel.lower else 0  # the first period may start earlier
    within = _rows_within(spans, panel, lead + hidden)
    cells = np.empty((nobs, len(panel.names)), dtype=bool)
    for columns, aggregation in panel.aggregations(hidden):
        due = aggregation.due(-lead, nobs)
        periods = due.cumsum() - due
        cells[:, columns] = np.isin(periods, periods[within])[lead:, None]
    return cells
