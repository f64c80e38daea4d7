"""The penalties on the loadings: their weights, their value and their M-step."""

from dataclasses import dataclass, field, replace

import numpy as np

from sparsedfm._kernels.admm import solve_group_lasso, solve_lasso
from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm.components.transition import TransitionPenalty

# Keeps the adaptive weight of a zero loading finite.
_WEIGHT_OFFSET = 1e-6


@dataclass(frozen=True, slots=True)
class Lasso:
    """alpha Σ weights |Λ|, for factors with a mean square of 1."""

    alpha: float
    weights: Floats  # (p, r), zero where a loading is not penalised
    barrier: Floats  # (p, r), infinite where a loading is held at zero and zero elsewhere
    shears: bool = False  # whether EM must also search along shears
    transition: TransitionPenalty | None = None

    @classmethod
    def on_support(cls, support: Flags, transition: TransitionPenalty | None = None) -> "Lasso":
        """Return no penalty, but zeros outside `support`."""
        return cls(
            0.0, np.zeros(support.shape), np.where(support, 0.0, np.inf), transition=transition
        )

    def at(self, alpha: float) -> "Lasso":
        return replace(self, alpha=alpha)

    @property
    def is_active(self) -> bool:
        """Whether anything is shrunk."""
        return bool(self.alpha or (self.transition is not None and self.transition.alpha))

    def by_factor(self, loadings: Floats) -> Floats:
        """Return the penalty on each column of the loadings."""
        return self.alpha * np.add.reduce(np.abs(loadings) * self.weights)

    def solve(
        self, gram: Floats, cross: Floats, variances: Floats, spread: Floats, start: Floats
    ) -> tuple[Floats, Floats, float]:
        """Return the loadings, the squares they explain, and the largest optimality violation."""
        thresholds = self.barrier
        if self.alpha:
            thresholds = thresholds + self.weights * (variances[:, None] * (self.alpha * spread))
        return solve_lasso(gram, cross, thresholds, start)[:3]

    def vanishing_alphas(self, loadings: Floats, curvature: Floats) -> Floats:
        """Return roughly the alpha at which each loading reaches zero; NaN if not penalised."""
        return np.abs(loadings) * curvature / np.where(self.weights > 0, self.weights, np.nan)


@dataclass(frozen=True, slots=True)
class GroupLasso(Lasso):
    """alpha Σ weight ‖Λ[group, factor]‖. A group's penalised loadings all carry its weight."""

    groups: "Groups" = field(kw_only=True)

    def _norms(self, values: Floats) -> Floats:
        return np.sqrt(self.groups.reduce(np.add, values**2 * (self.weights > 0)))

    def by_factor(self, loadings: Floats) -> Floats:
        weights = self.groups.reduce(np.maximum, self.weights)
        return np.asarray(self.alpha * (weights * self._norms(loadings)).sum(axis=0))

    def solve(
        self, gram: Floats, cross: Floats, variances: Floats, spread: Floats, start: Floats
    ) -> tuple[Floats, Floats, float]:
        order, loadings = self.groups.order, np.empty_like(start)
        solution = start[order]
        violation = solve_group_lasso(
            (gram / variances[:, None, None])[order],
            (cross / variances[:, None])[order],
            (self.weights + self.barrier)[order],
            self.groups.offsets,
            self.groups.reduce(np.maximum, self.weights) * (self.alpha * spread),
            solution,
        )
        loadings[order] = solution
        explained = (loadings * (2 * cross - np.einsum("ijk,ik->ij", gram, loadings))).sum(axis=1)
        return loadings, explained, violation

    def vanishing_alphas(self, loadings: Floats, curvature: Floats) -> Floats:
        pulls = self._norms(loadings * curvature)[self.groups.codes]
        return np.asarray(pulls / np.where(self.weights > 0, self.weights, np.nan))


class Groups:
    """A partition of the series."""

    def __init__(self, codes: Positions) -> None:
        self.codes = np.unique(codes, return_inverse=True)[1]
        self.order = np.argsort(self.codes, kind="stable")
        self.offsets = np.r_[0, np.bincount(self.codes).cumsum()].astype(np.intp)

    def reduce(self, operation: np.ufunc, values: Floats) -> Floats:
        """Combine the rows of each group."""
        return np.asarray(operation.reduceat(values[self.order], self.offsets[:-1]))

    def sizes(self, loadings: Floats, counted: Flags) -> tuple[Floats, Floats]:
        """Return, in each member's place, its group's count and root mean square loading."""
        counts = self.reduce(np.add, counted.astype(float))
        squares = self.reduce(np.add, loadings**2 * counted) / counts.clip(min=1)
        return counts[self.codes], np.sqrt(squares)[self.codes]

    def weights(self, loadings: Floats, penalized: Flags, spreads: Floats, nobs: int) -> Floats:
        """Return the adaptive weight of each loading's group."""
        counts, sizes = self.sizes(loadings, penalized)
        typical = self.sizes(np.broadcast_to(spreads[:, None], loadings.shape), penalized)[1]
        return np.asarray(
            penalized * np.sqrt(counts / nobs) / (sizes + _WEIGHT_OFFSET * typical + ~penalized)
        )


def adaptive_weights(loadings: Floats, spreads: Floats, nobs: int) -> Floats:
    """Return weights that spare large loadings, for series of standard deviation `spreads`."""
    return np.asarray(1 / (np.sqrt(nobs) * (np.abs(loadings) + _WEIGHT_OFFSET * spreads[:, None])))
