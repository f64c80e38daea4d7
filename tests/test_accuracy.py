"""The accuracy that the default fit must keep. docs/evidence/accuracy.md has the figures."""

from functools import cache

import numpy as np
import pytest

from tests.studies import real_data, simulated

# The least dense log-likelihood, and the greatest panel_bic.
FIT_LIMITS = {
    "inflation": (-5_490, 11_550),
    "exports": (-117_392, 242_900),
    "meters": (-93_165, 187_950),
    "fred": (-93_450, 191_100),
}


@pytest.fixture(scope="module")
def default_fit(standard_panels):
    return cache(lambda name: real_data.fit_panel(*standard_panels[name]))


@pytest.mark.parametrize("name", FIT_LIMITS)
def test_fit_on_real_panels(name, standard_panels, default_fit):
    data, k_factors = standard_panels[name]
    dense = real_data.fit_panel(data, k_factors, alpha=0)
    sparse = real_data.fit_panel(data, k_factors, criterion="panel_bic")
    figures = real_data.fit_figures(data, dense, sparse)
    least_llf, greatest_bic = FIT_LIMITS[name]
    assert figures["dense_llf"] >= least_llf
    assert figures["panel_bic"] <= greatest_bic
    assert dense.mle_retvals["converged"]
    assert sparse.mle_retvals["converged"]
    assert default_fit(name).mle_retvals["converged"]


@pytest.mark.parametrize("name", FIT_LIMITS)
def test_summary_nowcast_and_forecast_on_real_panels(name, standard_panels, default_fit):
    data, results = standard_panels[name][0], default_fit(name)
    lines = results.summary().as_text().splitlines()
    assert any(f"{results.llf:,.2f}" in line for line in lines)
    assert len(lines) < 250
    assert max(map(len, lines)) <= 100

    nowcast, observed = results.nowcast().to_numpy(), data.notna().to_numpy()
    assert np.isfinite(nowcast).all()
    np.testing.assert_array_equal(nowcast[observed], data.to_numpy()[observed])

    forecast = results.get_forecast(6)
    lower, upper = np.hsplit(forecast.conf_int().to_numpy(), 2)
    mean = forecast.predicted_mean
    assert mean.columns.equals(data.columns)
    assert ((lower < mean.to_numpy()) & (mean.to_numpy() < upper)).all()


@pytest.mark.parametrize(("horizon", "greatest_error", "wins"), [(6, 0.170, 35), (36, 0.245, 38)])
def test_meters_forecasts_beat_ar1(horizon, greatest_error, wins, data_dir, default_fit):
    errors = real_data.forecast_errors(default_fit("meters"), data_dir, horizon)
    assert errors.model.mean() <= greatest_error
    assert (errors.model < errors.ar1).sum() >= wins


@pytest.mark.parametrize(("k_series", "rho"), simulated.PAPER_CELLS)
def test_recovery_in_the_papers_design(k_series, rho):
    # A small panel's error is noisy, so every cell is judged on about as many loadings.
    count = max(10, 1800 // k_series)
    scores = simulated.recovery(simulated.paper_panels(k_series, rho, count))
    assert scores.f1 >= 0.97
    assert scores.mae <= 0.065


def test_recovery_of_overlapping_loadings():
    assert simulated.recovery(simulated.overlapping_panels(10)).f1 >= 0.96


def test_intervals_cover():
    shares = simulated.coverage().share
    assert shares.between(0.92, 0.98).all(), shares


def test_scores_ignore_order_sign_and_scale_but_not_the_support():
    truth = np.repeat(np.eye(2), 3, axis=0)
    estimate = 5 * truth[:, ::-1] * [1, -1]
    assert simulated.score_loadings(estimate, truth) == pytest.approx({"f1": 1, "mae": 0})
    estimate[0] = 0
    assert simulated.score_loadings(estimate, truth) == pytest.approx(
        {"f1": 10 / 11, "mae": 1 / 12}
    )
