"""The diagonal of the inverse of a sparse, banded, positive definite matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from sparsedfm._support.arrays import Floats, chunks

_LONG_CHAIN = 128  # unknowns, beyond which a solve for each costs more than dense blocks do
_LEAST_BLOCK = 48


def inverse_diagonal(matrix: Any, solve: Callable[[Floats], Floats]) -> Floats:
    """`solve` applies the inverse. Within each chain of linked unknowns, links must be short."""
    count, chain = matrix.shape[0], connected_components(matrix, directed=False)[1]
    order, found = np.argsort(chain, kind="stable"), np.empty(count)
    is_long = np.bincount(chain)[chain] > _LONG_CHAIN
    if len(long := order[is_long[order]]):
        found[long] = _by_blocks(matrix[long][:, long].tocsr())
    # Chains do not interact, so one solve serves the j-th unknown of every short one.
    place = np.empty(count, dtype=np.intp)
    place[order] = np.arange(count) - np.searchsorted(chain[order], chain[order])
    place[is_long] = -1
    places = np.arange(place.max() + 1)
    for batch in chunks(len(places), count):
        chosen = place[:, None] == places[batch]
        found[chosen.any(axis=1)] = solve(chosen * 1.0)[chosen]
    return found


def _by_blocks(matrix: Any) -> Floats:
    """Treat the matrix as block tridiagonal: eliminate forwards, and substitute backwards."""
    size = max(int(np.abs(np.subtract(*matrix.nonzero())).max()), _LEAST_BLOCK)
    steps, taken = [], np.zeros((size, size))
    for start in range(0, matrix.shape[0], size):
        band = matrix[start : start + size, start : start + 2 * size].toarray()
        own, link = band[:, :size], band[:, size:]
        inverse = np.linalg.inv(own - taken[: len(own), : len(own)])
        steps.append((inverse, gain := inverse @ link))
        taken = link.T @ gain
    later, diagonals = np.empty((0, 0)), []
    for inverse, gain in reversed(steps):
        later = inverse + gain @ later @ gain.T
        diagonals.append(later.diagonal().copy())
    return np.concatenate(diagonals[::-1])
