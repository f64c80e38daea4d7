from typing import Any

from numpy.typing import NDArray

def weigh(
    squares: NDArray[Any],  # (p,)
    counts: NDArray[Any],  # (p,)
    loadings: NDArray[Any],  # (p, r)
    variances: NDArray[Any],  # (p,)
) -> tuple[NDArray[Any], float]:
    """Return Σ⁻¹ Λ and Σ (squares / σ² + counts log σ²)."""

def error_variances(
    squares: NDArray[Any],  # (p,)
    explained: NDArray[Any],  # (p,)
    counts: NDArray[Any],  # (p,)
    bounds: NDArray[Any],  # (2, p), the least and the most
) -> NDArray[Any]:
    """Return ``(squares - explained) / counts``, within the bounds."""
