"""The factors and the series given a panel, in a model whose parameters are known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sparsedfm._support.arrays import Floats, Positions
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

    The series are standardised, and net of any regressors.
    """

    def __init__(
        self, structure: Structure, parameters: Parameters, observations: Observations
    ) -> None:
        self.structure, self.parameters = structure, replace(parameters, coefficients=None)
        self.data = net_of_regressors(structure, parameters, observations)
        self.innovations, self.weights = self._measured()
        self._smoother, llf = self._smoothed_to(self.data.nobs, self.data.nobs, parameters)
        self._states, self.llf = self._smoother.states, llf + float(np.sum(self._log_weights)) / 2

    def _measured(self) -> tuple[Observations, Floats | None]:
        """Return the values that the groups describe, and any weights of their precisions."""
        return self.data, None

    @property
    def _log_weights(self) -> Floats | float:
        return (
            0.0 if self.weights is None else np.log(self.weights + (self.weights == 0)).sum(axis=1)
        )

    def _smoothed_to(self, known: int, stop: int, parameters: Parameters) -> tuple[Smoother, float]:
        smoother = Smoother(
            self.structure, self.innovations.window(known, stop), self.weights is not None
        )
        if self.weights is not None:
            smoother.weigh(np.pad(self.weights[:known], ((0, stop - known), (0, 0))))
        return smoother, smoother.run(parameters)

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
        n, m, found = self.data.nobs, self.structure.k_states, []
        kinds: dict[InformationSet, int] = {"predicted": n + 1, "filtered": n, "smoothed": n}
        for given, stop in kinds.items():
            means, covs = self._states.moments(given, self._rows(0, stop))
            found += [np.ascontiguousarray(means[:, :m]), np.ascontiguousarray(covs[:, :m, :m])]
        older = found[-1][:, : -self.structure.k_factors]
        found.append(np.hstack([self._states.lag_cov()[self._rows(0, n), :, :m], older]))
        return StateHistory(*found)

    @property
    def smoother(self) -> Smoother:
        return self._smoother

    @property
    def groups(self) -> list[SeriesGroup]:
        """The groups, as they are placed in the state."""
        return self._smoother.groups

    @property
    def state_size(self) -> int:
        """The number of entries in the smoother's own state."""
        return int(self._states.smoothed.shape[1])

    def future_states(self, steps: int) -> tuple[Floats, Floats]:
        """Return the means and covariances of the states after the sample."""
        rows = self._rows(self.data.nobs, self.data.nobs + steps)
        return self._states.project(self._smoother.links(rows.start, rows.stop))

    def before(self, row: int) -> Self:
        """Return the posterior given only the rows before one."""
        if row >= self.data.nobs:
            return self
        return type(self)(self.structure, self.parameters, self.data.window(row, max(row, 1)))

    def series(
        self, start: int, stop: int, given: InformationSet = "predicted", signal_only: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the means and variances of rows `start` to `stop` - 1, which may pass the end."""
        n, groups, parameters = self.data.nobs, self._smoother.groups, self.parameters
        pieces = []
        if start < n:
            rows = self._rows(start, min(stop, n))
            pieces.append([group.predict(parameters, given, rows, signal_only) for group in groups])
        if stop > n:
            future, skipped, first = (
                self.future_states(stop - n),
                max(start - n, 0),
                self._rows(n, n).start,
            )
            ahead = (group.forecast(parameters, first, *future, signal_only) for group in groups)
            pieces.append([(mean[skipped:], variance[skipped:]) for mean, variance in ahead])
        joined = (
            [self.structure.join([part[j] for part in row], 1) for row in pieces] for j in (0, 1)
        )
        mean, variance = (rows[0] if len(rows) == 1 else np.vstack(rows) for rows in joined)
        return mean, variance.clip(min=0, out=variance)

    def linear_map(self, known: int, rows: slice) -> Callable[[Floats], Floats]:
        """Return how the smoothed `rows` move with the values in the first `known` rows."""
        parameters = without_first_mean(self.parameters)
        smoother = self._smoothed_to(known, max(known, rows.stop), parameters)[0]
        readers = [
            g.smoothed_means(parameters, self._rows(rows.start, rows.stop)) for g in smoother.groups
        ]

        def smoothed(values: Floats) -> Floats:
            padded = np.zeros(smoother.observations.values.shape)
            padded[:known] = values
            smoother.load(padded)
            smoother.run(parameters, reuse=True)
            return self.structure.join([read() for read in readers], axis=1)

        return smoothed

    def cell_responses(self, rows: Positions, columns: Positions, start: int, stop: int) -> Floats:
        """Return how the smoothed rows `start` to `stop` - 1 move with each given cell."""
        smoothed, impulse = (
            self.linear_map(self.data.nobs, slice(start, stop)),
            np.zeros(self.data.values.shape),
        )
        responses = np.empty((len(rows), stop - start, self.data.k_series))
        for response, cell in zip(responses, zip(rows, columns, strict=True), strict=True):
            impulse[cell] = 1
            response[:] = smoothed(impulse)
            impulse[cell] = 0
        return responses
