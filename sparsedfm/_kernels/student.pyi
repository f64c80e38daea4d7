from typing import Any

from numpy.typing import NDArray

def cell_weights(
    values: NDArray[Any],  # (n, k)
    common: NDArray[Any],  # (n, k), the mean of the factors' part
    second: NDArray[Any],  # (n, k), its second moment
    precisions: NDArray[Any],  # (n, k), relative to 1 / σ², and 0 in a gap
    variances: NDArray[Any],  # (k,)
    df: float,
) -> tuple[NDArray[Any], float]:
    """Return `precisions` times w = (df + 1) / (df + E e² / Var e), and what w adds to the bound
    on the log-likelihood, Σ ((df + 1) log w - df (w - 1)) / 2."""

def volatility(squares: NDArray[Any], df: float, memory: float, reversion: float) -> NDArray[Any]:
    """Return h (n + 1, k), from squared standardised errors (n, k) with NaN in the gaps.

    With z = square / h, h ← (h (memory + (1 - memory) (df + 1) z / (df + z))) ^ reversion.
    """
