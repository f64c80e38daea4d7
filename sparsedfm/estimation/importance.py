"""How much each loading of a fit matters: by its size, and by its significance."""

import math

import numpy as np

from sparsedfm._support.arrays import Flags, Floats, chunks
from sparsedfm.estimation.em import EM, Iterate

LEAST_SIZE = 0.1  # of a standardised loading, whose factor then explains 1% of the series
_MOST_PERSISTENCE = 0.95


def standardizer(fit: Iterate) -> Floats:
    """Return what turns each series' loadings (p, 1) into those of a standardised series.

    A series counts as what its factors and its error add up to, net of regressors and own lags.
    """
    loadings, moments = fit.parameters.loadings, fit.moments
    common = np.einsum("ij,ijk,ik->i", loadings, moments.gram, loadings)
    total = common + moments.counts * fit.parameters.variances
    by_factor = np.einsum("ikk->ik", moments.gram) / moments.rms**2
    return np.sqrt(by_factor.mean(axis=1) / total.clip(min=1e-300))[:, None]


def sizes(fit: Iterate) -> Floats:
    """Return the loadings of the standardised series on the standardised factors."""
    return fit.parameters.loadings * standardizer(fit) * fit.moments.rms


def squared_t(em: EM, fit: Iterate) -> Floats:
    """Return the squared t statistics of a dense fit, if errors are as the model says."""
    gram = fit.moments.gram
    ridge = 1e-10 * np.einsum("ikk->i", gram) + 1e-100
    inverse = np.linalg.inv(gram + ridge[:, None, None] * np.eye(fit.parameters.k_factors))
    sampling = np.einsum("ikk->ik", inverse) * fit.parameters.variances[:, None]
    return np.asarray(fit.parameters.loadings**2 / (sampling * em.step.scale.widening(1)))


def _inflation(em: EM, fit: Iterate) -> Floats:
    """Return how much autocorrelation that the model leaves out raises each loading's variance.

    For an AR(1) factor and an AR(1) error, with the product ρ of their coefficients, this is
    (1 + ρ) / (1 - ρ).
    """
    structure, factors = em.step.structure, fit.moments.factors
    if structure.is_filtered or structure.groups[0].has_memory:
        return np.ones(fit.parameters.loadings.shape)
    data = em.data
    products, squares = np.zeros((2, data.k_series))
    for rows in chunks(data.nobs, data.k_series):
        with_next = slice(rows.start, rows.stop + 1)
        errors = structure.residuals(data, factors, fit.parameters.loadings, with_next)
        products += np.einsum("ti,ti->i", errors[1:], errors[:-1])
        squares += np.einsum("ti,ti->i", errors[:-1], errors[:-1])
    of_factors = (factors[1:] * factors[:-1]).sum(axis=0) / (factors**2).sum(axis=0)
    joint = np.outer(products / squares.clip(min=1e-300), of_factors).clip(0, _MOST_PERSISTENCE)
    return np.asarray((1 + joint) / (1 - joint))


def importance(em: EM, fit: Iterate) -> Floats:
    """Return a ratio for each loading, which is above 1 if it is both large and significant."""
    bar = math.log(em.share * em.data.nobs)  # BIC's, in one series' regression on the factors
    significance = squared_t(em, fit) / (_inflation(em, fit) * bar)
    return np.minimum(significance, (sizes(fit) / LEAST_SIZE) ** 2)


def significant(em: EM, fit: Iterate) -> Flags:
    """Flag the loadings that panel_bic would pay for."""
    return squared_t(em, fit) > math.log(em.n_cells)
