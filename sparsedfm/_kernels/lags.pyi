from typing import Any

import numpy as np
from numpy.typing import NDArray

def add_lags(
    values: NDArray[Any],  # (n, k), changed in place
    known: NDArray[np.uint8] | None,  # (n, k), the cells that stay as they are
    lags: NDArray[np.intp],  # (count,)
    coefficients: NDArray[Any],  # (count, k)
) -> None:
    """Run the recursion x[t] += Σ φ x[t - lag]."""

def subtract_lags(
    values: NDArray[Any], lags: NDArray[np.intp], coefficients: NDArray[Any]
) -> NDArray[Any]:
    """Return x[t] - Σ φ x[t - lag]."""

def lag_sums(
    values: NDArray[Any],  # (n, k)
    lags: NDArray[np.intp],
    weights: NDArray[Any],  # (n, k)
    response: NDArray[Any],  # (n, k)
    shared: NDArray[Any],  # (n, d), regressors that all series have
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Return by series the weighted sums of its lags times its lags, response and `shared`."""

def is_stable(coefficients: NDArray[Any]) -> bool:
    """Whether an autoregression on lags 1, 2, ... is stable, by its partial autocorrelations."""
