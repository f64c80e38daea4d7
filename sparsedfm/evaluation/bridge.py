"""A benchmark that fills indicators by autoregressions, and regresses slower series on them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm.evaluation.forecasts import Forecast
from sparsedfm.evaluation.vintages import Fitted, Vintage
from sparsedfm.fit.links import Errors
from sparsedfm.fit.sample.units import Units

_MOST_LAGS = 4
_FEWEST_PERIODS = 4
_STRENGTHS = np.geomspace(1e-3, 1e4, 29)  # of the ridge, for each period of the sample


class _Equation(NamedTuple):
    """A standardised series on its own lags, or on the means of some indicators."""

    constant: float
    variance: float
    lag_polynomial: Floats = np.ones(1)
    slopes: Floats = np.zeros(0)


_UNKNOWN = _Equation(np.nan, np.nan)


def bridge(sample: Vintage, codes: tuple[str, ...], names: list[str]) -> Fitted:
    """Fit the bridge equations, after the transformations in `codes`, if there are any."""
    units = Units(tuple(codes[j] for j in sample.series) if codes else ())
    return Fitted(_Bridge(sample, units, [names[j] for j in sample.series]).predict)


class _Bridge:
    """Each series' indicators are those of a higher frequency. Without any, it has its own lags."""

    def __init__(self, sample: Vintage, units: Units, names: list[str]) -> None:
        self.units = units
        self.names = names
        counts = np.broadcast_to(units.differences, len(names))
        self.differences = [np.atleast_1d(np.poly(np.ones(count))) for count in counts]
        days = np.r_[np.zeros(len(names) - len(sample.lower)), [own.days for own in sample.lower]]
        self.indicators = [np.flatnonzero(days < own) for own in days]

        changes = pd.DataFrame(self._changes(sample))
        self.centre = changes.mean().to_numpy()
        self.scale = changes.std().replace(0, 1).to_numpy()
        values = (changes.to_numpy() - self.centre) / self.scale
        self.autoregressions = []
        shocks = np.zeros(values.shape)
        for j, own in enumerate(sample.due.T):
            equation, shocks[own, j] = _autoregression(values[own, j])
            self.autoregressions.append(equation)
        self.shocks = np.asarray(np.linalg.qr(shocks, mode="r"))  # a root of their covariance

        filled = self._filled(values, sample.due)
        self.equations = [
            _ridge(self._means(j, filled, sample.due), values[own, j])
            if self.indicators[j].size
            else self.autoregressions[j]
            for j, own in enumerate(sample.due.T)
        ]

    def predict(self, vintage: Vintage) -> Forecast:
        levels = self.units.linked(vintage.values, self.names, vintage.index)
        values = (self._changes(vintage) - self.centre) / self.scale
        filled = self._filled(values, vintage.due)
        moments = np.full((2, *values.shape), np.nan)
        for j, own in enumerate(vintage.due.T):
            equation = self.equations[j]
            rows = _unpublished(levels[:, j], own)
            if not rows.size or equation is _UNKNOWN:
                continue
            impulse = np.eye(1, len(rows))[0]
            polynomial = np.convolve(equation.lag_polynomial, self.differences[j])
            variance = equation.variance * np.cumsum(lfilter([1], polynomial, impulse) ** 2)
            expected = filled[own, j]
            if self.indicators[j].size:
                expected = equation.constant + self._means(j, filled, vintage.due) @ equation.slopes
                wanted = rows >= vintage.origin
                variance[wanted] += self._filling_variance(j, rows, wanted, values, vintage.due)
            changes = self.centre[j] + self.scale[j] * expected
            moments[0, own, j] = _fill(levels[own, j], self.differences[j], changes, np.nan)
            moments[1, rows, j] = self.scale[j] ** 2 * variance
        mean, variance = moments[:, vintage.origin :]
        if (link := self.units.link) is not None:
            errors = Errors.normal(len(self.names))
            mean, variance = link.moments(mean, np.sqrt(variance), variance, errors)
        return Forecast(mean, np.sqrt(variance))

    def _changes(self, vintage: Vintage) -> Floats:
        """Transform each series in its own periods, so that no change spans a gap."""
        changes = self.units.linked(vintage.values, self.names, vintage.index).copy()
        for j, own in enumerate(vintage.due.T):
            count = len(self.differences[j]) - 1
            changes[own, j] = np.diff(np.r_[np.full(count, np.nan), changes[own, j]], count)
        return changes

    def _filled(self, values: Floats, due: Flags) -> Floats:
        """Fill gaps by the autoregressions. A series is at its mean before it starts."""
        started = np.logical_or.accumulate(~np.isnan(values))
        filled = np.where(started & due, values, 0)
        for j, (equation, own) in enumerate(zip(self.autoregressions, due.T, strict=True)):
            constants = np.full(own.sum(), equation.constant)
            filled[own, j] = _fill(filled[own, j], equation.lag_polynomial, constants, 0)
        return np.nan_to_num(filled)

    def _means(self, target: int, filled: Floats, due: Flags) -> Floats:
        """Return the indicators' means over each of the target's periods."""
        indicators = self.indicators[target]
        totals, counts = (_period_sums(x[:, indicators], due[:, target]) for x in (filled, due))
        return totals / counts.clip(min=1)

    def _filling_variance(
        self, target: int, rows: Positions, wanted: Flags, values: Floats, due: Flags
    ) -> Floats:
        """Return what the indicators' unknown shocks add to the wanted ones of some last rows."""
        ends = np.flatnonzero(due[:, target])
        periods = ends.searchsorted(np.arange(rows[-1] + 1))
        indicators = self.indicators[target]
        counts = _period_sums(due[:, indicators], due[:, target]).clip(min=1)
        on_changes = np.zeros((wanted.sum(), len(ends)))
        summed = lfilter([1], self.differences[target], np.eye(len(rows)), axis=0)
        on_changes[:, -len(rows) :] = summed[wanted]
        on_shocks = np.zeros((wanted.sum(), len(periods), len(indicators)))
        for i, j in enumerate(indicators):
            # A shock moves every later value, so its weight is filtered backwards from theirs.
            unknown = _unpublished(values[:, j], due[:, j])[::-1]
            unknown = unknown[unknown < len(periods)]
            if unknown.size and wanted.any():
                on_values = (on_changes / counts[:, i])[:, periods[unknown]]
                polynomial = self.autoregressions[j].lag_polynomial
                on_shocks[:, unknown, i] = lfilter([1], polynomial, on_values)
        moved = (
            on_shocks.compress(on_shocks.any(axis=(0, 2)), axis=1) * self.equations[target].slopes
        )
        return np.asarray(((moved @ self.shocks[:, indicators].T) ** 2).sum(axis=(1, 2)))


def _unpublished(series: Floats, due: Flags) -> Positions:
    """Return the rows in which a value is due after the latest one."""
    return np.flatnonzero(due & np.logical_and.accumulate(np.isnan(series[::-1]))[::-1])


def _period_sums(values: Floats | Flags, ends: Flags) -> Floats:
    return np.diff(values.cumsum(axis=0)[ends], axis=0, prepend=0)


def _fill(series: Floats, polynomial: Floats, inputs: Floats, presample: float) -> Floats:
    """Give each gap in turn the value at which a lag polynomial of the series equals its input."""
    order = len(polynomial) - 1
    filled = np.r_[np.full(order, presample), series]
    for t in np.flatnonzero(np.isnan(series)):
        filled[t + order] = inputs[t] - polynomial[:0:-1] @ filled[t : t + order]
    return filled[order:]


def _autoregression(series: Floats) -> tuple[_Equation, Floats]:
    """Fit the lags that the data allow. The shocks' squares sum to the equation's variance."""
    shocks = np.zeros(len(series))
    for order in range(_MOST_LAGS, -1, -1):
        rows = sliding_window_view(np.r_[np.full(order, np.nan), series], order + 1)[:, ::-1]
        whole = ~np.isnan(rows).any(axis=1)
        if whole.sum() >= _FEWEST_PERIODS * (order + 1):
            break
    else:
        return _UNKNOWN, shocks
    means = rows[whole].mean(axis=0)
    centred = rows[whole] - means
    polynomial = np.r_[1, -np.linalg.lstsq(centred[:, 1:], centred[:, 0], rcond=None)[0]]
    # Dividing the roots by the largest keeps an explosive estimate from running away.
    polynomial /= np.abs(np.roots(polynomial)).max(initial=1) ** np.arange(order + 1)
    shocks[whole] = centred @ polynomial / np.sqrt(len(centred) - order - 1)
    return _Equation(means @ polynomial, float(shocks @ shocks), polynomial), shocks


def _ridge(means: Floats, target: Floats) -> _Equation:
    """Choose the strength with the least leave-one-out error, which is also the variance."""
    known = ~np.isnan(target)
    if (count := known.sum()) < _FEWEST_PERIODS:
        return _UNKNOWN
    x_mean, y_mean = means[known].mean(axis=0), target[known].mean()
    y = target[known] - y_mean
    left, singular, right = np.linalg.svd(means[known] - x_mean, full_matrices=False)
    gains = singular / (singular**2 + count * _STRENGTHS[:, None])
    residuals = y - (gains * singular * (y @ left)) @ left.T
    leverages = 1 / count + (gains * singular) @ left.T**2
    variances = ((residuals / (1 - leverages)) ** 2).mean(axis=1)
    best = variances.argmin()
    slopes = (gains[best] * (y @ left)) @ right
    return _Equation(y_mean - x_mean @ slopes, variances[best], slopes=slopes)
