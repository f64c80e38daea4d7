"""The M-step: from the E-step's sums to new parameters."""

import numpy as np

from sparsedfm._kernels.admm import restore_scale, solve_lasso
from sparsedfm._kernels.autoregression import DynamicsStep
from sparsedfm.estimation.dynamics import divide_factors, symmetric
from sparsedfm.estimation.expectation import Moments
from sparsedfm.estimation.identification import Freedom
from sparsedfm.estimation.observations import Observations
from sparsedfm.estimation.penalties import Lasso
from sparsedfm.estimation.records import Floats, Parameters

# ADMM stops far below this; only a singular system ends above it.
_LARGEST_VIOLATION = 1e-6
# With variance_floor=0, a variance still has to stay clear of rounding error.
_SMALLEST_FLOOR = 1e-9
COLLINEAR = "the factors become collinear"


class DegenerateFactors(ValueError):
    """EM cannot go on with this many factors. The message is a clause that says why."""


class Maximization:
    """The M-step for one panel and one set of restrictions."""

    def __init__(self, observations: Observations, freedom: Freedom, variance_floor: float) -> None:
        self.observations, self.freedom = observations, freedom
        self.floors = max(variance_floor, _SMALLEST_FLOOR) * observations.variances
        self._ceilings: Floats | None = None
        if (fixed := freedom.restrictions.variances) is not None:
            self.floors = np.where(np.isnan(fixed), self.floors, fixed)
            self._ceilings = np.nan_to_num(fixed, nan=np.inf)
        self._scalable = (~freedom.pinned.any(axis=0)).view(np.uint8)
        self._pinned = freedom.pinned if freedom.pinned.any() else None

    def __call__(self, parameters: Parameters, moments: Moments, penalty: Lasso) -> Parameters:
        # Weighting the penalty by the factors' spread, and rescaling the result, is the same as
        # rescaling all the moments first.
        spread = np.sqrt(moments.second.diagonal())
        loadings, squares = self._loadings(parameters, moments, penalty, spread)
        mean = cov = None
        if parameters.initial_mean is not None:
            mean = moments.first_mean
            cov = symmetric(moments.first - np.outer(mean, mean))
        updated = Parameters(
            loadings,
            *self._dynamics(parameters, moments),
            self.bounded(squares / self.observations.counts),
            mean,
            cov,
        )
        return divide_factors(updated, self.freedom.removable_scale(spread))

    def bounded(self, variances: Floats) -> Floats:
        """Keep variances on or above their floors, and fixed ones at their values."""
        variances = np.maximum(variances, self.floors)
        return variances if self._ceilings is None else np.minimum(variances, self._ceilings)

    def _loadings(
        self, parameters: Parameters, moments: Moments, penalty: Lasso, spread: Floats
    ) -> tuple[Floats, Floats]:
        """Return the loadings, and each series' expected sum of squared errors under them."""
        cross, squares, pinned = moments.cross, self.observations.squares, self._pinned
        if pinned is not None:
            cross = cross - np.einsum("ijk,ik->ij", moments.gram, pinned)
            squares = squares - ((moments.cross + cross) * pinned).sum(axis=1)
        loadings, explained, violation = penalty.solve(
            moments.gram, cross, parameters.variances, spread, parameters.loadings
        )
        if not violation <= _LARGEST_VIOLATION:
            raise DegenerateFactors(COLLINEAR)
        if penalty.alpha:
            # Left shrunk, the loadings inflate the next factors, and dividing that out again and
            # again drives every poorly measured direction of their covariance to zero.
            restore_scale(
                moments.gram, cross, parameters.variances, penalty.weights, self._scalable, loadings, explained
            )
        return loadings if pinned is None else loadings + pinned, squares - explained

    def _dynamics(self, parameters: Parameters, moments: Moments) -> tuple[Floats, Floats]:
        step = DynamicsStep(
            parameters.transition,
            parameters.factor_cov,
            moments.s00,
            moments.s10,
            moments.s11,
            self.observations.nobs - 1,
            moments.first if parameters.initial_mean is None else None,
        )
        target = None
        if (fixed := self.freedom.restrictions.transition) is not None:
            precision = np.linalg.inv(parameters.factor_cov)
            held = np.where(np.isnan(fixed), 0.0, parameters.transition)
            free = solve_lasso(
                np.kron(precision, moments.s00).astype(float, copy=False)[None],
                (precision @ (step.cross() - held @ moments.s00)).reshape(1, -1),
                np.where(np.isnan(fixed), 0.0, np.inf).reshape(1, -1),
                parameters.transition.reshape(1, -1),
            )[0]
            target = held + free.reshape(held.shape)
        if (taken := step.take(target)) is None:
            raise DegenerateFactors(COLLINEAR)
        return taken[0], taken[1]
