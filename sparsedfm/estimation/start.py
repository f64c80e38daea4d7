"""Start values: principal components, and a stable VAR for them."""

from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Flags, Floats, chunks, distinct_rows
from sparsedfm.components.dynamics import first_state, spectral_radius, symmetric
from sparsedfm.components.errors.aggregated import MONTHS, WEIGHTS, aggregate, state_lags
from sparsedfm.components.observations import Observations
from sparsedfm.components.parameters import Parameters
from sparsedfm.estimation.options import USUAL_FLOOR
from sparsedfm.estimation.principal_components import fill_gaps, principal_components
from sparsedfm.estimation.regression import least_squares
from sparsedfm.smoothing.expectation import common_rows, residual_squares

_LARGEST_ROOT = 0.995
_LARGEST_PERSISTENCE = 0.95
# Keeps the innovations' covariance definite when components follow each other exactly.
_SMALLEST_INNOVATION = 1e-6
# With variance_floor=0, a variance still has to stay clear of rounding error.
_SMALLEST_FLOOR = 1e-9


def start_parameters(
    observations: Observations,
    k_factors: int,
    factor_order: int,
    *,
    estimate_initial: bool = False,
    variance_floor: float | str = USUAL_FLOOR,
    autoregressive: bool = False,
    mask: Flags | None = None,
) -> Parameters:
    """Return the two-step estimator of Doz, Giannone and Reichlin."""
    coefficients = None if observations.regressors is None else least_squares(observations)[0]
    data, p = observations.net_of(coefficients), observations.k_monthly
    if mask is None:
        mask = np.ones((data.k_series, k_factors), dtype=bool)
    factors, loadings = _block_components(fill_gaps(data), mask, p)
    transition, factor_cov = fit_stable_var(factors, factor_order)
    if data.k_quarterly:
        factors = np.pad(factors, ((MONTHS - 1, 0), (0, 0)))
        summed = aggregate(factors)
        for i in range(p, data.k_series):
            seen = data.observed[:, i]
            regressors = summed[seen][:, mask[i]]
            loadings[i, mask[i]] = np.linalg.lstsq(regressors, data.values[seen, i], rcond=1e-8)[0]

    squares = residual_squares(data, factors, loadings)
    variances, persistence = squares / data.counts.clip(min=1), None
    variances[p:] /= WEIGHTS @ WEIGHTS
    if autoregressive:
        persistence = _lagged_products(data, factors, loadings) / squares.clip(min=1e-300)
        persistence = persistence.clip(-_LARGEST_PERSISTENCE, _LARGEST_PERSISTENCE)
        variances *= 1 - persistence**2
    variances = np.maximum(variances, fixed_floors(data, variance_floor))
    start = Parameters(
        loadings,
        transition,
        factor_cov,
        variances,
        persistence=persistence,
        coefficients=coefficients,
    )
    if not estimate_initial:
        return start
    mean, cov = first_state(start, k_factors * state_lags(factor_order, data.k_quarterly))
    return replace(start, initial_mean=mean, initial_cov=cov)


def fixed_floors(data: Observations, floor: float | str) -> Floats:
    """Return the error variances that are a share of each series' variance."""
    floors = data.variances * (
        USUAL_FLOOR if isinstance(floor, str) else max(floor, _SMALLEST_FLOOR)
    )
    floors[data.k_monthly :] /= WEIGHTS @ WEIGHTS  # a quarterly error is a sum of monthly ones
    return floors


def _block_components(filled: Floats, mask: Flags, k_monthly: int) -> tuple[Floats, Floats]:
    """Take each block's components, largest block first, from what the earlier ones leave."""
    factors, loadings = np.zeros((len(filled), mask.shape[1])), np.zeros(mask.shape)
    firsts, kind = distinct_rows(mask.T)
    for first in sorted(firsts, key=lambda k: (-mask[:, k].sum(), k)):
        block, series = np.flatnonzero(kind == kind[first]), np.flatnonzero(mask[:, first])
        if np.count_nonzero(series < k_monthly) >= len(block):
            series = series[series < k_monthly]
        left = filled if len(series) == len(mask) else filled[:, series]
        if loadings.any():
            # Keeping a little of the series leaves a component even where it is fully explained.
            left = left - 0.99 * factors @ loadings[series].T
        components = principal_components(left, len(block))
        factors[:, block], loadings[np.ix_(series, block)] = components.scores, components.loadings
    return factors, loadings


def _lagged_products(data: Observations, factors: Floats, loadings: Floats) -> Floats:
    products = np.zeros(data.k_series)
    for piece in chunks(data.nobs, data.k_series):
        rows = slice(piece.start, piece.stop + 1)
        residuals = (
            data.values[rows] - common_rows(data, factors, loadings, rows)
        ) * data.observed[rows]
        products += np.einsum("ti,ti->i", residuals[1:], residuals[:-1])
    return products


def fit_stable_var(factors: Floats, order: int) -> tuple[Floats, Floats]:
    """Fit a VAR by least squares, and pull its roots inside the unit circle if need be."""
    n, r = factors.shape
    lags = np.hstack([factors[order - lag : n - lag] for lag in range(1, order + 1)])
    transition = np.linalg.lstsq(lags, factors[order:], rcond=1e-8)[0].T
    if (root := spectral_radius(transition)) > _LARGEST_ROOT:
        transition = transition * np.repeat((_LARGEST_ROOT / root) ** np.arange(1, order + 1), r)
    innovations = factors[order:] - lags @ transition.T
    sizes, directions = np.linalg.eigh(innovations.T @ innovations / len(innovations))
    factor_cov = (directions * sizes.clip(min=_SMALLEST_INNOVATION)) @ directions.T
    return np.ascontiguousarray(transition), symmetric(factor_cov)
