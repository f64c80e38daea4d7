from typing import Any

import numpy as np
from numpy.typing import NDArray

class Restarts:
    def __init__(self, cells: NDArray[np.intp]) -> None:
        """Take a row for each cell: period, pattern, series, gap, block, term.

        The block is the place of f[s] among the d / r blocks of factors that the cells refer to.
        """

    def add_information(
        self,
        values: NDArray[Any],  # (n, p)
        loadings: NDArray[Any],
        persistence: NDArray[Any],
        variances: NDArray[Any],
        information: NDArray[Any],  # (patterns, d, d), added to
        scores: NDArray[Any],  # (n, d), added to
        deviance: NDArray[Any],  # (n,), gains each cell's log variance and weighted square
        weights: NDArray[Any] | None = None,  # (n, p), of the precisions
    ) -> None: ...
    def add_sums(
        self,
        values: NDArray[Any],  # (n, p)
        means: NDArray[Any],  # (n, d)
        second: NDArray[Any],  # (patterns, d, d)
        xf: NDArray[Any],  # added to
        ff: NDArray[Any],  # added to
        weights: NDArray[Any] | None = None,  # (n, p)
    ) -> None: ...

class Terms:
    def __init__(
        self,
        offsets: NDArray[np.intp],  # (p + 1,)
        gaps: NDArray[np.intp],  # (terms,)
        counts: NDArray[Any],  # (terms,)
        xx: NDArray[Any],  # (terms, 3): x[t]², x[t] x[s], x[s]²
        xf: NDArray[Any],  # (terms, 2, 2r): (x[t], x[s]) times (f[t], f[s])
        ff: NDArray[Any],  # (terms, 2r, 2r)
    ) -> None: ...
    def whiten(self, persistence: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Return each series' gram (r, r), cross (r,) and squares, by generalised least squares."""

    def update(
        self,
        loadings: NDArray[Any],
        persistence: NDArray[Any],
        limits: NDArray[Any],  # (4, p): the least and the most ρ, then the least and the most σ²
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return ρ and σ² after a step that does not lower the expected log-likelihood."""
