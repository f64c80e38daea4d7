from typing import Any

import numpy as np
from numpy.typing import NDArray

def run_stages(
    x: NDArray[Any],  # (n, k)
    y: NDArray[Any],  # (n, k)
    known: NDArray[np.uint8],  # (n, k) or (1, k), the cells in which x is given, and else y is
    terms: NDArray[np.intp],  # (count, 4): stage, lag, whether on the output, whether it warms up
    coefficients: NDArray[Any],  # (count, k)
    starts: NDArray[np.intp],  # (stages, k), the rows before which a stage's output is 0
) -> None:
    """Complete x and y in place.

    In the first 24 rows from its start, a term that warms up has a coefficient of at least
    1 / age - 1, which makes an exponential average begin as a plain one.
    """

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
