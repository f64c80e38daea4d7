"""The order in time of rows that are labelled by numbers."""

from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import InPython, Notice

_YEARS = (1500, 2300)


def numbered_order(labels: pd.Index) -> Positions | None:
    """Return the rows from oldest to newest if numbers that write dates are out of order.

    Other falling numbers are left as they are. They may count the periods of data that run
    backwards, or be the row numbers of a newest-first file that was turned round.
    """
    if pd.api.types.infer_dtype(labels) not in ("integer", "floating", "mixed-integer-float"):
        return None
    if labels.hasnans or labels.is_monotonic_increasing:
        return None
    numbers = labels.to_numpy(dtype=float)
    return numbers.argsort() if labels.is_unique and _are_dates(numbers) else None


def falling_note(labels: pd.Index) -> str | None:
    """Word the warning about falling numbers that do not show which end is the oldest."""
    if labels.dtype.kind not in "iuf" or len(labels) < 2 or not labels.is_monotonic_decreasing:
        return None
    return Notice(
        f"The row labels ({list_names(labels[:3])}, ...) fall. The rows are taken as consecutive "
        "periods, oldest first. If the newest is first, ",
        InPython(
            "use df.sort_index(). Otherwise confirm this order with df.reset_index(drop=True).",
            "reverse the rows, or put dates in the first column.",
        ),
    )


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
