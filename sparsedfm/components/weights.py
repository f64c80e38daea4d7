"""Student-t errors and shocks, as Gaussian ones whose precisions have weights."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from sparsedfm._support.arrays import Floats
from sparsedfm.components.parameters import Parameters
from sparsedfm.components.states import States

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


def shock_weights(
    states: States, parameters: Parameters, df: float
) -> tuple[Floats, float, tuple[Floats, Floats, Floats]]:
    """Return w = (df + r) / (df + E u' Q⁻¹ u), its terms in the bound, and how it moves the sums.

    Those are s00, s10 and s11. Every period must be a pattern of its own.
    """
    transition, (r, width) = parameters.transition, parameters.transition.shape
    means, precision = states.smoothed, np.linalg.inv(parameters.factor_cov)
    cross = states.lag_cov()[:-1, :, :width] + means[1:, :r, None] * means[:-1, None, :width]
    moments = states.second[:-1, :width, :width], cross, states.second[1:, :r, :r]
    forms = transition.T @ precision @ transition, -2 * precision @ transition, precision
    flat = [
        moment.reshape(len(cross), form.size) for moment, form in zip(moments, forms, strict=True)
    ]
    weights = (df + r) / (df + sum(x @ form.ravel() for x, form in zip(flat, forms, strict=True)))
    terms = df * (np.log(weights) - weights + 1) / 2 + log_constant(df, r)
    s00, s10, s11 = (
        ((weights - 1) @ x).reshape(form.shape) for x, form in zip(flat, forms, strict=True)
    )
    return np.r_[weights, 1.0], float(terms.sum()), (s00, s10, s11)
