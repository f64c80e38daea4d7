"""The factors and the series given a panel, in a model whose parameters are known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.inference.forecast import Forecast, join_moments
from sparsedfm.inference.own_filter import OwnFilter, own_filter
from sparsedfm.inference.smoother import Smoother
from sparsedfm.model.dynamics import without_first_mean
from sparsedfm.model.errors.group import SeriesGroup
from sparsedfm.model.lags import net_of_regressors
from sparsedfm.model.moments import Moments
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.states import InformationSet
from sparsedfm.model.structure import Structure


@dataclass(frozen=True, slots=True)
class StateHistory:
    """The filter's and the smoother's output for the factors and their lags."""

    predicted_mean: Floats  # (n + 1, m)
    predicted_cov: Floats  # (n + 1, m, m)
    filtered_mean: Floats  # (n, m)
    filtered_cov: Floats  # (n, m, m)
    smoothed_mean: Floats  # (n, m)
    smoothed_cov: Floats  # (n, m, m)
    smoothed_autocov: Floats  # (n, m, m), entry t is Cov(state[t + 1], state[t])


class Posterior:
    """One pass of the smoother, from which everything else is read. A forecast continues it.

    The series are standardised, and net of any regressors. The smoother sees the innovations that
    their own dynamics leave.
    """

    def __init__(
        self, structure: Structure, parameters: Parameters, observations: Observations
    ) -> None:
        self.structure = structure
        self.parameters = replace(parameters, coefficients=None)
        self.data = net_of_regressors(structure, parameters, observations)
        self.own = own_filter(structure, self.parameters, self.data)
        self.innovations = self.own.innovations
        self.weights = self.own.weights
        self._smoother = self._smoother_of(self.own, self.data.nobs)
        self._states = self._smoother.states
        self.llf = self._smoother.run(parameters) + float(np.sum(self._log_weights)) / 2

    @property
    def _log_weights(self) -> Floats | float:
        if self.weights is None:
            return 0.0
        return np.asarray(np.log(self.weights + (self.weights == 0)).sum(axis=1))

    def _smoother_of(self, own: OwnFilter, stop: int) -> Smoother:
        """Return a smoother of the innovations, followed by empty rows up to `stop` - 1."""
        known = own.data.nobs
        is_weighted = own.weights is not None
        smoother = Smoother(self.structure, own.innovations.window(known, stop), is_weighted)
        if own.weights is not None:
            smoother.weigh(np.pad(own.weights, ((0, stop - known), (0, 0))))
        return smoother

    @cached_property
    def llf_obs(self) -> Floats:
        deviance = self._smoother.period_deviance(self.parameters)[self.structure.run_up :]
        return np.asarray(-0.5 * (deviance - self._log_weights))

    def _rows(self, start: int, stop: int) -> slice:
        return slice(self.structure.run_up + start, self.structure.run_up + stop)

    def aggregates(self, given: InformationSet) -> list[Floats]:
        """Return each group's aggregated factors, (n, r)."""
        rows = self._rows(0, self.data.nobs)
        means = self._states.moments(given, rows)[0]
        return [group.aggregates(means, rows.start) for group in self._smoother.groups]

    def aggregate_covs(self) -> list[Floats]:
        """Return the smoothed covariances of each group's aggregated factors, (n, r, r)."""
        rows = self._rows(0, self.data.nobs)
        covs = self._states.moments("smoothed", rows)[1]

        def one_side(group: SeriesGroup, matrices: Floats) -> Floats:
            columns = np.moveaxis(matrices, 2, 0)
            return np.stack([group.aggregates(column, rows.start) for column in columns], axis=1)

        return [one_side(group, one_side(group, covs)) for group in self._smoother.groups]

    @cached_property
    def factors(self) -> Floats:
        """The smoothed factors, (lead + n, r)."""
        return self._smoother.factors()

    @cached_property
    def moments(self) -> Moments:
        return self._smoother.moments(self.parameters, self.llf)

    @cached_property
    def history(self) -> StateHistory:
        n = self.data.nobs
        m = self.structure.k_states
        found = []
        kinds: dict[InformationSet, int] = {"predicted": n + 1, "filtered": n, "smoothed": n}
        for given, stop in kinds.items():
            means, covs = self._states.moments(given, self._rows(0, stop))
            found += [np.ascontiguousarray(means[:, :m]), np.ascontiguousarray(covs[:, :m, :m])]
        older = found[-1][:, : -self.structure.k_factors]
        found.append(np.hstack([self._states.lag_cov()[self._rows(0, n), :, :m], older]))
        return StateHistory(*found)

    @property
    def groups(self) -> list[SeriesGroup]:
        """The groups, as they are placed in the state."""
        return self._smoother.groups

    @property
    def state_size(self) -> int:
        """The number of entries in the smoother's own state."""
        return int(self._states.smoothed.shape[1])

    @property
    def own_part(self) -> Floats:
        """What the series' own dynamics contribute to each cell of the sample."""
        return self.own.part(self._predict)

    def forecast(self, steps: int, signal_only: bool = False) -> Forecast:
        """Return the distribution of the rows after the sample."""
        own = self._dynamics(signal_only)
        predict = partial(self._predict, signal_only=signal_only)
        return Forecast(self._smoother, self.parameters, own, predict, steps, signal_only)

    def _dynamics(self, signal_only: bool) -> OwnFilter:
        """The signal is the factors' part in the innovations, which no own dynamics touch."""
        return OwnFilter(self.data) if signal_only else self.own

    def _predict(
        self, given: InformationSet, rows: slice, signal_only: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the means and variances of the innovations in some rows of the sample."""
        rows = self._rows(rows.start, rows.stop)
        parts = [group.predict(self.parameters, given, rows, signal_only) for group in self.groups]
        return join_moments(self._smoother, parts)

    def before(self, row: int) -> "Posterior":
        """Return the posterior given only the rows before one."""
        if row >= self.data.nobs:
            return self
        return Posterior(self.structure, self.parameters, self.data.window(row, max(row, 1)))

    def series(
        self, start: int, stop: int, given: InformationSet = "predicted", signal_only: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the means and variances of rows `start` to `stop` - 1, which may pass the end."""
        n = self.data.nobs
        forecast = self.forecast(max(stop - n, 0), signal_only)
        if start >= n:
            mean, variance = forecast.moments()
            return mean[start - n :], variance[start - n :]
        rows = slice(start, min(stop, n))
        predict = partial(self._predict, signal_only=signal_only)
        mean, variance = self._dynamics(signal_only).moments(predict, given, rows)
        if given == "smoothed":
            forecast.write_edge_variances(variance, rows)
        if stop <= n:
            return mean, variance
        later_mean, later_variance = forecast.moments()
        return np.vstack([mean, later_mean]), np.vstack([variance, later_variance])

    def linear_map(self, known: int, rows: slice) -> Callable[[Floats], Floats]:
        """Return how the smoothed `rows` move with the values in the first `known` rows."""
        if not known:
            return lambda values: np.zeros((rows.stop - rows.start, self.data.k_series))
        own = self.own
        if known < self.data.nobs:
            own = own_filter(self.structure, self.parameters, self.data.window(known, known))
        parameters = without_first_mean(self.parameters)
        smoother = self._smoother_of(own, max(known, rows.stop))
        smoother.run(parameters)
        needed = own.rows_needed(rows)
        needed = self._rows(needed.start, needed.stop)
        readers = [group.smoothed_means(parameters, needed) for group in smoother.groups]

        def smoothed(values: Floats) -> Floats:
            padded = np.zeros(smoother.observations.values.shape)
            padded[:known] = own.innovations_of(values)
            smoother.load(padded)
            smoother.run(parameters, reuse=True)
            innovations = self.structure.join([read() for read in readers], axis=1)
            return own.smoothed_means(values, innovations, rows)

        return smoothed
