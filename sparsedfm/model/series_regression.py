"""Each series' lags and regressors, solved together with its loadings.

They are partialled out of the series' sums, so the loadings keep their r × r problem.
"""

from dataclasses import dataclass, replace

import numpy as np

from sparsedfm._kernels.lags import lag_sums
from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.model.errors.group import SeriesGroup
from sparsedfm.model.lags import own_rows
from sparsedfm.model.parameters import Parameters

_RIDGE = 1e-10  # keeps the equations of collinear regressors solvable


def normal_equations(
    group: SeriesGroup,
    lags: tuple[int, ...],
    filled: Floats,
    regressors: Floats,
    factors: Floats,
    response: Floats,
    weights: Floats,
) -> tuple[Floats, Floats]:
    """For u, a group's lags and then the regressors, return Σ w u u' (k, K, K) and Σ w u (y, z').

    `filled` has all the series, `response` y and `weights` w the group's, and `factors` is z.
    """
    rows, count, d = own_rows(group, 0, len(filled)), len(lags), regressors.shape[1]
    x, y, w = (np.ascontiguousarray(a[rows]) for a in (filled[:, group.columns], response, weights))
    shared, k, size = np.hstack([regressors, factors])[rows], group.k_series, count + d
    sums = np.empty((k, size, count + shared.shape[1] + 1))
    if count:
        among, with_response, with_shared = lag_sums(x, np.array(lags, np.intp), w, y, shared)
        sums[:, :count] = np.dstack([among, with_shared, with_response])
        sums[:, count:, :count] = with_shared[:, :, :d].transpose(0, 2, 1)
    for j in range(d):
        sums[:, count + j, count + j : -1] = w.T @ (shared[:, j, None] * shared[:, j:])
        sums[:, count + j, count : count + j] = sums[:, count : count + j, count + j]
    sums[:, count:, -1] = (
        np.einsum("ti,ti,tj->ij", w, y, shared[:, :d]) if d < 2 else (w * y).T @ shared[:, :d]
    )
    return sums[:, :, :size], np.roll(sums[:, :, size:], 1, axis=2)


def stacked(parameters: Parameters) -> Floats:
    """Return each series' coefficients on its lags and then on the regressors, (p, K)."""
    arrays = (parameters.loadings[:, :0], parameters.lag_coefficients, parameters.coefficients)
    return np.hstack([array for array in arrays if array is not None])


def unstacked(coefficients: Floats, k_lags: int) -> dict[str, Floats]:
    """Invert `stacked`, as fields of `Parameters`."""
    parts = zip(
        ("lag_coefficients", "coefficients"), np.hsplit(coefficients, [k_lags]), strict=True
    )
    return {field: array.copy() for field, array in parts if array.size}


def conditioned(gram: Floats, free: Flags, prior: Floats | float = 0.0) -> Floats:
    """Return the matrices (p, K, K) plus a diagonal prior, and as the identity where not `free`."""
    gram = gram * (free[:, :, None] & free[:, None, :])
    diagonal = np.einsum("ikk->ik", gram)
    diagonal += _RIDGE * diagonal + prior + (diagonal == 0)
    return gram


@dataclass(frozen=True, slots=True)
class RegressionSums:
    """The best coefficients for any loadings λ are ``at_zero - slopes @ λ``."""

    at_zero: Floats  # (p, K)
    slopes: Floats  # (p, K, r)
    gram: Floats  # (p, K, K), with the prior
    prior: Floats  # (p, K), precisions times σ², over the series' counts
    k_lags: int

    def mixed(self, mixing: Floats) -> "RegressionSums":
        return replace(self, slopes=self.slopes @ mixing.T)

    def update(
        self, old: Parameters, loadings: Floats, bounds: dict[str, Floats], new: dict[str, Floats]
    ) -> None:
        """Write the coefficients into `new`, and take the prior's part out of the variances."""
        coefficients = self.at_zero - np.einsum("ijk,ik->ij", self.slopes, loadings)
        new |= unstacked(coefficients, self.k_lags)
        variances = new["variances"] - (self.prior * coefficients**2).sum(axis=1)
        new["variances"] = variances.clip(*bounds["variances"])
