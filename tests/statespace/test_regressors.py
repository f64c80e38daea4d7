"""exog and freq_seasonal, against statsmodels' smoother on data with their part taken out."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import SpecificationWarning, ValueWarning

from sparsedfm import SparseDFM
from tests.statespace.mixed import mixed_data
from tests.statespace.stock import close, small_panel, stock_results

SEASONS = [{"period": 7.5, "harmonics": 1}]
KINDS = ["white", "ar1", "quarterly", "quarterly+ar1"]


def regressors(index, extra=6):
    index = pd.period_range(index[0], periods=len(index) + extra)
    values = np.random.default_rng(1).standard_normal((len(index), 2)) * [1, 20] + [0, 50]
    return pd.DataFrame(values, index, ["heat", "price"])


@cache
def fitted(kind):
    """Return results, and exog for their sample and six more months."""
    data, quarterly = mixed_data()[:2] if "quarterly" in kind else (small_panel(), None)
    exog = regressors(SparseDFM(data, 2, endog_quarterly=quarterly)._index)
    model = SparseDFM(
        data,
        2,
        endog_quarterly=quarterly,
        idiosyncratic_ar1="ar1" in kind,
        exog=exog[:-6],
        freq_seasonal=SEASONS,
    )
    return model.smooth(model.start_params), exog


def panel_of(results):
    return pd.DataFrame(results.model.endog, results.model._index, results.model.endog_names)


def intercepts(results, exog):
    angle, data = 2 * np.pi * np.arange(len(exog)) / 7.5, panel_of(results)
    columns = {"const": 1, **exog, "cos(1/7.5)": np.cos(angle), "sin(1/7.5)": np.sin(angle)}
    parts = {
        name: sum(results.params[f"beta.{x}->{name}"] * z for x, z in columns.items())
        for name in data
    }
    return pd.DataFrame(parts) * data.std() + data.mean()


def test_matches_a_stock_model_of_the_net_data():
    results, exog = fitted("white")
    data, level = panel_of(results), intercepts(results, exog)
    params = results.params[~results.params.index.str.startswith("beta.")]
    stock = stock_results(data - level[:-6], params, np.zeros(6), data.std())
    close(results.llf, stock.llf)
    ours, theirs = results.get_prediction(0, 65, exog=exog[-6:]), stock.get_prediction(0, 65)
    close(ours.predicted_mean, theirs.predicted_mean + level)
    close(ours.se_mean, theirs.se_mean)
    close(results.common_component, stock.predict(information_set="smoothed") + level[:-6])
    close(results.forecast(6, signal_only=True), stock.forecast(6))


@pytest.mark.parametrize("kind", KINDS)
def test_matches_ssm_in_and_after_the_sample(kind):
    results, exog = fitted(kind)
    empty = panel_of(results).reindex(exog.index[-6:])
    longer = results.append(empty, exog=exog[-6:])
    longer.model.update(results.params)
    longer.model.ssm.tolerance = 0
    close(longer.model.ssm["obs_intercept"].T, intercepts(results, exog))
    stock = longer.model.ssm.smooth()
    close(results.llf, stock.llf)
    close(results.predict(0, len(exog) - 1, exog=exog[-6:]), stock.forecasts.T)
    close(results.forecast(6, exog=exog[-6:][["price", "heat"]]), stock.forecasts.T[-6:])
    nowcast = results.nowcast(exog=exog[-6:-4] if "quarterly" in kind else None).to_numpy()
    gaps = np.isnan(longer.model.endog[: len(nowcast)]) & ~np.isnan(nowcast)
    close(nowcast[gaps], stock.smoothed_forecasts.T[: len(nowcast)][gaps])
    close(results.model.loglike(results.params.to_numpy() + 0j).real, results.llf, 1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_simulations_centre_on_the_forecast(kind):
    results, exog = fitted(kind)
    forecast = results.get_forecast(3, exog=exog[-6:-3])
    paths = results.simulate(3, anchor="end", repetitions=300, exog=exog[-6:-3], rng=0)
    means = paths.to_numpy().reshape(3, -1, 300).mean(axis=2)
    assert (abs(means - forecast.predicted_mean) < 4 * forecast.se_mean / 300**0.5).all(axis=None)
    n, p, m = len(exog), results.model.k_endog, results.model.k_states
    still = results.model.simulate(
        results.params, n, np.zeros((n, p)), np.zeros((n, 2)), np.zeros(m), exog=exog[-6:]
    )
    close(still, intercepts(results, exog))


@pytest.mark.parametrize("kind", KINDS)
def test_new_data_and_pickles_keep_the_regressors(kind):
    results, exog = fitted(kind)
    data, past, future = panel_of(results), exog[:-6], exog[-6:]
    expected = results.forecast(6, exog=future)
    early = results.apply(data[:-5], exog=past[:-5])
    extended = early.extend(data[-5:], exog=past[-5:])
    emptied = pickle.loads(pickle.dumps(extended))
    emptied.remove_data()
    assert emptied.model.exog is None
    assert "Regression coefficients" in str(emptied.summary())
    for other in (
        early.append(data[-5:], exog=past[-5:].to_numpy()),
        pickle.loads(pickle.dumps(extended)),
        pickle.loads(pickle.dumps(emptied)).apply(data, exog=past),
    ):
        close(other.forecast(6, exog=future), expected)
    close(extended.model.exog, past[-5:])
    close(extended.model.ssm.loglike(), extended.llf, 1e-7)
    late = extended.apply(data[10:], exog=past[10:])
    close(late.filter_results.obs_intercept.T, intercepts(results, exog)[10:-6])


@pytest.mark.parametrize("kind", KINDS)
def test_news_adds_up(kind):
    results, exog = fitted(kind)
    data = panel_of(results)
    previous = results.apply(data[:-2], exog=exog[:-8])
    for news in (
        results.news(previous, impact_date=exog.index[-5], exog=exog[-6:-4]),
        previous.news(data, impact_date=exog.index[-5], exog=exog[:-4]),
    ):
        close(news.prev_impacted_forecasts, previous.forecast(4, exog=exog[-8:-4])[-1:])
        close(news.post_impacted_forecasts, results.forecast(2, exog=exog[-6:-4])[-1:])
        close(news.news @ news.weights, news.update_impacts.iloc[0])
    with pytest.raises(ValueError, match="Pass exog="):
        results.news(previous, impact_date=exog.index[-5])
    with pytest.raises(ValueError, match="different values of exog"):
        results.news(data[:-2], exog=exog[:-8] + 1)


def test_append_may_repeat_known_months_of_exog():
    results, exog = fitted("quarterly")
    data, past = panel_of(results), exog[:-6]
    early = results.apply(data[:-2], exog=past[:-2])
    close(early.append(data[-4:], exog=past[-4:]).llf, results.llf)
    with pytest.raises(ValueError, match="revises the regressors"):
        early.append(data[-4:], exog=past[-4:] + 1)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(100, 220, 2),
        pd.period_range("2001Q1", periods=60, freq="Q"),
        *(pd.date_range("2021-03-01", periods=60, freq=f) for f in ("MS", "QE", "YS", "W", "B")),
        *(pd.date_range("2021-03-27", periods=60, freq=f, tz="Europe/London") for f in "hD"),
    ],
)
def test_apply_keeps_the_phase(index):
    data = small_panel().set_axis(index)
    model = SparseDFM(data.iloc[10:50], 1, freq_seasonal=SEASONS)
    results = model.smooth(model.start_params)
    level = results.filter_results.obs_intercept
    close(results.apply(data).filter_results.obs_intercept[:, 10:50], level)
    close(results.apply(data.iloc[37:]).filter_results.obs_intercept[:, :13], level[:, 27:])
    close(results.apply(data.to_numpy()).filter_results.obs_intercept[:, 10:50], level)


def test_fit_recovers_coefficients_and_refits():
    data = small_panel(300, gaps=False)
    exog, effects = regressors(data.index, 0), np.linspace(-2, 2, 6) * data.std()
    data += np.outer(exog.heat, effects)
    results = SparseDFM(data, exog=exog).fit(alpha=0)
    names = [f"beta.heat->{name}" for name in data]
    close(results.regression_coefficients.heat, results.params[names])
    z = (results.params[names] - (effects / data.std()).to_numpy()) / results.bse[names]
    assert 0.1 < abs(z).max() < 3.5
    close(results.t_test(np.eye(len(results.params))[-1]).sd.item(), results.bse.iloc[-1])
    with pytest.raises(ValueError, match="jointly"):
        results.wald_test(np.eye(len(results.params))[-2:], scalar=True)
    close(results.rotate().llf, results.llf)
    close(results.apply(data, exog=exog, refit=True).llf, results.llf, 1e-4)
    assert results.model.clone(data, exog=exog).param_names == results.model.param_names
    assert results.model.exog_names == ["heat", "price"]


def test_columns(data):
    def names(**settings):
        model = SparseDFM(data, 1, **settings)
        return list(model.smooth(model.start_params).regression_coefficients)

    shared = names(freq_seasonal=[{"period": 4}, {"period": 8, "harmonics": 2}])
    assert shared == ["const", "cos(1/4)", "sin(1/4)", "cos(2/4)", "cos(1/8)", "sin(1/8)"]
    assert names(exog=np.eye(2)[np.arange(60) % 2]) == ["x1", "x2"]
    assert names(exog=np.arange(60), standardize=False) == ["x1"]
    assert names() == []


def test_an_array_follows_rows_that_are_sorted(data):
    exog = regressors(data.index, 0).to_numpy()
    close(SparseDFM(data[::-1], 1, exog=exog[::-1]).exog, exog)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.shift(), "missing or infinite value: 'heat' at 2001-01"),
        (lambda x: x * np.inf, "missing or infinite"),
        (lambda x: x[1:], "needs \\(60, 2\\)"),
        (lambda x: x.set_axis(x.index + 1), "does not match"),
        (lambda x: x.reset_index(drop=True), "does not match"),
        (lambda x: x.assign(kind="a"), "'kind' in exog is not numeric"),
        (lambda x: x.assign(twice=2 * x.heat), "'heat', 'twice' are collinear"),
        (lambda x: x.assign(none=0), "'none' are collinear"),
        (lambda x: np.eye(60)[:, :58], "too many"),
        (lambda x: small_panel().s2.fillna(0), "explain 's2' exactly"),
    ],
)
def test_bad_exog(data, change, message):
    with pytest.raises(ValueError, match=message):
        SparseDFM(data, 1, exog=change(regressors(data.index, 0)))


@pytest.mark.parametrize(
    ("seasons", "message"),
    [
        (12, "must be a list"),
        ([{"period": 12, "harmonic": 2}], "must be a dict"),
        ([{"period": 1}], "at least 2"),
        ([{"period": 12, "harmonics": 7}], "at most 6"),
        ([{"period": 1e9}], "too many"),
    ],
)
def test_bad_seasons(data, seasons, message):
    with pytest.raises((TypeError, ValueError), match=message):
        SparseDFM(data, 1, freq_seasonal=seasons)


def test_missing_and_needless_exog(results):
    ours, exog = fitted("white")
    data = panel_of(ours)
    for call in (
        ours.forecast,
        lambda: ours.simulate(2, anchor="end"),
        lambda: ours.append(data.to_numpy()[:1]),
        lambda: ours.apply(data),
        lambda: ours.model.clone(data),
        fitted("quarterly")[0].nowcast,
    ):
        with pytest.raises(ValueError, match="Pass exog="):
            call()
    with pytest.raises(ValueError, match="does not match"):
        ours.forecast(2, exog=exog[-2:])
    with pytest.raises(ValueError, match="no regressors"):
        results.forecast(exog=[1])
    with pytest.warns(ValueWarning, match="no effect"):
        ours.predict(exog=exog)
    close(ours.forecast(exog=exog.iloc[-6]), ours.forecast(exog=exog.iloc[-6].tolist()))


def test_series_that_do_not_identify_their_coefficients_are_named():
    monthly, quarterly, _ = mixed_data()
    with pytest.warns(SpecificationWarning, match="'gdp', 'gdi' do not identify"):
        model = SparseDFM(monthly, 1, endog_quarterly=quarterly, freq_seasonal=[{"period": 6}])
    results = model.smooth(model.start_params)
    errors = results.bse.filter(like="beta.const")
    assert errors.isna().tolist() == [False] * 6 + [True] * 2
    assert "do not identify" in " ".join(str(results.summary()).split())
