"""The factors' VAR, and changes of the factors' basis."""

from dataclasses import replace

import numpy as np

from sparsedfm._kernels.autoregression import stationary_covariance
from sparsedfm._support.arrays import Floats
from sparsedfm.components.parameters import Parameters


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
        raise ValueError(
            "The factors' VAR is too close to a unit root to have a stationary distribution. "
            "Difference the series, or use initial_state='estimated'."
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
    spread = np.sqrt(second.diagonal())
    return np.asarray(second / (spread[:, None] * spread))


def independence(second: Floats) -> float:
    """Return the smallest eigenvalue of the factors' correlations, which is 0 if collinear."""
    return float(np.linalg.eigvalsh(correlation(second))[0])
