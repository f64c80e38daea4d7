"""AutoDFM on data as their owners keep them: levels, seasons, counts and gaps."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparsedfm import AutoDFM, load_model, save_model, simulate_panel


def noise(n, p=6, freq="M", seed=0):
    index = pd.period_range("2000-01", periods=n, freq=freq)
    return simulate_panel(n, p, 1, error_ar1=0.3, rng=seed).data.set_axis(index)


@pytest.fixture(scope="module")
def sales():
    """Levels that grow by 1% a month, and are 30% higher in December."""
    changes = noise(132)
    logs = (changes / 500 + 0.01).cumsum().add(0.3 * (changes.index.month == 12), axis=0)
    return 100 * np.exp(logs)


@pytest.fixture(scope="module")
def fitted(sales):
    with warnings.catch_warnings(action="error"):
        return AutoDFM(sales[:-12]).fit()


def test_levels_keep_their_trend_and_their_season(fitted, sales):
    found = fitted.get_forecast(12)
    assert_allclose(found.predicted_mean, sales[-12:], rtol=0.08)
    lower, upper = np.hsplit(found.conf_int().to_numpy(), 2)
    assert ((lower < sales[-12:]) & (sales[-12:] < upper)).mean().mean() > 0.8


def test_the_summary_says_what_was_chosen_and_never_asks_for_differences(fitted):
    text = " ".join(fitted.summary().as_text().split())
    assert "log with a slope" in text and "cannot be negative" in text
    assert "up to 10 rows ahead" in text
    assert "differenc" not in text.lower()


def test_members_are_in_the_datas_units(fitted):
    means = [member.forecast(3) for member in fitted.members]
    assert_allclose(np.tensordot(fitted.weights, means, 1), fitted.forecast(3))


def test_the_limits_are_quantiles_of_the_mixture(fitted):
    found = fitted.get_forecast(2)
    lower = found.conf_int(0.2).to_numpy()[:, :6]
    below = [member.get_forecast(2).t_test(lower, "larger")[1] for member in fitted.members]
    assert_allclose(np.tensordot(fitted.weights, below, 1), 0.1, atol=1e-6)


def test_news_adds_up(fitted, sales):
    later = fitted.append(sales[-12:-11])
    news = later.news(fitted, impact_date=sales.index[-10], impacted_variable="y1")
    change = later.forecast(2).y1.iloc[-1] - fitted.forecast(3).y1.iloc[-1]
    assert news.details_by_impact["impact"].sum() == pytest.approx(change)


def test_filled_values_meet_both_ends_of_a_gap_and_survive_saving(sales, tmp_path):
    gappy = sales.copy()
    for j in range(6):
        gappy.iloc[20 + 15 * j : 28 + 15 * j, j] = np.nan
    results = AutoDFM(gappy).fit()
    found = results.get_nowcast()
    assert_allclose(found.predicted_mean, sales, rtol=0.03)
    errors = (found.se_mean / sales).y1.iloc[20:28]
    assert max(errors.iloc[0], errors.iloc[-1]) < errors.iloc[3]
    save_model(results, tmp_path / "model.json")
    for other in (load_model(tmp_path / "model.json", gappy), pickle.loads(pickle.dumps(results))):
        assert_allclose(other.get_nowcast().conf_int(), found.conf_int())


@pytest.mark.parametrize("rate", [0.1, 0.5, 3])
def test_counts_keep_their_means_and_stay_above_zero(rate):
    counts = pd.DataFrame(np.random.default_rng(0).poisson(rate, (400, 8)))
    found = AutoDFM(counts).fit().get_forecast(6)
    assert found.predicted_mean.mean().mean() == pytest.approx(rate, rel=0.25)
    assert (found.conf_int(0.01) >= 0).all().all()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_skewed_series_of_both_signs_keeps_its_mean(sign):
    frame = noise(600)
    frame["claims"] = sign * (np.random.default_rng(0).lognormal(size=600) - 0.5)
    found = AutoDFM(frame).fit().fittedvalues.claims.mean()  # one origin follows recent volatility
    assert found == pytest.approx(frame.claims.mean(), abs=0.1 * frame.claims.std())


def test_a_growth_rate_that_has_not_been_negative_can_fall():
    growth = noise(120)
    growth["y1"] += 0.01 - growth.y1.min()
    assert (AutoDFM(growth).fit().get_forecast(6).conf_int(0.001)["lower y1"] < 0).any()


def test_negative_new_data_lift_the_bound():
    counts = pd.DataFrame(np.random.default_rng(0).poisson(2, (120, 4)))
    results = AutoDFM(counts).fit()
    later = results.append(np.tile([-1.0, 2, 2, 2], (12, 1)))
    bounds = later.get_forecast(1).conf_int().iloc[0]
    assert bounds.iloc[0] < 0 <= bounds.iloc[1]


def test_a_yearly_cycle_is_found_in_weeks():
    frame = noise(220, freq="W").add(4 * np.cos(2 * np.pi * np.arange(220) / 52.18), axis=0)
    errors = AutoDFM(frame[:-26]).fit().forecast(26) - frame[-26:]
    assert errors.abs().mean().mean() < 1.5


def test_a_season_is_kept_from_two_cycles_on_and_else_named(sales):
    assert_allclose(AutoDFM(sales[:35]).fit().forecast(1), sales[35:36], rtol=0.08)
    with pytest.warns(UserWarning, match="cycle of 12 rows was left out"):
        AutoDFM(sales[:20]).fit()
    assert "was left out" in " ".join(AutoDFM(noise(120)).fit().summary().as_text().split())


def test_the_daily_cycle_follows_the_local_clock():
    index = pd.date_range("2021-03-01", "2021-03-27 23:00", freq="h", tz="Europe/Berlin")
    frame = noise(len(index), 3, "h").set_axis(index).add(20.0 * (index.hour == 8), axis=0)
    assert (AutoDFM(frame).fit().forecast(72).loc["2021-03-29"].idxmax().dt.hour == 8).all()


def test_one_trending_series_among_growth_rates_is_differenced():
    frame = noise(120)
    frame["index"] = 100 + (1 + frame.y1 / 4).cumsum()
    results = AutoDFM(frame[:-12]).fit()
    assert results.best.model.transform["index"] == "logdiff"
    assert_allclose(results.forecast(12)["index"], frame["index"][-12:], rtol=0.04)


def test_a_quarterly_target_may_be_in_levels():
    drawn = simulate_panel(150, 9, 1, k_quarterly=1, variances=0.2, rng=0)
    monthly = 100 * np.exp((drawn.data + 0.5).cumsum() / 100)
    gdp = 100 * np.exp((drawn.quarterly + 1).cumsum() / 100).set_axis(["gdp"], axis=1)
    nowcast = AutoDFM(monthly, endog_quarterly=gdp[:-1], target="gdp").fit().nowcast().gdp
    growth = (drawn.quarterly + 1).set_axis(["gdp"], axis=1)
    wanted = AutoDFM(drawn.data, endog_quarterly=growth[:-1], target="gdp").fit().nowcast().gdp
    implied = 100 * np.log(nowcast.iloc[-1] / gdp.gdp.iloc[-2])
    assert implied == pytest.approx(wanted.iloc[-1], abs=growth.gdp.std() / 4)
