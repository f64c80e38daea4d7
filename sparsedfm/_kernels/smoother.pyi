from typing import Any

import numpy as np
from numpy.typing import NDArray

class Smoother:
    """Buffers for n periods with at most k observations each, and a state of m entries.

    `arrays` holds the output of the last `run`. By period: "filtered" and "smoothed" (n, m),
    "errors" (n, k) and "deviance" (n,). At row ``forward_step[t + 1]``: "filtered_cov", "gain",
    "whitened" and "next_cov", the covariance predicted for t + 1. At row ``backward_step[t]``:
    "smoothed_cov", "curvature" and "lag_cov", the first `lag_rows` rows of Cov(s[t + 1], s[t]).
    Sums: "second", of s s' by pattern, and "lagged", the first `lag_rows` rows of s[t + 1] s[t]'.
    "totals" (3, m, m) is E[s s'] summed over all periods, in the first period and in the last.
    "shock_scale" (patterns,) is an input, which starts at 1.
    """

    arrays: dict[str, NDArray[Any]]
    def __init__(
        self,
        pattern: NDArray[np.intp],  # (n,)
        source: NDArray[np.intp],  # (patterns, m)
        inflow: NDArray[Any],  # (patterns, m)
        inflow_from: NDArray[np.intp],  # (m,)
        k: int,
        lag_rows: int,
    ) -> None: ...
    def run(
        self,
        y: NDArray[Any],  # (n, k)
        design: NDArray[Any],  # (patterns, k, m), zero from row count[g] on
        noise: NDArray[Any],  # (patterns, k), 1 from count[g] on
        count: NDArray[np.intp],  # (patterns,)
        transition: NDArray[Any],  # (r, at most m)
        factor_cov: NDArray[Any],  # (r, r)
        decay: NDArray[Any],  # (m,)
        state_noise: NDArray[Any],  # (m,)
        initial_mean: NDArray[Any],  # (m,)
        initial_cov: NDArray[Any],  # (m, m)
        tolerance: float,  # the relative change below which a covariance is reused
        reuse: bool = False,  # only y has changed: keep the covariances, and skip the sums
    ) -> float:
        """Filter and smooth; return Σ (log F + v² / F) over all observations."""
