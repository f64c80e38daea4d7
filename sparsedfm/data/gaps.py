"""Levels inside a gap, which follow given changes and meet the observations at both ends."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sparsedfm._support.arrays import Floats
from sparsedfm.data.transformation_codes import STEPS, lags_needed


def bridge_gaps(series: Floats, change: Floats, code: str) -> None:
    """Fill, in place, the rows between observed levels in which `change` has a value."""
    observed = np.flatnonzero(~np.isnan(series))
    if len(observed) < 2 or not lags_needed(code):
        return
    span = slice(observed[0], observed[-1] + 1)
    series, change = series[span], change[span]
    wanted = np.isnan(series) & np.isfinite(change)
    if not wanted.any():
        return
    first, differences = STEPS[code]
    change = np.where(np.isfinite(change), change, change[wanted].mean())
    if first == "growth":
        filled = _following_growth(series, change, differences)
    elif first == "log":
        filled = np.exp(_closest(np.log(series), change, differences))
    else:
        filled = _closest(series, change, differences)
    series[wanted] = filled[wanted]


def _following_growth(series: Floats, change: Floats, differences: int) -> Floats:
    growth = change
    if differences:
        known = np.r_[np.nan, series[1:] / np.where(series == 0, np.nan, series)[:-1] - 1]
        if np.isnan(known).all():
            return series
        growth = _closest(known, change, differences)
    if np.nanmin(series) > 0 and growth.min() > -1:
        return np.exp(_closest(np.log(series), np.log1p(growth), 1))
    # Levels that reach zero have no logarithm, so the steps that growth implies share the miss.
    missing = np.isnan(series)
    built = pd.Series(np.where(missing, 1 + growth, series)).groupby((~missing).cumsum()).cumprod()
    return _closest(series, built.shift().to_numpy() * growth, 1)


def _closest(values: Floats, change: Floats, order: int) -> Floats:
    """Fill `values` so that their differences are closest to `change`, by least squares."""
    missing, rows = np.isnan(values), np.arange(len(values))
    # Solving for the departure from straight lines keeps a long gap accurate.
    filled = np.interp(rows, rows[~missing], values[~missing])
    differencing = sparse.eye(len(values), format="csr")
    for _ in range(order):
        differencing = differencing[1:] - differencing[:-1]
    free, miss = differencing[:, missing], change[order:] - differencing @ filled
    filled[missing] += spsolve((free.T @ free).tocsc(), free.T @ miss)
    return np.asarray(filled)
