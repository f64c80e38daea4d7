"""The weights with which a half-life lets old periods count less."""

import numpy as np

from sparsedfm._support.arrays import Flags, Floats

_MOST_HALVINGS = 40  # keeps the sums of a series that ended long ago above zero


def period_weights(observed: Flags, halflife: float) -> Floats:
    """Return weights (n,) that halve every `halflife` rows before the last one with data.

    They are scaled so that Σ d = Σ d², which is then the effective number of periods. So the
    weighted information gives standard errors, and criteria keep their usual costs.
    """
    rows = np.flatnonzero(observed.any(axis=1))
    ages = rows[-1] - np.arange(len(observed))
    weights = 0.5 ** (ages / halflife).clip(0, _MOST_HALVINGS)
    return np.asarray(weights * weights[rows].sum() / (weights[rows] ** 2).sum())


def recent_centres(values: Floats, halflife: float, median: bool) -> Floats:
    """Return each column's weighted mean or median. Gaps are NaN."""
    observed = ~np.isnan(values)
    weights = period_weights(observed, halflife)[:, None] * observed
    if not median:
        return np.asarray(np.average(np.nan_to_num(values), axis=0, weights=weights))
    order = values.argsort(axis=0)
    below = np.take_along_axis(weights, order, axis=0).cumsum(axis=0)
    columns = np.arange(values.shape[1])
    return np.asarray(values[order[(2 * below >= below[-1]).argmax(axis=0), columns], columns])
