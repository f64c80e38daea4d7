"""The output of fits with own lags, robust weights or shrinkage."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import SpecificationWarning, ValueWarning
from statsmodels.tsa.statespace.mlemodel import MLEModel

from sparsedfm import SparseDFM, load_model, save_model, to_levels
from tests.statespace.lagged import CASES, ROWS, N, case, monthly_paths

EXACT = {"atol": 1e-7, "rtol": 1e-7}
each_case = pytest.mark.parametrize("name", CASES)


def assert_same_forecasts(one, other, **exog):
    assert_allclose(*(x.get_forecast(6, **exog).conf_int() for x in (one, other)), **EXACT)


def with_lags_in_the_state(results):
    """Return statsmodels' smoother for the rows after all series' first three, given those."""
    data, phi = results.model.endog, results.lag_coefficients.to_numpy()
    mean, scale, params = np.nanmean(data, 0), np.nanstd(data, 0, ddof=1), results.params
    loadings, const = results.loadings.to_numpy(), results.regression_coefficients["const"]
    a = params.filter(regex=r"^L1\.f\d").to_numpy().reshape(2, 2)
    q = np.array(results.filter_results.state_cov[..., 0])
    # The state is the factors, and the standardised series now and in the two periods before.
    selection = np.eye(20, 8)
    selection[2:8, :2] = loadings
    transition = np.zeros((20, 20))
    transition[:, :2] = selection[:, :2] @ a
    transition[2:8, 2:8], transition[2:8, 14:] = np.diag(phi[:, 0]), np.diag(phi[:, 1])
    transition[8:, 2:14] = np.eye(12)
    shocks = np.diag(np.r_[0, 0, params.filter(like="sigma2")])
    shocks[:2, :2] = q
    model = MLEModel(data[12:], k_states=20, k_posdef=8)
    model["design"], model["obs_intercept"] = scale[:, None] * np.eye(6, 20, 2), mean[:, None]
    model["transition"], model["selection"], model["state_cov"] = transition, selection, shocks
    model["state_intercept"] = intercept = np.r_[0, 0, const, np.zeros(12)][:, None]
    known = np.r_[results.factors.filtered.iloc[11], ((data - mean) / scale)[11:8:-1].ravel()]
    cov = np.zeros((20, 20))
    cov[:2, :2] = results.factors.filtered_cov.to_numpy()[22:24]
    model.ssm.initialize_known(
        transition @ known + intercept[:, 0],
        transition @ cov @ transition.T + selection @ shocks @ selection.T,
    )
    return model.smooth([])


def test_predictions_and_responses_are_those_of_a_state_that_holds_the_lags():
    results = case("lags").results
    stock = with_lags_in_the_state(results)
    assert_allclose(results.llf_obs[12:], stock.llf_obs, **EXACT)
    assert_allclose(results.resid[12 : N - 2], stock.resid[:-2], **EXACT)
    assert_allclose(results.fittedvalues[12 : N - 2], stock.fittedvalues[:-2], **EXACT)
    for start, dynamic in [(N, False), (50, 5)]:
        ours = results.get_prediction(start, N + 5, dynamic)
        theirs = stock.get_prediction(start - 12, N + 5 - 12, dynamic)
        assert_allclose(ours.predicted_mean, theirs.predicted_mean, **EXACT)
        assert_allclose(ours.se_mean, theirs.se_mean, **EXACT)
    assert_allclose(results.impulse_responses(8, 1), stock.impulse_responses(8, 1), **EXACT)


@each_case
def test_append_and_extend_carry_the_lags_and_the_volatility(name):
    found, cut = case(name), N - 7
    results, before = found.results, found.results.apply(**found.vintage(cut))
    appended, extended = (add(**found.vintage(N, cut)) for add in (before.append, before.extend))
    for other in (appended, extended, results.apply(**found.vintage())):
        assert_same_forecasts(results, other, **found.future(6))
        for output in ("llf_obs", "fittedvalues", "observation_weights", "common_component"):
            assert_allclose(getattr(other, output)[-7:], getattr(results, output)[-7:], **EXACT)
    dynamic = results.get_prediction(cut, cut + 5, dynamic=True)
    forecast = before.get_forecast(6, **found.future(6, cut))
    assert_allclose(dynamic.conf_int(), forecast.conf_int(), **EXACT)


@each_case
@pytest.mark.parametrize("rows", [1, 2, 5, 14])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_short_sample_gives_finite_output(name, rows):
    found = case(name)
    short = found.results.apply(**found.vintage(1 + rows, 1))
    forecast = short.get_forecast(3, **found.future(3, 1 + rows))
    assert np.isfinite(forecast.conf_int().filter(regex=" [a-f]$")).all(axis=None)
    assert np.isfinite(short.llf) and not (short.observation_weights <= 0).any(axis=None)
    if rows > 3:
        assert short.observation_weights.iloc[3:, 1:6].notna().all(axis=None)


def test_a_refit_keeps_the_options():
    found = case("all")
    before = found.results.apply(**found.vintage(N - 7))
    again = before.append(**found.vintage(N, N - 7), refit=True)
    assert again.mle_settings == found.results.mle_settings and again.model.lags == [1, 3]
    assert_allclose(again.lag_coefficients, found.results.lag_coefficients, atol=0.1)


@each_case
def test_files_and_pickles_restore_everything(name, tmp_path):
    found, path = case(name), tmp_path / "model.json"
    results = found.results
    save_model(results, path)
    bare = pickle.loads(pickle.dumps(results))
    bare.remove_data()
    bare = pickle.loads(pickle.dumps(bare))
    copies = [load_model(path, **found.vintage()), pickle.loads(pickle.dumps(results))]
    for copy in [*copies, bare]:
        assert str(copy.summary()) == str(results.summary())
    for copy in [*copies, bare.apply(**found.vintage())]:
        assert_same_forecasts(results, copy, **found.future(6))
        assert_allclose(copy.observation_weights, results.observation_weights, **EXACT)
        assert_allclose(copy.bse, results.bse, **EXACT)


@each_case
def test_news_adds_up(name):
    found = case(name)
    old = found.vintage(N - 4)
    old["endog"].iloc[-2:, 5] = old["endog"].iloc[9, 0] = np.nan  # a late and an early value
    old["endog"].iloc[[-1, -9], 0] += 1  # revised
    old["endog"].iloc[-1, 2], old["endog"].iloc[20, 3] = 12, 9  # withdrawn, if there are gaps
    before, after = found.results.apply(**old), found.results
    raw = after.news(
        before, start=N - 6, end=N + 3, revisions_details_start=True, return_raw=True,
        **found.future(4),
    )  # fmt: skip
    estimates = [
        x.predict(N - 6, N + 3, information_set="smoothed", **found.future(N + 4 - x.nobs, x.nobs))
        for x in (before, after)
    ]
    assert_allclose(
        raw.update_impacts + raw.revision_impacts, np.diff(estimates, axis=0)[0], **EXACT
    )
    assert_allclose(raw.gain @ raw.news, raw.update_impacts, **EXACT)
    assert_allclose(raw.revision_weights @ raw.revisions, raw.revision_impacts, **EXACT)


def test_news_is_that_of_a_state_that_holds_the_lags():
    found = case("lags")
    before = found.results.apply(**found.vintage(N - 2))
    ours = found.results.news(before, N + 1, return_raw=True)
    assert len(ours.news) == 9
    stock, (t, i) = with_lags_in_the_state(found.results), ours.updates_ix[0]
    forecast = stock.forecast(2)[-1]
    stock.model.ssm.endog[i, t - 12] += 1
    stock.model.ssm._representations.clear(), stock.model.ssm._statespaces.clear()
    assert_allclose(ours.gain[0, :, 0], stock.model.smooth([]).forecast(2)[-1] - forecast, **EXACT)


@each_case
@pytest.mark.parametrize("anchor", [0, 61, N])
def test_simulations_fill_the_intervals(name, anchor):
    found, reps = case(name), 400
    exog = found.future(6) if anchor == N else {}
    paths = found.results.simulate(6, anchor=anchor, repetitions=reps, rng=0, **exog)
    paths = paths.to_numpy().reshape(6, -1, reps)
    expected = found.results.get_prediction(anchor, anchor + 5, dynamic=anchor < N, **exog)
    mean, scale = (x.to_numpy()[..., None] for x in (expected.predicted_mean, expected.se_mean))
    assert (np.isnan(paths) == np.isnan(mean)).all()
    law = stats.t(4) if "robust" in found.has else stats.norm
    scores = ((paths - mean) / scale * law.std())[~np.isnan(mean[..., 0])]
    assert stats.ks_1samp(scores, law.cdf, axis=1).pvalue.min() > 0.01 / len(scores)
    assert np.mean(np.abs(scores) > law.isf(0.025)) == pytest.approx(0.05, abs=0.02)


@each_case
def test_given_shocks_move_a_simulation_by_the_impulse_response(name):
    found = case(name)
    results, shocks = found.results, np.zeros((7, 2))
    given = {"anchor": "end", "initial_state": results.predicted_state[:, -1], **found.future(7)}
    errors = np.zeros((7, results.model.k_endog))
    calm = results.simulate(7, errors, shocks, **given)
    assert_allclose(calm, results.forecast(7, **found.future(7)), **EXACT)
    given["initial_state"] = given["initial_state"] + np.eye(len(given["initial_state"]))[1]
    moved = results.simulate(7, errors, shocks, **given) - calm
    assert_allclose(moved, results.impulse_responses(6, 1, anchor="end"), **EXACT)


def test_the_models_own_simulation_follows_the_calendar_of_its_anchor():
    found = case("robust")
    model = found.model.clone(**found.vintage(), lags=1)
    paths = model.simulate(model.start_params, 6, anchor=4, rng=0)
    assert (paths["gdp"].notna() == (paths.index.month % 3 == 0)).all()


def test_simulated_growth_becomes_levels():
    results, levels = case("lags").results, case("lags").vintage()["endog"].ffill().cumsum()
    paths = results.simulate(4, anchor="end", repetitions=3, rng=0)
    path = paths.xs(1, axis=1, level=1)
    assert_allclose(to_levels(path, levels, 2), levels.iloc[-1] + path.cumsum())


@pytest.mark.parametrize("name", ["calendar", "all"])
def test_a_disaggregated_series_adds_up_to_the_nowcast(name):
    results, exog = case(name).results, case(name).future(2)
    nowcast = results.nowcast(**exog)
    for series, weights in [("sales", np.ones(3)), ("gdp", np.array([1, 2, 3, 2, 1]) / 3)]:
        path = results.disaggregate(series, **exog)
        summed = path.rolling(len(weights)).apply(weights.dot)[ROWS[4] :]
        assert_allclose(summed[::3], nowcast.loc[ROWS[4] :, series][::3], **EXACT)


@each_case
@pytest.mark.parametrize("extended", [False, True])
def test_statsmodels_own_smoother_agrees(name, extended):
    found = case(name)
    results = found.results
    if extended:
        results = results.apply(**found.vintage(22)).extend(**found.vintage(N, 22))
    model = results.model
    model.update(model.start_params), model.ssm.smooth()
    assert_allclose(model.loglike(results.params), results.llf, **EXACT)
    stock, ours = model.ssm.smooth(), results.filter_results
    assert_allclose(stock.llf_obs, results.llf_obs, atol=1e-6)
    assert_allclose(stock.smoothed_state[: ours.k_states], ours.smoothed_state, atol=1e-6)
    assert_allclose(stock.obs_intercept, ours.obs_intercept, **EXACT)
    assert (stock.missing == ours.missing).all()
    unseen = np.isnan(model.endog.T) & ~np.isnan(ours.smoothed_forecasts)
    signal = np.einsum("ijt,jt->it", stock.design, stock.smoothed_state) + stock.obs_intercept
    assert_allclose(signal[unseen], ours.smoothed_forecasts[unseen], atol=1e-5)


def test_a_lag_that_is_zero_takes_no_first_values_and_has_no_derivative():
    model = case("lags").model.clone(case("lags").vintage()["endog"][["b", "d"]], k_factors=1)
    params = pd.Series(model.start_params, model.param_names)
    model.ssm.smooth()
    params["L3.b"] = 0
    assert_allclose(model.loglike(params), model.ssm.loglike(), **EXACT)
    assert model.ssm.smooth().missing[:, :4].sum(axis=1).tolist() == [1, 3]
    assert not model.hessian(params)[model.param_names.index("L3.b")].any()


@pytest.mark.parametrize(
    "call",
    [
        lambda results: results.model.score(results.params, approx_complex_step=True),
        lambda results: results.get_smoothed_decomposition(),
        lambda results: results.filter_results.predict(dynamic=5),
        lambda results: results.filter_results.news(results.filter_results),
        lambda results: results.model.fit_constrained({"L1.a": 0.5}),
    ],
)
def test_what_cannot_pass_through_the_lags_is_refused(call):
    with pytest.raises(NotImplementedError, match=r"with lags|cannot hold"):
        call(case("lags").results)


def test_lags_are_parameters_with_standard_errors_but_no_joint_test():
    results = case("lags").results
    assert results.params["L3.b"] == results.lag_coefficients.loc["b", 3]
    assert results.t_test("L3.b = 0").sd.item() == pytest.approx(results.bse["L3.b"])
    assert np.isnan(results.cov_params().loc["L1.b", "L3.b"])
    with pytest.raises(ValueError, match="own lags included"):
        results.t_test("L1.b + L3.b = 0")
    assert results.aic == pytest.approx(2 * (len(results.params) - 4 - results.llf))
    assert np.isnan(results.standardized_forecasts_error[1, :4]).tolist() == [1, 1, 1, 0]


def test_robust_parameters_belong_to_the_results_own_model():
    found = case("robust")
    with pytest.warns(ValueWarning, match=r"Use results\.model"):
        found.model.loglike(found.results.params)


def test_the_summary_says_what_was_fitted():
    text = " ".join(str(case("all").results.summary()).split())
    for words in ("own lags (1, 3)", "4 degrees of freedom", "Gaussian", "tightness 0.2"):
        assert words in text
    assert f"{case('all').results.lag_coefficients.iloc[0, 1]:.3f}" in text.split("Own lags")[1]
    assert "regressors" not in str(case("lags").results.summary())


def test_a_missing_lag_does_not_make_an_outlier():
    weights = case("all").results.observation_weights
    assert weights.iloc[40, 5] < 0.02
    assert weights.iloc[[22, 51], 3].mean() > 0.7


@pytest.mark.parametrize("robust", [False, True])
def test_a_lag_that_is_never_observed_is_held_at_zero(robust):
    data = monthly_paths().assign(gdp=lambda frame: frame["gdp"][2::3])
    with pytest.warns(SpecificationWarning, match="'gdp' had too few observations"):
        results = SparseDFM(data, 2, lags=3).fit(robust=robust)
    assert (results.lag_coefficients.loc["gdp"] != 0).tolist() == [False, False, True]
