from typing import Any

import numpy as np
from numpy.typing import NDArray

class Patterns:
    k_series: int
    k_patterns: int
    def __init__(self, observed: NDArray[np.bool_]) -> None:
        """Take C-ordered flags, patterns by series."""

    def information(self, rows: NDArray[Any], weighted: NDArray[Any]) -> NDArray[Any]:
        """Return, for each pattern, Σ outer(rows[i], weighted[i]) over the series it observes."""

    def products(self, x: NDArray[Any], pattern: NDArray[np.intp]) -> NDArray[Any]:
        """Return, for each pattern, Σ outer(x[t], x[t]) over its periods."""

    def by_series(self, by_pattern: NDArray[Any]) -> NDArray[Any]:
        """Return, for each series, the sum of the matrices of the patterns that observe it."""

def collapse(
    information: NDArray[Any],  # (patterns, d, d), Λ' Σ⁻¹ Λ
    scores: NDArray[Any],  # (n, d), Λ' Σ⁻¹ x
    pattern: NDArray[np.intp],  # (n,)
) -> tuple[NDArray[Any], NDArray[Any], NDArray[np.intp], float]:
    """Return pseudo-observations with unit noise, their designs and counts, and their squares."""
