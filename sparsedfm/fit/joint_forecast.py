"""The joint distribution of forecasts, which gives scenarios, totals and covariances."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import linalg

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm._support.memory import require_memory
from sparsedfm.fit.fit import Fit
from sparsedfm.inference.forecast import Forecast


class JointForecast:
    """The rows after the sample, given the cells of `assumed` (rows, series) that are not NaN.

    No link is undone. After a robust fit, variances are squared scales of Student's t.
    """

    def __init__(self, fit: Fit, assumed: Floats, signal_only: bool) -> None:
        self._fit = fit
        self._assumed = assumed
        self._signal_only = signal_only
        self._span = fit.sample.nobs, fit.sample.nobs + len(assumed)
        self._is_given = ~np.isnan(assumed)
        self._given_series, self._given_rows = np.nonzero(self._is_given.T)

    @cached_property
    def _variance(self) -> Floats:
        """The standardised variances, if nothing is given."""
        variance = self._forecast.moments()[1]
        return self._fit.setup.structure.blank_undefined(variance, self._fit.posterior.data.nobs)

    @cached_property
    def _forecast(self) -> Forecast:
        return self._fit.posterior.forecast(len(self._assumed), self._signal_only)

    @cached_property
    def _units(self) -> Floats:
        """What turns each cell's standardised error into the data's units; 0 if it is given."""
        units = np.nan_to_num(self._fit.sample.error_scale) * ~self._is_given
        if self._fit.has_volatility and not self._signal_only:
            units *= np.sqrt(self._fit.volatility(*self._span))
        return np.asarray(units)

    @cached_property
    def _given(self) -> tuple[Floats, Floats]:
        """The given cells' shared errors, and W with W W' the inverse of their covariance."""
        rows, owners = self._given_rows, self._given_series
        forecast = self._forecast
        require_memory(
            8 * len(rows) * (4 * len(rows) + forecast.width + 2 * len(self._assumed)),
            f"A scenario of {len(rows):,} values",
            "Assume fewer, or append them as data and call get_nowcast.",
        )
        shared = np.empty((len(rows), forecast.width))
        cov = np.zeros((len(rows), len(rows)))
        for series, block in forecast.shared(owners):
            for j, one in enumerate(series):
                cells = np.flatnonzero(owners == one)
                shared[cells] = block[rows[cells], j]
                cov[np.ix_(cells, cells)] = forecast.own_cov(one)[np.ix_(rows[cells], rows[cells])]
        cov += shared @ shared.T
        # Gaps among a series' lags add to its variance alone.
        np.fill_diagonal(cov, self._variance[rows, owners])
        root = np.linalg.cholesky(cov)
        return shared, linalg.solve_triangular(root, np.eye(len(rows)), lower=True).T

    def _blocks(self, wanted: Positions) -> Iterator[tuple[Positions, Floats, Floats]]:
        """Yield series, their shared errors, and their covariances with the whitened surprises."""
        for series, shared in self._forecast.shared(wanted):
            if not self._given_rows.size:
                yield series, shared, shared[:, :, :0]
                continue
            given, whitener = self._given
            cross = shared @ given.T
            for j in np.flatnonzero(np.isin(series, self._given_series)):
                cells = np.flatnonzero(self._given_series == series[j])
                cross[:, j, cells] += self._forecast.own_cov(series[j])[:, self._given_rows[cells]]
            yield series, shared, cross @ whitener

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The means and variances, by row and series."""
        usual = self._fit.prediction_moments(*self._span, "predicted", self._signal_only)
        if not self._given_rows.size:
            return usual
        mean = usual[0]
        variance = self._variance.copy()
        scale = self._fit.sample.scale
        surprises = ((self._assumed - mean) / scale)[self._given_rows, self._given_series]
        surprises = np.nan_to_num(surprises) @ self._given[1]
        for series, _, learnt in self._blocks(np.arange(len(scale))):
            mean[:, series] += learnt @ surprises * scale[series]
            variance[:, series] -= _squares(learnt)
        return np.where(self._is_given, self._assumed, mean), variance.clip(min=0) * self._units**2

    def total_variances(self, weights: Floats, stretch: Floats) -> Floats:
        """Return those (rows, totals) of sums with `weights` (series, totals).

        `stretch` multiplies the errors of the first rows, and only those are returned.
        """
        steps = len(self._assumed)
        units = self._units * np.pad(stretch, ((0, steps - len(stretch)), (0, 0)))
        count = weights.shape[1]
        width = self._forecast.width
        require_memory(
            24 * steps * count * (width + len(self._given_rows)),
            f"{count:,} totals for {steps:,} periods",
            "Ask for fewer at a time.",
        )
        variance = np.zeros((steps, count))
        total = np.zeros((steps, count, width))
        explained = np.zeros((steps, count, len(self._given_rows)))
        for series, shared, learnt in self._blocks(np.flatnonzero(weights.any(axis=1))):
            scaled = weights[series].T * units[:, None, series]
            own = np.nan_to_num(self._variance[:, series]) - _squares(shared)
            variance += np.einsum("tki,ti->tk", scaled**2, own)
            total += scaled @ shared
            explained += scaled @ learnt
        return np.asarray(variance + _squares(total) - _squares(explained))[: len(stretch)].clip(
            min=0
        )

    def cov(self, row: int) -> Floats:
        """Return the covariance between the series in one row."""
        p = self._assumed.shape[1]
        width = self._forecast.width
        count = len(self._given_rows)
        require_memory(
            8 * p * (4 * p + width + count),
            f"The covariance between {p:,} series",
            "Use combine(weights) for totals, which does not need it.",
        )
        errors = np.empty((p, width))
        explained = np.empty((p, count))
        for series, shared, learnt in self._blocks(np.arange(p)):
            units = self._units[row, series, None]
            errors[series] = units * shared[row]
            explained[series] = units * learnt[row]
        variance = self.moments[1][row]
        cov = errors @ errors.T
        cov -= explained @ explained.T
        np.fill_diagonal(cov, variance)
        cov[np.isnan(variance)] = cov[:, np.isnan(variance)] = np.nan
        return cov


def _squares(coefficients: Floats) -> Floats:
    return np.asarray(np.einsum("tik,tik->ti", coefficients, coefficients))
