"""Each series' coefficients on the regressors, by generalised least squares under the model."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from sparsedfm._support.arrays import Flags, Floats, distinct_rows
from sparsedfm._support.memory import require_memory
from sparsedfm.inference.smoother import Smoother
from sparsedfm.model.dynamics import without_first_mean
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters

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
    The smoother's weights are held. Its discount changes slowly, and scales the rows of the data.
    """

    def __init__(self, smoother: Smoother, data: Observations, parameters: Parameters) -> None:
        structure = smoother.structure
        self._smoother = smoother
        self._data = data
        self._parameters = parameters
        self._cells = smoother.cell_weights
        discount = np.ones(data.nobs) if smoother.discount is None else smoother.discount
        self._roots = np.sqrt(discount[-data.nobs :, None])
        self._regressors, self._sizes = _scaled_regressors(data)
        (n, k), (p, r) = self._regressors.shape, parameters.loadings.shape
        require_memory(
            8 * (p * k * k + 4 * (r * k) ** 2 + 8 * n * p),
            f"Estimating {k:,} regression coefficients for each of {p:,} series",
            "Use fewer regressors or harmonics.",
        )
        self._own, self._whiteners, self._transfers = np.empty((p, k, k)), {}, {}
        discounted = self._roots * self._regressors
        for group in structure.groups:
            earlier = np.pad(discounted, ((group.aggregation.lead, 0), (0, 0)), mode="edge")
            summed = group.aggregation.apply(earlier, 0, n)
            for j, i in enumerate(group.positions):
                seen = np.flatnonzero(smoother.observations.observed[:, i])
                roots = np.ones(len(seen)) if self._cells is None else np.sqrt(self._cells[seen, i])
                if group.has_memory:
                    whitener = sparse.diags_array(roots) @ group.whitener(parameters, j, seen)
                    self._whiteners[i] = seen, whitener, whitener.T
                    whiten = whitener.dot
                else:
                    whiten = partial(np.multiply, roots[:, None] / np.sqrt(parameters.variances[i]))
                white = whiten(discounted[seen])
                self._own[i] = _inverse_products(white)[0]
                if group.aggregation.spacing > 1:  # the factors' share of the regressors is summed
                    self._transfers[i] = self._own[i] @ white.T @ whiten(summed[seen])
        self._loadings = parameters.loadings
        order = parameters.factor_order
        lagged = np.hstack([discounted[order - lag : n - lag] for lag in range(order + 1)])
        if self._cells is not None:
            lagged /= np.sqrt(smoother.states.shock_scale[-1 - len(lagged) : -1, None])
        innovation = np.hstack([np.eye(r), -parameters.transition])
        precision = innovation.T @ np.linalg.pinv(parameters.factor_cov) @ innovation
        information = np.einsum(
            "ajbl,acbd->jcld",
            precision.reshape(order + 1, r, order + 1, r),
            (lagged.T @ lagged).reshape(order + 1, k, order + 1, k),
        )
        self._shared = np.linalg.pinv(information.reshape(r * k, r * k), hermitian=True)

    def _score(self, parameters: Parameters, values: Floats, reuse: bool) -> Floats:
        """Return the gradient of the log-likelihood of `values` in the coefficients."""
        smoother = self._smoother
        smoother.load(values if smoother.discount is None else values * self._roots)
        smoother.run(parameters, reuse=reuse)
        residuals = smoother.structure.residuals(
            smoother.observations, smoother.factors(), parameters.loadings, slice(None)
        )
        weighted = residuals / parameters.variances
        if self._cells is not None:
            weighted *= self._cells
        for i, (seen, whitener, transposed) in self._whiteners.items():
            weighted[seen, i] = transposed @ (whitener @ residuals[seen, i])
        return np.asarray(weighted.T @ (self._roots * self._regressors))

    def _precondition(self, score: Floats) -> Floats:
        passed = score.copy()
        for i, transfer in self._transfers.items():
            passed[i] = score[i] @ transfer
        by_factor = self._shared @ (self._loadings.T @ passed).ravel()
        shared = self._loadings @ by_factor.reshape(-1, score.shape[1])
        for i, transfer in self._transfers.items():
            shared[i] = transfer @ shared[i]
        return np.asarray(np.einsum("ijk,ik->ij", self._own, score) + shared)

    def improve(self, coefficients: Floats) -> Floats:
        """Return better coefficients, by conjugate gradients with one smoother pass a step."""
        data, parameters, shape = self._data, self._parameters, coefficients.shape
        score = self._score(parameters, data.net_of(coefficients).values, False)
        parameters = without_first_mean(parameters)

        def curvature(direction: Floats) -> Floats:
            values = (self._regressors @ direction.reshape(shape).T) * data.observed
            return self._score(parameters, values, True).ravel()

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

    def own_variances(self) -> Floats:
        """Return the variance that each series' own errors give its coefficients."""
        return np.asarray(np.einsum("ikk->ik", self._own) / self._sizes**2)

    def shared_variances(self) -> Floats:
        """Return what the factors add to it, since they may move with the regressors by chance."""
        r, k = self._loadings.shape[1], len(self._sizes)
        blocks, loadings = self._shared.reshape(r, k, r, k), self._loadings
        shared = np.einsum("ij,il,jlc->ic", loadings, loadings, np.einsum("jclc->jlc", blocks))
        for i, transfer in self._transfers.items():
            cov = np.einsum("j,l,jcld->cd", loadings[i], loadings[i], blocks)
            shared[i] = (transfer @ cov @ transfer.T).diagonal()
        return np.asarray(shared / self._sizes**2)
