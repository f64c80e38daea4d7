"""The common volatility, against quadrature, a known path, and a crisis."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from sparsedfm import AutoDFM, SparseDFM, load_model, save_model
from sparsedfm.model.scales import Scale
from sparsedfm.model.volatility import LogVolatility, Surprises

LOADINGS = np.linspace(0.5, 1.2, 20)
CRISIS = slice(150, 156)


def panel(scales, seed=0, crisis_slope=1.0):
    """One AR(1) factor, and errors, whose shocks all have these standard deviations."""
    rng, n = np.random.default_rng(seed), len(scales)
    factor = np.zeros(n)
    for t, shock in enumerate(scales * rng.normal(size=n)):
        factor[t] = 0.6 * factor[t - 1] + shock
    values = np.outer(factor, LOADINGS) + scales[:, None] * rng.normal(size=(n, 20))
    values[CRISIS, 0] += (crisis_slope - 1) * LOADINGS[0] * factor[CRISIS]
    return pd.DataFrame(values, pd.period_range("2000-01", periods=n, freq="M")).add_prefix("y")


def with_crisis(n=240):
    scales = np.ones(n)
    scales[CRISIS] = 8
    return scales


def test_the_posterior_is_laplaces_at_the_weights_of_the_shocks():
    rng, n, (rho, variance) = np.random.default_rng(0), 12, (0.7, 0.2)
    counts = rng.integers(0, 30, n) * 1.0
    errors = (counts * np.exp(rng.normal(size=n)))[:, None]
    seen = Surprises(errors, counts, np.zeros(n))
    found = LogVolatility.given(seen, np.array([rho, variance]), Scale())
    shocks = np.eye(n) - rho * np.eye(n, k=-1)
    shocks[0, 0] = np.sqrt(1 - rho**2)
    second = np.outer(found.mean, found.mean) + np.diag(found.variance)
    second += np.diag(found.lag_cov, 1) + np.diag(found.lag_cov, -1)
    weights = 4 / (3 * variance + np.diag(shocks @ second @ shocks.T))
    prior, squares = shocks.T @ (weights[:, None] * shocks), seen.squares(np.ones(n), Scale())

    def deviance(h):
        return counts @ h + squares @ np.exp(-h) + h @ prior @ h

    mode = optimize.minimize(deviance, np.zeros(n)).x
    assert np.ptp(mode) > 1
    assert_allclose(found.mean, mode, atol=0.005)
    cov = np.linalg.inv(prior + np.diag(squares * np.exp(-mode) / 2))
    assert_allclose(found.variance, cov.diagonal(), rtol=0.15)


@pytest.mark.parametrize(
    ("model", "fit"),
    [
        ({}, {}),
        ({"lags": 1}, {"robust": True}),
        ({"idiosyncratic_ar1": True}, {}),
        ({"freq_seasonal": [{"period": 12, "harmonics": 1}]}, {"halflife": 500}),
    ],
    ids=str,
)
def test_a_drifting_volatility_and_its_persistence_are_recovered(model, fit):
    rng, h = np.random.default_rng(1), np.zeros(400)
    for t in range(1, 400):
        h[t] = 0.9 * h[t - 1] + 0.3 * rng.standard_t(3)
    frame = panel(np.exp(h / 2)).mask(rng.random((400, 20)) < 0.03)
    results = SparseDFM(frame, 1, volatility=True, **model).fit(alpha=0, **fit)
    assert results.mle_retvals["converged"]
    assert np.corrcoef(np.log(results.volatility.volatility), h)[0, 1] > 0.93
    assert results.params["L1.volatility"] == pytest.approx(0.9, abs=0.08)
    assert 0 < results.bse["L1.volatility"] < 0.05


def test_a_crisis_does_not_decide_the_estimates():
    calm, frame = (SparseDFM(panel(s), 1, volatility=True) for s in (np.ones(240), with_crisis()))
    wanted = calm.fit(alpha=0).get_forecast(1).se_mean
    assert_allclose(frame.fit(alpha=0).get_forecast(1).se_mean, wanted, rtol=0.2)
    constant = SparseDFM(panel(with_crisis()), 1).fit(alpha=0).get_forecast(1).se_mean
    assert (constant / wanted).mean().mean() > 1.3


@pytest.mark.parametrize("robust", [False, True])
def test_the_first_turbulent_data_widen_the_intervals(robust):
    frame = panel(with_crisis())
    results = SparseDFM(frame[:150], 1, volatility=True).fit(robust=robust)
    ragged = frame[150:151].copy()
    ragged.iloc[:, :10] = np.nan
    before = results.get_forecast(1).se_mean.y0.item()
    later = results.append(ragged)
    assert later.get_nowcast().se_mean.y0.iloc[-1] > 3 * before
    errors = later.get_forecast(60).se_mean.y0
    assert errors.iloc[0] > 1.5 * errors.iloc[-1]


@pytest.fixture(scope="module")
def fitted():
    return SparseDFM(panel(with_crisis())[:153], 1, volatility=True).fit()


def test_news_stays_exact(fitted):
    later = fitted.append(panel(with_crisis())[153:154])
    news = later.news(fitted, impact_date="2012-12", impacted_variable="y0")
    change = later.forecast("2012-12").y0.iloc[-1] - fitted.forecast("2012-12").y0.iloc[-1]
    assert news.details_by_impact["impact"].sum() == pytest.approx(change)


def test_draws_and_totals_have_the_forecasts_spread(fitted):
    found, paths = fitted.get_forecast(2), fitted.simulate(2, anchor="end", repetitions=2000, rng=0)
    assert_allclose(paths.y0.std(axis=1), found.se_mean.y0, rtol=0.06)
    total = found.combine({"y0": 1, "y1": 1}).se_mean.iloc[:, 0]
    assert_allclose((paths.y0 + paths.y1).std(axis=1), total, rtol=0.06)


def test_it_is_saved_and_plotted(fitted, tmp_path):
    save_model(fitted, tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json", panel(with_crisis())[:153])
    for other in (loaded, pickle.loads(pickle.dumps(fitted))):
        assert_allclose(other.get_forecast(3).conf_int(), fitted.get_forecast(3).conf_int())
        assert_allclose(other.volatility, fitted.volatility)
    drawn = fitted.plot_volatility().axes[0].lines[-1].get_ydata()
    assert_allclose(drawn, fitted.volatility.volatility)
    with pytest.raises(ValueError, match="volatility=True"):
        SparseDFM(panel(np.ones(60)), 1).fit().plot_volatility()


@pytest.fixture(scope="module")
def economy():
    """GDP follows the first series, four times as steeply in the crisis, and its mean falls."""
    frame = panel(with_crisis(), crisis_slope=4)
    growth = np.convolve(frame.pop("y0"), [1, 2, 3, 2, 1])[:240] / 3 + np.linspace(6, 0, 240)
    gdp = pd.DataFrame({"gdp": growth[2::3]}, pd.period_range("2000Q1", periods=80, freq="Q"))
    return frame, gdp, AutoDFM(frame, endog_quarterly=gdp[:-1], target="gdp").fit()


def test_autodfm_leaves_the_crisis_out_and_follows_the_mean(economy):
    results = economy[2]
    text = " ".join(results.summary().as_text().split())
    assert "Excluded from the estimation: 2012-07" in text
    assert sum(member.model.loading_mask is not None for member in results.members) == 3
    assert results.forecast(24).gdp.iloc[-1] < economy[1].gdp.median() - 1


def test_autodfms_intervals_notice_the_crisis_and_are_saved(economy, tmp_path):
    frame, gdp, results = economy
    save_model(results, tmp_path / "model.json")
    during = {"endog_quarterly": gdp[:50]}
    found = results.apply(frame[:152], **during).get_nowcast()
    before = results.apply(frame[:149], endog_quarterly=gdp[:49]).get_nowcast()
    assert found.se_mean.gdp.iloc[-1] > 3 * before.se_mean.gdp.iloc[-1]
    loaded = load_model(tmp_path / "model.json", frame[:152], **during).get_nowcast()
    assert_allclose(loaded.conf_int(), found.conf_int())
