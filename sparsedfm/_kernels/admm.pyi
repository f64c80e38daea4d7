from typing import Any

import numpy as np
from numpy.typing import NDArray

def solve_lasso(
    gram: NDArray[Any],  # (p, r, r)
    cross: NDArray[Any],  # (p, r)
    thresholds: NDArray[Any],  # (p, r)
    start: NDArray[Any],  # (p, r)
) -> tuple[NDArray[Any], NDArray[Any], float, int]:
    """Return the solution, each row's 2 λ'c − λ'Gλ, the largest relative violation of the
    optimality conditions, and the number of ADMM iterations."""

def solve_group_lasso(
    gram: NDArray[Any],  # (p, r, r), with each group's rows together
    cross: NDArray[Any],  # (p, r)
    kinds: NDArray[Any],  # (p, r): 0 is free, infinity is held at zero, the rest is penalised
    offsets: NDArray[np.intp],  # (groups + 1,)
    thresholds: NDArray[Any],  # (groups, r), on the norm of a group's penalised loadings
    loadings: NDArray[Any],  # (p, r): the start, replaced by the solution
) -> float:
    """Return the largest relative violation of the optimality conditions."""
