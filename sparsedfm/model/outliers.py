"""Centres, spreads and limits that outliers cannot move.

A `robustness` of 1 gives medians, and clips at four standard deviations. As it falls to 0 the
limits widen without end, and all of these become the plain mean and standard deviation.
"""

from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.model.observations import Observations
from sparsedfm.model.scales import Scale

LARGEST_ORDINARY = 4.0  # standard deviations


def _winsorized(centred: Floats, robustness: float) -> Floats:
    typical = np.nanquantile(np.abs(centred), 0.8, axis=0) / 1.2816  # 1 for a standard normal
    varies = typical > 1e-6 * np.nanstd(centred, axis=0, ddof=1)
    limit = np.where(varies, LARGEST_ORDINARY / robustness * typical, np.inf)
    return np.asarray(centred.clip(-limit, limit))


def robust_spread(values: Floats, robustness: float = 1.0) -> Floats:
    """Return each series' standard deviation once its outliers are clipped. Gaps are NaN."""
    ordinary = _winsorized(values - np.nanmedian(values, axis=0), robustness)
    return np.asarray(np.nanstd(ordinary, axis=0, ddof=1))


def centres(values: Floats, scale: Scale) -> Floats:
    """Return each series' mean or robust centre, with old rows discounted. Gaps are NaN."""
    observed = ~np.isnan(values)
    discount = scale.discount(observed)
    weights = observed if discount is None else discount[:, None] * observed
    if not scale.robustness:
        return np.asarray(np.average(np.nan_to_num(values), axis=0, weights=weights))
    if discount is None:
        median = np.nanmedian(values, axis=0)
    else:
        order, columns = values.argsort(axis=0), np.arange(values.shape[1])
        below = np.take_along_axis(weights, order, axis=0).cumsum(axis=0)
        median = values[order[(2 * below >= below[-1]).argmax(axis=0), columns], columns]
    if scale.robustness == 1:
        return np.asarray(median)
    ordinary = np.nan_to_num(_winsorized(values - median, scale.robustness))
    return np.asarray(median + (1 - scale.robustness) * np.average(ordinary, 0, weights))


def largest_ordinary(data: Observations, robustness: float) -> Floats:
    """Return each series' limit for outliers. One that does not vary, in new data, has none."""
    varies, limit = data.variances > 0, np.full(data.k_series, np.inf)
    if varies.any():
        values = np.where(data.observed, data.values, np.nan)[:, varies]
        limit[varies] = LARGEST_ORDINARY / robustness * robust_spread(values, robustness)
    return limit


def clipped(data: Observations, limits: Floats | None) -> Observations:
    return data if limits is None else replace(data, values=data.values.clip(-limits, limits))
