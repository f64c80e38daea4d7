from typing import Any

from numpy.typing import NDArray

def solve_lasso(
    gram: NDArray[Any],  # (p, r, r)
    cross: NDArray[Any],  # (p, r)
    thresholds: NDArray[Any],  # (p, r)
    start: NDArray[Any],  # (p, r)
) -> tuple[NDArray[Any], NDArray[Any], float, int]:
    """Return the solution, each row's 2 λ'c − λ'Gλ, the largest relative violation of the
    optimality conditions, and the number of ADMM iterations."""
