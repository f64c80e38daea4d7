"""Backtests against loops written by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.tools.sm_exceptions import EstimationWarning
from statsmodels.tsa.ar_model import AutoReg

from sparsedfm import SparseDFM, backtest, simulate_panel
from tests.studies.diebold_mariano import rejections

DENSE = {"alpha": 0}
DELAYS = [2, 1, 0, 0, 0, 0, 0, 1]
ALL = ["mean", "ar1", "seasonal_naive", "dense", "sparse_var", "bridge"]


@pytest.fixture
def data():
    values = simulate_panel(72, 8, 2, rng=0).data.to_numpy() * np.arange(1, 9) + 5
    return pd.DataFrame(values, pd.period_range("2000-01", periods=72, freq="M"), list("abcdefgh"))


def known(data, origin, delays=DELAYS):
    past = data.iloc[: origin + 1].copy()
    for j, delay in enumerate(delays):
        past.iloc[len(past) - delay :, j] = np.nan
    return past


def at(table, name, horizon, origin):
    return table.xs((name, horizon)).loc[origin]


def test_refits_and_filters_as_by_hand(data):
    found = backtest(SparseDFM(data), "2005-07", [0, 2], delays=DELAYS, refit_every=3)
    assert [len(found.errors.xs(("model", h))) for h in (0, 2)] == [6, 4]
    for origin in range(66, 70):
        past, date = known(data, origin), data.index[origin]
        if origin % 3 == 0:
            fit = SparseDFM(past).fit()
        now = fit.apply(past)
        nowcast, ahead = now.nowcast().iloc[-1].where(past.iloc[-1].isna()), now.get_forecast(2)
        assert nowcast.count() == 3
        assert_allclose(at(found.forecasts, "model", 0, date), nowcast)
        assert_allclose(at(found.se, "model", 2, date), ahead.se_mean.iloc[-1])
        error = data.iloc[origin + 2] - ahead.predicted_mean.iloc[-1]
        assert_allclose(at(found.errors, "model", 2, date), error)


def test_benchmarks_as_by_hand(data):
    delays = {"a": 2, "b": 1, "h": 1}
    found = backtest(SparseDFM(data, 2), 69, 2, delays=delays, benchmarks=ALL)
    past, ours = known(data, 69), found.forecasts.droplevel(["horizon", "origin"])
    assert_allclose(ours.loc["mean"], past.mean())
    assert_allclose(ours.loc["seasonal_naive"], data.iloc[71 - 12])
    assert_allclose(ours.loc["dense"], SparseDFM(past, 2).fit(alpha=0).forecast(2).iloc[-1])
    for name, delay in zip(data, DELAYS, strict=True):
        fit = AutoReg(past[name].dropna().to_numpy(), 1).fit()
        assert_allclose(ours.loc["ar1", name], fit.forecast(2 + delay)[-1])
        se = fit.get_prediction(70 - delay, 71).se_mean[-1] * np.sqrt(fit.nobs / (fit.nobs - 2))
        assert_allclose(found.se.loc["ar1", name], se)


def test_sparse_var_follows_a_chain_of_lags():
    noise = np.random.default_rng(0).normal(size=302)
    chain = np.column_stack([noise[2:], noise[1:-1], noise[:-2]])
    model = SparseDFM(chain)
    found = backtest(model, 280, 2, refit_every=20, benchmarks="sparse_var", fit_kwargs=DENSE)
    errors = found.errors.loc["sparse_var"].abs().mean()
    assert errors["y3"] < 0.05 < 0.4 < errors["y2"]


def test_the_future_does_not_reach_a_forecast(data):
    changed = known(data, 60).reindex(data.index)
    shocks = 50 * np.random.default_rng(1).normal(size=(72, 1))
    changed = changed.fillna(data + shocks)
    models = SparseDFM(data), SparseDFM(changed)
    assert models[0].k_factors != models[1].k_factors
    first, second = (
        backtest(model, 60, [0, 3], delays=DELAYS, refit_every=12, benchmarks=ALL).forecasts
        for model in models
    )
    assert_frame_equal(*(t.xs(data.index[60], level="origin") for t in (first, second)))
    assert not first.equals(second)


def test_summary_as_by_hand(data):
    found = backtest(SparseDFM(data, 2), 40, 1, refit_every=40, fit_kwargs=DENSE)
    ours, theirs = (found.errors.xs((name, 1)) for name in ("model", "ar1"))
    row = found.summary().loc[1, "model"]
    ratios = ours.abs().mean() / theirs.abs().mean()
    assert_allclose(row.mae, ours.abs().to_numpy().mean())
    assert_allclose(row.relative_mae, ratios.prod() ** (1 / 8))
    assert_allclose(row.relative_rmse, ((ours**2).sum() / (theirs**2).sum()).prod() ** (1 / 16))
    assert row.series_won == (ratios < 1).sum()
    assert row.coverage == (ours.abs() < 1.959964 * found.se.xs(("model", 1))).to_numpy().mean()
    waves = np.cos(np.pi * np.outer(np.arange(31) + 0.5, np.arange(1, 7)) / 31)
    basis = np.column_stack([np.ones(31), waves])
    basis /= np.linalg.norm(basis, axis=0)
    test = sm.OLS((ours.c**2 - theirs.c**2).to_numpy() @ basis, np.ones(31) @ basis).fit()
    row = found.summary(series=["c", "d"], by_series=True, loss="squared").loc[1, "model", "c"]
    assert_allclose([row.dm_statistic, row.dm_pvalue], [test.tvalues[0], test.pvalues[0]])


@pytest.mark.parametrize(("origins", "horizon", "step"), [(48, 12, 1), (24, 1, 1), (40, 12, 3)])
def test_diebold_mariano_keeps_its_size_and_has_power(origins, horizon, step):
    assert 0.02 < rejections(origins, horizon, step, draws=2000) < 0.1
    assert rejections(origins, horizon, step, shift=3, draws=200) > 0.5


ROWS = np.arange(72)
REGRESSORS = pd.DataFrame(
    {
        "const": 1.0,
        "x": np.random.default_rng(3).normal(3, size=72),
        "after": 1.0 * (ROWS > 62),
        "before": 1.0 * (ROWS <= 62),
        "odd": 1.0 * (ROWS % 2),
        "even": 1.0 * (ROWS % 2 == 0) * (ROWS <= 62),
    },
    pd.period_range("2000-01", periods=72, freq="M"),
)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(
    ("given", "estimable"),
    [
        ("const", "const"),
        ("after x const", "x const"),
        ("before const x", "const x"),
        ("before after x", "const x"),
        ("odd even const", "odd const"),
        ("after x", "x"),
        ("after", ""),
    ],
)
def test_a_refit_has_the_regressors_that_its_sample_can_estimate(
    data, given, estimable, standardize
):
    model = SparseDFM(data, 1, exog=REGRESSORS[given.split()], standardize=standardize)
    found = backtest(model, 60, 4, refit_every=99, benchmarks=None, fit_kwargs=DENSE)
    exog = REGRESSORS[estimable.split()]
    past, future = (exog[:61], exog[61:65]) if estimable else (None, None)
    fit = SparseDFM(data[:61], 1, exog=past, standardize=standardize).fit(alpha=0)
    assert_allclose(found.forecasts.iloc[0], fit.forecast(4, exog=future).iloc[-1], rtol=1e-6)


def test_a_lone_dummy_goes_off_in_a_model_without_an_intercept(data):
    exog = REGRESSORS[["before"]]
    model = SparseDFM(data, 1, exog=exog, standardize=False)
    found = backtest(model, 60, 4, refit_every=99, benchmarks=None, fit_kwargs=DENSE)
    fit = SparseDFM(data[:61], 1, exog=exog[:61], standardize=False).fit(alpha=0)
    assert_allclose(found.forecasts.iloc[0], fit.forecast(4, exog=exog[61:65]).iloc[-1])


def test_quarterly_series_with_a_mask_and_ar1_errors():
    panel = simulate_panel(72, 8, 2, k_quarterly=1, rng=0)
    monthly, quarterly = panel.data, panel.quarterly
    settings = {"idiosyncratic_ar1": True, "loading_mask": panel.loadings != 0}
    model = SparseDFM(monthly, endog_quarterly=quarterly, **settings)
    name = quarterly.columns[0]
    found = backtest(model, 67, [0, 1], delays={name: 1}, refit_every=5, benchmarks=ALL)
    fit = SparseDFM(monthly.iloc[:68], endog_quarterly=quarterly.iloc[:22], **settings).fit()
    assert_allclose(found.forecasts[name].xs(("model", 1)).iloc[0], fit.nowcast()[name].iloc[-1])
    assert (found.summary(series=name)["count"] == 2).all()
    expected = AutoReg(quarterly[name].to_numpy()[:22], 1).fit().forecast(1)[0]
    assert_allclose(found.forecasts[name].xs(("ar1", 1)).iloc[0], expected)


def test_regressors_and_harmonics(data):
    exog = np.random.default_rng(2).normal(size=(72, 1))
    seasons = {"freq_seasonal": [{"period": 6, "harmonics": 1}]}
    later_event = np.arange(72) > 69
    model = SparseDFM(data, 2, exog=np.column_stack([exog, later_event]), **seasons)
    found = backtest(model, 65, 2, refit_every=5, benchmarks="seasonal_naive", fit_kwargs=DENSE)
    fit = SparseDFM(data.iloc[:66], 2, exog=exog[:66], **seasons).fit(alpha=0)
    expected = fit.append(data.iloc[66:70], exog=exog[66:70]).forecast(2, exog=exog[70:])
    assert_allclose(found.forecasts.loc["model"].iloc[-1], expected.iloc[-1])
    assert_allclose(found.forecasts.loc["seasonal_naive"].iloc[-1], data.iloc[65])


def test_late_series_are_left_out_with_repeated_labels_and_groups(data):
    data.iloc[:62, 0], data.iloc[:62, 1] = np.nan, 1.0
    model = SparseDFM(data.set_axis(list("aabbccdd"), axis=1), 2)
    options = {"penalty": "group", "groups": list("aabbccdd"), "unpenalized": "d"}
    with pytest.warns(EstimationWarning, match=r"'a \(1\)', 'a \(2\)' had too few") as caught:
        found = backtest(model, 60, 1, refit_every=8, fit_kwargs=options)
    assert len(caught) == 1
    assert found.errors.loc["model"].count().tolist() == [3, 3] + [11] * 6
    assert found.summary(series="a").loc[(1, "model"), "series"] == 2


def test_a_failed_refit_loses_only_its_origins_on_any_number_of_workers(data):
    model, found = SparseDFM(data.to_numpy(), 2), []
    for n_jobs in (1, 2):
        with pytest.warns(EstimationWarning, match="1 of 6 refits failed.*at least 6 periods"):
            found.append(backtest(model, 3, 1, refit_every=40, n_jobs=n_jobs))
    assert found[0].failures.index.tolist() == [("model", 3)]
    assert (found[0].errors.loc["model"].count() == 28).all()
    assert_frame_equal(found[0].forecasts, found[1].forecasts, check_exact=True)


def test_a_nowcast_needs_delays(data):
    with pytest.warns(EstimationWarning, match="Horizon 0 needs delays"):
        found = backtest(SparseDFM(data, 2), -1, 0, benchmarks=None)
    assert found.summary()["count"].tolist() == [0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": 71}, "beyond the data"),
        ({"start": 1, "refit_every": 99}, "Every refit failed"),
        ({"horizons": []}, "horizons is empty"),
        ({"horizons": -1}, "at least 0"),
        ({"delays": [1, 2]}, "2 values for 8 series"),
        ({"delays": {"z": 1}}, "not in the data"),
        ({"delays": 0.5}, "delays must be an integer"),
        ({"refit_every": 0}, "refit_every"),
        ({"benchmarks": ["ar"]}, "Did you mean 'ar1'"),
        ({"benchmarks": ("seasonal_naive", 0)}, "period"),
        ({"fit_kwargs": {"alhpa": 0}}, "Did you mean 'alpha'"),
        ({"fit_kwargs": {"start_params": [0]}}, "later data"),
    ],
)
def test_bad_arguments(data, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        backtest(SparseDFM(data, 2), **({"start": 60, "horizons": 1} | arguments))
