"""AR(1) errors and quarterly series, against the joint Gaussian of all cells."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.estimation import fitting
from sparsedfm.estimation.options import FitOptions
from sparsedfm.estimation.start import start_parameters
from sparsedfm.inference.posterior import Posterior
from sparsedfm.inference.responses import Responses
from sparsedfm.model.aggregation import Aggregation
from sparsedfm.model.dynamics import Dynamics
from sparsedfm.model.observations import Observations
from sparsedfm.model.states import States
from tests.oracles import gradient, random_parameters, smooth, state_prior, structure_of

EXACT = {"atol": 1e-8, "rtol": 1e-8}
WEIGHTS = np.array([1, 2, 3, 2, 1])


def cell_prior(parameters, n, k_quarterly, quarterly=WEIGHTS):
    """Return the mean and covariance of every cell, row by row."""
    (p, r), lags = parameters.loadings.shape, max(parameters.factor_order, 5 if k_quarterly else 1)
    padded = np.pad(parameters.transition, ((0, 0), (0, r * (lags - parameters.factor_order))))
    mean, cov = state_prior(replace(parameters, transition=padded), n)
    rows, errors = np.zeros((p, r * lags)), np.zeros((n, p, n, p))
    for i in range(p):
        weights = quarterly if i >= p - k_quarterly else [1]
        rows[i, : r * len(weights)] = np.kron(weights, parameters.loadings[i])
        rho = 0.0 if parameters.persistence is None else parameters.persistence[i]
        summing = sum(w * np.eye(n, n + 4, 4 - lag) for lag, w in enumerate(weights))
        monthly = linalg.toeplitz(rho ** np.arange(n + 4)) * parameters.variances[i] / (1 - rho**2)
        errors[:, i, :, i] = summing @ monthly @ summing.T
    design = np.kron(np.eye(n), rows)
    return design @ mean, design @ cov @ design.T + errors.reshape(n * p, n * p)


def case(seed, n=16, missing=None):
    rng = np.random.default_rng(seed)
    k_quarterly, r, order = seed % 3, 1 + seed % 2, (1, 2, 1, 6, 3)[seed % 5]
    p = 4 + k_quarterly
    parameters = random_parameters(rng, p, r, order)
    if seed % 4 or not k_quarterly:
        parameters = replace(parameters, persistence=rng.uniform(-0.9, 0.9, p))
    if seed % 7 == 3:
        size = r * max(order, 5 if k_quarterly else 1)
        parameters = replace(
            parameters, initial_mean=rng.normal(size=size), initial_cov=np.eye(size)
        )
    values = rng.multivariate_normal(*cell_prior(parameters, n, k_quarterly)).reshape(n, p)
    values[rng.random((n, p)) < (rng.choice([0, 0.2, 0.6]) if missing is None else missing)] = (
        np.nan
    )
    values[:3, 0] = values[4:12, 1] = values[-4:, 2] = values[rng.integers(n)] = np.nan
    values[np.arange(n) % 3 != rng.integers(3), 4:] = np.nan
    return (
        values,
        Observations.from_values(values, np.zeros(p), np.ones(p)),
        parameters,
    )


@pytest.mark.parametrize("seed", range(42))
def test_likelihood_predictions_and_responses(seed):
    values, data, parameters = case(seed)
    (n, p), stop = values.shape, len(values) + 4
    mean, cov = cell_prior(parameters, stop, seed % 3)
    cells = values.ravel()

    def given(rows):
        seen = np.flatnonzero(~np.isnan(cells[: rows * p]))
        gain = np.linalg.solve(cov[np.ix_(seen, seen)], cov[seen]).T
        variance = cov.diagonal() - np.einsum("ij,ji->i", gain, cov[seen])
        return (
            (mean + gain @ (cells[seen] - mean[seen])).reshape(stop, p),
            variance.reshape(stop, p),
            gain,
            seen,
        )

    ours, posteriors = smooth(data, parameters, seed % 3), [given(t) for t in range(n + 1)]
    for rows in (n // 2, n):
        seen = posteriors[rows][3]
        llf = stats.multivariate_normal.logpdf(cells[seen], mean[seen], cov[np.ix_(seen, seen)])
        assert_allclose(ours.llf_obs[:rows].sum(), llf, **EXACT)
    assert_allclose(ours.llf, llf, **EXACT)

    with_noise = slice(4 if parameters.persistence is None else 0, None)
    for kind, cutoff, ahead in [
        ("predicted", None, 0),
        ("predicted", 9, 0),
        ("filtered", None, 1),
        ("smoothed", None, n),
    ]:
        for start in (0, 7):
            found = ours.before(cutoff or n).series(start, stop, kind)
            for t in range(start, stop):
                # Stock predictions of an observed cell with white noise add fresh noise.
                compared = with_noise if ahead and t < n else slice(None)
                expected = posteriors[min(t + ahead, cutoff or n)]
                for mine, theirs in zip(found, expected[:2], strict=True):
                    assert_allclose(mine[t - start, compared], theirs[t, compared], **EXACT)

    gain, seen = posteriors[n][2:]
    responses = Responses(ours, slice(5, stop)).to_cells(*np.divmod(seen, p))
    assert_allclose(
        responses[:, :, with_noise], gain.T.reshape(-1, stop, p)[:, 5:, with_noise], **EXACT
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_sums_give_the_likelihoods_gradient_in_the_loadings(seed):
    _, data, parameters = case(seed, n=40)
    moments = smooth(data, parameters, seed % 3).moments
    pull = moments.cross - np.einsum("ijk,ik->ij", moments.gram, parameters.loadings)
    expected = gradient(data, parameters, "loadings", seed % 3)
    assert abs(expected).max() > 0.1
    assert_allclose(pull / parameters.variances[:, None], expected, atol=1e-5)


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 6, 14, 16])
def test_em_climbs_to_a_stationary_point(seed):
    _, data, truth = case(seed, n=120, missing=0.1)
    structure = replace(structure_of(truth, seed % 3), dynamics=Dynamics(truth.k_factors))
    start = start_parameters(structure, data)
    options = FitOptions(alpha=0, tolerance=1e-13, maxiter=5000, disp=False)
    estimate = fitting.fit(structure, data, start, {}, options)
    assert estimate.converged
    assert np.diff(estimate.llf_history).min() > -1e-7
    for field in ("loadings", "transition", "variances", "persistence"):
        if getattr(truth, field) is not None:
            slope = gradient(data, estimate.parameters, field, seed % 3)
            assert abs(slope[~estimate.on_floor] if field == "variances" else slope).max() < 0.02


def test_only_gaps_that_are_open_together_enlarge_the_state():
    rng = np.random.default_rng(0)
    parameters = replace(random_parameters(rng, 50, 2), persistence=np.full(50, 0.5))
    values = rng.normal(size=(60, 50))

    def size():
        data = Observations.from_values(values, np.zeros(50), np.ones(50))
        return smooth(data, parameters).state_size

    for i in range(20):
        values[:i, i] = values[40 + i :, 20 + i] = np.nan
    assert size() == 4
    values[22:28, 40:] = values[30:35, :10] = np.nan
    assert size() == 6


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_weights_that_are_not_symmetric(seed):
    (values, data, parameters), weights = case(seed), (1.0, 0.5, 2.0, 0.3, 0.1)
    structure = structure_of(parameters, seed % 3)
    lopsided = replace(structure.groups[1], aggregation=Aggregation(weights, 3, 2))
    ours = Posterior(replace(structure, groups=(structure.groups[0], lopsided)), parameters, data)
    (mean, cov), seen = cell_prior(parameters, 16, seed % 3, weights), data.observed.ravel()
    prior = stats.multivariate_normal(mean[seen], cov[np.ix_(seen, seen)])
    assert_allclose(ours.llf, prior.logpdf(values.ravel()[seen]), **EXACT)
    rows = np.flatnonzero(data.observed[:, 4])
    whitener = lopsided.whitener(parameters, 0, rows)
    errors = cell_prior(
        replace(parameters, loadings=0 * parameters.loadings), 16, seed % 3, weights
    )[1]
    cells = rows * data.k_series + 4
    assert_allclose(
        whitener @ errors[np.ix_(cells, cells)] @ whitener.T, np.eye(len(rows)), **EXACT
    )


@pytest.mark.parametrize("ar1", [False, True])
def test_results_smooth_once_and_a_second_forecast_walks_no_earlier_period(ar1, monkeypatch):
    panel = simulate_panel(90, 8, k_quarterly=1, error_ar1=0.4, missing=0.1, rng=0)
    model = SparseDFM(panel.data, 2, endog_quarterly=panel.quarterly, idiosyncratic_ar1=ar1)
    results = model.smooth(model.start_params)
    first = results.get_forecast(4).conf_int()
    monkeypatch.delattr(States, "run")
    assert np.isfinite([results.llf, results.nowcast().iloc[-1].sum()]).all()
    monkeypatch.delattr(States, "earlier_factors")
    assert_allclose(results.get_forecast(6).conf_int()[:4], first, **EXACT)
