"""The M-step: from the E-step's sums to new parameters."""

from dataclasses import replace

import numpy as np

from sparsedfm._kernels.white import error_variances
from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.estimation.identification import Identification
from sparsedfm.estimation.penalties import Regularizer
from sparsedfm.estimation.scale import scale_multiplier
from sparsedfm.model.dynamics import divide_factors, symmetric
from sparsedfm.model.moments import Moments
from sparsedfm.model.parameters import Block, Parameters
from sparsedfm.model.priors import Minnesota
from sparsedfm.model.transition import update_blocks

# ADMM stops far below this; only a singular system ends above it.
_LARGEST_VIOLATION = 1e-6
COLLINEAR = "the factors become collinear"
EMPTY = "a factor loses its last loading"


class DegenerateFactors(ValueError):
    """EM cannot go on with this many factors. The message is a clause that says why."""


class Maximization:
    """The M-step for one panel and one set of restrictions."""

    def __init__(
        self,
        blocks: list[Block],
        identification: Identification,
        floors: Floats,
        prior: Minnesota | None,
    ) -> None:
        self.identification, self.floors, self.prior = identification, floors, prior
        # The least and the most of σ² and of the series' other `blocks`; equal if it is fixed.
        self.bounds = {"variances": np.array([floors, np.full(len(floors), np.inf)])}
        for block in blocks:
            bounds = self.bounds.setdefault(block.field, np.zeros((2, *block.shape)))
            bounds[0][block.rows], bounds[1][block.rows] = block.domain.bounds
        for field, fixed in identification.restrictions.items():
            if field in self.bounds:
                np.copyto(self.bounds[field], fixed, where=~np.isnan(fixed))
        self._pinned = identification.pinned if identification.pinned.any() else None

    def __call__(
        self, parameters: Parameters, moments: Moments, regularizer: Regularizer
    ) -> Parameters:
        # Weighting the penalty by the factors' root mean square is as rescaling all the moments.
        rms = moments.rms
        loadings, squares, explained = self._loadings(parameters, moments, regularizer, rms)
        fixed = self.identification.restrictions.get("transition")
        prior = None if self.prior is None else self.prior.on_transition(parameters)
        dynamics = update_blocks(
            self.identification.blocks, parameters, moments, fixed, regularizer.transition, prior
        )
        if dynamics is None:
            raise DegenerateFactors(COLLINEAR)
        new = {
            "variances": error_variances(
                squares, explained, moments.counts, self.bounds["variances"]
            )
        }
        for sums in moments.errors:
            sums.update(parameters, loadings, self.bounds, new)
        if parameters.initial_mean is not None:
            new["initial_mean"] = mean = moments.first_mean
            new["initial_cov"] = symmetric(moments.first - np.outer(mean, mean))
            if (apart := self.identification.restrictions.get("initial_cov")) is not None:
                new["initial_cov"][apart == 0] = 0
        updated = Parameters(loadings, *dynamics, **new)
        if all(0.9 < size < 1.1 for size in rms.tolist()):  # the scale changes nothing else
            return updated
        return divide_factors(updated, self.identification.removable_scale(rms))

    def bounded(self, parameters: Parameters) -> Parameters:
        """Move the errors' parameters within their bounds."""
        clipped = {
            name: getattr(parameters, name).clip(*both) for name, both in self.bounds.items()
        }
        return replace(parameters, **clipped)

    def on_floor(self, variances: Floats) -> Flags:
        """Flag the variances that are at their floor without being fixed."""
        is_free = np.isinf(self.bounds["variances"][1])
        return np.asarray((variances <= self.floors * (1 + 1e-9)) & is_free)

    def require_loadings(
        self, parameters: Parameters, moments: Moments, regularizer: Regularizer
    ) -> None:
        """Refuse a penalty that, with the factors held as they are, leaves one of them unused."""
        rms = moments.rms
        loadings = regularizer.solve(
            moments.gram,
            self._free_cross(moments),
            parameters.variances,
            rms,
            parameters.loadings,
        )[0]
        if not (loadings + self.identification.pinned).any(axis=0).all():
            raise DegenerateFactors(EMPTY)

    def _free_cross(self, moments: Moments) -> Floats:
        if self._pinned is None:
            return moments.cross
        return np.asarray(moments.cross - np.einsum("ijk,ik->ij", moments.gram, self._pinned))

    def _loadings(
        self, parameters: Parameters, moments: Moments, regularizer: Regularizer, rms: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return the loadings, each series' expected squares, and the part that they explain."""
        cross, squares, pinned = self._free_cross(moments), moments.squares, self._pinned
        if pinned is not None:
            squares = squares - ((moments.cross + cross) * pinned).sum(axis=1)
        if regularizer.is_active:
            lagrange = _lagrange_term(parameters, moments, regularizer, rms)
            cross = cross + lagrange
        loadings, explained, violation = regularizer.solve(
            moments.gram, cross, parameters.variances, rms, parameters.loadings
        )
        if not violation <= _LARGEST_VIOLATION:
            raise DegenerateFactors(COLLINEAR)
        if regularizer.is_active:
            explained -= 2 * np.einsum("ik,ik->i", loadings, lagrange)
        return loadings if pinned is None else loadings + pinned, squares, explained


def _lagrange_term(
    parameters: Parameters, moments: Moments, regularizer: Regularizer, rms: Floats
) -> Floats:
    loadings = parameters.loadings
    costs = regularizer.by_factor(loadings) / rms
    if regularizer.transition is not None:
        costs += regularizer.transition.scale_slopes(parameters.transition, rms) / rms**2
    lagrange = scale_multiplier(
        loadings, parameters.variances, moments.gram, moments.second * costs
    )
    if lagrange is None:
        raise DegenerateFactors(COLLINEAR if loadings.any(axis=0).all() else EMPTY)
    return lagrange
