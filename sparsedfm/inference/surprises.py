"""What the smoothed factors leave of each period, which tells of its volatility."""

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.structure import Structure
from sparsedfm.model.volatility import Surprises


def surprises(
    structure: Structure,
    parameters: Parameters,
    innovations: Observations,
    factors: Floats,
    precisions: Floats | None,
) -> Surprises:
    """Return those of the series at the factors' frequency, and of the factors.

    A common scale hardly moves the smoothed means, so their errors and shocks are the same at any.
    Together they have as many degrees of freedom as there are cells.
    """
    base, n = structure.groups[0], innovations.nobs
    observed = innovations.observed[:, base.columns]
    errors = (
        innovations.values[:, base.columns] - factors[-n:] @ parameters.loadings[base.columns].T
    )
    errors *= observed
    if base.has_memory:
        rho, follows = base.rho(parameters), observed[1:] & observed[:-1]
        errors[1:] = np.where(
            follows, errors[1:] - rho * errors[:-1], errors[1:] * np.sqrt(1 - rho**2)
        )
    squares = errors**2 / parameters.variances[base.columns]
    if precisions is not None:
        squares *= precisions[:, base.columns]
    order = parameters.factor_order
    lagged = np.hstack([factors[order - lag : len(factors) - lag] for lag in range(1, order + 1)])
    shocks = factors[order:] - lagged @ parameters.transition.T
    sizes = ((shocks @ np.linalg.pinv(parameters.factor_cov, hermitian=True)) * shocks).sum(axis=1)
    sizes = np.pad(sizes, (order, 0))[-n:]
    return Surprises(
        squares, observed.sum(axis=1) * 1.0, sizes * observed.any(axis=1), parameters.k_factors
    )
