"""The penalties on the loadings: their weights, their value and their M-step."""

import math
from copy import copy
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from sparsedfm._kernels.admm import solve_group_lasso, solve_lasso
from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm.model.observations import Observations
from sparsedfm.model.transition import TransitionPenalty

_WEIGHT_OFFSET = 1e-6  # keeps the adaptive weight of a zero loading finite


class Lasso:
    """Σ weights |Λ|, for factors with a mean square of 1. Other penalties override its parts."""

    label: ClassVar[str] = "lasso"
    takes_groups: ClassVar[bool] = False
    # An adaptive penalty keeps the basis of its weights. Otherwise EM shears to the least penalty.
    is_adaptive: ClassVar[bool] = False

    def __init__(self, penalized: Flags, data: Observations, groups: Positions | None) -> None:
        self.penalized, self.nobs, self.deviations = penalized, data.nobs, np.sqrt(data.variances)
        self.weights: Floats = penalized.astype(float)  # (p, r), zero where not penalised

    def sizes(self, loadings: Floats) -> Floats:
        """Return the size by which the penalty judges each loading."""
        return np.abs(loadings)

    def weighted_by(self, loadings: Floats) -> Self:
        """Return the penalty with its weights from the loadings of the dense fit."""
        weighted = copy(self)
        weighted.weights = self._weights(loadings)
        return weighted

    def _weights(self, loadings: Floats) -> Floats:
        return self.weights

    def first_alpha(self, curvature: Floats) -> float:
        """Return where the grid starts: here a loading with a t statistic of 0.05 vanishes."""
        return 0.05 * float(np.median(np.sqrt(curvature)))

    def vanishing_alphas(self, loadings: Floats, curvature: Floats) -> Floats:
        """Return roughly the alpha at which each loading reaches zero; NaN if not penalised."""
        return np.abs(loadings) * curvature / np.where(self.weights > 0, self.weights, np.nan)

    def by_factor(self, loadings: Floats) -> Floats:
        """Return the penalty on each column of the loadings."""
        return np.asarray(np.add.reduce(np.abs(loadings) * self.weights))

    def solve(
        self,
        gram: Floats,
        cross: Floats,
        variances: Floats,
        alphas: Floats,
        barrier: Floats,
        start: Floats,
    ) -> tuple[Floats, Floats, float]:
        """Minimise Σ (λ' gram λ / 2 - λ' cross) / σ² plus each factor's alpha × penalty.

        Return the loadings, the squares that they explain, and the largest optimality violation.
        """
        return solve_lasso(
            gram, cross, barrier + self.weights * (variances[:, None] * alphas), start
        )[:3]


class AdaptiveLasso(Lasso):
    """Weights of 1 / (√n |Λ|), so that a loading vanishes when alpha is near √n t²."""

    label = "adaptive lasso"
    is_adaptive = True

    def _weights(self, loadings: Floats) -> Floats:
        sizes = np.abs(loadings) + _WEIGHT_OFFSET * self.deviations[:, None]
        return np.asarray(self.penalized * (1 / (np.sqrt(self.nobs) * sizes)))

    def first_alpha(self, curvature: Floats) -> float:
        return math.sqrt(self.nobs)


class GroupLasso(Lasso):
    """Σ weight ‖Λ[group, factor]‖. A group's penalised loadings all carry its adaptive weight."""

    label = "group lasso"
    takes_groups = is_adaptive = True

    def __init__(self, penalized: Flags, data: Observations, groups: Positions) -> None:
        super().__init__(penalized, data, groups)
        self._codes = np.unique(groups, return_inverse=True)[1]
        self._order = np.argsort(self._codes, kind="stable")
        self._offsets = np.r_[0, np.bincount(self._codes).cumsum()].astype(np.intp)
        self._counts = self._by_group(np.add, penalized.astype(float))

    def _by_group(self, operation: np.ufunc, values: Floats) -> Floats:
        return np.asarray(operation.reduceat(values[self._order], self._offsets[:-1]))

    def _norms(self, values: Floats) -> Floats:
        return np.sqrt(self._by_group(np.add, values**2 * self.penalized))

    def sizes(self, loadings: Floats) -> Floats:
        """Return the root mean square loading of each member's group."""
        return np.asarray(self._norms(loadings) / np.sqrt(self._counts.clip(min=1)))[self._codes]

    def _weights(self, loadings: Floats) -> Floats:
        sizes = self.sizes(loadings) + _WEIGHT_OFFSET * self.sizes(self.deviations[:, None])
        shares = np.sqrt(self._counts[self._codes] / self.nobs)
        return np.asarray(self.penalized * shares / (sizes + ~self.penalized))

    def first_alpha(self, curvature: Floats) -> float:
        return math.sqrt(self.nobs) / 4

    def vanishing_alphas(self, loadings: Floats, curvature: Floats) -> Floats:
        gradients = self._norms(loadings * curvature)[self._codes]
        return np.asarray(gradients / np.where(self.weights > 0, self.weights, np.nan))

    def by_factor(self, loadings: Floats) -> Floats:
        return np.asarray(
            (self._by_group(np.maximum, self.weights) * self._norms(loadings)).sum(axis=0)
        )

    def solve(
        self,
        gram: Floats,
        cross: Floats,
        variances: Floats,
        alphas: Floats,
        barrier: Floats,
        start: Floats,
    ) -> tuple[Floats, Floats, float]:
        order, loadings = self._order, np.empty_like(start)
        solution = start[order]
        violation = solve_group_lasso(
            (gram / variances[:, None, None])[order],
            (cross / variances[:, None])[order],
            (self.weights + barrier)[order],
            self._offsets,
            self._by_group(np.maximum, self.weights) * alphas,
            solution,
        )
        loadings[order] = solution
        explained = (loadings * (2 * cross - np.einsum("ijk,ik->ij", gram, loadings))).sum(axis=1)
        return loadings, explained, violation


PENALTIES: dict[str, type[Lasso]] = {"adaptive": AdaptiveLasso, "lasso": Lasso, "group": GroupLasso}


@dataclass(frozen=True, slots=True)
class Regularizer:
    """What one run of EM obeys: a support, alpha times a penalty, and any penalty on the VAR."""

    barrier: Floats  # (p, r), infinite where a loading is held at zero and zero elsewhere
    transition: TransitionPenalty | None = None
    penalty: Lasso | None = None
    alpha: float = 0.0

    @classmethod
    def on_support(cls, support: Flags, transition: TransitionPenalty | None = None) -> Self:
        """Return no penalty on the loadings, but zeros outside `support`."""
        return cls(np.where(support, 0.0, np.inf), transition)

    @property
    def is_active(self) -> bool:
        """Whether anything is shrunk."""
        return bool(self.alpha or (self.transition is not None and self.transition.alpha))

    def by_factor(self, loadings: Floats) -> Floats:
        if self.penalty is None:
            return np.zeros(loadings.shape[1])
        return self.alpha * self.penalty.by_factor(loadings)

    def solve(
        self, gram: Floats, cross: Floats, variances: Floats, rms: Floats, start: Floats
    ) -> tuple[Floats, Floats, float]:
        """Solve as `Lasso.solve` does. A factor's root mean square `rms` scales its penalty."""
        if self.penalty is None:
            return solve_lasso(gram, cross, self.barrier, start)[:3]
        return self.penalty.solve(gram, cross, variances, self.alpha * rms, self.barrier, start)
