"""The errors of forecasts, as a part that the series share and a part of each one's own.

The shared part is linear in independent standard normal variables: those behind the errors of the
smoothed states, and the shocks after the sample. Their number does not grow with the series of
`endog`. Own lags and AR(1) errors filter both parts, from each series' last observation on.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparsedfm._support.arrays import Floats, Positions, chunks
from sparsedfm._support.memory import require_memory
from sparsedfm.inference.edge import exact_edges, future_responses
from sparsedfm.inference.posterior import Posterior
from sparsedfm.inference.smoother import Smoother
from sparsedfm.model.errors.group import SeriesGroup
from sparsedfm.model.lags import OwnLags, own_rows, recur
from sparsedfm.model.parameters import square_root


class _Filter(NamedTuple):
    """A group's lags, and the cells that they run over."""

    group: SeriesGroup
    lags: Positions
    phi: Floats  # (k, lags)
    rows: Positions  # from the start of the ragged edge, which is negative, to the last forecast
    unknown: Floats  # (rows, k), 0 up to a series' last observation and then 1


class ForecastErrors:
    """The standardised errors of the `steps` rows after the sample."""

    def __init__(self, posterior: Posterior, steps: int, signal_only: bool) -> None:
        self._steps, self._parameters = steps, posterior.parameters
        smoother, n = posterior.smoother, posterior.data.nobs
        self._filters = list(_filters(posterior, steps, signal_only))
        edge = np.unique(np.concatenate([one.rows[one.rows < 0] for one in self._filters]))
        self._rows = np.r_[edge, :steps]
        periods = posterior.structure.run_up + n + self._rows
        readings, self._loadings, self._noise = zip(
            *(one.group.readings(self._parameters, periods) for one in self._filters), strict=True
        )
        responses = _responses(smoother, periods, np.concatenate(readings, axis=1), len(edge))
        self.width = responses.shape[2]
        self._responses = np.split(responses, np.cumsum([x.shape[1] for x in readings])[:-1], 1)

    def shared(self, wanted: Positions) -> Iterator[tuple[Positions, Floats]]:
        """Yield some of the `wanted` series at a time, with their (steps, series, width)."""
        for one, loadings, responses in zip(
            self._filters, self._loadings, self._responses, strict=True
        ):
            responses = responses[np.searchsorted(self._rows, one.rows)]
            chosen = np.flatnonzero(np.isin(one.group.positions, wanted))
            for batch in chunks(len(chosen), len(self._rows) * self.width):
                own = chosen[batch]
                yield one.group.positions[own], self._filtered(one, own, loadings[own] @ responses)

    def own_cov(self, series: int) -> Floats:
        """Return the covariance (steps, steps) of the part that is one series' own."""
        place = next(i for i, one in enumerate(self._filters) if series in one.group.positions)
        one = self._filters[place]
        own = np.flatnonzero(one.group.positions == series)
        effects = self._filtered(one, own, np.eye(len(one.rows))[:, None])[:, 0]
        return np.asarray(self._noise[place][own] * (effects @ effects.T))

    def _filtered(self, one: _Filter, own: Positions, innovations: Floats) -> Floats:
        errors: Floats = innovations * one.unknown[:, own, None]
        if one.lags.size:
            errors = recur(errors, one.lags, one.phi[own])
        found = np.zeros((self._steps, *errors.shape[1:]))
        found[one.rows[one.rows >= 0]] = errors[one.rows >= 0]
        return found


def _filters(posterior: Posterior, steps: int, signal_only: bool) -> Iterator[_Filter]:
    structure, n = posterior.structure, posterior.data.nobs
    settled = np.logical_or.accumulate(posterior.data.observed[::-1], axis=0)[::-1]
    first, edge = exact_edges(structure, ~settled)
    unknown = np.vstack([edge, np.ones((steps, structure.k_series))])
    own_lags = OwnLags.of(structure, posterior.parameters)
    for group in posterior.groups:
        if structure.own_lags and not signal_only:
            lags, phi = own_lags.lags, own_lags.phi[group.columns]
        else:
            phi = group.differencing(posterior.parameters)
            lags = np.arange(1, phi.shape[1] + 1, dtype=np.intp)
        rows = np.arange(steps)
        if lags.size:
            own = own_rows(group, structure.run_up + first, structure.run_up + n + steps)
            rows = np.arange(first - n, steps)[own]
        yield _Filter(group, lags, phi, rows, unknown[rows + n - first][:, group.columns])


def _responses(smoother: Smoother, periods: Positions, readings: Floats, k_past: int) -> Floats:
    """Return the errors of the readings (periods, d, m) as coefficients (periods, d, width)."""
    steps, (d, m) = len(periods) - k_past, readings.shape[1:]
    known, shocks = k_past * d + m, steps * smoother.states.shock_root().shape[1]
    require_memory(
        8 * (4 * known**2 + 3 * len(periods) * d * (known + shocks)),
        f"The joint distribution of forecasts for {steps:,} periods",
        "Ask for fewer.",
    )
    root = square_root(smoother.states.joint_cov(periods[:k_past], readings[:k_past]))
    on_last, on_shocks = future_responses(smoother, periods[k_past:], readings[k_past:], False)
    found = np.zeros((len(periods), d, known + shocks))
    found[:k_past, :, :known] = root[:-m].reshape(k_past, d, known)
    found[k_past:, :, :known], found[k_past:, :, known:] = on_last @ root[-m:], on_shocks
    return found
