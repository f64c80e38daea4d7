"""The scale of the errors and of the factors' shocks: a distribution, and a discount of old rows.

Every distribution here is a normal one whose precision has a random weight. EM replaces each weight
by its expectation, so the smoother stays linear, and raises a lower bound on the likelihood.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import gammaln

from sparsedfm._kernels.student import cell_weights
from sparsedfm._support.arrays import Flags, Floats

USUAL_DF = 4.0
_MOST_HALVINGS = 40  # keeps the sums of a series that ended long ago above zero


@dataclass(frozen=True, slots=True)
class Weights:
    """The precisions of the errors and of the factors' shocks, relative to 1 / σ² and Q⁻¹."""

    cells: Floats  # (n, p), 0 where a cell is not used
    shocks: Floats | None = None  # (run_up + n,), of the shock that leads to the next period
    log_terms: float = 0.0  # what the weights add to the log-likelihood, or to its lower bound
    log_volatility: Any = None  # the `LogVolatility` that they include, if any


@dataclass(frozen=True, slots=True)
class Squares:
    """The cells' expected squared errors, ``values² - 2 values common + second``, each (n, k)."""

    values: Floats
    common: Floats  # the expectation of the factors' part
    second: Floats  # and of its square
    count: int  # of the cells that are used

    def expected(self) -> Floats:
        return self.values * (self.values - 2 * self.common) + self.second


@dataclass(frozen=True, kw_only=True)
class Scale:
    """Gaussian errors and shocks. Another distribution overrides `weights` and `log_terms`."""

    halflife: float | None = None  # in rows
    # How hard outliers are kept out of the centres, the start and the lags: from 0 to 1.
    robustness: float = 0.0

    reweighs: ClassVar[bool] = False  # whether the weights depend on the errors

    def weights(self, squares: Floats, size: int) -> Floats:
        """Return the expected weights of draws of `size` entries, from their E u' Σ⁻¹ u."""
        return np.ones_like(squares)

    def log_terms(self, weights: Floats, size: int) -> Floats:
        """Return what each draw adds to its Gaussian log-density, taken at the precision w Σ⁻¹.

        At the expected weight, the sum is the distribution's own log-density.
        """
        return np.zeros_like(weights)

    def widening(self, size: int, of_variance: bool = False) -> float:
        """Return how much unknown weights raise the variance of an estimate."""
        return 1.0

    def reweigh(
        self, squares: Squares, precisions: Floats, variances: Floats, discount: Floats | None
    ) -> tuple[Floats, float]:
        """Return the cells' `precisions` times their weights, and the weights' log terms."""
        weights = self.weights(squares.expected() * precisions / variances, 1)
        # The smoother leaves out the log of each cell's precision.
        terms = (self.log_terms(weights, 1) + np.log(weights) / 2) * (precisions > 0)
        by_period = terms.sum(axis=1)
        total = by_period.sum() if discount is None else discount @ by_period
        return precisions * weights, float(total)

    def discount(self, observed: Flags) -> Floats | None:
        """Return weights (n,) that halve every `halflife` rows before the last one with data.

        They are scaled so that Σ d = Σ d², which is then the effective number of periods. So the
        weighted information gives standard errors, and criteria keep their usual costs.
        """
        if not self.halflife:
            return None
        rows = np.flatnonzero(observed.any(axis=1))
        ages = rows[-1] - np.arange(len(observed))
        weights = 0.5 ** (ages / self.halflife).clip(0, _MOST_HALVINGS)
        return np.asarray(weights * weights[rows].sum() / (weights[rows] ** 2).sum())


@dataclass(frozen=True, kw_only=True)
class StudentT(Scale):
    """Student's t with `df` degrees of freedom."""

    df: float

    reweighs = True

    def weights(self, squares: Floats, size: int) -> Floats:
        return (self.df + size) / (self.df + squares)

    def log_terms(self, weights: Floats, size: int) -> Floats:
        return np.asarray(self.df * (np.log(weights) - weights + 1) / 2 + self._log_constant(size))

    def _log_constant(self, size: int) -> float:
        half_df, half = self.df / 2, (self.df + size) / 2
        gammas = gammaln(half) - gammaln(half_df)
        return float(gammas + half_df * math.log(half_df) - half * math.log(half) + size / 2)

    def widening(self, size: int, of_variance: bool = False) -> float:
        return (self.df + size + 2) / (self.df + size - of_variance)

    def reweigh(
        self, squares: Squares, precisions: Floats, variances: Floats, discount: Floats | None
    ) -> tuple[Floats, float]:
        if discount is not None:
            return super().reweigh(squares, precisions, variances, discount)
        weights, terms = cell_weights(  # the same in one pass
            squares.values, squares.common, squares.second, precisions, variances, self.df
        )
        return weights, terms + self._log_constant(1) * squares.count
