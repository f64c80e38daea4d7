"""Quarterly series: the weighted sum of five months, as in Mariano and Murasawa."""

import numpy as np
from scipy import linalg

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.components.moments import ErrorSums
from sparsedfm.components.observations import Observations

WEIGHTS = np.array([1.0, 2.0, 3.0, 2.0, 1.0])
MONTHS = len(WEIGHTS)


def state_lags(factor_order: int, k_quarterly: int) -> int:
    """Return how many periods of factors the state holds."""
    return max(factor_order, MONTHS if k_quarterly else 1)


def aggregate(monthly: Floats) -> Floats:
    """Return the weighted sums of rows that start four months before the first result."""
    n = len(monthly) - MONTHS + 1
    return np.asarray(sum(weight * monthly[lag : lag + n] for lag, weight in enumerate(WEIGHTS)))


def error_autocovariance(rho: float, distances: Positions) -> Floats:
    """Return the autocovariances of a summed AR(1) error whose innovations have variance 1."""
    shifts = np.abs(
        np.arange(distances.max(initial=0) + 1)[:, None] + np.arange(1 - MONTHS, MONTHS)
    )
    return np.asarray((rho**shifts @ np.convolve(WEIGHTS, WEIGHTS))[distances] / (1 - rho**2))


def factors_of(states: Floats, r: int, k_quarterly: int) -> Floats:
    """Return the factors in `states`; with quarterly series, from four months before the first."""
    if not k_quarterly:
        return states[:, :r].copy()
    return np.vstack([states[0, r : MONTHS * r].reshape(-1, r)[::-1], states[:, :r]])


class QuarterlyBlock:
    """The quarterly series' rows of the state space form, and their share of the E-step.

    With all errors in the state, EM could never move the loadings. So the middle month's error,
    which belongs to one quarter only, is left out of the missing data: it follows from the
    quarter's value and the loadings. That makes each series a monthly regression with AR(1)
    errors, whose regressor is a third of the summed factors in those months and zero otherwise.
    """

    def __init__(self, observations: Observations, r: int, first_entry: int, m: int) -> None:
        k, self._r, self._m = observations.k_quarterly, r, m
        self.entries = first_entry + np.arange(MONTHS * k).reshape(k, MONTHS)  # newest first
        self.counts = np.full(k, observations.nobs + MONTHS - 1.0)
        gaps, counts = np.repeat([1, 0], k).astype(np.intp), np.r_[self.counts - 1, np.ones(k)]
        self._terms = np.arange(k, 2 * k + 1, dtype=np.intp), gaps, counts
        self._summing = np.zeros((r, m))
        self._summing[:, : MONTHS * r] = np.kron(WEIGHTS, np.eye(r))
        self._error_rows = np.zeros((k, m))
        np.put_along_axis(self._error_rows, self.entries, WEIGHTS[None], axis=1)

    def design(self, loadings: Floats) -> Floats:
        """Return the rows (k, m) that give the series from the state."""
        return loadings @ self._summing + self._error_rows

    def fill_first_cov(self, cov: Floats, persistence: Floats, variances: Floats) -> None:
        """Give the errors their stationary covariance."""
        powers = persistence[:, None, None] ** linalg.toeplitz(np.arange(MONTHS))
        sizes = variances / (1 - persistence**2)
        cov[self.entries[:, :, None], self.entries[:, None, :]] = sizes[:, None, None] * powers

    def sums(
        self, loadings: Floats, second: Floats, observed: Floats, total: Floats, first: Floats
    ) -> ErrorSums:
        """Return two terms for each series: its errors' transitions, and its first error.

        `second` and `observed` are by pattern; `total` and `first` are the state's second moments.
        """
        k, r = loadings.shape
        regressor = self._summing / WEIGHTS[2]
        half = (observed.T @ (regressor @ second).reshape(len(second), -1)).reshape(k, r, self._m)
        gg = half @ regressor.T
        ge = np.take_along_axis(half, self.entries[:, None, :], axis=2)

        now, before = self.entries[:, :-1], self.entries[:, 1:]
        sums = np.zeros((2 * k, 3)), np.zeros((2 * k, 2, 2 * r)), np.zeros((2 * k, 2 * r, 2 * r))
        xx, xf, ff = (array[:k] for array in sums)
        sums[0][k:, 0] = first[before[:, -1], before[:, -1]]
        for column, (a, b) in enumerate([(now, now), (now, before), (before, before)]):
            xx[:, column] = total[a[:, 0], b[:, 0]] + first[a[:, 1:], b[:, 1:]].sum(axis=1)
        # The regression's response is the error plus the regressor's part under these loadings.
        middle = ge[:, :, 2] + np.einsum("ijk,ik->ij", gg, loadings)
        xx[:, ::2] += ((middle + ge[:, :, 2]) * loadings).sum(axis=1)[:, None]
        xx[:, 1] += ((ge[:, :, 1] + ge[:, :, 3]) * loadings).sum(axis=1)
        xf[:, 0, :r] = xf[:, 1, r:] = middle
        xf[:, 0, r:], xf[:, 1, :r] = ge[:, :, 1], ge[:, :, 3]
        ff[:, :r, :r] = ff[:, r:, r:] = gg
        return ErrorSums(*self._terms, *sums)
