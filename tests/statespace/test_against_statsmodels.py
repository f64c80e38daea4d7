"""At equal parameters, our output is that of statsmodels' own smoother."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.api import OLS, add_constant

from sparsedfm import SparseDFM
from tests.statespace.stock import close, small_panel, stock_results


@pytest.fixture(
    scope="module",
    params=[
        (2, 1, "stationary", True),
        (2, 2, "stationary", False),
        (3, 2, "estimated", True),
        (1, 1, "estimated", True),
    ],
    ids=str,
)
def pair(request):
    k_factors, order, initial_state, standardize = request.param
    data = small_panel()
    if not standardize:
        data = (data - data.mean()) / data.std() * np.linspace(1, 2, 6)
        data.iloc[-1] = np.nan
    model = SparseDFM(data, k_factors, order, initial_state=initial_state, standardize=standardize)
    ours = model.smooth(model.start_params)
    scaling = (data.mean(), data.std()) if standardize else (np.zeros(6), np.ones(6))
    stock = stock_results(data, ours.params, *scaling)
    assert np.abs(stock.smoothed_state).max() > 0.5
    return ours, stock


def test_likelihood(pair):
    ours, stock = pair
    close(ours.llf, stock.llf)
    close(ours.llf_obs, stock.llf_obs)
    close(ours.model.loglike(ours.params), stock.llf)
    close(ours.model.loglikeobs(ours.params), stock.llf_obs)
    close(ours.model.ssm.loglike(), stock.llf)


def test_states_and_errors(pair):
    ours, stock = pair
    for kind in ("predicted", "filtered", "smoothed"):
        for suffix in ("", "_cov"):
            name = f"{kind}_state{suffix}"
            close(getattr(ours, name), getattr(stock, name))
            table, expected = (getattr(r.states, kind + suffix) for r in pair)
            close(table, expected)
            assert table.index.get_level_values(-1).equals(expected.index.get_level_values(-1))
    close(ours.smoothed_state_autocov, stock.smoothed_state_autocov)
    close(ours.fittedvalues, stock.fittedvalues)
    close(ours.resid, stock.resid)
    close(ours.forecasts_error_cov, stock.forecasts_error_cov)
    close(ours.smoothed_state_disturbance, stock.smoothed_state_disturbance)
    r = ours.model.k_factors
    close(ours.factors.smoothed, stock.smoothed_state[:r].T)
    close(ours.factors.filtered_cov.xs("2003-02", level=1), stock.filtered_state_cov[:r, :r, 25])


@pytest.mark.parametrize("signal_only", [False, True])
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"information_set": "filtered"},
        {"information_set": "smoothed"},
        {"information_set": "smoothed", "start": 50, "end": 65},
        {"information_set": "filtered", "start": "2005-06", "end": "2006-04"},
        {"start": 63, "end": 66},
        {"start": 10, "end": 70, "dynamic": 5},
        {"start": 30, "dynamic": True},
        {"dynamic": "2004-01"},
    ],
    ids=str,
)
def test_predictions_and_intervals(pair, arguments, signal_only):
    ours, stock = (r.get_prediction(**arguments, signal_only=signal_only) for r in pair)
    close(ours.predicted_mean, stock.predicted_mean)
    close(ours.var_pred_mean, np.diagonal(stock.var_pred_mean, axis1=1, axis2=2))
    close(ours.conf_int(alpha=0.1), stock.conf_int(alpha=0.1))
    assert ours.conf_int().columns.equals(stock.conf_int().columns)
    assert ours.predicted_mean.index.equals(stock.predicted_mean.index)


def test_forecasts(pair):
    ours, stock = pair
    for steps in (4, np.int64(4), "2006-04"):
        pd.testing.assert_frame_equal(ours.forecast(steps), stock.forecast(4), rtol=1e-8)
    close(ours.get_forecast(4).summary_frame("s2"), stock.get_forecast(4).summary_frame(2))
    future = stock.get_forecast(4).prediction_results.predicted_state
    close(ours.forecast_factors(4), future[: ours.model.k_factors].T)
    assert ours.forecast_factors(4).index.equals(stock.forecast(4).index)


def test_nowcast(pair):
    ours, stock = pair
    data, smoothed = stock.model.data.orig_endog, stock.get_prediction(information_set="smoothed")
    close(ours.nowcast(), data.fillna(smoothed.predicted_mean))
    close(ours.get_nowcast().se_mean, np.where(data.isna(), smoothed.se_mean, 0))
    close(ours.common_component, smoothed.predicted_mean)


@pytest.mark.parametrize("anchor", [None, 20, "end"])
def test_simulation_from_given_shocks(pair, anchor):
    ours, stock = pair
    rng, model = np.random.default_rng(1), ours.model
    given = {
        "measurement_shocks": rng.standard_normal((7, 6)),
        "state_shocks": rng.standard_normal((7, model.k_factors)),
        "initial_state": rng.standard_normal(model.k_states),
        "anchor": anchor,
    }
    expected = stock.simulate(7, **given)
    pd.testing.assert_frame_equal(ours.simulate(7, **given), expected, rtol=1e-8)
    close(model.simulate(ours.params, 7, **given), expected)


def test_random_paths_have_the_forecast_distribution(pair):
    ours, stock = pair
    paths = ours.simulate(3, anchor="end", repetitions=20_000, rng=0).to_numpy().reshape(3, 6, -1)
    forecast = stock.get_forecast(3)
    scores = (paths - forecast.predicted_mean.to_numpy()[..., None]) / np.asarray(forecast.se_mean)[
        ..., None
    ]
    assert np.abs(scores.mean(axis=2)).max() < 4 / np.sqrt(20_000)
    assert np.abs(scores.std(axis=2) - 1).max() < 4 / np.sqrt(40_000)
    close(ours.simulate(3, rng=5), ours.simulate(3, random_state=5))


@pytest.mark.parametrize("orthogonalized", [False, True])
@pytest.mark.parametrize("cumulative", [False, True])
def test_impulse_responses(pair, orthogonalized, cumulative):
    r = pair[0].model.k_factors
    for impulse in (0, r - 1, np.linspace(1, 2, r)):
        close(*(res.impulse_responses(6, impulse, orthogonalized, cumulative) for res in pair))


def test_coefficients_of_determination(pair):
    ours, stock = pair
    series, factors = stock.model.data.orig_endog["s3"], ours.factors.filtered

    def r_squared(regressors):
        return OLS(series, add_constant(regressors), missing="drop").fit().rsquared

    def found(method):
        return ours.get_coefficients_of_determination(method, "filtered").loc["s3"]

    close(found("individual"), [r_squared(factors[name]) for name in factors])
    close(found("cumulative"), [r_squared(factors.loc[:, :name]) for name in factors])
    close(found("joint"), r_squared(factors))
