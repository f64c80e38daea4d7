"""The series' own dynamics at known parameters: a filter between them and their innovations.

Inside a gap, a series is smoothed given the factors' means, and the factors' errors are taken to be
unrelated over time.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm.inference.gaps import Gaps
from sparsedfm.model.lags import Innovations
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.series_filter import SeriesFilter
from sparsedfm.model.states import InformationSet
from sparsedfm.model.structure import Structure

# Gives the means and variances of the innovations in some rows of the sample.
Predict: TypeAlias = Callable[[InformationSet, slice], tuple[Floats, Floats]]


class OwnFilter:
    """No dynamics: the series are their own innovations."""

    carries_errors = False  # whether an innovation's error enters later values
    weights: Floats | None = None  # (n, p), of the innovations' precisions

    def __init__(self, data: Observations) -> None:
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

    def respond(self, innovations: Floats, series: Positions) -> Floats:
        """Return some series' errors from their innovations' (periods, series, ...)."""
        return innovations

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


class LinearFilter(OwnFilter):
    """Each series follows its own lags, and any other own dynamics."""

    carries_errors = True

    def __init__(self, structure: Structure, parameters: Parameters, data: Observations) -> None:
        super().__init__(data)
        phi = parameters.lag_coefficients
        self._map = Innovations(structure, data.observed, None if phi is None else phi != 0)
        self._filter = SeriesFilter.of(structure, parameters, self._map.first)
        self._kept: _Smoothed | None = None
        self.innovations = Observations(self.innovations_of(data.values), self._map.used)
        if self._map.has_gaps:
            self.weights = self._map.precisions(self._filter, parameters)

    def innovations_of(self, values: Floats) -> Floats:
        return self._map.of(self._filter, values)[1] * self._map.used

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
        completed = self._gaps.completed(values, past)
        return np.vstack(
            [self._fitted(completed, past), _continued(self._filter, completed, future, False)]
        )[rows]

    def forecast_means(self, predict: Predict, innovations: Floats) -> Floats:
        return _continued(self._filter, self._smoothed(predict).completed, innovations, False)

    def respond(self, innovations: Floats, series: Positions) -> Floats:
        return self._filter.respond(innovations, series)

    def gap_variances(self, predict: Predict, edge: Flags, steps: int) -> Floats:
        first = self.data.nobs - len(edge)
        before, last = np.split(self._smoothed(predict).rough_variances, [first])
        future = ((0, steps), (0, 0))
        variances = np.pad(last * ~edge, future)
        return _continued(self._filter.squared, before, variances, np.pad(~edge, future))

    def part(self, predict: Predict) -> Floats:
        smoothed = self._smoothed(predict)
        in_gaps = smoothed.completed - smoothed.innovations
        fitted = np.where(self.data.observed, self._filter.part(smoothed.completed), in_gaps)
        return np.where(self._map.used, self.data.values - self.innovations.values, fitted)

    @cached_property
    def _gaps(self) -> Gaps:
        return Gaps(self._filter, self._map, self.data.observed)

    def _smoothed(self, predict: Predict) -> _Smoothed:
        if self._kept is None:
            mean, variance = predict("smoothed", slice(0, self.data.nobs))
            completed = self._gaps.completed(self.data.values, mean)
            self._kept = _Smoothed(mean, variance, completed, self._rough_variances(variance))
        return self._kept

    def _rough_variances(self, of_innovations: Floats) -> Floats:
        observed = self.data.observed
        return self._filter.squared.add(of_innovations * ~observed, known=observed)

    def _fitted(self, completed: Floats, innovations: Floats) -> Floats:
        return np.where(self.data.observed, innovations + self._filter.part(completed), completed)

    def _one_sided(self, predict: Predict, given: InformationSet) -> tuple[Floats, Floats]:
        """Return the predicted or filtered sample. A missing lag is its filtered estimate."""
        observed = self.data.observed
        rows = slice(0, self.data.nobs)
        mean, variance = predict(given, rows)
        filtered, filtered_variance = predict("filtered", rows)
        filled = self._filter.add(np.where(observed, self.data.values, filtered), known=observed)
        from_lags = self._filter.squared.part(self._rough_variances(filtered_variance))
        return mean + self._filter.part(filled), variance + from_lags.clip(min=0)

    def _two_sided(self, smoothed: _Smoothed) -> tuple[Floats, Floats]:
        own = smoothed.innovation_variances
        variance = np.where(self.data.observed, own, smoothed.rough_variances)
        self._gaps.write_variances(own, variance)
        return self._fitted(smoothed.completed, smoothed.innovations), variance


def own_filter(structure: Structure, parameters: Parameters, data: Observations) -> OwnFilter:
    """Return the filter of the dynamics that a model gives its series."""
    return LinearFilter(structure, parameters, data) if structure.is_filtered else OwnFilter(data)


def _continued(own: SeriesFilter, past: Floats, following: Floats, known: Flags | bool) -> Floats:
    """Run a filter on from the rows `past`. `following` has x where `known`, and else y."""
    values = np.vstack([past, following])
    is_known = np.ones(values.shape, dtype=bool)
    is_known[len(past) :] = known
    return own.add(values, known=is_known)[len(past) :].copy()
