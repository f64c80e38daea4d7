"""Frames in and out of the functions that prepare data, which keep the user's labels."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.checks import warn_caller
from sparsedfm.data.foreign import POSITIONAL, as_pandas
from sparsedfm.data.panel import checked_values
from sparsedfm.time.dates import build_timeline, typed_labels
from sparsedfm.time.numbered_rows import falling_note, numbered_order


def read_frame(data: Any, argument: str) -> pd.DataFrame:
    """Return a table, column or array as a new frame of finite floats and NaN."""
    frame = pd.DataFrame(data := as_pandas(data))
    if frame.empty:
        raise ValueError(f"{argument} is empty. It needs periods in rows and series in columns.")
    result = pd.DataFrame(checked_values(frame), index=frame.index, columns=frame.columns)
    result.attrs = getattr(data, "attrs", {})
    return result


def as_given(values: Floats, data: Any) -> Any:
    """Return new values with the type, labels and attrs of `data`, or of its pandas form."""
    data = as_pandas(data)
    if isinstance(data, pd.Series):
        result = pd.Series(values[:, 0], index=data.index, name=data.name)
    elif isinstance(data, pd.DataFrame):
        result = pd.DataFrame(values, index=data.index, columns=data.columns)
    else:
        return values[:, 0] if np.ndim(data) == 1 else values
    result.attrs = deepcopy(data.attrs)
    result.attrs.pop(POSITIONAL, None)  # the user may label what is returned
    return result


def period_numbers(labels: pd.Index) -> Positions:
    """Number rows in time from 0, skipping periods that regular dates leave out."""
    labels = typed_labels(labels)
    if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        order = numbered_order(labels)
        if order is None and (note := falling_note(labels)):
            warn_caller(note, ValueWarning)
        return np.arange(len(labels)) if order is None else order.argsort()
    try:
        rows = build_timeline(labels).rows
    except ValueError:
        if labels.hasnans or not labels.is_unique:
            raise
        return np.argsort(labels.argsort())  # irregular dates simply follow one another
    return np.arange(len(labels)) if rows is None else rows
