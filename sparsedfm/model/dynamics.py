"""The factors' VAR, and changes of the factors' basis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from statsmodels.tsa.statespace.tools import (
    constrain_stationary_multivariate,
    unconstrain_stationary_multivariate,
)

from sparsedfm._kernels.autoregression import stationary_covariance
from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm._support.notices import InPython, Notice, value_error
from sparsedfm.model.parameters import COVARIANCE, Block, Domain, Parameters


@dataclass(frozen=True, slots=True)
class Dynamics:
    """f[t] = A₁ f[t - 1] + ... + A_q f[t - q] + N(0, Q), and where it starts."""

    k_factors: int
    order: int = 1
    estimates_initial: bool = False
    independent: tuple[int, ...] = ()  # the number of each factor's block, if there are several

    def zeros(self, m: int) -> dict[str, Flags]:
        """Flag, by field, the entries between independent blocks, for a state of m entries."""
        if not self.independent:
            return {}
        apart, lags = np.not_equal.outer(self.independent, self.independent), m // self.k_factors
        zeros = {"transition": np.tile(apart, self.order), "factor_cov": apart}
        if self.estimates_initial:
            zeros["initial_cov"] = np.tile(apart, (lags, lags))
        return zeros

    def blocks(self) -> list[Block]:
        """Declare A and Q."""
        r, lags = self.k_factors, range(1, self.order + 1)
        return [
            Block(
                "transition",
                (r, r * self.order),
                lambda n: [f"L{j}.{a}->{b}" for b in n.factors for j in lags for a in n.factors],
                Domain() if self.estimates_initial else _STABLE,
            ),
            Block(
                "factor_cov", (r, r), lambda n: _pairs("cov", n.factors), COVARIANCE, can_fix=False
            ),
        ]

    def initial_blocks(self, m: int) -> list[Block]:
        """Declare the mean and covariance of a first state of m entries, if they are estimated."""
        mean = Block(
            "initial_mean", (m,), lambda n: [f"initial.mean.{s}" for s in n.states], can_fix=False
        )
        cov = Block(
            "initial_cov",
            (m, m),
            lambda n: _pairs("initial.cov", n.states),
            COVARIANCE,
            can_fix=False,
        )
        return [mean, cov] if self.estimates_initial else []


def members(numbers: Sequence[int] | Positions) -> list[Positions]:
    """Return the factors of each block, from the number of each factor's block."""
    return [np.flatnonzero(np.equal(numbers, number)) for number in np.unique(numbers)]


def with_lags(factors: Positions, transition: Floats) -> Positions:
    """Return the columns of a VAR's coefficients that belong to some of its factors."""
    r, width = transition.shape
    return np.add.outer(np.arange(0, width, r), factors).ravel()


def _pairs(prefix: str, names: Sequence[str]) -> list[str]:
    return [f"{prefix}.{first}.{name}" for i, name in enumerate(names) for first in names[: i + 1]]


def _unstable(transition: Floats) -> str | None:
    if (root := spectral_radius(transition)) < 1:
        return None
    return Notice(
        f"The factors' VAR has a root of modulus {root:.6g}, so the first state has no stationary "
        "distribution. Use coefficients whose roots are below 1, or initial_state='estimated'."
    )


_STABLE = Domain(
    lambda free: constrain_stationary_multivariate(free, np.eye(len(free), dtype=free.dtype))[0],
    lambda stable: unconstrain_stationary_multivariate(stable, np.eye(len(stable)))[0],
    fault=_unstable,
)


def companion(transition: Floats, size: int | None = None) -> Floats:
    """Return the square transition matrix of the factors and their lags, `size` entries in all."""
    r, width = transition.shape
    matrix = np.eye(size or width, k=-r, dtype=transition.dtype)
    matrix[:r, :width] = transition
    return matrix


def spectral_radius(transition: Floats) -> float:
    """Return the modulus of the VAR's largest root; below 1 it is stable."""
    return float(np.abs(np.linalg.eigvals(companion(transition))).max())


def stationary_cov(transition: Floats, factor_cov: Floats) -> Floats | None:
    """Return the stationary covariance of the factors and their lags, or None if there is none."""
    transition, factor_cov = np.ascontiguousarray(transition), np.ascontiguousarray(factor_cov)
    cov = stationary_covariance(transition, factor_cov)
    if cov is not None or spectral_radius(transition) >= 1:
        return cov
    # The kernel wants a definite matrix, and the solution is linear in it.
    padding = np.eye(len(factor_cov)) * max(np.trace(factor_cov), 1.0)
    both = stationary_covariance(transition, factor_cov + padding)
    excess = stationary_covariance(transition, padding)
    return None if both is None or excess is None else both - excess


def first_state(parameters: Parameters, size: int) -> tuple[Floats, Floats]:
    """Return the mean and covariance of `size` entries of factors and lags in the first period."""
    if parameters.initial_mean is not None and parameters.initial_cov is not None:
        return parameters.initial_mean, parameters.initial_cov
    transition, (r, width) = parameters.transition, parameters.transition.shape
    if (own := stationary_cov(transition, parameters.factor_cov)) is None:
        raise value_error(
            "The factors' VAR is too close to a unit root to have a stationary distribution. "
            "Difference the series",
            InPython(", or use initial_state='estimated'.", "."),
        )
    if size == width:
        return np.zeros(size), own
    cov = np.empty((size, size))
    cov[-width:, -width:] = own
    for later in range(size - width, 0, -r):  # each step adds a newer period in front
        new = slice(later - r, later)
        cov[new, later:] = transition @ cov[later : later + width, later:]
        cov[later:, new], cov[new, new] = cov[new, later:].T, own[:r, :r]
    return np.zeros(size), cov


def without_first_mean(parameters: Parameters) -> Parameters:
    """Return the model in which the smoother is linear in the data, with no constant."""
    mean = parameters.initial_mean
    return parameters if mean is None else replace(parameters, initial_mean=np.zeros_like(mean))


def for_every_lag(mixing: Floats, size: int) -> Floats:
    """Repeat an r × r matrix along the diagonal of a matrix of `size` rows."""
    r = len(mixing)
    return mixing if size == r else np.kron(np.eye(size // r), mixing).astype(float, copy=False)


def mix_factors(parameters: Parameters, mixing: Floats) -> Parameters:
    """Return the same model in the factors ``mixing @ f``."""
    inverse = np.linalg.inv(mixing)
    transition, mean, cov = parameters.transition, parameters.initial_mean, parameters.initial_cov
    if mean is not None and cov is not None:
        lagged = for_every_lag(mixing, len(mean))
        mean, cov = lagged @ mean, symmetric(lagged @ cov @ lagged.T)
    return replace(
        parameters,
        loadings=parameters.loadings @ inverse + 0.0,
        transition=mixing @ transition @ for_every_lag(inverse, transition.shape[1]) + 0.0,
        factor_cov=symmetric(mixing @ parameters.factor_cov @ mixing.T),
        initial_mean=mean,
        initial_cov=cov,
    )


def divide_factors(parameters: Parameters, scale: Floats) -> Parameters:
    """Return the same model in the factors ``f / scale``: `mix_factors` for the inner loop."""
    transition, mean, cov = parameters.transition, parameters.initial_mean, parameters.initial_cov
    r, width = transition.shape
    column = scale[:, None]
    if mean is not None and cov is not None:
        lagged = np.tile(scale, len(mean) // r)
        mean, cov = mean / lagged, cov / (lagged[:, None] * lagged)
    return replace(
        parameters,
        loadings=parameters.loadings * scale,
        transition=transition * ((scale if width == r else np.tile(scale, width // r)) / column),
        factor_cov=parameters.factor_cov / (column * scale),
        initial_mean=mean,
        initial_cov=cov,
    )


def symmetric(matrix: Floats) -> Floats:
    """Remove the asymmetry that rounding leaves."""
    return (matrix + matrix.T) / 2


def correlation(second: Floats) -> Floats:
    """Scale a matrix of second moments to a unit diagonal."""
    rms = np.sqrt(second.diagonal())
    return np.asarray(second / (rms[:, None] * rms))


def independence(second: Floats) -> float:
    """Return the smallest eigenvalue of the factors' correlations, which is 0 if collinear."""
    return float(np.linalg.eigvalsh(correlation(second))[0])
