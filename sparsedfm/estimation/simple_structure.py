"""The oblique rotation towards simple structure, in which most loadings are small.

For standardised series and factors, whose correlations are R, it minimises

    Σ log(1 + (λ / c)²) / p  -  w log det R.

A loading well below c costs almost nothing, however precisely it is estimated. So no basis gains
by buying a few more zeros with factors that nearly copy each other, which the last term also
charges for.
"""

import numpy as np
from scipy.optimize import minimize

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.estimation.identification import Identification
from sparsedfm.estimation.rotation import varimax, whiten_and_turn

_SMALL_LOADING = 0.2  # c
_CHARGE_FOR_CORRELATION = 0.175  # w
_PROMAX_POWER = 4
_TOLERANCE = 1e-6


def simple_structure(
    loadings: Floats, second: Floats, counted: Flags, identification: Identification
) -> Floats:
    """Return the mixing matrix, by descent from promax. Only the `counted` loadings matter."""
    columns = np.linalg.inv(whiten_and_turn(loadings, second, identification, _promax_mixing))
    movable = identification.shears
    precision = np.linalg.inv(second)
    scaled = loadings / _SMALL_LOADING
    weights = counted / len(loadings)

    def objective(entries: Floats) -> tuple[float, Floats]:
        columns[movable] = entries
        value, gradient = complexity(scaled, precision, columns, weights)
        return value, gradient[movable]

    if movable.any():
        found = minimize(objective, columns[movable], jac=True, method="L-BFGS-B", tol=_TOLERANCE)
        columns[movable] = found.x
    return np.linalg.inv(columns)


def complexity(
    scaled: Floats, precision: Floats, columns: Floats, weights: Floats
) -> tuple[float, Floats]:
    """Return the criterion of the loadings ``scaled @ columns``, and its gradient in `columns`.

    `precision` is the inverse of the old factors' covariance, and `scaled` is Λ / c.
    """
    weighted = precision @ columns
    cov = np.linalg.inv(columns.T @ weighted)
    variances = cov.diagonal()
    raw = scaled @ columns
    squares = raw * raw
    growth = 1 + squares * variances
    log_det = np.linalg.slogdet(cov)[1] - np.log(variances).sum()
    value = np.vdot(weights, np.log(growth)) - _CHARGE_FOR_CORRELATION * log_det

    slopes = weights / growth
    by_variance = np.einsum("ik,ik->k", slopes, squares) + _CHARGE_FOR_CORRELATION / variances
    through_cov = weighted @ (_CHARGE_FOR_CORRELATION * cov - (cov * by_variance) @ cov)
    return float(value), 2 * (scaled.T @ (slopes * raw) * variances + through_cov)


def _promax_mixing(loadings: Floats) -> Floats:
    """Hendrickson and White's rotation: least squares towards a power of the varimax loadings."""
    turn = varimax(loadings, 1e-4)
    turned = loadings @ turn
    target = np.sign(turned) * np.abs(turned / np.abs(turned).max(axis=0)) ** _PROMAX_POWER
    oblique = np.linalg.lstsq(turned, target, rcond=None)[0]
    if np.linalg.cond(oblique) > 1e6:  # a factor that explains nothing has no target
        return turn.T
    mixing = np.linalg.inv(turn @ oblique)
    return np.asarray(mixing / np.linalg.norm(mixing, axis=1, keepdims=True))
