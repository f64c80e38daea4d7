"""A benchmark with own lags and Student-t errors, but without factors."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from sparsedfm._support.arrays import Floats
from sparsedfm.evaluation.forecasts import Forecast
from sparsedfm.evaluation.vintages import Fitted, Vintage
from sparsedfm.model.outliers import LARGEST_ORDINARY, robust_spread
from sparsedfm.model.priors import USUAL_TIGHTNESS, Minnesota
from sparsedfm.model.scales import USUAL_DF

_MOST_STEPS, _TOLERANCE = 200, 1e-7
_LEAST_VARIANCE = 1e-10  # which a series that seldom moves would otherwise take to zero


class _Equation(NamedTuple):
    constant: float
    slopes: Floats  # lag 1 first
    variance: float


def robust_ar(sample: Vintage, order: int) -> Fitted:
    """Fit an autoregression to each series, in its own periods."""
    centre, scale = np.nanmedian(sample.past, axis=0), robust_spread(sample.past)
    values, due = (sample.past - centre) / scale, sample.due[: sample.origin + 1]
    equations = [_estimate(x[own], order) for x, own in zip(values.T, due.T, strict=True)]

    def predict(vintage: Vintage) -> Forecast:
        now = (vintage.values - centre) / scale
        moments = np.full((2, *now.shape), np.nan)
        for j, (equation, own) in enumerate(zip(equations, vintage.due.T, strict=True)):
            if equation is not None:
                moments[:, own, j] = _iterate(equation, now[own, j])
        mean, variance = moments[:, vintage.origin :]
        se = scale * np.sqrt(variance / (1 - 2 / USUAL_DF))
        return Forecast(centre + scale * mean, se, USUAL_DF)

    return Fitted(predict)


def _estimate(series: Floats, order: int) -> _Equation | None:
    """Reweight least squares until it settles, or return None if there are too few whole rows."""
    rows = sliding_window_view(np.r_[np.full(order, np.nan), series], order + 1)[:, ::-1]
    rows = rows[~np.isnan(rows).any(axis=1)]
    if len(rows) <= 2 * (order + 1):
        return None
    y, x = rows[:, 0], np.column_stack([np.ones(len(rows)), rows[:, 1:]])
    # An outlier among the lags would pull the slopes to itself, and so hide its own error.
    discount = (LARGEST_ORDINARY / np.abs(x).max(axis=1).clip(min=LARGEST_ORDINARY)) ** 2
    prior = np.diag(np.r_[0, Minnesota(USUAL_TIGHTNESS, tuple(range(1, order + 1))).on_lags()])
    found, variance = np.zeros(order + 1), 1.0
    for _ in range(_MOST_STEPS):
        weights = discount * (USUAL_DF + 1) / (USUAL_DF + (y - x @ found) ** 2 / variance)
        before, weighted = np.r_[found, variance], x.T * weights
        found = np.linalg.lstsq(weighted @ x + variance * prior, weighted @ y, rcond=None)[0]
        variance = max(weights @ (y - x @ found) ** 2 / discount.sum(), _LEAST_VARIANCE)
        if np.abs(np.r_[found, variance] - before).max() < _TOLERANCE:
            break
    # Dividing the roots by the largest keeps an explosive estimate from running away.
    largest = np.abs(np.roots(np.r_[1, -found[1:]])).max(initial=1)
    return _Equation(found[0], found[1:] / largest ** np.arange(1, order + 1), variance)


def _iterate(equation: _Equation, series: Floats) -> tuple[Floats, Floats]:
    """Fill each gap from the periods before it, with variances after the latest value."""
    order, known = len(equation.slopes), np.flatnonzero(~np.isnan(series))
    if not known.size:
        return series, series
    filled, variances = np.r_[np.zeros(order + known[0]), series[known[0] :]], np.zeros(len(series))
    for t in np.flatnonzero(np.isnan(filled)):
        filled[t] = equation.constant + equation.slopes[::-1] @ filled[t - order : t]
    responses = lfilter([1], np.r_[1, -equation.slopes], np.eye(1, len(series))[0])
    ahead = variances[known[-1] + 1 :]
    ahead[:] = equation.variance * np.cumsum(responses[: len(ahead)] ** 2)
    return filled[order:], variances
