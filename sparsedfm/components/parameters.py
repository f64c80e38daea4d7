"""The records that pass between the steps of the estimator.

Everything is on the standardised scale, for n periods, p series, r factors and q lags.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from sparsedfm._support.arrays import Floats

InformationSet: TypeAlias = Literal["predicted", "filtered", "smoothed"]


@dataclass(frozen=True, slots=True)
class Parameters:
    """One model. Arrays are C-contiguous and never changed in place."""

    loadings: Floats  # (p, r)
    transition: Floats  # (r, r * q), the matrix of lag 1 first
    factor_cov: Floats  # (r, r), of the factors' innovations
    variances: Floats  # (p,), of the errors, or of their innovations if they are AR(1)
    # The factors and their lags in the first period, at least four lags with quarterly series.
    # None is the stationary distribution.
    initial_mean: Floats | None = None
    initial_cov: Floats | None = None
    persistence: Floats | None = None  # (p,), the errors' AR(1) coefficients; None is white noise
    coefficients: Floats | None = None  # (p, k), on the regressors

    @property
    def k_factors(self) -> int:
        return int(self.loadings.shape[1])

    @property
    def factor_order(self) -> int:
        return int(self.transition.shape[1] // self.transition.shape[0])


@dataclass(frozen=True, slots=True)
class Restrictions:
    """Values that estimation must keep. NaN marks a free entry, None a free array."""

    loadings: Floats | None = None
    transition: Floats | None = None
    variances: Floats | None = None
    persistence: Floats | None = None


@dataclass(frozen=True, slots=True)
class StateHistory:
    """The filter's and the smoother's output. The state holds the factors and their lags."""

    llf_obs: Floats  # (n,)
    predicted_mean: Floats  # (n + 1, m)
    predicted_cov: Floats  # (n + 1, m, m)
    filtered_mean: Floats  # (n, m)
    filtered_cov: Floats  # (n, m, m)
    smoothed_mean: Floats  # (n, m)
    smoothed_cov: Floats  # (n, m, m)
    smoothed_autocov: Floats  # (n, m, m), entry t is Cov(state[t + 1], state[t])
