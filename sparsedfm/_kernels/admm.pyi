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

def restore_scale(
    gram: NDArray[np.float64],
    cross: NDArray[np.float64],
    variances: NDArray[np.float64],  # (p,)
    weights: NDArray[np.float64],  # (p, r), positive where a loading was penalised
    scalable: NDArray[np.uint8],  # (r,)
    loadings: NDArray[np.float64],  # changed in place
    explained: NDArray[np.float64],  # changed in place
) -> None:
    """Multiply each factor's penalised loadings by the one number that fits best."""
