"""Spread aggregates over their rows by generalised least squares, as Chow and Lin do."""

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import splu

from sparsedfm._support.arrays import Floats

_GRID = 12
_LEAST_DECAY = 1e-3  # of the errors, over one period of the aggregates
_FLOOR = 0.01  # of the average over a row's period


def highest_persistence(spacing: float) -> float:
    """Return the ρ of the smoothest path, for periods of so many rows."""
    return 1 - _LEAST_DECAY / spacing


def spread(matrix: sparse.csr_array, totals: Floats, rho: float) -> Floats:
    """Return the mean of an AR(1) path u, given that ``matrix @ u`` is `totals`."""
    return solve(matrix, totals, rho)[0]


def likeliest_persistence(matrix: sparse.csr_array, totals: Floats, spacing: float) -> float:
    """Return the path's ρ by maximum likelihood. It is not negative, which would give zigzags."""
    if len(totals) < 2 or not totals.any():
        return 0.0

    def deviance(log_decay: float) -> float:
        _, weighted, log_det = solve(matrix, totals, -np.expm1(log_decay))
        return float(len(totals) * np.log(weighted @ totals) + log_det)

    grid = np.linspace(np.log1p(-highest_persistence(spacing)), 0, _GRID)
    best = int(np.argmin([deviance(point) for point in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, _GRID - 1)]
    return float(-np.expm1(optimize.minimize_scalar(deviance, bounds=bounds, method="bounded").x))


def kept_positive(matrix: sparse.csr_array, totals: Floats, path: Floats) -> Floats:
    """Raise a path that is not positive, and scale each period, of which none overlap, to fit."""
    periods, rows = matrix.nonzero()
    averages = totals / (matrix @ np.ones(len(path)))
    floor = _FLOOR * np.interp(np.arange(len(path)), rows, averages[periods])
    path = np.where(path > 0, path, floor)
    found = matrix @ path
    path[rows] *= np.divide(totals, found, out=np.zeros(len(found)), where=found > 0)[periods]
    return path


def solve(matrix: sparse.csr_array, totals: Floats, rho: float) -> tuple[Floats, Floats, float]:
    """Return the path, and V⁻¹ y and log det V of the totals y, for innovations of variance 1."""
    n = matrix.shape[1]
    whitener = sparse.diags([np.r_[np.sqrt(1 - rho**2), np.ones(n - 1)], [-rho] * (n - 1)], [0, -1])
    system = sparse.bmat([[whitener.T @ whitener, matrix.T], [matrix, None]], format="csr")
    # With each total right after its last row, elimination needs no pivots and takes linear time.
    last_rows = np.maximum.reduceat(matrix.indices, matrix.indptr[:-1])
    order = np.argsort(np.r_[:n, last_rows], kind="stable")
    factors = splu(system[order][:, order].tocsc(), "NATURAL", 0, options={"SymmetricMode": True})
    solution = np.concatenate([np.zeros((n, *totals.shape[1:])), totals])
    solution[order] = factors.solve(solution[order])
    log_det = np.log(np.abs(factors.U.diagonal())).sum() - np.log(1 - rho**2)
    return solution[:n], -solution[n:], float(log_det)
