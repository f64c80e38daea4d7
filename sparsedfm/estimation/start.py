"""Start values: principal components, and a stable VAR for them."""

import numpy as np

from sparsedfm.estimation.components import fill_gaps, principal_components
from sparsedfm.estimation.dynamics import spectral_radius, stationary_cov, symmetric
from sparsedfm.estimation.observations import Observations, chunks
from sparsedfm.estimation.records import Floats, Parameters

_LARGEST_ROOT = 0.995
# Keeps the innovations' covariance definite when components follow each other exactly.
_SMALLEST_INNOVATION = 1e-6


def start_parameters(
    observations: Observations,
    k_factors: int,
    factor_order: int,
    *,
    estimate_initial: bool = False,
    variance_floor: float = 0.005,
) -> Parameters:
    """Return the two-step estimator of Doz, Giannone and Reichlin."""
    components = principal_components(fill_gaps(observations), k_factors)
    factors, loadings = components.scores, np.ascontiguousarray(components.loadings)
    transition, factor_cov = fit_stable_var(factors, factor_order)
    variances = residual_squares(observations, factors, loadings) / observations.counts.clip(min=1)
    initial_cov = stationary_cov(transition, factor_cov) if estimate_initial else None
    return Parameters(
        loadings,
        transition,
        factor_cov,
        np.maximum(variances, variance_floor * observations.variances),
        initial_mean=None if initial_cov is None else np.zeros(len(initial_cov)),
        initial_cov=initial_cov,
    )


def residual_squares(observations: Observations, factors: Floats, loadings: Floats) -> Floats:
    """Return each series' sum of squared residuals over its observed periods."""
    squares = np.zeros(observations.k_series)
    for rows in chunks(observations.nobs, observations.k_series):
        residuals = observations.values[rows] - factors[rows] @ loadings.T
        residuals *= observations.observed[rows]
        squares += np.einsum("ti,ti->i", residuals, residuals)
    return squares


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
