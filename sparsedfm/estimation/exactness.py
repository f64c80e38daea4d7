"""Two checks of whether a panel is what panel_bic assumes: exact zeros, and independent errors."""

import math

import numpy as np

from sparsedfm._support.arrays import Flags, chunks
from sparsedfm.estimation.em import EM, Iterate
from sparsedfm.estimation.importance import LEAST_SIZE, sizes, squared_t

_NOISE = 1.7  # the largest mean t² of loadings that are taken to be zero in truth, where it is 1
_SHARED = 0.25  # the largest sum of an error's squared correlations with others, beyond chance
_MOST_COMPARED = 200  # series
_LARGEST_ERROR = 3.0  # in standard deviations, so that one wild period decides nothing


def has_correlated_errors(em: EM, dense: Iterate) -> bool:
    """Say whether the typical series' error moves with those of others, beyond chance.

    With own lags or AR(1) errors the residuals are not the innovations, and this says no.
    """
    structure, parameters = em.step.structure, dense.parameters
    k_base, r = structure.groups[0].k_series, parameters.k_factors
    if structure.is_filtered or structure.groups[0].has_memory or k_base <= r:
        return False
    data = em.data
    # Sorted series make the result independent of their order.
    compared = np.argsort(parameters.variances[:k_base])[:: 1 + k_base // _MOST_COMPARED]
    factors, m = dense.moments.factors[-data.nobs :], len(compared)
    limit = _LARGEST_ERROR * np.sqrt(parameters.variances[compared])
    products, by_chance = np.zeros((2, m, m))
    for rows in chunks(data.nobs, m):
        errors = data.values[rows, compared] - factors[rows] @ parameters.loadings[compared].T
        errors = errors.clip(-limit, limit) * data.observed[rows, compared]
        products += errors.T @ errors
        by_chance += (errors**2).T @ errors**2  # which allows for gaps and turbulent periods
    squares = products.diagonal().clip(min=1e-100)
    by_chance *= data.nobs / max(data.nobs - r, 1)
    excess = (products**2 - by_chance) / np.outer(squares, squares)
    np.fill_diagonal(excess, 0)
    from_the_factors = r / (k_base - r) * m / k_base  # taking them out correlates the errors
    return bool(np.median(excess.sum(axis=0)) - from_the_factors > _SHARED)


def has_exact_zeros(em: EM, dense: Iterate, penalized: Flags) -> bool:
    """Say whether the small loadings in this basis are no more than the noise of the model.

    They are more if the true loadings are only near zero, or if the errors are autocorrelated.
    """
    squares, cost = squared_t(em, dense), math.log(em.n_cells)
    small = squares[penalized & ((squares <= cost) | (np.abs(sizes(dense)) < LEAST_SIZE))]
    # Each move of the basis can make one loading zero, whatever the data.
    shears = em.maximize.identification.shears
    moves = shears.sum() - shears.trace()
    return bool(small.sum() <= _NOISE * max(len(small) - moves, 0) + cost)
