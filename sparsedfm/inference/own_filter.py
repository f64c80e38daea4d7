"""The series' own dynamics at known parameters: a filter between them and their innovations.

With own lags, the innovations are y[t] = x[t] - Σ φ x[t - l]. Inside a gap, a series is smoothed
given the factors' means, and the factors' errors are taken to be unrelated over time.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm.inference.inverse_diagonal import inverse_diagonal
from sparsedfm.model.errors.group import SeriesGroup
from sparsedfm.model.lags import Innovations, OwnLags, own_cells, own_rows
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.states import InformationSet
from sparsedfm.model.structure import Structure

# Gives the means and variances of the innovations in some rows of the sample.
Predict: TypeAlias = Callable[[InformationSet, slice], tuple[Floats, Floats]]


class OwnFilter:
    """No dynamics: the series are their own innovations. Other kinds override what they change."""

    carries_errors = False  # whether an innovation's error enters later values
    weights: Floats | None = None  # (n, p), of the innovations' precisions

    def __init__(self, parameters: Parameters, data: Observations) -> None:
        self._parameters = parameters
        self.data = self.innovations = data

    def innovations_of(self, values: Floats) -> Floats:
        """Return the innovations of other values with the same gaps."""
        return values

    def moments(
        self, predict: Predict, given: InformationSet, rows: slice
    ) -> tuple[Floats, Floats]:
        """Return the series' means and variances in some rows of the sample."""
        return predict(given, rows)

    def rows_needed(self, rows: slice) -> slice:
        """Return the rows whose innovations decide the smoothed series in `rows`."""
        return rows

    def smoothed_means(self, values: Floats, innovations: Floats, rows: slice) -> Floats:
        """Return the series in `rows`, from other values and the smoothed `rows_needed`."""
        return innovations

    def forecast_means(self, predict: Predict, innovations: Floats) -> Floats:
        """Return the series after the sample, from the forecasts of their innovations."""
        return innovations

    def recursion(self, group: SeriesGroup) -> tuple[Positions, Floats]:
        """Return the lags, and their coefficients (k, lags), that carry a group's errors on."""
        phi = group.differencing(self._parameters)
        return np.arange(1, phi.shape[1] + 1, dtype=np.intp), phi

    def gap_variances(self, predict: Predict, edge: Flags, steps: int) -> Floats:
        """Return what earlier gaps add to the `edge` of the last rows, and to `steps` more."""
        return np.zeros((len(edge) + steps, edge.shape[1]))

    def part(self, predict: Predict) -> Floats:
        """Return the series less their innovations, smoothed where those are not observed."""
        return np.zeros(self.data.values.shape)


class _Smoothed(NamedTuple):
    """The sample given all the data. Each array is (n, p)."""

    innovations: Floats
    innovation_variances: Floats
    completed: Floats  # the series, with their missing cells filled
    rough_variances: Floats  # of those cells, if the lags' errors were uncorrelated


class LagFilter(OwnFilter):
    """Each series follows its own lags."""

    carries_errors = True

    def __init__(self, structure: Structure, parameters: Parameters, data: Observations) -> None:
        super().__init__(parameters, data)
        self._lags = OwnLags.of(structure, parameters)
        self._map = Innovations(structure, data.observed, self._lags.phi != 0)
        self._kept: _Smoothed | None = None
        self.innovations = Observations(self.innovations_of(data.values), self._map.used)
        if self._map.has_gaps:
            self.weights = self._map.precisions(self._lags, parameters)

    def innovations_of(self, values: Floats) -> Floats:
        return self._lags.subtract(self._map.filled(self._lags, values)) * self._map.used

    def moments(
        self, predict: Predict, given: InformationSet, rows: slice
    ) -> tuple[Floats, Floats]:
        if given == "smoothed":
            mean, variance = self._two_sided(self._smoothed(predict))
        else:
            mean, variance = self._one_sided(predict, given)
        return mean[rows], variance[rows]

    def rows_needed(self, rows: slice) -> slice:
        return slice(0, max(rows.stop, self.data.nobs))

    def smoothed_means(self, values: Floats, innovations: Floats, rows: slice) -> Floats:
        past, future = np.split(innovations, [self.data.nobs])
        completed = self._completed(values, past)
        return np.vstack([self._fitted(completed, past), self._ahead(completed, future)])[rows]

    def forecast_means(self, predict: Predict, innovations: Floats) -> Floats:
        return self._ahead(self._smoothed(predict).completed, innovations)

    def recursion(self, group: SeriesGroup) -> tuple[Positions, Floats]:
        return self._lags.lags, self._lags.phi[group.columns]

    def gap_variances(self, predict: Predict, edge: Flags, steps: int) -> Floats:
        first = self.data.nobs - len(edge)
        before, last = np.split(self._smoothed(predict).rough_variances, [first])
        future = ((0, steps), (0, 0))
        variances = np.pad(last * ~edge, future)
        return _continued(self._lags.squared, before, variances, np.pad(~edge, future))

    def part(self, predict: Predict) -> Floats:
        smoothed = self._smoothed(predict)
        in_gaps = smoothed.completed - smoothed.innovations
        fitted = np.where(self.data.observed, self._lags.part(smoothed.completed), in_gaps)
        return np.where(self._map.used, self.data.values - self.innovations.values, fitted)

    @cached_property
    def _settled(self) -> Flags:
        """Flag the cells up to each series' last observation."""
        return np.logical_or.accumulate(self.data.observed[::-1], axis=0)[::-1]

    @cached_property
    def _gaps(self) -> "_Gaps":
        return _Gaps(self._lags, self.data.observed, self._settled)

    def _smoothed(self, predict: Predict) -> _Smoothed:
        if self._kept is None:
            mean, variance = predict("smoothed", slice(0, self.data.nobs))
            completed = self._completed(self.data.values, mean)
            self._kept = _Smoothed(mean, variance, completed, self._rough_variances(variance))
        return self._kept

    def _rough_variances(self, of_innovations: Floats) -> Floats:
        observed = self.data.observed
        return self._lags.squared.add(of_innovations * ~observed, known=observed)

    def _completed(self, values: Floats, innovations: Floats) -> Floats:
        """Fill every missing cell of the sample, given the smoothed innovations."""
        filled = self._gaps.bridged(values, innovations)
        return self._lags.add(np.where(self._settled, filled, innovations), known=self._settled)

    def _fitted(self, completed: Floats, innovations: Floats) -> Floats:
        return np.where(self.data.observed, innovations + self._lags.part(completed), completed)

    def _ahead(self, completed: Floats, innovations: Floats) -> Floats:
        return _continued(self._lags, completed, innovations, np.zeros(innovations.shape, bool))

    def _one_sided(self, predict: Predict, given: InformationSet) -> tuple[Floats, Floats]:
        """Return the predicted or filtered sample. A missing lag is its filtered estimate."""
        observed = self.data.observed
        rows = slice(0, self.data.nobs)
        mean, variance = predict(given, rows)
        filtered, filtered_variance = predict("filtered", rows)
        filled = self._lags.add(np.where(observed, self.data.values, filtered), known=observed)
        from_lags = self._lags.squared.part(self._rough_variances(filtered_variance))
        return mean + self._lags.part(filled), variance + from_lags.clip(min=0)

    def _two_sided(self, smoothed: _Smoothed) -> tuple[Floats, Floats]:
        own = smoothed.innovation_variances
        variance = np.where(self.data.observed, own, smoothed.rough_variances)
        variance.flat[self._gaps.cells] = own.flat[self._gaps.cells] * self._gaps.variance_ratios
        return self._fitted(smoothed.completed, smoothed.innovations), variance


def own_filter(structure: Structure, parameters: Parameters, data: Observations) -> OwnFilter:
    """Return the filter of the dynamics that a model gives its series."""
    if structure.own_lags:
        return LagFilter(structure, parameters, data)
    return OwnFilter(parameters, data)


def _continued(lags: OwnLags, past: Floats, following: Floats, known: Flags) -> Floats:
    """Run the lags on from the rows `past`. `following` has x where `known`, and else y."""
    spacing = max(group.aggregation.spacing for group in lags.structure.groups)
    start = max(len(past) - int(1.2 * spacing * (lags.lags[-1] + 1)), 0)  # periods vary in length
    recent = past[start:]
    known = np.vstack([np.ones(recent.shape, dtype=bool), known])
    return lags.add(np.vstack([recent, following]), start, known)[len(recent) :]


class _Gaps:
    """The missing cells before each series' last observation.

    They bring the innovations closest to their smoothed means, by least squares.
    """

    def __init__(self, lags: OwnLags, observed: Flags, settled: Flags) -> None:
        self._lags = lags
        n, p = observed.shape
        cells, equations, unknowns, slopes = [], [], [], []
        count = 0
        for group in lags.structure.groups:
            own = own_cells(group, 0, n)
            rows = np.arange(n)[own_rows(group, 0, n)]
            periods, series = np.nonzero(settled[own] & ~observed[own])
            later = periods[:, None] + np.r_[0, lags.lags]  # the equations that a cell enters
            which, lag = np.nonzero(later < settled[own].sum(axis=0)[series, None])
            series = group.positions[series]
            cells.append(rows[periods] * p + series)
            equations.append(rows[later[which, lag]] * p + series[which])
            slopes.append(np.column_stack([np.ones(p), -lags.phi])[series[which], lag])
            unknowns.append(count + which)
            count += len(periods)
        self.cells = np.concatenate(cells)
        if count:
            places = np.concatenate(unknowns).astype(np.int32), np.concatenate(equations)
            self._design = sparse.csr_matrix((np.concatenate(slopes), places), (count, n * p))
            self._normal = (self._design @ self._design.T).tocsc()
            self._solve = splu(self._normal).solve

    def bridged(self, values: Floats, innovations: Floats) -> Floats:
        """Return the values, which are 0 in the gaps, with these cells filled."""
        filled = values.copy()
        if self.cells.size:
            filled.flat[self.cells] = self._solve(
                self._design @ (innovations - self._lags.subtract(values)).ravel()
            )
        return filled

    @cached_property
    def variance_ratios(self) -> Floats:
        """Each cell's variance over that of an innovation."""
        return inverse_diagonal(self._normal, self._solve) if self.cells.size else np.empty(0)
