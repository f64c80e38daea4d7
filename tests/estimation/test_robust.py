"""Student-t estimation, against a posterior of all periods' factors at once."""

import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from statsmodels.tools.sm_exceptions import EstimationWarning

from sparsedfm import SparseDFM, load_model, save_model, simulate_panel
from sparsedfm.statespace.base.holders import fit_of
from tests.estimation.test_lags import TIGHT, persistent
from tests.studies.robust import contaminated, recovery
from tests.studies.simulated import overlapping_panels


def spoiled(n=40, p=8):
    data = simulate_panel(n, p, missing=0.05, rng=0).data
    data.iloc[10, 0], data.iloc[25, 5] = 30, -20
    data.iloc[30, :4] += 8
    return data


def brute_posterior(x, at, df):
    """Iterate the weights to their fixed point. Return those of the cells, and the moments."""
    (n, p), r, seen = x.shape, at.k_factors, ~np.isnan(x)
    x, cells, shocks = np.nan_to_num(x), seen * 1.0, np.ones(n - 1)
    to_shocks = np.eye(n * r) - np.kron(np.eye(n, k=-1), at.transition)
    first = np.linalg.inv(linalg.solve_discrete_lyapunov(at.transition, at.factor_cov))
    design, precision = np.kron(np.eye(n), at.loadings), np.linalg.inv(at.factor_cov)
    for _ in range(150):
        prior = to_shocks.T @ linalg.block_diag(first, np.kron(np.diag(shocks), precision))
        weighted = design.T * (cells / at.variances).ravel()
        cov = np.linalg.inv(prior @ to_shocks + weighted @ design)
        mean = cov @ weighted @ x.ravel()
        squares = (x.ravel() - design @ mean) ** 2 + (design @ cov * design).sum(axis=1)
        cells = seen * (df + 1) / (df + squares.reshape(n, p) / at.variances)
        second = cov + np.outer(mean, mean)
        u = (to_shocks @ second @ to_shocks.T).reshape(n, r, n, r)
        shocks = (df + r) / (df + np.einsum("tjtk,jk->t", u, precision)[1:])
    return cells, mean.reshape(n, r), np.einsum("tjtk->tjk", second.reshape(n, r, n, r)), squares


@pytest.mark.parametrize("robust", [True, 8.0])
def test_the_fit_is_weighted_least_squares_at_students_weights(robust):
    results = SparseDFM(spoiled(), 2).fit(robust=robust, **TIGHT)
    sample, at = fit_of(results).sample, fit_of(results).parameters
    x = (sample.values - sample.mean) / sample.scale
    weights, means, second, squares = brute_posterior(x, at, 4 if robust is True else robust)
    assert_allclose(results.observation_weights, np.where(weights, weights, np.nan), atol=5e-3)
    assert max(weights[10, 0], weights[25, 5]) < 0.05

    gram, cross = np.einsum("ti,tjk->ijk", weights, second), (weights * np.nan_to_num(x)).T @ means
    assert_allclose(at.loadings, np.linalg.solve(gram, cross[..., None])[..., 0], atol=1e-4)
    variances = (weights * squares.reshape(x.shape)).sum(axis=0) / (weights > 0).sum(axis=0)
    assert_allclose(at.variances, variances, rtol=1e-4)


@pytest.mark.parametrize("lags", [None, 2])
def test_the_bound_never_falls(lags):
    data = spoiled(80).fillna(0)
    history = SparseDFM(data, 2, lags=lags).fit(robust=True, alpha=0).mle_retvals["llf"]
    assert history[-1] > history[0] + 1
    assert np.diff(history).min() > -1e-8


@pytest.mark.parametrize("lags", [None, 1])
def test_with_endless_degrees_of_freedom_the_fit_is_gaussian(lags):
    data = simulate_panel(80, 6, 1, rng=0).data
    model = SparseDFM(data, 1, lags=lags, standardize=False)
    heavy, plain = (model.fit(robust=df, **TIGHT) for df in (1e6, False))
    assert_allclose(heavy.params, plain.params, atol=1e-3)
    assert_allclose(heavy.bse, plain.bse, rtol=1e-2)
    assert_allclose(heavy.mle_retvals["llf"][-1], plain.llf, atol=1e-2)


def test_a_robust_count_of_a_precise_clean_panel_is_right():
    for seed in range(4):
        model = SparseDFM(simulate_panel(200, 60, 3, variances=0.02, rng=seed).data)
        assert model.fit(robust=True, alpha=0, tolerance=1e-2).loadings.shape[1] == 3


@pytest.mark.parametrize("wild", [None, "factors", "errors"])
def test_outliers_hide_neither_the_factors_nor_their_zeros(wild):
    scores = recovery([simulate_panel(100, 40, rng=seed) for seed in range(3)], wild, True)
    assert scores.counted.all()
    assert scores.f1.median() >= 0.95


def test_outliers_among_the_lags_flatten_their_slope_less():
    panel = simulate_panel(300, 20, 1, transition=0.0, rng=0)
    panel.data[:] = persistent(panel.data, [0.6])
    data = contaminated(panel, "errors", np.random.default_rng(1))
    model = SparseDFM(data, 1, lags=1)
    plain, robust = (model.fit(robust=flag, alpha=0).lag_coefficients[1] for flag in (False, True))
    assert plain.median() + 0.2 < robust.median() < 0.65


def test_intervals_of_the_loadings_cover_the_truth():
    scores = []
    for seed in range(10):
        panel = simulate_panel(200, 20, 1, variances=0.0, rng=seed)
        data = panel.data + np.random.default_rng([1, seed]).standard_t(4, panel.data.shape)
        fit = fit_of(SparseDFM(data, 1, standardize=False).fit(robust=True, alpha=0))
        loadings = fit.parameters.loadings  # equal in truth, at a scale that the factor sets
        scores.append((loadings - loadings.mean()) / fit.errors.loadings)
    assert 0.9 < np.mean(np.abs(scores) < 1.96) < 0.99


@pytest.mark.parametrize(("df", "rate"), [(4, 0.1), (5, 0.08)])
def test_intervals_are_students_at_the_recent_volatility(df, rate):
    data = simulate_panel(100, 6, 1, missing=0.05, rng=0).data
    data.iloc[-10:, 0] *= 5
    results = SparseDFM(data, 1).fit(robust=df, alpha=0)
    gaussian = results.model.smooth(results.params).get_prediction(0, 102)
    mean, variance = gaussian.predicted_mean.to_numpy(), gaussian.var_pred_mean.to_numpy()
    path = [np.ones(6)]
    for squares in (data.reindex(range(102)).to_numpy() - mean[:-1]) ** 2 / variance[:-1]:
        h = path[-1]
        updated = (1 - rate) * h + rate * squares * (df + 1) / (df + squares / h)
        path.append(np.where(np.isnan(squares), h, updated) ** 0.99)
    expected = np.hstack(stats.t.interval(0.9, df, mean, np.sqrt(variance * path)))
    assert path[100][0] > 2  # so the multiplier matters
    assert_allclose(results.get_prediction(0, 102).conf_int(alpha=0.1), expected)
    assert_allclose(results.get_forecast(3).conf_int(alpha=0.1), expected[100:])


@pytest.mark.parametrize("value", [0, 1, -4.0, np.inf, "yes"])
def test_bad_degrees_of_freedom_are_refused(value):
    with pytest.raises((TypeError, ValueError), match="robust, if it is not True"):
        SparseDFM(spoiled(), 2).fit(robust=value)


def test_weights_need_em_and_white_errors():
    with pytest.raises(ValueError, match="Use method='em'"):
        SparseDFM(spoiled(), 2).fit(robust=True, method="pca")


def test_wild_periods_add_no_factor_of_a_single_series():
    assert recovery(overlapping_panels(2), "factors", True).counted.all()


def test_a_quarterly_outlier_is_named():
    panel = simulate_panel(150, 8, 1, k_quarterly=1, rng=0)
    quarterly = panel.quarterly.set_axis(["gdp"], axis=1)
    with warnings.catch_warnings(action="error"):
        SparseDFM(panel.data, 1, endog_quarterly=quarterly).fit(robust=True, alpha=0)
    quarterly.iloc[20] += 30 * quarterly.std()
    with pytest.warns(EstimationWarning, match="outliers in 'gdp'.*endog_mixed"):
        SparseDFM(panel.data, 1, endog_quarterly=quarterly).fit(robust=True, alpha=0)


def test_ar1_errors_are_estimated_through_outliers():
    data = simulate_panel(400, 10, 1, error_ar1=0.6, missing=0.05, rng=0).data
    data.iloc[20::40] += 30 * np.eye(10)
    model = SparseDFM(data, 1, idiosyncratic_ar1=True)
    plain, robust = (model.fit(alpha=0, robust=flag) for flag in (False, True))
    assert plain.params.filter(like="L1.eps").mean() < 0.35
    assert robust.params.filter(like="L1.eps").median() == pytest.approx(0.6, abs=0.1)
    assert np.nanmax(np.diag(robust.observation_weights.iloc[20::40])) < 0.02
    assert np.diff(robust.mle_retvals["llf"]).min() > -1e-8


def test_a_stored_fit_keeps_the_multiplier_of_its_intervals(tmp_path):
    data = simulate_panel(100, 6, 1, rng=0).data
    data.iloc[-10:, 0] *= 5
    results = SparseDFM(data, 1).fit(robust=400, alpha=0)
    save_model(results, path := tmp_path / "model.json")
    assert_allclose(load_model(path, data).get_forecast().se_mean, results.get_forecast().se_mean)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 2}))
    older = load_model(path, data).get_forecast().se_mean / results.get_forecast().se_mean
    assert older.iloc[0, 0] > 1.5
