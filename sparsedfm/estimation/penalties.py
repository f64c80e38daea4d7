"""The penalties on the loadings: their weights, their value and their M-step."""

from dataclasses import dataclass, replace

import numpy as np

from sparsedfm._kernels.admm import solve_lasso
from sparsedfm.estimation.records import Flags, Floats

# Keeps the adaptive weight of a zero loading finite.
_WEIGHT_OFFSET = 1e-6


@dataclass(frozen=True, slots=True)
class Lasso:
    """alpha Σ weights |Λ|, for factors with a mean square of 1."""

    alpha: float
    weights: Floats  # (p, r), zero where a loading is not penalised
    barrier: Floats  # (p, r), infinite where a loading is held at zero and zero elsewhere
    shears: bool = False  # whether EM must also search along shears

    @classmethod
    def on_support(cls, support: Flags) -> "Lasso":
        """Return no penalty, but zeros outside `support`."""
        return cls(0.0, np.zeros(support.shape), np.where(support, 0.0, np.inf))

    def at(self, alpha: float) -> "Lasso":
        return replace(self, alpha=alpha)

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


def adaptive_weights(loadings: Floats, spreads: Floats, nobs: int) -> Floats:
    """Return weights that spare large loadings, for series of standard deviation `spreads`."""
    return np.asarray(1 / (np.sqrt(nobs) * (np.abs(loadings) + _WEIGHT_OFFSET * spreads[:, None])))
