"""Series with white-noise errors: x[t] = Λ f[t] + N(0, diag σ²)."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sparsedfm._kernels.collapse import Patterns, collapse
from sparsedfm._kernels.student import cell_weights
from sparsedfm._kernels.white import weigh
from sparsedfm._support.arrays import Flags, Floats, Positions, chunks
from sparsedfm.model import products
from sparsedfm.model.errors.group import ErrorSystem, SeriesGroup, SeriesSums
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters, Restrictions
from sparsedfm.model.states import quadratic_forms

_triangle = cache(np.tril_indices)


def _pairs(left: Floats, right: Floats) -> Floats:
    """Return the lower triangle of each row's outer product."""
    rows, columns = _triangle(left.shape[1])
    return left[:, rows] * right[:, columns]


def _unpacked(triangles: Floats, r: int) -> Floats:
    (rows, columns), places = _triangle(r), np.empty((r, r), dtype=np.intp)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return triangles.take(places, axis=1)


class Collapsed(SeriesGroup):
    """Series whose cells are collapsed to one pseudo-observation for each entry that they load on.

    The collapse takes the information Z' Σ⁻¹ Z by pattern and the scores Z' Σ⁻¹ x by period.
    """

    entries: Positions

    def bind(self, rows: Positions, pattern: Positions, m: int) -> tuple[Any, Floats]:
        self._pattern, self._patterns = pattern, Patterns(self.used[rows])
        self.load(self.data)
        return self.entries, np.ones((len(rows), len(self.entries)))

    def _collapse(
        self, information: Floats, scores: Floats, deviance: float
    ) -> tuple[Floats, Floats, Positions, float]:
        self._pseudo, design, counts, explained = collapse(information, scores, self._pattern)
        return self._pseudo, design, counts, deviance - explained

    def _deviance_by_period(self, values: Floats, used: Flags, variances: Floats) -> Floats:
        deviance = -(self._pseudo**2).sum(axis=1)
        for rows in chunks(*values.shape):
            deviance[rows] += values[rows] ** 2 @ (1 / variances) + used[rows] @ np.log(variances)
        return np.asarray(deviance)

    def _regressors(self) -> tuple[Floats, Floats]:
        """Return the means (n, d) and the second moments by pattern of what the series load on."""
        means, second, entries = self.states.smoothed, self.states.second, self.entries
        if len(entries) == means.shape[1]:
            return means, second
        return means.take(entries, 1), second.take(entries, 1).take(entries, 2)

    def sums(self, parameters: Parameters) -> SeriesSums:
        return self._sums(parameters, *self._regressors())

    def _sums(self, parameters: Parameters, means: Floats, second: Floats) -> SeriesSums:
        """Return the sums, from the output of `_regressors`."""
        raise NotImplementedError

    def _information(self, parameters: Parameters, gram: Floats) -> tuple[Floats, Floats]:
        """Return the information on the loadings, and one less each series' leverage.

        A series that helps to locate the factors cannot also check them. Its leverage is the share
        of its error that goes into the smoothed factors.
        """
        loadings, variances = parameters.loadings[self.columns], parameters.variances[self.columns]
        means = self._regressors()[0]
        known = self._sums(parameters, means, self._patterns.products(means, self._pattern)).gram
        leverage = np.einsum("ij,ijk,ik->i", loadings, gram - known, loadings)
        kept = (1 - leverage / (self.counts.clip(min=1) * variances)).clip(min=1e-6)
        return (known - self.partialled) * (kept / variances)[:, None, None], kept


class White(Collapsed):
    """A cell depends on the factors of its own period alone."""

    has_memory = False
    takes_weights = True

    def error_system(self, parameters: Parameters) -> ErrorSystem:
        none, variances = np.empty((0, 0)), parameters.variances[self.columns]
        return ErrorSystem(np.empty((self.k_series, 0)), none, none, none, none, np.diag(variances))

    def place(self, data: Observations, r: int, lags: int, first_entry: int) -> None:
        super().place(data, r, lags, first_entry)
        self.entries = np.arange(r)

    def load(self, data: Observations) -> None:
        self.data, self._values = data, np.ascontiguousarray(data.values)

    def observe(self, parameters: Parameters) -> tuple[Floats, Floats, Positions, float]:
        loadings, variances = parameters.loadings[self.columns], parameters.variances[self.columns]
        if self.weights is not None:
            weighted, squares = self._weighted_values(self.weights)
            scaled, deviance = weigh(squares, self.data.counts, loadings, variances)
            triangles = self.weights @ _pairs(loadings, scaled)
            return self._collapse(_unpacked(triangles, self._r), weighted @ scaled, deviance)
        weighted, deviance = weigh(self.data.squares, self.data.counts, loadings, variances)
        scores, information = products.scores(
            self._values, weighted, beside=lambda: self._patterns.information(loadings, weighted)
        )
        return self._collapse(information, scores, deviance)

    def _weighted_values(self, weights: Floats) -> tuple[Floats, Floats]:
        weighted = weights * self._values
        return weighted, np.einsum("ti,ti->i", weighted, self._values)

    def reweigh(
        self, parameters: Parameters, precisions: Floats, df: float
    ) -> tuple[Floats, float]:
        loadings, (means, second) = parameters.loadings[self.columns], self._regressors()
        rows, columns = _triangle(self._r)
        squares = (
            second[:, rows, columns] @ (_pairs(loadings, loadings) * (2 - (rows == columns))).T
        )
        variances = parameters.variances[self.columns]
        self.weights, terms = cell_weights(
            self._values, means @ loadings.T, squares, precisions, variances, df
        )
        if self.discount is not None:
            ratios = np.divide(self.weights, precisions, out=1 - 0 * precisions, where=self.used)
            terms = self.discount @ ((df + 1) * np.log(ratios) + df * (1 - ratios)).sum(axis=1) / 2
        return self.weights, terms

    def regression(self, parameters: Parameters) -> tuple[Floats, Floats, Floats]:
        return (
            self._regressors()[0],
            self._values,
            self.used * 1.0 if self.weights is None else self._discounted(self.weights),
        )

    def readings(self, parameters: Parameters, rows: Positions) -> tuple[Floats, Floats, Floats]:
        readings = np.zeros((len(rows), self._r, self.states.smoothed.shape[1]))
        readings[:, :, self.entries] = self._readings_at(rows)
        return readings, parameters.loadings[self.columns], parameters.variances[self.columns]

    def _readings_at(self, rows: Positions) -> Floats:
        return np.eye(self._r)

    def period_deviance(self, parameters: Parameters) -> Floats:
        values = self._values if self.weights is None else self._values * np.sqrt(self.weights)
        return self._deviance_by_period(values, self.used, parameters.variances[self.columns])

    def _sums(self, parameters: Parameters, means: Floats, second: Floats) -> SeriesSums:
        if self.weights is not None:
            weights, (rows, columns) = self._discounted(self.weights), _triangle(self._r)
            weighted, squares = self._weighted_values(weights)
            gram = _unpacked(weights.T @ second[:, rows, columns], self._r)
            return SeriesSums(gram, weighted.T @ means, squares, self.counts)
        cross, gram = products.cross_products(
            self._values, means, beside=lambda: self._patterns.by_series(second)
        )
        return SeriesSums(gram, cross, self.data.squares, self.data.counts)

    def residual_squares(self, loadings: Floats, factors: Floats, cross: Floats) -> float:
        factors = np.ascontiguousarray(self.aggregation.apply(factors, 0, self.data.nobs))
        gram = self._patterns.by_series(self._patterns.products(factors, self._pattern))
        fitted = np.einsum("ijk,ik->ij", gram, loadings)
        return float(self.data.squares.sum() + ((fitted - 2 * cross) * loadings).sum())

    def sampling_variances(
        self, parameters: Parameters, gram: Floats, fixed: Restrictions
    ) -> tuple[Floats, dict[str, Floats]]:
        information, kept = self._information(parameters, gram)
        variances, counts = parameters.variances[self.columns], self.counts.clip(min=1)
        return information, {"variances": 2 * (variances / kept) ** 2 / counts}

    def forecast(
        self, parameters: Parameters, start: int, means: Floats, covs: Floats, signal_only: bool
    ) -> tuple[Floats, Floats]:
        loadings, r = parameters.loadings[self.columns], self._r
        variance = quadratic_forms(covs[:, :r, :r], loadings)
        if not signal_only:
            variance += parameters.variances[self.columns]
        return means[:, :r] @ loadings.T, variance

    def smoothed_means(self, parameters: Parameters, rows: slice) -> Callable[[], Floats]:
        return lambda: self.states.smoothed[rows, : self._r] @ parameters.loadings[self.columns].T
