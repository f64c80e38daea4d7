"""The Lagrange term that holds the factors' scale in a penalised M-step.

Smaller loadings mean larger factors, which the penalty charges for. Without this term EM never
settles: it drives the factors together, or their covariance to a singular one.

The term moves the loadings by a change of basis, Λ X'. Series i resists that with its own
``gram[i]``, so one with few observations takes a small share. X solves
``Σ gram[i] X Λ[i] Λ[i]' / σ²[i] = second diag(costs)``.
"""

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.sparse.linalg import LinearOperator, cg

from sparsedfm._support.arrays import Floats

# Writing out the r² equations costs p r⁴, and a step of conjugate gradients p r².
_MOST_FACTORS_SOLVED_DIRECTLY = 14
_RESIDUAL = 1e-11


def scale_multiplier(
    loadings: Floats, variances: Floats, gram: Floats, charge: Floats
) -> Floats | None:
    """Return the term to add to `cross` for ``charge = second diag(costs)``.

    Return None if the loadings have lost rank.
    """
    is_small = loadings.shape[1] <= _MOST_FACTORS_SOLVED_DIRECTLY
    solve = _solve_directly if is_small else _solve_by_steps
    change = solve(loadings, loadings / variances[:, None], gram, charge)
    return None if change is None else _resistance(loadings, gram, change)


def _resistance(loadings: Floats, gram: Floats, change: Floats) -> Floats:
    return np.asarray(np.einsum("ijk,ik->ij", gram, loadings @ change.T))


def _solve_directly(
    loadings: Floats, weighted: Floats, gram: Floats, charge: Floats
) -> Floats | None:
    p, r = loadings.shape
    outer = (loadings[:, :, None] * weighted[:, None]).reshape(p, -1)
    system = (gram.reshape(p, -1).T @ outer).reshape(r, r, r, r).transpose(0, 2, 1, 3)
    _, change, failed = dposv(system.reshape(r * r, -1), charge.ravel())
    return None if failed else np.asarray(change.reshape(r, r))


def _solve_by_steps(
    loadings: Floats, weighted: Floats, gram: Floats, charge: Floats
) -> Floats | None:
    r = loadings.shape[1]
    _, right, failed = dposv(loadings.T @ weighted, np.eye(r))
    _, left, also_failed = dposv(gram.mean(axis=0), np.eye(r))
    if failed or also_failed:
        return None

    def apply(change: Floats) -> Floats:
        return np.ravel(_resistance(loadings, gram, change.reshape(r, r)).T @ weighted)

    def solve_without_gaps(residual: Floats) -> Floats:
        return np.ravel(left @ residual.reshape(r, r) @ right)

    system, preconditioner = (
        LinearOperator((r * r, r * r), step, dtype=float) for step in (apply, solve_without_gaps)
    )
    change, failed = cg(system, charge.ravel(), rtol=_RESIDUAL, M=preconditioner)
    return None if failed else np.asarray(change.reshape(r, r))
