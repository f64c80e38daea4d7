"""A scale s[t] = exp(h[t]) that multiplies the variances of all errors and of the factors' shocks.

h is an AR(1) around zero, whose shocks are Student's t, so that it can jump. A period tells of it
through two sums, which add over series: the number of its cells, and its squared standardised
errors and shock. Its posterior is taken to be Gaussian around the mode.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.linalg import lapack

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import POSITIVE, Block, Domain, Parameters
from sparsedfm.model.scales import Scale, StudentT

FIRST_PARAMETERS = np.array([0.8, 0.06])  # the persistence of h, and its shocks' squared scale
_JUMPS = StudentT(df=3)
_CALMEST = 1e-3  # a period without any error would otherwise have a scale of zero
_MOST_STEPS, _STEPS_IN_EM, _SETTLED = 100, 2, 2e-3
_PERSISTENCE = Domain(
    lambda free: free**2 / (1 + free**2),
    lambda rho: np.sqrt(rho / (1 - rho)),
    "The persistence of the volatility must be from 0 to below 1",
    lambda rho: (rho < 0) | (rho >= 1),
    bounds=(0.0, 0.99),
)
BLOCKS = [
    Block("volatility", (2,), lambda _: ["L1.volatility"], _PERSISTENCE, slice(0, 1)),
    Block(
        "volatility",
        (2,),
        lambda _: ["sigma2.volatility"],
        replace(POSITIVE, bounds=(1e-3, 4.0)),
        slice(1, 2),
    ),
]


@dataclass(frozen=True, slots=True)
class Surprises:
    """What the periods tell of their scale. The squares are standardised as if it were 1."""

    errors: Floats  # (n, k), squared, and 0 in the gaps
    counts: Floats  # (n,)
    shocks: Floats  # (n,), squared
    k_factors: int = 1

    def squares(self, precisions: Floats, scale: Scale) -> Floats:
        """Return each period's sum, with outliers discounted as they are at these 1 / s."""
        errors, shocks = self.errors, self.shocks
        if scale.reweighs:
            errors = errors * scale.weights(errors * precisions[:, None], 1)
            shocks = shocks * scale.weights(shocks * precisions, self.k_factors)
        return np.asarray(errors.sum(axis=1) + shocks + _CALMEST * self.counts)


@dataclass(frozen=True, slots=True)
class LogVolatility:
    """The posterior of h in the rows of a sample."""

    mean: Floats
    variance: Floats
    lag_cov: Floats  # of each row with the next

    @classmethod
    def given(
        cls,
        surprises: Surprises,
        parameters: Floats,
        scale: Scale,
        start: "LogVolatility | None" = None,
    ) -> "LogVolatility":
        """Alternate the weights of h's shocks with Newton's steps; from a `start`, only a few."""
        rho, variance = parameters
        n = len(surprises.counts)
        # At first every row may jump, so that a crisis is not missed.
        found = start or cls(np.zeros(n), np.ones(n), np.zeros(n - 1))
        expected = surprises.counts / 2 + 1e-9
        for _ in range(_STEPS_IN_EM if start else _MOST_STEPS):
            h, weights = found.mean, found._weights(parameters) / variance
            prior = weights + np.r_[rho**2 * weights[1:], 0]
            prior[0] -= rho**2 * weights[0]
            beside = -rho * weights[1:]
            pull = prior * h + np.r_[0, beside * h[:-1]] + np.r_[beside * h[1:], 0]
            half = surprises.squares(np.exp(-h), scale) * np.exp(-h) / 2
            # With this curvature a period alone would reach its mode in one step, from anywhere.
            diagonal = prior + expected * special.exprel(np.log((half + 1e-9) / expected))
            padded = beside if n > 1 else np.zeros(1)  # as LAPACK's wrapper wants it
            forward, _, step, _ = lapack.dptsv(diagonal, padded, half - expected - pull)
            backward = lapack.dpttrf(diagonal[::-1], padded[::-1])[0][::-1]
            variances = 1 / (forward + backward - diagonal)
            found = cls(h + step, variances, -beside * variances[1:] / forward[:-1])
            if np.abs(step).max() < _SETTLED:
                break
        return found

    def _squared_shocks(self, rho: float) -> Floats:
        squares = self.mean**2 + self.variance
        cross = self.mean[1:] * self.mean[:-1] + self.lag_cov
        return np.r_[
            (1 - rho**2) * squares[0], squares[1:] - 2 * rho * cross + rho**2 * squares[:-1]
        ]

    def _weights(self, parameters: Floats) -> Floats:
        return _JUMPS.weights(self._squared_shocks(parameters[0]) / parameters[1], 1)

    def ahead(self, parameters: Floats, origins: Positions, steps: Positions) -> Floats:
        """Return the median of s so many `steps` after some rows. Under jumps it has no mean."""
        return np.asarray(np.exp(parameters[0] ** steps * self.mean[origins]))

    def mixed(self, mixing: Floats) -> "LogVolatility":
        return self

    def update(
        self, old: Parameters, loadings: Floats, bounds: dict[str, Floats], new: dict[str, Floats]
    ) -> None:
        """Take the M-step for the AR(1)."""
        assert old.volatility is not None
        low, high = bounds["volatility"]
        weights = self._weights(old.volatility)
        cross = weights[1:] @ (self.mean[1:] * self.mean[:-1] + self.lag_cov)
        rho = np.clip(cross / (weights[1:] @ (self.mean**2 + self.variance)[:-1]), low[0], high[0])
        variance = np.average(self._squared_shocks(float(rho)), weights=weights)
        new["volatility"] = np.array([rho, variance]).clip(low, high)


def sampling_variances(parameters: Floats, nobs: int) -> Floats:
    """Return those of the AR(1)'s estimates, as if h were observed."""
    rho, variance = parameters
    return np.array([1 - rho**2, 2 * variance**2]) / nobs


def first_scales(data: Observations, k_base: int) -> Floats:
    """Return s (n,) as it would be if there were no factors."""
    values, observed = data.values[:, :k_base], data.observed[:, :k_base]
    scales, counts = np.ones(data.nobs), observed.sum(axis=1) * 1.0
    for _ in range(3):
        squares = values**2
        spread = (squares / scales[:, None]).sum(axis=0) / observed.sum(axis=0).clip(min=1)
        surprises = Surprises(squares / spread.clip(min=1e-300), counts, 0 * counts)
        h = LogVolatility.given(surprises, FIRST_PARAMETERS, Scale()).mean
        scales = np.exp(h - h.mean())
    return scales
