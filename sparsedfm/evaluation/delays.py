"""Publication delays, and the ragged edge that they leave."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm.data.options import check_integer
from sparsedfm.data.panel import locate_series
from sparsedfm.estimation.records import Floats, Positions


def read_delays(delays: Any, columns: pd.Index) -> Positions:
    """Return each series' delay, from one number, one for each series, or some by label."""
    by_series = np.zeros(len(columns), dtype=np.intp)
    if isinstance(delays, pd.Series) and delays.index.equals(columns):
        delays = delays.tolist()  # by position, since labels may be repeated
    if isinstance(delays, Mapping | pd.Series):
        for label, delay in delays.items():
            by_series[locate_series(columns, [label], "delays")] = _checked(delay)
    elif pd.api.types.is_list_like(delays):
        if len(delays) != len(columns):
            raise ValueError(
                f"delays has {len(delays)} values for {len(columns)} series. Give one for each, "
                "quarterly series last, or a dict for the series that are late."
            )
        by_series[:] = [_checked(delay) for delay in delays]
    elif delays is not None:
        by_series[:] = _checked(delays)
    return by_series


def _checked(delay: Any) -> int:
    whole = isinstance(delay, float | np.floating) and float(delay).is_integer()
    return check_integer("Each of delays", int(delay) if whole else delay, 0)


def hide_unpublished(values: Floats, delays: Positions) -> Floats:
    """Return a copy in which the last `delays[j]` rows of series j are NaN."""
    age = np.arange(len(values))[::-1, None]
    return np.where(age < delays, np.nan, values)
