import numpy as np
from numpy.typing import NDArray

def stationary_covariance(
    transition: NDArray[np.float64], factor_cov: NDArray[np.float64]
) -> NDArray[np.float64] | None:
    """Return None if the VAR is not stable or `factor_cov` not definite."""

class DynamicsStep:
    def __init__(
        self,
        transition: NDArray[np.float64],  # (r, w)
        factor_cov: NDArray[np.float64],  # (r, r)
        s00: NDArray[np.float64],  # (w, w)
        s10: NDArray[np.float64],  # (r, w)
        s11: NDArray[np.float64],  # (r, r)
        count: float,
        first: NDArray[np.float64] | None,  # (w, w)
    ) -> None: ...
    def cross(self) -> NDArray[np.float64]:
        """Return s10, shifted by the gradient of the first state's term."""

    def take(
        self, target: NDArray[np.float64] | None = None, allowance: float = 0
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], int] | None:
        """Move towards `target`, by default least squares, halving the step until the deviance
        rises by no more than `allowance`. Return (A, Q, halvings), or None if s00 is singular."""
