"""Standard errors and measures of fit, at a cost linear in the number of series.

The covariance of the estimates is block diagonal: each series' loadings, the VAR coefficients,
the innovations' covariance and each error variance. The pattern of zeros is taken as given.
"""

from dataclasses import dataclass

import numpy as np

from sparsedfm._kernels.memory import require_memory
from sparsedfm.estimation.expectation import Expectation
from sparsedfm.estimation.observations import Observations
from sparsedfm.estimation.records import Flags, Floats, Parameters, Restrictions, StateHistory
from sparsedfm.estimation.start import residual_squares


@dataclass(frozen=True, slots=True)
class CovarianceBlocks:
    """The blocks, with zero rows for entries that are fixed or exactly zero."""

    loadings: Floats  # (p, r, r)
    transition: Floats  # square in the coefficients, row by row
    factor_cov: Floats  # square in the lower triangle, row by row
    variances: Floats  # (p,)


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
    expect = Expectation(observations, parameters.k_factors, parameters.factor_order)
    moments = expect(parameters)
    loadings, variances, cov = parameters.loadings, parameters.variances, parameters.factor_cov
    counts = observations.counts.clip(min=1)

    # A series that helps to locate the factors cannot also check them. Its leverage is the share
    # of its error that goes into the smoothed factors.
    known = expect.mean_products(moments)
    leverage = np.einsum("ij,ijk,ik->i", loadings, moments.gram - known, loadings)
    kept = (1 - leverage / (counts * variances)).clip(min=1e-6)
    free = _is_free(restrictions.loadings, loadings) & (loadings != 0)

    size = parameters.transition.size
    require_memory(40 * size**2, f"The covariance of {size:,} VAR coefficients", "Use fewer lags.")
    free_transition = _is_free(restrictions.transition, parameters.transition).ravel()
    rows, columns = np.tril_indices(len(cov))
    wishart = cov[np.ix_(rows, rows)] * cov[np.ix_(columns, columns)]
    wishart += cov[np.ix_(rows, columns)] * cov[np.ix_(columns, rows)]
    return CovarianceBlocks(
        loadings=_invert_free(known * (kept / variances)[:, None, None], free),
        transition=_invert_free(
            np.kron(np.linalg.pinv(cov), moments.s00).astype(float, copy=False), free_transition
        ),
        factor_cov=wishart / max(observations.nobs - 1, 1),
        variances=_is_free(restrictions.variances, variances)
        * 2
        * (variances / kept) ** 2
        / counts,
    )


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
    )


def r_squared(observations: Observations, parameters: Parameters, history: StateHistory) -> Floats:
    """Return the share of each series' variance that the smoothed common component explains."""
    factors = history.smoothed_mean[:, : parameters.k_factors]
    total = observations.variances * (observations.counts - 1)
    residual = residual_squares(observations, factors, parameters.loadings)
    return np.asarray(1 - residual / np.where(total > 0, total, np.nan))
