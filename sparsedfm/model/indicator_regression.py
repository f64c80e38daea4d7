"""Chow and Lin's regression of aggregates on indicators, for any number of indicators.

Half of the estimate averages the regressions on one indicator, and half the ridge regressions on
all. Within each half, likelihoods weigh the regressions and the persistences of their errors.
"""

import numpy as np
from scipy import sparse, special

from sparsedfm._support.arrays import Floats
from sparsedfm.model.spreading import highest_persistence, solve

_PERSISTENCES = 16
_SIGNAL_TO_NOISE = np.geomspace(0.1, 1e5, 13)[:, None]
_MOST_IN_RIDGE = 30
_FEWEST_TOTALS = 4  # one more than a constant, a slope and ρ
_ROUNDING = 1e-12


def explained_path(
    matrix: sparse.csr_array, totals: Floats, indicators: Floats, spacing: float
) -> tuple[Floats, float]:
    """Return the part of a path that a constant and `indicators` explain, and a log likelihood."""
    indicators = indicators - indicators.mean(axis=0)
    ones, summed = matrix @ np.ones(len(indicators)), matrix @ indicators
    varies = np.ptp(summed / ones[:, None], axis=0) > 1e-8 * np.ptp(indicators, axis=0)
    path, likelihood = np.zeros(len(indicators)), 0.0
    if len(totals) >= _FEWEST_TOTALS and varies.any() and np.ptp(totals / ones) > 0:
        columns = np.column_stack([ones, totals - ones * (totals / ones).mean(), summed[:, varies]])
        slopes, likelihood = _average_slopes(matrix, columns, spacing)
        path = indicators[:, varies] @ slopes
    return path + (totals - matrix @ path).sum() / ones.sum(), likelihood


def _average_slopes(
    matrix: sparse.csr_array, columns: Floats, spacing: float
) -> tuple[Floats, float]:
    """Regress the second column on the later ones, with the first as the constant."""
    n, k = len(columns), columns.shape[1] - 2
    singles, single_fits, ridges, ridge_fits = [], [], [], []
    for rho in 1 - np.geomspace(1 - highest_persistence(spacing), 1, _PERSISTENCES):
        _, weighted, log_det = solve(matrix, columns, rho)
        means = columns[:, 0] @ weighted[:, 1:] / (columns[:, 0] @ weighted[:, 0])
        centred, weighted = (x[:, 1:] - np.outer(x[:, 0], means) for x in (columns, weighted))
        norms = np.sqrt((centred * weighted).sum(axis=0))
        centred, weighted = centred / norms, weighted / norms
        correlations, units = centred[:, 0] @ weighted[:, 1:], norms[0] / norms[1:]
        base = -log_det / 2 - n * np.log(norms[0])

        singles.append(correlations * units)
        single_fits.append(base - n / 2 * np.log((1 - correlations**2).clip(min=_ROUNDING)))

        best = np.argsort(-np.abs(correlations))[:_MOST_IN_RIDGE]
        values, vectors = np.linalg.eigh(centred[:, 1 + best].T @ weighted[:, 1 + best])
        rotated = correlations[best] @ vectors
        shrunk = rotated / (values + 1 / _SIGNAL_TO_NOISE)
        slopes = np.zeros((len(shrunk), k))
        slopes[:, best] = shrunk @ vectors.T
        ridges.append(slopes * units)
        complexity = np.log1p(_SIGNAL_TO_NOISE * values).sum(axis=1)
        unexplained = (1 - shrunk @ rotated).clip(min=_ROUNDING)
        ridge_fits.append(base - (n * np.log(unexplained) + complexity) / 2)
    single = (special.softmax(single_fits) * singles).sum(axis=0)
    ridge = np.tensordot(special.softmax(ridge_fits), ridges, 2)
    return (single + ridge) / 2, float(special.logsumexp(ridge_fits))
