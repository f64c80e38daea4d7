from typing import Any

from numpy.typing import NDArray

def stationary_covariance(
    transition: NDArray[Any], factor_cov: NDArray[Any]
) -> NDArray[Any] | None:
    """Return None if the VAR is not stable or `factor_cov` not definite."""

def transition_sums(
    totals: NDArray[Any],  # (3, m, m), as the smoother leaves them
    lagged: NDArray[Any],  # (r, m), likewise
    n: int,
    w: int,
    earlier: int,  # the number of transitions among the first state's lags
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Return s00, s10, s11, the factors' mean second moment, and the roots of its diagonal."""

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
