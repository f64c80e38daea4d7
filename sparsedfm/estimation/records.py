"""The records that pass between the steps of the estimator.

Everything is on the standardised scale, for n periods, p series, r factors and q lags.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = NDArray[np.intp]
InformationSet: TypeAlias = Literal["predicted", "filtered", "smoothed"]

USUAL_FLOOR = 0.005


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
class FitOptions:
    """The validated arguments of one fit."""

    method: str = "em"
    alpha: str | float | Sequence[float] = "auto"
    penalty: str = "adaptive"
    relax: bool = True
    criterion: str = "panel_bic"
    unpenalized: Flags | None = None  # (p,)
    variance_floor: float | str = USUAL_FLOOR  # a share of each series' variance, or "auto"
    maxiter: int = 2000
    tolerance: float = 1e-6
    disp: bool | str = "auto"
    groups: Positions | None = None  # (p,), numbered from 0, for the group penalty
    alpha_transition: float = 0.0


@dataclass(frozen=True, slots=True)
class PathPoint:
    """The fit at one value of alpha; after the refit, if there is one."""

    alpha: float
    nonzero: int
    llf: float
    panel_bic: float
    residual_bic: float
    iterations: int
    converged: bool


@dataclass(frozen=True, slots=True)
class Estimate:
    """The chosen parameters and how they were found."""

    parameters: Parameters
    alpha: float
    path: tuple[PathPoint, ...]
    llf_history: Floats  # by E-step, of the run of EM that gave `parameters`
    converged: bool  # that run and every run that it builds on
    last_change: float  # of the objective, for each observed cell
    total_iterations: int  # E-steps of the whole fit
    on_floor: Flags  # (p,), series whose error variance is at its lower limit
    path_end: str | None = None  # why the path stopped early, as a clause for a message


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
