"""The distribution of the series after the sample, from which every forecast's variance is read.

An error is linear in three independent things: the errors of the smoothed states, the shocks
after the sample, and the series' own noise. The series share the first two, whose number does not
grow with the series of `endog`. Own dynamics and AR(1) errors filter all three, from each series'
last observation on. Everything here is standardised.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsedfm._support.arrays import Flags, Floats, Positions, chunks
from sparsedfm._support.memory import require_memory
from sparsedfm.inference.own_filter import OwnFilter, Predict
from sparsedfm.inference.smoother import Smoother
from sparsedfm.model.errors.group import SeriesGroup
from sparsedfm.model.parameters import Parameters, square_root
from sparsedfm.model.series_filter import own_rows

_LONGEST_EXACT_EDGE = 64  # of a series' own periods; the cost is cubic in this


@dataclass(frozen=True)
class _GroupErrors:
    """How a group's errors follow from the readings of the state."""

    group: SeriesGroup
    loadings: Floats  # (k, d), on the readings
    noise: Floats  # (k,), variances
    rho: Floats | None  # (k,), of any AR(1) errors that the readings leave out
    dynamics: OwnFilter
    rows: Positions  # from the start of the ragged edge, which is negative, to the last forecast
    starts: Positions  # (k,), the first of those rows after each series' last observation

    def unknown(self, own: Positions | slice = slice(None)) -> Flags:
        """Flag (rows, series) the cells that have an error."""
        return np.arange(len(self.rows))[:, None] >= self.starts[own]

    def apply(self, own: Positions, innovations: Floats) -> Floats:
        """Turn the coefficients (rows, series, ...) of some series' innovations into theirs."""
        return self.carry(own, innovations * self.unknown(own)[:, :, None])

    def carry(self, own: Positions, errors: Floats) -> Floats:
        """The same for rows in which they all have an error. The array is overwritten."""
        if self.rho is not None:
            for t in range(1, len(errors)):
                errors[t] += self.rho[own, None] * errors[t - 1]
        return self.dynamics.respond(errors, self.group.positions[own])

    def noise_cov(self, own: Positions) -> Floats:
        """Return the covariance (rows, rows) that one series has from its own noise."""
        effects = self.apply(own, np.eye(len(self.rows))[:, None])[:, 0]
        return np.asarray(self.noise[own] * (effects @ effects.T))


class _Responses(NamedTuple):
    """The errors of d readings of the state, in some rows of the sample and some after it."""

    cov: Floats  # of those in the sample, and then of the first state after it
    on_state: Floats  # (rows after the sample, d, m), coefficients on that state's error
    on_shocks: Floats  # (rows after the sample, d, shocks), which are standard normal

    def on_errors(self, errors: Floats) -> Floats:
        """Return all rows' coefficients (rows, d, j), from those (len(cov), j) of `cov`'s rows."""
        _, d, m = self.on_state.shape
        past = errors[:-m].reshape(-1, d, errors.shape[1])
        return np.concatenate([past, self.on_state @ errors[-m:]])

    def whitened(self) -> Floats:
        """Return coefficients (rows, d, width) on independent standard normal variables."""
        on_errors = self.on_errors(square_root(self.cov))
        past = len(on_errors) - len(self.on_shocks)
        return np.dstack([on_errors, np.pad(self.on_shocks, ((past, 0), (0, 0), (0, 0)))])


class Forecast:
    """The `steps` rows after the sample, and the ragged edge that leads up to them."""

    def __init__(
        self,
        smoother: Smoother,
        parameters: Parameters,
        own: OwnFilter,
        predict: Predict,
        steps: int,
        signal_only: bool,
    ) -> None:
        self._smoother = smoother
        self._parameters = parameters
        self._own = own
        self._predict = predict
        self._steps = steps
        self._signal_only = signal_only
        self._origin = smoother.structure.run_up + own.data.nobs  # the smoother's row of step 0

    def states(self) -> tuple[Floats, Floats]:
        """Return the means and covariances of the states."""
        links = self._smoother.links(self._origin, self._origin + self._steps)
        return self._smoother.states.project(links)

    def moments(self) -> tuple[Floats, Floats]:
        """Return the means and variances (steps, p)."""
        states = self.states()
        by_group = [
            group.forecast(self._parameters, self._origin, *states, self._signal_only)
            for group in self._smoother.groups
        ]
        mean, variance = join_moments(self._smoother, by_group)
        # Unless the series carry errors on, the states' covariances already give the variances.
        if self._own.carries_errors:
            variance = self._carried[1][-self._steps :].clip(min=0)
        return self._own.forecast_means(self._predict, mean), variance

    def write_edge_variances(self, variances: Floats, rows: slice) -> None:
        """Write the exact variances of the ragged edge into those of some smoothed rows."""
        if self._own.carries_errors:
            edge, exact = self._carried
            places = np.r_[rows] - self._own.data.nobs + len(edge)
            last = variances[np.count_nonzero(places < 0) :]
            np.copyto(last, exact[places[places >= 0]], where=edge[places[places >= 0]])

    @property
    def width(self) -> int:
        """The number of independent standard normal variables that the series share."""
        return int(self._shared[0].shape[2])

    def shared(self, wanted: Positions) -> Iterator[tuple[Positions, Floats]]:
        """Yield some of the `wanted` series at a time, with their (steps, series, width)."""
        for one, responses in zip(self._groups, self._shared, strict=True):
            chosen = np.flatnonzero(np.isin(one.group.positions, wanted))
            for batch in chunks(len(chosen), max(len(one.rows), self._steps) * self.width):
                own = chosen[batch]
                errors = one.apply(own, one.loadings[own] @ responses)
                found = np.zeros((self._steps, *errors.shape[1:]))
                found[one.rows[one.rows >= 0]] = errors[one.rows >= 0]
                yield one.group.positions[own], found

    def own_cov(self, series: int) -> Floats:
        """Return the covariance (steps, steps) of the part that is one series' own."""
        one = next(one for one in self._groups if series in one.group.positions)
        ahead = one.rows >= 0
        cov = one.noise_cov(np.flatnonzero(one.group.positions == series))
        found = np.zeros((self._steps, self._steps))
        found[np.ix_(one.rows[ahead], one.rows[ahead])] = cov[np.ix_(ahead, ahead)]
        return found

    def correlations(self, series: int, rows: Positions) -> Floats:
        """Return those of one series' errors in some of its periods after its last observation.

        The rows count from the first forecast, so those of the ragged edge are negative.
        """
        group = next(group for group in self._smoother.groups if series in group.positions)
        own = np.flatnonzero(group.positions == series)
        one = self._group_errors(group, self._periods(group, _LONGEST_EXACT_EDGE + len(rows)))
        responses = self._responses(one.rows, one.loadings[own] @ self._readings(one, one.rows))
        shared = one.apply(own, responses.whitened())[:, 0]
        chosen = np.searchsorted(one.rows, rows)
        cov = (shared @ shared.T + one.noise_cov(own))[np.ix_(chosen, chosen)]
        return np.asarray(cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal())))

    @cached_property
    def _groups(self) -> list[_GroupErrors]:
        found = []
        for group in self._smoother.groups:
            # Without lags the edge is not carried on, and a row that ends no period has a value.
            has_lags = self._own.carries_errors or group.differencing(self._parameters) is not None
            rows = self._periods(group, _LONGEST_EXACT_EDGE) if has_lags else np.arange(self._steps)
            found.append(self._group_errors(group, rows))
        return found

    def _periods(self, group: SeriesGroup, longest_edge: int) -> Positions:
        """Return the rows in which a group's periods end: the sample's last, and all after it."""
        n = self._own.data.nobs
        ends = own_rows(group, self._origin - n, self._origin + self._steps)
        rows = np.arange(-n, self._steps)[ends]
        return np.r_[rows[rows < 0][-longest_edge:], rows[rows >= 0]]

    def _group_errors(self, group: SeriesGroup, rows: Positions) -> _GroupErrors:
        """Return the errors in some rows, less the first in which all the series are known."""
        seen = self._own.data.observed[rows[rows < 0]][:, group.columns]
        starts = np.logical_or.accumulate(seen[::-1], axis=0).sum(axis=0)
        first = starts.min()
        loadings, noise = group.measurement(self._parameters)
        rho = group.differencing(self._parameters)
        return _GroupErrors(group, loadings, noise, rho, self._own, rows[first:], starts - first)

    def _readings(self, one: _GroupErrors, rows: Positions) -> Floats:
        return one.group.readings(self._parameters, self._origin + rows)

    @cached_property
    def _carried(self) -> tuple[Flags, Floats]:
        """The ragged edge's cells in the last rows, and the variances from those rows on."""
        past = -min(int(one.rows.min(initial=0)) for one in self._groups)
        unknown = np.zeros((past + self._steps, self._own.data.k_series), dtype=bool)
        variances = np.zeros(unknown.shape)
        for one in self._groups:
            if one.rows.size:
                cells = np.ix_(past + one.rows, one.group.positions)
                unknown[cells] = one.unknown()
                variances[cells] = self._variances(one)
        edge = unknown[:past]
        return edge, variances + self._own.gap_variances(self._predict, edge, self._steps)

    def _variances(self, one: _GroupErrors) -> Floats:
        """Return (rows, k), with 0 in the cells that are known."""
        # The same shock has the same effect whenever it comes, unless the calendar matters.
        is_steady = one.group.aggregation.spacing == 1
        readings = self._readings(one, one.rows)
        responses = self._responses(one.rows, readings, first_shock_only=is_steady)
        on_errors = responses.on_errors(np.eye(len(responses.cov)))
        d = one.loadings.shape[1]
        past = np.count_nonzero(one.rows < 0)
        impulses = np.arange(len(one.rows))[:, None] == one.starts
        effects = one.carry(np.arange(len(one.starts)), impulses[..., None] * 1.0)[..., 0]
        found = one.noise * (effects**2).cumsum(axis=0)
        for start in np.unique(one.starts).tolist():
            alike = np.flatnonzero(one.starts == start)
            on_unknown = on_errors[start:, :, start * d :]
            cov = responses.cov[start * d :, start * d :]
            for batch in chunks(len(alike), (on_unknown.size + responses.on_shocks.size) // d):
                own = alike[batch]
                errors = one.carry(own, one.loadings[own] @ on_unknown)
                found[start:, own] += ((errors @ cov) * errors).sum(axis=2)
                errors = one.carry(own, one.loadings[own] @ responses.on_shocks)
                squares = (errors**2).sum(axis=2)
                found[past:, own] += squares.cumsum(axis=0) if is_steady else squares
        return np.asarray(found)

    @cached_property
    def _shared(self) -> list[Floats]:
        """Each group's readings, as coefficients (rows, d, width)."""
        edges = [one.rows[one.rows < 0] for one in self._groups]
        rows = np.r_[np.unique(np.concatenate(edges)), : self._steps]
        readings = [self._readings(one, rows) for one in self._groups]
        responses = self._responses(rows, np.concatenate(readings, axis=1)).whitened()
        parts = np.split(responses, np.cumsum([each.shape[1] for each in readings])[:-1], axis=1)
        return [
            part[np.searchsorted(rows, one.rows)]
            for one, part in zip(self._groups, parts, strict=True)
        ]

    def _responses(
        self, rows: Positions, readings: Floats, first_shock_only: bool = False
    ) -> _Responses:
        """Follow the errors of the readings (rows, d, m) back to their sources."""
        states = self._smoother.states
        past = np.count_nonzero(rows < 0)
        steps = max(int(rows[-1]) + 1, 0)
        _, d, m = readings.shape
        root = states.shock_root()
        q = root.shape[1]
        size = past * d + m
        shocks = q if first_shock_only else q * steps
        require_memory(
            8 * (4 * size**2 + 3 * len(rows) * d * (size + shocks)),
            f"The distribution of forecasts for {steps:,} periods",
            "Ask for fewer.",
        )
        ahead = np.empty((len(rows) - past, d, m + shocks))
        effects = np.eye(m, m + shocks)  # of the first state and of the shocks, on the state
        place = past
        links = self._smoother.links(self._origin, self._origin + steps)
        for t, step in enumerate(states.steps(links)):
            if t == rows[place]:
                ahead[place - past] = readings[place] @ effects
                place += 1
            effects = step @ effects
            if q * t < shocks:
                effects[:, m + q * t : m + q * (t + 1)] = root
        cov = states.joint_cov(self._origin + rows[:past], readings[:past])
        return _Responses(cov, ahead[:, :, :m], ahead[:, :, m:])


def join_moments(smoother: Smoother, groups: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Join the groups' means and variances, and clip those that rounding made negative."""
    mean, variance = (smoother.structure.join(parts, 1) for parts in zip(*groups, strict=True))
    return mean, variance.clip(min=0, out=variance)
