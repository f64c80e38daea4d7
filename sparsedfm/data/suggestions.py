"""A transformation for each series, chosen from its values."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from sparsedfm._support.arrays import Floats
from sparsedfm.data.frames import period_numbers, read_frame


def suggest_transformations(df: Any) -> pd.DataFrame:
    """Suggest a code for each series, with the reason, ready for `transform`."""
    frame = read_frame(df, "df")
    values = frame.to_numpy()[np.argsort(period_numbers(frame.index))]
    rows = [_suggest(series[~np.isnan(series)]) for series in values.T]
    return pd.DataFrame(rows, index=frame.columns, columns=["code", "reason"])


def _suggest(values: Floats) -> tuple[str, str]:
    if len(values) < 8:
        return "level", "too few values to judge"
    if np.ptp(values) == 0:
        return "level", "constant"
    ranks = rankdata(values) - (len(values) + 1) / 2
    if ranks[1:] @ ranks[:-1] / (ranks @ ranks) < 0.85 - 6 / len(values):
        return "level", "returns quickly to its mean"
    if values.min() <= 0:
        return "diff", "wanders, and is not always positive"
    changes = np.diff(np.log(values))
    if changes.sum() > 2.5 * np.sqrt(changes @ changes):
        return "logdiff", "positive and trending"
    if values.max() > 100:
        return "logdiff", "positive and wandering, and too large for a percentage"
    return "diff", "wanders between 0 and 100 without steady growth, like a rate"
