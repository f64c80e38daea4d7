"""Standard errors and measures of fit, at a cost linear in the number of series.

The covariance of the estimates is block diagonal: each series' loadings, the VAR coefficients,
the innovations' covariance and each error variance. The pattern of zeros is taken as given.
The loadings' blocks come from `sandwich.py`, and the others trust the model.
"""

import numpy as np

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm._support.memory import require_memory
from sparsedfm.estimation.options import FitOptions
from sparsedfm.estimation.regression import Regression, least_squares
from sparsedfm.estimation.sandwich import Sandwich
from sparsedfm.inference.e_step import EStep
from sparsedfm.model import volatility
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters, Restrictions
from sparsedfm.model.series_regression import RegressionSums, stacked, unstacked
from sparsedfm.model.structure import Structure


def _invert_free(information: Floats, free: Flags) -> Floats:
    """Invert stacked matrices on their free entries."""
    both = free[..., :, None] & free[..., None, :]
    size = np.sqrt(np.einsum("...kk->...k", information).clip(min=1e-150))
    units = size[..., :, None] * size[..., None, :]
    identity = np.eye(free.shape[-1])
    # The ridge gives what the data cannot identify a huge variance, and changes nothing else.
    scaled = np.where(both, information / units, identity) + 1e-13 * identity
    return np.where(both, np.linalg.inv(scaled) / units, 0.0)


def covariance_blocks(
    step: EStep,
    parameters: Parameters,
    fixed: Restrictions,
    options: FitOptions,
    allows_autocorrelation: bool = True,
) -> dict[str, Floats]:
    """Return the approximate covariance of the estimates by field, with 0 for what is held.

    That of the loadings is (p, r, r). Those of A and of Q's lower triangle are square, row by row.
    The other fields have only their variances. Without `allows_autocorrelation`, the loadings'
    covariance trusts the model's errors and takes the basis as given, as stored fits may require,
    and regressors that are estimated with the loadings take the factors as given.
    """

    def is_free(field: str) -> Flags:
        return np.isnan(fixed.get(field, np.full(getattr(parameters, field).shape, np.nan)))

    structure, cov, size = step.structure, parameters.factor_cov, parameters.transition.size
    require_memory(40 * size**2, f"The covariance of {size:,} VAR coefficients", "Use fewer lags.")
    observations, prior = step.own.data, options.prior(structure.own_lags)
    moments, groups = step.settled(parameters), step.smoother.groups
    parts = (g.sampling_variances(parameters, moments.gram[g.columns], fixed) for g in groups)
    on_loadings, by_group = zip(*parts, strict=True)
    on_transition = np.kron(np.linalg.pinv(cov), moments.s00).astype(float, copy=False)
    if prior is not None:
        on_transition += np.diag(prior.on_transition(parameters).ravel())
    rows, columns = np.tril_indices(len(cov))
    wishart = cov[np.ix_(rows, rows)] * cov[np.ix_(columns, columns)]
    wishart += cov[np.ix_(rows, columns)] * cov[np.ix_(columns, rows)]
    wishart *= np.outer(*2 * [is_free("factor_cov")[rows, columns]])
    information = structure.join(on_loadings)
    blocks = {
        "loadings": _invert_free(information, is_free("loadings") & (parameters.loadings != 0)),
        "transition": _invert_free(
            on_transition, (is_free("transition") & (parameters.transition != 0)).ravel()
        ),
        "factor_cov": wishart / max(options.discount(observations.observed).sum() - 1, 1),
    }
    for field in {"variances", *(block.field for block in structure.error_blocks())} - {
        "volatility"
    }:
        by_field = [found.get(field, 0 * found["variances"]) for found in by_group]
        blocks[field] = np.where(is_free(field), structure.join(by_field), 0.0)
    if parameters.volatility is not None:
        found = volatility.sampling_variances(parameters.volatility, observations.nobs)
        blocks["volatility"] = found * is_free("volatility")
    others = None
    for sums in (sums for sums in moments.errors if isinstance(sums, RegressionSums)):
        own = parameters.variances[:, None] * np.einsum("ikk->ik", np.linalg.inv(sums.gram))
        shared = np.einsum("iak,ikl,ial->ia", sums.slopes, blocks["loadings"], sums.slopes)
        blocks |= unstacked((own + shared) * (stacked(parameters) != 0), sums.ends)
        others = step.own.design, sums.slopes
    if parameters.gains is not None:  # one at a limit has no standard error
        margins = np.abs(structure.gain_limits[1:] - parameters.gains).min(axis=0)
        blocks["gains"] *= (margins > 1e-6) & is_free("gains")
    if allows_autocorrelation:
        blocks["loadings"] = Sandwich(
            groups, parameters, moments, fixed, information, blocks["loadings"], others
        ).covariance()
    is_joint = others is not None
    # Behind other own dynamics, the regressors no longer move the series as they do the factors.
    has_shared = not structure.own and (allows_autocorrelation or not is_joint)
    if parameters.coefficients is not None and has_shared:
        regression = Regression(step.smoother, observations, parameters)
        own = blocks["coefficients"] if is_joint else regression.own_variances()
        is_known = (own > 0) & least_squares(observations)[1][:, None]
        blocks["coefficients"] = (own + regression.shared_variances()) * is_known
    for field in blocks:
        size = len(cov) if field in ("transition", "factor_cov") else 1
        is_variance = field in ("variances", "factor_cov")
        blocks[field] = blocks[field] * step.scale.widening(size, is_variance)
    return blocks


def standard_errors(blocks: dict[str, Floats], like: Parameters) -> Parameters:
    """Return a standard error for each entry, or NaN for one that is not estimated freely."""
    factor_cov, (rows, columns) = np.empty_like(like.factor_cov), np.tril_indices(like.k_factors)
    factor_cov[rows, columns] = factor_cov[columns, rows] = blocks["factor_cov"].diagonal()
    variances = blocks | {
        "loadings": np.einsum("ikk->ik", blocks["loadings"]),
        "transition": blocks["transition"].diagonal().reshape(like.transition.shape),
        "factor_cov": factor_cov,
    }
    if like.initial_mean is not None and like.initial_cov is not None:
        variances |= {"initial_mean": 0 * like.initial_mean, "initial_cov": 0 * like.initial_cov}
    return Parameters(**{k: np.sqrt(np.where(v > 0, v, np.nan)) for k, v in variances.items()})


def r_squared(
    structure: Structure, data: Observations, factors: Floats, loadings: Floats
) -> Floats:
    """Return the share of each series' variance that the factors explain."""
    total = data.variances * (data.counts - 1)
    return 1 - structure.residual_squares(data, factors, loadings) / np.where(
        total > 0, total, np.nan
    )
