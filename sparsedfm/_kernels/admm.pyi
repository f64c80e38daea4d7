import numpy as np
from numpy.typing import NDArray

def solve_lasso(
    gram: NDArray[np.float64],  # (p, r, r)
    cross: NDArray[np.float64],  # (p, r)
    thresholds: NDArray[np.float64],  # (p, r)
    start: NDArray[np.float64],  # (p, r)
) -> tuple[NDArray[np.float64], NDArray[np.float64], float, int]:
    """Return the solution, each row's 2 λ'c − λ'Gλ, the largest relative violation of the
    optimality conditions, and the number of ADMM iterations."""
