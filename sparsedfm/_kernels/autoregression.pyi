from typing import Any

from numpy.typing import NDArray

def stationary_covariance(
    transition: NDArray[Any], factor_cov: NDArray[Any]
) -> NDArray[Any] | None:
    """Return None if the VAR is not stable or `factor_cov` not definite."""

class DynamicsStep:
    def __init__(
        self,
        transition: NDArray[Any],  # (r, w)
        factor_cov: NDArray[Any],  # (r, r)
        s00: NDArray[Any],  # (w, w)
        s10: NDArray[Any],  # (r, w)
        s11: NDArray[Any],  # (r, r)
        count: float,
        first: NDArray[Any] | None,  # (w, w)
    ) -> None: ...
    def cross(self) -> NDArray[Any]:
        """Return s10, shifted by the gradient of the first state's term."""

    def take(
        self, target: NDArray[Any] | None = None, allowance: float = 0
    ) -> tuple[NDArray[Any], NDArray[Any], int] | None:
        """Move towards `target`, by default least squares, halving the step until the deviance
        rises by no more than `allowance`. Return (A, Q, halvings), or None if s00 is singular."""
