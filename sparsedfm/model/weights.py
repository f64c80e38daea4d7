"""Student-t errors and shocks, as Gaussian ones whose precisions have weights."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from sparsedfm._support.arrays import Floats
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.states import States

USUAL_DF = 4.0
LARGEST_ORDINARY = 4.0  # deviations, beyond which a value is clipped and a regressor discounted


@dataclass(frozen=True, slots=True)
class Weights:
    """The precisions of the errors and of the factors' shocks, relative to 1 / σ² and Q⁻¹."""

    cells: Floats  # (n, p), 0 where a cell is not used
    shocks: Floats | None = None  # (run_up + n,), of the shock that leads to the next period
    log_terms: float = 0.0  # what the weights add to the log-likelihood, or to its lower bound


def log_constant(df: float, size: int) -> float:
    """Return what makes the bound on one draw's log-density that of Student's t."""
    half = (df + size) / 2
    return float(
        gammaln(half)
        - gammaln(df / 2)
        + df / 2 * math.log(df / 2)
        - half * math.log(half)
        + size / 2
    )


def transition_moments(states: States, parameters: Parameters) -> tuple[Floats, Floats, Floats]:
    """Return the terms of s00, s10 and s11, a row for each transition.

    Every period must be a pattern of its own.
    """
    means, (r, width) = states.smoothed, parameters.transition.shape
    cross = states.lag_cov()[:-1, :, :width] + means[1:, :r, None] * means[:-1, None, :width]
    return (
        states.second[:-1, :width, :width].reshape(-1, width * width),
        cross.reshape(-1, r * width),
        states.second[1:, :r, :r].reshape(-1, r * r),
    )


def shock_weights(
    moments: tuple[Floats, Floats, Floats], parameters: Parameters, df: float
) -> tuple[Floats, Floats]:
    """Return each transition's w = (df + r) / (df + E u' Q⁻¹ u), and its term in the bound."""
    transition, r = parameters.transition, parameters.k_factors
    precision = np.linalg.inv(parameters.factor_cov)
    forms = transition.T @ precision @ transition, -2 * precision @ transition, precision
    squares = sum(x @ form.ravel() for x, form in zip(moments, forms, strict=True))
    weights = (df + r) / (df + np.asarray(squares))
    return weights, df * (np.log(weights) - weights + 1) / 2 + log_constant(df, r)
