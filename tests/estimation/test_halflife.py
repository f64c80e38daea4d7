"""Fits in which old periods count less."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparsedfm import SparseDFM, backtest, load_model, save_model, simulate_panel
from tests.statespace.lagged import monthly_paths


def discount(n, halflife):
    return 0.5 ** (np.arange(n)[::-1] / halflife)


def test_the_estimates_are_weighted_regressions_on_statsmodels_smoothed_moments():
    df = simulate_panel(300, 10, missing=0.1, rng=0).data
    res = SparseDFM(df, 2).fit(alpha=0, halflife=40, tolerance=1e-12)
    weights, seen = discount(300, 40), df.notna().to_numpy()
    mean = np.average(df.fillna(0), axis=0, weights=weights[:, None] * seen)
    assert_allclose(res.get_forecast(3000).predicted_mean.iloc[-1], mean, atol=1e-9)

    res.model.update(res.params)
    out = res.model.ssm.smooth()
    f, z = out.smoothed_state.T, ((df - mean) / df.std()).fillna(0).to_numpy()
    second = out.smoothed_state_cov.transpose(2, 0, 1) + f[:, :, None] * f[:, None]
    for i, name in enumerate(df):
        w = weights * seen[:, i]
        cross = (w * z[:, i]) @ f
        loadings = np.linalg.solve(np.tensordot(w, second, 1), cross)
        assert_allclose(res.loadings.iloc[i], loadings, atol=1e-5)
        variance = (w @ z[:, i] ** 2 - loadings @ cross) / w.sum()
        assert_allclose(res.params[f"sigma2.{name}"], variance, atol=1e-6)
    lagged = out.smoothed_state_autocov.transpose(2, 0, 1)[:-1] + f[1:, :, None] * f[:-1, None]
    s10, s00 = (np.tensordot(weights[1:], x, 1) for x in (lagged, second[:-1]))
    assert_allclose(
        res.model["transition"], s10 @ np.linalg.inv(s00), atol=1e-3
    )  # but for the first state


def mixed_model(kind, **arguments):
    paths = monthly_paths().iloc[2:98]
    endog = paths[list("abcdef")].copy()
    endog.iloc[[20, 21, 50], 3] = endog.iloc[-1, 1] = endog.iloc[:9, 0] = np.nan
    slow = paths[["gdp"]].rolling(3, min_periods=1).mean().iloc[2::3]
    lower = {kind: slow.set_axis(slow.index.asfreq("Q"))} if kind else {}
    return SparseDFM(endog, 2, **lower, **arguments)


@pytest.mark.parametrize("kind", [None, "endog_quarterly", "endog_mixed"])
@pytest.mark.parametrize("lags", [None, 1])
def test_an_endless_halflife_gives_the_usual_fit(kind, lags):
    model = mixed_model(kind, lags=lags)
    usual, endless = (model.fit(alpha=[0, 60], tolerance=1e-10, halflife=h) for h in (None, 1e12))
    assert_allclose(endless.params, usual.params, atol=1e-4)
    assert_allclose(endless.bse, usual.bse, rtol=1e-3)
    assert_allclose(endless.path["panel_bic"].min(), usual.path["panel_bic"].min(), atol=1e-3)


def test_an_endless_halflife_gives_the_usual_robust_bound():
    model = SparseDFM(simulate_panel(101, 10, rng=1).data, 2)
    usual, endless = (model.fit(robust=True, alpha=0, halflife=h) for h in (None, 1e12))
    assert_allclose(endless.params, usual.params, atol=1e-6)
    assert_allclose(endless.path["llf"], usual.path["llf"], atol=1e-5)


@pytest.mark.parametrize("kind", ["endog_quarterly", "endog_mixed"])
@pytest.mark.parametrize(("lags", "robust"), [(None, False), (1, False), (1, True)])
def test_recent_loadings_and_means_win(kind, lags, robust):
    rng, rows = np.random.default_rng(0), pd.period_range("1950-01", periods=720, freq="M")
    factor, sign = rng.normal(size=720), np.repeat([-1, 1], [420, 300])
    df = pd.DataFrame(factor[:, None] + 0.5 * rng.normal(size=(720, 8)), rows).add_prefix("y")
    df["y0"] = sign * factor + 0.5 * rng.normal(size=720)
    df["y1"] += sign
    slow = np.convolve(sign * factor + 0.3 * rng.normal(size=720), [1, 2, 3, 2, 1])[:720] / 3
    gdp = pd.DataFrame({"gdp": slow[2::3]}, rows[2::3].asfreq("Q"))
    model = SparseDFM(df.mask(rng.random(df.shape) < 0.05), 1, lags=lags, **{kind: gdp})
    usual, recent = (model.fit(robust=robust, halflife=h) for h in (None, 48))
    assert (usual.loadings.loc[["y0", "gdp"]] <= 0).all(axis=None)
    assert recent.loadings.loc["y0"].item() == pytest.approx(0.89, abs=0.15)
    assert recent.loadings.loc["gdp"].item() > 0
    assert recent.forecast(24)["y1"].iloc[-1] == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("robust", [False, True])
def test_a_short_halflife_converges(robust):
    for seed in range(4):
        df = simulate_panel(200, 20, missing=0.05, rng=seed).data
        assert SparseDFM(df, 2).fit(halflife=10, robust=robust).path["converged"].all()


def test_standard_errors_follow_the_effective_sample():
    model = SparseDFM(simulate_panel(2000, 12, rng=2).data, 2)
    usual, recent = model.fit(), model.fit(halflife=100)
    ratio = np.nanmedian(recent.bse / usual.bse)
    assert ratio == pytest.approx(np.sqrt(2000 / (200 / np.log(2))), rel=0.1)
    assert (recent.loadings != 0).sum(axis=1).eq(1).all()


@pytest.mark.parametrize("lags", [None, 2])
def test_a_series_that_ended_long_ago_stays_finite(lags):
    df = simulate_panel(900, 12, rng=3).data
    df.iloc[60:, 0] = np.nan
    res = SparseDFM(df, 2, lags=lags).fit(halflife=20, shrink_dynamics=True)
    assert 0.1 < res.params["sigma2.y1"] < 2
    assert np.isfinite(res.nowcast()).all(axis=None)


def test_the_halflife_is_saved_shown_and_used_again(tmp_path):
    df = simulate_panel(150, 10, rng=4).data
    res = SparseDFM(df, 2).fit(halflife=30)
    save_model(res, tmp_path / "model.json")
    for copy in (load_model(tmp_path / "model.json", df), pickle.loads(pickle.dumps(res))):
        assert "half-life of 30" in " ".join(str(copy.summary()).split())
        assert_allclose(copy.forecast(2), res.forecast(2))
    earlier = SparseDFM(df.iloc[:140], 2).fit(halflife=30)
    refit = earlier.append(df.iloc[140:], refit=True)
    assert_allclose(refit.forecast(2), res.forecast(2), atol=0.02)
    assert res.bootstrap(4, rng=0).failures.empty
    tested = backtest(SparseDFM(df, 2), start=148, horizons=1, fit_kwargs={"halflife": 30})
    assert np.isfinite(tested.forecasts.select_dtypes(float)).all(axis=None)


@pytest.mark.parametrize(
    ("model", "fit", "message"),
    [
        ({}, {"halflife": 0}, "halflife must"),
        ({}, {"halflife": True}, "halflife must"),
        ({}, {"halflife": 0.9}, "use 3 or more"),
        ({}, {"halflife": 20, "method": "pca"}, "method='em'"),
    ],
)
def test_refusals_name_the_remedy(model, fit, message):
    with pytest.raises((ValueError, TypeError), match=message):
        SparseDFM(simulate_panel(60, 8, rng=0).data, 2, **model).fit(**fit)
