"""Standard errors and measures of fit, at a cost linear in the number of series.

The covariance of the estimates is block diagonal: each series' loadings, the VAR coefficients,
the innovations' covariance and each error variance. The pattern of zeros is taken as given.
"""

from dataclasses import dataclass

import numpy as np

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm._support.memory import require_memory
from sparsedfm.components.errors.aggregated import WEIGHTS, error_autocovariance, factors_of
from sparsedfm.components.errors.spacing import spacing_effects
from sparsedfm.components.moments import Moments
from sparsedfm.components.observations import Observations
from sparsedfm.components.parameters import Parameters, Restrictions, StateHistory
from sparsedfm.estimation.regression import Regression
from sparsedfm.smoothing.expectation import Expectation, residual_squares


@dataclass(frozen=True, slots=True)
class CovarianceBlocks:
    """The blocks, with zero rows for entries that are fixed or exactly zero."""

    loadings: Floats  # (p, r, r)
    transition: Floats  # square in the coefficients, row by row
    factor_cov: Floats  # square in the lower triangle, row by row
    variances: Floats  # (p,)
    persistence: Floats | None = None  # (p,)
    coefficients: Floats | None = None  # (p, k), variances only


def _invert_free(information: Floats, free: Flags) -> Floats:
    """Invert stacked matrices on their free entries."""
    both = free[..., :, None] & free[..., None, :]
    size = np.sqrt(np.einsum("...kk->...k", information).clip(min=1e-150))
    units = size[..., :, None] * size[..., None, :]
    identity = np.eye(free.shape[-1])
    # The ridge gives what the data cannot identify a huge variance, and changes nothing else.
    scaled = np.where(both, information / units, identity) + 1e-13 * identity
    return np.where(both, np.linalg.inv(scaled) / units, 0.0)


def _is_free(fixed: Floats | None, values: Floats) -> Flags:
    return np.ones(values.shape, dtype=bool) if fixed is None else np.isnan(fixed)


def covariance_blocks(
    observations: Observations, parameters: Parameters, restrictions: Restrictions
) -> CovarianceBlocks:
    """Return the approximate covariance of the estimates."""
    expect = Expectation(observations.net_of(parameters.coefficients), parameters)
    moments, cov = expect(parameters), parameters.factor_cov
    information, variances, persistence = _monthly_blocks(expect, parameters, moments, restrictions)
    if observations.k_quarterly:
        series = range(observations.k_monthly, observations.k_series)
        quarterly = zip(*(_quarterly_block(expect, parameters, i) for i in series), strict=True)
        information, variances, persistence = (
            np.concatenate([monthly, np.array(rest)])
            for monthly, rest in zip((information, variances, persistence), quarterly, strict=True)
        )
    free = _is_free(restrictions.loadings, parameters.loadings) & (parameters.loadings != 0)

    size = parameters.transition.size
    require_memory(40 * size**2, f"The covariance of {size:,} VAR coefficients", "Use fewer lags.")
    free_transition = _is_free(restrictions.transition, parameters.transition).ravel()
    free_transition &= parameters.transition.ravel() != 0
    rows, columns = np.tril_indices(len(cov))
    wishart = cov[np.ix_(rows, rows)] * cov[np.ix_(columns, columns)]
    wishart += cov[np.ix_(rows, columns)] * cov[np.ix_(columns, rows)]
    return CovarianceBlocks(
        loadings=_invert_free(information, free),
        transition=_invert_free(
            np.kron(np.linalg.pinv(cov), moments.s00).astype(float, copy=False), free_transition
        ),
        factor_cov=wishart / max(observations.nobs - 1, 1),
        variances=_is_free(restrictions.variances, variances) * variances,
        persistence=None
        if parameters.persistence is None
        else _is_free(restrictions.persistence, persistence) * persistence,
        coefficients=None
        if parameters.coefficients is None
        else Regression(observations, parameters).variances(),
    )


def _monthly_blocks(
    expect: Expectation, parameters: Parameters, moments: Moments, restrictions: Restrictions
) -> tuple[Floats, Floats, Floats]:
    """Return the information on the loadings, and the variances of the estimates of σ² and ρ."""
    p, means = expect.observations.k_monthly, expect.smoother.arrays["smoothed"]
    loadings, variances, counts = (
        parameters.loadings[:p],
        parameters.variances[:p],
        moments.counts[:p].clip(min=1),
    )
    rho = np.zeros(p) if parameters.persistence is None else parameters.persistence[:p]
    products = expect.monthly.patterns.products(means, expect.layout.pattern)
    white, errors = expect.monthly_sums(means, products)
    known = (white if errors is None else errors.terms().whiten(rho))[0]

    # A series that helps to locate the factors cannot also check them. Its leverage is the share
    # of its error that goes into the smoothed factors.
    leverage = np.einsum("ij,ijk,ik->i", loadings, moments.gram[:p] - known, loadings)
    kept = (1 - leverage / (counts * variances)).clip(min=1e-6)
    information = known * (kept / variances)[:, None, None]
    squares = np.array([2 * variances**2, 1 - rho**2]) / (counts * kept**2)
    if parameters.persistence is not None:
        observed = expect.observations.observed
        is_free = _is_free(restrictions.variances, parameters.variances)
        for i in np.flatnonzero(_is_free(restrictions.persistence, parameters.persistence)[:p]):
            squares[:, i] *= np.square(spacing_effects(observed[:, i], rho[i], kept[i], is_free[i]))
    return information, squares[0], squares[1]


def _quarterly_block(
    expect: Expectation, parameters: Parameters, i: int
) -> tuple[Floats, float, float]:
    """Return the same for one quarterly series, by generalised least squares."""
    arrays, r, variance = expect.smoother.arrays, expect.k_factors, parameters.variances[i]
    seen = np.flatnonzero(expect.observations.observed[:, i])
    if not len(seen):
        return np.zeros((r, r)), np.inf, np.inf
    rho = 0.0 if parameters.persistence is None else float(parameters.persistence[i])
    distances, summing = np.abs(seen[:, None] - seen), np.kron(WEIGHTS, np.eye(r))
    row, width = parameters.loadings[i] @ summing, summing.shape[1]
    unit_cov = error_autocovariance(rho, distances)
    precision = np.linalg.inv(unit_cov)
    uncertain = arrays["smoothed_cov"][arrays["backward_step"][seen], :width, :width].mean(axis=0)
    kept = max(1 - row @ uncertain @ row / (variance * unit_cov[0, 0]), 1e-6)
    summed = arrays["smoothed"][seen, :width] @ summing.T
    information = summed.T @ precision @ summed * kept / variance
    # Fisher's information on (log σ², ρ) is half of [[count, trace], [trace, square]].
    slope = precision @ (error_autocovariance(rho + 1e-7, distances) - unit_cov) / 1e-7
    count, trace, square = len(seen), np.trace(slope), np.vdot(slope, slope.T)
    if parameters.persistence is None:
        return information, 2 * (variance / kept) ** 2 / count, 0.0
    size = 2 / (kept**2 * max(count * square - trace**2, 1e-12))
    return information, size * square * variance**2, size * count


def standard_errors(
    observations: Observations, parameters: Parameters, restrictions: Restrictions
) -> Parameters:
    """Return a standard error for each entry, or NaN for one that is not estimated freely."""
    blocks = covariance_blocks(observations, parameters, restrictions)

    def root(variances: Floats) -> Floats:
        return np.asarray(np.sqrt(np.where(variances > 0, variances, np.nan)))

    def unknown(array: Floats | None) -> Floats | None:
        return None if array is None else np.full(array.shape, np.nan)

    factor_cov = np.empty_like(parameters.factor_cov)
    rows, columns = np.tril_indices(len(factor_cov))
    factor_cov[rows, columns] = factor_cov[columns, rows] = root(blocks.factor_cov.diagonal())
    return Parameters(
        loadings=root(np.einsum("ikk->ik", blocks.loadings)),
        transition=root(blocks.transition.diagonal()).reshape(parameters.transition.shape),
        factor_cov=factor_cov,
        variances=root(blocks.variances),
        initial_mean=unknown(parameters.initial_mean),
        initial_cov=unknown(parameters.initial_cov),
        persistence=None if blocks.persistence is None else root(blocks.persistence),
        coefficients=None if blocks.coefficients is None else root(blocks.coefficients),
    )


def r_squared(observations: Observations, parameters: Parameters, history: StateHistory) -> Floats:
    """Return the share of each series' variance, net of regressors, that the factors explain."""
    observations = observations.net_of(parameters.coefficients)
    factors = factors_of(history.smoothed_mean, parameters.k_factors, observations.k_quarterly)
    total = observations.variances * (observations.counts - 1)
    residual = residual_squares(observations, factors, parameters.loadings)
    return np.asarray(1 - residual / np.where(total > 0, total, np.nan))
