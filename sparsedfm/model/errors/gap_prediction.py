"""Predictions of series with AR(1) errors.

Given the factors, an error depends only on its series' nearest observations, at s before and u
after. So x[t] = a x[s] + b x[u] + λ' (f[t] − a f[s] − b f[u]) + noise, and all that is needed
beyond the smoother's output is the covariance between the factors of those periods.
"""

import numpy as np

from sparsedfm._support.arrays import Flags, Floats, Positions, chunks
from sparsedfm.model.states import InformationSet, States


def _distinct_pairs(
    first: Positions, second: Positions, n: int
) -> tuple[Positions, Positions, Positions]:
    keys, which = np.unique(first * n + second, return_inverse=True)
    return *np.divmod(keys, n), which


def _cell_forms(matrices: Floats, which: Positions, rows: Floats) -> Floats:
    forms = np.empty(len(which))
    for cells in chunks(len(which), rows.shape[1] ** 2):
        forms[cells] = np.einsum("cj,cjk,ck->c", rows[cells], matrices[which[cells]], rows[cells])
    return forms


class Neighbours:
    """The cells of some rows that lean on their nearest observations, with weights a and b."""

    def __init__(self, observed: Flags, rho: Floats, given: InformationSet, rows: slice) -> None:
        n, self._rows, self._given = len(observed), rows, given
        clock = np.arange(n, dtype=np.int32)[:, None]
        latest = np.maximum.accumulate(np.where(observed, clock, -1), axis=0)
        if given == "predicted":  # a cell that follows an observation needs only the state
            latest = np.vstack([np.full_like(latest[:1], -1), latest[:-1]])
            known = (latest[rows] == clock[rows] - 1) & (latest[rows] >= 0)
        else:
            known = observed[rows]
        self.cells = row, self._series = np.nonzero(~known)
        self._t = t = rows.start + row
        s, u = latest[t, self._series].astype(np.intp), np.full(len(t), n)
        if given == "smoothed":
            later = np.minimum.accumulate(np.where(observed, clock, n)[::-1], axis=0)[::-1]
            u = later[t, self._series].astype(np.intp)
        self._has_before, self._has_after = s >= 0, u < n
        self._s, self._u = s.clip(min=0), u.clip(max=n - 1)

        rho = rho[self._series]
        behind, ahead = rho ** (t - s) * self._has_before, rho ** (u - t) * self._has_after
        share = 1 / (1 - (behind * ahead) ** 2)
        self._a, self._b = behind * (1 - ahead**2) * share, ahead * (1 - behind**2) * share
        self._noise = (1 - behind**2) * (1 - ahead**2) * share / (1 - rho**2)  # over σ²

    def smoothed_means(self, values: Floats, factors: Floats, loadings: Floats) -> Floats:
        """Return the cells' means given all the data."""
        series, means, rows = self._series, np.zeros(len(self._t)), loadings[self._series]
        for weight, periods in ((-1.0, self._t), (self._a, self._s), (self._b, self._u)):
            means += weight * (values[periods, series] - (factors[periods] * rows).sum(axis=1))
        return means

    def moments(
        self, states: States, values: Floats, loadings: Floats, variances: Floats
    ) -> tuple[Floats, Floats]:
        """Return the cells' means and variances."""
        n, r, t, row, given = len(values), loadings.shape[1], self._t, self.cells[0], self._given
        (means, covs), rows = states.moments(given, self._rows), loadings[self._series]
        mean = (means[row, :r] * rows).sum(axis=1)
        variance = self._noise * variances[self._series] + _cell_forms(covs[:, :r, :r], row, rows)
        if (on := self._has_before).any():
            a, s, lam = self._a[on], self._s[on], rows[on]
            periods, anchors, which = _distinct_pairs(t[on], s, n)
            then, then_covs, crosses = states.earlier_factors(given, periods, anchors, r)
            if given == "smoothed":
                then_covs = states.smoothed_cov(anchors, r)
            mean[on] += a * (values[s, self._series[on]] - (then[which] * lam).sum(axis=1))
            variance[on] += a * (
                a * _cell_forms(then_covs, which, lam) - 2 * _cell_forms(crosses, which, lam)
            )
        if (on := self._has_after).any():
            b, u, lam = self._b[on], self._u[on], rows[on]
            earlier = np.r_[t[on], np.where(self._has_before, self._s, t)[on]]
            from_end, anchors, which = _distinct_pairs(n - 1 - earlier, np.tile(u, 2), n)
            crosses = states.later_factors(n - 1 - from_end, anchors)
            with_now, with_before = (_cell_forms(crosses, half, lam) for half in np.split(which, 2))
            own = _cell_forms(states.smoothed_cov(np.arange(n), r), u, lam)
            variance[on] += b * (b * own - 2 * with_now + 2 * self._a[on] * with_before)
        if given == "smoothed":
            mean = self.smoothed_means(values, states.smoothed[:, :r], loadings)
        return mean, variance
