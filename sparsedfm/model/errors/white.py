"""Series with white-noise errors: x[t] = Λ f[t] + N(0, diag σ²)."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from sparsedfm._kernels.collapse import Patterns, collapse
from sparsedfm._kernels.white import weigh
from sparsedfm._support.arrays import Floats, Positions, chunks
from sparsedfm.model import products
from sparsedfm.model.errors.group import ErrorSystem, Regression, SeriesGroup, SeriesSums
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters, Restrictions
from sparsedfm.model.scales import Scale, Squares

_triangle = cache(np.tril_indices)


def pair_products(left: Floats, right: Floats) -> Floats:
    """Return the lower triangle of each row's outer product."""
    rows, columns = _triangle(left.shape[1])
    return left[:, rows] * right[:, columns]


def unpacked(triangles: Floats, r: int) -> Floats:
    (rows, columns), places = _triangle(r), np.empty((r, r), dtype=np.intp)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return triangles.take(places, axis=1)


def weighted_sums(weights: Floats, second: Floats, size: int) -> Floats:
    """Return each series' Σ weights[t] second[t], in the first `size` entries."""
    rows, columns = _triangle(size)
    return unpacked(weights.T @ second[:, rows, columns], size)


@dataclass(slots=True)
class Evidence:
    """Some series' deviance, ``constant - 2 Σ s[t]' scores[t] + Σ s[t]' information s[t]``.

    s is the d entries of the state that they load on. Evidence about the same entries adds, and
    its size does not depend on the number of series.
    """

    information: Floats  # (patterns, d, d), Z' Σ⁻¹ Z
    scores: Floats  # (n, d), Z' Σ⁻¹ x
    constant: float

    def __iadd__(self, other: "Evidence") -> Self:
        self.information += other.information
        self.scores += other.scores
        self.constant += other.constant
        return self


class Collapsed(SeriesGroup):
    """Series whose evidence is collapsed to one pseudo-observation for each of its entries."""

    entries: Positions
    takes_weights = True

    def place(self, data: Observations, r: int, lags: int, first_entry: int) -> None:
        super().place(data, r, lags, first_entry)
        self._absorbed: list[Collapsed] = []
        self._pseudo = np.empty((data.nobs, 0))  # stays so if another group absorbs this one

    def bind(self, rows: Positions, pattern: Positions, m: int) -> tuple[Any, Floats]:
        self._pattern, self._patterns = pattern, Patterns(self.used[rows])
        self.load(self.data)
        return self.entries, np.ones((len(rows), len(self.entries)))

    @abstractmethod
    def evidence(self, parameters: Parameters) -> Evidence:
        """Return what the series say about their `entries`."""

    def observe(self, parameters: Parameters) -> tuple[Floats, Floats, Positions, float]:
        total = self.evidence(parameters)
        for other in self._absorbed:
            total += other.evidence(parameters)
        self._pseudo, design, counts, explained = collapse(
            total.information, total.scores, self._pattern
        )
        return self._pseudo, design, counts, total.constant - explained

    @abstractmethod
    def _squares(self, parameters: Parameters) -> Squares:
        """Return the expected squares of the errors' innovations, after a weighted run."""

    def _regression_squares(self, values: Floats, rows: Floats) -> Squares:
        """Return those of `values`, which load by `rows` on the first of the regressors."""
        means, second = self._regressors()
        lower, upper = _triangle(rows.shape[1])
        pairs = pair_products(rows, rows) * (2 - (lower == upper))
        common = means[:, : rows.shape[1]] @ rows.T
        return Squares(values, common, second[:, lower, upper] @ pairs.T, self.data.n_cells)

    def reweigh(
        self, parameters: Parameters, precisions: Floats, scale: Scale
    ) -> tuple[Floats, float]:
        variances = parameters.variances[self.columns]
        self.weights, terms = scale.reweigh(
            self._squares(parameters), precisions, variances, self.discount
        )
        return self.weights, terms

    def _deviance_by_period(self, values: Floats, variances: Floats) -> Floats:
        if self.weights is not None:
            values = values * np.sqrt(self.weights)
        used = self.used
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

    def regression(self, parameters: Parameters) -> Regression:
        weights = self.data.observed * 1.0 if self.weights is None else self.weights
        factors = self._regressors()[0][:, : self._r]
        return Regression(factors, self.data.values, self._discounted(weights))

    def sums(self, parameters: Parameters) -> SeriesSums:
        return self._sums(parameters, *self._regressors())

    @abstractmethod
    def _sums(self, parameters: Parameters, means: Floats, second: Floats) -> SeriesSums:
        """Return the sums, from the output of `_regressors`."""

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

    def error_system(self, parameters: Parameters) -> ErrorSystem:
        none, variances = np.empty((0, 0)), parameters.variances[self.columns]
        return ErrorSystem(np.empty((self.k_series, 0)), none, none, none, none, np.diag(variances))

    def place(self, data: Observations, r: int, lags: int, first_entry: int) -> None:
        super().place(data, r, lags, first_entry)
        self.entries = np.arange(r)

    def load(self, data: Observations) -> None:
        self.data, self._values = data, np.ascontiguousarray(data.values)

    def absorbs(self, other: SeriesGroup) -> bool:
        if type(self) is not White or type(other) is not White:  # running sums are not shared
            return False
        self._absorbed.append(other)
        return True

    def evidence(self, parameters: Parameters) -> Evidence:
        loadings, variances = parameters.loadings[self.columns], parameters.variances[self.columns]
        if self.weights is not None:
            weighted, squares = self._weighted_values(self.weights)
            scaled, deviance = weigh(squares, self.data.counts, loadings, variances)
            triangles = self.weights @ pair_products(loadings, scaled)
            return Evidence(unpacked(triangles, self._r), weighted @ scaled, deviance)
        weighted, deviance = weigh(self.data.squares, self.data.counts, loadings, variances)
        scores, information = products.scores(
            self._values, weighted, beside=lambda: self._patterns.information(loadings, weighted)
        )
        return Evidence(information, scores, deviance)

    def _weighted_values(self, weights: Floats) -> tuple[Floats, Floats]:
        weighted = weights * self._values
        return weighted, np.einsum("ti,ti->i", weighted, self._values)

    def _squares(self, parameters: Parameters) -> Squares:
        return self._regression_squares(self._values, parameters.loadings[self.columns])

    def reader(self, parameters: Parameters, rows: Positions) -> Callable[[Floats], Floats]:
        return lambda states: states[..., : self._r]

    def period_deviance(self, parameters: Parameters) -> Floats:
        return self._deviance_by_period(self._values, parameters.variances[self.columns])

    def _sums(self, parameters: Parameters, means: Floats, second: Floats) -> SeriesSums:
        if self.weights is not None:
            weights = self._discounted(self.weights)
            weighted, squares = self._weighted_values(weights)
            gram = weighted_sums(weights, second, self._r)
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
