"""The M-step: from the E-step's sums to new parameters."""

import numpy as np

from sparsedfm._kernels.white import error_variances
from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.components.dynamics import divide_factors, symmetric
from sparsedfm.components.moments import Moments
from sparsedfm.components.parameters import Parameters
from sparsedfm.components.transition import update_var
from sparsedfm.estimation.identification import Freedom
from sparsedfm.estimation.penalties import Lasso
from sparsedfm.estimation.scale import scale_multiplier

# ADMM stops far below this; only a singular system ends above it.
_LARGEST_VIOLATION = 1e-6
LARGEST_PERSISTENCE = 0.999
COLLINEAR = "the factors become collinear"
EMPTY = "a factor loses its last loading"


class DegenerateFactors(ValueError):
    """EM cannot go on with this many factors. The message is a clause that says why."""


class Maximization:
    """The M-step for one panel and one set of restrictions."""

    def __init__(self, freedom: Freedom, floors: Floats) -> None:
        self.freedom = freedom
        self.floors = floors
        bound = np.full(len(floors), LARGEST_PERSISTENCE)
        self._limits = np.array([-bound, bound, self.floors, np.inf * bound])
        restrictions = freedom.restrictions
        for rows, fixed in (
            (slice(2), restrictions.persistence),
            (slice(2, 4), restrictions.variances),
        ):
            if fixed is not None:
                np.copyto(self._limits[rows], fixed, where=~np.isnan(fixed))
        self.variance_bounds = self._limits[2:]
        self._pinned = freedom.pinned if freedom.pinned.any() else None

    def __call__(self, parameters: Parameters, moments: Moments, penalty: Lasso) -> Parameters:
        # Weighting the penalty by the factors' spread is the same as rescaling all the moments.
        spread = moments.spread
        loadings, squares, explained = self._loadings(parameters, moments, penalty, spread)
        dynamics = update_var(
            parameters, moments, self.freedom.restrictions.transition, penalty.transition
        )
        if dynamics is None:
            raise DegenerateFactors(COLLINEAR)
        mean = cov = None
        if moments.errors is None or parameters.persistence is None:
            persistence = None
            variances = error_variances(squares, explained, moments.counts, self.variance_bounds)
        else:
            terms = moments.errors.terms()
            persistence, variances = terms.update(loadings, parameters.persistence, self._limits)
        if parameters.initial_mean is not None:
            mean = moments.first_mean
            cov = symmetric(moments.first - np.outer(mean, mean))
        updated = Parameters(loadings, *dynamics, variances, mean, cov, persistence)
        if all(0.9 < size < 1.1 for size in spread.tolist()):  # the scale changes nothing else
            return updated
        return divide_factors(updated, self.freedom.removable_scale(spread))

    def bounded(self, variances: Floats) -> Floats:
        """Keep variances on or above their floors, and fixed ones at their values."""
        return np.minimum(np.maximum(variances, self._limits[2]), self._limits[3])

    def on_floor(self, variances: Floats) -> Flags:
        """Flag the variances that are at their floor without being fixed."""
        return np.asarray((variances <= self.floors * (1 + 1e-9)) & np.isinf(self._limits[3]))

    def bounded_persistence(self, persistence: Floats) -> Floats:
        """Keep AR(1) errors stationary, and fixed coefficients at their values."""
        return np.minimum(np.maximum(persistence, self._limits[0]), self._limits[1])

    def require_loadings(self, parameters: Parameters, moments: Moments, penalty: Lasso) -> None:
        """Refuse a penalty that, with the factors held as they are, leaves one of them unused."""
        spread = moments.spread
        loadings = penalty.solve(
            moments.gram,
            self._free_cross(moments),
            parameters.variances,
            spread,
            parameters.loadings,
        )[0]
        if not (loadings + self.freedom.pinned).any(axis=0).all():
            raise DegenerateFactors(EMPTY)

    def _free_cross(self, moments: Moments) -> Floats:
        if self._pinned is None:
            return moments.cross
        return np.asarray(moments.cross - np.einsum("ijk,ik->ij", moments.gram, self._pinned))

    def _loadings(
        self, parameters: Parameters, moments: Moments, penalty: Lasso, spread: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return the loadings, each series' expected squares, and the part that they explain."""
        cross, squares, pinned = self._free_cross(moments), moments.squares, self._pinned
        if pinned is not None:
            squares = squares - ((moments.cross + cross) * pinned).sum(axis=1)
        if penalty.is_active:
            pull = _scale_pull(parameters, moments, penalty, spread)
            cross = cross + pull
        loadings, explained, violation = penalty.solve(
            moments.gram, cross, parameters.variances, spread, parameters.loadings
        )
        if not violation <= _LARGEST_VIOLATION:
            raise DegenerateFactors(COLLINEAR)
        if penalty.is_active:
            explained -= 2 * np.einsum("ik,ik->i", loadings, pull)
        return loadings if pinned is None else loadings + pinned, squares, explained


def _scale_pull(parameters: Parameters, moments: Moments, penalty: Lasso, spread: Floats) -> Floats:
    loadings = parameters.loadings
    prices = penalty.by_factor(loadings) / spread
    if penalty.transition is not None:
        prices += penalty.transition.scale_slopes(parameters.transition, spread) / spread**2
    pull = scale_multiplier(loadings, parameters.variances, moments.gram, moments.second * prices)
    if pull is None:
        raise DegenerateFactors(COLLINEAR if loadings.any(axis=0).all() else EMPTY)
    return pull
