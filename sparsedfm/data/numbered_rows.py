"""The order in time of rows that are labelled by numbers."""

from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm._support.checks import list_names

_YEARS = (1500, 2300)


def numbered_order(labels: pd.Index) -> Positions | None:
    """Return the rows from oldest to newest if numbers that write dates are out of order.

    Other falling numbers are refused. They may count the periods of data that run backwards, or
    be the row numbers of a newest-first file that has been turned the right way round.
    """
    if pd.api.types.infer_dtype(labels) not in ("integer", "floating", "mixed-integer-float"):
        return None
    if labels.hasnans or labels.is_monotonic_increasing:
        return None
    numbers = labels.to_numpy(dtype=float)
    if labels.is_unique and _are_dates(numbers):
        return numbers.argsort()
    if labels.is_monotonic_decreasing:
        raise ValueError(
            f"The row labels ({list_names(labels[:3])}, ...) fall, so the newest row may be the "
            "first. If it is, use df.sort_index(). If the oldest is first, use "
            "df.reset_index(drop=True)."
        )
    return None


def oldest_first(data: Any) -> Any:
    """Sort a frame or series by `numbered_order`, and return anything else unchanged."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        return data
    order = numbered_order(data.index)
    return data if order is None else data.iloc[order]


def _are_dates(numbers: np.ndarray) -> bool:
    """Whether all start with a year, as 2019, 2019.75, 20194, 201912 and 20191231 do."""
    first, last = _YEARS
    return any(
        first * scale <= numbers.min() and numbers.max() < last * scale
        for scale in (1, 10, 100, 1000, 10**4, 10**6, 10**8, 10**10)
    )
