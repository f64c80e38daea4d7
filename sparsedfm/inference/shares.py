"""What the factors and a series' own error contribute to its variance and to its forecast errors.

A value of series i is Σ k[d] λ' f[t - d] + Σ m[d] e[t - d], net of any regressors. The weights k
and m combine its aggregation with its own lags; for a plain series each is the single number 1.
Results have the own error last, after the factors.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np
from scipy import fft

from sparsedfm._support.arrays import Floats, Positions, chunks
from sparsedfm.inference.draws import cholesky, state_paths
from sparsedfm.model.aggregation import Aggregation, CalendarAggregation
from sparsedfm.model.dynamics import companion, stationary_cov
from sparsedfm.model.errors.group import SeriesGroup
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.series_filter import SeriesFilter
from sparsedfm.model.structure import Structure

_CYCLE = 12  # periods of unequal length, over which variances are averaged
_NEGLIGIBLE = 1e-10  # the share of the own lags' squared weights that the older half may hold
_MOST_ROWS = 2**21  # over which own lags must die out


class EndlessMemory(Exception):
    """The own lags of the series at this position do not die out."""


def variance_parts(structure: Structure, parameters: Parameters, state_cov: Floats) -> Floats:
    """Return the covariances (p, r + 1) of each series with its parts, which sum to its variance.

    `state_cov` is the stationary covariance of the factors and their lags.
    """
    parts = np.zeros((structure.k_series, structure.k_factors + 1))
    own_lags = SeriesFilter.of(replace(structure, own=()), parameters)
    first = 8 * max(structure.own_lags, default=0) or 1
    for group in structure.groups:
        for chosen, memory in _settled(own_lags, group, np.arange(group.k_series), first):
            series, rho = group.positions[chosen], group.rho(parameters)[chosen]
            loadings = parameters.loadings[series]
            on_factors, on_errors = _mean_products(group, memory)
            covs = _autocovariances(parameters.transition, state_cov, len(on_factors))
            summed = np.einsum("hi,hjk->ijk", on_factors[: len(covs)], covs, optimize=True)
            summed = (summed + summed.transpose(0, 2, 1)) / 2
            parts[series, :-1] = loadings * np.einsum("ijk,ik->ij", summed, loadings)
            decay = rho ** np.arange(len(on_errors))[:, None] / (1 - rho**2)
            parts[series, -1] = parameters.variances[series] * (on_errors * decay).sum(axis=0)
    return parts + 0.0


def forecast_error_parts(structure: Structure, parameters: Parameters, steps: int) -> Floats:
    """Return the variances (steps, p, r + 1) that the shocks of the last 1, 2, ... rows cause."""
    r, width = parameters.transition.shape
    impact = np.pad(cholesky(parameters.factor_cov), ((0, width - r), (0, 0)))
    factors = state_paths(parameters.transition, impact, np.zeros((steps, 0, r)))[:, :r]
    parts = np.zeros((steps, structure.k_series, r + 1))
    for group in structure.groups:
        periods = (
            ceil(steps / int(group.aggregation.spacing)) * 2 + 1 if structure.is_filtered else 1
        )
        memory = SeriesFilter.of(structure, parameters).memory(periods, group.positions)
        common = parameters.loadings[group.columns] @ factors
        own = group.rho(parameters) ** np.arange(steps)[:, None]
        own = (own * np.sqrt(parameters.variances[group.columns]))[..., None]
        by_period = list(_weights(group, memory))
        for on_factors, on_errors in by_period:
            parts[:, group.columns, :-1] += _filtered(common, on_factors) ** 2
            parts[:, group.columns, -1:] += _filtered(own, on_errors) ** 2
        parts[:, group.columns] /= len(by_period)
    return parts.cumsum(axis=0)


def factor_cov(parameters: Parameters) -> Floats | None:
    """Return the covariance of the factors that their VAR implies, or None if it is not stable."""
    cov, r = stationary_cov(parameters.transition, parameters.factor_cov), parameters.k_factors
    return None if cov is None else cov[:r, :r]


def _settled(
    own_lags: SeriesFilter, group: SeriesGroup, chosen: Positions, periods: int
) -> Iterator[tuple[Positions, Floats]]:
    """Yield some of a group's series at a time, with their memory for as long as it lasts."""
    rows = ceil(periods * group.aggregation.spacing)
    for batch in chunks(len(chosen), rows):
        memory = own_lags.memory(periods, group.positions[chosen[batch]])
        with np.errstate(over="ignore", invalid="ignore"):
            squares = memory**2
            ended = squares[ceil(periods / 2) :].sum(axis=0) < _NEGLIGIBLE * squares.sum(axis=0)
        if ended.any():
            yield chosen[batch][ended], memory[:, ended]
        if (lasting := chosen[batch][~ended]).size:
            if rows > _MOST_ROWS:
                raise EndlessMemory(group.positions[lasting[0]])
            yield from _settled(own_lags, group, lasting, 2 * periods)


def _weights(group: SeriesGroup, memory: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield k and m (rows, series), newest first, for each length that a period can have."""
    aggregation, cycle = _repeating(group.aggregation)
    errors = aggregation if group.error_weights is group.aggregation else group.error_weights
    periods = len(memory)
    reach = ceil(periods / aggregation.due(0, cycle).sum()) * cycle
    ends = np.flatnonzero(aggregation.due(-reach, cycle)) - reach
    for last in np.flatnonzero(ends >= 0):
        rows = ends[last + 1 - periods : last + 1]
        on_factors, on_errors = (
            (one.matrix(rows[0], rows[-1] + 1)[rows - rows[0]].T @ memory[::-1])[::-1]
            for one in (aggregation, errors)
        )
        yield on_factors, on_errors


def _repeating(aggregation: Aggregation) -> tuple[Aggregation, int]:
    """Return the same on a calendar that repeats without end, and the rows after which it does."""
    if not isinstance(aggregation, CalendarAggregation):
        return aggregation, int(aggregation.spacing)
    place, length = aggregation.places(0, ceil(1.2 * (_CYCLE + 2) * aggregation.spacing))
    starts = np.flatnonzero(place == 0)[: _CYCLE + 1]
    first, last = starts[0], starts[-1 if np.ptp(length[starts]) else 1]

    def places(start: int, stop: int) -> tuple[Positions, Positions]:
        rows = first + np.arange(start, stop) % (last - first)
        return place[rows], length[rows]

    return replace(aggregation, places=places, origin=0), int(last - first)


def _mean_products(group: SeriesGroup, memory: Floats) -> list[Floats]:
    """Return for k and for m the sums of k[d] k[e] by |d - e|, averaged over periods."""
    means = []
    for by_period in zip(*_weights(group, memory), strict=True):
        rows = max(map(len, by_period))
        size = fft.next_fast_len(2 * rows - 1, real=True)
        power = sum(abs(fft.rfft(weights, size, axis=0)) ** 2 for weights in by_period)
        products = fft.irfft(power, size, axis=0)[:rows] / len(by_period)
        products[1:] *= 2
        means.append(products)
    return means


def _autocovariances(transition: Floats, state_cov: Floats, count: int) -> Floats:
    """Return Cov(f[t + h], f[t]) for h from 0: `count` of them, or fewer if they have died out."""
    r, power = len(transition), companion(transition)
    covs = state_cov[None, :, :r]
    while len(covs) < count and abs(power).max() > np.finfo(float).eps:
        covs = np.concatenate([covs, power @ covs])
        power = power @ power
    return covs[:count, :r]


def _filtered(responses: Floats, weights: Floats) -> Floats:
    """Return Σ weights[d] responses[s - d], for responses (steps, series, shocks)."""
    found, steps = np.zeros(responses.shape), len(responses)
    for d in np.flatnonzero(weights[:steps].any(axis=1)):
        found[d:] += weights[d, :, None] * responses[: steps - d]
    return found
