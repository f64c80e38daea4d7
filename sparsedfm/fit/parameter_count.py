"""The number of parameters that the likelihood identifies."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.fit.params_vector import ParamsVector
from sparsedfm.model.parameters import Parameters, Restrictions

_RANK_TOLERANCE = 1e-9


def count_identified(
    layout: ParamsVector, parameters: Parameters, fixed: Container[str], zeros: Restrictions
) -> int:
    """Count the free parameters, less the changes of the factors' basis that keep the others.

    A loading or a coefficient on a lag that is exactly zero is not free, and nor are `zeros`.
    """
    held = np.array([name in fixed for name in layout.names]) | layout.masked
    if zeros:
        free = layout.unpack(np.zeros(len(held)))
        held |= layout.pack(replace(free, **{k: ~np.isnan(v) for k, v in zeros.items()})) != 0
    for field in layout.slices.keys() & {"loadings", "transition", "lag_coefficients"}:
        held[layout.slices[field]] |= getattr(parameters, field).ravel() == 0
    return int((~held).sum()) - _count_changes_of_basis(parameters, layout.unpack(held))


def _count_changes_of_basis(parameters: Parameters, held: Parameters) -> int:
    """Return the dimension of the small X for which the factors (I + X) f keep the held entries."""
    loadings, r = parameters.loadings, parameters.k_factors
    # The loadings move by -Λ X, so each column of X is a small problem of its own.
    changes = [
        np.outer(column, unit)
        for unit, rows in zip(np.eye(r), held.loadings.T != 0, strict=True)
        for column in _null_space(loadings[rows] / (np.abs(loadings).max() or 1))
    ]
    if not changes:
        return 0
    transition, cov = parameters.transition, parameters.factor_cov
    lags = np.eye(parameters.factor_order)
    moves = [
        np.r_[
            (change @ transition - transition @ np.kron(lags, change))[held.transition != 0],
            (change @ cov + cov @ change.T)[held.factor_cov != 0],
        ]
        for change in changes
    ]
    return len(_null_space(np.transpose(moves)))


def _null_space(matrix: Floats) -> Floats:
    """Return a basis in rows, without an array that is square in the matrix's height."""
    _, sizes, directions = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return directions[np.count_nonzero(sizes > _RANK_TOLERANCE) :]
