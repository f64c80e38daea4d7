"""Each series' lags, regressors and gains, solved together with its loadings.

They are partialled out of the series' sums, so the loadings keep their r × r problem. The gains
enter by their derivatives, which makes their update a Gauss–Newton step.
"""

from dataclasses import dataclass, replace

import numpy as np

from sparsedfm._kernels.lags import lag_sums
from sparsedfm._support.arrays import Flags, Floats, Positions, chunks
from sparsedfm.model.errors.group import Regression, SeriesGroup
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.series_filter import own_rows

FIELDS = ("lag_coefficients", "coefficients", "gains")  # in the order of a design's columns
_RIDGE = 1e-10  # keeps the equations of collinear regressors solvable


@dataclass(frozen=True)
class Design:
    """The slopes of the innovations, negated, in each series' lags and other coefficients."""

    lags: tuple[int, ...]
    lagged: Floats  # (n, p), what the lags are of, with its gaps filled
    shared: Floats  # (n, d), regressors that are the same for all series
    own: list[Floats]  # each (n, p), those that are not

    def of(self, series: Positions, rows: slice | Positions) -> Floats:
        """Return that (series, periods, K) of some series whose periods end in `rows`."""
        lagged = self.lagged[rows][:, series].T
        d, count = self.shared.shape[1], len(self.lags)
        found = np.zeros((count + d + len(self.own), *lagged.shape))
        for column, lag in zip(found, self.lags, strict=False):
            column[:, lag:] = lagged[:, :-lag]
        found[count : count + d] = self.shared[rows].T[:, None]
        for column, values in zip(found[count + d :], self.own, strict=True):
            column[:] = values[rows][:, series].T
        return found.transpose(1, 2, 0)

    def normal_equations(self, group: SeriesGroup, given: Regression) -> tuple[Floats, Floats]:
        """For the design u, return Σ w u u' (k, K, K) and Σ w u (response, factors')."""
        rows = own_rows(group, 0, len(self.lagged))
        factors, y, w = (np.ascontiguousarray(a[-len(self.lagged) :][rows]) for a in given[:3])
        count, d = len(self.lags), self.shared.shape[1]
        size = count + d + len(self.own)
        sums = np.empty((group.k_series, size, size + factors.shape[1] + 1))
        if self.own or given.whiten:
            for own in chunks(group.k_series, len(y) * sums.shape[2]):
                design = self.of(group.positions[own], rows)
                common = np.broadcast_to(factors, (len(design), *factors.shape))
                every = np.dstack([design, common, y.T[own]])
                every = given.whiten(every, own) if given.whiten else every
                sums[own] = (every[..., :size] * w.T[own, :, None]).transpose(0, 2, 1) @ every
        else:  # the same without an array for each series
            shared = np.hstack([self.shared[rows], factors])
            if count:
                x = np.ascontiguousarray(self.lagged[rows][:, group.columns])
                among, with_y, with_shared = lag_sums(x, np.array(self.lags, np.intp), w, y, shared)
                sums[:, :count] = np.dstack([among, with_shared, with_y])
                sums[:, count:, :count] = with_shared[:, :, :d].transpose(0, 2, 1)
            for j in range(d):
                sums[:, count + j, count + j : -1] = w.T @ (shared[:, j, None] * shared[:, j:])
                sums[:, count + j, count : count + j] = sums[:, count : count + j, count + j]
            sums[:, count:, -1] = (w * y).T @ shared[:, :d]
        return sums[:, :, :size], np.roll(sums[:, :, size:], 1, axis=2)


def stacked(parameters: Parameters) -> Floats:
    """Return each series' coefficients in the order of its design, (p, K)."""
    arrays = (parameters.loadings[:, :0], *(getattr(parameters, field) for field in FIELDS))
    return np.hstack([array for array in arrays if array is not None])


def unstacked(coefficients: Floats, ends: tuple[int, int]) -> dict[str, Floats]:
    """Invert `stacked`, given the columns at which the lags and the regressors end."""
    parts = zip(FIELDS, np.hsplit(coefficients, ends), strict=True)
    return {field: array.copy() for field, array in parts if array.size}


def conditioned(gram: Floats, free: Flags) -> Floats:
    """Return the matrices (p, K, K) with a small ridge, and as the identity where not `free`."""
    gram = gram * (free[:, :, None] & free[:, None, :])
    diagonal = np.einsum("ikk->ik", gram)
    diagonal += _RIDGE * diagonal + (diagonal == 0)
    return gram


@dataclass(frozen=True, slots=True)
class RegressionSums:
    """The best coefficients for any loadings λ are ``at_zero - slopes @ λ``."""

    at_zero: Floats  # (p, K)
    slopes: Floats  # (p, K, r)
    gram: Floats  # (p, K, K), with the prior
    prior: Floats  # (p, K), precisions times σ², over the series' counts
    ends: tuple[int, int]  # as in `unstacked`

    def mixed(self, mixing: Floats) -> "RegressionSums":
        return replace(self, slopes=self.slopes @ mixing.T)

    def update(
        self, old: Parameters, loadings: Floats, bounds: dict[str, Floats], new: dict[str, Floats]
    ) -> None:
        """Write the coefficients into `new`, and take the prior's part out of the variances."""
        coefficients = self.at_zero - np.einsum("ijk,ik->ij", self.slopes, loadings)
        new |= unstacked(coefficients, self.ends)
        if "gains" in new:
            new["gains"] = new["gains"].clip(*bounds["gains"])
        variances = new["variances"] - (self.prior * coefficients**2).sum(axis=1)
        new["variances"] = variances.clip(*bounds["variances"])
