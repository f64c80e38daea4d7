"""Series with their own lags, against the joint Gaussian of all cells."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sparsedfm.inference.e_step import EStep
from sparsedfm.inference.own_regression import OwnRegression
from sparsedfm.inference.posterior import Posterior
from sparsedfm.inference.responses import Responses
from sparsedfm.model.observations import Observations
from sparsedfm.model.scales import Scale
from tests.model import test_low_frequency as low
from tests.model.test_error_memory import cell_prior
from tests.oracles import random_parameters, structure_of

EXACT = {"atol": 1e-8, "rtol": 1e-8}
LAGS, N, AHEAD = (1, 3), low.N, low.AHEAD


def innovations(kind):
    """Return a model without lags, the covariance of its cells, and the cells that are due."""
    if kind == "calendar":
        structure, parameters, _, cov, due = low.case(1, 0)
        return structure, parameters, cov, due
    k_quarterly = 2 * (kind == "quarterly")
    parameters = random_parameters(np.random.default_rng(0), 5 + k_quarterly, 2, 2)
    due = np.ones((N + AHEAD, 5 + k_quarterly), dtype=bool)
    due[np.arange(N + AHEAD) % 3 != 2, 5:] = False
    cov = cell_prior(parameters, N + AHEAD, k_quarterly)[1]
    return structure_of(parameters, k_quarterly), parameters, cov, due


def case(kind, gaps=0.0):
    """Return the posterior, and all cells' means and covariance given the first values."""
    (structure, parameters, cov, due), rng = innovations(kind), np.random.default_rng(1)
    p = due.shape[1]
    phi = rng.uniform([-0.3, -0.3], [0.65, 0.3], (p, 2)) * (due[:N].sum(axis=0) > 4)[:, None]
    values, observed = rng.normal(size=due.shape), due & (np.arange(N + AHEAD) < N)[:, None]
    observed[:7, 0] = observed[N - 1 :, 1] = observed[N - 5 :, 2] = observed[N - 8 :, -1] = False
    whitening, modelled = np.eye(due.size), np.zeros(due.shape, dtype=bool)
    for i in range(p):
        rows = np.flatnonzero(due[:, i] & (observed[:, i].cumsum() > 0))
        for place in range(max(LAGS) * phi[i].any(), len(rows)):
            modelled[rows[place], i] = True
            for lag, slope in zip(LAGS, phi[i], strict=True):
                whitening[rows[place] * p + i, rows[max(place - lag, 0)] * p + i] -= slope
    response, free = np.linalg.inv(whitening), modelled.ravel()
    mean = response @ (values * (observed & ~modelled)).ravel()
    shocks = rng.multivariate_normal(np.zeros(free.sum()), cov := cov[np.ix_(free, free)])
    cov = response[:, free] @ cov @ response[:, free].T
    values = (mean + response[:, free] @ shocks).reshape(due.shape)
    observed &= ~(modelled & (rng.random(due.shape) < gaps))
    data = Observations((values * observed)[:N], observed[:N])
    ours = Posterior(
        replace(structure, own_lags=LAGS), replace(parameters, lag_coefficients=phi), data
    )
    return ours, values.ravel(), mean, cov, observed & modelled, modelled & ~observed


def exact_posterior(values, mean, cov, seen):
    at = np.flatnonzero(seen)
    gain = np.linalg.solve(cov[np.ix_(at, at)], cov[at]).T
    llf = stats.multivariate_normal.logpdf(values[at], mean[at], cov[np.ix_(at, at)])
    variance = cov.diagonal() - np.einsum("ij,ji->i", gain, cov[at])
    return llf, mean + gain @ (values - mean)[at], variance, gain


@pytest.mark.parametrize("kind", ["white", "quarterly", "calendar"])
def test_late_starts_the_ragged_edge_and_forecasts_are_exact(kind):
    ours, values, mean, cov, seen, unknown = case(kind)
    llf, *expected, gain = exact_posterior(values, mean, cov, seen)
    assert_allclose([ours.llf, ours.llf_obs.sum()], llf, **EXACT)
    whole, ahead = ours.series(0, N + AHEAD, "smoothed"), ours.series(N + 1, N + AHEAD)
    for j in range(2):
        assert_allclose(whole[j][unknown], expected[j][unknown.ravel()], **EXACT)
        assert_allclose(ahead[j][unknown[N + 1 :]], whole[j][N + 1 :][unknown[N + 1 :]], **EXACT)
    responses = Responses(ours, slice(0, N + AHEAD)).to_cells(*np.nonzero(seen))
    assert_allclose(responses[:, unknown], gain[unknown.ravel()].T, **EXACT)

    predicted, row = ours.series(0, N), 20
    expected = exact_posterior(values, mean, cov, seen & (np.arange(N + AHEAD) < row)[:, None])[1:3]
    for found, wanted in zip(predicted, expected, strict=True):
        assert_allclose(found[row, seen[row]], wanted.reshape(seen.shape)[row, seen[row]], **EXACT)


@pytest.mark.parametrize("kind", ["white", "quarterly", "calendar"])
def test_inside_gaps_the_error_is_a_small_share_of_the_uncertainty(kind):
    ours, values, mean, cov, seen, unknown = case(kind, gaps=0.15)
    _, mean, variance, _ = exact_posterior(values, mean, cov, seen)
    found, at = ours.series(0, N + AHEAD, "smoothed"), unknown.ravel()
    assert unknown[: N - 8].sum() > 5
    assert np.sqrt(np.mean((found[0][unknown] - mean[at]) ** 2 / variance[at])) < 0.2
    assert abs(np.median(found[1][unknown] / variance[at]) - 1) < 0.1


@pytest.mark.parametrize("kind", ["white", "quarterly"])
def test_the_e_step_has_the_same_likelihood(kind):
    ours = case(kind, gaps=0.1)[0]
    phi = ours.parameters.lag_coefficients * [1, 0]
    phi[5:] = 0  # too short for a lag
    structure, parameters = (
        replace(ours.structure, own_lags=(1,)),
        replace(ours.parameters, lag_coefficients=phi[:, :1].copy()),
    )
    found = EStep(OwnRegression(structure, ours.data), Scale()).expect(parameters).llf
    assert_allclose(found, Posterior(structure, parameters, ours.data).llf, **EXACT)
