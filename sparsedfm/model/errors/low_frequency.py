"""Series of a lower frequency, with a white-noise error at their own frequency.

The error needs no state, so any number of these series collapse to r pseudo-observations of the
aggregated factors z[t] = a[t] f[t] + S[t]. The running sum S holds the earlier rows' part. For
growth rates, a second one gathers the present period's part in the next period's value.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsedfm._support.arrays import Floats, Positions, distinct_rows
from sparsedfm.model.aggregation import EVERY_PERIOD, Aggregation, CalendarAggregation
from sparsedfm.model.errors.group import ErrorSystem
from sparsedfm.model.errors.white import White
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.states import Links


class LowFrequency(White):
    """A cell depends on the factors of its period, through running sums in the state."""

    aggregation: CalendarAggregation

    @property
    def error_weights(self) -> Aggregation:
        return EVERY_PERIOD

    def ssm_states(self, series: list[str], factors: list[str]) -> list[str]:
        prefixes = ("sum", "carry")[: self.aggregation.k_sums]
        return [f"{prefix}.{series[0]}.{factor}" for prefix in prefixes for factor in factors]

    def error_system(self, parameters: Parameters) -> ErrorSystem:
        white = super().error_system(parameters)
        size = self.aggregation.k_sums * parameters.k_factors
        square = np.zeros((size, size))
        return ErrorSystem(
            design=np.zeros((self.k_series, size)),
            transition=square,
            selection=square[:, :0],
            state_cov=white.state_cov,
            first_cov=square,
            obs_cov=white.obs_cov,
        )

    def vary_ssm(
        self, loadings: Floats, first_entry: int, design: Floats, transition: Floats, start: int
    ) -> None:
        (k, r), stop = loadings.shape, start + design.shape[2]
        own = first_entry + np.arange(self.aggregation.k_sums * r)
        source, inflow = self._links(r, first_entry, start, stop)
        rows = np.zeros((k, *design.shape[1:]), design.dtype)
        rows[:, :r] = loadings[:, :, None] * self.aggregation.row_weights(start, stop)[:, 0]
        rows[:, own[:r]] = loadings[:, : len(own), None]
        design[self.columns] = rows
        periods, entries = np.nonzero(source >= 0)
        transition[own[entries], source[periods, entries], periods] = 1
        transition[own, np.arange(len(own)) % r] = inflow.T

    def place(self, data: Observations, r: int, lags: int, first_entry: int) -> None:
        super().place(data, r, lags, first_entry)
        self.size, n = r * self.aggregation.k_sums, data.nobs
        self.entries = np.r_[:r, first_entry : first_entry + min(self.size, r)]
        calendar = np.column_stack([self.aggregation.row_weights(0, n), self.aggregation.due(0, n)])
        self.marks = [distinct_rows(calendar)[1]]

    def links(self, start: int, stop: int) -> Links:
        return self._links(self._r, self._first_entry, start, stop)

    def _links(self, r: int, first_entry: int, start: int, stop: int) -> Links:
        """Within a period each sum gathers its weights. At its end, each takes over the next."""
        k, due = self.aggregation.k_sums, self.aggregation.due(start, stop)[:, None]
        taken = np.arange(k) + due
        weights = np.pad(self.aggregation.row_weights(start, stop), ((0, 0), (0, 1)))
        source = np.where(
            taken[..., None] < k, first_entry + r * taken[..., None] + np.arange(r), -1
        )
        inflow = np.take_along_axis(weights, taken, axis=1).repeat(r, axis=1)
        return Links(source.reshape(len(due), k * r), inflow)

    def bind(self, rows: Positions, pattern: Positions, m: int) -> tuple[Any, Floats]:
        entries, noise = super().bind(rows, pattern, m)
        self._rank = min(self._r, self.k_series)  # the most pseudo-observations of a period
        self._weights = self.aggregation.row_weights(0, self.data.nobs)[:, 0]
        self._reading = self._readings(self._weights[rows])
        return entries, noise[:, : self._rank]

    def _readings(self, weights: Floats) -> Floats:
        """Return the matrices (len(weights), r, entries) that give z."""
        r = self._r
        return weights[:, None, None] * np.eye(r, len(self.entries)) + np.eye(
            r, len(self.entries), r
        )

    def reader(self, parameters: Parameters, rows: Positions) -> Callable[[Floats], Floats]:
        weights = self.aggregation.row_weights(rows[0], rows[-1] + 1)[rows - rows[0], 0]
        return lambda states: self._z(states, weights.reshape(-1, *[1] * (states.ndim - 1)))

    def observe(self, parameters: Parameters) -> tuple[Floats, Floats, Positions, float]:
        y, design, counts, deviance = super().observe(parameters)
        rank = self._rank
        return y[:, :rank], design[:, :rank] @ self._reading, counts.clip(max=rank), deviance

    def aggregates(self, means: Floats, start: int) -> Floats:
        weights = self.aggregation.row_weights(start, start + len(means))[:, :1]
        return self._z(means, weights)

    def _z(self, means: Floats, weights: Floats) -> Floats:
        z = weights * means[..., : self._r]
        return z + means[..., self.entries[self._r :]] if self.size else z

    def _regressors(self) -> tuple[Floats, Floats]:
        second = self.states.second.take(self.entries, 1).take(self.entries, 2)
        second = self._reading @ second @ self._reading.transpose(0, 2, 1)
        return self._z(self.states.smoothed, self._weights[:, None]), second
