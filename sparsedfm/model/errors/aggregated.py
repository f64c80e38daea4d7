"""Quarterly series whose error is summed over five months, as in Mariano and Murasawa."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.model.errors.group import Regression, SeriesGroup, SeriesSums
from sparsedfm.model.moments import ErrorSums
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters, Restrictions
from sparsedfm.model.states import InformationSet, Links, StateEquation

_MIDDLE = 2  # the lag of the one month that belongs to no other quarter


class Aggregated(SeriesGroup):
    """The state holds each series' last five monthly errors, and the series are observed exactly.

    With all errors among the missing data, EM could never move the loadings. So the middle month's
    error is left out of them: it follows from the quarter's value and the loadings. That makes
    each series a monthly regression with AR(1) errors, whose regressor is the aggregated factors
    over the middle weight in those months, and zero otherwise.
    """

    error_prefix = "eps_Q"

    def _autocovariances(self, rho: float, seen: Positions) -> Floats:
        """Return the covariance of the summed errors in some rows, for σ² = 1."""
        weights, distances = self.aggregation.weights, np.abs(seen[:, None] - seen)
        shifts = np.arange(distances.max(initial=0) + 1)[:, None] + np.arange(
            1 - len(weights), len(weights)
        )
        by_distance = rho ** np.abs(shifts) @ np.correlate(weights, weights, "full")
        return np.asarray(by_distance[distances] / (1 - rho**2))

    def whitener(self, parameters: Parameters, i: int, seen: Positions) -> Any:
        cov = self._autocovariances(self.rho(parameters)[i], seen)
        return np.linalg.inv(np.linalg.cholesky(parameters.variances[self.columns][i] * cov))

    def place(self, data: Observations, r: int, lags: int, first_entry: int) -> None:
        super().place(data, r, lags, first_entry)
        self.size = self.k_series * self.aggregation.lags
        self._entries = first_entry + np.arange(self.size).reshape(
            self.k_series, -1
        )  # newest first
        # Each month of a quarter has its own steady state.
        self.marks = [np.arange(data.nobs) % int(self.aggregation.spacing)]

    def links(self, start: int, stop: int) -> Links:
        sources = self._entries - (np.arange(self.aggregation.lags) > 0)
        return Links(
            np.tile(sources.ravel(), (stop - start, 1)), np.zeros((stop - start, self.size))
        )

    def fill_equation(self, parameters: Parameters, equation: StateEquation) -> None:
        entries, rho, variances = (
            self._entries,
            self.rho(parameters),
            parameters.variances[self.columns],
        )
        equation.decay[entries[:, 0]], equation.noise[entries[:, 0]] = rho, variances
        powers = rho[:, None, None] ** linalg.toeplitz(np.arange(entries.shape[1]))
        sizes = (variances / (1 - rho**2))[:, None, None]
        equation.first_cov[entries[:, :, None], entries[:, None, :]] = sizes * powers

    def bind(self, rows: Positions, pattern: Positions, m: int) -> tuple[Any, Floats]:
        k, weights = self.k_series, np.array(self.aggregation.weights)
        self._seen = self.used[rows].astype(float)  # (patterns, k)
        self._summing, self._error_rows = self.aggregation.summing(self._r, m), np.zeros((k, m))
        np.put_along_axis(self._error_rows, self._entries, weights[None], axis=1)
        periods = np.ones(self.data.nobs) if self.discount is None else self.discount
        self._counts = np.full(k, periods.sum() + periods[0] * self.aggregation.lead)
        gaps = np.repeat([1, 0], k).astype(np.intp)
        counts = np.r_[self._counts - periods[0], np.full(k, periods[0])]
        self._terms = np.arange(k, 2 * k + 1, dtype=np.intp), gaps, counts
        return slice(None), 1 - self._seen

    def _design(self, parameters: Parameters) -> Floats:
        """Return the rows (k, m) that give the series from the state."""
        return parameters.loadings[self.columns] @ self._summing + self._error_rows

    def observe(self, parameters: Parameters) -> tuple[Floats, Floats, Positions, float]:
        design = self._seen[:, :, None] * self._design(parameters)
        counts = np.where(self._seen.any(axis=1), self.k_series, 0).astype(np.intp)
        return self.data.values, design, counts, 0.0

    def sums(self, parameters: Parameters) -> SeriesSums:
        """Each series has two terms: its errors' transitions, and its first error."""
        loadings, (total, first, _) = parameters.loadings[self.columns], self.states.totals
        if self.discount is not None:
            total, first = (
                np.tensordot(self.discount, self.states.second, 1),
                self.discount[0] * first,
            )
        (k, r), regressor = loadings.shape, self._summing / self.aggregation.weights[_MIDDLE]
        by_pattern = (regressor @ self.states.second).reshape(len(self._seen), -1)
        half = (self._discounted(self._seen).T @ by_pattern).reshape(k, r, -1)
        gg = half @ regressor.T  # Σ g g' of the regressor g, and Σ g e' with the five errors
        ge = np.take_along_axis(half, self._entries[:, None, :], axis=2)
        newer, own, older = (ge[:, :, _MIDDLE + shift] for shift in (-1, 0, 1))

        now, before = self._entries[:, :-1], self._entries[:, 1:]
        sums = np.zeros((2 * k, 3)), np.zeros((2 * k, 2, 2 * r)), np.zeros((2 * k, 2 * r, 2 * r))
        xx, xf, ff = (array[:k] for array in sums)
        sums[0][k:, 0] = first[before[:, -1], before[:, -1]]
        for column, (a, b) in enumerate([(now, now), (now, before), (before, before)]):
            xx[:, column] = total[a[:, 0], b[:, 0]] + first[a[:, 1:], b[:, 1:]].sum(axis=1)
        # The regression's response is the error plus the regressor's part under these loadings.
        middle = own + np.einsum("ijk,ik->ij", gg, loadings)
        xx[:, ::2] += ((middle + own) * loadings).sum(axis=1)[:, None]
        xx[:, 1] += ((newer + older) * loadings).sum(axis=1)
        xf[:, 0, :r] = xf[:, 1, r:] = middle
        xf[:, 0, r:], xf[:, 1, :r] = newer, older
        ff[:, :r, :r] = ff[:, r:, r:] = gg
        errors = ErrorSums(self.columns, *self._terms, *sums)
        whitened = errors.terms().whiten(self.rho(parameters))
        return SeriesSums(*whitened, self._counts, errors if self.autoregressive else None)

    def regression(self, parameters: Parameters) -> Regression:
        """The error is what the middle month's neighbours do not predict of it."""
        means, middle = self.states.smoothed, self.aggregation.weights[_MIDDLE]
        rho = self.rho(parameters)
        newer, own, older = (means[:, self._entries[:, _MIDDLE + shift]] for shift in (-1, 0, 1))
        errors = middle * (own - rho / (1 + rho**2) * (newer + older))
        factors = means @ self._summing.T
        response = factors @ parameters.loadings[self.columns].T + errors
        return Regression(factors, response, self._discounted(self.used * (1 + rho**2) / middle**2))

    def reader(self, parameters: Parameters, rows: Positions) -> Callable[[Floats], Floats]:
        design = self._design(parameters)
        return lambda states: states @ design.T

    def measurement(self, parameters: Parameters) -> tuple[Floats, Floats]:
        return np.eye(self.k_series), np.zeros(self.k_series)

    def sampling_variances(
        self, parameters: Parameters, gram: Floats, fixed: Restrictions
    ) -> tuple[Floats, dict[str, Floats]]:
        """By generalised least squares on the smoothed factors."""
        information, found = np.zeros(gram.shape), np.full((2, self.k_series), np.inf)
        width, own = self._r * self.aggregation.lags, self.columns
        summing = self._summing[:, :width]
        for i in np.flatnonzero(self.data.counts):
            seen, rho = np.flatnonzero(self.used[:, i]), self.rho(parameters)[i]
            row, variance = parameters.loadings[own][i] @ summing, parameters.variances[own][i]
            precision = np.linalg.inv(unit_cov := self._autocovariances(rho, seen))
            uncertain = row @ self.states.smoothed_cov(seen, width).mean(axis=0) @ row
            kept = max(1 - uncertain / (variance * unit_cov[0, 0]), 1e-6)
            summed = self.states.smoothed[seen, :width] @ summing.T
            if self.discount is not None:
                summed *= np.sqrt(self.discount[seen, None])
            information[i] = summed.T @ precision @ summed * kept / variance
            # Fisher's information on (log σ², ρ) is half of [[count, trace], [trace, square]].
            slope = precision @ (self._autocovariances(rho + 1e-7, seen) - unit_cov) / 1e-7
            count, trace, square = (
                len(seen),
                np.trace(slope) * self.autoregressive,
                np.vdot(slope, slope.T),
            )
            size = 2 / (kept**2 * max(count * square - trace**2, 1e-12))
            size *= count / self.counts[i]
            found[:, i] = size * square * variance**2, size * count
        return information, {"variances": found[0], "persistence": found[1]}

    def predict(
        self,
        parameters: Parameters,
        given: InformationSet,
        rows: slice,
        signal_only: bool,
    ) -> tuple[Floats, Floats]:
        mean, variance = super().predict(parameters, given, rows, signal_only)
        if given != "predicted":
            variance[self.used[rows]] = 0  # exactly
        return mean, variance
