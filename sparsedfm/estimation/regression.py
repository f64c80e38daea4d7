"""Each series' coefficients on the regressors, by generalised least squares under the model."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from sparsedfm._support.arrays import Flags, Floats, distinct_rows
from sparsedfm._support.memory import require_memory
from sparsedfm.components.errors.aggregated import (
    MONTHS,
    aggregate,
    error_autocovariance,
    factors_of,
)
from sparsedfm.components.observations import Observations
from sparsedfm.components.parameters import Parameters
from sparsedfm.smoothing.expectation import Expectation, common_rows

# A direction of the scaled regressors this much weaker than the strongest is not identified.
_RANK_TOLERANCE = 1e-6
_MAX_STEPS = 50


def _scaled_regressors(data: Observations) -> tuple[Floats, Floats]:
    """Return the regressors with a mean square of 1, and what they were divided by."""
    assert data.regressors is not None
    sizes = np.sqrt((data.regressors**2).mean(axis=0))
    sizes[sizes == 0] = 1
    return data.regressors / sizes, sizes


def _inverse_products(regressors: Floats) -> tuple[Floats, bool]:
    """Return the pseudo-inverse of X'X, and whether it is the inverse."""
    strengths, directions = np.linalg.eigh(regressors.T @ regressors)
    kept = strengths > _RANK_TOLERANCE**2 * strengths[-1]
    return (directions[:, kept] / strengths[kept]) @ directions[:, kept].T, bool(kept.all())


def least_squares(data: Observations) -> tuple[Floats, Flags]:
    """Return each series' ordinary coefficients, and whether its observations identify them."""
    regressors, sizes = _scaled_regressors(data)
    coefficients, identified = data.values.T @ regressors, np.empty(data.k_series, dtype=bool)
    firsts, kind = distinct_rows(data.observed.T)
    for number, first in enumerate(firsts):
        alike = kind == number
        inverse, identified[alike] = _inverse_products(regressors[data.observed[:, first]])
        coefficients[alike] = coefficients[alike] @ inverse
    return coefficients / sizes, identified


class Regression:
    """The least-squares problem of all the coefficients, with the other parameters held.

    The data's covariance is the errors' plus the factors'. Adding the covariances that each would
    give the estimates alone comes close to the true one, which makes it a preconditioner.
    """

    def __init__(self, data: Observations, parameters: Parameters) -> None:
        self._data, self._parameters = data, parameters
        self._regressors, self._sizes = _scaled_regressors(data)
        (n, k), (p, r) = self._regressors.shape, parameters.loadings.shape
        require_memory(
            8 * (p * k * k + 4 * (r * k) ** 2 + 8 * n * p),
            f"Estimating {k:,} regression coefficients for each of {p:,} series",
            "Use fewer regressors or harmonics.",
        )
        self._seen = [np.flatnonzero(column) for column in data.observed.T]
        self._quarterly_roots = {}
        for i in range(data.k_monthly, p):
            distances = np.abs(self._seen[i][:, None] - self._seen[i])
            cov = parameters.variances[i] * error_autocovariance(self._rho(i), distances)
            self._quarterly_roots[i] = np.linalg.inv(np.linalg.cholesky(cov))
        self._own = np.array(
            [_inverse_products(self._whiten(i, self._regressors))[0] for i in range(p)]
        )

        # What the factors take from the regressors reaches a quarterly series summed over months.
        summed = aggregate(np.pad(self._regressors, ((MONTHS - 1, 0), (0, 0)), mode="edge"))
        self._transfers = {
            i: self._own[i] @ self._whiten(i, self._regressors).T @ self._whiten(i, summed)
            for i in self._quarterly_roots
        }
        self._loadings = parameters.loadings
        order = parameters.factor_order
        lagged = np.hstack([self._regressors[order - lag : n - lag] for lag in range(order + 1)])
        innovation = np.hstack([np.eye(r), -parameters.transition])
        precision = innovation.T @ np.linalg.pinv(parameters.factor_cov) @ innovation
        information = np.einsum(
            "ajbl,acbd->jcld",
            precision.reshape(order + 1, r, order + 1, r),
            (lagged.T @ lagged).reshape(order + 1, k, order + 1, k),
        )
        self._shared = np.linalg.pinv(information.reshape(r * k, r * k), hermitian=True)

    def _rho(self, i: int) -> float:
        persistence = self._parameters.persistence
        return 0.0 if persistence is None else float(persistence[i])

    def _differencing(self, i: int) -> tuple[Floats, Floats]:
        """Return each observation's coefficient on the one before, and its noise's precision."""
        rho = self._rho(i)
        phi = np.r_[0.0, rho ** np.diff(self._seen[i])][: len(self._seen[i])]
        return phi, (1 - rho**2) / (self._parameters.variances[i] * (1 - phi**2))

    def _whiten(self, i: int, columns: Floats) -> Floats:
        """Return the rows that series i observes, transformed to make its errors standard."""
        rows = columns[self._seen[i]]
        if i in self._quarterly_roots:
            return np.asarray(self._quarterly_roots[i] @ rows)
        phi, precision = self._differencing(i)
        rows[1:] -= phi[1:, None] * rows[:-1]
        return np.asarray(rows * np.sqrt(precision)[:, None])

    def _score(
        self, step: Expectation, parameters: Parameters, values: Floats, reuse: bool
    ) -> Floats:
        """Return the gradient of the log-likelihood of `values` in the coefficients."""
        data, r = self._data, parameters.k_factors
        step.load(values)
        step.loglike(parameters, reuse=reuse)
        factors = factors_of(step.smoother.arrays["smoothed"], r, data.k_quarterly)
        residuals = values - common_rows(data, factors, parameters.loadings, slice(None))
        weighted = residuals * data.observed / parameters.variances
        for i in range(data.k_monthly if parameters.persistence is None else 0, data.k_series):
            white = self._whiten(i, residuals[:, i, None])[:, 0]
            if i in self._quarterly_roots:
                weighted[self._seen[i], i] = white @ self._quarterly_roots[i]
            else:
                phi, precision = self._differencing(i)
                white *= np.sqrt(precision)
                weighted[self._seen[i], i] = white - np.r_[(phi * white)[1:], 0.0]
        return np.asarray(weighted.T @ self._regressors)

    def _precondition(self, score: Floats) -> Floats:
        passed = score.copy()
        for i, transfer in self._transfers.items():
            passed[i] = score[i] @ transfer
        by_factor = self._shared @ (self._loadings.T @ passed).ravel()
        shared = self._loadings @ by_factor.reshape(-1, score.shape[1])
        for i, transfer in self._transfers.items():
            shared[i] = transfer @ shared[i]
        return np.asarray(np.einsum("ijk,ik->ij", self._own, score) + shared)

    def improve(self, step: Expectation, coefficients: Floats) -> Floats:
        """Return better coefficients, by conjugate gradients with one smoother pass a step."""
        data, parameters, shape = self._data, self._parameters, coefficients.shape
        score = self._score(step, parameters, data.net_of(coefficients).values, False)
        if parameters.initial_mean is not None:
            parameters = replace(parameters, initial_mean=np.zeros_like(parameters.initial_mean))

        def curvature(direction: Floats) -> Floats:
            values = (self._regressors @ direction.reshape(shape).T) * data.observed
            return self._score(step, parameters, values, True).ravel()

        size = (score.size, score.size)
        change = cg(
            LinearOperator(size, curvature, dtype=float),
            score.ravel(),
            rtol=1e-3,  # every step raises the likelihood, and the caller comes back for more
            maxiter=_MAX_STEPS,
            M=LinearOperator(
                size, lambda v: self._precondition(v.reshape(shape)).ravel(), dtype=float
            ),
        )[0]
        return np.asarray(coefficients + change.reshape(shape) / self._sizes)

    def variances(self) -> Floats:
        """Return the approximate variance of each coefficient."""
        r, k = self._loadings.shape[1], len(self._sizes)
        blocks, loadings = self._shared.reshape(r, k, r, k), self._loadings
        shared = np.einsum("ij,il,jlc->ic", loadings, loadings, np.einsum("jclc->jlc", blocks))
        for i, transfer in self._transfers.items():
            cov = np.einsum("j,l,jcld->cd", loadings[i], loadings[i], blocks)
            shared[i] = (transfer @ cov @ transfer.T).diagonal()
        return np.asarray((np.einsum("ikk->ik", self._own) + shared) / self._sizes**2)
