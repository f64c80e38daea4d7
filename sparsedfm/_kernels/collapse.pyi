import numpy as np
from numpy.typing import NDArray

class Patterns:
    k_series: int
    k_patterns: int
    def __init__(self, observed: NDArray[np.bool_]) -> None:
        """Take C-ordered flags, patterns by series."""

    def information(
        self, rows: NDArray[np.float64], weighted: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Return, for each pattern, Σ outer(rows[i], weighted[i]) over the series it observes."""

    def products(self, x: NDArray[np.float64], pattern: NDArray[np.intp]) -> NDArray[np.float64]:
        """Return, for each pattern, Σ outer(x[t], x[t]) over its periods."""

    def by_series(self, by_pattern: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return, for each series, the sum of the matrices of the patterns that observe it."""

def collapse(
    information: NDArray[np.float64],  # (patterns, d, d), Λ' Σ⁻¹ Λ
    scores: NDArray[np.float64],  # (n, d), Λ' Σ⁻¹ x
    pattern: NDArray[np.intp],  # (n,)
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.intp], float]:
    """Return pseudo-observations with unit noise, their designs and counts, and their squares."""
